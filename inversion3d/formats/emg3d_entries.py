"""Reads the numbers of one of emg3d's sources or sensors, whose axes are east, north and up."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emg3d_tree import Tree
from inversion3d.formats.left_out import unplaced
from inversion3d.formats.missing import is_missing
from inversion3d.formats.sensors import MOST_BEND, bend, loop_dipole, wires_between
from inversion3d.formats.text import quoted
from inversion3d.survey.records import Columns, Sources

_ELECTRIC_SOURCES = "TxElectricPoint", "TxElectricDipole", "TxElectricWire"
_MAGNETIC_SOURCES = "TxMagneticPoint", "TxMagneticDipole"
_POINT_SOURCES = "TxElectricPoint", "TxMagneticPoint"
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


@dataclass(frozen=True, eq=False)
class SourceEntries(Columns):
    """A survey's sources. The moment is NaN for one that cannot be modelled."""

    wires: Sources
    anchor: Array  # [source, (north, east, down)], from which relative receivers are placed
    bend: Array
    area: Array  # of a loop, and otherwise 0
    moment: Array  # complex
    is_current: Array  # marks TxMagneticPoint

    @classmethod
    def of(cls, path: Path, entries: Tree) -> Self:
        """Read the entries of a survey's sources."""
        table = np.reshape([_source_numbers(path, *item) for item in entries.items()], (-1, 13))
        wires = replace(Sources(*table[:, :6].real.T), magnetic=table[:, 6] == 1)
        is_current = np.array([e["__class__"] == "TxMagneticPoint" for e in entries.values()], bool)
        bends, area = table[:, 10:12].real.T
        return cls(wires, table[:, 7:10].real, bends, area, table[:, 12], is_current)

    def moment_at(self, frequency: Array) -> Array:
        """Return each source's moment at a frequency, in A m, or in A m² if it is magnetic.

        The strength of a TxMagneticPoint is a magnetic current's, which is iωμ₀ times a loop's.
        """
        return self.moment / np.where(self.is_current, 2j * np.pi * frequency * mu_0, 1)


def _source_numbers(path: Path, name: str, entry: Tree) -> list[Any]:
    """Return the columns of `Sources`, then the anchor, the `bend`, the area and the moment.

    A magnetic dipole's length is its loop's area, and a wire that ends where it starts is a loop.
    All are NaN for a bent wire, a loop without an area, or a source of an unknown kind.
    """
    kind, place = entry["__class__"], numbers_of(path, name, entry, "coordinates")
    strength = complex(numbers_of(path, name, entry, "strength", 1))
    magnetic, stray = kind in _MAGNETIC_SOURCES, 0.0
    if place.shape == (5,):
        centre = anchor = swap_axes(place[:3])
        azimuth, dip = (90 - place[3]) % 360, 0 - place[4]
        stated = float(numbers_of(path, name, entry, "length", 1))
        size = 0 if kind in _POINT_SOURCES else stated
    else:
        points = swap_axes(_vertices(place))
        anchor = np.unique(points, axis=0).mean(axis=0)
        centre, axis = points[[0, -1]].mean(axis=0), points[-1] - points[0]
        if axis.any():
            stray = bend(points)
        else:
            magnetic, (centre, axis) = True, loop_dipole(points[:-1])
        wire = wires_between(0 * axis[None], axis[None])
        azimuth, dip, size = wire.azimuth[0], wire.dip[0], wire.length[0] or np.nan
    if kind not in _ELECTRIC_SOURCES + _MAGNETIC_SOURCES or not stray < MOST_BEND or np.isnan(size):
        return [np.nan] * 13
    if size < 0 and not is_missing(np.array(size)):
        raise InputError(f"{path}: {quoted(name)}: its length is negative")
    # In early versions a strength of 0 asked for unit moment.
    moment = strength * (size or 1) if strength else 1
    length, area = (0, size) if magnetic else (size, 0)
    return [*centre[[1, 0, 2]], azimuth, dip, length, magnetic, *anchor, stray, area, moment]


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
