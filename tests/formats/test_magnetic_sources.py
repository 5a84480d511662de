"""Magnetic sources in csemx and emg3d files, against other codes and the whole space's formulae."""

import json
from dataclasses import replace

import emg3d
import empymod
import numpy as np
import pytest
from scipy.constants import mu_0

from inversion3d.formats.sensors import loop_dipole, places_of
from inversion3d.formats.surveys import read_survey, write_survey
from inversion3d.survey.rotation import receiver_axes
from tests.support.references import make_survey

EAST, NORTH = 650_000, 6_700_000  # in UTM zone 31N, where the map's north is 2.37° east of true


def whole_space(survey):
    """Return the data of point dipoles of unit moment in 1 Ωm, by Maxwell's equations."""
    data, axis = survey.data, survey.data.source.direction
    step = places_of(survey.receivers)[data.receiver] - places_of(data.source)
    r, omega = np.linalg.norm(step, axis=1, keepdims=True), 2 * np.pi * data.frequency[:, None]
    out, kr = step / r, np.sqrt(1j * omega * mu_0) * r
    decay, along = np.exp(-kr) / (4 * np.pi * r**3), np.sum(axis * out, axis=1, keepdims=True)
    like = decay * (along * out * (3 + 3 * kr + kr**2) - axis * (1 + kr + kr**2))
    circling = decay * r * (1 + kr) * np.cross(axis, out)
    loop = data.source.magnetic[:, None]
    electric = np.where(loop, -1j * omega * mu_0 * circling, like)
    field = np.where(data.magnetic[:, None], mu_0 * np.where(loop, like, circling), electric)
    return np.sum(field * receiver_axes(survey.receivers.pose)[data.receiver, data.axis], axis=1)


def errors(survey):
    """Return the relative error of each source's E, and of its B."""
    data, true = survey.data, whole_space(survey)
    vector = 2 * data.source.distinct()[1] + data.magnetic
    squares = (np.bincount(vector, np.abs(part) ** 2) for part in (data.value - true, true))
    return np.sqrt(np.divide(*squares))


def simulated(survey):
    """Return an emg3d survey with the data that emg3d's own solver gives in 1 Ωm."""
    padding = 30 * 1.6 ** np.arange(1, 7)
    widths = np.r_[padding[::-1], np.full(12, 30.0), padding]
    grid = emg3d.TensorMesh([widths] * 3, origin=[-widths.sum() / 2] * 3)
    model = emg3d.Model(grid, 1.0)
    options = {"gridding": "same", "max_workers": 1, "tqdm_opts": False, "verb": -1}
    simulation = emg3d.Simulation(survey, model, solver_opts={"tol": 1e-4}, **options)
    simulation.compute(observed=True, add_noise=False)
    return simulation.survey


def test_every_kind_of_emg3d_source_as_its_solver_models_it(tmp_path, caplog):
    corners = np.array([[0, 0, 0], [8, 0, 3], [8, 6, 3], [0, 6, 0], [0, 0, 0]]) - [100, 90, 70]
    sources = [
        emg3d.TxMagneticDipole((-100, -80, -60, 30, 20), strength=3, length=7),
        emg3d.TxMagneticDipole([[-101, -80, -62], [-99, -83, -58]], strength=2),
        emg3d.TxMagneticPoint((-100, -80, -60, -70, 50), strength=5),
        emg3d.TxElectricWire(corners, strength=4),
        emg3d.TxElectricPoint((-100, -80, -60, 140, -20), strength=6),
    ]
    sensors = [
        kind((110, 90, 80, *angles))
        for kind in (emg3d.RxElectricPoint, emg3d.RxMagneticPoint)
        for angles in [(20, 0), (110, 0), (0, 90)]
    ]
    simulated(emg3d.Survey(sources, sensors, 2.0)).to_file(str(tmp_path / "a.npz"), verb=0)
    found, left_out = read_survey(tmp_path / "a.npz")
    assert found.data.source.magnetic[:5].tolist() == [True] * 4 + [False] and not left_out
    assert errors(found).max() < 0.1
    assert "H is taken as emg3d computes it" in caplog.text


@pytest.fixture
def survey():
    sources = np.array([(-100, -80, 60, 40, dip, 0) for dip in (25, -10)])
    survey = make_survey([(110, 90, -80, 55, 6, -9)], sources, [2.0], range(6))
    source = survey.data.source
    survey = survey.with_data(source=replace(source, magnetic=source.dip > 0))
    return survey.with_data(value=whole_space(survey))


def test_emg3d_s_solver_gives_the_values_that_we_write(tmp_path, survey):
    write_survey(tmp_path / "a.h5", survey)
    theirs = emg3d.Survey.from_file(str(tmp_path / "a.h5"), verb=0)
    written = theirs.data.observed.values.reshape(-1, 3).copy()
    computed = simulated(theirs).data.observed.values.reshape(-1, 3)
    assert (
        np.linalg.norm(computed - written, axis=1) < 0.1 * np.linalg.norm(written, axis=1)
    ).all()


def test_our_early_emg3d_files_hold_the_true_h(tmp_path, survey):
    path = tmp_path / "a.json"
    write_survey(path, survey.with_data(value=survey.data.value * (1 - 2 * survey.data.magnetic)))
    path.write_text(path.read_text().replace(json.dumps('"h_sign": -1, ')[1:-1], ""))
    assert errors(read_survey(path)[0]).max() < 1e-6


def test_csemx_loops_and_points(tmp_path, survey, caplog):
    """The loop's data are the sum of its sides' in empymod, whose z is up for these depths."""
    folder = tmp_path / "a.csemx"
    write_survey(folder, replace(survey, crs="EPSG:32631"))
    earth = {"depth": [1e5, -1e5], "res": [1, 1, 1], "freqtime": 2.0, "verb": 0, "xdirect": True}
    corners = np.array([[0, 0, 0], [8, 0, 3], [8, 6, 3], [2, 7, 0.75]]) - [300, 200, 90]
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=2).reshape(4, 6)
    data = []
    for name, angles in {"Bx": (90, 0), "By": (0, 0), "Bz": (0, -90)}.items():
        sensor = {"rec": [0, 0, 0, *angles], "mrec": True, **earth}
        loop = sum(empymod.bipole(list(side), srcpts=5, strength=1, **sensor) for side in sides)
        point = 0.5 * empymod.bipole([-200, 100, -50, 90 - 40, -25], msrc="b", **sensor)
        for source, h in ("L", complex(loop)), ("P", complex(point)):
            data.append(f"{source},M,R,{name},2,{mu_0 * h.real},{mu_0 * h.imag},0,0")
    vertices = [f"L,M,{k},{x + EAST},{y + NORTH},{z}" for k, (x, y, z) in enumerate(corners)]
    tables = {
        "data": data,
        "tx": ["L,M,loop,,,", "P,M,point,42.37,25,0.5"],
        "tx_vertices": [*vertices, f"P,M,0,{EAST - 200},{NORTH + 100},-50"],
        "rx": ["R,Bx,point,2.37,0", "R,By,point,92.37,0", "R,Bz,point,0,90"],
        "rx_vertices": [f"R,B{axis},0,{EAST},{NORTH},0" for axis in "xyz"],
    }
    for name, rows in tables.items():
        header = (folder / f"{name}.csv").read_text().split()[0].partition(",ext_")[0]
        (folder / f"{name}.csv").write_text("\n".join([header, *rows]))
    found = read_survey(folder)[0]
    assert found.data.source.magnetic.all() and not caplog.text
    np.testing.assert_allclose(found.data.value, whole_space(found), rtol=2e-3)

    near = [f"R,B{axis},0,{EAST - 260},{NORTH - 200},-90" for axis in "xyz"]
    header = (folder / "rx_vertices.csv").read_text().split()[0]
    (folder / "rx_vertices.csv").write_text("\n".join([header, *near]))
    read_survey(folder)
    assert "errs for the 3 data that lie within 10 widths" in caplog.text


def test_a_loop_s_centre_does_not_depend_on_how_its_sides_are_divided():
    square = np.array([[0.0, 0, 5], [1, 0, 5], [2, 0, 5], [4, 0, 5], [4, 4, 5], [0, 4, 5]])
    np.testing.assert_allclose(loop_dipole(square), [[2, 2, 5], [0, 0, 16]])
