"""What an inversion spares itself changes its data by far less than their std."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import inversion3d
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.job.reading import read_job
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.splitting import eased, plan_tasks
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from tests.support.hard_earths import hard_earth
from tests.support.recovery import group
from tests.support.references import (
    SEA,
    empymod_data,
    layers,
    make_survey,
    with_noise,
    write_job,
)

STANDARD = ACCURACY["standard"]
ROCK = layers((0, 1, 2), (600, 30, 30), (700, 2, 3))


def line(frequencies, northings=(0,)):
    sources = [
        (east, north, 960, 90, 0, 0) for east in range(1500, 6001, 500) for north in northings
    ]
    receivers = [(east, north, 1000, 90, 0, 0) for east in (-400, 0) for north in northings]
    return make_survey(receivers, np.array(sources), frequencies, [0])


def test_uncertain_data_take_fewer_iterations_and_err_far_within_their_std():
    earth, survey = hard_earth("salt dome", 100), line([0.25])
    task = plan_tasks(survey, earth, survey.receivers.pose, STANDARD)[0]
    exact = replace(task, tolerance=1e-6).simulate(earth).field
    value = np.ones(len(survey.data), complex)
    value[task.rows] = exact[:, 1]
    std = np.abs(value) * np.where(survey.offset > 2500, 0.3, 0.03)
    (loose,) = eased([task], survey.with_data(value=value, std=std), STANDARD)
    solved = loose.simulate(earth)
    assert solved.iterations[0] < task.simulate(earth).iterations[0]
    assert (np.abs(solved.field - exact)[:, 1] / std[task.rows]).max() < STANDARD.share_of_std


def test_wide_cells_across_a_single_line_keep_the_accuracy():
    earth, survey = Earth(Seabed.flat(1000), SEA, ROCK), line([0.25, 1.25])
    pose, true = survey.receivers.pose, empymod_data(survey, SEA, 1000, ROCK)
    cells, errors = [], np.empty((2, len(true)))
    for k, accuracy in enumerate([STANDARD, replace(STANDARD, across_line=1.75)]):
        tasks = plan_tasks(survey, earth, pose, accuracy)
        cells.append(sum(task.cells for task in tasks))
        for task in tasks:
            errors[k, task.rows] = np.abs(task.simulate(earth).field[:, 1] / true[task.rows] - 1)
    assert np.median(errors[1]) < 0.005
    assert errors[1].max() < errors[0].max() + 0.003
    assert cells[1] < 0.8 * cells[0]


def job_of(folder, survey, keys=""):
    survey = with_noise(
        survey, empymod_data(survey, SEA, 1000, layers((0, 1, 2), (600, 2, 3))), 0.03
    )
    return write_job(folder, survey, f"[model]\nseabed = 1000\n{keys}")


@pytest.mark.parametrize(
    ("northings", "keys", "widened"),
    [((0,), "", True), ((0,), "rho_h = 1", False), ((0, 3000), "", False)],
)
def test_only_a_single_line_with_no_given_model_has_those_cells(tmp_path, northings, keys, widened):
    job = read_job(job_of(tmp_path, line([0.25], northings), keys))
    assert (
        plan_inversion(read_inputs(job, fitting=True), Threads()).accuracy != STANDARD
    ) == widened


def test_a_few_of_many_close_frequencies_are_fitted_first(tmp_path, caplog):
    job = job_of(tmp_path, line([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]), "rho_h = 1.5")
    with caplog.at_level(logging.INFO, "inversion3d"):
        run = inversion3d.invert(job)
    steps = [message for message in caplog.messages if message.startswith("Iteration")]
    assert "at 3 frequencies" in steps[1]
    assert "frequencies" not in steps[-1]
    assert np.isfinite(group(run, "data").predicted_real).all()
    assert inversion3d.inspect(run)["rms"] < 1.1
