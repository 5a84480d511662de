"""Forecasts a large survey on many ranks, from times and message sizes measured on one."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.measure import header, row
from inversion3d.earth.gridding import resample
from inversion3d.earth.model import Grid
from inversion3d.examples.discs import RESERVOIR
from inversion3d.inversion.grid import design_grid
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.job.reading import read_job
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.parallel.running import Threads
from inversion3d.parallel.sharing import Parcel
from inversion3d.planning.forecast import Forecast
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from inversion3d.planning.request import RunRequest
from inversion3d.planning.workload import Workload
from inversion3d.runs import recorder
from inversion3d.runs.fitting import fit
from inversion3d.runs.resuming import resumable_run
from tests.support.jobs import MPIEXEC, tiny_job

_PLACES = tuple(np.arange(-7.5, 8) * 1000)
LARGE = replace(
    RESERVOIR,
    eastings=_PLACES,
    northings=_PLACES,
    headings=(30.0,) * len(_PLACES) ** 2,
    frequencies=(0.25, 0.5, 0.75, 1.25),
    source_spacing=500,
)
_SAMPLED_TASKS, _ITERATIONS = 12, 8
_SIMULATED_RANKS = 64


class _Stopwatch(Threads):
    """Notes each task's processor time, and the sizes of what ranks would send each other."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: list[float] = []
        self.result_bytes: list[int] = []
        self.passes: list[list[float]] = []  # seconds so far: beside the tasks, and recording

    def install(self, work: Callable[[Any, int], Any], count: int) -> Callable[[Any], Any]:
        def run(argument: Any) -> Iterator[Any]:
            self.argument_bytes = Parcel.of(argument).size
            own = time.thread_time()
            self.passes.append([own - sum(self.seconds), time.process_time() - own])
            for index in range(count):
                began = time.thread_time()
                result = self._sum.take(work(argument, index))
                self.seconds.append(time.thread_time() - began)
                self.result_bytes.append(Parcel.of(result).size)
                yield result

        return run


def _first_rank(folder: Path, sources: int, across: int) -> list[float]:
    """Unknowns, data, and an iteration's seconds outside its tasks: alone, and recording."""
    path, widths = tiny_job(folder, sources), f"{across}*{12_000 / across}"
    mesh = f"{across} {across} 40\n-6000 -6000 -2000\n{widths}\n{widths}\n40*50\n"
    path.with_name("grid.msh").write_text(mesh)
    keys = {"model.mesh": "grid.msh", "inversion.max_iterations": _ITERATIONS}
    job = read_job(path, keys | {"regularisation.kind": "smooth", "inversion.appraise": False})
    job = replace(job, automatic=False)  # so that the close sources are not thinned
    farm = _Stopwatch()
    plan = plan_inversion(read_inputs(job, fitting=True), farm)
    request = RunRequest.of(job, "invert")
    with (
        resumable_run(request, overwrite=True, resume=False) as earlier,
        patch.object(recorder, "SLOW_WRITE", np.inf),  # so that every iterate is written
    ):
        fit(plan, request, earlier, farm)
    seconds = np.diff(farm.passes[4:], axis=0).mean(axis=0)
    return [2 * int(np.prod(plan.grid.shape)), len(plan.survey.data), *seconds]


def first_rank_rates() -> Any:
    """Seconds an iteration for each unknown and each datum, from a run with many of either."""
    with tempfile.TemporaryDirectory() as scratch:
        runs = np.array([_first_rank(Path(scratch), *size) for size in ((6, 100), (6000, 20))])
    return np.linalg.solve(runs[:, :2], runs[:, 2:]).T


def large_survey(rates: Any) -> Forecast:
    survey, earth = LARGE.survey(), LARGE.earth()
    ones = np.ones(len(survey.data))
    survey, pose = survey.with_data(value=0j * ones, std=1e-14 * ones), survey.receivers.pose
    grid = design_grid(survey, earth)
    earth = replace(earth, rock=resample(earth.rock, grid))
    tasks = plan_tasks(survey, earth, pose * [np.nan, 1, 1, 1], ACCURACY["standard"], True)
    sample = np.linspace(0, len(tasks) - 1, _SAMPLED_TASKS).round().astype(int)
    farm = _Stopwatch()
    DataMisfit(survey, earth, tasks[-1:], Threads()).gradient(earth.rock, pose)  # loads the kernels
    DataMisfit(survey, earth, [tasks[k] for k in sample], farm).gradient(earth.rock, pose)
    unknowns = 2 * int(np.prod(grid.shape))
    print(
        f"\n{len(survey.receivers)} receivers, {len(survey.data):,} data, {unknowns:,} unknowns"
        f" and {len(tasks):,} tasks.\nThe timed tasks take {min(farm.seconds):.2f} to"
        f" {max(farm.seconds):.2f} s and return {min(farm.result_bytes) / 1e3:.0f} to"
        f" {max(farm.result_bytes) / 1e3:.0f} kB. The model is {farm.argument_bytes / 1e6:.0f} MB."
    )
    workload = Workload(grid, parameters=unknowns, bundles=[[task] for task in tasks])
    seconds = np.interp(range(len(tasks)), sample, farm.seconds)
    result_bytes = np.interp(range(len(tasks)), sample, farm.result_bytes)
    return Forecast(workload, seconds, result_bytes, *rates @ [unknowns, len(survey.data)])


def simulate(ahead: Forecast) -> None:
    """Compare a pass's forecast with real ranks whose tasks sleep. They share this machine."""
    grid = ahead.workload.grid
    columns = [grid.columns(task.reach)[1:] for (task,) in ahead.workload.bundles]
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(
            tasks := Path(scratch, "tasks.npz"),
            seconds=ahead.task_seconds,
            bytes=ahead.result_bytes.astype(int),
            reach=[[(part.start, part.stop) for part in both] for both in columns],
            shape=(2, *grid.shape),
        )
        program = [sys.executable, "-m", "benchmarks.sleeping_ranks", str(tasks)]
        printed = subprocess.check_output([MPIEXEC, "-n", str(_SIMULATED_RANKS), *program])
    header(f"a pass on {_SIMULATED_RANKS} ranks", "to the last result", "the sum", "in all")
    for line in printed.splitlines()[1:]:  # The first pass loads the kernel.
        results, whole = map(float, line.split())
        row("Simulated", f"{results:.1f} s", f"{whole - results:.1f} s", f"{whole:.1f} s")
    expected = replace(ahead, recording_seconds=0).pass_seconds(_SIMULATED_RANKS)
    row("Forecast", "", "", f"{expected:.1f} s")


def main() -> None:
    rates = first_rank_rates()
    for work, (unknown, datum) in zip(("alone", "recording"), 1e6 * rates, strict=True):
        print(f"\nThe first rank, {work}: {unknown:.2f} µs an unknown, {datum:.1f} µs a datum")
    ahead = large_survey(rates)
    header(
        "ranks",
        "tasks",
        "messages and recording",
        "the optimiser's step",
        "an iteration",
        "speed-up",
    )
    silent = replace(ahead, result_bytes=0 * ahead.result_bytes, recording_seconds=0)
    silent = replace(silent, workload=Workload(Grid(*[np.arange(2.0)] * 3)))  # no model to send
    for ranks in 1, 64, 256, 1024:
        tasks, whole = silent.pass_seconds(ranks), ahead.evaluation_seconds(ranks)
        parts = tasks, ahead.pass_seconds(ranks) - tasks, ahead.step_seconds(ranks), whole
        speed_up = ahead.evaluation_seconds(1) / whole
        row(f"{ranks:,}", *(f"{seconds:,.1f} s" for seconds in parts), f"{speed_up:.0f}×")
    simulate(ahead)
