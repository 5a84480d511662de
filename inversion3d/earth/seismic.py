"""Resistivity from seismic interval velocity, by a power law that is fitted to wells."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gridding import layer_means

BIN = 25.0  # m, over which logs are averaged
_MOST_BINS = 1500
_WATER = 1400.0, 1560.0  # m/s


@dataclass(frozen=True)
class PowerLaw:
    """ρh = rho × (v / velocity)^exponent, as in Faust's relation, within the velocities logged."""

    rho: float
    velocity: float
    exponent: float
    velocities: tuple[float, float]
    scatter: float  # in log ρ

    @classmethod
    def fitted(cls, velocity: Array, rho: Array) -> "PowerLaw":
        """By medians, so that a reservoir in the log does not enter the background."""
        from scipy.stats import theilslopes  # It is slow to load, and seldom needed.

        every = 1 + len(rho) // _MOST_BINS
        middle = float(np.median(velocity))
        x, y = np.log(velocity / middle)[::every], np.log(rho)[::every]
        slope = theilslopes(y, x).slope if np.ptp(x) > 0.02 else 0.0
        level = np.median(y - slope * x)
        scatter = 1.4826 * np.median(np.abs(y - slope * x - level))
        # A little beyond the logs is allowed. Salt and basalt are not sediments.
        limits = 0.8 * float(velocity.min()), 1.2 * float(velocity.max())
        return cls(float(np.exp(level)), middle, float(slope), limits, float(scatter))

    def __call__(self, velocity: Array) -> Array:
        return self.rho * (velocity.clip(*self.velocities) / self.velocity) ** self.exponent


def binned(depth: Array, values: Array) -> tuple[Array, Array]:
    """The numbers of the bins that hold values, and their harmonic means: those of conductance
    for a resistivity, and of travel time for a velocity."""
    valid = np.isfinite(values) & (values > 0)
    bins, index = np.unique(depth[valid] // BIN, return_inverse=True)
    return bins, np.bincount(index) / np.bincount(index, 1 / values[valid])


def depths_from_times(seconds: Array, velocity: Array) -> Array:
    """[sample, …]: each sample's depth, from two-way times. Water lies above the first."""
    steps = np.diff(seconds, prepend=0).reshape(-1, *[1] * (velocity.ndim - 1))
    above = np.r_[np.full_like(velocity[:1], np.mean(_WATER)), velocity[:-1]]
    return np.cumsum(steps * above / 2, axis=0)


def water_bottom(velocity: Array) -> Array:
    """The first sample of each trace [sample, trace] that is faster than water; −1 if dry."""
    first = (velocity > _WATER[1]).argmax(axis=0)
    return np.where(first > 0, first, -1)


def on_cells(depth: Array, rho: Array, floor: Array, edges: Array) -> Array:
    """[(as ρh, as ρv), cell, column] from samples [sample, column], of which only those under
    the seabed count. Each holds from its depth to the next one's."""
    first = np.minimum((depth < floor).sum(axis=0), len(depth) - 1)
    rho = np.take_along_axis(rho, np.maximum(np.arange(len(rho))[:, None], first), axis=0)
    tops = np.r_[floor[None], np.maximum(depth[1:], floor)]
    return layer_means(tops, rho, rho, np.broadcast_to(edges[:, None], (len(edges), len(floor))))
