"""Converts between receivers with a right-handed frame and sensors that each stand alone.

csemx and emg3d give every sensor its own place and direction. Vectors are (north, east, down).
"""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, groups, labels, repeats
from inversion3d.survey.records import CHANNELS, Columns, Receivers, Sources
from inversion3d.survey.rotation import ANGLES, angles_of, receiver_axes
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_ALIGNED = np.sin(np.radians(0.2))  # what vertices to the centimetre leave open, on a short wire
_TOGETHER = 5.0  # m between the sensors of one receiver
_STEEP = 0.8  # the sine of a dip that makes a sensor a vertical channel
_X, _Y, _Z = range(3)
# A wire's greatest distance from its chord, as a share of the chord
_STRAIGHT, MOST_BEND = 1e-3, 0.05
_LEAST_AREA = 1e-6  # m², below which a loop encloses nothing but rounding errors
_WIDE_LOOP = 0.1  # the root of a loop's area, over its distance


@dataclass(frozen=True, eq=False)
class Sensors(Columns):
    """Sensors of E or B, each with its own place and direction."""

    station: Array  # names
    label: Array  # the file's name for each, such as "Ex"
    place: Array  # [sensor, 3]
    direction: Array  # [sensor, 3], of unit length
    magnetic: Array
    angles: Array  # [sensor, (heading, pitch, roll)] of the station; NaN unless the file has them
    length: Array = field(default_factory=lambda: np.empty(0))  # By default all are points.

    def __post_init__(self) -> None:
        if not self.length.size:
            object.__setattr__(self, "length", np.zeros(np.shape(self.magnetic)))

    def as_wires(self) -> Sources:
        """Return wires from the origin that have the sensors' azimuths and dips."""
        return wires_between(0 * self.direction, self.direction)


def places_of(things: Sources | Receivers) -> Array:
    """Return the places of sources or receivers, as [place, (north, east, down)]."""
    return np.c_[things.northing, things.easting, things.depth]


def sensors_of(survey: Survey) -> tuple[Sensors, Array]:
    """Return the sensors that have data, and each datum's. An unknown heading counts as north.

    The receivers must be fixed. A channel with several lengths has several sensors: Ex, Ex_2 …
    """
    data, receivers = survey.data, survey.receivers
    number = labels(data.receiver, data.channel, data.sensor_length)
    first = first_rows(number)
    receiver, channel, length = data.receiver[first], data.channel[first], data.sensor_length[first]
    station, label = receivers.name[receiver], np.array(CHANNELS, object)[channel]
    again = repeats(labels(receiver, channel))
    label[again > 0] += np.array([f"_{count + 1}" for count in again[again > 0]], object)
    place = places_of(receivers)[receiver]
    direction = receiver_axes(np.nan_to_num(receivers.pose))[receiver, channel % 3]
    angles = receivers.pose[:, ANGLES][receiver]
    return Sensors(station, label, place, direction, channel >= 3, angles, length), number


def wires_between(start: Array, end: Array) -> Sources:
    """Return the straight wires that have these ends [wire, 3]."""
    north, east, down = (end - start).T
    level = np.hypot(north, east)
    azimuth, dip = np.degrees([np.arctan2(east, north), np.arctan2(down, level)]).round(7)
    length = np.hypot(level, down).round(6)
    northing, easting, depth = (start + end).T / 2
    # Adding 0 turns −0 into 0, here and elsewhere, so that files never show "-0".
    return Sources(easting, northing, depth, azimuth % 360, dip + 0.0, length)


def bend(vertices: Array) -> float:
    """Return how far a wire's vertices [vertex, 3] stray from its chord, as a share of the chord.

    It is infinite for a wire that ends where it starts.
    """
    chord = vertices[-1] - vertices[0]
    aside = np.linalg.norm(np.cross(vertices - vertices[0], chord), axis=1).max()
    return float(aside / (chord @ chord)) if chord.any() else np.inf


def loop_dipole(vertices: Array) -> tuple[Array, Array]:
    """Return the centroid of a closed loop [vertex, 3], and its area as a right-handed vector."""
    middle = vertices.mean(axis=0)
    corner, following = vertices - middle, np.roll(vertices, -1, axis=0) - middle
    triangles = np.cross(corner, following) / 2
    area = triangles.sum(axis=0)
    if not area @ area > _LEAST_AREA**2:
        return middle, np.zeros(3)
    return middle + (triangles @ area) @ (corner + following) / (3 * area @ area), area


def note_wide_loops(path: Path, area: Array, distance: Array) -> None:
    """Say so if any datum's loop, of this area or else 0, is wide for its receiver's distance."""
    if count := np.sum(np.sqrt(area) > _WIDE_LOOP * distance):
        log.warning(
            f"{path}: loops are taken as point dipoles, which errs for the {count:,} data that lie"
            f" within {1 / _WIDE_LOOP:g} widths of theirs"
        )


def note_bends(path: Path, bends: Array) -> None:
    """Say so if any of the wires that are used, which have these `bend`s, is not quite straight."""
    if (most := bends.max()) > _STRAIGHT:
        stray = f"wires that stray by up to {100 * most:.1f} % of their length"
        log.warning("%s: %s are taken as straight", path, stray)


def assemble(path: Path, sensors: Sensors) -> tuple[Receivers, Array, Array, Array]:
    """Return receivers, and each sensor's receiver, channel, and sign along that channel.

    A station's first sensor leads: its place and its frame become the receiver's. Level sensors
    come before steep ones, E before B, and x before y. Those that lie apart from the leader, or off
    its axes, make a further receiver in the same way, which is named after its leader's label.
    """
    receiver, axis, sign = np.zeros((3, len(sensors)), int)
    names: list[str] = []
    angles, leaders = [], []
    steep = np.abs(sensors.direction[:, _Z]) > _STEEP
    is_y = np.array([label[-1:].lower() == "y" for label in sensors.label], bool)
    nominal_axis = np.select([steep, is_y], [_Z, _Y], _X)
    for station in groups(pd.factorize(sensors.station)[0]):
        left = station[np.lexsort((is_y[station], sensors.magnetic[station], steep[station]))]
        while len(left):
            lead = sensors[left[0]]
            near = left[np.linalg.norm(sensors.place[left] - lead.place, axis=1) <= _TOGETHER]
            pose, directions = lead.angles, sensors.direction[near]
            axes = receiver_axes(np.nan_to_num(pose))
            if np.isnan(pose[1:]).any() or not _aligned(axes, directions)[0]:
                axes = _frame(directions, nominal_axis[left[0]])
                pose = angles_of(axes).round(7) + 0.0
            members = near[_aligned(axes, directions)]
            along = sensors.direction[members] @ axes.T
            receiver[members] = len(names)
            axis[members] = np.abs(along).argmax(axis=1)
            sign[members] = np.sign(along.sum(axis=1))
            suffix = f" ({lead.label})" if len(left) < len(station) else ""
            names.append(f"{lead.station}{suffix}")
            angles.append([pose[0] % 360, *pose[1:]])
            leaders.append(left[0])
            left = left[~np.isin(left, members)]
    north, east, depth = sensors.place[leaders].T
    receivers = Receivers.placed(np.array(names, object), east, north, depth, *np.transpose(angles))
    channel = axis + 3 * sensors.magnetic
    _log_changes(path, sensors, receivers[receiver], channel, sign)
    return receivers, receiver, channel, sign


def _aligned(axes: Array, directions: Array) -> Array:
    """Say which directions lie along one of the axes, either way."""
    return np.sort(np.abs(directions @ axes.T), axis=1)[:, 1] < _ALIGNED


def _frame(directions: Array, axis: int) -> Array:
    """Return right-handed axes [(x, y, z), 3] in which the first direction lies along `axis`.

    They start as level as they can be. If another direction is perpendicular to the first, they are
    then turned about the first by the least angle that puts it along an axis too.
    """
    first = directions[0]
    if axis == _Z:
        z = first * np.sign(first[2])
        x = np.cross([0, 1, 0], z) / np.hypot(z[0], z[2])
        axes = np.array([x, np.cross(z, x), z])
    else:
        level = np.cross([0, 0, 1], first) / np.hypot(*first[:2])
        x, y = (first, level) if axis == _X else (-level, first)
        axes = np.array([x, y, np.cross(x, y)])
    across = directions[np.abs(directions @ first) < _ALIGNED]
    if len(across):
        others = [k for k in range(3) if k != axis]
        # The fourth power takes the angle modulo a quarter turn.
        turn = np.angle((axes[others] @ across[0] @ [1, 1j]) ** 4) / 4
        cos, sin = np.cos(turn), np.sin(turn)
        axes[others] = [[cos, sin], [-sin, cos]] @ axes[others]
    return axes


def _log_changes(
    path: Path, sensors: Sensors, receivers: Receivers, channel: Array, sign: Array
) -> None:
    """Warn of sensors that became another channel, or were moved to their receiver's place."""
    names = np.where(sign < 0, "−", "") + np.take(CHANNELS, channel)
    pairs = dict.fromkeys(zip(sensors.label, names, strict=True))
    changes = ", ".join(f"{old} is {new}" for old, new in pairs if old in CHANNELS and old != new)
    if changes:
        log.warning("%s: in right-handed frames with z down, the file's %s", path, changes)
    moved = np.linalg.norm(sensors.place - places_of(receivers), axis=1).max()
    if moved > 0.01:
        log.warning("%s: sensors are moved by up to %.2g m, to their receiver's place", path, moved)
