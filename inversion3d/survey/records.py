"""The tables that a survey is made of: its receivers, its sources, its data and its sea.

Places are in metres, with depth positive down from the sea surface, and angles are in degrees.
Data follow exp(+iωt) and are divided by the source's moment: E in V/(A m²), and B in T/(A m).
A magnetic source's moment is in A m², which makes them V/(A m³) and T/(A m²).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, labels
from inversion3d.survey.response import sensor_paths
from inversion3d.survey.rotation import HEADING, POSE, direction

CHANNELS = ("Ex", "Ey", "Ez", "Bx", "By", "Bz")
# The half axes of the ellipse that a field traces in the receiver's x-y plane. They are real.
ELLIPSE_CHANNELS = ("Emax", "Emin", "Bmax", "Bmin")
ALL_CHANNELS = CHANNELS + ELLIPSE_CHANNELS  # of a controlled source
# Magnetotelluric (MT) data: the impedance in Ω, with E = Z H, and the tipper, with Hz = T H
MT_CHANNELS = ("Zxx", "Zxy", "Zyx", "Zyy", "Tx", "Ty")
CHANNEL_LABELS = ALL_CHANNELS + MT_CHANNELS  # what `Data.channel` counts
TRACK = "easting", "northing", "depth", "heading", "pitch", "roll"  # of a towed receiver
TERMS = ("relative", "ambient", "orientation", "offset")  # of a std; they add in quadrature
RELATIVE, AMBIENT, ORIENTATION, OFFSET = range(len(TERMS))

# An MT datum counts as one of the sensor above its fraction bar.
_MAGNETIC = np.array([name[0] in "BT" for name in CHANNEL_LABELS])
_AXIS = np.array([0, 1, 2, 0, 1, 2, 0, 1, 0, 1, 0, 0, 1, 1, 2, 2])


@dataclass(frozen=True, eq=False)
class Columns:
    """A table whose fields are arrays of one length. Indexing it selects the same rows of each."""

    def __getitem__(self, index: Array | list[int] | slice | int | tuple[Any, ...]) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[index] for f in fields(self)})

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the tables one after another. A column may itself be such a table."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(getattr(column[0], "joined", np.concatenate)(column) for column in columns))


@dataclass(frozen=True, eq=False)
class Receivers(Columns):
    """The receivers' names, places and poses, with one row for each receiver.

    A towed receiver has its first place here, and angles of 0. `Data.track` has the true ones.
    """

    name: Array
    easting: Array
    northing: Array
    depth: Array
    pose: Array  # [receiver, POSE]; NaN where unknown
    pose_std: Array  # of a rough reading, such as a compass's; NaN for the others
    # Both are [receiver, (E, B)], and say how the sensors feed the channels: see `sensor_paths`.
    # By default no sensor is turned or swapped.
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
        """Make receivers with exact headings, pitches and rolls. Clocks and other angles are 0."""
        pose = np.zeros((len(name), len(POSE)))
        pose[:, : len(angles)] = np.transpose(angles)
        return cls(name, easting, northing, depth, pose, np.nan * pose)

    @property
    def heading(self) -> Array:
        """The direction of each receiver's x axis, in degrees clockwise from north."""
        return self.pose[..., HEADING]

    @property
    def sensor_paths(self) -> Array:
        """What each sensor adds to each channel, as [receiver, sensor, channel, axis]."""
        return sensor_paths(self.turn, self.swapped)


@dataclass(frozen=True, eq=False)
class Sources(Columns):
    """Straight wires, each placed by its centre. A length of 0 is a point dipole."""

    easting: Array
    northing: Array
    depth: Array
    azimuth: Array  # clockwise from north
    dip: Array  # below the horizon
    length: Array
    # Marks the loops, which are point dipoles along their axes. By default there is none.
    magnetic: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.magnetic.size:
            object.__setattr__(self, "magnetic", np.zeros(np.shape(self.depth), bool))

    @classmethod
    def absent(cls, receivers: Receivers) -> Self:
        """Return what stands for the source of natural data: a point at each receiver itself."""
        zeros = np.zeros(len(receivers))
        return cls(receivers.easting, receivers.northing, receivers.depth, zeros, zeros, zeros)

    @property
    def direction(self) -> Array:
        """The unit vector along each wire, as [wire, (north, east, down)]."""
        return direction(self.azimuth, self.dip)

    @property
    def place(self) -> Array:
        """Each centre as northing + i easting, so that a step's argument is its bearing."""
        return self.northing + 1j * self.easting

    def distinct(self) -> tuple[Self, Array]:
        """Return the distinct wires, and each row's number among them."""
        number = labels(*vars(self).values())
        return self[first_rows(number)], number


@dataclass(frozen=True, eq=False)
class Data(Columns):
    """The data, with one row for each receiver, source, frequency and channel."""

    receiver: Array  # index into the survey's receivers
    line: Array  # the name of the tow, or ""
    source: Sources
    frequency: Array  # Hz
    channel: Array  # index into CHANNEL_LABELS
    value: Array  # complex; NaN where the file gives none
    std: Array  # of the real part, and of the imaginary part; NaN where the file gives none
    file_line: Array  # for messages; 0 where the format has no lines
    terms: Array = field(default_factory=lambda: np.empty(0))  # [datum, TERMS]; NaN if unknown
    # Marks the data of CHANNELS that have no phase. Such a value is the amplitude, with an
    # imaginary part of 0, and its std is the amplitude's. By default every datum has a phase.
    amplitude_only: Array = field(default_factory=lambda: np.empty(0))
    # Of an electric sensor, which is centred on the receiver and lies along its channel. The datum
    # is the mean of E along it. By default every sensor is a point.
    sensor_length: Array = field(default_factory=lambda: np.empty(0))
    # [datum, TRACK] where the receiver is towed, and NaN where it is fixed, as it is by default
    track: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        shape = np.shape(self.std)
        if not self.sensor_length.size:
            object.__setattr__(self, "sensor_length", np.broadcast_to(0.0, shape))
        if not self.track.size:
            object.__setattr__(self, "track", np.broadcast_to(np.nan, (*shape, len(TRACK))))
        if not self.amplitude_only.size:
            object.__setattr__(self, "amplitude_only", np.zeros(np.shape(self.std), bool))
        if not self.terms.size:
            unknown = np.broadcast_to(np.nan, (*np.shape(self.std), len(TERMS)))
            object.__setattr__(self, "terms", unknown)

    @property
    def magnetic(self) -> Array:
        """Whether each datum is of B rather than E."""
        return _MAGNETIC[self.channel]

    @property
    def ellipse(self) -> Array:
        """Whether each datum is a half axis of a polarisation ellipse."""
        return (self.channel >= len(CHANNELS)) & ~self.natural

    @property
    def natural(self) -> Array:
        """Whether each datum is magnetotelluric. Its source is then `Sources.absent`."""
        return self.channel >= len(ALL_CHANNELS)

    @property
    def towed(self) -> Array:
        """Whether each datum's receiver is towed."""
        return np.isfinite(self.track[..., 0])

    @property
    def fixed(self) -> Array:
        """Whether each datum is of a controlled source, and of a receiver that stays in place."""
        return ~(self.towed | self.natural)

    @property
    def phaseless(self) -> Array:
        """Whether each datum is one real number: an amplitude alone, or an ellipse's axis."""
        return self.ellipse | self.amplitude_only

    @property
    def parts(self) -> Array:
        """How many real numbers each datum holds: 2, or 1 if it has no phase."""
        return 2 - self.phaseless

    @property
    def axis(self) -> Array:
        """Each datum's axis: 0, 1 or 2 for x, y or z, and 0 or 1 for major or minor."""
        return _AXIS[self.channel]

    @property
    def slot(self) -> Array:
        """Each datum's index into CHANNELS. An ellipse's two axes take those of x and y."""
        return 3 * self.magnetic + self.axis


@dataclass(frozen=True, eq=False)
class Sea(Columns):
    """The water's depth and conductivity along the tows; NaN where the ship did not measure."""

    easting: Array
    northing: Array
    depth: Array
    conductivity: Array  # S/m
    # Marks the depths that are a source's or a sensor's own, plus its altitude. By default none is.
    from_altitude: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.from_altitude.size:
            object.__setattr__(self, "from_altitude", np.zeros(np.shape(self.depth), bool))
