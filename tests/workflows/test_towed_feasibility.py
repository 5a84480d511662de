"""`feasibility` for towed arrays: their layout, their noise, and a layer against empymod."""

import json

import numpy as np
import pytest

from inversion3d import InputError
from inversion3d.cli.feasibility_text import describe_feasibility
from inversion3d.job.reading import open_job
from inversion3d.parallel.running import Threads
from inversion3d.planning.feasibility_plan import plan_feasibility
from inversion3d.planning.planned_survey import planned_data
from inversion3d.plotting.feasibility_picture import feasibility_figure
from inversion3d.runs.comparing import detect, findings
from inversion3d.survey.detection import Detection, midpoints
from inversion3d.survey.selection import with_std
from tests.support.references import SEA, layers, write_job
from tests.support.towed import empymod_rows, shots_along, towed_survey

BODY = {"radii": 400, "burial": 90, "thickness": 70, "rho_h": 20}
JOB = {"model": {"seabed": 40, "rho_h": 1.2}, "target": BODY}
SURFACE = {"layout.array": [1000, 500], "layout.depth": 1}
DEEP = {"model.seabed": 1500, "layout.array": [500, 1000]}
STREAMER = {"model.seabed": 300, "layout.array": [2000, 8000], "layout.depth": 10}
STREAMER |= {"layout.array_depth": 100}


def laid_out(keys):
    with open_job(JOB, keys) as job:
        return planned_data(job)


def test_a_tow_over_a_wide_body_has_the_anomaly_of_empymods_layer(tmp_path):
    array = towed_survey(shots_along(5, 50, 70, 1.0, 20), [250, 600, 1000], 0.7, [2.5, 10], [0])
    keys = JOB | {"target": BODY | {"radii": 100_000}}
    with open_job(write_job(tmp_path, array), keys) as job:
        plan = plan_feasibility(job)
    detection, _ = detect(plan, Threads(1))
    without, with_layer = (
        empymod_rows(detection.survey, SEA, 40, rock)
        for rock in (layers((0, 1.2, 1.2)), layers((0, 1.2, 1.2), (90, 20, 20), (160, 1.2, 1.2)))
    )
    noise = np.hypot(0.03 * np.maximum(abs(without), abs(with_layer)), 1e-12)
    data, expected = detection.survey.data, abs(with_layer - without) / noise
    table = [
        [expected[(data.frequency == f) & (data.receiver == k)].mean() for k in range(3)]
        for f in (2.5, 10)
    ]
    assert np.max(table) > 20
    assert detection.array_table == pytest.approx(np.array(table), rel=0.02, abs=0.1)

    found = json.loads(json.dumps(findings(plan, detection, None)))
    assert (found["receivers"], found["towed"]["offsets"]) == ([], [250, 600, 1000])
    assert "Ex of T3, at 10 Hz and 1 km" in describe_feasibility(found)
    assert "passes the noise at 5 of 5 midpoints" in describe_feasibility(found)
    along_tow = feasibility_figure(detection, plan.earths, plan.footprint, []).axes[1]
    assert along_tow.lines[0].get_xdata() == pytest.approx(np.arange(5) * 0.05 - 0.29167, abs=1e-3)


def test_a_small_anomaly_is_not_diluted_by_a_long_tow_nor_made_by_one_shot():
    survey = towed_survey(shots_along(201, 25, 90, 1.0, 20), [200, 400], 1.0, [1], [0])
    along = midpoints(survey)[:, 0] - 502_000
    value = np.where(survey.data.receiver == 0, 4.0 * (abs(along) < 101), 6.0 * (abs(along) < 1))
    detection = Detection(survey.with_data(value=value), 0 * value, np.ones(len(value)))
    assert detection.array_table == pytest.approx(np.array([[4, 6 / np.sqrt(9)]]))
    assert detection.useful_offsets.tolist() == [200, 200]


@pytest.mark.parametrize(
    ("keys", "source", "sensor", "lowest"),
    [(SURFACE, 1, 1, 1), (DEEP, 1470, 1470, 1), (STREAMER, 10, 100, 0.025)],
)
def test_an_array_trails_its_source_past_both_ends_of_the_target(keys, source, sensor, lowest):
    survey = laid_out(keys | {"layout.azimuth": 30}).survey
    data, offsets = survey.data, sorted(keys["layout.array"])
    assert data.towed.all()
    assert survey.offset == pytest.approx(np.take(offsets, data.receiver))
    assert survey.bearing == pytest.approx(-150)
    assert (set(data.source.depth), set(data.track[:, 2])) == ({source}, {sensor})
    assert data.frequency.min() == lowest
    along = midpoints(survey) @ [0.5, np.sqrt(0.75)]
    for k in range(2):
        own = along[data.receiver == k]
        assert min(-own.min(), own.max()) > 350 + 0.95 * offsets[1]


@pytest.mark.parametrize(
    ("keys", "floors"),
    [
        ({}, [1e-13, 1e-12]),
        ({"survey.uncertainty.relative": 0.01}, [1e-13, 1e-12]),
        ({"survey.noise_floor.e": 3e-14}, [3e-14, 3e-14]),
    ],
)
def test_towed_sensors_are_noisier_than_the_seabeds(keys, floors):
    few = {"layout.receivers": 1, "survey.frequencies": 1, "solver.accuracy": "draft"}
    with open_job(JOB, SURFACE | few | keys) as job:
        plan = plan_feasibility(job)
    data = plan.survey.data
    std = with_std(plan.survey.with_data(value=np.zeros(len(data))), plan.noise).data.std
    assert std / np.take(floors, data.towed) == pytest.approx(1)
    assert plan.survey.towed.tolist() == [False, True, True]
    assert "std_ambient" not in plan.notes[-1]


@pytest.mark.parametrize("sign", [1, -1], ids=["depths", "elevations"])
def test_lines_end_before_a_coast(tmp_path, sign):
    east, north = np.meshgrid(np.arange(-20e3, 20001, 1000), np.arange(-20e3, 20001, 4000))
    depth = 20 + east.ravel() / 50
    np.savetxt(tmp_path / "b.xyz", np.c_[east.ravel(), north.ravel(), sign * depth])
    keys = {"model.seabed": str(tmp_path / "b.xyz"), "target.easting": 0, "target.northing": 0}
    chosen = laid_out(SURFACE | keys | {"layout.receivers": 5, "layout.receiver_spacing": 700})
    survey = chosen.survey
    assert survey.places[:, 0].min() == pytest.approx(-800)  # At -850, the sea is 3 m deep.
    assert survey.receivers.name.tolist() == ["R02", "R03", "R04", "R05", "T1", "T2"]
    assert list(chosen.left_out) == ["on land or in water too shallow for the tow"]
    assert survey.receivers.depth[:4] == pytest.approx([6, 20, 34, 48])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"layout.altitude": 30}, "layout.altitude: cannot be given with layout.depth"),
        ({"layout.array": [0.25, 1]}, "layout.array: offsets are in metres"),
        ({"layout.array": []}, "layout.array: expected a list of positive offsets"),
        ({"layout.array_depth": 100}, "layout.array_depth: 100 m is too deep: the sea is only 40"),
        ({"layout": {"array_depth": 5}}, "layout.array: is required with layout.array_depth"),
        ({"survey.source_spacing": 0.001}, "layout: .* too many"),
        ({"survey.channels": ["Zxy"]}, "survey.channels: Zxy is magnetotelluric"),
    ],
)
def test_a_faulty_array_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        laid_out(SURFACE | keys)
