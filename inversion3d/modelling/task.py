"""Defines a task, which is the unit of work that ranks share out, and what solves one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import Frame
from inversion3d.earth.model import Earth
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.dipoles import Dipoles, Stencils, stencils
from inversion3d.solver.layered import layer_cost
from inversion3d.solver.mesh import Mesh

Steps = Sequence[Callable[[], None]]


def widened(readings: Array, width: int) -> Array:
    """Return readings [row, column] with columns of 0 added, or cut off, to make this many."""
    missing = width - readings.shape[1]
    return np.pad(readings, [(0, 0), (0, missing)]) if missing > 0 else readings[:, :width]


class Terms(NamedTuple):
    """How readings make up fields: each term adds one probe's reading of one pole to one row."""

    row: Array  # index into the task's `rows`
    pole: Array
    probe: Array
    # [term, (north, east, down)]: the axis of the sensor, times any weight. Where the fields come
    # with their variants, there are three such columns for each.
    direction: Array


@dataclass(frozen=True, eq=False)
class Task:
    """The data of one receiver, or of one source, at one frequency, and the mesh made for them.

    The `poles` are the dipoles whose fields are solved for, and the `probes` read those fields. The
    mesh and the dipoles lie along the axes of `frame`, and the resulting fields along the map's.
    """

    name: str  # for messages
    frequency: float  # Hz
    mesh: Mesh
    reach: Array  # [(x, y), (least, greatest)]: the area in which the mesh resolves the earth
    tolerance: float  # of each solve
    engine: "Engine"
    poles: Dipoles
    probes: Dipoles
    rows: Array  # of the survey
    terms: Terms
    frame: Frame
    slack: Array | None = None  # [pole, probe]: multiplies the tolerance, where data are uncertain

    @property
    def rough(self) -> bool:
        """Whether the task serves noisy data, and so needs only a few digits."""
        return self.slack is not None

    @property
    def width(self) -> int:
        """The number of columns of its fields."""
        return int(self.terms.direction.shape[1])

    @property
    def cells(self) -> int:
        """The number of cells in the mesh's window, which are those that a solve holds."""
        return math.prod(self.mesh.shape[1:])

    @property
    def memory(self) -> int:
        """The bytes in use at the peak of a gradient, when every pole's field is held."""
        return self.engine.task_bytes(self)

    @cached_property
    def cost(self) -> float:
        """A number in proportion to the time of one iteration for every pole."""
        return len(self.poles) * len(self.mesh.window) * layer_cost(self.mesh.x, self.mesh.y)

    def pole_stencils(self, earth: Earth) -> Stencils:
        """Return the poles as weights on the mesh, in an earth that is seen from `frame`."""
        return stencils(self.mesh, earth.seabed, self.reach, self.frequency, self.poles)

    def probe_stencils(self, earth: Earth) -> Stencils:
        """Return the probes as weights on the mesh, likewise."""
        return stencils(self.mesh, earth.seabed, self.reach, self.frequency, self.probes)

    def simulate(self, earth: Earth) -> "Solved":
        """Solve for the poles' fields in this earth."""
        return self.engine.simulate(self, earth)


class Solved(Protocol):
    """A task that is solved on one earth: its fields, their Jacobian J, and J's transpose.

    Changes of the model and gradients are [(ln ρh, ln ρv), depth, northing, easting] on `cells`,
    and need gridded rock. Fields are per unit moment, in V/(A m²) or T/(A m).
    """

    field: Array  # [row, (north, east, down)]: each row's E or B, as far as its channel sees it

    @property
    def cells(self) -> tuple[slice, slice, slice]:
        """The part of the model's grid that the task reaches."""

    def jvec(self, change: Array) -> Array:
        """Return J times a change of the model, which is the change in `field`."""

    def jtvec(self, weight: Array) -> Array:
        """Return the gradient of Re Σ weight × `field`, where `weight` has the field's shape."""


class Engine(Protocol):
    """A way of solving tasks. The job's `solver.engine` chooses one from `engines.ENGINES`."""

    direct: bool  # A direct solver suits only small jobs, and gains nothing from draft meshes.

    def setup_steps(self) -> Steps:
        """Return what every rank must do before its first solve. A step may raise InputError."""

    def adapt(self, accuracy: Accuracy) -> Accuracy:
        """Return these rules for a mesh, changed as far as this engine needs."""

    def task_bytes(self, task: Task) -> int:
        """Return the bytes in use at the peak of a task's gradient."""

    def simulate(self, task: Task, earth: Earth) -> Solved:
        """Solve a task in this earth."""
