"""Carries out the plan of an inversion or a migration, from its checkpoint to its last files."""

import json
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from inversion3d import stopping
from inversion3d.earth.model import ResistivityModel
from inversion3d.errors import ComputeError
from inversion3d.formats.text import quoted
from inversion3d.inversion import driver
from inversion3d.inversion.gauss_newton import Solution, fit_resistors
from inversion3d.inversion.history import StopReason
from inversion3d.inversion.problem import Restart
from inversion3d.modelling.farm import Farm
from inversion3d.orientation.verdicts import GIVEN, GOOD
from inversion3d.planning.plans import InversionPlan
from inversion3d.planning.request import RunRequest
from inversion3d.planning.workload import prepare_farm
from inversion3d.plotting.picture import draw_run
from inversion3d.results.checkpoint import Checkpoint, StoredRun, checkpoint_path
from inversion3d.results.evidence import evidence
from inversion3d.results.summary import summarise
from inversion3d.results.tables import write_navigation, write_orientations, write_outliers
from inversion3d.runs.outputs import beside
from inversion3d.runs.recorder import Departure, Recorder
from inversion3d.runs.resuming import Earlier, checkpoint_at_last_model, new_checkpoint

log = logging.getLogger(__name__)

_IN_WORDS = {
    "target": "the target rms is reached",
    "stall": "more structure buys no real fit",
    "iteration limit": "the iteration limit is reached",
}


def fit(plan: InversionPlan, request: RunRequest, earlier: Earlier, farm: Farm) -> None:
    """Run the optimiser to its end: from the checkpoint, the last model, or the start."""
    prepare_farm(farm, plan.workload)
    request = replace(request, automatic=earlier.automatic)
    with stopping.on_signals():
        cause = "has no checkpoint"
        if earlier.checkpoint is not None:
            with suppress(Departure):
                return _attempt(plan, request, earlier.checkpoint, earlier.run, farm)
            cause = "was begun by another release, or on a processor that rounds otherwise"
        if earlier.run is None or request.command == "migrate":
            return _attempt(plan, request, new_checkpoint(request), None, farm)
        how = "going on from its last model, without the optimiser's memory"
        log.warning(f"{request.output} {cause}: {how}")
        checkpoint = checkpoint_at_last_model(request, earlier.run, plan.earth, plan.grid)
        return _attempt(plan, request, checkpoint, earlier.run, farm)


def _attempt(
    plan: InversionPlan,
    request: RunRequest,
    checkpoint: Checkpoint,
    run: StoredRun | None,
    farm: Farm,
) -> None:
    """Replay a checkpoint and go on from there. However that ends, the run file says so."""
    recorder = Recorder(plan, request, checkpoint, run.history if run else [])
    solution = None
    try:
        if request.command == "migrate":
            reason = driver.migrate_only(plan, farm, recorder.report, recorder.journal)
        else:
            reason, solution = _invert(plan, checkpoint, recorder, farm)
        recorder.end_replay()
        recorder.finish_writing()
        additions = recorder.held_back(farm) if request.command == "invert" else {}
        if plan.appraised:
            additions |= recorder.appraisal(farm, solution)
    except BaseException as error:
        status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        with suppress(ComputeError):
            recorder.close(status, str(error))
        raise
    recorder.close("finished", reason, **additions)


def _invert(
    plan: InversionPlan, checkpoint: Checkpoint, recorder: Recorder, farm: Farm
) -> tuple[StopReason, Solution | None]:
    """Invert from where the checkpoint begins, for the iterations that are left."""
    left = plan.schedule.max_iterations - recorder.first
    problem = replace(plan, schedule=replace(plan.schedule, max_iterations=left))
    restart = None
    if base := checkpoint.base:
        model = ResistivityModel(plan.grid, *base["rho"])
        restart = Restart(model, base["pose"], json.loads(str(base["cost"])), base.get("unknowns"))
    if plan.regularisation.kind == "resistors":
        return fit_resistors(problem, farm, recorder.report, recorder.journal, restart)
    return driver.invert(problem, farm, recorder.report, recorder.journal, restart), None


def conclude(request: RunRequest, earlier: Earlier) -> Path:
    """Tell how a finished run ended, write the files beside it, and return the run file's path.

    The checkpoint is kept only where a higher iteration limit could use it.
    """
    output = request.output
    if earlier.complete:
        log.info(f"{output} is finished already")
    summary = summarise(output)
    reason, rms = summary["stop_reason"], summary["inlier_rms"] or summary["rms"]
    log.info(
        f"Stopped at rms {rms:.3f} after {summary['iterations']} iterations: {_IN_WORDS[reason]}"
    )
    for sentence in evidence(summary):
        log.info(sentence)
    for row in summary["receivers"]:
        if row["verdict"] not in (GOOD, GIVEN):
            log.warning(f"Receiver {quoted(row['name'])}: {row['verdict']}")
    written = [output]
    if not all(row["towed"] for row in summary["receivers"]):
        written.append(beside(output, "orientations"))
        write_orientations(output, written[-1])
    if summary["navigation"]:
        written.append(beside(output, "navigation"))
        write_navigation(output, written[-1])
    if summary["outliers"] is not None:
        log.warning(
            "{outliers} data are outliers; with them the rms is {rms:.3f}".format(**summary)
        )
        written.append(beside(output, "outliers"))
        write_outliers(output, written[-1])
    picture = output.with_suffix(".png")
    try:
        draw_run(output, picture)
        written.append(picture)
    except OSError as error:
        log.warning(f"{picture}: cannot be written: {error.strerror}")
    log.info(f"Wrote {', '.join(map(str, written))}")
    if reason != "iteration limit" or request.command == "migrate":
        checkpoint_path(output).unlink(missing_ok=True)
    return output
