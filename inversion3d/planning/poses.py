"""The unknown angles and clocks that a job's [orientation] section describes, and their start."""

import logging
from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import JobKeyError
from inversion3d.job.job import Job
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.results.stored import read_navigation, read_orientations
from inversion3d.survey.rotation import CLOCK, HEADING, TILTS
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)


def with_compasses(job: Job, survey: Survey) -> Survey:
    """Give `orientation.heading_std` to each stated heading that has no std of its own."""
    receivers = survey.receivers
    std = receivers.pose_std.copy()
    bare = np.isfinite(receivers.heading) & np.isnan(std[:, HEADING])
    std[bare, HEADING] = job.settings.orientation.heading_std or np.nan
    return replace(survey, receivers=replace(receivers, pose_std=std))


def solved_by(job: Job, survey: Survey) -> Array:
    """Return which angles and clocks the job solves for, as flags [receiver, POSE].

    A towed receiver has none, for its array's navigation is solved instead.
    """
    keys, receivers = job.settings.orientation, survey.receivers
    if keys.solve == "full" and not survey.vertical.any():
        cause = '"full" needs Ez or Bz for the tilts, and no receiver has either; use "heading"'
        raise JobKeyError("orientation.solve", cause)
    solved = (np.isnan(receivers.pose) | np.isfinite(receivers.pose_std)) & (keys.solve == "auto")
    solved[:, TILTS] &= survey.vertical[:, None]
    solved[:, HEADING] |= keys.solve in ("heading", "full")
    solved[:, TILTS] |= keys.solve == "full"
    timed = np.bincount(survey.data.receiver, ~survey.data.natural, len(receivers)) > 0
    solved[:, CLOCK] = keys.clock & timed
    return solved & ~survey.towed[:, None]


def _from_run(job: Job, survey: Survey) -> Array:
    """Return the poses that an earlier run determined, by receivers' names; NaN for the rest."""
    path = job.file("orientation.start")
    names, found = read_orientations(path)
    known = np.where(found.solved & ~found.undetermined, found.pose, np.nan)
    by_name = dict(zip(names, known, strict=True))
    pose = np.array([by_name.get(name, np.nan * known[0]) for name in survey.receivers.name])
    taken = np.isfinite(pose).any(axis=1).sum()
    if not taken and not read_navigation(path):
        raise JobKeyError("orientation.start", f"{path} determined none of this survey's receivers")
    log.info(f"Start: the orientations of {taken} of {len(pose)} receivers, from an earlier run")
    return pose


def plan_poses(job: Job, survey: Survey, solved: Array) -> tuple[Unknowns, Array]:
    """Return the unknowns, and the poses to start from or hold. NaN asks for a Procrustes fit."""
    start, given = job.settings.orientation.start, survey.receivers.pose
    if start == "file" and np.isnan(survey.receivers.heading).all():
        raise JobKeyError("orientation.start", '"file" needs headings, and the survey gives none')
    pose = np.where(solved, {"auto": np.nan, "zero": 0.0}.get(start, given), given)
    if "orientation.start" in job.inputs():
        earlier = _from_run(job, survey)
        pose = np.where(np.isnan(earlier), pose, earlier)
    # Blank tilts and clocks that are held are taken as zero. A blank heading is fitted once.
    zero_if_blank = ~solved
    zero_if_blank[:, HEADING] = start == "zero"
    return Unknowns.of(survey, solved), np.where(np.isnan(pose) & zero_if_blank, 0, pose)
