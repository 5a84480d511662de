"""Solves a symmetric system of finite elements on a rectangle, by nested dissection.

Neighbouring elements are joined into ever larger patches, and the unknowns inside each patch are
eliminated, until one patch is left. The patches of one level are all alike, so a
level is a few dense operations on one stack of matrices.
"""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array, kernel

_PRIMES = 7, 5, 3, 2  # The most patches are joined first, while that is cheap.
_CACHED_ENTRIES = 40_000  # of the patches that are worked on at once
_ODD_PARTS = np.array([1, 3, 5, 7, 9, 15])


def good_count(least: int) -> int:
    """Return the next number of columns or of layers that can be halved nearly all the way."""
    return int(np.min(_ODD_PARTS * 2 ** np.ceil(np.log2(least / _ODD_PARTS)).clip(0)))


@dataclass(frozen=True, eq=False)
class _Level:
    """One step of joining patches and eliminating their inner unknowns."""

    members: Array  # [patch, member]: the patches of the level before
    slots: Array  # [member, its unknown]: the place in a patch, whose inner unknowns come first
    inner: Array  # [patch, unknown]
    outer: Array


class Dissection:
    """The order of elimination for elements with these `unknowns` [column, layer, unknown].

    The numbers of columns and of layers must come from `good_count`.
    """

    def __init__(self, unknowns: Array) -> None:
        self.size = int(unknowns.max()) + 1
        self.levels: list[_Level] = []
        counts, extent = np.array(unknowns.shape[:2]), np.ones(2, int)
        outer = self._add(unknowns.reshape(counts.prod(), -1), np.arange(counts.prod())[:, None])
        while counts.prod() > 1:
            # Patches are kept tall, since they shed their top and bottom at the full height.
            axis = int(np.where(counts > 1, extent * [2, 1], np.inf).argmin())
            prime = next(prime for prime in _PRIMES if counts[axis] % prime == 0)
            number = np.arange(counts.prod()).reshape(counts)
            members = [number.take(range(k, counts[axis], prime), axis) for k in range(prime)]
            outer = self._add(outer, np.stack(members, axis=-1).reshape(-1, prime))
            counts[axis] //= prime
            extent[axis] *= prime

    def _add(self, unknowns: Array, members: Array) -> Array:
        """Add the level that joins these members, and return its patches' outer unknowns."""
        listed = unknowns[members].reshape(len(members), -1)
        _, first, slots = np.unique(listed[0], return_index=True, return_inverse=True)
        joined = listed[:, first]
        shared = (np.bincount(joined.ravel())[joined] > 1).any(axis=0)
        slots = shared.argsort(kind="stable").argsort()[slots].reshape(members.shape[1], -1)
        outer = joined[:, shared]
        self.levels.append(_Level(members, slots, joined[:, ~shared], outer))
        return outer


@kernel
def _join(matrices: Array, members: Array, slots: Array, total: Array) -> None:
    """Add each member's matrix to that of its patch, in `total`."""
    for patch, member in np.ndindex(members.shape):
        matrix, slot = matrices[members[patch, member]], slots[member]
        for i in range(len(slot)):
            for j in range(len(slot)):
                total[patch, slot[i], slot[j]] += matrix[i, j]


@kernel
def _subtract(parts: Array, unknowns: Array, values: Array) -> None:
    """Take parts [patch, slot, case] off the values of the `unknowns` [patch, slot]."""
    for patch, slot in np.ndindex(unknowns.shape):
        for case in range(values.shape[1]):
            values[unknowns[patch, slot], case] -= parts[patch, slot, case]


def _eliminate(level: _Level, matrices: Array) -> tuple[Array, Array, Array]:
    """Join a level's patches into matrices [[A, B], [Bᵀ, C]]. Return A⁻¹, A⁻¹B and C − BᵀA⁻¹B."""
    (count, inner), outer = level.inner.shape, level.outer.shape[1]
    shapes = (inner, inner), (inner, outer), (outer, outer)
    inverse, coupling, left = (np.empty((count, *shape), complex) for shape in shapes)
    step = max(1, _CACHED_ENTRIES // (inner + outer) ** 2)
    for first in range(0, count, step):
        some = slice(first, first + step)
        whole = np.zeros((len(left[some]), inner + outer, inner + outer), complex)
        _join(matrices, level.members[some], level.slots, whole)
        # In the air, A is nearly singular, and its inverse times B would lose all digits.
        own = whole[:, :inner, :inner].copy()
        whole[:, :inner, :inner] = np.eye(inner)
        inverse[some], coupling[some] = np.split(np.linalg.solve(own, whole[:, :inner]), [inner], 2)
        np.matmul(whole[:, inner:, :inner], coupling[some], out=left[some])
        np.subtract(whole[:, inner:, inner:], left[some], out=left[some])
    return inverse, coupling, left


class Factors:
    """The factors of the sum of the elements' symmetric `matrices` [element, unknown, unknown]."""

    def __init__(self, dissection: Dissection, matrices: Array) -> None:
        self._levels = dissection.levels
        self._blocks = []
        for level in self._levels:
            inverse, coupling, matrices = _eliminate(level, matrices)
            self._blocks.append((inverse, coupling))

    def solve(self, sources: Array) -> Array:
        """Return the solutions [unknown, case] for these right-hand sides."""
        values = sources.astype(complex, order="C")
        steps = list(zip(self._levels, self._blocks, strict=True))
        for level, (_, coupling) in steps[:-1]:
            inner = values[level.inner]
            driven = np.flatnonzero(inner.any(axis=(1, 2)))  # Most patches hold no dipole.
            _subtract(coupling[driven].swapaxes(1, 2) @ inner[driven], level.outer[driven], values)
        for level, (inverse, coupling) in reversed(steps):
            values[level.inner] = inverse @ values[level.inner] - coupling @ values[level.outer]
        return values
