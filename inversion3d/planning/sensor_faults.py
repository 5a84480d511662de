"""What a job's [calibration] section asks for: the screening, and the unknowns that follow."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.judging import faults_by_receiver
from inversion3d.calibration.screening import Screening
from inversion3d.earth.sounded import water_resistivity
from inversion3d.errors import JobKeyError
from inversion3d.formats.mare2dem_header import is_resistivity_file
from inversion3d.formats.text import quoted
from inversion3d.job.job import Job
from inversion3d.modelling.farm import Farm
from inversion3d.modelling.wiring import is_landed
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import Inputs
from inversion3d.planning.poses import solved_by
from inversion3d.results.evidence import shared_delay_in_words
from inversion3d.results.stored import is_hdf5, read_shared_delay
from inversion3d.survey.response import GAINS, with_gains
from inversion3d.survey.rotation import ANGLES, CLOCK, POSE
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_COILS = slice(3, 5)  # Bx and By, among the sensors, by which every MT datum is divided
_ELECTRODES = slice(GAINS.start, GAINS.start + 2)  # the gains of Ex and Ey, in a pose
_MANY_RECEIVERS = 0.25  # the share with faults, from which a stated sea is doubted
_TOO_MANY = 0.6  # the share of channels to be dropped, from which the survey itself is doubted


def screen(inputs: Inputs, farm: Farm) -> tuple[Screening, Inputs]:
    """Look for faults in all that was recorded, and name them in the log.

    The inputs come back with another sea if theirs was only assumed, and the data clearly ask for
    it.
    """
    job, recorded = inputs.job, inputs.chosen.recorded
    possible = job.automatic and is_landed(recorded, inputs.earth.seabed).any()
    if job.settings.calibration.solve == "none" or not possible:
        return Screening.skipped(recorded), inputs
    if farm.ranks == 1:
        farm = Threads(1)  # The steps are so small that threads would only wait for each other.
    solved = solved_by(job, recorded)
    screening = Screening.of(recorded, inputs.earth, solved, farm)
    screening, inputs = _with_sea_checked(screening, inputs, solved, farm)
    present = recorded.channels.reshape(len(solved), -1)
    lost = (screening.diagnosis.dropped_channels & present).sum() / max(present.sum(), 1)
    if lost > _TOO_MANY:
        log.warning(
            f"Screening: {100 * lost:.0f} % of the channels disagree with any layered earth. Their"
            " units, signs or geometry are a likelier cause than the sensors, so nothing is mended"
        )
        return Screening.skipped(recorded), inputs
    faults = faults_by_receiver(screening)
    for name, words in faults.items():
        log.warning(f"Screening of receiver {quoted(name)}: {words}")
    if screening.timing.shared:
        log.warning(f"Screening: {shared_delay_in_words(screening.timing.shared)}")
    elif not faults:
        log.info("Screening: the nearest data show no faulty sensor or clock")
    return screening, inputs


def _with_sea_checked(
    screening: Screening, inputs: Inputs, solved: Array, farm: Farm
) -> tuple[Screening, Inputs]:
    """Screen again under the sea that the data prefer, if a wrong sea may explain the faults.

    A sea that was measured or given is doubted only if many receivers seem faulty.
    """
    earth = inputs.earth
    stated = inputs.job.settings.model.water or water_resistivity(screening.survey)
    in_model = earth.sea_in_grid or is_resistivity_file(inputs.job.inputs().get("model.rho_h"))
    assumed = not (stated or in_model)
    many = screening.diagnosis.faulty.any(axis=1).mean() > _MANY_RECEIVERS
    doubted = screening.fault_count and (assumed or many)
    better = screening.with_better_sea(earth, solved, farm) if doubted else None
    if better is None:
        return screening, inputs
    screening, better_earth = better
    outcome = "that is used, as model.water is not given" if assumed else "check model.water"
    log.warning(
        f"The nearest data suit a sea of {better_earth.water.rho_h[-1]:.3g} Ωm better than one of"
        f" {earth.water.rho_h[-1]:.3g} Ωm; {outcome}"
    )
    return screening, replace(inputs, earth=better_earth) if assumed else inputs


def without_channels(inputs: Inputs, dropped: Array) -> Inputs:
    """Leave out the data of the channels that `dropped` [recorded receiver, channel] marks."""
    data = inputs.chosen.recorded.data
    rows = dropped[data.receiver, data.slot] & ~data.ellipse
    rows |= data.natural & dropped[data.receiver, _COILS].any(axis=1)
    chosen = inputs.chosen.without(rows, "of faulty sensors")
    if not len(chosen.survey.data):
        cause = 'every channel looks faulty; check the units and the geometry, or set it to "none"'
        raise JobKeyError("calibration.solve", cause)
    return replace(inputs, chosen=chosen)


def plan_calibration(
    job: Job, screening: Screening, survey: Survey, unknowns: Unknowns, start: Array
) -> tuple[Survey, Unknowns, Array]:
    """Add gains to the survey's poses, the unknowns and the start, if any is to be solved."""
    always = job.settings.calibration.solve == "gain"
    natural = np.unique(survey.data.receiver[survey.data.natural])
    shift = job.settings.calibration.static_shift if len(natural) else 0
    if always or screening.found_any:
        survey, solved = screening.with_priors(survey, trusting=not always)
    elif shift:
        survey, solved = screening.wired(survey), with_gains(unknowns.solved, False)
    else:
        return survey, unknowns, start
    if shift:
        solved[natural, _ELECTRODES] = True
        survey.receivers.pose_std[natural, _ELECTRODES] = shift
    solved[:, : len(POSE)] |= unknowns.solved
    believed = survey.receivers.pose
    start = with_gains(start, 1.0)
    start[:, GAINS] = believed[:, GAINS]
    start[:, CLOCK] = np.where(unknowns.solved[:, CLOCK], start[:, CLOCK], believed[:, CLOCK])
    return survey, Unknowns.of(survey, solved), start


def screened_poses(screening: Screening, survey: Survey, solved: Array, start: Array) -> Array:
    """Return the start, with the unknown angles and the clocks that the screening has fitted."""
    found = screening.diagnosis[screening.numbers(survey)]
    fitted = np.where(np.isfinite(found.pose_std), found.pose, np.nan)
    pose = start.copy()
    pose[:, ANGLES] = np.where(solved, fitted, start)[:, ANGLES]
    pose[:, CLOCK] = survey.receivers.pose[:, CLOCK]
    return pose


def inherited_delay(job: Job, survey: Survey) -> float:
    """Return the delay, in seconds, that all receivers shared in the run that gives the model.

    It is the source's, so it applies to any data that were recorded from the same tows.
    """
    path = job.inputs().get("model.rho_h")
    if not (isinstance(path, Path) and survey.has_values and is_hdf5(path)):
        return 0.0
    delay, lines = read_shared_delay(path)
    if not delay or job.settings.calibration.solve == "none" or not set(survey.data.line) <= lines:
        return 0.0
    log.info(f"The delay of {1000 * delay:+.1f} ms that {path} found in these tows is applied")
    return delay
