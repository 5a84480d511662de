"""Writes each iterate to the run file, except those that a replay finds there already.

A thread judges and writes one iterate while the ranks solve for the next. Many ranks can be quicker
than that thread. Some iterates are then only noted, and join the history with the next write.
"""

import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.channels import Calibration, Channels
from inversion3d.calibration.judging import judge_receivers
from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.gauss_newton import Solution
from inversion3d.inversion.history import Iterate
from inversion3d.modelling.farm import Farm
from inversion3d.orientation.procrustes import canonical
from inversion3d.orientation.verdicts import Orientations
from inversion3d.planning.plans import InversionPlan
from inversion3d.planning.request import RunRequest
from inversion3d.results.checkpoint import Checkpoint
from inversion3d.results.run_file import SLOW_WRITE, WRITING_SHARE, State
from inversion3d.runs import lock
from inversion3d.runs.adjusted import describe_adjustments
from inversion3d.runs.error_bars import appraise_run
from inversion3d.runs.held_back import predict_held_back
from inversion3d.runs.journal import Journal
from inversion3d.runs.outputs import run_writer
from inversion3d.survey.rotation import POSE
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

# A raised limit can change the course of the last iterations, which are then done again.
_MOST_REDONE = 2


class Departure(Exception):
    """The optimiser no longer takes the course that the checkpoint records."""


class Recorder:
    """Takes the driver's iterates to the run file, and its passes to the checkpoint.

    `history` is that of the run file, where a run is resumed. The driver then replays the
    checkpoint, and writing begins again at the first iterate that the file lacks.
    """

    def __init__(
        self,
        plan: InversionPlan,
        request: RunRequest,
        checkpoint: Checkpoint,
        history: list[dict[str, Any]],
    ) -> None:
        self._plan, self._history = plan, history
        self._migrating = request.command == "migrate"
        self._writer = run_writer(request, plan.chosen, plan.earth)
        self._thread = ThreadPoolExecutor(1)
        self._in_hand: list[Future[None]] = []
        self._waiting: tuple[Iterate, int] | None = None  # to be written, after so many passes
        self._write_began = self._write_seconds = 0.0  # of the latest write
        self.journal = Journal(checkpoint, self.end_replay, self._before_checkpoint)
        # The number of the iteration at which the checkpoint begins
        self.first = min(int(checkpoint.base.get("iteration", 0)), len(history))
        self._replaying = bool(history)
        self._replayed: Iterate | None = None  # the last that the run file has already
        self._start = plan.earth.rock
        self._last: tuple[Iterate, Array, Calibration] | None = None  # that was written
        self._orientations: Orientations | None = None  # of that

    def report(self, iterate: Iterate) -> None:
        """Start writing an iterate, unless it is a replay of one in the run file."""
        iterate = replace(iterate, number=self.first + iterate.number)
        if iterate.number == 0:
            self._start = iterate.cells
        stored = self._history[iterate.number :][:1] if self._replaying else []
        if stored and math.isclose(stored[0]["rms"], iterate.terms["rms"], rel_tol=1e-5):
            self._replayed = iterate
        else:
            self.end_replay()
            self._begin_writing(iterate)

    def end_replay(self) -> None:
        """Go on from the last iterate that both the replay and the run file have."""
        if not self._replaying:
            return
        last = self._replayed
        kept = last.number if last else self.first
        matched = kept + 1 if last else kept
        if len(self._history) - matched > _MOST_REDONE:
            raise Departure
        self._replaying = False
        assert isinstance(self._start, ResistivityModel)
        self._writer.resume(self._history[:kept], self._start, self._history[kept]["elapsed"])
        log.info(f"Resuming at iteration {kept}")
        if last:
            self._begin_writing(last)

    def finish_writing(self) -> None:
        """Write the latest iterate, wait for that, and raise any error."""
        self._collect(wait=True)
        self._write_waiting()
        self._collect(wait=True)

    def held_back(self, farm: Farm) -> dict[str, Any]:
        """Predict the held-back data, and return what the run file's last state gains by that."""
        assert self._last is not None
        iterate, predicted, calibration = self._last
        held = predict_held_back(self._plan, farm, iterate.cells, iterate.pose, calibration)
        if held is None:
            return {}
        absent = np.where(held.reason == "receivers", held.predicted, np.nan)
        channels = self._channels(calibration, predicted, (held.survey, absent))
        return {"held_back": held, "channels": channels}

    def appraisal(self, farm: Farm, solution: Solution | None) -> dict[str, Any]:
        """Appraise the last iterate, and return what the run file's last state gains by that."""
        assert self._last is not None and self._orientations is not None
        return appraise_run(
            self._plan, farm, self.journal, self._last[0], self._orientations, solution
        )

    def close(self, status: str, stop_reason: str, **additions: Any) -> None:
        """Mark the run's end in its file, after the write in hand and even if that fails."""
        with suppress(Exception):
            self.finish_writing()
        self._thread.shutdown()
        self._writer.close(status, stop_reason, **additions)

    def _channels(
        self, calibration: Calibration, predicted: Array, *more: tuple[Survey, Array]
    ) -> Channels:
        """Return the table of channels, from the fitted data and any `more` predictions."""
        # A migration need not fit, so no channel is blamed for its misfit.
        target = np.inf if self._migrating else self._plan.schedule.target_rms
        fitted = [(self._plan.survey, predicted), *more]
        return calibration.table(self._plan.chosen.usable, fitted, target)

    def _before_checkpoint(self) -> None:
        # A run's first write is always waited for, so its file never names a replaced record.
        self._write_if_due()
        lock.confirm(self._writer.path)

    def _begin_writing(self, iterate: Iterate) -> None:
        if self._waiting:
            self._in_hand.append(self._thread.submit(self._note, self._waiting[0]))
        self._waiting = iterate, self.journal.passes
        self._write_if_due()

    def _write_if_due(self) -> None:
        """Start the next write: after the one in hand if they are quick, and else after a rest."""
        slow = self._write_seconds > SLOW_WRITE
        self._collect(wait=not slow)
        if not slow or time.monotonic() - self._write_began > self._write_seconds / WRITING_SHARE:
            self._write_waiting()

    def _write_waiting(self) -> None:
        if self._waiting:
            self._write_began = time.monotonic()
            self._in_hand.append(self._thread.submit(self._timed_write, *self._waiting))
            self._waiting = None

    def _collect(self, wait: bool) -> None:
        """Raise the error of any work that the thread has ended, or with `wait` of all its work."""
        while self._in_hand and (wait or self._in_hand[0].done()):
            try:
                self._in_hand.pop(0).result()
            except Exception:
                self._waiting = None  # It would leave a gap in the history.
                raise

    def _note(self, iterate: Iterate) -> None:
        """Keep an iterate for the history, without judging it."""
        pose = canonical(iterate.pose, self._plan.unknowns.solved)[:, : len(POSE)]
        self._writer.note(iterate.cells, pose, iterate.terms)
        self._log(iterate, "its")

    def _timed_write(self, iterate: Iterate, passes: int) -> None:
        began = time.thread_time()
        self._write(iterate, passes)
        self._write_seconds = time.thread_time() - began

    def _write(self, iterate: Iterate, passes: int) -> None:
        """Judge an iterate's receivers and channels, and append it to the run file."""
        plan, loss, survey = self._plan, self._plan.loss, self._plan.survey
        used = replace(survey, data=survey.data[iterate.rows])
        predicted = np.full(len(survey.data), complex(np.nan, np.nan))
        predicted[iterate.rows] = part = used.predict(iterate.field, iterate.pose)
        outlier = np.zeros(len(predicted), bool)
        outlier[iterate.rows] = loss.outliers(used, part)
        weighted = used.with_data(std=loss.std(used, part))
        found, calibration = judge_receivers(
            plan.screening, weighted, iterate.field, plan.unknowns, iterate.pose
        )
        inliers = np.where(outlier, np.nan, predicted)
        self._last, self._orientations = (iterate, inliers, calibration), found
        about = self.journal.checkpoint.about
        mark = {"id": about["id"], "slurm_job": about["slurm_job"], "passes": passes}
        self._writer.attributes["checkpoint"] = mark
        state = State(
            iterate.cells,
            found,
            predicted,
            iterate.terms,
            outlier=outlier if loss.robust else None,
            sensitivity=iterate.sensitivity,
            image=iterate.image,
            sheet=iterate.sheet,
            channels=self._channels(calibration, inliers),
            shared_delay=calibration.timing.shared,
            background=iterate.background,
            unknowns=None if iterate.background is None else iterate.model,
            adjusted=describe_adjustments(plan.adjustments, survey, iterate.cells),
        )
        self._writer.append(state)
        self._log(iterate, int(outlier.sum()))

    def _log(self, iterate: Iterate, outliers: int | str) -> None:
        """Log an iterate, with what a progress bar needs to forecast the rest."""
        plan, terms, schedule = self._plan, iterate.terms, self._plan.schedule
        rms = terms.get("inlier_rms", terms["rms"])
        words = f"Iteration {iterate.number:3d}: rms {rms:7.3f}"
        if plan.loss.robust:
            words += f" without {outliers} outliers"
        if "csem_rms" in terms:
            words += " (CSEM {csem_rms:.3f}, MT {mt_rms:.3f})".format(**terms)
        present = plan.survey.data.frequency
        if len(iterate.rows) < len(present):
            used = np.unique(present[iterate.rows])
            lowest = np.count_nonzero(present <= used[-1]) == len(iterate.rows)
            words += f" up to {used[-1]:g} Hz" if lowest else f" at {len(used)} frequencies"
        if not self._migrating:
            words += ", roughness {roughness:8.3g} at weight {weight:.3g}".format(**terms)
        limit = schedule.migration.iterations if self._migrating else schedule.max_iterations
        aim = schedule.aim_share * schedule.target_rms
        rounds = bool(terms.get("jacobians"))
        log.info(words, extra={"iteration": (iterate.number, rms, aim, limit, rounds)})
