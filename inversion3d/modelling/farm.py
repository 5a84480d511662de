"""The farm, which is all that numerical code knows of ranks and threads."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.modelling.task import Task


class Summed(NamedTuple):
    """A task's result, with its parts of a large array that the farm sums over all tasks."""

    result: Any
    shape: tuple[int, ...]  # of that array
    parts: Sequence[tuple[tuple[slice, ...], Array]]  # where each lies in it, and its values


class Farm(Protocol):
    """Whatever computes for a job: MPI ranks, or the threads of one process.

    A worker holds one task at a time. It is a thread, a rank, or a team of `team_size` ranks.
    """

    ranks: int
    team_size: int
    workers: int
    workers_on_node: int  # counted in threads or ranks
    memory: int  # bytes on this node

    def form_teams(self, size: int, steps: Sequence[Callable[[], None]]) -> None:
        """Have every rank take these steps, and then join a team. It is done at most once."""

    def limit_workers(self, most: int) -> None:
        """Hold no more than this many tasks at once, if the number of workers can change."""

    def install(
        self, work: Callable[[Any, int], Any], count: int
    ) -> Callable[[Any], Iterator[Any]]:
        """Give every worker `work`, and return a function that runs it.

        That function takes an argument, and yields work(argument, i) for each i below `count`, in
        that order. Of a `Summed` it yields only the `result`.
        """

    def total(self, shape: tuple[int, ...]) -> Array:
        """Return the sum of the last run's `Summed` parts, which no worker's share can change."""


@dataclass(frozen=True, eq=False)
class _Fields:
    tasks: list[Task]

    def __call__(self, earth: Earth, index: int) -> Array:
        return self.tasks[index].simulate(earth).field


def survey_fields(tasks: list[Task], earth: Earth, farm: Farm) -> Array:
    """Solve the tasks, and return the field [datum, (north, east, down)] of all their rows."""
    count, width = sum(len(task.rows) for task in tasks), max(task.width for task in tasks)
    field = np.zeros((count, width), complex)
    for task, part in zip(tasks, farm.install(_Fields(tasks), len(tasks))(earth), strict=True):
        field[task.rows, : task.width] = part
    return field
