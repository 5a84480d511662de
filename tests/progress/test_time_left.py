"""The forecast of a run's end."""

import pytest

from inversion3d.progress.time_left import in_words, iterations_left, seconds_left


def test_iterations_left_follows_the_decay():
    rms = [0.97 + 4 * 0.9**k for k in range(60)]
    needed = next(k for k, value in enumerate(rms) if value <= 1)
    assert iterations_left(rms[:11], 1.0, 100) == needed - 10
    assert iterations_left(rms, 1.0, 100) == 0
    assert iterations_left([2.0] * 8, 1.0, 30) == 30


def test_the_default_inversion_is_forecast_to_end_in_a_few_rounds():
    groundwater = [18.216, 10.722, 7.851, 4.614, 2.25, 1.606, 1.262, 1.128, 1.034]
    for done in range(4, len(groundwater)):
        left = iterations_left(groundwater[:done], 1.0, 100, rounds=True)
        assert left == pytest.approx(len(groundwater) - done, abs=2)


def test_seconds_left_go_by_the_pace_of_the_latest_iterations():
    elapsed = [0, 500, 1000, 1010, 1020, 1030, 1040, 1050]
    assert seconds_left([2.0] * 8, elapsed, 1.0, 30) == pytest.approx(300)
    assert seconds_left([2.0] * 3, elapsed[:3], 1.0, 30) is None


def test_a_duration_gets_the_unit_that_suits_it():
    assert [in_words(seconds) for seconds in (39.2, 720, 9000)] == ["40 s", "12 min", "2.5 h"]
