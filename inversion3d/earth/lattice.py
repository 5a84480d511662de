"""A coarse lattice under the seabed, whose spacing follows what a survey can resolve."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.ndimage import convolve1d

from inversion3d.arrays import Array
from inversion3d.earth.model import Grid, ResistivityModel, overlap
from inversion3d.survey.scales import usual_spacing
from inversion3d.survey.survey import Survey

# Lengths are shares of the depth seen.
_SPACING = 0.22  # between the columns near the receivers
_BEYOND = 0.3  # how far past the receivers that spacing holds
# Under close receivers it is this share of their own spacing, but not less than this.
_PER_RECEIVER, _CLOSEST = 0.4, 0.15
_PER_ARRAY = 0.35  # Under a towed array it is at most this share of the depth which that sees.
_WIDENING = 0.4  # of the spacing, with the distance from there
_MT_WIDENING = 0.8  # the same with MT data, whose grid is far wider
_NARROW = 0.15  # Receivers that spread no further to either side lie on one line.
_THINNEST, _THICKENING = 0.03, 0.14  # the first levels, and later ones as a share of their burial
# Below the depth seen they thicken faster, down to this multiple of the greatest depth seen.
_DEEP_THICKENING, _DEEPEST = 0.45, 2.0
_DEEP_WITH_MT = 2.0  # MT data put that change this deep, for they see the base of a thick body.
# Along the strike of a 2D earth, strips reach this far past the dipoles. Between those lie at most
# about this many.
_STRIPS_BEYOND, _MOST_STRIPS = 2.0, 20


def hats(knots: Array, places: Array) -> sparse.csr_array:
    """Return the matrix [place, knot] that interpolates linearly, and is level beyond the ends."""
    position = np.interp(places, knots, np.arange(len(knots)))
    low = position.astype(int)
    columns = np.r_[low, np.minimum(low + 1, len(knots) - 1)]
    entries = np.r_[1 - position % 1, position % 1], (np.tile(np.arange(len(places)), 2), columns)
    matrix = sparse.csr_array(entries, shape=(len(places), len(knots)))
    matrix.eliminate_zeros()
    return matrix


def blurred(values: Array, axes: list[int]) -> Array:
    """Average values with their neighbours along each of these axes in turn."""
    for axis in axes:
        values = convolve1d(values, [0.25, 0.5, 0.25], axis, mode="nearest")
    return values


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes [level, row, column]. Each is a slab at one burial in one of a grid's columns.

    Between columns a value is interpolated linearly, and within a level it is constant.
    """

    grid: Grid
    floor: Array  # the seabed's depth in each of the grid's columns
    burials: Array  # the levels' edges, in metres below the seabed
    rows: Array  # indices along the grid's northing
    columns: Array  # and along its easting
    body_depth: float  # the burial down to which its levels are thin enough to hold bodies
    strips: Array | None = None  # the rows' edges, where they cut the one row of a 2D grid

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of levels, rows and columns."""
        return len(self.burials) - 1, len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(np.prod(self.shape))

    @cached_property
    def centres(self) -> tuple[Array, Array, Array]:
        """The nodes' burials, northings and eastings."""
        middles = (self.burials[:-1] + self.burials[1:]) / 2
        north = self.grid.centres[1][self.rows]
        if self.strips is not None:
            north = (self.strips[:-1] + self.strips[1:]) / 2
        return middles, north, self.grid.centres[2][self.columns]

    @cached_property
    def edges(self) -> tuple[Array, Array, Array]:
        """The bounds of the rock that the nodes stand for, in burial, northing and easting."""
        north, east = (
            np.r_[ends[0], (knots[:-1] + knots[1:]) / 2, ends[-1]]
            for knots, ends in zip(self.centres[1:], self.grid.edges[1:], strict=True)
        )
        return self.burials, north if self.strips is None else self.strips, east

    @property
    def areas(self) -> Array:
        """The area [row, column] that each column stands for, in m²."""
        return np.outer(np.diff(self.edges[1]), np.diff(self.edges[2]))

    @property
    def volumes(self) -> Array:
        """The volume that each node stands for, in m³."""
        return np.diff(self.burials)[:, None, None] * self.areas

    @property
    def seabed(self) -> Array:
        """The seabed's depth [row, column]."""
        return self.floor[np.ix_(self.rows, self.columns)]

    @cached_property
    def averaging(self) -> sparse.csr_array:
        """The matrix [node, cell of the grid] that takes each node's mean over its own slab."""
        number = np.arange(self.size).reshape(self.shape)
        entries = []
        for (j, i), floor in np.ndenumerate(self.seabed):
            shares = overlap(floor + self.burials, self.grid.depth)
            level, layer = shares.nonzero()
            cell = np.ravel_multi_index((layer, self.rows[j], self.columns[i]), self.grid.shape)
            entries.append((shares[level, layer], number[level, j, i], cell))
        values, *place = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, place), shape=(self.size, self.grid.volumes.size))

    @cached_property
    def map_interpolation(self) -> sparse.csr_array:
        """The matrix [column of the grid, column of the lattice] that interpolates a map."""
        north, east = (hats(self.centres[k], self.grid.centres[k]) for k in (1, 2))
        return sparse.kron(north, east, "csr")

    @cached_property
    def spreading(self) -> sparse.csr_array:
        """The matrix [cell of the grid, node] that puts the nodes' values on the grid.

        A cell takes the mean of the levels that it overlaps, so an integral over depth is kept.
        """
        edges = np.r_[-np.inf, self.burials[1:-1], np.inf] + self.floor.reshape(-1, 1)
        layers = []
        for top, bottom in pairwise(self.grid.depth):
            shares = np.diff(edges.clip(top, bottom)) / (bottom - top)  # [column, level]
            column, level = shares.nonzero()
            entries = shares[column, level], (column, level * len(shares) + column)
            layers.append(sparse.csr_array(entries, shape=(len(shares), shares.size)))
        each_level = sparse.kron(sparse.eye_array(self.shape[0]), self.map_interpolation, "csr")
        matrix = sparse.vstack(layers, "csr") @ each_level
        matrix.eliminate_zeros()
        return matrix

    def blurring(self, axes: list[int], levels: int) -> sparse.csr_array:
        """Return the matrix that does what `blurred` does, to the nodes of the first `levels`."""
        factors = [
            sparse.csr_array(blurred(np.eye(count), [0] * axes.count(axis)))
            for axis, count in enumerate((levels, *self.shape[1:]))
        ]
        return sparse.kron(factors[0], sparse.kron(factors[1], factors[2], "csr"), "csr")

    def sampled(self, cells: ResistivityModel) -> ResistivityModel:
        """Return a model on the grid's layers, with only the lattice's columns."""
        grid = replace(cells.grid, northing=self.edges[1], easting=self.edges[2])
        columns = slice(None), self.rows[:, None], self.columns
        return ResistivityModel(grid, cells.rho_h[columns], cells.rho_v[columns])

    def on_grid(self, values: Array) -> Array:
        """Return the nodes' values on the grid's cells. The sea repeats the first level."""
        return (self.spreading @ values.ravel()).reshape(self.grid.shape)

    def on_map(self, values: Array) -> Array:
        """Return a map [row, column] on the grid's columns."""
        return (self.map_interpolation @ values.ravel()).reshape(self.floor.shape)


def _knots(
    centres: Array,
    receivers: Array,
    spacings: Array,
    across: float,
    depth_seen: float,
    widening: float,
) -> Array:
    """Choose cells along one axis, from the receivers' middle outwards, at a widening spacing.

    The two `spacings` are those under the receivers and next to them.
    """
    middle, half = (receivers.max() + receivers.min()) / 2, np.ptp(receivers) / 2
    under, beside = spacings
    if half < _NARROW * depth_seen:
        under = beside = across * beside
    first = int(np.abs(centres - middle).argmin())
    chosen = {first}
    for sense, last in (-1, 0), (1, len(centres) - 1):
        at = first
        while at != last:
            past = abs(centres[at] - middle) - half
            widened = beside + widening * max(past - _BEYOND * depth_seen, 0)
            wanted = centres[at] + sense * (under if past < 0 else widened)
            nearest = int(np.abs(centres - wanted).argmin())
            at = nearest if nearest != at else at + sense
            chosen.add(at)
    return np.array(sorted(chosen))


def body_depth(survey: Survey) -> float:
    """Return the burial in metres down to which a survey's image holds sharp bodies."""
    return min(survey.deepest_seen, _DEEP_WITH_MT * survey.depth_seen)


def design_lattice(
    grid: Grid, floor: Array, survey: Survey, coarser: float = 1.0, across: float = 1.0
) -> Lattice:
    """Design a survey's lattice on a grid.

    `coarser` multiplies the least spacing of its columns, and `across` that across a single line.
    """
    depth_seen = survey.depth_seen
    finest, deepest = survey.finest_seen / depth_seen, survey.deepest_seen / depth_seen
    burials, deep = [0.0], body_depth(survey) / depth_seen
    while burials[-1] < _DEEPEST * deepest:
        growth = _THICKENING if burials[-1] < deep else _DEEP_THICKENING
        burials.append(burials[-1] + max(_THINNEST * finest, growth * burials[-1]))
    fixed = survey.receivers[~survey.towed]
    landed, tracks = np.c_[fixed.easting, fixed.northing], survey.data.track[survey.data.towed, :2]
    east, north = grid.frame.points_from_map(np.r_[landed, tracks]).T
    under = np.clip(_PER_RECEIVER * usual_spacing(landed) / depth_seen, _CLOSEST, _SPACING)
    closest = _CLOSEST
    if len(tracks) and _PER_ARRAY * finest < under:
        under = max(_PER_ARRAY * finest, _CLOSEST / 2)
        closest = min(closest, under)
    # A lattice that must be coarser first gives up that refinement.
    shares = np.array([under, _SPACING]).clip(coarser * closest)
    rules = depth_seen * shares, across, depth_seen, _WIDENING if deep == 1 else _MT_WIDENING
    rows, columns = _knots(grid.centres[1], north, *rules), _knots(grid.centres[2], east, *rules)
    return Lattice(grid, floor, depth_seen * np.array(burials), rows, columns, deep * depth_seen)


def in_strips(lattice: Lattice, survey: Survey) -> Lattice:
    """Cut the one row of a 2D earth's lattice into strips. Any other lattice is left as it is.

    The earth does not change along its strike, but a dipole's field does. So the product of two
    fields must be summed over strips. A plane wave does not change either, and needs none.
    """
    controlled = ~survey.data.natural
    if lattice.grid.shape[1] > 1 or not controlled.any():
        return lattice
    north = lattice.grid.frame.bounds(survey.select(controlled))[1]
    spacing = max(np.diff(lattice.edges[2]).min(), np.ptp(north) / _MOST_STRIPS)
    half = np.ptp(north) / 2 + _STRIPS_BEYOND * survey.depth_seen
    places = north.mean() + np.linspace(-half, half, 1001)
    knots = places[_knots(places, north, np.full(2, spacing), 1, survey.depth_seen, _WIDENING)]
    strips = np.r_[knots[0], (knots[:-1] + knots[1:]) / 2, knots[-1]]
    return replace(lattice, rows=np.zeros(len(knots), int), strips=strips)
