"""Estimates how far a run's MT data reach, for what is shown of its model and what is faded."""

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.results.contents import Contents
from inversion3d.survey.scales import depths_of_periods, usual_spacing

_UNDER_SITES = 0.4  # of the survey's length: the depth to which its sites outline a body
_PENETRATIONS = 3  # of the shortest period: the least depth shown
_DEEPEST = 2  # times the survey's length
_DUSK = 0.5  # of the reach: the span beyond it over which colours fade


def mt_depths(run: Contents) -> tuple[float, float]:
    """Return the depth that MT alone images in some detail, and the depth that it reaches.

    Both are in metres below the seabed.
    """
    mt = run.mt_data
    observed, predicted = (
        mt[f"{kind}real"] + 1j * mt[f"{kind}imag"] for kind in ("", "predicted_")
    )
    impedance = np.where(np.isnan(observed), predicted, observed)
    rows = np.isin(mt["channel"], ("Zxy", "Zyx"))
    if not rows.any():
        impedance, rows = np.nan * impedance, ~rows
    shallow, deep = depths_of_periods(impedance[rows], mt["frequency"][rows])
    length = float(np.hypot(np.ptp(mt["rx_easting"]), np.ptp(mt["rx_northing"])))
    detailed = max(min(_UNDER_SITES * length, deep), _PENETRATIONS * shallow)
    return detailed, max(min(deep, _DEEPEST * length) if length else deep, detailed)


def beyond_mt(run: Contents) -> Array:
    """Return 0 for each cell within the MT data's reach, and 1 from somewhat beyond it.

    They reach as far to the side of a site as down, and one spacing of the sites further.
    """
    model, (detailed, deepest) = run.model, mt_depths(run)
    sites = np.unique(np.c_[run.mt_data["rx_easting"], run.mt_data["rx_northing"]], axis=0)
    aside = KDTree(sites).query(np.stack(np.meshgrid(model["easting"], model["northing"]), -1))[0]
    burial = (model["depth"][:, None, None] - model["seabed"]).clip(0)
    share = np.maximum(aside / (burial + min(usual_spacing(sites), detailed)), burial / deepest)
    return ((share - 1) / _DUSK).clip(0, 1).astype("f4")
