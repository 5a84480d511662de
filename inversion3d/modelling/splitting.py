"""Splits a survey into tasks. A task is one receiver, or one source, at one frequency.

Its `poles` are the dipoles that are solved for, and its `probes` read those fields. By reciprocity
either side of the survey can be the poles, so the side with fewer dipoles is. Where a source passes
near a receiver, the poles are always the sensors. Towed receivers have the tasks of `towing`,
and magnetotelluric data those of `plane_waves`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import Frame, frame_along
from inversion3d.earth.model import Earth, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.design import MeshDesign
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.engines import LAYERED
from inversion3d.modelling.plane_waves import plane_wave_tasks
from inversion3d.modelling.proximity import cut, is_near, is_too_long, pieces_of, slope_around
from inversion3d.modelling.sections import section_tasks, why_not_in_sections
from inversion3d.modelling.task import Engine, Task, Terms
from inversion3d.modelling.towing import towed_wirings
from inversion3d.modelling.wiring import (
    Wiring,
    moment_factor,
    receiver_places,
    sensor_lengths,
    source_dipoles,
    upright,
)
from inversion3d.survey import tow_errors
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import CHANNELS, Sources
from inversion3d.survey.response import is_calibrated
from inversion3d.survey.rotation import ANGLES, TILTS, receiver_axes
from inversion3d.survey.survey import Survey
from inversion3d.survey.tow_errors import TowErrors

# The sensors are the poles until they outnumber the sources by this factor. Meshes are finest at
# their poles, and the seabed under a receiver needs that most.
_RECEIVER_PREFERENCE = 2
_STEEP_FOR_EZ, _SLOPE_SPAN = 0.02, 500.0  # a slope, and the metres over which it is taken
_MOST_UNCERTAIN = 0.5  # A datum with a larger std, as a share of its size, gets no more slack.


def _sensors(survey: Survey, pose: Array, frame: Frame) -> tuple[Dipoles, Array]:
    """Return three E and three B dipoles at each receiver, and those that each row needs.

    The second result is [row, 3] indices of dipoles, with −1 for one that is not needed. The
    dipoles lie along a receiver's own axes if its angles are known, and else along the frame's.

    Known angles need only the channels' own axes. An unknown heading needs the frame's north and
    east, and down as well if a channel leaves the horizontal. Unknown tilts need all three. An
    ellipse needs those that span its plane. A sensor is a wire only if its direction is known.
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
    length = np.zeros(len(centre))
    np.maximum.at(length, 6 * data.receiver + data.slot, sensor_lengths(survey))
    length[unknown.repeat(6)] = 0
    return Dipoles(centre, direction, length, magnetic), np.where(needed, number, -1)


def _group_rows(
    survey: Survey, wire_of: Array, sensors_of: Array, exacting: Array
) -> Iterator[tuple[Array, bool]]:
    """Yield the rows of each task, and whether it is reciprocal: its poles are the sensors.

    They always are for the `exacting` rows.
    """
    for rows in groups(survey.data.frequency):
        sensor_count = len(np.setdiff1d(sensors_of[rows], -1))
        few_sensors = sensor_count <= _RECEIVER_PREFERENCE * len(np.unique(wire_of[rows]))
        reciprocal = few_sensors | exacting[rows]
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


def _with_variants(source: Sources, navigated: Array) -> tuple[Sources, Array, Array]:
    """Return the sources, followed by those that give the changes with their azimuth and dip.

    The other results are each one's row, and its weights [source, VARIANTS] in that row's field.
    """
    row, each = np.arange(len(source)), np.eye(len(tow_errors.VARIANTS))
    moved = np.flatnonzero(navigated)
    point = replace(source[moved], length=np.zeros(len(moved)))
    across = replace(point, azimuth=point.azimuth + 90, dip=0 * point.dip)
    weights = (
        each[tow_errors.NOMINAL] + np.outer(navigated, each[tow_errors.TURN_COS]),
        np.outer(-np.cos(np.radians(point.dip)), each[tow_errors.TURN_SIN]),
        np.tile(each[tow_errors.DIPPED], (len(moved), 1)),
    )
    sources = Sources.joined([source, across, replace(point, dip=point.dip + 90)])
    return sources, np.r_[row, moved, moved], np.concatenate(weights)


def _ez_on_slopes(survey: Survey, seabed: Seabed) -> Array:
    """Mark the data of Ez on a sloping seabed, which only a mesh that is finest there resolves."""
    rows = survey.data.channel == CHANNELS.index("Ez")
    sloping, receivers = np.zeros(len(survey.receivers), bool), survey.receivers
    for k in np.unique(survey.data.receiver[rows]):
        place = np.array([receivers.easting[k], receivers.northing[k]])
        sloping[k] = slope_around(seabed, place, _SLOPE_SPAN) > _STEEP_FOR_EZ
    return rows & sloping[survey.data.receiver]


def _fixed_wirings(
    survey: Survey, pose: Array, frame: Frame, seabed: Seabed, navigated: Array
) -> Iterator[Wiring]:
    """Yield the wiring of every task for the receivers that stay in one place.

    `navigated` marks the rows whose sources' azimuths and dips are unknowns.
    """
    data = survey.data
    wires, wire_of = source_dipoles(data.source)
    sensors, sensors_of = _sensors(survey, pose, frame)
    pairs = receiver_places(survey), wires[wire_of], data.frequency
    near = is_near(*pairs)
    sloping_ez = _ez_on_slopes(survey, seabed)
    exacting = near | is_too_long(*pairs) | sloping_ez
    for rows, reciprocal in _group_rows(survey, wire_of, sensors_of, exacting):
        own, source_of = wires, wire_of[rows]
        row_of, weights = np.arange(len(rows)), np.ones((len(rows), 1))
        if navigated[rows].any():
            sources, row_of, weights = _with_variants(data.source[rows], navigated[rows])
            own, source_of = source_dipoles(sources)
        source, slot = np.nonzero(sensors_of[rows[row_of]] >= 0)  # of each term
        row, wire = row_of[source], source_of[source]
        sensor = sensors_of[rows[row], slot]
        sides = _in_use(sensors, sensor), _in_use(own, wire)
        (poles, pole), (probes, probe) = sides if reciprocal else sides[::-1]
        factor = moment_factor(own.magnetic[wire, None], data.frequency[rows[0]])
        direction = (factor * weights[source])[:, :, None] * upright(
            sensors.direction[sensor, None]
        )
        terms = Terms(row, pole, probe, direction.reshape(len(row), -1))
        if near[rows].any():
            probes, terms = _in_pieces(probes, terms, poles.centre[0])
        near_probes = np.zeros(len(probes), bool)
        near_probes[terms.probe] = near[rows[terms.row]]
        pole_of = None
        if reciprocal:
            name = f"receiver {survey.receivers.name[data.receiver[rows[0]]]}"
            if poles.length.any():
                pole_of = np.full(len(probes), poles.length.argmax())
        else:
            name = "the source at easting {:.0f}, northing {:.0f}".format(*poles.centre[0])
        yield Wiring(
            name, rows, poles, probes, terms, near_probes, pole_of, bool(sloping_ez[rows].any())
        )


def plan_tasks(
    survey: Survey,
    earth: Earth,
    pose: Array,
    accuracy: Accuracy,
    rock_will_change: bool = False,
    engine: Engine = LAYERED,
    navigation: TowErrors | None = None,
) -> list[Task]:
    """Split a survey into tasks, design a mesh for each, and return them, the longest first.

    `pose` is NaN where the fields must serve any value. With `rock_will_change`, the meshes suit
    any rock on the earth's grid, as an inversion needs. With `navigation`, the fields of its tows
    come with their variants.
    """
    frame = frame_along(survey) if isinstance(earth.rock, Layers) else earth.rock.grid.frame
    accuracy = engine.adapt(accuracy)
    wirings = list(towed_wirings(survey, earth, accuracy, navigation.std if navigation else None))
    tasks: list[Task] = []
    if len(fixed := np.flatnonzero(survey.data.fixed)):
        part = replace(survey, data=survey.data[fixed])
        navigated = np.zeros(len(fixed), bool)
        if navigation and navigation.std[tow_errors.AZIMUTH :].any():
            navigated = navigation.covers(part)
        found = _fixed_wirings(part, pose, frame, earth.seabed, navigated)
        landed = [wiring._replace(rows=fixed[wiring.rows]) for wiring in found]
        if accuracy.sections and not why_not_in_sections(part, earth):
            tasks += section_tasks(survey, landed, earth, accuracy, engine)
        else:
            wirings += landed

    earth = earth.seen_from(frame)
    tasks += plane_wave_tasks(survey, earth, frame, accuracy, rock_will_change, engine)
    for name, rows, poles, probes, terms, near, pole_of, sloping_ez in wirings:
        frequency = float(survey.data.frequency[rows[0]])
        poles, probes = poles.seen_from(frame), probes.seen_from(frame)
        rules = accuracy.on_stairs() if sloping_ez else accuracy
        design = MeshDesign(earth, frequency, poles, probes, near, rules, rock_will_change, pole_of)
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
