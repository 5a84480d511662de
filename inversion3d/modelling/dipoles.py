"""Dipoles and wires as weights on a mesh's edges. The same weights drive a source and read a field.

Fields jump or kink at the seabed, so every stencil stays in the sea: it follows the seabed's relief
from column to column, and reaches a receiver on the seabed from above.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from inversion3d.arrays import Array, kernel
from inversion3d.earth.frame import Frame
from inversion3d.earth.seabed import Seabed
from inversion3d.solver.mesh import Axis, Mesh
from inversion3d.survey.survey import Columns

VERTICAL_POINTS = 3
_TOUCH = 0.01  # a node this share of its cell under the seabed still counts as in the sea


@dataclass(frozen=True, eq=False)
class Dipoles(Columns):
    """Straight electric wires of unit moment, or magnetic sensors, in the mesh's axes (z up)."""

    centre: Array  # [dipole, 3]
    direction: Array  # [dipole, 3]
    length: Array
    magnetic: Array

    @property
    def ends(self) -> Array:
        """[end, 3], of all the dipoles."""
        half = self.direction * self.length[:, None] / 2
        return np.r_[self.centre - half, self.centre + half]

    def seen_from(self, frame: Frame) -> "Dipoles":
        centre, direction = (
            frame.points_from_map(self.centre),
            frame.vectors_from_map(self.direction),
        )
        return replace(self, centre=centre, direction=direction)


@dataclass(frozen=True, eq=False)
class Stencils:
    """Dipole i reads factor[i] × (weights @ E.flat[edges])[i]."""

    edges: Array
    weights: csr_array
    factor: Array

    def read(self, field: Array) -> Array:
        return self.factor * _times_complex(self.weights, field.reshape(-1)[self.edges])

    def moments(self, strengths: Array) -> Array:
        """On `edges`, of all the dipoles together: the transpose of `read`."""
        return _times_complex(self.weights.T, self.factor * strengths)


def _times_complex(matrix: csr_array, vector: Array) -> Array:
    """Without the complex copy of the matrix that SciPy would make."""
    return matrix @ vector.real + 1j * (matrix @ vector.imag)


def stencils(
    mesh: Mesh, seabed: Seabed, reach: Array, frequency: float, dipoles: Dipoles
) -> Stencils:
    """Wires are integrated by Gauss–Legendre quadrature. B = i curl E / ω."""
    longest = dipoles.length.max() / mesh.x.widths.min()
    along, weights = np.polynomial.legendre.leggauss(min(12, 2 + int(longest)) if longest else 1)
    half = (dipoles.direction * dipoles.length[:, None] / 2)[:, None]
    points = dipoles.centre[:, None] + along[:, None] * half
    # Each point is placed by its share of the water depth, which it keeps in every column.
    points[..., 2] = np.minimum(-points[..., 2] / seabed.at(points[..., 0], points[..., 1]), 1)
    x, y = _half_steps(mesh.x), _half_steps(mesh.y)
    floor = -seabed.on_grid(x.clip(*reach[0]), y.clip(*reach[1]))
    z = _half_steps(mesh.z)[2 * mesh.window.start : 2 * mesh.window.stop - 1]
    slope_x, slope_y = (axis.difference / axis.widths[:, None] for axis in (mesh.x, mesh.y))
    starts, columns, values, edges = _assemble(
        points, weights / 2, dipoles.direction, dipoles.magnetic,
        x, y, z, floor, slope_x, slope_y, mesh.x.order,
    )  # fmt: skip
    matrix = csr_array((values, columns, starts), shape=(len(dipoles), len(edges)))
    return Stencils(edges, matrix, np.where(dipoles.magnetic, 0.5j / (np.pi * frequency), 1))


def _half_steps(axis: Axis) -> Array:
    """Nodes and centres in turn."""
    return np.insert(axis.nodes, np.arange(1, axis.size + 1), axis.centres)


@kernel
def _lagrange(knots: Array, point: float, low: int, high: int, weights: Array) -> tuple[int, int]:
    """Weights of the knots nearest a point, among knots[low:high]: their first index and count."""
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
def _assemble(
    points: Array,
    quadrature: Array,
    direction: Array,
    magnetic: Array,
    x: Array,
    y: Array,
    z: Array,
    floor: Array,
    slope_x: Array,
    slope_y: Array,
    order: int,
) -> tuple[Array, Array, Array, Array]:
    """Rows of weights in compressed form, over a list of the edges in use.

    `x`, `y`, `z` and `floor` [y, x] are on half steps: even for nodes, odd for cell centres.
    """
    nx, ny, nz = len(x) // 2, len(y) // 2, (len(z) + 1) // 2
    per_point = 3 * order * order * VERTICAL_POINTS
    room = per_point * (len(points) * len(quadrature) + magnetic.sum() * 2 * order)
    columns, values = np.empty(room, np.int32), np.empty(room)
    edges = np.empty(min(room, 3 * ny * nz * nx), np.int64)
    column_of = np.full((3, ny, nz, nx), -1, np.int32)
    entry_of = np.empty(len(edges), np.int64)
    starts = np.zeros(len(points) + 1, np.int64)
    counts = np.zeros(2, np.int64)  # entries, edges
    wx, wy, wz = np.empty(order), np.empty(order), np.empty(VERTICAL_POINTS)
    z_nodes = z[::2].copy()
    surface = int(np.searchsorted(z_nodes, 1e-6))

    def add(row: int, c: int, j: int, k: int, i: int, weight: float) -> None:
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
            # An edge is centred along its own axis; a face along the two others.
            face = magnetic[row]
            mid_x, mid_y, mid_z = (
                int((c == 0) != face),
                int((c == 1) != face),
                int((c == 2) != face),
            )
            knots_x, knots_y, knots_z = x[mid_x::2], y[mid_y::2], z[mid_z::2]
            for p in range(1 if face else len(quadrature)):
                px, py, share = points[row, p]
                strength = direction[row, c] * (1.0 if face else quadrature[p])
                i0, _ = _lagrange(knots_x, px, 0, nx, wx)
                j0, _ = _lagrange(knots_y, py, 0, ny, wy)
                for j in range(j0, j0 + order):
                    for i in range(i0, i0 + order):
                        hy, hx = 2 * j + mid_y, 2 * i + mid_x
                        ground = max(floor[hy - mid_y, hx - mid_x], floor[hy + mid_y, hx + mid_x])
                        ground = max(ground, floor[hy - mid_y, hx + mid_x])
                        ground = max(ground, floor[hy + mid_y, hx - mid_x])
                        low = min(max(int(np.searchsorted(z_nodes, ground)), 1), nz - 1)
                        if ground - z_nodes[low - 1] <= _TOUCH * (z_nodes[low] - z_nodes[low - 1]):
                            low -= 1
                        high = surface - mid_z
                        low = min(low, high - 1)
                        k0, count = _lagrange(knots_z, share * floor[hy, hx], low, high, wz)
                        for k in range(k0, k0 + count):
                            weight = strength * wx[i - i0] * wy[j - j0] * wz[k - k0]
                            if face:
                                add_derivative(row, (c + 1) % 3, (c + 2) % 3, j, k, i, weight)
                                add_derivative(row, (c + 2) % 3, (c + 1) % 3, j, k, i, -weight)
                            else:
                                add(row, c, j, k, i, weight)
        starts[row + 1] = counts[0]
    return (
        starts,
        columns[: counts[0]].copy(),
        values[: counts[0]].copy(),
        edges[: counts[1]].copy(),
    )
