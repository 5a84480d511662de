"""What a job asks to be solved beside the rock and the poses: its navigation, and its sea."""

import logging
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from inversion3d.earth.model import Earth
from inversion3d.errors import JobKeyError
from inversion3d.inversion.adjustments import Adjustments
from inversion3d.job.job import Job
from inversion3d.results.stored import read_navigation
from inversion3d.survey.survey import Survey
from inversion3d.survey.tow_errors import KINDS, UNITS, TowErrors, corrected, usual_std

log = logging.getLogger(__name__)

_ON_TOW = 500.0  # m from a shot


def as_navigated(job: Job, survey: Survey) -> Survey:
    """Return the survey with the corrections of the run that `orientation.start` names, if any.

    A source takes those of the nearest shot of its line, unless it lies off that run's tows.
    """
    path = job.inputs().get("orientation.start")
    found = read_navigation(path) if isinstance(path, Path) else {}
    if not found:
        return survey
    data, corrections = survey.data, np.zeros((len(survey.data), len(KINDS)))
    for line in set(found["line"]):
        shots, rows = found["line"] == line, np.flatnonzero((data.line == line) & ~data.natural)
        tree = KDTree(np.c_[found["easting"], found["northing"]][shots])
        distance, nearest = tree.query(np.c_[data.source.easting, data.source.northing][rows])
        by_shot = np.transpose([found[kind][shots] for kind in KINDS])
        corrections[rows] = by_shot[nearest] * (distance < _ON_TOW)[:, None]
    count = corrections.any(axis=1).sum()
    log.info(f"The navigation that {path} found corrects {count:,} of the {len(data):,} data")
    return corrected(survey, corrections)


def plan_adjustments(job: Job, survey: Survey, earth: Earth, possible: bool) -> Adjustments:
    """Return a job's adjustments. They are `possible` only in the default inversion."""
    keys, sea_std = job.settings.navigation, job.settings.calibration.sea_std
    only = 'only in an inversion with regularisation.kind = "auto", and with no migration before it'
    if sea_std and not possible:
        raise JobKeyError("calibration.sea_std", f"the sea is solved for {only}")
    if sea_std and earth.sea_in_grid:
        raise JobKeyError("calibration.sea_std", "needs model.seabed: the model file holds the sea")
    if keys.solve == "none" or not survey.data.towed.any():
        return Adjustments(None, sea_std)
    if not possible:
        log.warning(f"The tows' navigation is taken as it is: it is corrected {only}")
        return Adjustments()
    given = np.array([getattr(keys, f"{kind}_std") for kind in KINDS], float)
    std = np.where(np.isnan(given), usual_std(survey), given)
    if not std.any():
        return Adjustments(None, sea_std)
    errors = TowErrors.of(survey, std)
    solved = zip(KINDS, std, UNITS, strict=True)
    priors = ", ".join(f"{kind} ±{size:.2g}{unit}" for kind, size, unit in solved if size)
    log.info(f"Navigation: solved for, as errors that wander over {errors.length:.0f} m; {priors}")
    return Adjustments(errors, sea_std)
