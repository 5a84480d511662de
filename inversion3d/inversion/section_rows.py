"""The rows of a Jacobian for data that are solved in cross-sections. They are exact."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.modelling.accuracy import STEPS
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.section_task import SectionTask
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.survey.survey import Survey

_NEGLIGIBLE = 1e-4  # std, by which a usual change in one unknown moves a datum


class Wanted(NamedTuple):
    """The model at which the rows are wanted, and what they are of."""

    cells: ResistivityModel
    weight: Array  # [datum, (north, east, down)]: the slopes of the data by their fields, over std
    by_unknown: sparse.csr_array  # [(ln ρh, ln ρv) × cell of the grid, unknown]
    usual: Array  # the size of a usual change in each unknown


@dataclass(frozen=True, eq=False)
class _Solving:
    """Returns one task's rows, their slopes, and the sum of their squared slopes by the nodes."""

    tasks: list[SectionTask]
    earth: Earth
    by_node: sparse.csr_array  # [(ln ρh, ln ρv) × cell of the grid, (ln ρh, ln ρv) × node]

    def __call__(self, wanted: Wanted, index: int) -> tuple[Array, sparse.csr_array, Array]:
        task, grid = self.tasks[index], wanted.cells.grid
        solved = task.simulate(replace(self.earth, rock=wanted.cells))
        cells = np.arange(self.by_node.shape[0]).reshape(2, *grid.shape)[:, *solved.cells].ravel()
        by_unknown, by_node = (
            each[cells].T.astype(np.float32) for each in (wanted.by_unknown, self.by_node)
        )
        rows, parts, squares = [], [], np.zeros(by_node.shape[0])
        for some, by_cell in solved.row_slopes(wanted.weight[task.rows]):
            slopes = (by_unknown @ by_cell.view(np.float32)).view(np.complex64).T
            parts.append(sparse.csr_array(slopes * (np.abs(slopes) * wanted.usual > _NEGLIGIBLE)))
            squares += np.sum((by_node @ by_cell.view(np.float32)) ** 2, axis=1)
            rows.append(task.rows[some])
        return np.concatenate(rows), sparse.vstack(parts, "csr"), squares


class SectionRows:
    """Plans the tasks for the `rows` of a survey once. `pose` is NaN where it is unknown."""

    def __init__(
        self, survey: Survey, rows: Array, earth: Earth, pose: Array, lattice: Lattice, farm: Farm
    ) -> None:
        tasks = plan_tasks(
            replace(survey, data=survey.data[rows]), earth, pose, replace(STEPS, sections=True)
        )
        self._tasks = [replace(t, rows=rows[t.rows]) for t in tasks if isinstance(t, SectionTask)]
        assert len(self._tasks) == len(tasks)
        self._earth, self._lattice, self._farm = earth, lattice, farm
        self.solves = sum(len(task.poles) + len(task.probes) for task in tasks)

    @cached_property
    def _solve(self) -> Callable[[Wanted], Iterator[tuple[Array, sparse.csr_array, Array]]]:
        by_node = sparse.block_diag([self._lattice.spreading] * 2, "csr")
        return self._farm.install(_Solving(self._tasks, self._earth, by_node), len(self._tasks))

    def __call__(self, wanted: Wanted) -> tuple[sparse.csr_array, Array]:
        """Return the slopes [datum, unknown], and the χ² of a unit change in each node's ln ρ."""
        rows, slopes, squares = zip(*self._solve(wanted), strict=True)
        entries = sparse.vstack(slopes, "coo")
        places = np.concatenate(rows)[entries.row], entries.col
        shape = len(wanted.weight), len(wanted.usual)
        return sparse.csr_array((entries.data, places), shape=shape), np.sum(squares, axis=0)
