"""Migration (Zhdanov et al.): the conjugate residuals are sent back from where they were recorded.

Their field's cross-power with the forward field is the misfit's gradient. Divided by each cell's
integrated sensitivity it is the image, and scaled by a step that lowers the misfit it is a change
in ln ρ. Iterative migration repeats that on the new residuals. Focusing migration also
penalises the volume that differs from the start, and weights each cell by its anomaly so far.

This module holds the settings and the penalty. The driver takes the steps.
"""

from dataclasses import dataclass

from scipy import sparse

from inversion3d.inversion.objective import Evaluation
from inversion3d.inversion.parameters import Parameters
from inversion3d.inversion.regularisation import Regularisation, Term

FIRST_GAIN = 0.25  # the share of χ² that the first step is expected to remove
REWEIGHTED_AFTER = 3  # iterations of focusing

_STABILISER = 0.25  # Each reweighting sets the penalty to at most this share of χ².


@dataclass(frozen=True)
class MigrationSettings:
    """How many iterations to migrate for, and whether to focus the image."""

    iterations: int = 0
    focusing: bool = False


def stabiliser(image: Parameters) -> Regularisation:
    """Return the minimum-support penalty: the volume in which the image is not zero."""
    identity = sparse.eye_array(image.size, format="csr")
    return Regularisation([Term(identity, image.grid.volumes[image.rock], "support")])


def stabiliser_weight(point: Evaluation, last: float) -> float:
    """Return the weight λ of the penalty for the iterations that follow this one.

    Once set, it never rises. A faint image would otherwise shrink, raise λ, and shrink again.
    """
    weight = _STABILISER * point.chi2 / point.roughness if point.roughness else 0.0
    return min(weight, last) if last else weight
