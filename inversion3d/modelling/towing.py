"""The dipoles of the tasks for towed receivers, and the terms that make data of their readings.

A task is one stretch of a tow at one frequency, and its poles are the shots that are solved for.
For each of those, every datum's sensor is moved and turned with the source, as if the array were
rigid. Over layers that changes nothing. What the interpolation misses of a source's depth and dip,
such as its heave, is made up by one more pole for each.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, skin_depth
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.stretches import Stretch, stretches
from inversion3d.modelling.task import Terms
from inversion3d.modelling.wiring import Wiring, as_dipoles, moment_factor, sensor_lengths, upright
from inversion3d.survey import tow_errors
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import Sources
from inversion3d.survey.rotation import receiver_axes
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers

_SPAN = 8  # An array's longest offset over this counts as its shortest, if that is more.
_STRETCH, _SHORTEST_STRETCH = 1.6, 0.4  # in shortest offsets at `standard`; as a share of that
_STANDARD_GROWTH = 0.18  # Stretches shrink as cells do, from one level of accuracy to the next.
_RELIEF = 0.05  # times the growth: the share of the water's depth that the interpolation may miss
_FAR_HEAVE = 0.15  # in skin depths or offsets: a change in depth that is no longer linear
_NEGLIGIBLE = 0.5  # times the tolerance: the effect of a source's heave or dip that gets no pole
_TURN = np.radians(10)  # the steps from which the variants are found
_FARTHER, _MOST_FARTHER = 0.08, 20.0  # as a share of the offset, and in metres
_DEEPER, _MOST_DEEPER = 0.05, 2.0  # likewise, of the water's depth


class _Array:
    """The towed data of one line at one frequency, as sensors that are tied to their shots."""

    def __init__(self, survey: Survey, earth: Earth, accuracy: Accuracy) -> None:
        data = survey.data
        self.seabed, self.accuracy, self.frequency = earth.seabed, accuracy, data.frequency[0]
        self.shots, shot = data.source.distinct()
        self.rows_of = groups(shot)
        self.shortest = max(float(survey.distance.min()), 1.0)
        self.longest = max(self.shortest, survey.offset.max() / _SPAN) * _STRETCH
        self.longest *= accuracy.growth / _STANDARD_GROWTH
        self.skin = skin_depth(earth.water.rho_h.min(), self.frequency)
        self.data, self.lengths = data, sensor_lengths(survey)
        self.step = data.track[:, 1] + 1j * data.track[:, 0] - data.source.place

    def members(self, stretch: Stretch) -> tuple[Array, Array]:
        """Return a stretch's rows, and their weights [row, solved shot]."""
        rows = [self.rows_of[shot] for shot in stretch.shots]
        return np.concatenate(rows), stretch.weights.repeat(list(map(len, rows)), axis=0)

    def carried(self, rows: Array, weights: Array, solved: Sources) -> tuple[Array, Array, Array]:
        """Return where these rows' sensors lie for each solved shot, as [row, solved shot].

        That is the step north + i east from the shot, the depth, and the turn in radians.
        """
        source, depth = self.data.source[rows], self.data.track[rows, 2]
        turn = np.radians(solved.azimuth - source.azimuth[:, None])
        heave = solved.depth - (weights @ solved.depth)[:, None]
        following = (depth / source.depth.clip(1e-3)).clip(
            max=1
        )  # A floating sensor hardly follows.
        depth = np.maximum(depth[:, None] + following[:, None] * heave, depth[:, None] / 10)
        return self.step[rows, None] * np.exp(1j * turn), depth, turn

    def floor(self, place: Array) -> Array:
        """Return the water's depth at places north + i east."""
        return self.seabed.at(place.imag, place.real)

    def serves(self, stretch: Stretch) -> bool:
        """Say whether the interpolation follows the seabed under sources and sensors."""
        rows, weights = self.members(stretch)
        source, solved = self.data.source[rows], self.shots[stretch.solved]
        under_sensor = self.floor(source.place + self.step[rows])
        under_probes = self.floor(solved.place + self.carried(rows, weights, solved)[0])
        heave = np.abs(source.depth - weights @ solved.depth).max()
        if (under_probes < under_sensor[:, None] / 2).any():
            return False
        if heave > _FAR_HEAVE * min(self.skin, self.shortest):
            return False
        missed = (
            self.floor(source.place) - weights @ self.floor(solved.place),
            under_sensor - np.sum(weights * under_probes, axis=1),
        )
        allowed = _RELIEF * self.accuracy.growth * np.minimum(under_sensor, self.skin)
        smooth = np.mean(np.square(missed) / allowed**2) <= 1
        return bool(smooth or stretch.length <= _SHORTEST_STRETCH * self.longest)


class _Task:
    """Collects the poles, the probes and the terms of one stretch."""

    def __init__(self, array: _Array, stretch: Stretch, navigated: Array | None) -> None:
        self._array, self._solved = array, array.shots[stretch.solved]
        self.rows, weights = array.members(stretch)
        self._width = 3 if navigated is None else 3 * len(tow_errors.VARIANTS)
        self._poles = [self._solved]
        self._probes: list[Dipoles] = []
        self._terms: list[Terms] = []

        # An ellipse needs both level sensors, and any other datum its own.
        data = array.data[self.rows]
        needed = np.where(
            data.ellipse[:, None], [True, True, False], np.eye(3, dtype=bool)[data.axis]
        )
        self._row, self._axis = needed.nonzero()
        self._data, self._weights = data[self._row], weights[self._row]
        self._lengths = array.lengths[self.rows[self._row]]
        self._step, self._depth, self._turn = array.carried(
            self.rows[self._row], self._weights, self._solved
        )
        self._add_nominal()
        self._add_heave()
        self._add_dip(navigated is not None and navigated[tow_errors.DIP] > 0)
        if navigated is not None:
            self._add_variants(navigated > 0)

    def _probe(
        self, shot: int, turn: float = 0, farther: Array | float = 0, deeper: Array | float = 0
    ) -> Array:
        """Add every sensor as a probe of one solved shot, after a move. Return their numbers."""
        data, step, depth = self._data, self._step[:, shot], self._depth[:, shot] + deeper
        origin = self._solved.place[shot]
        place = origin + step * (1 + farther / np.abs(step).clip(1)) * np.exp(1j * turn)
        aground = self._array.floor(place) < self._array.floor(origin + step) / 2
        place = np.where(aground, origin + step, place)
        attitude = data.track[:, 3:] + np.degrees(self._turn[:, shot] + turn)[:, None] * [1, 0, 0]
        along = receiver_axes(attitude)[np.arange(len(data)), self._axis]
        centre = np.c_[place.imag, place.real, -depth]
        self._probes.append(Dipoles(centre, upright(along), self._lengths, data.magnetic))
        return (len(self._probes) - 1) * len(data) + np.arange(len(data))

    def _term(self, pole: int, probe: Array, weights: dict[int, Array | float]) -> None:
        """Add a pole's readings by these probes to some of the variants, each with a weight."""
        each = np.arange(len(self._row))
        direction = np.zeros((len(each), self._width))
        for variant, weight in weights.items():
            direction[each, 3 * variant + self._axis] = weight
        self._terms.append(Terms(self._row, np.full(len(each), pole), probe, direction))

    def _add_nominal(self) -> None:
        """Interpolate between the solved shots, and keep what that misses of each source's dip."""
        dips = self._weights @ np.exp(1j * np.radians(self._solved.dip))
        ratio = np.exp(1j * np.radians(self._data.source.dip)) / dips
        self._missed_dip = ratio.imag * np.abs(dips)
        self._nominal = [self._probe(shot) for shot in range(len(self._solved))]
        for shot, probe in enumerate(self._nominal):
            self._term(shot, probe, {tow_errors.NOMINAL: ratio.real * self._weights[:, shot]})

    def _add_pole(self, **changes: Array) -> int:
        """Add a changed copy of the middle shot to the poles, and return its number."""
        self._poles.append(replace(self._solved[:1], **changes))
        return len(self._solved) + len(self._poles) - 2

    def _add_heave(self) -> None:
        array, middle = self._array, self._solved[:1]
        heave = self._data.source.depth - self._weights @ self._solved.depth
        negligible = _NEGLIGIBLE * array.accuracy.tolerance * min(array.skin, array.shortest)
        if (size := np.abs(heave).max()) > negligible:
            floor = array.floor(middle.place)
            step = np.minimum(size, floor / 4) * np.where(middle.depth < floor / 2, 1, -1)
            pole = self._add_pole(depth=middle.depth + step)
            self._term(pole, self._nominal[0], {tow_errors.NOMINAL: heave / step})
            self._term(0, self._nominal[0], {tow_errors.NOMINAL: -heave / step})

    def _add_dip(self, unknown: bool) -> None:
        negligible = _NEGLIGIBLE * self._array.accuracy.tolerance
        if unknown or np.abs(self._missed_dip).max() > negligible:
            pole = self._add_pole(dip=self._solved.dip[:1] + 90, length=np.zeros(1))
            weights: dict[int, Array | float] = {tow_errors.NOMINAL: self._missed_dip}
            self._term(
                pole, self._nominal[0], weights | ({tow_errors.DIPPED: 1} if unknown else {})
            )

    def _add_variants(self, unknown: Array) -> None:
        """Add the differences from which `tow_errors` makes the field of a corrected array."""
        offset = np.abs(self._step[:, 0]).clip(1)
        farther = np.minimum(_FARTHER * offset, _MOST_FARTHER)
        floor = self._array.floor(self._solved.place[0] + self._step[:, 0])
        deeper = np.minimum(_DEEPER * floor, _MOST_DEEPER)
        deeper *= np.where(self._depth[:, 0] < floor / 2, 1, -1)
        for shot, nominal in enumerate(self._nominal):
            weight = self._weights[:, shot]
            if unknown[[tow_errors.FEATHER, tow_errors.AZIMUTH]].any():
                odd, even = weight / (2 * np.sin(_TURN)), weight / (2 * np.cos(_TURN) - 2)
                for sense in -1, 1:
                    weights = {tow_errors.TURN_SIN: sense * odd, tow_errors.TURN_COS: even}
                    self._term(shot, self._probe(shot, turn=sense * _TURN), weights)
                self._term(shot, nominal, {tow_errors.TURN_COS: -2 * even})
            if unknown[tow_errors.OFFSET]:
                odd, even = weight / (2 * farther), weight / (2 * farther**2)
                for sense in -1, 1:
                    spread = (1 + sense * farther / offset) ** tow_errors.SPREADING
                    weights = {
                        tow_errors.FARTHER: sense * spread * odd,
                        tow_errors.FARTHER_SQUARED: spread * even,
                    }
                    self._term(shot, self._probe(shot, farther=sense * farther), weights)
                self._term(shot, nominal, {tow_errors.FARTHER_SQUARED: -2 * even})
            if unknown[tow_errors.DEPTH]:
                probe = self._probe(shot, deeper=deeper)
                self._term(shot, probe, {tow_errors.DEEPER: weight / deeper})
                self._term(shot, nominal, {tow_errors.DEEPER: -weight / deeper})

    def wiring(self, survey_rows: Array) -> Wiring:
        """Return all that was collected. `survey_rows` are those of the array's data."""
        poles = as_dipoles(Sources.joined(self._poles))
        probes = Dipoles.joined(self._probes)
        terms = Terms(*map(np.concatenate, zip(*self._terms, strict=True)))
        factor = moment_factor(poles.magnetic[0], self._array.frequency)
        pole_of = np.zeros(len(probes), int)
        shots = terms.pole < len(self._solved)
        pole_of[terms.probe[shots]] = terms.pole[shots]
        return Wiring(
            name="the tow at easting {:.0f}, northing {:.0f}".format(*poles.centre[0]),
            rows=survey_rows[self.rows],
            poles=poles,
            probes=probes,
            terms=terms._replace(direction=factor * terms.direction),
            near=np.zeros(len(probes), bool),
            pole_of=pole_of,
        )


def towed_wirings(
    survey: Survey, earth: Earth, accuracy: Accuracy, navigated: Array | None
) -> Iterator[Wiring]:
    """Yield the wiring of every task for the survey's towed data, on the map's axes.

    `navigated` holds the std of each of `tow_errors.KINDS`, if the fields need their variants.
    """
    towed = np.flatnonzero(survey.data.towed)
    if not len(towed):
        return
    data = survey.data[towed]
    for group in groups(data.frequency, line_numbers(data), data.source.magnetic):
        array = _Array(replace(survey, data=data[group]), earth, accuracy)
        trail = array.step[[rows[0] for rows in array.rows_of]]
        for stretch in stretches(array.shots, trail, array.longest, array.shortest, array.serves):
            yield _Task(array, stretch, navigated).wiring(towed[group])
