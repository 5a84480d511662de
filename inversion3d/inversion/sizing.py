"""Chooses a survey's lattices so that its Jacobian stays within bounds, and gives its memory."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice, design_lattice, in_strips
from inversion3d.earth.model import Grid
from inversion3d.inversion.thinning import gathers, thin
from inversion3d.survey.grouping import labels
from inversion3d.survey.survey import Survey

_ROWS = 6000  # of a Jacobian, shared among the receivers,
_ROWS_EACH = 30, 150  # of which each keeps between these numbers
_MOST_ENTRIES = 5e8  # rows × nodes, beyond which the lattice is made coarser
_MOST_COLUMNS = 2500  # The background's dense matrices grow as the square of this.
_ACROSS_LINE = 4.0  # A single line tells so little of what is beside it that bodies are this wide.
_COARSEST = 2.2  # A lattice that is coarser still would blur the bodies that the data resolve.
# Bytes for an entry of the Jacobian, a dipole's field at a node, an entry of the dense Hessian, and
# a cell of the grid
_BYTES = 14, 48, 32, 1500
_REACHED_NODES = 30_000  # by one field, at most
_KNOTS_A_COLUMN, _BODY_NODES = 2.5, 1500  # the unknowns that the dense Hessian holds


def _gather_count(survey: Survey) -> int:
    return len(np.unique(gathers(survey)))


def rows_each(survey: Survey) -> int:
    """Return the most rows that one receiver, or one piece of a tow, keeps in a Jacobian."""
    return int(np.clip(_ROWS / _gather_count(survey), *_ROWS_EACH))


def _coarsening(grid: Grid, floor: Array, survey: Survey) -> float:
    """Return the factor on the lattice's spacing with which the Jacobian fits."""
    rows = rows_each(survey) * _gather_count(survey)
    for factor in 1.2 ** np.arange(30):
        lattice = design_lattice(grid, floor, survey, factor)
        if lattice.size * rows <= _MOST_ENTRIES and lattice.areas.size <= _MOST_COLUMNS:
            break
    return float(factor)


def lattices(grid: Grid, floor: Array, survey: Survey) -> tuple[Lattice, Lattice]:
    """Return the lattice of the bodies, and that on which the fields are multiplied."""
    coarser = _coarsening(grid, floor, survey)
    bodies = design_lattice(grid, floor, survey, coarser, across=_ACROSS_LINE)
    return bodies, design_lattice(grid, floor, survey, coarser)


def jacobian_entries(grid: Grid, floor: Array, survey: Survey) -> int:
    """Return about how many entries a survey's Jacobian has."""
    rows = min(rows_each(survey) * _gather_count(survey), int(survey.data.parts.sum()))
    return rows * lattices(grid, floor, survey)[0].size


def curvature_bytes(grid: Grid, floor: Array, survey: Survey) -> float:
    """Return the memory of a survey's Jacobian, and of all that is made from it, on one node."""
    nodes, thinned = lattices(grid, floor, survey)[1], thin(survey).survey.data
    wires = labels(*vars(thinned.source).values(), thinned.frequency).max() + 1
    sensors = labels(thinned.receiver, thinned.channel, thinned.frequency).max() + 1
    sensors = max(sensors, thinned.towed.sum() // 2)
    reached = min(in_strips(nodes, survey).size, _REACHED_NODES)
    dense = (_KNOTS_A_COLUMN * nodes.areas.size + _BODY_NODES) ** 2
    sizes = (
        jacobian_entries(grid, floor, survey),
        (wires + sensors) * reached,
        dense,
        grid.volumes.size,
    )
    return float(np.dot(_BYTES, sizes))


def resolves_bodies(grid: Grid, floor: Array, survey: Survey) -> bool:
    """Say whether a survey is small enough for a lattice that is as fine as its data."""
    return _coarsening(grid, floor, survey) <= _COARSEST
