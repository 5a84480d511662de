"""A survey: its receivers, one row for each datum, and the data that a field would give.

`records` states the units and the conventions.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey import impedances, scales
from inversion3d.survey.records import (
    ALL_CHANNELS,
    CHANNEL_LABELS,
    CHANNELS,
    TRACK,
    Data,
    Receivers,
    Sea,
)
from inversion3d.survey.response import is_calibrated, response
from inversion3d.survey.rotation import ANGLES, CLOCK, POSE, receiver_axes

_OFF_DIAGONAL = [CHANNEL_LABELS.index(name) for name in ("Zxy", "Zyx")]
# MT alone resolves a depth of so many receivers' spacings, or of its shallowest penetrations.
_SPACINGS, _PENETRATIONS = 3, 10
_DEEPEST_MT = 3  # times the survey's length
_BODY_REACH = 2  # times the depth seen: how far from a body's centre a receiver still sees it well


@dataclass(frozen=True, eq=False)
class Survey:
    """Receivers and their data. In its methods, a `field` is the E or B of each datum, as
    [datum, (north, east, down)], and a `pose` is [receiver, POSE] or a calibrated pose. A towed
    receiver's field is along its own axes instead. A survey with MT data has the wider fields of
    `impedances`, of which its other data use the first three columns."""

    receivers: Receivers
    data: Data
    crs: str = ""  # the map projection, as the file states it
    sea: Sea | None = None
    # The files' magnetotelluric data, as a survey of their own. Planning joins them to the others.
    mt: "Survey | None" = None

    def receiver_column(self, name: str) -> Array:
        """Return one of TRACK for each datum's receiver, whether that is fixed or towed."""
        data, k = self.data, TRACK.index(name)
        fixed = self.receivers.pose[:, k - 3] if name in POSE else getattr(self.receivers, name)
        towed = data.towed
        values = fixed[data.receiver]
        return np.where(towed, data.track[:, k], values) if towed.any() else values

    @property
    def receiver_places(self) -> Array:
        """The place of each datum's receiver, as [datum, (easting, northing, depth)]."""
        return np.transpose([self.receiver_column(name) for name in TRACK[:3]])

    @property
    def towed(self) -> Array:
        """Which receivers are towed."""
        return np.bincount(self.data.receiver, self.data.towed, len(self.receivers)) > 0

    def _to_receivers(self) -> tuple[Array, Array]:
        """Return the steps east and north from each datum's source to its receiver."""
        source = self.data.source
        east = self.receiver_column("easting") - source.easting
        return east, self.receiver_column("northing") - source.northing

    @property
    def offset(self) -> Array:
        """The horizontal distance from each datum's receiver to the centre of its source."""
        return np.hypot(*self._to_receivers())

    @property
    def distance(self) -> Array:
        """The straight distance from each datum's receiver to the centre of its source."""
        height = self.receiver_column("depth") - self.data.source.depth
        return np.hypot(self.offset, height)

    @property
    def bearing(self) -> Array:
        """The direction from each datum's source to its receiver, clockwise from north."""
        return np.degrees(np.arctan2(*self._to_receivers()))

    @property
    def depth_seen(self) -> float:
        """The depth below the seabed down to which the data resolve bodies, in metres."""
        natural = self.data.natural
        if not natural.all():
            return scales.depth_of_offsets(self.offset[~natural])
        spacing = scales.usual_spacing(self.places[: len(self.receivers)])
        return _SPACINGS * spacing if spacing < np.inf else _PENETRATIONS * self._mt_depths[0]

    @property
    def local_share(self) -> float:
        """The share of the data that see one body. It is 1 but for a long or a wide survey."""
        return scales.greatest_share(self.receiver_places[:, :2], _BODY_REACH * self.depth_seen)

    @property
    def _mt_depths(self) -> tuple[float, float]:
        rows = self.data.natural
        value = np.where(np.isin(self.data.channel, _OFF_DIAGONAL), self.data.value, np.nan)
        rows = rows & np.isfinite(value) if np.isfinite(value).any() else rows
        return scales.depths_of_periods(value[rows], self.data.frequency[rows])

    @property
    def finest_seen(self) -> float:
        """The depth seen by the data that see least deep, such as those of a short towed array."""
        if (towed := self.data.towed).any():
            return min(self.depth_seen, scales.depth_of_offsets(self.offset[towed]))
        if self.data.natural.all():
            return min(self.depth_seen, _PENETRATIONS * self._mt_depths[0])
        return self.depth_seen

    @property
    def deepest_seen(self) -> float:
        """The depth that any MT data reach, within a few survey lengths; or else the depth seen."""
        depth_seen = self.depth_seen
        if not self.data.natural.any():
            return depth_seen
        length = max(float(np.ptp(self.bounds, axis=1).max()), _DEEPEST_MT * depth_seen)
        return max(depth_seen, min(self._mt_depths[1], _DEEPEST_MT * length))

    @property
    def reach(self) -> float:
        """How far around the survey the earth matters, in metres: the longest offset, or more."""
        far = self.deepest_seen if self.data.natural.any() else 0
        return max(float(self.offset.max()), far)

    @property
    def field_width(self) -> int:
        """The number of columns of this survey's fields."""
        return impedances.WIDTH if self.data.natural.any() else 3

    @property
    def channels(self) -> Array:
        """Which channels each receiver has data on, as [receiver, (E, B), axis]."""
        present = np.zeros((len(self.receivers), len(CHANNEL_LABELS)), bool)
        present[self.data.receiver, self.data.channel] = True
        return present[:, : len(CHANNELS)].reshape(-1, 2, 3)

    @property
    def paired(self) -> Array:
        """Which receivers have both horizontal channels, of E or of B."""
        return self.channels[..., :2].min(axis=2).max(axis=1)

    @property
    def vertical(self) -> Array:
        """Which receivers have a vertical channel."""
        return self.channels[..., 2].max(axis=1)

    @property
    def has_phases(self) -> Array:
        """Which receivers have any datum with a phase."""
        return np.bincount(self.data.receiver, ~self.data.phaseless, len(self.receivers)) > 0

    @property
    def has_values(self) -> bool:
        """Whether every datum has a value. A survey that is only planned has none."""
        return bool(np.isfinite(self.data.value).all())

    @property
    def places(self) -> Array:
        """The receivers, each datum's source and any tracks, as [place, (easting, northing)]."""
        both = (np.c_[part.easting, part.northing] for part in (self.receivers, self.data.source))
        return np.concatenate([*both, self.data.track[self.data.towed, :2]])

    @property
    def bounds(self) -> Array:
        """The extent of receivers and sources, as [(easting, northing), (least, greatest)]."""
        return np.array([[axis.min(), axis.max()] for axis in self.places.T])

    def select(self, keep: Array) -> "Survey":
        """Return the survey with these rows, and only the receivers that they use."""
        data = self.data[keep]
        used, receiver = np.unique(data.receiver, return_inverse=True)
        return replace(self, receivers=self.receivers[used], data=replace(data, receiver=receiver))

    def with_data(self, **columns: Any) -> "Survey":
        """Return the survey with these columns of its data replaced."""
        return replace(self, data=replace(self.data, **columns))

    def with_receivers(self, **columns: Any) -> "Survey":
        """Return the survey with these columns of its receivers replaced."""
        return replace(self, receivers=replace(self.receivers, **columns))

    def with_pose(self, pose: Array) -> "Survey":
        """Return the survey with other poses for its receivers, and the same data."""
        return self.with_receivers(pose=pose)

    def delays(self, pose: Array) -> Array:
        """Return exp(−iωτ) for each datum, where τ is the error of its receiver's clock."""
        return np.exp(-2j * np.pi * self.data.frequency * pose[self.data.receiver, CLOCK])

    def sensors(self, pose: Array) -> Array:
        """Return the direction [datum, 3] along which each datum is measured, times exp(−iωτ).

        With a calibrated pose, the result includes the sensors' gains.
        """
        axes, axis = receiver_axes(pose), self.data.axis
        if is_calibrated(pose):
            axes, axis = response(self.receivers.sensor_paths, pose) @ axes, self.data.slot
        return axes[self.data.receiver, axis] * self.delays(pose)[:, None]

    def as_sensed(self, field: Array, pose: Array) -> Array:
        """Return the field from which sound sensors would record what a calibrated pose does."""
        axes = receiver_axes(pose)[:, None]
        mixing = response(self.receivers.sensor_paths, pose).reshape(-1, 2, 3, 3)
        change = (axes.swapaxes(2, 3) @ mixing @ axes)[self.data.receiver, self.data.slot // 3]
        rows, sensed = ~self.data.ellipse & ~self.data.natural, field.copy()
        sensed[rows, :3] = np.einsum("nij,nj->ni", change[rows], field[rows, :3])
        return sensed

    @property
    def ellipse_planes(self) -> Array:
        """The axes [receiver, (x, y), 3] of the plane in which each receiver's ellipses lie.

        They are those that the survey gives, or level ones if it lacks an angle. An ellipse
        therefore depends on no unknown angle or clock.
        """
        pose = self.receivers.pose
        known = np.isfinite(pose[:, ANGLES]).all(axis=1, keepdims=True)
        return receiver_axes(np.where(known, pose, 0))[:, :2]

    def slopes(self, field: Array, pose: Array) -> Array:
        """Return the derivatives s [datum, 3] of the data by their fields.

        A datum is s · field, and changes by s · (a change in the field). One without a phase
        changes by the real part of that. An amplitude's s is its sensor's, turned back by the phase
        that it would record. With the circular parts p = x + iy and q = x − iy, an ellipse's half
        axes are ||p| ± |q|| / 2.
        """
        if field.shape[1] > 3:
            return self._wide_slopes(field, pose)
        slopes = self.sensors(pose)
        if len(rows := np.flatnonzero(self.data.amplitude_only)):
            recorded = np.einsum("ni,ni->n", slopes[rows], field[rows])
            slopes[rows] *= np.exp(-1j * np.angle(recorded))[:, None]
        if len(rows := np.flatnonzero(self.data.ellipse)):
            circular = [[1, 1j], [1, -1j]] @ self.ellipse_planes[self.data.receiver[rows]]
            parts = np.einsum("nki,ni->nk", circular, field[rows])
            signs = np.where(np.abs(parts[:, [0]]) >= np.abs(parts[:, [1]]), [1, -1], [-1, 1])
            signs[self.data.axis[rows] == 0] = 1
            by_part = signs * np.exp(-1j * np.angle(parts))
            slopes[rows] = np.einsum("nk,nki->ni", by_part, circular) / 2
        return slopes

    def transfer(self, field: Array, pose: Array) -> impedances.Transfer:
        """Return the complex MT data and their derivatives, in a survey that has no others.

        An amplitude's derivatives are turned back by its phase, as in `slopes`.
        """
        axes = receiver_axes(pose)
        if is_calibrated(pose):
            axes = response(self.receivers.sensor_paths, pose) @ axes
        else:
            axes = np.concatenate([axes, axes], axis=-2)
        element = self.data.channel - len(ALL_CHANNELS)
        found = impedances.transfer(field, axes[..., self.data.receiver, :, :], element)
        turn = np.exp(-1j * np.angle(found.value) * self.data.amplitude_only)
        return found._replace(waves=found.waves * turn[..., None])

    def _natural_transfer(self, field: Array, pose: Array) -> impedances.Transfer:
        rows = self.data.natural
        return replace(self, data=self.data[rows]).transfer(field[rows], pose)

    def _wide_slopes(self, field: Array, pose: Array) -> Array:
        slopes = np.zeros(field.shape, complex)
        slopes[:, :3] = self.slopes(field[:, :3], pose)
        _, waves, sensing = self._natural_transfer(field, pose)
        by_wave = waves[:, :, None] * sensing[:, None, impedances.HELD]
        slopes[self.data.natural] = by_wave.reshape(-1, impedances.WIDTH)
        return slopes

    def as_measured(self, changes: Array, field: Array, pose: Array) -> Array:
        """Turn small changes [datum, way] in the channels' complex signals into those of the data.

        An amplitude changes only by the part that is in phase with its signal.
        """
        rows = self.data.amplitude_only
        if not rows.any():
            return changes
        signal = np.einsum("ni,ni->n", self.sensors(pose), field)
        in_phase = (changes * np.exp(-1j * np.angle(signal))[:, None]).real
        return np.where(rows[:, None], in_phase, changes)

    def predict(self, field: Array, pose: Array) -> Array:
        """Return the data that receivers in these poses would record of this field."""
        vectors = field[:, :3]
        predicted = np.einsum("ij,ij->i", self.slopes(vectors, pose), vectors)
        if (rows := self.data.natural).any():
            value = self._natural_transfer(field, pose).value
            predicted[rows] = np.where(self.data.amplitude_only[rows], np.abs(value), value)
        predicted.imag[self.data.phaseless] = 0
        return predicted

    def chi2(self, predicted: Array) -> float:
        """Return χ² = Σ |predicted − observed|² / std²."""
        return float(np.sum(np.abs((predicted - self.data.value) / self.data.std) ** 2))

    def rms(self, predicted: Array) -> float:
        """Return √(χ² / n), where n counts the real numbers in the data: their `parts`."""
        return float(np.sqrt(self.chi2(predicted) / self.data.parts.sum()))
