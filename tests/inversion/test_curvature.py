"""The approximate Jacobian against empymod, and the problem that it linearises."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from inversion3d.earth.frame import frame_along
from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.inversion.grid import design_grid
from inversion3d.inversion.linearised import Curvature, Linearised, Reduced, Whitening
from inversion3d.inversion.linearising import Lineariser
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.objective import State
from inversion3d.inversion.parameters import Constraints, Parameters
from inversion3d.inversion.priors import Priors
from inversion3d.inversion.regularisation import RegularisationSettings
from inversion3d.inversion.resistors import Resistors
from inversion3d.inversion.sizing import lattices
from inversion3d.inversion.thinning import thin
from inversion3d.modelling.layered_fields import LayeredFields
from inversion3d.orientation.procrustes import PoseMisfit
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from tests.support.references import SEA, empymod_data, layers, make_survey

FLOOR = 800.0
ROCK = layers((0, 1, 2))


def oblique_line():
    """Two tilted receivers with E and B, under a line that runs 30° from north."""
    along = np.arange(1500, 5001, 250)
    sources = [
        (0.5 * s + 100, 0.866 * s, FLOOR - 40, 30, 0, 200) for s in np.r_[-along[::-1], along]
    ]
    receivers = [(-150, -260, FLOOR, 70, 4, -3), (150, 260, FLOOR, 200, 0, 0)]
    return make_survey(receivers, np.array(sources), [0.4], [0, 1, 3, 4])


def resistors_under(survey, constraints=None, cuts=(), strike=False):
    earth = Earth(Seabed.flat(FLOOR), SEA, ROCK)
    grid = design_grid(survey, earth, frame=frame_along(survey), strike=strike)
    earth = replace(earth, rock=rasterise(ROCK, earth.seabed, grid))
    rock = Parameters(earth, constraints or Constraints())
    bodies, nodes = lattices(grid, rock.floor, survey)
    cuts = [rock.floor + cut for cut in cuts]
    return earth, Resistors(rock, bodies, survey.depth_seen, cuts), nodes


def as_layers(unknowns, model):
    cells = unknowns.cells(model)
    first = int(np.searchsorted(cells.grid.depth, FLOOR))
    return Layers(cells.grid.depth[first:-1] - FLOOR, *cells.both[:, first:, 0, 0])


@pytest.mark.parametrize("strike", [False, True])
def test_the_jacobian_gives_empymods_changes_and_their_gradient(strike):
    survey = oblique_line()
    clean = empymod_data(survey, SEA, FLOOR, ROCK)
    survey = survey.with_data(value=clean, std=0.03 * np.abs(clean))
    earth, unknowns, nodes = resistors_under(survey, strike=strike)
    pose, zero = survey.receivers.pose, np.zeros(unknowns.size)
    state = State(zero, pose, LayeredFields(survey, earth.seabed, SEA)(ROCK))
    known = Unknowns.of(survey, np.zeros(pose.shape, bool))
    misfit = DataMisfit(survey, earth, [], Threads(1))
    lineariser = Lineariser(misfit, unknowns, known, nodes, state)
    linear = lineariser(state)

    # One layer's ρh, one layer's ρv, and a body so wide that it is a layer
    changes = np.zeros((3, unknowns.size))
    changes[0, 2] = changes[1, len(unknowns.knots) + 3] = 0.05
    changes[2, unknowns.bodies].reshape(unknowns.body_shape)[11] = 0.2
    for change in changes:
        rock = as_layers(unknowns, change)
        moved = (empymod_data(survey, SEA, FLOOR, rock) - clean) / survey.data.std
        chi2 = np.sum(np.abs(moved) ** 2)
        assert linear.curvature.rise(change) ** 0.5 == pytest.approx(chi2**0.5, rel=0.2)
        there = State(change, pose, LayeredFields(survey, earth.seabed, SEA)(rock))
        pull = lineariser.gradient(linear, there) - lineariser.gradient(linear, state)
        assert pull @ change == pytest.approx(2 * chi2, rel=0.2)


def test_the_jacobian_says_how_well_a_heading_is_known_and_how_it_follows_the_earth():
    """With Ex alone, a turn scales the data much as the rock would."""
    survey = oblique_line()
    survey = survey.select(survey.data.channel == 0)
    fields, pose = LayeredFields(survey, Seabed.flat(FLOOR), SEA), survey.receivers.pose
    clean = survey.predict(fields(ROCK), pose)
    survey = survey.with_data(value=clean, std=0.03 * np.abs(clean))
    earth, unknowns, nodes = resistors_under(survey)
    headings = Unknowns.of(survey, np.tile([True, False, False, False], (2, 1)))
    state = State(np.zeros(unknowns.size), pose, fields(ROCK))
    misfit = DataMisfit(survey, earth, [], Threads(1))
    jacobian = Lineariser(misfit, unknowns, headings, nodes, state)(state).jacobian

    bend = PoseMisfit(survey, state.field, headings).derivatives(pose)[1][:, 0, 0]
    assert jacobian.pose_variance[:, 0] == pytest.approx(2 / bend, rel=0.2)
    change = 0.02 * np.eye(1, unknowns.size, len(unknowns.knots) + 3)[0]
    best = PoseMisfit(survey, fields(as_layers(unknowns, change)), headings).descend(pose)
    assert jacobian.coupling[:, 0] @ change == pytest.approx((best - pose)[:, 0], rel=0.2)


def test_a_receiver_under_many_lines_is_thinned_further_and_every_datum_still_counts():
    east, north = np.mgrid[-6000:6001:250, -6000:6001:500].reshape(2, -1)
    sources = [(*place, FLOOR - 40, 90, 0, 0) for place in zip(east, north, strict=True)]
    survey = make_survey([(60, 60, FLOOR, 0, 0, 0)], np.array(sources), [0.1, 0.3, 1], [0, 1, 3, 4])
    thinned = thin(survey)
    assert 600 < len(thinned.rows) <= 1200
    np.testing.assert_array_equal(
        survey.data.channel[thinned.rows][thinned.group], survey.data.channel
    )
    assert np.sum(thinned.weight**2) == pytest.approx(len(survey.data), rel=0.05)


@pytest.mark.parametrize("anisotropy", ["vti", "isotropic"])
def test_the_unknowns_and_their_prior_have_the_right_derivatives(anisotropy):
    random = np.random.default_rng(0)
    _, unknowns, _ = resistors_under(oblique_line(), Constraints(anisotropy), cuts=[500])
    model = np.abs(0.3 * random.normal(size=unknowns.size)) + 0.01
    change = 1e-5 * random.normal(size=unknowns.size)
    logs = [np.log(unknowns.cells(model + sign * change).both) for sign in (1, -1)]
    difference = (logs[0] - logs[1]) / 2
    np.testing.assert_allclose(unknowns.slopes(model) @ change, difference.ravel(), atol=1e-10)
    weights = random.normal(size=difference.shape)
    assert unknowns.pull_back(model, weights) @ change == pytest.approx(
        np.sum(weights * difference)
    )

    priors = Priors(unknowns, RegularisationSettings())
    precision, _ = priors.gaussian(2.0)
    b = model[unknowns.gaussian]
    assert b @ (precision - priors.gaussian(1.0)[0]) @ b == pytest.approx(priors.roughness(model))


def test_frozen_cells_keep_their_start_and_a_cut_lets_the_background_jump():
    survey = oblique_line()
    earth, plain, _ = resistors_under(survey)
    frozen = np.broadcast_to(earth.rock.grid.centres[0][:, None, None] > 1800, plain.grid.shape)
    _, unknowns, _ = resistors_under(survey, Constraints(frozen=frozen), cuts=[500])
    model = np.random.default_rng(0).random(unknowns.size)
    changed = unknowns.cells(model).rho_v != earth.rock.rho_v
    assert changed[unknowns.rock.rock & ~frozen].all()
    assert not changed[frozen].any()
    below = unknowns.rock.spread((unknowns.rock.burial > 500)[unknowns.rock.rock])
    lateral = unknowns.smooth[:, unknowns.layers.stop :]
    assert not ((below @ lateral > 0) & (~below @ lateral > 0)).any()


@pytest.fixture
def quadratic():
    """A random problem with 6 Gaussian unknowns and 30 that may not be negative."""
    random = np.random.default_rng(3)
    curvature = Curvature(random.normal(size=(36, 50)), np.ones(36), 6)
    reduced = Reduced(curvature, 2 * np.eye(6), restraint=0.5, error=0)
    model = np.r_[random.normal(size=6), random.normal(size=30).clip(0)]
    rows = np.r_[curvature.background, curvature.bodies]
    hessian = rows @ rows.T + np.diag(0.5 + np.r_[np.full(6, 2), np.zeros(30)])
    return reduced, model, 40 * random.normal(size=36), hessian


def test_the_linearised_problem_has_the_solution_of_bounded_least_squares(quadratic):
    reduced, model, gradient, hessian = quadratic
    problem, bodies = Linearised(reduced, model, gradient), model[6:]
    for _ in range(3):
        bodies = problem.bodies(3 * sparse.eye_array(30, format="csr"), np.full(30, 4.0), bodies)
    root = np.linalg.cholesky(hessian + np.diag(np.r_[np.zeros(6), np.full(30, 3)])).T
    pull = gradient / 2 - hessian @ model + np.r_[np.zeros(6), np.full(30, 2)]
    lower = np.r_[np.full(6, -np.inf), np.zeros(30)]
    best = optimize.lsq_linear(root, -np.linalg.solve(root.T, pull), (lower, np.inf), "bvls").x
    assert 5 < np.count_nonzero(bodies) < 25
    np.testing.assert_allclose(model + problem.step(bodies), best, atol=0.03)


def test_whitened_variables_take_the_given_step_first_and_have_unit_curvature(quadratic):
    reduced, _, gradient, hessian = quadratic
    nodes = np.arange(30)
    factor = reduced.bodies_factor(nodes, sparse.csr_array((30, 30))).astype(float)
    newton = -np.linalg.solve(2 * hessian, gradient)
    for step in newton + 0.05, newton:
        whitening = Whitening(reduced, nodes, factor, step, gradient, 1.0)
        np.testing.assert_allclose(whitening.apply(-whitening.transpose(gradient)), step, atol=1e-9)
    inverse = [whitening.apply(whitening.transpose(each)) for each in np.eye(36)]
    np.testing.assert_allclose(inverse @ (2 * hessian), np.eye(36), atol=1e-4)
