"""Whole inversions of the small example, whose data come from finer meshes, and their run files."""

import json
import shutil

import h5py
import numpy as np
import pytest

import inversion3d
from inversion3d import ComputeError, InputError
from inversion3d.formats.survey_table import survey_columns
from inversion3d.formats.surveys import read_survey
from inversion3d.results.run_file import RunWriter
from inversion3d.solver import maxwell
from inversion3d.survey.uncertainty import least_std
from tests.support.jobs import RESISTORS
from tests.support.recovery import QUICK, assert_recovered, group


def rock(run):
    model = group(run, "model")
    return model.where(model.depth > model.seabed)


def test_headings_and_resistor_are_recovered(small_run, truth):
    assert_recovered(small_run, truth)
    summary = inversion3d.inspect(small_run)
    assert summary["status"] == "finished"
    assert summary["stop_reason"] == ("target" if summary["rms"] <= 1 else "stall")
    assert small_run.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_joint_headings_from_zero_reach_the_same_place(job, truth):
    keys = {"orientation.method": "joint", "orientation.start": "zero"}
    run = inversion3d.invert(job, overrides=keys)
    assert not group(run, "history").heading[0].any()
    assert_recovered(run, truth)


def test_run_file_layout(small_run, small_example):
    model, history, data = (group(small_run, name) for name in ("model", "history", "data"))
    assert model.rho_v.dims == ("depth", "northing", "easting")
    assert (model.rho_h.units, model.seabed.units, model.depth.positive) == ("ohm m", "m", "down")
    np.testing.assert_allclose(
        model.depth, (model.depth_edges[1:].values + model.depth_edges[:-1].values) / 2
    )
    assert (model.rho_v.values[(model.depth < model.seabed).values] == 0.3).all()
    np.testing.assert_allclose(history.rho_v[-1], model.rho_v, rtol=1e-6)
    assert not np.allclose(history.rho_v[0], history.rho_v[2])
    survey = read_survey(small_example.with_name("survey.csv"))[0]
    survey = survey.with_data(std=np.maximum(survey.data.std, least_std(survey)))
    for name, column in survey_columns(survey).items():
        np.testing.assert_array_equal(data[name], column, err_msg=name)
    residuals = [
        (data[f"predicted_{part}"] - data[part]) / data["std"] for part in ("real", "imag")
    ]
    assert np.sqrt(np.mean(np.square(residuals))) == pytest.approx(history.rms[-1].item())
    receivers = group(small_run, "receivers")
    assert set(receivers) >= {"name", "heading", "heading_std", "pitch", "clock"}
    with h5py.File(small_run) as file:
        assert file.attrs["job"] == small_example.read_text()
        assert set(json.loads(file.attrs["checksums"])) == {"survey.file", "model.seabed"}
        assert file.attrs["format_version"] == 1


@pytest.mark.parametrize(("anisotropy", "ratio"), [("isotropic", 1), ("fixed-ratio", 2 / 1.2)])
def test_anisotropy_is_held(job, anisotropy, ratio):
    run = inversion3d.invert(
        job, overrides=QUICK | RESISTORS | {"inversion.anisotropy": anisotropy}
    )
    model = rock(run)
    assert abs(model.rho_v / model.rho_h - ratio).max() < 1e-6
    assert model.rho_v.max() > 1.1 * model.rho_v.min()
    summary = inversion3d.inspect(run)
    assert (summary["stop_reason"], summary["iterations"]) == ("iteration limit", 3)


def test_bounds_hold_and_a_fit_that_they_forbid_stalls(tiny):
    overrides = {"model.rho_h": 1, "inversion.bounds": [1, 2], "inversion.max_iterations": 100}
    run = inversion3d.invert(tiny, overrides=overrides)
    summary = inversion3d.inspect(run)
    assert summary["stop_reason"] == "stall"
    assert summary["rms"] < summary["start_rms"] / 2
    assert summary["model"]["rho_v"][1] == pytest.approx(2)
    assert summary["model"]["rho_h"][0] == pytest.approx(1)


def test_resistors_keep_to_the_bounds_too(tiny):
    keys = {"model.rho_h": 1, "inversion.bounds": [1, 2], "inversion.max_iterations": 100}
    summary = inversion3d.inspect(inversion3d.invert(tiny, overrides=keys | RESISTORS))
    assert summary["stop_reason"] == "stall"
    assert summary["rms"] < summary["start_rms"] / 2
    assert summary["model"]["rho_v"][1] == pytest.approx(2)
    assert summary["model"]["rho_h"][0] >= 1


def test_known_and_unknown_headings_mix(job):
    table = job.with_name("survey.csv")
    header, *rows = table.read_text().splitlines()
    rows = [row + (",40" if row.startswith("R01") else ",") for row in rows]
    table.write_text("\n".join([header + ",rx_heading", *rows]))
    receivers = group(inversion3d.invert(job, overrides=QUICK), "receivers")
    assert receivers.heading[0] == 40
    assert np.isnan(receivers.heading_std).values.tolist() == [True, False, False, False]
    everything = QUICK | {"orientation.solve": "heading", "orientation.start": "file"}
    history = group(inversion3d.invert(job, overrides=everything, overwrite=True), "history")
    assert history.heading[0, 0] == 40
    assert history.heading[-1, 0] == pytest.approx(37, abs=1)


def test_the_run_file_is_whole_after_every_iteration(job, monkeypatch):
    seen, append = [], RunWriter.append

    def watched(writer, *arguments):
        append(writer, *arguments)
        summary = inversion3d.inspect(writer.path)
        seen.append((summary["status"], summary["iterations"]))

    monkeypatch.setattr(RunWriter, "append", watched)
    inversion3d.invert(job, overrides=QUICK)
    assert seen == [("running", k) for k in range(4)]


def test_a_failed_write_leaves_the_last_good_file(job, monkeypatch):
    write = RunWriter._write_history

    def full_disk(writer, file, history, cells):
        if len(history) > 2:
            raise OSError(28, "")
        write(writer, file, history, cells)

    monkeypatch.setattr(RunWriter, "_write_history", full_disk)
    with pytest.raises(ComputeError, match="cannot be written: No space left"):
        inversion3d.invert(job, overrides=QUICK)
    summary = inversion3d.inspect(job.with_name("run.h5"))
    assert (summary["status"], summary["iterations"]) == ("failed", 1)
    assert not list(job.parent.glob(".*"))


def test_a_solve_that_does_not_converge_gives_no_result(job, monkeypatch):
    monkeypatch.setattr(maxwell, "_MAX_ITERATIONS", 2)
    with pytest.raises(ComputeError, match=r"receiver R0. at 0.5 Hz: the solve did not converge"):
        inversion3d.forward(job, overrides=QUICK)
    assert not job.with_name("run.h5").exists()


def test_inspect_names_what_is_wrong_with_a_file(small_run, tmp_path):
    path = tmp_path / "run.h5"

    def refused(message):
        with pytest.raises(InputError, match=message):
            inversion3d.inspect(path)

    refused("no such file")
    path.write_text("text")
    refused("not a run file")
    path.write_bytes(small_run.read_bytes()[:50_000])
    refused("damaged or cut short")
    shutil.copy(small_run, path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    refused("format version 99")
