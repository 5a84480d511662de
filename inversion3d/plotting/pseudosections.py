"""Arranges the data and their misfit along a towline by midpoint and offset.

A change in the earth shows at one midpoint, and a fault of one receiver along a diagonal. The
horizontal channels of a field are taken together, so that no heading changes the picture.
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
_LEAST_CONTRAST = 1.25  # that the colours span, to either side
_HORIZONTAL = "Ex", "Ey", "Bx", "By"


@dataclass(frozen=True, eq=False)
class Pseudosection:
    """One line, frequency and field, with an entry for each pair of source and receiver."""

    line: str
    frequency: float
    field: str  # "E" or "B"
    axis: str  # what the midpoints are measured along
    receiver: Array  # its number in the run's table
    midpoint: Array  # m
    offset: Array  # m; positive once the source has passed the receiver
    amplitude: Array  # over the median at that offset
    rms: Array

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
    """Yield a towline's pseudosections, from the receivers that lie near it."""
    data, names = scene.run.by_tow, scene.run.receivers["name"]
    cut = scene.cut_along(line)
    wanted = (data["line"] == line.name) & np.isin(data["channel"], _HORIZONTAL)
    rows = np.flatnonzero(wanted & np.isin(data["receiver"], names[cut.receivers]))
    if not len(rows):
        return
    data = {name: values[rows] for name, values in data.items()}
    source, landed = (
        line.coordinates(np.c_[data[f"{side}_easting"], data[f"{side}_northing"]])[0]
        for side in ("tx", "rx")
    )
    offset = np.copysign(scene.run.offset[rows], source - landed)
    receiver = numbered(data["receiver"], names)
    magnetic = np.isin(data["channel"], ("Bx", "By"))
    misses = inlier_residuals(data)
    for own in groups(magnetic, data["frequency"]):
        pair = labels(receiver[own], source[own])
        first = own[first_rows(pair)]
        power = np.bincount(pair, data["real"][own] ** 2 + data["imag"][own] ** 2)
        yield Pseudosection(
            line=line.name,
            frequency=float(data["frequency"][own[0]]),
            field="B" if magnetic[own[0]] else "E",
            axis=cut.axis.replace("Distance", "Midpoint"),
            receiver=receiver[first],
            midpoint=(source + landed)[first] / 2,
            offset=offset[first],
            amplitude=_over_usual(np.sqrt(power).clip(1e-30), np.abs(offset[first])),
            rms=rms_by(pair, misses[own], len(first)),
        )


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
