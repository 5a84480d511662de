"""Forecasts a job's time on any number of ranks, from a few timed tasks."""

import heapq
import logging
import math
import time
from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.task import Task
from inversion3d.parallel import machine
from inversion3d.parallel.ranks import LEADING_ONLY_FROM
from inversion3d.planning.workload import GIB, Workload
from inversion3d.progress.time_left import in_words
from inversion3d.results.run_file import SLOW_WRITE, WRITING_SHARE

log = logging.getLogger(__name__)

_CONTRAST_GROWTH = 1.5  # in a task's time, from a layered start to the usual model on the way
_FORWARD = 0.6  # of a gradient's time, for the fields alone
_JACOBIAN_FIELDS = 0.35  # likewise, for the coarse fields of a round's Jacobian
_SAMPLE = 0.5, 0.3, 0.7, 0.1, 0.9  # of the way through the tasks, by their cost
_TIMED_COST = 2e8  # some seconds' worth. The count cannot go by the clock: a team must agree on it.
_LEAST_EFFICIENCY = 0.6  # at which more ranks are still of use
_AS_QUICK = 1.03  # times the least time, within which fewer ranks are preferred
_TEAM_EFFICIENCY = 0.8
_BYTES_PER_SECOND = 1e9  # of the network
_MESSAGE_SECONDS = 2e-5  # of the first rank, for each message of any size
_CELL_BYTES, _FIELD_BYTES = 16, 48  # in a message: two doubles a cell, and three complex a datum
_BINS = 4  # of a gradient's exact sum, each as large as the model
# As `python -m benchmarks forecast` finds them: for each unknown, and for each datum
_FIRST_RANK_SECONDS = 4.1e-7, 1.2e-6
_RECORDING_SECONDS = 2.4e-7, 1e-5
_JACOBIAN_SECONDS = 3.5e-8, 6e-8  # a round, for each entry: on the first rank, and in the tasks
_SECONDS_PER_COST = 1e-8  # where no task fits in this machine's memory


@dataclass(frozen=True, eq=False)
class Forecast:
    """The time of a job's evaluations: each a pass over the survey, then the first rank's work."""

    workload: Workload
    task_seconds: Array  # of each bundle on one team, in the order in which they are handed out
    result_bytes: Array
    first_rank_seconds: float
    recording_seconds: float  # of the last iterate, which the first rank does during the pass

    def pass_seconds(self, ranks: int) -> float:
        """Simulate a pass.

        The model spreads down a tree, free teams take tasks and return their fields, and any
        gradient is summed up a tree.
        """
        teams = max(1, ranks // self.workload.team_size)
        recording = self.recording_seconds
        if recording > SLOW_WRITE:  # Many ranks do not wait for it.
            recording = min(recording, WRITING_SHARE * self.task_seconds.sum() / teams)
        # When each team is next free, and when the first rank has received the latest result
        free = [0.0] * (teams - 1) + ([recording] if teams < LEADING_ONLY_FROM else [])
        received = recording
        for seconds, size in zip(self.task_seconds, self.result_bytes, strict=True):
            finished = free[0] + seconds
            heapq.heapreplace(free, finished)
            received = max(received, finished) + size / _BYTES_PER_SECOND
        copies = 1 + (_BINS if self.workload.parameters else 0)
        trees = math.log2(ranks) * copies * _CELL_BYTES * self.workload.cells / _BYTES_PER_SECOND
        return float(received + trees + 3 * (ranks - 1) * _MESSAGE_SECONDS)

    def step_seconds(self, ranks: int) -> float:
        """Return the time of the first rank's own work, which any writing beside it slows."""
        overlaps = self.recording_seconds > self.task_seconds.sum() / ranks
        return self.first_rank_seconds * (1 + WRITING_SHARE * overlaps)

    def evaluation_seconds(self, ranks: int) -> float:
        """Return the time of one evaluation on this many ranks."""
        return self.pass_seconds(ranks) + self.step_seconds(ranks)

    def seconds(self, ranks: int) -> float:
        """Return the time of the whole job on this many ranks."""
        return self.workload.evaluations * self.evaluation_seconds(ranks)

    def useful_ranks(self, most: int | None = None) -> int:
        """Return the fewest ranks that are as quick as any number that stays fairly busy."""
        tasks, size = len(self.task_seconds), self.workload.team_size
        most_teams = max(1, min(tasks, (most or tasks * size) // size))
        rounds = np.geomspace(1, tasks, 60).round()
        counts = {size * min(most_teams, math.ceil(tasks / k)) for k in rounds}
        seconds = {ranks: self.evaluation_seconds(ranks) for ranks in sorted({size, *counts})}
        budget = size * seconds[size] / _LEAST_EFFICIENCY
        busy = {ranks: taken for ranks, taken in seconds.items() if ranks * taken <= budget}
        quick = _AS_QUICK * min(busy.values())
        return next(ranks for ranks, taken in busy.items() if taken <= quick)

    def describe_time(self, ranks: int) -> None:
        """Log the job's time on this many ranks."""
        total = in_words(self.seconds(ranks))
        if self.workload.parameters:
            each, count = in_words(self.evaluation_seconds(ranks)), self.workload.evaluations
            log.info(f"Time: about {each} an evaluation, and {total} for a usual {count} of them")
        else:
            log.info(f"Time: about {total} for a forward run (the survey has no values to invert)")

    def describe_ranks(self) -> None:
        """Log how many ranks are of use, with their time and their memory."""
        ranks, workload = self.useful_ranks(), self.workload
        log.info(
            f"Ranks: up to {ranks} are of use; they would take about"
            f" {in_words(self.seconds(ranks))}, with {workload.rank_bytes / GIB:.1f} GiB each and"
            f" {workload.model_bytes / GIB:.1f} GiB more on the first node"
        )


@dataclass(frozen=True, eq=False)
class _Timing:
    """Measures the seconds for each unit of cost: on one task, or on more while they are quick."""

    tasks: list[Task]
    gradient: bool

    def _seconds(self, task: Task, earth: Earth) -> float:
        began = time.perf_counter()
        solved = task.simulate(earth)
        if self.gradient:
            solved.jtvec(1 / (np.abs(solved.field) + 1e-15))
        return time.perf_counter() - began

    def __call__(self, earth: Earth, _: int) -> float:
        sample = [self.tasks[int(share * len(self.tasks))] for share in _SAMPLE]
        sample = sample[: max(1, int(_TIMED_COST / sample[0].cost))]
        self._seconds(self.tasks[-1], earth)  # This loads or compiles the kernels.
        return float(np.median([self._seconds(task, earth) / task.cost for task in sample]))


def seconds_per_cost(workload: Workload, earth: Earth, farm: Farm) -> float:
    """Time a few tasks in the starting earth, and return a team's seconds for a unit of cost."""
    bundles = workload.draft_bundles or workload.bundles
    tasks = sorted((task for some in bundles for task in some), key=lambda task: -task.cost)
    size, inverting = workload.team_size, workload.parameters > 0
    if farm.team_size < size and tasks[len(tasks) // 2].memory > machine.memory() / 2:
        rate = _SECONDS_PER_COST * (2 if inverting else 1)
    else:
        (rate,) = farm.install(_Timing(tasks, inverting), 1)(earth)
    return float(rate if farm.team_size == size else rate / (_TEAM_EFFICIENCY * size))


def forecast(workload: Workload, rate: float) -> Forecast:
    """Forecast a job, at the `rate` that `seconds_per_cost` has measured."""
    inverting = workload.parameters > 0
    bundles = workload.draft_bundles or workload.bundles
    costs = np.array([sum(task.cost for task in tasks) for tasks in bundles])
    own_cost = sum(task.cost for tasks in workload.bundles for task in tasks)

    # Other work that the ranks share is counted as longer tasks.
    work = workload.step_share * (1 + _JACOBIAN_FIELDS * bool(workload.jacobian_entries))
    work += _FORWARD * workload.own_passes / workload.evaluations * own_cost / costs.sum()
    linear, multiplying = workload.jacobian_entries * np.array(_JACOBIAN_SECONDS)
    rate = rate * work * (_CONTRAST_GROWTH if inverting else 1) + multiplying / costs.sum()
    sizes = workload.parameters or workload.cells, workload.data
    alone, recording = (np.array([_FIRST_RANK_SECONDS, _RECORDING_SECONDS]) @ sizes).tolist()
    alone += float(linear)
    if not inverting:  # No later pass hides the writing of a forward run.
        alone, recording = alone + recording, 0.0
    results = _FIELD_BYTES * np.array([sum(len(task.rows) for task in tasks) for tasks in bundles])
    return Forecast(workload, rate * costs, results, alone, recording)
