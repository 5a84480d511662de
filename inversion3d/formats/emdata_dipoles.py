"""The transmitters and the receivers that an EMData file lists, turned onto the map."""

import logging
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emdata_blocks import Entries, field_value
from inversion3d.formats.left_out import unplaced
from inversion3d.formats.missing import is_missing
from inversion3d.formats.text import finite_numbers, quoted
from inversion3d.survey.records import Columns, Receivers, Sources

log = logging.getLogger(__name__)

NO_HEADING = "heading unknown for receiver"  # a comment of our own, since the format has no blank
NO_MT_HEADING = "heading unknown for MT receiver"

# How many numbers follow the angles in each version's CSEM rows: a length, then a calibration flag
VERSIONS = {"2.0": 0, "2.1": 0, "2.2": 1, "2.3": 2}
# Those of an MT receiver: from 2.1 a flag for static shifts, and from 2.2 a length before it
_MT_EXTRA = {"2.0": 0, "2.1": 1, "2.2": 2, "2.3": 2}
_TRANSMITTERS, _RECEIVERS, _MT_RECEIVERS = "transmitters", "csem receivers", "mt receivers"
_PLACE, _ANGLES = slice(3), slice(3, 6)  # a row's columns


@dataclass(frozen=True, eq=False)
class Listed(Columns):
    """What the rows of transmitters and of receivers both say, beside their places and angles."""

    name: Array
    line: Array  # of the file
    length: Array  # m
    calibrated: Array  # whether MARE2DEM is asked to solve a correction
    lost: Array  # whether a number is missing that no datum can do without


@dataclass(frozen=True, eq=False)
class Dipoles:
    """The transmitters and the receivers, in the file's order."""

    wires: Sources
    of_wires: Listed
    receivers: Receivers
    of_receivers: Listed


def read_dipoles(entries: Entries, version: str) -> Dipoles:
    """Return the transmitters and the receivers.

    A transmitter's row holds x, y, z, azimuth and dip, and a receiver's x, y, z, heading, pitch and
    roll. Then come the version's `extra` numbers, a transmitter's kind, and a name.
    """
    extra = VERSIONS[version]
    tx_lines, tx = _table(entries, _TRANSMITTERS, 5, extra)
    rx_lines, rx = _table(entries, _RECEIVERS, 6, _stated_extra(entries, _RECEIVERS, extra))
    tx_lost, rx_lost = unplaced(entries.path, tx[:, :6], rx[:, _PLACE])
    tx_words = [words[5 + extra :] for _, words in entries.rows(_TRANSMITTERS)]
    electric = _electric(entries, tx_lines, tx_words)
    tx_names = _distinct([words[1:] for words in tx_words])
    wires = Sources(*_on_map(entries, tx), tx[:, 4], np.where(electric, tx[:, 5], 0), ~electric)

    receivers = _receivers(entries, rx_lines, rx, _names(entries, _RECEIVERS, extra), NO_HEADING)
    of_wires = Listed(tx_names, tx_lines, tx[:, 5], tx[:, 6] != 0, tx_lost)
    rx_lost |= is_missing(rx[:, 6])
    of_receivers = Listed(receivers.name, rx_lines, rx[:, 6], rx[:, 7] != 0, rx_lost)
    return Dipoles(wires, of_wires, receivers, of_receivers)


def read_mt_receivers(entries: Entries, version: str) -> tuple[Receivers, Listed]:
    """Return the MT receivers. Those that are `calibrated` ask for a static shift to be solved."""
    extra = _MT_EXTRA[version]
    lines, rx = _table(entries, _MT_RECEIVERS, 6, _stated_extra(entries, _MT_RECEIVERS, extra))
    if extra == 1:
        rx[:, 6:] = rx[:, [7, 6]]
    lost = unplaced(entries.path, rx[:, _PLACE])[0] | is_missing(rx[:, 6])
    names = _names(entries, _MT_RECEIVERS, extra)
    receivers = _receivers(entries, lines, rx, names, NO_MT_HEADING)
    return receivers, Listed(names, lines, rx[:, 6], rx[:, 7] != 0, lost)


def _names(entries: Entries, block: str, extra: int) -> Array:
    """Return the names of a block's receivers, from a block of their own or else from its rows."""
    rows, names_block = entries.rows(block), f"{block.removesuffix('s')} names"
    titles = [words for _, words in entries.rows(names_block)]
    if len(titles) != len(rows):
        if titles:
            place = entries.setting(names_block, "")[0]
            log.warning(f"{place}: {len(titles)} names for {len(rows)} receivers are passed over")
        titles = [words[6 + extra :] for _, words in rows]
    return _distinct(titles)


def _table(entries: Entries, block: str, leading: int, extra: int) -> tuple[Array, Array]:
    """Return a block's lines, and its rows' `leading` numbers, lengths and calibration flags."""
    lines, table = entries.numbers(block, leading + extra)
    table = np.pad(table, [(0, 0), (0, 2 - extra)])
    length = table[:, leading]
    if (negative := (length < 0) & ~is_missing(length)).any():
        place = entries.place(lines[negative.argmax()])
        raise InputError(f"{place}: the length {length[negative.argmax()]:g} is negative")
    return lines, table


def _stated_extra(entries: Entries, block: str, extra: int) -> int:
    """Return how many of the version's `extra` numbers the receivers have. All may lack some."""
    rows = entries.rows(block)
    stated = (sum(field_value(w) is not None for w in words[6 : 6 + extra]) for _, words in rows)
    most = max(stated, default=extra)
    if most < extra:
        log.warning(
            f"{rows[0][0]}: the receivers have {6 + most} numbers, and this version of the format"
            f" has {6 + extra}: the last are taken to be absent, and 0"
        )
    return most


def _electric(entries: Entries, lines: Array, rests: list[list[str]]) -> Array:
    """Say which transmitters are electric, given the words after the numbers of each."""
    kinds = [words[0].strip("'\"").lower() if words else None for words in rests]
    for line, kind in zip(lines, kinds, strict=True):
        if kind not in ("edipole", "bdipole", None):
            raise InputError(f"{entries.place(line)}: {quoted(kind)} is not edipole or bdipole")
    if None in kinds:
        place = entries.place(lines[kinds.index(None)])
        log.warning(f"{place}: {kinds.count(None):,} transmitters of no type are taken as edipole")
    return np.array([kind != "bdipole" for kind in kinds], bool)


def _distinct(titles: list[list[str]]) -> Array:
    """Return a name for each row. One without a name is numbered, as are those that share one."""
    names = [" ".join(words) or str(number) for number, words in enumerate(titles, 1)]
    uses = Counter(names)
    names = [name if uses[name] == 1 else f"{name} ({k})" for k, name in enumerate(names, 1)]
    return np.array(names, object)


def _receivers(entries: Entries, lines: Array, table: Array, names: Array, mark: str) -> Receivers:
    """Return a table's receivers, with NaN for each angle that is missing or has the `mark`."""
    missing = is_missing(table[:, _ANGLES])
    if missing.any():
        place = entries.place(lines[missing.any(axis=1).argmax()])
        log.warning(f"{place}: {missing.sum():,} missing angles of receivers are taken as unknown")
        table[:, _ANGLES][missing] = np.nan
    easting, northing, depth, heading = _on_map(entries, table)
    marked = set(re.findall(rf"{mark} (\d+)", entries.comments))
    unknown = np.array([str(k + 1) in marked for k in range(len(names))], bool)
    heading[unknown & (table[:, 3] == 0)] = np.nan
    return Receivers.placed(names, easting, northing, depth, heading % 360, *table.T[4:6])


def _on_map(entries: Entries, table: Array) -> tuple[Array, Array, Array, Array]:
    """Return easting, northing, depth and azimuth, from rows that start x, y, z, azimuth."""
    place, value = entries.setting("utm", "0 0 0")
    words = value.replace(", ", " ").split()[-3:]
    if len(words) < 3:
        raise InputError(f"{place}: the UTM line must end with a northing, an easting and a strike")
    northing, easting, strike = numbers = finite_numbers(words, place)
    if (missing := is_missing(np.array(numbers))).any():
        raise InputError(f"{place}: {quoted(words[missing.argmax()])} marks a missing number")
    x, y, z, azimuth = table.T[:4]
    point = (x + 1j * y) * np.exp(1j * np.radians(strike))
    return easting + point.imag, northing + point.real, z, azimuth + strike
