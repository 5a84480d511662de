"""Draws the misfit and the navigation's corrections along tows."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from inversion3d.plotting.fit_panels import legend_above, legend_beside
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.style import KM, Figure, new_figure, short
from inversion3d.plotting.tow_profiles import TowProfile, correction_label, tow_profiles
from inversion3d.results.contents import Contents
from inversion3d.results.corrections import CORRECTIONS, solved_kinds

_IN_LEGEND = 10  # the most lines that a legend names


def towed_labels(run: Contents) -> dict[str, str]:
    """Return each towed receiver's name with its offset, by name, from the nearest outwards."""
    rows = sorted(
        (row for row in run.summary["receivers"] if row["towed"]), key=lambda row: row["offset"]
    )
    return {row["name"]: f"{short(row['name'])}, {row['offset']:.0f} m" for row in rows}


def _draw_correction(axes: Axes, tow: TowProfile, kind: str, colour: str, label: str) -> None:
    """Draw one kind of correction in a band of one std, where that is known."""
    x, values, std = KM * tow.distance, tow.corrections[kind], tow.corrections[f"{kind}_std"]
    axes.fill_between(x, values - std, values + std, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, values, "-" if len(x) > 1 else "o", color=colour, label=label)


def _along(axes: Axes, tow: TowProfile, ylabel: str) -> None:
    axes.set_xlabel(
        f"{tow.axis} (km)" + (f", line {short(tow.line)}" if tow.line else ""), parse_math=False
    )
    axes.set_ylabel(ylabel)
    legend_above(axes)


def _draw_corrections(axes: Axes, tow: TowProfile, kinds: list[str]) -> None:
    """Draw kinds of correction that share a unit."""
    axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    for k, kind in enumerate(kinds):
        _draw_correction(axes, tow, kind, f"C{k}", kind)
    _along(axes, tow, f"Correction ({CORRECTIONS[kinds[0]][1].strip()})")


def _draw_rms(axes: Axes, tow: TowProfile, target: float) -> None:
    axes.plot(KM * tow.distance, tow.rms, ".", color="0.3", markersize=4, label="each shot")
    axes.axhline(target, color="k", linestyle=":", label="target")
    axes.set_ylim(bottom=0)
    _along(axes, tow, "rms of towed data")


def overview_panels(scene: Scene) -> list[Callable[[Axes], None]]:
    """Return the painters of the longest tow's misfit and corrections, or none without a tow."""
    run, tows = scene.run, tow_profiles(scene)
    if not tows or not run.observed:
        return []
    tow = max(tows, key=lambda each: each.distance[-1] - each.distance[0])
    by_unit: dict[str, list[str]] = {}
    for kind in solved_kinds(run.navigation):
        by_unit.setdefault(CORRECTIONS[kind][1], []).append(kind)
    corrections = [partial(_draw_corrections, tow=tow, kinds=kinds) for kinds in by_unit.values()]
    return [partial(_draw_rms, tow=tow, target=run.summary["target_rms"]), *corrections]


def navigation_figure(scene: Scene, *, line: str | None = None) -> Figure:
    """Draw each kind of correction along one tow, or by default along all of them."""
    tows = {tow.line: tow for tow in tow_profiles(scene)}
    if line is not None:
        scene.run.require("line", line, tows)
        tows = {line: tows[line]}
    kinds = solved_kinds(scene.run.navigation)
    figure = new_figure(8, 1.2 + 1.7 * len(kinds))
    panels = figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0]
    for axes, kind in zip(panels, kinds, strict=True):
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        for k, tow in enumerate(tows.values()):
            _draw_correction(axes, tow, kind, f"C{k}", short(tow.line))
        axes.set_ylabel(correction_label(kind))
    first = next(iter(tows.values()))
    alike = all(tow.axis == first.axis for tow in tows.values())
    panels[-1].set_xlabel(f"{first.axis if alike else 'Distance along each line'} (km)")
    title = "Corrections to the navigation"
    if len(tows) == 1 and first.line:
        title += f", line {short(first.line, 30)}"
    elif 1 < len(tows) <= _IN_LEGEND:
        legend_beside(panels[0], {line: line.get_label() for line in panels[0].lines[1:]})
    panels[0].set_title(title, parse_math=False)
    figure.align_ylabels()
    return figure
