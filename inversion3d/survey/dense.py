"""Prepares a dense survey, whose source points lie far closer than it can resolve.

Contractors deliver a datum every 100 m or so, at every harmonic, out to where only noise is left.
Neighbours along a tow then show the true noise, and most of them can be spared.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.field_vectors import Vectors
from inversion3d.survey.grouping import first_rows, groups, labels
from inversion3d.survey.records import AMBIENT, OFFSET, ORIENTATION
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers, neighbours
from inversion3d.survey.uncertainty import Uncertainty

# How well the wire's direction and its distance from a receiver are usually known
FEATHER_STD = 2.0  # degrees
OFFSET_STD = 10.0  # m
LEAST_SIGNAL = 3.0  # times the noise; weaker data are lost in it

_DENSE, _NEEDED = 1 / 20, 1 / 12  # spacings of source points, as shares of the depth seen
_HALF_WINDOW = 12  # source points to each side, over which noise and signal are judged
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # It keeps white noise's size.
_MEDIAN_SIZE = np.sqrt(2 * np.log(2))  # of complex noise whose two parts have a std of 1
_MEDIAN_REAL_SIZE = 0.6745  # of real noise with a std of 1, such as an amplitude's
_TOO_SMALL, _FAR_TOO_SMALL = 1.5, 2.0  # ratios of scatter to std that show a std to be so
_NOISY_SHARE = 0.2  # of a curve; if more has too small a std, any excess of scatter counts
_SPIKE = 6.0  # std, by which a spike stands out from its neighbours
_FEW_FREQUENCIES = 4  # A survey with no more than these keeps them all.
_FREQUENCY_STEP = 3.0  # a ratio within which fields say much the same
# The same two for MT. Its step is so wide that each period gets its own rows in a Jacobian.
_FEW_PERIODS, _PERIOD_STEP = 20, 4.0


@dataclass(frozen=True, eq=False)
class Tows:
    """Each datum's neighbours along its *curve*: the data of one receiver, tow, frequency and
    channel."""

    near: Array  # [datum, (astern, ahead)]: the next rows of its curve, or its own at an end
    spacing: float  # the median distance between source points, in metres

    @classmethod
    def of(cls, survey: Survey) -> Self:
        """Find the neighbours once for each receiver's source points, and from those for rows."""
        data, source = survey.data, survey.data.source
        point = labels(data.receiver, line_numbers(data), source.easting, source.northing)
        points = survey.with_data(frequency=0 * point, channel=0 * point).data[first_rows(point)]
        next_points = neighbours(points)
        steps = np.abs(points.source.place[next_points[:, 1]] - points.source.place)
        spacing = float(np.median(steps[steps > 0])) if steps.any() else np.inf

        # A row is found by a key that is made of its point and its kind.
        kind = labels(data.frequency, data.channel)
        key = (kind.max() + 1) * point + kind
        wanted = (kind.max() + 1) * next_points[point] + kind[:, None]
        own = np.arange(len(data))[:, None]
        order = key.argsort()
        found = order[np.searchsorted(key[order], wanted).clip(max=len(key) - 1)]
        return cls(np.where((key[found] == wanted) & (wanted != key[own]), found, own), spacing)

    def window(self, half: int) -> Array:
        """Return the rows [datum, 2 × half + 1] around each. A curve's last row is repeated."""
        columns = [np.arange(len(self.near), dtype=np.int32)]
        near = self.near.astype(np.int32)  # which halves the memory
        for _ in range(half):
            columns = [near[columns[0], 0], *columns, near[columns[-1], 1]]
        return np.stack(columns, axis=1)

    def running_median(self, values: Array) -> Array:
        """Return the running median along each curve. It is NaN only where all nearby are."""
        ranked = np.sort(values.astype(np.float32)[self.window(_HALF_WINDOW)], axis=1)
        middle = np.isfinite(ranked).sum(axis=1) // 2
        return ranked[np.arange(len(ranked)), middle].astype(float)


def is_dense(survey: Survey, tows: Tows) -> bool:
    """Return whether the source points lie close enough for neighbours to show the noise."""
    return tows.spacing <= _DENSE * survey.depth_seen


def needed_spacing(survey: Survey, towed: bool = False) -> float:
    """Return the spacing of source points that suffices, in metres: about one resolved cell."""
    return _NEEDED * (survey.finest_seen if towed else survey.depth_seen)


def with_navigation(survey: Survey, tows: Tows) -> Survey:
    """Add the terms of orientation and offset to each std that has an ambient term but not them."""
    data, terms = survey.data, survey.data.terms.copy()
    lacking = np.isfinite(terms[:, AMBIENT]) & np.isnan(terms[:, ORIENTATION] + terms[:, OFFSET])
    if not lacking.any():
        return survey
    navigation = Uncertainty(relative=0, ambient=0, orientation=FEATHER_STD, offset=OFFSET_STD)
    added = np.where(lacking[:, None], navigation.terms(survey, tows.near)[:, ORIENTATION:], 0)
    terms[lacking, ORIENTATION:] = added[lacking]
    return survey.with_data(std=np.hypot(data.std, np.linalg.norm(added, axis=1)), terms=terms)


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise that the data's scatter along the tow shows, with one entry for each datum."""

    std: Array  # the survey's, or the scatter where that is plainly more
    understated: Array  # where the scatter replaces the std
    spike: Array  # where a datum stands far out from its neighbours
    lost: Array  # where no channel of the same field stands clear of the noise

    @classmethod
    def of(cls, survey: Survey, tows: Tows) -> Self:
        """Estimate the noise from the running median of fourth differences along each curve."""
        data = survey.data
        roughness, by_amplitude = _roughness(survey, tows)
        as_if_complex = np.where(by_amplitude, _MEDIAN_SIZE / _MEDIAN_REAL_SIZE, 1)
        scatter = np.nan_to_num(tows.running_median(as_if_complex * roughness)) / _MEDIAN_SIZE
        # A stated noise comes from a few spectral lines, so now and then it is low by chance.
        stated = np.nan_to_num(data.terms[:, AMBIENT])
        usual = np.maximum(stated, tows.running_median(stated))
        std = np.sqrt(data.std**2 + usual**2 - stated**2)

        curve = labels(data.receiver, line_numbers(data), data.frequency, data.channel)
        share = np.bincount(curve, scatter > _TOO_SMALL * std) / np.bincount(curve)
        limit = np.where(share[curve] > _NOISY_SHARE, 1, _FAR_TOO_SMALL)
        understated = scatter > limit * std
        std = np.where(understated, scatter, std)

        # The signal is judged from the neighbours too, or lucky noise would be chosen.
        noise = np.where(understated | (usual == 0), scatter, usual)
        clear = tows.running_median(np.abs(data.value)) > LEAST_SIGNAL * noise
        vector = Vectors.of(survey).of_row
        lost = np.bincount(vector, clear)[vector] == 0
        return cls(std, understated, roughness > _SPIKE * std, lost)


def _roughness(survey: Survey, tows: Tows) -> tuple[Array, Array]:
    """Return the size of each datum's fourth difference along its curve; NaN near the ends.

    Geometric spreading is taken out first, so that little of a smooth signal is left. Where a datum
    or a neighbour has no phase, the difference is that of amplitudes. A second result marks those.
    """
    rows = tows.window(len(_FOURTH_DIFFERENCE) // 2)
    spreading = survey.distance.clip(1) ** np.where(survey.data.magnetic, 2, 3)
    values = (survey.data.value * spreading)[rows]
    by_amplitude = survey.data.amplitude_only[rows].max(axis=1)
    values[by_amplitude] = np.abs(values[by_amplitude])
    difference = values @ _FOURTH_DIFFERENCE / spreading
    return np.where(np.diff(rows, axis=1).all(axis=1), np.abs(difference), np.nan), by_amplitude


def spare_rows(survey: Survey) -> Array:
    """Mark the data at `spare_frequencies`. MT data are judged apart from the others.

    Their passes are cheap beside their Jacobians, so they are spared only if there are very many.
    """
    data, spare = survey.data, np.zeros(len(survey.data), bool)
    for rows in groups(data.natural):
        frequency, natural = data.frequency[rows], data.natural[rows[0]]
        if not natural or len(np.unique(frequency)) > _FEW_PERIODS:
            step = _PERIOD_STEP if natural else _FREQUENCY_STEP
            spare[rows] = np.isin(frequency, spare_frequencies(frequency, step))
    return spare


def spare_frequencies(frequency: Array, step: float = _FREQUENCY_STEP) -> Array:
    """Return the frequencies that add little to a few which span the range, `step` times apart.

    `frequency` is that of each usable datum. One with under half the usual number of data is mostly
    noise, and never one of the few.
    """
    present, counts = np.unique(frequency, return_counts=True)
    if len(present) <= _FEW_FREQUENCIES:
        return present[:0]
    logs = np.log(present[counts >= np.median(counts) / 2])
    count = max(round(np.ptp(logs) / np.log(step)) + 1, 3)
    wanted = np.linspace(logs[0], logs[-1], count)
    kept = logs[np.abs(logs - wanted[:, None]).argmin(axis=1)]
    return present[~np.isin(np.log(present), kept)]
