"""Draws an MT site's recorded sounding curves, to look through before they are inverted."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from inversion3d.arrays import Array
from inversion3d.plotting.style import Figure, new_figure
from inversion3d.survey.grouping import groups
from inversion3d.survey.impedances import apparent_resistivity
from inversion3d.survey.records import CHANNEL_LABELS, Data
from inversion3d.survey.survey import Survey

_COLOURS = {"Zxy": "C3", "Zyx": "C0", "Zxx": "C1", "Zyy": "C2", "Tx": "C4", "Ty": "C5"}
_DIAGONAL = "Zxx", "Zyy"
_MARGIN = 1.4  # the factor by which the axis passes the periods
_POINTS: dict[str, Any] = {"marker": "o", "markersize": 4, "linewidth": 0.8, "capsize": 2}


def site_page(survey: Survey) -> Figure:
    """Draw the MT data of a survey with one receiver against the period, with bars of one std."""
    data = survey.data[np.argsort(-survey.data.frequency, kind="stable")]
    impedance, tipper = not data.magnetic.all(), bool(data.magnetic.any())
    count = 2 * impedance + tipper
    figure = new_figure(10, 2.8 * count + 0.8)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    periods = 1 / data.frequency[0] / _MARGIN, _MARGIN / data.frequency[-1]
    panels[-1].set(xscale="log", xlim=periods, xlabel="Period (s)")
    for rows in groups(data.channel):
        if data.magnetic[rows[0]]:
            _draw_tipper(panels[-1], data[rows])
        else:
            _draw_impedance(panels[0], panels[1], data[rows])
    for axes in panels:
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.suptitle(f"MT site {survey.receivers.name[0][:40]}", parse_math=False)
    return figure


def _draw_impedance(resistivity: Axes, phase: Axes, data: Data) -> None:
    """Draw one element. The bars stop at a tenth of the impedance, and at 180°."""
    name, period, size = CHANNEL_LABELS[data.channel[0]], 1 / data.frequency, np.abs(data.value)
    style: dict[str, Any] = _POINTS | {
        "color": _COLOURS[name],
        "alpha": 0.45 if name in _DIAGONAL else 1,
    }
    sizes: Array = np.array([np.maximum(size - data.std, size / 10), size, size + data.std])
    low, rho, high = apparent_resistivity(np.where(size > 0, sizes, np.nan), data.frequency)
    resistivity.errorbar(period, rho, [rho - low, high - rho], label=name, **style)
    resistivity.set(yscale="log", ylabel="Apparent resistivity (Ωm)")
    phase.set_ylabel("Phase (°)")
    if (known := ~data.phaseless & (size > 0)).any():
        turned = name == "Zyx"  # So layers give both modes the same phase.
        angle = np.angle(-data.value if turned else data.value, deg=True)
        spread = np.degrees(data.std / np.maximum(size, data.std / np.pi))
        label = f"−{name}" if turned else name
        phase.errorbar(period[known], angle[known], spread[known], label=label, **style)


def _draw_tipper(axes: Axes, data: Data) -> None:
    """Draw one element's real and imaginary parts. One without a phase has only its size."""
    name, period = CHANNEL_LABELS[data.channel[0]], 1 / data.frequency
    style: dict[str, Any] = _POINTS | {"color": _COLOURS[name]}
    for label, rows, part, look in (
        (f"Re {name}", ~data.phaseless, data.value.real, {}),
        (f"Im {name}", ~data.phaseless, data.value.imag, {"ls": "--", "mfc": "white"}),
        (f"|{name}|", data.phaseless, data.value.real, {"ls": ":"}),
    ):
        if rows.any():
            marks: dict[str, Any] = style | look
            axes.errorbar(period[rows], part[rows], data.std[rows], label=label, **marks)
    axes.set_ylabel("Tipper")
