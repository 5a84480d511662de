"""One receiver's rows of the approximate Jacobian, from its fields times those of the sources.

What the receiver's pose could explain is taken out, and only the leading combinations are kept.
"""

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
    by_adjustment: sparse.csr_array  # [datum, unknown], over the std
    scale: Array  # [(ln ρh, ln ρv), level, row, column]: turns a product of fields into a slope
    to_unknowns: sparse.csr_array  # [(ln ρh, ln ρv) × node, unknown]
    usual: Array


class ReceiverPart(NamedTuple):
    """One receiver's part of a Jacobian, by only the unknowns that it has `seen`."""

    seen: Array
    rows: Array  # [row, unknown]
    mixing: Array
    coupling: Array
    pose_variance: Array
    squares: Array  # of the sensitivity


@dataclass(frozen=True, eq=False)
class Multiplying:
    """The second round's work: the rows of one gather, which is a receiver or a piece of a tow."""

    gather: Array  # of each thinned datum
    phaseless: Array
    receiver_task: Array  # the number of its sensor's field
    source_task: Array
    most_rows: int

    def __call__(self, factors: Factors, gather: int) -> ReceiverPart:
        own = np.flatnonzero(self.gather == gather)
        adjusted = factors.by_adjustment[own].tocoo()
        batches = self._batches(own)
        areas = [_enclosing(factors.fields, self.receiver_task[own[batch]]) for batch in batches]
        number = np.arange(factors.scale.size).reshape(factors.scale.shape)
        nodes = [number[..., *area].ravel() for area in areas]
        to_unknowns = [factors.to_unknowns[some] for some in nodes]
        columns = [0], adjusted.col, *(each.indices for each in to_unknowns)
        reached = np.bincount(np.concatenate(columns)) > 0
        seen, slot = np.flatnonzero(reached), reached.cumsum(dtype=np.int32) - 1
        block: Array = np.zeros((len(own), 2, len(seen)), np.float32)
        squares = np.zeros(factors.scale.size, np.float32)
        for k, batch in enumerate(batches):
            by_node = self._by_node(factors, areas[k], own[batch])
            by_node[self.phaseless[own[batch]], 1] = 0
            by_node = by_node.reshape(len(batch), 2, -1)
            squares[nodes[k]] += np.einsum("dpn,dpn->n", by_node, by_node)
            matrix = to_unknowns[k]
            _times_sparse(by_node, matrix.indptr, slot[matrix.indices], matrix.data, batch, block)
        block[adjusted.row, 0, slot[adjusted.col]] = adjusted.data.real
        block[adjusted.row, 1, slot[adjusted.col]] = adjusted.data.imag
        block[self.phaseless[own], 1] = 0
        block = block.reshape(2 * len(own), len(seen))
        left, following, variance = _without_pose(
            _parts(factors.pose_slopes[own]), factors.precision[gather]
        )
        mixing = _leading(left, _sketch(block, factors.usual[seen]), self.most_rows)
        return ReceiverPart(seen, mixing @ block, mixing, following @ block, variance, squares)

    def _batches(self, own: Array) -> list[Array]:
        """Group some data by their sensors' field. Groups too small to fill LANES are pooled."""
        if not len(own):
            return []
        field = np.unique(self.receiver_task[own], return_inverse=True)[1]
        return groups(np.where(np.bincount(field)[field] < LANES, -1, field))

    def _by_node(self, factors: Factors, area: _Area, rows: Array) -> Array:
        """Return the slopes [datum, (real, imaginary), (ln ρh, ln ρv), level, row, column] of some
        data, on the nodes of an area that holds the fields of their sensors."""
        slopes = np.zeros((len(rows), 2, *factors.scale[..., *area].shape), np.float32)
        for alike in groups(self.receiver_task[rows]):
            sensors = factors.fields[self.receiver_task[rows[alike[0]]]]
            scaled = sensors.values * factors.scale[[0, 0, 1], :, sensors.rows, sensors.columns]
            for members in (alike[some] for some in groups(self.source_task[rows[alike]])):
                source = factors.fields[self.source_task[rows[members[0]]]]
                in_sensors, in_source, (north, east) = _shared_nodes(sensors[:2], source[:2], area)
                products = scaled[:, None, ..., *in_sensors] * source.values[..., *in_source]
                products[:, :, 1] += products[:, :, 0]
                strengths = factors.strengths[rows[members], : len(scaled), : len(source.values)]
                values = np.tensordot(strengths, products[:, :, 1:], 2)
                slopes[members, 0, :, :, north, east] = values.real
                slopes[members, 1, :, :, north, east] = values.imag
        return slopes


@kernel
def _times_sparse(
    by_node: Array, starts: Array, columns: Array, weights: Array, places: Array, block: Array
) -> None:
    """Set block[places] ← by_node [datum, (real, imaginary), node] @ a CSR matrix [node, column].

    It takes LANES data at a time, which keeps their sums in cache.
    """
    width = 2 * LANES
    slopes, sums = np.zeros(width, np.float32), np.empty(width * block.shape[2], np.float32)
    for first in range(0, len(by_node), LANES):
        count = min(LANES, len(by_node) - first)
        sums[:] = 0
        for node in range(by_node.shape[2]):
            for k in range(count):
                slopes[k], slopes[LANES + k] = (
                    by_node[first + k, 0, node],
                    by_node[first + k, 1, node],
                )
            lanes = load(slopes, 0, LANES)
            for entry in range(starts[node], starts[node + 1]):
                at = width * columns[entry]
                store(sums, at, LANES, load(sums, at, LANES) + lanes * weights[entry])
        for k in range(count):
            for part in range(2):
                block[places[first + k], part] = sums[part * LANES + k :: width]


def _enclosing(fields: list[NodeField], numbers: Array) -> _Area:
    """Return the least area that holds these fields."""
    rows, columns = (
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*(fields[k][:2] for k in np.unique(numbers)), strict=True)
    )
    return rows, columns


def _shared_nodes(*areas: _Area) -> list[tuple[slice, ...]]:
    """Return the rows and columns that these areas share, as indices into each."""
    parts = []
    for sides in zip(*areas, strict=True):
        start = max(side.start for side in sides)
        stop = max(start, min(side.stop for side in sides))
        parts.append([slice(start - side.start, stop - side.start) for side in sides])
    return list(zip(*parts, strict=True))


def _parts(values: Array) -> Array:
    """Return complex rows [datum, column] as real ones, each real part before its imaginary."""
    return np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[1])


def _without_pose(by_pose: Array, precision: Array) -> tuple[Array, Array, Array]:
    """Return two matrices that act on a change in one receiver's data, and its pose's variance.

    The first leaves what still counts in χ² once the pose has followed, and the second gives the
    pose's change. `by_pose` is [part, pose], and `precision` is that of the pose's prior.
    """
    covariance = np.linalg.inv(by_pose.T @ by_pose + np.diag(precision))
    vectors, sizes, _ = np.linalg.svd(by_pose / np.sqrt(precision), full_matrices=False)
    left = np.eye(len(by_pose)) - vectors * (1 - (1 + sizes**2) ** -0.5) @ vectors.T
    following = -covariance @ by_pose.T
    return left.astype(np.float32), following.astype(np.float32), covariance.diagonal()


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


def _leading(left: Array, block: Array, most: int) -> Array:
    """Return the combinations [row, part] of `block`'s rows that hold most of left @ block."""
    counted = left @ block
    values, vectors = linalg.eigh(counted @ counted.T, driver="evd", check_finite=False)
    kept = values > max(_NEGLIGIBLE, 1e-7 * values.max(initial=0))  # Less would be rounding.
    kept[:-most], kept[-1:] = False, True
    return vectors[:, kept].T @ left
