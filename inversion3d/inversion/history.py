"""The record of a run's accepted iterates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import ResistivityModel
from inversion3d.inversion.objective import Objective, State

StopReason = Literal["target", "stall", "iteration limit"]


@dataclass(frozen=True, eq=False)
class Iterate:
    """One accepted iterate, with all that the run file holds of it. The start is number 0."""

    number: int
    cells: ResistivityModel
    pose: Array
    rows: Array  # the survey's rows that are in use
    field: Array  # of those rows
    terms: dict[str, float]  # the rms, the objective's terms, λ, and the cost so far
    sensitivity: Array | None  # for each cubic metre, on the grid
    image: Array | None  # the migration's change in ln ρ, on the grid
    sheet: tuple[Array, Array] | None  # maps of its transverse resistance and its depth
    model: Array  # the unknowns
    background: ResistivityModel | None  # without the bodies, if the unknowns tell them apart


Report = Callable[[Iterate], None]


@dataclass(eq=False)
class History:
    """Numbers the iterates and hands them to `report`. It solves and decides nothing."""

    report: Report
    sensitivity: Array | None = None
    image: Array | None = None
    count: int = 0  # of the iterates so far, the start included
    rms: float = np.nan  # of the latest one, without outliers

    def record(
        self, objective: Objective, state: State, weight: float, per_weight: bool = False
    ) -> None:
        """Report a state as the next iterate, with the terms of this objective at the weight λ.

        `per_weight` says that the objective's penalty holds λ already.
        """
        misfit, parameters = objective.misfit, objective.parameters
        model, pose, field = state.model, state.pose, state.field
        self.rms = misfit.rms(field, pose)
        terms = {"rms": misfit.survey.rms(misfit.survey.predict(field, pose))}
        if misfit.survey.data.natural.any():
            by_kind = misfit.loss.rms_by_kind(misfit.survey, misfit.survey.predict(field, pose))
            terms |= {f"{kind}_rms": rms for kind, rms in by_kind.items()}
        if misfit.loss.robust:
            terms["inlier_rms"] = self.rms
        terms |= {"chi2": misfit.chi2(field, pose), "prior": objective.prior(pose)}
        roughness = objective.regularisation(model)[0] / (weight if per_weight else 1)
        terms |= {"roughness": roughness, "weight": weight, **misfit.cost}
        cells, sheet = parameters.cells(model), parameters.sheet_maps(model)
        iterate = Iterate(
            self.count,
            cells,
            pose,
            misfit.rows,
            field,
            terms,
            self.sensitivity,
            self.image,
            sheet,
            model,
            parameters.background_cells(model),
        )
        self.report(iterate)
        self.count += 1
