"""Which nodes of an image make up one body."""

import numpy as np
import pytest

from inversion3d.appraisal.delineation import outline_bodies


def columns_of_bodies(*profile):
    """Outline a level strip, four rows wide, that has these strengths along it."""
    strength = np.zeros((5, 8, len(profile)))
    strength[2, 2:6] = profile
    bodies = outline_bodies(strength, 100 * strength, np.ones(strength.shape[1:]))
    assert np.array_equal(sum(bodies), strength > 0)
    return [np.flatnonzero(body.any(axis=(0, 1))).tolist() for body in bodies]


def test_a_weaker_body_that_a_faint_bridge_joins_to_a_strong_one_is_its_own():
    found = columns_of_bodies(0, 8, 9, 8, 3, 3, 20, 20, 20, 20, 0)
    assert found == [[5, 6, 7, 8, 9], [1, 2, 3, 4]]


def test_three_joined_bodies_and_one_apart_are_four():
    found = columns_of_bodies(7, 7, 1, 1, 20, 20, 1, 1, 8, 8, 0, 0, 5, 5)
    assert found == [[3, 4, 5, 6], [7, 8, 9], [0, 1, 2], [12, 13]]


@pytest.mark.parametrize(
    "profile",
    [
        pytest.param((20, 20, 20, 20), id="plateau"),
        pytest.param((8, 9, 8, 6, 6, 20, 20, 20), id="shoulder"),
        pytest.param((20, 20, 2, 15, 15), id="two strong lobes"),
        pytest.param((4, 1, 20, 20, 20, 20, 20), id="speck"),
    ],
)
def test_an_uneven_body_stays_whole(profile):
    assert columns_of_bodies(*profile) == [list(range(len(profile)))]


def test_a_spike_does_not_hide_the_body_that_it_stands_on():
    strength = np.zeros((1, 8, 12))
    strength[0] = 8, 8, 8, 2, 2, 20, 20, 20, 20, 20, 20, 20
    strength[0, 4, 8] = 50
    strong, weak = outline_bodies(strength, strength, np.ones((8, 12)))
    assert strong[..., 5:].all() and weak[..., :3].all()


def test_an_empty_image_has_no_body():
    assert outline_bodies(np.zeros((3, 3, 3)), np.zeros((3, 3, 3)), np.ones((3, 3))) == []
