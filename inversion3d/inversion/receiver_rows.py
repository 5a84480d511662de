"""One receiver's rows of the approximate Jacobian, from its fields times those of the sources.

What the receiver's pose could explain is taken out, and only the leading combinations are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from inversion3d.arrays import Array, kernel
from inversion3d.modelling.node_fields import NodeField
from inversion3d.solver.simd import LANES, load, store
from inversion3d.survey.grouping import groups

_NEGLIGIBLE = 0.3  # the χ² of a usual change, below which a combination of rows is dropped
_SKETCHED = 1499  # columns, from which the combinations are found. A prime suits any lattice.

_Area = tuple[slice, slice]  # rows and columns of the lattice


class Factors(NamedTuple):
    """All that the second round multiplies. The arrays by datum are those of the thinned data."""

    fields: list[NodeField]
    strengths: Array  # [datum, dipole of its receiver, dipole of its source], over the std
    pose_slopes: Array  # [datum, pose], over the std
    precision: Array  # [gather, pose]
    known: sparse.csr_array  # [datum, unknown]: further slopes, over the std
    scale: Array  # [(ln ρh, ln ρv), level, row, column]: turns a product of fields into a slope
    to_unknowns: sparse.csr_array  # [(ln ρh, ln ρv) × node, unknown]
    usual: Array


class ReceiverPart(NamedTuple):
    """One receiver's part of a Jacobian, by only the unknowns that it has `seen`."""

    seen: Array
    rows: Array  # [unknown, row]
    greatest: Array  # of each unknown's entries, in size
    mixing: Array
    coupling: Array
    pose_variance: Array
    squares: Array  # of the sensitivity


@dataclass(frozen=True, eq=False)
class Multiplying:
    """The second round's work: the rows of one gather, which is a receiver or a piece of a tow."""

    gather: Array  # of each thinned datum
    phaseless: Array
    receiver_task: Array  # the number of its sensor's field, or −1 if its slopes are all known
    source_task: Array
    most_rows: int

    def __call__(self, factors: Factors, gather: int) -> ReceiverPart:
        own = np.flatnonzero(self.gather == gather)
        known = factors.known[own].tocoo()
        batches = self._batches(own)
        areas = [_enclosing(factors.fields, self.receiver_task[own[batch]]) for batch in batches]
        number = np.arange(factors.scale.size).reshape(factors.scale.shape)
        nodes = [number[..., *area].ravel() for area in areas]
        to_unknowns = [factors.to_unknowns[some] for some in nodes]
        columns = [0], known.col, *(each.indices for each in to_unknowns)
        reached = np.bincount(np.concatenate(columns)) > 0
        seen, slot = np.flatnonzero(reached), reached.cumsum(dtype=np.int32) - 1
        block: Array = np.zeros((len(own), 2, len(seen)), np.float32)
        squares = np.zeros(factors.scale.size, np.float32)
        for k, batch in enumerate(batches):
            matrix, own_squares = to_unknowns[k], np.zeros(len(nodes[k]), np.float32)
            by_seen = matrix.indptr, slot[matrix.indices], matrix.data
            for some, by_node in self._by_node(factors, areas[k], own, batch):
                own_squares += np.einsum("dpn,dpn->n", by_node, by_node)
                _times_sparse(by_node, *by_seen, some, block)
            squares[nodes[k]] += own_squares
        block[known.row, 0, slot[known.col]] = known.data.real
        block[known.row, 1, slot[known.col]] = known.data.imag
        block[self.phaseless[own], 1] = 0
        block = block.reshape(2 * len(own), len(seen))
        posed, following, variance = _with_pose(
            _parts(factors.pose_slopes[own]), factors.precision[gather]
        )
        mixing = _leading(posed, _sketch(block, factors.usual[seen]), self.most_rows)
        rows = block.T @ mixing.T
        greatest = np.abs(rows).max(axis=1, initial=0)
        return ReceiverPart(seen, rows, greatest, mixing, following @ block, variance, squares)

    def _batches(self, own: Array) -> list[Array]:
        """Group some data by their sensors' field. Groups too small to fill LANES are pooled."""
        paired = np.flatnonzero(self.receiver_task[own] >= 0)
        if not len(paired):
            return []
        field = np.unique(self.receiver_task[own[paired]], return_inverse=True)[1]
        pools = groups(np.where(np.bincount(field)[field] < LANES, -1, field))
        return [paired[pool] for pool in pools]

    def _by_node(
        self, factors: Factors, area: _Area, own: Array, batch: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Yield a batch of `own` data in pieces of LANES, which stay in cache, with their slopes.

        Those are [datum, (real, imaginary), (ln ρh, ln ρv) × node], on the nodes of an area that
        holds the fields of their sensors.
        """
        scaled = {}
        for number in np.unique(self.receiver_task[own[batch]]):
            field = factors.fields[number]
            values = field.values * factors.scale[[0, 0, 1], :, field.rows, field.columns]
            scaled[number] = field._replace(values=values)
        slopes = np.empty((LANES, 2, *factors.scale[..., *area].shape), np.float32)
        for some in np.split(batch, range(LANES, len(batch), LANES)):
            slopes.fill(0)
            for row, total in zip(own[some], slopes, strict=False):
                sensors = scaled[self.receiver_task[row]]
                source = factors.fields[self.source_task[row]]
                shared = _shared_nodes(sensors[:2], source[:2], area)
                _add_products(factors.strengths[row], sensors.values, source.values, *shared, total)
                if self.phaseless[row]:
                    total[1] = 0
            yield some, slopes[: len(some)].reshape(len(some), 2, -1)


@kernel
def _add_products(
    strengths: Array, sensors: Array, source: Array, corners: Array, sides: Array, total: Array
) -> None:
    """Add Σ strength × sensor's field × source's field to one datum's slopes.

    The fields are [dipole, (Ex, Ey, Jz), level, row, column], and `total` is [(real, imaginary),
    (ln ρh, ln ρv), level, row, column]. `_shared_nodes` gives the `corners` and the `sides`.
    """
    # Unsigned indices cannot count from the end, which lets the compiler vectorise the last loop.
    (j0, i0), (j1, i1), (j2, i2) = corners.astype(np.uint64)
    for one, other in np.ndindex(len(sensors), len(source)):
        strength = strengths[one, other]
        if strength == 0:
            continue
        for component, level in np.ndindex(sensors.shape[1:3]):
            first, second = sensors[one, component, level], source[other, component, level]
            real, imaginary = total[0, component // 2, level], total[1, component // 2, level]
            for j in range(np.uint64(sides[0])):
                for i in range(np.uint64(sides[1])):
                    slope = strength * first[j0 + j, i0 + i] * second[j1 + j, i1 + i]
                    real[j2 + j, i2 + i] += slope.real
                    imaginary[j2 + j, i2 + i] += slope.imag


@kernel
def _times_sparse(
    by_node: Array, starts: Array, columns: Array, weights: Array, places: Array, block: Array
) -> None:
    """Set block[places] ← by_node [datum, (real, imaginary), node] @ a CSR matrix [node, column].

    There are at most LANES data.
    """
    width = 2 * LANES
    slopes, sums = np.zeros(width, np.float32), np.zeros(width * block.shape[2], np.float32)
    for node in range(by_node.shape[2]):
        for k in range(len(places)):
            slopes[k], slopes[LANES + k] = by_node[k, 0, node], by_node[k, 1, node]
        lanes = load(slopes, 0, LANES)
        for entry in range(starts[node], starts[node + 1]):
            at = width * columns[entry]
            store(sums, at, LANES, load(sums, at, LANES) + lanes * weights[entry])
    for k, place in enumerate(places):
        for part in range(2):
            block[place, part] = sums[part * LANES + k :: width]


def _enclosing(fields: list[NodeField], numbers: Array) -> _Area:
    """Return the least area that holds these fields."""
    rows, columns = (
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*(fields[k][:2] for k in np.unique(numbers)), strict=True)
    )
    return rows, columns


def _shared_nodes(*areas: _Area) -> tuple[Array, Array]:
    """Return the first (row, column) that these areas share, as an index into each of them, and
    the numbers of rows and of columns that they share."""
    starts = np.array([[side.start for side in area] for area in areas])
    stops = np.array([[side.stop for side in area] for area in areas])
    first = starts.max(axis=0)
    return first - starts, np.maximum(stops.min(axis=0) - first, 0)


def _parts(values: Array) -> Array:
    """Return complex rows [datum, column] as real ones, each real part before its imaginary."""
    return np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[1])


def _with_pose(by_pose: Array, precision: Array) -> tuple[Array, Array, Array]:
    """Return two matrices that act on a change in one receiver's data, and its pose's variance.

    With the first, which is P [part, pose], I − PPᵀ leaves what still counts in χ² once the pose
    has followed. The second gives the pose's change. `by_pose` is [part, pose], and `precision` is
    that of the pose's prior.
    """
    covariance = np.linalg.inv(by_pose.T @ by_pose + np.diag(precision))
    vectors, sizes, _ = np.linalg.svd(by_pose / np.sqrt(precision), full_matrices=False)
    posed = vectors * np.sqrt(1 - (1 + sizes**2) ** -0.5)
    following = -covariance @ by_pose.T
    return posed.astype(np.float32), following.astype(np.float32), covariance.diagonal()


def _sketch(block: Array, usual: Array) -> Array:
    """Return few columns whose rows have nearly the inner products of those of block × usual.

    Each is a sum of distant columns with random signs, which is called a count sketch.
    """
    weights = (usual * np.random.default_rng(0).choice([-1, 1], len(usual))).astype(np.float32)
    sketch = np.zeros((len(block), min(_SKETCHED, len(usual))), np.float32)
    for first in range(0, len(usual), _SKETCHED):
        part = block[:, first : first + _SKETCHED] * weights[first : first + _SKETCHED]
        sketch[:, : part.shape[1]] += part
    return sketch


def _leading(posed: Array, block: Array, most: int) -> Array:
    """Return the combinations [row, part] of `block`'s rows that hold most of (I − PPᵀ) block."""

    def without_pose(columns: Array) -> Array:
        return columns - posed @ (posed.T @ columns)

    counted = without_pose(block)
    values, vectors = linalg.eigh(counted @ counted.T, driver="evd", check_finite=False)
    kept = values > max(_NEGLIGIBLE, 1e-7 * values.max(initial=0))  # Less would be rounding.
    kept[:-most], kept[-1:] = False, True
    return without_pose(vectors[:, kept]).T
