"""The source's track, and the points along it at which data are wanted."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.processing.spectra import taper
from inversion3d.survey.records import Columns, Sources

# A pause that is longer than both of these breaks the track.
_GAP_SECONDS, _GAP_STEPS = 60.0, 5  # the second in usual steps between fixes
_MOST_POINTS = 1_000_000
_TRACK_SAMPLES = 32  # over which a window's place is averaged


@dataclass(frozen=True, eq=False)
class Fixes(Columns):
    """The navigation's fixes of the wire's centre, in order of time: in s, m and degrees."""

    time: Array
    line: Array
    easting: Array
    northing: Array
    depth: Array
    azimuth: Array
    dip: Array


@dataclass(frozen=True, eq=False)
class Points(Columns):
    """The source points, each given by the time at which the source passes it."""

    time: Array
    line: Array
    room: Array  # s to the nearer end of its unbroken stretch of track


def stretches(fixes: Fixes) -> list[Fixes]:
    """Split the track at pauses and new lines. If lines have names, nameless turns are dropped."""
    step = np.diff(fixes.time)
    longest = max(_GAP_SECONDS, _GAP_STEPS * np.median(step)) if len(step) else 0
    breaks = np.flatnonzero((step > longest) | (fixes.line[1:] != fixes.line[:-1])) + 1
    parts = map(slice, np.r_[0, breaks], np.r_[breaks, len(fixes)])
    named = any(fixes.line)
    return [fixes[part] for part in parts if fixes.line[part.start] or not named]


def _times_apart(fixes: Fixes, spacing: float) -> list[float]:
    """Return the times at which the source has moved `spacing` metres from the last such point.

    Distances are straight, so the scatter of the fixes does not lengthen them as it does a path.
    """
    track = zip(fixes.time.tolist(), (fixes.northing + 1j * fixes.easting).tolist(), strict=True)
    last_time, last_place = next(track)
    point = last_place
    times = []
    for time, place in track:
        while abs(place - point) >= spacing:
            covered = abs(last_place - point)
            share = (spacing - covered) / (abs(place - point) - covered)
            last_time += share * (time - last_time)
            point = last_place = last_place + share * (place - last_place)
            times.append(last_time)
        last_time, last_place = time, place
    return times


def source_points(fixes: Fixes, spacing: float) -> tuple[Points, float]:
    """Return points `spacing` metres apart along every line, and the tow's median speed in m/s."""
    parts = stretches(fixes)
    path = sum(np.hypot(np.diff(part.easting), np.diff(part.northing)).sum() for part in parts)
    if path > _MOST_POINTS * spacing:
        raise InputError(
            f"spacing: {spacing:g} m gives {path / spacing:,.0f} source points, and the limit is"
            f" {_MOST_POINTS:,}"
        )
    points, steps = [], []
    for part in parts:
        time = np.array(_times_apart(part, spacing))
        room = np.minimum(time - part.time[0], part.time[-1] - time)
        points.append(Points(time, np.full(len(time), part.line[0], object), room))
        steps += np.diff(np.r_[part.time[0], time]).tolist()
    if not steps:
        raise InputError(
            f"the navigation never moves by the spacing of {spacing:g} m along one line: its"
            " positions must be in metres"
        )
    return Points.joined(points), spacing / np.median(steps)


def wires_at(fixes: Fixes, time: Array, duration: float, length: float) -> Sources:
    """Return the wire at each time, averaged over `duration` seconds with the fields' taper."""
    times = time[:, None] + duration * ((np.arange(_TRACK_SAMPLES) + 0.5) / _TRACK_SAMPLES - 0.5)
    azimuth = np.unwrap(fixes.azimuth, period=360)
    # Adding 0 turns the −0 that rounding may leave into 0.
    easting, northing, depth, azimuth, dip = (
        (np.interp(times, fixes.time, column) @ taper(_TRACK_SAMPLES)).round(3) + 0.0
        for column in (fixes.easting, fixes.northing, fixes.depth, azimuth, fixes.dip)
    )
    return Sources(easting, northing, depth, azimuth % 360, dip, np.full(len(time), length))
