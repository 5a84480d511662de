"""Outlines the land of a run's model, which is where its seabed lies at a depth of 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import make_interp_spline

from inversion3d.arrays import Array

LAND, COAST = "#efe4c8", "#6b4a1f"  # colours

_PIXELS = 600  # along each axis of the map on which the coast is traced


@dataclass(frozen=True, eq=False)
class Shore:
    """The land and its coast, traced on fine pixels. Points are (easting, northing) in metres."""

    coast: Array  # [wall, end, point]
    land: Array  # [strip, corner, point]: each strip is a run of land in one row of pixels

    @classmethod
    def of(cls, model: Mapping[str, Array]) -> Self | None:
        """Outline a model's land, or return None unless it has both land and sea."""
        wet = model["seabed"] > 0
        if wet.all() or not wet.any():
            return None
        y, depth = _refined(model, "northing", _continued_inland(model))
        x, depth = _refined(model, "easting", depth.T)
        dry = depth.T <= 0
        j, i = np.nonzero(np.diff(dry, axis=1))
        upright = [[x[i + 1], y[j]], [x[i + 1], y[j + 1]]]
        j, i = np.nonzero(np.diff(dry, axis=0))
        level = [[x[i], y[j + 1]], [x[i + 1], y[j + 1]]]
        j, i = np.nonzero(np.diff(dry, axis=1, prepend=False, append=False))
        west, east, south, north = x[i[::2]], x[i[1::2]], y[j[::2]], y[j[::2] + 1]
        strips = np.array([[west, south], [east, south], [east, north], [west, north]])
        walls = np.concatenate([upright, level], axis=2)
        return cls(np.moveaxis(walls, 2, 0), np.moveaxis(strips, 2, 0))

    def middle(self, view: Mapping[str, tuple[float, float]]) -> Array | None:
        """Return a point amid the widest land in a view, or None if it shows no land."""
        least, greatest = np.transpose([view["easting"], view["northing"]])
        strips = self.land.clip(least, greatest)
        width, height = np.ptp(strips, axis=1).T
        seen = np.flatnonzero((width > 0) & (height > 0))
        if not len(seen):
            return None
        widest = seen[width[seen] >= 0.7 * width[seen].max()]
        return strips[widest[len(widest) // 2]].mean(axis=0)

    def nearest(self, places: Array) -> tuple[Array, float]:
        """Return the point of the coast that is nearest to any of some places, and its distance."""
        least, greatest = self.coast.min(axis=1), self.coast.max(axis=1)
        points = places[:, None].clip(least, greatest)
        apart = np.linalg.norm(points - places[:, None], axis=2)
        return points[np.unravel_index(apart.argmin(), apart.shape)], float(apart.min())


def _continued_inland(model: Mapping[str, Array]) -> Array:
    """Return the seabed with negative depths on land, so that a coast falls between two cells.

    The slope offshore is continued. Where it would not reach the surface, the coast lies halfway.
    """
    seabed = model["seabed"]
    sums, counts = np.zeros((2, *seabed.shape))
    for axis, (depth, total, count) in (
        ("northing", (seabed, sums, counts)),
        ("easting", (seabed.T, sums.T, counts.T)),
    ):
        place = model[axis]
        for step in -1, 1:
            near, far = (
                np.clip(np.arange(len(place)) + k * step, 0, len(place) - 1) for k in (1, 2)
            )
            ahead = np.abs(place[near] - place) / np.abs(place[far] - place[near]).clip(1)
            continued = depth[near] - (depth[far] - depth[near]) * ahead[:, None]
            total += np.where(continued < 0, continued, -depth[near]) * (depth[near] > 0)
            count += depth[near] > 0
    inland = sums / counts.clip(1)
    return np.where(seabed > 0, seabed, np.where(counts, inland, inland[seabed <= 0].min()))


def _refined(model: Mapping[str, Array], axis: str, values: Array) -> tuple[Array, Array]:
    """Split an axis's cells into pixels. Return their edges, and `values` [cell, …] on them."""
    centres, edges = model[axis], model[f"{axis}_edges"]
    if len(centres) == 1:
        return edges, values
    pixels = len(centres) * max(_PIXELS // len(centres), 1)
    edges = np.interp(np.linspace(0, len(centres), pixels + 1), np.arange(len(edges)), edges)
    middles = ((edges[:-1] + edges[1:]) / 2).clip(centres[0], centres[-1])
    return edges, make_interp_spline(centres, values, k=1)(middles)
