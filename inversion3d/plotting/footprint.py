"""Finds how far maps and sections must reach to show a survey, and a coast that is near it."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.plotting.shores import Shore
from inversion3d.plotting.tracks import Towline, as_places
from inversion3d.results.contents import Contents

Ends = tuple[float, float]  # m

_NEAR_COAST = 0.5  # of the survey's length: how far away a coast is still brought into view
_TRACK_POINTS = 300  # the most places of towed receivers that count
_LEAST_WIDTH, _MAP_MARGIN, _SECTION_MARGIN = 0.4, 0.08, 0.04  # of the length that is shown


class Footprint:
    """The places of a survey's receivers and sources.

    Attributes:
        points: Those places, thinned, as [point, (easting, northing)].
    """

    def __init__(
        self, run: Contents, fixed: Array, lines: list[Towline], shore: Shore | None, scale: float
    ) -> None:
        """`fixed` holds the fixed receivers' places, and `scale` is about the longest offset."""
        towed = np.unique(run.sensors[run.towed])
        towed = towed[np.linspace(0, len(towed) - 1, min(len(towed), _TRACK_POINTS), dtype=int)]
        self.points = np.vstack([fixed, as_places(towed), *(line.points for line in lines)])
        self._shore, self._scale = shore, scale
        self._near = max(scale, _NEAR_COAST * np.ptp(self.points, axis=0).max())
        self._passes_lines = bool(run.mt_data or len(towed) or shore)

    def frame(self) -> tuple[Ends, Ends]:
        """Return the ends of a map's eastings and of its northings."""
        points = self.points
        if self._shore:
            coast, distance = self._shore.nearest(points[:: len(points) // _TRACK_POINTS + 1])
            points = np.vstack([points, coast]) if distance <= self._near else points
        span = np.ptp(points, axis=0)
        length = span.max() or self._scale  # A single MT site has no extent.
        half = np.maximum(span, _LEAST_WIDTH * length) / 2 + _MAP_MARGIN * length
        middle = points.min(axis=0) + span / 2
        east, north = map(tuple, np.c_[middle - half, middle + half].tolist())
        return east, north

    def ends(self, line: Towline, width: float, margin: float) -> Ends:
        """Return the distances along a line between which its section runs.

        They are the line's own ends, unless there are towed receivers, MT sites or a coast. The
        section then passes all that lies within `width` of the line, by `margin` and a little more.
        """
        if not self._passes_lines:
            return 0, line.length
        along, across = line.coordinates(self.points)
        along = np.r_[0, line.length, along[np.abs(across) <= width]]
        if self._shore:
            coast, aside = line.coordinates(self._shore.coast.mean(axis=1))
            beyond = np.abs(coast - coast.clip(along.min(), along.max()))
            if (ahead := (np.abs(aside) <= width) & (beyond <= self._near)).any():
                along = np.r_[along, coast[ahead][beyond[ahead].argmin()]]
        margin += _SECTION_MARGIN * np.ptp(along)
        return float(along.min() - margin), float(along.max() + margin)
