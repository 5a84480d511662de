"""Stops a run by a signal in the middle of one of its passes."""

import logging
import signal
from contextlib import contextmanager

import pytest

import inversion3d
from inversion3d.errors import Stopped


def terminate():
    signal.raise_signal(signal.SIGTERM)


@contextmanager
def watching(stop_at=None, then=terminate):
    """Counts the passes over the survey that are solved, and acts in the middle of one."""
    passes = []

    class Watcher(logging.Handler):
        planned = False  # The screening's tasks are no pass.

        def emit(self, record):
            if record.msg.startswith(("Survey: ", "Memory: ")):
                self.planned = record.msg.startswith("Memory: ")
            if self.planned and getattr(record, "tasks", [0])[0] == 1:
                passes.append(record)
                if len(passes) == stop_at:
                    then()

    logger, watcher = logging.getLogger("inversion3d"), Watcher()
    level = logger.level
    logger.addHandler(watcher)
    logger.setLevel(logging.DEBUG)
    try:
        yield passes
    finally:
        logger.removeHandler(watcher)
        logger.setLevel(level)


def stop(job, at, command=inversion3d.invert, **options):
    with watching(at), pytest.raises(Stopped, match="SIGTERM"):
        command(job, resume=True, **options)
    return job.with_name("run.h5")
