"""The navigation and the sea as unknowns: their gradients, and an inversion for them."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest

import inversion3d
from inversion3d.calibration.sea import with_sea_scaled
from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import InputError
from inversion3d.inversion.adjustments import Adjustments
from inversion3d.inversion.grid import design_grid
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.objective import Objective
from inversion3d.inversion.parameters import Constraints, Parameters
from inversion3d.inversion.regularisation import Regularisation
from inversion3d.inversion.resistors import Resistors
from inversion3d.inversion.sizing import lattices
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from inversion3d.survey import tow_errors
from inversion3d.survey.tow_errors import KINDS, TowErrors
from tests.support.derivatives import EXACT, orders
from tests.support.jobs import assert_same
from tests.support.references import SEA, layers, predict, with_noise, write_job
from tests.support.stopping import stop, watching
from tests.support.towed import empymod_rows, mixed_survey

FLOOR, ROCK = Seabed.flat(1000), layers((0, 1.5, 1.5))


@pytest.fixture(scope="module")
def objective():
    survey = mixed_survey(count=5)
    earth = Earth(FLOOR, SEA, ROCK)
    clean = predict(survey, earth, "draft")
    survey = survey.with_data(value=clean * (1.2 + 0.1j), std=0.05 * np.abs(clean))
    grid = design_grid(survey, earth)
    earth = replace(earth, rock=rasterise(ROCK, FLOOR, grid))
    adjustments = Adjustments(TowErrors.of(survey, np.array([4.0, 10, 3, 2, 2])), sea_std=0.1)
    pose, coarse = survey.receivers.pose, replace(EXACT, depth_growth=0.5, per_water_skin_depth=2)
    tasks = plan_tasks(survey, earth, pose, coarse, True, navigation=adjustments.navigation)
    misfit = DataMisfit(survey, earth, tasks, Threads(), adjustments=adjustments)
    rock = Parameters(earth, Constraints())
    lattice = lattices(grid, rock.floor, survey)[0]
    unknowns = Resistors(rock, lattice, survey.depth_seen, [], adjustments.size)
    held = Unknowns.of(survey, np.zeros(pose.shape, bool))
    return Objective(misfit, unknowns, held, Regularisation([]))


@pytest.fixture(scope="module")
def point(objective):
    unknowns = objective.parameters
    model = np.zeros(unknowns.size)
    model[unknowns.gaussian] = 0.1 * np.random.default_rng(0).normal(size=unknowns.gaussian.stop)
    model[unknowns.adjustments] *= 5
    return objective(model, objective.misfit.survey.receivers.pose)


@pytest.mark.parametrize("kind", [*KINDS, "sea", "rock"])
def test_each_gradient_passes_the_taylor_test(objective, point, kind):
    unknowns, misfit = objective.parameters, objective.misfit
    numbers = np.arange(unknowns.size)
    *navigation, sea = numbers[unknowns.adjustments]
    parts = dict(zip(KINDS, np.split(np.array(navigation), len(KINDS)), strict=True))
    moved = (parts | {"sea": [sea], "rock": numbers[unknowns.background]})[kind]
    change = np.zeros(unknowns.size)
    change[moved] = 1 + np.random.default_rng(1).random(len(moved))

    steps = 0.01 / 2.0 ** np.arange(3)
    fields = (
        misfit.own_fields(unknowns.cells(point.model + h * change), point.pose) for h in steps
    )
    gains = np.array([misfit.chi2(field, point.pose) for field in fields]) - point.chi2
    slope = point.chi2_gradient @ change
    assert orders(np.abs(gains - steps * slope)) == pytest.approx(2, abs=0.1)
    assert orders(np.abs(gains - 1.05 * steps * slope)) != pytest.approx(2, abs=0.1)


KEYS = '[model]\nseabed = 1000\nwater = 0.3\n[solver]\naccuracy = "draft"'
TRUE = {"feather": 5.0, "offset": -14.0, "depth": 5.0}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A short deep tow whose data are empymod's, of a displaced array in a saltier sea."""
    survey = mixed_survey(frequencies=(2,))
    errors = np.tile([TRUE.get(kind, 0) for kind in KINDS], (len(survey.data), 1))
    water = with_sea_scaled(Earth(FLOOR, SEA, ROCK), 0.9).water
    clean = empymod_rows(tow_errors.corrected(survey, errors), water, 1000, ROCK)
    survey = with_noise(survey, clean, 0.02, of_vector=True)
    keys = KEYS + "\n[calibration]\nsea_std = 0.1"
    return write_job(tmp_path_factory.mktemp("tow"), survey, keys, hide=False)


@pytest.fixture(scope="module")
def run(job):
    return inversion3d.invert(job)


def test_an_inversion_finds_the_navigation_and_the_sea_within_their_std(run):
    assert inversion3d.inspect(run)["rms"] < 1.1
    with h5py.File(run) as file:
        for kind, true in TRUE.items():
            found, std = file[f"navigation/{kind}"][:], file[f"navigation/{kind}_std"][:]
            assert (std < abs(true) / 2).all()
            assert (np.abs(found - true) < 3 * std).all()
        assert file.attrs["sea_rho"] == pytest.approx(0.27, abs=3 * file.attrs["sea_rho_std"])
        assert file.attrs["sea_rho_std"] < 0.01


def test_it_resumes_on_two_ranks_to_the_same_run(job, cli, tmp_path):
    for name in "job.toml", "survey.csv":
        shutil.copy(job.with_name(name), tmp_path)
    job, keys = tmp_path / "job.toml", {"inversion.max_iterations": 2, "calibration.sea_std": 0}
    with watching() as passes:
        run = inversion3d.invert(job, overrides=keys | {"output": "whole.h5"})
    stopped = stop(job, len(passes) - 2, overrides=keys)
    assignments = [f"--set={key}={value}" for key, value in keys.items()]
    done = cli("invert", job, "--resume", *assignments, ranks=2)
    assert done.returncode == 0, done.stderr
    assert "Resuming at iteration" in done.stdout
    assert_same(stopped, run)


def test_a_forward_run_takes_the_navigation_of_an_earlier_one(job, run):
    keys = {"model.rho_h": 1.5, "model.water": 0.27, "output": "forward.h5"}
    stated, corrected = (
        inversion3d.inspect(inversion3d.forward(job, overrides=keys | more, overwrite=True))["rms"]
        for more in ({}, {"orientation.start": str(run)})
    )
    assert corrected < 1.5 < 3 < stated


def test_another_penalty_says_that_it_solves_for_neither(job, caplog):
    smooth = {"regularisation.kind": "smooth"}
    with pytest.raises(InputError, match=r"calibration\.sea_std: the sea is solved for only"):
        inversion3d.check(job, overrides=smooth)
    inversion3d.check(job, overrides=smooth | {"calibration.sea_std": 0})
    assert "The tows' navigation is taken as it is" in caplog.text
