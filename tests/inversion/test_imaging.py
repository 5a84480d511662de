"""Migration, sharp bodies and the interpreter's controls, on the small example."""

import csv
import json

import numpy as np
import pytest

import inversion3d
from inversion3d import InputError
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.formats.surveys import read_survey
from inversion3d.inversion.history import History
from inversion3d.inversion.migration import REWEIGHTED_AFTER
from inversion3d.inversion.regularisation import RegularisationSettings, regularisation
from inversion3d.results.stored import read_model
from tests.support.recovery import QUICK, group, image_peak


@pytest.fixture(scope="module")
def resistor(small_example):
    return json.loads(small_example.with_name("truth.json").read_text())["resistor"]


def radius(resistor, northing, easting):
    """Return the distance from the resistor's centre, scaled to 1 on its outline."""
    east, north = resistor["radii"]
    return np.hypot(
        (easting - resistor["easting"]) / east, (northing - resistor["northing"]) / north
    )


def test_one_pass_over_a_raw_survey_peaks_at_the_resistor(job, cli, resistor):
    assert cli("migrate", job).returncode == 0
    run = job.with_name("run.h5")
    depth, *place = image_peak(run)
    assert radius(resistor, *place) < 1
    assert 1150 < depth < 1850
    image, history = group(run, "migration"), group(run, "history")
    assert len(history.rms) == 2
    assert history.rms[1] < history.rms[0]
    rock = image.image.values != 0
    np.testing.assert_allclose(
        np.log(image.apparent_resistivity.values / history.rho_v[0].values)[rock],
        image.image.values[rock],
        atol=1e-5,
    )


def test_focusing_makes_the_image_compact_and_puts_it_at_its_depth(job, resistor):
    bright = {}
    for method in "iterative", "focusing":
        keys = {"migration.method": method, "migration.iterations": 10}
        run = inversion3d.migrate(job, overrides=keys, overwrite=True)
        image, volumes = group(run, "migration").image.values, read_model(run)[0].grid.volumes
        bright[method] = volumes[image > image.max() / 2].sum()
    assert bright["focusing"] < bright["iterative"] / 2
    rms = group(run, "history").rms
    assert rms[-1] < rms[REWEIGHTED_AFTER]  # The penalty has not shrunk the image away.
    assert abs(image_peak(run)[0] - np.mean(resistor["depths"])) < 100


def test_a_migration_start_lowers_the_misfit_and_counts_its_solves(job):
    keys = QUICK | {"migration.iterations": 3, "inversion.max_iterations": 2}
    run = inversion3d.invert(job, overrides=keys)
    history = group(run, "history")
    assert history.rms[2] < history.rms[1] < history.rms[0] / 2
    assert history.evaluations[1] > 4
    assert group(run, "migration").image.max() > 0


def test_a_sheet_finds_the_depth_and_the_outline(job, resistor):
    keys = {"regularisation.kind": "sheet", "inversion.max_iterations": 20}
    run = inversion3d.invert(job, overrides=keys)
    middle = {name: resistor[name] for name in ("easting", "northing")}
    sheet, true = group(run, "sheet"), np.mean(resistor["depths"])
    # The sheet starts over 100 m too deep, and must end inside the resistor, which is 100 m thick.
    assert abs(sheet.depth.interp(middle) - true) < 40
    assert abs(group(run, "model").rho_v.interp(middle).idxmax() - true) < 50
    resistance = sheet.transverse_resistance
    outside = radius(resistor, sheet.northing, sheet.easting) > 1.5
    assert resistance.where(outside).max() < resistance.interp(middle) / 4


@pytest.mark.parametrize("kind", ["sparse-gradient", "support"])
def test_sharp_cells_go_on_from_a_smooth_model(job, resistor, kind, monkeypatch):
    iterates = []
    record = History.record

    def recorded(self, objective, state, weight):
        iterates.append((objective, state.model))
        record(self, objective, state, weight)

    monkeypatch.setattr(History, "record", recorded)
    keys = {"regularisation.kind": kind, "inversion.max_iterations": 5}
    run = inversion3d.invert(job, overrides=keys)
    history, top = group(run, "history"), inversion3d.inspect(run)["model"]["rho_v_peak"]
    assert radius(resistor, top["northing"], top["easting"]) < 1
    assert history.rms[-1] < history.rms[-2] < history.rms[0] / 2

    first = iterates[0][0]
    length = first.misfit.survey.depth_seen / 2
    smooth, sharp = (
        regularisation(first.parameters, length, RegularisationSettings(name))
        for name in ("smooth", kind)
    )
    *earlier, last = (model for _, model in iterates)
    np.testing.assert_allclose(history.roughness[:-1], [smooth(model)[0] for model in earlier])
    assert history.roughness[-1].item() == pytest.approx(sharp(last)[0])
    assert sharp(last)[0] != pytest.approx(smooth(last)[0], rel=0.05)


def test_the_robust_misfit_ignores_wild_data_and_lists_them(job, small_run):
    table = job.with_name("survey.csv")
    survey, random = read_survey(table)[0], np.random.default_rng(5)
    wild = np.sort(random.choice(len(survey.data), len(survey.data) // 50, replace=False))
    factor = np.ones(len(survey.data), complex)
    factor[wild] = random.choice([-1, 10, 0.1, 5j, 100], len(wild))
    # As when errors are a share of each recorded value.
    spoilt = survey.with_data(value=survey.data.value * factor, std=survey.data.std * abs(factor))
    write_survey_table(table, spoilt)
    run = inversion3d.invert(job, overrides={"inversion.misfit": "huber"})
    clean, robust = (inversion3d.inspect(path)["anomalies"] for path in (small_run, run))
    assert [each["required"] for each in robust].count(True) == 1
    for name in "depth", "transverse_resistance":
        assert abs(robust[0][name] - clean[0][name]) < clean[0][f"{name}_std"]
    with run.with_name("run-outliers.csv").open(encoding="utf-8-sig") as file:
        listed = np.array([float(row["real"]) for row in csv.DictReader(file)])
    # Near a null of the field, the draft meshes miss a sound datum even in the clean run.
    data = inversion3d.open_run(small_run).data
    missed = (
        np.hypot(data.predicted_real - data.real, data.predicted_imag - data.imag) / data["std"]
    )
    expected = spoilt.data.value[np.union1d(wild, np.flatnonzero(missed > 5))].real
    assert len(expected) <= len(wild) + 1
    np.testing.assert_allclose(np.sort(listed), np.sort(expected), rtol=1e-5)


def test_frozen_regions_keep_their_start_and_the_order_holds(job, resistor):
    keys = {"model.rho_h": 1.5, "inversion.max_iterations": 3}
    keys["regularisation.frozen"] = [{"bottom": 250}, {"easting": [0, resistor["easting"]]}]
    keys["regularisation.rho_v_at_least_rho_h"] = True
    model = group(inversion3d.invert(job, overrides=keys), "model")
    rock = model.where(model.depth > model.seabed + 30)
    frozen = (model.depth < model.seabed + 250) | (model.easting < resistor["easting"])
    assert abs(rock.rho_v.where(frozen) - 1.5).max() < 1e-6
    assert rock.rho_v.max() > 2
    assert (rock.rho_v / rock.rho_h).min() > 1 - 1e-6


def test_a_reference_draws_the_model_to_it(job):
    deep = {"depth": 3000, "easting": 0, "northing": 0, "method": "nearest"}
    found = []
    for reference in 0.5, 5:
        keys = QUICK | {"regularisation.reference.rho_h": reference, "regularisation.weight": 300}
        run = inversion3d.invert(job, overrides=keys, overwrite=True)
        found.append(group(run, "model").rho_h.sel(**deep))
    assert found[0] < 1.1 < 1.3 < found[1]


def test_stages_bring_frequencies_in_and_end_with_all(job):
    table = job.with_name("survey.csv")
    header, *rows = table.read_text().splitlines()
    column = header.split(",").index("frequency")
    rows = [row.split(",") for row in rows]
    for row in rows[::2]:
        row[column] = "0.51"
    table.write_text("\n".join([header, *map(",".join, rows)]))
    run = inversion3d.invert(job, overrides=QUICK | {"inversion.stages": [0.5]})
    history = group(run, "history")
    solves = np.diff(history.solves) / np.diff(history.evaluations)
    assert solves[0] < 0.6 * solves[-1]
    assert np.isfinite(group(run, "data").predicted_real).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inversion.stages": [0.1]}, "inversion.stages: the survey has nothing at or below 0.1"),
        ({"regularisation.frozen": [{"easting": [0, 10]}]}, "region 1 holds no cell"),
        ({"regularisation.frozen": [{}]}, "leaves no cell to invert for"),
        ({"regularisation.cuts": ["absent.xyz"]}, "regularisation.cuts: no such file"),
    ],
)
def test_controls_that_cannot_be_met_are_named(job, keys, message):
    with pytest.raises(InputError, match=message):
        inversion3d.invert(job, overrides=QUICK | keys)


def test_sensitivity_fades_with_depth_and_beside_the_survey(small_run, resistor):
    model = group(small_run, "model")
    under = model.sensitivity.interp(easting=resistor["easting"], northing=resistor["northing"])
    assert under.interp(depth=1100) > 5 * under.interp(depth=2200) > 0
    assert under.interp(depth=1500) > 100 * model.sensitivity[:, 0, 0].interp(depth=1500)
    assert not under.sel(depth=slice(0, 850)).any()
