"""Towed receivers, sensors' lengths and magnetic sources in the survey table."""

import numpy as np
import pandas as pd
import pytest

from inversion3d import InputError
from inversion3d.formats.survey_table import survey_columns, write_survey_table
from inversion3d.formats.surveys import read_survey
from tests.support.survey_tables import TABLE, assert_same, read
from tests.support.towed_tables import read_frame, seabed_frame, towed_frame


def test_a_towed_receiver_keeps_each_row_s_place_and_attitude(tmp_path, caplog):
    frame = pd.concat([towed_frame(), seabed_frame()], ignore_index=True)
    survey = read(tmp_path, frame.to_csv(index=False))
    assert not caplog.text
    assert survey.receivers.name.tolist() == ["near", "far", "S1", "S2"]
    assert survey.towed.tolist() == [True, True, False, False]
    assert not survey.receivers.pose[:2].any()
    found = pd.DataFrame(survey_columns(survey))[frame.columns]
    pd.testing.assert_frame_equal(found, frame, check_dtype=False, rtol=1e-12, atol=0)


@pytest.mark.parametrize("name", ["again.csv", "again.xlsx"])
def test_written_tables_read_back(tmp_path, name):
    frame = pd.concat([towed_frame(shots=3), seabed_frame(shots=3)], ignore_index=True).round(3)
    frame["rx_length"] = np.where(frame.receiver == "far", 200.0, 0)
    frame["tx_type"] = np.where(frame.frequency > 1, "magnetic", "electric")
    survey = read_frame(frame.assign(real=2e-12, imag=-1e-12, std=5e-14))
    write_survey_table(tmp_path / name, survey)
    assert_same(read_survey(tmp_path / name)[0], survey)


def test_other_surveys_get_no_new_columns(tmp_path):
    assert not {"rx_length", "tx_type"} & set(survey_columns(read(tmp_path, TABLE)))


def there_and_back():
    both = pd.concat([towed_frame(), towed_frame(course=210, start=(900, 500))])
    return both.drop(columns="line").sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "frame",
    [
        towed_frame(shots=2),
        towed_frame(shots=60, step=5, wander=4),
        there_and_back(),
        pd.concat([towed_frame(shots=1), towed_frame(shots=1, course=120, start=(3000, 0))]),
    ],
    ids=["two shots", "noisy and close", "shuffled", "one shot a line"],
)
def test_what_counts_as_towed(frame):
    assert read_frame(frame).towed.all()


def test_blank_angles_of_a_towed_receiver(caplog):
    frame = towed_frame(wander=0).drop(columns="rx_roll")
    frame.loc[0, ["rx_heading", "rx_pitch"]] = np.nan
    frame["rx_heading_std"] = 2.0
    track = read_frame(frame).data.track
    assert track[0, 3:] == pytest.approx([30, 0, 0])
    assert track[1:, 3] == pytest.approx(frame.rx_heading[1:].to_numpy())
    assert "1 rows have a towed receiver without a heading, the first on row 0" in caplog.text
    assert "without a pitch" in caplog.text and "roll" not in caplog.text
    assert "rx_heading_std for a towed receiver" in caplog.text


@pytest.mark.parametrize(
    ("frame", "rows", "change", "message"),
    [
        (seabed_frame(), [2, 3], 100, "row 2: receiver 'S1' has another rx_easting on row 0$"),
        (seabed_frame(shots=2), [2, 3], 1000, "row 2: receiver 'S1' has another rx_easting"),
        (seabed_frame(), range(6, 12), 300, "row 6: receiver 'S1' has another rx_easting"),
        (seabed_frame(), range(12), np.arange(12), "row 1: receiver 'S1' has another rx_easting"),
        (towed_frame(), [3], 90, "row 3: towed receiver 'near' .* on row 2, for the same source"),
    ],
    ids=["typo", "two shots", "laid twice", "filled down", "towed"],
)
def test_slips_in_positions_are_refused(frame, rows, change, message):
    frame.loc[list(rows), "rx_easting"] += change
    with pytest.raises(InputError, match=message):
        read_frame(frame)


def test_a_stray_position_in_a_track_is_noted(caplog):
    frame = towed_frame()
    frame.loc[[4, 5], "rx_northing"] += 10_000
    assert read_frame(frame).towed.all()
    assert "2 rows have a towed receiver at under half or over twice" in caplog.text
    assert "the first on row 4" in caplog.text


def test_only_electric_channels_have_lengths(caplog):
    frame = seabed_frame(shots=2)[:4].assign(imag=0.0, rx_length=[100, 100, 100, np.nan])
    data = read_frame(frame.assign(channel=["Ey", "Hx", "Emax", "By"])).data
    assert data.sensor_length.tolist() == [100, 0, 0, 0]
    assert "1 rows have rx_length for an ellipse" in caplog.text and "no rx_" not in caplog.text


def test_kinds_of_source(caplog):
    kinds = ["Electric", "edipole", "WIRE", None, "magnetic dipole", "bdipole", "Loop", "VMD"]
    source = read_frame(seabed_frame(shots=2).assign(tx_type=kinds, tx_length=5.0)).data.source
    assert source.magnetic.tolist() == [False] * 4 + [True] * 4
    assert source.length.tolist() == [5] * 4 + [0] * 4
    assert "4 rows have tx_length for a magnetic source" in caplog.text
    assert "1 rows have no tx_type" in caplog.text


def test_rx_type_is_no_misspelling(caplog):
    read_frame(seabed_frame().assign(rx_type="node"))
    assert "columns not used: 'rx_type'" in caplog.text


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("tx_type", "dipole", "row 0: tx_type 'dipole' is neither electric nor magnetic"),
        ("tx_typ", "loop", "did you mean tx_type"),
        ("rx_length", -2, "row 0: rx_length '-2.0' is negative"),
        ("rx_length", -9999, "row 0: rx_length '-9999.0' marks a missing value"),
    ],
)
def test_bad_cells(column, cell, message):
    with pytest.raises(InputError, match=message):
        read_frame(seabed_frame().assign(**{column: cell}))
