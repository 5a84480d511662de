"""Reads a table's numbers: with decimal commas, grouped thousands, and units in the header."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.formats.text import parse_number

# With one mark before three digits, as in 513,270, a number alone does not show what the mark is.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+\-−]?[\d.,' ’]*?(?P<mark>[.,])\d*([de][+\-−]?\d+)?", re.I)
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    decimal: re.compile(rf"[+\-−]?[1-9]\d{{0,2}}([{group}' ’])\d{{3}}(\1\d{{3}})*([{decimal}]\d*)?")
    for decimal, group in _OTHER_MARK.items()
}
_PLAIN = re.compile(r"[0-9eE+\-.\n]*")
_TO_PLAIN = {".": str.maketrans("dD", "ee"), ",": str.maketrans("dD,.", "ee.?")}

SAMPLE_ROWS = 400  # from which the way of writing numbers is learnt
AMBIGUOUS = "is not a number that reads in one way only: save it without grouped thousands"

FOOT = 0.3048  # m
Units = dict[str, float]  # the factor to our own unit, by spelling
LENGTH: Units = dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0)
LENGTH |= {"km": 1000.0, "ft": FOOT, "feet": FOOT}
ANGLE: Units = dict.fromkeys(["°", "º", "deg", "degree", "degrees"], 1.0)
ANGLE |= dict.fromkeys(["rad", "radian", "radians"], 180 / np.pi)
TIME: Units = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3}
FIELD: Units = dict.fromkeys(
    ["v/am2", "v/a/m2", "t/am", "t/a/m", "1/m2", "si", "v/am3", "t/am2"], 1.0
)
PLAIN: Units = {"count": 1.0, "counts": 1.0}
ELECTRIC = PLAIN | {"v/m": 1.0, "mv/km": 1e-6, "uv/m": 1e-6, "µv/m": 1e-6, "nv/m": 1e-9}
MAGNETIC = PLAIN | {"t": 1.0, "nt": 1e-9, "pt": 1e-12}
_UNITS_BY_WORD = {
    **dict.fromkeys(["easting", "northing", "depth", "length"], LENGTH),
    **dict.fromkeys(["heading", "pitch", "roll", "azimuth", "dip", "phase", "turn"], ANGLE),
    **dict.fromkeys(["clock", "time"], TIME),
    **dict.fromkeys(["ex", "ey", "ez"], ELECTRIC),
    **dict.fromkeys(["bx", "by", "bz"], MAGNETIC),
    **dict.fromkeys(["hx", "hy", "hz"], PLAIN | {"a/m": 1.0}),
    "current": PLAIN | {"a": 1.0, "ka": 1000.0},
    "frequency": {"hz": 1.0},
}


class Style(NamedTuple):
    """How a table writes its numbers."""

    mark: str  # the decimal point or comma
    grouping: bool  # whether any number is seen to have grouped thousands


PLAIN_STYLE = Style(".", grouping=False)


def units_of(column: str) -> Units:
    """Return the units that a column may have, going by a word of its name."""
    return next((_UNITS_BY_WORD[w] for w in column.split("_") if w in _UNITS_BY_WORD), FIELD)


def is_unit(text: str) -> bool:
    """Say whether a text is a unit that we know, or a dash, which says that there is none."""
    return any(unit_spelling(text) in units for units in [["-"], FIELD, *_UNITS_BY_WORD.values()])


def unit_spelling(text: str) -> str:
    """Return a unit as our tables of units spell it: "V/(A·m²)" becomes "v/am2"."""
    return re.sub(r"[\s()\[\]^*·.]", "", text.lower().replace("²", "2").replace("³", "3"))


def _decimal_mark(word: str) -> str | None:
    """Return the decimal mark that this number proves, if any. A repeated mark is a grouping."""
    found = _DECIMAL.fullmatch(word)
    if not found or _EITHER.fullmatch(word):
        return None
    return found["mark"] if word.count(found["mark"]) == 1 else _OTHER_MARK[found["mark"]]


def is_ambiguous(word: str) -> bool:
    """Say whether a number's one mark could be a decimal mark or a grouping, as in 513,270."""
    return bool(_EITHER.fullmatch(word.strip()))


def _shows_grouping(word: str) -> bool:
    """Say whether this number proves that its thousands are grouped."""
    marks = re.findall(r"[.,' ’]", word)
    return len(marks) > 1 and any(pattern.fullmatch(word) for pattern in _GROUPED.values())


def style_of(sample: Sequence[str], if_unproven: str = ".") -> Style:
    """Return the style of these numbers, with the decimal mark that most of them prove."""
    sample = [word[:60] for word in sample]  # A pattern is slow to fail on a long word.
    marks = Counter(filter(None, map(_decimal_mark, sample)))
    mark = "," if marks[","] > marks["."] else "."
    if not marks and "." not in "".join(sample):
        mark = if_unproven
    return Style(mark, any(map(_shows_grouping, sample)))


def parse_numbers(words: Sequence[str], style: Style) -> tuple[Array, Array]:
    """Return the numbers, and which words are none.

    Unless the style has grouping, a lone point or comma is never taken to group thousands.
    """
    joined = "\n".join(words).translate(_TO_PLAIN[style.mark])
    if _PLAIN.fullmatch(joined):  # NumPy can then read them all at once.
        with suppress(ValueError):
            values = np.array(joined.split("\n"), float)
            if len(values) == len(words):
                return values, np.zeros(len(words), bool)
    parsed = [_parse(word.strip(), *style) for word in words]
    return np.array(parsed, float), np.array([value is None for value in parsed], bool)


def _parse(word: str, mark: str, grouping: bool) -> float | None:
    if found := _GROUPED[mark].fullmatch(word):
        if is_ambiguous(word) and not grouping:
            return None
        word = word.replace(found[1], "")
    return parse_number(word, mark == ",")
