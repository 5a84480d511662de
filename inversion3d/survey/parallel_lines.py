"""A planned survey of straight, parallel towlines, with seabed receivers, a towed array or both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.records import ALL_CHANNELS, Data, Receivers, Sources
from inversion3d.survey.survey import Survey

Floor = Callable[[Array, Array], Array]  # gives the water's depth at eastings and northings


@dataclass(frozen=True, kw_only=True)
class TowedArray:
    """Sensors that trail the source in a straight line. Lengths are in metres."""

    offsets: Sequence[float]  # from the source's middle, in rising order
    depth: float | None  # None has them at the source's depth, or at its altitude
    span: float  # of each line, which every sensor's midpoints cover


@dataclass(frozen=True, kw_only=True)
class ParallelLines:
    """A layout, placed by its middle. Lengths are in metres, and the azimuth in degrees."""

    easting: float
    northing: float
    azimuth: float  # of the tows, and of the receivers' x
    lines: int
    line_spacing: float
    receivers: int  # on the seabed under each line; there may be none
    receiver_spacing: float
    source_spacing: float
    source_length: float
    altitude: float  # of the source, unless it has a depth
    depth: float | None = None
    offsets: tuple[float, float]  # the shortest and the longest, of the seabed receivers
    frequencies: Sequence[float]  # Hz
    channels: Sequence[str]
    array: TowedArray | None = None

    def _places(self, along: Array) -> tuple[Array, Array]:
        """Return the eastings and the northings of points along the lines, line after line."""
        across = self.line_spacing * (np.arange(self.lines) - (self.lines - 1) / 2)
        steps = (along + 1j * across[:, None]).ravel() * np.exp(1j * np.radians(self.azimuth))
        return self.easting + steps.imag, self.northing + steps.real

    @property
    def source_points(self) -> int:
        """How many source points a line has. It passes its receivers by the longest offset."""
        half = self.receiver_spacing * (self.receivers - 1) / 2 + self.offsets[1]
        return 2 * int(half / self.source_spacing) + 1 if self.receivers else 0

    @property
    def shots(self) -> int:
        """How many source points of a line the array records."""
        if self.array is None:
            return 0
        length = self.array.span + (self.array.offsets[-1] - self.array.offsets[0]) / 2
        return int(np.ceil(length / self.source_spacing)) + 1

    def _tow_depth(self, floor: Array) -> Array:
        return floor - self.altitude if self.depth is None else np.full(floor.shape, self.depth)

    def _rows(self, recorded: Array, along: Array, floor: Floor) -> tuple[Data, Array]:
        """Return the data of the pairs [receiver, source point] that are `recorded`.

        The source points lie `along` each line. The second result is each datum's.
        """
        east, north = self._places(along)
        depth, ones = self._tow_depth(floor(east, north)), np.ones(len(east))
        wires = Sources(
            east, north, depth, self.azimuth * ones, 0 * ones, self.source_length * ones
        )
        lines = np.array([f"L{k + 1}" for k in range(self.lines)], object).repeat(len(along))
        shape = len(recorded), len(self.frequencies), len(self.channels), len(east)
        at, frequency, channel, wire = np.broadcast_to(recorded[:, None, None], shape).nonzero()
        blank = np.full(len(at), np.nan)
        data = Data(
            receiver=at,
            line=lines[wire],
            source=wires[wire],
            frequency=np.take(self.frequencies, frequency),
            channel=np.array([ALL_CHANNELS.index(name) for name in self.channels])[channel],
            value=1j * blank,
            std=blank,
            file_line=np.zeros(len(at), int),
        )
        return data, wire

    def _landed(self, floor: Floor) -> Survey:
        """Return the part of the survey that the seabed receivers record."""
        easting, northing = self._places(_centred(self.receivers, self.receiver_spacing))
        names = np.array([f"R{k:02}" for k in range(1, len(easting) + 1)], object)
        heading = np.full(len(names), self.azimuth)
        receivers = Receivers.placed(names, easting, northing, floor(easting, northing), heading)
        along = _centred(self.source_points, self.source_spacing)
        east, north = self._places(along)
        offset = np.hypot(east - easting[:, None], north - northing[:, None]).round(3)
        in_range = (offset >= self.offsets[0]) & (offset <= self.offsets[1])
        return Survey(receivers, self._rows(in_range, along, floor)[0])

    def _towed(self, array: TowedArray, floor: Floor) -> Survey:
        """Return the part of the survey that the array records."""
        # The source leads the midpoints. Its points are among those that seabed receivers record.
        lead = (array.offsets[0] + array.offsets[-1]) / 4
        first = round(lead / self.source_spacing - (self.shots - 1) / 2)
        along = self.source_spacing * (first + np.arange(self.shots))
        east, north = np.stack([self._places(along - offset) for offset in array.offsets], axis=1)
        depth = self._tow_depth(floor(east, north))
        depth = depth if array.depth is None else np.full(depth.shape, array.depth)
        level = np.zeros(depth.shape)
        track = np.dstack([east, north, depth, level + self.azimuth, level, level])
        data, wire = self._rows(np.ones(depth.shape, bool), along, floor)
        names = np.array([f"T{k + 1}" for k in range(len(track))], object)
        receivers = Receivers.placed(names, east[:, 0], north[:, 0], depth[:, 0], level[:, 0])
        return Survey(receivers, replace(data, track=track[data.receiver, wire]))

    def survey(self, floor: Floor) -> Survey:
        """Return the survey without values, over a seabed that `floor` gives at any places."""
        if self.array is None:
            return self._landed(floor)
        towed = self._towed(self.array, floor)
        if not self.receivers:
            return towed
        landed = self._landed(floor)
        after = replace(towed.data, receiver=towed.data.receiver + len(landed.receivers))
        receivers = Receivers.joined([landed.receivers, towed.receivers])
        return Survey(receivers, Data.joined([landed.data, after]))


def _centred(count: int, spacing: float) -> Array:
    """Return evenly spaced distances around 0."""
    return spacing * (np.arange(count) - (count - 1) / 2)
