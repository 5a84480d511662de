"""Simulates what four seabed receivers record while a source is towed past them, twice."""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

from inversion3d.arrays import Array
from inversion3d.earth.model import Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.examples.synthetic import (
    ALTITUDE,
    ORIGIN,
    SEA,
    WIRE_LENGTH,
    blank_data,
    level_wires,
)
from inversion3d.formats.series import write_series
from inversion3d.formats.spreadsheet import write_table
from inversion3d.modelling.layered_fields import layered_fields
from inversion3d.survey.records import CHANNELS, Receivers, Sources
from inversion3d.survey.survey import Survey

FLOOR = 900.0  # the seabed's depth
ROCK = Layers(np.array([0.0, 600, 700]), np.array([1.0, 15, 1.5]), np.array([1.5, 15, 2.2]))
RECEIVERS = Receivers.placed(
    np.array(["R01", "R02", "R03", "R04"], object),
    ORIGIN[0] + np.array([-790.0, 820, -810, 780]),
    ORIGIN[1] + np.array([-710.0, -680, 690, 720]),
    np.full(4, FLOOR),
    np.array([37.0, 181, 251, 112]),
)
FILES = "navigation.csv", "current.h5", *(f"{name}.h5" for name in RECEIVERS.name)

_START = 1_750_000_000.0  # s since 1970
_RATE = 8.0  # samples a second
_FUNDAMENTAL = 0.25  # Hz
_HARMONICS = np.array([1, 3, 5, 7])
_AMPERES = 1000.0
_LINES = {"E1": -700.0, "W2": 700.0}  # each one's distance north of ORIGIN
_LINE_TIME = 9000.0  # s, at 1 m/s
_LINE_PERIOD = _LINE_TIME + 1000.0  # from one line's start to the next's, with the turn
_DURATION = _LINE_PERIOD + _LINE_TIME
_FULL_SCALE = 2**23 - 1  # counts
# By channel: the field of one count at gain 1, the noise of a sample in the same unit, and the
# corner frequency of the sensor's high pass
_SENSORS = dict.fromkeys(["Ex", "Ey"], (1e-9, 2e-9, 0.02))
_SENSORS |= dict.fromkeys(["Bx", "By"], (2e-12, 2e-12, 0.3))


def _track(line: int, time: Array) -> Sources:
    """Return the wire at times from a line's start. It wanders, and feathers by a few degrees."""
    east = (time - _LINE_TIME / 2) * (-1) ** line
    north = list(_LINES.values())[line] + 30 * np.sin(time / 900 + line)
    azimuth = 90 + 180 * line + 3 * np.cos(time / 1300)
    depth = FLOOR - ALTITUDE + 5 * np.sin(time / 500)
    return level_wires(ORIGIN[0] + east, ORIGIN[1] + north, depth, azimuth)


def _phasors(time: Array) -> Array:
    """Return the current as [time, harmonic]: a square wave's first harmonics, swaying by 3 %."""
    turn = np.exp(2j * np.pi * _FUNDAMENTAL * _HARMONICS * time[:, None])
    return -4j / np.pi * _AMPERES / _HARMONICS * turn * (1 + 0.03 * np.sin(time / 2000))[:, None]


def _high_pass(frequency: Array, corner: Array | float) -> Array:
    """Return the complex response of a first-order high pass."""
    return 1 / (1 + corner / (1j * frequency))


def _fields(receiver: Receivers, line: int) -> CubicSpline:
    """Return the fields per unit moment, [channel, harmonic], as a spline in a line's time."""
    time = np.arange(0, _LINE_TIME + 1, 25.0)
    shape = len(time), len(_SENSORS), len(_HARMONICS)
    point, sensor, harmonic = np.indices(shape).reshape(3, -1)
    channel = np.take([CHANNELS.index(name) for name in _SENSORS], sensor)
    names = np.full(len(point), "", object)
    hertz = _FUNDAMENTAL * _HARMONICS[harmonic]
    data = blank_data(np.zeros_like(point), names, _track(line, time)[point], hertz, channel)
    survey = Survey(receiver, data)
    field = layered_fields(survey, Seabed.flat(FLOOR), SEA, ROCK)
    return CubicSpline(time, survey.predict(field, receiver.pose).reshape(shape))


def _signal(receiver: Receivers, time: Array) -> Array:
    """Return what the sensors put out at these true times, without noise, as [time, channel]."""
    corners = np.array([[corner] for *_, corner in _SENSORS.values()])
    signal = np.zeros((len(time), len(_SENSORS)))
    for line in range(len(_LINES)):
        along = time - line * _LINE_PERIOD
        on = (along >= 0) & (along <= _LINE_TIME)
        field = _fields(receiver, line)(along[on]) * _high_pass(_FUNDAMENTAL * _HARMONICS, corners)
        signal[on] = WIRE_LENGTH * np.einsum("tch,th->tc", field, _phasors(time[on])).real
    return signal


def _write_receiver(path: Path, number: int) -> None:
    """Write one receiver's counts and gains, with its clock's errors and its sensors' responses."""
    receiver = RECEIVERS[[number]]
    random = np.random.default_rng(number)
    clock_errors = random.normal(0, [0.02, 0.2])  # s, at the start and at the end
    stamps = np.arange(0, _DURATION, 1 / _RATE)
    signal = _signal(receiver, stamps - np.interp(stamps, [0, _DURATION], clock_errors))
    attributes = {
        "receiver": receiver.name[0],
        **{f"rx_{key}": getattr(receiver, key)[0] for key in ("easting", "northing", "depth")},
        "start": _START,
        "sample_rate": _RATE,
        "clip": _FULL_SCALE,
        "clock_times": _START + np.array([0, _DURATION]),
        "clock_errors": clock_errors,
    }
    columns = {}
    hertz = np.geomspace(0.05, 4, 40)  # at which the responses are stated
    for (name, (scale, noise, corner)), clean in zip(_SENSORS.items(), signal.T, strict=True):
        counts = (clean + noise * random.normal(size=len(clean))) / scale
        # The automatic gain control keeps the nearest minute's peak under half the full scale.
        room = _FULL_SCALE / 2 / maximum_filter1d(np.abs(counts), int(60 * _RATE))
        gain = 4 ** np.floor(np.log2(room) / 2).clip(0, 4)
        counts[random.integers(len(clean))] += 2000  # a spike
        response = _high_pass(hertz, corner)
        attributes[f"{name}_scale"] = scale
        attributes[f"{name}_response"] = np.c_[hertz, abs(response), np.angle(response, deg=True)]
        columns[name] = (counts * gain).round().clip(-_FULL_SCALE, _FULL_SCALE).astype("i4")
        columns[f"{name}_gain"] = gain.astype("i2")
    write_series(path, attributes, columns)


def write_recordings(folder: Path) -> None:
    """Write the navigation, the current and the receivers' time series, as FILES names them.

    The receivers have noise, drifting clocks, gain steps, spikes, and clipping under the source.
    """
    navigation, current, *receivers = (folder / name for name in FILES)
    time = np.arange(0, _LINE_TIME + 1, 10.0)
    track = Sources.joined([_track(line, time) for line in range(len(_LINES))])
    placed = "easting", "northing", "depth", "azimuth", "dip"
    columns = {
        "time": _START + np.r_[time, _LINE_PERIOD + time],
        "line": np.repeat(np.array(list(_LINES), object), len(time)),
    } | {f"tx_{key}": getattr(track, key).round(2) for key in placed}
    write_table(navigation, columns, figures=12)
    time = np.arange(0, _DURATION, 1 / _RATE)
    amperes = _phasors(time).real.sum(axis=1) * (time % _LINE_PERIOD <= _LINE_TIME)
    timing = {"start": _START, "sample_rate": _RATE, "fundamental": _FUNDAMENTAL}
    write_series(current, timing | {"tx_length": WIRE_LENGTH}, {"current": amperes.astype("f4")})
    for number, path in enumerate(receivers):
        _write_receiver(path, number)


def truth() -> dict[str, object]:
    """Return the true headings and layers, for truth.json."""
    layers = {name: values.tolist() for name, values in vars(ROCK).items()}
    return {"headings": dict(zip(RECEIVERS.name, RECEIVERS.heading, strict=True)), "layers": layers}
