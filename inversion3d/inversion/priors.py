"""What is expected of a background and of its resistive bodies, before the data are seen.

The background's layers bend little with depth, and its lateral part pays the smooth penalty, times
the weight λ. `body_priors` has the bodies' part.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from inversion3d.arrays import Array
from inversion3d.inversion.body_priors import BodyPriors
from inversion3d.inversion.regularisation import RegularisationSettings, regularisation
from inversion3d.inversion.resistors import Resistors

# Expected changes in the layers' ln ρ: in all, and over the depth seen in its slope, in the slope's
# own slope, and in ln(ρv/ρh)
_LAYER_STD, _SLOPE_STD, _BEND_STD, _RATIO_STD = 1.5, 1.0, 3, 0.15
_LATERAL_STD = 3.0  # of each lateral unknown, which only keeps the unseen ones finite
_SHARE_STD = 2.5  # of the logit of η
_SHARE_REACH = 2.0  # η is alike within this multiple of the depth seen,
_OWN_SHARE = 0.15  # but for this share of its variance.
_STIFFNESS = 30.0  # multiplies the smooth penalty


@dataclass(frozen=True, eq=False)
class Prior:
    """A convex penalty xᵀ Q x + linear · x + constant, with Q in two blocks."""

    gaussian: Array  # Q of all unknowns but a
    bodies: sparse.csr_array  # Q of a
    linear: Array
    constant: float

    def __call__(self, model: Array) -> tuple[float, Array]:
        """Return the penalty's value and its gradient."""
        b, a = np.split(model, [len(self.gaussian)])
        bent = np.r_[self.gaussian @ b, self.bodies @ a]
        return float(model @ (bent + self.linear)) + self.constant, 2 * bent + self.linear


class Priors:
    """Makes the parts of a `Prior`, for any weight λ."""

    def __init__(
        self,
        unknowns: Resistors,
        settings: RegularisationSettings,
        body_weight: float = 1.0,
        layered: bool = False,
        local_share: float = 1.0,
    ) -> None:
        """The last three arguments go to `BodyPriors`."""
        self.bodies = BodyPriors(unknowns, settings, body_weight, layered, local_share)
        self.unknowns, self._settings, self.seeks_bodies = unknowns, settings, settings.bodies
        length = unknowns.depth_seen / 2
        number = np.arange(unknowns.gaussian.stop)

        # The layers are free of the smooth penalty, unless the job wants a model kept.
        smooth = regularisation(unknowns.rock, length, settings)
        paying = number >= (0 if settings.closeness else unknowns.layers.stop)
        basis = unknowns.smooth @ sparse.diags_array(1.0 * paying).tocsr()[unknowns.background]
        bending = sum(
            term.operator.T @ sparse.diags_array(term.weight) @ term.operator
            for term in smooth.terms
        )
        self._bending = _STIFFNESS * (basis.T @ (bending @ basis))
        offset, slope = smooth(np.zeros(unknowns.rock.size))
        self._offset, self._slope = _STIFFNESS * offset, _STIFFNESS * slope @ basis

    def _shares_precision(self) -> Array:
        """Return Q of η's map. It changes slowly, so a wide body can be massive at little cost."""
        places = self.unknowns.share_places / (_SHARE_REACH * self.unknowns.depth_seen)
        alike = np.exp(-cdist(places, places, "sqeuclidean") / 2)
        covariance = (1 - _OWN_SHARE) * alike + _OWN_SHARE * np.eye(len(places))
        return np.linalg.inv(_SHARE_STD**2 * covariance)

    def _layers_precision(self) -> Array:
        """Return Q of the layers, whose ln ρ and its slope are random walks in depth."""
        unknowns = self.unknowns
        each = np.eye(len(unknowns.knots))
        gaps = np.diff(unknowns.knots)[:, None] / unknowns.depth_seen
        steps = np.diff(each, axis=0) / np.sqrt(gaps)
        bends = np.diff(steps / np.sqrt(gaps), axis=0) / np.sqrt((gaps[:-1] + gaps[1:]) / 2)
        wiggles = bends.T @ bends / _BEND_STD**2 + steps.T @ steps / _SLOPE_STD**2
        block = each / _LAYER_STD**2 + self._settings.vertical * wiggles
        if unknowns.rock.blocks == 1:
            return block
        tie = self._settings.tie * (each / _LAYER_STD**2 + steps.T @ steps / _RATIO_STD**2)
        return np.kron(np.eye(2), block / 2) + np.kron([[1, -1], [-1, 1]], tie)

    def roughness(self, model: Array) -> float:
        """Return the penalty on a model's lateral part, at a weight of 1."""
        b = model[self.unknowns.gaussian]
        return float(b @ (self._bending @ b + self._slope) + self._offset)

    def constant(self, weight: float) -> float:
        """Return the penalty on the start, which is 0 unless the job has a reference model."""
        return weight * self._offset

    def gaussian(self, weight: float) -> tuple[Array, Array]:
        """Return Q and the linear part for all unknowns but a, at the weight λ."""
        layers, shares = self.unknowns.layers, self.unknowns.shares
        precision = (weight * self._bending).toarray()
        precision[np.diag_indices(shares.start)] += _LATERAL_STD**-2
        precision[layers, layers] += self._layers_precision()
        precision[shares, shares] += self._shares_precision()
        adjustments = np.arange(len(precision))[self.unknowns.adjustments]
        precision[adjustments, adjustments] = 1
        return precision, weight * self._slope
