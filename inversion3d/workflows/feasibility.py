"""`feasibility`: whether a planned survey would see a target."""

from typing import Any

from inversion3d.job.job import Job
from inversion3d.job.reading import JobLike, Overrides
from inversion3d.modelling.farm import Farm
from inversion3d.planning.feasibility_plan import plan_feasibility
from inversion3d.planning.request import RunRequest
from inversion3d.runs.comparing import compare, picture_path
from inversion3d.runs.launching import run_job


def feasibility(
    job: JobLike, *, overrides: Overrides = None, overwrite: bool = False
) -> dict[str, Any]:
    """Say whether a survey would tell an earth with a target from the job's model.

    The result is drawn beside the job's output: as `run-feasibility.png` for `run.h5`.

    Args:
        job: A job file or a dictionary, as for `forward`, with a `target` or a `target_model`.
            Without `survey.file`, a survey is laid out over the target.
        overrides: Values by `"section.key"`, which replace the job's own.
        overwrite: Whether to replace an existing picture.

    Returns:
        Plain values. The `verdict` is "clear", "marginal" or "unseen", by the `peak` of the
        anomaly over the noise. The fixed receivers' `anomaly_over_noise` has a row for each of the
        `frequencies`, and a column between each two `offsets`. `towed` is None, or has that table
        with a column for each of an array's `offsets`, and its `best` sensor's values at every
        midpoint. There are also the `best_frequencies`, the `useful_offsets`, each of the fixed
        `receivers` with its own peak, the `target` as it was modelled, the `anomalies` that an
        inversion should find, `notes` on what was assumed, and the `picture`'s path.

    Raises:
        InputError: The job or one of its inputs is at fault.
        ComputeError: A solve failed, or the picture could not be written.
    """

    def run(parsed: Job, farm: Farm) -> dict[str, Any]:
        picture = picture_path(RunRequest.of(parsed, "feasibility"), overwrite)
        return compare(plan_feasibility(parsed), picture, farm)

    return run_job(job, overrides, run)
