"""Shares the first rank's dense algebra among its cores, which are idle between two passes.

BLAS's own threads would make sums depend on the number of cores. Here the blocks are the same on
any machine, and one thread computes each, so the result is the same too.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import numpy as np

from inversion3d.arrays import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROWS = 384  # of a block. With fewer, BLAS would multiply it more slowly.
_MOST_THREADS = 16


def thread_allowance() -> int:
    """Return the number of this process's cores, unless OMP_NUM_THREADS asks for fewer."""
    bound = hasattr(os, "sched_getaffinity")
    available = len(os.sched_getaffinity(0)) if bound else os.cpu_count() or 1
    with suppress(KeyError, ValueError):
        available = min(available, int(os.environ["OMP_NUM_THREADS"]))
    return max(1, available)


def on_cores(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `work` of each item, in their order. The work should release the GIL."""
    items = list(items)
    threads = min(len(items), _MOST_THREADS, thread_allowance())
    if threads <= 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def blocks(count: int, size: int = _ROWS) -> list[slice]:
    """Cut `count` rows into an even number of like blocks of at most `size`, or into one."""
    pieces = 1 if count <= size else 2 * -(-count // (2 * size))
    return [slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)]


def product(left: Array, right: Array) -> Array:
    """Return left @ right, for a matrix and either a matrix or a vector."""
    result = np.empty((len(left), *right.shape[1:]), np.result_type(left, right))
    size = _ROWS if right.ndim > 1 else 8 * _ROWS
    on_cores(lambda rows: np.matmul(left[rows], right, out=result[rows]), blocks(len(left), size))
    return result


def with_inner_products(known: Array, vectors: Array) -> Array:
    """Return vectors @ vectorsᵀ, of which the first rows and columns are `known` already."""
    old, count = len(known), len(vectors)
    if old == count:
        return known
    gram = np.empty((count, count), vectors.dtype)
    gram[:old, :old] = known

    def fill(new: slice) -> None:
        rows = slice(old + new.start, old + new.stop)
        gram[rows, rows] = vectors[rows] @ vectors[rows].T
        gram[rows, : rows.start] = earlier = vectors[rows] @ vectors[: rows.start].T
        gram[: rows.start, rows] = earlier.T

    on_cores(fill, blocks(count - old)[::-1])  # the longest first
    return gram
