"""Draws one picture of a run of any kind: its model or image, its misfit and its orientations."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from inversion3d.plotting import fit_panels, model_panels, mt_panels, tow_panels
from inversion3d.plotting.profiles import draw_profile
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.style import Figure, new_figure, settled
from inversion3d.results.anomalies import anomalies_in_words, required
from inversion3d.results.contents import Contents
from inversion3d.results.evidence import counted, fitted_rms, is_joint

KINDS = {
    "invert": "Inversion",
    "migrate": "Migration",
    "orient": "Orientation",
    "forward": "Forward modelling",
}


def draw_run(run: Path, picture: Path) -> None:
    """Save the overview of a run file as a picture."""
    settled(overview(Scene(Contents.read(run)))).savefig(picture, dpi=110)


def overview(scene: Scene) -> Figure:
    """Draw what a run found, above rows of panels: on its fit and receivers, its tow, its MT."""
    run = scene.run
    usual: list[Callable[[Axes], None]] = [partial(paint, run=run) for paint in _lower_panels(run)]
    below = [usual, tow_panels.overview_panels(scene), mt_panels.overview_panels(scene)]
    below = [row for row in below if row]
    along_line = scene.line is not None and run.summary["command"] != "orient"
    top, each = (2, 1) if along_line else (3, 2)
    heights = [top, *[each] * len(below)]
    figure = new_figure(13, 8.5 * sum(heights) / (top + each))
    figure.suptitle(_headline(run), fontweight="bold")
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    upper, *lower = (figure.add_subfigure(rows[k]) for k in range(len(heights)))
    if run.appraised:
        if not run.of_conductors:
            sentences = anomalies_in_words(required(run.summary["anomalies"]))
            upper.suptitle("\n".join(sentences), fontsize=10)
        columns = upper.add_gridspec(1, 2, width_ratios=[7, 2])
        upper, beside = [upper.add_subfigure(columns[k]) for k in range(2)]
        draw_profile(beside.subplots(), scene, *scene.focus[1:])
    _draw_result(upper, scene)
    for row, painters in zip(lower, below, strict=True):
        for column, paint in enumerate(painters, 1):
            paint(row.add_subplot(1, len(painters), column))
    return figure


def _headline(run: Contents) -> str:
    summary = run.summary
    words = KINDS.get(summary["command"], summary["command"])
    if run.observed:
        words += f": rms {fitted_rms(summary):.2f}"
    if is_joint(summary):
        words += " (CSEM {csem_rms:.2f}, MT {mt_rms:.2f})".format(**summary)
    if summary["outliers"]:
        words += f" without {counted(summary['outliers'], 'outlier')}"
    if summary["iterations"]:
        words += f" after {counted(summary['iterations'], 'iteration')}"
    if summary["status"] != "finished":
        words += f" ({summary['status']})"
    elif summary["command"] == "invert":
        words += f" ({summary['stop_reason']})"
    for held in summary["held_back"]:
        words += f"; held-back {held['kind']} {held['rms']:.2f}"
    if np.isfinite(run.receiver_rms).any():
        words += f"; worst receiver {np.nanmax(run.receiver_rms):.2f}"
    return words


def _draw_result(figure: SubFigure, scene: Scene) -> None:
    """Draw an orientation's headings, or else the model.

    A survey along one line gets sections along it, of which the second is deep if MT data see
    deeper. For others, a slice and a section pass through the strongest resistor.
    """
    if scene.run.summary["command"] == "orient":
        left, right = figure.subplots(1, 2, width_ratios=[4, 5])
        fit_panels.draw_heading_map(left, scene)
        if scene.run.layers:
            model_panels.draw_layers(right, scene)
        else:
            fit_panels.draw_receiver_rms(right, scene.run)
    elif scene.line:
        shown = [(scene, scene.first)]
        if scene.first == "rho_v" or (scene.first == "rho_h" and scene.deep):
            shown.append((scene.deep or scene, "rho_h"))
        model_panels.draw_line_sections(figure, shown, scene.line)
    else:
        east, north = scene.spans
        section = "northing" if east >= 0.8 * north else "easting"
        panels = figure.subplot_mosaic([["depth", section]], width_ratios=[4, 5])
        model_panels.draw_volume(panels, scene, scene.first, scene.focus, scene.limits(scene.first))


def _lower_panels(run: Contents) -> list[Callable[..., None]]:
    """Choose the painters of the lower row: the fit, and whatever was solved of the receivers.

    Each receiver's rms stands in where the run has no iterations or solved no pose.
    """
    summary, solved = run.summary, run.solved_parts
    panels: list[Callable[..., None]] = [fit_panels.draw_rms] if summary["iterations"] else []
    rms_is_above = summary["command"] == "orient" and not run.layers
    if run.observed and not rms_is_above and not (solved and summary["iterations"]):
        panels.append(fit_panels.draw_receiver_rms)
    if any(row["gain"] != 1 for row in summary["channels"]):
        panels.append(fit_panels.draw_gains)
    parts = solved if solved or panels or not len(run.fixed) else ["heading"]
    return panels + [partial(fit_panels.draw_pose, name=name) for name in parts]
