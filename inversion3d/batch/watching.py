"""Sets what Slurm says of a job's runs beside how far their files have come."""

import json
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.batch import slurm
from inversion3d.batch.submission import QueuedRun, last_submission
from inversion3d.errors import ComputeError
from inversion3d.formats.spreadsheet import write_table
from inversion3d.planning.request import RunRequest
from inversion3d.progress.time_left import seconds_left
from inversion3d.results.checkpoint import read_stored_run
from inversion3d.runs import lock
from inversion3d.runs.outputs import beside

log = logging.getLogger(__name__)

_RESULTS = "status", "stop_reason", "iteration", "rms", "roughness", "elapsed"


def job_status(request: RunRequest) -> dict[str, Any]:
    """Return the status of a job's runs as plain values, and write a sweep's table."""
    submission, output = last_submission(request), request.output
    try:
        states = submission.states()
    except slurm.Refusal as error:
        log.warning(f"Slurm does not say how the job is: {error}")
        states = {}
    runs = [_describe(output, run, states.get(run.slurm_job or "")) for run in submission.runs]
    return {
        "slurm_job": submission.slurm_job,
        "log": submission.log and str(output.with_name(submission.log)),
        "table": _tabulate(beside(output, "sweep"), runs) if runs[0]["keys"] else None,
        "runs": runs,
    }


def _describe(output: Path, run: QueuedRun, state: slurm.State | None) -> dict[str, Any]:
    """Return one run's row, from Slurm's state, the run's lock and its file."""
    path = output.with_name(run.output)
    holder = lock.owner(path)
    if holder and holder.alive is None and state:
        alive = state.active  # Slurm knows at once what the lock would take seconds to show.
    else:
        alive = holder is not None and lock.in_use(path)
    row = {
        "output": str(path),
        "keys": run.keys,
        "slurm_job": run.slurm_job,
        "slurm_state": state and state.state,
        "slurm_reason": state and state.reason,
        "wall_seconds_left": state and state.seconds_left,
        **dict.fromkeys([*_RESULTS, "seconds_left"]),
    }
    if not path.exists():
        return row | {"status": "running" if alive else "not started"}
    stored = read_stored_run(path)
    said, last = stored.attributes, stored.history[-1]
    rms = [float(entry.get("inlier_rms", entry["rms"])) for entry in stored.history]
    ended = "killed" if said["status"] == "running" else said["status"]
    row |= {
        "status": "running" if alive else ended,
        "stop_reason": None if alive else said["stop_reason"] or None,
        "iteration": len(rms) - 1,
        "rms": rms[-1] if math.isfinite(rms[-1]) else None,
        "roughness": float(last["roughness"]) if "roughness" in last else None,
        "elapsed": float(last["elapsed"]),
    }
    if said["status"] != "finished" and "settings" in said:
        limit = run.max_iterations or said["settings"]["inversion"]["max_iterations"]
        times = [float(entry["elapsed"]) for entry in stored.history]
        most, rounds = limit + 1 - len(rms), bool(last.get("jacobians"))
        row["seconds_left"] = seconds_left(rms, times, said["target_rms"], most, rounds)
    return row


def _column(values: list[Any]) -> Array:
    """Return a table's column: of numbers if it can be, or else of text."""
    if all(value is None or type(value) in (int, float) for value in values):
        return np.array(values, float)
    blanked = ("" if value is None else value for value in values)
    return np.array([v if isinstance(v, str) else json.dumps(v) for v in blanked], object)


def _tabulate(path: Path, runs: list[dict[str, Any]]) -> str | None:
    """Write a sweep's keys and results, and return the table's path; None if that fails."""
    columns = {"output": [Path(run["output"]).name for run in runs]}
    columns |= {key: [run["keys"][key] for run in runs] for key in runs[0]["keys"]}
    columns |= {name: [run[name] for run in runs] for name in _RESULTS}
    try:
        write_table(path, {name: _column(values) for name, values in columns.items()})
    except ComputeError as error:
        log.warning(str(error))
        return None
    return str(path)
