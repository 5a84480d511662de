"""Reads time series as a receiver's fields, the transmitter's current, or its navigation."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from scipy.constants import mu_0
from scipy.ndimage import maximum_filter1d

from inversion3d.arrays import Array
from inversion3d.formats import numerals
from inversion3d.formats.limits import check_entries
from inversion3d.formats.missing import is_missing, is_overflow
from inversion3d.formats.series import Series, open_series
from inversion3d.formats.table import Table, check_spelling
from inversion3d.formats.text import parse_number, quoted
from inversion3d.processing import sample_stream
from inversion3d.processing.navigation import Fixes
from inversion3d.processing.sample_stream import Reception, Recording, Samples, Transmission
from inversion3d.survey.records import CHANNELS, Receivers

log = logging.getLogger(__name__)

_FIELDS = tuple(kind + axis for kind in "ebh" for axis in "xyz")
_SIGNALS = *_FIELDS, "current"
_TRACK = "tx_easting", "tx_northing", "tx_depth", "tx_azimuth"
_COLUMNS = "time", *_SIGNALS, *(f"{name}_gain" for name in _SIGNALS), *_TRACK, "tx_dip", "line"
_TIMING = "start", "sample_rate", "clock_times", "clock_errors"
_PLACE = "rx_easting", "rx_northing", "rx_depth"
_ANGLES = {"rx_heading": np.nan, "rx_pitch": 0, "rx_roll": 0}  # with their defaults
_CURRENT = "fundamental", "tx_length"
_PER_SIGNAL = [f"{name}_{kind}" for name in _SIGNALS for kind in ("scale", "gain", "response")]
_ATTRIBUTES = *_TIMING, "clip", "receiver", *_PLACE, *_ANGLES, "crs", *_CURRENT, *_PER_SIGNAL
_ANY_NUMBER = "start", "clock_times", "clip", "rx_easting", "rx_northing"  # may equal a marker
_NEIGHBOURS = 32  # samples on each side, by which a count is judged
_MOST_BEND = 1.5  # times the greatest among those
_LARGEST = 1e12  # of any number: beyond any time, place or count, and far from overflow
_OFF_GRID = 0.25  # of a sample
_MOST_DRIFT = 1e-3  # of a clock, in seconds a second
# A step between two fixes that is both longer and faster than these is no tow.
_LONGEST_STEP = 100.0  # m
_FASTEST_TOW = 10.0  # m/s


@dataclass
class Recordings:
    """What a set of files holds, and the coordinate systems that they state."""

    receptions: list[Reception] = field(default_factory=list)
    transmissions: list[Transmission] = field(default_factory=list)
    tracks: list[tuple[Path, Fixes]] = field(default_factory=list)
    crs: set[str] = field(default_factory=set)


def read_recordings(paths: Sequence[Path]) -> Recordings:
    """Load the navigation, and open the other series, which are read when they are used."""
    found, unchecked = Recordings(), []
    for path in paths:
        series = open_series(path, _COLUMNS)
        channels = [name for name in _FIELDS if name in series.columns]
        navigates = bool(set(series.columns) & set(_TRACK))
        if not (channels or navigates or "current" in series.columns):
            cause = "it has no channel such as Ex, no current and no tx_easting"
            raise series.error(f"is not a recording: {cause}")
        _check_names(series, "column", series.columns, _COLUMNS)
        _check_names(series, "attribute", series.attributes, _ATTRIBUTES)
        if channels:
            found.receptions.append(Reception(_recording(series, channels), _receiver(series)))
            if "clip" not in series.attributes:
                unchecked.append(path)
        if "current" in series.columns:
            sizes = (_positive(series, name) for name in _CURRENT)
            found.transmissions.append(Transmission(_recording(series, ["current"]), *sizes))
        if navigates:
            found.tracks.append((path, _fixes(series)))
        found.crs |= {str(series.attributes.get("crs", "")).strip()} - {""}
    if unchecked:
        others = f" and {len(unchecked) - 1} more" if len(unchecked) > 1 else ""
        log.warning("%s%s: no `clip` is stated, so clipping may go unseen", unchecked[0], others)
    return found


def _check_names(series: Series, kind: str, given: Collection[str], known: Sequence[str]) -> None:
    """Refuse misspelt names, and those that belong to a signal which the file does not hold."""
    check_spelling(series.path, kind, given, known)
    for name in given:
        signal = name.partition("_")[0]
        if name in known and signal in _SIGNALS and signal not in series.columns:
            raise series.error(f"has {name}, but no {signal}")


def _number(word: str, decimal_comma: bool) -> float | None:
    """Parse a number, or an ISO 8601 time (UTC by default) as seconds since 1970."""
    if not re.match(r"\d{4}-\d\d-\d\d", word):
        grouped = "," in word and numerals.is_ambiguous(word)
        return None if grouped else parse_number(word, decimal_comma)
    try:
        moment = datetime.fromisoformat(word.upper())
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _numbers(series: Series, name: str, count: int | None, default: object = None) -> Array:
    """Return an attribute's `count` numbers, or all of them. Without a default it is required."""
    if name not in series.attributes:
        if default is None:
            raise series.error(f"the attribute {name} is missing")
        return np.array(default, float).ravel()
    given = value = series.attributes[name]
    if isinstance(value, str):
        value = re.sub(r"(?<=-\d\d) (?=\d\d:)", "T", value)  # Keep a date with its time.
        parts = r"[\s;|\[\]]+|,(?!\d)" if series.decimal_comma else r"[\s;|\[\],]+"
        value = [_number(word, series.decimal_comma) for word in re.split(parts, value) if word]
    numbers = np.ravel(value)
    sound = numbers.dtype.kind in "iuf" and (np.abs(numbers) < _LARGEST).all()
    if not sound or len(numbers) != (count or len(numbers)):
        what = {1: "a number", 2: "two numbers", None: "numbers"}[count]
        raise series.error(f"{name}: expected {what}, not {quoted(given)}")
    if name not in _ANY_NUMBER and is_missing(numbers).any():
        raise series.error(
            f"{name}: {quoted(given)} marks a missing value: give the true one, or none"
        )
    return numbers.astype(float)


def _positive(series: Series, name: str, default: float | None = None) -> float:
    (number,) = _numbers(series, name, 1, default)
    if number < 1 / _LARGEST:
        raise series.error(f"{name}: expected a positive number, not {number:g}")
    return float(number)


def _receiver(series: Series) -> Receivers:
    name = str(series.attributes.get("receiver", "")).strip() or series.path.stem
    place = [_numbers(series, key, 1) for key in _PLACE]
    angles = [_numbers(series, key, 1, default) for key, default in _ANGLES.items()]
    return Receivers.placed(np.array([name], object), *place, *angles)


def _response(series: Series, signal: str) -> Array:
    """Return a sensor's response as [row, (frequency, amplitude, phase)], or no rows."""
    numbers = _numbers(series, f"{signal}_response", count=None, default=[])
    table = numbers[: len(numbers) // 3 * 3].reshape(-1, 3)
    if len(numbers) % 3 or (table[:, :2] <= 0).any() or (np.diff(table[:, 0]) <= 0).any():
        rows = "rows of a frequency, a positive amplitude and a phase, by rising frequency"
        raise series.error(f"{signal}_response: expected {rows}")
    return table


def _clock(series: Series, start: float, rate: float) -> tuple[float, float]:
    """Return the start and the sample rate in true time, if the clock's errors are stated."""
    if not {"clock_times", "clock_errors"} & set(series.attributes):
        return start, rate
    times, errors = (_numbers(series, f"clock_{name}", 2) for name in ("times", "errors"))
    if not np.ptp(errors) < _MOST_DRIFT * np.ptp(times):
        drift = f"a drift of {np.ptp(errors):g} s in {np.ptp(times):g} s"
        raise series.error(f"clock_errors: {drift} is no clock's: both attributes are in seconds")
    return sample_stream.on_true_time(start, rate, times, errors)


def _start(series: Series) -> float:
    """Return the time of the first sample by the recorder's clock, in seconds."""
    if "time" not in series.columns:
        return _numbers(series, "start", 1)[0]
    block = next(filter(len, series.blocks()), None)
    if block is None:
        raise series.error("holds no samples")
    start = block.times("time")[:1]
    block.refuse(np.abs(start) > _LARGEST, "is far too large for seconds", "time")
    return float(start[0])


def _sample_numbers(block: Table, start: float, rate: float, last: int) -> Array:
    """Number a block's samples by their times, or else count on from the `last` one before it."""
    if "time" not in block.columns:
        return last + 1 + np.arange(len(block))
    exact = ((block.times("time") - start) * rate).clip(-(2.0**60), 2.0**60)
    number = exact.round().astype(int)
    block.refuse(np.diff(number, prepend=last) <= 0, "is not a later sample's", "time")
    between = np.abs(exact - number) > _OFF_GRID
    block.refuse(between, f"lies between two samples at {rate:g} Hz", "time")
    return number


def _as_stated(block: Table, name: str) -> Array:
    """Return a column's numbers as the file writes them, whatever their unit."""
    return replace(block, units={}).measures(name, np.nan if name in block.columns else 0.0)


def _measures(block: Table, name: str, if_absent: float) -> Array:
    """Return an optional column, with NaN for its missing values."""
    values = block.measures(name, np.nan if name in block.columns else if_absent)
    is_coordinate = name in ("tx_easting", "tx_northing")  # A marker there shows as a jump.
    missing = is_overflow(values) if is_coordinate else is_missing(_as_stated(block, name))
    return np.where(missing, np.nan, values)


def _samples(block: Table, name: str, clip: float) -> Array:
    """Return a signal's samples, with NaN for those that are missing.

    A recorder's counts can truly pass through a marker such as −9999. Such a count is kept if it
    lies as near to the line between its two neighbours as the counts around it do to theirs.
    """
    values = block.measures(name, np.nan)
    stated = _as_stated(block, name) if block.units.get(name) else values
    marked = is_missing(stated) & (is_overflow(stated) | (np.abs(values) < clip))
    clean = np.where(marked, np.nan, stated)
    if (marked & ~is_overflow(stated)).any() and not np.nansum(clean % 1):
        padded = np.pad(clean, 1, constant_values=np.nan)
        bend = np.abs(stated - (padded[:-2] + padded[2:]) / 2)
        usual = maximum_filter1d(np.where(marked, 0, np.nan_to_num(bend)), 2 * _NEIGHBOURS + 1)
        marked &= ~((bend <= _MOST_BEND * usual) & (stated % 1 == 0))
    return np.where(marked, np.nan, values)


def _recording(series: Series, signals: list[str]) -> Recording:
    """Return a stream of these signals in V/m, T or A: the raw values times scale, over gain."""
    names = [s if s == "current" else s.capitalize().replace("H", "B") for s in signals]
    if twice := [name for name in CHANNELS if names.count(name) > 1]:
        raise series.error(f"the channel {twice[0]} appears twice")
    rate, start = _positive(series, "sample_rate"), _start(series)
    scale = np.concatenate([_numbers(series, f"{name}_scale", 1, default=1) for name in signals])
    scale *= [mu_0 if name[0] == "h" else 1 for name in signals]
    scale /= [_positive(series, f"{name}_gain", default=1) for name in signals]
    clip = [_positive(series, "clip", series.limits.get(name, np.inf)) for name in signals]

    def blocks() -> Iterator[Samples]:
        last = -1
        for block in filter(len, series.blocks()):
            number = _sample_numbers(block, start, rate, last)
            raw = np.transpose([_samples(block, *pair) for pair in zip(signals, clip, strict=True)])
            gain = np.transpose([_measures(block, f"{name}_gain", 1.0) for name in signals])
            for k, name in enumerate(signals):
                block.refuse(np.abs(raw[:, k]) > _LARGEST, "is far too large", name)
                block.refuse(gain[:, k] < 1 / _LARGEST, "is not positive", f"{name}_gain")
            last = number[-1]
            yield Samples(number, raw * scale / gain, np.abs(raw) >= clip)

    responses = [_response(series, name) for name in signals]
    return Recording(str(series.path), *_clock(series, start, rate), names, responses, blocks)


def _fixes(series: Series) -> Fixes:
    """Return the source's navigation, without the fixes that lack a value."""
    if missing := [name for name in ("time", *_TRACK) if name not in series.columns]:
        raise series.error(f"the navigation has no {', '.join(missing)}")
    parts, rows = [], 0
    last = np.full((1, 3), np.nan)  # the time, easting and northing of the fix before a block
    for block in filter(len, series.blocks()):
        rows += len(block)
        check_entries(series.path, rows * len(fields(Fixes)), "numbers of navigation")
        time, line = block.times("time"), block.words("line", required=False)
        track = [
            *(_measures(block, name, np.nan) for name in _TRACK),
            _measures(block, "tx_dip", 0),
        ]
        largest = np.nanmax(np.abs([time, *track]), axis=0)
        block.refuse(largest > _LARGEST, "a number is far too large")
        whole = np.isfinite(np.sum(track, axis=0))
        table = np.r_[last, np.c_[time, track[0], track[1]][whole]]
        step, east, north = np.diff(table, axis=0).T
        backwards, jumps = np.zeros((2, len(block)), bool)
        backwards[whole] = step <= 0
        jumps[whole] = np.hypot(east, north) > np.maximum(_LONGEST_STEP, _FASTEST_TOW * step)
        block.refuse(backwards, "is not later than the one before", "time")
        cause = f"the source jumps from the fix before, faster than {_FASTEST_TOW:g} m/s"
        block.refuse(jumps, cause)
        parts.append(Fixes(time, line, *track)[whole])
        last = table[-1:]
    count = sum(map(len, parts))
    if not count:
        raise series.error("the navigation holds no fix")
    if count < rows:
        log.warning("%s: %d fixes with a missing value are left out", series.path, rows - count)
    return Fixes.joined(parts)
