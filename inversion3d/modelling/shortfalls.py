"""Warns of the data that miss their level's accuracy: sources near a receiver, or near land."""

import logging

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.modelling.proximity import LEAST_CLEARANCE, gaps, is_near, slope_around
from inversion3d.modelling.section_task import SectionTask
from inversion3d.modelling.shore import LEAST_DISTANCE, is_inshore
from inversion3d.modelling.task import Task
from inversion3d.modelling.wiring import receiver_places, source_dipoles
from inversion3d.survey.grouping import groups
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

# The slope times the ratio of the rock's ρv to the sea's, above which E errs by several per cent.
_ROUGH = 0.2
_FEWEST_CELLS = 5  # between a wire that is a pole and its probes, or their stencils meet
_MOST_NAMES = 5


def warn_of_near_sources(survey: Survey, earth: Earth, tasks: list[Task]) -> None:
    """Log one warning if any source passes too near its receiver, and one for dipoles near land."""
    _warn_of_land(survey, earth, tasks)
    wires, wire_of = source_dipoles(survey.data.source)
    wires, places = wires[wire_of], receiver_places(survey)
    distance = np.linalg.norm(gaps(places, wires), axis=1)
    fixed = survey.data.fixed
    touching = fixed & (distance < LEAST_CLEARANCE)
    electric = fixed & is_near(places, wires, survey.data.frequency) & ~survey.data.magnetic
    rough = np.zeros(len(places), bool)
    for rows in groups(survey.data.receiver):
        near = rows[electric[rows] & ~touching[rows]]
        if len(near):
            rough[near] = _roughness(earth, places[near[0]], distance[near].min()) > _ROUGH
    crowded = np.zeros(len(places), bool)
    for task in tasks:
        if isinstance(task, SectionTask):  # Its mesh is designed for the gap to any wire's end.
            continue
        if fixed[task.rows].all() and len(task.poles) == 1 and task.poles.length[0]:
            close = _cells_from_wire(task)[task.terms.probe] < _FEWEST_CELLS
            crowded[task.rows[task.terms.row[close]]] = True
    causes = []
    if touching.any():
        causes.append(
            f"{_described(survey, touching)} have a source within {LEAST_CLEARANCE:g} m of the"
            " receiver, and may be quite wrong"
        )
    if rough.any():
        causes.append(
            f"{_described(survey, rough)} are of E from a source close above a sloping, resistive"
            " seabed, and may err by 5 % or more at any solver.accuracy"
        )
    if crowded.any():
        causes.append(
            f"{_described(survey, crowded)} lie close to the end of a wire, and may err by 10 % or"
            ' more unless solver.accuracy is "fine"'
        )
    if causes:
        beyond = int(survey.offset[touching | rough | crowded].max()) + 1
        log.warning(f"{'; '.join(causes)}. To leave them out, start survey.offsets at {beyond} m")


def _warn_of_land(survey: Survey, earth: Earth, tasks: list[Task]) -> None:
    """Log one warning if any source or sensor is closer to land than the meshes resolve."""
    inshore = np.zeros(len(survey.data), bool)
    for task in tasks if earth.seabed.depth.min() <= 0 else []:
        seabed, terms = earth.seabed.seen_from(task.frame), task.terms
        for dipoles, index in (task.poles, terms.pole), (task.probes, terms.probe):
            close = is_inshore(seabed, dipoles.ends).reshape(2, -1)
            inshore[task.rows[terms.row[close[:, index].any(axis=0)]]] = True
    if inshore.any():
        log.warning(
            f"{_described(survey, inshore)} have a source or a sensor within {LEAST_DISTANCE:g} m"
            " of land, and may be quite wrong; leave them out"
        )


def _cells_from_wire(task: Task) -> Array:
    """Return the number of cells between a task's pole and each of its probes, in plan view."""
    places = task.probes.centre
    nearest = places + gaps(places, task.poles[np.zeros(len(places), int)])
    counts = []
    for k, axis in enumerate((task.mesh.x, task.mesh.y)):
        start, end = np.interp([places[:, k], nearest[:, k]], axis.nodes, range(axis.size + 1))
        counts.append(np.abs(end - start))
    return np.maximum(*counts)


def _roughness(earth: Earth, place: Array, width: float) -> float:
    """Return the seabed's slope around a place, times the contrast of resistivity across it."""
    contrast = earth.profile(*place[:2]).rho_v[0] / earth.water.rho_h[-1]
    return slope_around(earth.seabed, place, width) * float(contrast)


def _described(survey: Survey, marked: Array) -> str:
    """Return the number of the marked data, and the names of their receivers."""
    names = list(dict.fromkeys(survey.receivers.name[np.unique(survey.data.receiver[marked])]))
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return f"{marked.sum():,} data at {', '.join(names[:_MOST_NAMES])}{more}"
