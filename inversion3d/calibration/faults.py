"""The faults of one receiver's sensors, found by trying each as an explanation of its misfit.

A fault is accepted if it removes more misfit than is left in the channel that it mends. The earth
seldom passes that test, since its effect changes with offset and frequency, and a gain's does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.station import Fit, Station, sensor_signals
from inversion3d.earth.model import Earth
from inversion3d.survey.response import GAINS, SENSORS
from inversion3d.survey.rotation import CLOCK, HEADING, angle_between
from inversion3d.survey.survey import Columns, Survey

DEAD, _TOO_WEAK = 0.05, 0.2  # gains below which nothing is recorded, and too little to correct

# Gains that count as sound, for each sensor. A resistor under a receiver raises its E.
_LEAST_SOUND = 0.87
_GREATEST_SOUND = np.array([1.3, 1.3, 1.3, 1.15, 1.15, 1.15])
_EARTH_SCALES = 0.5, 2.0  # what a body under a receiver might do to Ex and Ey alike
_MOST_FAULTS = 4
FEWEST_DATA = 12
_SIGNIFICANT = 40.0  # the least fall in the cost
# A channel's mean cost, from which complex gains and then rewiring are tried. Pure noise gives 2.
_POOR_FIT, _NO_FIT = 6.0, 11.0
_REFITTED = 3  # of the most promising faults of each kind
_DISTORTION = 0.15  # the share by which a faulty sensor's gain may vary with frequency
_SPOILT = 0.05  # the share of a channel that a faulty sensor must change
_ANOTHER_HEADING = 10.0  # degrees


@dataclass(frozen=True, eq=False)
class Diagnosis(Columns):
    """What the nearest data say of each receiver."""

    pose: Array  # calibrated
    pose_std: Array
    turn: Array  # [receiver, (E, B)]: the frame in which the faults lie
    swapped: Array
    faulty: Array  # [receiver, sensor]
    distorted: Array  # the faulty sensors that no single gain describes
    spoils: Array  # [receiver, sensor, channel]
    ambiguous: Array  # whether another fault, with another heading, fits as well

    @classmethod
    def sound(cls, survey: Survey) -> "Diagnosis":
        """For receivers with calibrated poses, of which the data say nothing."""
        receivers, none = survey.receivers, np.zeros((len(survey.receivers), SENSORS), bool)
        return cls(
            pose=receivers.pose,
            pose_std=np.nan * receivers.pose,
            turn=receivers.turn,
            swapped=receivers.swapped,
            faulty=none,
            distorted=none,
            spoils=none[..., None] & none[:, None],
            ambiguous=none[:, 0],
        )

    @property
    def dropped(self) -> Array:
        """[receiver, sensor]: those that cannot be corrected."""
        return self.distorted | (self.faulty & (np.abs(self.pose[..., GAINS]) < _TOO_WEAK))

    @property
    def dropped_channels(self) -> Array:
        """[receiver, channel]: those that such a sensor spoils."""
        return (self.dropped[..., None] & self.spoils).max(axis=1)


def is_sound(gains: Array) -> Array:
    return (gains > _LEAST_SOUND) & (gains < _GREATEST_SOUND)


def as_built(station: Station, survey: Survey, solved: Array) -> Fit:
    """The best fit with sound sensors. The clock is always an unknown."""
    solved, everything = solved.copy(), np.ones(len(survey.data), bool)
    solved[:, CLOCK] = True
    start = station.start(survey, np.nan_to_num(survey.receivers.pose), solved, everything)
    fit = station.improved(station.turned(start, clock=False))
    if _is_poor(fit, _NO_FIT):  # A clock that is far off is too far for a descent to find.
        scanned = station.turned(start)
        if abs(scanned.pose[0, CLOCK] - fit.pose[0, CLOCK]) * survey.data.frequency.max() > 0.1:
            return min(fit, station.improved(scanned), key=_handicapped)
    return fit


def diagnose(survey: Survey, earth: Earth, solved: Array) -> Diagnosis:
    """For the nearest data of one receiver with a calibrated pose, which is NaN where unknown.
    `solved` names the angles that are unknowns."""
    if len(survey.data) < FEWEST_DATA:
        return Diagnosis.sound(survey)
    station = Station(survey, earth)
    fit = sound = as_built(station, survey, solved)
    ambiguous = False
    for _ in range(_MOST_FAULTS):
        rewired, in_doubt = _rewirings(station, fit)
        trials = rewired + _other_gains(station, fit) + _other_heading(station, fit)
        best = min(map(station.improved, trials), key=_handicapped, default=fit)
        if not _convincing(fit, fit.cost - best.cost, best.channel_costs):
            best = min(_other_phases(station, fit), key=_handicapped, default=fit)
        if not _convincing(fit, fit.cost - best.cost, best.channel_costs):
            break
        ambiguous |= in_doubt and _is_reflected(best) and not _is_reflected(fit)
        fit = _with_distortions(station, best, np.flatnonzero((best.solved > fit.solved)[0, GAINS]))
        if (lost := _described(station, fit).dropped_channels[0, survey.data.slot]).any():
            station.ignore(lost)
            fit = station.improved(station.renewed(fit))
    if _like_a_body(fit):
        fit = sound
    return _described(station, fit, ambiguous)


def _handicapped(fit: Fit) -> float:
    """Where explanations nearly tie, a sensor's own fault is likelier than one of a turned channel,
    and a weak sensor far likelier than one that is too strong."""
    of_channels = np.sum(fit.survey.receivers.turn == 0)
    too_strong = np.sum(np.abs(fit.pose[0, GAINS]) > _GREATEST_SOUND)
    return float(fit.cost * (1 + 0.02 * of_channels + too_strong))


def _convincing(before: Fit, fall: float, channel_costs: Array) -> bool:
    mended = (before.channel_costs - channel_costs).argmax()
    of_noise = 2 * np.sum(before.survey.data.slot == mended)
    return bool(fall > max(_SIGNIFICANT, channel_costs[mended], of_noise))


def _is_reflected(fit: Fit) -> bool:
    return bool(fit.survey.receivers.swapped.any() or (fit.pose[:, GAINS] < -_TOO_WEAK).any())


def _like_a_body(fit: Fit) -> bool:
    """Whether the only faults are like gains in Ex and Ey, as a body under the receiver gives."""
    x, y = fit.pose[0, GAINS][:2]
    only_those = np.array_equal(np.flatnonzero(fit.solved[0, GAINS]), [0, 1])
    within = _EARTH_SCALES[0] < min(x, y) and max(x, y) < _EARTH_SCALES[1]
    return only_those and within and abs(np.log(x / y)) < 0.2 and not _is_reflected(fit)


def _frames(fit: Fit) -> Iterator[tuple[Survey, int]]:
    """For E and for B, the survey with each frame in which a fault may lie: that of the sensors,
    and that of the channels if the contractor turned them and no fault has chosen yet."""
    survey, receivers = fit.survey, fit.survey.receivers
    for field in np.unique(survey.data.magnetic).astype(int):
        yield survey, field
        chosen = fit.solved[0, GAINS].reshape(2, 3)[field, :2].any()
        if receivers.turn[0, field] and not chosen:
            turn = np.where(np.arange(2) == field, 0, receivers.turn)
            yield replace(survey, receivers=replace(receivers, turn=turn)), field


def _with_gains(fit: Fit, survey: Survey, gains: dict[int, float]) -> Fit:
    """The fit with these sensors' gains set, and made unknowns. Its cost is not yet renewed."""
    pose, solved = fit.pose.copy(), fit.solved.copy()
    for sensor, gain in gains.items():
        pose[0, GAINS.start + sensor], solved[0, GAINS.start + sensor] = gain, True
    return replace(fit, survey=survey, pose=pose, solved=solved)


def _other_gains(station: Station, fit: Fit) -> list[Fit]:
    """The most promising fits with one more sensor's gain, by a linear guess."""
    linear, guesses = station.linearised(fit), []
    for survey, field in _frames(fit):
        signals = sensor_signals(survey, fit.field, fit.pose)
        for sensor in range(3 * field, 3 * field + 3):
            if signals[:, sensor].any() and not fit.solved[0, GAINS][sensor]:
                (change,), _, fall = linear.with_more(signals[:, [sensor]])
                if fall > _SIGNIFICANT / 2 and not is_sound(np.full(SENSORS, 1 + change))[sensor]:
                    guesses.append((fall, _with_gains(fit, survey, {sensor: 1 + change})))
    guesses.sort(key=lambda guess: -guess[0])
    return [station.renewed(guess) for _, guess in guesses[:_REFITTED]]


def _without_distortion(station: Station, fit: Fit, sensor: int) -> tuple[Fit, float]:
    """The fit once this sensor has a complex gain of its own at each frequency, and the share by
    which those depart from its one real gain. What they add is taken out of the data."""
    data, gain = fit.survey.data, fit.pose[0, GAINS][sensor]
    bands = data.frequency[:, None] == np.unique(data.frequency)
    changes = np.zeros(bands.shape[1], complex)
    for _ in range(3):
        signals = bands * sensor_signals(fit.survey, fit.field, fit.pose)[:, [sensor]]
        step = [1, 1j] @ station.linearised(fit).with_more(np.c_[signals, 1j * signals])[0].reshape(
            2, -1
        )
        changes += step
        mended = fit.survey.with_data(value=fit.survey.data.value - signals @ step)
        fit = station.improved(station.renewed(replace(fit, survey=mended)))
    gains = fit.pose[0, GAINS][sensor] + changes
    departure = float(np.abs(gains - gain).max() / max(abs(gain), DEAD))
    return replace(
        fit, distorted={**fit.distorted, sensor: float(np.sqrt(np.mean(abs(gains) ** 2)))}
    ), departure


def _other_phases(station: Station, fit: Fit) -> list[Fit]:
    """The most promising fit with a sensor whose gain is complex, if the fit is poor."""
    if not _is_poor(fit):
        return []
    linear, guesses = station.linearised(fit), []
    for survey, field in _frames(fit):
        signals = sensor_signals(survey, fit.field, fit.pose)
        for sensor in range(3 * field, 3 * field + 3):
            if signals[:, sensor].any() and not fit.solved[0, GAINS][sensor]:
                fall = linear.with_more(signals[:, [sensor]] * [1, 1j])[2]
                guesses.append((fall, sensor, replace(fit, survey=survey)))
    fall, sensor, guess = max(guesses, key=lambda guess: guess[0], default=(0.0, 0, fit))
    if fall < fit.cost / 4:
        return []
    trial, departure = _without_distortion(station, guess, sensor)
    # So many unknowns would also take up some of an earth that is not layered.
    return [trial] if departure > 2 * _DISTORTION and trial.cost < fit.cost / 2 else []


def _with_distortions(station: Station, fit: Fit, sensors: Array) -> Fit:
    """Tries complex gains for sensors that were just found faulty, so that what a real gain leaves
    is not blamed on the clock or on another sensor."""
    for sensor in sensors.tolist():
        if DEAD < abs(fit.pose[0, GAINS][sensor]) or _is_poor(fit):
            trial, departure = _without_distortion(station, fit, sensor)
            if departure > _DISTORTION and trial.cost < fit.cost - _SIGNIFICANT:
                fit = trial
    return fit


def _is_poor(fit: Fit, limit: float = _POOR_FIT) -> bool:
    counts = np.bincount(fit.survey.data.slot, minlength=SENSORS)
    return bool((fit.channel_costs > limit * counts).any())


def _rewirings(station: Station, fit: Fit) -> tuple[list[Fit], bool]:
    """The most promising fits with a dead, reversed or swapped sensor, and whether they leave the
    heading in doubt. They begin afresh, from the other field, since a fault bends the earth too."""
    if not _is_poor(fit, _NO_FIT):
        return [], False
    pose, trials = fit.pose.copy(), []
    pose[:, : GAINS.start] = np.nan_to_num(fit.survey.receivers.pose)[:, : GAINS.start]
    for survey, field in _frames(fit):
        other = survey.data.magnetic != field
        fresh = station.start(survey, pose, fit.solved, other if other.any() else ~other)
        fresh = replace(fresh, distorted=fit.distorted)
        x, y, z = range(3 * field, 3 * field + 3)
        feeding = sensor_signals(survey, fit.field, fit.pose).any(axis=0) & ~fit.solved[0, GAINS]
        faults = [{sensor: gain} for sensor in (x, y, z) if feeding[sensor] for gain in (0.0, -1.0)]
        if feeding[x] and feeding[y]:
            faults += [{x: gain, y: gain} for gain in (0.0, -1.0)]
            swapped = survey.receivers.swapped | (np.arange(2) == field)
            crossed = replace(survey, receivers=replace(survey.receivers, swapped=swapped))
            trials.append(_with_gains(fresh, crossed, {x: 1.0, y: 1.0}))
        trials += [_with_gains(fresh, survey, gains) for gains in faults]
    trials = sorted((station.turned(trial, clock=False) for trial in trials), key=_handicapped)
    if not trials:
        return [], False
    alike = [trial for trial in trials if trial.cost < 1.1 * trials[0].cost]
    headings = np.array([trial.pose[0, HEADING] for trial in alike])
    in_doubt = np.abs(angle_between(headings, headings[0])).max() > _ANOTHER_HEADING
    return trials[:_REFITTED], bool(in_doubt)


def _other_heading(station: Station, fit: Fit) -> list[Fit]:
    """A heading that is given may be wrong, and no sensor is to be blamed for that."""
    if fit.solved[0, HEADING] or not fit.survey.paired[0]:
        return []
    solved = fit.solved.copy()
    solved[:, HEADING] = True
    freed = station.turned(replace(fit, solved=solved), clock=False)
    about_turn = abs(angle_between(freed.pose[0, HEADING], fit.pose[0, HEADING] + 180))
    one_field = len(np.unique(fit.survey.data.magnetic)) == 1
    # With one field, half a turn is two reversed sensors, and those can be corrected.
    return [] if one_field and about_turn < _ANOTHER_HEADING else [freed]


def _described(station: Station, fit: Fit, ambiguous: bool = False) -> Diagnosis:
    survey, receivers, gains = fit.survey, fit.survey.receivers, fit.pose[0, GAINS]
    swapped = np.repeat(receivers.swapped[0], 3) & (np.arange(SENSORS) % 3 < 2)
    distorted, pose = np.isin(np.arange(SENSORS), list(fit.distorted)), fit.pose.copy()
    pose[0, GAINS] = [fit.distorted.get(sensor, gain) for sensor, gain in enumerate(gains)]
    faulty = ~is_sound(gains) | swapped | distorted

    # A fault spoils a channel by the share of that channel's signal which it changes.
    signals = sensor_signals(survey, fit.field, fit.pose) / station.first_std[:, None]
    in_channel = survey.data.slot[:, None] == np.arange(SENSORS)
    shares, whole = (np.abs(part.T) ** 2 @ in_channel for part in (signals, signals.sum(axis=1)))
    error = np.where(swapped, 1, np.maximum(np.abs(gains - 1), 2 * _DISTORTION * distorted))
    spoils = faulty[:, None] & (error[:, None] ** 2 * shares > _SPOILT**2 * whole)
    return Diagnosis(
        pose=pose,
        pose_std=np.where(fit.solved, station.linearised(fit).pose_std(), np.nan),
        turn=receivers.turn,
        swapped=receivers.swapped,
        faulty=faulty[None],
        distorted=distorted[None],
        spoils=spoils[None],
        ambiguous=np.array([ambiguous]),
    )
