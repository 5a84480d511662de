"""Keeps the Jacobian of a misfit near its latest model, and the gradient that goes with it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.jacobian import Jacobian, JacobianPasses, Linearisation
from inversion3d.inversion.linearised import Curvature
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.objective import State
from inversion3d.inversion.resistors import Resistors
from inversion3d.modelling.section_task import SectionTask
from inversion3d.orientation.unknowns import Unknowns

_WEAK = 3.0  # std, below which a datum has no useful logarithm
_FAR = 5.0  # std, from which a residual is taken in logarithms
_RATIOS = 0.6, 10.0  # the limits on the factor by which that changes a datum's std


def _in_logarithms(predicted: Array, observed: Array, std: Array) -> tuple[Array, Array]:
    """Return residuals, and the std that goes with them, that are more nearly linear in the model.

    Far from a fit, ln(predicted / observed) is. A residual that noise could give stays as it is.
    """
    residual = predicted - observed
    sizes = np.hypot(np.abs([predicted, observed]), _WEAK * std)
    far = (np.abs(residual) / np.hypot(np.abs(residual), _FAR * std)) ** 4
    share = far * (np.abs(predicted * observed) / sizes.prod(axis=0)) ** 4
    ratio = np.divide(predicted, observed, out=np.ones_like(residual), where=share > 0)
    residual = share * predicted * np.log(ratio) + (1 - share) * residual
    return residual, std * (sizes[0] / sizes[1]).clip(*_RATIOS) ** far


@dataclass(frozen=True, eq=False)
class Linear:
    """A misfit's Jacobian at one state."""

    jacobian: Jacobian
    curvature: Curvature
    std: Array  # by which its data are divided
    model: Array  # of that state
    predicted: Array  # its data


class Lineariser:
    """Computes a misfit's Jacobians by these unknowns, from fields on the nodes of a lattice."""

    def __init__(
        self, misfit: DataMisfit, unknowns: Resistors, poses: Unknowns, nodes: Lattice, at: State
    ) -> None:
        self._misfit, self._unknowns = misfit, unknowns
        survey, earth, farm = misfit.survey, misfit.earth, misfit.farm
        in_sections = any(isinstance(task, SectionTask) for task in misfit.tasks)
        self._passes = JacobianPasses(
            survey, earth, nodes, poses, farm, at.pose, at.field, in_sections
        )

    def _residuals(self, state: State) -> tuple[Array, Array]:
        survey = self._misfit.survey
        predicted = survey.predict(state.field, state.pose)
        return _in_logarithms(
            predicted, survey.data.value, self._misfit.loss.std(survey, predicted)
        )

    def __call__(self, state: State, cells: ResistivityModel | None = None) -> Linear:
        """Return the Jacobian at a state. That takes a pass of its own kind.

        The fields are solved for in `cells`, if the state's model only comes near to those.
        """
        unknowns, std = self._unknowns, self._residuals(state)[1]
        cells, slopes = cells or unknowns.cells(state.model), unknowns.slopes(state.model)
        adjusted = self._misfit.by_adjustment(cells, state.field, state.pose)
        adjusted = adjusted @ sparse.eye_array(unknowns.size, format="csr")[unknowns.adjustments]
        at = Linearisation(cells, state.pose, state.field, std, slopes, adjusted, unknowns.usual)
        jacobian = self._misfit.jacobian(self._passes, at)
        curvature = Curvature(jacobian.rows, jacobian.scale, unknowns.gaussian.stop)
        predicted = self._misfit.survey.predict(state.field, state.pose)
        return Linear(jacobian._replace(rows=np.empty(0)), curvature, std, state.model, predicted)

    def drift(self, linear: Linear, state: State) -> float:
        """Return the rms of the relative change in the data, since the Jacobian was made."""
        predicted = self._misfit.survey.predict(state.field, state.pose)
        size = np.hypot(np.abs(predicted), _WEAK * linear.std)
        return float(np.sqrt(np.mean((np.abs(predicted - linear.predicted) / size) ** 2)))

    def gradient(self, linear: Linear, state: State) -> Array:
        """Return the gradient of χ² at a state, as a Jacobian from there or from nearby has it.

        The exact gradient would not do for a Gauss-Newton step. Its small part that the Jacobian
        cannot give would seem to cost nothing, and so would rule the step.
        """
        residual = self._residuals(state)[0] / linear.std
        on_rows = self._passes.on_rows(linear.jacobian, residual, state.field)
        return linear.curvature.gradient(on_rows)
