"""The data that a job's [survey] section chooses from its files, with their weights."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError, JobKeyError
from inversion3d.formats.mt_surveys import MT_ROWS
from inversion3d.formats.surveys import read_surveys
from inversion3d.formats.text import quoted, suggestion
from inversion3d.job.job import Job
from inversion3d.job.keys import Offsets
from inversion3d.job.survey_keys import SurveyKeys
from inversion3d.planning.dense_data import Prepared, prepare
from inversion3d.planning.poses import with_compasses
from inversion3d.survey import selection as select
from inversion3d.survey.dense import spare_frequencies
from inversion3d.survey.mistakes import DEGREES, in_degrees, suspected_mistakes
from inversion3d.survey.natural_data import with_floors, with_natural_data
from inversion3d.survey.records import CHANNEL_LABELS, Data
from inversion3d.survey.selection import Errors, Levels, Selection, remaining
from inversion3d.survey.survey import Survey
from inversion3d.survey.uncertainty import NULL_FLOOR, least_std
from inversion3d.wording import counts_in_words

log = logging.getLogger(__name__)

_MT_KEY = "survey.magnetotellurics = true"


@dataclass(frozen=True, eq=False)
class DataChoice:
    """Which of a survey's data a job fits, which it holds back, and which it leaves out."""

    recorded: Survey  # It still holds the data that are too weak to fit: they show dead sensors.
    usable: Array  # which of its rows are not too weak
    held: Array  # for each row, why it is held back from the fit; "" if it is not
    left_out: dict[str, int]  # how many rows of the files, by reason
    suspected: list[str]  # mistakes in the files
    notes: list[str]  # on the defaults that were applied
    cautious: bool  # whether the std's terms of orientation and offset are our own allowance

    @cached_property
    def survey(self) -> Survey:
        """The data to fit, or to predict."""
        return self.recorded.select(self.usable & (self.held == ""))

    @property
    def whole(self) -> Survey:
        """The data to fit together with those that are held back."""
        return self.recorded.select(self.usable)

    @property
    def held_back(self) -> Array:
        """Which rows of `recorded` are predicted only at the end."""
        return self.usable & (self.held != "")

    def without(self, rows: Array, reason: str) -> "DataChoice":
        """Leave out more rows of `recorded`, and count them under a reason."""
        usable, counts = remaining(self.usable, {reason: rows})
        return replace(self, usable=usable, left_out=self.left_out | counts)


def read_job_survey(job: Job, natural: bool = False) -> tuple[Survey, dict[str, int]]:
    """Return all of a job's survey, and how many of its rows cannot be used, by reason.

    `natural` says that the command can use MT data. If the job asks for them, they come last.
    """
    keys = job.settings.survey
    if keys.file is None:
        raise JobKeyError("survey.file", "is required: only `feasibility` lays out a survey")
    natural &= keys.magnetotellurics
    survey, unusable = read_surveys(job.survey_sources(), keys.encoding, natural, keys.crs)
    if natural and survey.mt is None:
        raise JobKeyError("survey.magnetotellurics", f"{job.survey_name} holds no MT data")
    if MT_ROWS in unusable and not natural:
        asked = keys.magnetotellurics
        how = "this command cannot use them" if asked else f"{_MT_KEY} uses them"
        log.warning(f"{job.survey_name}: its magnetotelluric data are left out; {how}")
    survey, shared = with_natural_data(survey)
    if shared:
        log.info(f"{shared} MT sites lie as receivers do, and share their names and their poses")
    if keys.crs and survey.crs and keys.crs.upper() != survey.crs.upper():
        log.warning("survey.crs is %s, where the file states %s", keys.crs, quoted(survey.crs))
    return replace(survey, crs=keys.crs or survey.crs), unusable


def choose(
    job: Job,
    survey: Survey,
    unusable: dict[str, int],
    fitting: bool,
    offsets: Offsets | None = None,
    ellipses: bool = True,
    amplitudes: bool = True,
) -> DataChoice:
    """Choose a job's data from what `read_job_survey` gives, and weight them.

    Weak data are left out, and others held back, only when `fitting`. `offsets` replace the job's.
    `ellipses` and `amplitudes` say whether those two kinds of data without phases can be used.
    """
    keys = job.settings.survey
    if fitting and not survey.has_values:
        cause = "has no values to fit (real and imag, or amplitude)"
        raise InputError(f"{job.survey_name}: {cause}")
    count = int(np.sum(~survey.data.natural))
    controlled = survey if count == len(survey.data) else survey.select(~survey.data.natural)
    if count and in_degrees(controlled):
        raise InputError(f"{job.survey_name}: {DEGREES}")
    _check_frequencies("survey.frequencies", keys.frequencies, survey)
    excluded = _excluded(keys, survey)
    if not ellipses:
        excluded["ellipses, which show no orientation"] = survey.data.ellipse
    if not amplitudes:
        excluded["without the phase that the inline method needs"] = survey.data.amplitude_only
    errors = keys.uncertainty
    ambient = errors.ambient.e, errors.ambient.b
    selection = Selection(
        offsets=offsets or keys.offsets,
        frequencies=keys.frequencies,
        channels=keys.channels,
        relative_error=keys.relative_error,
        noise_floor=(keys.noise_floor.e, keys.noise_floor.b),
        errors=Errors(errors.relative, ambient, errors.orientation, errors.offset),
        excluded=excluded,
        source_spacing=keys.source_spacing,
        periods=keys.mt_periods,
    )
    every_row = np.ones(len(survey.data), bool)
    wanted, unwanted = remaining(every_row, select.unwanted_rows(survey, selection))
    # Uncertainties come from the whole survey: they need channels and points that are left out.
    prepared = Prepared(select.with_std(controlled, selection) if count else controlled)
    if fitting and job.automatic:
        prepared = prepare(prepared.survey, selection, wanted[:count])
    if count < len(survey.data):
        prepared = _with_natural(prepared, survey, (keys.mt_floor.impedance, keys.mt_floor.tipper))
    wanted, spared = remaining(wanted, prepared.spared)
    too_weak = {"below the noise floor": select.below_noise_floor(survey, selection)}
    usable, weak = remaining(wanted, too_weak | prepared.too_weak if fitting else {})
    left_out = unwanted | spared | weak
    if not usable.any():
        cause = f"no data are left of {job.survey_name}: {counts_in_words(left_out)}"
        raise JobKeyError("survey", cause)
    held = np.full(len(usable), "", object)
    notes: list[str] = []
    if fitting:
        held, notes = _held_back(keys, survey, usable, prepared.dense)
    return DataChoice(
        recorded=with_compasses(job, prepared.survey.select(wanted)),
        usable=usable[wanted],
        held=held[wanted],
        left_out=unusable | left_out,
        suspected=suspected_mistakes(controlled) if count else [],
        notes=prepared.notes + notes,
        cautious=prepared.cautious,
    )


def with_null_floor(job: Job, chosen: DataChoice) -> DataChoice:
    """Raise the std of the data near a channel's null, unless the job makes the std itself."""
    survey = chosen.recorded
    if job.settings.survey.uncertainty.model_fields_set:
        return chosen
    least = np.where(survey.data.natural, 0, least_std(survey))
    if not (raised := np.sum((survey.data.std < least) & chosen.usable)):
        return chosen
    log.info(
        f"The std of {raised:,} data near a null is raised, to at most {100 * NULL_FLOOR:g} %"
        " of the other horizontal channel"
    )
    return replace(chosen, recorded=survey.with_data(std=np.maximum(survey.data.std, least)))


def _with_natural(prepared: Prepared, survey: Survey, floors: Levels) -> Prepared:
    """Append the survey's MT data, with these floors on their std, to its prepared others."""
    count = len(prepared.survey.data)
    stated = survey.data[count:]
    natural = with_floors(stated, floors)
    notes = list(prepared.notes)
    if raised := np.sum(~(natural.std <= 1.01 * stated.std) & np.isfinite(natural.std)):
        notes.append(f"survey.mt_floor sets the std of {raised:,} of the {len(stated):,} MT data")
    data = Data.joined(
        [replace(prepared.survey.data, receiver=survey.data.receiver[:count]), natural]
    )
    spared, too_weak = (
        {reason: np.pad(rows, (0, len(natural))) for reason, rows in reasons.items()}
        for reasons in (prepared.spared, prepared.too_weak)
    )
    whole = replace(survey, data=data)
    return replace(prepared, survey=whole, spared=spared, too_weak=too_weak, notes=notes)


def _check_frequencies(key: str, wanted: list[float] | None, survey: Survey) -> None:
    present = np.unique(survey.data.frequency)
    for frequency in wanted or []:
        if not np.isclose(present, frequency, select.FREQUENCY_MATCH, 0).any():
            listed = ", ".join(f"{f:g}" for f in present[:20])
            raise JobKeyError(key, f"the survey has no {frequency:g} Hz, only {listed}")


def _held_back(
    keys: SurveyKeys, survey: Survey, usable: Array, dense: bool
) -> tuple[Array, list[str]]:
    """Return why each row is held back, and a note if a default chose that.

    A reason is "receivers", "lines", "frequencies", or "" for a row that is fitted.
    """
    asked, data = keys.hold_back, survey.data
    _check_frequencies("survey.hold_back.frequencies", asked.frequencies, survey)
    frequencies = asked.frequencies or []
    notes = []
    if dense and asked.frequencies is None and keys.frequencies is None:
        frequencies = spare_frequencies(data.frequency[usable & ~data.natural]).tolist()
        if frequencies:
            listed = ", ".join(f"{frequency:.3g}" for frequency in frequencies)
            notes.append(f"The harmonics at {listed} Hz add little, and are held back")
    receivers = _named("hold_back.receivers", asked.receivers, survey.receivers.name, "receiver")
    held = np.full(len(data), "", object)
    held[select.at_frequencies(survey, frequencies) & (~data.natural | data.natural.all())] = (
        "frequencies"
    )
    held[_named("hold_back.lines", asked.lines, data.line, "line")] = "lines"
    held[receivers[data.receiver]] = "receivers"
    if not (usable & (held == "")).any():
        raise JobKeyError("survey.hold_back", "leaves no data to fit")
    return held, notes


def _named(key: str, wanted: list[str], names: Array, kind: str) -> Array:
    """Mark the names that are wanted. Letter case counts only where it tells two names apart."""
    if not wanted:
        return np.zeros(len(names), bool)
    known = set(names.tolist())
    found = set()
    for name in wanted:
        like = {name} & known or {other for other in known if other.casefold() == name.casefold()}
        if not like:
            hint = suggestion(name, sorted(known - {""}))
            raise JobKeyError(f"survey.{key}", f"the survey has no {kind} {quoted(name)}{hint}")
        found |= like
    return np.array([name in found for name in names])


def _excluded(keys: SurveyKeys, survey: Survey) -> dict[str, Array]:
    """Return the rows that the job excludes by name, by reason."""
    data, names = survey.data, survey.receivers.name
    receivers = _named("exclude_receivers", keys.exclude_receivers, names, "receiver")
    channels = np.zeros((len(names), len(CHANNEL_LABELS)), bool)
    for entry in keys.exclude_channels:
        name, _, channel = entry.rpartition(":")
        at = _named("exclude_channels", [name], names, "receiver") if name else slice(None)
        channels[at, CHANNEL_LABELS.index(channel)] = True
    return {
        "of excluded receivers": receivers[data.receiver],
        "of excluded lines": _named("exclude_lines", keys.exclude_lines, data.line, "line"),
        "on excluded channels": channels[data.receiver, data.channel],
    }
