"""Joins magnetotelluric data to a survey's others, and gives each a std."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.survey.grouping import groups, labels
from inversion3d.survey.records import Data, Receivers, Sources
from inversion3d.survey.rotation import ANGLES, pose_difference
from inversion3d.survey.selection import FREQUENCY_MATCH, LEAST_STD
from inversion3d.survey.survey import Survey

# The least std of an impedance, as a share of its row's largest element, and of a tipper. The
# second pair is for data that state none.
USUAL_FLOORS, FLOORS_WITHOUT_STD = (0.02, 0.01), (0.05, 0.03)

_SAME_PLACE = 5.0  # m
_SAME_ANGLE = 0.011  # degrees


def _twins(survey: Survey, sites: Receivers) -> Array:
    """Return the fixed receiver that lies where each site does and as it does, or else −1."""
    fixed = np.flatnonzero(~survey.towed)
    if not len(fixed):
        return np.full(len(sites), -1)
    places = (np.c_[r.easting, r.northing, r.depth] for r in (survey.receivers[fixed], sites))
    distance, nearest = KDTree(next(places)).query(next(places))
    pose = survey.receivers.pose[fixed[nearest]]
    alike = np.abs(pose_difference(pose, sites.pose)) < _SAME_ANGLE
    alike |= np.isnan(pose) & np.isnan(sites.pose)
    return np.where((distance < _SAME_PLACE) & alike[:, ANGLES].all(axis=1), fixed[nearest], -1)


def _shared_frequencies(frequency: Array) -> Array:
    """Return the frequencies, with those made equal that only rounding tells apart."""
    present, index = np.unique(frequency, return_inverse=True)
    first = np.diff(np.log(present), prepend=-np.inf) > FREQUENCY_MATCH
    return present[first][first.cumsum() - 1][index]


def with_natural_data(survey: Survey) -> tuple[Survey, int]:
    """Append a survey's `mt` to its rows. Also return how many sites are among its receivers.

    Such a site takes that receiver's name, and they then have one pose.
    """
    if survey.mt is None:
        return survey, 0
    sites, data = survey.mt.receivers, survey.mt.data
    number = _twins(survey, sites)
    apart = number < 0
    number[apart] = len(survey.receivers) + np.arange(apart.sum())
    taken = set(survey.receivers.name)
    names = np.array([f"{name} (MT)" if name in taken else name for name in sites.name], object)
    receivers = Receivers.joined([survey.receivers, replace(sites, name=names)[apart]])
    receiver = number[data.receiver]
    source, frequency = Sources.absent(receivers)[receiver], _shared_frequencies(data.frequency)
    data = Data.joined(
        [survey.data, replace(data, receiver=receiver, source=source, frequency=frequency)]
    )
    whole = Survey(receivers, data, survey.crs or survey.mt.crs, survey.sea)
    return whole, int(np.sum(~apart))


def with_floors(data: Data, floors: tuple[float | None, float | None]) -> Data:
    """Return MT data whose std are at least these floors, of the impedance and of the tipper."""
    size = np.abs(data.value)
    for rows in groups(labels(data.receiver, data.frequency, data.slot)):
        size[rows] = size[rows].max()
    tipper = data.magnetic.astype(int)
    usual = np.where(
        np.isnan(data.std), np.take(FLOORS_WITHOUT_STD, tipper), np.take(USUAL_FLOORS, tipper)
    )
    given = np.array(floors, float)[tipper]
    floor = np.where(np.isnan(given), usual, given) * np.where(tipper, 1, size)
    floor = np.where(np.isnan(data.std) & (floor == 0), usual * np.where(tipper, 1, size), floor)
    std = np.where(np.isnan(data.value), np.nan, np.fmax(data.std, floor).clip(LEAST_STD))
    return replace(data, std=std)
