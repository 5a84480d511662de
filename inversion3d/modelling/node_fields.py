"""The fields of receivers and of sources on a lattice's nodes, from quick solves on coarse meshes.

By reciprocity, a datum changes with the conductivity by ∫ δσ E_receiver · E_source dV. So these
fields give the derivative of every datum by every node.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.earth.model import Earth, overlap
from inversion3d.modelling.accuracy import STEPS, Accuracy
from inversion3d.modelling.design import MeshDesign
from inversion3d.modelling.dipoles import Dipoles, stencils
from inversion3d.modelling.regrid import Regridding, dual_ends
from inversion3d.solver.maxwell import Maxwell
from inversion3d.solver.mesh import Axis, Mesh

# No datum is read from these meshes, so they need not resolve the ground near a dipole.
_COARSE = Accuracy(
    per_offset=3,
    per_skin_depth=1.1,
    growth=0.3,
    padding_growth=1.1,
    padding=2,
    per_water_skin_depth=4,
    per_rock_skin_depth=8,
    depth_growth=0.09,
    per_clearance=12,
    tolerance=5e-2,
    depth_held=STEPS.depth_held,
)


class NodeField(NamedTuple):
    """Some dipoles' fields on the nodes that their mesh reaches."""

    rows: slice  # of the lattice
    columns: slice
    values: Array  # [dipole, (Ex, Ey, Jz), level, row, column]; all three are smooth in depth


@dataclass(frozen=True, eq=False)
class FieldTask:
    """Dipoles at one place and one frequency, along the axes of the inversion's grid."""

    frequency: float
    poles: Dipoles
    mesh: Mesh
    reach: Array  # [(x, y), (least, greatest)]: the area in which the mesh resolves the earth
    watch: Array  # the mesh's columns in which the solves must be accurate

    @classmethod
    def planned(cls, earth: Earth, frequency: float, poles: Dipoles, others: Array) -> "FieldTask":
        """Design the mesh for dipoles that form data with others at [other, (x, y, z)]."""
        distance = np.linalg.norm(others - poles.centre[0], axis=1)
        others = others[distance >= distance.max() / 8]
        zeros = np.zeros(len(others))
        probes = Dipoles(others, np.zeros(others.shape), zeros, zeros > 0)
        design = MeshDesign(earth, frequency, poles, probes, zeros > 0, _COARSE, True)
        mesh = design.mesh()
        return cls(frequency, poles, mesh, design.reach, mesh.columns(others))

    def solve(self, earth: Earth, lattice: Lattice) -> NodeField:
        """Solve for each dipole in an earth that is seen from the grid's axes."""
        regridding = Regridding(self.mesh, earth, self.reach, single=True)
        maxwell = Maxwell(self.mesh, self.frequency, regridding.conductivity, rough=True)
        poles = stencils(self.mesh, earth.seabed, self.reach, self.frequency, self.poles)
        rows, columns = (
            slice(np.searchsorted(edges[1:-1], low), np.searchsorted(edges[1:-1], high) + 1)
            for edges, (low, high) in zip(lattice.edges[1:], self.reach[::-1], strict=True)
        )
        nodes = lattice, rows, columns
        fields = np.empty((len(self.poles), *self.mesh.shape), np.complex64)
        for k, moments in enumerate(map(poles.moments, np.eye(len(self.poles)))):
            fields[k] = maxwell.solve(poles.edges, moments, _COARSE.tolerance, self.watch).field
        means = [self._sideways(fields[:, c], c, *nodes) for c in range(3)]
        # Current leaks round a resistor's edge. Weighting by ρv keeps that out of the mean of Jz.
        means[2] /= self._sideways(1 / regridding.values[2:], 2, *nodes)
        values = [self._at_burials(means[c], c, *nodes) for c in range(3)]
        return NodeField(rows, columns, np.stack(values, axis=1))

    def _sideways(
        self, field: Array, component: int, lattice: Lattice, rows: slice, columns: slice
    ) -> Array:
        """Average one component [dipole, y, z, x] over the lattice's columns.

        The result is [dipole, row, z, column].
        """
        mesh, real = self.mesh, field.real.dtype
        north = overlap(lattice.edges[1], _slot_ends(mesh.y, component == 1))[rows]
        east = overlap(lattice.edges[2], _slot_ends(mesh.x, component == 0))[columns]
        count, ny, nz, nx = field.shape
        # Real and imaginary parts take the same real weights, which halves the product's cost.
        by_row = (north.astype(real) @ field.view(real).reshape(count, ny, -1)).view(field.dtype)
        return (by_row.reshape(-1, nx) @ east.T.astype(real)).reshape(count, len(north), nz, -1)

    def _at_burials(
        self, means: Array, component: int, lattice: Lattice, rows: slice, columns: slice
    ) -> Array:
        """Interpolate such means to the nodes' depths, as [dipole, level, row, column]."""
        mesh = self.mesh
        heights = (mesh.z.centres if component == 2 else mesh.z.nodes)[mesh.window.start :]
        heights = heights[: len(mesh.window) - (component == 2)]
        wanted = -lattice.seabed[rows, columns] - lattice.centres[0][:, None, None]
        position = np.interp(wanted, heights, np.arange(len(heights)))
        low = position.astype(int).clip(max=len(heights) - 2)
        _, row, column = np.indices(low.shape, sparse=True)
        flat = np.ravel_multi_index((row, low, column), means.shape[1:])
        step, means = means.shape[-1], means.reshape(len(means), -1)
        under, over = means.take(flat, axis=1), means.take(flat + step, axis=1)
        return under + (position - low).astype(np.float32) * (over - under)


def _slot_ends(axis: Axis, on_cells: bool) -> Array:
    """Return the ends of the intervals that an axis's slots stand for: cells', or nodes'."""
    return axis.nodes if on_cells else dual_ends(axis)[:-1]
