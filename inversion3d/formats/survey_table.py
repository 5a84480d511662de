"""Reads and writes the survey table, which has one datum a row."""

import difflib
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats import survey_cells as cells
from inversion3d.formats.data_frames import DataFrame, frame_table
from inversion3d.formats.delimited import find_header, parse_table
from inversion3d.formats.in_memory import InMemory
from inversion3d.formats.left_out import LeftOut, usable
from inversion3d.formats.spreadsheet import write_table
from inversion3d.formats.table import Table, check_spelling
from inversion3d.formats.text import quoted
from inversion3d.formats.towed_rows import SAME_RECEIVER, towed_rows, tracks
from inversion3d.formats.workbook import write_workbook
from inversion3d.survey.records import (
    ALL_CHANNELS,
    CHANNEL_LABELS,
    ELLIPSE_CHANNELS,
    TERMS,
    TRACK,
    Data,
    Receivers,
    Sources,
)
from inversion3d.survey.rotation import ANGLES, CLOCK, POSE
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_PLACE = "rx_easting", "rx_northing", "rx_depth"
_POSE = tuple(f"rx_{name}" for name in POSE)
_POSE_STD = tuple(f"{name}_std" for name in _POSE)
_SOURCE = "tx_easting", "tx_northing", "tx_depth", "tx_azimuth"
_WIRE = "tx_dip", "tx_length"  # 0 by default
_VALUE = "real", "imag", "amplitude", "phase"
_PHASE_WORDS = {"phase", "ph", "pha", "phi", "phs", "phz", "arg"}
_TERMS = tuple(f"std_{name}" for name in TERMS)
_WORDS = "receiver", "line", "channel", "crs", "tx_type"
_REQUIRED = "receiver", *_PLACE, *_SOURCE, "frequency", "channel"
_OPTIONAL = *_POSE, *_POSE_STD, "rx_turn", "line", *_WIRE, *_VALUE, "std", *_TERMS, "crs"
_COLUMNS = *_REQUIRED, *_OPTIONAL, "rx_length", "tx_type"
CHANNEL_NAMES = (*ALL_CHANNELS, *("H" + name[1:] for name in ALL_CHANNELS if name[0] == "B"))

_SAME_CLOCK = 1e-5  # s


def holds_survey(text: str) -> bool:
    """Say whether a text has a header with most of the required columns."""
    header = find_header(text, _REQUIRED)
    return header is not None and 2 * len(set(header.names) & set(_REQUIRED)) > len(_REQUIRED)


def read_survey_table(path: Path, text: str) -> tuple[Survey, LeftOut]:
    """Return the survey in the text of a file or a sheet, and how many rows are left out."""
    return _survey(parse_table(path, text, _COLUMNS, _WORDS))


def read_survey_frame(source: InMemory) -> tuple[Survey, LeftOut]:
    """Read a DataFrame as a file is read. Its `attrs` may hold the crs and the receivers' order."""
    table, attributes = frame_table(source, _COLUMNS, _WORDS), source.value.attrs
    survey, left_out = _survey(table, str(attributes.get("crs") or ""))
    rank = {name: k for k, name in enumerate(attributes.get("receiver_order", ()))}
    order = np.argsort([rank.get(name, len(rank)) for name in survey.receivers.name], kind="stable")
    data = replace(survey.data, receiver=order.argsort()[survey.data.receiver])
    return replace(survey, receivers=survey.receivers[order], data=data), left_out


def survey_frame(survey: Survey) -> DataFrame:
    """Return a survey as a DataFrame, from which `read_survey_frame` gives it back."""
    frame = pd.DataFrame(_stated_columns(survey), copy=True)
    frame.attrs["receiver_order"] = survey.receivers.name.tolist()
    return frame


def _survey(table: Table, crs: str = "") -> tuple[Survey, LeftOut]:
    """Check a table, and return its survey without the rows that lack a value.

    Nothing else is asked of such a row, since a muted datum often lacks more than its value.
    """
    _check_columns(table)
    if len(table) == 0:
        raise InputError(f"{table.source}: the survey is empty: there is no row under the header")
    spelling, spellings = pd.factorize(table.words("channel", required=False))
    names = [word.capitalize().replace("H", "B") for word in spellings]
    value, amplitude_only, missing = cells.values_of(
        table, np.isin(names, ELLIPSE_CHANNELS)[spelling]
    )
    keep, left_out = usable(len(table), {"without a value": missing})
    if not keep.any():
        cause = "no row has both real and imag, or an amplitude"
        raise InputError(f"{table.source}: the survey is empty: {cause}")
    return _with_values(table.select(keep), value[keep], amplitude_only[keep], crs), left_out


def _with_values(table: Table, value: Array, amplitude_only: Array, crs: str) -> Survey:
    """Return the survey of a table whose rows have these values. H in A/m becomes B in T."""
    rx_easting, tx_easting = cells.coordinates(table, "easting")
    rx_northing, tx_northing = cells.coordinates(table, "northing")
    place = np.array([rx_easting, rx_northing, cells.required(table, "rx_depth")])
    loop = cells.magnetic_sources(table)
    cells.note_unused(table, "tx_length", loop, "a magnetic source", "; it is taken as a point")
    source = Sources(
        easting=tx_easting,
        northing=tx_northing,
        depth=cells.required(table, "tx_depth"),
        azimuth=cells.required(table, "tx_azimuth"),
        dip=cells.optional(table, "tx_dip", 0.0),
        length=cells.wire_lengths(table, "tx_length", ~loop),
        magnetic=loop,
    )
    line = table.words("line", required=False)
    receivers, receiver, track = _receivers(table, place, source, line)
    frequency = cells.required(table, "frequency")
    table.refuse(frequency <= 0, "is not positive", "frequency")

    spelling, spellings = pd.factorize(table.words("channel"))
    numbers = {name.lower(): k for k, name in enumerate(CHANNEL_NAMES)}
    channel = np.array([numbers.get(word.lower(), -1) for word in spellings])[spelling]
    table.refuse(channel < 0, f"is not one of {', '.join(CHANNEL_NAMES)}", "channel")
    to_tesla = np.where(channel >= len(ALL_CHANNELS), mu_0, 1)
    channel = np.array([ALL_CHANNELS.index(n.replace("H", "B")) for n in CHANNEL_NAMES])[channel]

    std = cells.optional(table, "std") * to_tesla
    table.refuse(std <= 0, "is not positive", "std")
    if not np.isnan(std).all():
        cells.note_rows(table, np.isnan(std), "no std")
    value, terms = value * to_tesla, _terms(table, to_tesla)
    data = Data(
        receiver, line, source, frequency, channel, value, std, table.lines, terms, amplitude_only
    )
    data = replace(data, track=track, sensor_length=_sensor_lengths(table, data))
    unreal = (value.real < 0) | (np.abs(value.imag) > 0)
    table.refuse(data.ellipse & unreal, "an ellipse's axis is a real number, 0 or more")
    stated = {crs, *table.words("crs", required=False)} - {""}
    if len(stated) > 1:
        log.warning("%s: the rows state more than one crs, and no position is moved", table.source)
    return Survey(receivers, data, stated.pop() if len(stated) == 1 else "")


def _check_columns(table: Table) -> None:
    """Refuse missing and misspelt columns, and warn of those that are not used."""
    place, names = table.header_place, table.columns.keys()
    needed = list(_REQUIRED)
    begun = [pair for pair in (_VALUE[:2], _VALUE[2:]) if names & pair]
    if not any(names >= set(pair) for pair in begun):
        needed += [name for pair in begun for name in pair]
        # Amplitudes need no phases, unless a column that is not known seems meant to hold them.
        if "phase" in needed and not any(map(_is_like_phase, names - _COLUMNS)):
            needed.remove("phase")
    if missing := [name for name in needed if name not in names]:
        like = difflib.get_close_matches(missing[0], names - _COLUMNS, n=1)
        hint = f" (is {quoted(like[0])} meant?)" if like else ""
        noun = "columns" if len(missing) > 1 else "column"
        raise InputError(f"{place}: missing {noun} {', '.join(missing)}{hint}")
    # A column rx_type is no misspelling of tx_type.
    unmeant = {"tx_type"} - names if "rx_type" in names else set()
    check_spelling(place, "column", names, [name for name in _COLUMNS if name not in unmeant])


def _is_like_phase(name: str) -> bool:
    """Say whether a column's name is "phase" abbreviated, extended or misspelt."""
    misspelt = difflib.get_close_matches(name, ["phase"], cutoff=0.7)
    return bool(misspelt or _PHASE_WORDS & set(name.split("_")))


def _receivers(
    table: Table, place: Array, source: Sources, line: Array
) -> tuple[Receivers, Array, Array]:
    """Return the receivers in order of first appearance, each row's number, and `Data.track`.

    `place` is [(easting, northing, depth), row].
    """
    receiver, names = pd.factorize(table.words("receiver"))
    first = np.unique(receiver, return_index=True)[1]
    towed = towed_rows(table, receiver, place, source, line)

    def shared(column: str, values: Array) -> Array:
        """Return each receiver's value, on which all of its rows must agree unless it is towed."""
        if column not in table.columns:
            return values[first]
        tolerance = _SAME_CLOCK if "clock" in column else SAME_RECEIVER
        same = np.isclose(values, values[first][receiver], rtol=0, atol=tolerance, equal_nan=True)
        if column.removeprefix("rx_").removesuffix("_std") in TRACK:
            same |= towed
        culprit = receiver[same.argmin()]
        name, earlier = quoted(names[culprit]), table.row_name(first[culprit])
        table.refuse(~same, f"receiver {name} has another {column} on {earlier}")
        if column in _POSE_STD:
            table.refuse(values < 0, "is negative", column)
        return values[first]

    def optional(column: str, blank: float = np.nan) -> Array:
        return shared(column, cells.optional(table, column, blank))

    easting, northing, depth = map(shared, _PLACE, place)
    # A blank is unknown. So is the heading if it has no column, while the others are then 0.
    unknown = {"rx_heading", *table.columns}
    given = [cells.optional(table, name, np.nan if name in unknown else 0.0) for name in _POSE]
    pose = np.transpose(list(map(shared, _POSE, given)))
    std = np.transpose([optional(name) for name in _POSE_STD])
    std[(std == 0) | np.isnan(pose)] = np.nan
    turn = optional("rx_turn", 0.0)[:, None].repeat(2, axis=1)
    track = np.empty(0)
    if towed.any():
        track = tracks(table, towed, place, given[:CLOCK], source)
        pose[towed[first], ANGLES], std[towed[first], ANGLES] = 0, np.nan
        for name in _POSE_STD[ANGLES]:
            cells.note_unused(table, name, towed, "a towed receiver", "; it is not used")
    return Receivers(names, easting, northing, depth, pose, std, turn), receiver, track


def _sensor_lengths(table: Table, data: Data) -> Array:
    """Return rx_length for Ex, Ey and Ez, or an empty array if the table gives none."""
    if not table.has_values("rx_length"):
        return np.empty(0)
    ellipse = data.ellipse & ~data.magnetic
    cells.note_unused(
        table, "rx_length", ellipse, "an ellipse", "; its sensors are taken as points"
    )
    return cells.wire_lengths(table, "rx_length", ~data.magnetic & ~ellipse)


def _terms(table: Table, to_tesla: Array) -> Array:
    """Return the std's terms [datum, TERMS], or an empty array if the table gives none."""
    if not any(map(table.has_values, _TERMS)):
        return np.empty(0)
    terms = np.transpose([cells.optional(table, name) * to_tesla for name in _TERMS])
    for name, term in zip(_TERMS, terms.T, strict=True):
        table.refuse(term < 0, "is negative", name)
    return terms


def _known_columns(names: tuple[str, ...], values: Array) -> dict[str, Array]:
    """Name the columns of an array [row, name], and leave out those that are wholly unknown."""
    return {name: values[:, k] for k, name in enumerate(names) if np.isfinite(values[:, k]).any()}


def value_columns(value: Array, amplitude_only: Array) -> dict[str, Array]:
    """Return real and imag. Any amplitudes without phases stand in a third column instead."""
    if not amplitude_only.any():
        return {"real": value.real, "imag": value.imag}
    return {
        "real": np.where(amplitude_only, np.nan, value.real),
        "imag": np.where(amplitude_only, np.nan, value.imag),
        "amplitude": np.where(amplitude_only, value.real, np.nan),
    }


def survey_columns(survey: Survey) -> dict[str, Array]:
    """Return the table's columns, with NaN for what is unknown."""
    data, receivers = survey.data, survey.receivers
    turn, loop = receivers.turn[data.receiver], data.source.magnetic
    return {
        "receiver": receivers.name[data.receiver],
        **{f"rx_{name}": survey.receiver_column(name) for name in TRACK},
        "rx_clock": receivers.pose[data.receiver, CLOCK],
        **_known_columns(_POSE_STD, receivers.pose_std[data.receiver]),
        **({"rx_turn": turn[:, 0]} if turn.any() else {}),
        **({"rx_length": data.sensor_length} if data.sensor_length.any() else {}),
        "line": data.line,
        **{name: getattr(data.source, name.removeprefix("tx_")) for name in _SOURCE + _WIRE},
        **({"tx_type": np.where(loop, "magnetic", "electric")} if loop.any() else {}),
        "frequency": data.frequency,
        "channel": np.take(CHANNEL_LABELS, data.channel),
        **value_columns(data.value, data.amplitude_only),
        "std": data.std,
        **_known_columns(_TERMS, data.terms),
    }


def _stated_columns(survey: Survey) -> dict[str, Array]:
    """Return the table's columns with the crs, and without the optional ones that say nothing."""
    columns = {}
    for name, values in survey_columns(survey).items():
        is_default = values == 0 if name in _POSE[1:] else pd.isna(values)
        if not is_default.all():
            columns[name] = values
    if survey.crs:
        columns["crs"] = np.full(len(survey.data), survey.crs, object)
    return columns


def write_survey_table(path: Path, survey: Survey) -> None:
    """Write a survey as CSV, or as a workbook if the name ends in .xlsx."""
    write = write_workbook if path.suffix.lower() == ".xlsx" else write_table
    write(path, _stated_columns(survey))
