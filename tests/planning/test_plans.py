"""What planning settles for a job, and the time that it forecasts."""

from dataclasses import replace

import numpy as np
import pytest

import inversion3d
from inversion3d.earth.model import Grid
from inversion3d.job.reading import read_job
from inversion3d.parallel.running import Threads
from inversion3d.planning import forecast
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from inversion3d.planning.workload import Workload
from tests.support.references import make_survey, write_job


def plan(job, keys, automatic=True, **options):
    parsed = replace(read_job(job, {"solver.accuracy": "standard"} | keys), automatic=automatic)
    return plan_inversion(read_inputs(parsed, fitting=True), Threads(), **options)


def test_focusing_sharpens_the_grid_only_if_the_run_migrates(tiny):
    focusing = {"migration.method": "focusing"}
    smooth, idle = plan(tiny, {}), plan(tiny, focusing)
    assert idle.grid.shape == smooth.grid.shape
    assert len(idle.drafts) == len(smooth.drafts) > 0
    for sharp in (
        plan(tiny, focusing | {"migration.iterations": 2}),
        plan(tiny, focusing, migrating=True),
        plan(tiny, focusing, automatic=False),  # A released run must keep its grid to resume.
    ):
        assert sharp.grid.shape[0] > smooth.grid.shape[0]
        assert not sharp.drafts


def test_a_pass_takes_as_long_as_its_busiest_team(monkeypatch):
    monkeypatch.setattr(forecast, "_MESSAGE_SECONDS", 0)
    workload = Workload(Grid(*[np.array([0.0, 1])] * 3), evaluations=10)
    seconds = np.array([4.0, 3, 2, 1])
    expected = forecast.Forecast(workload, seconds, 0 * seconds, 0.5, recording_seconds=0)
    assert [expected.pass_seconds(ranks) for ranks in (1, 2, 4, 64)] == pytest.approx([10, 5, 4, 4])
    assert expected.seconds(2) == pytest.approx(55)
    assert expected.useful_ranks() == 2  # Four would be idle for over two fifths of the time.
    in_pairs = replace(expected, workload=replace(workload, team_size=2))
    assert in_pairs.pass_seconds(4) == pytest.approx(5)


def test_slow_recording_does_not_hold_up_many_ranks():
    workload, seconds = Workload(Grid(*[np.array([0.0, 1])] * 3)), np.ones(1000)
    expected = forecast.Forecast(workload, seconds, 0 * seconds, 0, recording_seconds=6)
    assert expected.pass_seconds(1) == pytest.approx(1006)
    assert 1 < expected.pass_seconds(1001) < 1.1
    assert expected.pass_seconds(1000) > 2  # The first of them takes no task.


def test_check_scales_its_timed_tasks_to_the_whole_job(tiny, monkeypatch):
    """On a machine where a task takes a microsecond for each unit of its cost."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(forecast._Timing, "_seconds", lambda _, task, earth: 1e-6 * task.cost)
    found = inversion3d.check(tiny)
    cost = sum(task.cost for task in plan(tiny, {"solver.accuracy": "draft"}).tasks)
    # Tasks slow down by half as the model gains contrast.
    assert found["seconds_per_evaluation"] == pytest.approx(1.5e-6 * cost, rel=0.01)
    assert found["seconds"] == pytest.approx(8 * found["seconds_per_evaluation"])


def test_a_job_is_warned_once_of_data_that_miss_their_accuracy(tmp_path, caplog):
    """One long wire is solved for directly, and the first receiver lies just beyond its end."""
    receivers = [(0, north, 1000, 0, 0, 0) for north in range(301, 2000, 300)]
    survey = make_survey(receivers, np.array([(0, 0, 970, 0, 0, 300)]), [10], [0])
    survey = survey.with_data(value=np.full(6, 1e-12 + 0j), std=np.full(6, 1e-13))
    keys = '[model]\nrho_h = 1\n[calibration]\nsolve = "none"\n'
    plan(write_job(tmp_path, survey, keys, hide=False), {})
    assert caplog.text.count("lie close to the end of a wire") == 1
