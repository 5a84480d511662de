"""MARE2DEM's EMData files: their types, conventions and versions, and broken ones."""

import re

import empymod
import numpy as np
import pytest
from scipy.constants import mu_0

from inversion3d import InputError
from inversion3d.formats.survey_table import survey_columns
from inversion3d.formats.surveys import read_survey, write_survey
from tests.support.references import SEA, empymod_data, layers, make_survey
from tests.support.survey_tables import assert_same, read

EMDATA = """\
Format: EMData_2.2
UTM of x,y origin (UTM zone, N, E, 2D strike): 31 N 6700000 500000 30
Phase Convention: {convention}
# CSEM Frequencies: 1
0.5
# Transmitters: 1
! X Y Z Azimuth Dip Length Type Name
 200 -2500 960 80 4 0 edipole TX01
# CSEM Receivers: 1
 -100 300 1000 25 6 -9 0 RX01
# Data: {count}
{rows}
"""


@pytest.fixture(scope="module")
def true_fields():
    """The EMData file's geometry, turned onto the map by hand, and its fields."""
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))

    def on_map(x, y):
        return 500_000 + x * sin + y * cos, 6_700_000 + x * cos - y * sin

    source = np.array([(*on_map(200, -2500), 960, 110, 4, 0)])
    survey = make_survey([(*on_map(-100, 300), 1000, 55, 6, -9)], source, [0.5], range(6))
    return survey, empymod_data(survey, SEA, 1000, layers((0, 1, 2)))


def emdata_text(fields, convention, kind):
    """Return a file with these six fields, as two rows of one kind each, and errors of 5 %."""
    rows = []
    for channel, value in enumerate(fields.conj() if convention == "lag" else fields):
        size, offset = abs(value), 10 * (channel // 3) + 2 * (channel % 3)
        phase = 22 + offset, np.angle(value, deg=True), np.degrees(0.05)
        rows += {
            "complex": [
                (1 + offset, value.real, 0.05 * size),
                (2 + offset, value.imag, 0.05 * size),
            ],
            "amplitude": [(21 + offset, size, 0.05 * size), phase],
            "log": [phase, (27 + offset - channel % 3, np.log10(size), 0.05 / np.log(10))],
        }[kind]
    lines = "\n".join(f"{code} 1 1 1 {value:.9e} {std:.9e}" for code, value, std in rows)
    return EMDATA.format(convention=convention, count=len(rows), rows=lines)


@pytest.mark.parametrize("convention", ["lag", "lead"])
@pytest.mark.parametrize("kind", ["complex", "amplitude", "log"])
def test_emdata_types_conventions_and_utm_line(tmp_path, true_fields, convention, kind):
    expected, fields = true_fields
    survey = read(tmp_path, emdata_text(fields, convention, kind), "survey.emdata")
    np.testing.assert_allclose(survey.data.value, fields, rtol=1e-6)
    np.testing.assert_allclose(survey.data.std, 0.05 * np.abs(fields), rtol=1e-6)
    found = survey_columns(survey)
    for name, column in survey_columns(expected).items():
        if name.startswith(("rx_", "tx_")):
            np.testing.assert_allclose(found[name], column, atol=1e-6, rtol=0, err_msg=name)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EMData_2.2", "EMData_1.0", "line 1: format 'emdata_1.0' is not EMData 2.0 to 2.3"),
        ("Convention", "Convension", "line 3: unknown entry .* did you mean phase convention"),
        ("lead", "late", "line 3: the phase convention"),
        ("\n0.5\n", "\n-0.5\n", "line 5: the frequency -0.5 is not positive"),
        ("Data: 12", "Data: 13", "line 11: declares 13 data, but 12 follow"),
        ("\n2 1 1 1", "\n2 1 1 2", "line 13: receiver 2 is not among the file's 1"),
        ("\n2 1 1 1", "\n9 1 1 1", "line 13: unknown data type 9"),
        ("edipole", "coil", "line 8: 'coil' is not edipole or bdipole"),
        ("4 0 edipole", "4 -1 edipole", "line 8: the length -1 is negative"),
        ("lead\n", "lead\nReciprocity: maybe\n", "line 4: the reciprocity used 'maybe' is neither"),
        ("lead\n", "lead\nPhase: lag\n", "line 4: 'phase convention' is given twice"),
        ("31 N 6700000 500000 30", "30", "line 2: the UTM line must end with a northing"),
        ("960", "NaN", r"12 rows of a transmitter that lacks a number \(the first on line 8"),
        ("960", "9x0", "line 8: '9x0' is not a finite number"),
        ("500000 30", "500000 -999.25", "line 2: '-999.25' marks a missing number"),
    ],
)
def test_bad_emdata(tmp_path, true_fields, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, emdata_text(true_fields[1], "lead", "complex").replace(old, new))


@pytest.mark.parametrize(("version", "numbers"), [("2.0", ""), ("2.1", ""), ("2.3", " 0 0")])
def test_other_emdata_versions(tmp_path, true_fields, version, numbers):
    text = emdata_text(true_fields[1], "lead", "complex")
    other = text.replace("_2.2", f"_{version}").replace(" 0 edipole", f"{numbers} edipole")
    other = other.replace(
        " 0 RX01", "\nCSEM Receiver Names:\nRX01" if version == "2.0" else f"{numbers} RX01"
    )
    other = other.replace("Frequencies: 1\n0.5", "Frequencies: 2\n0.5 1.5")
    assert_same(read(tmp_path, other), read(tmp_path, text))


def test_emdata_rows_without_a_partner_are_counted(tmp_path, true_fields):
    text = emdata_text(true_fields[1], "lead", "complex").replace("\n2 1 1 1", "\n22 1 1 1")
    (tmp_path / "a").write_text(text)
    survey, left_out = read_survey(tmp_path / "a")
    assert survey.data.channel.tolist() == [1, 2, 3, 4, 5]
    assert left_out == {"rows without their other half": 2}


def test_mare2dem_demo_files(reference_data):
    survey, left_out = read_survey(reference_data / "mare2dem-demo/DemoSynthCSEM.emdata")
    assert (len(survey.data), len(survey.receivers), left_out) == (514, 25, {})
    assert (survey.receivers.easting[5], survey.receivers.pose[5, 2]) == (6000, -5.3)
    np.testing.assert_allclose(survey.data.std, 0.04 * np.abs(survey.data.value), rtol=1e-3)
    mixed, left_out = read_survey(reference_data / "mare2dem-demo/DemoSynthCSEM_MT.emdata")
    assert (len(mixed.data), left_out) == (514, {"magnetotelluric rows": 1600})


def test_mare2dem_template_and_its_response(reference_data):
    template, _ = read_survey(reference_data / "mare2dem-triaxial/CSEM.emdata")
    assert len(template.data) == 80
    assert not template.has_values
    response, _ = read_survey(reference_data / "mare2dem-triaxial/triaxial.0.resp")
    assert response.data.value[0] == 0.3213058e-11 - 0.2441380e-11j
    assert (np.diff(np.unwrap(np.angle(response.data.value[:10]))) < 0).all()


def test_entries_come_in_any_order(tmp_path, true_fields, caplog):
    text = emdata_text(true_fields[1], "lead", "complex")
    entries = re.split(r"(?m)^(?=[A-Z#].*:)", text)[1:]
    expected, random = read(tmp_path, text), np.random.default_rng(3)
    for _ in range(8):
        assert_same(read(tmp_path, "".join(random.permutation(entries))), expected)
    last = "".join(entries[1:]) + "! A long remark\n" * 2000 + entries[0]
    assert_same(read(tmp_path, last), expected)
    assert not caplog.text


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("Phase Convention", "PHASE", ""),
        ("lead\n", "lead\nReciprocity: No\nPhase: lead\n", ""),
        ("# Transmitters", "# CSEM Transmitters", ""),
        ("# Data: 12", "nData: 12 rows", ""),
        ("UTM of x,y origin (UTM zone, N, E, 2D strike)", "Origin", ""),
        ("200 -2500 960 80 4 0 edipole", "200, -2500, 960, 80, 4, 0, 'edipole'", ""),
        ("\n0.5\n", "\n0.5 Hz\n", ""),
        ("Format", "Northern tow\nFormat", "line 1: 'Northern tow' is no entry"),
        ("lead\n", "lead\nVessel: unnamed\n1 2\n", "line 4: 'Vessel: unnamed' .* 1 more"),
        ("lead\n", "lead\nData: merged\nOrigin: the west\n", "line 4: 'Data: merged' is no"),
        ("RX01\n", "RX01\n--------\n", "line 11: '--------' is no entry"),
        ("RX01\n", "RX01\n0 0 9 0 0 0 0\n", "line 9: declares 1 csem receivers, so 1 further"),
        ("\n1 1 1 1", "\n1 1 0 1", "line 12: in 1 rows, transmitter 0 is taken for"),
        (" edipole TX01", "", "line 8: 1 transmitters of no type are taken as edipole"),
    ],
)
def test_what_mare2dem_accepts_reads_alike(tmp_path, true_fields, caplog, old, new, note):
    text = emdata_text(true_fields[1], "lead", "complex")
    assert old in text
    assert_same(read(tmp_path, text.replace(old, new)), read(tmp_path, text))
    assert re.search(note, caplog.text) if note else not caplog.text


def test_an_assumed_convention_and_merged_errors_get_notes(tmp_path, true_fields, caplog):
    text = emdata_text(true_fields[1], "lag", "amplitude").replace("Phase Convention: lag\n", "")
    survey = read(tmp_path, text.replace(f"{np.degrees(0.05):.9e}", "20", 1))
    np.testing.assert_allclose(survey.data.value, true_fields[1], rtol=1e-6)
    assert "lag is assumed" in caplog.text
    assert "the two parts of 1 data have unequal errors" in caplog.text


@pytest.mark.parametrize("convention", ["lag", "lead"])
def test_reciprocity_is_undone(tmp_path, convention):
    """The rows are what MARE2DEM computes: fields at the tow, from dipoles at the node. Under
    exp(−iωt) it multiplies the E of a magnetic dipole of 1 A m² by −i/ω."""
    omega, node, tow = np.pi, [100, -200, 999.999], [900, 2400, 960]
    earth = {"depth": [0, 1000], "res": [1e8, 0.3, 1], "epermH": [0] * 3, "epermV": [0] * 3}
    dipoles = [(kind, *angles) for kind in "eb" for angles in [(25, 0), (-65, 0), (0, 90)]]
    rows = []
    for number, (kind, *angles) in enumerate(dipoles, 1):
        ends = [*node, *angles], [*tow, 100, 6]  # The tow's y axis: heading 10°, roll 6°
        field = empymod.bipole(*ends, freqtime=0.5, msrc=kind == "b", verb=0, **earth)
        # empymod's magnetic source is a magnetic current, which for a loop is iωμ times its moment.
        lagging = np.conj(complex(field) * (1j * omega * mu_0 if kind == "b" else 1))
        value = lagging * (-1j / omega if kind == "b" else 1)
        value = value if convention == "lag" else value.conjugate()
        rows += [f"3 1 {number} 1 {value.real} 1e-20", f"4 1 {number} 1 {value.imag} 1e-20"]
    lines = [
        f"Format: EMData_2.2\nPhase Convention: {convention}\nReciprocity Used: yes",
        "# CSEM Frequencies: 1\n0.5\n# Transmitters: 6",
        *(
            f"100 -200 1000 {turn} {dip} 0 {kind}dipole N{k}"
            for k, (kind, turn, dip) in enumerate(dipoles)
        ),
        "# CSEM Receivers: 1\n900 2400 960 10 0 6 2 T1\n# Data: 12",
        *rows,
    ]
    (tmp_path / "a").write_text("\n".join(lines))
    survey, left_out = read_survey(tmp_path / "a")
    assert not left_out
    assert survey.receivers.name.tolist() == ["N0"]
    assert survey.receivers.pose.tolist() == [[25, 0, 0, 0]]
    assert survey.data.channel.tolist() == list(range(6))
    assert list(vars(survey.data.source[0]).values()) == [2400, 900, 960, 100, 6, 2, False]
    expected = empymod_data(survey, SEA, 1000, layers((0, 1, 1)))
    np.testing.assert_allclose(survey.data.value, expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["amplitude", "log"])
def test_amplitudes_without_phases_are_read_and_written(tmp_path, true_fields, kind):
    fields = true_fields[1]
    # Ex and Bx lose their phases, and Ey its amplitude.
    text = re.sub(r"(?m)^(22|32|23|28) 1 1 1.*\n", "", emdata_text(fields, "lag", kind))
    (tmp_path / "a").write_text(text.replace("Data: 12", "Data: 9"))
    survey, left_out = read_survey(tmp_path / "a")
    assert left_out == {"rows without their other half": 1}
    assert survey.data.amplitude_only.tolist() == [True, False, True, False, False]
    expected = np.where(survey.data.amplitude_only, *np.delete([abs(fields), fields], 1, axis=1))
    np.testing.assert_allclose(survey.data.value, expected, rtol=1e-6)
    np.testing.assert_allclose(survey.data.std, 0.05 * np.abs(expected), rtol=1e-6)

    late = survey.with_pose(survey.receivers.pose + np.array([0, 0, 0, 0.2]))
    write_survey(tmp_path / "b.emdata", late)
    rows = np.loadtxt((tmp_path / "b.emdata").read_text().split("StdErr")[1].splitlines())
    assert rows[:, 0].tolist() == [21, 5, 6, 31, 13, 14, 15, 16]
    np.testing.assert_allclose(rows[[0, 3], 4:], np.outer(abs(fields[[0, 3]]), [1, 0.05]), 1e-6)
    for name in "b.npz", "b.csemx":
        assert "2 amplitudes without a phase are left out" in write_survey(tmp_path / name, survey)
        assert read_survey(tmp_path / name)[0].data.channel.tolist() == [2, 4, 5]


def test_values_without_a_std_are_written_with_the_default_one(tmp_path, true_fields):
    survey, fields = true_fields
    notes = write_survey(tmp_path / "a.emdata", survey.with_data(value=1e3 * fields))
    assert "6 data without a std are given the default one" in notes
    std = read_survey(tmp_path / "a.emdata")[0].data.std
    np.testing.assert_allclose(std, 30 * np.abs(fields))


def test_a_missing_row_does_not_take_the_partner_of_its_repeat(tmp_path):
    rows = "1 1 1 1 ***** 1\n2 1 1 1 2 1\n1 1 1 1 3 1\n2 1 1 1 4 1"
    (tmp_path / "a").write_text(EMDATA.format(convention="lead", count=4, rows=rows))
    survey, left_out = read_survey(tmp_path / "a")
    assert survey.data.value.tolist() == [3 + 4j]
    assert left_out == {
        "rows with a missing value or error (the first on line 12)": 1,
        "rows without their other half": 1,
    }
