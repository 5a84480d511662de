"""What is said, tabulated and drawn of runs with a tow, a coast or MT data."""

import csv
import shutil
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import inversion3d
from inversion3d.cli.descriptions import describe_comparison, describe_run
from inversion3d.plotting.figures import figures_of
from inversion3d.plotting.pseudosections import pseudosections
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.sounding_curves import SoundingCurves
from inversion3d.plotting.tow_profiles import tow_profiles
from inversion3d.results.contents import Contents
from inversion3d.results.run_file import HeldBack
from inversion3d.runs import fitting
from inversion3d.viewing.findings import findings
from tests.support.made_up_extras import (
    COAST,
    HALF_SPACE,
    OFFSETS,
    PERIODS,
    SEA_FACTOR,
    SHOTS,
    Extended,
    feather,
)
from tests.support.made_up_run import EAST, NORTH


def rms_of(path, group):
    with h5py.File(path) as file:
        data = {name: values[:] for name, values in file[group].items()}
    misses = [(data[part] - data[f"predicted_{part}"]) / data["std"] for part in ("real", "imag")]
    return np.sqrt(np.mean(np.square(misses)[:, data["outlier"] == 0]))


def rows_in(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def line_of(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata().T


def test_inspect_states_each_set_the_corrections_and_no_towed_pose(extended):
    summary = inversion3d.inspect(extended)
    assert summary["csem_rms"] == pytest.approx(rms_of(extended, "data"))
    assert summary["mt_rms"] == pytest.approx(rms_of(extended, "mt_data"))
    assert summary["mt_data"] == 6 * 6 * len(PERIODS)
    assert summary["sea"] == pytest.approx({"rho": 0.312, "rho_std": 0.003, "factor": SEA_FACTOR})
    assert list(summary["navigation"]) == ["feather", "offset"]
    assert summary["navigation"]["feather"]["greatest"] == feather(EAST + SHOTS).max()
    towed = [row for row in summary["receivers"] if row["towed"]]
    assert {row["name"]: row["offset"] for row in towed} == OFFSETS
    assert {row["heading"] for row in towed} == {None}
    text = " ".join(describe_run(summary).split())
    assert f"and the MT data to {summary['mt_rms']:.2f}" in text
    assert "T2 800 m" in text
    assert "array's offset -8.0 m -8.0 m -8.0 m 2.0 m" in text
    assert "0.3120 ± 0.0030 Ωm" in text
    assert "T2 towed" in " ".join(describe_comparison(inversion3d.inspect(*[extended] * 2)).split())


def test_a_finished_run_writes_its_navigation_beside_its_poses(extended, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "draw_run", lambda run, picture: None)
    request = SimpleNamespace(output=shutil.copy(extended, tmp_path / "run.h5"), command="invert")
    fitting.conclude(request, SimpleNamespace(complete=False))
    shots = rows_in(tmp_path / "run-navigation.csv")
    assert len(shots) == len(SHOTS)
    for row in shots:
        assert float(row["feather"]) == pytest.approx(feather(float(row["easting"])), abs=1e-5)
    assert [row["receiver"] for row in rows_in(tmp_path / "run-orientations.csv")] == list(
        Extended.names
    )
    outliers = rows_in(tmp_path / "run-outliers.csv")
    assert len(outliers) == inversion3d.inspect(extended)["outliers"]
    assert {row["tx_easting"] for row in outliers if row["channel"][0] in "ZT"} == {""}


def test_mt_data_have_the_resistivity_and_the_phases_of_their_half_space(mt_alone, tmp_path):
    run = inversion3d.open_run(mt_alone)
    assert run.data.empty
    assert run.navigation is None
    by_channel = run.mt_data.groupby("channel")
    for channel, phase in ("Zxy", 45), ("Zyx", -135):
        rows = by_channel.get_group(channel)
        np.testing.assert_allclose(rows.predicted_apparent_resistivity, HALF_SPACE)
        np.testing.assert_allclose(rows.predicted_phase, phase)
        assert rows.apparent_resistivity_std.median() == pytest.approx(0.08 * HALF_SPACE, 0.03)
        assert rows.phase_std.median() == pytest.approx(np.degrees(0.04), 0.03)
    assert by_channel.get_group("Tx").apparent_resistivity.isna().all()
    again = inversion3d.read_survey(inversion3d.export(mt_alone, tmp_path / "table.csv"))
    np.testing.assert_allclose(again.imag, run.mt_data.imag, 1e-5)


def test_the_longest_name_that_ends_a_file_chooses_its_table(extended, tmp_path):
    for name, column in ("mt_data", "period"), ("data", "tx_dip"), ("navigation", "feather_std"):
        assert column in rows_in(inversion3d.export(extended, tmp_path / f"a-{name}.csv"))[0]


def test_held_back_mt_data_are_judged(tmp_path):
    case = Extended(csem=False, mt=True)
    held = case._survey(case._earth().seabed)
    held = held.select(held.data.receiver == 4)
    missed = HeldBack(held, held.data.value + 3 + 3j, np.full(len(held.data), "receivers", object))
    run = case.write(tmp_path / "run.h5", 0, held_back=missed)
    (row,) = inversion3d.inspect(run)["held_back"]
    assert (row["names"], row["rms"]) == (["R05"], pytest.approx(3))
    assert len(rows_in(inversion3d.export(run, tmp_path / "mt_held_back.csv"))) == len(held.data)


def test_figures_follow_the_tow_and_the_period(extended):
    run = inversion3d.open_run(extended)
    data = run.data.query("receiver == 'T2' and frequency == 4.5")
    distance, amplitude = line_of(run.figure("tow", frequency=4.5).axes[0], "T2, 800 m")[:, 1:]
    np.testing.assert_allclose(1000 * distance, SHOTS - SHOTS[0], atol=1e-6)
    np.testing.assert_allclose(amplitude, np.hypot(data.predicted_real, data.predicted_imag))
    distance, found = line_of(run.figure("navigation").axes[0], "T")
    np.testing.assert_allclose(found, feather(EAST + SHOTS[0] + 1000 * distance), atol=1e-9)
    panels = np.reshape(run.figure("sounding", receiver="R01").axes, (3, 3))
    np.testing.assert_allclose(line_of(panels[0, 0], "Zyx"), [PERIODS, 0 * PERIODS + HALF_SPACE])
    np.testing.assert_allclose(line_of(panels[1, 0], "Zyx")[1], 45)
    np.testing.assert_allclose(line_of(panels[1, 2], "Ty")[1], -0.1)
    with pytest.raises(inversion3d.InputError, match="has no MT site"):
        run.figure("sounding", receiver="T2")


def test_a_towed_pseudosection_has_a_row_for_each_receiver(extended):
    towed = [each for each in pseudosections(Scene(Contents.read(extended))) if each.line == "T"]
    assert [(each.field, each.frequency) for each in towed] == [("towed E", 1.5), ("towed E", 4.5)]
    section = towed[0]
    np.testing.assert_allclose(section.tile, [250, 400])
    for offset in OFFSETS.values():
        row = section.offset == offset
        np.testing.assert_allclose(section.midpoint[row], SHOTS - SHOTS[0] - offset / 2, atol=1e-6)
        assert np.median(section.amplitude[row]) == pytest.approx(1)


def test_a_tow_that_bends_is_measured_along_its_track(extended):
    run = Contents.read(extended)
    angle, radius = (run.data["tx_easting"] - EAST) / 1000, 1000
    bent = {
        "tx_easting": EAST + radius * np.cos(angle),
        "tx_northing": NORTH + radius * np.sin(angle),
    }
    bent = {name: np.where(run.towed, values, run.data[name]) for name, values in bent.items()}
    (tow,) = tow_profiles(Scene(replace(run, data=run.data | bent)))
    np.testing.assert_allclose(tow.distance, SHOTS - SHOTS[0], 0.005)


def test_the_coast_is_in_view_and_lies_between_the_cells(extended):
    scene = Scene(Contents.read(extended))
    east, north = scene.shore.coast.reshape(-1, 2).T
    true = COAST + np.tan(np.radians(10)) * (north - NORTH)
    inside = np.abs(north - NORTH) < 5000  # The cells there are over 1,000 m wide.
    assert np.abs(east - true)[inside].max() < 250
    assert scene.view["easting"][0] < COAST
    line = scene.straight_lines["A"]
    cut = scene.cut_along(line)
    assert scene.model["seabed"][cut.rows[0], cut.columns[0]] == 0


def test_only_a_deep_view_passes_the_csem_range(extended, made_up_once):
    scene = Scene(Contents.read(extended))
    assert scene.view["depth"][1] < 900 + scene.longest
    assert scene.deep.view["depth"][1] > 1.5 * scene.view["depth"][1]
    column = scene.fade[:, scene.cell("northing", NORTH), scene.cell("easting", EAST)]
    assert column[scene.cell("depth", 9000)] == 0
    assert column[-1] == 1
    assert Scene(Contents.read(made_up_once)).deep is None


def test_a_set_and_a_period_that_fit_badly_are_pointed_out(extended, tmp_path):
    with h5py.File(shutil.copy(extended, tmp_path), "r+") as file:
        mt = file["mt_data"]
        mt["std"][:] = np.where(np.isclose(mt["frequency"], 0.01), 0.2, 1) * mt["std"]
    text = " ".join(each.text for each in findings(Scene(Contents.read(tmp_path / "run.h5"))))
    assert "The MT data fit worse than the CSEM data" in text
    assert "Periods that fit much worse than the rest: 100 s (" in text


def test_one_planned_site_has_a_view_and_predicted_curves(mt_alone, tmp_path):
    with h5py.File(shutil.copy(mt_alone, tmp_path), "r+") as file:
        for name in "mt_data/real", "mt_data/imag", "mt_data/std", "history/rms":
            file[name][:] = np.nan
        for axis, place in ("easting", EAST), ("northing", NORTH):
            file[f"receivers/{axis}"][:] = file[f"mt_data/rx_{axis}"][:] = place
    scene = Scene(Contents.read(tmp_path / "run.h5"))
    assert scene.spans.min() > 0
    curve = SoundingCurves.of(scene).curve(0, "Zxy")
    assert np.isnan(curve["upper"]).all()
    np.testing.assert_allclose(curve["predicted_upper"], HALF_SPACE)
    assert "mt_misfit" not in figures_of(scene)


def test_mt_alone_has_an_overview(mt_alone):
    labels = [axes.get_ylabel() for axes in inversion3d.open_run(mt_alone).figure().axes]
    assert {"Apparent resistivity (Ωm)", "rms of MT data"} <= set(labels)
