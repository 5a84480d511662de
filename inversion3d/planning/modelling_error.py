"""Measures the error of a job's own meshes against finer ones."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.modelling.accuracy import ACCURACY, finer_than
from inversion3d.modelling.farm import Farm, survey_fields
from inversion3d.modelling.section_task import SectionTask
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.modelling.task import Task
from inversion3d.orientation.procrustes import first_pose
from inversion3d.planning.plans import Plan
from inversion3d.planning.workload import limit_to_memory
from inversion3d.survey.natural_data import with_floors
from inversion3d.survey.selection import Selection, with_std
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_CHECKED_TASKS, _CHECKED_OF_EACH_KIND = 4, 2
_HARMLESS_RMS = 0.45  # which raises an rms of 1 to 1.1


def modelling_error(plan: Plan, farm: Farm) -> dict[str, Any]:
    """Solve a few tasks on both kinds of mesh, and say whether the job's accuracy suffices.

    The earth is the starting one. Fixed receivers, towed ones and MT are each measured by
    themselves, and the kind with the greatest rms is judged and returned.
    """
    data = plan.survey.data
    kinds = {"fixed": data.fixed, "towed": data.towed, "MT": data.natural}
    kinds = {kind: rows for kind, rows in kinds.items() if rows.any()}
    count = _CHECKED_TASKS if len(kinds) == 1 else _CHECKED_OF_EACH_KIND
    measured = []
    for kind, rows in kinds.items():
        sample = _sample([task for task in plan.tasks if rows[task.rows[0]]], count)
        median, p90, usual_std, rms = _measure(plan, sample, farm)
        measured.append((rms, median, p90))
        which = "" if list(kinds) == ["fixed"] else f" of {kind} data"
        log.info(
            f"Accuracy: on {len(sample)} tasks{which} the modelling error is {100 * median:.2f} %"
            f" (90th percentile {100 * p90:.2f} %), beside a std of {100 * usual_std:.2f} %; alone"
            f" it would give rms {rms:.2f}"
        )
    rms, median, p90 = max(measured)
    worst = list(kinds)[measured.index(max(measured))]
    sufficient = rms <= _HARMLESS_RMS
    if sufficient:
        log.info(f'"{plan.level}" is accurate enough for these data')
    elif plan.level == "fine":
        key = "survey.mt_floor" if worst == "MT" else "survey.relative_error"
        log.warning(f"Even fine meshes err too much for these data: raise {key}")
    else:
        needed = {"draft": "standard", "standard": "fine"}[plan.level]
        log.warning(f'A finer level is needed: set solver.accuracy = "{needed}"')
    return {"median_error": median, "p90_error": p90, "rms": rms, "sufficient": sufficient}


def _sample(tasks: list[Task], count: int) -> list[Task]:
    """Return a few tasks that span the frequencies and the meshes' sizes."""
    ranked = sorted(tasks, key=lambda task: (task.frequency, task.cost))
    return [ranked[k] for k in np.unique(np.linspace(0, len(ranked) - 1, count).astype(int))]


def _measure(plan: Plan, sample: list[Task], farm: Farm) -> list[float]:
    """Return the median and 90th percentile of tasks' relative errors, the usual std and the rms.

    The finer tasks are planned afresh for the same rows. They cut a tow into shorter stretches, so
    the error includes that of the interpolation between shots.
    """
    rows = np.concatenate([task.rows for task in sample])
    survey = replace(plan.survey, data=plan.survey.data[rows])
    own = [replace(task, rows=np.flatnonzero(np.isin(rows, task.rows))) for task in sample]
    pose = np.where(plan.unknowns.solved, np.nan, plan.start)
    in_sections = isinstance(sample[0], SectionTask)
    rules = replace(ACCURACY[finer_than(plan.level)], sections=in_sections)
    finer = plan_tasks(survey, plan.earth, pose, rules)
    limit_to_memory(farm, replace(plan.workload, parameters=0, bundles=[[task] for task in finer]))
    # Any further columns are the variants for the navigation.
    field, better = (
        survey_fields(tasks, plan.earth, farm)[:, : survey.field_width] for tasks in (own, finer)
    )
    pose = first_pose(survey, better, plan.unknowns, pose)
    reference = survey.predict(better, pose)
    error = np.abs(survey.predict(field, pose) - reference)

    # The start may predict a datum at another size than was measured; its std is scaled to suit.
    data, size = survey.data, np.abs(reference)
    std = data.std * np.fmax(size / np.hypot(np.abs(data.value), data.std), 1)
    std = np.where(np.isnan(std), _usual_std(survey.with_data(value=reference)), std)
    median, p90 = np.quantile(error / np.maximum(size, std), [0.5, 0.9])
    rms = np.sqrt(np.mean((error / std) ** 2) / data.parts.mean())
    return [float(x) for x in (median, p90, np.median(std / np.maximum(size, std)), rms)]


def _usual_std(survey: Survey) -> Array:
    """Return the std that data of one kind get by default, if their file states none."""
    survey = survey.with_data(std=np.full(len(survey.data), np.nan))
    if survey.data.natural.all():
        return with_floors(survey.data, (None, None)).std
    return with_std(survey, Selection()).data.std
