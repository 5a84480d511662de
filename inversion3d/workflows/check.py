"""`check`: validates a job, and forecasts its time and memory."""

import logging
import os
from typing import Any

import numpy as np

from inversion3d.calibration.judging import faults_by_receiver
from inversion3d.job.job import Job
from inversion3d.job.reading import JobLike, Overrides
from inversion3d.modelling.farm import Farm
from inversion3d.planning.forecast import forecast, seconds_per_cost
from inversion3d.planning.modelling_error import modelling_error
from inversion3d.planning.plans import InversionPlan, plan_job
from inversion3d.planning.request import RunRequest
from inversion3d.planning.workload import prepare_farm
from inversion3d.runs.launching import run_job
from inversion3d.runs.quality import write_quality_files

log = logging.getLogger(__name__)


def check(
    job: JobLike,
    *,
    overrides: Overrides = None,
    accuracy: bool = False,
    plot: bool = False,
    updown: bool = False,
) -> dict[str, Any]:
    """Validate a job as `invert` would, or as `forward` would if its survey has no values.

    Nothing is written, unless `plot` or `updown` asks for it.

    Args:
        job: A job file or a dictionary, as for `invert`.
        overrides: Values by `"section.key"`, which replace the job's own.
        accuracy: Whether to solve a few tasks on finer meshes too, to measure the modelling error.
        plot: Whether to draw the map and each receiver's data, as a PDF.
        updown: Whether to write the up- and down-going fields, as a table.

    Returns:
        Plain values: the sizes of the survey and the meshes, the faults that the nearest data
        show, and a forecast of time and memory from a few timed tasks. `data` counts all the data,
        and `towed_data` and `mt_data` those two kinds. The `frequencies` are the source's.
    """

    def run(parsed: Job, farm: Farm) -> dict[str, Any]:
        request = RunRequest.of(parsed, "check")
        plan = plan_job(parsed, farm)
        memory = prepare_farm(farm, plan.workload, rehearsal=True)
        expected = forecast(plan.workload, seconds_per_cost(plan.workload, plan.earth, farm))
        ranks = max(farm.workers * farm.team_size, plan.workload.team_size)
        expected.describe_time(ranks)
        expected.describe_ranks()
        if os.path.exists(request.output):  # noqa: PTH110  Never raises.
            log.warning(f"{request.output} exists already: running this job needs --overwrite")
        data = plan.survey.data
        found = write_quality_files(plan, request, plot, updown) | {
            "data": len(data),
            "towed_data": int(data.towed.sum()),
            "mt_data": int(data.natural.sum()),
            "receivers": len(plan.survey.receivers),
            "frequencies": np.unique(data.frequency[~data.natural]).tolist(),
            "mt_periods": np.unique(1 / data.frequency[data.natural]).tolist(),
            "left_out": plan.chosen.left_out,
            "notes": plan.chosen.notes,
            "model_shape": list(plan.grid.shape),
            "tasks": len(plan.tasks),
            "largest_mesh_cells": max(task.cells for task in plan.tasks),
            "memory_bytes": memory,
            "seconds_per_evaluation": float(expected.evaluation_seconds(ranks)),
            "seconds": float(expected.seconds(ranks)),
            "useful_ranks": expected.useful_ranks(),
        }
        if isinstance(plan, InversionPlan):
            found["faults"] = faults_by_receiver(plan.screening)
            found["shared_delay"] = plan.screening.timing.shared or None
        if accuracy:
            found["accuracy"] = modelling_error(plan, farm)
        return found

    return run_job(job, overrides, run)
