"""A plane, sloping seabed deep under the sea surface, which is empymod's flat one at an angle."""

import empymod
import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, Case, layers, make_survey

_FLOOR, _ALTITUDE = 8000.0, 40.0  # m
_NULL = 0.5  # Ez is near a null if it is less than this share of the sum of its two parts


def _turned(survey: Survey, axes: Array, rho: float, sensor: Array) -> Array:
    """Return the field along `sensor` (north, east, down). The rows of `axes` are the seabed's."""
    source, magnetic = survey.data.source, bool(survey.data.magnetic[0])

    def angles(vector: Array) -> Array:
        x, y, z = axes @ vector
        return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])

    x, y, _ = axes @ np.array([source.northing, source.easting, source.depth - _FLOOR])
    field = empymod.bipole(
        src=[x, y, -_ALTITUDE * axes[2, 2], *angles(source.direction[0])],
        rec=[0, 0, -1e-3, *angles(sensor)],
        depth=[0],
        res=[SEA.rho_h[0], rho],
        freqtime=survey.data.frequency[0],
        mrec=magnetic,
        verb=0,
    )
    return np.asarray(field) * (mu_0 if magnetic else 1)


def slope_case(
    slope: float, azimuth: float, frequency: float, rho: float, channel: int = 2
) -> Case:
    """Return a level receiver's channel, for level sources along a northward line through it.

    The seabed deepens by `slope` towards `azimuth`, both in degrees. Ez is the sum of the parts
    of the fields along the seabed and across it, and is left out where those nearly cancel.
    """
    tilt, turn = np.radians([slope, azimuth])
    down_slope = np.array([np.cos(turn), np.sin(turn), 0])
    along = np.cos(tilt) * down_slope + [0, 0, np.sin(tilt)]
    normal = [0, 0, np.cos(tilt)] - np.sin(tilt) * down_slope
    axes = np.array([along, np.cross(normal, along), normal])
    to_north, to_east = np.tan(tilt) * down_slope[:2]
    north = np.r_[np.arange(-5000, -900, 500.0), np.arange(1000, 5001, 500.0)]
    sources = np.array([(0, n, _FLOOR + n * to_north - _ALTITUDE, 0, 0, 0) for n in north])
    survey = make_survey([(0, 0, _FLOOR, 0, 0, 0)], sources, [frequency], [channel])
    ends = np.array([-20_000.0, 20_000.0])
    seabed = Seabed(ends, ends, _FLOOR + to_north * ends[:, None] + to_east * ends)
    earth = Earth(seabed, SEA, layers((0, rho, rho)))
    if channel != 2:
        return Case.of(survey, earth, _turned(survey, axes, rho, np.eye(3)[channel % 3]))
    parts = np.array([axis[2] * _turned(survey, axes, rho, axis) for axis in (along, normal)])
    field = parts.sum(axis=0)
    keep = np.abs(field) > _NULL * np.abs(parts).sum(axis=0)
    return Case.of(survey.select(keep), earth, field[keep])
