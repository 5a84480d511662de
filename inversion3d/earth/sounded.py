"""The sea and the seabed, from what the ship measured along its tows."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import Frame
from inversion3d.earth.seabed import Seabed, from_points, through_points
from inversion3d.survey.grouping import labels, sums
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_azimuth

_BIN = 1 / 16  # of the depth seen: soundings are averaged over this distance, against the swell
_MOST_SOUNDINGS = 1500


def water_resistivity(survey: Survey) -> float | None:
    """Return the sea's resistivity in Ωm from its median conductivity, or None if none is known."""
    if survey.sea is None or np.isnan(survey.sea.conductivity).all():
        return None
    return float(f"{1 / np.nanmedian(survey.sea.conductivity):.4g}")


def sounded_seabed(survey: Survey, frame: Frame) -> tuple[Seabed, float] | None:
    """Return the seabed, and the metres by which the soundings usually lie under the receivers.

    An echo sounder and the receivers' own depths seldom agree. The seabed passes through the
    receivers, and the shift that this takes fades away from them. Under a single line it is
    constant across that line. The result is None if the survey has no soundings.
    """
    if survey.sea is None or np.isnan(survey.sea.depth).all():
        return None
    sea, receivers = survey.sea[np.isfinite(survey.sea.depth)], survey.receivers[~survey.towed]
    soundings = frame.points_from_map(np.c_[sea.easting, sea.northing, sea.depth])
    landed = frame.points_from_map(np.c_[receivers.easting, receivers.northing, receivers.depth])
    bounds = frame.bounds(survey)
    on_line = line_azimuth(survey) is not None
    if on_line:
        across = np.ptp(bounds, axis=1).argmin()
        soundings[:, across] = landed[:, across] = bounds[across].mean()
    width = _BIN * survey.depth_seen
    while len(binned := _binned(soundings, bounds.mean(axis=1), width)) > _MOST_SOUNDINGS:
        width *= 1.5
    distance = np.linalg.norm(binned[:, None, :2] - landed[:, :2], axis=2)  # [sounding, receiver]
    passed = distance.min(axis=0) < width  # the receivers that a tow went over
    gap = (binned[distance.argmin(axis=0), 2] - landed[:, 2])[passed]
    weight = distance[:, passed].clip(1) ** -2.0
    binned[:, 2] -= weight @ gap / (weight.sum(axis=1) + survey.depth_seen**-2)
    points = np.r_[landed, binned[distance.min(axis=1, initial=np.inf) > width / 2]]
    floor = from_points(points, bounds) if on_line else through_points(points, bounds)
    return floor.with_knots_in(frame), float(np.median(gap)) if len(gap) else 0.0


def _binned(points: Array, middle: Array, width: float) -> Array:
    """Return the mean of the points in each square of this width."""
    square = labels(*np.round((points[:, :2] - middle) / width).T)
    count = np.bincount(square)
    return (sums(square, points, len(count)) / count[:, None]).round(3)
