"""A 2D earth that is solved in cross-sections, against empymod and MARE2DEM."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.sections import why_not_in_sections
from tests.support.cross_sections import (
    layered_earth,
    layered_line,
    mariana_case,
    section_errors,
    section_tasks,
)
from tests.support.references import SEA, Case, demo_case, empymod_data, layers, make_survey

ROCK = layers((0, 0.8, 1.2), (300, 2, 5), (1500, 3, 4))


@pytest.mark.parametrize("floor", [100, 2000])
def test_each_level_comes_closer_to_empymod(floor):
    case = layered_line(floor, 0.5, ROCK)
    errors = [section_errors(case, level).max() for level in ("draft", "standard", "fine")]
    assert np.less(errors, [0.15, 0.03, 0.007]).all()


@pytest.mark.parametrize("sources", [2, 14])  # Few sources are the poles.
def test_all_six_channels_of_a_tilted_receiver_see_an_oblique_dipping_wire(sources):
    water = layers((0, 0.25, 0.25), (350, 0.33, 0.33))
    along = np.linspace(1500, 4000, sources)
    wires = np.array([(-x, 0.6 * x, 650, 35, 12, 200) for x in along])
    survey = make_survey([(0, 0, 700, 250, 7, -11)], wires, [0.4], list(range(6)))
    earth = replace(layered_earth(700, ROCK), water=water)
    errors = section_errors(Case(survey, earth, empymod_data(survey, water, 700, ROCK)), "fine")
    assert errors.max() < 0.02


def test_relief_and_a_reservoir_match_mare2dem(reference_data):
    errors = section_errors(demo_case(every=9))
    assert np.median(errors) < 0.012
    assert errors.max() < 0.06


def test_bare_slopes_of_a_thousand_ohm_metres_fit_the_mariana_data(reference_data):
    case = mariana_case()
    steepest = np.isin(case.survey.data.receiver, [12, 13, 14])
    chosen = steepest & np.isin(case.survey.data.frequency, [0.25, 3.25])
    errors = section_errors(Case(case.survey.select(chosen), case.earth, case.reference[chosen]))
    assert np.sqrt(np.mean(errors**2) / 2) / 0.02 < 1.15


@pytest.fixture(scope="module")
def sloping():
    """Rough rock under a slope, and two receivers with four channels."""
    seabed = Seabed(np.array([-4000.0, 4000]), np.zeros(1), np.array([[500.0, 900]]))
    grid = Grid(np.geomspace(480, 2500, 14), np.array([-1.0, 1]), np.linspace(-3000, 3000, 13))
    rough = np.exp(0.5 * np.random.default_rng(0).normal(size=(2, *grid.shape)))
    cells = ResistivityModel(grid, *rough * rasterise(ROCK, seabed, grid).both)
    sources = [(x, 200, seabed.at(x, 0.0) - 40, 75, 4, 200) for x in np.linspace(1200, 2600, 6)]
    receivers = [(x, 0, seabed.at(x, 0.0), 50, 6, -4) for x in (-500.0, 0.0)]
    return make_survey(receivers, np.array(sources), [0.5], [0, 1, 2, 4]), Earth(seabed, SEA, cells)


def test_the_derivatives_match_differences_and_each_other(sloping):
    survey, earth = sloping
    (task,) = section_tasks(survey, earth, "draft")
    solved, random = task.simulate(earth), np.random.default_rng(1)
    change = random.normal(size=earth.rock.both.shape)

    def field(step):
        rock = ResistivityModel(earth.rock.grid, *earth.rock.both * np.exp(step * change))
        return task.simulate(replace(earth, rock=rock)).field

    size = np.linalg.norm(solved.field, axis=1, keepdims=True)
    near = change[:, *solved.cells]
    moved = solved.jvec(near)
    assert moved / size == pytest.approx((field(1e-3) - field(-1e-3)) / 2e-3 / size, abs=1e-4)
    weight = random.normal(size=(*moved.shape, 2)) @ [1, 1j] / size
    assert np.sum(solved.jtvec(weight) * near) == pytest.approx(np.sum(weight * moved).real)
    each = np.zeros(len(weight), complex)
    for rows, slopes in solved.row_slopes(weight):
        each[rows] = near.ravel() @ slopes
    assert each == pytest.approx(np.sum(weight * moved, axis=1), abs=1e-4)


@pytest.mark.parametrize("level", ["draft", "standard"])
def test_a_task_needs_no_more_memory_than_it_says_and_not_far_less(sloping, level):
    survey, earth = sloping
    (task,) = section_tasks(survey, earth, level)
    task.simulate(earth)  # to compile
    tracemalloc.start()
    solved = task.simulate(earth)
    solved.jtvec(solved.field)
    if level == "draft":
        list(solved.row_slopes(solved.field))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.5 < peak / task.memory < 1


def test_a_long_line_is_cut_into_stretches_and_every_datum_is_in_one():
    eastings = np.r_[np.arange(0, 30_000, 1000), 80_000]
    sources = np.array([(x + 500, 0, 650, 90, 0, 0) for x in np.arange(-4000, 85_000, 1000)])
    survey = make_survey([(x, 0, 700, 90, 0, 0) for x in eastings], sources, [0.4, 1], [0])
    survey = survey.select((survey.offset > 1000) & (survey.offset < 4000))
    tasks = section_tasks(survey, layered_earth(700, ROCK))
    assert len(tasks) == 8
    assert np.array_equal(np.sort(np.concatenate([t.rows for t in tasks])), range(len(survey.data)))


@pytest.mark.parametrize(
    ("source", "depths", "cause"),
    [
        ((2000, 0), [[700, 700], [700, 700]], None),
        ((2000, 0), [[650, 650], [750, 750]], "changes by up to 20 m along the strike"),
        ((2000, 0), [[-900, 2300], [-900, 2300]], "land"),
        ((1000, 2000), [[700, 700], [700, 700]], "along the strike than across it"),
        ((100, 0), [[700, 700], [700, 700]], "pass near"),
    ],
)
def test_what_is_not_two_dimensional_is_named(source, depths, cause):
    survey = make_survey([(0, 0, 700, 90, 0, 0)], np.array([(*source, 650, 90, 0, 0)]), [1], [0])
    seabed = Seabed(np.array([-3000.0, 3000]), np.array([-5000.0, 5000]), np.array(depths, float))
    found = why_not_in_sections(survey, replace(layered_earth(700, ROCK), seabed=seabed))
    assert found is None if cause is None else cause in found


def test_thin_elements_under_air_keep_their_digits_at_a_low_frequency():
    wires = np.array([(x, 0, 7, 90, 0, 0) for x in np.linspace(600, 4000, 6)])
    survey = make_survey([(0, 0, 15, 90, 0, 0)], wires, [0.02], [0, 4])
    case = Case(survey, layered_earth(15, ROCK), empymod_data(survey, SEA, 15, ROCK))
    assert section_errors(case).max() < 0.01
