"""Screens every receiver before an inversion, and makes unknowns of what is found."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.clocks import Timing
from inversion3d.calibration.faults import FEWEST_DATA, Diagnosis, diagnose
from inversion3d.earth.model import Earth
from inversion3d.modelling.farm import Farm
from inversion3d.survey.response import GAINS, SENSORS, with_gains
from inversion3d.survey.rotation import CLOCK, TILTS
from inversion3d.survey.survey import Survey, groups, sums

GAIN_STD = 0.02  # of a sound sensor's calibration

_FAULTY_GAIN_STD = 0.1  # about the screening's estimate
_NEAR = 0.5  # of the depth seen: how far beyond its shortest offset a receiver's data are screened
_MOST_SOURCES, _MOST_FREQUENCIES = 30, 3  # that are screened, for each receiver


def as_calibrated(survey: Survey) -> Survey:
    """With calibrated poses, in which every gain is 1."""
    receivers = survey.receivers
    pose, std = with_gains(receivers.pose, 1.0), with_gains(receivers.pose_std, np.nan)
    return replace(survey, receivers=replace(receivers, pose=pose, pose_std=std))


@dataclass(frozen=True, eq=False)
class _Work:
    survey: Survey
    solved: Array
    rows: list[Array]  # of each receiver

    def __call__(self, earth: Earth, index: int) -> Diagnosis:
        data = self.survey.data[self.rows[index]]
        own = Survey(self.survey.receivers[[index]], replace(data, receiver=0 * data.receiver))
        return diagnose(own, earth, self.solved[[index]])


def _nearest_rows(survey: Survey) -> list[Array]:
    """Each receiver's data from a few of its nearest source points, at a few frequencies."""
    offset, reach, nearest = survey.offset, _NEAR * survey.depth_seen, []
    frequencies = np.unique(survey.data.frequency)
    wanted = np.geomspace(frequencies[0], frequencies[-1], _MOST_FREQUENCIES)
    few = frequencies[np.abs(np.log(frequencies / wanted[:, None])).argmin(axis=1)]
    useful = np.isin(survey.data.frequency, few) | (len(frequencies) <= _MOST_FREQUENCIES)
    for rows in groups(survey.data.receiver):
        rows = rows[useful[rows] & ~survey.data.ellipse[rows]]
        ranked = np.sort(offset[rows] if len(rows) else [0.0])
        longest = max(ranked[0] + reach, ranked[:FEWEST_DATA][-1])
        rows = rows[offset[rows] <= longest]
        points = np.unique(offset[rows])
        nearest.append(rows[np.isin(offset[rows], points[:: 1 + len(points) // _MOST_SOURCES])])
    return nearest


@dataclass(frozen=True, eq=False)
class Screening:
    """Its arrays follow the receivers of `survey`, which holds all that was recorded."""

    survey: Survey
    diagnosis: Diagnosis
    timing: Timing

    @classmethod
    def skipped(cls, survey: Survey) -> Self:
        timing = Timing(0.0, 0.0, np.zeros(len(survey.receivers)))
        return cls(survey, Diagnosis.sound(as_calibrated(survey)), timing)

    @classmethod
    def of(cls, survey: Survey, earth: Earth, solved: Array, farm: Farm) -> Self:
        """`solved` [receiver, POSE] names the angles that are unknowns. Only the earth's sea and
        seabed are used."""
        calibrated, given = as_calibrated(survey), survey.receivers.pose
        solved = solved | np.isnan(given)
        solved[:, TILTS] &= survey.vertical[:, None]
        work = _Work(calibrated, with_gains(solved, False), _nearest_rows(survey))
        sea = replace(earth, rock=earth.water)  # A gridded rock would be sent to every rank.
        diagnosis = Diagnosis.joined(list(farm.install(work, len(given))(sea)))
        delays = diagnosis.pose[:, CLOCK] - np.nan_to_num(given[:, CLOCK])
        timing = Timing.of(delays, diagnosis.pose_std[:, CLOCK], survey.data.frequency.max())
        return cls(survey, diagnosis, timing)

    @property
    def found_any(self) -> bool:
        """Whether anything is wrong, or may be, so that calibration cannot be taken for granted."""
        return bool(self.diagnosis.faulty.any() or self.timing.own.any() or self.timing.doubtful)

    def numbers(self, survey: Survey) -> Array:
        """Of a part's receivers, among those of the whole."""
        number = {name: k for k, name in enumerate(self.survey.receivers.name)}
        return np.array([number[name] for name in survey.receivers.name], int)

    def wired(self, survey: Survey) -> Survey:
        """A part of the survey with calibrated poses, whose sensors are wired as was found. The
        gains and the clocks are those that the screening believes."""
        at, receivers = self.numbers(survey), as_calibrated(survey).receivers
        found, pose = self.diagnosis[at], receivers.pose
        pose[:, GAINS] = np.where(found.faulty, found.pose[:, GAINS], 1)
        odd = self.timing.own[at] != 0
        delay = np.where(odd, self.timing.usual + self.timing.own[at], self.timing.shared)
        pose[:, CLOCK] = np.nan_to_num(pose[:, CLOCK]) + delay
        return replace(survey, receivers=replace(receivers, turn=found.turn, swapped=found.swapped))

    def with_priors(self, survey: Survey, trusting: bool) -> tuple[Survey, Array]:
        """As `wired`, with a prior for every gain; and which gains and clocks to solve.

        A sound sensor's prior is GAIN_STD. If `trusting`, it is at least as strong as all of the
        sensor's data together, whose errors from the earth do not average out. The gain then takes
        up half of a common misfit at most, and the rest keeps pulling on the earth.
        """
        survey, found = self.wired(survey), self.diagnosis[self.numbers(survey)]
        data, receivers = survey.data, survey.receivers
        weight = np.abs(data.value / data.std) ** 2 * ~data.ellipse
        by_channel = sums(SENSORS * data.receiver + data.slot, weight, SENSORS * len(receivers))
        shares = np.sum(receivers.sensor_paths**2, axis=-1)  # [receiver, sensor, channel]
        information = np.einsum("rsc,rc->rs", shares, by_channel.reshape(-1, SENSORS))
        sound = 1 / np.sqrt(np.maximum(GAIN_STD**-2, information * trusting))
        receivers.pose_std[:, GAINS] = np.where(found.faulty, _FAULTY_GAIN_STD, sound)
        solved = np.zeros(receivers.pose.shape, bool)
        solved[:, GAINS] = (information > 1e-6) & ~found.dropped
        # At one frequency a clock is only a phase, which the earth can give as well.
        several = len(np.unique(data.frequency)) > 1
        odd = self.timing.own[self.numbers(survey)] != 0
        solved[:, CLOCK] = odd | self.timing.doubtful | (several and self.found_any)
        return survey, solved
