"""Plans a feasibility study: one set of tasks for two earths, and the noise to expect."""

import logging
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.pair import EarthPair, Footprint
from inversion3d.errors import JobKeyError
from inversion3d.job.job import Job
from inversion3d.modelling.task import Task
from inversion3d.planning.inputs import read_study
from inversion3d.planning.plans import plan_forward
from inversion3d.planning.workload import Workload
from inversion3d.solver.mesh import Axis, Mesh
from inversion3d.survey.detection import UNITS
from inversion3d.survey.records import AMBIENT
from inversion3d.survey.selection import (
    DEFAULT_RELATIVE_ERROR,
    Errors,
    Selection,
    with_std,
)
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

# Waves, currents and magnetotelluric signals all grow towards the surface. A rule of thumb gives
# the noise at these water depths in metres, as multiples of the deep sea's.
_WATER_DEPTHS, _NOISE_FACTORS = (50, 300, 1000), (100, 10, 1)
# A towed sensor is this much noisier than a landed one at its depth: see docs/feasibility.md.
_TOWING = 10
# Without it, a channel that the background leaves at zero would show any anomaly without error.
_HEADING_STD = 2.0  # degrees
# Meshes err alike in both earths, but unfinished solves do not. So they stop at this share of the
# relative error, though no later than single precision allows.
_TOLERANCE_SHARE, _LEAST_TOLERANCE = 0.05, 2e-4
_THINNEST = 0.5  # m, of a mesh's layer


@dataclass(frozen=True, eq=False)
class FeasibilityPlan:
    """Two forward runs on the same meshes, and the noise against which they are compared."""

    survey: Survey  # with every pose known, its ambient noise, and no values
    earths: EarthPair
    footprint: Footprint
    noise: Selection  # for `with_std`
    tasks: list[Task]
    workload: Workload
    notes: list[str]  # on what was assumed
    left_out: dict[str, int]
    appraised: bool  # whether error bars are sought, which takes a target that adds resistance


def plan_feasibility(job: Job) -> FeasibilityPlan:
    """Read a job's survey and its two earths, and design meshes that hold the target."""
    if not job.settings.has_target:
        raise JobKeyError("target", "is required: a body, or else a second earth in target_model")
    inputs, earths, footprint = read_study(job)
    forward = plan_forward(inputs)
    survey, noise, in_words = _with_noise(job, forward.survey.with_pose(forward.start))
    log.info(in_words)
    tolerance = max(_TOLERANCE_SHARE * (noise.errors.relative or 0), _LEAST_TOLERANCE)
    faces = earths.faces()
    tasks = [
        replace(task, mesh=_with_nodes(task.mesh, faces), tolerance=min(task.tolerance, tolerance))
        for task in forward.tasks
    ]
    notes, left_out = [*inputs.chosen.notes, in_words], inputs.left_out
    workload = replace(forward.workload, evaluations=2, bundles=[[task] for task in tasks])
    appraised = job.settings.inversion.appraise and footprint.transverse_resistance > 0
    return FeasibilityPlan(
        survey, earths, footprint, noise, tasks, workload, notes, left_out, appraised
    )


def _with_nodes(mesh: Mesh, depths: Array) -> Mesh:
    """Return a mesh that also has nodes at these depths.

    Its design gives none to a small or very thin body, which would then act as if it lay in the
    middle of a thick cell.
    """
    z = mesh.z.nodes
    ends = z[[mesh.window[0], mesh.window[-1]]]
    for node in -depths:
        if z[0] < node and np.abs(z - node).min() > _THINNEST:
            z = np.union1d(z, node)
    first, last = np.searchsorted(z, ends).tolist()
    return replace(mesh, z=Axis(z), window=range(first, last + 1))


def _usual_floor(depth: float, deep_sea: float) -> float:
    """Return the ambient noise that is usual on a seabed at this depth, from the deep sea's."""
    factor = np.exp(np.interp(np.log(max(depth, 1)), np.log(_WATER_DEPTHS), np.log(_NOISE_FACTORS)))
    return float(f"{factor * deep_sea:.1e}")


def _ambient(job: Job, survey: Survey) -> tuple[Array, list[str]]:
    """Return each datum's ambient noise, and in words where each level comes from."""
    keys, data = job.settings.survey, survey.data
    ambient, words = data.terms[:, AMBIENT].copy(), []
    depths, silent = survey.receiver_column("depth"), survey.with_data(value=np.zeros(len(data)))
    deep_sea = with_std(silent, Selection()).data.std
    for k, field in enumerate("eb"):
        rows, given = data.magnetic == k, getattr(keys.uncertainty.ambient, field)
        if given is None and np.isfinite(ambient[rows]).any():
            words.append(f"the survey's std_ambient of {field.upper()}")
            rows &= np.isnan(ambient)
        stated = getattr(keys.noise_floor, field) if given is None else given
        if stated is not None:
            ambient[rows] = stated
            words += [f"{stated:g} {UNITS[0][k]}"] if rows.any() else []
            continue
        for towed, loop in product((False, True), repeat=2):
            if not (own := rows & (data.towed == towed) & (data.source.magnetic == loop)).any():
                continue
            depth = float(
                np.median(depths[own] if towed else survey.receivers.depth[~survey.towed])
            )
            floor = _usual_floor(depth, deep_sea[own][0]) * (_TOWING if towed else 1)
            where = f"sensors towed {depth:.0f} m deep" if towed else f"{depth:.0f} m of water"
            ambient[own] = floor
            words.append(f"{floor:g} {UNITS[loop][k]} (assumed for {where})")
    return ambient, words


def _with_noise(job: Job, survey: Survey) -> tuple[Survey, Selection, str]:
    """Return the survey with its ambient noise, the rest of its uncertainty, and both in words."""
    keys, given = job.settings.survey, job.settings.survey.uncertainty
    relative = keys.relative_error if given.relative is None else given.relative
    why = " (assumed)" if relative is None else ""
    relative = DEFAULT_RELATIVE_ERROR if relative is None else relative
    terms = survey.data.terms.copy()
    terms[:, AMBIENT], floors = _ambient(job, survey)
    words = [f"{100 * relative:g} %{why}", *floors]

    heading = _HEADING_STD if given.orientation is None else given.orientation
    if heading and survey.paired.any():
        words.append(f"{heading:g}° in heading{' (assumed)' if given.orientation is None else ''}")
    if given.offset and not survey.towed.all():
        words.append(f"{given.offset:g} m in offset")
    if survey.towed.any():
        words.append("no error in the towed sensors' places")
    errors = Errors(relative, orientation=heading, offset=given.offset)
    noise = Selection(relative_error=keys.relative_error, errors=errors)
    return survey.with_data(terms=terms), noise, f"Noise: {'; '.join(words)}"
