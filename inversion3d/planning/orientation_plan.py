"""Plans `orient`: which data each receiver is oriented by, and what is solved for."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.screening import Screening
from inversion3d.earth.model import Earth, Grid
from inversion3d.errors import JobKeyError
from inversion3d.inversion.grid import design_grid
from inversion3d.job.job import Job
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.wiring import is_landed
from inversion3d.orientation.occam import OccamSettings
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.planning.data_choice import DataChoice, choose, read_job_survey
from inversion3d.planning.inputs import with_earth
from inversion3d.planning.plans import starting_earth
from inversion3d.planning.poses import plan_poses, solved_by
from inversion3d.planning.sensor_faults import screen, without_channels
from inversion3d.survey.rotation import HEADING, TILTS
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class OrientationPlan:
    """What the inline method or OPRA needs, over a layered earth for each receiver."""

    method: str
    survey_name: str
    chosen: DataChoice
    whole: Survey | None  # all that the job selects, if it is to be written with the new poses
    earth: Earth
    grid: Grid  # on which the receivers' layered earths are shown
    unknowns: Unknowns
    start: Array
    occam: OccamSettings
    screening: Screening


def plan_orientation(job: Job, farm: Farm, method: str, keep_whole: bool) -> OrientationPlan:
    """Read a job's inputs, screen its sensors, and plan "opra" or "inline" on the sound ones."""
    settings = job.settings
    everything, unusable = read_job_survey(job)
    offsets = settings.orientation.offsets or settings.survey.offsets
    # The inline method and the rotated survey need all of a dense survey's source points.
    as_given = replace(job, automatic=False)
    if method == "inline":
        offsets = offsets or (0, np.inf)
        chosen = choose(
            as_given, everything, unusable, True, offsets, ellipses=False, amplitudes=False
        )
        chosen = replace(chosen, held=np.full_like(chosen.held, ""))
    else:
        chosen = choose(job, everything, unusable, True, offsets, ellipses=False)
        # No receiver is held back from being oriented, but spare harmonics are.
        chosen = replace(chosen, held=np.where(chosen.held == "frequencies", chosen.held, ""))
    inputs = with_earth(job, chosen)
    aloft = ~is_landed(inputs.chosen.recorded, inputs.earth.seabed)
    if (aloft | ~chosen.usable).all():
        cause = "`orient` needs short sensors on the seabed, and an electric source; use `invert`"
        raise JobKeyError("survey", cause)
    if aloft.any():
        reason = "of receivers off the seabed, of long sensors or of magnetic sources"
        log.warning(f"Left out: {aloft.sum():,} {reason}")
        inputs = replace(inputs, chosen=inputs.chosen.without(aloft, reason))
    screening, inputs = screen(inputs, farm)
    inputs = without_channels(inputs, _misleading_channels(screening))
    survey, keys = inputs.survey, settings.inversion
    unknowns, start = plan_poses(job, survey, _solved(job, survey, method))
    earth, _ = starting_earth(inputs, survey, np.where(unknowns.solved, np.nan, start))
    whole = (
        choose(as_given, everything, unusable, True, ellipses=False).whole if keep_whole else None
    )
    cuts = tuple(settings.orientation.cuts)
    return OrientationPlan(
        method=method,
        survey_name=job.survey_name,
        chosen=inputs.chosen,
        whole=whole,
        earth=earth,
        grid=inputs.grid or design_grid(survey, earth),
        unknowns=unknowns,
        start=start,
        occam=OccamSettings(keys.anisotropy, keys.bounds, keys.target_rms, cuts),
        screening=screening,
    )


def _solved(job: Job, survey: Survey, method: str) -> Array:
    """Return which angles and clocks `orient` finds, as flags [receiver, POSE]."""
    keys, solved = job.settings.orientation, solved_by(job, survey)
    if method == "inline":
        if keys.solve == "full":
            cause = 'the inline method finds no tilts: use "heading", or OPRA'
            raise JobKeyError("orientation.solve", cause)
        solved[:, TILTS] = False
    if keys.solve == "auto" and not solved.any():
        log.info("The survey gives every heading: all are solved afresh, and compared with it")
        solved[:, HEADING] = True
    if not solved.any():
        raise JobKeyError("orientation.solve", '"none" leaves nothing to find')
    # A blank heading cannot be held.
    solved[:, HEADING] |= np.isnan(survey.receivers.heading) & (keys.start == "auto")
    return solved


def _misleading_channels(screening: Screening) -> Array:
    """Return the channels to leave out, as flags [receiver, channel].

    Where one field is sound and can give the heading, all of the other is left out if it has a
    faulty sensor. Elsewhere, only the channels that cannot be corrected are.
    """
    faulty = screening.diagnosis.faulty.reshape(-1, 2, 3).max(axis=2)  # [receiver, (E, B)]
    able = screening.survey.channels[..., :2].min(axis=2) & ~faulty
    return (faulty & able[:, ::-1]).repeat(3, axis=1) | screening.diagnosis.dropped_channels
