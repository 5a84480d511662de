"""What every course of an inversion begins with: its misfit, its first poses and its stages."""

from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.inversion.cooling import NEGLIGIBLE, Stage
from inversion3d.inversion.history import History
from inversion3d.inversion.misfit import DataMisfit, Runner
from inversion3d.inversion.objective import Objective, State
from inversion3d.inversion.problem import Problem, Restart
from inversion3d.modelling.farm import Farm
from inversion3d.orientation.procrustes import first_pose
from inversion3d.survey.rotation import pose_difference

_ROUGH_RMS = 1.3  # A rough fit ends at this multiple of the target rms,
_ROUGH_ITERATIONS = 12  # or after this many iterations.


def data_misfit(
    problem: Problem, farm: Farm, runner: Runner, restart: Restart | None = None
) -> DataMisfit:
    """Return the misfit of all data, with the cost that a restarted run has had so far."""
    survey, earth, tasks = problem.survey, problem.earth, problem.tasks
    settings = problem.inner, problem.loss, problem.drafts, runner, problem.adjustments
    misfit = DataMisfit(survey, earth, tasks, farm, *settings)
    misfit.cost.update(restart.cost if restart else {})
    return misfit


def first_states(
    problem: Problem, misfit: DataMisfit, model: Array, start: Array, field: Array
) -> tuple[State, State | None]:
    """Fit the poses to the first fields, where `start` is NaN.

    Return that state, and the one with all unknown poses fitted if it is clearly better.
    """
    fitted = first_pose(problem.survey, field, problem.unknowns, start)
    pose = np.where(np.isnan(start), fitted, start)
    turned = pose + problem.unknowns.solved * pose_difference(fitted, pose)
    better = misfit.chi2(field, turned) < (1 - NEGLIGIBLE) * misfit.chi2(field, pose)
    return State(model, pose, field), State(model, turned, field) if better else None


def whole_stage(problem: Problem, objective: Objective, limit: int | None = None) -> Stage:
    """Return the stage that fits all data to the job's target, from its first weight."""
    schedule = problem.schedule
    target = schedule.target_rms
    weight, aim = schedule.weight * target**2, schedule.aim_share * target
    return Stage(
        objective, weight, target, aim, schedule.max_iterations if limit is None else limit
    )


def rough_stage(whole: Stage, chosen: Array, history: History) -> Stage | None:
    """Return the stage that fits the chosen rows roughly, if it leaves an iteration over."""
    limit = min(whole.limit - 1, history.count - 1 + _ROUGH_ITERATIONS)
    if limit < history.count:
        return None
    misfit = whole.objective.misfit
    objective = replace(whole.objective, misfit=misfit.part(chosen, misfit.loss))
    target = _ROUGH_RMS * whole.target
    return replace(whole, objective=objective, target=target, aim=target, limit=limit)
