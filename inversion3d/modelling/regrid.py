"""Averages the earth's conductivity onto a mesh's edges, and differentiates that average.

Each edge sees resistances in series along itself and in parallel across. Where the seabed cuts an
edge's volume, σh is the arithmetic mean over depth and σv the harmonic one. So over depth it is σh
or ρv that is averaged, and the argument `vertical` says which of the two is meant.

On a slope, those means make stairs, which disturb Ez. A `RampedMesh` avoids most of that.
"""

from collections.abc import Iterator

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import AIR, Earth, Layers, ResistivityModel, overlap
from inversion3d.modelling.chains import Chain, Scale, X, Y, Z
from inversion3d.solver.mesh import Axis, Conductivity, Mesh


class RampedMesh(Mesh):
    """A mesh on which current climbs a sloping seabed through water alone, as Ez needs.

    A node less than half a layer under the seabed has water in its horizontal edges. The current in
    that water would have to leave through the rock in the vertical edge above, and would pile up
    at each stair. So that rock is counted in the edge below, which keeps the column's resistance.
    """


def dual_ends(axis: Axis) -> Array:
    """Return the ends of the intervals that belong to an axis's nodes."""
    return np.r_[axis.nodes[0], axis.centres, axis.nodes[-1]]


class Regridding:
    """One earth on one mesh. Beyond the area `reach`, the earth continues outwards unchanged.

    `values` is σ [component, y, z, x] in S/m, on the edges, or with `on_cells` on each slot's cell.
    Gridded rock also gives `cells`, the part of its grid within reach, and the derivatives. With
    `single` it is averaged in single precision, which is quicker and suits loose tolerances.
    """

    def __init__(
        self, mesh: Mesh, earth: Earth, reach: Array, on_cells: bool = False, single: bool = False
    ) -> None:
        self.mesh, self.earth, self.reach = mesh, earth, reach
        self._on_cells = on_cells
        self._ramped = isinstance(mesh, RampedMesh) and not (on_cells or earth.sea_in_grid)
        if isinstance(earth.rock, ResistivityModel):
            self.cells = earth.rock.grid.columns(reach)
            self._chains = self._from_cells(earth.rock, np.float32 if single else np.float64)
            values = [chain.value for chain in self._chains]
        else:
            values = [self._from_layers(earth.rock, component) for component in range(3)]
        self.values = self._in_slots(values)
        self.values[2, :, -1] = self.values[2, :, -2]  # a slot without a cell must add no contrast

    @property
    def conductivity(self) -> Conductivity:
        """σ as the solver takes it: on the edges, and as layers outside the window."""
        sigma_h, rho_v = self._layered(vertical=False), self._layered(vertical=True)
        return Conductivity(self.values, sigma_h, 1 / rho_v)

    def _in_slots(self, components: list[Array]) -> Array:
        """Stack the three components in one array, with zeros where one has no top slot."""
        slots = np.zeros(self.mesh.shape)
        for target, values in zip(slots, components, strict=True):
            target[:, : values.shape[Z]] = values
        return slots

    def _window(self, vertical: bool) -> Array:
        """Return the depths that bound the volumes of the window's edges, from the bottom up."""
        first, stop = self.mesh.window.start, self.mesh.window.stop
        if vertical or self._on_cells:
            return -self.mesh.z.nodes[first:stop]
        return -dual_ends(self.mesh.z)[first : stop + 1]

    def _layered(self, vertical: bool) -> Array:
        """Return mean σh or ρv at every z in one column. Outside the window, any serves."""
        easting, northing = self.reach.mean(axis=1)
        floor = self.earth.seabed.at(easting, northing)
        rock = self.earth.profile(easting, northing)
        depths = -(self.mesh.z.nodes if vertical else dual_ends(self.mesh.z))
        return self._column_means(rock, floor, depths[:, None], vertical)[:, 0]

    def _sea_integral(self, depths: Array, vertical: bool) -> Array:
        """Integrate σh or ρv of the air and the water, from the surface to each depth."""
        water = self.earth.water
        air = np.minimum(depths, 0) * (AIR if vertical else 1 / AIR)
        return air + water.integral(_property(water, vertical), depths)

    def _footprints(self, component: int) -> Iterator[tuple[Array, Array]]:
        """Yield the positions of the edges and the ends of their volumes, along x and then y."""
        for k, axis in enumerate((self.mesh.x, self.mesh.y)):
            if k == component or self._on_cells:
                yield axis.centres, axis.nodes
            else:
                yield axis.nodes[:-1], dual_ends(axis)[:-1]

    def _floor(self, component: int) -> Array:
        """Return the seabed's depth [y, 1, x] at the edges themselves.

        A mean over their footprints would smear rock into the sea, where the dipoles read Ez.
        """
        (x, _), (y, _) = self._footprints(component)
        return self.earth.seabed.on_grid(x.clip(*self.reach[0]), y.clip(*self.reach[1]))[:, None]

    def _ramps(self, floor: Array) -> tuple[Array, Array]:
        """Return the depth of the node under the seabed, and how much of the rock between sinks.

        All of it sinks within half a layer. The share then fades over half a column's relief.
        """
        z = self.mesh.z
        under = np.searchsorted(z.nodes, -floor, side="right") - 1
        node, height = -z.nodes[under], z.widths[under]
        relief = np.hypot(*np.gradient(floor, axis=(Y, X)))
        fading = relief.clip(1e-6, height) / 2
        return node, (1 - (node - floor - height / 2) / fading).clip(0, 1)

    def _column_means(
        self, rock: Layers, floor: Array, depths: Array, vertical: bool, wet: Array | None = None
    ) -> Array:
        """Return mean σh or ρv between successive depths, of sea over layered rock.

        The water reaches down to `wet` if that is given, and the rock there is counted below it.
        """
        wet = floor if wet is None else wet
        total = self._sea_integral(np.minimum(depths, wet), vertical)
        total += rock.integral(_property(rock, vertical), (depths - floor) * (depths > wet))
        return np.diff(total, axis=-2) / np.diff(depths, axis=0)

    def _from_layers(self, rock: Layers, component: int) -> Array:
        """Return one component's σ [y, z, x], for layers that follow the seabed."""
        vertical = component == 2
        depths, floor = self._window(vertical)[:, None], self._floor(component)
        mean = self._column_means(rock, floor, depths, vertical)
        if vertical and self._ramped:
            node, sunk = self._ramps(floor)
            mean += sunk * (self._column_means(rock, floor, depths, vertical, node) - mean)
        return 1 / mean if vertical else mean

    def _under_sea(self, rock: Chain, component: int) -> Chain:
        """Mix mean σh or ρv of the rock with the water's and the air's."""
        vertical = component == 2
        depths = self._window(vertical)
        bottom, height = depths[:-1, None], -np.diff(depths)[:, None]
        if self.earth.sea_in_grid:
            return rock.mix((bottom / height).clip(0, 1), AIR if vertical else 1 / AIR)
        floor = self._floor(component)
        wet = int(np.sum(depths[1:] >= floor.max()))  # the first layer that holds any water
        share = ((bottom[wet:] - floor) / height[wet:]).clip(0, 1)
        sea = -np.diff(self._sea_integral(depths[wet:], vertical))[:, None] / height[wet:]
        if depths[0] > 0 > depths[-1] and not (vertical or self._on_cells):
            sea = self._over_shoals(sea, depths[wet:], floor)
        return rock.mix(share, sea, first=wet)

    def _over_shoals(self, sea: Array, depths: Array, floor: Array) -> Array:
        """Correct the mean σh [z, 1] of air and water, where rock takes the place of that water.

        The volumes at the sea surface hold both. Over land, all in them that is not rock is air.
        """
        surface = int(np.sum(depths[1:] >= 0))
        bottom, top = depths[surface : surface + 2]
        if floor.min() >= bottom:
            return sea
        water = np.minimum(floor[:, 0], bottom)
        sea = sea + np.zeros_like(floor)
        sea[:, surface] = (self._sea_integral(water, False) - top / AIR) / (water - top)
        return sea

    def _under_ramps(self, rock: Chain) -> Chain:
        """Mix mean ρv of the rock with the sea's, on a `RampedMesh`. `rock` has one layer more."""
        depths, floor = self._window(vertical=True)[:, None], self._floor(2)
        (node, sunk), height = self._ramps(floor), -np.diff(depths, axis=0)
        wet = floor + sunk * (node - floor)
        own = (depths[:-1] - wet).clip(0, height)
        above = (depths[1:] == node) * (wet - floor)
        sea = -np.diff(self._sea_integral(np.minimum(depths, wet), True), axis=Z)
        return rock.sink(own / height, above / height, sea / height)

    def _from_cells(self, rock: ResistivityModel, dtype: type) -> list[Chain]:
        """Return each component's σ, as a chain from ln ρh or ln ρv on `cells`."""
        grid, (_, rows, columns) = rock.grid, self.cells
        easting = grid.easting[columns.start : columns.stop + 1]
        northing = grid.northing[rows.start : rows.stop + 1]
        sigma_h = 1 / np.ascontiguousarray(rock.rho_h[self.cells].transpose(1, 0, 2), dtype)
        rho_v: Array = np.ascontiguousarray(rock.rho_v[self.cells].transpose(1, 0, 2), dtype)
        ends_h, ends_v = self._window(vertical=False), self._window(vertical=True)
        if self._ramped:  # The layer above a team's slab may hand rock down to it.
            ends_v = np.append(ends_v, -self.mesh.z.nodes.take(self.mesh.window.stop, mode="clip"))
        # Anything that a grid holds above the sea surface is not read.
        down_h, down_v = (overlap(_submerged(ends), grid.depth) for ends in (ends_h, ends_v))
        rho_h = Chain(sigma_h, (Scale(-sigma_h),)).average(down_h, Z).reciprocal()
        sigma_v = Chain(rho_v, (Scale(rho_v),)).average(down_v, Z).reciprocal()
        chains = []
        for component in range(3):
            (_, x_ends), (_, y_ends) = self._footprints(component)
            steps = (overlap(x_ends, easting), X), (overlap(y_ends, northing), Y)
            if component == 2:  # in parallel along x and y
                chain = sigma_v.average(*steps[0]).average(*steps[1]).reciprocal()
                chain = self._under_ramps(chain) if self._ramped else self._under_sea(chain, 2)
                chains.append(chain.reciprocal())
            else:  # in series along the edge, and then in parallel across it
                chain = rho_h.average(*steps[component]).reciprocal().average(*steps[1 - component])
                chains.append(self._under_sea(chain, component))
        return chains

    def derivative(self, change: Array) -> Array:
        """Return the change in `values` for a change [(ln ρh, ln ρv), …] on `cells`."""
        horizontal, vertical = np.ascontiguousarray(change.transpose(0, 2, 1, 3))
        x, y, z = self._chains
        return self._in_slots([x.forward(horizontal), y.forward(horizontal), z.forward(vertical)])

    def transpose(self, slots: Array) -> Array:
        """Apply the transpose of `derivative` to an array shaped like `values`."""
        x, y, z = (
            chain.backward(weight[:, : chain.value.shape[Z]].astype(chain.value.dtype))
            for chain, weight in zip(self._chains, slots, strict=True)
        )
        return np.array([(x + y).transpose(1, 0, 2), z.transpose(1, 0, 2)])


def _property(layers: Layers, vertical: bool) -> Array:
    """Return ρv or σh of each layer, which is what averages arithmetically over depth."""
    return layers.rho_v if vertical else 1 / layers.rho_h


def _submerged(depths: Array) -> Array:
    """Return descending depths, with those above the sea surface squeezed in just under it."""
    return np.maximum(depths, 1e-6 * np.arange(len(depths), 0, -1))
