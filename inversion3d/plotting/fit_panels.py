"""Draws the course of the fit and the receivers' poses on matplotlib axes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from inversion3d.arrays import Array
from inversion3d.plotting.model_panels import NAMED_RECEIVERS, draw_survey
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.style import KM, plain_log_ticks, short
from inversion3d.results.contents import Contents
from inversion3d.results.evidence import is_joint
from inversion3d.results.summary import POSE_UNITS
from inversion3d.survey.rotation import angle_between

POSE_LABELS = {
    "heading": "Heading (° from north)",
    "pitch": "Pitch (°)",
    "roll": "Roll (°)",
    "clock": "Clock (ms)",
}
_IN_LEGEND = 10  # the most receivers that a legend names
_LEGEND: dict[str, Any] = {"bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 8.5}


def legend_above(axes: Axes) -> None:
    """Put a panel's legend in a row above it."""
    columns = 4 if axes.get_position().width > 0.2 else 2
    spacing = {"borderaxespad": 0.1, "handletextpad": 0.3, "columnspacing": 1}
    axes.legend(loc="lower right", ncols=columns, **spacing, **_LEGEND)


def legend_beside(axes: Axes, labels: dict[Line2D, str]) -> None:
    """Name some lines with a user's text, to the right of their panel."""
    legend = axes.legend(list(labels), list(labels.values()), loc="upper left", **_LEGEND)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _iteration_axis(axes: Axes, ylabel: str) -> None:
    axes.set(xlabel="Iteration", ylabel=ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def receiver_axis(axes: Axes, names: Array, ylabel: str) -> None:
    """Label the x axis with as many of the receivers' names as there is room for."""
    width = axes.get_position().width  # as a share of the figure's
    step = math.ceil(len(names) / max(round(NAMED_RECEIVERS * width * 2), 8))
    labels = [short(name) for name in names[::step]]
    rotation = 90 if sum(map(len, labels)) > 70 * width else 0
    axes.set_xticks(range(0, len(names), step), labels, rotation=rotation, parse_math=False)
    axes.set(xlabel="Receiver", ylabel=ylabel, xlim=(-0.6, len(names) - 0.4))


def draw_rms(axes: Axes, run: Contents) -> None:
    """Draw the rms against iteration, with its target."""
    axes.semilogy(run.history["rms"], "k.-", label="all data")
    if "inlier_rms" in run.history:
        axes.semilogy(run.history["inlier_rms"], "C0.-", label="without outliers")
    if is_joint(run.summary):
        for name, label, colour in ("csem_rms", "CSEM", "C1"), ("mt_rms", "MT", "C2"):
            axes.semilogy(run.history.get(name, []), ".-", color=colour, lw=1, label=label)
    axes.axhline(run.summary["target_rms"], color="grey", linestyle=":", label="target")
    _iteration_axis(axes, "rms")
    plain_log_ticks(axes.yaxis)
    legend_above(axes)


def draw_receiver_rms(axes: Axes, run: Contents) -> None:
    """Draw each receiver's rms as a bar, with the target."""
    axes.bar(np.arange(len(run.receiver_rms)), run.receiver_rms, color="0.55")
    axes.axhline(run.summary["target_rms"], color="k", linestyle=":", label="target")
    receiver_axis(axes, run.receivers["name"], "rms")
    legend_above(axes)


def draw_gains(axes: Axes, run: Contents) -> None:
    """Draw each channel's gain by receiver, and ring those with a fault."""
    place = {name: k for k, name in enumerate(run.receivers["name"])}
    rows = [row for row in run.summary["channels"] if row["receiver"] in place]
    for channel in dict.fromkeys(row["channel"] for row in rows):
        own = [row for row in rows if row["channel"] == channel]
        x, gains = [place[row["receiver"]] for row in own], [row["gain"] for row in own]
        axes.plot(x, gains, "o" if channel[0] == "E" else "s", markersize=3.5, label=channel)
    for row in rows:
        if row["verdict"].endswith(("corrected", "dropped")):
            axes.plot(place[row["receiver"]], row["gain"], "o", mfc="none", color="k", markersize=9)
    receiver_axis(axes, run.receivers["name"], "Gain (○ faulty)")
    legend_above(axes)


def _reference(run: Contents, name: str) -> tuple[Array | None, str]:
    """Return what one part of the poses is drawn as a change from, if anything, and the label.

    Solved headings are compared with the survey's readings if it has them all, or else with the
    run's start if it has moved.
    """
    if name == "heading" and name in run.solved_parts:
        given = dict(zip(run.data["receiver"], run.data["rx_heading"], strict=True))
        if run.mt_data:
            given = (
                dict(zip(run.mt_data["receiver"], run.mt_data["rx_heading"], strict=True)) | given
            )
        readings = np.array([given.get(name, np.nan) for name in run.receivers["name"][run.fixed]])
        if np.isfinite(readings).all():
            return readings, "Heading − given (°)"
        if run.summary["iterations"]:
            return run.history["heading"][0, run.fixed], "Heading − start (°)"
    return None, POSE_LABELS[name]


def draw_pose(axes: Axes, run: Contents, name: str) -> None:
    """Draw one part of every fixed receiver's pose. What is undetermined gets a band, and no value.

    Headings are drawn as changes where they can be, since a full turn would hide their std.
    """
    factor, _ = POSE_UNITS[name]
    fixed = run.fixed
    solved, unsure = (run.receivers[f"{name}_{flag}"][fixed] for flag in ("solved", "undetermined"))
    known = solved & ~unsure
    place, value = np.arange(len(solved)), factor * run.receivers[name][fixed]
    reference, ylabel = _reference(run, name)
    if reference is not None:
        value = angle_between(value, reference)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    elif known.any() and run.summary["iterations"]:
        start = factor * run.history[name][0, fixed][known]
        axes.plot(place[known], start, "_", color="grey", markersize=10, label="start")
    if known.any():
        std = factor * run.receivers[f"{name}_std"][fixed][known]
        axes.errorbar(place[known], value[known], std, fmt="C0o", ms=4, label="solved ± std")
    if not solved.all():
        axes.plot(place[~solved], value[~solved], "ks", markersize=4, label="given")
    for k in place[unsure]:
        label = "undetermined" if k == unsure.argmax() else None
        axes.axvspan(k - 0.35, k + 0.35, color="C3", alpha=0.18, linewidth=0, label=label)
    if name == "heading":
        if reference is None:
            axes.set(ylim=(-15, 375), yticks=range(0, 361, 90))
        legend_above(axes)
    receiver_axis(axes, run.receivers["name"][fixed], ylabel)


def draw_pose_course(axes: Axes, run: Contents, name: str) -> None:
    """Draw one part of the solved poses against iteration, as in Morten & Bjørke's Figure 3."""
    course = POSE_UNITS[name][0] * run.course(name)
    solved, unsure = run.receivers[f"{name}_solved"], run.receivers[f"{name}_undetermined"]
    labels = {}
    for k in np.flatnonzero(solved & ~unsure):
        (line,) = axes.plot(course[:, k], f"C{k}", linewidth=1.2)
        if len(solved) <= _IN_LEGEND:
            labels[line] = short(run.receivers["name"][k])
    if unsure.any():
        line, *_ = axes.plot(course[:, unsure], ":", color="grey", linewidth=1)
        labels[line] = "undetermined"
    if labels:
        legend_beside(axes, labels)
    _iteration_axis(axes, POSE_LABELS[name])


def draw_heading_map(axes: Axes, scene: Scene) -> None:
    """Draw a map with an arrow along each receiver's x axis, or a cross if it is undetermined."""
    receivers, fixed = scene.run.receivers, scene.run.fixed
    unsure = receivers["heading_undetermined"][fixed]
    heading = np.radians(receivers["heading"][fixed][~unsure])
    places, arrows = KM * scene.places[~unsure].T, (np.sin(heading), np.cos(heading))
    scale = 3.5 if len(unsure) <= NAMED_RECEIVERS else 6  # arrows to the inch
    draw_survey(axes, scene)
    axes.plot(*places, "C0o", markersize=4, label="x axis")
    axes.quiver(*places, *arrows, color="C0", units="inches", scale=scale, width=0.018, zorder=3)
    if unsure.any():
        axes.plot(*KM * scene.places[unsure].T, "C3x", label="undetermined")
    legend_above(axes)
