"""Sums arrays exactly, so that the result depends neither on their order nor on who adds them.

Each term is cut into slices of its bits, at places that are the same for all terms. The slices of
one place are whole multiples of one power of two, and few enough bits long that double precision
adds them without rounding. A term keeps three slices, and so at least 72 bits below its greatest
entry. This is the binned sum of Demmel & Nguyen (2013), Fast reproducible floating-point
summation, doi:10.1109/ARITH.2013.9.
"""

import math
from typing import Any

import numpy as np

from inversion3d.arrays import Array, kernel
from inversion3d.modelling.farm import Summed

_BITS = 36  # of a slice, which leaves room for 131,072 terms in any one entry
_LOWEST_TOP = -20  # The units of lower bins would leave the range of double precision.


@kernel
def _add_in_slices(rows: Array, starts: Array, unit: float, bins: tuple[Array, ...]) -> None:
    """Add three slices of each value to three flat bins, of which the first counts in this unit.

    Each of `rows` goes to consecutive entries, from its one of `starts`.
    """
    step = 2.0**_BITS
    for number in range(len(rows)):
        row, start = rows[number], starts[number]
        high, middle, low = bins[0][start:], bins[1][start:], bins[2][start:]
        for i in range(len(row)):
            in_units = np.float64(row[i]) / unit
            first = np.rint(in_units)
            rest = (in_units - first) * step
            second = np.rint(rest)
            high[i] += first * unit
            middle[i] += second * (unit / step)
            low[i] += np.rint((rest - second) * step) * (unit / step**2)


class ExactSum:
    """The sum of the parts that one process has been given. Bin n holds multiples of 2^(36 n)."""

    def __init__(self) -> None:
        self._bins: dict[int, Array] = {}

    def take(self, outcome: Any) -> Any:
        """Add the parts of a task's outcome, if it has any, and return the rest of it."""
        if not isinstance(outcome, Summed):
            return outcome
        shape = outcome.shape
        for place, values in outcome.parts:
            greatest = max(values.max(initial=0), -values.min(initial=0))
            top = max(math.frexp(greatest)[1] // _BITS, _LOWEST_TOP)
            bins = tuple(self._bin(top - k, shape).reshape(-1) for k in range(3))
            *outer, last = (np.arange(size)[part] for size, part in zip(shape, place, strict=True))
            starts = np.ravel_multi_index(np.ix_(*outer, last[:1]), shape)
            rows = np.ascontiguousarray(values).reshape(-1, len(last))
            _add_in_slices(rows, np.ravel(starts), math.ldexp(1, _BITS * top), bins)
        return outcome.result

    def _bin(self, number: int, shape: tuple[int, ...]) -> Array:
        if number not in self._bins:
            self._bins[number] = np.zeros(shape)
        return self._bins[number]

    def total(self, shape: tuple[int, ...], world: Any = None) -> Array:
        """Return the sum, and start again from nothing.

        With a communicator, all its ranks call this together. MPI then adds their bins in a tree,
        and the first rank gets the sum of all.
        """
        numbers = set(self._bins)
        if world is not None:
            numbers = world.allreduce(numbers, set.union)
        total = np.zeros(shape)
        for number in sorted(numbers):
            part = self._bin(number, shape)
            if world is not None:
                own, part = part, np.empty(shape)
                world.Reduce(own, part)
            if world is None or world.rank == 0:
                total += part
        self._bins.clear()
        return total
