"""Arranges the data and their misfit along a towline by midpoint and offset.

A change in the earth shows at one midpoint, and a fault of one receiver along a diagonal. The
horizontal channels of a field are taken together, so that no heading changes the picture. A towed
array has pseudosections of its own, with a row for each receiver.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.tracks import Towline
from inversion3d.results.residuals import inlier_residuals, rms_by
from inversion3d.results.stored import numbered
from inversion3d.survey.grouping import first_rows, groups, labels

AMPLITUDE_LABEL = "Amplitude / usual at this offset"

_OFFSET_BINS = 24
_SAME_OFFSET = 0.01  # of the longest: towed receivers that lie closer than this share a row
_LEAST_CONTRAST = 1.25  # that the colours span, to either side
_HORIZONTAL = "Ex", "Ey", "Bx", "By"


@dataclass(frozen=True, eq=False)
class Pseudosection:
    """One line, frequency and field, with an entry for each pair of source and receiver."""

    line: str
    frequency: float
    field: str  # "E", "B", "towed E" or "towed B"
    axis: str  # what the midpoints are measured along
    receiver: Array  # its number in the run's table
    midpoint: Array  # m
    offset: Array  # m; positive once the source has passed a fixed receiver
    amplitude: Array  # over the median at that offset
    rms: Array
    tile: Array | None  # of a towed array: the width and the height in m that an entry covers

    @property
    def contrast(self) -> float:
        """The factor to either side of 1 that holds nearly all the amplitudes."""
        reach = np.quantile(np.abs(np.log(self.amplitude)), 0.98)
        return max(float(np.exp(reach)), _LEAST_CONTRAST)


def pseudosections(scene: Scene) -> list[Pseudosection]:
    """Return the pseudosections of all straight towlines, or none if the data have no values."""
    lines = scene.straight_lines.values() if scene.run.observed else ()
    return [section for line in lines for section in _along(scene, line)]


def _along(scene: Scene, line: Towline) -> Iterator[Pseudosection]:
    """Yield a towline's pseudosections, from towed receivers and fixed ones near it."""
    data, names = scene.run.by_tow, scene.run.receivers["name"]
    cut = scene.cut_along(line)
    wanted = (data["line"] == line.name) & np.isin(data["channel"], _HORIZONTAL)
    rows = np.flatnonzero(
        wanted & (np.isin(data["receiver"], names[cut.receivers]) | scene.run.towed)
    )
    if not len(rows):
        return
    data = {name: values[rows] for name, values in data.items()}
    source, landed = (
        line.coordinates(np.c_[data[f"{side}_easting"], data[f"{side}_northing"]])[0]
        for side in ("tx", "rx")
    )
    towed = scene.run.towed[rows]
    offset = np.copysign(scene.run.offset[rows], np.where(towed, 1, source - landed))
    receiver = numbered(data["receiver"], names)
    magnetic = np.isin(data["channel"], ("Bx", "By"))
    misses = inlier_residuals(data)
    for own in groups(~towed, magnetic, data["frequency"]):
        pair = labels(receiver[own], source[own])
        first = own[first_rows(pair)]
        power = np.bincount(pair, data["real"][own] ** 2 + data["imag"][own] ** 2)
        amplitude, midpoint = np.sqrt(power).clip(1e-30), (source + landed)[first] / 2
        if towed[own[0]]:
            offsets = _medians(offset[first], receiver[first])
            amplitude /= _medians(amplitude, receiver[first])
            tile = _tile(midpoint, offsets)
        else:
            offsets, tile = offset[first], None
            amplitude = _over_usual(amplitude, np.abs(offsets))
        yield Pseudosection(
            line=line.name,
            frequency=float(data["frequency"][own[0]]),
            field=("towed " if towed[own[0]] else "") + ("B" if magnetic[own[0]] else "E"),
            axis=cut.axis.replace("Distance", "Midpoint"),
            receiver=receiver[first],
            midpoint=midpoint,
            offset=offsets,
            amplitude=amplitude,
            rms=rms_by(pair, misses[own], len(first)),
            tile=tile,
        )


def _medians(values: Array, receiver: Array) -> Array:
    """Return for each entry the median of its receiver's values."""
    medians = np.empty(len(values))
    for rows in groups(receiver):
        medians[rows] = np.median(values[rows])
    return medians


def _tile(midpoint: Array, offset: Array) -> Array:
    """Return the usual step between a towed receiver's midpoints, and the least between offsets."""
    steps = np.concatenate([np.diff(np.sort(midpoint[rows])) for rows in groups(offset)])
    gaps = np.diff(np.unique(offset), prepend=0)
    height = gaps[gaps > _SAME_OFFSET * offset.max()].min(initial=max(offset.max(), 1))
    return np.array([np.median(steps) if len(steps) else height, height])


def _over_usual(amplitude: Array, offset: Array) -> Array:
    """Divide amplitudes by the usual one at their offset.

    That runs through the medians of bins of offset, and is straight between them on log-log axes.
    """
    x, y = np.log(offset.clip(1)), np.log(amplitude)
    bins = np.array_split(x.argsort(), max(min(_OFFSET_BINS, len(x) // 2), 1))
    knots = np.array([(np.median(x[rows]), np.median(y[rows])) for rows in bins]).T
    if np.ptp(knots[0]) > 0:  # It goes on at its mean slope beyond the first and last medians.
        slope = (knots[1, -1] - knots[1, 0]) / np.ptp(knots[0])
        y = y - slope * (x - x.clip(knots[0, 0], knots[0, -1]))
    return np.exp(y - np.interp(x, *knots))
