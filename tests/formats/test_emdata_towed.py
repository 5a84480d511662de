"""EMData's sensors of true length, its magnetic transmitters, and its towed arrays."""

import empymod
import numpy as np
import pytest
from scipy.constants import mu_0

from inversion3d.formats.surveys import read_survey, write_survey
from tests.support.survey_tables import read

EARTH = {"depth": [0, 1000], "res": [1e8, 0.3, 1], "epermH": [0] * 3, "epermV": [0] * 3}
OMEGA = np.pi


def emdata(transmitters, receivers, rows, reciprocity="no"):
    """Return a file at 0.5 Hz, under exp(−iωt), whose rows are (type, Tx#, Rx#, complex value)."""
    lines = [
        f"Format: EMData_2.2\nPhase Convention: lag\nReciprocity Used: {reciprocity}",
        f"# CSEM Frequencies: 1\n0.5\n# Transmitters: {len(transmitters)}",
        *transmitters,
        f"# CSEM Receivers: {len(receivers)}",
        *receivers,
        f"# Data: {2 * len(rows)}",
    ]
    for code, tx, rx, value in rows:
        lines += [
            f"{code} 1 {tx} {rx} {value.real} 1e-22",
            f"{code + 1} 1 {tx} {rx} {value.imag} 1e-22",
        ]
    return "\n".join(lines)


def field(source, sensor, magnetic_source, magnetic_sensor):
    """Return E or B under exp(+iωt), of a dipole of 1 A m or 1 A m², in EMData's axes."""
    kinds = {"msrc": magnetic_source, "mrec": magnetic_sensor}
    value = complex(empymod.bipole(source, sensor, freqtime=0.5, verb=0, **kinds, **EARTH))
    # empymod's magnetic source is a magnetic current, and its magnetic field is H.
    return value * (1j * OMEGA * mu_0) ** magnetic_source * mu_0**magnetic_sensor


@pytest.mark.parametrize("reciprocity", ["no", "yes"])
def test_a_loop_gives_its_physical_fields(tmp_path, reciprocity):
    """With reciprocity, MARE2DEM puts the sensors in the loop's role, and multiplies the B of the
    electric one by iω under exp(−iωt)."""
    loop, node = [900, 2400, 960, 0, 90], [100, -200, 990, 0, 0]
    expected = [field(loop, node, True, magnetic) for magnetic in (False, True)]
    if reciprocity == "no":
        rows = [(code, 1, 1, np.conj(value)) for code, value in zip((1, 11), expected, strict=True)]
        text = emdata(["900 2400 960 0 90 5 bdipole"], ["100 -200 990 0 0 0 40"], rows)
    else:
        of_e, of_b = (np.conj(field(node, loop, magnetic, True)) for magnetic in (False, True))
        sensors = [f"100 -200 990 0 0 40 {kind}dipole" for kind in "eb"]
        rows = [(15, 1, 1, 1j * OMEGA * of_e), (15, 2, 1, of_b)]
        text = emdata(sensors, ["900 2400 960 0 0 0 5"], rows, reciprocity)
    survey = read(tmp_path, text)
    write_survey(tmp_path / "again.emdata", survey)
    for data in survey.data, read_survey(tmp_path / "again.emdata")[0].data:
        np.testing.assert_allclose(data.value, expected, rtol=1e-4)
        assert data.channel.tolist() == [0, 3]
        assert data.sensor_length.tolist() == [40, 0]
        assert data.source.magnetic.all()
        assert (data.source.dip.tolist(), data.source.length.tolist()) == ([90, 90], [0, 0])


def test_sensors_of_two_lengths_are_written_as_two_receivers(tmp_path):
    rows = [(code, 1, 1, code * 1e-12j) for code in (1, 5, 11)]
    survey = read(tmp_path, emdata(["0 0 960 0 0 0 edipole"], ["900 0 990 0 0 0 0 R"], rows))
    survey = survey.with_data(sensor_length=np.array([100.0, 2, 0]))
    assert "listed once for each length" in write_survey(tmp_path / "a.emdata", survey)[0]
    again = read_survey(tmp_path / "a.emdata")[0]
    assert again.data.sensor_length.tolist() == [100, 2, 0]
    assert again.receivers.name[again.data.receiver].tolist() == ["R", "R_2", "R"]


def test_stations_that_follow_the_source_are_towed_receivers(tmp_path):
    shots, offsets = range(0, 500, 100), (300, 600)
    transmitters = [f"0 {y} 10 90 0 50 edipole" for y in shots]
    receivers = [f"0 {y - behind} 1 0 0 2 10 V{behind}_{y}" for y in shots for behind in offsets]
    rows = [(3, 1 + k // 2, 1 + k, (1 + k) * (1e-9 + 1e-10j)) for k in range(10)]
    survey = read(tmp_path, emdata(transmitters, receivers, rows))
    write_survey(tmp_path / "again.emdata", survey)
    assert "# CSEM Receivers: 10" in (tmp_path / "again.emdata").read_text()
    for found in survey, read_survey(tmp_path / "again.emdata")[0]:
        assert found.receivers.name.tolist() == ["V300", "V600"]
        assert found.data.towed.all()
        np.testing.assert_allclose(found.offset, 5 * offsets)
        np.testing.assert_allclose(found.receiver_column("roll"), 2)
        np.testing.assert_allclose(found.data.sensor_length, 10)
