"""How far the difference between two earths' data stands above the noise, and where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.survey.grouping import groups, labels
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers

CLEAR, MARGINAL = 3.0, 1.0  # the least anomalies over the noise that earn these verdicts
USEFUL = 0.7  # of the peak: a frequency or an offset with as much carries half its information
UNITS = ("V/(A m²)", "T/(A m)"), ("V/(A m³)", "T/(A m²)")  # of E and B from a wire, and from a loop

_MOST_BANDS = 12, 8, 5  # tried in turn, until no band is empty
_SAME_OFFSET = 0.02  # as a share: towed sensors with such like offsets have one column
_AROUND = 0.25  # of a towed sensor's offset: how far to either side its data count together


def midpoints(survey: Survey) -> Array:
    """Return the places [datum, (easting, northing)] halfway between sources and receivers."""
    source = survey.data.source
    return (survey.receiver_places[:, :2] + np.c_[source.easting, source.northing]) / 2


def _medians(values: Array, group: Array) -> Array:
    """Return, for each value, the median of its group."""
    medians = np.empty(len(values))
    for rows in groups(group):
        medians[rows] = np.median(values[rows])
    return medians


@dataclass(frozen=True, eq=False)
class Detection:
    """The data of an earth with a target, against those of the background.

    A *leg* is one receiver's data on one channel and at one frequency, while the source approaches
    along one line or while it leaves. A leg's data share most of their errors, so within a band of
    offsets they count by their rms, and not by their number. A towed receiver keeps its offset, so
    its leg is a whole line, whose data count by their running rms.
    """

    survey: Survey  # with the target earth's data as its values, and their std
    background: Array  # the background's data
    noise: Array  # of each datum: the greater of its std in the two earths

    @cached_property
    def ratio(self) -> Array:
        """Each datum's anomaly over its noise."""
        return np.abs(self.survey.data.value - self.background) / self.noise

    @cached_property
    def frequencies(self) -> Array:
        """The survey's frequencies in Hz, in rising order."""
        return np.unique(self.survey.data.frequency)

    @cached_property
    def offsets(self) -> Array:
        """The round offsets in metres that bound the fixed receivers' bands, if there are any.

        Sparse data get wider bands.
        """
        offset = self.survey.offset[~self.survey.data.towed].round()
        if not len(offset):
            return offset
        ends = offset.min(), max(offset.max(), offset.min() + 10)
        for count in _MOST_BANDS:
            edges = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*ends))
            if np.histogram(offset, edges)[0].all():
                break
        return edges

    @cached_property
    def _band(self) -> Array:
        return np.digitize(self.survey.offset.round(), self.offsets[1:-1])

    @cached_property
    def spans(self) -> Array:
        """The ends [datum, 2] of each datum's band. A towed one has its sensor's offset twice."""
        data, offset = self.survey.data, self.survey.offset
        spans, towed = np.empty((len(data), 2)), np.flatnonzero(data.towed)
        spans[~data.towed] = self.offsets[self._band[~data.towed, None] + np.arange(2)]
        if len(towed):
            usual = _medians(offset[towed], data.receiver[towed])
            alike = np.round(np.log(usual.clip(1)) / _SAME_OFFSET)
            spans[towed] = _medians(usual, alike).round()[:, None]
        return spans

    @cached_property
    def array_offsets(self) -> Array:
        """The usual offsets of the towed sensors in metres, in rising order."""
        return np.unique(self.spans[self.survey.data.towed, 0])

    @cached_property
    def leg(self) -> Array:
        """The number of each datum's leg."""
        data = self.survey.data
        approaching = np.cos(np.radians(self.survey.bearing - data.source.azimuth)) > 0
        side = approaching & ~data.towed
        return labels(data.receiver, data.channel, data.frequency, line_numbers(data), side)

    @cached_property
    def level(self) -> Array:
        """For each datum, the rms of `ratio` over its leg's data in its band, or around it."""
        stretch, squares = labels(self.leg, self._band), self.ratio**2
        means = (np.bincount(stretch, squares) / np.bincount(stretch))[stretch]
        towed, places = np.flatnonzero(self.survey.data.towed), midpoints(self.survey)
        for group in groups(self.leg[towed]) if len(towed) else ():
            rows = towed[group]
            reach = _AROUND * self.spans[rows[0], 0] + 1e-3
            around = KDTree(places[rows]).query_ball_point(places[rows], reach)
            means[rows] = [squares[rows[near]].mean() for near in around]
        return np.sqrt(means)

    def _greatest(self, rows: Array, column: Array, columns: int) -> Array:
        """Return the greatest level of some rows, as [frequency, column]; NaN without data."""
        table = np.full((len(self.frequencies), columns), np.nan)
        frequency = np.searchsorted(self.frequencies, self.survey.data.frequency[rows])
        np.fmax.at(table, (frequency, column[rows]), self.level[rows])
        return table

    @cached_property
    def table(self) -> Array:
        """The best fixed receiver's anomaly over the noise, as [frequency, band]."""
        return self._greatest(~self.survey.data.towed, self._band, len(self.offsets[1:]))

    @cached_property
    def array_table(self) -> Array:
        """The greatest anomaly over the noise along the tows, as [frequency, array's offset]."""
        column = np.searchsorted(self.array_offsets, self.spans[:, 0])
        return self._greatest(self.survey.data.towed, column, len(self.array_offsets))

    @property
    def by_receiver(self) -> Array:
        """Each receiver's greatest anomaly over the noise."""
        greatest = np.zeros(len(self.survey.receivers))
        np.maximum.at(greatest, self.survey.data.receiver, self.level)
        return greatest

    @property
    def peak(self) -> float:
        """The greatest anomaly over the noise."""
        return float(self.level.max())

    @property
    def peak_row(self) -> int:
        """A datum that has the peak for its level."""
        return int(self.level.argmax())

    def best_row(self, among: Array) -> int:
        """Return the datum with the greatest level, of those that are marked."""
        return int(np.where(among, self.level, -1).argmax())

    @cached_property
    def best_track(self) -> Array:
        """The rows of the towed sensor, channel and frequency with the greatest level."""
        data = self.survey.data
        row = self.best_row(data.towed)
        alike = (data.channel == data.channel[row]) & (data.frequency == data.frequency[row])
        return np.flatnonzero(data.towed & alike & (self.spans[:, 0] == self.spans[row, 0]))

    @property
    def verdict(self) -> str:
        """Whether the target would be seen: "clear", "marginal" or "unseen"."""
        return "clear" if self.peak >= CLEAR else "marginal" if self.peak >= MARGINAL else "unseen"

    @property
    def best_frequencies(self) -> Array:
        """The frequencies whose anomalies come near the peak, the best first."""
        greatest = np.nanmax(np.c_[self.table, self.array_table], axis=1)
        order = np.argsort(-greatest)
        return self.frequencies[order[greatest[order] >= USEFUL * self.peak]]

    @property
    def useful_offsets(self) -> Array:
        """The shortest and the longest offset at which an anomaly comes near the peak."""
        spans = self.spans[self.level >= USEFUL * self.peak]
        return np.array([spans.min(), spans.max()])
