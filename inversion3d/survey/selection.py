"""Chooses the data that a job uses, and gives each of them a std."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.records import AMBIENT, CHANNEL_LABELS, MT_CHANNELS, RELATIVE
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import thinned
from inversion3d.survey.uncertainty import Uncertainty

DEFAULT_RELATIVE_ERROR = 0.03
DEFAULT_NOISE_FLOOR = 1e-15, 1e-18  # V/(A m²), T/(A m)
FREQUENCY_MATCH = 1e-4  # relative
LEAST_STD = 1e-40  # so that no std is 0

# Data with a std of their own are trusted a decade further down.
_TRUSTED_SHARE = 0.1
# Nearer than this, a datum says more about the ship's navigation than about the earth. The limit
# shrinks with the skin depth above 1 Hz.
_NEAREST_OFFSET = 500.0  # m
_NEAREST_TOWED = 25.0  # m between the wires of a towed array, whose navigation is solved for
_LOOP_SIZE = 1000.0  # m: a loop's noise floor is that of a wire over this
_FARTHEST_OFFSET = 50_000.0  # m

Levels = tuple[float | None, float | None]  # for E and for B


@dataclass(frozen=True)
class Errors:
    """What a job says of the four terms of `Uncertainty`. None stands for the default."""

    relative: float | None = None  # a share of the datum
    ambient: Levels = (None, None)  # in the data's units
    orientation: float | None = None  # degrees
    offset: float | None = None  # m


@dataclass(frozen=True)
class Selection:
    """Which data a job asks for, and with what errors. None stands for the default."""

    offsets: tuple[float, float] | None = None
    frequencies: Sequence[float] | None = None
    channels: Sequence[str] | None = None
    relative_error: float | None = None
    noise_floor: Levels = (None, None)
    errors: Errors = Errors()
    excluded: Mapping[str, Array] = field(default_factory=dict)  # which rows, by reason
    source_spacing: float | None = None
    periods: tuple[float, float] | None = None  # of MT data, in s


def _levels(survey: Survey, given: Levels, default: Array) -> Array:
    """Return each datum's level: the one given for its field, or else its default."""
    electric, magnetic = (default if level is None else level for level in given)
    return np.where(survey.data.magnetic, magnetic, electric).clip(LEAST_STD)


def _noise_floor(survey: Survey, selection: Selection, trusted: Array | bool) -> Array:
    """Return each datum's noise floor. The default one is lower for `trusted` data."""
    usual = np.take(DEFAULT_NOISE_FLOOR, survey.data.magnetic)
    usual = usual / np.where(survey.data.source.magnetic, _LOOP_SIZE, 1)
    return _levels(survey, selection.noise_floor, usual * np.where(trusted, _TRUSTED_SHARE, 1))


def with_std(survey: Survey, selection: Selection) -> Survey:
    """Return the survey with a std for every datum.

    The four-term model replaces the file's std if the job gives any of its terms. Either is raised
    to the job's relative error. A datum with no std gets the relative error or the noise floor,
    whichever is more.
    """
    errors, std, terms = selection.errors, survey.data.std, survey.data.terms
    share = selection.relative_error or DEFAULT_RELATIVE_ERROR
    floor = _noise_floor(survey, selection, trusted=False)
    if errors != Errors():
        relative = share if errors.relative is None else errors.relative
        measured = np.where(np.isnan(terms[:, AMBIENT]), floor, terms[:, AMBIENT])
        ambient = _levels(survey, errors.ambient, measured)
        model = Uncertainty(relative, ambient, errors.orientation or 0, errors.offset or 0)
        terms = model.terms(survey)
        std = np.linalg.norm(terms, axis=1)
    size = np.abs(survey.data.value)
    made = np.maximum(share * size, floor)
    raised = np.fmax(std, (selection.relative_error or 0) * size)
    if (raised > std).any():  # The relative term takes the rise, so that the terms still add up.
        terms = terms.copy()
        terms[:, RELATIVE] = np.sqrt(terms[:, RELATIVE] ** 2 + (raised**2 - std**2))
    return survey.with_data(std=np.where(np.isnan(std), made, raised), terms=terms)


def unwanted_rows(survey: Survey, selection: Selection) -> dict[str, Array]:
    """Return, for each reason, a mask of the rows that the job does not ask for."""
    data, offset, controlled = survey.data, survey.offset, ~survey.data.natural
    nearest = np.maximum(_NEAREST_OFFSET / np.sqrt(data.frequency.clip(1)), data.source.length)
    nearest = np.where(data.towed, data.source.length / 2 + _NEAREST_TOWED, nearest)
    nearest += data.sensor_length * (data.towed | (data.sensor_length > _NEAREST_TOWED)) / 2
    low, high = selection.offsets or (nearest, _FARTHEST_OFFSET)
    reasons = dict(selection.excluded)
    if selection.frequencies is not None:
        others = ~at_frequencies(survey, selection.frequencies)
        reasons["at other frequencies"] = others & (controlled | data.natural.all())
    if selection.periods is not None:
        within = np.clip(1 / data.frequency, *selection.periods) * data.frequency
        reasons["at other periods"] = data.natural & (np.abs(within - 1) > FREQUENCY_MATCH)
    if selection.channels is not None:
        # A list without any of MT's channels is not meant for its data.
        meant = controlled | bool(set(selection.channels) & set(MT_CHANNELS))
        listed = np.isin(CHANNEL_LABELS, selection.channels)[data.channel]
        reasons["on other channels"] = meant & ~listed
    # A millimetre's grace keeps the offsets that rounding puts just outside a limit.
    reasons["below the shortest offset"] = controlled & (offset < low - 1e-3)
    reasons["beyond the longest offset"] = offset > high + 1e-3
    if selection.source_spacing:
        reasons["thinned out"] = controlled & ~thinned(data, selection.source_spacing)
    return reasons


def at_frequencies(survey: Survey, frequencies: Sequence[float]) -> Array:
    """Mark the data that are at one of these frequencies."""
    return is_among(survey.data.frequency, frequencies)


def is_among(frequency: Array, wanted: Sequence[float]) -> Array:
    """Mark the frequencies that match a wanted one, to within FREQUENCY_MATCH."""
    return np.isclose(frequency[:, None], wanted, rtol=FREQUENCY_MATCH, atol=0).sum(axis=1) > 0


def below_noise_floor(survey: Survey, selection: Selection) -> Array:
    """Mark the data below the noise floor, in the survey as it was before any std was made."""
    floor = _noise_floor(survey, selection, trusted=np.isfinite(survey.data.std))
    return (np.abs(survey.data.value) < floor) & ~survey.data.natural


def remaining(keep: Array, reasons: Mapping[str, Array]) -> tuple[Array, dict[str, int]]:
    """Return the rows of `keep` that no reason takes, and how many each reason is first to take."""
    counts = {}
    for reason, out in reasons.items():
        if count := int((keep & out).sum()):
            counts[reason] = count
        keep = keep & ~out
    return keep, counts
