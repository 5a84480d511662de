"""What a job's [inversion], [regularisation] and [migration] sections ask of an inversion."""

import logging
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.earth.horizons import stacked
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import JobKeyError
from inversion3d.inversion.migration import MigrationSettings
from inversion3d.inversion.parameters import CRYSTALLINE_BOUNDS, Constraints
from inversion3d.inversion.problem import Schedule
from inversion3d.inversion.regularisation import Kind, RegularisationSettings
from inversion3d.job.job import Job
from inversion3d.planning.data_choice import DataChoice
from inversion3d.planning.rock import RockReader
from inversion3d.survey.records import OFFSET, ORIENTATION
from inversion3d.survey.selection import FREQUENCY_MATCH
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_FOCUSING_ITERATIONS = 20
_EASED_FROM, _EASING = 0.7, 3.0  # a share of the depth seen, and a power of the distance
_CRYSTALLINE = 100.0  # Ωm, which no marine sediment reaches throughout
_CRYSTALLINE_WEIGHT = 0.03  # Conductors may differ from such rock by factors of a hundred or more.


def is_crystalline(earth: Earth) -> bool:
    """Say whether the start is so resistive throughout that the targets must be conductors."""
    return not earth.sea_in_grid and bool(earth.rock.rho_h.min() >= _CRYSTALLINE)


def for_crystalline_rock(job: Job) -> Job:
    """Return the job with a wider upper bound and a lower weight, unless it sets its own."""
    defaults = {
        "inversion": ("bounds", CRYSTALLINE_BOUNDS),
        "regularisation": ("weight", _CRYSTALLINE_WEIGHT),
    }
    sections = {
        name: job.value(name).model_copy(update={key: value})
        for name, (key, value) in defaults.items()
        if key not in job.value(name).model_fields_set
    }
    job = replace(job, settings=job.settings.model_copy(update=sections))
    log.info(
        f"The rock is above {_CRYSTALLINE:g} Ωm throughout, so no resistors are sought in it; the"
        f" first weight is {job.settings.regularisation.weight:g}, and the upper bound"
        f" {job.settings.inversion.bounds[1]:,g} Ωm"
    )
    return job


def admissible(job: Job, model: ResistivityModel, earth: Earth) -> ResistivityModel:
    """Return the starting model within the job's bounds, and only as anisotropic as it allows."""
    keys, both = job.settings.inversion, model.both
    if keys.anisotropy == "isotropic":
        if job.settings.model.rho_v is not None:
            log.warning("An isotropic inversion starts from the geometric mean of ρh and ρv")
        both[:] = np.sqrt(both[0] * both[1])
    elif job.settings.regularisation.rho_v_at_least_rho_h:
        both = np.where(both[1] < both[0], np.sqrt(both[0] * both[1]), both)
    rock = model.grid.below(earth.seabed) if earth.sea_in_grid else True
    bounded = np.where(rock, both.clip(*keys.bounds), both)
    if not np.allclose(bounded, both, rtol=1e-4):
        log.warning("The starting model is cut to inversion.bounds, %g to %g Ωm", *keys.bounds)
    return ResistivityModel(model.grid, *bounded)


def _frozen(reader: RockReader, grid: Grid) -> Array:
    """Return which cells lie in the regions that keep their start."""
    key = "regularisation.frozen"
    depth = grid.centres[0][:, None, None]
    rock = grid.below(reader.floor)
    frozen = np.zeros(grid.shape, bool)
    for number, region in enumerate(reader.job.value(key), 1):
        inside = rock.copy()
        for place, ends in zip(grid.map_places, (region.easting, region.northing), strict=True):
            if ends:
                inside &= (place >= ends[0]) & (place <= ends[1])
        if region.top is not None:
            inside &= depth >= reader.horizon(key, region.top).on(grid)
        if region.bottom is not None:
            inside &= depth <= reader.horizon(key, region.bottom).on(grid)
        if not inside.any():
            raise JobKeyError(key, f"region {number} holds no cell of the rock")
        frozen |= inside
    if frozen[rock].all():
        raise JobKeyError(key, "leaves no cell to invert for")
    return frozen


def plan_constraints(reader: RockReader, grid: Grid) -> Constraints:
    """Return what the model may never do: its bounds, its anisotropy and its frozen cells."""
    keys = reader.job.settings.inversion
    ordered = reader.job.settings.regularisation.rho_v_at_least_rho_h
    anisotropy = keys.anisotropy
    if reader.survey.data.natural.all() and "anisotropy" not in keys.model_fields_set:
        log.info("MT data alone hardly see ρv, so it keeps its ratio to ρh")
        anisotropy = "fixed-ratio"
    return Constraints(anisotropy, keys.bounds, _frozen(reader, grid), ordered)


def penalty_kind(job: Job, migration: MigrationSettings) -> Kind:
    """Return the job's penalty. "auto" means resistors in a background, wherever that can be.

    It means smooth cells after a migration, whose image is of cells, and in a run that an earlier
    release began.
    """
    kind = job.settings.regularisation.kind
    if kind != "auto":
        return kind
    return "resistors" if job.automatic and not migration.iterations else "smooth"


def plan_regularisation(reader: RockReader, grid: Grid, kind: Kind) -> RegularisationSettings:
    """Return what the model is penalised for, with the job's surfaces and reference on the grid."""
    keys = reader.job.settings.regularisation
    follow = [] if keys.follow == "level" else [grid.seabed(reader.floor)]
    if isinstance(keys.follow, list):
        follow += stacked(reader.horizons("regularisation.follow", keys.follow), reader.floor, grid)
    reference = None
    if keys.reference.rho_h is not None:
        reference = reader.section("regularisation.reference")(grid)
    return RegularisationSettings(
        kind=kind,
        horizontal=keys.horizontal,
        vertical=keys.vertical,
        tie=keys.tie,
        closeness=float(reference is not None) if keys.closeness is None else keys.closeness,
        follow=follow,
        cuts=[reader.horizon("regularisation.cuts", top).on(grid) for top in keys.cuts],
        reference=reference,
        ease=_ease(reader.survey, grid, reader.floor),
    )


def _ease(survey: Survey, grid: Grid, floor: Seabed) -> Array | float:
    """Return the factor on the cost of roughness in each cell, which falls where only MT sees.

    Rock that is further from the receivers is seen in larger pieces. One such piece should cost no
    more than a small one nearby, or it would take the whole penalty's weight down with it.
    """
    if not survey.data.natural.any():
        return 1.0
    receivers = KDTree(survey.places[: len(survey.receivers)])
    aside = receivers.query(np.stack(grid.map_places, axis=-1))[0]
    burial = grid.centres[0][:, None, None] - grid.seabed(floor)
    return (np.hypot(aside, burial) / (_EASED_FROM * survey.depth_seen)).clip(1) ** -_EASING


def plan_migration(job: Job, migrating: bool) -> MigrationSettings:
    """Return the migration to run. In `migrate`, no iterations means one pass, or 20 to focus."""
    keys = job.settings.migration
    focusing = keys.method == "focusing"
    if migrating and not keys.iterations:
        return MigrationSettings(_FOCUSING_ITERATIONS if focusing else 1, focusing)
    return MigrationSettings(keys.iterations, focusing)


def _rms_without_allowance(survey: Survey) -> float:
    """Return the rms that the true earth would have, were there no error in navigation."""
    allowance = np.nansum(survey.data.terms[:, [ORIENTATION, OFFSET]] ** 2, axis=1)
    return float(np.sqrt(np.mean((1 - allowance / survey.data.std**2).clip(0))))


def plan_schedule(job: Job, chosen: DataChoice, migration: MigrationSettings) -> Schedule:
    """Return the course of a run: its migration, its stages of frequencies, and when it stops."""
    keys = job.settings.inversion
    present = np.unique(chosen.survey.data.frequency)
    stages = set()
    for highest in keys.stages:
        included = present[present <= highest * (1 + FREQUENCY_MATCH)]
        if not len(included):
            cause = f"the survey has nothing at or below {highest:g} Hz"
            raise JobKeyError("inversion.stages", cause)
        stages.add(float(included[-1]))
    below_target = chosen.cautious and keys.target_rms == 1
    return Schedule(
        target_rms=keys.target_rms,
        max_iterations=keys.max_iterations,
        weight=job.settings.regularisation.weight,
        stages=tuple(sorted(stages - {present[-1]})),
        migration=migration,
        aim_share=_rms_without_allowance(chosen.survey) if below_target else 1.0,
    )
