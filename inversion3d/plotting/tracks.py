"""Finds a run's towlines, and the distance of each shot along its tow. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.results.contents import Contents
from inversion3d.results.stored import numbered
from inversion3d.survey.grouping import first_rows, in_order, labels

STRAIGHT = 0.1  # a towline's width over its length

_LINE_POINTS, _SCATTERED_POINTS = 100, 1500  # the most sources drawn of one line


@dataclass(frozen=True, eq=False)
class Towline:
    """The source positions that share a line's name, thinned for drawing."""

    name: str
    points: Array  # [point, (easting, northing)], in order along the line
    straight: bool  # if not, the sources may be of several tows

    @property
    def length(self) -> float:
        """The distance from the first point to the last."""
        return float(np.hypot(*(self.points[-1] - self.points[0])))

    @property
    def direction(self) -> Array:
        """The unit vector (east, north) from the first point to the last."""
        return (self.points[-1] - self.points[0]) / self.length

    def coordinates(self, places: Array) -> Array:
        """Turn [place, (easting, northing)] into distances along the line, and to its left."""
        east, north = self.direction
        return np.array([[east, north], [-north, east]]) @ (places - self.points[0]).T

    @property
    def axis(self) -> str:
        """The label of distances along the line."""
        if not self.straight:
            return "Distance along the tow"
        return f"Distance towards {round(np.degrees(np.arctan2(*self.direction))) % 360}°"


def towline(name: str, sources: Array) -> Towline:
    """Order source positions, given as easting + i northing, along their principal axis."""
    points = np.unique(sources)
    centred = points - points.mean()
    local = centred * np.exp(-0.5j * np.angle(np.sum(centred**2)))
    straight = bool(np.ptp(local.imag) < STRAIGHT * np.ptp(local.real))
    count = min(len(points), _LINE_POINTS if straight else _SCATTERED_POINTS)
    points = points[local.real.argsort()][np.linspace(0, len(points) - 1, count, dtype=int)]
    return Towline(name, np.c_[points.real, points.imag], straight)


def towlines_of(run: Contents) -> list[Towline]:
    """Return every towline, in the order of their names."""
    names = sorted(set(run.by_tow["line"]))
    line = numbered(run.by_tow["line"], names)
    return [towline(name, run.sources[line == k]) for k, name in enumerate(names)]


def distances(run: Contents, towlines: list[Towline]) -> Array:
    """Return the distance of each towed datum's source along its line, and NaN for other data.

    A straight line is measured as its section is. One that bends is measured from shot to shot, in
    the order in which the survey lists them.
    """
    distance = np.full(len(run.towed), np.nan)
    number = numbered(run.by_tow["line"], [line.name for line in towlines])
    for k in np.unique(number[run.towed]):
        rows = run.towed & (number == k)
        sources = run.sources[rows]
        if towlines[k].straight:
            distance[rows] = towlines[k].coordinates(as_places(sources))[0]
        else:
            shot = in_order(labels(sources.real, sources.imag))
            distance[rows] = np.r_[0, np.abs(np.diff(sources[first_rows(shot)])).cumsum()][shot]
    return distance


def as_places(positions: Array) -> Array:
    """Turn positions given as easting + i northing into [place, (easting, northing)]."""
    return np.c_[positions.real, positions.imag]
