"""Designs a cross-section's mesh, and the wavenumbers along the strike whose fields are summed.

The elements are the same at every level of accuracy, which sets only the degree of their
polynomials and the wavenumbers' spacing.
"""

import math

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, rock_skin_depth, skin_depth
from inversion3d.modelling.design import Sizes, count_cells
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.solver.dissection import good_count
from inversion3d.solver.spectral import LOBATTO, Basis, SectionMesh

_SIDES = np.array([-1, 1])
# Widths: at a pole as a share of the shortest gap, and under the data in the rock's skin depths or
# as a share of the longest offset. A growth g widens elements by g times the distance.
_AT_POLE, _IN_ROCK, _UNDER_DATA = 0.23, 1.5, 0.1
_GROWTH, _PADDING_GROWTH = 0.2, 1.1
_PADDING = 4  # longest offsets, or more in resistive rock
# Thicknesses in the sea, in its skin depths: at the seabed, and at most where there is an airwave
_AT_SEABED, _IN_SEA = 0.5, 1.3
_AIRWAVE = 7  # skin depths of water, under which nothing returns through the air
_LID = 4  # skin depths over the dipoles, at which a mesh may then end
_FIRST_BURIED = 0.015  # the thickness under the seabed, as a share of the longest offset
_ROCK_GROWTH, _SEA_GROWTH, _AIR_GROWTH = 0.15, 0.7, 1.5
_DECAYS = 7  # falls by e, after which a higher wavenumber adds nothing
_STEP = 2.0  # between wavenumbers on their stretched scale, times the degree


def in_plane_gaps(poles: Dipoles, probes: Dipoles) -> tuple[Array, Array]:
    """Return, for pairs of dipoles, the least gap along x and the greatest distance along y."""
    apart = np.abs(probes.centre - poles.centre)
    half = sum(np.abs(each.direction) * each.length[:, None] / 2 for each in (poles, probes))
    return (apart - half)[:, 0], (apart + half)[:, 1]


class SectionDesign:
    """What the data of these pairs of poles and probes need, in an earth seen from their axes."""

    def __init__(self, earth: Earth, frequency: float, poles: Dipoles, probes: Dipoles) -> None:
        self._earth = earth
        gap, aside = in_plane_gaps(poles, probes)
        self._shortest, self._obliquity = gap.min(), (aside / gap).max()
        self._longest = np.linalg.norm(probes.centre - poles.centre, axis=1).max()
        self._foci = np.unique(poles.centre, axis=0)
        self._northing = float(self._foci[:, 1].mean())
        ends = np.r_[poles.ends, probes.ends]
        self._core = np.array([ends[:, 0].min(), ends[:, 0].max()])
        self._floors = earth.seabed.at(ends[:, 0], ends[:, 1])
        self._highest = np.max(self._floors + ends[:, 2])  # above the seabed
        self._water_skin = skin_depth(earth.water.rho_h.min(), frequency)
        self._has_airwave = self._floors.min() < _AIRWAVE * self._water_skin + self._highest
        rocks = (earth.profile(*focus[:2]) for focus in self._foci)
        self._rock_skin = min(rock_skin_depth(rock, frequency) for rock in rocks)
        self._padding = _PADDING * np.clip(self._rock_skin, self._longest, 5 * self._longest)
        self.reach = np.array([self._core + _SIDES * self._longest, [self._northing] * 2])

    def _widths(self, places: Array) -> Array:
        largest = min(_IN_ROCK * self._rock_skin, _UNDER_DATA * self._longest)
        away = np.abs(places - self._foci[:, :1]).min(axis=0)
        widths = np.minimum(np.hypot(_AT_POLE * self._shortest, _GROWTH * away), largest)
        # No datum lies further from a pole than the longest offset.
        beyond = np.maximum(np.abs(places - places.clip(*self._core)), away - self._longest)
        return widths + _PADDING_GROWTH * beyond

    def _in_rock(self, burial: Array) -> Array:
        seen = self._longest / 3
        first = min(_AT_POLE * self._shortest, _FIRST_BURIED * self._longest, self._rock_skin / 2)
        return first + _ROCK_GROWTH * burial + _PADDING_GROWTH * (burial - seen).clip(0)

    def _in_sea(self, height: Array) -> Array:
        skin, deepest = self._water_skin, self._floors.max()
        first = min(_AT_SEABED * skin, _AT_POLE * self._shortest)
        sizes = first + _SEA_GROWTH * (height - self._highest).clip(0)
        if self._has_airwave:
            sizes = sizes.clip(max=_IN_SEA * max(skin, deepest / _AIRWAVE))
        return sizes

    def _in_air(self, height: Array) -> Array:
        return self._floors.min() / 3 + _AIR_GROWTH * height

    def mesh(self, degree: int) -> SectionMesh:
        """Return the mesh. Its numbers of columns and of layers are rounded up, for the solver."""
        ends = self._core + _SIDES * self._padding
        x = _nodes(self._widths, ends, self._core.mean(), self._longest, others=0)
        places = Basis(degree).places(x, LOBATTO).clip(*self.reach[0])
        floor = self._earth.seabed.at(places, np.array(self._northing))

        deepest, far = self._floors.max(), np.array([0, self._padding])
        top, heights = 1.0, _nodes(self._in_air, far, 0, self._water_skin)[1:]
        if not self._has_airwave:  # The mesh then ends in the sea, at this share of its depth.
            top = min((self._highest + _LID * self._water_skin) / self._floors.min(), 1)
            heights = heights[:0]
        shares = _nodes(self._in_sea, np.array([0, top * deepest]), 0, self._water_skin) / deepest
        burials = _nodes(self._in_rock, far, 0, self._water_skin, len(shares) - 1 + len(heights))
        offset = np.r_[-burials[:0:-1], 0 * shares, heights]
        following = np.r_[np.ones(len(burials)), 1 - shares[1:], 0 * heights]
        return SectionMesh(degree, x, floor, offset, following)

    def wavenumbers(self, degree: int) -> tuple[Array, Array]:
        """Return the wavenumbers k in 1/m, and their weights in an integral from 0 to infinity.

        The fields are level at low k, and then fall as exp(−r √(k² + iωμσ)) with the distance r.
        With k = k₀ sinh t, the midpoint rule in t converges exponentially.
        """
        fall = _DECAYS / self._shortest
        highest = np.sqrt(fall * (fall + 2 / self._rock_skin))
        lowest = 1 / self._longest
        step = _STEP / degree / (1 + 2 * self._obliquity)
        t = step * (np.arange(math.ceil(np.arcsinh(highest / lowest) / step)) + 0.5)
        return lowest * np.sinh(t), lowest * np.cosh(t) * step


def _nodes(
    sizes: Sizes, ends: Array, centre: float, finest: float, others: int | None = None
) -> Array:
    """Return the ends of elements that have these sizes at most, which vary slowly beyond `finest`.

    With `others`, so many more elements make a number that suits the solver.
    """
    places, cells = count_cells(sizes, centre, ends, finest)
    count = max(1, math.ceil(cells[-1] - 0.2))
    if others is not None:
        count = good_count(count + others) - others
    inner = np.interp(np.linspace(0, cells[-1], count + 1)[1:-1], cells, places)
    return np.r_[ends[0], inner, ends[1]]
