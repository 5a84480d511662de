"""Groups the rows of a table by keys, which are arrays with one entry for each row."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from inversion3d.arrays import Array


def _sorted_runs(keys: tuple[Array, ...]) -> tuple[Array, Array]:
    """Return the order that sorts by the keys, and where in it a row differs from the last."""
    order = np.lexsort(keys[::-1])
    return order, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)


def groups(*keys: Array) -> list[Array]:
    """Return the row numbers of each distinct combination of keys, in the keys' sorted order."""
    order, changes = _sorted_runs(keys)
    return np.split(order, np.flatnonzero(changes) + 1)


def labels(*keys: Array) -> Array:
    """Return each row's label: the number of its group, in the order that `groups` gives."""
    order, changes = _sorted_runs(keys)
    number = np.zeros(len(order), int)
    number[order[1:]] = np.cumsum(changes)
    return number


def repeats(label: Array) -> Array:
    """Count, for each row, the earlier rows that have the same label."""
    order = np.argsort(label, kind="stable")
    count = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    return count[order.argsort()]


def first_rows(label: Array) -> Array:
    """Return the first row of each of the labels 0, 1, 2 …"""
    return np.unique(label, return_index=True)[1]


def in_order(label: Array) -> Array:
    """Renumber the labels in the order in which they first appear."""
    _, first, number = np.unique(label, return_index=True, return_inverse=True)
    return first.argsort().argsort()[number]


def spread_out(points: Array, spacing: float) -> tuple[Array, Array]:
    """Keep points [point, axis] that lie `spacing` apart. Return them, and each point's nearest."""
    tree, covered, kept = KDTree(points), np.zeros(len(points), bool), []
    for k in range(len(points)):
        if not covered[k]:
            kept.append(k)
            covered[tree.query_ball_point(points[k], spacing)] = True
    return np.array(kept), KDTree(points[kept]).query(points)[1]


def sums(index: Array, values: Array, count: int) -> Array:
    """Add up the rows of `values` [row, …] that share an index, and return [count, …]."""
    rows = np.arange(len(index))
    matrix = csr_array((np.ones(len(index)), (index, rows)), shape=(count, len(index)))
    width = int(np.prod(values.shape[1:]))
    return (matrix @ values.reshape(len(index), width)).reshape(count, *values.shape[1:])
