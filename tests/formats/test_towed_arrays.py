"""Towed receivers as lists of stations, and back."""

import numpy as np
import pandas as pd
import pytest

from inversion3d.formats.towed_arrays import as_stations, as_towed
from tests.support.survey_tables import assert_same
from tests.support.towed_tables import read_frame, seabed_frame, towed_frame


def renamed(survey, pattern):
    """Return the survey with receivers named by their numbers."""
    names = [pattern.format(k) for k in range(len(survey.receivers))]
    return survey.with_receivers(name=np.array(names, object))


def test_stations_and_back_among_seabed_receivers(caplog):
    tows = towed_frame(), seabed_frame(), towed_frame(course=200, start=(4000, 0))
    survey = read_frame(pd.concat(tows))
    stations = as_stations(survey)
    assert not stations.towed.any() and len(set(stations.receivers.name)) == 26
    assert stations.receivers.name[[0, 11, 12, 25]].tolist() == [
        "near_001",
        "near_012",
        "far_001",
        "S2",
    ]
    for name in "easting", "northing", "depth", "heading", "pitch", "roll":
        np.testing.assert_array_equal(stations.receiver_column(name), survey.receiver_column(name))
    assert_same(as_towed(stations, "a.emdata"), survey)
    assert (
        "a.emdata: 24 receivers" in caplog.text
        and "2 towed receivers, 'near' to 'far'" in caplog.text
    )


def test_a_feathered_streamer_with_gaps_is_named_by_rank():
    offsets = {f"Towed{k + 1:02}": 500 + 250 * k for k in range(30)}
    frame = towed_frame(shots=12, step=250, course=0, offsets=offsets)
    feather = np.radians(8) * np.sin(frame.tx_northing / 900)
    layback = frame.receiver.map(offsets)
    frame["rx_easting"] += layback * np.sin(feather)
    frame["rx_northing"] += layback * (1 - np.cos(feather))
    survey = read_frame(frame[frame.index // 2 % 41 != 5])
    assert_same(as_towed(renamed(as_stations(survey), "RX{}")), survey)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [("V2", "V2"), ("V2-{}", "V2"), ("{:03}_tail", "tail"), ("{}", "Towed1")],
)
def test_names_of_merged_stations(pattern, expected):
    stations = as_stations(read_frame(towed_frame(offsets={"a": 400})))
    assert as_towed(renamed(stations, pattern)).receivers.name.tolist() == [expected]


def listed_for_each_source():
    """Return a line of seabed receivers as far apart as the shots, with a name for each pair."""
    rows = seabed_frame(course=0)[:12].assign(rx_easting=500_000.0)
    parts = [rows.assign(rx_northing=6_001_000 + 100 * k, receiver=f"S{k}_") for k in range(8)]
    frame = pd.concat(parts)
    return frame.assign(receiver=frame.receiver + frame.tx_northing.astype(str))


@pytest.mark.parametrize(
    "frame",
    [
        seabed_frame(),
        towed_frame(shots=1, offsets={f"S{k}": 100 * k for k in range(1, 9)}),
        listed_for_each_source(),
    ],
    ids=["seabed", "one source", "listed for each source"],
)
def test_fixed_receivers_are_left_alone(frame):
    survey = read_frame(frame)
    assert as_towed(survey) is survey and as_stations(survey) is survey


def test_stations_of_unknown_heading_stay_fixed():
    stations = as_stations(read_frame(towed_frame()))
    unknown = stations.with_pose(stations.receivers.pose * [np.nan, 1, 1, 1])
    assert as_towed(unknown) is unknown
