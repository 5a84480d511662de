"""Land: its fields against emg3d, its meshes, its derivatives, and dipoles close to it."""

from dataclasses import replace

import numpy as np
import pytest

from inversion3d.earth.gridding import rasterise, with_sea
from inversion3d.earth.model import AIR, Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed, from_points
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.regrid import RampedMesh, Regridding
from inversion3d.modelling.shortfalls import warn_of_near_sources
from inversion3d.modelling.splitting import plan_tasks
from tests.support.derivatives import EXACT, orders
from tests.support.references import SEA, empymod_data, layers, make_survey, predict
from tests.support.shelf import COAST, OPEN_SHELF, SHELF, shelf_earth, shelf_survey

OFFSETS = np.arange(1000, 5001, 1000.0)
# The ratio of emg3d's fields with the coast and without it, at 0.25 Hz and those offsets. It is
# `peer_data(survey, 0) / peer_data(survey, None)` of benchmarks/coast.py (30 s).
ALONG_THE_COAST = [
    0.9926 + 0.0007j,
    0.9835 - 0.002j,
    0.9882 - 0.0121j,
    1.0491 - 0.0176j,
    1.1769 - 0.0459j,
]
OUT_TO_SEA = [0.9963 + 0.0033j, 0.99 + 0.0066j, 0.9763 + 0.0068j, 0.9506 + 0.0096j, 0.925 + 0.0316j]
GRID = Grid(np.array([0, 8, 25, 60, 300, 1500.0]), *[np.linspace(-3000, 5000, 9)] * 2)
ROCK = layers((0, 2, 3))


def task_of(survey, earth, accuracy=ACCURACY["draft"], rock_will_change=False):
    (task,) = plan_tasks(survey, earth, survey.receivers.pose, accuracy, rock_will_change)
    return task


def towards_land(eastings, channels=(1,)):
    """Return a receiver on the shelf, and sources just under the surface between it and land."""
    sources = np.array([(east, 0, 0.5, 90, 0, 0) for east in eastings])
    return make_survey([(-1000, 0, SHELF, 0, 0, 0)], sources, [0.5], list(channels))


@pytest.fixture(scope="module")
def rough():
    """Rough rock under the shelf and the land."""
    rho = 3 * np.exp(0.5 * np.random.default_rng(0).normal(size=(2, *GRID.shape)))
    return replace(shelf_earth(), rock=ResistivityModel(GRID, *rho))


@pytest.mark.parametrize(("channel", "factor"), [(0, ALONG_THE_COAST), (1, OUT_TO_SEA)])
def test_a_coast_2_km_away_matches_emg3d(channel, factor):
    survey = shelf_survey(0.25, channel, OFFSETS)
    expected = factor * empymod_data(survey, SEA, SHELF, OPEN_SHELF.rock)
    errors = np.abs(predict(survey, shelf_earth()) / expected - 1)
    assert np.median(errors) < 0.006
    assert errors.max() < 0.02


def test_land_is_flat_at_sea_level_and_the_coast_stays_in_place():
    points = np.array([(0, 0, 30), (4000, 0, -90), (0, 3000, 30), (4000, 3100, -90.0)])
    seabed, east = (
        from_points(points, np.array([[0, 4000], [0, 3000]])),
        np.array([500, 1000, 2000]),
    )
    assert seabed.at(east, 1500) == pytest.approx([15, 0, 0], abs=1e-9)
    assert seabed.height_at(east, 1500) == pytest.approx([-15, 0, 30], abs=1e-9)


def test_a_model_shows_rock_up_to_sea_level_on_land():
    earth = replace(shelf_earth(), rock=ROCK)
    shown = with_sea(earth, rasterise(ROCK, earth.seabed, GRID))
    assert shown.rho_h[0, 0].tolist() == [0.3] * 5 + [2] * 3


@pytest.mark.parametrize("gridded", [False, True])
def test_the_surface_holds_rock_and_air_alone_on_land(gridded):
    earth = replace(shelf_earth(), rock=ROCK)
    if gridded:
        earth = replace(earth, rock=rasterise(ROCK, earth.seabed, GRID))
    task = task_of(shelf_survey(0.25, 1, OFFSETS), earth)
    assert task.frame.azimuth == 0
    mesh = task.mesh
    below, above = mesh.z.widths[mesh.window[-1] - 1 :][:2]
    sigma = Regridding(mesh, earth, task.reach).values[0, 0, -1]
    for where, rho in (mesh.x.centres > COAST, 2), (mesh.x.centres < 0, 0.3):
        assert sigma[where] == pytest.approx((below / rho + above / AIR) / (below + above))


def test_land_beyond_the_usual_reach_counts_in_shallow_water_alone():
    survey = shelf_survey(0.25, 0, [500, 1500])
    assert (
        task_of(survey, OPEN_SHELF).reach[0, 1] < COAST < task_of(survey, shelf_earth()).reach[0, 1]
    )
    deep = Seabed(np.array([1900, COAST]), np.zeros(1), np.array([[1000, 0.0]]))
    assert task_of(survey, Earth(deep, SEA, ROCK)).reach[0, 1] < COAST


def test_one_source_in_a_shoal_adds_few_layers():
    offshore, inshore = (task_of(towards_land([0, east]), shelf_earth()) for east in (500, 1850))
    assert len(inshore.mesh.window) < len(offshore.mesh.window) + 15


def test_sources_close_to_land_give_the_same_as_probes_and_as_poles():
    eastings, earth = [1650, 1900], shelf_earth()
    as_probes = predict(towards_land(eastings), earth)
    for east, value in zip(eastings, as_probes, strict=True):
        survey = towards_land([east], channels=(1, 3, 4))
        assert task_of(survey, earth).name.startswith("the source")
        assert value == pytest.approx(predict(survey, earth)[0], rel=0.015, abs=0)


@pytest.mark.parametrize(("east", "warned"), [(1940, False), (1970, True)])
def test_a_source_at_the_shore_draws_a_warning(east, warned, caplog):
    survey, earth = towards_land([500, east]), shelf_earth()
    warn_of_near_sources(survey, earth, [task_of(survey, earth)])
    expected = "1 data at R1 have a source or a sensor within 50 m of land"
    assert [expected in message for message in caplog.messages] == [True] * warned


@pytest.mark.parametrize("channel", [1, 2])
def test_derivatives_with_land_pass_the_adjoint_and_taylor_tests(rough, channel):
    task = task_of(towards_land([0, 900], [channel]), rough, EXACT, rock_will_change=True)
    assert isinstance(task.mesh, RampedMesh) == (channel == 2)
    simulation, random = task.simulate(rough), np.random.default_rng(1)
    change = random.normal(size=rough.rock.both[:, *simulation.cells].shape)
    change[..., GRID.centres[2][simulation.cells[2]] < COAST - 1000] = 0
    slope = simulation.jvec(change)
    weight = random.normal(size=(*slope.shape, 2)) @ [1, 1j]
    forward = np.sum(weight * slope).real
    assert np.sum(change * simulation.jtvec(weight)) == pytest.approx(forward, rel=1e-5, abs=0)

    def remainder(step):
        both = rough.rock.both
        both[:, *simulation.cells] *= np.exp(step * change)
        field = task.simulate(replace(rough, rock=ResistivityModel(GRID, *both))).field
        return np.linalg.norm(field - simulation.field - step * slope)

    assert orders([remainder(step) for step in (0.04, 0.02)]) == pytest.approx(2, abs=0.1)


def test_a_teams_slabs_hold_the_same_conductivity_as_the_whole_mesh(rough):
    task = task_of(towards_land([0, 900], [2]), rough, rock_will_change=True)
    whole, window = Regridding(task.mesh, rough, task.reach).values, task.mesh.window
    for first in range(0, len(window) - 2):
        slab = replace(task.mesh, window=window[first : first + 3])
        values = Regridding(slab, rough, task.reach).values
        np.testing.assert_allclose(values[:, :, :2], whole[:, :, first : first + 2], rtol=1e-9)
