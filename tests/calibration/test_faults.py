"""Faulty sensors and clocks are found and mended, and the earth is not taken for one."""

import numpy as np
import pytest
import xarray

import inversion3d
from inversion3d.calibration.screening import Screening, as_calibrated
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.job.reading import read_job
from inversion3d.modelling.layered_fields import layered_fields
from inversion3d.orientation.procrustes import PoseMisfit
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from inversion3d.survey.records import AMBIENT
from inversion3d.survey.response import GAINS
from inversion3d.survey.rotation import HEADING, angle_between
from tests.support.browser import chromium, load, move, offline_page
from tests.support.emgs_files import write_emgs
from tests.support.faults import (
    ROCK,
    body_under_the_middle,
    findings,
    line_survey,
    with_delay,
    with_fault,
)
from tests.support.jobs import assert_same
from tests.support.pose_derivatives import assert_third_order
from tests.support.references import SEA, empymod_data, layers, predict, with_noise, write_job

FLOOR = 400.0
EARTH = Earth(Seabed.flat(FLOOR), SEA, ROCK)
DRAFT = '[solver]\naccuracy = "draft"\n'


@pytest.fixture(scope="module")
def line():
    """Three receivers that were rotated to the line, with empymod's E and B and 2 % noise."""
    survey = line_survey(FLOOR, [0, 1, 3, 4], receivers=3, longest=3000)
    turn = (survey.receivers.heading[:, None].repeat(2, axis=1) - 90) % 360
    pose = np.tile([90.0, 0, 0, 0], (3, 1))
    std = np.tile([3, np.nan, np.nan, np.nan], (3, 1))
    survey = survey.with_receivers(pose=pose, pose_std=std, turn=turn)
    survey = with_noise(survey, empymod_data(survey, SEA, FLOOR, ROCK), 0.02, of_vector=True)
    terms = np.full(survey.data.terms.shape, np.nan)
    terms[:, AMBIENT] = survey.data.std
    return survey.with_data(terms=terms)


def spoilt(line, field, matrix, of_sensor=False):
    """Put a fault into the middle receiver's channels, or into its sensors as they lay."""
    return with_fault(line, 1, field, matrix, line.receivers.turn[1, 0] if of_sensor else 0)


def channels(run):
    return inversion3d.open_run(run).channels.set_index(["receiver", "channel"])


def test_a_sound_line_has_no_fault(line):
    assert findings(line, EARTH) == ["", "", ""]


@pytest.mark.parametrize(
    ("field", "matrix", "of_sensor", "words"),
    [
        ("E", np.diag([0, 1]), False, "Ex dead, dropped"),
        ("B", np.diag([1, 0]), True, "By dead in sensor y, dropped"),
        ("E", np.diag([-1, 1]), False, "Ex reversed, corrected"),
        ("E", np.diag([1, -1]), False, "Ey reversed, corrected"),
        ("B", np.diag([-1, 1]), True, "reversed in sensor x, corrected"),
        ("B", [[0, 1], [1, 0]], False, "Bx and By swapped, corrected"),
        ("E", np.diag([0.7, 1]), False, "Ex weak (gain 0.7"),
        ("E", np.diag([0.4, 0.4]), False, "Ey weak (gain 0."),
        ("B", np.diag([1, 0.6]), True, "weak (gain 0.6"),
        ("B", np.diag([1, 0.6 * np.exp(0.5j)]), False, "and out of phase, dropped"),
    ],
)
def test_each_fault_is_named_at_its_receiver_alone(line, field, matrix, of_sensor, words):
    first, second, third = findings(spoilt(line, field, matrix, of_sensor), EARTH)
    assert words in second.replace("0.69", "0.70").replace("0.59", "0.60")
    assert first == third == ""
    assert "clock" not in second
    assert {"E": "B", "B": "E"}[field] not in second


def test_one_weak_sensor_spoils_both_turned_channels(line):
    survey = with_fault(line, 0, "B", np.diag([0.6, 1]), line.receivers.turn[0, 0])
    assert findings(survey, EARTH)[0].startswith("Bx and By weak (gain 0.")


def test_a_wrong_heading_is_no_sensors_fault(line):
    pose = line.receivers.pose.copy()
    pose[1, HEADING] += 40
    wrong = line.with_receivers(pose=pose, pose_std=np.nan * pose)
    assert findings(wrong, EARTH) == ["", "", ""]


def test_a_shared_delay_is_told_from_one_clock(line):
    def timing(seconds):
        survey = with_delay(line, np.array(seconds))
        return Screening.of(survey, EARTH, np.isfinite(line.receivers.pose_std), Threads(1)).timing

    both = timing([0.02, 0.02, 0.06])
    assert both.shared == pytest.approx(0.02, abs=0.005)
    np.testing.assert_allclose(both.own, [0, 0, 0.04], atol=0.01)
    assert not timing([0.02] * 3).own.any()
    assert timing([0, 0, -0.04]).shared == 0
    assert timing([0, 0.45, 0]).own[1] == pytest.approx(0.45, abs=0.015)


def test_the_misfit_has_the_right_derivatives_by_gains(line):
    survey = as_calibrated(line).with_receivers(swapped=np.array([[True, False]] * 3))
    field = layered_fields(survey, EARTH.seabed, SEA, ROCK)
    random = np.random.default_rng(1)
    scale = np.r_[5, 5, 5, 0.01, [0.2] * 6]
    pose, step = (scale * random.normal(size=(3, 10)) for _ in range(2))
    pose += survey.receivers.pose
    free = Unknowns(np.ones(pose.shape, bool), pose, np.zeros(pose.shape))
    misfit = PoseMisfit(survey, field, free)
    assert misfit.chi2(pose).sum() == pytest.approx(survey.chi2(survey.predict(field, pose)))
    sensed = line.predict(survey.as_sensed(field, pose), pose[:, : GAINS.start])
    np.testing.assert_allclose(sensed, survey.predict(field, pose), rtol=1e-9)
    assert_third_order(misfit, pose, step, (0.02, 0.01))


@pytest.fixture(scope="module")
def delivered(line, tmp_path_factory):
    """A job on a contractor's folder, with a weak coil, a dead By, and all clocks 30 ms late."""
    folder = tmp_path_factory.mktemp("delivered")
    survey = with_fault(line, 0, "B", np.diag([0.6, 1]), line.receivers.turn[0, 0])
    survey = with_delay(with_fault(survey, 2, "B", np.diag([1, 0])), np.full(3, 0.03))
    named = survey.with_data(line=np.full(len(line.data), "L1", object))
    write_emgs(folder / "line", named, FLOOR, 1 / 0.3)
    (folder / "job.toml").write_text(f'[survey]\nfile = "line"\n{DRAFT}')
    return folder / "job.toml"


@pytest.fixture(scope="module")
def mended(delivered):
    return inversion3d.invert(delivered, overrides={"survey.hold_back.receivers": ["R2"]})


def test_check_names_the_faults(delivered):
    found = inversion3d.check(delivered)
    assert list(found["faults"]) == ["R1", "R3"]
    assert found["faults"]["R3"] == "By dead, dropped"
    assert found["shared_delay"] == pytest.approx(0.03, abs=0.005)
    assert not inversion3d.check(delivered, overrides={"calibration.solve": "none"})["faults"]


def test_an_inversion_mends_the_faults_and_predicts_what_it_did_not_see(line, mended):
    summary, table = inversion3d.inspect(mended), channels(mended)
    assert summary["stop_reason"] == "target"
    assert len(table) == 12
    doubted = table[table.verdict != "good"].index.tolist()
    assert doubted == [("R1", "Bx"), ("R1", "By"), ("R3", "By")]
    share = np.sin(np.radians(line.receivers.turn[0, 0])) ** 2
    assert table.gain["R1", "By"] == pytest.approx(1 - 0.4 * share, abs=0.03)
    assert np.isnan(table.rms["R3", "By"])
    assert table.gain["R3", "By"] < 0.05
    assert table.gain_std.max() < 0.05
    assert table.rms.drop(("R3", "By")).max() < 2
    assert summary["shared_delay"] == pytest.approx(0.03, abs=0.005)
    assert not any("clock" in row["verdict"] for row in summary["receivers"])
    (held,) = summary["held_back"]
    assert (held["kind"], held["names"]) == ("receivers", ["R2"])
    assert 0.5 < held["rms"] < 1.5
    assert "R2" not in xarray.load_dataset(mended, group="data").receiver


def test_the_report_shows_the_line_its_channels_and_the_evidence(mended):
    data = inversion3d.open_run(mended).data
    with chromium() as browser:
        page, faults = offline_page(browser)
        load(page, inversion3d.report(mended))
        assert page.locator("#model .plot").first.get_attribute("id") == "cut-plot"
        doubted = page.locator("#channels tr.doubted").all_inner_texts()
        assert [row.split()[:2] for row in doubted] == [["R1", "Bx"], ["R1", "By"], ["R3", "By"]]
        held = inversion3d.inspect(mended)["held_back"][0]
        evidence = page.inner_text("#evidence")
        assert f"receivers R2 are predicted to rms {held['rms']:.2f}" in evidence
        move(page, "pseudo-frequency", "1")
        page.wait_for_timeout(300)
        trace = page.evaluate("document.getElementById('pseudo-misfit-plot').data[0]")
        assert faults == []
    pairs = data[(data.frequency == 1) & data.channel.isin(["Ex", "Ey"])].assign(
        square=(data.residual_real**2 + data.residual_imag**2) / 2
    )
    expected = pairs.groupby(["receiver", "tx_easting"]).agg(
        {"square": "mean", "rx_easting": "max"}
    )
    np.testing.assert_allclose(trace["marker"]["color"], np.sqrt(expected.square), atol=0.006)
    source = expected.index.get_level_values("tx_easting")
    np.testing.assert_allclose(trace["y"], 1e-3 * (source - expected.rx_easting), atol=0.002)
    midpoint = (source + expected.rx_easting) / 2 - data.tx_easting.min()
    np.testing.assert_allclose(trace["x"], 1e-3 * midpoint, atol=0.002)


def test_forward_takes_the_sources_delay_from_the_run(delivered, mended):
    def rms(more):
        keys = {"model.rho_h": "run.h5", "survey.file": "line/*R2.nc", "output": "forward.h5"}
        run = inversion3d.forward(delivered, overrides=keys | more, overwrite=True)
        return inversion3d.inspect(run)["rms"]

    assert rms({}) < 1.5 < rms({"calibration.solve": "none"})
    fitted_receiver = {"survey.file": "line/*R3.nc", "survey.channels": ["Ex"]}
    assert rms(fitted_receiver | {"orientation.start": "run.h5"}) < 1.5


def test_gains_resume_on_two_ranks_to_the_same_run(delivered, cli):
    keys = {"model.rho_h": 2.5, "survey.hold_back.receivers": ["R2"], "inversion.max_iterations": 4}
    run = inversion3d.invert(delivered, overrides=keys | {"output": "threads.h5"})
    sets = [f"--set={key}={value}" for key, value in (keys | {"output": "ranks.h5"}).items()]
    for more in ["--set=inversion.max_iterations=2"], ["--resume"]:
        done = cli("invert", delivered, *sets, *more, ranks=2)
        assert done.returncode == 0, done.stderr
    assert_same(run, run.with_name("ranks.h5"))


def test_orient_blames_the_coil_and_not_the_compass(delivered):
    run = inversion3d.orient(delivered, overrides={"output": "poses.h5", "orientation.clock": True})
    first = inversion3d.inspect(run)["receivers"][0]
    assert first["verdict"].startswith("Bx and By weak")
    assert "compass" not in first["verdict"]
    assert abs(angle_between(first["heading"], 90)) < 1


def test_with_one_field_and_no_heading_a_reversal_leaves_the_heading_open(line, tmp_path):
    survey = spoilt(line, "E", np.diag([1, -1])).select(~line.data.magnetic)
    survey = survey.with_receivers(turn=np.zeros((3, 2)))
    summary = inversion3d.inspect(inversion3d.invert(write_job(tmp_path, survey, DRAFT)))
    assert summary["stop_reason"] == "target"
    assert [row["heading_undetermined"] for row in summary["receivers"]] == [False, True, False]
    assert "reversed or swapped" in summary["receivers"][1]["verdict"]


def test_gains_do_not_absorb_a_resistor_under_one_receiver(tmp_path):
    """Another receiver's fault makes every gain an unknown."""
    survey = line_survey(FLOOR, [0, 1], receivers=3, longest=3000)
    clean = predict(survey, body_under_the_middle(FLOOR, 30, 1000, 50, 100))
    plain = predict(survey, EARTH, "draft")
    above = survey.data.receiver == 1
    assert np.quantile(np.abs(clean / plain)[above], 0.8) > 1.1
    survey = with_fault(with_noise(survey, clean, 0.02, of_vector=True), 0, "E", np.diag([1, 0.6]))
    run = inversion3d.invert(write_job(tmp_path, survey, DRAFT, hide=False))
    table, model = channels(run), inversion3d.open_run(run).model
    assert table[table.verdict != "good"].index.tolist() == [("R1", "Ey")]
    assert table.gain["R1", "Ey"] == pytest.approx(0.6, abs=0.03)
    np.testing.assert_allclose(table.gain["R2"], 1, atol=0.02)
    shallow = model.rho_v.sel(depth=FLOOR + 100, northing=0, method="nearest")
    assert abs(shallow.idxmax()) < 500
    assert shallow.max() > 2 * shallow.sel(easting=2000, method="nearest")


@pytest.mark.parametrize("keys", [{}, {"orientation.method": "joint", "inversion.misfit": "huber"}])
def test_gains_can_be_asked_for(line, tmp_path, keys):
    survey = spoilt(line, "B", np.diag([1, 0.93]))
    job = write_job(tmp_path, survey, f'{DRAFT}[calibration]\nsolve = "gain"', hide=False)
    gains = channels(inversion3d.invert(job, overrides=keys)).gain
    assert gains["R2", "By"] / gains["R1", "By"] == pytest.approx(0.93, abs=0.025)


def test_a_sea_that_was_only_assumed_is_not_blamed_on_the_sensors(line, tmp_path, caplog):
    salty = layers((0, 0.21, 0.21))
    field = layered_fields(line, EARTH.seabed, salty, ROCK)
    survey = with_noise(line, line.predict(field, line.receivers.pose), 0.02, of_vector=True)
    assert any(findings(survey, EARTH))
    job = read_job(write_job(tmp_path, survey, DRAFT))
    plan = plan_inversion(read_inputs(job, True), Threads())
    assert not plan.screening.diagnosis.faulty.any()
    assert plan.earth.water.rho_h[0] == pytest.approx(0.21, rel=0.12)
    assert "as model.water is not given" in caplog.text


def test_a_mistake_in_the_whole_survey_is_not_taken_for_faults(line, tmp_path, caplog):
    """Here all but Ex are in other units."""
    scaled = line.with_data(value=np.where(line.data.channel, 1e-3, 1) * line.data.value)
    job = write_job(tmp_path, scaled, DRAFT, hide=False)
    assert not inversion3d.check(job)["faults"]
    assert "so nothing is mended" in caplog.text
