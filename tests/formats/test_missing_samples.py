"""A marker in a recording or an EMGS file gives the clean result, a note, or one message."""

import logging

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from inversion3d import InputError
from inversion3d.formats.recordings import read_recordings
from inversion3d.formats.surveys import read_survey
from inversion3d.survey.records import AMBIENT
from tests.support.emgs_files import write_emgs
from tests.support.recordings import Series
from tests.support.references import make_survey

MARKERS = [np.nan, np.inf, -999.25, -9999, 99999, 1e30, 1.70141e38]
quickly = settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])

TIME = np.arange(200) / 10
COUNTS = (12_000 * np.sin(TIME / 3)).round()
PLACE = {"rx_easting": 5e5, "rx_northing": 6e6, "rx_depth": 900, "rx_heading": 20, "rx_pitch": 1}
ATTRIBUTES = PLACE | {"sample_rate": 10, "Ex_scale": 1e-9, "fundamental": 0.25, "tx_length": 270}
COLUMNS = {
    "time": TIME,
    "Ex": COUNTS,
    "Ex_gain": np.full(200, 4.0),
    "current": 900 * np.sin(TIME),
    "tx_easting": 5e5 + TIME,
    "tx_northing": 6e6 + TIME,
    "tx_depth": 850 + TIME,
    "tx_azimuth": 45 + TIME,
    "tx_dip": TIME / 10,
}


def read(path):
    """Return the samples [sample, (Ex, current)] and the fixes [fix, column] of a file."""
    found = read_recordings([path])
    streams = found.receptions[0].fields, found.transmissions[0].current
    samples = np.hstack([next(stream.blocks()).value for stream in streams])
    fixes = found.tracks[0][1]
    track = np.array([values for name, values in vars(fixes).items() if name != "line"]).T
    return samples, track


@quickly
@given(
    column=st.sampled_from(list(COLUMNS)),
    row=st.integers(1, 199),
    marker=st.sampled_from([*MARKERS, "", "****"]),
)
def test_a_marker_in_a_recording_is_a_gap_or_is_refused_by_its_line(
    tmp_path, caplog, column, row, marker
):
    clean_samples, clean_track = read(Series(ATTRIBUTES, COLUMNS).write(tmp_path / "a.csv"))
    spoilt = COLUMNS[column].astype(object)
    spoilt[row] = marker
    caplog.clear()
    try:
        samples, track = read(
            Series(ATTRIBUTES, COLUMNS | {column: spoilt}).write(tmp_path / "a.csv")
        )
    except InputError as error:
        assert "a.csv: line " in str(error)
        assert column in ("time", "tx_easting", "tx_northing") or marker in (np.inf, "****")
        return
    if column.startswith("tx_"):
        np.testing.assert_array_equal(track, np.delete(clean_track, row, axis=0))
        assert "1 fixes with a missing value are left out" in caplog.text
    elif column != "time":  # A last sample that is dated far ahead lies in no window.
        clean_samples[row, int(column == "current")] = np.nan
        np.testing.assert_array_equal(samples, clean_samples)


def test_counts_that_truly_pass_through_a_marker_are_kept(tmp_path):
    counts = COUNTS + (-9999 - COUNTS[120])
    samples, _ = read(Series(ATTRIBUTES, COLUMNS | {"Ex": counts}).write(tmp_path / "a.h5"))
    np.testing.assert_allclose(samples[:, 0], counts * 1e-9 / 4)


@pytest.mark.parametrize("declared_by", ["attribute", "property"])
def test_a_declared_fill_value_is_a_gap(tmp_path, declared_by):
    path = Series(ATTRIBUTES, COLUMNS).write(tmp_path / "a.h5")
    with h5py.File(path, "a") as file:
        del file["Ex"]
        fill = {"fillvalue": 7777} if declared_by == "property" else {}
        file.create_dataset("Ex", data=COUNTS.astype("i4"), **fill)[50] = 7777
        file["Ex"].attrs.update({} if fill else {"_FillValue": 7777})
    assert np.flatnonzero(np.isnan(read(path)[0][:, 0])).tolist() == [50]


@pytest.mark.parametrize("name", sorted(set(ATTRIBUTES) - {"rx_easting", "rx_northing"}))
def test_a_marker_in_a_recordings_attribute_is_refused(tmp_path, name):
    for marker in MARKERS:
        with pytest.raises(InputError, match=f"{name.lower()}: "):
            read(Series(ATTRIBUTES | {name: marker}, COLUMNS).write(tmp_path / "a.h5"))


def emgs_file(folder):
    sources = np.array([(5e5 + x, 6.7e6, 270, 90, 0, 270) for x in (1500, 2100, 2700)])
    survey = make_survey([(5e5, 6.7e6, 300, 90, 0, 0)], sources, [0.25], [0, 4])
    terms = np.full((6, 4), np.nan)
    terms[:, AMBIENT] = 1e-17
    survey = survey.with_data(value=1e-14 * np.arange(1, 7) * (1 + 1j), terms=terms)
    return write_emgs(folder, survey.with_data(line=np.full(6, "L", object)), 302, 4.0)[0]


def numbers_of(survey):
    data, receivers = survey.data, survey.receivers
    parts = *vars(data.source).values(), data.frequency, data.value, data.std, receivers.depth
    parts += receivers.easting, receivers.northing, receivers.pose, *vars(survey.sea).values()
    return np.concatenate([np.ravel(part) for part in parts])


@quickly
@given(
    place=st.sampled_from(
        "emf emf_noise srcpos sigma_c x_r y_r z_r phi psi dlength freqs".split()  # noqa: SIM905
    ),
    cell=st.integers(0, 4),
    marker=st.sampled_from([*MARKERS, -1234.5]),
)
def test_a_marker_in_an_emgs_file_never_becomes_a_number(tmp_path, caplog, place, cell, marker):
    path = emgs_file(tmp_path)
    clean = numbers_of(read_survey(path)[0])
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_mask(False)
        if place in file.variables:
            file[place].missing_value = -1234.5
            values = file[place][:]
            values[np.unravel_index(cell % values.shape[-1], values.shape)] = marker
            file[place][:] = values
        else:
            file.setncattr(place, np.nan if marker == -1234.5 else marker)
    caplog.clear()
    try:
        with caplog.at_level(logging.WARNING):
            survey, left_out = read_survey(path)
    except InputError as error:
        assert place in str(error)
        return
    numbers = numbers_of(survey)
    assert np.isin(numbers[np.isfinite(numbers)], clean).all()
    # A gap in the sea's log leaves the other measurements to serve.
    assert left_out or caplog.text or place == "sigma_c" or (place, cell) == ("srcpos", 3)


def test_packed_values_in_an_emgs_file_are_unpacked(tmp_path):
    path = emgs_file(tmp_path)
    clean = read_survey(path)[0].data.value
    with netCDF4.Dataset(path, "a") as file:
        file["emf"].scale_factor = 0.5
    np.testing.assert_allclose(read_survey(path)[0].data.value, clean / 2)
