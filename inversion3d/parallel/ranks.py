"""Hands out tasks as ranks, or teams of ranks, come free, and returns their results in order.

The first rank runs the job and the others serve it. Every rank computes in a second thread, so that
its main thread is always free to answer. A result stays where it was made until its turn comes.
Each rank sums its own tasks' parts of a gradient, and the ranks' sums meet in a tree.
"""

import logging
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any, NoReturn, TypeVar

from inversion3d import stopping
from inversion3d.arrays import Array
from inversion3d.errors import ComputeError, InputError, Stopped
from inversion3d.modelling.farm import Summed
from inversion3d.parallel import launch, machine
from inversion3d.parallel.heartbeat import Heartbeat
from inversion3d.parallel.sharing import Broadcaster, Parcel
from inversion3d.parallel.summing import ExactSum
from inversion3d.solver.team import joining

Result = TypeVar("Result")
Work = Callable[[Any, int], Any]

log = logging.getLogger(__name__)

# From this many teams on, the first takes no tasks. It has enough to do, and would finish last.
LEADING_ONLY_FROM = 32

_POLL = 0.001  # s. MPI's own waiting spins, which would take a core from a rank that computes.
_REST = 0.02  # s between the first rank's looks, while every other has a task in reserve
_BRIEF = 1.0  # s. A team whose last task was quicker than this is given one in reserve.
_DOZE = 0.2  # s between a computing rank's looks at its signals
_ORDER, _NOTICE, _RESULT = range(3)  # tags
_FORESEEN = InputError | ComputeError | KeyboardInterrupt  # a team's members raise these together


class Ranks:
    """The farm of MPI ranks, each working on one task at a time.

    A team is `team_size` consecutive ranks that all work on one task. Its first rank speaks for it.
    """

    def __init__(self, communicator: Any) -> None:
        self._world, self._node = communicator, launch.node_of(communicator)
        self.ranks = self.workers = communicator.size
        self.workers_on_node, self.team_size = self._node.size, 1
        self.memory = machine.memory()
        self._broadcaster = Broadcaster(communicator, self._node)
        several_hosts = self._node.size < self.ranks
        self._heartbeat = Heartbeat(communicator) if several_hosts and launch.threaded() else None
        self._pool = ThreadPoolExecutor(1)
        self._team: Any = None
        self._installed: Work | None = None
        self._own: Future[Any] | None = None  # the first rank's own task
        self._busy = Counter[int]()  # how many tasks each team has in hand, by its first rank
        self._quick: dict[int, bool] = {}  # whether its last task of this run was brief, likewise
        self._holders: dict[int, int] = {}  # the rank that holds each finished task's result
        self._sum = ExactSum()

    def close(self) -> None:
        """Free the threads and the communicators. All ranks call this together."""
        self._pool.shutdown()
        self._broadcaster.close()
        if self._team is not None:
            self._team.Free()
        self._node.Free()
        if self._heartbeat:
            self._heartbeat.close()

    def limit_workers(self, most: int) -> None:
        """Do nothing: the ranks are as many as were started."""

    def form_teams(self, size: int, steps: Sequence[Callable[[], None]]) -> None:
        """Have every rank take each step, if all managed the one before, and join a team."""
        self._announce("teams", (size, steps))
        if error := self._join_team(size, steps):
            raise error

    def _join_team(self, size: int, steps: Sequence[Callable[[], None]]) -> BaseException | None:
        """Do this rank's part of `form_teams`, and return the first failure of any rank."""
        for step in steps:
            failure = None
            try:
                step()
            except Exception as error:
                failure = _portable(error, self._world.rank)
            if failure := next(filter(None, self._world.allgather(failure)), None):
                return failure
        self.team_size, self.workers = size, self.ranks // size
        self._team = self._world.Split(self._world.rank // size) if size > 1 else None
        return None

    def install(self, work: Work, count: int) -> Callable[[Any], Iterator[Any]]:
        """Return a function that runs `work` on the ranks, as `Farm` describes."""
        return lambda argument: with_progress(self._map(work, argument, count), count)

    def total(self, shape: tuple[int, ...]) -> Array:
        """Return the sum of the last run's parts, from all ranks."""
        self._announce("total", shape)
        return self._sum.total(shape, self._world)

    def _announce(self, kind: str, content: Any) -> None:
        """Wait until every rank is idle, drop unclaimed results, and send `content` to all."""
        # Packed first, so that a failure to pickle cannot leave the others waiting.
        parcel = Parcel.of(content)
        while self._busy.total() or (self._own and not self._own.done()):
            self._take_notices()
            time.sleep(_POLL)
        for index in sorted(self._holders):
            self._world.recv(source=self._holders.pop(index), tag=_RESULT)
        self._own = None
        for rank in range(1, self.ranks):
            self._world.send((kind, None), rank, _ORDER)
        self._broadcast(kind, parcel)

    def _broadcast(self, kind: str, parcel: Parcel | None) -> Any:
        if kind == "argument":  # A run that failed may have left parts behind.
            self._sum = ExactSum()
        return self._broadcaster.deliver(parcel, kind if kind in ("work", "argument") else None)

    def _take_notices(self) -> BaseException | None:
        """Note which teams have finished, and return the first error among them."""
        failure = None
        while self._world.iprobe(tag=_NOTICE):
            rank, index, seconds, error = self._world.recv(tag=_NOTICE)
            self._busy[rank] -= 1
            self._quick[rank] = seconds < _BRIEF
            if error is None:
                self._holders[index] = rank
            failure = failure or error
        return failure

    def _assign(self, leader: int, index: int) -> None:
        for rank in range(max(leader, 1), leader + self.team_size):
            self._world.send(("task", index), rank, _ORDER)

    @property
    def _stocked(self) -> bool:
        """Whether each of the other teams has a task in reserve."""
        return self._busy.total() == 2 * (self.workers - 1)

    def _hand_out(self, waiting: deque[int]) -> None:
        """Give each of the other teams a task, and the quick ones a second while many are left.

        A reserve spares a team the wait for an answer, which takes milliseconds on busy cores.
        """
        for in_hand, kept_back in (0, 0), (1, self.workers):
            for leader in range(self.team_size, self.ranks, self.team_size):
                if len(waiting) <= kept_back:
                    break
                if self._busy[leader] == in_hand and (not in_hand or self._quick.get(leader)):
                    self._assign(leader, waiting.popleft())
                    self._busy[leader] += 1

    def _map(self, work: Work, argument: Any, count: int) -> Iterator[Any]:
        """Hand the tasks to teams as they come free, and yield the results in order."""
        if work is not self._installed:
            self._announce("work", work)
            self._installed = work
        self._announce("argument", argument)
        waiting = deque(range(count))
        self._quick.clear()
        own: dict[int, Future[Any]] = {}
        computing = self.workers < LEADING_ONLY_FROM
        wanted = 0  # the task whose result is next
        while wanted < count:
            stopping.check()
            if error := self._take_notices():
                raise error
            if self._own and self._own.done():
                self._own.result()
                self._own = None
            if computing and self._own is None and waiting:
                self._assign(0, index := waiting.popleft())
                self._own = own[index] = self._pool.submit(self._compute, work, argument, index)
            if not self._stocked:
                self._hand_out(waiting)
            if wanted in self._holders:
                yield self._world.recv(source=self._holders.pop(wanted), tag=_RESULT)
            elif wanted in own and own[wanted].done():
                yield own.pop(wanted).result()
            else:
                _pause(self._own, _REST if self._own and self._stocked else _POLL)
                continue
            wanted += 1

    def _compute(self, work: Work, argument: Any, index: int) -> Any:
        try:
            with joining(self._team):
                outcome = work(argument, index)
            if isinstance(outcome, Summed) and self._world.rank % self.team_size:
                return outcome.result  # All of a team have the same parts, and its first adds them.
            return self._sum.take(outcome)
        except BaseException as error:
            if self._team is not None and not isinstance(error, _FORESEEN):
                self._abort(error)  # The rest of the team would wait for this rank for ever.
            raise

    def _abort(self, error: BaseException) -> NoReturn:
        log.critical("%s", _portable(error, self._world.rank))
        self._world.Abort(1)
        raise error

    def lead(self, job: Callable[["Ranks"], Result]) -> Result:
        """Run the job on the first rank, and tell the others how it ended."""
        try:
            result = job(self)
        except BaseException as error:
            self._announce("failed", _portable(error, 0))
            raise
        self._announce("done", result)
        return result

    def serve(self) -> Any:
        """Compute for the first rank until it ends, and end as it does."""
        held: dict[str, Any] = {}
        sending: list[Any] = []
        try:
            while not held.keys() & {"done", "failed"}:
                while not self._world.iprobe(0, _ORDER):
                    _drop_sent(sending)
                    time.sleep(_POLL)
                kind, index = self._world.recv(source=0, tag=_ORDER)
                if kind == "task":
                    self._work_on(held, index, sending)
                    continue
                while _drop_sent(sending):
                    time.sleep(_POLL)
                held[kind] = None  # Its memory is about to be reused.
                held[kind] = self._broadcast(kind, None)
                if kind == "teams":
                    self._join_team(*held[kind])
                elif kind == "total":
                    self._sum.total(held[kind], self._world)
        except BaseException as error:
            self._abort(error)  # The conversation itself broke, so the first rank cannot be told.
        if "failed" in held:
            raise held["failed"]
        return held["done"]

    def _work_on(self, held: dict[str, Any], index: int, sending: list[Any]) -> None:
        """Compute one task, start sending its result, and tell the first rank."""
        began = time.monotonic()
        task = self._pool.submit(self._compute, held["work"], held["argument"], index)
        while not task.done():
            _pause(task, 2 * _POLL if _drop_sent(sending) else _DOZE)
        rank, error = self._world.rank, task.exception()
        if rank % self.team_size == 0:
            if error is None:
                sending.append(self._world.isend(task.result(), 0, _RESULT))
            notice = rank, index, time.monotonic() - began, error and _portable(error, rank)
            self._world.send(notice, 0, _NOTICE)


def _drop_sent(requests: list[Any]) -> bool:
    """Drop finished sends, and return whether any are left. That also drives MPI's progress."""
    while requests and requests[0].test()[0]:
        del requests[0]
    return bool(requests)


def _pause(task: Future[Any] | None, seconds: float) -> None:
    if task is None:
        time.sleep(seconds)
    else:
        wait([task], seconds)


def _portable(error: BaseException, rank: int) -> BaseException:
    """Return an error that is sure to survive pickling."""
    for kind in InputError, ComputeError, Stopped, KeyboardInterrupt:
        if isinstance(error, kind):
            return kind(str(error))
    failure = ComputeError(f"rank {rank}: {type(error).__name__}: {error}")
    failure.add_note("".join(traceback.format_exception(error)))  # for --debug
    return failure


def with_progress(results: Any, count: int) -> Iterator[Any]:
    """Pass on a farm's results, logging each for the progress bar and heeding signals."""
    with closing(results):
        for done, result in enumerate(results, 1):
            stopping.check()
            log.debug("task %d of %d", done, count, extra={"tasks": (done, count)})
            yield result
