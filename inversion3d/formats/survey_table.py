"""The survey table: CSV with one datum a row."""

import difflib
import logging
from pathlib import Path

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.spreadsheet import write_table
from inversion3d.formats.table import Table, find_header
from inversion3d.formats.text import quoted
from inversion3d.formats.workbook import write_workbook
from inversion3d.survey.rotation import POSE
from inversion3d.survey.survey import (
    ALL_CHANNELS,
    TERMS,
    Data,
    Receivers,
    Sources,
    Survey,
    first_rows,
)

log = logging.getLogger(__name__)

REQUIRED = (
    "receiver", "rx_easting", "rx_northing", "rx_depth", "tx_easting", "tx_northing", "tx_depth",
    "tx_azimuth", "frequency", "channel",
)  # fmt: skip
_POSE = tuple(f"rx_{name}" for name in POSE)
_POSE_STD = tuple(f"{name}_std" for name in _POSE)
_TERMS = tuple(f"std_{name}" for name in TERMS)
OPTIONAL = (
    *_POSE, *_POSE_STD, "rx_turn", "line", "tx_dip", "tx_length", "real", "imag", "amplitude",
    "phase", "std", *_TERMS, "crs",
)  # fmt: skip
CHANNEL_NAMES = (*ALL_CHANNELS, *("H" + name[1:] for name in ALL_CHANNELS if name[0] == "B"))

_PLACE = "rx_easting", "rx_northing", "rx_depth"
_SOURCE_COLUMNS = {
    "tx_easting": None, "tx_northing": None, "tx_depth": None, "tx_azimuth": None,
    "tx_dip": 0.0, "tx_length": 0.0,
}  # fmt: skip
_SAME_RECEIVER = 0.011  # metres or degrees between the rows of one receiver
_SAME_CLOCK = 1e-5  # s


def holds_survey(text: str) -> bool:
    header = find_header(text, REQUIRED)
    return header is not None and 2 * len(set(header.names) & set(REQUIRED)) > len(REQUIRED)


def read_survey_table(path: Path, text: str) -> Survey:
    table = Table(path, text, REQUIRED + OPTIONAL, words=("receiver", "line", "channel", "crs"))
    _check_columns(table)
    if len(table) == 0:
        raise InputError(f"{path}: the survey is empty: there is no row under the header")
    receivers, receiver = _receivers(table)
    source = Sources(*(table.measures(name, blank) for name, blank in _SOURCE_COLUMNS.items()))
    table.refuse(source.length < 0, "is negative", "tx_length")
    frequency = table.measures("frequency")
    table.refuse(frequency <= 0, "is not positive", "frequency")

    spellings, spelling = _numbered(table.words("channel"))
    numbers = {name.lower(): k for k, name in enumerate(CHANNEL_NAMES)}
    channel = np.array([numbers.get(word.lower(), -1) for word in spellings])[spelling]
    table.refuse(channel < 0, f"is not one of {', '.join(CHANNEL_NAMES)}", "channel")
    to_tesla = np.where(channel >= len(ALL_CHANNELS), mu_0, 1)
    channel = np.array([ALL_CHANNELS.index(n.replace("H", "B")) for n in CHANNEL_NAMES])[channel]

    std = table.measures("std", np.nan)
    table.refuse(std <= 0, "is not positive", "std")
    if 0 < (blank := np.isnan(std)).sum() < len(std):
        first = table.lines[blank.argmax()]
        log.warning("%s: %d rows have no std, the first on line %d", path, blank.sum(), first)
    line = table.words("line", required=False)
    value = _values(table) * to_tesla
    data = Data(
        receiver, line, source, frequency, channel, value, std * to_tesla, table.lines,
        _terms(table, to_tesla),
    )  # fmt: skip
    unreal = (value.real < 0) | (np.abs(value.imag) > 0)
    table.refuse(data.ellipse & unreal, "an ellipse's axis is a real number, 0 or more")
    return Survey(receivers, data, _crs(table))


def _numbered(words: Array) -> tuple[list[str], Array]:
    """The distinct words in order of first appearance, and each row's number among them."""
    numbers = {word: number for number, word in enumerate(dict.fromkeys(words))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, words), int, len(words))


def _terms(table: Table, to_tesla: Array) -> Array:
    if not any(map(table.has_values, _TERMS)):
        return np.empty(0)
    terms = np.transpose([table.measures(name, np.nan) * to_tesla for name in _TERMS])
    for name, term in zip(_TERMS, terms.T, strict=True):
        table.refuse(term < 0, "is negative", name)
    return terms


def _crs(table: Table) -> str:
    stated = sorted(set(table.words("crs", required=False)) - {""})
    if len(stated) > 1:
        log.warning("%s: the rows state more than one crs, and no position is moved", table.path)
    return stated[0] if len(stated) == 1 else ""


def _check_columns(table: Table) -> None:
    place = f"{table.path}: line {table.header_line}"
    absent = [name for name in REQUIRED + OPTIONAL if name not in table.names]
    unknown = [name for name in table.names if name not in REQUIRED + OPTIONAL]
    pairs = [
        pair for pair in [("real", "imag"), ("amplitude", "phase")] if set(pair) & set(table.names)
    ]
    needed = REQUIRED + (
        () if any(set(pair) <= set(table.names) for pair in pairs) else sum(pairs, ())
    )
    if missing := [name for name in needed if name in absent]:
        like = difflib.get_close_matches(missing[0], unknown, n=1)
        hint = f" (is {quoted(like[0])} meant?)" if like else ""
        raise InputError(
            f"{place}: missing column{'s' * (len(missing) > 1)} {', '.join(missing)}{hint}"
        )
    for name in unknown:
        # A misspelt optional column would silently change the result.
        if like := difflib.get_close_matches(name, absent, n=1, cutoff=0.85):
            raise InputError(f"{place}: unknown column {quoted(name)}; did you mean {like[0]}?")
    if unknown:
        log.warning("%s: columns not used: %s", place, ", ".join(map(quoted, unknown)))


def _receivers(table: Table) -> tuple[Receivers, Array]:
    """In order of first appearance, and each row's number among them."""
    names = table.words("receiver")
    receiver = _numbered(names)[1]
    first = first_rows(receiver)

    def shared(column: str, blank: float | None) -> Array:
        if column not in table.names:
            return np.full(len(first), blank)
        values = table.measures(column, blank)
        tolerance = _SAME_CLOCK if "clock" in column else _SAME_RECEIVER
        differs = ~np.isclose(values, values[first][receiver], 0, tolerance, equal_nan=True)
        row = differs.argmax()
        earlier = table.lines[first[receiver[row]]]
        table.refuse(
            differs, f"receiver {quoted(names[row])} has another {column} on line {earlier}"
        )
        if column in _POSE_STD:
            table.refuse(values < 0, "is negative", column)
        return values[first]

    easting, northing, depth = (shared(column, None) for column in _PLACE)
    pose = [shared(c, np.nan if c in table.names or c == "rx_heading" else 0.0) for c in _POSE]
    std = np.transpose([shared(column, np.nan) for column in _POSE_STD])
    std[(std == 0) | np.isnan(pose).T] = np.nan
    turn = shared("rx_turn", 0.0)[:, None].repeat(2, axis=1)
    receivers = Receivers(names[first], easting, northing, depth, np.transpose(pose), std, turn)
    return receivers, receiver


def _values(table: Table) -> Array:
    def given(*pair: str) -> bool:
        return set(pair) <= set(table.names) and any(map(table.has_values, pair))

    if given("real", "imag"):
        return table.measures("real") + 1j * table.measures("imag")
    if given("amplitude", "phase"):
        amplitude = table.measures("amplitude")
        table.refuse(amplitude < 0, "is negative", "amplitude")
        return amplitude * np.exp(1j * np.radians(table.measures("phase")))
    return np.full(len(table), complex(np.nan, np.nan))


def survey_columns(survey: Survey) -> dict[str, Array]:
    """The table's columns, with NaN for what is unknown."""
    data, receivers = survey.data, survey.receivers[survey.data.receiver]
    return {
        "receiver": receivers.name,
        **{name: getattr(receivers, name[3:]) for name in _PLACE},
        **dict(zip(_POSE, receivers.pose.T, strict=True)),
        **{
            name: std
            for name, std in zip(_POSE_STD, receivers.pose_std.T, strict=True)
            if np.isfinite(std).any()
        },
        **({"rx_turn": receivers.turn[:, 0]} if receivers.turn.any() else {}),
        "line": data.line,
        **{name: getattr(data.source, name[3:]) for name in _SOURCE_COLUMNS},
        "frequency": data.frequency,
        "channel": np.take(ALL_CHANNELS, data.channel),
        "real": data.value.real,
        "imag": data.value.imag,
        "std": data.std,
        **{
            name: term
            for name, term in zip(_TERMS, data.terms.T, strict=True)
            if np.isfinite(term).any()
        },
    }


def write_survey_table(path: Path, survey: Survey) -> None:
    """As CSV, or as a workbook if the name ends in .xlsx. Optional columns that say nothing are
    left out."""
    columns = {
        name: values
        for name, values in survey_columns(survey).items()
        if values.dtype.kind != "f"
        or (values.any() if name in _POSE[1:] else not np.isnan(values).all())
    }
    if survey.crs:
        columns["crs"] = np.full(len(survey.data), survey.crs, object)
    (write_workbook if path.suffix.lower() == ".xlsx" else write_table)(path, columns)
