"""Finds the land near dipoles, whose stencils must stay in the sea.

The field across a coast jumps by the ratio of the two resistivities, so even a small weight on land
would spoil a reading.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.earth.seabed import Seabed

_CELLS_TO_LAND = 4  # that a mesh puts between a dipole and the coast
LEAST_DISTANCE = 50.0  # m. Meshes get no finer for a dipole that is closer to land than this.
_BEARINGS = 12  # on which land is sought at that distance
_STEPS = 32  # in which the coast is sought, on the way to a point of land


class Shore(NamedTuple):
    """The places along one axis at which cells must be narrow, and their widths there."""

    places: Array
    widths: Array


OPEN_SEA = [Shore(np.empty(0), np.empty(0))] * 2  # along x and y


def steps_to_land(seabed: Seabed, places: Array, within: float) -> Array:
    """Return the step [place, (x, y)] from each place to the coast.

    It is infinite where no land lies within this distance.
    """
    steps = np.full(places.shape, np.inf)
    land = seabed.land_in(np.c_[places.min(axis=0) - within, places.max(axis=0) + within])
    if len(land):
        distance, nearest = KDTree(land).query(places)
        close = distance <= within
        way = land[nearest[close]] - places[close]
        shares = np.linspace(0, 1, _STEPS + 1)[1:]
        dry = seabed.at(*(places[close] + shares[:, None, None] * way).transpose(2, 0, 1)) == 0
        dry[-1] = True
        steps[close] = shares[dry.argmax(axis=0), None] * way
    return steps


def is_inshore(seabed: Seabed, places: Array) -> Array:
    """Mark the places [place, (x, y, …)] that have land within LEAST_DISTANCE."""
    inshore = np.zeros(len(places), bool)
    for step in LEAST_DISTANCE * np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS):
        inshore |= seabed.at(places[:, 0] + step.real, places[:, 1] + step.imag) == 0
    return inshore


def shore_widths(seabed: Seabed, places: Array, widest: float) -> list[Shore]:
    """Return where cells must be narrower than `widest` for dipoles at these places.

    The two results are for x and y. An axis that runs along the coast needs none.
    """
    steps = steps_to_land(seabed, places, _CELLS_TO_LAND * widest)
    close = np.isfinite(steps[:, 0])
    places, steps = places[close], steps[close]
    distance = np.hypot(*steps.T).clip(1e-3)
    axes = []
    for along, step in zip(places.T, steps.T, strict=True):
        cosine = (np.abs(step) / distance).clip(1e-6)
        width = distance.clip(LEAST_DISTANCE) / cosine / _CELLS_TO_LAND
        # Keep the narrowest of those that lie within a few cells of each other.
        kept: list[int] = []
        for k in np.argsort(width)[: np.sum(width < widest)]:
            if (np.abs(along[kept] - along[k]) > _CELLS_TO_LAND * width[k]).all():
                kept.append(k)
        axes.append(Shore((along + step / 2)[kept], width[kept]))
    return axes
