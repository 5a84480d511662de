"""Agreement with SimPEG's own simulation, SimPEG as an engine, and the solver inside SimPEG."""

import sys
from dataclasses import replace

import discretize
import emg3d
import h5py
import numpy as np
import pytest
import simpeg
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source
from simpeg.utils.solver_utils import get_default_solver

import inversion3d
from inversion3d import InputError
from inversion3d.earth.gridding import continue_upwards
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.inversion.parameters import Constraints, Parameters
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.engines import ENGINES
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.parallel import machine
from inversion3d.simpeg import Simulation
from tests.support.references import SEA, layers, make_survey

pytestmark = pytest.mark.filterwarnings("ignore:.*high computation times")

WIRE = np.array([[-750.0, -60, 90], [-520, 40, 70]])
PLACES = np.array([[x, y, 10.0] for x in (0, 350, 700) for y in (-250, 120)])


@pytest.fixture(scope="module")
def mesh():
    """Return a small mesh whose walls are six skin depths out, where their kind matters no more."""
    across = [(250, 3, -1.9), (250, 8), (250, 3, 1.9)]
    down = [(150, 4, -1.8), (150, 6), (150, 3, 2)]
    tensor = discretize.TensorMesh([across, across, down], "CCC")
    tensor.origin -= [0, 0, tensor.nodes_z[9]]
    return tensor


def conductivity(mesh):
    """Return σ [cell, (x, y, z)] of sea over VTI rock, with a block off the centre."""
    x, y, z = mesh.cell_centers.T
    sigma = np.where(z[:, None] > 0, 3.3, [1, 1, 0.5])
    sigma[(np.abs(x - 250) < 500) & (np.abs(y + 125) < 400) & (np.abs(z + 375) < 100)] = 0.04
    return sigma


def survey():
    kinds = fdem.receivers.PointElectricField, fdem.receivers.PointMagneticFluxDensity
    receivers = [
        kind(PLACES, o, part) for kind in kinds for o in "xyz" for part in ("real", "imag")
    ]
    return fdem.Survey([fdem.sources.LineCurrent(receivers, 1.0, WIRE)])


@pytest.fixture(scope="module")
def pair(mesh):
    """Return a model of ln σx, σy and σz, and our simulation and SimPEG's with their fields."""
    model, mapping = np.log(conductivity(mesh).T.ravel()), maps.ExpMap(nP=3 * mesh.n_cells)
    theirs = fdem.Simulation3DElectricField(
        mesh, survey=survey(), sigmaMap=mapping, solver=get_default_solver()
    )
    ours = Simulation(mesh, survey=survey(), sigmaMap=mapping, tolerance=1e-8)
    return model, [(simulation, simulation.fields(model)) for simulation in (ours, theirs)]


def as_complex(data):
    parts = data.reshape(6, 2, -1)
    return parts[:, 0] + 1j * parts[:, 1]


def test_data_agree_with_simpegs_own_simulation(pair):
    model, simulations = pair
    ours, theirs = (as_complex(s.dpred(model, f=f)) for s, f in simulations)
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_derivatives_agree_with_simpegs_own(pair):
    model, simulations = pair
    random = np.random.default_rng(0)
    reference, fields = simulations[1]
    size = np.abs(as_complex(reference.dpred(model, f=fields))).repeat(2, axis=0).ravel()
    change, weight = random.normal(size=model.size), random.normal(size=size.size) / size
    ours, theirs = (s.Jvec(model, change, f=f) for s, f in simulations)
    assert np.abs((ours - theirs) / size).max() < 2e-3
    back, their_back = (s.Jtvec(model, weight, f=f) for s, f in simulations)
    assert np.linalg.norm(back - their_back) < 2e-3 * np.linalg.norm(their_back)
    assert back @ change == pytest.approx(weight @ ours, rel=1e-6)


def test_the_public_solve_agrees_with_simpeg(mesh, pair):
    _, (_, (theirs, fields)) = pair
    expected = fields[theirs.survey.source_list[0], "e"].ravel()
    inner = np.abs(mesh.edges).max(axis=1) < 800
    found = inversion3d.solve(mesh, conductivity(mesh)[:, 1:], WIRE, 1.0)
    assert np.abs(found - expected)[inner].max() < 1e-6 * np.abs(expected).max()


def test_the_public_solve_agrees_with_emg3d_under_air(mesh):
    sigma = conductivity(mesh)
    sigma[mesh.cell_centers[:, 2] > 450] = 1e-8
    grid = emg3d.TensorMesh(mesh.h, mesh.origin)
    model = emg3d.Model(grid, sigma[:, 0], property_z=sigma[:, 2], mapping="Conductivity")
    source = emg3d.get_source_field(grid, (-600, 30, 80, 20, 10), 0.5)
    expected = np.asarray(emg3d.solve(model, source, tol=1e-10, verb=0).field)
    found = inversion3d.solve(mesh, sigma, np.asarray(source.field / -source.smu0), 0.5)
    inner = (np.abs(mesh.edges).max(axis=1) < 1100) & (mesh.edges[:, 2] < 400)
    np.testing.assert_allclose(found[inner], expected[inner], rtol=1e-4)


def test_the_public_solve_refuses_bad_input(mesh):
    coast = np.where((mesh.cell_centers[:, 0] > 0) & (mesh.cell_centers[:, 2] > 0), 1e-8, 1)
    good = {"mesh": mesh, "conductivity": 1, "source": WIRE, "frequency": 1}
    for name, value, cause in [
        ("conductivity", coast, "land or a coast"),
        ("conductivity", -coast, "is not positive"),
        ("conductivity", coast[1:], "expected one value"),
        ("frequency", 0, "is not positive"),
        ("source", 100 * WIRE, "the wire must keep out"),
        ("source", np.nan * WIRE, "is not finite"),
        ("source", WIRE[:1], "expected a wire's vertices"),
        ("tolerance", 0, "is not positive"),
        ("tolerance", -1e-8, "is not positive"),
        ("mesh", discretize.TensorMesh([4, 4]), "3D discretize TensorMesh"),
    ]:
        with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
            inversion3d.solve(**good | {name: value})


def test_the_simulation_refuses_magnetic_rock(mesh):
    with pytest.raises(InputError, match="only μ = μ0"):
        Simulation(mesh, survey(), sigma=np.ones(mesh.n_cells), mu=2 * mu_0).dpred()


def test_the_simpeg_engine_says_how_to_install_simpeg(monkeypatch):
    monkeypatch.setitem(sys.modules, "simpeg", None)
    with pytest.raises(InputError, match='install the "simpeg" extra'):
        ENGINES["simpeg"].setup_steps()


def test_inside_a_simpeg_inversion(mesh):
    """SimPEG's optimiser, regularisation and directives, on data from a mesh twice as fine."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-750.0, 751, 250)] * 2))

    def layout():
        sources = []
        for wire in WIRE - [300, 0, 0], WIRE * [-1, 1, 1] + [300, 0, 0]:
            far = np.c_[x, y, 0 * x][np.abs(x - wire[:, 0].mean()) > 800]
            receivers = [
                fdem.receivers.PointElectricField(far, "x", part) for part in ("real", "imag")
            ]
            sources.append(fdem.sources.LineCurrent(receivers, 0.25, wire))
        return fdem.Survey(sources)

    def block(tensor):
        return (np.abs(tensor.cell_centers - [0, 0, -300]) < [500, 500, 150]).all(axis=1)

    finer = discretize.TensorMesh([np.repeat(h / 2, 2) for h in mesh.h], mesh.origin)
    true = np.where(finer.cell_centers[:, 2] > 0, 3.3, np.where(block(finer), 0.05, 1))
    observed = Simulation(finer, layout(), sigma=true).dpred()
    std = 0.1 * np.concatenate(
        [np.tile(np.hypot(*d.reshape(2, -1)), 2) for d in np.split(observed, 2)]
    )

    rock = mesh.cell_centers[:, 2] < 0
    mapping = maps.InjectActiveCells(mesh, rock, 3.3) * maps.ExpMap(nP=rock.sum())
    simulation = Simulation(mesh, survey=layout(), sigmaMap=mapping, tolerance=1e-3)
    data = simpeg.data.Data(simulation.survey, observed, standard_deviation=std)
    misfit = simpeg.data_misfit.L2DataMisfit(data, simulation)
    problem = simpeg.inverse_problem.BaseInvProblem(
        misfit,
        simpeg.regularization.WeightedLeastSquares(mesh, active_cells=rock),
        simpeg.optimization.InexactGaussNewton(maxIter=8, cg_maxiter=10),
    )
    steps = simpeg.directives
    directives = [
        steps.BetaEstimate_ByEig(beta0_ratio=0.1, random_seed=0),
        steps.BetaSchedule(coolingFactor=4, coolingRate=1),
        steps.TargetMisfit(),
    ]
    start = np.zeros(rock.sum())
    found = simpeg.inversion.BaseInversion(problem, directives).run(start)
    assert misfit(found) <= len(observed) < misfit(start) / 3
    assert found[block(mesh)[rock]].mean() < -0.3


TINY = replace(
    ACCURACY["draft"], per_offset=1.5, per_skin_depth=0.8, padding=2, per_water_skin_depth=1.5
)


def test_the_simpeg_engine_gives_the_same_fields_and_gradient():
    """On one mesh, whose cells each lie in one of the model's, so that no averaging differs."""
    sources = np.array([(e, 200, 2960, 70, 0, 100) for e in (700, 900, 1100)])
    survey = make_survey([(0, 0, 3000, 20, 0, 0)], sources, [2.0], [0, 4])
    earth = Earth(Seabed.flat(3000), SEA, layers((0, 1, 2)))
    accuracy = replace(ENGINES["simpeg"].adapt(TINY), tolerance=1e-9)
    (task,) = plan_tasks(survey, earth, survey.receivers.pose, accuracy, True)
    grid = Grid(-task.mesh.z.nodes[::-1], task.mesh.y.nodes, task.mesh.x.nodes, task.frame)
    random = np.random.default_rng(0)
    cells = ResistivityModel(grid, *np.exp(0.4 * random.normal(size=(2, *grid.shape))))
    earth = replace(earth, rock=continue_upwards(cells, earth.seabed))
    theirs, ours = ENGINES["simpeg"].simulate(task, earth), task.simulate(earth)
    assert type(theirs).__name__ == "SimpegSimulation"
    size = np.linalg.norm(ours.field, axis=1, keepdims=True)
    assert np.abs((theirs.field - ours.field) / size).max() < 1e-3
    weight = random.normal(size=(*ours.field.shape, 2)) @ [1, 1j] / size
    parameters = Parameters(earth, Constraints())

    def gradient(simulation):
        on_grid = np.zeros((2, *grid.shape))
        on_grid[:, *simulation.cells] = simulation.jtvec(weight)
        return parameters.pull_back(np.zeros(parameters.size), on_grid)

    expected = gradient(ours)
    assert np.linalg.norm(gradient(theirs) - expected) < 2e-3 * np.linalg.norm(expected)
    change = parameters.on_grid(expected)[:, *ours.cells]
    assert np.abs((theirs.jvec(change) - ours.jvec(change)) / size).max() < 2e-3


def test_a_job_runs_on_the_simpeg_engine(tmp_path, monkeypatch):
    """In deep water, so that the air does not carry the field to the two kinds of wall."""
    sources = np.array([(e, 0, 1960, 90, 0, 0) for e in (900, 1100, 1300)])
    survey = make_survey([(0, 0, 2000, 90, 0, 0)], sources, [0.5], [0])
    write_survey_table(tmp_path / "survey.csv", survey)
    job = tmp_path / "job.toml"
    job.write_text(
        '[survey]\nfile = "survey.csv"\n[model]\nrho_h = 1\n[solver]\nengine = "simpeg"\n'
    )
    monkeypatch.setattr(machine, "memory", lambda: 4 * 2**30)
    with pytest.raises(InputError, match=r"solver.engine: .*GiB of memory .* only small jobs"):
        inversion3d.forward(job, overrides={"solver.accuracy": "fine"})
    with h5py.File(inversion3d.forward(job, overrides={"solver.accuracy": "draft"})) as file:
        predicted = file["data/predicted_real"][:] + 1j * file["data/predicted_imag"][:]
    earth, pose = Earth(Seabed.flat(2000), SEA, layers((0, 1, 1))), survey.receivers.pose
    (task,) = plan_tasks(survey, earth, pose, ENGINES["simpeg"].adapt(ACCURACY["draft"]))
    same_mesh = task.simulate(earth).field
    np.testing.assert_allclose(predicted, survey.predict(same_mesh, pose), rtol=0.01)


def test_the_plug_in_refuses_plane_waves(mesh):
    receiver = natural_source.receivers.Impedance(np.zeros((1, 3)))
    survey = natural_source.Survey([natural_source.sources.PlanewaveXYPrimary([receiver], 1.0)])
    with pytest.raises(InputError, match="plane waves need"):
        Simulation(mesh, survey, sigma=np.ones(mesh.n_cells)).dpred()
