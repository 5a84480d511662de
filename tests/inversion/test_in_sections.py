"""Inversions of a 2D earth that is solved in cross-sections, and of crystalline rock."""

from dataclasses import replace

import numpy as np
import pytest

import inversion3d
from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.inversion.grid import design_grid
from inversion3d.inversion.linearising import Lineariser
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.objective import State
from inversion3d.inversion.parameters import Constraints, Parameters
from inversion3d.inversion.resistors import Resistors
from inversion3d.inversion.sizing import lattices
from inversion3d.job.reading import read_job
from inversion3d.modelling.layered_fields import LayeredFields
from inversion3d.modelling.section_task import SectionTask
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from inversion3d.planning.plans import plan_job
from inversion3d.plotting.scene import Scene
from inversion3d.results.contents import Contents
from inversion3d.results.evidence import evidence
from inversion3d.results.stored import read_model
from tests.support.cross_sections import section_tasks, write_mariana_seabed
from tests.support.jobs import assert_same
from tests.support.references import SEA, empymod_data, layers, make_survey
from tests.support.stopping import stop, watching

DYKE = -94_000  # the easting of a conductor of 30 Ωm, which nearly reaches the seabed


@pytest.fixture
def job(tmp_path, reference_data):
    """Three receivers over that dyke in the Mariana line, at one frequency."""
    write_mariana_seabed(tmp_path / "seabed.xyz")
    table = inversion3d.read_survey(reference_data / "mariana/MT_CSEM_data.emdata")
    near = (table.rx_easting - DYKE).abs() < 13_000
    table[near & (table.channel == "Ey") & (table.frequency == 1.75)].to_csv(
        tmp_path / "survey.csv", index=False
    )
    (tmp_path / "job.toml").write_text(
        'survey.file = "survey.csv"\nmodel = { seabed = "seabed.xyz", strike = 0 }\n'
        "inversion.target_rms = 1.5\n"
    )
    return tmp_path / "job.toml"


def plan_of(job, keys):
    return plan_job(read_job(job, keys), Threads())


def test_a_conductor_in_crystalline_rock_is_found_and_the_run_resumes_on_two_ranks(job, cli):
    with watching() as passes:
        run = inversion3d.invert(job, overrides={"output": "whole.h5"})
    summary, model = inversion3d.inspect(run), read_model(run)[0]
    assert summary["rms"] <= 1.5 < summary["start_rms"] / 2
    level = model.rho_v[np.searchsorted(model.grid.depth, 6500), 0]
    assert model.grid.centres[2][level.argmin()] == pytest.approx(DYKE, abs=2000)
    assert level.min() < np.median(level) / 2
    scene = Scene(Contents.read(run))
    dyke = scene.cell_of({"easting": DYKE, "northing": 0, "depth": 6500})
    assert scene.fade[dyke] < 0.5 < scene.fade[-1, *dyke[1:]]
    assert summary["anomalies"] == [] and "No resistors were sought" in evidence(summary)[0]

    stopped = stop(job, len(passes) - 2)
    done = cli("invert", job, "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same(stopped, run)


@pytest.mark.parametrize(
    ("keys", "in_sections"),
    [
        ({}, True),
        ({"model.strike": 30}, False),  # The seabed changes along that.
        ({"model.rho_h": 1}, False),  # Over sediments, 3D solves are quicker.
        ({"solver.ranks_per_solve": 2}, False),
    ],
)
def test_sections_are_used_where_they_can_be_and_are_quicker(job, keys, in_sections):
    assert {isinstance(task, SectionTask) for task in plan_of(job, keys).tasks} == {in_sections}


def test_a_seabed_that_only_the_line_shows_is_constant_along_the_strike(job):
    job.write_text('survey.file = "survey.csv"\nmodel.strike = 20\n')
    plan = plan_of(job, {})
    assert isinstance(plan.tasks[0], SectionTask)
    landed = plan.survey.receivers
    assert plan.earth.seabed.at(landed.easting, landed.northing) == pytest.approx(
        landed.depth, abs=1
    )


def test_crystalline_rock_has_its_own_defaults_but_a_job_may_set_others(job):
    plan = plan_of(job, {})
    assert plan.constraints.bounds[1] > 1000 and plan.schedule.weight < 1
    plan = plan_of(job, {"inversion.bounds": [1, 2000], "regularisation.weight": 2})
    assert plan.constraints.bounds == (1, 2000) and plan.schedule.weight == 2
    assert not plan.regularisation.bodies
    assert plan_of(job, {"model.rho_h": 50}).regularisation.bodies


def test_check_measures_the_error_of_the_sections(job):
    assert 0 < inversion3d.check(job, accuracy=True)["accuracy"]["median_error"] < 0.01


def test_the_jacobian_gives_empymods_changes():
    floor, rock = 900.0, layers((0, 1.5, 2.5))
    wires = np.array([(x, 80, floor - 40, 85, 0, 0) for x in np.arange(1000, 5001, 400)])
    survey = make_survey([(0, 0, floor, 70, 4, -3)], wires, [0.4], [0, 1, 3, 4])
    clean = empymod_data(survey, SEA, floor, rock)
    survey = survey.with_data(value=clean, std=0.03 * np.abs(clean))
    earth = Earth(Seabed.flat(floor), SEA, rock)
    grid = design_grid(survey, earth, strike=True)
    earth = replace(earth, rock=rasterise(rock, earth.seabed, grid))
    parameters = Parameters(earth, Constraints())
    bodies, nodes = lattices(grid, parameters.floor, survey)
    unknowns, pose = Resistors(parameters, bodies, survey.depth_seen, []), survey.receivers.pose
    state = State(np.zeros(unknowns.size), pose, LayeredFields(survey, earth.seabed, SEA)(rock))
    misfit = DataMisfit(survey, earth, section_tasks(survey, earth), Threads(1))
    known = Unknowns.of(survey, np.zeros(pose.shape, bool))
    curvature = Lineariser(misfit, unknowns, known, nodes, state)(state).curvature

    first = int(np.searchsorted(grid.depth, floor))
    for unknown in 2, len(unknowns.knots) + 3:  # one layer's ρh, and another's ρv
        change = 0.02 * np.eye(1, unknowns.size, unknown)[0]
        changed = Layers(
            grid.depth[first:-1] - floor, *unknowns.cells(change).both[:, first:, 0, 0]
        )
        moved = (empymod_data(survey, SEA, floor, changed) - clean) / survey.data.std
        assert curvature.rise(change) ** 0.5 == pytest.approx(np.linalg.norm(moved), rel=0.05)


@pytest.mark.parametrize("kind", ["auto", "smooth"])
def test_unknown_headings_and_either_penalty_work_in_sections(job, kind):
    """One channel under one line says only which way along that line a receiver points."""
    table = inversion3d.read_survey(job.with_name("survey.csv"))
    table.assign(rx_heading=np.nan).to_csv(job.with_name("survey.csv"), index=False)
    keys = {"regularisation.kind": kind, "inversion.max_iterations": 4, "solver.accuracy": "draft"}
    summary = inversion3d.inspect(inversion3d.invert(job, overrides=keys))
    assert summary["rms"] < 0.75 * summary["start_rms"]
    assert all(np.cos(np.radians(row["heading"])) > 0.5 for row in summary["receivers"])
