"""Tells apart the tows of data that name no line, so that each gets a curve of its own."""

from collections.abc import Iterator, Mapping

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, labels
from inversion3d.survey.records import Data, Sources
from inversion3d.survey.towlines import courses

_TURN, _APART = 15.0, 200.0  # degrees and metres: the least gaps that part two tows
_WIRE = "easting", "northing", "depth", "azimuth", "dip", "length"
_FEWEST_POINTS = 4  # in the average tow; with fewer, the sources are merely scattered


def line_names(data: Mapping[str, Array]) -> Array:
    """Return each datum's line. Where several tows have no name, they become #1, #2 and so on."""
    names = data["line"].copy()
    unnamed = names == ""
    if not unnamed.any():
        return names
    source = Sources(*(data[f"tx_{name}"][unnamed] for name in _WIRE))
    point = labels(source.easting, source.northing, source.azimuth)
    tows = sorted(_tows(source[first_rows(point)]), key=min)
    if 1 < len(tows) <= (point.max() + 1) / _FEWEST_POINTS:
        of_point = np.empty(point.max() + 1, object)
        for number, points in enumerate(tows, 1):
            of_point[points] = f"#{number:0{len(str(len(tows)))}}"
        names[unnamed] = of_point[point]
    return names


def _tows(source: Sources) -> Iterator[Array]:
    """Yield each tow's sources, parted by direction and then by their place across the track."""
    # `courses` reads only the sources and the lines of its data.
    columns = ("receiver", "line", "frequency", "channel", "value", "std", "file_line")
    blank = dict.fromkeys(columns, np.zeros(len(source.easting), int))
    course = np.radians(courses(Data(source=source, **blank)))
    # Azimuths are counted from the end of their widest gap, so that no tow straddles the origin.
    angles = np.sort(source.azimuth % 360)
    origin = angles[np.diff(angles, prepend=angles[-1] - 360).argmax()] - 1e-6
    for alike in _parted((source.azimuth - origin) % 360, _TURN):
        track = np.exp(1j * np.angle(np.exp(1j * course[alike]).sum()))
        across = ((source.northing + 1j * source.easting)[alike] / track).imag
        yield from (alike[tow] for tow in _parted(across, _APART))


def _parted(values: Array, gap: float) -> list[Array]:
    """Split the values' indices into groups, wherever neighbours lie more than `gap` apart."""
    order = values.argsort()
    return np.split(order, np.flatnonzero(np.diff(values[order]) > gap) + 1)
