"""Runs that are stopped, killed or short of disk end where an unbroken one does."""

import os
import re
import resource
import shutil
import signal
import subprocess
import threading
import time
from functools import partial

import h5py
import numpy as np
import pytest
import xarray

import inversion3d
from inversion3d import ComputeError, InputError
from inversion3d.errors import Stopped
from inversion3d.results.checkpoint import Checkpoint
from inversion3d.results.run_file import RunWriter
from inversion3d.runs import fitting, lock, recorder
from tests.support.jobs import RESISTORS, assert_same, findings
from tests.support.killing import soak
from tests.support.programs import SCRIPTS
from tests.support.stopping import stop, terminate, watching


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """They take longer than these runs."""
    monkeypatch.setattr(fitting, "draw_run", lambda *_: None)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


COURSES = {
    "joint": {"orientation.method": "joint", "orientation.start": "zero"},
    "opra": {"orientation.method": "opra", "inversion.misfit": "huber"},
    "migration and stages": {"migration.iterations": 2, "inversion.stages": [0.1]},
    "draft steps": {"solver.accuracy": "standard", "inversion.stages": [0.1]},
    "fitted start": {"model.rho_h": None},
    "support": {"regularisation.kind": "support", "inversion.target_rms": 6},
    "sheet": {"regularisation.kind": "sheet", "inversion.target_rms": 6},
    "migrate": {"migration.method": "focusing", "migration.iterations": 4},
}


@pytest.mark.parametrize("course", COURSES)
def test_a_run_stopped_twice_ends_the_same_and_repeats_only_the_pass_in_hand(tiny, course):
    command, keys = getattr(inversion3d, course, inversion3d.invert), COURSES[course]
    with watching() as needed:
        whole = command(tiny, overrides=keys | {"output": "whole.h5"})
    assert len(needed) >= 5
    stop(tiny, 3, command, overrides=keys)
    run = stop(tiny, len(needed) - 2, command, overrides=keys)
    assert inversion3d.inspect(run)["status"] == "interrupted"
    with watching() as last:
        command(tiny, overrides=keys, resume=True)
    assert len(last) == 1
    assert_same(run, whole)
    if course == "sheet":
        with xarray.open_dataset(run, group="sheet") as sheet:
            assert sheet.depth.dims == sheet.transverse_resistance.dims == ("northing", "easting")
            assert (sheet.depth.units, sheet.transverse_resistance.units) == ("m", "ohm m2")
            assert sheet.depth.min() > 2000


@pytest.mark.parametrize("keys", [{}, COURSES["joint"] | COURSES["draft steps"]])
def test_resistors_and_their_error_bars_resume_exactly_without_solving_again(tiny, keys):
    keys = keys | RESISTORS | {"inversion.max_iterations": 3}
    with watching() as needed:
        whole = inversion3d.invert(tiny, overrides=keys | {"output": "whole.h5"})
    run = stop(tiny, len(needed), overrides=keys)
    with watching() as last:
        inversion3d.invert(tiny, overrides=keys, resume=True)
    assert len(last) == 1
    assert_same(run, whole)


def test_resistors_go_on_from_their_own_unknowns_if_the_checkpoint_is_lost(tiny):
    run = inversion3d.invert(tiny, overrides=RESISTORS | {"inversion.max_iterations": 1})
    before = findings(run)
    run.with_name("run.h5.checkpoint").unlink()
    inversion3d.invert(tiny, overrides=RESISTORS | {"inversion.max_iterations": 2}, resume=True)
    after = findings(run)
    np.testing.assert_equal(after["history/rho_v"][:2], before["history/rho_v"])
    assert after["history/rms"][2] < before["history/rms"][1]


def test_slow_writes_are_few_and_leave_the_same_file(tiny, unbroken, monkeypatch):
    written, append = [], RunWriter.append
    monkeypatch.setattr(RunWriter, "append", lambda *given: written.append(append(*given)))
    monkeypatch.setattr(recorder, "SLOW_WRITE", 0)
    monkeypatch.setattr(recorder, "WRITING_SHARE", 1e-9)
    assert_same(inversion3d.invert(tiny, overrides={"output": "whole.h5"}), unbroken)
    assert len(written) == 2  # of seven iterates: the first and the last
    run = stop(tiny, 6)
    assert inversion3d.inspect(run)["iterations"] > 1
    assert_same(inversion3d.invert(tiny, resume=True), unbroken)


def test_a_raised_limit_continues_a_finished_run(tiny, unbroken):
    inversion3d.invert(tiny, overrides={"inversion.max_iterations": 3})
    with watching() as passes:
        run = inversion3d.invert(tiny, resume=True)
        assert inversion3d.invert(tiny, resume=True) == run
    assert_same(run, unbroken)
    assert len(passes) == np.diff(findings(run)["history/evaluations"][[3, -1]])
    with pytest.raises(InputError, match="has 6 iterations already"):
        inversion3d.invert(tiny, overrides={"inversion.max_iterations": 3}, resume=True)


def test_a_changed_job_is_refused_by_name_and_a_moved_one_is_not(tiny, unbroken, tmp_path_factory):
    stop(tiny, 4)
    before = contents(tiny.parent)
    with pytest.raises(InputError, match=r"model\.water was not set and is now 0\.31"):
        inversion3d.invert(tiny, overrides={"model.water": 0.31}, resume=True)
    with pytest.raises(InputError, match="it was made by invert"):
        inversion3d.migrate(tiny, resume=True)
    with pytest.raises(InputError, match="pass --overwrite or --resume"):
        inversion3d.invert(tiny)
    assert contents(tiny.parent) == before

    moved = shutil.copytree(tiny.parent, tmp_path_factory.mktemp("moved") / "job") / tiny.name
    moved.with_name("survey.csv").rename(moved.with_name("data.csv"))
    assert_same(
        inversion3d.invert(moved, overrides={"survey.file": "data.csv"}, resume=True), unbroken
    )

    survey = tiny.with_name("survey.csv")
    survey.write_text("".join(survey.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=r"survey\.file: the content of .* has changed"):
        inversion3d.invert(tiny, resume=True)


def test_a_record_torn_by_a_kill_is_dropped(tiny, unbroken):
    checkpoint = stop(tiny, 4).with_suffix(".h5.checkpoint")
    whole = checkpoint.read_bytes()
    stop(tiny, 2, overrides={"output": "other.h5"})
    start = tiny.with_name("other.h5.checkpoint").read_bytes()
    checkpoint.write_bytes(whole + start[start.index(b"\n") + 1 :][:100])
    assert_same(inversion3d.invert(tiny, resume=True), unbroken)


def test_a_damaged_checkpoint_loses_no_file_and_the_model_still_serves(tiny, caplog):
    run = stop(tiny, 5)
    checkpoint, rms = run.with_suffix(".h5.checkpoint"), findings(run)["history/rms"]
    whole = checkpoint.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for spoilt in b"", b"junk", whole[:middle], flipped:
        checkpoint.write_bytes(spoilt)
        before = contents(tiny.parent)
        with pytest.raises(InputError, match="checkpoint: is damaged or cut short; move it away"):
            inversion3d.invert(tiny, resume=True)
        assert contents(tiny.parent) == before
    checkpoint.unlink()
    stop(tiny, 3)
    final = findings(inversion3d.invert(tiny, resume=True))["history/rms"]
    assert "going on from its last model" in caplog.text
    np.testing.assert_allclose(final[: len(rms)], rms, rtol=1e-6)
    assert len(final) == 7
    assert final[-1] < rms[-1]


def test_a_damaged_run_file_is_rebuilt_from_the_checkpoint(tiny, unbroken):
    run = stop(tiny, 5)
    run.write_bytes(run.read_bytes()[:5000])
    with pytest.raises(InputError, match="move it away, and --resume will rebuild it"):
        inversion3d.invert(tiny, resume=True)
    run.unlink()
    assert_same(inversion3d.invert(tiny, resume=True), unbroken)


@pytest.mark.parametrize("name", ["run.h5", "run.h5.checkpoint"])
def test_a_full_disk_leaves_the_last_good_files(tiny, unbroken, name, monkeypatch):
    """A limit on the size of files fails a write part-way, as a full disk does."""
    limits, write = resource.getrlimit(resource.RLIMIT_FSIZE), Checkpoint.write

    def write_then_fill(checkpoint, number, arrays):
        write(checkpoint, number, arrays)
        if number == 3:
            room = tiny.with_name(name).stat().st_size + 100
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))

    monkeypatch.setattr(Checkpoint, "write", write_then_fill)
    try:
        with pytest.raises(ComputeError, match=f"{name}: cannot be written: File too large"):
            inversion3d.invert(tiny)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert inversion3d.inspect(tiny.with_name("run.h5"))["iterations"] >= 1
    assert not list(tiny.parent.glob(".*"))
    assert_same(inversion3d.invert(tiny, resume=True), unbroken)


def test_the_next_pass_does_not_wait_for_an_iterate_and_a_stop_does(tiny, monkeypatch):
    solving, judge, judged = threading.Event(), recorder.judge_receivers, []

    def slow(*arguments):
        judged.append(solving.wait(20))
        time.sleep(0.3)
        return judge(*arguments)

    monkeypatch.setattr(recorder, "judge_receivers", slow)
    with watching(2, lambda: (solving.set(), terminate())), pytest.raises(Stopped):
        inversion3d.invert(tiny)
    assert judged == [True]
    summary = inversion3d.inspect(tiny.with_name("run.h5"))
    assert (summary["status"], summary["iterations"]) == ("interrupted", 0)


def test_a_run_whose_last_iterate_is_not_written_has_failed(tiny, monkeypatch):
    append = RunWriter.append

    def only_the_first(writer, state):
        if writer.path.exists():
            raise ComputeError("no room")
        append(writer, state)

    monkeypatch.setattr(RunWriter, "append", only_the_first)
    with pytest.raises(ComputeError, match="no room"):
        inversion3d.invert(tiny, overrides={"inversion.max_iterations": 1})
    assert inversion3d.inspect(tiny.with_name("run.h5"))["status"] == "failed"


def test_signals_stop_with_status_75_and_any_number_of_ranks_goes_on(tiny, unbroken, cli):
    run, pipes = tiny.with_name("run.h5"), {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # Tests started in the background inherit an ignored SIGINT, and would pass that on.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    for name, ranks in ("SIGINT", "2"), ("SIGUSR1", "1"), ("SIGTERM", "2"):
        command = [SCRIPTS / "inversion3d", "invert", tiny, "--resume", "-n", ranks]
        command += ["--set", "inversion.max_iterations=50"]
        with subprocess.Popen(command, preexec_fn=listen, text=True, **pipes) as process:
            assert any(line.startswith("Iteration") for line in process.stdout)
            process.send_signal(getattr(signal, name))
            _, said = process.communicate(timeout=120)
        assert process.returncode == 75
        assert said.count(f"Stopped by {name}; --resume continues {run}\n") == 1
        assert "Traceback" not in said
        assert inversion3d.inspect(run)["status"] == "interrupted"
    limit = {"inversion.max_iterations": inversion3d.inspect(run)["iterations"] + 2}
    inversion3d.invert(tiny, overrides=limit, resume=True)
    assert_same(run, inversion3d.invert(tiny, overrides=limit | {"output": "whole.h5"}))


def test_a_short_soak(tiny, unbroken):
    tally = soak(tiny, unbroken, kills=3)
    assert tally["of all ranks"] == tally["of first rank"] == tally["of last rank"] == 1
    assert tally["runs that ended equal to the unbroken one"] >= 1


def test_a_second_run_is_refused_and_readers_are_not(tiny, unbroken, cli):
    run, seen = tiny.with_name("run.h5"), {}

    def intrude():
        seen["second"] = cli("invert", tiny, "--overwrite")
        seen["status"] = inversion3d.status(tiny)["runs"][0]["status"]
        seen["reader"] = h5py.File(run)

    with watching(3, intrude):
        inversion3d.invert(tiny)
    assert seen["second"].returncode == 2
    assert f"is being written by process {os.getpid()} on" in seen["second"].stderr
    assert seen["status"] == "running"
    with seen["reader"] as early:
        count = len(early["history/rms"])
        np.testing.assert_array_equal(
            early["history/rho_v"], findings(run)["history/rho_v"][:count]
        )
    assert count < 7
    assert_same(run, unbroken)


def test_a_lock_from_another_host_holds_only_while_it_is_touched(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_LEASE", 1.0)
    output, path = tmp_path / "run.h5", tmp_path / ".run.h5.lock"
    with lock.locked(output):
        theirs = re.sub(r'"host": "[^"]*"', '"host": "node17"', path.read_text())
    path.write_text(theirs)
    done = threading.Event()

    def touch():
        while not done.wait(0.05):
            os.utime(path, (time.time(),) * 2)

    (toucher := threading.Thread(target=touch)).start()
    try:
        with pytest.raises(InputError, match="on node17"), lock.locked(output):
            pass
    finally:
        done.set()
        toucher.join()
    with lock.locked(output):
        lock.confirm(output)
        path.write_text(theirs)
        with pytest.raises(ComputeError, match="has lost its lock"):
            lock.confirm(output)
    assert path.read_text() == theirs
