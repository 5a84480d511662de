"""Dense algebra in blocks, which the first rank shares among its cores."""

import threading

import numpy as np
import pytest

from inversion3d.cores import blocks, on_cores, product, with_inner_products


def vectors(count, length=70):
    return np.random.default_rng(count).normal(size=(count, length)).astype(np.float32)


@pytest.mark.parametrize("count", [0, 1, 384, 385, 768, 769, 5000])
def test_blocks_hold_every_row_once_and_none_is_too_long(count):
    pieces = [range(count)[rows] for rows in blocks(count, 384)]
    assert [row for piece in pieces for row in piece] == list(range(count))
    assert max(map(len, pieces)) <= 384


@pytest.mark.parametrize("count", [0, 5, 4000])
def test_a_product_in_blocks_is_the_whole_product(count):
    left = vectors(count)
    for right in vectors(70, 9), vectors(70, 9)[:, 0]:
        np.testing.assert_allclose(product(left, right), left.astype(float) @ right, atol=1e-4)


@pytest.mark.parametrize("known", [0, 100, 999, 1000])
def test_inner_products_are_completed_from_those_that_are_known(known):
    rows = vectors(1000)
    gram = with_inner_products(rows[:known] @ rows[:known].T, rows)
    np.testing.assert_allclose(gram, rows.astype(float) @ rows.T, atol=1e-4)


def test_results_are_the_same_to_the_bit_on_any_number_of_cores(monkeypatch):
    rows, results = vectors(1500, 900), []
    for cores in 1, 2, 7:
        monkeypatch.setattr("inversion3d.cores.thread_allowance", lambda cores=cores: cores)
        results.append([product(rows, rows[:40].T), with_inner_products(np.empty((0, 0)), rows)])
    for other in results[1:]:
        assert all(map(np.array_equal, results[0], other))


def test_work_runs_at_once_and_its_results_keep_their_order(monkeypatch):
    monkeypatch.setattr("inversion3d.cores.thread_allowance", lambda: 2)
    meeting = threading.Barrier(2, timeout=30)

    def doubled(item):
        meeting.wait()
        return 2 * item

    assert on_cores(doubled, range(6)) == [0, 2, 4, 6, 8, 10]
