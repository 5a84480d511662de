"""Magnetotelluric data from EMData, EDI and ModEM files and from tables."""

import re

import numpy as np
import pandas as pd
import pyproj
import pytest

import inversion3d
from inversion3d import InputError
from inversion3d.formats.in_memory import InMemory
from inversion3d.formats.survey_files import survey_files
from inversion3d.formats.surveys import read_survey, read_surveys
from inversion3d.survey.records import CHANNEL_LABELS
from tests.support import survey_tables
from tests.support.mt_files import EDI, EMDATA, MODEM, OHMS, TABLE, TIPPER, ZXY, ZYX, read_mt

TEXTS = {"edi": EDI, "modem": MODEM, "emdata": EMDATA, "table": TABLE}
ANISOTROPIC = np.array([[0, ZXY], [ZYX, 0]])


def at_lowest(mt):
    """Return the values at 0.1 Hz, by their channels."""
    data = mt.data[np.isclose(mt.data.frequency, 0.1)]
    return dict(zip(np.take(CHANNEL_LABELS, data.channel), data.value, strict=True))


def edi_with(blocks):
    """Return the EDI file with other blocks of data, given by their titles."""
    rows = (f">{name} //{len(row)}\n{' '.join(map(str, row))}\n" for name, row in blocks.items())
    return EDI.split(">FREQ")[0] + "".join(rows) + ">END\n"


def seen_from(azimuth):
    """Return Z and T of axes at this azimuth, from the fields of two polarisations."""
    north_east = np.exp(1j * np.radians([30, 120]))
    cosines = (np.exp(-1j * np.radians([[azimuth], [azimuth + 90]])) * north_east).real
    e, h, hz = cosines @ ANISOTROPIC, cosines @ np.eye(2), np.array([0, TIPPER])
    return np.linalg.solve(h.T, e.T).T, np.linalg.solve(h.T, hz)


@pytest.mark.parametrize("form", TEXTS)
def test_every_format_gives_the_same_site(tmp_path, form):
    mt, _ = read_mt(tmp_path, TEXTS[form])
    assert at_lowest(mt) == pytest.approx({"Zxy": ZXY, "Zyx": ZYX, "Ty": TIPPER}, rel=1e-6)
    assert mt.data.std[0] == pytest.approx(
        0.04 * abs(ZXY) if form == "emdata" else 0.2 * OHMS, 1e-5
    )
    site = mt.receivers[0]
    assert (site.easting, site.northing) == pytest.approx((500_000, 6_707_000), abs=100)
    assert (site.depth, site.heading) == pytest.approx((850, 30))
    assert mt.data.natural.all()
    assert (mt.data.source.northing == site.northing).all()


@pytest.mark.parametrize("form", TEXTS)
def test_unasked_for_they_are_only_counted_even_if_faulty(tmp_path, form):
    (tmp_path / "a").write_text(TEXTS[form].replace("850", "8x0"), encoding="utf-8")
    (tmp_path / "b").write_text(survey_tables.TABLE, encoding="utf-8")
    with pytest.raises(InputError, match=r"only MT data, which survey\.magnetotellurics"):
        read_surveys([tmp_path / "a"])
    survey, left_out = read_surveys([tmp_path / "a", tmp_path / "b"])
    assert (len(survey.data), survey.mt) == (3, None)
    assert left_out == {"magnetotelluric rows": {"edi": 2, "emdata": 6}.get(form, 3)}
    with pytest.raises(InputError, match=r"a: line \d+: .*8x0"):
        read_surveys([tmp_path / "a", tmp_path / "b"], None, True)


@pytest.mark.parametrize(
    ("form", "old", "new", "message"),
    [
        ("edi", "ZXYR //2", "ZXYR //3", "line 18: >ZXYR declares 3 values, but 2 follow"),
        ("edi", "R //2\n  5.0E+00", "R //1\n", "line 18: >ZXYR has 1 values, where 2 are needed"),
        ("edi", ">ZXYI", ">ZXYJ", "line 18: >ZXYR has no >ZXYI"),
        ("edi", "ZXYR //", "ZXYR ROT=ZROT //", "line 18: ROT names 'ZROT', which the file lacks"),
        ("edi", "4.0E-01", "-4", "line 16: the frequency -4 is not positive"),
        ("edi", " LAT=60:30", " LAT=60:90", "line 1: LAT '60:90:00' is no angle"),
        ("edi", " LONG=3:00:00.0", "", "line 1: has only one of LAT and LONG"),
        ("edi", ">END", ">END\n>HEAD", "line 33: a second site starts here"),
        ("modem", "[nT]", "[pT]", "line 5: the units .* are not"),
        ("modem", "> 30.0\n", "", "line 3: the header has 5 lines"),
        ("modem", " 2.0E-01", "", "line 9: 10 fields, where 11 are needed"),
        ("modem", "ZYX", "ZZX", "line 10: the component 'ZZX' is not"),
        ("modem", "850.0 TY", "870.0 TY", "line 19: site 'S1' lies elsewhere on line 9"),
        ("emdata", "103 1 1 1", "103 2 1 1", "line 10: MT frequency 2 is not among the file's 1"),
        ("emdata", "1 100 8", "1 -100 8", "line 10: -100 cannot be a value of type 103"),
        ("table", "Zyx", "Ex", "line 3: channel 'Ex' is not one of Zxx"),
        ("table", "30.0,0.1,Ty", "31.0,0.1,Ty", "line 4: receiver 'S1' has another rx_heading"),
        ("table", "Ty,", "Ty,5", "line 4: a tipper has no apparent resistivity"),
        ("table", "real,", "real (V/m),", "line 1: the unit 'V/m' of real is not one of"),
        ("table", "6707000.0", "-9999", "line 2: a coordinate marks a missing value"),
        ("table", "rx_heading", "rx_headin", "did you mean rx_heading"),
    ],
)
def test_faults_are_named(tmp_path, form, old, new, message):
    assert old in TEXTS[form]
    with pytest.raises(InputError, match=message):
        read_mt(tmp_path, TEXTS[form].replace(old, new))


def test_mare2dem_files(reference_data):
    """The joint file is the response with 4 % of noise in ρa, and so 2 % in Z."""
    runs = reference_data / "mare2dem-runs"
    joint, left_out = read_survey(runs / "joint/DemoSynthCSEM_MT.emdata", None, True)
    exact = read_survey(runs / "mt-forward/Demo.0.resp", None, True)[0]
    assert (len(joint.data), len(joint.mt.data), left_out) == (635, 800, {})
    assert len(exact.receivers) == len(exact.data) == 0
    assert joint.mt.rms(exact.mt.data.value) == pytest.approx(1, abs=0.05)
    phase = np.angle(exact.mt.data.value, deg=True).reshape(-1, 2) + np.array([0, 180])
    assert ((phase > 0) & (phase < 90)).all()


def test_emdata_keeps_its_convention_and_counts_what_it_cannot_use(tmp_path, caplog):
    rows = f"115 1 1 1 {ZYX.real} 1e-4\n116 1 1 1 {ZYX.imag} 1e-4\n103 1 2 2 100 8\n"
    rows += "106 1 2 2 45 1\n103 1 1 2 100 8\n109 1 1 1 50 1\n"
    text = EMDATA.split("# Data")[0].replace("lag", "lead").replace("0 S2", "1 S2")
    mt, left_out = read_mt(tmp_path, f"{text}# Data: 6\n{rows}")
    np.testing.assert_allclose(mt.data.value, [ZYX, abs(ZXY)], rtol=1e-6)
    assert mt.data.amplitude_only.tolist() == [False, True]
    assert left_out == {
        "magnetotelluric rows of no impedance or tipper (type 109)": 1,
        "magnetotelluric rows whose magnetic field is that of another receiver": 1,
        "magnetotelluric rows without their other half": 1,
    }
    assert "SolveStatic is not used" in caplog.text


def test_edi_missing_values(tmp_path):
    mt, left_out = read_mt(tmp_path, EDI)
    assert left_out == {"magnetotelluric data without a value": 1}
    assert np.isnan(mt.data.std).tolist() == [False, True, True, True, True]
    assert mt.data.file_line.tolist() == [19, 19, 25, 29, 29]
    assert mt.receivers.name.tolist() == ["Sør 1"]


def test_edi_rotations_that_differ_are_brought_to_one_heading(tmp_path):
    z = np.array([seen_from(azimuth)[0].ravel() / OHMS for azimuth in (30, 30, 75)])
    blocks = {"FREQ": [0.4, 0.2, 0.1], "ZROT": [30, 30, 75], "TROT": [-20] * 3}
    for name, column in zip(("ZXX", "ZXY", "ZYX", "ZYY"), z.T + 1e-12, strict=True):
        blocks |= {f"{name}R ROT=ZROT": column.real, f"{name}I ROT=ZROT": column.imag}
    for name, value in zip(("TX", "TY"), seen_from(-20)[1], strict=True):
        blocks |= {f"{name}R.EXP": [value.real] * 3, f"{name}I.EXP": [value.imag] * 3}
    blocks["TXR.EXP"][0] = 1e32
    mt, left_out = read_mt(tmp_path, edi_with(blocks))
    assert mt.receivers.heading.tolist() == [30]
    expected = {"Zxx": 0, "Zxy": ZXY, "Zyx": ZYX, "Zyy": 0, "Tx": 0, "Ty": TIPPER}
    assert at_lowest(mt) == pytest.approx(expected, abs=1e-9)
    assert left_out["magnetotelluric data that cannot be turned to their site's heading"] == 1


@pytest.mark.parametrize("phase", [45, -135, 225])
def test_apparent_resistivities_with_the_phase_in_either_quadrant(tmp_path, phase):
    blocks = {"FREQ": [0.1], "RHOXY": [100], "RHOXY.ERR": [8], "RHOYX": [25], "PHSYX": [phase]}
    edi = edi_with(blocks | {"PHSYX.ERR": [np.degrees(0.04)]})
    parts = ("RHOXY 100 8", "RHOYX 25 2", f"PHSYX {-phase} {np.degrees(0.04)}")
    modem = MODEM.split("1.0E+01")[0].replace("Impedance", "Rho_Phase")
    modem += "".join(f"10 S1 0 0 0 0 850 {part}\n" for part in parts)
    for text in edi, modem:
        data = read_mt(tmp_path, text)[0].data
        np.testing.assert_allclose(data.value, [abs(ZXY), ZYX], rtol=1e-6)
        np.testing.assert_allclose(data.std, 0.04 * np.abs(data.value))
        assert data.amplitude_only.tolist() == [True, False]


def test_edi_spectra_with_a_remote_reference(tmp_path):
    """Noise in the site's own H would bias Z by a third, if the reference were not used."""
    random, count = np.random.default_rng(1), 40_000
    field, noise = random.normal(size=(2, 2, count, 2)) @ [1, 1j]
    series = np.vstack([field + 0.7 * noise, TIPPER * field[1], ANISOTROPIC @ field / OHMS, field])
    power = series @ series.conj().T / count
    packed = np.tril(power.real) + np.triu(power.imag.T, 1)
    kinds = "HX", "HY", "HZ", "EX", "EY", "HX", "HY"
    text = EDI.split(">HMEAS")[0] + "".join(
        f">{kind[0]}MEAS ID={k} CHTYPE={kind}\n" for k, kind in enumerate(kinds)
    )
    text += (
        f">=SPECTRASECT\nNCHAN=7\n//7\n0 1 2 3 4 5 6\n>SPECTRA FREQ= 0.1 ROTSPEC=30 AVGT={count}"
    )
    mt, _ = read_mt(tmp_path, f"{text} //49\n{' '.join(map(str, packed.ravel()))}\n>END")
    assert mt.receivers.heading.tolist() == [30]
    assert 0.3 < mt.rms(np.r_[ANISOTROPIC.ravel(), 0, TIPPER]) < 2
    assert mt.data.std[1] == pytest.approx(0.7 * abs(ZXY) / count**0.5, rel=0.05)


def test_another_time_convention_is_undone_if_stated_and_otherwise_suspected(tmp_path, caplog):
    text = edi_with({"FREQ": [0.1], "ZXYR": [5], "ZXYI": [-5]})
    stated = text.replace(">INFO", ">INFO\nSIGNCONVENTION=exp(-i \\omega t)")
    assert read_mt(tmp_path, stated)[0].data.value == pytest.approx(ZXY)
    assert "may be" not in caplog.text
    read_mt(tmp_path, text)
    assert "the time convention may be exp(−iωt)" in caplog.text


@pytest.mark.parametrize("latitude", ["-0:30:00", "-0.5", "0:30 S", "-0,5"])
def test_edi_latitudes_just_south_of_the_equator(tmp_path, latitude):
    mt, _ = read_mt(tmp_path, EDI.replace("60:30:00", latitude))
    assert mt.crs == "EPSG:32731"
    assert mt.receivers.northing == pytest.approx(1e7 - 55_265, abs=1)


def test_edi_files_join_csem_data_on_their_map(tmp_path):
    (tmp_path / "csem").write_text(survey_tables.TABLE, encoding="utf-8")
    (tmp_path / "a.edi").write_text(EDI, encoding="utf-8")
    (tmp_path / "b.EDI").write_text(EDI.replace("Sør 1", "East").replace("=3:", "=5:"))
    files = [tmp_path / "csem", *survey_files(tmp_path)]
    with pytest.raises(InputError, match=r"a\.edi: its places are latitudes .* give survey\.crs"):
        read_surveys(files, None, True)
    survey, _ = read_surveys(files, None, True, "EPSG:32631")
    assert (len(survey.data), survey.crs, survey.mt.crs) == (3, "EPSG:32631", "EPSG:32631")
    east = survey.mt.receivers[1]
    assert (east.easting, east.northing) == pytest.approx(pyproj.Proj("EPSG:32631")(5, 60.5))
    # East of the central meridian, true north lies anticlockwise of the map's by Δλ sin φ.
    assert east.heading == pytest.approx(30 - 2 * np.sin(np.radians(60.5)), abs=1e-3)


@pytest.mark.parametrize(("units", "factor"), [("Ohm", 1 / OHMS), ("[V/m]/[T]", 1e-3)])
def test_modem_units(tmp_path, units, factor):
    mt, _ = read_mt(tmp_path, MODEM.replace("[mV/km]/[nT]", units))
    np.testing.assert_allclose(mt.data.value, [factor * ZXY, factor * ZYX, TIPPER], rtol=1e-6)


def test_modem_counts_what_it_cannot_use(tmp_path):
    text = MODEM.replace("2.0E-01", "1.0E+12").replace("Full_Vertical_Components", "Phase_Tensor")
    mt, left_out = read_mt(tmp_path, text)
    assert list(at_lowest(mt)) == ["Zyx"]
    assert sorted(left_out.values()) == [1, 1]
    predicted = read_mt(tmp_path, re.sub(r"(?m)(?<=E...) \S+$", " 2.0E+15", MODEM))[0]
    assert np.isnan(predicted.data.std).tolist() == [True] * 3


def test_modem_places_are_finer_than_its_rounded_latitudes(tmp_path):
    projection, random = pyproj.Proj("EPSG:32631"), np.random.default_rng(2)
    step = random.uniform(-3000, 3000, (40, 2)) @ [1, 1j]
    easting, northing = 600_000 + step.imag, 6_700_000 + step.real
    turned = step * np.exp(-1j * np.radians(30))
    places = np.c_[*projection(easting, northing, inverse=True), turned.real, turned.imag]
    rows = [
        f"10 S{k} {latitude:.3f} {longitude:.3f} {x} {y} 850 ZXY 5 -5 1\n"
        for k, (longitude, latitude, x, y) in enumerate(places)
    ]
    sites = read_mt(tmp_path, MODEM.split("1.0E+01")[0] + "".join(rows))[0].receivers
    assert np.hypot(sites.easting - easting, sites.northing - northing).max() < 15


def test_a_table_with_periods_and_field_units(tmp_path):
    text = "receiver;rx_easting;rx_northing;rx_depth;period (s);channel;real (mV/km/nT);"
    text += "imag (mV/km/nT)\nA;0;0;9;10;ZXY;5,0;5,0\nA;0;0;9;10;ty;0,1;-0,05\nA;0;0;9;10;Tx;;\n"
    mt, left_out = read_mt(tmp_path, text)
    assert at_lowest(mt) == pytest.approx({"Zxy": ZXY, "Ty": TIPPER})
    assert np.isnan(mt.receivers.heading).all()
    assert left_out == {"magnetotelluric data without a value": 1}


def test_a_pandas_table_comes_and_goes(tmp_path):
    (tmp_path / "a").write_text(EMDATA.replace("104 1", "109 1"))
    frame = inversion3d.read_survey(tmp_path / "a")
    assert frame["amplitude_only"].tolist() == [True, False, False]
    mt = read_survey(InMemory("survey.file", frame), None, True)[0].mt
    assert at_lowest(mt) == pytest.approx({"Zxy": abs(ZXY), "Zyx": ZYX, "Ty": TIPPER}, rel=1e-6)
    planned = pd.DataFrame(frame.drop(columns=["real", "imag", "std"]))
    mt = read_survey(InMemory("survey.file", planned), None, True)[0].mt
    assert (len(mt.data), mt.has_values, mt.crs) == (3, False, "UTM zone 31N")
