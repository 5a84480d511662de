"""Tells the clocks that are off from a delay that all receivers share, such as the source's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inversion3d.arrays import Array

# Degrees of phase at the highest frequency, below which a delay is not worth naming
_LEAST_SHARED, _LEAST_ODD = 2.0, 5.0
_SIGMAS = 2.5, 4.0  # by which a shared delay, and an odd clock, must stand out
_DOUBTFUL = 0.6  # of the least shared delay
_STD_PER_MAD = 1.4826
_FEWEST_RECEIVERS, _MANY_RECEIVERS = 3, 8  # for a median, and for a scatter, to mean something


@dataclass(frozen=True, eq=False)
class Timing:
    """In seconds, beyond the clocks that the survey gives."""

    shared: float  # 0 if there is none to speak of
    usual: float  # the median, however small
    own: Array  # each receiver's departure from the others; 0 where it is not odd
    doubtful: bool = False  # whether the median is large enough for an inversion to look into

    @property
    def believed(self) -> Array:
        """Each receiver's delay: its own estimate if it is odd, and otherwise the shared one."""
        return np.where(self.own != 0, self.usual + self.own, self.shared)

    @classmethod
    def of(cls, delays: Array, std: Array, highest_frequency: float) -> Self:
        """From each receiver's estimate. One with a NaN std does not count."""
        known, degrees = np.isfinite(std), 360 * highest_frequency
        if not known.any():
            return cls(0.0, 0.0, np.zeros(len(delays)))
        values = delays[known]
        few = len(values) < _FEWEST_RECEIVERS
        usual = float(values[np.abs(values).argmin()] if few else np.median(values))
        scatter = _STD_PER_MAD * np.median(np.abs(values - usual))
        scatter = scatter if len(values) >= _MANY_RECEIVERS else 0.0
        # An error in the earth misleads all receivers alike, so their std does not average out.
        doubt = max(np.median(std[known]), scatter / np.sqrt(len(values)))
        size = abs(usual) / max(_LEAST_SHARED / degrees, _SIGMAS[0] * doubt)
        # For the same reason, part of a receiver's std drops out of its difference.
        limit = np.maximum(_LEAST_ODD / degrees, _SIGMAS[1] * np.fmax(0.7 * std, scatter))
        own = np.where(known & (np.abs(delays - usual) > limit), delays - usual, 0)
        return cls(usual if size > 1 else 0.0, usual, own, bool(size > _DOUBTFUL))
