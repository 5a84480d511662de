"""Runs a job with whatever computes for it: MPI ranks, or the threads of one process."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, TypeVar

from inversion3d import stopping
from inversion3d.arrays import Array
from inversion3d.cores import thread_allowance
from inversion3d.modelling.farm import Farm
from inversion3d.parallel import launch, machine
from inversion3d.parallel.ranks import Ranks, Work, with_progress
from inversion3d.parallel.summing import ExactSum
from inversion3d.solver.blas_threads import one_blas_thread

Result = TypeVar("Result")


class Threads:
    """The farm of a process on its own: `count` threads, or one for each core."""

    ranks = team_size = 1

    def __init__(self, count: int | None = None) -> None:
        self._most = self.workers = self.workers_on_node = count or thread_allowance()
        self.memory = machine.memory()
        self._sum = ExactSum()

    def limit_workers(self, most: int) -> None:
        """Hold fewer tasks at once, to fit in memory."""
        self.workers = self.workers_on_node = max(1, min(self._most, most))

    def form_teams(self, size: int, steps: Sequence[Callable[[], None]]) -> None:
        """Take the steps, and keep to one thread: PETSc allows no more."""
        for step in steps:
            step()
        self._most = self.workers = self.workers_on_node = 1

    def install(self, work: Work, count: int) -> Callable[[Any], Iterator[Any]]:
        """Return a function that runs `work` in the threads, as `Farm` describes."""
        return lambda argument: with_progress(self._map(work, argument, count), count)

    def total(self, shape: tuple[int, ...]) -> Array:
        """Return the sum of the last run's parts."""
        return self._sum.total(shape)

    def _map(self, work: Work, argument: Any, count: int) -> Iterator[Any]:
        self._sum = ExactSum()
        with one_blas_thread(), ThreadPoolExecutor(min(self.workers, count)) as pool:
            outcomes: Any = pool.map(partial(work, argument), range(count))
            with closing(outcomes):  # which cancels the tasks that have not begun
                yield from map(self._sum.take, outcomes)


def run_on_all_ranks(job: Callable[[Farm], Result], resumable: bool = False) -> Result:
    """Run `job` on the first rank, while the others compute for it.

    Every rank calls this, and all return the job's result or raise its error. A `resumable`
    job ends with `Stopped` on a signal.
    """
    communicator = launch.world()
    serving = communicator is not None and communicator.rank > 0
    with ExitStack() as stack:
        if resumable:
            stack.enter_context(stopping.stoppable(at_once=not serving))
        elif serving and threading.current_thread() is threading.main_thread():
            # Ctrl-C reaches every rank. The first one answers it for all.
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, handler)
        stack.enter_context(one_blas_thread())  # Sums then do not depend on a rank's cores either.
        if communicator is None:
            return job(Threads())
        ranks = stack.enter_context(closing(Ranks(communicator)))
        result: Result = ranks.serve() if serving else ranks.lead(job)
        return result
