"""Splits a survey into tasks. A task is one receiver, or one source, at one frequency.

Its `poles` are the dipoles that are solved for, and its `probes` read those fields. By reciprocity
either side of the survey can be the poles, so the side with fewer dipoles is. Where a source passes
near a receiver, the poles are always the sensors.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import Frame, frame_along
from inversion3d.earth.model import Earth, Layers
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.design import MeshDesign
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.engines import LAYERED
from inversion3d.modelling.proximity import cut, is_near, is_too_long, pieces_of
from inversion3d.modelling.task import Engine, Task, Terms
from inversion3d.survey.grouping import groups
from inversion3d.survey.response import is_calibrated
from inversion3d.survey.rotation import ANGLES, TILTS, receiver_axes
from inversion3d.survey.survey import Sources, Survey

# The sensors are the poles until they outnumber the sources by this factor. Meshes are finest at
# their poles, and the seabed under a receiver needs that most.
_RECEIVER_PREFERENCE = 2
_MOST_UNCERTAIN = 0.5  # A datum with a larger std, as a share of its size, gets no more slack.


def upright(vectors: Array) -> Array:
    """Convert vectors from (north, east, down) to (east, north, up), or back."""
    return vectors[..., [1, 0, 2]] * [1, 1, -1]


def source_dipoles(sources: Sources) -> tuple[Dipoles, Array]:
    """Return the distinct sources as dipoles, and the index of each row's among them."""
    wires, index = sources.distinct()
    centre = np.c_[wires.easting, wires.northing, -wires.depth]
    magnetic = np.zeros(len(wires), bool)
    return Dipoles(centre, upright(wires.direction), wires.length, magnetic), index


def _sensors(survey: Survey, pose: Array, frame: Frame) -> tuple[Dipoles, Array]:
    """Return three E and three B dipoles at each receiver, and those that each row needs.

    The second result is [row, 3] indices of dipoles, with −1 for one that is not needed. The
    dipoles lie along a receiver's own axes if its angles are known, and else along the frame's.

    Known angles need only the channels' own axes. An unknown heading needs the frame's north and
    east, and down as well if a channel leaves the horizontal. Unknown tilts need all three. An
    ellipse needs those that span its plane.
    """
    receivers, data = survey.receivers, survey.data
    kind = data.magnetic.astype(int)
    unknown = np.isnan(pose[:, ANGLES].sum(axis=1))
    own = receiver_axes(np.nan_to_num(pose))
    axis = own[data.receiver, data.axis]
    level = np.hypot(axis[:, 0], axis[:, 1])
    reached = np.abs(np.c_[level, level, axis[:, 2]]) > 1e-9
    needed = np.where(unknown[data.receiver, None], reached, survey.channels[data.receiver, kind])
    if is_calibrated(pose):  # A channel may then hold some of the field across it.
        mixed = receivers.swapped | (receivers.turn % 180 != 0)
        needed[mixed[data.receiver, kind] & (data.axis < 2), :2] = True
    needed |= np.isnan(pose[:, TILTS].sum(axis=1))[data.receiver, None]
    level_axes = receiver_axes(np.array([frame.azimuth, 0, 0])) + 0.0  # turns −0 into 0
    axes = np.where(unknown[:, None, None], level_axes, own)
    in_plane = np.abs(survey.ellipse_planes @ axes.swapaxes(1, 2)).max(axis=1) > 1e-9
    needed[data.ellipse] = in_plane[data.receiver[data.ellipse]]

    centre = np.c_[receivers.easting, receivers.northing, -receivers.depth].repeat(6, axis=0)
    direction = upright(np.tile(axes, (1, 2, 1)).reshape(-1, 3))
    magnetic = np.arange(len(centre)) % 6 >= 3
    number = (6 * data.receiver + 3 * kind)[:, None] + np.arange(3)
    return Dipoles(centre, direction, np.zeros(len(centre)), magnetic), np.where(needed, number, -1)


def _group_rows(
    survey: Survey, wire_of: Array, sensors_of: Array, near: Array
) -> Iterator[tuple[Array, bool]]:
    """Yield the rows of each task, and whether it is reciprocal: its poles are the sensors."""
    for rows in groups(survey.data.frequency):
        sensor_count = len(np.setdiff1d(sensors_of[rows], -1))
        few_sensors = sensor_count <= _RECEIVER_PREFERENCE * len(np.unique(wire_of[rows]))
        reciprocal = few_sensors | near[rows]
        pole = np.where(reciprocal, survey.data.receiver[rows], wire_of[rows])
        for group in groups(reciprocal, pole):
            yield rows[group], bool(reciprocal[group[0]])


def _in_use(dipoles: Dipoles, numbers: Array) -> tuple[Dipoles, Array]:
    """Return the distinct dipoles with these numbers, and each number's index among them."""
    used, index = np.unique(numbers, return_inverse=True)
    return dipoles[used], index


def _in_pieces(wires: Dipoles, terms: Terms, place: Array) -> tuple[Dipoles, Terms]:
    """Cut the wires that pass near a place, and share each one's terms among its pieces."""
    pieces, counts = cut(wires, place)
    term, number = pieces_of(counts[terms.probe])
    row, pole, wire, direction = (column[term] for column in terms)
    first = counts.cumsum() - counts
    return pieces, Terms(row, pole, first[wire] + number, direction / counts[wire, None])


def receiver_places(survey: Survey) -> Array:
    """Return the place [row, (east, north, up)] of each datum's receiver."""
    receivers = survey.receivers
    return np.c_[receivers.easting, receivers.northing, -receivers.depth][survey.data.receiver]


def plan_tasks(
    survey: Survey,
    earth: Earth,
    pose: Array,
    accuracy: Accuracy,
    rock_will_change: bool = False,
    engine: Engine = LAYERED,
) -> list[Task]:
    """Split a survey into tasks, design a mesh for each, and return them, the longest first.

    `pose` is NaN where the fields must serve any value. With `rock_will_change`, the meshes suit
    any rock on the earth's grid, as an inversion needs.
    """
    frame = frame_along(survey) if isinstance(earth.rock, Layers) else earth.rock.grid.frame
    earth = earth.seen_from(frame)
    accuracy = engine.adapt(accuracy)
    wires, wire_of = source_dipoles(survey.data.source)
    sensors, sensors_of = _sensors(survey, pose, frame)
    pairs = receiver_places(survey), wires[wire_of], survey.data.frequency
    near = is_near(*pairs)
    tasks = []
    for rows, reciprocal in _group_rows(survey, wire_of, sensors_of, near | is_too_long(*pairs)):
        frequency = float(survey.data.frequency[rows[0]])
        row, slot = np.nonzero(sensors_of[rows] >= 0)  # of each term
        sensor = sensors_of[rows[row], slot]
        sides = _in_use(sensors, sensor), _in_use(wires, wire_of[rows[row]])
        (poles, pole), (probes, probe) = sides if reciprocal else sides[::-1]
        terms = Terms(row, pole, probe, direction=upright(sensors.direction[sensor]))
        if near[rows].any():
            probes, terms = _in_pieces(probes, terms, poles.centre[0])
        near_probes = np.zeros(len(probes), bool)
        near_probes[terms.probe] = near[rows[terms.row]]
        if reciprocal:
            name = f"receiver {survey.receivers.name[survey.data.receiver[rows[0]]]}"
        else:
            name = "the source at easting {:.0f}, northing {:.0f}".format(*poles.centre[0])
        poles, probes = poles.seen_from(frame), probes.seen_from(frame)
        design = MeshDesign(
            earth, frequency, poles, probes, near_probes, accuracy, rock_will_change
        )
        task = Task(
            name=f"{name} at {frequency:g} Hz",
            frequency=frequency,
            mesh=design.mesh(),
            reach=design.reach,
            tolerance=accuracy.tolerance,
            engine=engine,
            poles=poles,
            probes=probes,
            rows=rows,
            terms=terms,
            frame=frame,
        )
        tasks.append(task)
    return sorted(tasks, key=lambda task: -task.cost)


def eased(tasks: list[Task], survey: Survey, accuracy: Accuracy) -> list[Task]:
    """Return tasks that solve each reading only as exactly as the std of its data calls for."""
    data = survey.data
    uncertainty = data.std / np.maximum(np.abs(data.value), data.std / _MOST_UNCERTAIN)
    allowed = accuracy.share_of_std * uncertainty

    def slack(task: Task) -> Array:
        terms, shape = task.terms, (len(task.poles), len(task.probes))
        least = np.full(shape, accuracy.share_of_std * _MOST_UNCERTAIN)
        np.minimum.at(least, (terms.pole, terms.probe), allowed[task.rows[terms.row]])
        return (least / task.tolerance).clip(1)

    return [replace(task, slack=slack(task)) for task in tasks]
