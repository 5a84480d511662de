"""The default unknowns: resistive bodies in a smooth background.

    ρv = ρv₀ exp(bv) (1 + a)        ρh = ρh₀ exp(bh) (1 + η a)        a ≥ 0,  0 < η < 1

The data feel a thin body through its transverse resistance, the integral of ρv over depth. That is
linear in a, so one Gauss-Newton step can move a body or make it thinner. In ln ρ the same change
follows a curved valley. And since a cannot be negative, a sharp body does not ring.

A bed that is thinner than its cells blocks vertical currents, but hardly any horizontal ones, so
its η is small. A massive body has η near 1.
"""

from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice, hats
from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.adjustments import AdjustedRock
from inversion3d.inversion.parameters import Parameters, Parametrisation

# Burials are shares of the depth seen.
_KNOTS = np.array([0, 0.07, 0.17, 0.3, 0.48, 0.72, 1.05])  # between which b is interpolated
_MOST_COLUMNS = 250  # of the lattice, beyond which b takes only every second one
_BLURRED = 0.4, 2.0, 6.0  # Below each of these burials, b takes half as many again.
_KNOT_RATIO = 1.7  # between the further knots of data that see shallower or deeper
_FIRST_SHARE = 0.07  # η at the start
_SHARE_STRIDE = 5  # columns of the lattice between η's own
_USUAL = 0.3, 3.0  # changes in b and in a
_ROUNDING = 1e-9


class Resistors(Parametrisation):
    """A model is [layers, lateral, shares, adjustments, bodies], and `gaussian` all but the last.

    b is the sum of the `layers`, which are the same everywhere, and of the `lateral` part, which
    may jump at the depths [northing, easting] of `cuts`. Both have a block for ρh and one for ρv,
    or one for both. The `shares` are a coarse map of the logit of η, less that at the start. The
    `bodies` are a on the lattice's nodes, down to its `body_depth`. The `adjustments` are of the
    navigation and the sea, and only travel with the model.
    """

    def __init__(
        self,
        rock: Parameters,
        lattice: Lattice,
        depth_seen: float,
        cuts: list[Array],
        adjustments: int = 0,
    ) -> None:
        self.rock, self.lattice, self.grid = rock, lattice, rock.grid
        self.depth_seen, self.knots = depth_seen, _knots(lattice, depth_seen)
        movable = _diagonal((rock.lower < rock.upper)[-rock.count :])
        layers = movable @ hats(self.knots, rock.burial[rock.rock])
        each_block = sparse.eye_array(rock.blocks)
        parts = [sparse.kron(each_block, part) for part in (layers, self._lateral(layers, cuts))]
        self.smooth = sparse.hstack(parts, "csr")  # [unknown of `rock`, unknown of b]
        self._share_map = self._sideways(_SHARE_STRIDE)
        # The places [unknown, (northing, easting)] of η's own columns
        self.share_places = np.array(list(product(*self._every(_SHARE_STRIDE))))

        levels = int(np.sum(lattice.centres[0] < lattice.body_depth))
        self.body_shape = (levels, *lattice.shape[1:])
        nodes = int(np.prod(self.body_shape))
        self.spreading = movable @ lattice.spreading[rock.rock.ravel()][:, :nodes]

        self.layers = slice(0, parts[0].shape[1])
        self.background = slice(0, self.smooth.shape[1])
        self.shares = slice(self.background.stop, self.background.stop + self._share_map.shape[1])
        self.adjustments = slice(self.shares.stop, self.shares.stop + adjustments)
        self.gaussian = slice(0, self.adjustments.stop)
        self.size = self.gaussian.stop + nodes
        self.bodies = slice(self.gaussian.stop, self.size)
        is_body = np.arange(self.size) >= self.bodies.start
        self.lower, self.upper = np.where(is_body, 0, -np.inf), np.full(self.size, np.inf)
        self.usual = np.where(is_body, _USUAL[1], _USUAL[0])
        self.usual[self.adjustments] = 1

    @cached_property
    def burials(self) -> Array:
        """The mean burial of the rock that each unknown changes; infinite for η and adjustments."""
        burials = np.full(self.size, np.inf)
        of_cells = np.tile(self.rock.burial[self.rock.rock], self.rock.blocks)
        burials[self.background] = of_cells @ self.smooth / self.smooth.sum(axis=0).clip(_ROUNDING)
        levels, rows, columns = self.body_shape
        burials[self.bodies] = self.lattice.centres[0][:levels].repeat(rows * columns)
        return burials

    def _every(self, stride: int) -> list[Array]:
        """Return the northings and the eastings of some of the columns, around the middle one."""
        return [knots[len(knots) // 2 % stride :: stride] for knots in self.lattice.centres[1:]]

    def _sideways(self, stride: int) -> sparse.csr_array:
        """Return the matrix [rock cell, column] that interpolates between some of the columns."""
        north, east = map(hats, self._every(stride), self.grid.centres[1:])
        _, row, column = self.rock.rock.nonzero()
        return sparse.kron(north, east, "csr")[row * self.grid.shape[2] + column]

    def _lateral(self, layers: sparse.csr_array, cuts: list[Array]) -> sparse.csr_array:
        """Return the functions [rock cell, unknown] of one block of the lateral part."""
        stride = 1 + int(self.lattice.areas.size > _MOST_COLUMNS)
        strides = stride * 2 ** np.searchsorted(_BLURRED, self.knots / self.depth_seen)
        sideways = {each: self._sideways(each) for each in np.unique(strides)}
        pairs = zip(layers.toarray().T, strides, strict=True)
        parts = [_diagonal(share) @ sideways[each] for share, each in pairs]
        functions = sparse.hstack(parts, "csr")
        depth = self.grid.centres[0][:, None, None]
        zone = sum((depth > cut for cut in cuts), np.zeros(self.grid.shape, int))[self.rock.rock]
        functions = sparse.hstack(
            [_diagonal(zone == k) @ functions for k in np.unique(zone)], "csr"
        )
        return functions[:, functions.sum(axis=0) > 0]

    def _change(self, model: Array) -> tuple[Array, Array, Array]:
        """Return the change in ln ρ as a model of `rock`, and its slopes [block, rock cell] by a
        and by the logit of η."""
        strength = self.spreading @ model[self.bodies]
        share = expit(logit(_FIRST_SHARE) + self._share_map @ model[self.shares])
        shares = np.array([share, np.ones_like(share)])[-self.rock.blocks :]
        raised = 1 + shares * strength
        change = self.smooth @ model[self.background] + np.log(raised).ravel()
        return change, shares / raised, strength * shares * (1 - shares) / raised

    def cells(self, model: Array) -> ResistivityModel:
        """Return the background with the bodies in it, within the job's bounds."""
        cells = self.rock.cells(self.rock.project(self._change(model)[0]))
        return AdjustedRock(cells.grid, cells.rho_h, cells.rho_v, model[self.adjustments])

    def background_cells(self, model: Array) -> ResistivityModel:
        """Return the background alone."""
        return self.rock.cells(self.rock.project(self.smooth @ model[self.background]))

    def unit_resistance(self, model: Array) -> Array:
        """Return the transverse resistance [level, row, column] that a = 1 adds, in Ωm²."""
        lattice = self.lattice
        rho_v = lattice.averaging @ self.background_cells(model).rho_v.ravel()
        resistance = rho_v.reshape(lattice.shape) * np.diff(lattice.burials)[:, None, None]
        return resistance[: self.body_shape[0]]

    def with_layer(self, burial: float, resistance: float) -> Array:
        """Return the start with one body everywhere, of this burial in metres and T in Ωm²."""
        model = np.zeros(self.size)
        unit = self.unit_resistance(model)
        shares = hats(self.lattice.centres[0][: len(unit)], np.array([burial])).toarray()
        model[self.bodies] = (resistance * shares.reshape(-1, 1, 1) / unit).ravel()
        return model

    def pull_back(self, model: Array, gradient: Array) -> Array:
        """Apply the chain rule through `cells`."""
        change, *slopes = self._change(model)
        by_rock = self.rock.pull_back_projection(change, self.rock.pull_back(change, gradient))
        by_body, by_share = ((slope * by_rock.reshape(slope.shape)).sum(axis=0) for slope in slopes)
        of_rock = by_rock @ self.smooth, by_share @ self._share_map
        return np.r_[*of_rock, 0 * model[self.adjustments], by_body @ self.spreading]

    def slopes(self, model: Array, bounded: bool = True) -> sparse.csr_array:
        """Return the derivatives [(ln ρh, ln ρv) × cell, unknown]; if `bounded`, 0 past a bound."""
        change, by_body, by_share = self._change(model)
        shares = sparse.vstack([_diagonal(slope) @ self._share_map for slope in by_share])
        bodies = sparse.vstack([_diagonal(slope) @ self.spreading for slope in by_body])
        others = sparse.csr_array((len(change), len(model[self.adjustments])))
        by_rock = sparse.hstack([self.smooth, shares, others, bodies], "csr")
        if bounded:
            by_rock = _diagonal(change == change.clip(self.rock.lower, self.rock.upper)) @ by_rock
        return by_rock[self.rock.leaders.ravel()]

    def project(self, proposed: Array) -> Array:
        """Keep a from being negative."""
        return proposed.clip(self.lower)

    def pull_back_projection(self, proposed: Array, gradient: Array) -> Array:
        """Drop the gradient where a was cut."""
        return gradient * (proposed >= self.lower - _ROUNDING)

    def free(self, model: Array, gradient: Array) -> Array:
        """Hold nothing back: the preconditioner moves only what the linearised problem frees."""
        return np.ones(self.size, bool)


def _knots(lattice: Lattice, depth_seen: float) -> Array:
    """Return the burials of b's knots. A lattice that is finer or deeper than usual adds some."""
    knots = list(depth_seen * _KNOTS)
    while knots[1] / _KNOT_RATIO > 2 * lattice.burials[1]:
        knots.insert(1, knots[1] / _KNOT_RATIO)
    while knots[-1] * _KNOT_RATIO < lattice.burials[-1] / 2:
        knots.append(knots[-1] * _KNOT_RATIO)
    return np.array(knots)


def _diagonal(values: Array) -> sparse.csr_array:
    return sparse.diags_array(values.astype(float), format="csr")
