"""The posterior's std against the dense inverse of the Hessian."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse

from inversion3d.appraisal.posterior import Posterior
from inversion3d.inversion.body_priors import BodyPrior
from inversion3d.inversion.linearised import Curvature


def test_the_std_is_that_of_the_inverse_hessian_times_the_noises_variance():
    random = np.random.default_rng(0)
    rows, bodies = random.normal(size=(25, 40)), np.r_[np.ones(12), np.zeros(8)]
    of_bodies = SimpleNamespace(
        volume=np.ones(20),
        sizes=lambda near, blurs=0: 0.5 + near,
        near=lambda _, weight, blurs: BodyPrior(weight * sparse.eye_array(20, format="csr"), None),
    )
    priors = SimpleNamespace(
        unknowns=SimpleNamespace(bodies=slice(5, 25)),
        gaussian=lambda weight: (weight * np.eye(5), None),
        bodies=of_bodies,
    )
    linear = SimpleNamespace(curvature=Curvature(rows, np.ones(25), 5))
    state = SimpleNamespace(model=np.r_[np.zeros(5), bodies])
    solution = SimpleNamespace(priors=priors, state=state, linear=linear, weight=3.0, variance=4.0)
    posterior = Posterior(solution)
    assert posterior.nodes.tolist() == list(range(12))

    precision = np.diag(np.r_[np.full(5, 3.0), posterior.precision.diagonal()[:12] / 4])
    covariance = np.linalg.inv(rows[:17] @ rows[:17].T / 4 + precision)
    slopes = random.normal(size=(7, 25))
    expected = np.sqrt(np.einsum("qi,ij,qj->q", slopes[:, :17], covariance, slopes[:, :17]))
    np.testing.assert_allclose(posterior.std(slopes), expected, rtol=1e-3)
    np.testing.assert_allclose(posterior.std(sparse.csr_array(slopes)), expected, rtol=1e-3)
