"""Turns the package's log into lines of text and the state of a progress bar.

A record may carry `tasks`, (done, count), or `iteration`, (number, rms, target rms, limit).
"""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from inversion3d.progress.time_left import iterations_left, seconds_left

PACKAGE_LOG = logging.getLogger("inversion3d")

# Takes a label, the share of the work that is done (0 to 1), and the time left in words.
DrawBar = Callable[[str, float, str], None]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # but for tab and newline


def _time_left(seconds: float | None) -> str:
    return "" if seconds is None else f"about {timedelta(seconds=round(seconds))} left"


class Reporter(logging.Handler):
    """Prints the log's lines and moves a bar. Without a bar, iterations' lines tell the time."""

    def __init__(self, draw_bar: DrawBar | None) -> None:
        super().__init__()
        self._draw_bar = draw_bar
        self._began = self._pass_began = time.monotonic()
        self._rms: list[float] = []
        self._times: list[float] = []

    def emit(self, record: logging.LogRecord) -> None:
        """Show one record. Control characters in a user's text are shown as question marks."""
        if hasattr(record, "tasks"):
            self._on_task(*record.tasks)
            return
        line = _CONTROL_CHARACTERS.sub("?", record.getMessage())
        if hasattr(record, "iteration"):
            line += self._on_iteration(*record.iteration)
        if record.levelno >= logging.WARNING:
            line = f"{'Note' if record.levelno == logging.WARNING else 'Error'}: {line}"
        sys.stdout.write(line + "\n")
        sys.stdout.flush()
        self._pass_began = time.monotonic()

    def _on_task(self, done: int, count: int) -> None:
        """Let the bar follow the tasks of a pass, until there are iterations to follow."""
        if self._draw_bar and not self._rms:
            seconds = (time.monotonic() - self._pass_began) * (count - done) / done
            self._draw_bar(f"task {done} of {count}", done / count, _time_left(seconds))

    def _on_iteration(
        self, number: int, rms: float, target: float, limit: int, rounds: bool
    ) -> str:
        """Forecast the rest of the run, and return what to append to the iteration's line."""
        self._rms.append(rms)
        self._times.append(time.monotonic())
        left = _time_left(seconds_left(self._rms, self._times, target, limit - number, rounds))
        if self._draw_bar:
            total = number + iterations_left(self._rms, target, limit - number, rounds)
            self._draw_bar(f"rms {rms:.3f}", number / max(total, 1), left)
            return ""
        gone = timedelta(seconds=round(self._times[-1] - self._began))
        return f"; {gone} gone, {left}" if left else f"; {gone} gone"


@contextmanager
def showing_log(draw_bar: DrawBar | None) -> Iterator[None]:
    """Send the package's whole log to a `Reporter` while the context lasts."""
    reporter = Reporter(draw_bar)
    level = PACKAGE_LOG.level
    PACKAGE_LOG.addHandler(reporter)
    PACKAGE_LOG.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        PACKAGE_LOG.removeHandler(reporter)
        PACKAGE_LOG.setLevel(level)
