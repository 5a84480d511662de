"""Outlines the land of a run's model, which is where its seabed lies at a depth of 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from inversion3d.arrays import Array

LAND, COAST = "#efe4c8", "#6b4a1f"  # colours


@dataclass(frozen=True, eq=False)
class Shore:
    """The land and its coast, along the cells' walls. Points are (easting, northing) in metres."""

    coast: Array  # [wall, end, point]
    land: Array  # [strip, corner, point]: each strip is a run of land in one row of cells

    @classmethod
    def of(cls, model: Mapping[str, Array]) -> Self | None:
        """Outline a model's land, or return None unless it has both land and sea."""
        dry = model["seabed"] <= 0
        if dry.all() or not dry.any():
            return None
        x, y = model["easting_edges"], model["northing_edges"]
        j, i = np.nonzero(np.diff(dry, axis=1))
        upright = [[x[i + 1], y[j]], [x[i + 1], y[j + 1]]]
        j, i = np.nonzero(np.diff(dry, axis=0))
        level = [[x[i], y[j + 1]], [x[i + 1], y[j + 1]]]
        j, i = np.nonzero(np.diff(dry, axis=1, prepend=False, append=False))
        west, east, south, north = x[i[::2]], x[i[1::2]], y[j[::2]], y[j[::2] + 1]
        strips = np.array([[west, south], [east, south], [east, north], [west, north]])
        walls = np.concatenate([upright, level], axis=2)
        return cls(np.moveaxis(walls, 2, 0), np.moveaxis(strips, 2, 0))

    def nearest(self, places: Array) -> tuple[Array, float]:
        """Return the point of the coast that is nearest to any of some places, and its distance."""
        least, greatest = self.coast.min(axis=1), self.coast.max(axis=1)
        points = places[:, None].clip(least, greatest)
        apart = np.linalg.norm(points - places[:, None], axis=2)
        return points[np.unravel_index(apart.argmin(), apart.shape)], float(apart.min())
