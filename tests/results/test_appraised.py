"""What the run file keeps of an appraisal, and how a summary states it."""

import json
from dataclasses import asdict

import h5py
import numpy as np
import pytest
import xarray

import inversion3d
from inversion3d.cli.descriptions import describe_run
from inversion3d.earth.frame import Frame
from inversion3d.earth.model import ResistivityModel
from inversion3d.results.anomalies import anomalies_in_words, with_std
from inversion3d.results.evidence import evidence
from inversion3d.results.stored import read_arrays, read_model, read_unknowns
from tests.support.made_up_run import DOUBTED, EAST, NORTH, REQUIRED, MadeUp


def model_of(path):
    with h5py.File(path) as file:
        return read_arrays(file["model"])


def test_the_summary_states_each_anomaly_and_the_reach(appraised):
    summary = json.loads(json.dumps(inversion3d.inspect(appraised)))
    assert summary["anomalies"] == [asdict(REQUIRED), asdict(DOUBTED)]
    assert summary["anomalies"][0]["required"] is True
    reach = summary["depth_of_investigation"]
    assert 1200 < reach["burial"] < 1400 and 830 < reach["depth"] - reach["burial"] < 950
    first, second, third, caveat = evidence(summary)
    assert first == (
        "The data require a resistor at easting 432500, northing 6511100: 1,712 ± 43 m deep"
        " (810 m below the seabed), 4,320 ± 680 Ωm² over 12 km²."
    )
    assert "do not require, at easting 427900" in second and "typically see to" in third
    assert "provisional" in caveat and len(evidence(summary | {"stop_reason": "target"})) == 3
    assert evidence(summary | {"resistors_sought": False})[-1] == caveat
    assert f"Found:    {first}\n          {second}" in describe_run(summary)


def test_a_run_without_an_anomaly_says_so_and_opens_in_xarray(tmp_path):
    path = MadeUp(anomalies=[]).write(tmp_path / "run.h5", 1)
    summary = inversion3d.inspect(path)
    assert summary["anomalies"] == [] and evidence(summary)[0] == "The data require no resistor."
    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        assert tree["anomalies/depth"].shape == (0,)
        units = {name: values.attrs["units"] for name, values in tree["model"].items()}
    assert units["ln_rho_v_std"] == "1" and units["transverse_resistance_std"] == "ohm m2"
    assert units["depth_of_investigation"] == units["lateral_resolution"] == "m"


def test_a_run_that_was_not_appraised_claims_nothing(made_up):
    summary = inversion3d.inspect(made_up)
    assert summary["anomalies"] is None and summary["depth_of_investigation"] is None
    assert evidence(summary) == [] and read_unknowns(made_up) is None


def test_many_anomalies_take_few_lines():
    sentences = anomalies_in_words(list(map(asdict, 9 * [REQUIRED] + 20 * [DOUBTED])))
    assert len(sentences) == 5 and "6 more" in sentences[3] and "shows 20 that" in sentences[4]


def test_an_anomaly_without_an_end_or_a_known_depth_is_still_stated():
    (sentence,) = anomalies_in_words([asdict(REQUIRED) | {"area": None, "depth_std": None}])
    assert "1,712 ± ∞ m deep" in sentence and sentence.endswith("4,320 ± 680 Ωm².")


@pytest.mark.parametrize(
    ("value", "std", "words"),
    [(12345, 1234, "12,300 ± 1,200"), (-3.0, 250.0, "0 ± 250"), (1500.26, 0.04, "1,500 ± 1")],
)
def test_a_value_is_rounded_to_its_std(value, std, words):
    assert with_std(value, std) == words


def test_transverse_resistance_is_counted_from_the_background(made_up, tmp_path):
    cells, _ = read_model(made_up)
    lower = cells.rho_v.copy()
    lower[9, 3, 5] -= 1
    background = ResistivityModel(cells.grid, cells.rho_h, lower)
    unknowns = np.array([1 / 3, np.pi])
    path = MadeUp().write(tmp_path / "other.h5", 1, background=background, unknowns=unknowns)
    expected = np.zeros(cells.grid.shape[1:])
    expected[3, 5] = np.diff(cells.grid.depth)[9]
    assert model_of(path)["transverse_resistance"] == pytest.approx(expected)
    assert read_unknowns(path).tolist() == unknowns.tolist()


@pytest.mark.parametrize("rows", [18, 1])
def test_a_turned_appraisal_is_moved_to_the_map(tmp_path, rows):
    case = MadeUp(anomalies=[REQUIRED], frame=Frame(40.0, EAST, NORTH), shape=(14, rows, 23))
    model = model_of(case.write(tmp_path / "run.h5", 1))
    east, north = np.meshgrid(model["easting"], model["northing"])
    along, across = case.frame.from_map(east, north)
    if rows == 1:  # Every column is like that of the section.
        east, north = case.frame.to_map(along, np.full_like(across, NORTH))
    aside = np.hypot((east - EAST) / 8000, (north - NORTH) / 5500)
    near = aside < 0.8
    expected = 300 + 900 * aside[near] ** 2
    assert model["transverse_resistance_std"][near] == pytest.approx(expected, rel=0.03)
    burial = model["depth_of_investigation"] - model["seabed"]
    assert burial[near] == pytest.approx(1400 * (1 - aside[near] ** 4), rel=0.05)
    beyond = np.abs(along - EAST) > 11_000
    assert beyond.any() and not burial[beyond].any()
    worst = case.appraisal().lateral_resolution[-1].max()
    assert model["lateral_resolution"][-1][beyond] == pytest.approx(worst)
