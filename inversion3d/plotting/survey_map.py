"""Draws a survey's map before it is inverted: its tows, its receivers and any land."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from inversion3d.arrays import Array
from inversion3d.earth.seabed import Seabed
from inversion3d.plotting.shores import LAND
from inversion3d.plotting.style import KM, Figure, new_figure
from inversion3d.survey.grouping import first_rows, groups, labels
from inversion3d.survey.records import Data
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers

_NAMED = 150  # the most receivers, or lines, that the map names
_LAND_SAMPLES = 200  # along each side of a map
_WITH_COAST = 1.6, 1.3  # the width and height of a map that shows land, in survey lengths


def draw_land(axes: Axes, seabed: Seabed, bounds: Array) -> bool:
    """Shade any land within [(easting, northing), (least, greatest)], and say if there is any."""
    east, north = (np.linspace(low, high, _LAND_SAMPLES) for low, high in bounds)
    height = seabed.height_at(east, north[:, None])
    if height.max() >= 0:
        levels = [-1e-6, height.max() + 1]
        axes.contourf(KM * east, KM * north, height, levels, colors=LAND, zorder=0)
        axes.fill([], [], color=LAND, label="Land")
    return bool(height.max() >= 0)


def survey_map(survey: Survey, seabed: Seabed) -> Figure:
    """Draw the towlines, towed receivers' tracks, fixed receivers, MT sites and any land."""
    figure = new_figure(11, 8.5)
    axes, data = figure.subplots(), survey.data
    if not data.natural.all():
        _draw_towlines(axes, data[~data.natural])
    if data.towed.any():
        tracks = KM * np.unique(data.track[data.towed, :2], axis=0).T
        axes.plot(*tracks, ".", color="0.75", markersize=7, zorder=1, label="Towed receivers")
    if not survey.towed.all():
        _draw_receivers(axes, survey.select(~data.towed))
    if data.natural.any():
        sites = survey.receivers[np.unique(data.receiver[data.natural])]
        style: dict[str, Any] = {"mfc": "none", "mec": "tab:red", "ms": 13, "label": "MT sites"}
        axes.plot(KM * sites.easting, KM * sites.northing, "o", **style)
    length = np.ptp(survey.bounds, axis=1).max()
    wide = survey.bounds.mean(axis=1)[:, None] + length * np.outer(_WITH_COAST, [-0.5, 0.5])
    if length and draw_land(axes, seabed, wide):
        axes.set(xlim=KM * wide[0], ylim=KM * wide[1], aspect="equal")
    else:
        axes.set_aspect("equal", "datalim")
    title = f"{len(data):,} data from {len(survey.receivers)} receivers"
    if count := survey.towed.sum():
        title += f", {count} of them towed"
    if np.isfinite(survey.receivers.heading[~survey.towed]).any():
        title += "; arrows show the headings that are given"
    axes.set(xlabel="Easting (km)", ylabel="Northing (km)", title=title)
    axes.ticklabel_format(useOffset=False, style="plain")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right")
    return figure


def _draw_towlines(axes: Axes, data: Data) -> None:
    """Draw the source points in a colour for each line, and name the lines at their starts."""
    source, line = data.source, line_numbers(data)
    points = first_rows(labels(line, source.easting, source.northing))
    for rows in groups(line[points]):
        wires, name = source[points[rows]], data.line[points[rows[0]]]
        east, north = KM * wires.easting, KM * wires.northing
        (dots,) = axes.plot(east, north, ".", markersize=2)
        along = np.exp(1j * np.radians(wires.azimuth[0]))
        start = np.argmin(wires.northing * along.real + wires.easting * along.imag)
        if line.max() < _NAMED:
            _label(axes, name, (east[start], north[start]), dots.get_color())


def _draw_receivers(axes: Axes, survey: Survey) -> None:
    """Draw fixed receivers, with their depths and any headings that are given."""
    receivers = survey.receivers
    east, north = KM * receivers.easting, KM * receivers.northing
    known = np.isfinite(receivers.heading)
    turn = np.radians(receivers.heading[known])
    axes.quiver(east[known], north[known], np.sin(turn), np.cos(turn), scale=35, width=0.002)
    marks = axes.scatter(east, north, s=50, c=receivers.depth, marker="v", ec="k", zorder=3)
    if np.ptp(receivers.depth):
        axes.figure.colorbar(marks, label="Receiver depth (m)", shrink=0.6).ax.invert_yaxis()
    if len(receivers) <= _NAMED:
        for name, x, y in zip(receivers.name, east, north, strict=True):
            _label(axes, name, (x, y), "k")


def _label(axes: Axes, text: str, place: tuple[float, float], colour: object) -> None:
    beside: dict[str, Any] = {"xytext": (3, 6), "textcoords": "offset points"}
    axes.annotate(text[:30], place, fontsize=8, color=colour, parse_math=False, **beside)
