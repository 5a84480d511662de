"""Turns dipoles and wires into weights on a mesh's edges, to drive a source or to read a field.

Fields jump or kink at the seabed, so every stencil stays in the sea. It follows the seabed's relief
from column to column, and reaches a receiver on the seabed from above.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from inversion3d.arrays import Array, kernel
from inversion3d.earth.frame import Frame
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.regrid import RampedMesh
from inversion3d.solver.mesh import Axis, Mesh
from inversion3d.survey.records import Columns

VERTICAL_POINTS = 3  # of a stencil in each column
_TOUCH = 0.01  # a node this share of its cell under the seabed still counts as in the sea
# Layers that the seabed climbs in one column, between which the smoothing of Ez sets in.
_STEEP_STAIRS = 0.28, 0.36
_FINE_COLUMN = 1.5  # times the narrowest. Smoothing over wider ones would blur the field itself.


@dataclass(frozen=True, eq=False)
class Dipoles(Columns):
    """Straight electric wires of unit moment, or magnetic sensors, in the mesh's axes (z up)."""

    centre: Array  # [dipole, (x, y, z)], m
    direction: Array  # [dipole, (x, y, z)], unit vectors
    length: Array  # m; 0 for a point
    magnetic: Array  # whether each reads B

    @property
    def ends(self) -> Array:
        """The two ends of every dipole, as [end, (x, y, z)]."""
        half = self.direction * self.length[:, None] / 2
        return np.r_[self.centre - half, self.centre + half]

    def seen_from(self, frame: Frame) -> "Dipoles":
        """Return these dipoles of the map along the axes of a frame."""
        centre = frame.points_from_map(self.centre)
        return replace(self, centre=centre, direction=frame.vectors_from_map(self.direction))


class Stencils(NamedTuple):
    """Dipoles as weights on edges: dipole i reads factor[i] × (weights @ E.flat[edges])[i]."""

    edges: Array  # flat indices of those in use
    weights: csr_array  # [dipole, edge in use]
    factor: Array  # 1 for E, and i/ω for B

    def read(self, field: Array) -> Array:
        """Return each dipole's reading of E [component, y, z, x], in V/m or T."""
        return self.factor * _times_complex(self.weights, field.reshape(-1)[self.edges])

    def moments(self, strengths: Array) -> Array:
        """Return the moments on `edges` of the dipoles at these strengths: `read` transposed."""
        return _times_complex(self.weights.T, self.factor * strengths)


def _times_complex(matrix: csr_array, vector: Array) -> Array:
    """Return matrix @ vector, without the complex copy of the matrix that SciPy would make."""
    return matrix @ vector.real + 1j * (matrix @ vector.imag)


class _HalfSteps(NamedTuple):
    """A mesh's window, with nodes at even indices and the centres of cells at odd ones."""

    x: Array
    y: Array
    z: Array
    floor: Array  # [y, x]: the seabed's z
    slopes: tuple[Array, ...]  # ∂/∂x and ∂/∂y, each [cell, node slot]
    order: int


def stencils(
    mesh: Mesh, seabed: Seabed, reach: Array, frequency: float, dipoles: Dipoles
) -> Stencils:
    """Return the weights of dipoles on a mesh. Beyond `reach` the seabed continues unchanged.

    A point is interpolated with Lagrange polynomials, a wire is integrated by Gauss–Legendre
    quadrature, and a magnetic sensor reads B = i curl E / ω.
    """
    longest = dipoles.length.max() / mesh.x.widths.min()  # in cells
    along, weights = np.polynomial.legendre.leggauss(min(12, 2 + int(longest)) if longest else 1)
    half = (dipoles.direction * dipoles.length[:, None] / 2)[:, None]
    points = dipoles.centre[:, None] + along[:, None] * half
    # Each point is placed by its share of the water depth, which it keeps in every column.
    water = seabed.at(points[..., 0], points[..., 1])
    points[..., 2] = np.minimum(-points[..., 2] / np.maximum(water, 1e-3), 1)
    x, y, z = (_half_steps(axis) for axis in (mesh.x, mesh.y, mesh.z))
    z = z[2 * mesh.window.start : 2 * mesh.window.stop - 1]
    floor = -seabed.on_grid(x.clip(*reach[0]), y.clip(*reach[1]))
    slopes = tuple(axis.difference / axis.widths[:, None] for axis in (mesh.x, mesh.y))
    grid = _HalfSteps(x, y, z, floor, slopes, mesh.x.order)
    spread = _spread(mesh, floor, dipoles)
    rows, edges = _assemble(points, weights / 2, dipoles.direction, dipoles.magnetic, spread, grid)
    matrix = csr_array(rows, shape=(len(dipoles), len(edges)))
    return Stencils(edges, matrix, np.where(dipoles.magnetic, 0.5j / (np.pi * frequency), 1))


def _spread(mesh: Mesh, floor: Array, dipoles: Dipoles) -> Array:
    """Return the share of each dipole's weights on Ez that goes to each neighbouring column.

    Where the seabed's stairs are only two or three columns long, Ez just above them alternates from
    column to column. A share of 1/4 removes that. `floor` is the seabed's z at half steps.
    """
    if not isinstance(mesh, RampedMesh):
        return np.zeros(len(dipoles))
    x, y, z = mesh.x, mesh.y, mesh.z
    j, i = (slots.clip(1) for slots in mesh.column_of(dipoles.centre))
    east = floor[2 * j, 2 * i + 1] - floor[2 * j, 2 * i - 1]
    north = floor[2 * j + 1, 2 * i] - floor[2 * j - 1, 2 * i]
    ground = floor[2 * j, 2 * i]
    layer = z.widths[np.searchsorted(z.centres, ground)]
    share = np.interp(np.hypot(east, north) / layer, _STEEP_STAIRS, [0, 1 / 4])
    width = np.maximum(x.widths[i] / x.widths.min(), y.widths[j] / y.widths.min())
    low = (1 - (dipoles.centre[:, 2] - ground) / x.widths[i]).clip(0, 1)
    return share * low * (width < _FINE_COLUMN)


def _half_steps(axis: Axis) -> Array:
    """Return an axis's nodes and centres in turn."""
    return np.insert(axis.nodes, np.arange(1, axis.size + 1), axis.centres)


@kernel
def _lagrange(knots: Array, point: float, low: int, high: int, weights: Array) -> tuple[int, int]:
    """Fill `weights` to interpolate at a point from the nearest of knots[low:high].

    It returns the index of the first knot used, and their number.
    """
    count = min(len(weights), high - low)
    above = min(max(int(np.searchsorted(knots, point)), 1), len(knots) - 1)
    first = above - count // 2
    if count % 2 and point - knots[above - 1] < knots[above] - point:
        first -= 1
    first = max(low, min(first, high - count))
    for i in range(count):
        weight = 1.0
        for j in range(count):
            if j != i:
                weight *= (point - knots[first + j]) / (knots[first + i] - knots[first + j])
        weights[i] = weight
    return first, count


@kernel
def _smooth(weights: Array, first: int, count: int, share: float) -> tuple[int, int]:
    """Give this share of each weight to each neighbour. Return the new first knot and count."""
    old = weights[:count].copy()
    weights[: count + 2] = 0
    for i in range(count):
        weights[i] += share * old[i]
        weights[i + 1] += (1 - 2 * share) * old[i]
        weights[i + 2] += share * old[i]
    return first - 1, count + 2


@kernel
def _lowest_in_sea(z_nodes: Array, ground: float) -> int:
    """Return the lowest z node that lies in the sea, where the seabed's z is `ground`."""
    low = min(max(int(np.searchsorted(z_nodes, ground)), 1), len(z_nodes) - 1)
    touching = ground - z_nodes[low - 1] <= _TOUCH * (z_nodes[low] - z_nodes[low - 1])
    return low - 1 if touching else low


@kernel
def _assemble(
    points: Array,
    quadrature: Array,
    direction: Array,
    magnetic: Array,
    spread: Array,
    grid: _HalfSteps,
) -> tuple[tuple[Array, ...], Array]:
    """Return the dipoles' weights as CSR arrays, and the edge that each column stands for.

    `points` is [dipole, point, (x, y, share of the water's depth)], and `quadrature` holds the
    weight of each point along a wire. `spread` smooths each dipole's weights on Ez sideways.
    """
    x, y, z, floor, (slope_x, slope_y), order = grid
    nx, ny, nz = len(x) // 2, len(y) // 2, (len(z) + 1) // 2
    per_point = 3 * order * order * VERTICAL_POINTS
    room = per_point * (len(points) * len(quadrature) + magnetic.sum() * 2 * order)
    room += (spread > 0).sum() * len(quadrature) * 4 * (order + 1) * VERTICAL_POINTS
    columns, values = np.empty(room, np.int32), np.empty(room)
    edges = np.empty(min(room, 3 * ny * nz * nx), np.int64)
    column_of = np.full((3, ny, nz, nx), -1, np.int32)  # of each edge, or −1 if it is not in use
    entry_of = np.empty(len(edges), np.int64)  # the latest entry in each column
    starts = np.zeros(len(points) + 1, np.int64)
    counts = np.zeros(2, np.int64)  # of the entries and of the edges so far
    wx, wy, wz = np.empty(order + 2), np.empty(order + 2), np.empty(VERTICAL_POINTS)
    z_nodes = z[::2].copy()
    surface = int(np.searchsorted(z_nodes, 1e-6))
    coastal = floor.max() >= 0

    def add(row: int, c: int, j: int, k: int, i: int, weight: float) -> None:
        """Add to a row's weight on edge [c, j, k, i]."""
        column = column_of[c, j, k, i]
        if column < 0:
            column = column_of[c, j, k, i] = counts[1]
            edges[column], entry_of[column] = ((c * ny + j) * nz + k) * nx + i, -1
            counts[1] += 1
        if entry_of[column] < starts[row]:
            entry_of[column], columns[counts[0]], values[counts[0]] = counts[0], column, 0.0
            counts[0] += 1
        values[entry_of[column]] += weight

    def add_derivative(row: int, axis: int, c: int, j: int, k: int, i: int, weight: float) -> None:
        """Add the derivative of component c along an axis, at face [j, k, i], to a row."""
        if axis == 2:
            add(row, c, j, k + 1, i, weight / (z_nodes[k + 1] - z_nodes[k]))
            add(row, c, j, k, i, -weight / (z_nodes[k + 1] - z_nodes[k]))
            return
        for step in range(1 - order // 2, 1 + order // 2):
            if axis == 0 and 0 < i + step < nx:
                add(row, c, j, k, i + step, weight * slope_x[i, i + step])
            elif axis == 1 and 0 < j + step < ny:
                add(row, c, j + step, k, i, weight * slope_y[j, j + step])

    for row in range(len(points)):
        for c in range(3):
            if abs(direction[row, c]) < 1e-12:
                continue
            # E lies on edges, which are centred along their own axis. B lies on faces, which are
            # centred along the two others.
            face = magnetic[row]
            mid_x, mid_y, mid_z = [int((c == axis) != face) for axis in range(3)]
            knots_z = z[mid_z::2]
            for p in range(1 if face else len(quadrature)):
                px, py, share = points[row, p]
                strength = direction[row, c] * (1.0 if face else quadrature[p])
                for width in range(order, 0, -2):  # The stencil narrows until it is off the land.
                    i0, ni = _lagrange(x[mid_x::2], px, 0, nx, wx[:width])
                    j0, nj = _lagrange(y[mid_y::2], py, 0, ny, wy[:width])
                    ashore = coastal and (
                        floor[mid_y::2, mid_x::2][j0 : j0 + nj, i0 : i0 + ni].max() >= 0
                    )
                    if not ashore:
                        break
                if c == 2 and not face and spread[row] > 0 and ni == order:
                    i0, ni = _smooth(wx, i0, ni, spread[row])
                    j0, nj = _smooth(wy, j0, nj, spread[row])
                for j in range(max(j0, 0), min(j0 + nj, ny)):
                    for i in range(max(i0, 0), min(i0 + ni, nx)):
                        hy, hx = 2 * j + mid_y, 2 * i + mid_x
                        south, north = floor[hy - mid_y], floor[hy + mid_y]
                        west, east = hx - mid_x, hx + mid_x
                        ground = max(south[west], south[east], north[west], north[east])
                        high = surface - mid_z
                        low = min(_lowest_in_sea(z_nodes, ground), high - 1)
                        k0, count = _lagrange(knots_z, share * floor[hy, hx], low, high, wz)
                        for k in range(k0, k0 + count):
                            weight = strength * wx[i - i0] * wy[j - j0] * wz[k - k0]
                            if face:  # component c of curl E
                                add_derivative(row, (c + 1) % 3, (c + 2) % 3, j, k, i, weight)
                                add_derivative(row, (c + 2) % 3, (c + 1) % 3, j, k, i, -weight)
                            else:
                                add(row, c, j, k, i, weight)
        starts[row + 1] = counts[0]
    entries, used = counts
    return (values[:entries].copy(), columns[:entries].copy(), starts), edges[:used].copy()
