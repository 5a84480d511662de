"""The objective χ² + prior + λ × penalty, as a function of the model and the receivers' poses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.parameters import Parametrisation
from inversion3d.inversion.passes import pose_misfit
from inversion3d.orientation.procrustes import PoseMisfit
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.rotation import ANGLES

_DISTANT = 20.0  # degrees between two minima of a pose that count as different


@dataclass(frozen=True, eq=False)
class State:
    """A model, the poses that go with it, and its fields [datum, 3]."""

    model: Array
    pose: Array
    field: Array


@dataclass(frozen=True, eq=False)
class Evaluation(State):
    """The objective's terms at one state. They are kept apart, so a new λ needs no solve."""

    chi2: float
    chi2_gradient: Array
    prior: float
    pose_gradient: Array  # of χ² and the prior
    roughness: float  # the penalty, of whatever kind
    roughness_gradient: Array

    def value(self, weight: float) -> float:
        """Return the objective at the weight λ."""
        return self.chi2 + self.prior + weight * self.roughness

    def gradient(self, weight: float) -> Array:
        """Return its gradient with respect to the model."""
        return self.chi2_gradient + weight * self.roughness_gradient


@dataclass(frozen=True, eq=False)
class Objective:
    """The misfit, the poses' prior and the penalty, over one kind of unknowns for the rock."""

    misfit: DataMisfit
    parameters: Parametrisation
    unknowns: Unknowns
    regularisation: Callable[[Array], tuple[float, Array]]  # gives its value and its gradient

    def __call__(self, model: Array, pose: Array) -> Evaluation:
        """Evaluate every term and its gradient. An inner solve only starts from `pose`."""
        cells = self.parameters.cells(model)
        field, pose, gradient = self.misfit.gradient(cells, pose)
        by_model = self.parameters.pull_back(model, gradient)
        if self.misfit.adjustments.size:
            by_adjustment = self.misfit.adjustment_gradient(cells, field, pose)
            by_model[self.parameters.adjustments] = by_adjustment
        return self.of_known_fields(State(model, pose, field), by_model)

    def of_known_fields(self, state: State, chi2_gradient: Array) -> Evaluation:
        """Evaluate every term for a state whose fields and gradient of χ² are known already."""
        model, pose, field = state.model, state.pose, state.field
        roughness, roughness_gradient = self.regularisation(model)
        return Evaluation(
            model,
            pose,
            field,
            chi2=self.misfit.chi2(field, pose),
            chi2_gradient=chi2_gradient,
            prior=self.prior(pose),
            pose_gradient=self.pose_misfit(field, pose).derivatives(pose)[0],
            roughness=roughness,
            roughness_gradient=roughness_gradient,
        )

    def confirm(self, state: State) -> Array:
        """Return a state's fields on the job's own meshes, and renew the drafts' correction."""
        return self.misfit.confirm(self.parameters.cells(state.model), state.pose)

    def prior(self, pose: Array) -> float:
        """Return what the poses cost for leaving their readings."""
        return float(self.unknowns.penalty(pose).sum())

    def pose_misfit(self, field: Array, pose: Array) -> PoseMisfit:
        """Return χ² and the prior as a function of the poses alone, for these fields."""
        return pose_misfit(self.misfit.survey, field, self.unknowns, pose, self.misfit.loss)

    def leave_false_minima(self, state: State) -> Array | None:
        """Return the poses moved to distant and clearly better minima, if any receiver has one."""
        best = self.pose_misfit(state.field, state.pose).best(state.pose)
        distant = np.abs(best - state.pose)[:, ANGLES].max(axis=1) > _DISTANT
        return np.where(distant[:, None], best, state.pose) if distant.any() else None
