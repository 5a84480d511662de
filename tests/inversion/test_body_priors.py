"""What is expected of resistive bodies, and the lattice on which they live."""

import numpy as np
import pytest
from scipy import sparse

from inversion3d.earth.lattice import blurred, design_lattice
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.inversion.body_priors import BodyPrior, BodyPriors
from inversion3d.inversion.parameters import Constraints, Parameters
from inversion3d.inversion.regularisation import RegularisationSettings
from inversion3d.inversion.resistors import Resistors
from tests.support.references import SEA, make_survey

FLOOR = 1000.0
AXIS = np.arange(-6050, 6051, 100.0)
GRID = Grid(np.arange(FLOOR, 3500, 100), AXIS, AXIS)


def patch(apart, width=4000):
    """Receivers in a square, whose data see 2 km deep."""
    places = np.arange(-width / 2, width / 2 + 1, apart)
    receivers = [(east, north, FLOOR, 0, 0, 0) for east in places for north in places]
    survey = make_survey(receivers, np.array([(0, 0, FLOOR - 30, 0, 0, 0)]), [1], [0])
    source = survey.data.source
    source.easting[:] = survey.receivers.easting[survey.data.receiver] + 6000
    source.northing[:] = survey.receivers.northing[survey.data.receiver]
    return survey


def lattice_of(survey, coarser=1.0):
    return design_lattice(GRID, np.full(GRID.shape[1:], FLOOR), survey, coarser)


def test_close_receivers_get_closer_columns_unless_the_lattice_must_be_coarser():
    def under_receivers(lattice):
        places = lattice.centres[2]
        return np.unique(np.diff(places[np.abs(places) < 1900])).tolist()

    assert under_receivers(lattice_of(patch(2000))) == [400]
    assert under_receivers(lattice_of(patch(500))) == [300]
    assert under_receivers(lattice_of(patch(500), coarser=2)) == [600]


def test_the_blurring_matrix_does_what_blurring_does():
    lattice = lattice_of(patch(2000))
    values = np.random.default_rng(0).random((5, *lattice.shape[1:]))
    found = lattice.blurring([0, 2, 2], levels=5) @ values.ravel()
    np.testing.assert_allclose(found, blurred(values, [0, 2, 2]).ravel())


@pytest.fixture(scope="module")
def unknowns():
    survey = patch(2000)
    earth = Earth(Seabed.flat(FLOOR), SEA, ResistivityModel(GRID, *np.ones((2, *GRID.shape))))
    return Resistors(Parameters(earth, Constraints()), lattice_of(survey), survey.depth_seen, [])


def body(unknowns, by_radius):
    _, north, east = unknowns.lattice.centres
    strength = np.zeros(unknowns.body_shape)
    strength[12] = by_radius(np.hypot(north[:, None], east))
    return strength.ravel()


def evenness(unknowns, bodies, fitted=0, local_share=1):
    """Return that part of the penalty, and its gradient."""
    priors = BodyPriors(unknowns, RegularisationSettings(), 1, False, local_share)
    nothing = BodyPrior(sparse.csr_array((len(bodies),) * 2), 0 * bodies)
    precision, linear, constant = priors.with_evenness(nothing, bodies, 1, fitted)
    return bodies @ (precision @ bodies + linear) + constant, 2 * precision @ bodies + linear


@pytest.mark.parametrize("height", [3, 300])
def test_evenness_leaves_a_plateau_alone_and_flattens_a_mound(unknowns, height):
    cost, gradient = evenness(unknowns, body(unknowns, lambda r: height * (r < 1500)))
    assert abs(cost) < 1e-6
    assert np.abs(gradient).max() < 1e-6

    mound = body(unknowns, lambda r: height * (1 - r / 2000).clip(0))
    cost, gradient = evenness(unknowns, mound)
    assert cost > 1
    assert gradient[mound.argmax()] > 0
    assert gradient[(mound > 0.15 * height) & (mound < 0.3 * height)].max() < 0
    # A penalty that shrank the body would have a slope of twice its cost along the body itself.
    assert abs(gradient @ mound) < 2 * cost


def test_many_data_flatten_a_mound_more_but_hardly_resist_a_faint_body(unknowns):
    mound = body(unknowns, lambda r: 30 * (1 - r / 2000).clip(0))
    few, many = (evenness(unknowns, mound, count)[1][mound.argmax()] for count in (1000, 100_000))
    assert many > 10 * few
    # The least cost that marks a body as required is 20.
    assert evenness(unknowns, body(unknowns, lambda r: 0.2 * (r < 1500)), 100_000)[0] < 1


def test_a_mound_is_flattened_more_by_a_denser_survey_but_not_by_a_wider_one(unknowns):
    mound = body(unknowns, lambda r: 30 * (1 - r / 2000).clip(0))

    def cost(survey):
        return evenness(unknowns, mound, 1000 * len(survey.data), survey.local_share)[0]

    assert patch(1000).local_share == 1
    usual = cost(patch(1000, width=10_000))
    assert cost(patch(1000, width=30_000)) == pytest.approx(usual)
    assert cost(patch(500, width=10_000)) > 3 * usual


def test_evenness_cannot_draw_a_faint_flank_up_without_bound(unknowns):
    bodies = body(unknowns, lambda r: 100 * (r < 500) + 0.01 * (r < 4000))
    priors = BodyPriors(unknowns, RegularisationSettings(), stiffest=1, layered=False)
    nothing = BodyPrior(sparse.csr_array((len(bodies),) * 2), 0 * bodies)
    precision, linear, _ = priors.with_evenness(nothing, bodies, weight=1)
    held = bodies > 0
    best_alone = -linear[held] / (2 * precision.diagonal()[held])
    assert best_alone.max() < 2 * bodies.max()
