"""Reads the survey and the earth that a job describes, and checks them against each other."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.earth.model import Earth, Grid
from inversion3d.earth.pair import EarthPair, Footprint
from inversion3d.errors import JobKeyError
from inversion3d.job.job import Job
from inversion3d.planning.altitudes import at_altitudes
from inversion3d.planning.compared_earths import compared_earths
from inversion3d.planning.data_choice import DataChoice, choose, read_job_survey
from inversion3d.planning.earth_model import read_earth
from inversion3d.planning.geometry import check_depths, check_in_water
from inversion3d.planning.planned_survey import planned_data
from inversion3d.survey.records import CHANNEL_LABELS
from inversion3d.survey.survey import Survey
from inversion3d.wording import counts_in_words

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A job with its files read."""

    job: Job
    chosen: DataChoice
    earth: Earth
    grid: Grid | None  # the job's own, if it names one

    @property
    def survey(self) -> Survey:
        return self.chosen.survey

    @property
    def left_out(self) -> dict[str, int]:
        return self.chosen.left_out


def read_inputs(job: Job, fitting: bool | None) -> Inputs:
    """Read a job's files. `fitting` says that the data need values; None uses any that exist.

    With None, a job that has a target is read as its feasibility study.
    """
    if job.settings.has_target and fitting is None:
        log.info("The job has a target: `feasibility` takes two forward runs like this one")
        return read_study(job)[0]
    survey, unusable = read_job_survey(job, natural=True)
    if job.settings.has_target:
        log.warning("The job's target is left out: only `feasibility` models it")
    fitting = survey.has_values if fitting is None else fitting
    return with_earth(job, choose(job, survey, unusable, fitting))


def read_study(job: Job) -> tuple[Inputs, EarthPair, Footprint]:
    """Read a feasibility study's two earths, and inputs whose earth gives meshes that suit both."""
    if not job.settings.model.given:
        raise JobKeyError("model.rho_h", "is required, as the background of the target")
    inputs = with_earth(job, planned_data(job))
    earths, footprint = compared_earths(job, inputs.survey, inputs.earth)
    places = inputs.survey.places - [footprint.easting, footprint.northing]
    gap = np.hypot(*places.T).min() - footprint.length / 2
    if gap > inputs.survey.offset.max():
        key = "target" if job.settings.target else "target_model"
        place = f"easting {footprint.easting:.0f}, northing {footprint.northing:.0f}"
        raise JobKeyError(key, f"lies at {place}, and misses the survey by {gap / 1000:,.0f} km")
    return replace(inputs, earth=earths.blended, grid=earths.grid), earths, footprint


def with_earth(job: Job, chosen: DataChoice) -> Inputs:
    """Read the earth for the chosen data, check their geometry in it, and describe them."""
    whole = chosen.whole
    check_depths(job, whole)
    earth, grid = read_earth(job, whole)
    if job.settings.model.seabed is not None:
        chosen = replace(chosen, recorded=at_altitudes(chosen.recorded, earth.seabed))
    check_in_water(job, chosen.whole, earth)
    _describe(chosen.survey)
    for note in chosen.notes:
        log.info(note)
    if count := chosen.held_back.sum():
        log.info(f"Held back: {count:,} data, which an inversion predicts at its end")
    if chosen.left_out:
        log.info(f"Left out: {counts_in_words(chosen.left_out)}")
    for mistake in chosen.suspected:
        log.warning(f"{job.survey_name}: {mistake}")
    return Inputs(job, chosen, earth, grid)


def _describe(whole: Survey) -> None:
    """Log what the data to be used are, in one line for each kind."""
    data = whole.data
    kinds = {"Survey": ~data.natural & ~data.towed, "Towed": data.towed, "MT": data.natural}
    for kind, rows in kinds.items():
        if not rows.any():
            continue
        survey = whole if rows.all() else whole.select(rows)
        present = np.unique(survey.data.frequency)
        channels = " ".join(CHANNEL_LABELS[channel] for channel in np.unique(survey.data.channel))
        words = f"{kind}: {len(survey.data):,} data from {len(survey.receivers)} receivers"
        if kind == "MT":
            periods = f"{len(present)} periods from {1 / present[-1]:g} to {1 / present[0]:g} s"
            log.info(f"{words}; {periods}; {channels}")
            continue
        if kind == "Towed":
            words += f", at {len(np.unique(survey.data.source.place)):,} shots"
        frequencies = ", ".join(f"{frequency:g}" for frequency in present)
        offsets = f"offsets {survey.offset.min():.0f} to {survey.offset.max():.0f} m"
        log.info(f"{words}; {frequencies} Hz; {channels}; {offsets}")
