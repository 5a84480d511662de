"""The floor on the std of a channel that lies across the field."""

import logging

import numpy as np
import pytest

from inversion3d.job.reading import read_job
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from tests.support.references import make_survey, write_job

EX = 1e-11


def planned(folder, ey, ex_std, keys=""):
    sources = np.array([(0, north, 960, 0, 0, 0) for north in (2000, 3000)])
    survey = make_survey([(0, 0, 1000, 0, 0, 0)], sources, [0.25], [0, 1])
    value, std = np.repeat([EX, ey], 2), np.repeat([ex_std, 0.03 * ey], 2)
    survey = survey.with_data(value=value + 0j, std=std)
    job = read_job(write_job(folder, survey, f"{keys}\n[model]\nseabed = 1000\nrho_h = 1"))
    return plan_inversion(read_inputs(job, fitting=True), Threads())


@pytest.mark.parametrize(
    ("ey", "ex_std", "ey_std"),
    [
        (0.001 * EX, 0.03 * EX, 0.005 * EX),
        (0.001 * EX, 0.9 * EX, 0.005 * EX),  # A noisy channel does not spoil the other.
        (0.001 * EX, 0.0006 * EX, 0.0001 * EX),  # Precise data stay precise.
    ],
)
def test_a_std_near_a_null_is_raised_with_a_note(tmp_path, caplog, ey, ex_std, ey_std):
    caplog.set_level(logging.INFO, "inversion3d")
    plan = planned(tmp_path, ey, ex_std)
    np.testing.assert_allclose(plan.survey.data.std, np.repeat([ex_std, ey_std], 2), rtol=1e-5)
    assert "2 data near a null" in caplog.text


def test_other_data_keep_their_std(tmp_path):
    plan = planned(tmp_path, 0.3 * EX, 0.03 * EX)
    np.testing.assert_allclose(plan.survey.data.std, np.repeat([0.03, 0.009], 2) * EX, rtol=1e-5)


@pytest.mark.parametrize(
    "keys", ["uncertainty.relative = 0.03", '[regularisation]\nkind = "smooth"']
)
def test_the_jobs_own_errors_and_other_penalties_have_no_floor(tmp_path, keys):
    plan = planned(tmp_path, 0.001 * EX, 0.03 * EX, keys)
    assert plan.survey.data.std.min() < 0.001 * EX
