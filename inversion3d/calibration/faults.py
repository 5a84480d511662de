"""The faults of one receiver's sensors, found by trying each as an explanation of its misfit.

A fault is accepted if it removes more misfit than is left in the channel that it mends. The earth
seldom passes that test, since its effect changes with offset and frequency, and a gain's does not.
"""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.diagnosis import TOO_WEAK, Diagnosis, described
from inversion3d.calibration.explanations import (
    NO_FIT,
    SIGNIFICANT,
    handicapped,
    is_poor,
    other_gains,
    other_heading,
    other_phases,
    other_scale,
    rewirings,
    with_distortions,
    without_fault,
)
from inversion3d.calibration.station import Fit, Station
from inversion3d.earth.model import Earth
from inversion3d.survey.response import GAINS
from inversion3d.survey.rotation import CLOCK
from inversion3d.survey.survey import Survey

FEWEST_DATA = 12  # of a receiver that can be screened

_MOST_FAULTS = 4
_EARTH_SCALES = 0.65, 1.6  # what a body under a receiver might do to Ex and Ey alike


def as_built(station: Station, survey: Survey, solved: Array) -> Fit:
    """The best fit with sound sensors. The clock is always an unknown."""
    solved, everything = solved.copy(), np.ones(len(survey.data), bool)
    solved[:, CLOCK] = True
    start = station.start(survey, np.nan_to_num(survey.receivers.pose), solved, everything)
    fit = station.improved(station.turned(start, clock=False))
    if is_poor(fit, NO_FIT):  # A clock that is far off is too far for a descent to find.
        scanned = station.turned(start)
        if abs(scanned.pose[0, CLOCK] - fit.pose[0, CLOCK]) * survey.data.frequency.max() > 0.1:
            return min(fit, station.improved(scanned), key=handicapped)
    return fit


def diagnose(survey: Survey, earth: Earth, solved: Array) -> Diagnosis:
    """For the nearest data of one receiver with a calibrated pose, which is NaN where unknown.
    `solved` names the angles that are unknowns."""
    if len(survey.data) < FEWEST_DATA:
        return Diagnosis.sound(survey)
    station = Station(survey, earth)
    fit = as_built(station, survey, solved)
    ambiguous = False
    for _ in range(_MOST_FAULTS):
        rewired, in_doubt = rewirings(station, fit)
        trials = rewired + other_gains(station, fit) + other_scale(station, fit)
        trials += other_heading(station, fit)
        best = min(map(station.improved, trials), key=handicapped, default=fit)
        if not _convincing(fit, fit.cost - best.cost, best.channel_costs):
            best = min(other_phases(station, fit), key=handicapped, default=fit)
        if not _convincing(fit, fit.cost - best.cost, best.channel_costs):
            break
        ambiguous |= in_doubt and _is_reflected(best) and not _is_reflected(fit)
        fit = with_distortions(station, best, np.flatnonzero((best.solved > fit.solved)[0, GAINS]))
        if (lost := described(station, fit).dropped_channels[0, survey.data.slot]).any():
            station.ignore(lost)
            fit = station.improved(station.renewed(fit))
    fit = _fewest_faults(station, fit)
    if _like_a_body(fit):
        fit.pose[0, GAINS], fit.solved[0, GAINS] = 1, False
    return described(station, fit, ambiguous and _is_reflected(fit))


def _fewest_faults(station: Station, fit: Fit) -> Fit:
    """Takes back a fault that those found after it have made needless."""
    suspects = np.flatnonzero(fit.solved[0, GAINS])
    if len(suspects) < 2 or fit.survey.receivers.swapped.any():
        return fit
    for sensor in suspects[~described(station, fit).dropped[0, suspects]].tolist():
        if (fewer := without_fault(station, fit, sensor)).cost < fit.cost + SIGNIFICANT:
            fit = fewer
    return fit


def _convincing(before: Fit, fall: float, channel_costs: Array) -> bool:
    mended = (before.channel_costs - channel_costs).argmax()
    of_noise = 2 * np.sum(before.survey.data.slot == mended)
    return bool(fall > max(SIGNIFICANT, channel_costs[mended], of_noise))


def _is_reflected(fit: Fit) -> bool:
    return bool(fit.survey.receivers.swapped.any() or (fit.pose[:, GAINS] < -TOO_WEAK).any())


def _like_a_body(fit: Fit) -> bool:
    """Whether the only faults are like gains in Ex and Ey, as a body under the receiver gives."""
    x, y = fit.pose[0, GAINS][:2]
    only_those = np.array_equal(np.flatnonzero(fit.solved[0, GAINS]), [0, 1])
    within = _EARTH_SCALES[0] < min(x, y) and max(x, y) < _EARTH_SCALES[1]
    return only_those and within and abs(np.log(x / y)) < 0.2 and not _is_reflected(fit)
