"""Averages a 2D earth's conductivity onto a section's points, and differentiates that average.

As on a 3D mesh, each component sees resistances in series along itself and in parallel across. No
element is cut by the seabed. Each of the grid's columns is read by the burial under its own seabed.
"""

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, ResistivityModel, overlap
from inversion3d.modelling.proximity import pieces_of
from inversion3d.solver.spectral import LOBATTO, POINTS, SectionMesh

_AIR = 1e6  # Ωm. More would change no datum, and would cost the factors digits.


class SectionRegridding:
    """One earth on one mesh. Beyond the two eastings `reach`, it continues outwards unchanged.

    `values` is σ [column, layer, point], and `cells` is the part of the grid within reach.
    `slopes` holds the derivatives of the rock's values by (ln ρh, ln ρv) on those cells.
    """

    def __init__(self, mesh: SectionMesh, earth: Earth, reach: Array) -> None:
        assert isinstance(earth.rock, ResistivityModel)
        self._mesh, self._earth, grid = mesh, earth, earth.rock.grid
        self.cells = grid.columns(reach)
        columns = self.cells[2]
        self._depths, self._eastings = grid.depth, grid.easting[columns.start : columns.stop + 1]
        middles = grid.centres[2][columns].clip(*reach[0])
        self._floors = earth.seabed.at(middles, reach[1].mean())
        self._rho = earth.rock.both[:, *self.cells]
        self.shape = self._rho.shape

        rock, slopes = zip(*map(self._rock, range(3)), strict=True)
        numbers, first = [], 0
        for values in rock:
            numbers.append(self._by_element(first + np.arange(values.size).reshape(values.shape)))
            first += values.size
        order = np.concatenate(numbers, axis=-1)
        self.slopes = sparse.vstack(slopes, "csr")[order.ravel()]
        above = np.concatenate([self._sea_and_air(component) for component in range(3)], axis=-1)
        self.values = np.concatenate([np.concatenate(rock, axis=None)[order], above], axis=1)

    def _by_element(self, values: Array) -> Array:
        """Rearrange [column, point along x, layer, point along z] as [column, layer, point]."""
        return values.swapaxes(1, 2).reshape(len(values), values.shape[2], -1)

    def _down(self, burials: Array) -> sparse.csr_array:
        """Return the matrix [column × piece, cell] of the means between descending burials."""
        faces = np.r_[-np.inf, self._depths[1:-1], np.inf]  # The outer cells never end.
        ends = self._floors[:, None] + burials
        bottom, top = ends[:, :-1].ravel(), ends[:, 1:].ravel()
        first = faces.searchsorted(top, side="right") - 1
        piece, number = pieces_of(faces.searchsorted(bottom) - first)
        layer, column = first[piece] + number, piece // (len(burials) - 1)
        inside = np.minimum(faces[layer + 1], bottom[piece]) - np.maximum(faces[layer], top[piece])
        entries = inside / (bottom - top)[piece], (piece, layer * len(ends) + column)
        return sparse.csr_array(entries, shape=(len(top), self._rho[0].size))

    def _rock(self, component: int) -> tuple[Array, sparse.csr_array]:
        """Return σ for Ex, Ez or Ey, as `_by_element` takes it, and its slopes."""
        mesh, (along_x, along_z), vertical = self._mesh, POINTS[component], component == 1
        burials = -mesh.basis.pieces(mesh.offset[: mesh.seabed + 1], along_z)
        sideways = sparse.csr_array(overlap(mesh.basis.pieces(mesh.x, along_x), self._eastings))
        means = (
            self._down(burials),
            sparse.kron(sideways, sparse.eye_array(len(burials) - 1), "csr"),
        )

        # Over depth, ρv or σh is averaged. Then for Ex it is ρ, and for the others σ.
        values = self._rho[1].ravel() if vertical else 1 / self._rho[0].ravel()
        slopes = sparse.diags_array(values if vertical else -values, format="csr")
        for mean, inverted in zip(means, (component < 2, component == 0), strict=True):
            values, slopes = mean @ values, mean @ slopes
            if inverted:
                values = 1 / values
                slopes = sparse.diags_array(-(values**2), format="csr") @ slopes
        blocks = [sparse.csr_array(slopes.shape), slopes]
        shape = mesh.shape[0], mesh.degree + along_x, mesh.seabed, -1
        return values.reshape(shape), sparse.hstack(blocks if vertical else blocks[::-1], "csr")

    def _sea_and_air(self, component: int) -> Array:
        """Return one component's σ [column, layer above the seabed, point]."""
        mesh, water, (along_x, along_z) = self._mesh, self._earth.water, POINTS[component]
        basis = mesh.basis
        floor = mesh.floor @ basis.values(LOBATTO, basis.rules[along_x][0]).T
        depths = floor[..., None] * basis.pieces(mesh.following[mesh.seabed :], along_z)
        total = water.integral(water.rho_v if component == 1 else 1 / water.rho_h, depths)
        wet = np.diff(depths) < 0
        mean = np.diff(total)[wet] / np.diff(depths)[wet]
        values = np.full(wet.shape, 1 / _AIR)
        values[wet] = 1 / mean if component == 1 else mean
        return self._by_element(values.reshape(*floor.shape, -1, mesh.degree + along_z))
