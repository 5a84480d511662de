"""Assembles a survey, and a table of the spoilt windows, from all the recordings of a cruise."""

import logging
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.processing.moments import Tow, measure_tow
from inversion3d.processing.navigation import Fixes, source_points
from inversion3d.processing.responses import Measured, data_of, measure
from inversion3d.processing.sample_stream import Reception, Transmission
from inversion3d.processing.spoilt_windows import UNRECORDED
from inversion3d.survey.records import Data, Receivers
from inversion3d.survey.selection import is_among
from inversion3d.survey.survey import Survey
from inversion3d.wording import counts_in_words

log = logging.getLogger(__name__)

_LONGEST_WINDOW = 300.0  # m of tow, by default
_FLAG_COLUMNS = "receiver", "channel", "line", "time", "tx_easting", "tx_northing", "flag"


def joined_track(tracks: list[tuple[Path, Fixes]]) -> Fixes:
    """Join the navigation of several files in order of time. They must not overlap."""
    tracks = sorted(tracks, key=lambda track: track[1].time[0])
    for (before, earlier), (path, later) in pairwise(tracks):
        if later.time[0] < earlier.time[-1]:
            raise InputError(f"{path}: its navigation overlaps in time with that of {before}")
    return Fixes.joined([track for _, track in tracks])


def measure_tows(
    transmissions: list[Transmission],
    fixes: Fixes,
    spacing: float,
    window: float | None,
    frequencies: list[float] | None,
) -> list[Tow]:
    """Place source points `spacing` metres apart, and measure the source's moment at each.

    There is one tow for each record of current that covers any of the points. `window` is in
    seconds. None stands for the default, as in `inversion3d.process`.
    """
    points, speed = source_points(fixes, spacing)
    window = window or min(2 * spacing, _LONGEST_WINDOW) / speed
    tows = []
    sent = np.zeros(len(points), bool)
    for transmission in transmissions:
        if (tow := measure_tow(transmission, fixes, points, window, frequencies)) is None:
            continue
        own = np.isin(points.time, tow.points.time[tow.fault == ""])
        if (sent & own).any():
            raise InputError(f"{transmission.current.place}: another current has the same times")
        sent |= own
        tows.append(tow)
        log.info("%s: %s", transmission.current.place, tow)
    for wanted in frequencies or []:
        if not any(is_among(tow.frequencies, [wanted]).any() for tow in tows):
            raise InputError(f"frequencies: the current has no harmonic of {wanted:g} Hz")
    if not tows:
        raise InputError(
            f"no window of {window:.0f} s lies within both a line and a record of current: the"
            f" navigation starts at {fixes.time[0]:.0f} s, and the current at"
            f" {transmissions[0].current.start:.0f} s"
        )
    covered = np.isin(points.time, np.concatenate([tow.points.time for tow in tows]))
    if count := np.sum(~covered & (points.room > window)):
        log.warning("%d source points have no record of current at these frequencies", count)
    return tows


def assemble_survey(
    receptions: list[Reception], tows: list[Tow], max_offset: float
) -> tuple[Survey, dict[str, Array]]:
    """Measure every recording under every tow, out to `max_offset` metres.

    Return the survey of the sound windows, and the columns of a table that flags the spoilt ones.
    """
    receivers = _receivers(receptions)
    flags = [_flags("", "current", tow, np.arange(len(tow.fault)), tow.fault) for tow in tows]
    parts: list[Data] = []
    recorded: dict[tuple[str, str, float], str] = {}
    for reception in receptions:
        measured = measure(reception, tows, max_offset)
        if not measured:
            log.warning("%s: no source point is within its time and reach", reception.fields.place)
        if any(part.amplitude.shape[1] < len(part.tow.harmonics) for part in measured):
            log.warning("%s: its sample rate is too low for some harmonics", reception.fields.place)
        for part in measured:
            _check_once(part, reception.name, recorded)
            parts += data_of(part, receivers.name.tolist().index(reception.name))
            for channel, fault in zip(part.recording.channels, part.fault.T, strict=True):
                flags.append(_flags(reception.name, channel, part.tow, part.point, fault))
    table = dict(zip(_FLAG_COLUMNS, map(np.concatenate, zip(*flags, strict=True)), strict=True))
    if not parts and (spoilt := flags_in_words(table)):
        raise InputError(f"no data come of the recordings: every window is spoilt ({spoilt})")
    if not parts:
        raise InputError(f"no receiver recorded while the source was within {max_offset:g} m of it")
    data = Data.joined(parts)
    # Selecting every row drops the receivers that have no data.
    return Survey(receivers, data).select(np.arange(len(data))), table


def flags_in_words(table: dict[str, Array]) -> str:
    """Count the spoilt windows by cause, as in "33 clipped, 2 unsteady (current)"."""
    causes = np.where(table["channel"] == "current", table["flag"] + " (current)", table["flag"])
    return counts_in_words(dict(Counter(causes).most_common()))


def _receivers(receptions: list[Reception]) -> Receivers:
    """Return the distinct receivers. One may have several recordings, which must agree on it."""
    first: dict[str, Reception] = {}
    for reception in receptions:
        earlier = first.setdefault(reception.name, reception)
        both = Receivers.joined([earlier.receiver, reception.receiver])
        stated = np.c_[both.easting, both.northing, both.depth, both.pose]
        if not np.allclose(stated[0], stated[1], rtol=0, atol=0.01, equal_nan=True):
            raise InputError(
                f"{reception.fields.place}: receiver {reception.name[:40]!r} has another place or"
                f" angle in {earlier.fields.place}"
            )
    return Receivers.joined([reception.receiver for reception in first.values()])


def _check_once(part: Measured, receiver: str, recorded: dict[tuple[str, str, float], str]) -> None:
    """Refuse a window that another file holds too. `recorded` gathers each window's file."""
    place = part.recording.place
    for window, k in np.argwhere(part.fault == ""):
        key = receiver, part.recording.channels[k], part.tow.points.time[part.point[window]]
        if (other := recorded.setdefault(key, place)) != place:
            raise InputError(f"{place}: holds the same receiver, channel and times as {other}")


def _flags(receiver: str, channel: str, tow: Tow, point: Array, fault: Array) -> list[Array]:
    """Return the _FLAG_COLUMNS for those of a tow's points at which a channel has a fault."""
    spoilt = ~np.isin(fault, ["", UNRECORDED])
    names = (np.full(spoilt.sum(), name, object) for name in (receiver, channel))
    wires, points = tow.wires[point[spoilt]], tow.points[point[spoilt]]
    return [*names, points.line, points.time.round(1), wires.easting, wires.northing, fault[spoilt]]
