"""Reads the numbers of one of emg3d's sources or sensors, whose axes are east, north and up."""

from pathlib import Path
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emg3d_tree import Tree
from inversion3d.formats.left_out import unplaced
from inversion3d.formats.missing import is_missing
from inversion3d.formats.sensors import (
    MOST_BEND,
    bend,
    wires_between,
)
from inversion3d.formats.text import quoted

_ELECTRIC_SOURCES = "TxElectricPoint", "TxElectricDipole", "TxElectricWire"
_SIZES = "strength", "length"


def swap_axes(points: Array) -> Array:
    """Turn points [..., (x, y, z)] into (north, east, down), or back again."""
    return points[..., [1, 0, 2]] * [1, 1, -1]


def numbers_of(path: Path, name: str, entry: Tree, key: str, default: Any = None) -> Array:
    """Return the numbers under a key of a source or a sensor."""
    values = np.squeeze(entry.get(key, default))
    if values.dtype.kind not in "iufc":
        raise InputError(f"{path}: {quoted(name)}: its {key} must be given, as numbers")
    return values


def _vertices(coordinates: Array) -> Array:
    """Return a wire's [vertex, (x, y, z)]. Six numbers in a row are x1, x2, y1, y2, z1, z2."""
    return coordinates.reshape(-1, 3, order="F")


def _places(coordinates: Array) -> Array:
    """Return coordinates as rows of x, y, z, azimuth and elevation. A vertex's angles are 0."""
    if coordinates.shape == (5,):
        return coordinates[None]
    return np.pad(_vertices(coordinates), [(0, 0), (0, 2)])


def source_numbers(path: Path, name: str, entry: Tree) -> list[Any]:
    """Return the six numbers of `Sources`, the wire's `bend` and the moment.

    All are NaN for a magnetic source or a bent wire.
    """
    kind, place = entry["__class__"], numbers_of(path, name, entry, "coordinates")
    strength = complex(numbers_of(path, name, entry, "strength", 1))
    stray = 0.0 if place.shape == (5,) else bend(_vertices(place))
    if kind not in _ELECTRIC_SOURCES or not stray < MOST_BEND:
        return [np.nan] * 8
    if place.shape == (5,):
        x, y, z, azimuth, elevation = place
        stated = float(numbers_of(path, name, entry, "length", 1))
        length = 0 if kind == "TxElectricPoint" else stated
        wire = [x, y, -z, (90 - azimuth) % 360, 0 - elevation]
    else:
        ends = swap_axes(_vertices(place)[[0, -1], None])
        *wire, length, _ = (column[0] for column in vars(wires_between(*ends)).values())
    if length < 0 and not is_missing(np.array(length)):
        raise InputError(f"{path}: {quoted(name)}: its length is negative")
    # In early versions a strength of 0 asked for unit moment.
    return [*wire, length, stray, strength * (length or 1) if strength else 1]


def lacking(path: Path, sources: Tree, sensors: Tree) -> list[Array]:
    """Mark the sources, and the sensors, that have a missing number."""
    tables, owners, lost = [], [], []
    for entries in sources.items(), sensors.items():
        places = [_places(numbers_of(path, *item, "coordinates")) for item in entries]
        tables.append(np.concatenate([np.empty((0, 5)), *places]))
        owners.append(np.repeat(np.arange(len(places)), [len(rows) for rows in places]))
        sizes = [numbers_of(path, *item, key, 1).real for item in entries for key in _SIZES]
        lost.append(is_missing(np.reshape(sizes, (-1, len(_SIZES)))).sum(axis=1) > 0)
    for side, owner, unknown in zip(lost, owners, unplaced(path, *tables), strict=True):
        side[owner[unknown]] = True
    return lost
