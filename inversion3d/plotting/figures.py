"""Makes the report's plots as matplotlib figures, for `Run.figure` and `export`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from inversion3d.errors import InputError
from inversion3d.plotting import fit_panels, model_panels, mt_panels, profiles, style, tow_panels
from inversion3d.plotting.data_figures import data_figure, pseudosection_figure, tow_figure
from inversion3d.plotting.misfits import MISFIT_COLOURS, Misfits, misfit_map_title
from inversion3d.plotting.picture import overview
from inversion3d.plotting.pseudosections import pseudosections
from inversion3d.plotting.quantities import MAPS, QUANTITIES, Limits
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.style import KM, Figure, draw_colour_bar, new_figure, short
from inversion3d.plotting.tow_profiles import tow_profiles
from inversion3d.results.stored import AXES
from inversion3d.results.summary import parts_shown

Maker = Callable[..., Figure]


def figures_of(scene: Scene) -> dict[str, Maker]:
    """Return by name a function for each figure of a run. Its keywords say where, or which data."""
    run = scene.run
    makers: dict[str, Maker | None] = {
        "overview": overview,
        **{name: partial(_volume, name) for name in scene.volumes},
        **{name: partial(_map, name) for name in scene.maps},
        "profile": _profile if run.appraised else None,
        "layers": _layers if run.layers else None,
        "deep": _deep if scene.deep else None,
        "data": data_figure if run.has_csem else None,
        "tow": tow_figure if run.towed.any() else None,
        "sounding": mt_panels.sounding_figure if run.mt_data else None,
        "misfit": _misfit if run.observed else None,
        "mt_misfit": mt_panels.mt_misfit_figure if run.summary["mt_rms"] is not None else None,
        "pseudosection": pseudosection_figure if pseudosections(scene) else None,
        "convergence": _convergence if run.summary["iterations"] else None,
        "orientations": _orientations if len(run.fixed) else None,
        "navigation": tow_panels.navigation_figure if run.summary["navigation"] else None,
    }
    return {name: partial(_finished, make, scene) for name, make in makers.items() if make}


def _finished(make: Maker, scene: Scene, **options: object) -> Figure:
    """Make a figure, name the coordinate system under it if it has eastings, and lay it out."""
    figure = make(scene, **options)
    if scene.run.crs and any(axes.get_xlabel().startswith("Easting") for axes in figure.axes):
        note = f"Coordinates: {short(scene.run.crs, 100)}"
        figure.supxlabel(note, x=0.995, ha="right", fontsize=8, color="0.35", parse_math=False)
    return style.settled(figure)


def _map_figure(scene: Scene) -> Figure:
    """Return an empty figure in the shape of the map, with margins for labels and a colour bar."""
    width, height = 6 / scene.spans.max() * scene.spans
    return new_figure(1.9 + width, 1.1 + height)


def _cell(scene: Scene, axis: str, position: float) -> int:
    """Return the cell at a position that a user gave, which must be inside the model."""
    least, greatest = scene.model[f"{axis}_edges"][[0, -1]]
    if not least <= position <= greatest:
        raise InputError(
            f"{scene.run.path}: {axis} {position:.10g} is outside the model, which spans"
            f" {least:.0f} to {greatest:.0f} m"
        )
    return int(scene.cell(axis, position))


def _volume(
    name: str,
    scene: Scene,
    *,
    depth: float | None = None,
    northing: float | None = None,
    easting: float | None = None,
    line: str | None = None,
    limits: Limits | None = None,
    deep: bool = False,
) -> Figure:
    """Draw one cut if one place is given, or else three, by default through the best resistor."""
    scene = (deep and scene.deep) or scene
    places = {"depth": depth, "northing": northing, "easting": easting}
    cells = {axis: _cell(scene, axis, x) for axis, x in places.items() if x is not None}
    limits = limits or scene.limits(name)
    if limits[0] >= limits[1] or (QUANTITIES[name].logarithmic and limits[0] <= 0):
        raise InputError(
            f"limits: expected (least, greatest), above 0 on a log scale, not {limits}"
        )
    if line is None and len(cells) != 1:
        figure = new_figure(13, 6)
        panels = figure.subplot_mosaic([["depth", "northing"], ["depth", "easting"]])
        cell = tuple(cells.get(axis, k) for axis, k in zip(AXES, scene.focus, strict=True))
        model_panels.draw_volume(panels, scene, name, cell, limits)
        return figure
    scale = model_panels.colour_scale(scene.quantity(name), limits)
    if line is None and "depth" in cells:
        figure = _map_figure(scene)
        model_panels.draw_slice(figure.subplots(), scene, name, cells["depth"], scale)
    else:
        figure = new_figure(9, 4)
        if line is None:
            cut = scene.cut_at(*cells.popitem())
        else:
            scene.run.require("line", line, scene.straight_lines)
            cut = scene.cut_along(scene.straight_lines[line])
        model_panels.draw_section(figure.subplots(), scene, name, cut, scale)
    draw_colour_bar(figure.axes, scale, QUANTITIES[name].label)
    return figure


def _deep(scene: Scene) -> Figure:
    """Draw ρh as deep as the MT data reach: along the survey's line, or else on three cuts."""
    return _volume("rho_h", scene, line=scene.line.name if scene.line else None, deep=True)


def _map(name: str, scene: Scene) -> Figure:
    figure = _map_figure(scene)
    values, limits = scene.shown_map(name)
    scale = model_panels.colour_scale(MAPS[name], limits)
    model_panels.draw_map(figure.subplots(), scene, values, scene.fade_of(name), scale)
    draw_colour_bar(figure.axes, scale, MAPS[name].label)
    return figure


def _profile(
    scene: Scene, *, northing: float | None = None, easting: float | None = None
) -> Figure:
    """Draw one column with its error bars, by default that of the best resistor."""
    row = scene.focus[1] if northing is None else _cell(scene, "northing", northing)
    column = scene.focus[2] if easting is None else _cell(scene, "easting", easting)
    figure = new_figure(5, 6)
    profiles.draw_profile(figure.subplots(), scene, row, column)
    return figure


def _layers(scene: Scene) -> Figure:
    figure = new_figure(5, 6)
    model_panels.draw_layers(figure.subplots(), scene)
    return figure


def _misfit(scene: Scene) -> Figure:
    """Draw the rms on a map, the rms by frequency and offset, and the residuals' histogram.

    MT alone has no offsets, and gets the rms by site and period.
    """
    misfits = Misfits.of(scene.run)
    scale = ScalarMappable(Normalize(*misfits.limits), MISFIT_COLOURS)
    figure = new_figure(13, 6)
    plan, bins, histogram = figure.subplot_mosaic([["map", "bins"], ["map", "histogram"]]).values()

    _draw_misfit_map(plan, scene, scale)
    if scene.run.has_csem:
        _draw_by_offset(bins, misfits, scale)
    else:
        mt_panels.draw_by_site_and_period(bins, scene, scale)
    histogram.stairs(misfits.counts, misfits.residual_edges, fill=True, color="#7fa6cc")
    histogram.plot(*misfits.expected(), "k", linewidth=1, label="pure noise")
    histogram.set(xlabel="Residual (std)", ylabel="Count")
    histogram.legend(frameon=False)
    return figure


def _draw_misfit_map(axes: Axes, scene: Scene, scale: ScalarMappable) -> None:
    """Colour each fixed receiver by its rms, and each shot by that of its towed data."""
    model_panels.draw_survey(axes, scene)
    for tow in tow_profiles(scene):
        east, north = KM * tow.places.T
        axes.scatter(east, north, s=24, c=scale.to_rgba(tow.rms), linewidths=0, zorder=2.5)
    colours = scale.to_rgba(scene.run.receiver_rms[scene.run.fixed])
    east, north = KM * scene.places.T
    axes.scatter(east, north, s=90, c=colours, edgecolors="k", linewidths=0.6, zorder=3)
    axes.set_title(misfit_map_title(scene.run))
    draw_colour_bar([axes], scale, "rms")


def _draw_by_offset(axes: Axes, misfits: Misfits, scale: ScalarMappable) -> None:
    rows = np.arange(len(misfits.frequencies) + 1)
    step = math.ceil(len(misfits.frequencies) / 10)
    edges = KM * misfits.offset_edges, rows - 0.5
    axes.pcolormesh(*edges, misfits.by_offset, **style.painted(scale))
    axes.set_yticks(rows[:-1:step], [f"{f:.4g}" for f in misfits.frequencies[::step]])
    axes.set(xlabel="Offset (km)", ylabel="Frequency (Hz)", title="By frequency and offset")


def _convergence(scene: Scene) -> Figure:
    """Draw the rms, and each part of the poses that was solved, against iteration."""
    parts = scene.run.solved_parts
    figure = new_figure(8, 3 + 2.6 * len(parts))
    first, *rest = figure.subplots(1 + len(parts), squeeze=False, sharex=True)[:, 0]
    fit_panels.draw_rms(first, scene.run)
    for axes, name in zip(rest, parts, strict=True):
        fit_panels.draw_pose_course(axes, scene.run, name)
    for axes in figure.axes:
        axes.label_outer()
    figure.align_ylabels()
    return figure


def _orientations(scene: Scene) -> Figure:
    """Draw a map of the headings, beside each part of the poses by receiver."""
    parts = parts_shown(scene.run.summary["receivers"])
    figure = new_figure(13, max(5.5, 2 * len(parts)))
    panels = figure.subplot_mosaic([["map", name] for name in parts])
    fit_panels.draw_heading_map(panels["map"], scene)
    for name in parts:
        fit_panels.draw_pose(panels[name], scene.run, name)
    for name in parts[:-1]:
        panels[name].set(xlabel="", xticklabels=[])
    return figure
