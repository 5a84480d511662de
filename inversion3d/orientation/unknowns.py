"""Which angles and clocks are unknowns, and what is known of them beforehand."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.records import Columns
from inversion3d.survey.response import SENSORS
from inversion3d.survey.rotation import CLOCK, POSE, TILTS, pose_difference
from inversion3d.survey.survey import Survey

LOOSE_TILT = 20.0  # degrees: the std of a tilt that nothing else is known of

# The degrees of freedom ν of the priors on a calibrated pose. A huge ν makes a prior Gaussian.
_NU = np.array([9.0] * len(POSE) + [1e9] * SENSORS)


def timed_frequencies(survey: Survey) -> Array:
    """Return each datum's frequency, but the highest of all for MT data, which feel no clock."""
    data = survey.data
    return np.where(data.natural, data.frequency.max(), data.frequency)


def clock_range(survey: Survey) -> float:
    """Return the greatest error of a clock that is sought, in s: a quarter of the longest period.

    Half of one would pass for a turn of 180°.
    """
    return 0.25 / float(timed_frequencies(survey).min())


@dataclass(frozen=True, eq=False)
class Unknowns(Columns):
    """The parts of the poses that are solved, and their priors, which are Student's t.

    Each array is [receiver, POSE], followed by the sensors if their gains are unknowns.

    With z² = precision × (pose − mean)², the prior adds ν log(1 + z²/ν) to χ². That is z² for a
    reading that is about right, and lets go of a compass that lies. A gain's prior never lets go,
    or it would soon take up what the earth has yet to explain.
    """

    solved: Array
    mean: Array
    precision: Array  # 1 / std²; 0 where there is no prior

    @classmethod
    def of(cls, survey: Survey, solved: Array) -> "Unknowns":
        """Make priors of the readings with a std. Other tilts and clocks get loose ones."""
        loose = np.full(solved.shape, np.inf)
        loose[:, TILTS], loose[:, CLOCK] = LOOSE_TILT, clock_range(survey)
        std = np.where(np.isnan(survey.receivers.pose_std), loose, survey.receivers.pose_std)
        return cls(solved, np.nan_to_num(survey.receivers.pose), solved / std**2)

    def penalty(self, pose: Array) -> Array:
        """Return what the priors add to each receiver's χ²."""
        squares = self.precision * pose_difference(pose, self.mean) ** 2
        nu = _NU[: pose.shape[-1]]
        return (nu * np.log1p(squares / nu)).sum(axis=-1)

    def weight(self, pose: Array) -> Array:
        """Return precision / (1 + z²/ν): what is left of it at this distance from the mean."""
        squares = self.precision * pose_difference(pose, self.mean) ** 2
        return self.precision / (1 + squares / _NU[: pose.shape[-1]])

    def penalty_gradient(self, pose: Array) -> Array:
        """Return the derivatives of the penalty by each part of each pose."""
        return 2 * self.weight(pose) * pose_difference(pose, self.mean)
