"""Predicted data against other codes."""

from dataclasses import replace

import numpy as np
import pytest

from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.accuracy import ACCURACY, finer_than
from inversion3d.modelling.farm import survey_fields
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.parallel.running import Threads
from inversion3d.solver import maxwell
from tests.support import hard_earths, references
from tests.support.references import SEA, empymod_data, layers, make_survey, predict
from tests.support.slopes import slope_case

ROCK = layers((0, 1, 2), (900, 40, 60), (1000, 2, 3))
WATER = layers((0, 0.25, 0.25), (300, 0.32, 0.32))


def test_six_channels_of_a_tilted_receiver_match_empymod():
    """Dipping finite wires, a layered sea, VTI rock and UTM coordinates."""
    along = np.arange(1200, 7000, 450.0)
    sources = np.array([(512_700 + 0.6 * a, 6_712_000 + 0.8 * a, 750, 25, 6, 270) for a in along])
    survey = make_survey([(512_000, 6_712_000, 800, 123, 11, -17)], sources, [0.25, 1], range(6))
    predicted = predict(survey, Earth(Seabed.flat(800), WATER, ROCK))
    error = np.abs(predicted / empymod_data(survey, WATER, 800, ROCK) - 1)
    for channel in range(6):
        assert error[survey.data.channel == channel].max() < 0.02


def test_few_sources_are_solved_for_directly_and_match_empymod():
    receivers = [(x, 0.3 * x + 500, 800, x / 17, 4, -3) for x in range(1000, 6000, 700)]
    survey = make_survey(receivers, np.array([(0, 0, 760, 70, 3, 300)]), [0.5], [0, 1, 3, 5])
    earth = Earth(Seabed.flat(800), WATER, ROCK)
    (task,) = plan_tasks(survey, earth, survey.receivers.pose, ACCURACY["standard"])
    assert len(task.poles) == 1
    assert task.name == "the source at easting 0, northing 0 at 0.5 Hz"
    error = np.abs(predict(survey, earth) / empymod_data(survey, WATER, 800, ROCK) - 1)
    assert np.median(error) < 0.01
    assert error.max() < 0.03


def test_unknown_headings_give_the_same_data_as_known_ones():
    sources = np.array([(x, 900, 760, 80, 0, 100) for x in range(1000, 4000, 400)])
    survey = make_survey([(0, 0, 800, 200, 8, 5)], sources, [0.5], [0, 4])
    earth = Earth(Seabed.flat(800), SEA, ROCK)
    tasks = plan_tasks(
        survey, earth, survey.receivers.pose * [np.nan, 1, 1, 1], ACCURACY["standard"]
    )
    rotated = survey.predict(survey_fields(tasks, earth, Threads()), survey.receivers.pose)
    np.testing.assert_allclose(rotated, predict(survey, earth), rtol=1e-3)


@pytest.mark.parametrize(("floor", "frequency"), [(100, 0.1), (100, 10), (1000, 1), (3000, 0.1)])
def test_layered_earths_match_empymod(floor, frequency):
    case = references.layered_case(floor, frequency, ROCK)
    assert np.median(case.errors("standard")) < 0.01
    assert np.median(case.errors("fine")) < 0.005


@pytest.mark.parametrize(("channel", "limit"), [(0, 0.02), (4, 0.01)])
def test_a_sloping_seabed_matches_a_turned_half_space(channel, limit):
    assert np.median(slope_case(5, 0, 0.25, 1, channel).errors("standard")) < limit


@pytest.mark.parametrize(
    ("slope", "azimuth", "frequency", "rho", "median", "worst"),
    [
        (5, 0, 0.25, 1, 0.015, 0.03),
        (5, 40, 1, 3, 0.015, 0.03),
        (5, 146, 0.2, 1.2, 0.01, 0.03),
        (5, 175, 2, 8.6, 0.015, 0.03),
        (2, 200, 1, 10, 0.005, 0.015),
        (10, 130, 0.25, 10, 0.03, 0.055),
    ],
)
def test_so_does_ez(slope, azimuth, frequency, rho, median, worst):
    errors = slope_case(slope, azimuth, frequency, rho).errors("standard")
    assert np.median(errors) < median
    assert errors.max() < worst


@pytest.mark.usefixtures("reference_data")
class TestPublishedResults:
    def test_layered_block_model(self):
        case = references.block_case(blocks=False)
        assert np.median(case.errors("standard")) < 0.01
        assert np.median(case.errors("fine")) < 0.003

    def test_blocks_against_custem(self):
        case = references.block_case(blocks=True)
        assert np.median(case.errors("standard")) < 0.02

    def test_bathymetry_against_mare2dem(self):
        errors = references.demo_case(every=4).errors("standard")
        assert np.median(errors) < 0.02
        assert np.quantile(errors, 0.9) < 0.05

    def test_the_seabed_is_found_in_a_whole_earth_model(self):
        earth = references.block_case(blocks=True).earth
        assert (earth.seabed.depth == 600).all()
        assert earth.water.rho_h.tolist() == [0.3]


@pytest.mark.parametrize("body", hard_earths.BODIES)
def test_hard_earths_converge_without_the_fallback(body, monkeypatch):
    monkeypatch.setattr(maxwell.Iteration, "gmres", lambda _: False)
    assert hard_earths.iterations(body, 10_000) < 500


def test_turning_the_whole_survey_changes_no_datum():
    sources = np.array([(0.2 * x, x, 760, 15, 0, 200) for x in range(1000, 5000, 500)])
    survey = make_survey([(0, 0, 800, 40, 0, 0)], sources, [0.5], [0, 1])
    source, earth = survey.data.source, Earth(Seabed.flat(800), SEA, ROCK)
    place = (source.northing + 1j * source.easting) * np.exp(1j * np.radians(125))
    source = replace(source, easting=place.imag, northing=place.real, azimuth=source.azimuth + 125)
    turned = survey.with_pose(np.array([[165.0, 0, 0, 0]])).with_data(source=source)
    np.testing.assert_allclose(predict(turned, earth), predict(survey, earth), rtol=0.015)


def test_a_level_is_checked_against_one_that_is_finer_and_at_least_fine():
    assert list(map(finer_than, ["draft", "standard", "fine"])) == ["fine", "fine", "finest"]
