"""Reads the survey table's numbers, and decides what a missing one means in each column."""

import logging
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from inversion3d.arrays import Array
from inversion3d.formats.table import Table

log = logging.getLogger(__name__)

_MORE_MARKERS = -999.0, 9999.0  # which could be an elevation or a depth, but no field or angle
_ASTRAY = 20_000.0  # m beyond all other positions, where a marker cannot be a position
# The words for tx_type, less any "dipole", "point" or "source"
_ELECTRIC = "electric", "electrical", "e", "wire", "bipole", "hed", "ved"
_MAGNETIC = "magnetic", "b", "h", "m", "loop", "coil", "hmd", "vmd"


def note_rows(table: Table, rows: Array, what: str, outcome: str = "") -> None:
    """Tell the user how many rows have `what`, and which is the first."""
    if rows.any():
        count, first = rows.sum(), table.row_name(int(rows.argmax()))
        log.warning(f"{table.source}: {count} rows have {what}, the first on {first}{outcome}")


def required(table: Table, name: str, coordinate: bool = False) -> Array:
    """Return a column in which every row needs a number, and refuse a gap by its line."""
    values, marked = table.readings(name, coordinate=coordinate)
    table.refuse(marked, "marks a missing value", name)
    table.refuse(np.isnan(values), f"{name} is blank")
    return values


def coordinates(table: Table, axis: str) -> tuple[Array, Array]:
    """Return the receivers' and the sources' "easting" or "northing", and refuse any gap.

    A marker such as −9999 may be a true coordinate. It is taken for one, with a note, if it lies
    among the others.
    """
    names = f"rx_{axis}", f"tx_{axis}"
    places = np.array([required(table, name, coordinate=True) for name in names])
    suspect = np.array([table.readings(name)[1] for name in names])
    least = places.min(where=~suspect, initial=np.inf) - _ASTRAY
    greatest = places.max(where=~suspect, initial=-np.inf) + _ASTRAY
    for name, place, rows in zip(names, places, suspect, strict=True):
        table.refuse(rows & ((place < least) | (place > greatest)), "marks a missing value", name)
        what = f"a usual marker of missing values as {name}"
        note_rows(table, rows, what, "; it is taken for a position, as it lies near the others")
    return places[0], places[1]


def optional(table: Table, name: str, blank: float = np.nan) -> Array:
    """Return a column that may have gaps, with `blank` in them. A marker counts as a blank."""
    values, marked = table.readings(name, _MORE_MARKERS)
    gaps = np.isnan(values)
    if np.isnan(blank):
        if marked.any():  # NaN is how many programs write a blank, and needs no note.
            marked &= table.columns[name].astype(str).str.strip().str.lower().to_numpy() != "nan"
        note_rows(table, marked, f"a marker in place of {name}", "; it counts as a blank")
    elif marked.any() or (values[~gaps] != blank).any():
        note_rows(table, gaps, f"no {name}", f"; {blank:g} is taken")
    values[gaps] = blank
    return values


def wire_lengths(table: Table, name: str, wire: Array) -> Array:
    """Return tx_length or rx_length for the rows marked as a `wire`, and 0 for the others.

    A blank is a point dipole, but a marker stands for an unknown length.
    """
    length = np.zeros(len(table))
    if name in table.columns:
        wires = table.select(wire)
        wires.refuse(wires.readings(name)[1], "marks a missing value", name)
        length[wire] = optional(wires, name, 0.0)
        table.refuse(length < 0, "is negative", name)
    return length


def note_unused(table: Table, name: str, rows: Array, owner: str, outcome: str) -> None:
    """Tell the user if any of these rows has a number above 0 in a column that they do not use."""
    if name in table.columns and rows.any():
        note_rows(table, rows & (table.readings(name)[0] > 0), f"{name} for {owner}", outcome)


def magnetic_sources(table: Table) -> Array:
    """Mark the rows whose tx_type is magnetic. A blank is electric."""
    if "tx_type" not in table.columns:
        return np.zeros(len(table), bool)
    spelling, spellings = pd.factorize(table.words("tx_type", required=False))
    words = [re.sub(r"[\s_-]|dipole|point|source", "", word.lower()) for word in spellings]
    blank, magnetic = (spellings == "")[spelling], np.isin(words, _MAGNETIC)[spelling]
    known = blank | magnetic | np.isin(words, _ELECTRIC)[spelling]
    table.refuse(~known, "is neither electric nor magnetic", "tx_type")
    if magnetic.any():
        note_rows(table, blank, "no tx_type", "; electric is taken")
    return magnetic


class Values(NamedTuple):
    """What each row of a table gives as its datum."""

    value: Array  # complex; NaN where there is none
    amplitude_only: Array
    missing: Array  # the rows to leave out. A survey that is only planned has none.


def values_of(table: Table, ellipse: Array) -> Values:
    """Take each row's real and imag, or else its amplitude and phase, or else its amplitude.

    `ellipse` marks the rows that are real numbers, and so need neither imag nor a phase.
    """
    real, marked = table.readings("real", _MORE_MARKERS)
    imag, marked_imag = table.readings("imag", _MORE_MARKERS)
    marked |= marked_imag
    stated = np.isfinite(real) | np.isfinite(imag)
    value = real + 1j * np.where(ellipse & np.isnan(imag), 0, imag)
    lacking = np.isnan(value)
    amplitude_only = np.zeros(len(table), bool)
    if lacking.any():
        rest = table.select(lacking)
        amplitude, marked_amplitude = rest.readings("amplitude", _MORE_MARKERS)
        phase = rest.readings("phase", _MORE_MARKERS)[0]
        rest.refuse(amplitude < 0, "is negative", "amplitude")
        value[lacking] = amplitude * np.exp(1j * np.radians(np.nan_to_num(phase)))
        amplitude_only[lacking] = np.isfinite(amplitude) & np.isnan(phase)
        marked[lacking] |= marked_amplitude
        stated[lacking] |= np.isfinite(amplitude) | np.isfinite(phase)
    missing = np.isnan(value)
    value[missing] = complex(np.nan, np.nan)
    if not stated.any():
        note_rows(table, marked, "a marker in place of a value", "; no row has a value")
        missing[:] = False
    note_rows(table, missing, "no value")
    return Values(value, amplitude_only & ~ellipse, missing)
