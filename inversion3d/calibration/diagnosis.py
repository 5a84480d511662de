"""What is known of each receiver's sensors, and the limits by which they are judged."""

from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.station import Fit, Station, sensor_signals
from inversion3d.survey.records import Columns
from inversion3d.survey.response import GAINS, SENSORS
from inversion3d.survey.survey import Survey

DEAD, TOO_WEAK = 0.05, 0.2  # gains below which nothing is recorded, and too little to correct
DISTORTION = 0.15  # the share by which a faulty sensor's gain may vary with frequency

# The range of gains that count as sound, for each sensor. A resistor under a receiver raises its E.
GREATEST_SOUND = np.array([1.3, 1.3, 1.3, 1.15, 1.15, 1.15])
_LEAST_SOUND = 0.87
_SPOILT = 0.05  # the share of a channel that a faulty sensor must change to spoil it


@dataclass(frozen=True, eq=False)
class Diagnosis(Columns):
    """The faults that the nearest data show in each receiver's sensors."""

    pose: Array  # calibrated
    pose_std: Array
    turn: Array  # [receiver, (E, B)]: the frame in which the faults lie
    swapped: Array  # [receiver, (E, B)]
    faulty: Array  # [receiver, sensor]
    distorted: Array  # the faulty sensors that no single gain describes
    spoils: Array  # [receiver, sensor, channel]: the channels that each faulty sensor spoils
    ambiguous: Array  # the sensors for which another fault, with another heading, fits as well

    @classmethod
    def sound(cls, survey: Survey) -> "Diagnosis":
        """Return a diagnosis with no faults, for a survey with calibrated poses."""
        receivers = survey.receivers
        none = np.zeros((len(receivers), SENSORS), bool)
        return cls(
            pose=receivers.pose,
            pose_std=np.nan * receivers.pose,
            turn=receivers.turn,
            swapped=receivers.swapped,
            faulty=none,
            distorted=none,
            spoils=none[..., None] & none[:, None],
            ambiguous=none,
        )

    @property
    def dropped(self) -> Array:
        """Which sensors cannot be corrected, as [receiver, sensor]."""
        return self.distorted | (self.faulty & (np.abs(self.pose[..., GAINS]) < TOO_WEAK))

    @property
    def dropped_channels(self) -> Array:
        """Which channels such a sensor spoils, as [receiver, channel]."""
        return (self.dropped[..., None] & self.spoils).max(axis=1)


def is_sound(gains: Array) -> Array:
    """Mark the gains […, sensor] that lie within the range of a sound sensor."""
    return (gains > _LEAST_SOUND) & (gains < GREATEST_SOUND)


def described(station: Station, fit: Fit, ambiguous: bool = False) -> Diagnosis:
    """Return the faults in one receiver's fit. It is `ambiguous` if its mirror image fits too."""
    survey, gains = fit.survey, fit.gains
    pose = fit.pose.copy()
    pose[0, GAINS] = [fit.distorted.get(sensor, gain) for sensor, gain in enumerate(gains)]
    distorted = np.isin(np.arange(SENSORS), list(fit.distorted))
    mirrored = survey.receivers.swapped[0]
    if ambiguous:  # Either horizontal sensor of a mirrored field may be the wrong one.
        mirrored = mirrored | (gains < 0).reshape(2, 3)[:, :2].any(axis=1)
    swapped = np.outer(mirrored, [True, True, False]).ravel()
    faulty = ~is_sound(gains) | swapped | distorted

    # A fault spoils a channel by the share of that channel's signal which it changes.
    signals = sensor_signals(survey, fit.field, fit.pose) / station.first_std[:, None]
    in_channel = survey.data.slot[:, None] == np.arange(SENSORS)
    shares, whole = (np.abs(part.T) ** 2 @ in_channel for part in (signals, signals.sum(axis=1)))
    error = np.abs(gains - 1).clip(np.where(distorted, 2 * DISTORTION, 0))
    error[swapped] = 1
    spoils = faulty[:, None] & (error[:, None] ** 2 * shares > _SPOILT**2 * whole)
    # A dropped sensor's gain was measured on data that have since been ignored.
    std = station.linearised(fit).pose_std()
    std[GAINS] = station.linearised(fit, with_ignored=True).pose_std()[GAINS]
    std[GAINS] = np.hypot(std[GAINS], DISTORTION * distorted * pose[0, GAINS])
    return replace(
        Diagnosis.sound(survey),
        pose=pose,
        pose_std=np.where(fit.solved, std, np.nan),
        faulty=faulty[None],
        distorted=distorted[None],
        spoils=spoils[None],
        ambiguous=(swapped & ambiguous)[None],
    )
