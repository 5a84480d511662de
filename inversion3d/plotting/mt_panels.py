"""Draws MT data with their predictions against period, and their misfit by period and by site."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from inversion3d.plotting.fit_panels import legend_above, receiver_axis
from inversion3d.plotting.misfits import MISFIT_COLOURS, Misfits
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.sounding_curves import Pair, PeriodMisfits, SoundingCurves
from inversion3d.plotting.style import (
    Figure,
    draw_colour_bar,
    new_figure,
    painted,
    plain_log_ticks,
    short,
)

CHANNEL_COLOURS = {
    "Zxy": "#1b5e9e",
    "Zyx": "#d9730d",
    "Zxx": "#1f7a4d",
    "Zyy": "#8250b5",
    "Tx": "#0e8f9e",
    "Ty": "#b23a74",
}
_MARGIN = 1.6  # the factor by which an axis passes the apparent resistivities
_PLAIN_DECADES = 5  # the most that an axis labels with plain numbers


def _period_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Period (s)")
    axes.xaxis.set_major_formatter("{x:g}")


def _draw_part(axes: Axes, curves: SoundingCurves, site: int, pair: Pair, part: str) -> None:
    """Draw a pair's "upper" or "lower" values: observed with error bars, and predicted as lines."""
    shown = []
    for channel in pair.channels:
        points, colour = curves.curve(site, channel), CHANNEL_COLOURS[channel]
        period, values, outlier = points["period"], points[part], points["outlier"]
        if not len(period):
            continue
        predicted = points[f"predicted_{part}"]
        known = np.isfinite(predicted)  # A run may not yet use all the periods.
        style = "_" if known.sum() == 1 else "-"
        axes.plot(
            period[known], predicted[known], style, color=colour, linewidth=1.1, label=channel
        )
        axes.errorbar(
            period, values, points[f"{part}_std"], fmt="o", color=colour, ms=3, elinewidth=0.6
        )
        axes.plot(period[outlier], values[outlier], "kx", zorder=3)
        shown += [*values, *predicted]
    _period_axis(axes)
    axes.set_ylabel(getattr(pair, part))
    if part == "upper" and pair.logarithmic and np.isfinite(shown).any():
        # Error bars that reach zero would stretch the axis without end.
        least, greatest = np.nanmin(shown) / _MARGIN, np.nanmax(shown) * _MARGIN
        axes.set(yscale="log", ylim=(least, greatest))
        if greatest / least < 10**_PLAIN_DECADES:
            plain_log_ticks(axes.yaxis)


def _draw_residuals(axes: Axes, curves: SoundingCurves, site: int, pair: Pair) -> None:
    for channel in pair.channels:
        points = curves.curve(site, channel)
        kept, colour = ~points["outlier"], CHANNEL_COLOURS[channel]
        for name, marker in ("real_residual", "o"), ("imag_residual", "d"):
            axes.plot(points["period"][kept], points[name][kept], marker, color=colour, ms=2.5)
    axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    _period_axis(axes)
    axes.set_ylabel("Residual (std)")


def sounding_figure(scene: Scene, *, receiver: str | None = None) -> Figure:
    """Draw one site's impedances and tippers, by default those of the site in the middle."""
    run, curves = scene.run, SoundingCurves.of(scene)
    site = curves.first
    if receiver is not None:
        sites = dict(zip(run.receivers["name"][curves.sites], curves.sites, strict=True))
        run.require("MT site", receiver, sites)
        site = sites[receiver]
    pairs, heights = curves.pairs(site), [5, 4, 2] if run.observed else [5, 4]
    figure = new_figure(min(2 + 4.5 * len(pairs), 13), 7.5)
    panels = figure.subplots(
        len(heights), len(pairs), sharex=True, height_ratios=heights, squeeze=False
    )
    for column, pair in zip(panels.T, pairs, strict=True):
        for axes, part in zip(column, ("upper", "lower"), strict=False):
            _draw_part(axes, curves, site, pair, part)
        if run.observed:
            _draw_residuals(column[2], curves, site, pair)
        column[0].legend(frameon=False)
        for axes in column[:-1]:
            axes.set_xlabel("")
    figure.suptitle(f"Site {short(run.receivers['name'][site], 30)}", parse_math=False)
    figure.align_ylabels()
    return figure


def _draw_by_period(axes: Axes, misfits: PeriodMisfits, target: float) -> None:
    for channel, rms in misfits.by_channel.items():
        known, colour = np.isfinite(rms), CHANNEL_COLOURS[channel]
        axes.plot(misfits.periods[known], rms[known], ".-", color=colour, lw=1, label=channel)
    axes.axhline(target, color="k", linestyle=":", label="target")
    _period_axis(axes)
    axes.set(ylabel="rms of MT data", ylim=(0, None))
    legend_above(axes)


def draw_by_site_and_period(axes: Axes, scene: Scene, scale: ScalarMappable) -> None:
    """Draw the rms with a column for each site, and longer periods lower, as they see deeper."""
    misfits = PeriodMisfits.of(scene)
    columns = np.arange(len(misfits.sites) + 1) - 0.5
    axes.pcolormesh(columns, misfits.edges, misfits.by_both, **painted(scale))
    axes.set(yscale="log", ylim=misfits.edges[[-1, 0]], title="By site and period")
    axes.yaxis.set_major_formatter("{x:g}")
    receiver_axis(axes, scene.run.receivers["name"][misfits.sites], "Period (s)")
    axes.set_xlabel("Site")


def mt_misfit_figure(scene: Scene) -> Figure:
    """Draw the rms of the MT data by site and period, by period, and by site."""
    run, misfits = scene.run, PeriodMisfits.of(scene)
    scale = ScalarMappable(Normalize(*Misfits.of(run).limits), MISFIT_COLOURS)
    figure = new_figure(13, 6)
    both, period, site = figure.subplot_mosaic([["both", "period"], ["both", "site"]]).values()
    draw_by_site_and_period(both, scene, scale)
    draw_colour_bar([both], scale, "rms")
    _draw_by_period(period, misfits, run.summary["target_rms"])
    site.bar(np.arange(len(misfits.sites)), misfits.by_site, color="0.55")
    site.axhline(run.summary["target_rms"], color="k", linestyle=":")
    receiver_axis(site, run.receivers["name"][misfits.sites], "rms of MT data")
    site.set_xlabel("Site")
    return figure


def overview_panels(scene: Scene) -> list[Callable[[Axes], None]]:
    """Return the painters of the middle site's curves and of the misfit, or none without MT."""
    run = scene.run
    if not run.mt_data:
        return []
    curves = SoundingCurves.of(scene)

    def draw(axes: Axes, part: str) -> None:
        _draw_part(axes, curves, curves.first, curves.pairs(curves.first)[0], part)
        name = short(run.receivers["name"][curves.first])
        axes.set_xlabel(f"Period (s), site {name}", parse_math=False)
        legend_above(axes)

    panels: list[Callable[[Axes], None]] = [partial(draw, part=part) for part in ("upper", "lower")]
    if run.summary["mt_rms"] is not None:
        misfits, target = PeriodMisfits.of(scene), run.summary["target_rms"]
        panels.append(partial(_draw_by_period, misfits=misfits, target=target))
    return panels
