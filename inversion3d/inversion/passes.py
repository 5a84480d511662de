"""One pass over a survey's tasks, which gives its fields and a gradient.

The farm sums the tasks' shares exactly, so the result does not depend on the ranks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.sea import with_sea_scaled
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.inversion.adjustments import Blend, fields_of
from inversion3d.inversion.correction import Correction
from inversion3d.modelling.farm import Farm, Summed
from inversion3d.modelling.task import Task, widened
from inversion3d.orientation.procrustes import PoseMisfit
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.grouping import groups
from inversion3d.survey.loss import Loss
from inversion3d.survey.survey import Survey

_MOST_REWEIGHTINGS = 30
_SETTLED = 1e-4  # the change in a pose, in degrees or seconds, below which reweighting ends

# What a pass computes. "inner" is the gradient at the poses that fit the new fields best.
Query = Literal["fields", "sensitivity", "gradient", "inner"]


class Trial(NamedTuple):
    """What a pass is asked for, and at which model and poses."""

    wanted: Query
    cells: ResistivityModel
    pose: Array
    correction: Correction | None  # is applied to the fields before residuals are taken
    blend: Blend | None = None  # makes those fields, if the tasks give their variants
    sea: float = 1.0  # multiplies the sea's resistivity


class Outcome(NamedTuple):
    """What a pass returns. Checkpoints store it under the names of these fields."""

    field: Array  # [datum, column]: as the tasks give it, neither blended nor corrected
    pose: Array
    total: Array  # the sum of the tasks' gradients, or of their squares for a sensitivity


def bundle(survey: Survey, tasks: Sequence[Task]) -> list[list[Task]] | None:
    """Group the tasks by receiver, the costliest first. Return None if a task has several.

    Towed receivers have no pose to solve, so each of their tasks stays alone.
    """
    towed, receiver = survey.data.towed, survey.data.receiver
    receivers = [
        np.array([-1 - k]) if towed[task.rows[0]] else np.unique(receiver[task.rows])
        for k, task in enumerate(tasks)
    ]
    if any(len(some) > 1 for some in receivers):
        return None
    bundles = [[tasks[k] for k in members] for members in groups(np.concatenate(receivers))]
    return sorted(bundles, key=lambda members: -sum(task.cost for task in members))


def pose_misfit(
    survey: Survey, field: Array, unknowns: Unknowns, pose: Array, loss: Loss
) -> PoseMisfit:
    """Return the misfit as a function of the poses, weighted as the loss weights it at `pose`."""
    return PoseMisfit(survey, field, unknowns, loss.std(survey, survey.predict(field, pose)))


def inner_pose(survey: Survey, field: Array, unknowns: Unknowns, pose: Array, loss: Loss) -> Array:
    """Return the best poses for these fields. A robust loss is reweighted until they settle."""
    last, pose = pose, pose_misfit(survey, field, unknowns, pose, loss).best(pose)
    for _ in range(_MOST_REWEIGHTINGS):
        if not loss.robust or np.abs(pose - last).max() < _SETTLED:
            break
        last, pose = pose, pose_misfit(survey, field, unknowns, pose, loss).descend(pose)
    return pose


@dataclass(frozen=True, eq=False)
class Work:
    """What every rank needs to compute its part of a pass."""

    survey: Survey
    earth: Earth
    inner: Unknowns | None
    loss: Loss
    width: int = 3  # of the fields

    def __call__(self, bundles: list[list[Task]], trial: Trial, index: int) -> Summed:
        """Return one bundle's fields and its receivers' poses, with its shares of the gradient."""
        wanted, cells, pose, correction, blend, sea = trial
        tasks, shape = bundles[index], (2, *cells.grid.shape)
        earth = replace(with_sea_scaled(self.earth, sea), rock=cells)
        simulations = [task.simulate(earth) for task in tasks]
        columns = max(task.width for task in tasks)
        solved = np.concatenate([widened(each.field, columns) for each in simulations])
        rows = np.concatenate([task.rows for task in tasks])
        part, receivers = self.survey.select(rows), np.unique(self.survey.data.receiver[rows])
        pose = pose[receivers]
        if wanted == "fields":
            return Summed((solved, pose), shape, [])
        blend = None if blend is None else blend[rows]
        field = fields_of(solved, blend, self.width)
        field = field if correction is None else correction[rows].apply(field)
        if wanted == "inner" and self.inner is not None and not part.data.towed[0]:
            pose = inner_pose(part, field, self.inner[receivers], pose, self.loss)

        # The residuals, over their variance, are the sources of the adjoint fields.
        if wanted == "sensitivity":
            residual = np.exp(2j * np.pi * np.random.default_rng(index).random(len(rows)))
            residual.imag[part.data.amplitude_only] = 0  # or the phase would count too
            residual /= self.loss.typical_std(part, field)
        else:
            predicted = part.predict(field, pose)
            residual = (predicted - part.data.value) / self.loss.std(part, predicted) ** 2
        source = 2 * residual.conj()[:, None] * part.slopes(field, pose)
        source = source if correction is None else correction[rows].transpose(source)
        source = source if blend is None else blend.transpose(source)
        sources = np.split(source, np.cumsum([len(task.rows) for task in tasks])[:-1])
        shares = []
        for task, simulation, source in zip(tasks, simulations, sources, strict=True):
            share = simulation.jtvec(widened(source, task.width))
            place = slice(None), *simulation.cells
            shares.append(
                (place, np.square(share, dtype=float) if wanted == "sensitivity" else share)
            )
        return Summed((solved, pose), shape, shares)


class Passes:
    """Runs passes over one set of tasks on a farm.

    A worker takes one bundle of tasks at a time. For an inner solve a bundle is all of a receiver's
    tasks, and `bundled` says whether they could be grouped so. Otherwise it is one task.
    """

    def __init__(self, work: Work, tasks: Sequence[Task], farm: Farm) -> None:
        self._data, self.tasks, self._farm = work.survey.data, tasks, farm
        bundles = None if work.inner is None else bundle(work.survey, tasks)
        self.bundled = bundles is not None
        self._bundles = bundles or [[task] for task in tasks]
        self._run = farm.install(partial(work, self._bundles), len(self._bundles))
        self._single, self._run_singly = self._bundles, self._run
        if self.bundled:
            self._single = [[task] for task in tasks]
            self._run_singly = farm.install(partial(work, self._single), len(tasks))

    def __call__(self, trial: Trial) -> Outcome:
        """Solve every task, and gather the results."""
        columns = max(task.width for task in self.tasks)
        field, pose = np.zeros((len(self._data), columns), complex), trial.pose.copy()
        bundles, run = self._bundles, self._run
        if trial.wanted == "fields":  # Smaller pieces keep the workers more evenly busy.
            bundles, run = self._single, self._run_singly
        for tasks, (solved, used) in zip(bundles, run(trial), strict=True):
            rows = np.concatenate([task.rows for task in tasks])
            field[rows, : solved.shape[1]] = solved
            pose[np.unique(self._data.receiver[rows])] = used
        shape = 2, *trial.cells.grid.shape
        total = np.zeros(shape) if trial.wanted == "fields" else self._farm.total(shape)
        return Outcome(field, pose, total)
