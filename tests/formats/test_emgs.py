"""EMGS's netCDF files, and surveys in several files."""

import logging
import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from scipy.constants import mu_0

import inversion3d
from inversion3d import InputError
from inversion3d.formats.in_memory import InMemory
from inversion3d.formats.survey_files import survey_files
from inversion3d.formats.surveys import read_survey, read_surveys
from inversion3d.job.reading import read_job
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.request import RunRequest
from inversion3d.runs.identity import changes, identity
from inversion3d.survey.records import AMBIENT
from inversion3d.survey.survey import Survey
from inversion3d.workflows.read_survey import read_survey as read_as_table
from tests.support.emgs_files import write_emgs
from tests.support.references import empymod_data, layers, make_survey
from tests.support.survey_tables import assert_same

EAST, NORTH, FLOOR = 510_000.0, 6_700_000.0, 300.0
WATER, ROCK = layers((0, 0.25, 0.25)), layers((0, 1.5, 2.5))


def towed(azimuth=30.0, line="L1", channels=(0, 1, 3, 4), frequencies=(0.25, 0.75)):
    """Return two receivers that were rotated to the line, with made-up values, all distinct."""
    along = np.array([-2600, -2000, -1400, 1500, 2100, 2700.0])
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    sources = [(EAST + s * east, NORTH + s * north, 270, azimuth + 5, 0, 270) for s in along]
    receivers = [
        (EAST, NORTH, FLOOR, azimuth, 0, 0),
        (EAST + 300, NORTH + 500, FLOOR, azimuth, 0, 0),
    ]
    survey = make_survey(receivers, np.array(sources), list(frequencies), list(channels))
    turn = (np.array([[100.0, 100], [250, 250]]) - azimuth) % 360
    count = len(survey.data)
    value = 1e-15 * np.arange(1, count + 1) * np.exp(1j * np.arange(count))
    terms = np.full((count, 4), np.nan)
    terms[:, AMBIENT] = 1e-17 * np.arange(1, count + 1)
    survey = survey.with_data(value=value, terms=terms, line=np.full(count, line, object))
    return replace(survey, receivers=replace(survey.receivers, turn=turn))


def written(folder, survey=None, **options):
    return write_emgs(folder, survey or towed(), FLOOR + 2, 4.0, **options)


def read(path):
    return read_surveys(survey_files(path))


def in_order(survey: Survey):
    data = survey.data
    keys = data.source.northing, data.source.easting, data.channel, data.frequency, data.receiver
    return data[np.lexsort(keys)]


def editing(path):
    file = netCDF4.Dataset(path, "a")
    file.set_auto_mask(False)
    return file


def job_for(folder, value):
    (folder / "job.toml").write_text(f"[survey]\nfile = {value}\n")
    return read_job(folder / "job.toml")


def test_samples_run_over_frequency_then_source_then_part(tmp_path):
    """A file written number by number, so that no writer of ours shares a mistake."""
    with netCDF4.Dataset(tmp_path / "one.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts(
            {"x_r": 1e3, "y_r": 2e3, "z_r": 100.0, "dlength": 270.0, "freqs": [0.1, 0.3]}
        )
        for name, size in ("nsamp", 8), ("dtrace", 2), ("strace", 6):
            file.createDimension(name, size)
        emf = file.createVariable("emf", "f4", ("nsamp", "dtrace"))
        emf[:], emf.emf_fieldtype = np.arange(1, 17).reshape(8, 2), "Ex Hy"
        places = [[1100, 2900, 10, 99, 40, 0]] * 2 + [[1200, 3900, 11, 98, 41, 0]] * 2
        file.createVariable("srcpos", "f4", ("nsamp", "strace"))[:] = places * 2
    survey, _ = read_survey(tmp_path / "one.nc")
    data = survey.data
    (row,) = np.flatnonzero((data.frequency == 0.3) & (data.source.easting == 1100) & data.magnetic)
    assert data.value[row] == pytest.approx(mu_0 * (10 - 12j))
    assert data.value[~data.magnetic].tolist() == [1 - 3j, 5 - 7j, 9 - 11j, 13 - 15j]
    assert [*vars(data.source[row]).values()] == [1100, 2900, 10, 40, 0, 270, False]
    assert (survey.receivers.name[0], survey.receivers.easting[0]) == ("one", 1000)
    assert np.isnan([*data.std, survey.receivers.heading[0]]).all()


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
@pytest.mark.parametrize("channels", [(0,), (0, 1, 3, 4), (0, 1, 2, 3, 4, 5)])
def test_a_folder_is_read_whole(tmp_path, form, channels):
    original = towed(channels=channels, frequencies=(0.125, 0.5, 2.0))
    written(tmp_path, original, form=form)
    (tmp_path / "README.txt").write_text("Delivered in 2011")
    (tmp_path / "._L1_R1.nc").write_bytes(b"\0\5\26\7")
    survey, left_out = read(tmp_path)
    found, expected = in_order(survey), in_order(original)
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-6)
    noise = expected.terms[:, AMBIENT]
    np.testing.assert_allclose(found.terms[:, AMBIENT], noise, rtol=1e-6)
    np.testing.assert_allclose(found.std, np.hypot(noise, 0.03 * abs(expected.value)), rtol=1e-6)
    np.testing.assert_equal(vars(found.source), vars(expected.source))
    np.testing.assert_equal(survey.receivers.turn, original.receivers.turn)
    assert (survey.crs, left_out, set(found.line)) == ("EPSG:32631", {}, {"L1"})
    assert survey.receivers.pose_std[:, 0].tolist() == [3, 3]


def test_lines_of_one_receiver_join_in_one_frame(tmp_path, caplog):
    for azimuth, line in (30.0, "L1"), (100.0, "L2"):
        survey = towed(azimuth, line, frequencies=(0.25,))
        survey = survey.with_data(value=empymod_data(survey, WATER, FLOOR, ROCK, points=1))
        written(tmp_path / line, survey)
    survey, _ = read(tmp_path)
    assert survey.receivers.name.tolist() == ["R1", "R2"]
    assert survey.receivers.heading.tolist() == [30, 30]
    assert (survey.data.line == "L2").sum() == len(survey.data) / 2
    expected = empymod_data(survey, WATER, FLOOR, ROCK, points=1)
    np.testing.assert_allclose(survey.data.value, expected, rtol=1e-4)
    assert "turned to their first's heading" in caplog.text


def test_one_channel_cannot_be_turned_and_makes_another_receiver(tmp_path, caplog):
    written(tmp_path, towed(30.0, "L1", channels=(0,)))
    written(tmp_path, towed(100.0, "L2", channels=(0,)))
    receivers = read(tmp_path)[0].receivers
    headings = dict(zip(receivers.name, receivers.heading, strict=True))
    assert headings == {"R1": 30, "R2": 30, "R1 (L2)": 100, "R2 (L2)": 100}
    assert "here it is named 'R1 (L2)'" in caplog.text


@pytest.mark.parametrize(
    ("phi", "heading", "std"), [(0, np.nan, np.nan), (-1000, np.nan, np.nan), (130, 130, 10)]
)
def test_an_unrotated_file_has_at_most_a_rough_heading(tmp_path, phi, heading, std):
    path = written(tmp_path, towed().with_pose(np.array([[np.nan, 0, 0, 0]] * 2)))[0]
    with editing(path) as file:
        file.phi = float(phi)
    receivers = read_survey(path)[0].receivers
    np.testing.assert_equal([receivers.heading[0], receivers.pose_std[0, 0]], [heading, std])
    assert not receivers.turn.any()


def test_masked_and_undefined_data_are_counted(tmp_path):
    path = written(tmp_path)[0]
    with editing(path) as file:
        file["emf_mask"][0:2, 1] = 0
        file["emf"][2, 0], file["emf"][5, 0], file["emf"][6, 0] = -1, np.nan, 9.96921e36
        file["srcpos"][8:10, 0] = 9.96921e36
    survey, left_out = read_survey(path)
    assert left_out == {
        "masked by the contractor": 1,
        "without a value": 3,
        "without a source position": 4,
    }
    assert len(survey.data) == 48 - 8
    assert survey.has_values


def test_the_sea_and_the_seabed_come_from_the_tow(tmp_path, caplog):
    for path in written(tmp_path / "line"):
        with editing(path) as file:
            table = file["srcpos"][:]
            table[:, 2], table[:, 3] = 10, FLOOR - 0.02 * (table[:, 1] - NORTH - 900).clip(0)
            file["srcpos"][:] = table
    with caplog.at_level(logging.INFO):
        earth = read_inputs(job_for(tmp_path, '"line"'), fitting=True).earth
    assert earth.water.rho_h.tolist() == [0.25]
    north = 2700 * np.cos(np.radians(30))
    depths = earth.seabed.at(EAST + np.array([0, 1350]), NORTH + np.array([0, north]))
    np.testing.assert_allclose(depths, [FLOOR, FLOOR - 0.02 * (north - 900)], atol=1)
    assert "Sea: 0.25 Ωm" in caplog.text
    given = read_job(tmp_path / "job.toml", {"model.water": 0.31, "model.seabed": 305})
    earth = read_inputs(given, fitting=True).earth
    assert (earth.water.rho_h[0], earth.seabed.depth.item()) == (0.31, 305)


@pytest.mark.parametrize(
    "value", ['"a [1]"', '"a [1]/*.nc"', '"*/L1_R?.nc"', '["a [1]/L1_R1.nc", "a [1]/*"]']
)
def test_a_job_names_a_folder_a_pattern_or_a_list(tmp_path, value):
    paths = written(tmp_path / "a [1]")
    job = job_for(tmp_path, value)
    assert list(job.inputs().values()) == paths
    before = identity(RunRequest.of(job, "invert"))
    (added,) = written(tmp_path / "a [1]", towed(line="L1_R3").select(np.arange(48)))
    added.rename(added.with_name("L1_R3.nc"))
    assert changes(RunRequest.of(job, "invert"), before) == ["survey.file (L1_R3.nc) is new"]


def test_a_folder_read_as_a_table_can_be_given_back(tmp_path, caplog):
    with editing(written(tmp_path)[0]) as file:
        file["emf_mask"][0:2, 1] = 0
    table = read_as_table(tmp_path)
    assert "left out: 1 masked by the contractor" in caplog.text
    assert "the sea's conductivity and depth are not kept" in caplog.text
    again = read_survey(InMemory("the table", table))[0]
    assert_same(again, read(tmp_path)[0])
    assert again.crs == "EPSG:32631"


def test_a_utm_zone_gives_the_crs(tmp_path):
    with editing(written(tmp_path)[0]) as file:
        file.setncatts({"projection_type": "UTM", "projection_zone": "23 S", "grid_origin": "none"})
    assert read_survey(tmp_path / "L1_R1.nc")[0].crs == "EPSG:32723"


def test_tables_join_too_and_keep_the_turn(tmp_path):
    for path in written(tmp_path / "line"):
        inversion3d.convert(path, tmp_path / f"{path.stem}.csv")
    joined, whole = read(tmp_path / "*.csv")[0], read(tmp_path / "line")[0]
    np.testing.assert_allclose(joined.data.value, whole.data.value, rtol=1e-6)
    np.testing.assert_allclose(joined.receivers.turn, whole.receivers.turn)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("share", [0.005, 0.2, 0.7, 0.999])
def test_a_cut_file_is_refused(tmp_path, form, share):
    path = written(tmp_path, form=form)[1]
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"L1_R2\.nc: .*cut short"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda file: file.renameVariable("emf", "elevation"), "is netCDF, but no EMGS survey"),
        (lambda file: file.delncattr("z_r"), "the attribute z_r is missing"),
        (lambda file: file.setncattr("freqs", [1.0] * 5), "do not make whole source points"),
        (lambda file: file.setncattr("domain", "time"), "only frequency is read"),
        (lambda file: file["emf"].setncattr("emf_units", "V/m V/m A/m A/m"), "source's moment"),
        (lambda file: file["emf"].setncattr("emf_fieldtype", "Ex Ey"), "and 2 columns"),
    ],
)
def test_other_files_are_refused_with_the_cause(tmp_path, edit, cause):
    with editing(written(tmp_path)[0]) as file:
        edit(file)
    with pytest.raises(InputError, match=rf"L1_R1\.nc: .*{cause}"):
        read(tmp_path)


def test_damaged_headers_give_a_survey_or_a_message(tmp_path):
    path, random = written(tmp_path)[0], np.random.default_rng(0)
    clean, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(150):
        damaged = clean.copy()
        damaged[random.integers(4, 1300, 2)] = random.integers(0, 256, 2)
        path.write_bytes(damaged.tobytes())
        try:
            assert read_surveys([path])[0].has_values
        except InputError:
            refused += 1
    assert 20 < refused < 150


def test_mistakes_in_naming_the_files(tmp_path, cli):
    with pytest.raises(InputError, match=r"survey\.file: no file matches .*\*\.nc"):
        job_for(tmp_path, '"*.nc"')
    path = written(tmp_path / "line")[0]
    shutil.copy(path, path.with_name("copy.nc"))
    job_for(tmp_path, '"line"')
    done = cli("check", tmp_path / "job.toml")
    assert done.returncode == 2
    assert "repeats the data of receiver 'R1'" in done.stderr


@pytest.mark.parametrize(
    ("stated", "expected"), [([8, -1, 3, 0], [8, 0, 0, 0]), ([8, 8], [0] * 4), ("long", [0] * 4)]
)
def test_lengths_of_electric_sensors(tmp_path, caplog, stated, expected):
    path = written(tmp_path)[0]
    with editing(path) as file:
        file["emf"].emf_armlength = stated
    assert read_survey(path)[0].data.sensor_length[:4].tolist() == expected
    assert ("emf_armlength has no number" in caplog.text) == (not any(expected))


def test_the_field_line_matches_empymod_near_a_receiver(reference_data):
    """Signs, axes and units: within 700 m the sea and the wire decide most of the field."""
    survey, left_out = read_survey(next(reference_data.glob("taranaki/*01Rx012a*.nc")))
    assert (survey.crs, left_out, len(survey.data)) == ("EPSG:2193", {}, 15_040)
    data = survey.data
    assert (data.sensor_length == np.where(data.magnetic, 0, 7.98)).all()
    near = (abs(survey.offset - 600) < 100) & (abs(data.frequency - 0.78) < 0.01)
    survey = survey.select(near & np.isin(data.channel, [0, 4]))
    water, floor = layers((0, 0.216, 0.216)), survey.receivers.depth[0]
    ratio = survey.data.value / empymod_data(survey, water, floor, layers((0, 2.5, 4)))
    assert np.abs(ratio - 1).max() < 0.25
    assert np.abs(np.angle(survey.data.value[~survey.data.magnetic], deg=True)).min() > 20
