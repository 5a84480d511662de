"""A shelf that shoals to a straight coast, for tests and benchmarks.

The coast runs north at an easting of 2 km. The survey lies west of easting 0.
"""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, layers, make_survey

COAST = 2000.0  # m east
SHELF = 40.0  # m, the depth of the water under the survey
SEDIMENT = 2.0  # Ωm
_SHOALING = 1500.0  # m, the width over which the shelf rises to the coast
_HILLSIDE = 1500.0  # m, the width over which the land rises to its height
TOW = 10.0  # m, the sources' depth


OPEN_SHELF = Earth(Seabed.flat(SHELF), SEA, layers((0, SEDIMENT, SEDIMENT)))


def shelf_earth(height: float = 100.0, land: float = 50.0) -> Earth:
    """Return the shelf, and land of this height in metres and this resistivity in Ωm."""
    easting = COAST + np.array([-_SHOALING, 0, _HILLSIDE])
    depth = np.array([[SHELF, 0, -height]])
    grid = Grid(np.array([0, 1e4]), np.array([-1e4, 1e4]), np.array([-1e4, COAST, 1e4]))
    rho = np.array([[[SEDIMENT, land]]])
    return Earth(Seabed(easting, np.zeros(1), depth), SEA, ResistivityModel(grid, rho, rho))


def shelf_survey(frequency: float, channel: int, offsets: Array) -> Survey:
    """Return one channel of a receiver at the origin, with sources in line with it.

    Ex points north, and has a tow along the coast. Ey points east, and has a tow out to sea.
    """
    sources = [(-r, 0, TOW, 90, 0, 0) if channel else (0, r, TOW, 0, 0, 0) for r in offsets]
    return make_survey([(0, 0, SHELF, 0, 0, 0)], np.array(sources), [frequency], [channel])
