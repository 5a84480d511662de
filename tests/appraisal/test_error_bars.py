"""What an inversion says of its own image, against the truth."""

from dataclasses import replace

import numpy as np
import pytest

import inversion3d
from inversion3d.examples.discs import SMALL
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.parallel.running import Threads
from inversion3d.planning import plans
from tests.support.jobs import RESISTORS, findings
from tests.support.recovery import group
from tests.support.references import SEA, empymod_data, layers, make_survey, with_noise, write_job

TRUE_RESISTANCE = 100 * (SMALL.rho - 2)  # Ωm²; the background's ρv there is 2 Ωm


def test_the_small_examples_resistor_is_stated_within_its_error_bars(small_run, truth):
    resistor = truth["resistor"]
    (found,) = (each for each in inversion3d.inspect(small_run)["anomalies"] if each["required"])
    assert np.hypot(*(found[k] - resistor[k] for k in ("easting", "northing"))) < 300
    assert abs(found["depth"] - np.mean(resistor["depths"])) < 2 * found["depth_std"] < 100
    error = abs(found["transverse_resistance"] - TRUE_RESISTANCE)
    assert error < 2 * found["transverse_resistance_std"] < 0.7 * TRUE_RESISTANCE
    assert found["area"] == pytest.approx(np.pi * np.prod(SMALL.radii), rel=0.35)


def test_the_background_does_not_ring_and_is_known_best_under_the_receivers(small_run, truth):
    model = group(small_run, "model")
    place = {k: truth["resistor"][k] for k in ("easting", "northing")}
    under, corner = model.sel(place, method="nearest"), model.isel(easting=0, northing=0)
    overburden = under.sel(depth=slice(1000, 1350))
    true_rho_h = 1 + (overburden.depth - under.seabed) / 2500
    assert np.abs(np.log(overburden.rho_h / true_rho_h)).max() < 0.2
    assert overburden.ln_rho_h_std.max() < corner.ln_rho_h_std.sel(depth=overburden.depth).min()
    assert under.depth_of_investigation > max(truth["resistor"]["depths"])
    assert corner.depth_of_investigation < corner.seabed + 100
    for name in "vertical_resolution", "lateral_resolution":
        assert overburden[name][0] < under[name][-1] / 2
    assert abs(corner.transverse_resistance) < 1 < corner.transverse_resistance_std


def invert_empymods_data(folder, rock):
    """Return the summary of a default inversion, of two receivers over these layers."""
    along = np.arange(1200, 4501, 300)
    sources = [(east, 100, 960, 90, 0, 0) for east in np.r_[-along[::-1], along]]
    receivers = [(-300, 0, 1000, 37, 0, 0), (300, 0, 1000, 251, 0, 0)]
    survey = make_survey(receivers, np.array(sources), [0.25, 1], [0, 1])
    noisy = with_noise(survey, empymod_data(survey, SEA, 1000, rock), 0.03)
    summary = inversion3d.inspect(
        inversion3d.invert(write_job(folder, noisy, "[model]\nseabed = 1000"))
    )
    assert summary["rms"] < 1.1
    return summary


def test_a_layer_under_the_whole_survey_is_a_resistor_and_no_background(tmp_path):
    rock = layers((0, 1, 1.5), (600, 50, 50), (660, 1.3, 2))
    found = invert_empymods_data(tmp_path, rock)["anomalies"][0]
    assert found["required"]
    assert abs(found["depth"] - 1630) < 3 * found["depth_std"] < 100
    assert found["transverse_resistance"] == pytest.approx(60 * 48, rel=0.3)


def test_an_earth_without_a_resistor_requires_none(tmp_path):
    summary = invert_empymods_data(tmp_path, layers((0, 1, 1.5), (400, 1.3, 2), (900, 1.7, 2.6)))
    assert not any(each["required"] for each in summary["anomalies"])


def test_cells_are_appraised_too_and_that_can_be_left_out(tiny):
    keys = {"inversion.appraise": True, "inversion.max_iterations": 2}
    appraised = findings(inversion3d.invert(tiny, overrides=keys))
    keys |= {"inversion.appraise": False, "output": "plain.h5"}
    plain = findings(inversion3d.invert(tiny, overrides=keys))
    assert "model/ln_rho_v_std" not in plain
    assert np.isfinite(appraised["model/ln_rho_v_std"]).all()
    assert (appraised["receivers/heading_std"] >= plain["receivers/heading_std"]).all()
    np.testing.assert_equal(appraised["model/rho_v"], plain["model/rho_v"])


def test_without_the_memory_cells_lose_their_appraisal_and_resistors_are_refused(
    tiny, monkeypatch, caplog
):
    monkeypatch.setattr(plans, "curvature_bytes", lambda *_: 1e15)
    inversion3d.check(tiny, overrides={"inversion.appraise": True})
    assert "There will be no error bars" in caplog.text
    with pytest.raises(inversion3d.InputError, match=r'regularisation.kind: .* use "smooth"'):
        inversion3d.check(tiny, overrides=RESISTORS)


def test_a_faint_bodys_error_bar_covers_the_smear_of_its_image(job):
    faint = replace(SMALL, rho=12, depths=(1750, 1850))
    write_survey_table(job.with_name("survey.csv"), faint.noisy_survey(Threads()))
    found = inversion3d.inspect(inversion3d.invert(job))["anomalies"][0]
    assert 0.06 * found["burial"] < found["depth_std"] < 0.25 * found["burial"]
    assert abs(found["depth"] - 1800) < 2 * found["depth_std"]
