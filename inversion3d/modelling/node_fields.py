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
from inversion3d.earth.model import Earth, ResistivityModel, overlap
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
# A wide cell spreads a resistor's leaks over its sound parts, where Jz would so be far too large.
# It is multiplied by this power of the cell's ρv over the node's. 1 would keep Ez even across it.
_SMEARING = 0.75
_NO_SHIFT = np.zeros((1, 2))


class NodeField(NamedTuple):
    """Some dipoles' fields on the nodes that their mesh reaches."""

    rows: slice  # of the lattice
    columns: slice
    values: Array  # [dipole, (Ex, Ey, Jz), level, row, column]; all three are smooth in depth
    level_h: Array  # of plane waves: [site, wave, (north, east)]


class _VerticalResistivity(NamedTuple):
    """ρv in a mesh's layers, as [1, y or row, z, x or column]."""

    on_mesh: Array
    rock: Array  # in the lattice's columns, without the sea
    rock_on_mesh: Array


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
        assert isinstance(earth.rock, ResistivityModel)
        in_columns = lattice.sampled(earth.rock)
        if self.kind != "dipoles":  # These meshes reach the whole grid, and resolve little of it.
            earth = replace(earth, rock=in_columns)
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
        rows, columns = (
            slice(np.searchsorted(edges[1:-1], low), np.searchsorted(edges[1:-1], high) + 1)
            for edges, (low, high) in zip(lattice.edges[1:], self.reach[::-1], strict=True)
        )
        on_mesh = 1 / regridding.values[2:].astype(np.float32)
        rho_v = _VerticalResistivity(on_mesh, *self._rock_rho_v(in_columns))
        nodes = lattice, rows, columns
        values = [
            self._at_burials(self._means(fields[:, c], c, rho_v, *nodes), c, *nodes)
            for c in range(3)
        ]
        if self.kind == "site":
            for level_e in values[:2]:
                level_e[:, -1] *= self._down_to_the_end(lattice, in_columns)[rows, columns]
        by_shift = np.split(np.stack(values, axis=1), len(self.shifts))
        return [NodeField(rows, columns, part, at_sites) for part in by_shift]

    def _down_to_the_end(self, lattice: Lattice, in_columns: ResistivityModel) -> Array:
        """Return the factor [row, column] by which the last level stands for all rock under it.

        Long periods reach far below the lattice. There a product of two fields falls as exp(−2kz).
        """
        wavenumber = np.sqrt(2j * np.pi * self.frequency * mu_0 / in_columns.rho_h[-1])
        kh = wavenumber * np.diff(lattice.burials)[-1]
        return 1 + np.exp(-kh) / (2 * kh)

    def _rock_rho_v(self, in_columns: ResistivityModel) -> tuple[Array, Array]:
        """Return the rock's ρv in the mesh's layers: in the lattice's columns, and in its own."""
        mesh, grid = self.mesh, in_columns.grid
        depths = -mesh.z.nodes[mesh.window.start : mesh.window.stop]
        down = overlap(np.r_[depths, depths[-1] - 1], grid.depth)
        own = np.tensordot(down, in_columns.rho_v, 1).swapaxes(0, 1)[None].astype(np.float32, "C")
        ends = _slot_ends(mesh.y, False), _slot_ends(mesh.x, False)
        return own, 1 / _sideways(1 / own, *map(overlap, ends, grid.edges[1:]))

    def _means(
        self,
        values: Array,
        component: int,
        rho_v: _VerticalResistivity,
        lattice: Lattice,
        rows: slice,
        columns: slice,
    ) -> Array:
        """Average one component [dipole, y, z, x] over the lattice's columns, and make Jz of Ez.

        The result is [shift × dipole, row, z, column].
        """
        north, east = lattice.edges[1][rows.start : rows.stop + 1], lattice.edges[2]
        east, means = east[columns.start : columns.stop + 1], []
        for x, y in self.shifts:
            shares = (
                self._shares(north - y, self.mesh.y, component == 1),
                self._shares(east - x, self.mesh.x, component == 0),
            )
            means.append(_sideways(values, *shares))
            if component == 2:
                # Current leaks round a resistor's edge. Weighting by ρv keeps that out of the mean.
                weights = [part / part.sum(axis=1)[:, None] for part in shares]
                smeared = _sideways(rho_v.rock_on_mesh, *weights) / rho_v.rock[:, rows, :, columns]
                means[-1] *= smeared**_SMEARING / _sideways(rho_v.on_mesh, *weights)
        return np.concatenate(means)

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
