"""A staggered tensor mesh: x east, y north, z up, with perfectly conducting walls.

Arrays on edges are [component, y, z, x]. Along x and y, slot i holds cell i or its lower node, so
that the three components share one shape; node 0 is a wall, where the field is zero. Along z the
slots cover a window of consecutive nodes, each with the cell above it. The top slot's cell lies
outside the window and stays zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inversion3d.arrays import Array

# Staggered derivative and midpoint weights on an even grid, from the nearest pair outwards.
_DERIVATIVE = {2: [1.0], 4: [9 / 8, -1 / 24], 6: [75 / 64, -25 / 384, 3 / 640]}
_MIDPOINT = {order: [w * (k + 0.5) for k, w in enumerate(d)] for order, d in _DERIVATIVE.items()}
_SAMPLED_COLUMNS = 96  # the most columns in which a solve watches its residual


def _staggered(values: Array, weights: list[float], sign: int) -> Array:
    """Return weighted sums (sign +1) or differences (−1) at each midpoint with a full stencil."""
    half = len(weights)
    count = len(values) - 2 * half + 1
    terms = [
        w * (values[half + k :][:count] + sign * values[half - 1 - k :][:count])
        for k, w in enumerate(weights)
    ]
    return np.sum(terms, axis=0)


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of a mesh: its ascending nodes in metres, and the order of its differences.

    Above second order, differences are taken in the cell index and divided by the same differences
    of position, so the widths must vary smoothly.
    """

    nodes: Array
    order: int = 2

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.nodes) - 1

    def _mirrored(self, values: Array) -> Array:
        """Return node values continued beyond both walls as odd functions."""
        reach = self.order // 2 - 1
        padding = [(reach, reach)] + [(0, 0)] * (values.ndim - 1)
        return np.pad(values, padding, mode="reflect", reflect_type="odd")

    @cached_property
    def centres(self) -> Array:
        """The position of each cell, interpolated at the axis's order."""
        return _staggered(self._mirrored(self.nodes), _MIDPOINT[self.order], 1)

    @cached_property
    def widths(self) -> Array:
        """The width of each cell, as a difference of position at the axis's order."""
        return _staggered(self._mirrored(self.nodes), _DERIVATIVE[self.order], -1)

    @cached_property
    def dual_widths(self) -> Array:
        """The width that belongs to each node, walls included."""
        half, centres = self.order // 2, self.centres
        before, after = centres[:half][::-1], centres[-half:][::-1]
        mirrored = np.r_[2 * self.nodes[0] - before, centres, 2 * self.nodes[-1] - after]
        return _staggered(mirrored, _DERIVATIVE[self.order], -1)

    @cached_property
    def difference(self) -> Array:
        """The matrix [cell, node slot] of differences, for a field that is 0 on the walls."""
        interior = np.eye(self.size + 1, self.size)
        interior[0, 0] = 0
        return _staggered(self._mirrored(interior), _DERIVATIVE[self.order], -1)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Three axes, and the window of z nodes in which fields are held.

    Outside the window the earth must be layered and free of sources. It then costs nothing, for it
    is condensed exactly onto the window's ends.
    """

    x: Axis
    y: Axis
    z: Axis
    window: range

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The shape (component, y, z, x) of arrays on edges."""
        return 3, self.y.size, len(self.window), self.x.size

    @property
    def cells(self) -> tuple[int, int, int]:
        """The numbers of cells along x, y and z, in the window and outside it."""
        return self.x.size, self.y.size, self.z.size

    def columns(self, points: Array) -> Array:
        """Return the slots [column, (y, x)] under a sample of these points [point, (x, y, z)].

        The sample is spread evenly over the points, in order of their distance from the first.
        """
        points = points[np.argsort(np.linalg.norm(points - points[0], axis=1), kind="stable")]
        points = points[np.linspace(0, len(points) - 1, _SAMPLED_COLUMNS).round().astype(int)]
        return np.unique(np.transpose(self.column_of(points)), axis=0)

    def column_of(self, points: Array) -> tuple[Array, Array]:
        """Return the y slot and the x slot under each of these points [point, (x, y, z)]."""
        y = np.searchsorted(self.y.centres[:-1], points[:, 1])
        return y, np.searchsorted(self.x.centres[:-1], points[:, 0])

    def in_window(self, on_nodes: Array, on_cells: Array) -> Array:
        """Return a layered quantity as [component, z slot].

        The x and y components are taken from the z nodes, and the z component from the z cells.
        """
        slots = np.array(self.window)
        return np.array([on_nodes[slots], on_nodes[slots], on_cells[slots.clip(max=slots[-2])]])

    @cached_property
    def edge_sizes(self) -> tuple[Array, Array, Array]:
        """The sizes dy, dz and dx of the edges' volumes in metres, each [component, slot]."""
        node_x, node_y = self.x.dual_widths[:-1], self.y.dual_widths[:-1]
        dx = np.array([self.x.widths, node_x, node_x])
        dy = np.array([node_y, self.y.widths, node_y])
        return dy, self.in_window(self.z.dual_widths, self.z.widths), dx


@dataclass(frozen=True, eq=False)
class Conductivity:
    """σ in S/m: on the window's edges, and as layers, which count only outside the window."""

    edges: Array  # [component, y, z, x]
    horizontal: Array  # on all z nodes
    vertical: Array  # on all z cells
