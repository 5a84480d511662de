"""Judges the values of a seabed or a horizon: which are no depths, and which way they point."""

import logging
from collections.abc import Callable, Iterable

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats import missing
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

DEEPEST_SEA = 11_000.0  # m
DEEPEST_HORIZON = 100_000.0  # m

# Fill values that could also be true, and so count only where no other value is like them
_DOUBTFUL = -999.0, -999.9, -999.99, -9999.9, -9999.99, 9999.0, 9999.9, 9999.99, 32767.0, 65535.0
_WIDEST_QUIET_GAP = 500.0  # m, from the survey to a known depth
_MOST_TOWED = 1000  # positions of towed receivers that are looked at


def is_no_depth(values: Array, declared: Iterable[float] = ()) -> Array:
    """Mark the values that stand for missing ones, in the file's own unit."""
    absent = missing.is_missing(values, declared)
    for fill in _DOUBTFUL:
        marked = np.abs(values - fill) < 1e-3
        others = values[~absent & ~marked] if marked.any() else np.zeros(0)
        if len(others) and np.abs(others - fill).min() > abs(fill) / 2:
            absent |= marked
    return absent


def note_left_out(
    name: object, absent: Array, what: str, place_of: Callable[[int], str], deepest: float
) -> None:
    """Count the points or nodes that are `absent` in one note, and refuse a surface of no other."""
    if not absent.any():
        return
    cause = f"missing, or more than {deepest / 1000:g} km from sea level"
    first = place_of(int(absent.argmax()))
    if absent.all():
        raise InputError(f"{name}: {first}: all of the {what} have a value that is {cause}")
    log.warning(
        f"{name}: left out {absent.sum():,} of the {absent.size:,} {what}, for a value that is"
        f" {cause} (first: {first}); the surface is bridged there"
    )


def _nearest(points: Array, places: Array) -> tuple[Array, Array]:
    """Return the distance from each place to the nearest of the points, and that one's index."""
    return KDTree(points[:, :2], balanced_tree=False, compact_nodes=False).query(places)


def note_holes(name: object, points: Array, survey: Survey) -> None:
    """Warn if the survey lies over missing depths, far from any that is known.

    `points` is [point, (easting, northing, depth)], with NaN for what is missing.
    """
    points = points[np.isfinite(points[:, :2]).all(axis=1)]
    absent = np.isnan(points[:, 2])
    if not absent.any():
        return
    places = np.unique(survey.places @ [1, 1j])
    places = np.c_[places.real, places.imag]
    distance = _nearest(points[~absent], places)[0]
    distance[_nearest(points[absent], places)[0] > distance] = 0
    if distance.max() > _WIDEST_QUIET_GAP:
        easting, northing = places[distance.argmax()]
        log.warning(
            f"{name}: has a hole under the survey: at easting {easting:.0f}, northing"
            f" {northing:.0f}, the nearest known depth is {distance.max():.0f} m away, so the"
            " surface there is a guess"
        )


def downward_sign(name: object, points: Array, survey: Survey, positive: str = "") -> float:
    """Return −1 for [point, (easting, northing, value)] that are elevations, and 1 for depths.

    Receivers are under water, so the values at them tell, however much land lies around.
    `positive` is "up" or "down" if the file states it.
    """
    points = points[~np.isnan(points).any(axis=1)]
    values = points[:, 2]
    if values.min() < 0 < values.max():
        receivers = np.c_[survey.receivers.easting, survey.receivers.northing]
        track = survey.data.track[survey.data.towed, :2]
        receivers = np.r_[receivers, track[:: 1 + len(track) // _MOST_TOWED]]
        values = values[_nearest(points, receivers)[1]]
    found = "up" if np.mean(np.sign(values)) < 0 else "down"
    if positive and positive != found:
        raise InputError(
            f"{name}: states that its values are positive {positive}, which puts the receivers on"
            " land; correct that statement, or the survey's place"
        )
    if found == "up":
        log.warning(f"{name}: is negative at the receivers, so it is read as elevations")
    return -1.0 if found == "up" else 1.0
