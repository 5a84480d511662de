"""Draws maps and sections of a model on matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize, to_rgba
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from inversion3d.arrays import Array
from inversion3d.plotting.quantities import QUANTITIES, Limits, Quantity
from inversion3d.plotting.scene import SEA, VEIL, VEIL_OPACITY, Cut, Scene
from inversion3d.plotting.shores import COAST, LAND
from inversion3d.plotting.style import KM, draw_colour_bar, painted, plain_log_ticks, short
from inversion3d.plotting.tracks import Towline

NAMED_RECEIVERS = 30  # more names than this would hide each other

_VEIL = LinearSegmentedColormap.from_list("veil", [to_rgba(VEIL, 0), to_rgba(VEIL, VEIL_OPACITY)])
_HALO = [withStroke(linewidth=1.8, foreground="w", alpha=0.7)]
_WARM = "#fde725", "#fca50a", "#f0601c", "#c8102e"  # of resistors, from weak to strong
_STANDS_OUT = 3  # times the top of the background's range, from which resistors get those colours


def colour_map(quantity: Quantity, limits: Limits) -> Colormap:
    """Return a quantity's colours from one limit to the other.

    A strong resistor would leave the background a sliver of them. Where there is one, the
    background gets all the cool colours, and what lies above the quantity's knee the warm ones.
    """
    usual, knee = colormaps[quantity.colours], quantity.knee
    if knee is None or not limits[0] < knee < limits[1] / _STANDS_OUT:
        return usual
    share = np.log(knee / limits[0]) / np.log(limits[1] / limits[0])
    cool = usual(np.linspace(0, 0.8, 17))
    stops = np.r_[
        np.linspace(0, share, len(cool)), share + (1 - share) * np.array([0.15, 0.4, 0.7])
    ]
    pairs = list(zip([*stops, 1], [*cool, *_WARM], strict=True))
    return LinearSegmentedColormap.from_list("resistors", pairs)


def colour_scale(quantity: Quantity, limits: Limits) -> ScalarMappable:
    """Return the colours of a quantity between two limits."""
    norm = LogNorm(*limits, clip=True) if quantity.logarithmic else Normalize(*limits)
    return ScalarMappable(norm, colour_map(quantity, limits))


def _kilometre_ticks(axes: Axes) -> None:
    """Write coordinates out in full. Steps of 2.5 are left out, since they would add a digit."""
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False, style="plain")


def _draw_cells(
    axes: Axes, edges: list[Array], values: Array, fade: Array, scale: ScalarMappable
) -> None:
    """Paint the cells, and lay a veil over them whose opacity follows `fade`."""
    x, y = (KM * each for each in edges)
    axes.pcolormesh(x, y, values, **painted(scale), rasterized=True)
    if fade.any():
        veil = np.where(np.isnan(values), 0, fade)
        axes.pcolormesh(x, y, veil, vmin=0, vmax=1, cmap=_VEIL, rasterized=True)


def _annotate(axes: Axes, text: str, place: tuple[float, float], **style: Any) -> None:
    axes.annotate(text, place, textcoords="offset points", fontsize=8, path_effects=_HALO, **style)


def _draw_shore(axes: Axes, scene: Scene) -> None:
    """Draw any coast, and tint and name the land. A map of values hides the tint."""
    if (shore := scene.shore) is None:
        return
    axes.add_collection(PolyCollection(list(KM * shore.land), color=LAND, zorder=0.5))
    coast = LineCollection(list(KM * shore.coast), color=COAST, lw=1.8, capstyle="projecting")
    axes.add_collection(coast)
    if (place := shore.middle(scene.view)) is not None:
        style = {"ha": "center", "va": "center", "color": COAST, "xytext": (0, 0), "rotation": 90}
        _annotate(axes, "Land", tuple(KM * place), **style)


def draw_survey(axes: Axes, scene: Scene, named: bool = True) -> None:
    """Draw a map's frame, coast and towlines, and the receivers' names if asked and they fit."""
    _draw_shore(axes, scene)
    for line in scene.towlines:
        style, halo = ("-", _HALO) if line.straight else (".", [])
        axes.plot(*KM * line.points.T, style, color="0.2", lw=0.6, ms=1.5, path_effects=halo)
    if named and scene.room_for_names:
        for name, place in zip(
            scene.run.receivers["name"][scene.run.fixed], KM * scene.places, strict=True
        ):
            _annotate(axes, short(name), place, xytext=(7, -12), parse_math=False)
    axes.set(xlabel="Easting (km)", ylabel="Northing (km)", aspect="equal")
    axes.set(xlim=KM * np.array(scene.view["easting"]), ylim=KM * np.array(scene.view["northing"]))
    _kilometre_ticks(axes)


def draw_map(axes: Axes, scene: Scene, values: Array, fade: Array, scale: ScalarMappable) -> None:
    """Draw values over [northing, easting], with the towlines and receivers on top."""
    edges = [scene.model["easting_edges"], scene.model["northing_edges"]]
    _draw_cells(axes, edges, values, fade, scale)
    draw_survey(axes, scene, named=False)
    size = 6 if len(scene.places) <= NAMED_RECEIVERS else 4
    axes.plot(*KM * scene.places.T, "wv", markeredgecolor="k", markersize=size, mew=0.8)


def draw_slice(axes: Axes, scene: Scene, name: str, layer: int, scale: ScalarMappable) -> None:
    """Draw one layer of the named volume as a map."""
    values = np.ma.array(scene.volumes[name][layer], mask=~scene.rock[layer])
    draw_map(axes, scene, values, scene.fade_of(name)[layer], scale)
    axes.set_title(f"Depth {scene.model['depth'][layer]:.0f} m")
    axes.set_facecolor("w" if scene.rock[layer].all() else SEA)


def draw_section(axes: Axes, scene: Scene, name: str, cut: Cut, scale: ScalarMappable) -> None:
    """Draw the named volume on a vertical cut, with the seabed and the receivers near it."""
    # The rock is drawn up into the sea, which is then laid over it along the true seabed.
    first_rock = scene.rock[:, cut.rows, cut.columns].argmax(axis=0)
    cells = np.maximum(np.arange(len(scene.rock))[:, None], first_rock), cut.rows, cut.columns
    edges = [cut.edges, scene.model["depth_edges"]]
    _draw_cells(axes, edges, scene.volumes[name][cells], scene.fade_of(name)[cells], scale)
    middles = (cut.edges[:-1] + cut.edges[1:]) / 2
    along = np.r_[cut.edges[0], middles, cut.edges[-1]]
    floor = np.interp(along, middles, scene.model["seabed"][cut.rows, cut.columns])
    axes.fill_between(KM * along, 0, KM * floor, color=SEA, linewidth=0, zorder=1.5)
    axes.plot(KM * along, KM * floor, "k", linewidth=1)
    if scene.shore:
        dry = np.where(scene.model["seabed"][cut.rows, cut.columns] <= 0, 0, np.nan).repeat(2)
        axes.plot(KM * cut.edges.repeat(2)[1:-1], dry, color=COAST, lw=7, solid_capstyle="butt")
    if scene.run.appraised:
        reach = np.interp(
            along, middles, scene.maps["depth_of_investigation"][cut.rows, cut.columns]
        )
        axes.plot(KM * along, KM * reach, "k:", linewidth=1.3, path_effects=_HALO)
    depth = scene.run.receivers["depth"][cut.receivers]
    axes.plot(KM * cut.along, KM * depth, "wv", markeredgecolor="k", mew=0.8)
    view = np.clip(cut.view, cut.edges[0], cut.edges[-1])
    axes.set(xlabel=f"{cut.axis} (km)", ylabel="Depth (km)", facecolor=SEA)
    axes.set(xlim=KM * view, ylim=KM * np.array(scene.view["depth"][::-1]))
    axes.set_title(short(cut.title, 60), parse_math=False)
    _kilometre_ticks(axes)


def draw_volume(
    panels: dict[str, Axes], scene: Scene, name: str, cell: tuple[int, ...], limits: Limits
) -> None:
    """Draw the named volume on cuts through one cell, and mark the sections on the depth slice.

    `panels` holds axes for the "depth" slice, and for sections at "northing", "easting" or both.
    """
    scale = colour_scale(scene.quantity(name), limits)
    plan = panels["depth"]
    draw_slice(plan, scene, name, cell[0], scale)
    for axis, k, mark in ("northing", cell[1], plan.axhline), ("easting", cell[2], plan.axvline):
        if axis in panels:
            draw_section(panels[axis], scene, name, scene.cut_at(axis, k), scale)
            mark(KM * scene.model[axis][k], color="w", gapcolor="k", ls="--", linewidth=0.7)
    _draw_key(list(panels.values()), scene, scale, QUANTITIES[name].label)


def draw_line_sections(figure: SubFigure, shown: list[tuple[Scene, str]], line: Towline) -> None:
    """Draw sections along a line, each of a scene's named volume, on the first one's scale."""
    scene, first = shown[0]
    scale = colour_scale(scene.quantity(first), scene.limits(first))
    alike = all(each is scene for each, _ in shown)
    panels = list(figure.subplots(len(shown), sharex=alike, squeeze=False)[:, 0])
    for axes, (each, name) in zip(panels, shown, strict=True):
        cut = each.cut_along(line)
        draw_section(axes, each, name, cut, scale)
        title = f"{QUANTITIES[name].meaning}, {cut.title[0].lower()}{cut.title[1:]}"
        title += "" if each is scene else ", to the depth that MT reaches"
        axes.set_title(short(title, 80), parse_math=False)
        if alike:
            axes.label_outer()
        elif axes is not panels[-1]:
            axes.set_xlabel("")
    label = "Resistivity (Ωm)" if len(panels) > 1 else QUANTITIES[first].label
    _draw_key(panels, scene, scale, label)


def _draw_key(panels: list[Axes], scene: Scene, scale: ScalarMappable, label: str) -> None:
    """Draw the panels' colour bar, and say in the last one's corner what the fading means."""
    draw_colour_bar(panels, scale, label)
    if scene.run.appraised or scene.fade.any():
        words = "Faded where the data see little"
        if scene.run.appraised:
            words = "Dotted: the depth of investigation"
            words += " for a thin resistor" if scene.run.mt_data or scene.run.of_conductors else ""
        corner = {"xycoords": "axes fraction", "xytext": (-4, 4), "ha": "right"}
        _annotate(panels[-1], words, (1, 0), color="0.25", **corner)


def layer_edges(tops: Array) -> Array:
    """Add a bottom to layers' tops, which makes the last layer as thick as the one above it."""
    return np.append(tops, 2 * tops[-1] - tops[-2] if len(tops) > 1 else 1000)


def draw_layers(axes: Axes, scene: Scene) -> None:
    """Draw the layered earth over which each receiver was oriented."""
    layers = scene.run.layers
    edges = KM * layer_edges(layers["top"])
    for name, colour in ("rho_h", "C0"), ("rho_v", "C3"):
        for k, rho in enumerate(layers[name]):
            label = QUANTITIES[name].symbol if k == 0 else None
            axes.plot(rho.repeat(2), edges.repeat(2)[1:-1], colour, lw=1, alpha=0.7, label=label)
    axes.set(xscale="log", xlabel="Resistivity (Ωm)", ylabel="Depth below the seabed (km)")
    axes.set(ylim=(edges[-1], 0), title="Layered earth under each receiver")
    plain_log_ticks(axes.xaxis)
    axes.legend(frameon=False)
