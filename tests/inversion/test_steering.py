"""How the default inversion's rounds are steered, on made-up prospects."""

from types import SimpleNamespace

import numpy as np
import pytest

from inversion3d.inversion.steering import Prospect, Steering

COUNT, DETERMINED, WEIGHT = 10_000, 190, 4.0
PRIORS = SimpleNamespace(unknowns=SimpleNamespace(bodies=slice(1, None)))


def steering(settles=False):
    return Steering(PRIORS, WEIGHT, COUNT, target=1.0, aim=1.0, settles=settles)


def prospect(fall, share=1.0, gain=None, variance=1.0, weight=WEIGHT, step=(0, 0)):
    proposal = SimpleNamespace(
        variance=variance, determined=DETERMINED, weight=weight, step=np.array(step, float)
    )
    return Prospect(proposal, share, fall, fall if gain is None else gain)


def at_end(steered, expected, rms):
    return steered.at_end(expected, COUNT * rms**2, rms)


def take_round(steered, expected, before, after):
    start, end = (SimpleNamespace(chi2=c, value=lambda _, c=c: c) for c in (before, after))
    steered.learn(expected, start, end)


def test_a_fit_ends_at_gains_within_its_error_bars():
    assert at_end(steering(), prospect(fall=150), rms=1.02)
    assert not at_end(steering(), prospect(fall=250), rms=1.02)


def test_a_fit_strives_while_one_more_round_might_reach_the_target():
    assert not at_end(steering(), prospect(fall=150), rms=1.005)


def test_a_fit_never_ends_while_chi2_still_counts_for_less():
    assert not at_end(steering(), prospect(fall=1, variance=3.0), rms=1.02)


def test_far_from_the_target_only_two_poor_rounds_in_a_row_end_a_fit():
    steered, hopeless = steering(), prospect(fall=1)
    take_round(steered, hopeless, 20_100, 20_050)
    assert not at_end(steered, hopeless, rms=1.4)
    take_round(steered, hopeless, 20_050, 20_000)
    assert at_end(steered, hopeless, rms=1.4)
    steered.forget_gains()
    assert not at_end(steered, hopeless, rms=1.4)


def test_a_misleading_jacobian_ends_only_a_fit_that_seeks_the_minimum():
    misleading = prospect(fall=1000, share=0.1, gain=25)
    assert not at_end(steering(), misleading, rms=1.03)
    assert at_end(steering(settles=True), misleading, rms=0.99)


def test_exact_steps_follow_a_step_that_lacks_its_slope_or_its_gain():
    steered = steering()
    assert steered.has_delivered(prospect(fall=2000), gained=900)
    assert not steered.has_delivered(prospect(fall=2000), gained=300)
    assert not steered.has_delivered(prospect(fall=2000, share=0.2), gained=900)


def test_a_first_step_is_cut_if_it_multiplies_a_body_or_is_not_borne_out():
    steered, model = steering(), np.array([0.0, 4.0])
    assert steered.first_step(prospect(1, step=(500, 30)), model, near=False) == 1
    assert steered.first_step(prospect(1, step=(0, 600)), model, near=False) == pytest.approx(0.1)
    assert steered.first_step(prospect(1, share=0.2), model, near=False) == 1
    assert steered.first_step(prospect(1, share=0.2), model, near=True) == pytest.approx(0.5)


def test_the_weight_follows_the_data_by_degrees_and_rises_only_so_far():
    steered = steering()
    take_round(steered, prospect(1e6, variance=100.0, weight=1e-3), 2e6, 5e5)
    assert steered.weight == WEIGHT
    take_round(steered, prospect(100, weight=1e-3), 11_000, 10_900)
    assert steered.weight == pytest.approx(WEIGHT / 3)
    for _ in range(5):
        take_round(steered, prospect(100, weight=1e3), 11_000, 10_900)
    assert steered.weight == 2 * WEIGHT


def test_only_an_aim_under_the_target_has_leeway_and_never_past_the_target():
    assert steering().has_reached(1.0) and not steering().has_reached(1.01, leeway=1.04)
    assert not steering(settles=True).has_reached(0.5)
    for aim, most in (0.8, 0.832), (0.98, 1.0):
        steered = Steering(PRIORS, WEIGHT, COUNT, target=1.0, aim=aim, settles=False)
        assert not steered.has_reached(aim + 0.001)
        assert steered.has_reached(most - 0.001, leeway=1.04)
        assert not steered.has_reached(most + 0.001, leeway=1.04)


def test_bodies_are_evened_firmly_from_the_first_fit_until_it_is_lost():
    steered = steering()
    counts = [steered.fitted_count(COUNT * rms**2) for rms in (3, 1.1, 1.04, 0.98, 1.08, 1.0)]
    assert counts == [0, 0, COUNT, COUNT, 0, 0]
