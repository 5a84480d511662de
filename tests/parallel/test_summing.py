"""A sum over tasks is the same to the last bit, in any order and on any ranks."""

import math
import sys

import numpy as np
import pytest

from inversion3d.modelling.farm import Summed
from inversion3d.parallel.running import Threads, run_on_all_ranks
from inversion3d.parallel.summing import ExactSum

SHAPE, COUNT = (2, 3, 9), 40


def term(scale, index):
    """Values over some twenty powers of ten, on a part of the array that moves with the index."""
    random, first = np.random.default_rng(index), index % 4
    values = scale * random.normal(size=(2, 3, 6)) * 10 ** (random.uniform(0, 12) + np.arange(6.0))
    return Summed(index, SHAPE, [((slice(None), slice(None), slice(first, first + 6)), values)])


def summed(order, scale=1.0):
    total = ExactSum()
    assert [total.take(term(scale, index)) for index in order] == list(order)
    return total.total(SHAPE)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e40])
def test_a_sum_is_right_and_the_same_in_any_order(scale):
    terms = np.zeros((COUNT, *SHAPE))
    for index in range(COUNT):
        ((place, values),) = term(scale, index).parts
        terms[index][place] = values
    found, order = summed(range(COUNT), scale), np.random.default_rng(0).permutation(COUNT)
    np.testing.assert_allclose(found, np.apply_along_axis(math.fsum, 0, terms), rtol=1e-14)
    np.testing.assert_array_equal(summed(order, scale), found)
    assert not np.array_equal(terms[order].sum(axis=0), terms.sum(axis=0))  # as a plain sum is not


def test_a_term_that_is_no_number_spoils_its_sum():
    total = ExactSum()
    total.take(term(np.nan, 0))
    assert np.isnan(total.total(SHAPE)[..., :6]).all()


def check_farm(farm):
    run = farm.install(term, COUNT)
    next(run(7.0))  # A run that is abandoned leaves nothing behind.
    for scale in 1.0, 1e-30:
        assert list(run(scale)) == list(range(COUNT))
        np.testing.assert_array_equal(farm.total(SHAPE), summed(range(COUNT), scale))


def test_threads_give_that_sum():
    check_farm(Threads(2))


def on_ranks():
    run_on_all_ranks(check_farm)


@pytest.mark.parametrize("leading_only_from", [2, 32])
def test_ranks_give_that_sum_whether_or_not_the_first_computes(cli, leading_only_from):
    program = (
        "from inversion3d.parallel import ranks; from tests.parallel.test_summing import on_ranks;"
        f"ranks.LEADING_ONLY_FROM = {leading_only_from}; on_ranks()"
    )
    done = cli(ranks=3, program=(sys.executable, "-c", program))
    assert done.returncode == 0, done.stderr
