"""The Gaussian posterior around an image, from its Jacobian and its prior."""

import numpy as np
from scipy import linalg, sparse

from inversion3d.arrays import Array
from inversion3d.cores import blocks, on_cores, product
from inversion3d.inversion.gauss_newton import Solution
from inversion3d.inversion.linearised import Reduced, divided

_BLURS = 2  # of the bodies' sizes over the levels, so that each is free to lie higher or lower
_FAINT = 0.05  # Nodes whose size is raised by less than this share are taken to hold no body.
_ROUNDING = 0.003  # the error of G that is allowed for, which keeps single precision safe
_MOST_NODES = 2500
_SPREAD = 2.0  # the prior's std of a / s, in a unit volume


def _inverse(factor: Array) -> Array:
    """Return the inverse of a lower triangle, in single precision."""
    factor = factor.astype(np.float32)
    return linalg.lapack.strtri(factor, lower=1)[0] if len(factor) else factor


class Posterior:
    """The covariance of the Gaussian unknowns, and of a on the `nodes` in and around the bodies.

    It is `variance` × (GᵀG + `variance` × Q)⁻¹. Near a body, a is no longer held to be positive.
    """

    def __init__(self, solution: Solution) -> None:
        priors, self.variance = solution.priors, solution.variance
        unknowns, weight = priors.unknowns, solution.weight
        bodies = solution.state.model[unknowns.bodies]
        precision = self.variance * priors.gaussian(weight)[0]
        self.reduced = Reduced(solution.linear.curvature, precision, error=_ROUNDING)

        sizes = priors.bodies.sizes(bodies, _BLURS)
        raised = sizes / priors.bodies.sizes(0 * bodies) - 1
        nodes = np.argsort(-raised * (1 + 10 * (bodies > 0)), kind="stable")[:_MOST_NODES]
        self.nodes = np.sort(nodes[raised[nodes] > _FAINT])
        between = priors.bodies.near(bodies, weight, _BLURS).precision
        amount = sparse.diags_array(priors.bodies.volume / (_SPREAD * sizes) ** 2)
        self.precision = sparse.csr_array(self.variance * (between + amount))
        self._factor = self.reduced.bodies_factor(self.nodes, self.precision).astype(float)
        self._shared = self.reduced.shared(self.nodes).astype(float)

    def _whitened(self, slopes: Array) -> Array:
        """Return W [unknown, quantity], with which these quantities' covariance is WᵀW."""
        count = self.reduced.count
        first = divided(self.reduced.factor, slopes[:, :count].T)
        second = divided(self._factor, slopes[:, count + self.nodes].T - self._shared @ first)
        return np.sqrt(self.variance) * np.r_[first, second]

    def covariance(self, slopes: Array) -> Array:
        """Return the covariance of a few quantities, with these slopes [quantity, unknown]."""
        whitened = self._whitened(slopes)
        return whitened.T @ whitened

    def std(self, slopes: Array | sparse.csr_array) -> Array:
        """Return the std of quantities that have these slopes [quantity, unknown] by the model."""
        if not sparse.issparse(slopes):
            return np.linalg.norm(self._whitened(slopes), axis=0)
        count = self.reduced.count
        by_gaussian, by_bodies = slopes[:, :count], slopes[:, count + self.nodes]
        # With many quantities of few unknowns each, it is quicker to invert the factors.
        inverse, own = _inverse(self.reduced.factor), _inverse(self._factor)
        linked = product(product(-own, self._shared.astype(np.float32)), inverse)
        inverse, own, linked = (part.T.astype(np.float32, "C") for part in (inverse, own, linked))

        def squares(rows: slice) -> Array:
            first, second = by_gaussian[rows].astype(np.float32), by_bodies[rows].astype(np.float32)
            parts = first @ inverse, first @ linked + second @ own
            return np.sum([np.einsum("ij,ij->i", part, part) for part in parts], axis=0)

        variance = on_cores(squares, blocks(slopes.shape[0], 1000))
        return np.sqrt(self.variance * np.concatenate(variance), dtype=float)

    def rise_without(self, body: Array, others: Array) -> float:
        """Return by how much the objective would rise, in units of the noise's variance, if these
        strengths a were removed, and the background and the `others` nodes made up for them."""
        pull = self.reduced.times(body)
        rise = float(body @ pull)
        others = np.intersect1d(others, self.nodes)
        factor = self.reduced.bodies_factor(others, self.precision).astype(float)
        return max(rise - float(np.sum(divided(factor, pull[others]) ** 2)), 0) / self.variance
