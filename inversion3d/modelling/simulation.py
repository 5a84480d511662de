"""Solves one task on one earth, and applies the Jacobian J of its fields and J's transpose."""

from abc import ABC, abstractmethod

import numpy as np

from inversion3d.arrays import Array, kernel
from inversion3d.earth.model import Earth
from inversion3d.errors import ComputeError
from inversion3d.modelling.dipoles import Stencils
from inversion3d.modelling.regrid import Regridding
from inversion3d.modelling.task import Task
from inversion3d.solver.maxwell import Maxwell

_ADJOINT_SLACK = 10  # times the tolerance: a gradient needs fewer digits than the misfit does


class Simulation(ABC):
    """The part of `task.Solved` that all engines share. Making one solves the task.

    It goes from the model's cells to σ on the mesh, and from the probes' readings to the survey's
    rows. A subclass supplies the step between them, with its derivative and that derivative's
    transpose.
    """

    regridding: Regridding

    def __init__(self, task: Task, earth: Earth) -> None:
        self.task = task
        earth = earth.seen_from(task.frame)
        self._probes = task.probe_stencils(earth)
        self.field = self._gather(self._start(earth, task.pole_stencils(earth)))

    @abstractmethod
    def _start(self, earth: Earth, poles: Stencils) -> list[Array]:
        """Set `regridding`, solve, and return the probes' readings of each pole."""

    @abstractmethod
    def _scatter(self, change: Array) -> list[Array]:
        """Return the change in those readings for a change in σ [component, y, z, x]."""

    @abstractmethod
    def _back_project(self, strengths: Array) -> Array:
        """Return the gradient of Re Σ strengths [pole, probe] × readings with respect to σ."""

    @property
    def cells(self) -> tuple[slice, slice, slice]:
        """The part of the model's grid that the task reaches."""
        return self.regridding.cells

    def _gather(self, readings: list[Array]) -> Array:
        """Sum the readings [pole, probe] into fields [row, (north, east, down)]."""
        terms = self.task.terms
        values = np.array(readings)[terms.pole, terms.probe]
        field = np.zeros((len(self.task.rows), terms.direction.shape[1]), complex)
        np.add.at(field, terms.row, values[:, None] * terms.direction)
        return field

    def jvec(self, change: Array) -> Array:
        """Return the change in `field` for a change of (ln ρh, ln ρv) on `cells`."""
        return self._gather(self._scatter(self.regridding.derivative(change)))

    def jtvec(self, weight: Array) -> Array:
        """Return the gradient of Re Σ weight × `field` in (ln ρh, ln ρv) on `cells`."""
        terms = self.task.terms
        strengths = np.zeros((len(self.task.poles), len(self.task.probes)), complex)
        values = np.einsum("ij,ij->i", weight[terms.row], terms.direction)
        np.add.at(strengths, (terms.pole, terms.probe), values)
        return self.regridding.transpose(self._back_project(strengths))


class LayeredSimulation(Simulation):
    """A task solved by the built-in iteration. It holds the field e of every pole.

    The operator is symmetric, so a reading pᵀe changes by Σ V δσ λ e over the edges, where λ is the
    field of the probe p. A product with J or its transpose therefore takes one more solve a pole.
    """

    def _start(self, earth: Earth, poles: Stencils) -> list[Array]:
        task = self.task
        self.maxwell = self._operator(earth)
        self._watch = task.mesh.columns(np.r_[task.poles.centre[:1], task.probes.centre])
        self.iterations: list[int] = []  # of each solve so far
        poles, self._probes = self._own(poles), self._own(self._probes)
        sources = map(poles.moments, np.eye(len(task.poles)))
        self._solved = [
            self._solve(poles.edges, moments, task.tolerance, self._slack(pole))
            for pole, moments in enumerate(sources)
        ]
        return [self._read(e) for e in self._solved]

    def _slack(self, pole: int) -> Array | float:
        """Return the slack in each watched column, which is that of its most exacting probe."""
        task, mesh = self.task, self.task.mesh
        if task.slack is None:
            return 1.0
        slack = np.full((mesh.y.size, mesh.x.size), np.inf)
        np.minimum.at(slack, mesh.column_of(task.probes.centre), task.slack[pole])
        slack[mesh.column_of(task.poles.centre)] = 1
        return slack[*self._watch.T]

    def _operator(self, earth: Earth) -> Maxwell:
        """Set `regridding`, and return the operator for this earth."""
        task = self.task
        self.regridding = Regridding(task.mesh, earth, task.reach, single=task.rough)
        return Maxwell(task.mesh, task.frequency, self.regridding.conductivity, task.rough)

    def _own(self, dipoles: Stencils) -> Stencils:
        """Return the part of these stencils on the operator's edges, which here is all of it."""
        return dipoles

    def _read(self, field: Array) -> Array:
        return self.maxwell.total(self._probes.read(field))

    def _solve(
        self, edges: Array, moments: Array, tolerance: float, slack: Array | float = 1.0
    ) -> Array:
        try:
            solution = self.maxwell.solve(edges, moments, tolerance, self._watch, slack)
        except ComputeError as error:
            raise ComputeError(f"{self.task.name}: {error}") from None
        self.iterations.append(solution.iterations)
        return solution.field

    def _scatter(self, change: Array) -> list[Array]:
        dy, dz, dx = self.maxwell.edge_sizes
        volume = dy[:, :, None, None] * dz[:, None, :, None] * dx[:, None, None]
        conductance = (volume * change).reshape(-1)
        edges = np.flatnonzero(conductance)
        currents = (conductance[edges] * e.reshape(-1)[edges] for e in self._solved)
        return [self._read(self._solve(edges, j, self.task.tolerance)) for j in currents]

    def _back_project(self, strengths: Array) -> Array:
        tolerance = _ADJOINT_SLACK * self.task.tolerance
        gradient = np.zeros(self.maxwell.shape)
        for e, strength in zip(self._solved, strengths, strict=True):
            adjoint = self._solve(self._probes.edges, self._probes.moments(strength), tolerance)
            _correlate(e, adjoint, self.maxwell.edge_sizes, gradient)
        return gradient


@kernel
def _correlate(e: Array, adjoint: Array, sizes: tuple[Array, ...], total: Array) -> None:
    """Add V Re(e λ) to `total` on every edge, where V is the product of `sizes`."""
    dy, dz, dx = sizes
    _, ny, nz, nx = total.shape
    for c in range(3):
        for y in range(ny):
            for z in range(nz):
                area = dy[c, y] * dz[c, z]
                for x in range(nx):
                    volume = area * dx[c, x]
                    total[c, y, z, x] += volume * (e[c, y, z, x] * adjoint[c, y, z, x]).real
