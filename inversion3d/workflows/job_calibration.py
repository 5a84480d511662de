"""What a job's [calibration] section asks for: the screening, and the unknowns that follow."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.channels import Calibration
from inversion3d.calibration.screening import Screening
from inversion3d.cluster.farm import Ranks, Threads
from inversion3d.formats.text import quoted
from inversion3d.job.reading import Job
from inversion3d.modelling.farm import InTurn
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.orientation.verdicts import GIVEN, GOOD, Orientations, judge
from inversion3d.results.evidence import shared_delay_in_words
from inversion3d.results.stored import is_hdf5, read_shared_delay
from inversion3d.survey.response import GAINS, is_calibrated, with_gains
from inversion3d.survey.rotation import ANGLES, CLOCK, POSE
from inversion3d.survey.survey import Survey
from inversion3d.workflows.inputs import Inputs
from inversion3d.workflows.job_poses import solved_by

log = logging.getLogger(__name__)


def screen(inputs: Inputs, farm: Threads | Ranks) -> Screening:
    """Looks for faults in all that was recorded, and names them in the log."""
    job, recorded = inputs.job, inputs.chosen.recorded
    if job.settings.calibration.solve == "none" or not job.automatic:
        return Screening.skipped(recorded)
    screening = Screening.of(
        recorded, inputs.earth, solved_by(job, recorded), farm if farm.ranks > 1 else InTurn()
    )
    faults = faults_found(screening)["faults"]
    for name, words in faults.items():
        log.warning("Screening of receiver %s: %s", quoted(name), words)
    if screening.timing.shared:
        log.warning("Screening: %s", shared_delay_in_words(screening.timing.shared))
    elif not faults:
        log.info("Screening: the nearest data show no faulty sensor or clock")
    return screening


def faults_found(screening: Screening) -> dict[str, Any]:
    """As plain values: the faults by receiver, and the delay that all share, in seconds."""
    words = Calibration.screened(screening).receiver_faults()
    faults = dict(
        zip(screening.survey.receivers.name[words != ""], words[words != ""], strict=True)
    )
    return {"faults": faults, "shared_delay": screening.timing.shared or None}


def without_channels(inputs: Inputs, dropped: Array) -> Inputs:
    """`dropped` is [receiver, channel], for the receivers that were recorded."""
    data = inputs.chosen.recorded.data
    rows = dropped[data.receiver, data.slot] & ~data.ellipse
    chosen = inputs.chosen.without(rows, "of faulty sensors")
    if not len(chosen.survey.data):
        cause = 'every channel looks faulty; check the units and the geometry, or set it to "none"'
        raise inputs.job.error("calibration.solve", cause)
    return replace(inputs, chosen=chosen)


def plan_calibration(
    job: Job, screening: Screening, survey: Survey, unknowns: Unknowns, start: Array
) -> tuple[Survey, Unknowns, Array]:
    """The survey, the unknowns and the start, with calibrated poses if any gain is to be solved."""
    always = job.settings.calibration.solve == "gain"
    if not (always or screening.found_any):
        return survey, unknowns, start
    survey, solved = screening.with_priors(survey, trusting=not always)
    solved[:, : len(POSE)] |= unknowns.solved
    believed, start = survey.receivers.pose, with_gains(start, 1.0)
    start[:, GAINS] = believed[:, GAINS]
    start[:, CLOCK] = np.where(unknowns.solved[:, CLOCK], start[:, CLOCK], believed[:, CLOCK])
    return survey, Unknowns.of(survey, solved), start


def screened_poses(screening: Screening, survey: Survey, solved: Array, start: Array) -> Array:
    """The start, with the unknown angles and clocks that the screening has fitted already."""
    found = screening.diagnosis[screening.numbers(survey)]
    pose, fitted = start.copy(), np.where(np.isfinite(found.pose_std), found.pose, np.nan)
    pose[:, ANGLES] = np.where(solved, fitted, start)[:, ANGLES]
    pose[:, CLOCK] = survey.receivers.pose[:, CLOCK]
    return pose


def judge_receivers(
    screening: Screening, survey: Survey, field: Array, unknowns: Unknowns, pose: Array
) -> tuple[Orientations, Calibration]:
    """As `judge`, for poses that may be calibrated. The verdicts name the faults too."""
    calibration = Calibration.screened(screening)
    if not is_calibrated(pose):
        return judge(survey, field, unknowns, pose), calibration
    plain = np.s_[:, : len(POSE)]
    as_given = replace(survey, receivers=screening.survey.receivers[screening.numbers(survey)])
    found = judge(as_given, survey.as_sensed(field, pose), unknowns[plain], pose[plain])
    calibration = calibration.refined(survey, pose, unknowns.solved, found.std[:, CLOCK])
    return with_faults(found, calibration, screening.numbers(survey)), calibration


def with_faults(found: Orientations, calibration: Calibration, numbers: Array) -> Orientations:
    """`numbers` are those of the judged receivers among the screened ones."""
    undetermined = found.undetermined.copy()
    ambiguous = calibration.screening.diagnosis.ambiguous[numbers, None]
    undetermined[:, ANGLES] |= ambiguous & found.solved[:, ANGLES]
    verdicts = [
        verdict if not fault else fault if verdict in (GOOD, GIVEN) else f"{fault}; {verdict}"
        for fault, verdict in zip(
            calibration.receiver_faults()[numbers], found.verdict, strict=True
        )
    ]
    return replace(found, undetermined=undetermined, verdict=np.array(verdicts, object))


def inherited_delay(job: Job, survey: Survey) -> float:
    """The delay that all receivers shared in the run whose model a job takes, if the survey holds
    recorded data of the same tows. It is the source's, so other receivers have it too."""
    path = job.inputs().get("model.rho_h")
    if path is None or not (survey.has_values and is_hdf5(path)):
        return 0.0
    delay, lines = read_shared_delay(path)
    if not delay or job.settings.calibration.solve == "none" or not set(survey.data.line) <= lines:
        return 0.0
    log.info("The delay of %+.1f ms that %s found in these tows is applied", 1000 * delay, path)
    return delay
