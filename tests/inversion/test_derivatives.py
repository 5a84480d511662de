"""Taylor and dot-product tests, over a sloping seabed with tilted receivers."""

from dataclasses import replace

import numpy as np
import pytest

from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.objective import Objective
from inversion3d.inversion.parameters import Constraints, Parameters
from inversion3d.inversion.preconditioner import sensitivity_weighting
from inversion3d.inversion.problem import Schedule
from inversion3d.inversion.regularisation import RegularisationSettings, regularisation
from inversion3d.job.reading import read_job
from inversion3d.modelling.regrid import Regridding
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from tests.support import derivatives
from tests.support.derivatives import (
    EXACT,
    UNKNOWN,
    assert_second_order,
    build_survey,
    objective_of,
    orders,
)

earth = derivatives.earth


def test_whole_gradient_converges_at_second_order(earth):
    each = np.diag([1, 1, 1, 1, 1, 0.01])
    assert_second_order(objective_of(earth, "vti", False, 6, (0, 2)), each)
    assert_second_order(objective_of(earth, "fixed-ratio", False, 6, (0, 2)), [each.sum(axis=0)])


@pytest.mark.parametrize(
    "layout", [(6, (0, 1, 2), (0.3, 0.6)), (2, (0, 1, 2, 3, 4))], ids=["receivers", "sources"]
)
def test_so_does_the_gradient_through_the_inner_solve(earth, layout):
    objective = objective_of(earth, "vti", True, *layout)
    assert objective.misfit._passes.bundled == (layout[0] == 6)
    assert_second_order(objective, [[1, 1, 0, 0, 0, 0]])


def test_corrected_drafts_match_finer_meshes_and_have_their_own_gradient(earth):
    objective = objective_of(earth, "vti", True, 6, (0, 1, 2), drafts=True)
    misfit, pose = objective.misfit, objective.misfit.survey.receivers.pose
    changed = replace(earth.rock, rho_v=1.5 * earth.rock.rho_v)
    uncorrected = misfit.fields(changed, pose)
    finer = misfit.confirm(earth.rock, pose)
    np.testing.assert_allclose(misfit.fields(earth.rock, pose), finer, rtol=1e-9)
    assert_second_order(objective, [[1, 1, 0, 0, 0, 0]])
    corrected, finer = misfit.fields(changed, pose), misfit.confirm(changed, pose)
    assert np.linalg.norm(corrected - finer) < np.linalg.norm(uncorrected - finer) / 3


def test_the_gradient_holds_at_the_shipped_settings(tiny):
    """Solves at the shipped tolerance leave noise in χ², which would swamp a remainder's order.
    So the slope is compared with central differences over steps as long as an inversion's."""
    tiny.write_text(tiny.read_text().partition("[solver]")[0])
    plan = plan_inversion(read_inputs(read_job(tiny), fitting=True), Threads())
    assert plan.drafts
    assert plan.inner is not None
    misfit = DataMisfit(
        plan.survey, plan.earth, plan.tasks, Threads(), plan.inner, drafts=plan.drafts
    )
    parameters, depth_seen = Parameters(plan.earth, Constraints()), plan.survey.depth_seen
    penalty = regularisation(parameters, depth_seen / 2, RegularisationSettings())
    objective, weight = Objective(misfit, parameters, plan.unknowns, penalty), Schedule().weight

    # The correction is measured at the start, and the gradient at a model with a resistive layer.
    misfit.confirm(plan.earth.rock, plan.start)
    burial = parameters.burial[parameters.rock] / depth_seen
    layer, shallow = np.exp(-(((burial - 0.5) / 0.25) ** 2)), np.exp(-burial / 0.2)
    point = objective(np.r_[0.2 * layer, 0.5 * layer], np.nan_to_num(plan.start))
    still = np.zeros(parameters.count)
    for change in np.r_[layer, still], np.r_[shallow, still], np.r_[still, layer]:
        ahead, behind = (objective(point.model + h * change, point.pose) for h in (0.2, -0.2))
        difference = (ahead.value(weight) - behind.value(weight)) / 0.4
        assert point.gradient(weight) @ change == pytest.approx(difference, rel=0.03)


@pytest.fixture(scope="module", params=["from receivers", "from sources"])
def task(request, earth):
    # Ez on a slope is always solved for from its receiver, so the other survey has none.
    layout = () if request.param == "from receivers" else (1, (0, 1, 3, 4))
    survey = build_survey(earth, *layout)
    tasks = plan_tasks(survey, earth, UNKNOWN, EXACT, True)
    assert tasks[0].name.startswith("receiver") == (request.param == "from receivers")
    return tasks[0]


def random_change(earth, cells):
    return np.random.default_rng(2).normal(size=(2, *earth.rock.rho_h[cells].shape))


def moved(earth, cells, change):
    both = np.array([earth.rock.rho_h, earth.rock.rho_v])
    both[:, *cells] *= np.exp(change)
    return replace(earth, rock=ResistivityModel(earth.rock.grid, *both))


def test_jacobian_and_its_transpose_agree(earth, task):
    simulation = task.simulate(earth)
    change = random_change(earth, simulation.cells)
    weight = np.random.default_rng(3).normal(size=(*simulation.field.shape, 2)) @ [1, 1j]
    weight /= np.linalg.norm(simulation.field, axis=1, keepdims=True)
    forward = np.sum(weight * simulation.jvec(change)).real
    assert np.sum(change * simulation.jtvec(weight)) == pytest.approx(forward, rel=1e-6)


def test_jacobian_is_the_fields_derivative(earth, task):
    simulation = task.simulate(earth)
    change = random_change(earth, simulation.cells)
    ahead, behind = (
        task.simulate(moved(earth, simulation.cells, h * change)).field for h in (1e-3, -1e-3)
    )
    error = np.linalg.norm((ahead - behind) / 2e-3 - simulation.jvec(change), axis=1)
    assert (error < 1e-5 * np.linalg.norm(simulation.field, axis=1)).all()


@pytest.mark.parametrize("sea_in_grid", [False, True])
def test_regridding_in_single_precision_loses_only_its_digits(earth, task, sea_in_grid):
    earth = replace(earth, sea_in_grid=sea_in_grid)
    double, single = (Regridding(task.mesh, earth, task.reach, single=s) for s in (False, True))
    np.testing.assert_allclose(single.values, double.values, rtol=1e-5)


@pytest.mark.parametrize("sea_in_grid", [False, True])
def test_regridding_has_an_exact_derivative_and_transpose(earth, task, sea_in_grid):
    earth = replace(earth, sea_in_grid=sea_in_grid)
    regridding = Regridding(task.mesh, earth, task.reach)
    change = random_change(earth, regridding.cells)
    derivative = regridding.derivative(change)
    weight = np.random.default_rng(4).normal(size=task.mesh.shape)
    assert np.sum(change * regridding.transpose(weight)) == pytest.approx(
        np.sum(weight * derivative), rel=1e-11
    )

    def error(h):
        edges = Regridding(task.mesh, moved(earth, regridding.cells, h * change), task.reach)
        left = edges.conductivity.edges - regridding.conductivity.edges - h * derivative
        return np.linalg.norm(left[:, :, :-1])

    assert orders([error(h) for h in (0.02, 0.01, 0.005)]) == pytest.approx(2, abs=0.05)


def test_preconditioner_has_an_exact_transpose(earth):
    grid, random = earth.rock.grid, np.random.default_rng(5)
    parameters = Parameters(earth, Constraints())
    preconditioner = sensitivity_weighting(random.random((2, *grid.shape)), parameters, 1500)
    a, b = random.normal(size=(2, parameters.size))
    assert a @ preconditioner.apply(b) == pytest.approx(b @ preconditioner.transpose(a), rel=1e-11)
