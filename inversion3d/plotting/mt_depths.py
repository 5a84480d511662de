"""Chooses how deep to show the model of a run with MT data, in metres below the seabed."""

import numpy as np

from inversion3d.results.contents import Contents
from inversion3d.survey.scales import depths_of_periods

_UNDER_SITES = 0.4  # of the survey's length: the depth to which its sites outline a body
_PENETRATIONS = 3  # of the shortest period: the least depth shown
_DEEPEST = 2  # times the survey's length


def mt_depths(run: Contents) -> tuple[float, float]:
    """Return the depth that MT alone images in some detail, and the depth that it reaches."""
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
