"""The resolution, for data whose kernel is known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from inversion3d.appraisal.probing import TEST_THICKNESS, probe
from inversion3d.earth.lattice import Lattice
from inversion3d.earth.model import Grid
from inversion3d.inversion.linearised import Curvature, Reduced


@pytest.mark.parametrize("precision", [1e12, 1e-3])
def test_the_resolution_counts_only_the_curvature_that_nothing_else_explains(precision):
    """Four data see 1, z, z² and z² of a body at the depth z. The background can hide the last."""
    burials, axis = np.arange(0, 7.0), np.array([0.0, 1])
    lattice = Lattice(Grid(burials, axis, axis), np.zeros((1, 1)), burials, [0], [0], np.inf)
    z = lattice.centres[0]
    rows = np.r_[[[0, 0, 0, 1]], np.c_[z**0, z, 1e-3 * z**2, 1e-3 * z**2]]
    reduced = Reduced(Curvature(rows, np.ones(7), 1), precision * np.eye(1), error=0)
    unknowns = SimpleNamespace(lattice=lattice, body_shape=(6, 1, 1), depth_seen=1 / TEST_THICKNESS)
    probes = probe(unknowns, SimpleNamespace(reduced=reduced, variance=1.0))

    # Halves at z ± d/2 add d²/4 to z², which 2 std must reveal.
    seen = 1e-3 * np.sqrt(2 if precision > 1 else 1)
    np.testing.assert_allclose(probes.vertical, np.sqrt(4 * 2 / seen), rtol=2e-3)
    np.testing.assert_allclose(probes.significance.ravel(), np.hypot(1, z), rtol=1e-3)
