"""Solves one task on a team of ranks, each of which works only on its slab of the mesh."""

from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.modelling.dipoles import Stencils
from inversion3d.modelling.regrid import Regridding
from inversion3d.modelling.simulation import LayeredSimulation
from inversion3d.modelling.task import Task
from inversion3d.solver.maxwell import Maxwell
from inversion3d.solver.slabs import SlabMaxwell, slab_of
from inversion3d.solver.team import current_team


class TeamSimulation(LayeredSimulation):
    """A task solved by the current team, with this type of operator.

    Every rank of the team gets the whole of `field`, and of the products with J and its transpose.
    """

    def __init__(self, task: Task, earth: Earth, operator: type[SlabMaxwell]) -> None:
        self._operator_type = operator
        super().__init__(task, earth)

    def _operator(self, earth: Earth) -> Maxwell:
        """Regrid this rank's slab alone, and return the operator on it."""
        task, team = self.task, current_team()
        slab = slab_of(task.mesh, team)
        self._layers = slab.stop - slab.start
        # A window's top slot has no cell of its own, so the slab borrows the next one's first.
        part = replace(task.mesh, window=task.mesh.window[slab.start : slab.stop + 1])
        self.regridding = Regridding(part, earth, task.reach, single=task.rough)
        whole = self.regridding.conductivity
        conductivity = replace(whole, edges=np.ascontiguousarray(whole.edges[:, :, : self._layers]))
        return self._operator_type(team, task.mesh, task.frequency, conductivity, task.rough)

    def _own(self, dipoles: Stencils) -> Stencils:
        """Return the part of these stencils that lies in this rank's slab."""
        c, y, z, x = np.unravel_index(dipoles.edges, self.task.mesh.shape)
        z = z - self.maxwell.slab.start
        own = np.flatnonzero((z >= 0) & (z < self._layers))
        edges = np.ravel_multi_index((c[own], y[own], z[own], x[own]), self.maxwell.shape)
        return Stencils(np.asarray(edges), dipoles.weights[:, own], dipoles.factor)

    def _scatter(self, change: Array) -> list[Array]:
        return super()._scatter(change[:, :, : self._layers])

    def _back_project(self, strengths: Array) -> Array:
        borrowed = len(self.regridding.mesh.window) - self._layers
        return np.pad(super()._back_project(strengths), [(0, 0), (0, 0), (0, borrowed), (0, 0)])

    def jtvec(self, weight: Array) -> Array:
        """Return the gradient, summed over the team's slabs."""
        return self.maxwell.total(super().jtvec(weight))
