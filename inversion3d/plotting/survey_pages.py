"""Draws a survey to look through before it is inverted: a map, and a page for each receiver."""

import logging
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from inversion3d.arrays import Array
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.writing import replacing
from inversion3d.plotting.site_page import site_page
from inversion3d.plotting.style import KM, short
from inversion3d.plotting.survey_map import survey_map
from inversion3d.survey.detection import UNITS
from inversion3d.survey.grouping import first_rows, groups, in_order, labels
from inversion3d.survey.records import ALL_CHANNELS, TERMS, Data, Sources
from inversion3d.survey.survey import Survey
from inversion3d.survey.updown import separate

log = logging.getLogger(__name__)

_LISTED = 10  # the most frequencies in a legend
_BREAK = 3.0  # usual steps in offset, beyond which a curve is not joined
_FEATHER, _WANDER = 0.1, 100.0  # radians and metres, by which a tow leaves its wire's line
_SHARES = 0.07, 200  # the limits of the axis of std over amplitude, in %
_STRAIGHT = 0.95  # the least mean of the unit vectors along the wires of a straight tow
_NAMED_TOWS = 20  # the most that a towed receiver's page names
_BETWEEN_TOWS = 0.03  # the gap between two tows on such a page, as a share of their whole length
_ALONG_TOW = "Distance along the tow (km)"
_BY_OFFSET = "Offset (km), negative while the source points towards the receiver"
_TERM_COLOURS = dict(zip([*TERMS, "std"], ["C0", "C1", "C2", "C3", "k"], strict=True))


def draw_survey(path: Path, survey: Survey, water: Array, seabed: Seabed) -> None:
    """Write the map and the pages as a PDF. `water` is the sea's resistivity at each receiver."""
    data = survey.data
    frequencies = np.unique(data.frequency[~data.natural])
    shades = colormaps["plasma"](np.linspace(0, 0.8, len(frequencies)))
    colours = dict(zip(frequencies, shades, strict=True))
    parts = groups(data.receiver, data.natural) if survey.has_values else []
    with replacing(path) as partial, PdfPages(partial) as pages:
        pages.savefig(survey_map(survey, seabed))
        for k, rows in enumerate(parts):
            own = survey.select(rows)
            if own.data.natural[0]:
                pages.savefig(site_page(own))
            else:
                pages.savefig(receiver_page(own, water[data.receiver[rows[:1]]], colours))
            log.debug("", extra={"tasks": (k + 1, len(parts))})


def _curve(offset: Array, rows: Array) -> tuple[Array, Array]:
    """Sort rows by offset, and return them with their offsets in km.

    After a gap, and where the offset changes sign, a row comes twice. Its first offset is NaN,
    which breaks the line that is drawn.
    """
    rows = rows[offset[rows].argsort()]
    steps = np.diff(offset[rows])
    far = steps > _BREAK * (np.median(steps) if len(steps) else 0)
    breaks = 1 + np.flatnonzero(far | np.diff(offset[rows] < 0))
    return np.insert(rows, breaks, rows[breaks]), np.insert(KM * offset[rows], breaks, np.nan)


def on_tow(data: Data, row: int) -> Array:
    """Flag the data on a row's line, or if that has no name, those that lie along its wire."""
    if data.line[row]:
        return data.line == data.line[row]
    wire = np.exp(1j * np.radians(data.source.azimuth))
    place = data.source.northing + 1j * data.source.easting
    toward = (place - place[row]) / wire[row]
    along = np.abs(toward.imag) <= _FEATHER * np.abs(toward.real) + _WANDER
    return along & (np.abs(np.angle(wire / wire[row])) < 2 * _FEATHER) & (data.line == "")


def _signed_offsets(survey: Survey) -> tuple[Array, Array]:
    """Return a fixed receiver's offsets, negative as the source nears, and its nearest tow."""
    # The receiver's place from each source: ahead of the wire is real, and beside it imaginary.
    seen = survey.offset * np.exp(1j * np.radians(survey.bearing - survey.data.source.azimuth))
    nearest = on_tow(survey.data, int(np.abs(seen.imag).argmin()))
    return np.copysign(survey.offset, -seen.real), nearest


def _along_tow(source: Sources) -> Array:
    """Return distances along one tow. One that turns is followed in the order of its rows."""
    way = np.exp(1j * np.radians(source.azimuth)).mean()
    if abs(way) > _STRAIGHT:
        return (source.place * abs(way) / way).real
    shot = in_order(labels(source.easting, source.northing))
    return np.r_[0, np.abs(np.diff(source.place[first_rows(shot)])).cumsum()][shot]


def _along_tows(survey: Survey) -> tuple[Array, dict[float, str]]:
    """Return a towed receiver's shots as distances along its tows, laid end to end.

    The second result has each tow's name, by the distance at which it starts.
    """
    data = survey.data
    along, left, tows = np.empty(len(data)), np.arange(len(data)), []
    while len(left):
        same = on_tow(data[left], 0)
        rows, left = left[same], left[~same]
        along[rows] = _along_tow(data.source[rows])
        tows.append(rows)
    gap = _BETWEEN_TOWS * max(sum(np.ptp(along[rows]) for rows in tows), _WANDER)
    start, starts = 0.0, {}
    for rows in tows:
        along[rows] += start - along[rows].min()
        starts[start] = data.line[rows[0]]
        start = along[rows].max() + gap
    return along, starts


def _mark_tows(column: list[Axes], starts: dict[float, str]) -> None:
    """Mark where each of several tows starts in a column of panels, and name them in the first."""
    for start, name in starts.items() if len(starts) > 1 else ():
        for axes in column:
            axes.axvline(KM * start, color="0.4", linewidth=0.6)
        if len(starts) <= _NAMED_TOWS:
            style: dict[str, Any] = {"size": 8, "va": "top", "parse_math": False}
            place = column[0].get_xaxis_transform()
            column[0].text(KM * start, 0.98, f" {short(name)}", transform=place, **style)


def receiver_page(survey: Survey, water: Array, colours: dict[float, Array]) -> Figure:
    """Draw the data of a survey with one receiver, in a column of panels for each channel.

    A fixed receiver's curves follow the line that passes nearest, and other lines are dots. A towed
    one's run along all of its tows. `colours` has one for each frequency.
    """
    data, parts = survey.data, separate(survey, water)
    channels, towed = np.unique(data.channel), bool(survey.towed[0])
    if towed:
        (offset, starts), nearest = _along_tows(survey), np.ones(len(data), bool)
    else:
        (offset, nearest), starts = _signed_offsets(survey), {}
    up, down = np.full((2, len(data)), np.nan)
    up[parts.rows], down[parts.rows] = np.abs(parts.up), np.abs(parts.down)
    titles = ["Amplitude", "Phase (°)", "std / amplitude (%)"]
    if nearest[parts.rows].any():
        titles.append("Up-going (—), down-going (┄)")
    width, height = max(3.6 * len(channels), 10), 2.5 * len(titles) + 1.3
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(left=0.9 / width, right=1 - 0.2 / width, wspace=0.22)
    figure.subplots_adjust(bottom=0.6 / height, top=1 - 1.15 / height, hspace=0.08)
    grid = figure.subplots(len(titles), len(channels), sharex=True, squeeze=False)
    for channel, (amplitude, phase, terms, *waves) in zip(channels, grid.T, strict=True):
        own = np.flatnonzero(data.channel == channel)
        for group in groups(data.frequency[own]):
            rows, colour = own[group], colours[data.frequency[own[group[0]]]]
            others = rows[~nearest[rows]]
            _draw_dots(amplitude, phase, KM * offset[others], data[others], colour)
            if nearest[rows].any():
                rows, km = _curve(offset, rows[nearest[rows]])
                _draw_line(amplitude, phase, km, data[rows], colour)
                for axes in waves:
                    axes.plot(km, up[rows], "-", km, down[rows], ":", color=colour, linewidth=1)
        _draw_terms(terms, data, offset, own[nearest[own]])
        name = ALL_CHANNELS[channel]
        kinds = np.unique(data.source.magnetic[own])
        units = " or ".join(UNITS[int(loop)][name.startswith("B")] for loop in kinds)
        amplitude.set_title(f"{name}, {units}", fontsize=10)
        _mark_tows([amplitude, phase, terms], starts)
        phase.set(ylim=(-190, 190), yticks=range(-180, 181, 90))
        if data.phaseless[own].all():
            phase.text(0.5, 0.5, "No phase", ha="center", color="0.4", transform=phase.transAxes)
        terms.set_ylim(_SHARES)
        for axes in amplitude, terms, *waves:
            if np.isfinite(axes.dataLim.minposy):
                axes.set_yscale("log")
                axes.yaxis.set_minor_locator(NullLocator())
        if amplitude.get_yscale() == "log":
            _show_two_ticks(amplitude)
        terms.yaxis.set_major_formatter("{x:g}")
    for axes, title in zip(grid[:, 0], titles, strict=True):
        axes.set_ylabel(title)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
    figure.supxlabel(_ALONG_TOW if towed else _BY_OFFSET, size=10)
    _draw_title(figure, survey, nearest)
    _draw_legends(figure, data, colours)
    return figure


def _show_two_ticks(axes: Axes) -> None:
    """Widen a logarithmic axis that holds fewer than two powers of ten, as a tow's often does."""
    low, high = np.log10(axes.get_ylim())
    if np.floor(high) <= np.ceil(low):
        axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))


def _phases(data: Data) -> Array:
    """Return the phases in degrees, with NaN for the data that have none."""
    return np.where(data.phaseless, np.nan, np.angle(data.value, deg=True))


def _draw_dots(amplitude: Axes, phase: Axes, km: Array, data: Data, colour: Array) -> None:
    for axes, shown in (amplitude, np.abs(data.value)), (phase, _phases(data)):
        axes.plot(km, shown, ".", color=colour, markersize=1.5, alpha=0.35)


def _draw_line(amplitude: Axes, phase: Axes, km: Array, data: Data, colour: Array) -> None:
    """Draw a curve with bands of one std, which stop at a tenth of the datum and at 180°."""
    size, angle, std = np.abs(data.value), _phases(data), data.std
    least = np.maximum(size - std, size / 10)
    amplitude.plot(km, size, ".-", color=colour, markersize=2.5, linewidth=0.8)
    amplitude.fill_between(km, least, size + std, color=colour, alpha=0.25, linewidth=0)
    wraps = 1 + np.flatnonzero(np.abs(np.diff(angle)) > 180)
    spread = np.degrees(std / np.maximum(size, std / np.pi))
    km, angle, spread = (np.insert(column, wraps, np.nan) for column in (km, angle, spread))
    phase.plot(km, angle, ".-", color=colour, markersize=2.5, linewidth=0.8)
    phase.fill_between(km, angle - spread, angle + spread, color=colour, alpha=0.25, linewidth=0)


def _draw_terms(axes: Axes, data: Data, offset: Array, rows: Array) -> None:
    """Draw the std and its terms in % of the amplitude, at the lowest and highest frequency."""
    present = np.unique(data.frequency[rows])
    ends = [*present[:1], *present[1:][-1:]]
    for frequency, style in zip(ends, ["-", "--"], strict=False):
        own, km = _curve(offset, rows[data.frequency[rows] == frequency])
        size = np.maximum(np.abs(data.value[own]), data.std[own] / 100)
        shares = 100 * np.c_[data.terms[own], data.std[own]] / size[:, None]
        for share, colour in zip(shares.T, _TERM_COLOURS.values(), strict=True):
            axes.plot(km, np.where(share > 0, share, np.nan), style, color=colour, linewidth=1)


def _draw_title(figure: Figure, survey: Survey, nearest: Array) -> None:
    title = f"Receiver {survey.receivers.name[0][:40]}"
    if survey.towed[0]:
        title += f", towed {np.median(survey.offset):.0f} m from the source"
    lines = set(survey.data.line[nearest])
    if len(lines) == 1 and (line := lines.pop()):
        title += f", line {line[:40]}"
    if not nearest.all():
        title += " (other lines as dots)"
    figure.suptitle(title, y=1 - 0.1 / figure.get_figheight(), parse_math=False)


def _draw_legends(figure: Figure, data: Data, colours: dict[float, Array]) -> None:
    """Draw a row that names the frequencies, and under it one that names the std's terms."""
    present = np.unique(data.frequency)
    listed = present[np.unique(np.linspace(0, len(present) - 1, _LISTED).round().astype(int))]
    frequencies = [Line2D([], [], color=tuple(colours[f]), lw=3, label=f"{f:g} Hz") for f in listed]
    known = [*compress(TERMS, np.any(data.terms > 0, axis=0)), "std"]
    terms = [Line2D([], [], color=_TERM_COLOURS[name], label=name) for name in known]
    if len(listed) > 1:
        terms.append(Line2D([], [], color="k", ls="--", label="at the highest frequency"))
    style: dict[str, Any] = {"loc": "upper center", "frameon": False, "fontsize": 8}
    for handles, inches_down in (frequencies, 0.3), (terms, 0.55):
        anchor = 0.5, 1 - inches_down / figure.get_figheight()
        figure.legend(handles=handles, bbox_to_anchor=anchor, ncols=len(handles), **style)
