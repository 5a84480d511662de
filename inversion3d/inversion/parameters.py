"""The unknowns of an inversion: what any kind must offer, and the usual kind, the rock's cells."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gridding import first_rock
from inversion3d.earth.model import Earth, ResistivityModel

CRYSTALLINE_BOUNDS = 0.2, 10_000.0  # Ωm: the default in rock that is resistive throughout


@dataclass(frozen=True, eq=False)
class Constraints:
    """Which models are allowed."""

    anisotropy: Literal["vti", "isotropic", "fixed-ratio"] = "vti"
    bounds: tuple[float, float] = 0.2, 1000.0  # on ρh and ρv, in Ωm
    frozen: Array | None = None  # the cells that keep their start
    ordered: bool = False  # keeps ρv at or above ρh


class Parametrisation(Protocol):
    """How a vector of unknowns, called a model, describes the rock.

    A new kind of unknown subclasses this. The objective and the descent need nothing else of it.
    """

    size: int
    lower: Array  # bounds on each unknown
    upper: Array
    adjustments: slice = slice(0, 0)  # the unknowns that are not of the rock

    def cells(self, model: Array) -> ResistivityModel:
        """Return the resistivities that a model describes."""

    def pull_back(self, model: Array, gradient: Array) -> Array:
        """Turn a gradient [(ln ρh, ln ρv), depth, northing, easting] into one by the model."""

    def project(self, proposed: Array) -> Array:
        """Return the nearest model that is allowed."""

    def pull_back_projection(self, proposed: Array, gradient: Array) -> Array:
        """Turn a gradient at `project(proposed)` into one with respect to `proposed`."""

    def free(self, model: Array, gradient: Array) -> Array:
        """Say which unknowns do not press against a bound."""
        return np.where(gradient > 0, model > self.lower, model < self.upper)

    def background_cells(self, model: Array) -> ResistivityModel | None:
        """Return the resistivities without any bodies, if the unknowns tell the two apart."""
        return None

    def sheet_maps(self, model: Array) -> tuple[Array, Array] | None:
        """Return maps of a thin resistor's transverse resistance and depth, if there is one."""
        return None


class Parameters(Parametrisation):
    """The change in ln ρ from the start, as a vector [block, rock cell].

    VTI has a block each for ln ρh and ln ρv. Otherwise one block moves both, which keeps the
    start's ratio. Cells that the seabed leaves mostly to the sea follow the rock under them.
    """

    def __init__(self, earth: Earth, constraints: Constraints) -> None:
        assert isinstance(earth.rock, ResistivityModel)
        self.start, self.grid = earth.rock, earth.rock.grid
        self.floor = self.grid.seabed(earth.seabed)  # the seabed's depth in each column
        self.burial = self.grid.centres[0][:, None, None] - self.floor  # of each cell's centre
        self.rock = self.grid.below(earth.seabed)
        self.blocks = 2 if constraints.anisotropy == "vti" else 1
        self.count = int(self.rock.sum())
        self.size = self.blocks * self.count
        self.greatest_rho = constraints.bounds[1]

        # Each cell that changes has a leader: the rock cell whose unknown it follows.
        number = np.cumsum(self.rock).reshape(self.rock.shape) - 1
        self._changing = self.rock if earth.sea_in_grid else np.ones_like(self.rock)
        leader = np.take_along_axis(number, first_rock(self.rock), axis=0)
        self._leader = leader[self._changing]
        # The same for every cell of ρh and of ρv, as indices into a model
        self.leaders = np.array([leader, leader + self.size - self.count])

        logs = np.log([self.start.rho_h[self.rock], self.start.rho_v[self.rock]])
        lower, upper = (np.log(limit) - logs for limit in constraints.bounds)
        if self.blocks == 1:
            lower, upper = lower.max(axis=0), upper.min(axis=0)
        self.lower, self.upper = lower.ravel().clip(max=0), upper.ravel().clip(min=0)
        if constraints.frozen is not None:
            held = self.spread(constraints.frozen[self.rock])
            self.lower[held] = self.upper[held] = 0
        self._log_ratio = logs[1] - logs[0] if constraints.ordered and self.blocks == 2 else None

    def _ordered(self, model: Array) -> Array:
        """Where ρh exceeds ρv and must not, move both to their geometric mean."""
        if self._log_ratio is None:
            return model
        excess = (model[: self.count] - model[self.count :] - self._log_ratio).clip(0)
        return model + np.r_[-excess, excess] / 2

    def project(self, proposed: Array) -> Array:
        """Put ρh and ρv in order, if they must be, and cut them to the bounds."""
        return self._ordered(proposed).clip(self.lower, self.upper)

    def pull_back_projection(self, proposed: Array, gradient: Array) -> Array:
        """Drop the gradient of what was cut, and average it where ρh and ρv were made equal."""
        ordered = self._ordered(proposed)
        gradient = gradient * (self.lower <= ordered) * (ordered <= self.upper)
        mean = gradient.reshape(-1, self.count).mean(axis=0)
        return np.where(ordered == proposed, gradient, self.spread(mean))

    def spread(self, block: Array) -> Array:
        """Return the model that changes ρh and ρv alike, by one value for each rock cell."""
        return np.tile(block, self.blocks)

    def on_grid(self, model: Array) -> Array:
        """Return a model's changes in ln ρ as [block, depth, northing, easting]."""
        change = np.zeros((self.blocks, *self.rock.shape))
        change[:, self._changing] = model.reshape(self.blocks, -1)[:, self._leader]
        return change

    def cells(self, model: Array) -> ResistivityModel:
        """Return the start times the exponential of the model."""
        return ResistivityModel(self.grid, *(self.start.both * np.exp(self.on_grid(model))))

    def model_of(self, cells: ResistivityModel) -> Array:
        """Return the model that is nearest to these resistivities."""
        logs = np.log(cells.both / self.start.both)[:, self.rock]
        return logs.ravel() if self.blocks == 2 else logs.mean(axis=0)

    def pull_back(self, model: Array, gradient: Array) -> Array:
        """Sum the gradient over the cells that each unknown moves. The model does not matter."""
        blocks = gradient if self.blocks == 2 else gradient.sum(axis=0, keepdims=True)
        sums = [np.bincount(self._leader, block[self._changing], self.count) for block in blocks]
        return np.concatenate(sums)
