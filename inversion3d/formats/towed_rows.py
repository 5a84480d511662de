"""Tells a survey table's towed receivers from slips of the pen, and reads their tracks."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.formats import survey_cells as cells
from inversion3d.formats.table import Table
from inversion3d.formats.text import quoted
from inversion3d.formats.towed_arrays import Layback, follows, shot_numbers
from inversion3d.survey.grouping import first_rows, groups, in_order, labels
from inversion3d.survey.records import TRACK, Sources

SAME_RECEIVER = 0.011  # metres or degrees between the rows of one fixed receiver
_SAME_SHOT = 5.0  # m between the sensors of one towed receiver, at one source point
_ASTRAY = 2.0  # times a towed receiver's usual distance from the source, or that share of it


def towed_rows(table: Table, receiver: Array, place: Array, source: Sources, line: Array) -> Array:
    """Mark the rows whose receiver travels with the source. `place` is [TRACK[:3], row].

    Such a receiver is refused if it has two places for one source point, and gets a note where it
    strays far from its usual distance.
    """
    first = first_rows(receiver)[receiver]
    moved = np.any([np.abs(values - values[first]) > SAME_RECEIVER for values in place], axis=0)
    towed = np.zeros(len(table), bool)
    if not moved.any():
        return towed
    suspects = np.flatnonzero(np.isin(receiver, receiver[moved]))
    shot = in_order(labels(receiver[suspects], shot_numbers(source[suspects], line[suspects])))
    leaders = suspects[first_rows(shot)]
    far_off = np.zeros(len(table), bool)
    for shots in groups(receiver[leaders]):
        rows = leaders[shots]
        rows = rows[np.argsort(line[rows], kind="stable")]
        towed[rows] = follows(place[:, rows].T, source[rows])
        distance = Layback.of(place[:, rows].T, source[rows]).distance
        usual = np.median(distance)
        far_off[rows] = (distance > _ASTRAY * usual) | (_ASTRAY * distance < usual)
    leader = np.arange(len(table))
    leader[suspects] = leaders[shot]
    towed = towed[leader]
    for name, values in zip(TRACK, place, strict=False):
        if (astray := towed & (np.abs(values - values[leader]) > _SAME_SHOT)).any():
            row = astray.argmax()
            who, earlier = quoted(table.words("receiver")[row]), table.row_name(leader[row])
            cause = f"has another rx_{name} on {earlier}, for the same source point"
            table.refuse(astray, f"towed receiver {who} {cause}")
    what = "a towed receiver at under half or over twice its usual distance from the source"
    cells.note_rows(table, towed & far_off[leader], what, "; they are kept")
    return towed


def tracks(table: Table, towed: Array, place: Array, angles: list[Array], source: Sources) -> Array:
    """Return [row, TRACK] with NaN for fixed receivers, and fill in the angles that are blank."""
    heading, *tilts = angles
    east, north = source.easting - place[0], source.northing - place[1]
    ahead = np.degrees(np.arctan2(east, north)).round(7) % 360
    ahead = np.where(np.hypot(east, north) > SAME_RECEIVER, ahead, source.azimuth)
    outcome = "; its x axis is taken to point along the tow, from the receiver to the source"
    cells.note_rows(table, towed & np.isnan(heading), "a towed receiver without a heading", outcome)
    for name, tilt in zip(TRACK[4:], tilts, strict=True):
        if np.nan_to_num(tilt[towed]).any():
            what = f"a towed receiver without a {name}"
            cells.note_rows(table, towed & np.isnan(tilt), what, "; 0 is taken")
    heading = np.where(np.isnan(heading), ahead, heading)
    track = np.column_stack([*place, heading, *np.nan_to_num(tilts)])
    track[~towed] = np.nan
    return track
