"""Adjoint and Taylor tests of MT data, in the model and in the poses."""

import numpy as np
import pytest

from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.modelling.farm import survey_fields
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.orientation.procrustes import PoseMisfit
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from inversion3d.survey.response import with_gains
from inversion3d.survey.rotation import CLOCK
from tests.support.derivatives import EXACT, earth, orders  # noqa: F401
from tests.support.natural import natural_survey
from tests.support.pose_derivatives import assert_third_order

STEPS = 0.01 / 2.0 ** np.arange(3)


@pytest.fixture(scope="module")
def case(earth):  # noqa: F811
    """Two tilted sites, the second with amplitudes alone, and their task and exact fields."""
    places = (0.0, 0.0), (-900.0, 1200.0)
    survey = natural_survey([(*p, earth.seabed.at(*p), 50 + p[1], 6, -4) for p in places], [3])
    survey = survey.with_data(amplitude_only=survey.data.receiver == 1)
    tasks = plan_tasks(survey, earth, survey.receivers.pose, EXACT, True)
    field = survey_fields(tasks, earth, Threads())
    clean = survey.predict(field, survey.receivers.pose)
    return survey.with_data(value=clean, std=0.05 * np.abs(clean)), earth, tasks, field


def assert_slope(chi2, slope):
    """Check a slope by Taylor's remainder, and that one 5 % too steep would fail."""
    gains = np.array([chi2(h) for h in STEPS]) - chi2(0)
    assert orders(np.abs(gains - STEPS * slope)) == pytest.approx(2, abs=0.05)
    assert orders(np.abs(gains - 1.05 * STEPS * slope)) != pytest.approx(2, abs=0.05)


def test_jtvec_is_the_transpose_of_jvec(case):
    _, model, (task,), _ = case
    solved, random = task.simulate(model), np.random.default_rng(0)
    change = random.normal(size=model.rock.both[:, *solved.cells].shape)
    weight = random.normal(size=(*solved.field.shape, 2)) @ [1, 1j]
    weight /= np.abs(solved.field).max(axis=0)
    forward = np.sum(weight * solved.jvec(change)).real
    assert np.sum(solved.jtvec(weight) * change) == pytest.approx(forward, rel=1e-6)


@pytest.mark.parametrize("part", [0, 1], ids=["rho_h", "rho_v"])
def test_the_gradient_in_the_model_is_exact(case, part):
    survey, model, tasks, _ = case
    misfit, rock = DataMisfit(survey, model, tasks, Threads()), model.rock
    pose = with_gains(survey.receivers.pose + np.array([7, 3, -2, 0]), 1.1 - np.arange(6) / 20)
    change = np.zeros(rock.both.shape)
    change[part] = np.random.default_rng(part).normal(size=rock.grid.shape)

    def chi2(step):
        cells = ResistivityModel(rock.grid, *rock.both * np.exp(step * change))
        return misfit.chi2(misfit.fields(cells, pose), pose)

    assert_slope(chi2, np.sum(misfit.gradient(rock, pose)[2] * change))


def pose_misfit(survey, field):
    """Return the misfit of angles and gains, without priors, and the true calibrated poses."""
    true = with_gains(survey.receivers.pose, 1.0)
    solved = np.ones(true.shape, bool)
    solved[:, CLOCK] = False
    return PoseMisfit(survey, field, Unknowns(solved, true, np.zeros(true.shape))), true


@pytest.mark.parametrize("column", [0, 1, 2, 4, 5, 7, 8, 9])
def test_the_gradient_in_each_angle_and_gain_is_exact(case, column):
    survey, *_, field = case
    misfit, true = pose_misfit(survey, field)
    pose = true + np.array([7, 3, -2, 0, 0.3, -0.2, 0, 0.15, -0.1, 0.25])
    residual = (survey.predict(field, pose) - survey.data.value) / survey.data.std
    assert misfit.chi2(pose).sum() == pytest.approx(np.sum(np.abs(residual) ** 2))
    step = np.outer([1, 0.6], np.eye(true.shape[1])[column]) * (1 if column < CLOCK else 0.1)
    slope = np.sum(misfit.derivatives(pose)[0] * step)
    assert_slope(lambda h: misfit.chi2(pose + h * step).sum(), slope)


def test_the_hessian_in_the_poses_is_exact_where_the_data_are_fitted(case):
    survey, *_, field = case
    misfit, true = pose_misfit(survey, field)
    step = np.random.default_rng(0).normal(size=true.shape) * np.r_[1, 1, 1, 0, [0.02] * 6]
    assert_third_order(misfit, true, step, [0.02, 0.01])
