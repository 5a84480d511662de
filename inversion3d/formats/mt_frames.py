"""Turns magnetotelluric data about the vertical, from one pair of axes to another."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.formats.left_out import LeftOut, usable
from inversion3d.formats.mt_surveys import TX, TY, ZXX
from inversion3d.survey.grouping import groups, labels, repeats
from inversion3d.survey.rotation import HEADING, angle_between
from inversion3d.survey.survey import Survey

SAME_AZIMUTH = 0.011  # degrees


def turned(mt: Survey, angle: Array) -> tuple[Survey, Array]:
    """Return the data in axes that are turned clockwise by each one's angle, and which cannot be.

    Z becomes R Z Rᵀ and T becomes T Rᵀ, which needs all four impedances of a frequency, or both
    tippers. The other data stay as they are. Errors are taken to be independent.
    """
    data = mt.data
    value, std = data.value.copy(), data.std.copy()
    stuck = ~(np.abs(angle_between(angle, 0 * angle)) < SAME_AZIMUTH)
    rows = np.flatnonzero(stuck & np.isfinite(angle) & ~data.amplitude_only)
    if not len(rows):
        return mt, stuck
    tipper = data.channel[rows] >= TX
    tensor = labels(data.receiver[rows], data.frequency[rows], angle[rows], tipper)
    for group in groups(tensor, repeats(labels(tensor, data.channel[rows]))):
        members = rows[group][data.channel[rows[group]].argsort()]
        cos, sin = np.cos(radians := np.radians(angle[members[0]])), np.sin(radians)
        rotation = np.array([[cos, sin], [-sin, cos]])
        channels = data.channel[members].tolist()
        if channels == list(range(ZXX, TX)):
            rotation = np.kron(rotation, rotation)
        elif channels != [TX, TY]:
            continue
        value[members] = rotation @ value[members]
        std[members] = np.sqrt(rotation**2 @ std[members] ** 2)
        stuck[members] = False
    return mt.with_data(value=value, std=std), stuck


def with_headings(mt: Survey, heading: Array) -> Survey:
    """Return the survey with other headings for its sites, and the same data."""
    pose = mt.receivers.pose.copy()
    pose[:, HEADING] = heading % 360
    return mt.with_pose(pose)


def in_one_frame(mt: Survey, azimuth: Array) -> tuple[Survey, LeftOut]:
    """Give each site one heading, from the azimuth of each datum's x axis. NaN is an unknown one.

    The heading is the azimuth of most of the site's data, and the others are turned to it.
    """
    site = mt.data.receiver
    heading = np.full(len(mt.receivers), np.nan)
    for rows in groups(site) if len(site) else []:
        azimuths, counts = np.unique(azimuth[rows], return_counts=True)
        heading[site[rows[0]]] = azimuths[counts.argmax()]
    unknown = np.isnan(heading[site]) & np.isnan(azimuth)
    mt, stuck = turned(mt, np.where(unknown, 0, heading[site] - azimuth))
    reason = "magnetotelluric data that cannot be turned to their site's heading"
    keep, left_out = usable(len(site), {reason: stuck})
    return with_headings(mt, heading).select(keep), left_out
