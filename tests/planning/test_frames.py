"""Grids and meshes that follow a survey's direction, and 2D earths."""

from dataclasses import replace

import numpy as np
import pytest
import xarray

import inversion3d
from inversion3d import InputError
from inversion3d.earth.frame import MAP, Frame
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.job.reading import read_job
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import read_inputs
from inversion3d.planning.plans import plan_inversion
from inversion3d.results.stored import read_model
from inversion3d.runs import resuming
from tests.support.faults import ROCK, body_under_the_middle, line_survey
from tests.support.recovery import group
from tests.support.references import SEA, empymod_data, predict, with_noise, write_job

FLOOR = 600.0
KEYS = '[solver]\naccuracy = "draft"\n[inversion]\nmax_iterations = 5\n[model]\nrho_h = 1.7\n'


def turned(survey, degrees):
    """Clockwise about the origin."""

    def moved(part):
        place = (part.northing + 1j * part.easting) * np.exp(1j * np.radians(degrees))
        return replace(part, easting=place.imag, northing=place.real)

    source = replace(moved(survey.data.source), azimuth=survey.data.source.azimuth + degrees)
    pose = survey.receivers.pose + np.array([degrees, 0, 0, 0])
    return (
        replace(survey, receivers=moved(survey.receivers)).with_pose(pose).with_data(source=source)
    )


@pytest.fixture(scope="module")
def line():
    """Eastwards over a resistor, which lies under the last of three receivers."""
    survey = line_survey(FLOOR, [0, 1], receivers=5, longest=3000)
    survey = survey.select((survey.data.receiver < 3) & (survey.data.frequency < 1))
    earth = body_under_the_middle(FLOOR, 20, 1400, 250, 100)
    return with_noise(survey, predict(survey, earth), 0.02, of_vector=True)


@pytest.fixture(scope="module")
def runs(line, tmp_path_factory):
    folder = tmp_path_factory.mktemp("turned")
    jobs = {angle: write_job(folder / str(angle), turned(line, angle), KEYS) for angle in (25, -45)}
    return {angle: inversion3d.invert(job) for angle, job in jobs.items()}


def test_turned_meshes_match_empymod():
    survey = turned(line_survey(FLOOR, [0, 1, 3, 4], receivers=1, longest=3000), -57)
    survey = survey.select(survey.data.frequency < 1)
    reference = empymod_data(survey, SEA, FLOOR, ROCK)
    errors = np.abs(predict(survey, Earth(Seabed.flat(FLOOR), SEA, ROCK)) / reference - 1)
    assert np.median(errors) < 0.005
    assert errors.max() < 0.03


def test_a_seabed_is_the_same_from_any_frame():
    axis = np.array([-5000.0, 5000])
    floor, frame = Seabed(axis, axis, 500 + 0.02 * axis + 0.01 * axis[:, None]), Frame(90, 100, 0)
    # The frame's north is the map's east, so its east is the map's south.
    assert floor.seen_from(frame).at(np.array(400.0), np.array(1000.0)) == pytest.approx(519)
    bounds = np.array([[100.0, 400], [0, 1000]])
    assert floor.seen_from(frame).depth_range(bounds) == pytest.approx((499, 522))


def test_a_line_costs_the_same_at_any_azimuth(line, tmp_path):
    def cost(angle):
        job = read_job(write_job(tmp_path, turned(line, angle), KEYS))
        plan = plan_inversion(read_inputs(job, fitting=True), Threads())
        assert (plan.grid.frame == MAP) == (angle % 90 == 0)
        return sum(task.cost for task in plan.tasks), np.prod(plan.grid.shape)

    costs = np.array([cost(angle) for angle in (0, 20, 45, 90, 133, 250)])
    np.testing.assert_allclose(costs / costs[0], 1, atol=0.1)


def test_a_turned_line_gives_the_same_section(runs):
    along = xarray.DataArray(np.arange(-3000, 1500, 100.0))
    # Rounding may decide whether a run takes one more round, so both are read at one iteration.
    found = {angle: group(run, "history") for angle, run in runs.items()}
    last = min(len(history.iteration) for history in found.values()) - 1
    models = {angle: np.log(history.rho_v[last]) for angle, history in found.items()}
    east, north = np.cos(np.radians(25)), -np.sin(np.radians(25))
    straight = models[25].interp(easting=east * along, northing=north * along)
    oblique = models[-45].interp(easting=along / np.sqrt(2), northing=along / np.sqrt(2))
    rock = straight.depth > FLOOR
    assert np.ptp(straight[rock].values) > 0.7
    assert np.sqrt(np.mean((straight - oblique)[rock] ** 2)) < 0.1 * straight[rock].std()


def test_the_sensitivity_of_a_turned_run_lies_under_its_receivers(runs):
    run = inversion3d.open_run(runs[-45])
    peak = run.model.sensitivity.max("depth")
    peak = peak.isel(peak.argmax(...))
    apart = np.hypot(
        run.receivers.easting - peak.easting.item(), run.receivers.northing - peak.northing.item()
    )
    assert apart.min() < 300


def test_a_turned_run_starts_another_without_loss(runs):
    run = runs[-45]
    cells = read_model(run)[0]
    assert cells.grid.frame.azimuth == pytest.approx(-45, abs=0.5)
    keys = {"model.rho_h": "run.h5", "output": "again.h5", "inversion.max_iterations": 0}
    for command in inversion3d.invert, inversion3d.forward:
        again = command(run.with_name("job.toml"), overrides=keys, overwrite=True)
        np.testing.assert_allclose(read_model(again)[0].both, cells.both, rtol=1e-5)
        rms = [inversion3d.inspect(each)["rms"] for each in (run, again)]
        assert rms[1] == pytest.approx(rms[0], rel=0.1)


def test_a_run_that_began_on_the_maps_axes_resumes_on_them(runs, monkeypatch):
    """As one of a release before grids were turned does."""
    job, keys = runs[-45].with_name("job.toml"), {"output": "old.h5"}
    with monkeypatch.context() as before:
        before.setattr(resuming.Earlier, "automatic", False)
        inversion3d.invert(job, overrides=keys | {"inversion.max_iterations": 1})
    run = inversion3d.invert(job, overrides=keys | {"inversion.max_iterations": 2}, resume=True)
    assert read_model(run)[0].grid.frame == MAP
    assert inversion3d.inspect(run)["iterations"] == 2


def test_regions_and_horizons_keep_their_places_on_the_map(runs):
    job = runs[-45].with_name("job.toml")
    job.with_name("top.xyz").write_text("-9000 0 700\n9000 0 1600\n-9000 1 700\n9000 1 1600\n")
    keys = {
        "model.rho_h": [[0, 1], ["top.xyz", 10]],
        "regularisation.frozen": [{"easting": [0, 9e4]}],
    }
    plan = plan_inversion(read_inputs(read_job(job, keys), fitting=True), Threads())
    easting, _ = plan.grid.map_places
    np.testing.assert_equal(plan.constraints.frozen[-1], easting >= 0)
    below = plan.grid.centres[0][:, None, None] - (1150 + 0.05 * easting)
    assert plan.earth.rock.rho_v[below > 80].min() > 9
    assert plan.earth.rock.rho_v[below < -80].max() < 1.1


@pytest.mark.parametrize(("strike", "east", "north"), [("auto", -1, 1), (0, 0, 1)])
def test_with_a_strike_the_earth_is_constant_along_it(runs, strike, east, north):
    keys = {"model.strike": strike, "output": "2d.h5"}
    run = inversion3d.invert(runs[-45].with_name("job.toml"), overrides=keys, overwrite=True)
    summary = inversion3d.inspect(run)
    assert summary["rms"] < summary["start_rms"] / 2
    assert read_model(run)[0].grid.shape[1] == 1
    level = np.log(inversion3d.open_run(run).model.rho_v.sel(depth=900, method="nearest"))
    step = xarray.DataArray(np.arange(-1200, 801, 100.0))
    along = level.interp(easting=east * step, northing=north * step)
    across = level.interp(easting=north * step, northing=-east * step)
    assert np.ptp(along.values) < 0.05 * np.ptp(across.values)


@pytest.mark.parametrize("strike", [{}, {"model.strike": "auto"}])
def test_a_sheet_and_a_migration_find_the_resistor_on_the_map(runs, strike):
    job, keys = runs[-45].with_name("job.toml"), strike | {"output": "other.h5"}
    image = inversion3d.inspect(inversion3d.migrate(job, overrides=keys, overwrite=True))
    keys |= {"regularisation.kind": "sheet", "inversion.max_iterations": 8}
    sheet = inversion3d.inspect(inversion3d.invert(job, overrides=keys, overwrite=True))
    for peak in image["image_peak"], sheet["sheet_peak"]:
        assert abs(peak["easting"] + peak["northing"]) / np.sqrt(2) < 800  # along the line


def test_an_automatic_strike_needs_one_line(job):
    with pytest.raises(InputError, match=r'model\.strike: "auto" needs a survey along one line'):
        inversion3d.check(job, overrides={"model.strike": "auto"})
