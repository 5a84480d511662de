"""Other programs' formats: against fields from elsewhere, in round trips, and at their limits."""

import json
import shutil
import zipfile
from dataclasses import replace

import csemx
import emg3d
import empymod
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.constants import mu_0

import inversion3d
from inversion3d import InputError
from inversion3d.formats import limits
from inversion3d.formats.survey_table import survey_columns, write_survey_table
from inversion3d.formats.surveys import read_survey, write_survey
from inversion3d.formats.towed_arrays import as_stations
from inversion3d.job.reading import read_job
from inversion3d.planning.inputs import read_inputs
from inversion3d.survey.selection import Selection, with_std
from tests.support.references import SEA, empymod_data, layers, make_survey
from tests.support.towed_tables import read_frame, seabed_frame, towed_frame

EXTENSIONS = ".csv", ".xlsx", ".emdata", ".csemx.zip", ".csemx", ".h5", ".npz", ".json"
ROCK = layers((0, 1, 1))
EAST, NORTH = 650_000, 6_700_000  # in UTM zone 31N, where the map's north is 2.4° east of true


@pytest.fixture(scope="module")
def survey():
    receivers = [(EAST, NORTH, 1000, 55, 6, -9), (EAST + 900, NORTH - 300, 1000, 200, 0, 0)]
    sources = [
        (EAST - 2100, NORTH + 700, 950, 110, 4, 200),
        (EAST + 500, NORTH + 2500, 960, 15, 0, 0),
    ]
    survey = make_survey(receivers, np.array(sources), [0.25, 0.75], range(6))
    value = empymod_data(survey, SEA, 1000, ROCK)
    line = np.where(survey.data.source.length > 0, "A 1", "=B2").astype(object)
    survey = survey.with_data(value=value, std=0.04 * np.abs(value), line=line)
    return replace(survey, crs="EPSG:32631")


def sorted_table(survey):
    table = pd.DataFrame(survey_columns(survey))
    keys = table.filter(regex="easting|^freq").round(2).T.values
    return table.iloc[np.lexsort([table.channel, *keys])]


def assert_same(a, b, but=()):
    """Assert that two surveys agree in any order of rows, but for these columns."""
    a, b = (sorted_table(survey).drop(columns=list(but)) for survey in (a, b))
    assert list(a) == list(b)
    for name in a:
        if a[name].dtype != float:
            assert a[name].tolist() == b[name].tolist()
        elif name in ("real", "imag", "std"):
            np.testing.assert_allclose(a[name], b[name], rtol=1e-7, err_msg=name)
        else:
            gap = (a[name].values - b[name].values + 180) % 360 - 180
            np.testing.assert_allclose(np.nan_to_num(gap), 0, atol=1e-5, err_msg=name)
            np.testing.assert_allclose(a[name], b[name], atol=360.01, err_msg=name)


def as_emg3d_has_it(field, sensor):
    """Return E as it is, and H negated, which test_magnetic_sources checks with emg3d's solver."""
    return -field if sensor.xtype == "magnetic" else field


def assert_physical(survey, rtol=1e-4):
    """Assert that the values that were read are those of the geometry that was read."""
    np.testing.assert_allclose(survey.data.value, empymod_data(survey, SEA, 1000, ROCK, 5), rtol)


def bipole(ends, sensor, magnetic, frequency=0.5):
    """Return empymod's field per ampere, with x east, y north and z up, as in both formats."""
    earth = {"depth": [0, -1000], "res": [1e8, 0.3, 1], "epermH": [0] * 3, "epermV": [0] * 3}
    source = {"src": list(np.transpose(ends).ravel()), "srcpts": 5, "strength": 1}
    field = empymod.bipole(rec=sensor, mrec=magnetic, freqtime=frequency, verb=0, **earth, **source)
    return complex(field)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_round_trips_keep_values_std_and_geometry(tmp_path, survey, extension):
    pose = survey.receivers.pose * [[1, 1, 1, 1], [np.nan, 1, 1, 1]]
    one_channel = survey.select(survey.data.channel == 4)
    planned = survey.with_data(value=np.nan * survey.data.value, std=np.nan * survey.data.std)
    originals = survey.with_pose(pose), one_channel, planned.select(np.arange(0, 48, 5))
    for number, original in enumerate(originals):
        path = tmp_path / f"{number}{extension}"
        notes = " ".join(write_survey(path, original))
        again, left_out = read_survey(path)
        assert_same(again, original, but=["line"] if extension == ".emdata" else [])
        assert again.crs == ("UTM zone 31N" if extension == ".emdata" else "EPSG:32631")
        assert not left_out
        assert ("lines' names are not kept" in notes) == (extension == ".emdata")


@pytest.mark.parametrize("extension", [".emdata", ".csemx.zip", ".h5"])
def test_what_a_format_cannot_hold_is_reported(tmp_path, survey, extension, caplog):
    data, late = survey.data, np.array([0, 0, 0, 0.1])
    value = data.value * np.exp(-2j * np.pi * data.frequency * 0.1)
    channel = np.r_[6, data.channel[1:]]  # The first datum becomes an ellipse's axis.
    value[0] = 1e-13
    odd = survey.with_data(value=value, channel=channel, terms=np.c_[data.std].repeat(4, 1) / 2)
    odd = odd.with_pose(odd.receivers.pose + late).select(np.r_[0:48, 5])
    write_survey_table(tmp_path / "odd.csv", odd)
    again = read_survey(inversion3d.convert(tmp_path / "odd.csv", tmp_path / f"a{extension}"))[0]
    assert "terms of the std are not kept" in caplog.text
    assert "clocks of 2 receivers" in caplog.text
    assert ("1 ellipse data are left out" in caplog.text) == (extension != ".emdata")
    assert len(again.data) == (49 if extension == ".emdata" else 48)
    assert_physical(again.select(~again.data.ellipse))


def test_csemx_signs_axes_and_units(tmp_path, survey):
    """A bundle as the specification describes it: lagging phases, volts per ampere, a left-handed
    set of wires, and coils whose azimuths are from true north."""
    folder = tmp_path / "a.csemx"
    write_survey(folder, survey)
    (folder / "groups.csv").unlink()
    manifest = folder / "manifest.yaml"
    manifest.write_text(manifest.read_text().replace("+iwt", "-iwt"))
    ends, place = np.array([[-2000, 900, -940], [-1800, 800, -955]]), np.array([0, 0, -999.999])
    convergence = 2.3699  # Δλ sin φ, at 5.7233° E and 60.4086° N
    wires = {"Ex": (20, 0), "Ey": (110, 0), "Ez": (0, 90)}  # anticlockwise from east, and up
    coils = {"Bx": (20, 0), "By": (-70, 0), "Bz": (0, -90)}
    rx, vertices, data = [], [], []
    for name, (turn, rise) in (wires | coils).items():
        value = bipole(ends, [*place, turn, rise], name in coils) * (mu_0 if name in coils else 8)
        data.append(
            f"T,E1,R,{name},0.5,{value.real},{-value.imag},{abs(value) / 20},{abs(value) / 20}"
        )
        angles = f"{(90 - turn + convergence) % 360},{-rise}"
        rx.append(f"R,{name},point,{angles}" if name in coils else f"R,{name},wire,,")
        steps = [0] if name in coils else [-4, 4]
        points = [place + step * emg3d.electrodes.rotation(turn, rise) for step in steps]
        vertices += [
            f"R,{name},{k},{x + EAST},{y + NORTH},{z}" for k, (x, y, z) in enumerate(points)
        ]
    tx = [f"T,E1,{k},{x + EAST},{y + NORTH},{z}" for k, (x, y, z) in enumerate(ends)]
    tables = {
        "data": data,
        "rx": rx,
        "rx_vertices": vertices,
        "tx": ["T,E1,wire,,,"],
        "tx_vertices": tx,
    }
    for name, rows in tables.items():
        header = (folder / f"{name}.csv").read_text().split()[0].partition(",ext_")[0]
        (folder / f"{name}.csv").write_text("\n".join([header, *rows]))
    found = read_survey(folder)[0]
    assert found.receivers.heading == pytest.approx([70])
    assert found.data.channel.tolist() == list(range(6))
    assert found.data.sensor_length.tolist() == [8, 8, 8, 0, 0, 0]
    np.testing.assert_allclose(found.data.std, np.abs(found.data.value) / 20)
    assert_physical(found)


def test_our_csemx_is_valid_and_holds_the_fields_of_its_own_geometry(tmp_path, survey):
    path = tmp_path / "a.csemx.zip"
    write_survey(path, survey)
    assert csemx.validate(path, full=True) == ([], [])
    tables = {name: pd.DataFrame(table.rows) for name, table in csemx.read(path).tables.items()}
    vertices = {
        key: group[["easting", "northing", "elev"]].to_numpy(float) - [EAST, NORTH, -1e-3]
        for side in ("tx", "rx")
        for key, group in tables[f"{side}_vertices"].groupby(
            [f"{side}_station_id", f"{side}_component_id"]
        )
    }
    rows = tables["data"].query("rx_station_id == 'R1' and frequency == '0.25'").merge(tables["rx"])
    assert len(rows) == 12
    for row in rows.itertuples():
        ends, sensor = vertices[row.tx_station_id, "E1"], vertices["R1", row.rx_component_id]
        if row.geometry_type == "point":
            *angles, size = 90 - float(row.azimuth_deg) + 2.3699, -float(row.dip_deg), mu_0
        else:
            *angles, size = emg3d.electrodes.dipole_to_point(sensor)
        expected = size * bipole(ends, [*sensor.mean(axis=0), *angles], len(sensor) == 1, 0.25)
        assert float(row.real) + 1j * float(row.imag) == pytest.approx(expected, rel=2e-3, abs=0)


def test_csemx_examples(reference_data, tmp_path):
    folder = reference_data / "csemx"
    marine, left_out = read_survey(folder / "seafloor_vector.csemx")
    assert (len(marine.data), left_out) == (23, {"rows marked not for use": 1})
    assert (marine.receivers.heading.tolist(), marine.crs) == ([90], "EPSG:32632")
    # x is east, so y is south: the file's northward Ey and Bx change sign, and its By is our Bx.
    assert marine.data.channel[:5].tolist() == [0, 1, 4, 3, 5]
    expected = np.array([1.4e-13 / 10, -5.6e-14 / 10, -2.1e-17, 8.4e-18, 1.4e-17]) / 300
    np.testing.assert_allclose(marine.data.value[:5].real, expected)
    assert list(vars(marine.data.source[0]).values()) == [498_150, 6e6, 1450, 90, 0, 300, False]
    assert marine.data.sensor_length[:5].tolist() == [10, 10, 0, 0, 0]

    land, left_out = read_survey(folder / "land_dipole_dipole.csemx")
    assert left_out == {"rows without values": 1, "rows marked not for use": 2}
    assert land.data.value[0] * 400 * np.hypot(200, 1) == pytest.approx(3.2e-7 - 4.1e-8j, rel=1e-9)
    mixed, left_out = read_survey(folder / "example.csemx.zip")
    assert left_out == {"rows of loop receivers": 1}
    assert mixed.data.source.magnetic.tolist() == [False] * 3 + [True] * 2
    assert mixed.data.value[2] * mixed.data.source.length[2] / 5.3e-12 == pytest.approx(
        1 - 0.1717j, 1e-4
    )

    copy = tmp_path / "a"
    shutil.copytree(folder / "seafloor_vector.csemx", copy, copy_function=shutil.copyfile)
    copy.chmod(0o700)
    pd.read_csv(copy / "data.csv").to_parquet(copy / "data.parquet")
    (copy / "data.csv").unlink()
    assert_same(read_survey(copy)[0], marine)


@pytest.mark.parametrize(
    "name",
    [
        "csemx/example.csemx.zip",
        "csemx/land_dipole_dipole.csemx",
        "csemx/seafloor_vector.csemx",
        "mare2dem-demo/Demo.0.resp",
        "mare2dem-demo/DemoSynthCSEM.emdata",
        "mare2dem-demo/DemoSynthCSEM_MT.emdata",
        "mare2dem-triaxial/CSEM.emdata",
        "mare2dem-triaxial/triaxial.0.resp",
    ],
)
def test_reference_surveys_pass_through_every_format(reference_data, tmp_path, name):
    path = reference_data / name
    original = read_survey(path)[0]
    for extension in ".csemx.zip", ".npz", ".emdata":
        path = inversion3d.convert(path, tmp_path / f"a{extension}")
    # EMData needs errors, and is given the default ones.
    expected = with_std(original, Selection()) if original.has_values else original
    assert_same(read_survey(path)[0], expected, ["receiver"])


@pytest.mark.parametrize("extension", [".h5", ".npz", ".json"])
def test_emg3d_signs_axes_and_units(tmp_path, extension):
    ends = np.array([[-2000.0, 900, -940], [-1800, 800, -955]])
    sources = [
        emg3d.TxElectricDipole(ends, strength=800),
        emg3d.TxElectricDipole(ends.ravel("F"), strength=3),
        emg3d.TxElectricDipole((500, 2500, -950, 70, -5), strength=10, length=100),
    ]
    sensors = [
        kind((10, 20, -999.999, *angles))
        for kind in (emg3d.RxElectricPoint, emg3d.RxMagneticPoint)
        for angles in [(20, 0), (110, 0), (0, 90)]
    ] + [emg3d.RxElectricPoint((1500, 0, -20, 35, 10), relative=True)]
    data = [
        [
            as_emg3d_has_it(tx.strength, rx)
            * bipole(tx.points, rx.coordinates_abs(tx), rx.xtype == "magnetic")
            for rx in sensors
        ]
        for tx in sources
    ]
    theirs = emg3d.Survey(sources, sensors, 0.5, data=np.array(data), relative_error=0.05)
    path = tmp_path / f"a{extension}"
    theirs.to_file(str(path), verb=0)
    found, left_out = read_survey(path)
    assert (len(found.data), found.towed.tolist(), left_out) == (21, [False, True], {})
    np.testing.assert_allclose(found.data.std, 0.05 * np.abs(found.data.value))
    assert_physical(as_stations(found), 1e-3)


@pytest.mark.parametrize("extension", [".h5", ".npz", ".json"])
def test_emg3d_loads_our_file_and_its_geometry_gives_its_values(tmp_path, survey, extension):
    path = tmp_path / f"a{extension}"
    write_survey(path, survey.select(survey.data.receiver == 0))
    theirs = emg3d.Survey.from_file(str(path), verb=0)
    assert (theirs.shape, theirs.count) == ((2, 6, 2), 24)
    np.testing.assert_allclose(theirs.standard_deviation, 0.04 * np.abs(theirs.data.observed))
    tx = theirs.sources["Tx-1"]
    for name, rx in theirs.receivers.items():
        sensor = rx.coordinates + np.eye(5)[2] / 1000
        expected = tx.strength * bipole(tx.points, sensor, rx.xtype == "magnetic", 0.25)
        value = complex(theirs.data.observed.loc["Tx-1", name, "f-1"])
        assert value == pytest.approx(as_emg3d_has_it(expected, rx), rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda tree: tree["frequencies"].update({"f-1": -1}), "Laplace-domain data are not read"),
        (lambda tree: tree["frequencies"].pop("f-1"), r"shape is \(2, 12, 2\), not \(2, 12, 1\)"),
        (lambda tree: tree["sources"]["Tx-1"].update(length=-1), "'Tx-1': its length is negative"),
        (lambda tree: tree["receivers"]["R1-Ex"].update(data_type="phase"), "of complex data"),
        (lambda tree: tree.pop("__class__"), "holds no emg3d survey"),
    ],
)
def test_bad_emg3d_surveys(tmp_path, survey, spoil, message):
    path = tmp_path / "a.json"
    write_survey(path, survey)
    root = json.loads(path.read_text())
    spoil(root["survey"])
    path.write_text(json.dumps(root))
    with pytest.raises(InputError, match=message):
        read_survey(path)


def test_names_that_a_format_would_merge_stay_distinct(tmp_path, survey):
    receivers = replace(survey.receivers, name=np.array(["R 1", "R_1"], object))
    notes = write_survey(tmp_path / "a.emdata", replace(survey, receivers=receivers))
    assert read_survey(tmp_path / "a.emdata")[0].receivers.name.tolist() == ["R_1", "R_1_2"]
    assert any("with _ for a space" in note for note in notes)


def test_a_job_reads_a_csemx_folder_and_takes_its_crs(tmp_path, survey):
    write_survey(tmp_path / "a.csemx", survey)
    job = tmp_path / "job.toml"
    job.write_text('[survey]\nfile = "a.csemx"\n')
    assert read_inputs(read_job(job), fitting=True).survey.crs == "EPSG:32631"
    assert read_job(job).inputs()["survey.file (data.csv)"].is_file()


def test_names_stay_text_in_a_workbook(tmp_path, survey):
    write_survey(tmp_path / "a.xlsx", survey)
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=B2"} == {"s"}


def test_convert_refuses_before_it_harms(tmp_path, survey, cli):
    source = tmp_path / "a.csv"
    write_survey(source, survey)
    (tmp_path / "b.emdata").write_text("precious")
    for target, options, message in [
        ("b.emdata", {}, "exists already"),
        ("a.csv", {"overwrite": True}, "is one of the inputs"),
        ("b.doc", {}, "must end in one of .csv"),
        ("b.csemx.zip", {"crs": "EPSG:4326"}, "does not make valid csemx"),
        ("b.h5", {"encoding": "morse"}, "unknown code page"),
    ]:
        with pytest.raises(InputError, match=message):
            inversion3d.convert(source, tmp_path / target, **options)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.emdata"]
    assert (tmp_path / "b.emdata").read_text() == "precious"
    done = cli("convert", source, tmp_path / "b.emdata", "--overwrite")
    assert (done.returncode, "lines' names are not kept" in done.stdout) == (0, True)


def test_sizes_beyond_the_limits_are_refused_unread(tmp_path, survey, monkeypatch):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(3 * 2**30)
    with pytest.raises(InputError, match=r"has 3.0 GiB, and the limit is 2 GiB"):
        read_survey(tmp_path / "a.csv")
    write_survey(tmp_path / "a.h5", survey)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["survey/data"].create_dataset("vast", (10**4,) * 3, complex, chunks=True)
    with pytest.raises(InputError, match="1,000,000,000,000 values"):
        read_survey(tmp_path / "a.h5")
    book = openpyxl.Workbook()
    book.active["XFD1000000"] = book.active["A1"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="cells up to XFD1000000"):
        read_survey(tmp_path / "a.xlsx")
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a/data.csv", bytes(10**7))
    with pytest.raises(InputError, match="unpacks to"):
        read_survey(tmp_path / "a.zip")


@pytest.mark.parametrize(("aside", "note"), [(0, ""), (6, "by up to 2.0 % of their length")])
def test_emg3d_wires_of_many_points(tmp_path, caplog, aside, note):
    line = np.array([-2000.0, 900, -940]) + np.outer([0, 0.1, 0.5, 0.6, 1], [240, -180, 0])
    wires = [line - [0, 0, 1] * np.c_[[0, 0, depth, 0, 0]] for depth in (aside, 50)]
    sources = [emg3d.TxElectricWire(points, strength=70) for points in wires]
    sensor = emg3d.RxElectricPoint((10, 20, -999.999, 20, 0))
    data = np.full((2, 1, 1), 70 * bipole(line[[0, -1]], sensor.coordinates, False))
    emg3d.Survey(sources, sensor, 0.5, data=data).to_file(str(tmp_path / "a.npz"), verb=0)
    found, left_out = read_survey(tmp_path / "a.npz")
    assert left_out == {"data from bent wires or unknown sources": 1}
    assert found.data.source.length.tolist() == [300]
    assert_physical(found, 1e-3)
    assert note in caplog.text if note else not caplog.text


def rewrite(path, change):
    """Pass a table of a csemx folder through a function."""
    change(pd.read_csv(path, dtype={"vertex_index": int})).to_csv(path, index=False)


def test_csemx_wires_of_many_points_and_unused_columns(tmp_path, survey, caplog):
    def with_middles(table):
        middles = table.groupby(["tx_station_id", "tx_component_id"], as_index=False).mean()
        both = pd.concat([table, middles])
        return both.assign(vertex_index=(2 * both.vertex_index).astype(int))

    folder = tmp_path / "a.csemx"
    write_survey(folder, survey)
    rewrite(folder / "tx_vertices.csv", with_middles)
    assert_same(read_survey(folder)[0], survey)
    assert not caplog.text
    rewrite(folder / "tx.csv", lambda table: table.assign(nav_pos_sd_m=4.0, notes=""))
    rewrite(folder / "data.csv", lambda table: table.assign(tx_fundamental=0.25))
    read_survey(folder)
    assert caplog.messages == [f"{folder}: not used: nav_pos_sd_m, tx_fundamental"]


def test_csemx_altitudes_give_the_seabed_or_the_depths_over_it(tmp_path):
    def floor(east):
        return 900 - 0.04 * (east - EAST)

    sources = [(east, NORTH, floor(east) - 70, 90, 0, 100) for east in EAST + np.r_[1000:6001:250]]
    planned = make_survey([(EAST, NORTH, 900, 0, 0, 0)], np.array(sources), [0.5], [0])
    folder = tmp_path / "a.csemx"
    write_survey(folder, replace(planned, crs="EPSG:32631"))
    with (folder / "manifest.yaml").open("a") as manifest:
        manifest.write("altitude:\n  reference: seafloor\n")
    for name in "tx_vertices.csv", "rx_vertices.csv":
        rewrite(folder / name, lambda rows: rows.assign(altitude=floor(rows.easting) + rows.elev))
    job = tmp_path / "job.toml"
    job.write_text('[survey]\nfile = "a.csemx"\n')
    east = EAST + np.array([0.0, 2000, 5000])
    seabed = read_inputs(read_job(job), fitting=False).earth.seabed
    np.testing.assert_allclose(seabed.at(east, 0 * east + NORTH), floor(east), atol=2)

    # Over the job's own seabed, 45 m deeper as another datum makes it, the altitudes still hold.
    corners = [(x, NORTH + y) for x in EAST + np.r_[-9000:15001:3000] for y in (-9000, 0, 9000)]
    np.savetxt(tmp_path / "floor.xyz", [(x, y, floor(x) + 45) for x, y in corners])
    job.write_text('[survey]\nfile = "a.csemx"\n[model]\nseabed = "floor.xyz"\n')
    moved = read_inputs(read_job(job), fitting=False).survey
    source = moved.data.source
    np.testing.assert_allclose(moved.receivers.depth, 945, atol=0.1)
    np.testing.assert_allclose(source.depth, floor(source.easting) + 45 - 70, atol=0.1)


@pytest.mark.parametrize("extension", [".csemx.zip", ".h5", ".json"])
def test_towed_arrays_long_sensors_and_loops_round_trip(tmp_path, extension):
    back = towed_frame(shots=3, course=200, start=(4000, 0)).assign(tx_type="loop", tx_dip=35)
    frame = pd.concat([towed_frame(shots=3), seabed_frame(shots=3), back])
    frame = pd.concat([frame, frame.assign(channel="Ey"), frame.assign(channel="Bz")])
    frame["rx_length"] = frame.receiver.map({"near": 2, "far": 200, "S1": 0, "S2": 1000})
    frame["rx_length"] *= np.where(frame.frequency > 1, 1, 0.5)
    original = read_frame(frame.assign(crs="EPSG:32631"))
    write_survey(tmp_path / f"a{extension}", original)
    again, left_out = read_survey(tmp_path / f"a{extension}")
    assert sorted(again.receivers.name[again.towed]) == ["far", "near"] and not left_out
    assert_same(again, original)


def test_a_steady_array_is_written_as_emg3d_s_relative_receivers(tmp_path):
    frame = towed_frame(wander=0).assign(rx_heading=30, rx_pitch=0, rx_roll=0)
    write_survey(tmp_path / "a.npz", read_frame(frame))
    theirs = emg3d.Survey.from_file(str(tmp_path / "a.npz"), verb=0)
    assert theirs.shape == (6, 2, 2)
    place = theirs.receivers["far_001-Ex"].coordinates_abs(theirs.sources["Tx-6"])
    last = frame.iloc[-1]
    assert place == pytest.approx((last.rx_easting, last.rx_northing, -45, 60, 0), abs=1e-5)
