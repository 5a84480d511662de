"""The unknowns that are neither rock nor poses: the tows' navigation, and the sea's resistivity.

Each has a Gaussian prior, and is counted in its std.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.calibration.sea import with_sea_scaled
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.modelling.task import widened
from inversion3d.survey import tow_errors
from inversion3d.survey.records import Columns
from inversion3d.survey.survey import Survey
from inversion3d.survey.tow_errors import TowErrors

_COLUMNS = 3 * len(tow_errors.VARIANTS)


@dataclass(frozen=True, eq=False)
class AdjustedRock(ResistivityModel):
    """Resistivities, with the values of the `Adjustments` that go with them."""

    adjustments: Array


def values_in(cells: ResistivityModel) -> Array:
    """Return the adjustments that a model carries, which may be none."""
    return cells.adjustments if isinstance(cells, AdjustedRock) else np.empty(0)


def _variants(readings: Array) -> Array:
    """Return readings as [datum, VARIANTS, component]."""
    return widened(readings, _COLUMNS).reshape(len(readings), -1, 3)


@dataclass(frozen=True, eq=False)
class Blend(Columns):
    """Makes the fields of a corrected navigation from a pass's readings of their variants."""

    weights: Array  # [datum, VARIANTS]
    natural: Array  # MT data, whose readings are their fields

    def apply(self, readings: Array, width: int) -> Array:
        """Return the fields [datum, width]."""
        blended = widened(np.einsum("nk,nki->ni", self.weights, _variants(readings)), width)
        return np.where(self.natural[:, None], widened(readings, width), blended)

    def transpose(self, weight: Array) -> Array:
        """Apply the transpose of `apply`."""
        spread = (self.weights[:, :, None] * weight[:, None, :3]).reshape(len(self), -1)
        return np.where(self.natural[:, None], widened(weight, _COLUMNS), spread)


def fields_of(readings: Array, blend: Blend | None, width: int) -> Array:
    """Return the fields [datum, width] of a pass's readings. Without a blend they are the same."""
    return widened(readings, width) if blend is None else blend.apply(readings, width)


@dataclass(frozen=True, eq=False)
class Adjustments:
    """Which such unknowns there are. Their values are the navigation's, and then the sea's."""

    navigation: TowErrors | None = None
    sea_std: float = 0.0  # of the sea's ln ρ; 0 holds it

    @property
    def of_navigation(self) -> slice:
        """The navigation's part of the values."""
        return slice(0, self.navigation.size if self.navigation else 0)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.of_navigation.stop + bool(self.sea_std)

    def sea_factor(self, cells: ResistivityModel) -> float:
        """Return the factor on the sea's resistivity that goes with a model."""
        return float(np.exp(self.sea_std * values_in(cells)[-1])) if self.sea_std else 1.0

    def applied(
        self, survey: Survey, earth: Earth, cells: ResistivityModel
    ) -> tuple[Survey, Earth]:
        """Return a survey and an earth as a model has them, with its rock and its adjustments."""
        if self.navigation:
            unknowns = values_in(cells)[self.of_navigation]
            corrections = self.navigation.corrections(self.navigation.basis(survey), unknowns)
            survey = tow_errors.corrected(survey, corrections)
        return survey, replace(with_sea_scaled(earth, self.sea_factor(cells)), rock=cells)


class Navigated:
    """The navigation's unknowns as they act on one survey's data."""

    def __init__(self, errors: TowErrors, survey: Survey) -> None:
        self._errors, self._survey, self._basis = errors, survey, errors.basis(survey)

    def _corrections(self, cells: ResistivityModel) -> Array:
        return self._errors.corrections(self._basis, values_in(cells)[: self._errors.size])

    def blend(self, cells: ResistivityModel) -> Blend:
        """Return the blend for the navigation that a model carries."""
        weights = tow_errors.variant_weights(self._survey, self._corrections(cells))
        return Blend(weights, self._survey.data.natural)

    def slopes(self, cells: ResistivityModel, readings: Array, weight: Array) -> sparse.csr_array:
        """Return the derivatives [datum, unknown] of each datum's Σ weight × field."""
        by_variant = np.einsum("ni,nki->nk", weight[:, :3], _variants(readings))
        changes = tow_errors.weight_slopes(self._survey, self._corrections(cells))
        return self._errors.by_unknown(self._basis, np.einsum("njk,nk->nj", changes, by_variant))
