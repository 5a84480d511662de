"""Decides whether a survey can be solved in cross-sections, and cuts it into their tasks."""

from collections.abc import Iterator

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.proximity import is_near
from inversion3d.modelling.section_design import SectionDesign, in_plane_gaps
from inversion3d.modelling.section_task import SectionTask
from inversion3d.modelling.task import Engine, Terms, widened
from inversion3d.modelling.wiring import Wiring, as_dipoles, receiver_places, sensor_lengths
from inversion3d.solver.mesh import Axis, Mesh
from inversion3d.survey.grouping import first_rows, groups, labels
from inversion3d.survey.survey import Survey

_MOST_OBLIQUE = 1.2  # a source's distance along the strike, over that across it
_LEVEL = 0.005  # the share of its depth by which a seabed may change along the strike
_SAMPLES = 400, 9  # of the seabed, across the strike and along it
_STRETCH = 4  # longest offsets, over which the poles of one task may lie


def why_not_in_sections(survey: Survey, earth: Earth) -> str | None:
    """Return what keeps these data of fixed receivers from cross-sections, if anything does."""
    rock = earth.rock
    if not isinstance(rock, ResistivityModel) or rock.grid.shape[1] > 1 or earth.sea_in_grid:
        return "the model is not on a 2D grid"
    frame, reach = rock.grid.frame, survey.offset.max()
    bounds = frame.bounds(survey) + np.outer([reach, reach / 2], [-1, 1])
    depths = earth.seabed.seen_from(frame).on_grid(*map(np.linspace, *bounds.T, _SAMPLES))
    if depths.min() <= 0:
        return "there is land near the survey"
    if np.any((relief := np.ptp(depths, axis=0)) > _LEVEL * depths.min(axis=0)):
        return f"the seabed's depth changes by up to {relief.max():.0f} m along the strike"
    places, sources = receiver_places(survey), as_dipoles(survey.data.source)
    if is_near(places, sources, survey.data.frequency).any():
        return "some sources pass near their receivers"
    # A sensor may point any way.
    sensors = Dipoles(places, np.ones(places.shape), sensor_lengths(survey), survey.data.magnetic)
    gap, aside = in_plane_gaps(sensors.seen_from(frame), sources.seen_from(frame))
    if np.any(aside >= _MOST_OBLIQUE * gap):
        return "some sources lie further from their receivers along the strike than across it"
    return None


def _distinct(parts: list[Dipoles], numbers: list[Array]) -> tuple[Dipoles, Array]:
    """Return the distinct dipoles of several lists, and renumber some indices into each list."""
    whole = Dipoles.joined(parts)
    label = labels(*whole.centre.T, *whole.direction.T, whole.length, whole.magnetic.astype(int))
    own = np.split(label, np.cumsum([len(part) for part in parts])[:-1])
    return whole[first_rows(label)], np.concatenate(list(map(np.take, own, numbers)))


def _joined(wirings: list[Wiring]) -> tuple[Array, Dipoles, Dipoles, Terms]:
    """Return the rows, the poles, the probes and the terms of several wirings together."""
    terms = [each.terms for each in wirings]
    poles, pole = _distinct([each.poles for each in wirings], [each.pole for each in terms])
    probes, probe = _distinct([each.probes for each in wirings], [each.probe for each in terms])
    rows = np.sort(np.concatenate([each.rows for each in wirings]))
    row = np.concatenate([rows.searchsorted(each.rows)[each.terms.row] for each in wirings])
    width = max(each.direction.shape[1] for each in terms)  # Only navigated tows have variants.
    direction = np.concatenate([widened(each.direction, width) for each in terms])
    return rows, poles, probes, Terms(row, pole, probe, direction)


def _stretches(eastings: Array, longest: float) -> Array:
    """Number the stretches of line that these places lie in. A gap in the data ends a stretch."""
    order, stretch = eastings.argsort(), np.zeros(len(eastings))
    for run in np.split(order, np.flatnonzero(np.diff(eastings[order]) > 2 * longest) + 1):
        along = eastings[run] - eastings[run[0]]
        count = np.ceil((along[-1] + 1) / (_STRETCH * longest))
        stretch[run] = stretch.max() + 1 + np.floor(count * along / (along[-1] + 1))
    return stretch


def section_tasks(
    survey: Survey, wirings: list[Wiring], earth: Earth, accuracy: Accuracy, engine: Engine
) -> Iterator[SectionTask]:
    """Yield one task for each frequency and each stretch of line. The rock must be on a 2D grid."""
    assert isinstance(earth.rock, ResistivityModel)
    frame = earth.rock.grid.frame
    frequency = survey.data.frequency[[wiring.rows[0] for wiring in wirings]]
    eastings = frame.points_from_map(np.array([each.poles.centre[0] for each in wirings]))[:, 0]
    offsets = survey.offset
    longest = max(offsets[wiring.rows].max() for wiring in wirings)
    for members in groups(frequency, _stretches(eastings, longest)):
        members = members[eastings[members].argsort()]
        hertz = float(frequency[members[0]])
        rows, poles, probes, terms = _joined([wirings[k] for k in members])
        poles, probes = poles.seen_from(frame), probes.seen_from(frame)
        design = SectionDesign(
            earth.seen_from(frame), hertz, poles[terms.pole], probes[terms.probe]
        )
        elements = design.mesh(accuracy.degree)
        wavenumbers, quadrature = design.wavenumbers(accuracy.degree)
        z = elements.offset - elements.following * elements.floor.max()
        yield SectionTask(
            name=f"the section from {wirings[members[0]].name} on, at {hertz:g} Hz",
            frequency=hertz,
            mesh=Mesh(Axis(elements.x), Axis(earth.rock.grid.northing), Axis(z), range(len(z))),
            reach=design.reach,
            tolerance=accuracy.tolerance,
            engine=engine,
            poles=poles,
            probes=probes,
            rows=rows,
            terms=terms,
            frame=frame,
            elements=elements,
            wavenumbers=wavenumbers,
            quadrature=quadrature,
        )
