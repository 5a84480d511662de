"""Impossible geometry is refused by its row, and unusual geometry is not."""

import numpy as np
import pandas as pd
import pytest

import inversion3d
from inversion3d.errors import InputError
from inversion3d.formats.survey_table import survey_frame
from inversion3d.job.reading import open_job
from inversion3d.planning.inputs import read_inputs
from tests.support.references import make_survey
from tests.support.towed import shots_along, towed_survey

# A shelf 40 m deep, with land to the west of easting 499,000
COAST = np.array([(x, y, d) for x, d in ((498e3, -40), (500e3, 40), (6e5, 40)) for y in (6e6, 7e6)])


@pytest.fixture
def table():
    shots = shots_along(8, 50, 90, 5, 20)
    frame = survey_frame(towed_survey(shots, [150, 400], 4, [3], [0], length=30))
    return frame.assign(rx_pitch=0.0, tx_dip=0.0)


def inputs_of(table, folder, **model):
    table.to_csv(folder / "survey.csv", index=False)
    np.savetxt(folder / "seabed.xyz", COAST)
    keys = {"model": {"seabed": str(folder / "seabed.xyz"), "rho_h": 1.0} | model}
    with open_job({"survey": {"file": str(folder / "survey.csv")}} | keys, None) as job:
        return read_inputs(job, fitting=False)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rx_depth": -1}, "receiver 'T2' at depth -1 m is not in the sea"),
        ({"rx_pitch": 30}, "the sensor of receiver 'T2' ends in the air, at depth -3.5 m"),
        ({"rx_depth": 45}, "receiver 'T2', at depth 45 m, is under the seabed at"),
        ({"rx_depth": 30, "rx_pitch": 80}, "the sensor of receiver 'T2' passes through the seabed"),
        ({"tx_depth": 38, "tx_dip": 60}, "the source passes through the seabed"),
        ({"tx_depth": 45}, "the source, at depth 45 m, is under the seabed"),
        ({"rx_easting": 498_900}, "receiver 'T2' is on land"),
    ],
)
def test_a_bad_row_is_named(table, tmp_path, changes, cause):
    for column, value in changes.items():
        table.loc[9, column] = value
    with pytest.raises(InputError, match=f"survey.csv: line 11: {cause}"):
        inputs_of(table, tmp_path)


def test_the_command_line_gives_status_2(table, tmp_path, cli):
    table.loc[3, "rx_depth"] = -0.5
    table.to_csv(tmp_path / "survey.csv", index=False)
    (tmp_path / "job.toml").write_text('[survey]\nfile="survey.csv"\n[model]\nseabed=40\nrho_h=1')
    done = cli("forward", tmp_path / "job.toml")
    assert done.returncode == 2
    assert "survey.csv: line 5: receiver 'T2' at depth -0.5 m is not in the sea" in done.stderr


def test_short_towed_offsets_are_kept_by_default(table, tmp_path):
    assert len(inputs_of(table, tmp_path).survey.data) == len(table)


def test_a_towed_survey_needs_its_seabed(table):
    with pytest.raises(InputError, match="seabed: is required, since no receiver lies on the"):
        inversion3d.check({"survey": {"file": table}, "model": {"rho_h": 1.0}})


def fixed_table(receiver, source_easting=501_500):
    sources = np.array([(source_easting, 6.5e6, 10, 90, 0, 20)])
    return survey_frame(make_survey([receiver], sources, [1], [0, 1]))


def test_a_source_on_land_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: the source is on land"):
        inputs_of(fixed_table((500_000, 6.5e6, 40, 0, 0, 0), 498_500), tmp_path)


def test_a_moored_receiver_is_modelled_with_a_note(tmp_path, caplog):
    inputs_of(fixed_table((500_000, 6.5e6, 10, 0, 0, 0)), tmp_path)
    assert "1 of 1 receivers do not lie on the seabed" in caplog.text
    assert "They are modelled in the water" in caplog.text


def test_a_fixed_sensor_has_one_length(tmp_path):
    table = fixed_table((500_500, 6.5e6, 40, 0, 0, 0))
    table = pd.concat([table.assign(rx_length=200), table.assign(rx_length=300, frequency=2)])
    with pytest.raises(InputError, match=r"line 4: .* is 300 m long here, and 200 m in an earlier"):
        inputs_of(table, tmp_path)


def test_a_wire_of_unknown_heading_is_said_to_be_a_point(tmp_path, caplog):
    table = fixed_table((500_500, 6.5e6, 40, 0, 0, 0))
    table = table.assign(rx_length=200, rx_heading=np.nan, real=1e-12, imag=1e-12)
    job = {"survey": {"file": table}, "model": {"seabed": 40, "rho_h": 1.0}}
    inversion3d.forward(job | {"output": str(tmp_path / "run.h5"), "solver": {"accuracy": "draft"}})
    assert "Sensors up to 200 m long are taken as points at 1 receivers" in caplog.text
