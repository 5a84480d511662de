"""Carries out the plan of `orient`: one layered sounding for each receiver, and the files."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.channels import Calibration
from inversion3d.calibration.judging import with_faults
from inversion3d.earth.gridding import between_soundings
from inversion3d.errors import InputError
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.formats.text import quoted
from inversion3d.modelling.farm import Farm
from inversion3d.orientation.inline import orient_inline
from inversion3d.orientation.occam import Sounding, invert_layers, layer_tops
from inversion3d.orientation.verdicts import GOOD, Orientations
from inversion3d.planning.orientation_plan import OrientationPlan
from inversion3d.planning.request import RunRequest
from inversion3d.results.run_file import State
from inversion3d.results.tables import write_ellipses, write_orientations
from inversion3d.runs.outputs import beside, run_writer
from inversion3d.survey.field_vectors import nearest_rows, rotate
from inversion3d.survey.grouping import groups
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import courses

log = logging.getLogger(__name__)

_POOR_FIT = 3.0  # times the target rms


@dataclass(frozen=True, eq=False)
class _OrientOne:
    """Orients the receiver of a given number, on whichever rank is free."""

    plan: OrientationPlan
    course: Array  # of the tow, for each datum

    def __call__(self, _: None, index: int) -> Sounding:
        plan, survey = self.plan, self.plan.chosen.survey
        rows = survey.data.receiver == index
        own = survey.select(rows), plan.earth, plan.unknowns[[index]], plan.start[[index]]
        if plan.method == "inline":
            return orient_inline(*own, self.course[rows])
        return invert_layers(*own, layer_tops(survey.depth_seen, plan.occam.cuts), plan.occam)


def orient_receivers(
    plan: OrientationPlan, request: RunRequest, tables: list[str], farm: Farm
) -> None:
    """Orient every receiver, and write the run file, the orientations and the named `tables`."""
    survey, output, opra = plan.chosen.survey, request.output, plan.method == "opra"
    writer = run_writer(request, plan.chosen, plan.earth, method=plan.method)
    work = _OrientOne(replace(plan, whole=None), courses(survey.data))
    soundings = list(farm.install(work, len(survey.receivers))(None))
    found = Orientations.joined([sounding.orientation for sounding in soundings])
    _refuse_if_fruitless(plan, found)

    predicted = np.empty(len(survey.data), complex)
    for rows, sounding in zip(groups(survey.data.receiver), soundings, strict=True):
        predicted[rows] = sounding.predicted
    if opra:
        found = _with_poor_fits(found, survey, predicted, request.target_rms)
    found = with_faults(found, Calibration.screened(plan.screening), plan.screening.numbers(survey))
    rocks = [sounding.rock for sounding in soundings]
    places = np.c_[survey.receivers.easting, survey.receivers.northing]
    model = between_soundings(rocks, places, plan.earth.seabed, plan.grid)
    state = State(model, found, predicted, {"rms": survey.rms(predicted)}, rocks if opra else None)
    writer.append(state, "finished")
    write_orientations(output, beside(output, "orientations"))
    if plan.whole is not None:
        oriented = _with_poses(plan.whole, survey.receivers.name, found)
        for name in tables:
            _write_table(name, beside(output, name), oriented)
    paths = [output, *(beside(output, name) for name in ["orientations", *tables])]
    log.info(f"Wrote {', '.join(map(str, paths))}")


def _with_poor_fits(
    found: Orientations, survey: Survey, predicted: Array, target: float
) -> Orientations:
    """Take back the verdict "good" from each receiver whose layers are far from fitting."""
    verdicts = found.verdict.copy()
    for k, rows in enumerate(groups(survey.data.receiver)):
        rms = survey.select(rows).rms(predicted[rows])
        if verdicts[k] == GOOD and rms > _POOR_FIT * target:
            verdicts[k] = f"layers fit poorly (rms {rms:.1f}), so its std may be too small"
    return replace(found, verdict=verdicts)


def _refuse_if_fruitless(plan: OrientationPlan, found: Orientations) -> None:
    """Raise if not one unknown could be determined, and give the first receiver's reason."""
    if (plan.unknowns.solved & ~found.undetermined).any():
        return
    first, *rest = np.flatnonzero(plan.unknowns.solved.any(axis=1))
    receiver = f"{plan.survey_name}: receiver {quoted(plan.chosen.survey.receivers.name[first])}"
    others = ", nor can any other" if rest else ""
    raise InputError(f"{receiver} cannot be oriented{others}: {found.verdict[first]}")


def _with_poses(survey: Survey, names: Array, found: Orientations) -> Survey:
    """Give a survey the poses that were found for the receivers of these names."""
    by_name = dict(zip(names, np.where(found.undetermined, np.nan, found.pose), strict=True))
    given = zip(survey.receivers.name, survey.receivers.pose, strict=True)
    return survey.with_pose(np.array([by_name.get(name, pose) for name, pose in given]))


def _write_table(name: str, path: Path, survey: Survey) -> None:
    """Write a survey's "ellipses", or its data rotated to "north" or to the "towline"."""
    if name == "ellipses":
        if count := survey.data.amplitude_only.sum():
            log.warning(f"{count} data lack the phase that an ellipse needs, and are left out")
        heading = survey.receivers.heading
    else:
        course = courses(survey.data)[nearest_rows(survey)]
        heading = course if name == "towline" else np.zeros_like(course)
        if count := survey.data.towed.sum():
            log.warning(f"{path.name}: {count} data of towed receivers keep their own axes")
    rotated = rotate(survey, heading)
    needed = "a channel or a phase" if survey.data.amplitude_only.any() else "a channel"
    if not len(rotated.data):
        raise InputError(f"{path}: all data lack {needed} that their rotation needs")
    if name == "ellipses":
        write_ellipses(path, rotated)
        return
    if lost := len(survey.data) - len(rotated.data):
        log.warning(f"{lost} data lack {needed} that their rotation needs, and are left out")
    write_survey_table(path, rotated)
