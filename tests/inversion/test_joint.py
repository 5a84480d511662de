"""Jobs with magnetotelluric data: alone, and together with those of a controlled source."""

from dataclasses import replace

import numpy as np
import pytest

import inversion3d
from inversion3d.errors import InputError
from inversion3d.formats.mt_files import write_mt
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.results.stored import read_model
from inversion3d.survey.loss import Loss
from inversion3d.survey.natural_data import with_floors, with_natural_data
from inversion3d.survey.records import CHANNEL_LABELS
from inversion3d.survey.rotation import angle_between
from tests.support.jobs import assert_same, findings
from tests.support.natural import natural_survey, simpeg_layered
from tests.support.references import SEA, empymod_data, layers, make_survey, with_noise
from tests.support.stopping import stop, watching

FLOOR, PERIODS = 1500, [10, 50, 300, 2000]
# The basement lies far below what the source's data see.
ROCK = layers((0, 1, 1), (5000, 100, 100))
SITES = [(-800, 0, FLOOR, 37, 0, 0), (0, 0, FLOOR, 251, 0, 0), (800, 0, FLOOR, 130, 0, 0)]
JOB = f"""
[survey]
file = ["csem.csv", "mt.csv"]
magnetotellurics = true
[model]
seabed = {FLOOR}
strike = 0
[solver]
accuracy = "draft"
"""


def mt_data(shifts=(1, 1, 1)):
    """Return SimPEG's impedances with 3 % of noise, and these factors on each site's Ex."""
    survey = natural_survey(SITES, PERIODS)
    clean = np.einsum("p,e->pe", simpeg_layered(ROCK, PERIODS), [0, 1, -1, 0, 0, 0])
    clean = np.array([clean * [1, shift, 1, 1, 1, 1] for shift in shifts]).ravel()
    noise = np.random.default_rng(3).normal(size=(len(clean), 2)) @ [1, 1j]
    std = 0.03 * np.abs(clean)
    return survey.with_data(value=clean + std * noise, std=std).select(clean != 0)


def csem_data():
    sources = np.array([(x, 100, FLOOR - 40, 90, 0, 0) for x in (-3300, -2500, 2500, 3300)])
    survey = make_survey(SITES, sources, [0.25], [0, 1])
    return with_noise(survey, empymod_data(survey, SEA, FLOOR, ROCK), 0.03, of_vector=True)


@pytest.fixture
def job(tmp_path):
    unknown = np.tile([np.nan, 0, 0, 0], (len(SITES), 1))
    write_survey_table(tmp_path / "csem.csv", csem_data().with_pose(unknown))
    write_mt(tmp_path / "mt.csv", mt_data().with_pose(unknown))
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def rho_h_at(run, burial):
    model = read_model(run)[0]
    return model.rho_h[
        np.searchsorted(model.grid.depth, FLOOR + burial), 0, model.grid.shape[2] // 2
    ]


def test_a_joint_run_fits_both_with_one_pose_and_resumes_on_two_ranks(job, cli):
    with watching() as passes:
        run = inversion3d.invert(job, overrides={"output": "whole.h5"})
    summary, found = inversion3d.inspect(run), findings(run)
    assert max(summary["csem_rms"], summary["mt_rms"]) < 1.15
    assert [row["name"] for row in summary["receivers"]] == ["R1", "R2", "R3"]
    assert np.abs(angle_between(found["receivers/heading"], np.array(SITES)[:, 3])).max() < 2.5
    assert len(found["mt_data/real"]) == len(found["data/real"]) == 24
    assert rho_h_at(run, 500) == pytest.approx(1, rel=0.2)
    assert rho_h_at(run, 15_000) > 15

    stopped = stop(job, len(passes) - 2)
    done = cli("invert", job, "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same(stopped, run)


def test_mt_alone_finds_a_static_shift(job):
    write_mt(job.with_name("mt.csv"), mt_data(shifts=(1, 0.7, 1)))
    keys = {"survey.file": "mt.csv", "calibration.static_shift": 0.2, "inversion.appraise": False}
    run = inversion3d.invert(job, overrides=keys)
    found = findings(run)
    assert found["history/mt_rms"][-1] < 1.15
    assert len(found["data/real"]) == 0
    gains = found["channels/gain"].reshape(3, 2)  # [site, (Zxy, Zyx)]
    np.testing.assert_allclose(gains / np.median(gains), [[1, 1], [0.7, 1], [1, 1]], atol=0.06)
    assert rho_h_at(run, 15_000) > 10 * rho_h_at(run, 1000)


def test_a_job_that_does_not_ask_for_mt_runs_without_it(job, caplog):
    keys = {"survey.magnetotellurics": False, "model.rho_h": 1.0}
    ignoring = findings(inversion3d.forward(job, overrides=keys))
    assert "left out; survey.magnetotellurics = true uses them" in caplog.text
    alone = inversion3d.forward(job, overrides=keys | {"survey.file": "csem.csv"}, overwrite=True)
    np.testing.assert_equal(ignoring, findings(alone))
    with pytest.raises(InputError, match=r"survey\.magnetotellurics: .*csem\.csv holds no MT data"):
        inversion3d.check(job, overrides={"survey.file": "csem.csv"})


def test_a_site_shares_a_receiver_only_if_it_lies_there_in_the_same_axes():
    mt = mt_data()
    sites = replace(mt.receivers, name=np.array(["A", "R2", "C"], object))
    sites.pose[1, 0] = 0  # This one has been turned to north.
    sites.easting[2] += 50
    whole, shared = with_natural_data(replace(csem_data(), mt=replace(mt, receivers=sites)))
    assert shared == 1
    assert whole.receivers.name.tolist() == ["R1", "R2", "R3", "R2 (MT)", "C"]
    assert set(whole.data.receiver[whole.data.natural]) == {0, 3, 4}


def test_floors_follow_the_larger_element_of_each_row():
    data = natural_survey(SITES[:1], [10]).data
    assert np.take(CHANNEL_LABELS, data.channel).tolist()[:2] == ["Zxx", "Zxy"]
    value = np.array([0.1, 10, -2, 0.1, 0.2, 0.1]) + 0j
    data = replace(data, value=value, std=np.array([0.01, 1, np.nan, 0.01, 1e-4, np.nan]))
    np.testing.assert_allclose(with_floors(data, (None, None)).std, [0.2, 1, 0.1, 0.04, 0.01, 0.03])
    np.testing.assert_allclose(with_floors(data, (0, 0.1)).std, [0.01, 1, 0.1, 0.01, 0.1, 0.1])


def test_the_smaller_set_weighs_more_and_the_worse_one_sets_the_rms():
    whole = with_natural_data(replace(csem_data(), mt=mt_data().select(np.arange(6))))[0]
    loss = Loss.balanced(whole, robust=False)
    assert loss.weights == (1, 2)
    predicted = whole.data.value + whole.data.std * np.where(whole.data.natural, 3 + 3j, 1 + 1j)
    assert loss.rms_by_kind(whole, predicted) == pytest.approx({"csem": 1, "mt": 3})
    assert loss.rms(whole, predicted) == pytest.approx(3)
    assert loss.chi2(whole, predicted) == pytest.approx(48 + 2 * 12 * 9)
