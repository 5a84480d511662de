"""Appraises an inversion at its end, whatever its unknowns were."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from inversion3d.appraisal.appraising import appraise
from inversion3d.appraisal.describing import as_solution, recovered_background
from inversion3d.inversion.beginning import data_misfit
from inversion3d.inversion.gauss_newton import Solution
from inversion3d.inversion.history import Iterate
from inversion3d.inversion.misfit import Runner
from inversion3d.inversion.parameters import Parameters
from inversion3d.modelling.farm import Farm
from inversion3d.orientation.verdicts import Orientations
from inversion3d.planning.plans import InversionPlan
from inversion3d.runs.adjusted import describe_adjustments

log = logging.getLogger(__name__)


def appraise_run(
    plan: InversionPlan,
    farm: Farm,
    runner: Runner,
    last: Iterate,
    found: Orientations,
    solution: Solution | None,
) -> dict[str, Any]:
    """Return the appraisal of a run's last iterate, and its poses with their whole std.

    An inversion for cells or a sheet has no `solution`, and is first described as one.
    """
    log.info("Appraising the image")
    if solution is None:
        grid, misfit = plan.grid, data_misfit(plan, farm, runner)
        seen = np.zeros(grid.shape, bool)
        seen[grid.columns(grid.frame.bounds(plan.survey))] = True
        start = Parameters(plan.earth, plan.constraints)
        background = recovered_background(last.cells, start, seen[0])
        solution = as_solution(
            misfit, plan.unknowns, last.cells, background, last.pose, last.field, plan.constraints
        )
        added = (last.cells.rho_v - background.rho_v) * start.rock
        resistance = np.tensordot(np.diff(grid.depth), added, 1)
        appraisal = replace(appraise(solution), transverse_resistance=resistance)
    else:
        appraisal = appraise(solution)
    widened = replace(found, std=np.maximum(found.std, appraisal.pose_std))
    covariance = appraisal.adjustment_covariance
    adjusted = describe_adjustments(plan.adjustments, plan.survey, last.cells, covariance)
    return {"appraisal": appraisal, "orientations": widened, "adjusted": adjusted}
