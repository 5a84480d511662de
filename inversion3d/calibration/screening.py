"""Screens every receiver before an inversion, and makes unknowns of what is found."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.clocks import Timing
from inversion3d.calibration.diagnosis import Diagnosis
from inversion3d.calibration.faults import FEWEST_DATA, diagnose
from inversion3d.calibration.sea import better_sea, with_sea_scaled
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.wiring import is_landed
from inversion3d.survey.grouping import groups, sums
from inversion3d.survey.response import GAINS, SENSORS, with_gains
from inversion3d.survey.rotation import CLOCK, TILTS
from inversion3d.survey.survey import Survey

GAIN_STD = 0.02  # of a sound sensor's calibration

_FAULTY_GAIN_STD = 0.1  # of a faulty sensor's prior, about the screening's estimate
_NEAR = 0.5  # of the depth seen: how far beyond its shortest offset a receiver's data are screened
_SEA_RECEIVERS = 7  # at most, on which the sea's resistivity is tried
_MOST_SOURCES, _MOST_FREQUENCIES = 30, 3  # that are screened, for each receiver


def as_calibrated(survey: Survey) -> Survey:
    """Return the survey with calibrated poses, in which every gain is 1."""
    pose, std = survey.receivers.pose, survey.receivers.pose_std
    return survey.with_receivers(pose=with_gains(pose, 1.0), pose_std=with_gains(std, np.nan))


class _Work:
    """The diagnosis of any one receiver, as a task for a farm."""

    def __init__(self, survey: Survey, solved: Array, seabed: Seabed) -> None:
        # Blank angles are solved too, and tilts only with a vertical channel.
        solved = solved | np.isnan(survey.receivers.pose)
        solved[:, TILTS] &= survey.vertical[:, None]
        self.survey = as_calibrated(survey)
        self.solved = with_gains(solved, False)
        self.rows = _nearest_rows(survey, is_landed(survey, seabed))

    def receiver(self, index: int) -> tuple[Survey, Array]:
        """Return one receiver's nearest data, and the mask of its unknowns."""
        data = self.survey.data[self.rows[index]]
        own = Survey(self.survey.receivers[[index]], replace(data, receiver=0 * data.receiver))
        return own, self.solved[[index]]

    def __call__(self, earth: Earth, index: int) -> Diagnosis:
        survey, solved = self.receiver(index)
        return diagnose(survey, earth, solved)


def _nearest_rows(survey: Survey, landed: Array) -> list[Array]:
    """Return each receiver's `landed` rows at a few near source points and a few frequencies."""
    frequencies = np.unique(survey.data.frequency[landed | ~landed.any()])
    wanted = np.geomspace(frequencies[0], frequencies[-1], _MOST_FREQUENCIES)
    few = frequencies[np.abs(np.log(frequencies / wanted[:, None])).argmin(axis=1)]
    useful = np.isin(survey.data.frequency, few) | (len(frequencies) <= _MOST_FREQUENCIES)
    offset, reach = survey.offset, _NEAR * survey.depth_seen
    nearest = []
    for rows in groups(survey.data.receiver):
        rows = rows[useful[rows] & landed[rows] & ~survey.data.ellipse[rows]]
        ranked = np.sort(offset[rows] if len(rows) else [0.0])
        longest = max(ranked[0] + reach, ranked[:FEWEST_DATA][-1])
        rows = rows[offset[rows] <= longest]
        points = np.unique(offset[rows])
        nearest.append(rows[np.isin(offset[rows], points[:: 1 + len(points) // _MOST_SOURCES])])
    return nearest


@dataclass(frozen=True, eq=False)
class Screening:
    """The faults of sensors and clocks in a survey, which holds all that was recorded.

    Its arrays follow that survey's receivers. A *part* is a selection from that survey.
    """

    survey: Survey
    diagnosis: Diagnosis
    timing: Timing

    @classmethod
    def skipped(cls, survey: Survey) -> Self:
        """Return a screening that was not made, and so found nothing."""
        timing = Timing(0.0, 0.0, np.zeros(len(survey.receivers)))
        return cls(survey, Diagnosis.sound(as_calibrated(survey)), timing)

    @classmethod
    def of(cls, survey: Survey, earth: Earth, solved: Array, farm: Farm) -> Self:
        """Screen every receiver. `solved` [receiver, POSE] marks the angles that are unknowns.

        Only the earth's sea and seabed are used.
        """
        diagnose_all = farm.install(_Work(survey, solved, earth.seabed), len(survey.receivers))
        sea = replace(earth, rock=earth.water)  # A gridded rock would be sent to every rank.
        diagnosis = Diagnosis.joined(list(diagnose_all(sea)))
        delays = diagnosis.pose[:, CLOCK] - np.nan_to_num(survey.receivers.pose[:, CLOCK])
        clock_std = np.where(survey.has_phases, diagnosis.pose_std[:, CLOCK], np.nan)
        timing = Timing.of(delays, clock_std, survey.data.frequency.max())
        return cls(survey, diagnosis, timing)

    def with_better_sea(self, earth: Earth, solved: Array, farm: Farm) -> tuple[Self, Earth] | None:
        """Screen again under another sea, if one fits clearly better and leaves fewer faults."""
        work = _Work(self.survey, solved, earth.seabed)
        found = self.diagnosis
        gross = (found.faulty & ~self._like_the_sea).any(axis=1) | found.swapped.any(axis=1)
        able = np.flatnonzero(np.isfinite(found.pose_std[:, CLOCK]) & ~gross).tolist()
        sample = [work.receiver(k) for k in able[:: 1 + len(able) // _SEA_RECEIVERS]]
        factor = better_sea(sample, earth) if sample else None
        if factor is None:
            return None
        earth = with_sea_scaled(earth, factor)
        other = self.of(self.survey, earth, solved, farm)
        return (other, earth) if other.fault_count < self.fault_count else None

    @property
    def _like_the_sea(self) -> Array:
        """Which faults [receiver, sensor] are mild enough for a wrong sea to have caused."""
        gains = self.diagnosis.pose[:, GAINS]
        return self.diagnosis.faulty & (gains > 0.5) & (gains < 2)

    @property
    def fault_count(self) -> int:
        """The number of faults that a wrong sea could cause, with a shared delay as one more."""
        return int(self._like_the_sea.sum()) + bool(self.timing.shared)

    @property
    def found_any(self) -> bool:
        """Whether anything is wrong, or may be, so that calibration cannot be taken for granted."""
        return bool(self.diagnosis.faulty.any() or self.timing.own.any() or self.timing.doubtful)

    def numbers(self, survey: Survey) -> Array:
        """Return the number of each of a part's receivers, among those of the whole."""
        number = {name: k for k, name in enumerate(self.survey.receivers.name)}
        return np.array([number[name] for name in survey.receivers.name], int)

    def wired(self, survey: Survey) -> Survey:
        """Return a part with calibrated poses, and the wiring, gains and clocks that were found."""
        at = self.numbers(survey)
        survey = as_calibrated(survey)
        found, pose = self.diagnosis[at], survey.receivers.pose
        pose[:, GAINS] = np.where(found.faulty, found.pose[:, GAINS], 1)
        pose[:, CLOCK] = np.nan_to_num(pose[:, CLOCK]) + self.timing.believed[at]
        return survey.with_receivers(turn=found.turn, swapped=found.swapped)

    def with_priors(self, survey: Survey, trusting: bool) -> tuple[Survey, Array]:
        """Return a `wired` part with priors on its gains, and which gains and clocks to solve.

        A sound sensor's prior is GAIN_STD. If `trusting`, it is at least as strong as all of the
        sensor's data together, whose errors from the earth do not average out. The gain then takes
        up half of a common misfit at most, and the rest keeps pulling on the earth.
        """
        survey = self.wired(survey)
        found = self.diagnosis[self.numbers(survey)]
        data, receivers = survey.data, survey.receivers
        weight = np.abs(data.value / data.std) ** 2 * ~(data.ellipse | data.towed | data.natural)
        by_channel = sums(SENSORS * data.receiver + data.slot, weight, SENSORS * len(receivers))
        shares = np.sum(receivers.sensor_paths**2, axis=-1)  # [receiver, sensor, channel]
        information = np.einsum("rsc,rc->rs", shares, by_channel.reshape(-1, SENSORS))
        sound = 1 / np.sqrt(np.maximum(GAIN_STD**-2, information if trusting else 0))
        receivers.pose_std[:, GAINS] = np.where(found.faulty, _FAULTY_GAIN_STD, sound)
        solved = np.zeros(receivers.pose.shape, bool)
        solved[:, GAINS] = (information > 1e-6) & ~found.dropped
        # At one frequency a clock is only a phase, which the earth can give as well.
        several = len(np.unique(data.frequency[~data.natural])) > 1
        odd = self.timing.own[self.numbers(survey)] != 0
        solved[:, CLOCK] = odd | self.timing.doubtful | (several and self.found_any)
        solved[:, CLOCK] &= np.bincount(data.receiver, data.fixed) > 0
        return survey, solved
