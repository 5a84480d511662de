"""Predicts the data that an inversion did not fit, as evidence that its model is true."""

import logging

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.channels import Calibration
from inversion3d.earth.model import ResistivityModel
from inversion3d.modelling.farm import Farm, survey_fields
from inversion3d.modelling.splitting import eased, plan_tasks
from inversion3d.orientation.procrustes import fit_pose
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.planning.plans import InversionPlan
from inversion3d.results.run_file import HeldBack
from inversion3d.survey.response import is_calibrated, with_gains
from inversion3d.survey.rotation import CLOCK, TILTS

log = logging.getLogger(__name__)


def predict_held_back(
    plan: InversionPlan, farm: Farm, model: ResistivityModel, pose: Array, calibration: Calibration
) -> HeldBack | None:
    """Predict the held-back data, with the model and the poses at which the inversion ended.

    A receiver that took no part has the screening's gains and the delay that all share. Only its
    unknown angles are fitted to the prediction.
    """
    if plan.held_back_solved is None:
        return None
    chosen = plan.chosen
    held = chosen.recorded.select(chosen.held_back)
    log.info(f"Predicting the {len(held.data):,} data that were held back")
    survey = plan.screening.wired(held)
    start = survey.receivers.pose.copy()
    solved = with_gains(plan.held_back_solved, False)
    start[:, TILTS] = np.nan_to_num(start[:, TILTS])
    delay = calibration.timing.believed[plan.screening.numbers(held)]
    start[:, CLOCK] = np.nan_to_num(held.receivers.pose[:, CLOCK]) + delay
    solved |= np.isnan(start)
    start[solved] = np.nan

    fitted = {name: k for k, name in enumerate(plan.survey.receivers.name)}
    pose = pose if is_calibrated(pose) else with_gains(pose, 1.0)
    for k, name in enumerate(held.receivers.name):
        if name in fitted:
            start[k], solved[k] = pose[fitted[name]], False

    survey, earth = plan.adjustments.applied(survey, plan.earth, model)
    tasks = plan_tasks(survey, earth, start, plan.accuracy, True, plan.tasks[0].engine)
    field = survey_fields(eased(tasks, survey, plan.accuracy), earth, farm)
    pose = fit_pose(survey, field, Unknowns.of(survey, solved), start)
    return HeldBack(held, survey.predict(field, pose), chosen.held[chosen.held_back])
