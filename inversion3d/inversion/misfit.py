"""The data misfit χ² of a whole survey, and its gradient."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.inversion.adjustments import Adjustments, Navigated, fields_of, values_in
from inversion3d.inversion.correction import Correction
from inversion3d.inversion.jacobian import Jacobian, JacobianPasses, Linearisation
from inversion3d.inversion.passes import Outcome, Passes, Query, Trial, Work, inner_pose
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.task import Task
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.loss import LEAST_SQUARES, Loss
from inversion3d.survey.survey import Survey

Result = TypeVar("Result", Outcome, Jacobian)

_SEA_STEP = 0.05  # in ln ρ, to either side, for the derivatives by the sea


class Runner(Protocol):
    """Returns the result of a pass: by calling `solve`, or from a checkpoint."""

    def __call__(
        self,
        kind: str,
        trial: Trial | Linearisation,
        solve: Callable[[], Result],
        form: type[Result],
    ) -> Result:
        """Return the result for this kind of pass at this model and these poses."""


def solving(
    kind: str, trial: Trial | Linearisation, solve: Callable[[], Result], form: type[Result]
) -> Result:
    """Run a pass, and keep no record of it."""
    return solve()


def _alike(first: ResistivityModel, second: ResistivityModel) -> bool:
    same_rock = np.array_equal(first.both, second.both)
    return same_rock and np.array_equal(values_in(first), values_in(second))


@dataclass(eq=False)
class DataMisfit:
    """Predicts a survey's fields, and the gradient of χ², by passes over its tasks.

    Gradients are [(ln ρh, ln ρv), depth, northing, easting], and fields are [datum, 3].

    `inner` names angles and clocks to solve inside every evaluation. χ² is then stationary in
    them, so its gradient is that at the fixed pose (variable projection). A rank holds all of a
    receiver's fields for that; where tasks are sources, it takes a pass of its own.

    `drafts` are the same tasks on cheaper meshes. They stand in for `tasks`, which are on the job's
    own meshes, with the correction that `confirm` last measured.

    The values of any `adjustments` come with each model, as an `AdjustedRock`.
    """

    survey: Survey
    earth: Earth
    tasks: Sequence[Task]
    farm: Farm
    inner: Unknowns | None = None
    loss: Loss = LEAST_SQUARES
    drafts: Sequence[Task] = ()
    runner: Runner = solving
    adjustments: Adjustments = field(default_factory=Adjustments)

    def __post_init__(self) -> None:
        self._width, navigation = self.survey.field_width, self.adjustments.navigation
        self._navigated = Navigated(navigation, self.survey) if navigation else None
        self._readings = np.empty((len(self.survey.data), 0))  # of the latest pass
        self._sea_slopes: tuple[ResistivityModel, Array] | None = None
        work = Work(self.survey, self.earth, self.inner, self.loss, self._width)
        self._own = Passes(work, self.tasks, self.farm)
        self._passes = Passes(work, self.drafts, self.farm) if self.drafts else self._own
        self._correction: Correction | None = None
        self._latest: dict[Passes, tuple[ResistivityModel, Array]] = {}  # with their readings
        self.rows = np.arange(len(self.survey.data))  # in the whole survey, if this is a part
        self.cost = Counter[str]()  # evaluations and solves so far

    @property
    def drafting(self) -> bool:
        """Whether evaluations are made on the drafts."""
        return bool(self.drafts)

    def leave_drafts(self) -> None:
        """Evaluate on the job's own meshes from now on."""
        self.drafts = ()
        self._passes = self._own
        self._correction = None

    def chi2(self, field: Array, pose: Array) -> float:
        """Return χ² under the loss, for fields that are known already."""
        return self.loss.chi2(self.survey, self.survey.predict(field, pose))

    def rms(self, field: Array, pose: Array) -> float:
        """Return the rms without outliers, for fields that are known already."""
        return self.loss.rms(self.survey, self.survey.predict(field, pose))

    def part(self, chosen: Array, loss: Loss) -> "DataMisfit":
        """Return the misfit of the rows that a mask has chosen, under a loss. It shares this cost.

        The mask must choose whole frequencies.
        """
        new_row = np.cumsum(chosen) - 1
        tasks, drafts = (
            [replace(task, rows=new_row[task.rows]) for task in some if chosen[task.rows[0]]]
            for some in (self.tasks, self.drafts)
        )
        survey = replace(self.survey, data=self.survey.data[chosen])
        part = replace(self, survey=survey, tasks=tasks, drafts=drafts, loss=loss)
        part.rows = self.rows[chosen]
        part.cost, part._readings = self.cost, self._readings[chosen]
        part._correction = (
            None if self._correction is None else self._correction[chosen, : part._width]
        )
        return part

    def _run(
        self, passes: Passes, wanted: Query, cells: ResistivityModel, pose: Array, sea: float = 1.0
    ) -> Outcome:
        """Hand one pass to the runner, and count its cost. Checkpoints store `kind` as it is.

        `sea` is a further factor on the sea's resistivity.
        """
        kind = f"{wanted} of {len(self.survey.data)} data on {cells.grid.shape} cells"
        if self.loss.robust:
            kind += ", robust"
        if passes is not self._own:
            kind += ", on drafts"
        adjoint = wanted != "fields"
        correction = self._correction if adjoint else None
        blend = self._navigated.blend(cells) if self._navigated and adjoint else None
        factor = sea * self.adjustments.sea_factor(cells)
        trial = Trial(wanted, cells, np.nan_to_num(pose), correction, blend, factor)
        outcome = self.runner(kind, trial, partial(passes, trial), Outcome)
        dipoles = sum(len(task.poles) for task in passes.tasks)
        self.cost.update(evaluations=1, solves=2 * dipoles if adjoint else dipoles)
        if sea == 1:
            self._latest[passes], self._readings = (cells, outcome.field), outcome.field
        return outcome

    def _blended(self, cells: ResistivityModel, readings: Array) -> Array:
        """Return the fields that a pass's readings give with this model's navigation."""
        blend = self._navigated.blend(cells) if self._navigated else None
        return fields_of(readings, blend, self._width)

    def _uncorrected(self, passes: Passes, cells: ResistivityModel, pose: Array) -> Array:
        """Return the fields on some meshes, with no pass if their latest was of this model."""
        if passes in self._latest:
            latest, readings = self._latest[passes]
            same_sea = self.adjustments.sea_factor(latest) == self.adjustments.sea_factor(cells)
            if same_sea and np.array_equal(latest.both, cells.both):
                return self._blended(cells, readings)
        return self._blended(cells, self._run(passes, "fields", cells, pose).field)

    def _corrected(self, cells: ResistivityModel, readings: Array) -> Array:
        field = self._blended(cells, readings)
        return field if self._correction is None else self._correction.apply(field)

    def own_fields(self, cells: ResistivityModel, pose: Array) -> Array:
        """Return the fields on the job's own meshes."""
        return self._uncorrected(self._own, cells, pose)

    def confirm(self, cells: ResistivityModel, pose: Array) -> Array:
        """Return the fields on the job's own meshes, and correct the drafts to them from now on."""
        field = self.own_fields(cells, pose)
        if self.drafting:
            draft = self._uncorrected(self._passes, cells, pose)
            self._correction = Correction.between(draft, field)
        return field

    def fields(self, cells: ResistivityModel, pose: Array) -> Array:
        """Return the fields, from one forward pass."""
        return self._corrected(cells, self._run(self._passes, "fields", cells, pose).field)

    def gradient(self, cells: ResistivityModel, pose: Array) -> tuple[Array, Array, Array]:
        """Return the fields, the poses after any inner solve, and the gradient of χ²."""
        passes = self._passes
        if self.inner is not None and not passes.bundled:
            pose = inner_pose(self.survey, self.fields(cells, pose), self.inner, pose, self.loss)
        outcome = self._run(passes, "inner" if passes.bundled else "gradient", cells, pose)
        return self._corrected(cells, outcome.field), outcome.pose, outcome.total

    def _by_sea(self, cells: ResistivityModel, pose: Array) -> Array:
        """Return the fields' derivatives by the sea's ln ρ. A new model takes two passes for them.

        Most of the sea is condensed onto the meshes' windows, so no adjoint field can give them.
        """
        if self._sea_slopes is None or not _alike(self._sea_slopes[0], cells):
            fresher, saltier = (
                self._blended(cells, self._run(self._passes, "fields", cells, pose, sea).field)
                for sea in np.exp([_SEA_STEP, -_SEA_STEP])
            )
            self._sea_slopes = cells, (fresher - saltier) / (2 * _SEA_STEP)
        return self._sea_slopes[1]

    def by_adjustment(self, cells: ResistivityModel, field: Array, pose: Array) -> sparse.csr_array:
        """Return the derivatives [datum, adjustment] of the data, from the latest pass."""
        parts = [sparse.csr_array((len(field), 0))]
        if self.adjustments.size:
            weight = self.survey.slopes(field, pose)
            weight = weight if self._correction is None else self._correction.transpose(weight)
        if self._navigated:
            parts.append(self._navigated.slopes(cells, self._readings, weight))
        if std := self.adjustments.sea_std:
            by_sea = std * np.sum(weight * self._by_sea(cells, pose), axis=1, keepdims=True)
            parts.append(sparse.csr_array(by_sea))
        return sparse.hstack(parts, "csr")

    def adjustment_gradient(self, cells: ResistivityModel, field: Array, pose: Array) -> Array:
        """Return the gradient of χ² by the adjustments, at the model of the latest pass."""
        predicted = self.survey.predict(field, pose)
        residual = (predicted - self.survey.data.value) / self.loss.std(self.survey, predicted) ** 2
        return 2 * (residual.conj() @ self.by_adjustment(cells, field, pose)).real

    def jacobian(self, passes: JacobianPasses, at: Linearisation) -> Jacobian:
        """Return an approximate Jacobian, and count its cost."""
        kind = f"Jacobian of {len(self.survey.data)} data by {len(at.usual)} unknowns"
        self.cost.update(jacobians=1, solves=passes.solves)
        return self.runner(kind, at, partial(passes, at), Jacobian)

    def sensitivity(self, cells: ResistivityModel, pose: Array) -> Array:
        """Estimate √diag(JᵀJ), shaped like a gradient, from one pass with random residuals."""
        return np.sqrt(self._run(self._passes, "sensitivity", cells, pose).total / 2)
