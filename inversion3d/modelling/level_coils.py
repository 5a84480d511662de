"""Reads the level B of plane waves at the seabed, by Ampère's law.

Over resistive rock that B is small, and a few metres of sea carry as much current as all the rock
does. So it cannot be extrapolated from the water. Each column instead starts from the face just
above the sensor, and takes off the current that the mesh's own equation has between the two. With
a the sensor's axis and b the other level one, P = ∂b Ez − ∂z Eb and Q = ∂a Eb − ∂b Ea obey

    ∂z P = ∂a Q − iωμσ Eb,      where Bx = iP/ω and By = −iP/ω.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.modelling.dipoles import Dipoles, Stencils
from inversion3d.solver.mesh import Mesh

_POINTS = 4  # columns along each axis, between which B is interpolated


class _Columns(NamedTuple):
    """The columns that some sensors are interpolated from. Each array is [sensor, a, b]."""

    a: Array  # the node slot along the sensor's axis
    b: Array  # the cell across it
    weight: Array
    depth: Array  # at which each is read


def _lagrange(knots: Array, places: Array, count: Array) -> tuple[Array, Array]:
    """Return the knots and the weights [place, _POINTS] that interpolate from `count` of them."""
    first = np.searchsorted(knots, places).clip(_POINTS // 2, len(knots) - _POINTS // 2)
    index = first[:, None] + np.arange(_POINTS) - _POINTS // 2
    near = knots[index] - places[:, None]
    used = np.abs(near).argsort().argsort() < count[:, None]
    others = used[:, None] & ~np.eye(_POINTS, dtype=bool)
    gaps = np.where(others, near[:, None] - near[:, :, None], 1)
    return index, used * np.prod(np.where(others, near[:, None], 1) / gaps, axis=2)


def _columns(mesh: Mesh, earth: Earth, reach: Array, places: Array, axis: int) -> _Columns:
    """Return the columns around each place, which are fewer where some would be all but dry.

    As in `dipoles.stencils`, a sensor keeps its share of the water's depth in every column.
    """
    along, across = (mesh.x, mesh.y)[axis], (mesh.y, mesh.x)[axis]
    water = earth.seabed.at(*places.T[:2]).clip(1e-3)
    share = np.minimum(-places[:, 2] / water, 1)[:, None, None]
    least = -mesh.z.centres[mesh.z.centres < 0].max()  # Shallower columns hold the source.
    count = np.full(len(places), _POINTS)
    while True:
        a, along_a = _lagrange(along.nodes[:-1], places[:, axis], count)
        b, along_b = _lagrange(across.centres, places[:, 1 - axis], count)
        a, b = np.broadcast_arrays(a[:, :, None], b[:, None])
        x, y = (along.nodes[a], across.centres[b])[:: 1 - 2 * axis]
        floor = earth.seabed.at(x.clip(*reach[0]), y.clip(*reach[1]))
        weight = along_a[:, :, None] * along_b[:, None]
        dry = ((floor < least) & (weight != 0)).any(axis=(1, 2)) & (count > 1)
        if not dry.any():
            return _Columns(a, b, weight, share * floor)
        count[dry] //= 2


def _terms(
    mesh: Mesh, earth: Earth, frequency: float, columns: _Columns, axis: int
) -> Iterator[tuple[int, Array, Array, Array, Array]]:
    """Yield P in each column, as components, slots along a, b and z, and weights.

    The arrays broadcast to [sensor, a, b, neighbour along a, neighbour along b].
    """
    along, across = (mesh.x, mesh.y)[axis], (mesh.y, mesh.x)[axis]
    a, b, _, depth = (part[..., None, None] for part in columns)
    cell = np.searchsorted(mesh.z.centres, -depth).clip(mesh.window.start, mesh.window.stop - 2)
    z, face = cell - mesh.window.start, -mesh.z.centres[cell]
    rise, sigma = depth - face, 1 / earth.water.rho_h
    conductance = earth.water.integral(sigma, depth) - earth.water.integral(sigma, face)

    def band(matrix: Array, row: Array, steps: Array) -> tuple[Array, Array]:
        column = (row + steps).clip(0, len(matrix) - 1)
        return column, matrix[row, column] * (column == row + steps)

    slope_a, slope_b = (each.difference / each.widths[:, None] for each in (along, across))
    to_nodes = -along.difference.T / along.dual_widths[:-1, None]
    half, wide = np.arange(along.order) - along.order // 2, np.arange(1 - along.order, along.order)
    nodes_b, by_b = band(slope_b, b, half + 1)
    cells_a, by_a = band(to_nodes, a, half[:, None])
    nodes_a, twice_by_a = band(to_nodes @ slope_a, a, wide[:, None])
    induction = 2j * np.pi * frequency * mu_0 * conductance
    yield 2, a, nodes_b, z, by_b
    yield 1 - axis, a, b, z + 1, -1 / mesh.z.widths[cell]
    yield 1 - axis, a, b, z, 1 / mesh.z.widths[cell] + induction
    yield 1 - axis, nodes_a, b, z, -rise * twice_by_a
    yield axis, cells_a, nodes_b, z, rise * by_a * by_b


def with_level_coils(
    usual: Stencils, mesh: Mesh, earth: Earth, reach: Array, frequency: float, dipoles: Dipoles
) -> tuple[sparse.csr_array, Array]:
    """Return the `usual` weights and their edges, with complex ones for the level coils."""
    level = dipoles.magnetic & (dipoles.direction[:, 2] == 0)
    coils, kept = np.flatnonzero(level), usual.weights.tocoo()
    parts = [[part[~level[kept.row]] for part in (kept.row, usual.edges[kept.col], kept.data)]]
    for axis, sign in enumerate((1, -1)):
        along = coils[np.abs(dipoles.direction[coils, axis]) > 1e-12]
        columns = _columns(mesh, earth, reach, dipoles.centre[along], axis)
        share = sign * dipoles.direction[along, axis, None, None] * columns.weight
        for component, a, b, z, weight in _terms(mesh, earth, frequency, columns, axis):
            x, y = (a, b)[:: 1 - 2 * axis]
            edge = np.ravel_multi_index((component, y, z, x), mesh.shape)
            in_wall = (x == 0) & (component != 0) | (y == 0) & (component != 1)
            weight = weight * share[..., None, None] * ~in_wall
            part = np.broadcast_arrays(along.reshape(-1, 1, 1, 1, 1), edge, weight)
            parts.append([each[part[2] != 0] for each in part])
    row, edge, weight = map(np.concatenate, zip(*parts, strict=True))
    edges, column = np.unique(edge, return_inverse=True)
    weights = sparse.csr_array((weight, (row, column)), shape=(len(dipoles), len(edges)))
    return weights, edges
