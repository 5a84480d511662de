"""The sea and the seabed that a job gives, or else those that its survey shows."""

import logging
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth import seabed
from inversion3d.earth.frame import MAP, Frame, frame_along
from inversion3d.earth.model import Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.earth.sounded import sounded_seabed, water_resistivity
from inversion3d.errors import JobKeyError
from inversion3d.formats.surfaces import read_surface
from inversion3d.job.job import Job
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_SEAWATER = 0.3  # Ωm
_LEAST_ALTITUDE = 10.0  # m, that is assumed of a source above the seabed
_NEAR_A_RECEIVER = 200.0  # m, within which its depth tells more of the seabed than the tow does
_MOST_TOW_POINTS = 400


def layers_of(rho_h: Any, rho_v: Any) -> Layers:
    """Return layers from two keys' values, each one resistivity or a list of [top, Ωm]."""
    rows = ([[0, value]] if isinstance(value, float) else value for value in (rho_h, rho_v))
    return Layers.merged(*(np.array(layers, float) for layers in rows))


def read_water(job: Job, survey: Survey) -> Layers:
    """Return the sea's layers: the job's, those measured along the tow, or usual seawater."""
    rho = job.settings.model.water
    if rho is None:
        rho = water_resistivity(survey)
        if rho:
            log.info(f"Sea: {rho:g} Ωm, from the conductivity measured along the tow")
    return layers_of(rho or _SEAWATER, rho or _SEAWATER)


def read_points(job: Job, key: str, survey: Survey, name: str | None = None) -> Array:
    """Read the surface that a key names, as [point, (easting, northing, depth)]."""
    return read_surface(job.source(key, name), survey, is_seabed=key == "model.seabed")


def surface_through(points: Array, survey: Survey) -> Seabed:
    """Grid points [point, (easting, northing, depth)] over the survey and its reach.

    A coast matters from twice as far.
    """
    reach = survey.reach * (2 if (points[:, 2] < 0).any() else 1)
    return seabed.from_points(points, survey.bounds + np.array([-1, 1]) * reach)


def read_seabed(job: Job, survey: Survey) -> Seabed:
    """Return the job's seabed, or else one from the tow's water depths or the receivers."""
    value = job.settings.model.seabed
    if isinstance(value, str):
        return surface_through(read_points(job, "model.seabed", survey), survey)
    if value is not None:
        return Seabed.flat(value)
    frame = frame_along(survey) if job.automatic else MAP
    sounded = sounded_seabed(survey, frame)
    if sounded is None and survey.towed.all():
        raise JobKeyError("model.seabed", "is required, since no receiver lies on the seabed")
    if sounded is None:
        return _through_receivers(survey, frame).with_knots_in(frame)
    floor, gap = sounded
    log.info(
        f"Seabed: {floor.depth.min():.0f} to {floor.depth.max():.0f} m deep, from the water depths"
        f" along the tow, which are moved by {-gap:+.1f} m to meet the receivers"
    )
    return floor


def _through_receivers(survey: Survey, frame: Frame) -> Seabed:
    """Return a surface through the receivers and under the tow, in the frame's coordinates."""
    receivers, bounds = survey.receivers[~survey.towed], frame.bounds(survey)
    source = survey.data.source[~survey.data.natural]
    tracks = survey.data.track[survey.data.towed, :3]
    points = frame.points_from_map(np.c_[receivers.easting, receivers.northing, receivers.depth])
    floor = seabed.through_points(points, bounds)
    towed = np.unique(np.r_[np.c_[source.easting, source.northing, source.depth], tracks], axis=0)
    towed = frame.points_from_map(towed)
    altitude = floor.at(towed[:, 0], towed[:, 1]) - towed[:, 2]
    if altitude.min(initial=0) >= 0:
        return floor
    # The tow dips under that surface, so it knows the seabed better where receivers are not.
    distance = np.min([np.hypot(*(towed[:, :2] - point[:2]).T) for point in points], axis=0)
    usual = max(np.median(altitude[distance <= np.quantile(distance, 0.1)]), _LEAST_ALTITUDE)
    extra = towed[(distance > _NEAR_A_RECEIVER) | (altitude < 0)] + [0, 0, usual]
    step = 1 + len(extra) // _MOST_TOW_POINTS
    return seabed.through_points(np.r_[points, extra[::step]], bounds)
