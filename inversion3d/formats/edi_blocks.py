"""Splits an EDI file into blocks: a `>KEYWORD`, options as NAME=value, and numbers after `//`."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.missing import is_missing, is_missing_word
from inversion3d.formats.text import parse_number, quoted

_HEAD = re.compile(r"^[ \t]*>[ \t]*head\b", re.I | re.M)
_COMMENT = re.compile(r"^[ \t]*>[ \t]*!.*", re.M)
_KEYWORD = re.compile(r"^[ \t]*>[ \t]*(=?[\w.]*)", re.M)
# A value may hold spaces, so it runs to the next option or to the end of its line.
_OPTION = re.compile(
    r'(?<![\w.])([\w.]+)[ \t]*=[ \t]*("[^"\n]*"|.*?(?=(?<!\S)[\w.]+[ \t]*=|$))', re.M
)
_COUNT = re.compile(r"(?<![:/])//\s*(\d{1,9})(?!\S)")
# Fields of a fixed width touch where the second is negative.
_SEPARATOR = re.compile(r"\s+|(?<=[eE][+-]\d\d)(?=-)")
_LONGEST_OPTIONS = 20_000  # characters


def is_edi(text: str) -> bool:
    """Say whether a text starts like an EDI file."""
    return bool(_HEAD.search(text[:20_000]))


@dataclass(frozen=True)
class Block:
    """One block, with all the text from its keyword to the next."""

    path: Path
    line: int
    keyword: str  # in upper case
    text: str

    @property
    def place(self) -> str:
        """The block's place, for a message."""
        return f"{self.path}: line {self.line}"

    @cached_property
    def options(self) -> dict[str, str]:
        """The options that have values, by their names in upper case."""
        start = _COUNT.split(self.text[:_LONGEST_OPTIONS], maxsplit=1)[0]
        found = ((name.upper(), value.strip(" \t\"'")) for name, value in _OPTION.findall(start))
        return {name: value for name, value in found if value}

    def number(self, name: str) -> float:
        """Return an option's number, or NaN if it is absent or marked as missing."""
        word = self.options.get(name, "")
        number = parse_number(word, decimal_comma=True)
        if number is None and not is_missing_word(word):
            raise InputError(f"{self.place}: {name} {quoted(word)} is not a number")
        return np.nan if number is None or is_missing(np.array(number)) else number

    def words(self) -> tuple[list[str], list[int]]:
        """Return the words of the block's data, and the line of each."""
        count = _COUNT.search(self.text)
        start = count.end() if count else (self.text + "\n").index("\n")
        words, lines = [], []
        first = self.line + self.text.count("\n", 0, start)
        for line, text in enumerate(self.text[start:].split("\n"), first):
            found = [word for part in _SEPARATOR.split(text) if (word := part.strip(",;"))]
            words += found
            lines += [line] * len(found)
        if count and int(count[1]) != len(words):
            cause = f"declares {count[1]} values, but {len(words)} follow"
            raise InputError(f"{self.place}: >{self.keyword[:20]} {cause}")
        return words, lines

    def values(self, empty: float, count: int | None = None) -> Array:
        """Return the block's numbers, with NaN for `empty` and for the usual missing values."""
        words, lines = self.words()
        if count is not None and len(words) != count:
            cause = f"has {len(words)} values, where {count} are needed"
            raise InputError(f"{self.place}: >{self.keyword[:20]} {cause}")
        numbers = [parse_number(word, decimal_comma=True) for word in words]
        for word, line, number in zip(words, lines, numbers, strict=True):
            if number is None and not is_missing_word(word):
                raise InputError(f"{self.path}: line {line}: {quoted(word)} is not a number")
        values = np.array(numbers, float)
        return np.where(is_missing(values, [empty]), np.nan, values)


class Blocks:
    """The blocks of an EDI file."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._blocks: dict[str, list[Block]] = {}
        before, *parts = _KEYWORD.split(_COMMENT.sub("", text))
        line = 1 + before.count("\n")
        for keyword, rest in zip(map(str.upper, parts[::2]), parts[1::2], strict=True):
            self._blocks.setdefault(keyword, []).append(Block(path, line, keyword, rest))
            line += rest.count("\n")
        self.empty = self.section("HEAD").number("EMPTY")  # the file's own missing value

    def every(self, *keywords: str) -> list[Block]:
        """Return all the blocks that have one of these keywords."""
        return [block for keyword in keywords for block in self._blocks.get(keyword, [])]

    def first(self, *keywords: str) -> Block | None:
        """Return the first block that has one of these keywords, if any does."""
        return next(iter(self.every(*keywords)), None)

    def section(self, *keywords: str) -> Block:
        """Return the first such block, or one without options."""
        return self.first(*keywords) or Block(self.path, 1, keywords[0], "")

    def column(self, count: int, *keywords: str) -> Array:
        """Return the `count` numbers of the first such block, or NaN if there is none."""
        block = self.first(*keywords)
        return block.values(self.empty, count) if block else np.full(count, np.nan)

    def sensor(self, kind: str) -> Block:
        """Return the measurement of a kind such as HX, or a block without options."""
        named = parse_number(self.section("=MTSECT").options.get(kind, ""))
        sensors = self.every("HMEAS", "EMEAS")
        alike = [block for block in sensors if block.options.get("CHTYPE", "").upper() == kind]
        chosen = [block for block in alike if parse_number(block.options.get("ID", "")) == named]
        return next(iter(chosen + alike), Block(self.path, 1, kind, ""))
