"""Draws a feasibility study: the anomaly over the noise, the best data, a map and a section."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LogNorm

from inversion3d.appraisal.estimates import Anomaly
from inversion3d.arrays import Array
from inversion3d.earth.pair import EarthPair, Footprint
from inversion3d.plotting.style import (
    KM,
    Figure,
    draw_colour_bar,
    new_figure,
    painted,
    settled,
    short,
)
from inversion3d.plotting.survey_map import draw_land
from inversion3d.plotting.survey_pages import on_tow
from inversion3d.results.anomalies import with_std
from inversion3d.survey.detection import CLEAR, MARGINAL, UNITS, Detection, midpoints
from inversion3d.survey.records import ALL_CHANNELS

_LEVELS = [0, 0.5, MARGINAL, 2, CLEAR, 5, 10, 20]
_DARK = 5  # an anomaly over the noise, whose colour needs white figures
_MOST_LABELLED = 16  # rows or columns, in a table whose cells show their figures
_TARGET_COLOUR = "tab:red"


def draw_feasibility(
    path: Path, detection: Detection, earths: EarthPair, target: Footprint, found: list[Anomaly]
) -> None:
    """Save the picture of a study, in which an inversion should find the anomalies `found`."""
    settled(feasibility_figure(detection, earths, target, found)).savefig(path, dpi=110)


def feasibility_figure(
    detection: Detection, earths: EarthPair, target: Footprint, found: list[Anomaly]
) -> Figure:
    """Return a study's panels under its verdict.

    Fixed receivers and a towed array each have a row of two, above the map and the section.
    """
    towed = detection.survey.data.towed
    kinds = int(towed.any()) + int(not towed.all())
    figure = new_figure(13, 8.5 + 3.5 * (kinds - 1))
    peak = f"the anomaly reaches {detection.peak:.1f} times the noise"
    figure.suptitle(f"Feasibility: {detection.verdict}; {peak}", fontweight="bold")
    grid = figure.subplots(kinds + 1, 2)
    scale = ScalarMappable(BoundaryNorm(_LEVELS, 256, extend="max"), "YlGnBu")
    if not towed.all():
        _draw_bands(grid[0, 0], detection, scale)
        _draw_best_leg(grid[0, 1], detection)
    if towed.any():
        _draw_array(grid[-2, 0], detection, scale)
        _draw_best_tow(grid[-2, 1], detection, target)
    _draw_map(grid[-1, 0], detection, earths, scale)
    draw_colour_bar(list(grid[:, 0]), scale, "Anomaly over noise")
    _draw_section(grid[-1, 1], detection, earths, target, found)
    return figure


def _draw_table(
    axes: Axes, table: Array, edges: Array, frequencies: Array, scale: ScalarMappable
) -> None:
    """Draw the anomaly over the noise by frequency, in columns between these edges."""
    axes.pcolormesh(edges, np.arange(len(table) + 1) - 0.5, table, **painted(scale))
    rows = _labelled(len(table))
    axes.set_yticks(rows, [f"{frequency:.3g}" for frequency in frequencies[rows]])
    axes.set_ylabel("Frequency (Hz)")
    for row, band in np.argwhere(np.isfinite(table)) if max(table.shape) <= _MOST_LABELLED else ():
        ratio = table[row, band]
        colour = "white" if ratio >= _DARK else "black"
        middle = edges[band : band + 2].mean()
        axes.text(middle, row, f"{ratio:.1f}", ha="center", va="center", color=colour, size=9)


def _labelled(count: int, most: int = _MOST_LABELLED) -> Array:
    """Return which of so many rows or columns get a label."""
    return np.arange(0, count, 1 + (count - 1) // most)


def _draw_bands(axes: Axes, detection: Detection, scale: ScalarMappable) -> None:
    """Draw the fixed receivers' table."""
    _draw_table(axes, detection.table, KM * detection.offsets, detection.frequencies, scale)
    kind = "fixed receiver" if detection.survey.towed.any() else "receiver"
    axes.set(title=f"Anomaly over noise at the best {kind}", xlabel="Offset (km)")


def _draw_array(axes: Axes, detection: Detection, scale: ScalarMappable) -> None:
    """Draw the towed array's table, with a column for each of its offsets."""
    offsets = detection.array_offsets
    edges = np.arange(len(offsets) + 1) - 0.5
    _draw_table(axes, detection.array_table, edges, detection.frequencies, scale)
    columns = _labelled(len(offsets), 10)
    axes.set_xticks(columns, [f"{offset:g}" for offset in offsets[columns]])
    title = "Anomaly over noise of the array, at its best along the tow"
    axes.set(title=title, xlabel="The sensor's offset (m)")


def _draw_amplitudes(axes: Axes, detection: Detection, rows: Array, km: Array) -> None:
    """Draw both earths' amplitudes for one leg's rows, with their difference and the noise."""
    survey, datum = detection.survey, detection.survey.data[rows[0]]
    value, background = survey.data.value, detection.background
    rows, km = rows[km.argsort()], np.sort(km)
    for curve, label, style in (
        (background, "Background", {"color": "black"}),
        (value, "With the target", {"color": _TARGET_COLOUR}),
        (value - background, "Anomaly: their complex difference", {"color": "tab:blue"}),
        (detection.noise, "Noise", {"color": "grey", "linestyle": "--"}),
    ):
        axes.semilogy(km, np.abs(curve[rows]), marker=".", markersize=3, label=label, **style)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], detection.noise[rows].min() / 30))
    name = short(str(survey.receivers.name[datum.receiver]))
    if datum.towed:
        name += f", {detection.spans[rows[0], 0]:g} m from the source,"
    title = f"The best data: {ALL_CHANNELS[datum.channel]} of {name} at {datum.frequency:g} Hz"
    axes.set_title(title, parse_math=False)
    axes.set_ylabel(f"Amplitude in {UNITS[int(datum.source.magnetic)][int(datum.magnetic)]}")
    axes.legend()


def _draw_best_leg(axes: Axes, detection: Detection) -> None:
    """Draw the fixed receivers' best leg against the offset."""
    best = detection.best_row(~detection.survey.data.towed)
    rows = np.flatnonzero(detection.leg == detection.leg[best])
    _draw_amplitudes(axes, detection, rows, KM * detection.survey.offset[rows])
    axes.set_xlabel("Offset (km)")


def _draw_best_tow(axes: Axes, detection: Detection, target: Footprint) -> None:
    """Draw the array's best leg along its tow."""
    data = detection.survey.data
    best = detection.best_row(data.towed)
    rows = np.flatnonzero(detection.leg == detection.leg[best])
    rows = rows[on_tow(data[rows], int(np.searchsorted(rows, best)))]
    azimuth = float(data.source.azimuth[best])
    steps = midpoints(detection.survey)[rows] - [target.easting, target.northing]
    along = steps @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    _draw_amplitudes(axes, detection, rows, KM * along)
    axes.set_xlabel(f"Midpoint, from the target's middle towards {azimuth:.0f}° (km)")


def _draw_map(axes: Axes, detection: Detection, earths: EarthPair, scale: ScalarMappable) -> None:
    """Draw the tows, any land and the target's outline.

    Colours show the fixed receivers' peaks, and an array's best data at their midpoints.
    """
    survey, shown = detection.survey, []
    wires, _ = survey.data.source.distinct()
    axes.plot(KM * wires.easting, KM * wires.northing, ".", color="grey", ms=2, label="Sources")
    if (fixed := ~survey.towed).any():
        places = KM * survey.receivers.easting[fixed], KM * survey.receivers.northing[fixed]
        style = {"s": 70, "edgecolors": "black", "zorder": 4, **painted(scale)}
        axes.scatter(*places, c=detection.by_receiver[fixed], label="Receivers", **style)
        shown.append("each receiver's peak")
    if survey.towed.any():
        rows = detection.best_track[detection.level[detection.best_track].argsort()]
        style = {"s": 45, "marker": "s", "linewidths": 0, "zorder": 3, **painted(scale)}
        places = tuple(KM * midpoints(survey)[rows].T)
        axes.scatter(*places, c=detection.level[rows], **style)
        axes.plot([], [], "s", color="tab:blue", label="Midpoints")
        shown.append("the array's best data")
    added = np.abs(earths.added_resistance())
    if min(added.shape) > 1 and added.min() < (half := added.max() / 2):
        east, north = KM * np.array(earths.grid.map_places)
        axes.contour(east, north, added, [half], colors=_TARGET_COLOUR)
        axes.plot([], [], color=_TARGET_COLOUR, label="Target")
    middle, size = survey.bounds.mean(axis=1), np.ptp(survey.bounds, axis=1)
    half_sides = 0.53 * np.maximum(size, [1.5 * size[1], size[0] / 1.5])
    bounds = np.c_[middle - half_sides, middle + half_sides]
    draw_land(axes, earths.target.seabed, bounds)
    axes.set(xlim=KM * bounds[0], ylim=KM * bounds[1], title=", and ".join(shown).capitalize())
    axes.set(xlabel="Easting (km)", ylabel="Northing (km)", aspect=1)
    axes.ticklabel_format(useOffset=False)
    axes.legend(loc="best")


def _draw_section(
    axes: Axes, detection: Detection, earths: EarthPair, target: Footprint, found: list[Anomaly]
) -> None:
    """Draw ρv along the target's length, with the error bars that an inversion should give it."""
    grid, seabed = earths.grid, earths.target.seabed
    east, north = np.sin(np.radians(target.azimuth)), np.cos(np.radians(target.azimuth))
    half = min(0.75 * target.length, np.ptp(detection.survey.bounds, axis=1).max()) + target.burial
    edges = np.linspace(-half, half, 401)
    along = (edges[:-1] + edges[1:]) / 2
    places = target.easting + east * along, target.northing + north * along
    columns = grid.column_at(*grid.frame.from_map(*places))
    rho = earths.rocks[1].rho_v[:, *columns]
    floor = seabed.at(*places)
    top, bottom = floor.min() - 0.2 * target.burial, target.depth + 0.8 * target.burial
    depths = np.r_[grid.depth[:-1], max(grid.depth[-1], bottom)]
    shown = rho[(grid.centres[0][:, None] > floor) & (depths[:-1, None] < bottom)]
    scale = ScalarMappable(LogNorm(shown.min() / 1.5, 1.5 * shown.max()), "viridis")
    axes.pcolormesh(KM * edges, KM * depths, rho, **painted(scale))
    axes.fill_between(KM * along, KM * top, KM * floor, color="white")
    axes.fill_between(KM * along, 0, KM * floor, color="aliceblue")
    for anomaly in found:
        place = east * (anomaly.easting - target.easting)
        place += north * (anomaly.northing - target.northing)
        resistance = with_std(anomaly.transverse_resistance, anomaly.transverse_resistance_std)
        label = f"Expected: {with_std(anomaly.depth, anomaly.depth_std)} m, {resistance} Ωm²"
        label += "" if anomaly.required else " (not required)"
        bar = KM * place, KM * anomaly.depth, KM * anomaly.depth_std
        axes.errorbar(*bar, fmt="o", color=_TARGET_COLOUR, capsize=4, label=label)
    if found:
        axes.legend(loc="lower center")
    axes.set(title="The earth with the target", ylabel="Depth (km)", ylim=(KM * bottom, KM * top))
    axes.set_xlabel(f"Distance from the target's middle towards {target.azimuth:g}° (km)")
    draw_colour_bar([axes], scale, "ρv (Ωm)")
