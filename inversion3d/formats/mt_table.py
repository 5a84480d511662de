"""Reads and writes the table of magnetotelluric data, which has one datum a row."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats import numerals
from inversion3d.formats import survey_cells as cells
from inversion3d.formats.data_frames import DataFrame, frame_table
from inversion3d.formats.delimited import HEADER_WITHIN, find_header, first_lines, parse_table
from inversion3d.formats.in_memory import InMemory, Source, is_table
from inversion3d.formats.left_out import LeftOut, unplaced, usable
from inversion3d.formats.mt_surveys import (
    FIELD_UNIT,
    TX,
    ZXX,
    from_polar,
    impedance_size,
    mt_survey,
    unfolded,
)
from inversion3d.formats.spreadsheet import write_table
from inversion3d.formats.table import Table, check_spelling, name_and_unit
from inversion3d.formats.text import quoted
from inversion3d.formats.workbook import write_workbook
from inversion3d.survey.grouping import first_rows
from inversion3d.survey.records import CHANNEL_LABELS, MT_CHANNELS, Receivers
from inversion3d.survey.rotation import ANGLES, POSE
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_PLACE = "rx_easting", "rx_northing", "rx_depth"
_ANGLES = tuple(f"rx_{name}" for name in POSE[ANGLES])
_RESISTIVITY = "apparent_resistivity", "apparent_resistivity_std"
_IMPEDANCE = "real", "imag", "amplitude", "std"  # in Ω, where the channel is no tipper
_WORDS = "receiver", "channel", "amplitude_only", "crs"
_REQUIRED = "receiver", *_PLACE, "frequency", "channel"
_POLAR = *_RESISTIVITY, "phase", "phase_std"
_COLUMNS = *_REQUIRED, "period", *_ANGLES, *_IMPEDANCE, *_POLAR, "amplitude_only", "crs"
_OHMS = dict.fromkeys(["", "-", "ohm", "ohms", "ω", "si", "v/a", "v/m/a/m"], 1.0)
# The units that a column may state, beyond those that every table knows
_UNITS = {
    **dict.fromkeys(_IMPEDANCE, _OHMS | {"mv/km/nt": FIELD_UNIT}),
    **dict.fromkeys(_RESISTIVITY, dict.fromkeys(["", "-", "ohmm", "ohm-m", "ωm", "ω-m"], 1.0)),
    "period": {"": 1.0, "-": 1.0} | numerals.TIME,
}
_CHANNEL = re.compile(r"(?<![\w.-])(z[xy]{2}|t[xy])(?![\w.-])", re.I)
_CSEM_CHANNEL = re.compile(r"(?<![\w.-])[ebh]([xyz]|max|min)(?![\w.-])", re.I)
_SAME_SITE = 0.011  # metres or degrees between the rows of one site
_FLAGS = {"": False, "0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


def is_mt_table(text: str) -> bool:
    """Say whether a text is a table with no sources' columns, whose first rows have MT channels."""
    header = find_header(text, _COLUMNS)
    rows = first_lines(text, 2 * HEADER_WITHIN)[len(header.above) + 1 :] if header else []
    return header is not None and _is_mt(header.names, rows)


def is_mt_frame(source: InMemory) -> bool:
    """Say the same of a pandas table."""
    if not is_table(source.value):
        return False
    start = source.value.head(HEADER_WITHIN)
    names = [name_and_unit(str(title))[0] for title in (*start.columns, *start.index.names)]
    return _is_mt(names, (" ".join(map(str, row)) for row in start.itertuples()))


def _is_mt(names: Collection[str], rows: Iterable[str]) -> bool:
    if any(name.startswith("tx_") for name in names):
        return False
    if _RESISTIVITY[0] in names or "channel" not in names:
        return _RESISTIVITY[0] in names
    text = "\n".join(rows)
    return len(_CHANNEL.findall(text)) > len(_CSEM_CHANNEL.findall(text))


def mt_table_of(source: Source, text: str = "") -> Table:
    """Return the cells of a pandas table, or of the `text` of a file or a sheet."""
    if isinstance(source, InMemory):
        return frame_table(source, _COLUMNS, _WORDS)
    return parse_table(source, text, _COLUMNS, _WORDS)


def read_mt_table(table: Table) -> tuple[Survey, LeftOut]:
    """Return a table's survey, and how many rows are left out for lack of a value."""
    _check_columns(table)
    table, factors = _without_own_units(table)
    names = pd.Series(table.words("channel")).str.capitalize()
    channel = pd.Index(MT_CHANNELS).get_indexer(names) + ZXX
    table.refuse(channel < ZXX, f"is not one of {', '.join(MT_CHANNELS)}", "channel")
    column = "frequency" if "frequency" in table.columns else "period"
    frequency = cells.required(table, column)
    table.refuse(frequency <= 0, "is not positive", column)
    if column == "period":
        frequency = 1 / (frequency * factors["period"])
    sites, site = _sites(table)
    value, std, alone = _values(table, factors, site, channel, frequency)

    planned = not any(table.has_values(name) for name in ("real", "imag", "amplitude", "phase"))
    planned &= not table.has_values(_RESISTIVITY[0])
    missing = np.isnan(value) & (not planned)
    cells.note_rows(table, missing, "no value")
    keep, left_out = usable(len(table), {"magnetotelluric data without a value": missing})
    stated = set(table.words("crs", required=False)) - {""}
    if len(stated) > 1:
        log.warning("%s: the rows state more than one crs, and no position is moved", table.source)
    mt = mt_survey(sites, site, frequency, channel, value, std, table.lines, alone).select(keep)
    return replace(mt, crs=stated.pop() if len(stated) == 1 else ""), left_out


def _check_columns(table: Table) -> None:
    """Refuse missing and misspelt columns, and warn of those that are not used."""
    place, names = table.header_place, table.columns.keys()
    check_spelling(place, "column", names, _COLUMNS)
    needed = [name for name in _REQUIRED if name != "frequency" or "period" not in names]
    needed += ["real", "imag"] if names & {"real", "imag"} else []
    if missing := [name for name in needed if name not in names]:
        noun = "columns" if len(missing) > 1 else "column"
        raise InputError(f"{place}: missing {noun} {', '.join(missing)}")
    if "phase" in names and not names & {"real", "amplitude", _RESISTIVITY[0]}:
        raise InputError(f"{place}: missing column {_RESISTIVITY[0]}, to go with phase")


def _without_own_units(table: Table) -> tuple[Table, dict[str, float]]:
    """Take the units of _UNITS' columns out of a table, and return the factors to ours."""
    factors = {}
    for name, known in _UNITS.items():
        stated = table.units.get(name, "")
        if (spelling := numerals.unit_spelling(stated)) not in known:
            choices = ", ".join(unit for unit in known if len(unit) > 1 or unit == "s")
            cause = f"the unit {quoted(stated)} of {name} is not one of {choices}"
            raise InputError(f"{table.header_place}: {cause}")
        factors[name] = known[spelling]
    others = {name: unit for name, unit in table.units.items() if name not in _UNITS}
    return replace(table, units=others), factors


def _sites(table: Table) -> tuple[Receivers, Array]:
    """Return the sites in order of first appearance, and each row's number among them."""
    site, names = pd.factorize(table.words("receiver"))
    first = first_rows(site)
    # A blank is unknown. So is the heading if it has no column, while the tilts are then 0.
    unknown = {"rx_heading", *table.columns}
    columns = {name: cells.required(table, name, name != "rx_depth") for name in _PLACE}
    lost = unplaced(table.source, np.transpose([*columns.values()]))[0]
    table.refuse(lost, "a coordinate marks a missing value")
    columns |= {n: cells.optional(table, n, np.nan if n in unknown else 0.0) for n in _ANGLES}
    for column, values in columns.items():
        same = np.isclose(values, values[first][site], rtol=0, atol=_SAME_SITE, equal_nan=True)
        culprit = site[same.argmin()]
        name, earlier = quoted(names[culprit]), table.row_name(first[culprit])
        table.refuse(~same, f"receiver {name} has another {column} on {earlier}")
    return Receivers.placed(names, *(values[first] for values in columns.values())), site


def _values(
    table: Table, factors: dict[str, float], site: Array, channel: Array, frequency: Array
) -> tuple[Array, Array, Array]:
    """Return each row's value and std, and whether it is an amplitude alone.

    A row gives real and imag, or else an amplitude or an apparent resistivity, and perhaps a phase.
    """
    tipper = channel >= TX
    real, imag, amplitude, std = (
        cells.optional(table, name) * np.where(tipper, 1, factors[name]) for name in _IMPEDANCE
    )
    given = {name: cells.optional(table, name) for name in _POLAR} | {"std": std}
    resistivity, resistivity_std, phase, phase_std = (given[name] for name in _POLAR)
    table.refuse(amplitude < 0, "is negative", "amplitude")
    for name in *_RESISTIVITY, "phase_std", "std":
        table.refuse(given[name] <= 0, "is not positive", name)
    table.refuse(tipper & (resistivity > 0), "a tipper has no apparent resistivity")
    flags = pd.Series(table.words("amplitude_only", required=False)).str.lower().map(_FLAGS)
    table.refuse(flags.isna().to_numpy(), "is neither true nor false", "amplitude_only")
    marked = flags.to_numpy(bool)
    table.refuse(marked & (real < 0), "is negative, and so no amplitude", "real")

    value = real + 1j * np.where(marked, 0, imag)
    polar = np.isnan(value)
    size = np.where(np.isnan(amplitude), impedance_size(resistivity, frequency), amplitude)
    phase = unfolded(np.where(polar, phase, np.nan), site, channel)
    phase_std[np.isnan(phase)] = np.nan
    of_polar = from_polar(size, size * resistivity_std / (2 * resistivity), phase, phase_std)
    value = np.where(polar, of_polar[0], value)
    alone = np.where(polar, np.isnan(phase), marked) & np.isfinite(value)
    return value, np.where(np.isnan(std), of_polar[1], std), alone


def mt_columns(mt: Survey) -> dict[str, Array]:
    """Return the table's columns, with NaN for what is unknown.

    A datum that is `amplitude_only` has its amplitude as `real`, and 0 as `imag`.
    """
    data, sites = mt.data, mt.receivers[mt.data.receiver]
    return {
        "receiver": sites.name,
        **{name: getattr(sites, name.removeprefix("rx_")) for name in _PLACE},
        **dict(zip(_ANGLES, sites.pose[:, ANGLES].T, strict=True)),
        "frequency": data.frequency,
        "channel": np.take(CHANNEL_LABELS, data.channel),
        "real": data.value.real,
        "imag": data.value.imag,
        "std": data.std,
        **({"amplitude_only": data.amplitude_only} if data.amplitude_only.any() else {}),
    }


def mt_frame(mt: Survey) -> DataFrame:
    """Return the survey as a pandas table, from which `read_mt_table` gives it back."""
    return pd.DataFrame(_with_crs(mt), copy=True)


def write_mt_table(path: Path, mt: Survey) -> None:
    """Write the survey as CSV, or as a workbook if the name ends in .xlsx."""
    write = write_workbook if path.suffix.lower() == ".xlsx" else write_table
    write(path, _with_crs(mt))


def _with_crs(mt: Survey) -> dict[str, Array]:
    return mt_columns(mt) | ({"crs": np.full(len(mt.data), mt.crs, object)} if mt.crs else {})
