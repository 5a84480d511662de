"""The data that a job's [survey] section chooses from its file, with their weights."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.surveys import read_surveys
from inversion3d.formats.text import quoted, suggestion
from inversion3d.job.keys import Offsets
from inversion3d.job.reading import Job
from inversion3d.survey.mistakes import DEGREES, in_degrees, suspected_mistakes
from inversion3d.survey.selection import FREQUENCY_MATCH, Errors, Selection, select
from inversion3d.survey.survey import ALL_CHANNELS, Survey
from inversion3d.workflows.job_poses import with_compasses

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Chosen:
    survey: Survey
    left_out: dict[str, int]
    suspected: list[str]  # mistakes in the file


def in_words(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())


def read_job_survey(job: Job) -> tuple[Survey, dict[str, int]]:
    """All of the file, and how many of its rows cannot be used, by reason."""
    keys = job.settings.survey
    survey, unusable = read_surveys(job.survey_files(), keys.encoding)
    if keys.crs and survey.crs and keys.crs.upper() != survey.crs.upper():
        log.warning("survey.crs is %s, where the file states %s", keys.crs, quoted(survey.crs))
    return replace(survey, crs=keys.crs or survey.crs), unusable


def choose(
    job: Job,
    file: tuple[Survey, dict[str, int]],
    fitting: bool | None,
    offsets: Offsets | None = None,
    ellipses: bool = True,
) -> Chosen:
    (survey, unusable), keys, path = file, job.settings.survey, job.survey_path
    if fitting and not survey.has_values:
        raise InputError(f"{path}: has no values to fit (real and imag, or amplitude and phase)")
    if in_degrees(survey):
        raise InputError(f"{path}: {DEGREES}")
    present = np.unique(survey.data.frequency)
    for frequency in keys.frequencies or []:
        if not np.isclose(present, frequency, FREQUENCY_MATCH, 0).any():
            listed = ", ".join(f"{f:g}" for f in present[:20])
            raise job.error(
                "survey.frequencies", f"the survey has no {frequency:g} Hz, only {listed}"
            )
    excluded, errors = _excluded(job, survey), keys.uncertainty
    if not ellipses:
        excluded["ellipses, which show no orientation"] = survey.data.ellipse
    selection = Selection(
        offsets or keys.offsets, keys.frequencies, keys.channels, keys.relative_error,
        (keys.noise_floor.e, keys.noise_floor.b),
        Errors(
            errors.relative, (errors.ambient.e, errors.ambient.b), errors.orientation, errors.offset
        ),
        excluded, keys.source_spacing,
    )  # fmt: skip
    kept, unwanted = select(survey, selection, survey.has_values if fitting is None else fitting)
    if len(kept.data) == 0:
        raise job.error("survey", f"no data are left of {path}: {in_words(unwanted)}")
    return Chosen(with_compasses(job, kept), unusable | unwanted, suspected_mistakes(survey))


def _named(job: Job, key: str, wanted: list[str], names: Array, kind: str) -> Array:
    """Which of the names are wanted. Letter case counts only where it tells two names apart."""
    known, found = set(names.tolist()) if wanted else set(), set()
    for name in wanted:
        like = {name} & known or {other for other in known if other.casefold() == name.casefold()}
        if not like:
            hint = suggestion(name, sorted(known - {""}))
            raise job.error(f"survey.{key}", f"the survey has no {kind} {quoted(name)}{hint}")
        found |= like
    return np.array([name in found for name in names]) if found else np.zeros(len(names), bool)


def _excluded(job: Job, survey: Survey) -> dict[str, Array]:
    keys, data, names = job.settings.survey, survey.data, survey.receivers.name
    receivers = _named(job, "exclude_receivers", keys.exclude_receivers, names, "receiver")
    channels = np.zeros((len(names), len(ALL_CHANNELS)), bool)
    for entry in keys.exclude_channels:
        name, _, channel = entry.rpartition(":")
        at = _named(job, "exclude_channels", [name], names, "receiver") if name else slice(None)
        channels[at, ALL_CHANNELS.index(channel)] = True
    return {
        "of excluded receivers": receivers[data.receiver],
        "of excluded lines": _named(job, "exclude_lines", keys.exclude_lines, data.line, "line"),
        "on excluded channels": channels[data.receiver, data.channel],
    }
