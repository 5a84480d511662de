"""The table of channels: each one's gain, its misfit, and a verdict in a few words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.clocks import Timing
from inversion3d.calibration.diagnosis import DEAD, Diagnosis, is_sound
from inversion3d.calibration.screening import GAIN_STD, Screening
from inversion3d.orientation.verdicts import GOOD
from inversion3d.survey.response import GAINS, SENSORS, sensor_paths
from inversion3d.survey.rotation import CLOCK
from inversion3d.survey.survey import ALL_CHANNELS, CHANNELS, Columns, Survey

_POOR_FIT = 3.0  # times the usual channel's rms, and the target


@dataclass(frozen=True, eq=False)
class Channels(Columns):
    """A row for each channel that was recorded, whether or not it was fitted."""

    receiver: Array  # names
    channel: Array
    gain: Array  # recorded amplitude over true amplitude; negative if the channel is reversed
    gain_std: Array
    rms: Array  # NaN if it was not fitted
    verdict: Array


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is believed of the sensors and clocks of all the receivers that were screened."""

    screening: Screening
    gains: Array  # [receiver, sensor]
    gain_std: Array
    timing: Timing

    @classmethod
    def screened(cls, screening: Screening) -> Self:
        found = screening.diagnosis
        gains = np.where(found.faulty, found.pose[:, GAINS], 1.0)
        std = np.hypot(np.nan_to_num(found.pose_std[:, GAINS]) * found.faulty, GAIN_STD)
        return cls(screening, gains, std, screening.timing)

    def refined(self, survey: Survey, pose: Array, solved: Array, clock_std: Array) -> Self:
        """With what an inversion of this part of the survey has solved, in calibrated poses."""
        screening, at = self.screening, self.screening.numbers(survey)
        gains, timing = self.gains.copy(), self.timing
        gains[at] = np.where(solved[:, GAINS], pose[:, GAINS], gains[at])
        if solved[:, CLOCK].all():
            given = np.nan_to_num(screening.survey.receivers.pose[at, CLOCK])
            fitted = Timing.of(pose[:, CLOCK] - given, clock_std, survey.data.frequency.max())
            own = timing.own.copy()
            own[at] = fitted.own
            timing = Timing(fitted.shared, fitted.usual, own)
        return type(self)(screening, gains, self.gain_std, timing)

    def receiver_faults(self) -> Array:
        """For each receiver, its faulty sensors and its clock in words; "" if all is well."""
        found, words = self.screening.diagnosis, []
        for k in range(len(found)):
            causes: dict[str, list[str]] = {}
            for channel, name in enumerate(CHANNELS):
                if cause := self._cause(k, channel):
                    causes.setdefault(cause, []).append(name)
            parts = [f"{' and '.join(names)} {cause}" for cause, names in causes.items()]
            words.append("; ".join(filter(None, [*parts, self._clock(k)])))
        return np.array(words, object)

    def _clock(self, receiver: int) -> str:
        own = self.timing.own[receiver]
        return f"clock off by {1000 * own:+.0f} ms" if own else ""

    def _cause(self, receiver: int, channel: int) -> str:
        """What is wrong with the sensors that feed a channel."""
        found, gains = self.screening.diagnosis[receiver], self.gains[receiver]
        spoils = np.where(found.faulty, found.spoils[:, channel], np.arange(SENSORS) == channel)
        if dropped := (found.dropped & spoils).any():
            spoils &= found.dropped
        causes = [_sensor_fault(found, gains, sensor) for sensor in np.flatnonzero(spoils).tolist()]
        cause = " and ".join(dict.fromkeys(filter(None, causes)))
        return cause and f"{cause}, {'dropped' if dropped else 'corrected'}"

    def table(
        self, usable: Array, fitted: Sequence[tuple[Survey, Array]], target: float
    ) -> Channels:
        """`usable` marks the screened survey's rows that are not too weak. `fitted` pairs parts of
        that survey with their predictions, in which NaN does not count."""
        whole, found = self.screening.survey, self.screening.diagnosis
        shape = len(whole.receivers), len(ALL_CHANNELS)
        squares, counts, recorded, heard = np.zeros((4, *shape))
        np.add.at(recorded, (whole.data.receiver, whole.data.channel), 1)
        np.add.at(heard, (whole.data.receiver, whole.data.channel), usable)
        for part, predicted in fitted:
            data, size = part.data, np.abs((predicted - part.data.value) / part.data.std)
            place = self.screening.numbers(part)[data.receiver], data.channel
            np.add.at(squares, place, np.nan_to_num(size) ** 2)
            np.add.at(counts, place, data.parts * np.isfinite(size))
        rms = np.sqrt(np.divide(squares, counts, out=np.full(shape, np.nan), where=counts > 0))
        poor = rms > _POOR_FIT * max(np.nanmedian(rms) if counts.any() else 0, target)
        silent = ~heard[:, :SENSORS].reshape(-1, 2, 3).any(axis=2).repeat(3, axis=1)

        # A channel's gain is that of the sensors which feed it, each by its share.
        shares = np.sum(sensor_paths(found.turn, found.swapped) ** 2, axis=-1)
        gain, gain_std = np.ones(shape), np.full(shape, GAIN_STD)
        gain[:, :SENSORS] = np.einsum("rs,rsc->rc", self.gains, shares)
        gain_std[:, :SENSORS] = np.einsum("rs,rsc->rc", self.gain_std, shares)

        rows, verdicts = np.nonzero(recorded), []
        for k, channel in zip(*rows, strict=True):
            cause = self._cause(k, channel) if channel < SENSORS else ""
            if not cause and channel < SENSORS and silent[k, channel]:
                cause = "dead or lost in noise, dropped"
            causes = "; ".join(filter(None, [cause, self._clock(k)]))
            verdicts.append(causes or ("fits poorly" if poor[k, channel] else GOOD))
        return Channels(
            whole.receivers.name[rows[0]],
            np.array(ALL_CHANNELS, object)[rows[1]],
            gain[rows],
            gain_std[rows],
            rms[rows],
            np.array(verdicts, object),
        )


def _sensor_fault(found: Diagnosis, gains: Array, sensor: int) -> str:
    """Of one receiver's sensor; "" if it is sound."""
    gain, field = gains[sensor], sensor // 3
    swapped = found.swapped[field] and sensor % 3 < 2
    if found.faulty[sensor] and abs(gain) < DEAD:
        words = ["dead"]
    else:
        words = ["swapped"] if swapped else []
        if gain < 0:
            words.append("reversed")
        if found.ambiguous[sensor]:
            words = ["reversed or swapped"]
        if not is_sound(np.abs(gains))[sensor]:
            words.append(f"{'weak' if abs(gain) < 1 else 'too strong'} (gain {abs(gain):.2f})")
        if found.distorted[sensor]:
            words.append("out of phase")
    cause = " and ".join(words)
    turned = (
        found.turn[field] % 360 != 0 and sensor % 3 < 2 and not (swapped or found.ambiguous[sensor])
    )
    return f"{cause} in sensor {'xy'[sensor % 3]}" if cause and turned else cause
