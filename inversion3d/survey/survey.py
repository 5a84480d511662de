"""A survey: its receivers, and one row for each datum."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from inversion3d.arrays import Array
from inversion3d.survey.response import is_calibrated, response, sensor_paths
from inversion3d.survey.rotation import ANGLES, CLOCK, HEADING, POSE, direction, receiver_axes

CHANNELS = ("Ex", "Ey", "Ez", "Bx", "By", "Bz")
# The half axes of the ellipse that a field traces in the receiver's x-y plane: real numbers
ELLIPSE_CHANNELS = ("Emax", "Emin", "Bmax", "Bmin")
ALL_CHANNELS = CHANNELS + ELLIPSE_CHANNELS
TERMS = ("relative", "ambient", "orientation", "offset")  # of a std, in quadrature
RELATIVE, AMBIENT, ORIENTATION, OFFSET = range(len(TERMS))

_MAGNETIC = np.array([name[0] == "B" for name in ALL_CHANNELS])
_AXIS = np.array([0, 1, 2, 0, 1, 2, 0, 1, 0, 1])


@dataclass(frozen=True, eq=False)
class Columns:
    """Arrays of one length, which an index selects from together."""

    def __getitem__(self, index: Array | list[int] | slice | int | tuple[Any, ...]) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[index] for f in fields(self)})

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(getattr(column[0], "joined", np.concatenate)(column) for column in columns))


@dataclass(frozen=True, eq=False)
class Receivers(Columns):
    name: Array
    easting: Array
    northing: Array
    depth: Array
    pose: Array  # [receiver, POSE]; NaN where unknown
    pose_std: Array  # of a rough reading, such as a compass's; NaN for the others
    # [receiver, (E, B)]: how the sensors feed the channels, as `sensor_paths` describes
    turn: Array = field(default_factory=lambda: np.empty(0))
    swapped: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name, kind in ("turn", float), ("swapped", bool):
            if not getattr(self, name).size:
                object.__setattr__(self, name, np.zeros((*np.shape(self.depth), 2), kind))

    @classmethod
    def placed(
        cls, name: Array, easting: Array, northing: Array, depth: Array, *angles: Array
    ) -> Self:
        """With exact headings, pitches and rolls. Those left out are 0, as are the clocks."""
        pose = np.zeros((len(name), len(POSE)))
        pose[:, : len(angles)] = np.transpose(angles)
        return cls(name, easting, northing, depth, pose, np.nan * pose)

    @property
    def heading(self) -> Array:
        return self.pose[..., HEADING]

    @property
    def sensor_paths(self) -> Array:
        return sensor_paths(self.turn, self.swapped)


@dataclass(frozen=True, eq=False)
class Sources(Columns):
    """Straight wires, each placed by its centre."""

    easting: Array
    northing: Array
    depth: Array
    azimuth: Array
    dip: Array
    length: Array

    @property
    def direction(self) -> Array:
        return direction(self.azimuth, self.dip)

    def distinct(self) -> tuple[Self, Array]:
        """The distinct wires, and each one's number among them."""
        number = labels(*(getattr(self, column.name) for column in fields(self)))
        return self[first_rows(number)], number


@dataclass(frozen=True, eq=False)
class Data(Columns):
    receiver: Array  # index into the survey's receivers
    line: Array
    source: Sources
    frequency: Array
    channel: Array  # index into ALL_CHANNELS
    value: Array  # complex, exp(+iωt), per unit moment; NaN where the file gives none
    std: Array  # NaN where the file gives none
    file_line: Array  # for messages; 0 where the format has no lines
    terms: Array = field(default_factory=lambda: np.empty(0))  # [datum, TERMS]; NaN if unknown

    def __post_init__(self) -> None:
        if not self.terms.size:
            unknown = np.broadcast_to(np.nan, (*np.shape(self.std), len(TERMS)))
            object.__setattr__(self, "terms", unknown)

    @property
    def magnetic(self) -> Array:
        return _MAGNETIC[self.channel]

    @property
    def ellipse(self) -> Array:
        return self.channel >= len(CHANNELS)

    @property
    def parts(self) -> Array:
        """How many real numbers each datum is."""
        return 2 - self.ellipse

    @property
    def axis(self) -> Array:
        """0, 1 or 2 for the receiver's x, y or z; 0 or 1 for an ellipse's major or minor axis."""
        return _AXIS[self.channel]

    @property
    def slot(self) -> Array:
        """The index into CHANNELS, which for an ellipse's axis is that of x or y."""
        return 3 * self.magnetic + self.axis


@dataclass(frozen=True, eq=False)
class Sea(Columns):
    """What the ship measured along its tows; NaN where it did not."""

    easting: Array
    northing: Array
    depth: Array
    conductivity: Array  # S/m


@dataclass(frozen=True, eq=False)
class Survey:
    receivers: Receivers
    data: Data
    crs: str = ""  # as its file states it
    sea: Sea | None = None

    @property
    def offset(self) -> Array:
        """Horizontal distance from each datum's receiver to the centre of its source."""
        at, source = self.data.receiver, self.data.source
        return np.hypot(
            source.easting - self.receivers.easting[at],
            source.northing - self.receivers.northing[at],
        )

    @property
    def bearing(self) -> Array:
        """From each datum's source to its receiver, in degrees clockwise from north."""
        at, source = self.data.receiver, self.data.source
        east, north = self.receivers.easting[at], self.receivers.northing[at]
        return np.degrees(np.arctan2(east - source.easting, north - source.northing))

    @property
    def depth_seen(self) -> float:
        """How far below the seabed the data reach, as a rule of thumb."""
        return max(float(np.quantile(self.offset, 0.98)) / 3, 50.0)

    @property
    def channels(self) -> Array:
        """[receiver, (E, B), axis]: which channels each receiver has data on."""
        present = np.zeros((len(self.receivers), 2, 3), bool)
        data, rows = self.data, ~self.data.ellipse
        present[data.receiver[rows], data.magnetic[rows].astype(int), data.axis[rows]] = True
        return present

    @property
    def paired(self) -> Array:
        """Which receivers have both horizontal channels, of E or of B."""
        return self.channels[..., :2].min(axis=2).max(axis=1)

    @property
    def vertical(self) -> Array:
        """Which receivers have a vertical channel."""
        return self.channels[..., 2].max(axis=1)

    @property
    def has_values(self) -> bool:
        return bool(np.isfinite(self.data.value).all())

    @property
    def places(self) -> Array:
        """[place, (easting, northing)]: the receivers, and then each datum's source."""
        both = self.receivers, self.data.source
        return np.concatenate([np.c_[part.easting, part.northing] for part in both])

    @property
    def bounds(self) -> Array:
        """[(easting, northing), (least, greatest)] over receivers and sources."""
        return np.array([[axis.min(), axis.max()] for axis in self.places.T])

    def select(self, keep: Array) -> "Survey":
        """These rows, and only the receivers that they use."""
        data = self.data[keep]
        used, receiver = np.unique(data.receiver, return_inverse=True)
        return replace(self, receivers=self.receivers[used], data=replace(data, receiver=receiver))

    def with_data(self, **columns: Any) -> "Survey":
        return replace(self, data=replace(self.data, **columns))

    def with_pose(self, pose: Array) -> "Survey":
        return replace(self, receivers=replace(self.receivers, pose=pose))

    def sensors(self, pose: Array) -> Array:
        """[datum, 3]: the direction along which each datum is measured, times exp(−iωτ).

        With a calibrated pose, the sensors' gains are in it.
        """
        data, axes = self.data, receiver_axes(pose)
        delay = np.exp(-2j * np.pi * data.frequency * pose[data.receiver, CLOCK])
        if is_calibrated(pose):
            axes = response(self.receivers.sensor_paths, pose) @ axes
            return axes[data.receiver, data.slot] * delay[:, None]
        return axes[data.receiver, data.axis] * delay[:, None]

    def as_sensed(self, field: Array, pose: Array) -> Array:
        """The field [datum, 3] from which sound sensors would give what a calibrated pose does."""
        axes = receiver_axes(pose)[:, None]
        mixing = response(self.receivers.sensor_paths, pose).reshape(-1, 2, 3, 3)
        change = (axes.swapaxes(2, 3) @ mixing @ axes)[self.data.receiver, self.data.slot // 3]
        return np.where(self.data.ellipse[:, None], field, np.einsum("nij,nj->ni", change, field))

    @property
    def ellipse_planes(self) -> Array:
        """[receiver, (x, y), 3]: as the survey gives them, or level if it lacks an angle. An
        ellipse therefore depends on no unknown angle or clock."""
        pose = self.receivers.pose
        known = np.isfinite(pose[:, ANGLES]).all(axis=1, keepdims=True)
        return receiver_axes(np.where(known, pose, 0))[:, :2]

    def slopes(self, field: Array, pose: Array) -> Array:
        """[datum, 3]: s such that a datum is s · field, and changes by s · (a change in the field);
        an ellipse's axis changes by the real part of that.

        With the circular parts p = x + iy and q = x − iy, the half axes are ||p| ± |q|| / 2.
        """
        slopes, rows = self.sensors(pose), np.flatnonzero(self.data.ellipse)
        if len(rows):
            circular = [[1, 1j], [1, -1j]] @ self.ellipse_planes[self.data.receiver[rows]]
            parts = np.einsum("nki,ni->nk", circular, field[rows])
            signs = np.where(np.abs(parts[:, [0]]) >= np.abs(parts[:, [1]]), [1, -1], [-1, 1])
            signs[self.data.axis[rows] == 0] = 1
            slopes[rows] = np.einsum("nk,nki->ni", signs * np.exp(-1j * np.angle(parts)), circular)
            slopes[rows] /= 2
        return slopes

    def predict(self, field: Array, pose: Array) -> Array:
        """Data from each datum's field [datum, (north, east, down)]."""
        predicted = np.einsum("ij,ij->i", self.slopes(field, pose), field)
        predicted.imag[self.data.ellipse] = 0
        return predicted

    def chi2(self, predicted: Array) -> float:
        return float(np.sum(np.abs((predicted - self.data.value) / self.data.std) ** 2))

    def rms(self, predicted: Array) -> float:
        """Over all real and imaginary parts."""
        return float(np.sqrt(self.chi2(predicted) / self.data.parts.sum()))


def _runs(keys: tuple[Array, ...]) -> tuple[Array, Array]:
    """The order that sorts by the keys, and where in it a row differs from the one before."""
    order = np.lexsort(keys[::-1])
    return order, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)


def groups(*keys: Array) -> list[Array]:
    """The row numbers of each distinct combination of keys, in the keys' sorted order."""
    order, changes = _runs(keys)
    return np.split(order, np.flatnonzero(changes) + 1)


def labels(*keys: Array) -> Array:
    """Each row's number among those groups."""
    order, changes = _runs(keys)
    number = np.zeros(len(order), int)
    number[order[1:]] = np.cumsum(changes)
    return number


def repeats(label: Array) -> Array:
    """For each row, how many earlier rows have its label."""
    order, count = np.argsort(label, kind="stable"), np.empty(len(label), int)
    count[order] = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    return count


def first_rows(label: Array) -> Array:
    """The first row of each of the labels 0, 1, 2 …"""
    return np.unique(label, return_index=True)[1]


def in_order(label: Array) -> Array:
    """The same groups, numbered in the order in which they first appear."""
    _, first, number = np.unique(label, return_index=True, return_inverse=True)
    return first.argsort().argsort()[number]


def sums(index: Array, values: Array, count: int) -> Array:
    """[count, …]: the sum of the rows of `values` that have each index."""
    rows = np.arange(len(index))
    matrix = csr_array((np.ones(len(index)), (index, rows)), shape=(count, len(index)))
    width = int(np.prod(values.shape[1:]))
    return (matrix @ values.reshape(len(index), width)).reshape(count, *values.shape[1:])
