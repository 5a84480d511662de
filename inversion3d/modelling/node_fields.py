"""The fields of receivers and of sources on a lattice's nodes, from quick solves on coarse meshes.

By reciprocity, a datum changes with the conductivity by ∫ δσ E_receiver · E_source dV. So these
fields give the derivative of every datum by every node.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.earth.model import Earth, overlap
from inversion3d.modelling.accuracy import STEPS, Accuracy
from inversion3d.modelling.design import MeshDesign
from inversion3d.modelling.dipoles import Dipoles, stencils
from inversion3d.modelling.plane_wave_design import PlaneWaveDesign
from inversion3d.modelling.plane_waves import sheets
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
_COARSE_MT = replace(
    _COARSE, per_water_skin_depth=2.5, per_rock_skin_depth=3, depth_growth=0.15, tolerance=5e-3
)
_NO_SHIFT = np.zeros((1, 2))


class NodeField(NamedTuple):
    """Some dipoles' fields on the nodes that their mesh reaches."""

    rows: slice  # of the lattice
    columns: slice
    values: Array  # [dipole, (Ex, Ey, Jz), level, row, column]; all three are smooth in depth
    level_h: Array  # of plane waves: [site, wave, (north, east)]


@dataclass(frozen=True, eq=False)
class FieldTask:
    """Dipoles at one place and one frequency, along the axes of the inversion's grid.

    The kind "site" drives an MT site's six sensors together, and "waves" has two plane waves for
    its sources, which the `poles` only read.
    """

    kind: Literal["dipoles", "site", "waves"]
    frequency: float
    poles: Dipoles
    mesh: Mesh
    reach: Array  # [(x, y), (least, greatest)]: the area in which the mesh resolves the earth
    watch: Array  # the mesh's columns in which the solves must be accurate
    shifts: Array = field(default_factory=_NO_SHIFT.copy)  # [field, (x, y)], m

    @classmethod
    def planned(
        cls,
        frequency: float,
        poles: Dipoles,
        others: Array,
        earth: Earth,
        shifts: Array = _NO_SHIFT,
    ) -> "FieldTask":
        """Design the mesh for dipoles that form data with others at [other, (x, y, z)].

        The fields also stand in for those of like dipoles that lie some small `shifts` away.
        """
        distance = np.linalg.norm(others - poles.centre[0], axis=1)
        others = others[distance >= distance.max() / 8]
        zeros = np.zeros(len(others))
        probes = Dipoles(others, np.zeros(others.shape), zeros, zeros > 0)
        design = MeshDesign(earth, frequency, poles, probes, zeros > 0, _COARSE, True)
        mesh = design.mesh()
        return cls("dipoles", frequency, poles, mesh, design.reach, mesh.columns(others), shifts)

    @classmethod
    def natural(
        cls,
        kind: Literal["site", "waves"],
        frequency: float,
        sensors: Dipoles,
        spacing: float,
        earth: Earth,
    ) -> "FieldTask":
        """Design the mesh for the six sensors of some MT sites, which lie `spacing` apart."""
        sites = sensors.centre[::6]
        design = PlaneWaveDesign(
            earth, frequency, sites, spacing, _COARSE_MT, True, plane=kind == "waves"
        )
        mesh = design.mesh()
        return cls(kind, frequency, sensors, mesh, design.reach, mesh.columns(sites))

    def solve(self, earth: Earth, lattice: Lattice, drives: Array | None = None) -> list[NodeField]:
        """Solve in an earth that is seen from the grid's axes, and return a field for each shift.

        `drives` [dipole, pole] combines the poles. By default each is a dipole of its own.
        """
        mesh, plane = self.mesh, self.kind == "waves"
        regridding = Regridding(mesh, earth, self.reach, single=True)
        maxwell = Maxwell(mesh, self.frequency, regridding.conductivity, rough=not plane)
        poles = stencils(mesh, earth.seabed, self.reach, self.frequency, self.poles)
        sources = sheets(mesh) if plane else poles
        drives = np.eye(len(sources.factor)) if drives is None else drives
        tolerance = (_COARSE_MT if plane else _COARSE).tolerance
        fields, level_h = np.empty((len(drives), *mesh.shape), np.complex64), []
        for k, moments in enumerate(map(sources.moments, drives)):
            fields[k] = solved = maxwell.solve(sources.edges, moments, tolerance, self.watch).field
            if plane:
                level_h.append(poles.read(solved).reshape(-1, 6)[:, 3:5] / mu_0)
        at_sites = np.stack(level_h, axis=1) if plane else np.empty(0)
        rho_v = 1 / regridding.values[2:]
        return [
            NodeField(*self._on_nodes(fields, rho_v, lattice, shift), at_sites)
            for shift in self.shifts
        ]

    def _on_nodes(
        self, fields: Array, rho_v: Array, lattice: Lattice, shift: Array
    ) -> tuple[slice, slice, Array]:
        """Return the rows and the columns that the shifted mesh reaches, and the fields on them."""
        edges = lattice.edges[1] - shift[1], lattice.edges[2] - shift[0]
        rows, columns = (
            slice(np.searchsorted(ends[1:-1], low), np.searchsorted(ends[1:-1], high) + 1)
            for ends, (low, high) in zip(edges, self.reach[::-1], strict=True)
        )
        shares = [
            (
                self._shares(edges[0], self.mesh.y, c == 1)[rows],
                self._shares(edges[1], self.mesh.x, c == 0)[columns],
            )
            for c in range(3)
        ]
        means = [_sideways(fields[:, c], *shares[c]) for c in range(3)]
        # Current leaks round a resistor's edge. Weighting by ρv keeps that out of the mean of Jz.
        means[2] /= _sideways(rho_v, *(part / part.sum(axis=1)[:, None] for part in shares[2]))
        values = [self._at_burials(means[c], c, lattice, rows, columns) for c in range(3)]
        return rows, columns, np.stack(values, axis=1)

    def _shares(self, edges: Array, axis: Axis, on_cells: bool) -> Array:
        """Return the weights [node, slot] of the means along one axis, over a lattice's edges.

        The outer nodes' rock never ends. An MT site sees far enough for that to count.
        """
        ends = _slot_ends(axis, on_cells)
        if self.kind != "site":
            return overlap(edges, ends)
        wide = np.r_[min(edges[0], ends[0]), edges[1:-1], max(edges[-1], ends[-1])]
        return overlap(wide, ends) * (np.diff(wide) / np.diff(edges))[:, None]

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


def _sideways(values: Array, north: Array, east: Array) -> Array:
    """Average one component [dipole, y, z, x] with weights [row, y] and [column, x].

    The result is [dipole, row, z, column].
    """
    real = values.real.dtype
    count, ny, nz, nx = values.shape
    # Real and imaginary parts take the same real weights, which halves the product's cost.
    by_row = (north.astype(real) @ values.view(real).reshape(count, ny, -1)).view(values.dtype)
    return (by_row.reshape(-1, nx) @ east.T.astype(real)).reshape(count, len(north), nz, -1)


def _slot_ends(axis: Axis, on_cells: bool) -> Array:
    """Return the ends of the intervals that an axis's slots stand for: cells', or nodes'."""
    return axis.nodes if on_cells else dual_ends(axis)[:-1]
