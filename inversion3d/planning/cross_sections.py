"""Chooses whether a job with a strike is solved in cross-sections, or on 3D meshes."""

import logging
from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, skin_depth
from inversion3d.job.job import Job
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.sections import why_not_in_sections
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_USUAL_CONTRAST = 10  # within a layer, at which tasks of equal cost take equal times
_NOTABLE = 3  # times the usual iterations


def _slowness(survey: Survey, earth: Earth) -> float:
    """Return the factor on a 3D solve's iterations, from rock beside water in its layers."""
    water = earth.water.rho_h.min()
    relief = np.ptp(earth.seabed.at(*survey.places.T[:2]))
    if relief < skin_depth(water, survey.data.frequency.max()) / 4:
        return 1.0
    receivers = survey.receivers
    rocks = map(earth.profile, receivers.easting, receivers.northing)
    contrast = np.median([rock.rho_h[0] for rock in rocks]) / water
    return float(np.sqrt(max(contrast / _USUAL_CONTRAST, 1)))


def prefers_sections(job: Job, survey: Survey, earth: Earth, pose: Array, steps: Accuracy) -> bool:
    """Say whether cross-sections can serve the fixed receivers, and would be the quicker.

    They take the same time in any earth, whereas 3D solves are slow over resistive slopes.
    """
    keys, fixed = job.settings.solver, survey.data.fixed
    if job.settings.model.strike is None or not fixed.any():
        return False
    survey = replace(survey, data=survey.data[fixed])
    slowness = _slowness(survey, earth)
    if keys.engine != "layered" or keys.ranks_per_solve > 1 or slowness == 1:
        return False
    if cause := why_not_in_sections(survey, earth):
        if slowness > _NOTABLE:
            log.warning(
                f"Cross-sections would be quicker, but the 2D earth needs 3D solves: {cause}"
            )
        return False
    in_3d, in_sections = (
        sum(task.cost for task in plan_tasks(survey, earth, pose, rules, rock_will_change=True))
        for rules in (steps, replace(steps, sections=True))
    )
    if quicker := in_sections < slowness * in_3d:
        log.info("The 2D earth is solved in cross-sections, at wavenumbers along its strike")
    return bool(quicker)
