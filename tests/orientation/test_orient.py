"""`orient` on data from empymod."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import inversion3d
from inversion3d import InputError
from inversion3d.formats.surveys import read_survey
from inversion3d.results.stored import read_orientations
from inversion3d.survey.records import Data, Receivers
from inversion3d.survey.rotation import angle_between, pose_difference
from inversion3d.survey.survey import Survey
from tests.support.orientation import table_1_draws
from tests.support.references import SEA, empymod_data, layers, make_survey, with_noise, write_job

ROCK = layers((0, 1.4, 2), (900, 30, 30), (1000, 2, 3))
ROUGH_ROCK = {"model.rho_h": 1.5}


@cache
def towed(aside=10, feather=0, pose=(236, 0, 0, 0.05), channels=(0, 1, 3, 4), nearest=0):
    """A line towed to the north."""
    north = np.r_[-6000:-300:300, -200:201:100, 600:6001:300]
    sources = np.array([(aside, y, 770, feather, 0, 270) for y in north if abs(y) >= nearest])
    survey = make_survey([(0, 0, 800)], sources, [0.25, 1.25], list(channels))
    survey = survey.with_pose(np.array([pose], float))
    clean = empymod_data(survey, SEA, 800, ROCK)
    near = survey.offset < 500
    if near.any():
        clean[near] = empymod_data(survey.select(near), SEA, 800, ROCK, points=31)
    return with_noise(survey, clean, 0.01, of_vector=True)


def found_by(method, folder, survey, **overrides):
    keys = ROUGH_ROCK | {f"orientation.{key}": value for key, value in overrides.items()}
    run = inversion3d.orient(write_job(folder, survey), method, overrides=keys, overwrite=True)
    return read_orientations(run)[1]


def together(*surveys):
    """Join surveys of one receiver each, and name those R0, R1 and so on."""
    receivers = Receivers.joined([survey.receivers for survey in surveys])
    data = [replace(s.data, receiver=s.data.receiver + k) for k, s in enumerate(surveys)]
    names = np.array([f"R{k}" for k in range(len(surveys))], object)
    return Survey(replace(receivers, name=names), Data.joined(data))


@pytest.mark.parametrize(("site", "fields"), [("A", "E and B"), ("B", "E and B"), ("A", "B")])
def test_key_and_lockwood_s_table_1(tmp_path, site, fields):
    error, std, flagged = table_1_draws(tmp_path, site, fields, draws=3)
    assert (np.abs(error) < 3.5 * std).all()
    assert flagged.tolist() == [[False, fields == "B", fields == "B"]] * 3
    assert np.abs(error[~flagged]).max() < 1


@pytest.mark.parametrize("method", ["inline", "opra"])
def test_a_late_clock_and_the_heading(tmp_path, method):
    found = found_by(method, tmp_path, towed(), clock=True)
    assert found.pose[0, 0] == pytest.approx(236, abs=0.5)
    assert found.pose[0, 3] == pytest.approx(0.05, abs=0.002)
    assert found.verdict[0] == "good"


@pytest.mark.parametrize("channels", [(0, 1), (3, 4)])
@pytest.mark.parametrize("nearest", [0, 1500])
def test_the_inline_method_settles_the_half_turn(tmp_path, channels, nearest):
    survey = towed(pose=(236, 0, 0, 0), nearest=nearest)
    survey = survey.select(np.isin(survey.data.channel, channels))
    half_turned = survey.with_data(value=-survey.data.value)
    found = found_by("inline", tmp_path, together(survey, half_turned))
    assert found.pose[:, 0] == pytest.approx([236, 56], abs=1)
    assert found.solved[0, 3] == (nearest == 0)


@settings(max_examples=4)
@given(st.floats(0, 360), st.sampled_from(["inline", "opra"]))
def test_turning_the_whole_survey_turns_the_heading(tmp_path_factory, turn, method):
    survey = towed(pose=(236, 0, 0, 0), nearest=1500)
    source = survey.data.source
    place = source.place * np.exp(1j * np.radians(turn))
    source = replace(source, easting=place.imag, northing=place.real, azimuth=source.azimuth + turn)
    turned = survey.with_data(source=source)
    both = found_by(method, tmp_path_factory.mktemp("turned"), together(survey, turned))
    assert angle_between(both.pose[1, 0], both.pose[0, 0] + turn) == pytest.approx(0, abs=0.02)


def test_each_receiver_gets_what_can_be_determined(tmp_path):
    full = towed(pose=(236, -8, 5, 0), channels=tuple(range(6)), nearest=1500)
    channel = full.data.channel
    parts = full, full.select(channel % 3 < 2), full.select(channel == 4), full.select(np.arange(2))
    found = found_by("opra", tmp_path, together(*parts), solve="full")
    assert found.verdict.tolist() == [
        "good",
        "undetermined pitch, roll (no vertical channel)",
        "undetermined heading, pitch, roll (one horizontal channel)",
        "undetermined heading, pitch, roll (too few data)",
    ]
    assert np.abs(pose_difference(found.pose, full.receivers.pose))[~found.undetermined].max() < 1
    table = pd.read_csv(tmp_path / "run-orientations.csv")
    blank = table[["heading", "pitch", "roll"]].isna()
    np.testing.assert_array_equal(blank, found.undetermined[:, :3])


@pytest.mark.parametrize(
    ("method", "layout", "keys", "message"),
    [
        ("inline", {"aside": 1500}, {}, "passes 1,500 m off line"),
        ("inline", {"feather": 18, "nearest": 600}, {}, "feathered 18°"),
        ("inline", {"channels": (0,), "nearest": 600}, {}, "both horizontal channels are needed"),
        ("opra", {"channels": (2,), "nearest": 600}, {}, "no horizontal channel"),
        ("opra", {}, {"solve": "full"}, "needs Ez or Bz"),
        ("opra", {}, {"solve": "none"}, "nothing to find"),
        ("opra", {}, {"offsets": [7000, 9000]}, "no data are left"),
        ("compass", {}, {}, "expected opra or inline"),
    ],
)
def test_a_request_that_no_receiver_can_meet(tmp_path, method, layout, keys, message):
    with pytest.raises(InputError, match=message):
        found_by(method, tmp_path, towed(**layout), **keys)
    assert not (tmp_path / "run.h5").exists()


def test_cuts_let_the_layers_step(tmp_path):
    found_by("opra", tmp_path, towed(pose=(236, 0, 0, 0), nearest=1500), cuts=[900, 1000])
    rho = xarray.load_dataset(tmp_path / "run.h5", group="layers").rho_v[0]
    assert rho.sel(top=slice(900, 999)).mean() == pytest.approx(30, rel=0.25)
    assert rho.sel(top=slice(0, 899)).max() < 3


def test_the_command_s_table_and_files(tmp_path, cli):
    survey = towed(feather=3)
    survey = survey.with_receivers(name=np.array(["=A1"], object))
    job = write_job(tmp_path, survey, "[model]\nrho_h = 1.5\n[orientation]\nclock = true")
    done = cli("orient", job, "--rotate", "towline", "--ellipses", "-n", 2)
    assert done.returncode == 0, done.stderr
    assert all(part in done.stdout for part in ("=A1 ", "° ± ", " ms ± ", "good"))
    assert pd.read_csv(tmp_path / "run-orientations.csv").receiver.tolist() == ["'=A1"]
    rotated, _ = read_survey(tmp_path / "run-towline.csv")
    assert rotated.receivers.name.tolist() == ["=A1"]
    assert angle_between(rotated.receivers.heading, 0) == pytest.approx(0, abs=1e-6)
    residual = (empymod_data(rotated, SEA, 800, ROCK) - rotated.data.value) / rotated.data.std
    assert np.sqrt(np.mean(np.abs(residual) ** 2) / 2) < 1.3
    ellipses = pd.read_csv(tmp_path / "run-ellipses.csv").query("field == 'B' and offset < 3000")
    assert ellipses.azimuth.median() == pytest.approx(90, abs=6)


def test_an_orientation_starts_an_inversion(job):
    inversion3d.orient(job, overrides=ROUGH_ROCK | {"output": "oriented.h5"})
    keys = {
        "orientation.start": "oriented.h5",
        "orientation.solve": "none",
        "inversion.max_iterations": 1,
    }
    run = inversion3d.invert(job, overrides=ROUGH_ROCK | keys)
    oriented, held = (read_orientations(path)[1] for path in (job.with_name("oriented.h5"), run))
    np.testing.assert_allclose(held.pose, oriented.pose)
    assert oriented.pose[:, 0] == pytest.approx([37, 181, 251, 112], abs=2)
