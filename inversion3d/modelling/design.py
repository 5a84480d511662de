"""Designs the mesh of one task, from the skin depths and the offsets in use."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, Layers, overlap, rock_skin_depth, skin_depth
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.dipoles import VERTICAL_POINTS, Dipoles
from inversion3d.modelling.proximity import LEAST_CLEARANCE, clearances, slope_around
from inversion3d.modelling.regrid import RampedMesh
from inversion3d.modelling.shore import OPEN_SEA, Shore, shore_widths
from inversion3d.solver.layered import layer_cost
from inversion3d.solver.mesh import Axis, Mesh
from inversion3d.solver.simd import LANES

Sizes = Callable[[Array], Array]  # the width that a cell should have at each place

_SHARP = np.log(1.5)  # a step in ln ρ that needs a node of its own
_INTERFACE_AREA = 0.03  # the share of the data's area that such a step must cover
_NEAR_STEPS = 3  # of a sloping seabed, to a near probe's distance. More would harm the far data.
_LEVEL = 1e-3  # a slope that needs no such steps
# Layers outside the window are free, for they are condensed, so they are thin and grow slowly.
_FREE_REFINEMENT = 2.5  # of the sea's layers above the window
_FREE_GROWTH_DOWN, _FREE_GROWTH_UP = 0.04, 0.1
_NARROW = 0.05  # Dipoles within this share of the longest offset of an axis form a single line.
_FOCUS = 4  # of the finest cells, within which foci count as one
_UPRIGHT = 0.5  # the sine of the dip from which an electric dipole counts as vertical
_COAST_REACH = 2  # longest offsets beyond the data, within which land matters in shallow water
_COAST_PADDING = 2  # times the usual, since fields reach far through the air and resistive land
_DEEPEST_HELD = 2.5  # times the accuracy's `depth_held`, however deep the grid is
_SIDES = np.array([-1, 1])


class MeshDesign:
    """What one task's mesh must resolve, and the rules that make the mesh from that.

    Lengths are in metres, z is up, and an area is [(x, y), (least, greatest)]. The `core` is the
    area of the data, which is cut finely. The `reach` is the wider one in which the earth is
    resolved. Beyond it the earth continues unchanged through the padding. `near` marks the
    probes that pass near the poles, which are then a receiver's sensors. A `coastal` mesh has land
    within its reach.

    The mesh is finest at its `foci`. That is the poles' common centre, unless `pole_of` names the
    pole that each probe reads. The poles may then lie apart, and all of their ends are foci.
    """

    def __init__(
        self,
        earth: Earth,
        frequency: float,
        poles: Dipoles,
        probes: Dipoles,
        near: Array,
        accuracy: Accuracy,
        rock_will_change: bool,
        pole_of: Array | None = None,
    ) -> None:
        self.earth, self.accuracy, self.rock_will_change = earth, accuracy, rock_will_change
        self.centre = poles.centre[0]
        ends = np.r_[poles.ends, probes.ends]
        self.places = ends[:, :2]
        self.depths = -ends[:, 2]  # of every dipole's ends
        self.floors = earth.seabed.at(*ends.T[:2])  # the seabed's depth under each of those
        self.foci = self.centre[None] if pole_of is None else np.r_[poles.centre, poles.ends]
        read = poles[[0] if pole_of is None else pole_of]
        offset = np.linalg.norm(probes.centre - read.centre, axis=1)
        clearance = np.maximum(offset - (probes.length + read.length) / 2, offset / 4)
        clearance[near] = clearances(self.centre, probes[near])
        self.shortest, self.longest = max(clearance.min(), LEAST_CLEARANCE), max(offset.max(), 10.0)
        self.reads_ez = _any_vertical(poles) or _any_vertical(probes)
        self.near_depths = -probes[near].ends[:, 2]
        self.water_skin = skin_depth(earth.water.rho_h.min(), frequency)
        self.rock_skin = rock_skin_depth(earth.profile(*self.centre[:2]), frequency)
        # Currents spread to the side of a single line too.
        places = np.r_[ends[:, :2], self.centre[:2] + _SIDES[:, None] * self.longest / 5]
        self.core = np.c_[places.min(axis=0), places.max(axis=0)]
        in_line = np.abs(ends[:, :2] - self.centre[:2]).max(axis=0) < _NARROW * self.longest
        self.widening = np.where(in_line & ~near.any(), accuracy.across_line, 1)  # along x and y
        self.reach = self.core + _SIDES * min(self.longest, 4 * self.rock_skin + self.longest / 4)
        self.padding = accuracy.padding * np.clip(self.rock_skin, self.longest, 5 * self.longest)
        self.coastal = self._take_in_coast()

    def _take_in_coast(self) -> bool:
        """Widen the reach, the padding and the core for any land that matters. Say if there is."""
        shallow = self.floors.min() < self.water_skin
        reach = self.core + _SIDES * _COAST_REACH * self.longest if shallow else self.reach
        land = self.earth.seabed.land_in(reach)
        if not len(land):
            return False
        beyond = land - land.clip(*self.core.T)
        nearest = beyond[np.hypot(*beyond.T).argmin()]
        if (np.abs(nearest) <= self.reach[:, 1] - self.core[:, 1]).all():
            self.core = self.core + np.c_[nearest.clip(max=0), nearest.clip(min=0)]
        self.reach, self.padding = reach, _COAST_PADDING * self.padding
        return True

    def mesh(self) -> Mesh:
        """Return the mesh, which is centred on the poles."""
        centre = self.centre[:2]
        # A mesh that mirrors about its centre may have more cells, and still be quicker to solve.
        snug = self.core - centre[:, None]
        mirrored = np.abs(snug).max(axis=1, keepdims=True) * _SIDES
        foci = (self.foci[:, :2] - centre).T
        widest = self._largest * self.widening.max()
        shores = shore_widths(self.earth.seabed, self.places, widest) if self.coastal else OPEN_SEA
        options = [
            list(map(self._horizontal_axis, centre, core, foci, self.widening, shores))
            for core in (snug, mirrored)
        ]
        x, y = min(options, key=lambda axes: layer_cost(*axes))
        top, bottom = self.earth.varying_depths(self.reach)
        if self.rock_will_change:
            bottom = self._deepest_change()
        z = -self._node_depths(np.inf if self.rock_will_change else bottom)[::-1]
        window = self._window(z, top, bottom) if self.accuracy.condensed else range(len(z))
        ramped = self.reads_ez and np.ptp(self.earth.seabed.depth_range(self.reach)) > 0
        return (RampedMesh if ramped else Mesh)(x, y, Axis(z), window)

    def _deepest_change(self) -> float:
        """Return the depth down to which the mesh must feel any change of the rock."""
        rock = self.earth.rock
        base = 0.0 if isinstance(rock, Layers) else float(rock.grid.depth[-1])
        held = self.accuracy.depth_held * self.longest
        return float(np.clip(base, *self.floors.max() + np.array([1, _DEEPEST_HELD]) * held))

    @property
    def _largest(self) -> float:
        """The width of the cells under the data, away from the foci."""
        return min(self.rock_skin, self.longest / 4) / self.accuracy.per_skin_depth

    def _horizontal_axis(
        self, centre: float, core: Array, foci: Array, widening: float, shore: Shore
    ) -> Axis:
        """Return smoothly varying cells, a multiple of LANES of them, with a node at the centre.

        `core` holds the ends of the finely cut part, and like the `foci` counts from the centre.
        """
        accuracy, largest = self.accuracy, self._largest
        smallest = min(min(self.shortest, 2 * self.water_skin) / accuracy.per_offset, largest)
        foci = _FOCUS * smallest * np.unique(np.round(foci / (_FOCUS * smallest)))

        def sizes(places: Array) -> Array:
            inside = np.abs(places.clip(*core))
            outside = np.abs(places) - inside
            near = _hypot(smallest, accuracy.growth * (places.clip(*core) - foci[:, None]))
            near = near[0] if len(foci) == 1 else np.sum(near**-6, axis=0) ** (-1 / 6)
            # Many skin depths out, only what decays slowly is left.
            far = largest * np.maximum(1, inside / (8 * self.rock_skin))
            # The first root makes a smooth minimum of the two, and the second a smooth maximum.
            least = near * far / np.sqrt(_hypot(near**2, far**2))
            size = _hypot(widening * least, accuracy.padding_growth * outside)
            if not len(shore.places):
                return size
            away = accuracy.growth * (centre + places - shore.places[:, None])
            offshore = _hypot(shore.widths[:, None], away) + accuracy.padding_growth * outside
            return (size**-6 + np.sum(offshore**-6, axis=0)) ** (-1 / 6)

        places, cells = count_cells(sizes, 0.0, core + _SIDES * self.padding, smallest)
        count = LANES * math.ceil(cells[-1] / LANES - 0.25)
        middle = np.interp(0, places, cells)
        before = round(count * middle / cells[-1])
        wanted = np.interp(np.arange(count + 1), [0, before, count], [0, middle, cells[-1]])
        return Axis(centre + np.interp(wanted, cells, places), accuracy.order)

    def _layer_sizes(self, layered_below: float) -> tuple[Sizes, float]:
        """Return the layers' thickness by depth, and the depth down to which the data see.

        Layers are thin in the band of depths that holds the dipoles and the seabed under them,
        thinner still at the poles, and grow away from there.
        """
        accuracy = self.accuracy
        water, rock = self.water_skin, self.rock_skin
        band = np.r_[self.floors, self.depths]
        top, bottom = band.min(), band.max()
        in_band = min(water, rock, self.longest / 4) / accuracy.per_water_skin_depth
        # Each dipole needs a stencil's layers in its water. Off a coast, they thin towards the top.
        thinnest, thickest = np.sort(self.floors)[[0, -1]] / (VERTICAL_POINTS + 1)
        in_band = min(in_band, thickest if self.coastal else thinnest)
        at_centre = min(in_band, self.shortest / (3 * accuracy.per_offset))
        nearby = self.centre[:2, None] + _SIDES * self.shortest / 2
        if np.ptp(self.earth.seabed.depth_range(nearby)) > 0.01 * self.shortest:
            at_centre = min(at_centre, in_band / accuracy.slope_refinement)
        in_rock = min(rock, self.longest / 3) / accuracy.per_rock_skin_depth
        seen = bottom + min(self.longest / 3, 4 * rock)
        for_near_probes = self._near_sizes()
        lowest, highest = self.foci[:, 2].min(), self.foci[:, 2].max()

        def sizes(depth: Array) -> Array:
            under, over, air = (depth - bottom).clip(0), (top - depth).clip(0), (-depth).clip(0)
            # Fields smooth out with depth, so the limit that the rock sets eases.
            limit = max(in_rock, in_band) * (1 + under / (3 * rock))
            size = np.minimum(in_band + accuracy.depth_growth * under, limit)
            size = size + accuracy.padding_growth * (depth - seen).clip(0)
            if accuracy.condensed:
                free = depth > max(layered_below, bottom) + 2 * size
                size = np.where(free, np.minimum(size, in_band + _FREE_GROWTH_DOWN * under), size)
                size = np.maximum(size - over / 2, in_band / _FREE_REFINEMENT)
                mid_water = np.minimum(depth, over - 3 * water).clip(0)
                size = size + _FREE_GROWTH_UP * (mid_water + air)
            else:
                size += accuracy.growth * np.minimum(over, top)
                size += accuracy.padding_growth * air
            if self.coastal:
                shoal = np.maximum(thinnest + air, depth / (VERTICAL_POINTS + 1))
                size = np.where(depth < bottom, np.minimum(size, shoal), size)
            from_foci = np.abs(depth + np.clip(-depth, lowest, highest))
            near = at_centre + 2 * accuracy.growth * from_foci
            return np.minimum(np.minimum(size, near), for_near_probes(depth))

        return sizes, seen

    def _near_sizes(self) -> Sizes:
        """Return the thickest layers, by depth, that resolve the fields of the near probes.

        They are thin across the water between those and the poles. A sloping seabed becomes stairs
        on the mesh, whose steps beside the poles must be short for the probes' distance.
        """
        if not len(self.near_depths):
            return lambda depth: np.full(np.shape(depth), np.inf)
        accuracy, pole = self.accuracy, -self.centre[2]
        top, bottom = self.near_depths.min(initial=pole), self.near_depths.max(initial=pole)
        slope = slope_around(self.earth.seabed, self.centre, self.shortest)
        step = slope * self.shortest / _NEAR_STEPS if slope > _LEVEL else np.inf

        def sizes(depth: Array) -> Array:
            between = np.clip(depth, top, bottom)
            size = np.maximum(self.shortest, np.abs(between - pole)) / accuracy.per_clearance
            size = size + accuracy.growth * np.abs(depth - between)
            return np.minimum(size, step + 2 * accuracy.growth * np.abs(depth - self.floors[0]))

        return sizes

    def _node_depths(self, layered_below: float) -> Array:
        """Return ascending depths, with nodes at the surface, the poles' seabed and interfaces."""
        floor = float(self.earth.seabed.at(*self.centre[:2]))
        sizes, seen = self._layer_sizes(layered_below)
        ends = np.array([0, seen]) + _SIDES * self.padding
        places, cells = count_cells(sizes, floor, ends, float(sizes(np.array(floor))))
        fixed = [ends[0], 0.0, floor, ends[1]]
        for depth, sharp in self._interfaces(floor):
            gap = np.abs(np.subtract(fixed, depth)).min() / sizes(np.array(depth))  # in cells
            if depth < ends[1] and gap > (0.1 if sharp else 0.6):
                fixed.append(depth)
        nodes = [np.array(fixed)]
        for low, high in pairwise(np.interp(sorted(fixed), places, cells)):
            pieces = max(1, math.ceil(high - low - 0.3))
            nodes.append(np.interp(np.linspace(low, high, pieces + 1)[1:-1], cells, places))
        return np.sort(np.concatenate(nodes))

    def _interfaces(self, floor: float) -> Iterator[tuple[float, bool]]:
        """Yield the depths that deserve a node, sharpest first, and whether each is a sharp step.

        A thin resistor that shares a cell with other rock acts as if it lay at that cell's middle.
        """
        earth, rock, core = self.earth, self.earth.rock, self.core
        if isinstance(rock, Layers):
            depths = floor + rock.tops[1:]
            steps = np.abs(np.diff(np.log([rock.rho_h, rock.rho_v]))).max(axis=0)
        else:
            depths = rock.grid.depth[1:-1]
            cells = rock.grid.columns(core)
            x, y = overlap(core[0], rock.grid.easting), overlap(core[1], rock.grid.northing)
            area = np.outer(y[0, cells[1]], x[0, cells[2]]).ravel()
            logs = np.log([rock.rho_h[cells], rock.rho_v[cells]])
            steps = np.abs(np.diff(logs, axis=1)).max(axis=0).reshape(-1, len(area))
            steps = _widespread(steps, area, _SHARP if self.rock_will_change else 0)
        shallowest = 0 if earth.sea_in_grid else earth.seabed.depth_range(core)[0]
        keep = (depths > shallowest) & ((steps > 0) | self.rock_will_change)
        depths = np.r_[depths[keep], earth.water.tops[1:]]
        steps = np.r_[steps[keep], np.abs(np.diff(np.log(earth.water.rho_h)))]
        sharp = steps > _SHARP
        order = np.lexsort((depths, np.where(sharp, -steps, 0)))
        return zip(depths[order], sharp[order], strict=True)

    def _window(self, z: Array, top: float, bottom: float) -> range:
        """Return the z nodes that hold the depths from `top` to `bottom`, and every stencil."""
        shallowest, deepest = self.earth.seabed.depth_range(self.reach)
        share = np.min(self.depths / self.floors, initial=1)  # of the water's depth, at the highest
        first = np.searchsorted(z, -max(bottom, deepest), side="right") - 2
        last = np.searchsorted(z, -top) + VERTICAL_POINTS
        last = max(last, np.searchsorted(z, -share * shallowest) + 1)
        return range(max(int(first), 0), min(last, np.searchsorted(z, 0.0)) + 1)


def _widespread(steps: Array, area: Array, least: float) -> Array:
    """Return at each depth the greatest of steps [depth, column] that enough of the area reaches.

    The stairs of a dipping boundary each cover too little to count. A step up to `least` becomes 0.
    """
    greatest = np.zeros(len(steps))
    for depth in np.flatnonzero((steps > least) @ area > _INTERFACE_AREA):
        ranked = steps[depth].argsort()
        enough = np.sum(area[ranked].cumsum() < 1 - _INTERFACE_AREA)
        greatest[depth] = steps[depth, ranked[enough]]
    return greatest


def _any_vertical(dipoles: Dipoles) -> bool:
    """Say whether any of these dipoles is electric, and points mostly up or down."""
    return bool(np.any(~dipoles.magnetic & (np.abs(dipoles.direction[:, 2]) > _UPRIGHT)))


def _hypot(first: Array | float, second: Array) -> Array:
    """Return √(first² + second²). NumPy's own guards against overflow, and is five times slower."""
    return np.sqrt(first * first + second * second)


def count_cells(sizes: Sizes, centre: float, ends: Array, finest: float) -> tuple[Array, Array]:
    """Return close places between two ends, and how many cells of these sizes lie before each."""
    low, high = np.arcsinh((ends - centre) / finest)
    places = centre + finest * np.sinh(np.linspace(low, high, 4000))
    return places, np.append(0, np.cumsum(np.diff(places) / sizes((places[1:] + places[:-1]) / 2)))
