"""Designs the mesh for magnetotelluric data at one frequency.

A plane wave has no offset to go by. The mesh is fine under the receivers, by their spacing, and
reaches many skin depths to every side, with the relief and the coasts that lie there.
"""

import math

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, Layers, rock_skin_depth, skin_depth
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.design import MeshDesign, Sizes, count_cells
from inversion3d.modelling.dipoles import VERTICAL_POINTS
from inversion3d.modelling.regrid import RampedMesh
from inversion3d.solver.mesh import Axis, Mesh
from inversion3d.solver.simd import LANES

_SIDES = np.array([-1, 1])
_PADDING = 2.5  # times the accuracy's own, in skin depths
_WIDEST_SCALE, _LEAST_SCALE = 2.0, 1000.0  # in water depths, and in metres
_PER_SCALE = 1.35  # cells, times the accuracy's to a skin depth raised to 1.5
_STEEPER = 1.5  # times the accuracy's growths, and its cells to a skin depth downwards
_NEAR = 3  # scales from a receiver, beyond which cells grow as in the padding
# Beyond so many lengths of the survey they grow by this, near the most that the differences bear.
_FAR, _FASTEST = 3, 0.95
_ENDLESS = 100  # times the padding: the half width of an axis along which nothing changes
_SEEN, _SPENT = 2, 4  # falls by e, to where layers grow quickly, and to the mesh's bottom
_COVER_STEP, _PER_COVER = np.log(3), 2  # in ln ρ under a cover, and the layers over its thickness
_BARE = 100  # times the water's resistivity, from which the top of the rock counts as bare
# In a forward run, columns narrow until such rock climbs so many layers in one, but only so much.
_STAIRS, _MOST_NARROWING = 1.5, 2
_OVER_RELIEF = 0.15  # times the growth beyond the receivers, where such relief matters too
_SAMPLES = 41  # along each side of an area, at which the seabed is compared


class PlaneWaveDesign(MeshDesign):
    """The rules for a mesh around `sites` [site, (x, y, z)], which usually lie `spacing` apart.

    With `plane`, the mesh is for plane waves. Otherwise it is for dipoles at the sites.
    """

    def __init__(
        self,
        earth: Earth,
        frequency: float,
        sites: Array,
        spacing: float,
        accuracy: Accuracy,
        rock_will_change: bool,
        plane: bool = True,
    ) -> None:
        self.earth, self.accuracy, self.rock_will_change = earth, accuracy, rock_will_change
        self.foci, self._plane = sites, plane
        self.centre = sites[np.linalg.norm(sites - sites.mean(axis=0), axis=1).argmin()]
        self.depths, self.floors = -sites[:, 2], earth.seabed.at(*sites.T[:2])
        self.water_skin = skin_depth(earth.water.rho_h.min(), frequency)
        rocks = [earth.profile(*site[:2]) for site in sites]
        skins = [rock_skin_depth(rock, frequency) for rock in rocks]
        self.rock_skin, self._frequency = max(skins), frequency
        self.scale = min(spacing, max(_WIDEST_SCALE * self.floors.min(), _LEAST_SCALE))
        if not plane:
            self.scale = min(self.scale, min(skins))
        self.core = np.c_[sites.min(axis=0), sites.max(axis=0)][:2] + _SIDES * self.scale
        farthest = max(self.rock_skin, self.floors.max())
        self.padding = accuracy.padding * farthest * (_PADDING if plane else 1)
        self.reach = self.core + _SIDES * self.padding
        # Over bare rock the current must follow the relief in the water, and feels its stairs.
        bare = max(rock.rho_v[0] for rock in rocks) > _BARE * earth.water.rho_h.min()
        self._ramped = plane and bare and np.ptp(earth.seabed.depth_range(self.core)) > 0

    def mesh(self) -> Mesh:
        """Return the mesh. The top of its window is in the sea, or at the surface."""
        x, y = map(self._axis, (0, 1))
        ranges = [self.earth.varying_depths(area) for area in (self.core, self.reach)]
        top, bottom = np.min(ranges), np.inf if self.rock_will_change else np.max(ranges)
        z = -self._node_depths(bottom)[::-1]
        if not self.accuracy.condensed:
            return Mesh(x, y, Axis(z), range(len(z)))
        kind = RampedMesh if self._ramped else Mesh
        first = np.searchsorted(z, -bottom, side="right") - 2
        last = np.searchsorted(z, -min(top, self.depths.min())) + VERTICAL_POINTS + 1
        return kind(x, y, Axis(z), range(max(first, 0), min(last, np.searchsorted(z, 0.0)) + 1))

    def _is_constant_along(self, axis: int) -> bool:
        rock = self.earth.rock
        if (
            not isinstance(rock, Layers)
            and rock.grid.shape[2 - axis] > 1
            and (self.rock_will_change or np.ptp(rock.both, axis=3 - axis).any())
        ):
            return False
        outwards = np.sinh(np.linspace(-1, 1, _SAMPLES) * np.arcsinh(self.padding / self.scale))
        around = (np.r_[self.foci[:, k], self.centre[k] + self.scale * outwards] for k in range(2))
        return bool(np.ptp(self.earth.seabed.on_grid(*around), axis=1 - axis).max() < 1e-3)

    def _axis(self, axis: int) -> Axis:
        accuracy, centre = self.accuracy, self.centre[axis]
        if self._plane and self._is_constant_along(axis):
            nodes = centre + _ENDLESS * self.padding * np.linspace(-1, 1, LANES + 1)
            return Axis(nodes, accuracy.order)
        smallest = self.scale / (_PER_SCALE * accuracy.per_skin_depth**1.5)
        if np.ptp(self.foci[:, axis]) < self.scale:  # across a single line
            smallest *= accuracy.across_line**2
        resolved = _FAR * np.ptp(self.core, axis=1).max()
        growth = min(accuracy.padding_growth, _FASTEST)
        if self._ramped and not self.rock_will_change:
            growth, resolved = _OVER_RELIEF * growth, max(resolved, self.rock_skin)
            step = smallest * np.eye(2)[axis]
            sides = (self.earth.seabed.at(*(self.foci[:, :2] + k * step).T) for k in _SIDES)
            stairs = np.abs(np.subtract(*sides)).max() / 2 / self._in_band()
            smallest /= np.clip(stairs / _STAIRS, 1, _MOST_NARROWING)
        foci = smallest * np.unique(np.round((self.foci[:, axis] - centre) / smallest))

        def sizes(places: Array) -> Array:
            # A soft minimum of the distances keeps the widths smooth between the receivers.
            distance = np.sum(np.hypot(places - foci[:, None], self.scale) ** -8, axis=0) ** -0.125
            beyond = (distance - self.scale).clip(0)
            near = np.hypot(smallest, _STEEPER * accuracy.growth * beyond)
            far = growth * (beyond - _NEAR * self.scale).clip(0)
            return np.hypot(near, far + (_FASTEST - growth) * (beyond - resolved).clip(0))

        places, cells = count_cells(sizes, 0.0, self.reach[axis] - centre, self.scale)
        count = LANES * math.ceil(cells[-1] / LANES - 0.25)
        nodes = np.interp(np.linspace(0, cells[-1], count + 1), cells, places)
        return Axis(centre + nodes, accuracy.order)

    def _in_band(self) -> float:
        """Return the layers' thickness at the receivers' depths."""
        top = skin_depth(self.earth.profile(*self.centre[:2]).rho_h[0], self._frequency)
        length = min(min(self.water_skin, top) / _STEEPER, self.scale / 2)
        shallowest = float(self.floors.min())
        return min(length / self.accuracy.per_water_skin_depth, shallowest / (VERTICAL_POINTS + 1))

    def _layer_sizes(self, layered_below: float) -> tuple[Sizes, float]:
        """Return the layers' thickness by depth, and the depth down to which the waves reach.

        Layers are thin at the receivers' depths, and in the rock are a share of its skin depth.
        """
        accuracy, water = self.accuracy, self.water_skin
        top, bottom = self.depths.min(), self.floors.max()
        rock = self.earth.profile(*self.centre[:2])
        skins = np.array([skin_depth(rho, self._frequency) for rho in rock.rho_h])
        in_band = self._in_band()
        # At 1/n² of the frequency, the skin depth is that in which the waves fall by eⁿ.
        seen, spent = (
            bottom + max(2 * self.rock_skin, rock_skin_depth(rock, self._frequency / n**2))
            for n in (_SEEN, _SPENT)
        )
        # A thin cover of the seabed needs a node under it.
        steps = np.abs(np.diff(np.log(rock.rho_h))) > _COVER_STEP
        cover = rock.tops[1:][steps].min(initial=np.inf) if np.ptp(self.floors) < 1 else np.inf

        def sizes(depth: Array) -> Array:
            under, over = (depth - bottom).clip(0), (top - depth).clip(0)
            # The waves fade with depth, and so does the harm of a thick layer.
            faded = np.exp(rock.integral(1 / skins, under).clip(max=20) / 1.5)
            limit = faded * skins[rock.index(under)] / (_STEEPER * accuracy.per_rock_skin_depth)
            size = np.minimum(in_band + accuracy.growth * under, np.maximum(limit, in_band))
            if accuracy.condensed:  # Layers under the window are free.
                size = np.where(depth > max(layered_below, bottom) + 2 * size, size / 2, size)
            size += np.minimum(accuracy.growth * np.minimum(over, top), water / 2)
            size = np.where(under > 0, np.minimum(size, _PER_COVER * cover + under / 2), size)
            return size + accuracy.padding_growth * ((depth - seen).clip(0) + (-depth).clip(0))

        return sizes, max(seen, spent - self.padding)
