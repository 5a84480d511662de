"""`-n`, signals, logs and srun with Open MPI, while MPICH's mpiexec comes first on the path."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

import inversion3d
from inversion3d.parallel.open_mpi import _without_status_notices
from tests.support.jobs import PROGRAM, assert_same
from tests.support.open_mpi import NEWEST, with_open_mpi
from tests.support.programs import wait_for
from tests.support.slurm import call, private_slurm

ENDLESS = "--set", "inversion.max_iterations=99"


@contextmanager
def started(job, environment, ranks=2):
    """Start an inversion in a process group of its own, as a shell does."""
    command = [*PROGRAM, "invert", job, "-n", str(ranks), *ENDLESS]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, process_group=0, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def ranks_of(process):
    ranks = []
    for member in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # The launcher's short-lived helpers may have ended.
            if member.cmdline()[:1] == [PROGRAM[0]]:
                ranks.append(member)
    return ranks


@pytest.mark.parametrize(("source", "name"), [("debian", "SIGTERM"), (NEWEST, "SIGINT")])
def test_a_signal_stops_the_run_with_status_75_and_a_plain_log(tiny, source, name):
    run, log = tiny.with_name("run.h5"), b""
    with started(tiny, with_open_mpi(source)) as process:
        while b"Iteration   0" not in log:
            log += (line := process.stdout.readline())
            assert line, process.stderr.read()
        assert [rank.cpu_affinity() for rank in ranks_of(process)] == [
            psutil.Process().cpu_affinity()
        ] * 2
        os.killpg(process.pid, getattr(signal, name))  # to the whole group, as a terminal does
        log += process.stdout.read()
        said = process.stderr.read().decode().strip()  # click ends the line of a ^C
        assert said == f"Stopped by {name}; --resume continues {run}"
        assert process.wait() == 75
    assert log.count(b"with 2 ranks") == 1
    assert not set(log) & set(b"\x1b\r")
    assert inversion3d.inspect(run)["status"] == "interrupted"
    assert not list(tiny.parent.glob(".*"))  # a lock, or a partial file


def test_complaints_about_a_rank_that_has_left_are_not_passed_on():
    """mpiexec prints these too seldom for a test to provoke them."""
    stale = [
        b"[vm:16040] PMIX ERROR: PMIX_ERR_UNREACH in file server/pmix_server.c at line 3184\n",
        b"[cn7.24] PMIX ERROR: UNREACHABLE in file ../../src/server/pmix_server.c at line 2147\n",
    ]
    real = b"[vm:16040] PMIX ERROR: PMIX_ERR_UNREACH in file client/pmix_client.c at line 562\n"
    assert b"".join(_without_status_notices([*stale, real])) == real


def test_more_ranks_than_cores_start_and_bad_input_is_one_message(tiny, cli):
    ranks = min(psutil.cpu_count(logical=False) + 1, 5)
    done = cli("forward", tiny, "--set", "survey.ofsets=1", "-n", ranks, env=with_open_mpi())
    assert done.returncode == 2
    assert done.stderr == f"Error: {tiny}: survey.ofsets: unknown key; did you mean offsets?\n"


def test_no_rank_outlives_a_killed_command(tiny):
    with started(tiny, with_open_mpi()) as process:
        wait_for(lambda: len(ranks_of(process)) == 2)
        ranks = ranks_of(process)

    def ended(rank):
        try:
            return rank.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, ranks)), 20)
    assert not tiny.with_name("run.h5").exists()


def test_a_submitted_job_finds_pmix_and_gives_the_result_of_one_process(
    tiny, unbroken, monkeypatch
):
    """This Slurm's default is PMI-2, which Open MPI does not speak."""
    monkeypatch.setenv("MPI4PY_LIBMPI", with_open_mpi()["MPI4PY_LIBMPI"])
    with private_slurm():
        keys = {"slurm.ntasks": 2, "slurm.time": "10"}
        number = inversion3d.submit(tiny, overrides=keys)["slurm_job"]
        wait_for(lambda: not call("squeue", "--noheader", "--jobs", number))
        log = tiny.with_name(f"run-{number}.log").read_text()
        assert "ExitCode=0:0" in call("scontrol", "show", "job", number), log
    assert log.count("with 2 ranks") == 1
    assert_same(tiny.with_name("run.h5"), unbroken)
