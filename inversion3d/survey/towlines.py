"""Recovers the ship's track from the positions of the sources, and thins the points along it."""

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, groups, labels
from inversion3d.survey.records import Data, Sources
from inversion3d.survey.rotation import angle_between
from inversion3d.survey.survey import Survey

_NEIGHBOURS = 7  # source points that are searched around each, itself included
_MOST_FEATHER = 45.0  # degrees; neighbours that lie further off the wire are on another line
_MOST_TURN = 20.0  # degrees between two wires of one tow
_SAME_POINT = 1.0  # m
_SPACING_GRACE = 0.9  # so that points 99 m apart thin to every second one at 200 m
_SLENDER = 0.1  # the greatest width of a single line, over its length
_TURN = 1e4  # m: what a radian between two wires counts for, when neighbours are sought


def line_numbers(data: Data) -> Array:
    """Return the number of each datum's line, counted in the order of the lines' names."""
    names = data.line.tolist()
    numbers = {name: number for number, name in enumerate(sorted(set(names)))}
    return np.fromiter(map(numbers.__getitem__, names), int, len(names))


def _wires(source: Sources) -> Array:
    """Return each wire's horizontal direction as a unit number north + i east."""
    return np.exp(1j * np.radians(source.azimuth))


def _nearest(source: Sources, line: Array) -> tuple[Array, Array]:
    """Return the numbers [source, neighbour] of the nearest sources, and the steps to them.

    Sources with another azimuth count as farther, and those of another line as farthest. A step is
    in metres, as (ahead along the wire) + i (to its right).
    """
    place, wire = source.place, _wires(source)
    space = np.c_[place.real, place.imag, _TURN * wire.real, _TURN * wire.imag, 1e9 * line]
    near = KDTree(space).query(space, np.arange(1, min(_NEIGHBOURS, len(line)) + 1))[1]
    return near, (place[near] - place[:, None]) / wire[:, None]


def courses(data: Data) -> Array:
    """Return the track's azimuth at each datum's source, taken the way that the wire points.

    It comes from the nearest sources with the same line name and a like azimuth. A source with no
    such neighbours is taken to point along the track.
    """
    source, line = data.source, line_numbers(data)
    point = labels(line, source.easting.round(), source.northing.round())
    first = first_rows(point)
    near, step = _nearest(source[first], line[first])
    doubled = step**2  # With their angles doubled, steps ahead and astern agree.
    along = np.abs(np.angle(doubled, deg=True)) < 2 * _MOST_FEATHER
    along &= line[first][near] == line[first][:, None]
    course = source.azimuth[first] + np.angle(np.sum(doubled * along, axis=1), deg=True) / 2
    return course[point] % 360


def tow_azimuth(data: Data) -> float:
    """Return the azimuth, from 45° to 135°, along or across which the tows mostly run."""
    points = first_rows(labels(data.source.easting.round(), data.source.northing.round()))
    fourfold = np.exp(4j * np.radians(courses(data[points]))).sum()
    return 90 + float(np.angle(fourfold, deg=True)) / 4


def line_azimuth(survey: Survey) -> float | None:
    """Return the azimuth, 0° to 180°, of a line that all receivers and sources lie near, if any."""
    places = np.unique(survey.places @ [1j, 1])
    places -= places.mean()
    azimuth = float(np.angle(np.sum(places**2))) / 2
    turned = places * np.exp(-1j * azimuth)
    slender = np.ptp(turned.imag) <= _SLENDER * np.ptp(turned.real)
    return float(np.degrees(azimuth) % 180) if slender else None


def neighbours(data: Data) -> Array:
    """Return the rows [datum, (astern, ahead)] at the next source points of each datum's tow.

    They have the same receiver, frequency and channel. Where there is none, a datum's own row
    stands in.
    """
    line = line_numbers(data)
    found = np.empty((len(data), 2), int)
    for rows in groups(data.receiver, line, data.frequency, data.channel):
        near, step = _nearest(data.source[rows], line[rows])
        wire = _wires(data.source[rows])
        same_tow = _alike(wire[near], wire[:, None]) & (np.abs(step) > _SAME_POINT)
        for side, sense in enumerate((-1, 1)):
            fits = same_tow & (np.abs(np.angle(sense * step, deg=True)) < _MOST_FEATHER)
            nearest = near[np.arange(len(rows)), fits.argmax(axis=1)]
            found[rows, side] = np.where(fits.any(axis=1), rows[nearest], rows)
    return found


def _alike(wire: Array, other: Array) -> Array:
    """Mark the wires that point nearly the same way as others, and so may be of one tow."""
    return np.abs(np.angle(wire / other, deg=True)) < _MOST_TURN


def thinned(data: Data, spacing: float) -> Array:
    """Mark the data to keep, so that source points lie about `spacing` metres apart on each tow.

    Receivers keep the same points, as far as they share them.
    """
    line, source = line_numbers(data), data.source
    point = labels(line, source.easting, source.northing, source.azimuth)
    first = first_rows(point)
    place, wire = source.place[first], _wires(source[first])
    kept_before, keep = np.zeros(len(first), bool), np.zeros(len(data), bool)
    for rows in groups(data.receiver, line):
        points, index = np.unique(point[rows], return_inverse=True)
        tree = KDTree(np.c_[place[points].real, place[points].imag])
        free = np.ones(len(points), bool)
        along = (place[points] / wire[points[0]]).real
        # Each point that is kept rules out those around it. Earlier receivers' points go first.
        for k in np.lexsort((along, ~kept_before[points])):
            if free[k]:
                near = np.array(tree.query_ball_point(tree.data[k], _SPACING_GRACE * spacing))
                free[near[_alike(wire[points[near]], wire[points[k]])]] = False
                free[k] = True
        kept_before[points[free]] = True
        keep[rows] = free[index]
    return keep


def off_axis(a: Array, b: Array | float) -> Array:
    """Return the angle from the line of azimuth b to that of a, in degrees from −90 to 90."""
    return angle_between(2 * a, 2 * b) / 2
