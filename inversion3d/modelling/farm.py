"""What numerical code asks of the ranks, and the prediction of a whole survey through them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.modelling.simulation import simulate
from inversion3d.modelling.tasks import Task


class Farm(Protocol):
    def install(
        self, work: Callable[[Any, int], Any], count: int
    ) -> Callable[[Any], Iterator[Any]]:
        """Give every rank `work`. The result takes an argument, and yields work(argument, i) for
        each i below `count`, in that order."""


@dataclass(frozen=True, eq=False)
class _Fields:
    tasks: list[Task]

    def __call__(self, earth: Earth, index: int) -> Array:
        return simulate(self.tasks[index], earth).field


def survey_fields(tasks: list[Task], earth: Earth, farm: Farm) -> Array:
    """[datum, (north, east, down)], for all the rows that the tasks cover."""
    field = np.empty((sum(len(task.rows) for task in tasks), 3), complex)
    for task, part in zip(tasks, farm.install(_Fields(tasks), len(tasks))(earth), strict=True):
        field[task.rows] = part
    return field


class InTurn:
    """A farm of this thread alone, for work in small steps on which threads only wait for each
    other."""

    def install(
        self, work: Callable[[Any, int], Any], count: int
    ) -> Callable[[Any], Iterator[Any]]:
        return lambda argument: (work(argument, index) for index in range(count))
