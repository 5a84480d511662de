"""The fixtures of made-up runs, for the `conftest.py` of each folder whose tests read a run."""

import shutil

import pytest

from tests.support.made_up_extras import Extended
from tests.support.made_up_run import DOUBTED, REQUIRED, MadeUp

__all__ = ["appraised", "extended", "made_up", "made_up_once", "mt_alone"]


@pytest.fixture(scope="session")
def made_up_once(tmp_path_factory):
    """The default made-up run, which tests only read."""
    return MadeUp().write(tmp_path_factory.mktemp("made-up") / "run.h5")


@pytest.fixture
def made_up(made_up_once, tmp_path):
    """A copy of the default made-up run, which a test may spoil."""
    return shutil.copyfile(made_up_once, tmp_path / "run.h5")


@pytest.fixture(scope="session")
def appraised(tmp_path_factory):
    """A made-up run with a thin resistor and two anomalies, which tests only read."""
    case = MadeUp(anomalies=[REQUIRED, DOUBTED])
    return case.write(tmp_path_factory.mktemp("appraised") / "run.h5", 1)


@pytest.fixture(scope="session")
def extended(tmp_path_factory):
    """A made-up run with seabed receivers, a tow, a coast and MT data, which tests only read."""
    return Extended(tow=True, mt=True).write(tmp_path_factory.mktemp("extended") / "run.h5")


@pytest.fixture(scope="session")
def mt_alone(tmp_path_factory):
    """A made-up run of MT data alone, which tests only read."""
    return Extended(csem=False, mt=True).write(tmp_path_factory.mktemp("mt") / "run.h5")
