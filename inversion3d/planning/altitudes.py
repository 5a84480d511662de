"""Puts sources and receivers at the altitudes that their file states, over the job's own seabed."""

import logging
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.earth.seabed import Seabed
from inversion3d.survey.records import Receivers, Sources
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_ON_ELEMENT = 25.0  # m beyond a wire's end, or from a receiver, within which a vertex is its own
_NOTICED = 0.05  # m


def at_altitudes(survey: Survey, seabed: Seabed) -> Survey:
    """Return the survey with its depths moved so that its altitudes are above this seabed.

    An altimeter is surer than a depth, whose datum may not even be the sea surface. Whatever has no
    altitude keeps its depth.
    """
    if survey.sea is None or not survey.sea.from_altitude.any():
        return survey
    sea = survey.sea
    stated = sea[sea.from_altitude]
    gap = seabed.at(stated.easting, stated.northing) - stated.depth
    if np.abs(gap).max() < _NOTICED:
        return survey
    vertices = KDTree(np.c_[stated.easting, stated.northing])

    def moved(things: Sources | Receivers, length: Array | float) -> Array:
        """Return the depths, each moved by the mean gap at the two nearest vertices of its own."""
        distance, nearest = vertices.query(np.c_[things.easting, things.northing], k=2)
        own = distance <= np.reshape(length / 2 + _ON_ELEMENT, (-1, 1))
        shifts = np.where(own, np.append(gap, 0)[nearest], 0)
        return things.depth + shifts.sum(axis=1) / own.sum(axis=1).clip(1)

    log.warning(
        f"Depths are moved by {gap.min():+.1f} to {gap.max():+.1f} m, so that the survey's"
        " altitudes are above model.seabed"
    )
    source = survey.data.source
    survey = survey.with_data(source=replace(source, depth=moved(source, source.length)))
    depth = np.where(sea.from_altitude, seabed.at(sea.easting, sea.northing), sea.depth)
    survey = replace(survey, sea=replace(sea, depth=depth))
    if (towed := survey.data.towed).any():
        track = survey.data.track.copy()
        easting, northing, depth, heading, pitch, _ = track[towed].T
        sensors = Sources(
            easting, northing, depth, heading, pitch, survey.data.sensor_length[towed]
        )
        track[towed, 2] = moved(sensors, sensors.length)
        survey = survey.with_data(track=track)
    return survey.with_receivers(depth=moved(survey.receivers, 0.0))
