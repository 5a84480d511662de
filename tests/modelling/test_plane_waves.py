"""MT data against exact solutions, SimPEG and MARE2DEM."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.mt_surveys import TY, ZXY, ZYX
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.engines import ENGINES
from inversion3d.modelling.splitting import plan_tasks
from tests.support import natural
from tests.support.natural import ROCKS, errors, layered_data, natural_survey
from tests.support.programs import needs
from tests.support.references import SEA, layers, predict

WARM_SEA = layers((0, 0.2, 0.2), (100, 0.26, 0.26), (600, 0.33, 0.33))


@pytest.mark.parametrize(
    ("floor", "sea", "rock", "gridded"),
    [
        (30, SEA, "0.5 Ωm", False),
        (300, SEA, "1,000 Ωm", False),
        (300, SEA, "0.5 Ωm on 1,000 Ωm", True),
        (1500, WARM_SEA, "10 m of mud on 1,000 Ωm", True),
        (5000, SEA, "Five thick layers", False),
    ],
)
def test_layered_earths_give_the_exact_impedance_to_any_pose(floor, sea, rock, gridded):
    sites = [(0, 0, floor, 0, 0, 0), (2000, 500, floor, 127, 12, -20)]
    survey = natural_survey(sites, [1, 30, 1000, 10_000])
    earth = Earth(Seabed.flat(floor), sea, ROCKS[rock])
    found = predict(survey, natural.on_grid(earth) if gridded else earth)
    assert errors(found, layered_data(survey, ROCKS[rock])).max() < 0.003


def test_a_moored_site_feels_the_water_under_it():
    survey = natural_survey([(0, 0, 700, 30, 5, 5)], [1, 1000])
    found = predict(survey, Earth(Seabed.flat(1000), SEA, layers((0, 20, 20))))
    under = layers((0, SEA.rho_h[0], SEA.rho_h[0]), (300, 20, 20))
    assert errors(found, layered_data(survey, under)).max() < 0.003


def test_a_conductor_agrees_with_simpeg():
    error = errors(predict(natural.body_survey(), natural.body_earth()), natural.body_reference())
    assert error[:, :4].max() < 0.02
    assert error[:, 4:].max() < 0.02 * np.abs(natural.body_reference().reshape(-1, 6)[:, 4:]).max()


def test_a_turned_receiver_records_the_rotated_tensor():
    poses = [(0, 0, 0), (63, 0, 0), (-140, 0, 0)]
    survey = natural_survey([(2000, 3000, natural.FLOOR, *pose) for pose in poses], [30])
    level, *turned = predict(survey, natural.body_earth(), "draft").reshape(-1, 6)
    assert np.abs(level[[0, 3]]).min() > 0.05 * abs(level[1])
    for pose, data in zip(poses[1:], turned, strict=True):
        np.testing.assert_allclose(data, natural.as_turned(level, *pose), rtol=1e-9)


def test_a_section_agrees_with_mare2dem(reference_data):
    folder = reference_data / "mare2dem-runs/mt-forward"
    survey, earth = natural.read_section(folder / "Demo.0.resp", folder / "Demo.0.resistivity")
    survey = survey.select(
        np.isin(survey.data.frequency, np.unique(survey.data.frequency)[[10, 15]])
    )
    ratio = predict(survey, earth) / survey.data.value
    for mode in ZXY, ZYX:
        each = ratio[survey.data.channel == mode]
        assert np.median(np.abs(np.abs(each) ** 2 - 1)) < 0.015
        assert np.median(np.abs(np.angle(each, deg=True))) < 0.5


def test_data_beside_a_coast_converge_and_their_tipper_is_across_it():
    easting, depth = np.array([-3000.0, -2000, 0, 6000]), np.array([[-50.0, 0, 60, 200]])
    earth = Earth(Seabed(easting, np.zeros(1), depth), SEA, layers((0, 2, 2), (1000, 20, 20)))
    survey = natural_survey([(-1000, 0, 30, 0, 0, 0), (3000, 0, 130, 0, 0, 0)], [100])
    standard, fine = (predict(survey, earth, level) for level in ("standard", "fine"))
    assert errors(standard, fine).max() < 0.005
    assert np.abs(fine[4::6]).max() < 1e-3
    assert np.abs(fine[5::6]).min() > 0.1


def test_bare_slopes_fit_the_mariana_data_and_their_tipper_has_our_time_convention(reference_data):
    folder = reference_data / "mariana"
    survey, earth = natural.read_section(
        folder / "MT_CSEM_data.emdata", folder / "model.0.resistivity"
    )
    frequency = np.unique(survey.data.frequency)[11]
    survey = survey.select((survey.data.frequency == frequency) & (survey.data.receiver < 23))
    found, data = predict(survey, earth), survey.data
    assert np.median(np.abs(found / data.value - 1)[data.channel == ZYX]) < 0.04
    for values, fits in (found, True), (found.conj(), False):
        assert (np.median((np.abs(values - data.value) / data.std)[data.channel == TY]) < 3) == fits


def test_simpeg_solves_a_small_mesh_as_the_built_in_engine_does():
    needs(find_spec("simpeg"), "SimPEG")
    survey = natural_survey([(0, 0, 1000, 0, 0, 0)], [30])
    earth, engine = Earth(Seabed.flat(1000), SEA, layers((0, 3, 3))), ENGINES["simpeg"]
    (task,) = plan_tasks(survey, earth, survey.receivers.pose, ACCURACY["draft"], engine=engine)
    theirs, ours = (
        survey.predict(each.simulate(earth).field, survey.receivers.pose)
        for each in (task, replace(task, engine=ENGINES["layered"]))
    )
    assert errors(theirs, ours).max() < 1e-3
    assert errors(theirs, layered_data(survey, earth.rock)).max() < 0.01
