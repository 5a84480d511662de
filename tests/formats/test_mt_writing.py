"""Magnetotelluric data are written back: by `write_mt`, by `convert` and by `export`."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

import inversion3d
from inversion3d import InputError
from inversion3d.formats.mt_files import write_mt
from inversion3d.formats.mt_surveys import ZXX, mt_survey
from inversion3d.formats.mt_table import mt_columns
from inversion3d.formats.survey_files import survey_files
from inversion3d.formats.surveys import read_survey, read_surveys
from inversion3d.survey.records import Receivers
from tests.support.made_up_run import MadeUp
from tests.support.mt_files import EDI, EMDATA, OHMS, ZXY, read_mt

FORMS = ".csv", ".xlsx", ".emdata", ".edi", ".dat"


def made_up(channels, headings=(20, 20), crs="EPSG:32631"):
    """Return two sites, far from the central meridian, with random data at two frequencies."""
    places = [6.1e5, 6.15e5], [6.7e6, 6.698e6], [800, 900], headings
    sites = Receivers.placed(np.array(["A", "B"], object), *np.array(places, float))
    site, frequency, channel = np.reshape(np.meshgrid([0, 1], [1, 2], channels), (3, -1))
    value = 1e-3 * np.random.default_rng(0).uniform(1, 2, (len(site), 2)) @ [1, 1j]
    columns = frequency / 30, ZXX + channel, value, np.full(len(site), 1e-4), 0 * site, site < 0
    return replace(mt_survey(sites, site, *columns), crs=crs)


def read_back(path, crs=None):
    mt = read_surveys(survey_files(path), None, True, crs)[0].mt
    return mt.select(np.lexsort((mt.data.channel, mt.data.receiver, mt.data.frequency)))


@pytest.mark.parametrize("crs", ["EPSG:32631", ""])
@pytest.mark.parametrize("form", FORMS)
def test_what_is_written_is_read(tmp_path, form, crs):
    mt = made_up([1, 2, 5], (20, 75), crs)
    alone = (mt.data.channel == ZXX + 1) & (mt.data.receiver == 1)
    value = np.where(alone, np.abs(mt.data.value), mt.data.value)
    mt = mt.with_data(value=value, amplitude_only=alone)
    write_mt(tmp_path / f"a{form}", mt)
    found = mt_columns(read_back(tmp_path / f"a{form}"))
    for name, column in mt_columns(mt).items():
        if column.dtype.kind == "f":
            tolerance = {"atol": 2e-3, "rtol": 0} if name.startswith("rx_") else {"rtol": 1e-8}
            np.testing.assert_allclose(found[name], column, err_msg=name, **tolerance)
        else:
            assert found[name].tolist() == column.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_planned_survey_stays_one(tmp_path, form):
    mt = made_up([1, 2])
    write_mt(tmp_path / f"a{form}", mt.with_data(value=np.nan * mt.data.value))
    found = read_back(tmp_path / f"a{form}")
    assert np.isnan(found.data.value).tolist() == [True] * 8


def test_modem_gets_whole_tensors_in_shared_axes(tmp_path):
    """With x to the east and y to the south, north is −y and east is x."""
    mt = made_up(range(6), (0, 90), "")
    assert "12 data are turned" in " ".join(write_mt(tmp_path / "a.dat", mt))
    found = read_back(tmp_path / "a.dat")
    assert found.receivers.heading.tolist() == [0, 0]
    xx, xy, yx, yy, tx, ty = mt.data.value[6:12]
    np.testing.assert_allclose(found.data.value[6:12], [yy, -yx, -xy, xx, -ty, tx])
    row = (tmp_path / "a.dat").read_text().splitlines()[8].split()
    assert (row[0], row[7]) == ("1.500000000E+01", "ZXX")
    assert float(row[8]) == pytest.approx(mt.data.value[12].real / OHMS)


def test_losses_are_noted(tmp_path):
    mt = made_up(range(6), (20, 75)).with_receivers(name=np.array(["a/b", "A:B"], object))
    mt.receivers.pose[0, 1], mt.data.std[0] = 3, np.nan
    notes = " ".join(write_mt(tmp_path / "a.emdata", mt))
    for part in "4 tippers Tx are left", "8 data of Zxx", "not along the strike", "without a std":
        assert part in notes
    assert "tilts of 1 sites are not kept" in write_mt(tmp_path / "a.edi", mt)[0]
    assert sorted(file.name for file in (tmp_path / "a.edi").iterdir()) == ["A_B_2.edi", "a_b.edi"]


def test_convert_writes_mt_data_that_stand_alone(tmp_path):
    (tmp_path / "site.edi").write_text(EDI, encoding="utf-8")
    table = inversion3d.read_survey(inversion3d.convert(tmp_path / "*.edi", tmp_path / "a.csv"))
    assert (table["real"][0], table["crs"][0]) == (pytest.approx(ZXY.real), "EPSG:32631")
    with pytest.raises(InputError, match="for MT data, the name must end in one of"):
        inversion3d.convert(tmp_path / "a.csv", tmp_path / "a.npz")
    inversion3d.convert(tmp_path / "a.csv", tmp_path / "out.edi")
    with pytest.raises(InputError, match="is not empty; pass --overwrite"):
        inversion3d.convert(tmp_path / "a.csv", tmp_path / "out.edi")


def test_emdata_keeps_both_kinds_and_a_table_only_csem(tmp_path, reference_data):
    source = reference_data / "mare2dem-runs/joint/DemoSynthCSEM_MT.emdata"
    before = read_survey(source, None, True)[0]
    after = read_survey(inversion3d.convert(source, tmp_path / "a.emdata"), None, True)[0]
    for old, new in (before, after), (before.mt, after.mt):
        np.testing.assert_allclose(new.data.value, old.data.value, rtol=1e-8)
        np.testing.assert_allclose(new.receivers.pose, old.receivers.pose)
    assert len(inversion3d.read_survey(inversion3d.convert(source, tmp_path / "a.csv"))) == 635


def test_export_writes_a_runs_predictions(tmp_path):
    run = MadeUp().write(tmp_path / "run.h5")
    with pytest.raises(InputError, match="has no MT data"):
        inversion3d.export(run, tmp_path / "a.dat")
    mt, _ = read_mt(tmp_path, EMDATA)
    predicted = 1.1 * mt.data.value
    columns = mt_columns(mt) | {"predicted_real": predicted.real, "predicted_imag": predicted.imag}
    with h5py.File(run, "a") as file:
        names = file["receivers/name"].asstr()[:]
        columns["receiver"] = names[mt.data.receiver]
        for name, values in columns.items():
            file[f"mt_data/{name}"] = values.astype(object) if values.dtype.kind == "U" else values
    for name in "a.emdata", "a.edi", "a.dat":
        found = read_back(inversion3d.export(run, tmp_path / name))
        np.testing.assert_allclose(found.data.value, predicted, rtol=1e-8)
        with pytest.raises(InputError, match="pass --overwrite"):
            inversion3d.export(run, tmp_path / name)
