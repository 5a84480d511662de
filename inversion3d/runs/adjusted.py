"""Describes the corrections that an inversion has found, to the navigation and to the sea."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.adjustments import Adjustments, values_in
from inversion3d.results.run_file import Adjusted
from inversion3d.survey.grouping import first_rows, in_order, labels
from inversion3d.survey.survey import Survey
from inversion3d.survey.tow_errors import KINDS, TowErrors
from inversion3d.survey.towlines import line_numbers


def describe_adjustments(
    adjustments: Adjustments,
    survey: Survey,
    cells: ResistivityModel,
    covariance: Array | None = None,
) -> Adjusted | None:
    """Return the adjustments that a model carries, with their std if a `covariance` is given."""
    if not adjustments.size:
        return None
    if covariance is None:
        covariance = np.full((adjustments.size,) * 2, np.nan)
    table, part = {}, adjustments.of_navigation
    if adjustments.navigation:
        values = values_in(cells)[part]
        table = _by_shot(adjustments.navigation, survey, values, covariance[part, part])
    sea = None
    if adjustments.sea_std:
        factor = adjustments.sea_factor(cells)
        sea = factor, factor * adjustments.sea_std * float(np.sqrt(covariance[-1, -1]))
    return Adjusted(table, sea)


def _by_shot(
    errors: TowErrors, survey: Survey, values: Array, covariance: Array
) -> dict[str, Array]:
    """Return a table of each towed shot's corrections and their std. A held one has a std of 0."""
    towed = survey.select(survey.data.towed)
    source = towed.data.source
    shot = in_order(labels(line_numbers(towed.data), source.easting, source.northing))
    shots = towed.select(first_rows(shot))
    basis, source = errors.basis(shots), shots.data.source
    table = {"line": shots.data.line, "easting": source.easting, "northing": source.northing}
    corrections = errors.corrections(basis, values)
    for k, kind in enumerate(KINDS):
        slopes = errors.by_unknown(basis, np.eye(len(KINDS))[np.full(len(source), k)])
        variance = slopes.multiply(slopes @ covariance).sum(axis=1) if errors.std[k] else 0
        table |= {kind: corrections[:, k], f"{kind}_std": np.sqrt(variance + 0 * source.depth)}
    return table
