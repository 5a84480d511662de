"""The four-term model of a datum's uncertainty (Morten, Drage & Mittet, eq. 2):

    std² = (γ |F|)² + N² + (|∂F/∂θ|² δθ² + |∂F/∂r|² δr²) / 2

F is the datum, γ its relative error and N the ambient noise. δθ is the error of the angle between
source and receiver, and δr that of the offset. The paper has no half. Here a std is that of the
real or the imaginary part, and those two share the one real error of a heading or an offset.
A datum without a phase is one number, and bears all of it.
"""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.field_vectors import Vectors
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import neighbours

_BROADSIDE = np.cos(np.radians(75))  # the least change in offset for each metre of tow
_FARTHEST_NEIGHBOUR = 0.5  # as a share of the offset
# A channel's std is at least the lesser of these shares, of the other one's size and of its std.
NULL_FLOOR, _OF_OTHER_STD = 0.005, 1 / 6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The sizes of the four errors."""

    relative: float  # γ
    ambient: Array | float  # N, of each datum in its own units
    orientation: float = 0.0  # δθ, in degrees
    offset: float = 0.0  # δr, in metres

    def terms(self, survey: Survey, near: Array | None = None) -> Array:
        """Return the four terms [datum, TERMS], whose norm is each datum's std.

        `near` are the data's `neighbours`, if they are at hand.
        """
        relative = self.relative * np.abs(survey.data.value)
        turning = np.radians(self.orientation) * heading_slope(survey) if self.orientation else 0
        moving = self.offset * offset_slope(survey, near) if self.offset else 0
        ambient = np.full_like(relative, self.ambient)
        shared = np.sqrt(survey.data.parts)
        return np.c_[relative, ambient, turning / shared, moving / shared]


def _other_channel(survey: Survey) -> Array:
    """Return the size and the std [2, datum] of the other horizontal channel, or 0 without one."""
    vectors = Vectors.of(survey)
    place = vectors.of_row, 1 - survey.data.axis.clip(max=1)
    other = np.abs(vectors.value[place]), vectors.std[place]
    return np.where((survey.data.axis < 2) & ~survey.data.ellipse, other, 0)


def heading_slope(survey: Survey) -> Array:
    """Return |∂F/∂θ| per radian, which is the size of the other horizontal channel."""
    return _other_channel(survey)[0]


def least_std(survey: Survey) -> Array:
    """Return the least std to which each datum can be fitted.

    A channel that lies across the field reads nearly nothing, and a std that is a share of that is
    far below the errors of any mesh. One such datum could rule a whole inversion.
    """
    size, std = _other_channel(survey)
    return np.fmin(NULL_FLOOR * size, _OF_OTHER_STD * std)


def offset_slope(survey: Survey, near: Array | None = None) -> Array:
    """Return |∂F/∂r| per metre, from the source points to either side (their eq. 3, centred).

    It is 0 near broadside, where the tow hardly changes the offset, and without neighbours.
    """
    data, offset = survey.data, survey.offset
    near = neighbours(data) if near is None else near
    place, own = data.source.place, np.arange(len(data))[:, None]
    close = np.abs(place[near] - place[own]) <= _FARTHEST_NEIGHBOUR * offset[own]
    close &= data.amplitude_only[own] | ~data.amplitude_only[near]  # A phase needs phases.
    astern, ahead = np.where(close, near, own).T
    change = np.abs(offset[ahead] - offset[astern])
    radial = change > _BROADSIDE * np.abs(place[ahead] - place[astern])
    ends = data.value[np.array([astern, ahead])]
    ends = np.where(data.amplitude_only, np.abs(ends), ends)
    difference = np.abs(ends[1] - ends[0])
    return np.divide(difference, change, out=np.zeros(len(data)), where=radial)
