"""The seabed: depths on a rectilinear grid, bilinear between them and constant outwards.

Where the depths are negative there is land, which is modelled as flat at sea level.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
from scipy.spatial import Delaunay, KDTree

from inversion3d.arrays import Array
from inversion3d.earth.frame import MAP, Frame

_FINEST_RASTER = 20.0  # m
_RASTER_POINTS = 600  # along one side, at most
_RANGE_SAMPLES = 100  # along each side of an area that is turned from the knots
_MOST_KNOTS = 2000  # an interpolant through more than these is solved locally


def fractional_index(knots: Array, points: Array) -> Array:
    """Return where points lie among ascending knots: 1.5 is halfway from knot 1 to knot 2."""
    return np.interp(points, knots, np.arange(len(knots)))


def _bracket(knots: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return the knots to either side of each point, and its share of the way between them."""
    position = fractional_index(knots, points)
    lower = position.astype(int)
    return lower, np.minimum(lower + 1, len(knots) - 1), position - lower


@dataclass(frozen=True, eq=False)
class Seabed:
    """A surface, given by its depths in metres at a grid of knots.

    The knots lie along the axes of `knots_in`, and its methods take places along those of
    `asked_in`.
    """

    easting: Array
    northing: Array
    depth: Array  # [northing, easting]
    knots_in: Frame = MAP
    asked_in: Frame = MAP

    def with_knots_in(self, frame: Frame) -> "Seabed":
        """Return the surface with its knots' coordinates read along this frame's axes."""
        return replace(self, knots_in=frame)

    def seen_from(self, frame: Frame) -> "Seabed":
        """Return the same surface, for places along this frame's axes."""
        return replace(self, asked_in=frame)

    @classmethod
    def flat(cls, depth: float) -> "Seabed":
        """Make a level seabed."""
        return cls(np.zeros(1), np.zeros(1), np.full((1, 1), float(depth)))

    def at(self, easting: Array, northing: Array) -> Array:
        """Return the depths at points, whose two arrays of coordinates broadcast. Land has 0."""
        return np.maximum(self._interpolated(easting, northing), 0.0)

    def height_at(self, easting: Array, northing: Array) -> Array:
        """Return the true heights above sea level at points. They are negative under the sea."""
        return -self._interpolated(easting, northing)

    def _interpolated(self, easting: Array, northing: Array) -> Array:
        if self.asked_in != self.knots_in:
            easting, northing = self.knots_in.from_map(*self.asked_in.to_map(easting, northing))
        west, east, u = _bracket(self.easting, easting)
        south, north, v = _bracket(self.northing, northing)
        southern = self.depth[south, west] + u * (self.depth[south, east] - self.depth[south, west])
        northern = self.depth[north, west] + u * (self.depth[north, east] - self.depth[north, west])
        return southern + v * (northern - southern)

    def on_grid(self, easting: Array, northing: Array) -> Array:
        """Return the depths [northing, easting] at every pair of these coordinates."""
        return self.at(easting, northing[:, None])

    def depth_range(self, bounds: Array) -> tuple[float, float]:
        """Return the least and greatest depth in [(easting, northing), (least, greatest)]."""
        # A bilinear surface has its extremes at knots, or where their lines meet the bounds.
        easting = np.union1d(self.easting.clip(*bounds[0]), bounds[0])
        northing = np.union1d(self.northing.clip(*bounds[1]), bounds[1])
        if self.asked_in != self.knots_in:
            easting, northing = (np.linspace(low, high, _RANGE_SAMPLES) for low, high in bounds)
        depth = self.on_grid(easting, northing)
        return float(depth.min()), float(depth.max())

    def land_in(self, bounds: Array) -> Array:
        """Return a sample [point, (easting, northing)] of the land within such bounds."""
        if self.depth.min() > 0:
            return np.empty((0, 2))
        places = np.meshgrid(*(np.linspace(low, high, _RANGE_SAMPLES) for low, high in bounds))
        return np.dstack(places)[self.at(*places) == 0]


def _raster(bounds: Array, through: Array) -> tuple[Array, Array, Array]:
    """Return the eastings and northings of a grid over the bounds, and its points [point, 2].

    Its lines also pass `through` the given points, unless those are many. Its points are measured
    from the mean of those, which keeps the digits that map coordinates would lose.
    """
    step = max(_FINEST_RASTER, np.ptp(bounds, axis=1).max() / _RASTER_POINTS)
    axes = [np.linspace(low, high, int(np.ceil((high - low) / step)) + 1) for low, high in bounds]
    if len(through) < _RASTER_POINTS:
        axes = [np.union1d(axis, extra) for axis, extra in zip(axes, through.T, strict=True)]
    return axes[0], axes[1], np.dstack(np.meshgrid(*axes)).reshape(-1, 2) - through.mean(axis=0)


def _distinct(points: Array) -> tuple[Array, Array]:
    """Return the distinct places of [point, (easting, northing, depth)], and their mean depths."""
    # Complex numbers sort as rows do, and many times faster.
    distinct, index = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    places = np.c_[distinct.real, distinct.imag]
    return places, np.bincount(index, points[:, 2]) / np.bincount(index)


def from_points(points: Array, bounds: Array) -> Seabed:
    """Make a seabed from soundings [point, (easting, northing, depth)], for use within `bounds`.

    A full grid is taken as it is. Scattered points are joined by triangles, and continued outwards
    from the edge of their hull. Points along one line are a profile, constant across it.
    """
    places, depth = _distinct(points)
    easting, northing = np.unique(places[:, 0]), np.unique(places[:, 1])
    if len(easting) * len(northing) == len(places):
        return Seabed(easting, northing, depth.reshape(len(easting), -1).T.copy())
    easting, northing, raster = _raster(bounds, places)
    places = places - places.mean(axis=0)
    _, spread, axes = np.linalg.svd(places, full_matrices=False)
    if spread[1] < 1e-3 * spread[0]:
        order = np.argsort(places @ axes[0])
        values = np.interp(raster @ axes[0], (places @ axes[0])[order], depth[order])
    else:
        triangles = Delaunay(places)
        values = LinearNDInterpolator(triangles, depth)(raster)
        outside = np.isnan(values)
        values[outside] = _from_hull(places, depth, triangles.convex_hull, raster[outside])
    return Seabed(easting, northing, values.reshape(len(northing), -1))


def _from_hull(places: Array, depth: Array, sides: Array, wanted: Array) -> Array:
    """Return the depth at the nearest point of the hull, whose `sides` are pairs of places."""
    corners = np.c_[places, depth][sides]
    lengths = np.hypot(*(corners[:, 1] - corners[:, 0]).T[:2])
    counts = 2 + (4000 * lengths / lengths.sum()).astype(int)
    rim = np.concatenate([np.linspace(a, b, n) for (a, b), n in zip(corners, counts, strict=True)])
    return rim[KDTree(rim[:, :2]).query(wanted)[1], 2]


def through_points(points: Array, bounds: Array) -> Seabed:
    """Make a seabed through a few points [point, (easting, northing, depth)], such as receivers.

    It is their trend plane, carried on to `bounds`, plus an interpolant of the rest that cannot
    swing as a spline does.
    """
    places, depth = _distinct(points)
    if np.ptp(depth) < 1e-6:
        return Seabed.flat(depth[0])
    easting, northing, raster = _raster(bounds, places)
    places = places - places.mean(axis=0)
    # Receivers along one line say nothing of the slope across it.
    slope = np.linalg.lstsq(places, depth - depth.mean(), rcond=0.05)[0]
    neighbours = None if len(places) <= _MOST_KNOTS else 30
    rest = RBFInterpolator(places, depth - places @ slope, neighbors=neighbours, kernel="linear")
    values = np.maximum(raster @ slope + rest(raster), depth.min() / 2)
    return Seabed(easting, northing, values.reshape(len(northing), -1))
