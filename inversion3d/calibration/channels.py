"""The table of channels: each one's gain, its misfit, and a verdict in a few words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.clocks import Timing
from inversion3d.calibration.diagnosis import DEAD, Diagnosis, is_sound
from inversion3d.calibration.screening import GAIN_STD, Screening
from inversion3d.orientation.verdicts import GOOD
from inversion3d.survey.records import CHANNEL_LABELS, CHANNELS, Columns
from inversion3d.survey.response import GAINS, SENSORS, sensor_paths
from inversion3d.survey.rotation import CLOCK
from inversion3d.survey.survey import Survey

_IMPEDANCES = [k for k, name in enumerate(CHANNEL_LABELS) if name[0] == "Z"]
_POOR_FIT = 3.0  # times the median channel's rms, or the target if that is more


@dataclass(frozen=True, eq=False)
class Channels(Columns):
    """A table with a row for each channel that was recorded, whether or not it was fitted."""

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
        """Take the screening's gains for faulty sensors, and 1 for the others."""
        found = screening.diagnosis
        gains = np.where(found.faulty, found.pose[:, GAINS], 1.0)
        std = np.hypot(np.where(found.faulty, np.nan_to_num(found.pose_std[:, GAINS]), 0), GAIN_STD)
        return cls(screening, gains, std, screening.timing)

    def refined(self, survey: Survey, pose: Array, solved: Array, clock_std: Array) -> Self:
        """Take over the gains and clocks in the calibrated poses of an inversion of this part."""
        at = self.screening.numbers(survey)
        gains, timing = self.gains.copy(), self.timing
        gains[at] = np.where(solved[:, GAINS], pose[:, GAINS], gains[at])
        if solved[:, CLOCK].all():
            given = np.nan_to_num(self.screening.survey.receivers.pose[at, CLOCK])
            clock_std = np.where(survey.has_phases, clock_std, np.nan)
            fitted = Timing.of(pose[:, CLOCK] - given, clock_std, survey.data.frequency.max())
            own = timing.own.copy()
            own[at] = fitted.own
            timing = Timing(fitted.shared, fitted.usual, own)
        return replace(self, gains=gains, timing=timing)

    def receiver_faults(self) -> Array:
        """Describe each receiver's faulty sensors and clock in words; "" if all is well."""
        words = []
        for k in range(len(self.gains)):
            causes: dict[str, list[str]] = {}
            for channel, name in enumerate(CHANNELS):
                if cause := self._cause(k, channel):
                    causes.setdefault(cause, []).append(name)
            parts = [f"{' and '.join(names)} {cause}" for cause, names in causes.items()]
            words.append("; ".join(filter(None, [*parts, self._clock(k)])))
        return np.array(words, object)

    def _clock(self, receiver: int) -> str:
        """Describe a receiver's clock, if it is off."""
        own = self.timing.own[receiver]
        return f"clock off by {1000 * own:+.0f} ms" if own else ""

    def _cause(self, receiver: int, channel: int) -> str:
        """Say what is wrong with the sensors that feed a channel, and what was done about it."""
        found, gains = self.screening.diagnosis[receiver], self.gains[receiver]
        spoils = np.where(found.faulty, found.spoils[:, channel], np.arange(SENSORS) == channel)
        dropped = (found.dropped & spoils).any()
        if dropped:
            spoils &= found.dropped
        causes = [_sensor_fault(found, gains, sensor) for sensor in np.flatnonzero(spoils).tolist()]
        cause = " and ".join(dict.fromkeys(filter(None, causes)))
        return f"{cause}, {'dropped' if dropped else 'corrected'}" if cause else ""

    def table(
        self, usable: Array, fitted: Sequence[tuple[Survey, Array]], target: float
    ) -> Channels:
        """Return the gain, the rms misfit and the verdict of every recorded channel.

        `usable` marks the screened survey's rows that are not too weak. `fitted` pairs parts of
        that survey with their predictions, in which NaN does not count. `target` is the job's rms.
        """
        whole, found = self.screening.survey, self.screening.diagnosis
        rms = self._rms(fitted)
        usual = np.nanmedian(rms) if not np.isnan(rms).all() else 0
        verdict = np.where(rms > _POOR_FIT * max(usual, target), "fits poorly", GOOD).astype(object)
        recorded = np.zeros(rms.shape, bool)
        recorded[whole.data.receiver, whole.data.channel] = True
        heard = replace(whole, data=whole.data[usable]).channels.max(axis=2)  # [receiver, (E, B)]
        for k, channel in np.argwhere(recorded):
            cause = self._cause(k, channel) if channel < SENSORS else ""
            if not cause and channel < SENSORS and not heard[k, channel // 3]:
                cause = "dead or lost in noise, dropped"
            if causes := "; ".join(filter(None, [cause, self._clock(k)])):
                verdict[k, channel] = causes

        # A channel's gain is that of the sensors which feed it, each by its share.
        shares = np.sum(sensor_paths(found.turn, found.swapped) ** 2, axis=-1)
        gain, gain_std = np.ones(rms.shape), np.full(rms.shape, GAIN_STD)
        gain[:, :SENSORS] = np.einsum("rs,rsc->rc", self.gains, shares)
        gain_std[:, :SENSORS] = np.einsum("rs,rsc->rc", self.gain_std, shares)
        for values in gain, gain_std:  # An impedance has the gain of its electric sensor.
            values[:, _IMPEDANCES] = values[:, [0, 0, 1, 1]]
        names = np.meshgrid(whole.receivers.name, np.array(CHANNEL_LABELS, object), indexing="ij")
        return Channels(names[0], names[1], gain, gain_std, rms, verdict)[recorded]

    def _rms(self, fitted: Sequence[tuple[Survey, Array]]) -> Array:
        """Return the rms misfit [receiver, CHANNEL_LABELS]; NaN where nothing was fitted."""
        squares, counts = np.zeros((2, len(self.gains), len(CHANNEL_LABELS)))
        for part, predicted in fitted:
            size = np.abs((predicted - part.data.value) / part.data.std)
            place = self.screening.numbers(part)[part.data.receiver], part.data.channel
            np.add.at(squares, place, np.nan_to_num(size) ** 2)
            np.add.at(counts, place, part.data.parts * np.isfinite(size))
        return np.sqrt(squares / np.where(counts > 0, counts, np.nan))


def _sensor_fault(found: Diagnosis, gains: Array, sensor: int) -> str:
    """Name the fault of one sensor, from its receiver's diagnosis and gains; "" if it is sound."""
    gain = gains[sensor]
    field, axis = divmod(sensor, 3)
    swapped = found.swapped[field] and axis < 2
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
    # In rotated data a sensor feeds both horizontal channels, so it is named apart from them.
    turned = found.turn[field] % 360 != 0 and axis < 2 and not (swapped or found.ambiguous[sensor])
    return f"{cause} in sensor {'xy'[axis]}" if cause and turned else cause
