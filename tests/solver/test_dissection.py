"""Nested dissection, against a sparse direct solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from inversion3d.solver.dissection import Dissection, Factors, good_count
from inversion3d.solver.spectral import SectionMesh


@pytest.mark.parametrize(("columns", "layers"), [(1, 1), (8, 1), (12, 5), (7, 18), (15, 4)])
def test_the_factors_solve_the_sum_of_the_elements(columns, layers):
    ends = np.arange(layers + 1.0)
    mesh = SectionMesh(2, np.arange(columns + 1.0), np.ones((columns, 3)), ends, 0 * ends)
    unknowns, random = mesh.unknowns(), np.random.default_rng(0)
    flat = unknowns.reshape(columns * layers, -1)
    halves = random.normal(size=(*flat.shape, flat.shape[1]))
    matrices = halves + halves.swapaxes(1, 2) + 1j * halves @ halves.swapaxes(1, 2)
    places = (each.ravel() for each in np.broadcast_arrays(flat[:, None], flat[..., None]))
    whole = sparse.csc_array((matrices.ravel(), tuple(places)))
    sources = random.normal(size=(whole.shape[0], 3))
    found = Factors(Dissection(unknowns), matrices).solve(sources)
    assert found == pytest.approx(spsolve(whole, sources + 0j), abs=1e-10)


def test_a_count_is_rounded_up_to_one_with_small_factors():
    assert [good_count(count) for count in (1, 11, 17, 25, 31, 121)] == [1, 12, 18, 28, 32, 128]
