"""What earlier releases wrote and promised still holds.

Each folder of released/ was made by one release, and is never changed:

    run.h5, summary.json  a finished run, and what `inspect` said of it
    script.py             a user's script
    interface.txt         its names, arguments, commands, flags and job keys
    interrupted/          a job that SIGTERM stopped, with its run file and checkpoint
    unbroken.json         how that job went when nothing stopped it
"""

import json
import logging
import platform
import shutil
import sys
from pathlib import Path

import pytest

import inversion3d
from inversion3d.results.checkpoint import Checkpoint
from tests.support.interface import promises

FOLDERS = sorted((Path(__file__).parent / "released").iterdir())

pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def assert_holds(now, then):
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == pytest.approx(then)


def test_a_released_run_file_opens_whole(folder, job):
    then = json.loads((folder / "summary.json").read_text())
    assert_holds(inversion3d.inspect(folder / "run.h5"), then)
    run = inversion3d.open_run(folder / "run.h5")
    assert list(run.model.rho_v.shape) == then["model"]["shape"]
    assert (len(run.data), run.history.rms.iloc[-1]) == (then["data"], pytest.approx(then["rms"]))
    keys = {"orientation.start": folder / "run.h5", "model.rho_h": 1.5}
    now = inversion3d.inspect(inversion3d.forward(job, overrides=keys))
    for old, new in zip(then["receivers"], now["receivers"], strict=True):
        assert old["heading_undetermined"] or new["heading"] == pytest.approx(old["heading"])


def test_a_script_for_the_release_runs_unchanged(folder, cli, tmp_path):
    done = cli(folder / "script.py", program=[sys.executable], cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_released_interface_is_all_there(folder):
    released = (folder / "interface.txt").read_text().splitlines()
    assert released
    assert set(released) - set(promises()) == set()


@pytest.fixture
def interrupted(folder, tmp_path):
    """A copy of the interrupted job's folder."""
    return shutil.copytree(folder / "interrupted", tmp_path / "interrupted")


@pytest.fixture
def whole(folder):
    """The release's figures of the same job, run without a break."""
    return json.loads((folder / "unbroken.json").read_text())


def resume(interrupted, caplog):
    """Return the resumed run, and how many passes over the survey were solved for it."""
    with caplog.at_level(logging.DEBUG, "inversion3d"):
        path = inversion3d.invert(interrupted / "job.toml", resume=True)
    first_tasks = [record for record in caplog.records if getattr(record, "tasks", [0])[0] == 1]
    assert inversion3d.inspect(path)["stop_reason"] == "target"
    return inversion3d.open_run(path), len(first_tasks)


def assert_went_on_from_the_last_model(run, whole, stored):
    """Without the optimiser's memory a run takes another way, but to the same fit and headings."""
    kept = stored - 1  # The last stored model is evaluated afresh.
    assert list(run.history.rms[:kept]) == pytest.approx(whole["rms"][:kept], rel=1e-5)
    assert run.history.rms.iloc[-1] == pytest.approx(whole["rms"][-1], rel=0.1)
    assert list(run.receivers.heading) == pytest.approx(whole["headings"], abs=1)


def test_an_interrupted_run_resumes_without_solving_again(folder, interrupted, whole, caplog):
    recorded = len(Checkpoint(interrupted / "run.h5.checkpoint"))
    stored = len(inversion3d.open_run(interrupted / "run.h5").history)
    run, solved = resume(interrupted, caplog)
    solved -= 3  # The appraisal's Jacobian takes three rounds of tasks: meshes, fields and rows.
    replayed = solved == whole["passes"] - recorded and "from its last model" not in caplog.text
    if not replayed and platform.machine() != whole["machine"]:
        # Another kind of processor may round so differently that the replay departs.
        assert_went_on_from_the_last_model(run, whole, stored)
        return
    assert replayed, caplog.text
    # The new passes are solved in single precision, which each processor rounds in its own way.
    assert list(run.history.rms) == pytest.approx(whole["rms"], rel=1e-3)
    assert list(run.receivers.heading) == pytest.approx(whole["headings"], abs=0.01)
    assert run.on_mesh("rho_v") == pytest.approx(whole["rho_v"], rel=1e-3)


def test_an_interrupted_run_goes_on_where_its_replay_departs(folder, interrupted, whole, caplog):
    checkpoint = Checkpoint(interrupted / "run.h5.checkpoint")
    records = [checkpoint.read(number) for number in range(len(checkpoint))]
    for number, record in enumerate(records):
        checkpoint.write(number, record | {"question": record["question"] + 1e-4})
    stored = len(inversion3d.open_run(interrupted / "run.h5").history)
    run, _ = resume(interrupted, caplog)
    assert "going on from its last model" in caplog.text
    assert_went_on_from_the_last_model(run, whole, stored)
