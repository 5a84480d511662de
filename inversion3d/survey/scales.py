"""How deep and how densely a survey's data see, from which its grid and its prior are designed."""

import numpy as np
from scipy.constants import mu_0
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.survey.impedances import penetration

_LEAST_DEPTH = 50.0  # m
_USUAL_ROCK = 10.0  # Ωm, for MT data that have no values
_SAMPLE = 4000  # places, which give a share to within about 0.01


def depth_of_offsets(offset: Array) -> float:
    """Return the depth below the seabed that a source reaches: a third of the longest offsets."""
    return max(float(np.quantile(offset, 0.98)) / 3, _LEAST_DEPTH)


def depths_of_periods(impedance: Array, frequency: Array) -> tuple[float, float]:
    """Return the usual depths of penetration at the highest and at the lowest frequency.

    Where an impedance is NaN, that of usual rock stands in.
    """
    usual = np.sqrt(2 * np.pi * frequency * mu_0 * _USUAL_ROCK)
    depth = penetration(np.where(np.isnan(impedance), usual, impedance), frequency)
    highest, lowest = frequency >= frequency.max() / 2, frequency <= frequency.min() * 1.2
    shallow, deep = (max(float(np.median(depth[rows])), _LEAST_DEPTH) for rows in (highest, lowest))
    return shallow, deep


def usual_spacing(places: Array) -> float:
    """Return the median distance between nearest distinct places; infinite for a single one."""
    places = np.unique(places, axis=0)
    return float(np.median(KDTree(places).query(places, k=[2])[0])) if len(places) else np.inf


def greatest_share(places: Array, reach: float) -> float:
    """Return the greatest share of the places [place, axis] that lie within `reach` of one."""
    sample = places[:: 1 + len(places) // _SAMPLE]
    near = KDTree(sample).query_ball_point(sample, reach, return_length=True)
    return float(near.max() / len(sample))
