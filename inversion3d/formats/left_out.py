"""Finds and counts what a reader of surveys cannot use."""

import logging
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.formats.missing import is_missing, is_overflow

log = logging.getLogger(__name__)

LeftOut = dict[str, int]

_NEAR = 20_000.0  # m from a survey's other coordinates, within which a marker may be a true one
_UNEQUAL = 1.25  # the ratio of two errors


def usable(shape: int | tuple[int, ...], unusable: dict[str, Array]) -> tuple[Array, LeftOut]:
    """Return which data are in none of these masks, and count the others by their first reason."""
    keep, left_out = np.ones(shape, bool), {}
    for reason, mask in unusable.items():
        if count := int((keep & mask).sum()):
            left_out[reason] = count
        keep &= ~mask
    return keep, left_out


def in_brackets(left_out: LeftOut) -> str:
    """Return the counts for the end of a message, or nothing if there are none."""
    counts = ", ".join(f"{count} {reason}" for reason, count in left_out.items())
    return f" ({counts})" if counts else ""


def unplaced(path: object, *tables: Array) -> list[Array]:
    """Mark the rows that lack a number, in each of a survey's tables of sources or of sensors.

    A row starts with two map coordinates, in metres. Such a coordinate may truly be −9999: it is
    kept, with a note, if it lies among the survey's others.
    """
    places = np.concatenate([table[:, :2] for table in tables])
    marked, lost = is_missing(places), is_overflow(places)
    for axis in range(2):
        others = places[~marked[:, axis], axis]
        for marker in np.unique(places[marked[:, axis] & ~lost[:, axis], axis]):
            if (np.abs(others - marker) < _NEAR).any():
                doubt = "is taken for a true one, though such a number often marks a missing one"
                log.warning("%s: the coordinate %g %s", path, marker, doubt)
            else:
                lost[places[:, axis] == marker, axis] = True
    parts = np.split(lost.any(axis=1), np.cumsum([len(table) for table in tables[:-1]], dtype=int))
    return [
        part | is_missing(table[:, 2:]).any(axis=1)
        for part, table in zip(parts, tables, strict=True)
    ]


def note_unequal_errors(path: Path, first: Array, second: Array) -> None:
    """Say how many data lose much by having one std in the place of their two parts' errors."""
    if count := np.sum(np.maximum(first, second) > _UNEQUAL * np.minimum(first, second)):
        cure = "each gets one std, the root mean square of the two"
        log.warning(f"{path}: the two parts of {count:,} data have unequal errors: {cure}")


def note_lacking_std(path: Path, std: Array) -> None:
    """Say how many data have no std, if others have one."""
    if 0 < (count := np.isnan(std).sum()) < len(std):
        log.warning(f"{path}: {count:,} data have no std, so a fit gives them the default one")
