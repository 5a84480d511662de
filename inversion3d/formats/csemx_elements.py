"""The sources and the sensors of a csemx bundle, which calls them elements."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from inversion3d.arrays import Array
from inversion3d.formats.missing import is_missing
from inversion3d.formats.sensors import bend, loop_dipole
from inversion3d.formats.text import parse_number

ID_COLUMNS = {side: [f"{side}_station_id", f"{side}_component_id"] for side in ("tx", "rx")}


class Elements:
    """The sources (`tx`) or the sensors (`rx`) of a bundle, with their ends (north, east, down)."""

    def __init__(self, bundle: Any, side: str) -> None:
        self.rows: list[dict[str, Any]] = bundle.tables[side].rows
        self._ids = ID_COLUMNS[side]
        self.keys = [tuple(row[name] for name in self._ids) for row in self.rows]
        self._side = side
        paths = defaultdict(list)
        for row in bundle.tables[f"{side}_vertices"].rows:
            altitude = parse_number(str(row.get("altitude")))
            vertex = float(row["northing"]), float(row["easting"]), -float(row["elev"]), altitude
            key = tuple(row[name] for name in self._ids)
            paths[key].append((int(row["vertex_index"]), vertex))
        ordered = [[vertex for _, vertex in sorted(paths[key])] for key in self.keys]
        # [vertex, (north, east, down, altitude)], and the element of each vertex
        self._points = np.array([vertex for path in ordered for vertex in path], float)
        self._owner = np.repeat(np.arange(len(ordered)), [len(path) for path in ordered])
        vertices = np.split(self._points[:, :3], np.flatnonzero(np.diff(self._owner)) + 1)
        self.start, self.end = (np.array([path[k] for path in vertices]) for k in (0, -1))
        self.kind = np.array([row["geometry_type"] for row in self.rows])
        self.centre = (self.start + self.end) / 2
        self.bend = np.zeros(len(vertices))  # of a wire
        self.area = np.zeros((len(vertices), 3))  # of a loop, as a vector
        for k, path in enumerate(vertices):
            if self.kind[k] == "loop":
                self.centre[k], self.area[k] = loop_dipole(path)
            elif len(path) > 2:
                self.bend[k] = bend(path)

    @property
    def vertices(self) -> Array:
        """Every vertex as the file gives it: [vertex, (northing, easting, elevation)]."""
        return self._points[:, :3] * [1, 1, -1]

    def lacking(self, lost: Array, used: Array) -> dict[str, Array]:
        """Mark, under their reason, the data whose element in `used` has a `lost` vertex."""
        out = np.isin(used, self._owner[lost])
        first = "/".join(self.keys[used[out.argmax()]])
        return {f"rows whose {self._side} lacks a coordinate (the first is {first})": out}

    def soundings(self, used: Array) -> Array:
        """Return these elements' vertices, as [vertex, (northing, easting, depth, altitude)]."""
        return self._points[np.isin(self._owner, used)]

    def numbers(self, column: str) -> Array:
        """Return a column, with NaN for whatever is not a number or marks a missing one."""
        values = np.array([parse_number(str(row.get(column))) for row in self.rows], float)
        return np.where(is_missing(values), np.nan, values)

    def used_by(self, data: pd.DataFrame) -> Array:
        """Return the number of each datum's element, or −1 if it is not listed."""
        known = pd.MultiIndex.from_tuples(self.keys)
        return known.get_indexer(pd.MultiIndex.from_frame(data[self._ids].astype(object)))
