"""Checks the sea's resistivity against the nearest data.

It sets the ratio of E to B, and delays both. A wrong one therefore looks like a weak sensor in
every receiver, and like a delay that all of them share.
"""

from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.calibration.faults import as_built
from inversion3d.calibration.station import Station
from inversion3d.earth.model import Earth, Layers
from inversion3d.survey.survey import Survey

_TRIALS = np.log([0.64, 0.8, 1.0, 1.25, 1.56])  # factors on the resistivity
_LEAST_CHANGE = 0.07
_CLEARLY_BETTER = 0.85  # the cost with the other sea, over that with the job's


def with_sea_scaled(earth: Earth, factor: float) -> Earth:
    rho = factor * earth.water.rho_h
    return replace(earth, water=Layers(earth.water.tops, rho, rho))


def better_sea(receivers: list[tuple[Survey, Array]], earth: Earth) -> float | None:
    """The factor on the sea's resistivity that most of these receivers clearly prefer, if any.
    Each comes as `diagnose` takes it."""
    seas = [with_sea_scaled(earth, float(factor)) for factor in np.exp(_TRIALS)]
    costs = np.log(
        [
            [as_built(Station(survey, sea), survey, solved).cost for sea in seas]
            for survey, solved in receivers
        ]
    )
    usual = np.median(costs - costs[:, _TRIALS == 0], axis=0)
    around = np.clip(usual.argmin(), 1, len(_TRIALS) - 2) + np.arange(-1, 2)
    between = np.linspace(_TRIALS[around[0]], _TRIALS[around[-1]], 41)
    parabola = np.polyval(np.polyfit(_TRIALS[around], usual[around], 2), between)
    best = between[parabola.argmin()]
    clear = abs(best) > _LEAST_CHANGE and parabola.min() < np.log(_CLEARLY_BETTER)
    return float(np.exp(best)) if clear else None
