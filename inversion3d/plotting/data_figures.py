"""Draws CSEM data with their predictions: as curves, and as pseudosections."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize

from inversion3d.arrays import Array
from inversion3d.plotting.curves import KEYS, Curves
from inversion3d.plotting.misfits import MISFIT_COLOURS, Misfits
from inversion3d.plotting.pseudosections import AMPLITUDE_LABEL, Pseudosection, pseudosections
from inversion3d.plotting.quantities import CHANGE_COLOURS
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.style import KM, Figure, draw_colour_bar, new_figure, short
from inversion3d.plotting.tow_panels import towed_labels

_MOST_COLUMNS = 3  # of frequencies, in the figure of a tow


def data_figure(
    scene: Scene,
    *,
    receiver: str | None = None,
    line: str | None = None,
    frequency: float | None = None,
    channel: str | None = None,
) -> Figure:
    """Draw the curves of one receiver, line and channel, at one frequency or at all of them.

    What is not given is taken from the first receiver's strongest curve.
    """
    curves = Curves.of(scene)
    wanted = {"receiver": receiver, "line": line, "frequency": frequency, "channel": channel}
    names = curves.names()
    best = curves.strongest(_matching(scene, names, wanted, rtol=1e-3))
    figure = new_figure(8, 7.5)
    panels = _curve_panels(figure, scene, 1)[:, 0]
    for number in _matching(scene, names, names[best] | {"frequency": frequency}, rtol=1e-3):
        colour = f"C{curves.keys[number, KEYS.index('frequency')]}"
        _draw_curve(panels, curves.curve(number), colour, f"{names[number]['frequency']:g} Hz")
    title = _with_line(f"Receiver {short(names[best]['receiver'], 30)}", names[best]["line"])
    panels[0].set_title(title, parse_math=False)
    panels[0].legend(frameon=False)
    _label(panels, curves, best)
    figure.align_ylabels()
    return figure


def tow_figure(
    scene: Scene,
    *,
    line: str | None = None,
    frequency: float | None = None,
    channel: str | None = None,
) -> Figure:
    """Draw one channel of all the towed receivers along a line, with a column for each frequency.

    Of many frequencies, it takes the lowest, a middle one and the highest.
    """
    curves, labels = Curves.of(scene), towed_labels(scene.run)
    every = curves.names()
    towed = [k for k, name in enumerate(every) if name["receiver"] in labels]
    names = [every[k] for k in towed]

    def chosen(**wanted: Any) -> list[int]:
        return [towed[k] for k in _matching(scene, names, wanted, rtol=1e-3)]

    best = curves.strongest(chosen(line=line, frequency=frequency, channel=channel))
    same = {key: every[best][key] for key in ("line", "channel")}
    frequencies = np.unique([every[k]["frequency"] for k in chosen(**same, frequency=frequency)])
    count = min(len(frequencies), _MOST_COLUMNS)
    frequencies = frequencies[np.linspace(0, len(frequencies) - 1, count).round().astype(int)]
    figure = new_figure(min(3 + 5 * count, 13), 7.5)
    colours = {name: f"C{k}" for k, name in enumerate(labels)}
    for panels, each in zip(_curve_panels(figure, scene, count).T, frequencies, strict=True):
        for number in chosen(**same, frequency=each):
            name = every[number]["receiver"]
            _draw_curve(panels, curves.curve(number), colours[name], labels[name])
        panels[0].set_title(f"{each:g} Hz")
        _label(panels, curves, best)
    lines = {line.get_label(): line for axes in figure.axes[:count] for line in axes.lines}
    shown = [label for label in labels.values() if label in lines]
    legend = figure.legend(
        [lines[k] for k in shown], shown, loc="outside right center", frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    for axes in figure.axes:
        axes.label_outer()
    figure.suptitle(_with_line("Towed receivers", same["line"]), parse_math=False)
    figure.align_ylabels()
    return figure


def pseudosection_figure(
    scene: Scene,
    *,
    line: str | None = None,
    field: str | None = None,
    frequency: float | None = None,
) -> Figure:
    """Draw amplitudes and misfits, by default of the first line and field, and lowest frequency."""
    wanted = {"line": line, "field": field, "frequency": frequency}
    sections = pseudosections(scene)
    section = sections[_matching(scene, list(map(vars, sections)), wanted, rtol=1e-2)[0]]
    amplitudes = ScalarMappable(LogNorm(1 / section.contrast, section.contrast), CHANGE_COLOURS)
    misfits = ScalarMappable(Normalize(0, Misfits.of(scene.run).limits[1]), MISFIT_COLOURS)
    panels = (section.amplitude, amplitudes, AMPLITUDE_LABEL), (section.rms, misfits, "rms")
    figure = new_figure(13, 6)
    for axes, (values, scale, label) in zip(figure.subplots(1, 2), panels, strict=True):
        _draw_pseudosection(axes, section, scale.to_rgba(values))
        draw_colour_bar([axes], scale, label)
    field = section.field[0].upper() + section.field[1:]
    figure.suptitle(
        _with_line(f"{field} at {section.frequency:.3g} Hz", section.line), parse_math=False
    )
    return figure


def _draw_pseudosection(axes: Axes, section: Pseudosection, colours: Array) -> None:
    """Draw a square for each entry, or for a towed array a tile, with longer offsets lower."""
    places = KM * np.c_[section.midpoint, section.offset]
    if section.tile is None:
        axes.scatter(places[:, 0], places[:, 1], s=28, c=colours, marker="s", lw=0)
    else:
        corners = KM * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * section.tile / 2
        tiles = list(places[:, None] + corners)
        axes.add_collection(PolyCollection(tiles, facecolors=colours, antialiaseds=False))
        axes.autoscale()
        axes.invert_yaxis()
    axes.set(xlabel=f"{section.axis} (km)", ylabel="Offset (km)", facecolor="#e9edf2")


def _matching(scene: Scene, rows: list[dict], wanted: dict[str, Any], rtol: float) -> list[int]:
    """Return the numbers of the rows, of curves or pseudosections, that have the wanted values.

    None stands for any value, and a frequency need only be right to the relative tolerance.
    """
    numbers = list(range(len(rows)))
    for key, value in wanted.items():
        if value is not None:
            known = list(dict.fromkeys(rows[k][key] for k in numbers))
            if key == "frequency":
                value = next((f for f in known if np.isclose(f, value, rtol, atol=0)), value)
            scene.run.require(key, value, known)
            numbers = [k for k in numbers if rows[k][key] == value]
    return numbers


def _curve_panels(figure: Figure, scene: Scene, columns: int) -> Array:
    """Return panels [(amplitude, phase, any residual), column]."""
    heights = [5, 4, 2] if scene.run.observed else [5, 4]
    return figure.subplots(
        len(heights), columns, sharex=True, sharey="row", height_ratios=heights, squeeze=False
    )


def _label(panels: Array, curves: Curves, number: int) -> None:
    """Label a column of panels for one of the curves in it."""
    channel = curves.labels["channel"][curves.keys[number, KEYS.index("channel")]]
    panels[0].set_ylabel(f"Amplitude of {channel} ({curves.units[number]})")
    panels[1].set_ylabel("Phase (°)")
    if not np.isfinite(panels[1].dataLim.intervaly).all():
        panels[1].set(ylabel="No phase", yticks=[])
    panels[-1].set_xlabel(f"{curves.axes[number]} (km)")


def _with_line(title: str, line: str) -> str:
    return f"{title}, line {short(line, 30)}" if line else title


def _draw_curve(panels: Array, points: dict[str, Array], colour: str, label: str) -> None:
    """Draw predictions as lines, and observations as points if there is a panel for residuals."""
    km, outlier, joined = KM * points["position"], points["outlier"], points["joined"]
    observed = len(panels) > 2
    phase_std = np.degrees(points["std"] / points["amplitude"]).clip(max=180)
    panels[0].set_yscale("log")
    for axes, name, std in (panels[0], "amplitude", points["std"]), (panels[1], "phase", phase_std):
        predicted = points[f"predicted_{name}"]
        broken = (np.insert(values, np.flatnonzero(~joined), np.nan) for values in (km, predicted))
        axes.plot(*broken, color=colour, linewidth=1.1, label=label)
        drawn = joined & np.isfinite(predicted + np.roll(predicted, 1))
        alone = ~drawn & ~np.append(drawn[1:], False)
        axes.plot(km[alone], predicted[alone], "_", color=colour)
        if observed:
            axes.errorbar(km, points[name], std, fmt="o", color=colour, ms=3, elinewidth=0.6)
            axes.plot(km[outlier], points[name][outlier], "kx", zorder=3)
    if observed:
        for name, marker in ("real_residual", "o"), ("imag_residual", "d"):
            panels[2].plot(km[~outlier], points[name][~outlier], marker, color=colour, ms=2.5)
        panels[2].axhline(0, color="0.7", linewidth=0.6, zorder=0)
        panels[2].set_ylabel("Residual (std)")
