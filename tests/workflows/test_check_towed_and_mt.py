"""What `check` counts, measures and draws of towed receivers and MT sites."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.constants import mu_0

import inversion3d
from inversion3d.plotting.site_page import site_page
from inversion3d.plotting.survey_pages import receiver_page
from inversion3d.survey.records import CHANNEL_LABELS, Data, Receivers
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, layers, make_survey, write_job
from tests.support.towed import empymod_rows, shots_along, towed_survey

KEYS = '[model]\nseabed = 100\nrho_h = 1\n[solver]\naccuracy = "draft"'


def test_check_takes_fixed_and_towed_receivers_together(tmp_path):
    shots = shots_along(4, 60, 90, 1.0, 0)
    towed = towed_survey(shots, [500], 1.0, [1], [0, 4])
    wires = np.array([(east, 6.7e6, 1, 90, 0, 0) for east in shots.easting])
    fixed = make_survey([(499_000, 6.7e6, 100, 90, 0, 0)], wires, [1], [0, 4])
    data = Data.joined([fixed.data, replace(towed.data, receiver=towed.data.receiver + 1)])
    survey = Survey(Receivers.joined([fixed.receivers, towed.receivers]), data)
    value = empymod_rows(survey, SEA, 100, layers((0, 1, 1)))
    job = write_job(tmp_path, survey.with_data(value=value, std=0.03 * abs(value)), KEYS, False)

    found = inversion3d.check(job, plot=True, updown=True, accuracy=True)
    assert (found["data"], found["towed_data"], found["mt_data"]) == (16, 8, 0)
    assert 0 < found["accuracy"]["median_error"] < 0.03
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "run-check.pdf").read_bytes())) == 3
    assert pd.read_csv(found["updown"]).receiver.tolist() == 8 * ["R1"]
    with pytest.raises(inversion3d.InputError, match=r"separation needs .* on the seabed"):
        inversion3d.check(job, updown=True, overrides={"survey.exclude_receivers": ["R1"]})


def test_check_takes_mt_data(tmp_path, reference_data):
    survey = {
        "file": str(reference_data / "mare2dem-runs/joint/DemoSynthCSEM_MT.emdata"),
        "magnetotellurics": True,
        "channels": ["Zxy", "Zyx"],
        "mt_periods": [1000, 1001],
        "exclude_receivers": [f"RX{k:02}" for k in range(1, 27) if k not in (10, 11)],
    }
    model = {"seabed": str(reference_data / "mare2dem-demo/seabed.xyz"), "rho_h": 1.0}
    job = {"output": str(tmp_path / "run.h5"), "survey": survey, "model": model}
    found = inversion3d.check(job, plot=True, accuracy=True, overrides={"solver.accuracy": "draft"})
    assert (found["mt_data"], found["frequencies"], found["mt_periods"]) == (4, [], [1000])
    assert 0 < found["accuracy"]["median_error"] < 0.03
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "run-check.pdf").read_bytes())) == 3


def test_a_towed_receivers_page_lays_its_tows_end_to_end():
    out, back = (
        towed_survey(shots_along(11, 100, azimuth, 1.0, 0), [500], 1.0, [1], [0])
        for azimuth in (60, 240)
    )
    data = Data.joined([out.data, replace(back.data, line=back.data.line + "b")])
    size = np.arange(1.0, 23)
    survey = replace(out, data=replace(data, value=size + 0j, std=size / 10))
    km, shown = receiver_page(survey, SEA.rho_h, {1: np.zeros(3)}).axes[0].lines[1].get_data()
    assert shown[np.isfinite(km)] == pytest.approx(size)
    assert km[np.isfinite(km)] == pytest.approx(np.r_[np.arange(11), 10.6 + np.arange(11)] / 10)


def test_a_sites_page_shows_a_half_space_as_its_resistivity_and_45_degrees():
    channels = [CHANNEL_LABELS.index(name) for name in ("Zxy", "Zyx", "Tx")]
    survey = make_survey([(0, 0, 900, 0, 0, 0)], np.zeros((1, 6)), [0.001, 0.1], channels)
    data = survey.data
    impedance = np.sqrt(2j * np.pi * data.frequency * mu_0 * 7)
    value = np.select([data.channel == k for k in channels], [impedance, -impedance, 0.2 - 0.1j])
    panels = site_page(survey.with_data(value=value, std=0.02 * abs(value))).axes
    for axes, expected in zip(panels, [(7, 7), (45, 45), (0.2, -0.1)], strict=True):
        for curve, level in zip(axes.containers, expected, strict=True):
            assert np.array(curve.lines[0].get_data(), float) == pytest.approx(
                np.array([[10, 1000], [level, level]])
            )
