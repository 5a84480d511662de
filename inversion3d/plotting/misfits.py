"""Bins the misfit by frequency and offset, and as a histogram. Outliers do not count."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.ticker import MaxNLocator

from inversion3d.arrays import Array
from inversion3d.results.contents import Contents
from inversion3d.results.residuals import inlier_residuals, rms_by

MISFIT_COLOURS = "YlOrRd"

_OFFSET_BINS, _RESIDUAL_BINS = 16, 40
_USUAL_RMS = 0.7, 2.5  # in targets: the least that the colours span
_LEAST_REACH = 5.0  # of the histogram, in std


def _offset_edges(run: Contents) -> Array:
    """Return round edges for bins of offset, or for a towed array alone a bin for each receiver."""
    own = np.unique([round(row["offset"]) for row in run.summary["receivers"] if row["towed"]])
    if run.towed.all() and len(own) > 1:
        between = (own[:-1] + own[1:]) / 2
        return np.r_[max(2 * own[0] - between[0], 0), between, 2 * own[-1] - between[-1]]
    least, greatest = (run.offset.min(), run.offset.max()) if run.has_csem else (0, 0)
    locator = MaxNLocator(_OFFSET_BINS, steps=[1, 2, 2.5, 5, 10])
    return np.array(locator.tick_values(least, max(greatest, least + 100)))


def misfit_map_title(run: Contents) -> str:
    """Say what a map of the misfit shows. Towed data are shown at their shots."""
    if not run.towed.any():
        return "By receiver"
    return "By fixed receiver, and by shot of a tow" if len(run.fixed) else "By shot"


@dataclass(frozen=True, eq=False)
class Misfits:
    """The rms of a run's CSEM data in bins, and the histogram of all its residuals."""

    frequencies: Array  # Hz
    by_frequency: Array
    offset_edges: Array  # m
    by_offset: Array  # [frequency, offset bin]
    residual_edges: Array  # in std
    counts: Array  # the outermost bins hold all that lies beyond them
    limits: tuple[float, float]  # of the colours

    @classmethod
    def of(cls, run: Contents) -> Self:
        """Bin the residuals of a run whose data have values."""
        values = inlier_residuals(run.data)
        frequencies, frequency = np.unique(run.data["frequency"], return_inverse=True)
        edges = _offset_edges(run)
        shape = len(frequencies), len(edges) - 1
        cell = frequency * shape[1] + np.searchsorted(edges[1:-1], run.offset, side="right")
        by_offset = rms_by(cell, values, shape[0] * shape[1]).reshape(shape)
        every = inlier_residuals(run.all_data)
        finite = every[np.isfinite(every)]
        reach = max(float(np.ceil(np.quantile(np.abs(finite), 0.99))), _LEAST_REACH)
        counts, bins = np.histogram(finite.clip(-reach, reach), _RESIDUAL_BINS, (-reach, reach))
        usual = np.multiply(_USUAL_RMS, run.summary["target_rms"])
        spanned = [*usual, *run.receiver_rms]
        if np.isfinite(by_offset).any():
            spanned += list(np.nanquantile(by_offset, [0.05, 0.95]))
        limits = float(np.nanmin(spanned)), float(np.nanmax(spanned))
        by_frequency = rms_by(frequency, values, shape[0])
        return cls(frequencies, by_frequency, edges, by_offset, bins, counts, limits)

    def expected(self) -> tuple[Array, Array]:
        """Return the histogram that pure noise would have, as a curve of count against residual."""
        x = np.linspace(self.residual_edges[0], self.residual_edges[-1], 401)
        area = self.counts.sum() * (self.residual_edges[1] - self.residual_edges[0])
        return x, area * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
