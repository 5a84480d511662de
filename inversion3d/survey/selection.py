"""Which data a job uses, and their uncertainties."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.survey import ALL_CHANNELS, AMBIENT, RELATIVE, Survey
from inversion3d.survey.towlines import thinned
from inversion3d.survey.uncertainty import Uncertainty

DEFAULT_RELATIVE_ERROR = 0.03
DEFAULT_NOISE_FLOOR = 1e-15, 1e-18  # V/(A m²), T/(A m)
FREQUENCY_MATCH = 1e-4  # relative
LEAST_STD = 1e-40  # so that none is 0

# Data with a std of their own are trusted a decade further down.
_TRUSTED_SHARE = 0.1
# Nearer than this, a datum says more about the ship's navigation than about the earth. The limit
# shrinks with the skin depth above 1 Hz.
_NEAREST_OFFSET = 500.0
_FARTHEST_OFFSET = 50_000.0

Levels = tuple[float | None, float | None]  # for E and for B


@dataclass(frozen=True)
class Errors:
    """What a job says of the four-term model. None stands for the default."""

    relative: float | None = None
    ambient: Levels = (None, None)
    orientation: float | None = None
    offset: float | None = None


@dataclass(frozen=True)
class Selection:
    """None stands for the default."""

    offsets: tuple[float, float] | None = None
    frequencies: Sequence[float] | None = None
    channels: Sequence[str] | None = None
    relative_error: float | None = None
    noise_floor: Levels = (None, None)
    errors: Errors = field(default_factory=Errors)
    excluded: Mapping[str, Array] = field(default_factory=dict)  # which rows, by reason
    source_spacing: float | None = None


def _levels(survey: Survey, given: Levels, default: Array) -> Array:
    electric, magnetic = (default if level is None else level for level in given)
    return np.where(survey.data.magnetic, magnetic, electric).clip(LEAST_STD)


def _noise_floor(survey: Survey, selection: Selection, trusted: Array | bool) -> Array:
    usual = np.where(survey.data.magnetic, *DEFAULT_NOISE_FLOOR[::-1])
    return _levels(survey, selection.noise_floor, usual * np.where(trusted, _TRUSTED_SHARE, 1))


def with_std(survey: Survey, selection: Selection) -> Survey:
    data, errors, least = survey.data, selection.errors, selection.relative_error
    floor = _noise_floor(survey, selection, trusted=False)
    size, std, terms = np.abs(data.value), data.std, data.terms
    if errors != Errors():
        measured = np.where(np.isnan(terms[:, AMBIENT]), floor, terms[:, AMBIENT])
        model = Uncertainty(
            (least or DEFAULT_RELATIVE_ERROR) if errors.relative is None else errors.relative,
            _levels(survey, errors.ambient, measured), errors.orientation or 0, errors.offset or 0,
        )  # fmt: skip
        terms = model.terms(survey)
        std = np.linalg.norm(terms, axis=1)
    made = np.maximum((least or DEFAULT_RELATIVE_ERROR) * size, floor)
    raised = np.fmax(std, (least or 0) * size)
    if (raised > std).any():  # The relative term takes the rise, so that the terms still add up.
        terms = terms.copy()
        terms[:, RELATIVE] = np.sqrt(terms[:, RELATIVE] ** 2 + (raised**2 - std**2))
    return survey.with_data(std=np.where(np.isnan(std), made, raised), terms=terms)


def unwanted_rows(survey: Survey, selection: Selection) -> dict[str, Array]:
    """Those that the job does not ask for, by reason."""
    data, offset = survey.data, survey.offset
    nearest = np.maximum(_NEAREST_OFFSET / np.sqrt(data.frequency.clip(1)), data.source.length)
    low, high = selection.offsets or (nearest, _FARTHEST_OFFSET)
    reasons = dict(selection.excluded)
    if selection.frequencies is not None:
        reasons["at other frequencies"] = ~at_frequencies(survey, selection.frequencies)
    if selection.channels is not None:
        reasons["on other channels"] = ~np.isin(ALL_CHANNELS, selection.channels)[data.channel]
    # A millimetre's grace, for offsets that rounding puts just outside a limit.
    reasons["below the shortest offset"] = offset < low - 1e-3
    reasons["beyond the longest offset"] = offset > high + 1e-3
    if selection.source_spacing:
        reasons["thinned out"] = ~thinned(data, selection.source_spacing)
    return reasons


def at_frequencies(survey: Survey, frequencies: Sequence[float]) -> Array:
    matches = np.isclose(survey.data.frequency[:, None], frequencies, FREQUENCY_MATCH, 0)
    return matches.sum(axis=1) > 0


def below_noise_floor(survey: Survey, selection: Selection) -> Array:
    """For the survey as its file gives it, before any std is made."""
    floor = _noise_floor(survey, selection, trusted=np.isfinite(survey.data.std))
    return np.abs(survey.data.value) < floor


def remaining(keep: Array, reasons: Mapping[str, Array]) -> tuple[Array, dict[str, int]]:
    """Which of these rows no reason takes, and how many each reason is the first to take."""
    counts = {}
    for reason, out in reasons.items():
        if count := int((keep & out).sum()):
            counts[reason] = count
        keep = keep & ~out
    return keep, counts
