"""The data block of an EMData file, in which each row is one real part of a datum."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emdata_blocks import Entries
from inversion3d.formats.left_out import LeftOut, note_unequal_errors
from inversion3d.formats.missing import is_missing
from inversion3d.survey.grouping import labels, repeats
from inversion3d.survey.records import ALL_CHANNELS, CHANNELS

log = logging.getLogger(__name__)

_QUANTITIES = REAL, IMAG, AMPLITUDE, PHASE, LOG = range(5)  # LOG is log10 of the amplitude
# The format's type codes: [quantity, channel of ALL_CHANNELS], with 0 where it has none
TYPE_CODES = np.array(
    [
        [1, 3, 5, 11, 13, 15, 41, 42, 43, 44],
        [2, 4, 6, 12, 14, 16, 0, 0, 0, 0],
        [21, 23, 25, 31, 33, 35, 0, 0, 0, 0],
        [22, 24, 26, 32, 34, 36, 0, 0, 0, 0],
        [27, 28, 29, 37, 38, 39, 0, 0, 0, 0],
    ]
)
_MT_TYPES, _DC_TYPES = range(100, 200), range(200, 300)
TYPE, _FREQUENCY, SOURCE, RECEIVER, _DATUM, ERROR, _RESPONSE = range(7)  # a row's columns
_RESPONSE_WIDTH = 8  # with the residual
_ELLIPSES = range(len(CHANNELS), len(ALL_CHANNELS))


@dataclass(frozen=True, eq=False)
class DataBlock:
    """Rows of the data block, as they stand in the file."""

    lines: Array
    table: Array  # [row, column]
    responses: bool  # whether the values to read are MARE2DEM's responses

    @classmethod
    def taken_from(cls, entries: Entries, responses: bool) -> "DataBlock":
        """Take the data block out of `entries`, since its text is larger than its numbers."""
        # The residual is read only so that a blank field cannot make it pass for the response.
        width = np.clip(entries.width("data"), 7, _RESPONSE_WIDTH) if responses else 6
        lines, table = entries.numbers("data", int(width))
        entries.blocks.pop("data", None)
        return cls(lines, table, responses)

    def select(self, keep: Array) -> "DataBlock":
        """Return the rows that a mask marks."""
        return self if keep.all() else DataBlock(self.lines[keep], self.table[keep], self.responses)

    def by_method(self) -> tuple["DataBlock", "DataBlock", int]:
        """Return the CSEM rows, the MT rows, and the count of direct-current rows."""
        mt, dc = (np.isin(self.table[:, TYPE], types) for types in (_MT_TYPES, _DC_TYPES))
        return self.select(~mt & ~dc), self.select(mt), int(dc.sum())


class DataRows:
    """The checked rows of CSEM data.

    Each has its `lines`, `channel`, and `numbers` of the frequency, the transmitter and the
    receiver, counted from 0. A file made for a forward run has zeros for its values and its errors.
    """

    codes = TYPE_CODES

    def __init__(self, path: Path, block: DataBlock, counts: list[tuple[str, int]]) -> None:
        """Check a block, given the names and `counts` of the three things that its rows number."""
        self._path = path
        self._value = _RESPONSE if block.responses else _DATUM
        self.lines, self._table = block.lines, block.table
        self.left_out: LeftOut = {}

        codes = self.codes[self.codes > 0]
        self._refuse(~np.isin(self._table[:, TYPE], codes), "unknown data type {:g}", TYPE)
        meaning = np.zeros((codes.max() + 1, 2), int)
        meaning[codes] = np.argwhere(self.codes)
        self._quantity, self.channel = meaning[self._table[:, TYPE].astype(int)].T
        self._check_numbers(counts)
        self._check_values(block.responses)

    @property
    def numbers(self) -> Array:
        """Each row's frequency, transmitter and receiver, as [row, 3]."""
        return self._table[:, _FREQUENCY:_DATUM].astype(int) - 1

    def _check_numbers(self, counts: list[tuple[str, int]]) -> None:
        """Refuse a row that numbers what the file does not list."""
        if (unstated := self._table[:, SOURCE] == 0).any():
            self._table[unstated, SOURCE] = self._table[unstated, RECEIVER]
            log.warning(
                f"{self._path}: line {self.lines[unstated.argmax()]}: in {unstated.sum():,} rows,"
                " transmitter 0 is taken for the one with the receiver's number, as in MARE2DEM"
            )
        for column, (name, count) in enumerate(counts, _FREQUENCY):
            bad = ~np.isin(self._table[:, column], 1 + np.arange(count))
            self._refuse(bad, f"{name} {{:g}} is not among the file's {count}", column)

    def _check_values(self, responses: bool) -> None:
        """Make NaN of the value of each row that lacks a number, and refuse impossible ones."""
        value, error = self._table[:, self._value], self._table[:, ERROR]
        if len(error) and is_missing(error).all():
            log.warning("%s: every standard error is missing, so the data have no std", self._path)
            error[:] = 0
        # A huge error also serves to switch a row off, so its value must not get a default std.
        missing = is_missing(value) | is_missing(error)
        value[missing] = error[missing] = np.nan
        self._has_values = responses or value[~missing].any() or missing.all()
        bad = error[~missing].any() & (error <= 0)
        self._refuse(bad, "the standard error {:g} is not positive", ERROR)
        is_size = (self._quantity == AMPLITUDE) | np.isin(self.channel, _ELLIPSES)
        bad = (is_size & (value < 0)) | ((self._quantity == LOG) & (np.abs(value) > 100))
        self._refuse(bad, "{:g} cannot be a value of type {:g}", self._value, TYPE)

    def drop(self, out: Array, reason: str) -> None:
        """Leave these rows out, and count them."""
        if out.any():
            self.left_out[reason] = int(out.sum())
            self._table, self.lines = self._table[~out], self.lines[~out]
            self._quantity, self.channel = self._quantity[~out], self.channel[~out]

    def drop_lost(self, column: int, kind: str, lost: Array, lines: Array) -> None:
        """Leave out the rows whose transmitter or receiver, in a column of `numbers`, is `lost`."""
        number = self.numbers[:, column]
        if (out := lost[number]).any():
            first = f"the first on line {lines[number[out]].min()}"
            self.drop(out, f"rows of a {kind} that lacks a number ({first})")

    def _refuse(self, bad: Array, cause: str, *columns: int) -> None:
        """Raise for the first bad row, with its entries of `columns` formatted into the cause."""
        if bad.any():
            cause = cause.format(*self._table[bad.argmax(), columns])
            raise InputError(f"{self._path}: line {self.lines[bad.argmax()]}: {cause}")

    def _rows_of_each_datum(self) -> Array:
        """Return the rows [quantity, datum], with the count of rows where a datum has none."""
        count = len(self.lines)
        # If a datum was recorded twice, the second row of each quantity belongs to the second.
        series = labels(*self.numbers.T, self.channel)
        datum = labels(series, repeats(len(_QUANTITIES) * series + self._quantity))
        rows = np.full((len(_QUANTITIES), datum.max() + 1), count)
        rows[self._quantity, datum] = np.arange(count)
        # Rows without a value go only now, so that those after them keep their partners.
        missing = np.isnan(self._table[:, self._value])
        if missing.any():
            first = f"the first on line {self.lines[missing.argmax()]}"
            self.left_out[f"rows with a missing value or error ({first})"] = int(missing.sum())
            rows[np.append(missing, False)[rows]] = count
            rows = rows[:, rows.min(axis=0) < count]
        return rows[:, rows.min(axis=0).argsort()]

    def paired(self) -> tuple[Array, Array, Array, Array]:
        """Return each datum's first row, value and std, and whether it is an amplitude alone.

        A datum is a real and an imaginary part, an amplitude with or without a phase, or an
        ellipse's axis. Its std is the root mean square of its parts' errors.
        """
        if not len(self.lines):
            return np.empty(0, int), np.empty(0), np.empty(0), np.empty(0, bool)
        rows = self._rows_of_each_datum()
        first, has = rows.min(axis=0), rows < len(self.lines)
        if not self._has_values:
            unknown = np.full(len(first), complex(np.nan, np.nan))
            return first, unknown, unknown.real, np.zeros(len(first), bool)
        values, errors = (np.append(self._table[:, k], 0)[rows] for k in (self._value, ERROR))
        ellipse = np.isin(self.channel[first], _ELLIPSES)
        cartesian, sized = has[REAL] & (has[IMAG] | ellipse), has[AMPLITUDE] | has[LOG]
        alone = sized & ~has[PHASE] & ~cartesian
        parts = np.where(ellipse | alone, 1, 2)
        size = np.where(has[LOG], 10 ** values[LOG], values[AMPLITUDE])
        size_error = np.where(has[LOG], size * np.log(10) * errors[LOG], errors[AMPLITUDE])
        polar = size * np.exp(1j * np.radians(values[PHASE]))
        polar_errors = size_error, size * np.radians(errors[PHASE])
        value = np.where(cartesian, values[REAL] + 1j * values[IMAG], polar)
        both = np.where(cartesian, errors[[REAL, IMAG]], polar_errors)
        error = np.hypot(*both)
        std = np.where(error > 0, error / np.sqrt(parts), np.nan)
        whole = cartesian | sized
        note_unequal_errors(self._path, *both[:, whole & (parts == 2)])
        if spare := int(has.sum() - parts[whole].sum()):
            self.left_out["rows without their other half"] = spare
        return first[whole], value[whole], std[whole], alone[whole]
