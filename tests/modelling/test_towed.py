"""Towed arrays, wire sensors and magnetic sources against empymod, and the sharing of shots."""

from dataclasses import replace

import numpy as np
import pytest

from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.inversion.adjustments import Blend
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.farm import survey_fields
from inversion3d.modelling.midwater_fields import MidwaterFields
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.modelling.stretches import stretches
from inversion3d.parallel.running import Threads
from inversion3d.survey import tow_errors
from inversion3d.survey.records import Sources
from inversion3d.survey.tow_errors import TowErrors
from tests.support.references import SEA, layers, make_survey, predict
from tests.support.towed import (
    CASES,
    ROCK,
    empymod_rows,
    mixed_survey,
    shots_along,
    towed_survey,
)


def sample_of(survey, count=30):
    """Return a few rows. A prime step reaches every receiver, frequency and channel."""
    step = next(p for p in (1, 5, 7, 11, 13) if len(survey.data) <= p * count)
    return np.arange(0, len(survey.data), step)


@pytest.mark.parametrize("case", CASES)
def test_data_match_empymod(case):
    survey, floor = CASES[case]()
    rows = sample_of(survey)
    expected = empymod_rows(survey.select(rows), SEA, floor, ROCK)
    error = np.abs(predict(survey, Earth(Seabed.flat(floor), SEA, ROCK))[rows] / expected - 1)
    assert np.median(error) < 0.005
    assert np.quantile(error, 0.9) < 0.02

    if case != "1 km wire":  # The start takes fixed sensors as points.
        part = survey.select(rows)
        layered = MidwaterFields(part, Seabed.flat(floor), SEA)(ROCK)
        np.testing.assert_allclose(part.predict(layered, part.receivers.pose), expected, rtol=0.01)


def test_a_long_sensor_is_far_from_a_point():
    survey, floor = CASES["1 km wire"]()
    earth = Earth(Seabed.flat(floor), SEA, ROCK)
    as_points = predict(survey.with_data(sensor_length=np.zeros(len(survey.data))), earth, "draft")
    assert np.abs(as_points / predict(survey, earth, "draft") - 1).max() > 0.3


def test_the_solves_follow_the_kilometres_and_not_the_shots():
    def solves(count, spacing):
        shots = shots_along(count, spacing, 30, 960, 50, heave=1, sway=1)
        survey = towed_survey(shots, [300, 900], 950, [1], [0])
        earth = Earth(Seabed.flat(1000), SEA, ROCK)
        tasks = plan_tasks(survey, earth, survey.receivers.pose, ACCURACY["standard"])
        assert sorted(np.concatenate([task.rows for task in tasks])) == list(range(2 * count))
        return sum(len(task.poles) for task in tasks)

    usual = solves(100, 20)
    assert solves(1000, 2) == usual < 30
    assert 8 * usual <= solves(1000, 20) <= 10 * usual


@pytest.mark.parametrize("seed", range(3))
def test_stretches_hold_each_shot_once_and_never_mix_tows(seed):
    """Two lines cross, a third runs 150 m beside the first, and a fourth runs back over it."""
    lines = [shots_along(60, 20, way, 10, 20, sway=2, seed=seed) for way in (0, 90, 0, 0)]
    lines[1] = replace(lines[1], northing=lines[1].northing + 600, easting=lines[1].easting - 600)
    lines[2] = replace(lines[2], easting=lines[2].easting + 150)
    lines[3] = replace(lines[3], azimuth=lines[3].azimuth + 180)
    shots = Sources.joined(lines)
    found = list(stretches(shots, np.exp(1j * np.radians(shots.azimuth)), 400, 250, lambda _: True))
    assert sorted(np.concatenate([stretch.shots for stretch in found])) == list(range(240))
    assert len(found) <= 24
    for members, solved, weights, _ in found:
        assert len(set(members // 60)) == 1
        np.testing.assert_allclose(weights @ shots.place[solved], shots.place[members], atol=1e-3)


def test_shared_shots_follow_the_sharp_edge_of_a_body():
    floor = Seabed(np.array([499_000.0, 502_000]), np.zeros(1), np.array([[35.0, 50]]))
    grid = Grid(np.arange(0.0, 401, 20), np.array([0, 1e7]), np.array([0, 500_000, 1e6]))
    rho = rasterise(layers((0, 1, 1)), floor, grid).rho_h
    rho[7:10, :, 0] = 25
    earth = Earth(floor, SEA, ResistivityModel(grid, rho, rho))
    survey = towed_survey(shots_along(24, 30, 90, 1, 10), [250, 700], 0.7, [5], [0])
    shared = predict(survey, earth)
    assert np.abs(shared[-1] / shared[1] - 1) > 0.3
    for first in range(4, 30, 10):
        rows = np.arange(first, first + 2)
        alone = predict(survey.select(rows), earth, "finest")
        np.testing.assert_allclose(shared[rows], alone, rtol=0.03)


@pytest.mark.parametrize("kind", range(len(tow_errors.KINDS)), ids=tow_errors.KINDS)
def test_the_variants_give_empymods_data_of_a_corrected_array(kind):
    survey = mixed_survey()
    corrections = np.zeros((len(survey.data), len(tow_errors.KINDS)))
    corrections[:, kind] = [7, -20, 4, 5, 3][kind]
    errors, pose = TowErrors.of(survey, np.ones(5)), survey.receivers.pose
    earth = Earth(Seabed.flat(1000), SEA, ROCK)
    tasks = plan_tasks(survey, earth, pose, ACCURACY["standard"], navigation=errors)
    readings = survey_fields(tasks, earth, Threads())
    blend = Blend(tow_errors.variant_weights(survey, corrections), survey.data.natural)
    before, after = (survey.predict(f, pose) for f in (readings[:, :3], blend.apply(readings, 3)))

    rows = sample_of(survey, 10)
    true = [
        empymod_rows(moved.select(rows), SEA, 1000, ROCK)
        for moved in (survey, tow_errors.corrected(survey, corrections))
    ]
    expected, found = (true[1] - true[0]) / true[0], (after - before)[rows] / true[0]
    assert np.linalg.norm(expected) > 0.05
    assert np.linalg.norm(found - expected) < 0.08 * np.linalg.norm(expected)


def test_receivers_with_ez_on_a_slope_are_solved_for_however_few_the_sources():
    ends = np.array([-20_000.0, 20_000.0])
    floor = Seabed(ends, ends, 3000 + 0.08 * ends + 0 * ends[:, None])
    receivers = [(x, 0, floor.at(x, 0.0), 90, 0, 0) for x in np.arange(1000.0, 3001, 500)]
    survey = make_survey(receivers, np.array([(0, 0, 2950, 90, 0, 0)]), [0.5], [0, 2])
    tasks = plan_tasks(survey, Earth(floor, SEA, ROCK), survey.receivers.pose, ACCURACY["draft"])
    by_channel = {(task.name[:8], *set(survey.data.channel[task.rows])) for task in tasks}
    assert by_channel == {("receiver", 2), ("the sour", 0)}
