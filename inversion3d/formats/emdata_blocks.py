"""Splits an EMData file into its `name: value` lines, and the blocks of rows under them.

As in MARE2DEM, entries come in any order, a block has as many rows as its entry declares, and
whatever else the file holds is passed over.
"""

import difflib
import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.missing import is_missing, is_missing_word
from inversion3d.formats.text import finite_numbers, line_end, parse_number, quoted

log = logging.getLogger(__name__)

_SETTINGS = "format", "phase convention", "reciprocity used", "utm"
_COUNTED = "csem frequencies", "transmitters", "csem receivers", "data"
_MT_COUNTED = "mt frequencies", "mt receivers"
_NAMES = {"csem receiver names": "csem receivers", "mt receiver names": "mt receivers"}
_SPELLINGS = {
    "phase": "phase convention",
    "reciprocity": "reciprocity used",
    "csem transmitters": "transmitters",
    "ndata": "data",
    "origin": "utm",
    "utm of x,y origin (utm zone, n, e, 2d strike)": "utm",
}
_OTHER_METHODS = re.compile(r"(mt|dc) (frequencies|receiver|transmitter)")
_MISSPELT = 0.85  # how like a known name an unknown one must be, to be taken for a slip
_FORMAT = re.compile(r"^[^\S\n]*format\s*:\s*em(data|resp)", re.I | re.M)
_ANY_ENTRY = re.compile(r"^[ \t#]*(format|n?data|transmitters|(csem|mt) [a-z]+) *:", re.I | re.M)
_COMMENT = re.compile("[!%].*")
_CHUNK = 2**22  # characters that are parsed at once
_EXPONENTS = str.maketrans("dD", "ee")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")  # Fortran writes 1e-100 as 1.0-100.


def is_emdata(text: str) -> bool:
    """Say whether a text declares itself to be EMData or EMResp, on any of its lines."""
    start = text[:20_000]
    return bool(_FORMAT.search(text if _ANY_ENTRY.search(start) else start))


class Entries:
    """The entries of an EMData file, by their usual names in lower case."""

    def __init__(self, path: Path, text: str, magnetotellurics: bool = False) -> None:
        self.path = path
        self.magnetotellurics = magnetotellurics  # whether the MT blocks are kept
        self.comments = "\n".join(_COMMENT.findall(text))
        self.values: dict[str, tuple[int, str]] = {}  # the line, and what follows the colon
        self.blocks: dict[str, str] = {}  # the text from the end of that line to the next entry
        self.surplus: dict[str, int] = {}  # rows beyond the declared count, of each block
        self._strays: dict[int, str] = {}  # the lines that are passed over, by their numbers
        self._unknown: dict[str, int] = {}  # the line of each unknown entry
        text = _COMMENT.sub("", text)
        spans = list(_entry_lines(text))
        starts = [begin for begin, _ in spans] + [len(text)]
        self._pass_over(1, text[: starts[0]])
        line, counted = 1, 0
        for (begin, end), after in zip(spans, starts[1:], strict=True):
            line += text.count("\n", counted, begin)
            counted = begin
            self._add(line, text[begin:end], text[end:after])
        self._refuse_slips()

    def _add(self, line: int, entry: str, block: str) -> None:
        title, value = (part.strip() for part in entry.split(":", 1))
        name = _usual_name(title, value)
        wanted = self.magnetotellurics and name in (*_MT_COUNTED, *_NAMES)
        if _OTHER_METHODS.match(name) and not wanted:
            return
        if name not in (*_SETTINGS, *_COUNTED, *_MT_COUNTED, *_NAMES):
            self._unknown.setdefault(name, line)
            self._pass_over(line, entry + block)
            return
        if name in self.values:
            same = self.values[name][1].lower().split() == value.lower().split()
            if name not in _SETTINGS or not same:
                raise InputError(f"{self.place(line)}: {quoted(name)} is given twice")
        self.values[name] = line, value
        if name in _SETTINGS:
            self._pass_over(line, block)
        else:
            self.blocks[name] = block

    def _refuse_slips(self) -> None:
        """Refuse the misspelt name of an entry that the file lacks: its default may be wrong."""
        absent = [name for name in _SETTINGS + _COUNTED if name not in self.values]
        for name, line in list(self._unknown.items())[:100]:
            if meant := difflib.get_close_matches(name[:50], absent, 1, _MISSPELT):
                cause = f"unknown entry {quoted(name)}; did you mean {meant[0]}?"
                raise InputError(f"{self.place(line)}: {cause}")

    def _pass_over(self, first: int, text: str) -> None:
        lines = enumerate(text.split("\n"), first)
        self._strays |= {number: line.strip() for number, line in lines if line.strip()}

    def note_strays(self) -> None:
        """Say which lines were passed over. Call it once the blocks have been read."""
        if self._strays:
            number, text = min(self._strays.items())
            more = f", as are {len(self._strays) - 1:,} more lines" if len(self._strays) > 1 else ""
            cause = f"{quoted(text)} is no entry or row of EMData, and is passed over{more}"
            log.warning("%s: %s", self.place(number), cause)
        for name, count in self.surplus.items():
            line, declared = self.values[name]
            cause = f"declares {declared[:20]} {name}, so {count:,} further rows are passed over"
            log.warning("%s: %s", self.place(line), cause)

    def place(self, line: int) -> str:
        """Name a line of the file for a message."""
        return f"{self.path}: line {line}"

    def setting(self, name: str, default: str) -> tuple[str, str]:
        """Return an entry's place for messages, and its value in lower case."""
        if name not in self.values:
            return str(self.path), default
        line, value = self.values[name]
        return self.place(line), value.lower() or default

    def declared(self, name: str) -> int:
        """Return how many rows a block's entry declares, or 0 if the file has no such block."""
        place, value = self.setting(name, "" if name in self.values else "0")
        count = _count(value)
        if count is None:
            raise InputError(f"{place}: {quoted(value)} is not a count of {name}")
        return count

    def check_count(self, name: str, found: int) -> None:
        """Refuse a block whose entry declares another count than was found."""
        if (count := self.declared(name)) != found:
            place = self.place(self.values[name][0])
            raise InputError(f"{place}: declares {count} {name}, but {found} follow")

    def _chunks(self, name: str) -> Iterator[tuple[Array, list[str]]]:
        """Yield a block's rows with their lines' numbers, a chunk at a time."""
        if name not in self.blocks:
            return
        text, first, start = self.blocks[name], self.values[name][0], 0
        wanted = self.declared(_NAMES.get(name, name))
        self.surplus.pop(name, None)
        while start < len(text):
            end = line_end(text, start + _CHUNK)
            lines = text[start:end].split("\n")
            rows = []
            for k, line in enumerate(map(str.lstrip, lines)):
                if line[:1].isdigit() or (line and (name in _NAMES or _is_row(line))):
                    rows.append(k)
                elif line:
                    self._strays[first + k] = line.rstrip()
            if len(rows) > wanted:
                self.surplus[name] = self.surplus.get(name, 0) + len(rows) - wanted
                del rows[wanted:]
            if rows:
                yield first + np.array(rows), [lines[k] for k in rows]
            start, first, wanted = end + 1, first + len(lines), wanted - len(rows)

    def rows(self, name: str) -> list[tuple[str, list[str]]]:
        """Return the place and the words of each row of a block."""
        chunks = (zip(numbers, lines, strict=True) for numbers, lines in self._chunks(name))
        return [(self.place(number), _words(line)) for chunk in chunks for number, line in chunk]

    def frequencies(self, name: str) -> Array:
        """Return a block's frequencies. A row may hold several, or words after its one."""
        rows = self.rows(name)
        one_each = len(rows) == self.declared(name)
        frequencies = []
        for place, words in rows:
            # A second number in a full block is still read, so that the count is seen to be wrong.
            remark = one_each and len(words) > 1 and field_value(words[1]) is None
            numbers = finite_numbers(words[:1] if remark else words, place)
            if (missing := is_missing(np.array(numbers))).any():
                raise InputError(
                    f"{place}: {quoted(words[missing.argmax()])} marks a missing number"
                )
            if min(numbers) <= 0:
                raise InputError(f"{place}: the frequency {min(numbers):g} is not positive")
            frequencies += numbers
        self.check_count(name, len(frequencies))
        return np.array(frequencies)

    def width(self, name: str) -> int:
        """Return the most fields that any of a block's first rows has."""
        _, lines = next(self._chunks(name), (None, []))
        return max((len(_words(line)) for line in lines[:100]), default=0)

    def numbers(self, name: str, count: int) -> tuple[Array, Array]:
        """Return the line of each row of a block, and the numbers [row, count] that start it.

        A word that stands for a missing number, such as Fortran's stars, gives NaN.
        """
        places, tables = [np.empty(0, int)], [np.empty((0, count))]
        for numbers, lines in self._chunks(name):
            try:
                clean = "\n".join(lines).translate(_EXPONENTS).split("\n")
                table = np.loadtxt(clean, comments=None, usecols=range(count), ndmin=2)
            except ValueError:
                table = np.empty(0)
            if len(table) != len(lines):
                rows = zip(numbers, lines, strict=True)
                table = np.array([self._parse_row(number, line, count) for number, line in rows])
            places.append(numbers)
            tables.append(table)
        self.check_count(name, sum(map(len, places)))
        return np.concatenate(places), np.concatenate(tables)

    def _parse_row(self, number: int, line: str, count: int) -> list[float]:
        """Read one row. This is slower than NumPy, but names what is wrong."""
        place, words = self.place(number), _words(line)
        if len(words) < count:
            raise InputError(f"{place}: {len(words)} fields, where {count} are needed")
        values = [field_value(word) for word in words[:count]]
        if None in values:
            raise InputError(f"{place}: {quoted(words[values.index(None)])} is not a finite number")
        return [value for value in values if value is not None]


def field_value(word: str) -> float | None:
    """Return a field's number, NaN if it stands for a missing one, and None if it is neither."""
    number = parse_number(_BARE_EXPONENT.sub("e", word))
    return np.nan if number is None and is_missing_word(word) else number


def _words(line: str) -> list[str]:
    """Split a row into its fields. Fortran lets a comma end each."""
    return [word.removesuffix(",") for word in line.split()]


def _is_row(line: str) -> bool:
    """Say whether a line starts with a number, or with missing ones and then a number."""
    for word in _words(line):
        if parse_number(word) is not None:
            return True
        if word == "#" or not is_missing_word(word):  # An entry may start with #.
            break
    return False


def _count(value: str) -> int | None:
    """Return the whole number that starts an entry's value, if one does."""
    number = parse_number((_words(value) or [""])[0])
    return int(number) if number is not None and number >= 0 and number.is_integer() else None


def _usual_name(title: str, value: str) -> str:
    """Return the name under which an entry is kept, given the text on each side of its colon."""
    name = " ".join(title.lower().lstrip("#").split())
    name = _SPELLINGS.get(name, name)
    if name.startswith(("utm", "origin")):
        numbers = [field_value(word) for word in _words(value)[-3:]]
        if value and not re.search(r"\d", value):
            return "a remark on the origin"
        return "utm" if len(numbers) == 3 and None not in numbers else name
    is_remark = name in _COUNTED and not title.startswith("#") and _count(value) is None
    return f"a remark on the {name}" if is_remark else name


def _entry_lines(text: str) -> Iterator[tuple[int, int]]:
    """Yield where each entry starts and ends: a line with a colon, which is not a row."""
    end = 0
    while (colon := text.find(":", end)) >= 0:
        begin, end = text.rfind("\n", 0, colon) + 1, line_end(text, colon)
        if not _is_row(text[begin:end]):
            yield begin, end
