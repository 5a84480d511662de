"""The ship's track, as far as the source positions show it."""

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.survey.rotation import angle_between
from inversion3d.survey.survey import Data, Sources, Survey, first_rows, groups, labels

_NEIGHBOURS = 7
_MOST_FEATHER = 45.0  # degrees; neighbours that lie further off the wire are on another line
_MOST_TURN = 20.0  # degrees between two wires of one tow
_SAME_POINT = 1.0  # m
_SPACING_GRACE = 0.9  # so that points 99 m apart thin to every second one at 200 m
_SLENDER = 0.1  # the greatest width of a single line, over its length
_TURN = 1e4  # m: what a radian between two wires counts for, when neighbours are sought


def line_numbers(data: Data) -> Array:
    """In the order of the lines' names."""
    names = data.line.tolist()
    numbers = {name: number for number, name in enumerate(sorted(set(names)))}
    return np.fromiter(map(numbers.__getitem__, names), int, len(names))


def _nearness(source: Sources, line: Array) -> tuple[Array, Array, Array]:
    """Places and wires as north + i east, and coordinates in which one tow's points lie close."""
    place, wire = source.northing + 1j * source.easting, np.exp(1j * np.radians(source.azimuth))
    space = np.c_[place.real, place.imag, _TURN * wire.real, _TURN * wire.imag, 1e9 * line]
    return place, wire, space


def courses(data: Data) -> Array:
    """The direction of the track at each datum's source, taken the way that the wire points.

    It comes from the nearest sources with the same line name and a like azimuth. A source with no
    such neighbours is taken to point along the track.
    """
    source, line = data.source, line_numbers(data)
    point = labels(line, source.easting.round(), source.northing.round())
    first = first_rows(point)
    azimuth, (place, wire, space) = source.azimuth[first], _nearness(source[first], line[first])
    count = min(_NEIGHBOURS, len(first))
    near = KDTree(space).query(space, np.arange(1, count + 1))[1]
    # Doubled angles, seen from the wire: ahead and astern then agree.
    toward = ((place[near] - place[:, None]) / wire[:, None]) ** 2
    along = (line[first][near] == line[first][:, None]) & (
        np.abs(np.angle(toward, deg=True)) < 2 * _MOST_FEATHER
    )
    course = azimuth + np.angle(np.sum(toward * along, axis=1), deg=True) / 2
    return course[point] % 360


def tow_azimuth(data: Data) -> float:
    """The direction, from 45° to 135°, along or across which the tows mostly run."""
    points = first_rows(labels(data.source.easting.round(), data.source.northing.round()))
    fourfold = np.exp(4j * np.radians(courses(data[points]))).sum()
    return 90 + float(np.angle(fourfold, deg=True)) / 4


def line_azimuth(survey: Survey) -> float | None:
    """From 0° to 180°, if all the receivers and sources lie near one straight line."""
    places = np.unique(survey.places @ [1j, 1])
    places -= places.mean()
    azimuth = float(np.angle(np.sum(places**2))) / 2
    turned = places * np.exp(-1j * azimuth)
    slender = np.ptp(turned.imag) <= _SLENDER * np.ptp(turned.real)
    return float(np.degrees(azimuth) % 180) if slender else None


def neighbours(data: Data) -> Array:
    """[datum, (astern, ahead)]: the rows of the same receiver, frequency and channel at the next
    source points of its tow; its own row where there is none."""
    line, found = line_numbers(data), np.arange(len(data)).repeat(2).reshape(-1, 2)
    for rows in groups(data.receiver, line, data.frequency, data.channel):
        place, wire, space = _nearness(data.source[rows], line[rows])
        near = KDTree(space).query(space, np.arange(1, min(_NEIGHBOURS, len(rows)) + 1))[1]
        toward = (place[near] - place[:, None]) / wire[:, None]
        same_tow = _alike(wire[near], wire[:, None]) & (np.abs(toward) > _SAME_POINT)
        for side, sense in enumerate((-1, 1)):
            fits = same_tow & (np.abs(np.angle(sense * toward, deg=True)) < _MOST_FEATHER)
            nearest = near[np.arange(len(rows)), fits.argmax(axis=1)]
            found[rows, side] = np.where(fits.any(axis=1), rows[nearest], rows)
    return found


def _alike(wire: Array, other: Array) -> Array:
    return np.abs(np.angle(wire / other, deg=True)) < _MOST_TURN


def thinned(data: Data, spacing: float) -> Array:
    """Which data to keep, so that each receiver's source points lie about `spacing` apart along
    each tow. Receivers keep the same points as far as they share them."""
    line, source = line_numbers(data), data.source
    point = labels(line, source.easting, source.northing, source.azimuth)
    first = first_rows(point)
    place, wire, space = _nearness(source[first], line[first])
    kept_before, keep = np.zeros(len(first), bool), np.zeros(len(data), bool)
    for rows in groups(data.receiver, line):
        points, index = np.unique(point[rows], return_inverse=True)
        tree, free = KDTree(space[points, :2]), np.ones(len(points), bool)
        along = (place[points] / wire[points[0]]).real
        for k in np.lexsort((along, ~kept_before[points])):
            if free[k]:
                near = np.array(tree.query_ball_point(tree.data[k], _SPACING_GRACE * spacing))
                free[near[_alike(wire[points[near]], wire[points[k]])]] = False
                free[k] = True
        kept_before[points[free]] = True
        keep[rows] = free[index]
    return keep


def off_axis(a: Array, b: Array) -> Array:
    """The angle from line b to line a, in degrees from −90 to 90."""
    return angle_between(2 * a, 2 * b) / 2
