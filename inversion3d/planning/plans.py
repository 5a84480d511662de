"""Settles everything before the first solve: the start, the unknowns, the grid and the tasks.

A plan holds data alone. The code that carries it out never sees the job.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.screening import Screening
from inversion3d.earth.frame import MAP
from inversion3d.earth.gridding import continue_upwards, rasterise, resample
from inversion3d.earth.model import Earth, Grid, Layers
from inversion3d.errors import JobKeyError
from inversion3d.inversion.grid import design_grid
from inversion3d.inversion.layered_start import LayeredFit, ThinLayer
from inversion3d.inversion.natural_start import natural_layers
from inversion3d.inversion.passes import bundle
from inversion3d.inversion.problem import Problem
from inversion3d.inversion.regularisation import SHARP
from inversion3d.inversion.sizing import curvature_bytes, jacobian_entries, resolves_bodies
from inversion3d.job.job import Job
from inversion3d.modelling.accuracy import ACCURACY, STEPS, Accuracy
from inversion3d.modelling.engines import ENGINES
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.shortfalls import warn_of_near_sources
from inversion3d.modelling.splitting import eased, plan_tasks
from inversion3d.modelling.task import Task
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.planning import inversion_settings, sensor_faults
from inversion3d.planning.adjusting import as_navigated, plan_adjustments
from inversion3d.planning.cross_sections import prefers_sections
from inversion3d.planning.data_choice import DataChoice, with_null_floor
from inversion3d.planning.earth_model import grid_frame
from inversion3d.planning.geometry import note_loose_wires
from inversion3d.planning.inputs import Inputs, read_inputs
from inversion3d.planning.poses import plan_poses, solved_by
from inversion3d.planning.rock import RockReader
from inversion3d.planning.workload import GIB, Workload, limit_to_memory
from inversion3d.solver.slabs import most_ranks
from inversion3d.survey.dense import spare_rows
from inversion3d.survey.loss import Loss
from inversion3d.survey.response import GAINS, is_calibrated
from inversion3d.survey.rotation import CLOCK, HEADING, ROLL
from inversion3d.survey.survey import Survey
from inversion3d.survey.tow_errors import TowErrors
from inversion3d.survey.towlines import line_azimuth

log = logging.getLogger(__name__)

_THINNER = 1.5  # For sharp bodies, the meshes' layers in the rock are this many times thinner.
# The image of a single line hardly varies across it, so cells may be this much wider that way.
_ACROSS_LINE, _DRAFTS_ACROSS_LINE = 1.75, 2.2
_USUAL_EVALUATIONS = 40
_USUAL_ROUNDS = 8  # with resistors, each of which takes one evaluation or little more


@dataclass(frozen=True, eq=False)
class Plan:
    """A forward run, and the part of an inversion's plan that is like one."""

    chosen: DataChoice
    survey: Survey  # the chosen data, with gains in their poses if those are unknowns
    earth: Earth
    grid: Grid
    unknowns: Unknowns
    start: Array  # the poses; NaN asks for a Procrustes fit
    level: str  # of `solver.accuracy`
    tasks: list[Task]
    workload: Workload


@dataclass(frozen=True, eq=False)
class InversionPlan(Plan, Problem):
    """An inverse problem, with what is needed to judge its receivers and its held-back data."""

    accuracy: Accuracy  # the rules of the job's own meshes, apart from any for sharp bodies
    appraised: bool  # whether it ends with error bars
    screening: Screening
    held_back_solved: Array | None  # [receiver, POSE], of the held-back data, if there are any


def plan_job(job: Job, farm: Farm) -> Plan:
    """Plan an inversion, or a forward run if the survey has no values."""
    inputs = read_inputs(job, fitting=None)
    return plan_inversion(inputs, farm) if inputs.survey.has_values else plan_forward(inputs)


def plan_forward(inputs: Inputs) -> Plan:
    """Plan the prediction of a survey. Blank headings are fitted to its values, if it has any."""
    job, survey, earth = inputs.job, inputs.survey, inputs.earth
    keys, given = job.settings.solver, survey.receivers.pose
    if not job.settings.model.given:
        raise JobKeyError("model.rho_h", "is required for a forward run")
    _, start = plan_poses(job, survey, solved_by(job, survey))
    if not survey.has_values:
        start = np.nan_to_num(start if "orientation.start" in job.inputs() else given)
    if assumed := np.sum(np.isnan(survey.receivers.heading) & (start[:, HEADING] == 0)):
        log.warning(f"{assumed} receivers have no heading: their x is taken to point north")
    if job.settings.model.strike is not None:
        log.warning(
            "model.strike shapes an inversion's grid: a forward run takes the model as it is"
        )
    # A clock that comes from an earlier run holds its shared delay already.
    as_given = start[:, CLOCK] == np.nan_to_num(given[:, CLOCK])
    start[as_given, CLOCK] += sensor_faults.inherited_delay(job, survey)
    grid = inputs.grid or design_grid(survey, earth)
    unknowns = Unknowns.of(survey, np.isnan(start))
    survey = as_navigated(job, survey)
    note_loose_wires(survey, start)
    tasks = _tasks(job, survey, earth, start, ACCURACY[keys.accuracy], rock_will_change=False)
    _describe(grid, unknowns, tasks)
    warn_of_near_sources(survey, earth, tasks)
    bundles = [[task] for task in tasks]
    workload = Workload(grid, keys.ranks_per_solve, data=len(survey.data), bundles=bundles)
    return Plan(inputs.chosen, survey, earth, grid, unknowns, start, keys.accuracy, tasks, workload)


def plan_inversion(inputs: Inputs, farm: Farm, migrating: bool = False) -> InversionPlan:
    """Plan an inversion or a migration. The farm screens the sensors, and solves nothing in 3D."""
    screening, inputs = sensor_faults.screen(inputs, farm)
    inputs = sensor_faults.without_channels(inputs, screening.diagnosis.dropped_channels)
    job, chosen, settings = inputs.job, inputs.chosen, inputs.job.settings
    migration = inversion_settings.plan_migration(job, migrating)
    kind = "smooth" if migrating else inversion_settings.penalty_kind(job, migration)
    if kind == "resistors":
        chosen = with_null_floor(job, chosen)
    sharp_penalty = settings.regularisation.kind in SHARP
    # A run that an earlier release began has the sharp grid even if it never migrates.
    sharp = sharp_penalty or (
        migration.focusing and bool(migration.iterations or not job.automatic)
    )

    # The poses
    survey = chosen.survey
    unknowns, start = plan_poses(job, survey, solved_by(job, survey))
    survey, unknowns, start = sensor_faults.plan_calibration(
        job, screening, survey, unknowns, start
    )
    held = np.where(unknowns.solved, np.nan, start)
    inner = unknowns if settings.orientation.method == "opra" and unknowns.solved.any() else None

    # The starting model, on the inversion's grid
    known = held
    if is_calibrated(start):
        known = sensor_faults.screened_poses(screening, survey, unknowns.solved, start)
    earth, thin_layer = starting_earth(
        inputs, survey, known, migrating or sharp_penalty, kind == "resistors"
    )
    crystalline = kind == "resistors" and inversion_settings.is_crystalline(earth)
    if crystalline:
        job, thin_layer = inversion_settings.for_crystalline_rock(job), None
    strike = settings.model.strike is not None
    finer = 2 if sharp else 1
    grid = inputs.grid or design_grid(survey, earth, finer, grid_frame(job, survey), strike)
    parameters = int(np.prod(grid.shape)) * (2 if settings.inversion.anisotropy == "vti" else 1)
    workload = Workload(grid, settings.solver.ranks_per_solve, parameters, len(survey.data))
    limit_to_memory(farm, workload)  # A grid that is far too large is refused before it is filled.
    earth = _on_grid(job, earth, grid)
    reader = RockReader(job, survey, earth.seabed)
    constraints = inversion_settings.plan_constraints(reader, grid)
    floor = grid.seabed(earth.seabed)
    if kind == "resistors" and not resolves_bodies(grid, floor, survey):
        log.warning("The survey is too large for sharp resistors: the image will be smooth")
        kind = "smooth"
    regularisation = inversion_settings.plan_regularisation(reader, grid, kind)
    regularisation = replace(regularisation, bodies=not crystalline)

    # The meshes. The drafts' wide cells would not resolve the edges of sharp bodies.
    accuracy, steps = ACCURACY[settings.solver.accuracy], STEPS
    if not job.automatic:  # An earlier release's run needs the drafts that its checkpoint corrects.
        steps = replace(steps, depth_held=np.inf)
    elif not sharp and line_azimuth(survey) is not None:
        steps = replace(steps, across_line=_DRAFTS_ACROSS_LINE)
        if settings.solver.accuracy == "standard" and not settings.model.given:
            accuracy = replace(accuracy, across_line=_ACROSS_LINE)
    if prefers_sections(job, survey, earth, held, steps):
        accuracy, steps = (replace(rules, sections=True) for rules in (accuracy, steps))
    adjustments = plan_adjustments(job, survey, earth, possible=kind == "resistors")
    navigation = adjustments.navigation
    note_loose_wires(survey, held)
    tasks = _tasks(
        job, survey, earth, held, _sharpened(accuracy) if sharp else accuracy, navigation
    )
    _describe(grid, unknowns, tasks)
    warn_of_near_sources(survey, earth, tasks)
    drafts = [] if migrating or sharp else _drafts(job, survey, earth, held, steps, navigation)

    def bundles(tasks: list[Task]) -> list[list[Task]]:
        by_receiver = bundle(survey, tasks) if inner is not None and tasks else None
        return by_receiver or [[task] for task in tasks]

    evaluations = min(_USUAL_EVALUATIONS, settings.inversion.max_iterations + 2)
    appraised = settings.inversion.appraise and not migrating
    if appraised or kind == "resistors":
        needed = curvature_bytes(grid, floor, survey)
        if kind == "resistors" or needed < farm.memory / 2:
            workload = replace(workload, curvature_bytes=needed)
        else:
            log.warning(f"There will be no error bars: they need {needed / GIB:.1f} GiB of memory")
            appraised = False
    held_back = chosen.recorded.select(chosen.held_back)
    confirmations = (1.5 if kind == "resistors" else 4) if drafts else 0  # as usual
    workload = replace(workload, own_passes=confirmations + len(held_back.data) / len(survey.data))
    if kind == "resistors":
        evaluations = min(_USUAL_ROUNDS, settings.inversion.max_iterations + 1)
        spare = spare_rows(survey)
        workload = replace(
            workload,
            jacobian_entries=jacobian_entries(grid, floor, survey),
            step_share=float(np.mean([not spare[task.rows[0]] for task in tasks])),
        )
    return InversionPlan(
        chosen=chosen,
        survey=survey,
        earth=earth,
        grid=grid,
        unknowns=unknowns,
        inner=inner,
        start=start,
        level=settings.solver.accuracy,
        tasks=tasks,
        drafts=drafts,
        workload=replace(
            workload, evaluations=evaluations, bundles=bundles(tasks), draft_bundles=bundles(drafts)
        ),
        loss=Loss.balanced(survey, robust=settings.inversion.misfit == "huber"),
        constraints=constraints,
        regularisation=regularisation,
        schedule=inversion_settings.plan_schedule(job, chosen, migration),
        thin_layer=thin_layer,
        adjustments=adjustments,
        accuracy=accuracy,
        appraised=appraised,
        screening=screening,
        held_back_solved=solved_by(job, held_back) if len(held_back.data) else None,
    )


def starting_earth(
    inputs: Inputs, survey: Survey, pose: Array, envelope: bool = False, trend: bool = False
) -> tuple[Earth, ThinLayer | None]:
    """Return the job's earth, with the best-fitting layers if the job gives no rock.

    The poses are fitted with the layers wherever `pose` is NaN. With `envelope`, the layers are
    the background of any resistors. With `trend`, they only rise or fall steadily, and the second
    result may be a thin resistor that goes with them.
    """
    earth, keys = inputs.earth, inputs.job.settings.inversion
    if inputs.job.settings.model.given:
        return earth, None
    rock, layer = None, None
    if not survey.data.natural.all():
        unknowns = Unknowns.of(survey, np.isnan(pose))
        isotropic = keys.anisotropy == "isotropic"
        fit = LayeredFit(
            survey, unknowns, pose, earth.seabed, earth.water, keys.bounds, isotropic, envelope
        )
        rock, layer = fit.trend() if trend else (fit.smooth(), None)
    rock = natural_layers(survey, keys.bounds, rock) or rock
    if rock is None:
        raise JobKeyError("model.rho_h", "is required, since the MT data hold neither Zxy nor Zyx")
    kind = "the layered background" if envelope else "the best-fitting layered earth"
    thin = f", and {layer.resistance:,.0f} Ωm² at {layer.burial:,.0f} m burial" if layer else ""
    log.info(
        f"Start: {kind}; ρh {rock.rho_h.min():.2g} to {rock.rho_h.max():.2g} Ωm,"
        f" ρv {rock.rho_v.min():.2g} to {rock.rho_v.max():.2g} Ωm{thin}"
    )
    return replace(earth, rock=rock), layer


def _on_grid(job: Job, earth: Earth, grid: Grid) -> Earth:
    """Return the earth with its rock on the inversion's grid, and within the job's bounds."""
    rock = earth.rock
    if isinstance(rock, Layers):
        rock = rasterise(rock, earth.seabed, grid)
    elif rock.grid is not grid:
        rock = continue_upwards(resample(rock, grid), earth.seabed)
    return replace(earth, rock=inversion_settings.admissible(job, rock, earth))


def _sharpened(accuracy: Accuracy) -> Accuracy:
    per_skin_depth = _THINNER * accuracy.per_rock_skin_depth
    growth = accuracy.depth_growth / _THINNER
    return replace(accuracy, per_rock_skin_depth=per_skin_depth, depth_growth=growth)


def _tasks(
    job: Job,
    survey: Survey,
    earth: Earth,
    pose: Array,
    accuracy: Accuracy,
    navigation: TowErrors | None = None,
    rock_will_change: bool = True,
) -> list[Task]:
    engine = ENGINES[job.settings.solver.engine]
    tasks = plan_tasks(survey, earth, pose, accuracy, rock_will_change, engine, navigation)
    return eased(tasks, survey, accuracy) if rock_will_change and job.automatic else tasks


def _drafts(
    job: Job,
    survey: Survey,
    earth: Earth,
    pose: Array,
    steps: Accuracy,
    navigation: TowErrors | None,
) -> list[Task]:
    """Return the tasks on which steps are taken, or none if the job's own meshes serve for that."""
    keys = job.settings.solver
    if not keys.draft_steps or keys.accuracy == "draft" or ENGINES[keys.engine].direct:
        return []
    drafts = _tasks(job, survey, earth, pose, steps, navigation)
    if min(most_ranks(task.mesh) for task in drafts) < keys.ranks_per_solve:
        return []
    log.info(f"Steps are taken on draft meshes, corrected to the {keys.accuracy} ones")
    return drafts


def _describe(grid: Grid, unknowns: Unknowns, tasks: list[Task]) -> None:
    """Log the sizes of the model, the unknown poses and the meshes."""
    counts = unknowns.solved.sum(axis=0)
    others = {"tilts": counts[ROLL], "clocks": counts[CLOCK], "gains": counts[GAINS].sum()}
    poses = f"{counts[HEADING]} of {len(unknowns)} headings to solve"
    poses += "".join(f", with {count} {name}" for name, count in others.items() if count)
    axes = "east, north"
    if grid.frame != MAP:
        axes = f"towards {(grid.frame.azimuth + 90) % 360:.0f}°, across that"
    log.info("Model: %d × %d × %d cells (%s, down); %s", *grid.shape[::-1], axes, poses)
    largest = max(tasks, key=lambda task: task.cells)
    shape = " × ".join(map(str, largest.mesh.cells))
    log.info(
        f"Meshes: {len(tasks)} tasks, {sum(len(task.poles) for task in tasks)} dipoles; the largest"
        f" is {shape} cells, solved on {largest.cells:,} of them"
    )
