"""The tasks for magnetotelluric data: two plane waves at one frequency serve all receivers.

A wave that comes down through the air and a layered sea is the same as that of a sheet of current
over the relief, so two such sheets are the poles. Their strength does not matter, since the fields
are divided by the level H at each receiver. The walls are so far away that only that strength
feels them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth.frame import Frame
from inversion3d.earth.model import Earth
from inversion3d.modelling.accuracy import Accuracy
from inversion3d.modelling.dipoles import Dipoles, Stencils, stencils
from inversion3d.modelling.level_coils import with_level_coils
from inversion3d.modelling.plane_wave_design import PlaneWaveDesign
from inversion3d.modelling.task import Engine, Solved, Task, Terms
from inversion3d.modelling.wiring import receiver_places, upright
from inversion3d.solver.mesh import Mesh
from inversion3d.survey import impedances
from inversion3d.survey.grouping import first_rows, groups, labels
from inversion3d.survey.scales import usual_spacing
from inversion3d.survey.survey import Survey

_WIDEST_TILE = 40  # receivers' spacings along a side of one mesh
_TOLERANCE = 0.1  # times the accuracy's, since H is a small difference of E at long periods
_THIN_SEA, _TIGHTEST = 0.01, 1e-3  # in mean skin depths, and the least factor on the tolerance
_LEVEL_H = [3, 4]  # among a wave's (E north, east, down, H north, east, down)


def sheets(mesh: Mesh) -> Stencils:
    """Return two sheets of 1 A/m, along x and along y, at the top of a mesh's window.

    If the window reaches into the air, they lie at the sea's surface.
    """
    z = min(len(mesh.window) - 1, int(np.searchsorted(mesh.z.nodes, 0.0)) - mesh.window.start)
    dy, _, dx = mesh.edge_sizes
    areas = np.zeros(mesh.shape)
    areas[:2, :, z] = dy[:2, :, None] * dx[:2, None]
    areas[0, 0] = areas[1, :, :, 0] = 0  # These edges lie in the walls.
    edges = np.flatnonzero(areas)
    entries = areas.flat[edges], (edges // areas[0].size, np.arange(len(edges)))
    return Stencils(edges, sparse.csr_array(entries), np.ones(2))


def six_sensors(sites: Array) -> Dipoles:
    """Return E and then B, each north, east and down, at every site [site, (x, y, z)]."""
    count = 6 * len(sites)
    direction = np.tile(upright(np.eye(3)), (2 * len(sites), 1))
    return Dipoles(sites.repeat(6, axis=0), direction, np.zeros(count), np.arange(count) % 6 > 2)


class PerUnitH:
    """A solved task whose fields are those of a unit level H, as `survey.impedances` has them."""

    def __init__(self, raw: Solved) -> None:
        self._raw = raw
        both = raw.field.reshape(-1, 2, 6)  # [row, sheet, component]
        self._mixing = np.linalg.inv(both[..., _LEVEL_H])  # [row, wave, sheet]
        self._unit = self._mixing @ both
        self.field = self._unit[..., impedances.HELD].reshape(-1, impedances.WIDTH)

    @property
    def cells(self) -> tuple[slice, slice, slice]:
        """The part of the model's grid that the task reaches."""
        return self._raw.cells

    def jvec(self, change: Array) -> Array:
        """Return the change in `field` for a change of the model."""
        mixed = self._mixing @ self._raw.jvec(change).reshape(-1, 2, 6)
        mixed -= mixed[..., _LEVEL_H] @ self._unit
        return mixed[..., impedances.HELD].reshape(-1, impedances.WIDTH)

    def jtvec(self, weight: Array) -> Array:
        """Return the gradient of Re Σ weight × `field`."""
        mixed = np.zeros(self._unit.shape, complex)
        mixed[..., impedances.HELD] = weight.reshape(-1, 2, 4)
        mixed[..., _LEVEL_H] -= mixed @ self._unit.swapaxes(1, 2)
        return self._raw.jtvec((self._mixing.swapaxes(1, 2) @ mixed).reshape(-1, 12))


@dataclass(frozen=True, eq=False)
class PlaneWaveTask(Task):
    """The MT data of neighbouring receivers at one frequency. Its `poles` only name the sheets."""

    @property
    def width(self) -> int:
        """The number of columns of its fields."""
        return impedances.WIDTH

    @property
    def rough(self) -> bool:
        """Never, for an impedance at a long period needs more digits than it has itself."""
        return False

    def pole_stencils(self, earth: Earth) -> Stencils:
        """Return the two sheets."""
        return sheets(self.mesh)

    def probe_stencils(self, earth: Earth) -> Stencils:
        """Return the sensors, of which the level coils read by Ampère's law.

        Their weights are complex, while engines take real ones. So `probes` has each sensor twice,
        first for the real parts and then for the imaginary ones.
        """
        sensors = self.probes[: len(self.probes) // 2]
        usual = stencils(self.mesh, earth.seabed, self.reach, self.frequency, sensors)
        weights, edges = with_level_coils(
            usual, self.mesh, earth, self.reach, self.frequency, sensors
        )
        parts = sparse.vstack([weights.real, weights.imag], "csr")
        parts.eliminate_zeros()
        return Stencils(edges, sparse.csr_array(parts), np.r_[usual.factor, 1j * usual.factor])

    def simulate(self, earth: Earth) -> Solved:
        """Solve for both waves in this earth."""
        return PerUnitH(super().simulate(earth))


def _tiles(places: Array, side: float) -> Array:
    """Return the number of each place's tile, of equal ones that are at most `side` wide."""
    low, extent = places.min(axis=0), np.ptp(places, axis=0) + 1
    return labels(*np.floor((places - low) / extent * np.ceil(extent / side).clip(1)).T)


def _tolerance(design: PlaneWaveDesign) -> float:
    """Return that of the solves. It is tighter in a sea so shallow that E hardly changes in it."""
    thin = min(design.floors.min() / np.sqrt(design.water_skin * design.rock_skin) / _THIN_SEA, 1)
    return float(_TOLERANCE * design.accuracy.tolerance * max(thin**3, _TIGHTEST))


def plane_wave_tasks(
    survey: Survey,
    earth: Earth,
    frame: Frame,
    accuracy: Accuracy,
    rock_will_change: bool,
    engine: Engine,
) -> Iterator[Task]:
    """Yield the tasks for a survey's MT data, in an earth that is seen from `frame`."""
    natural = np.flatnonzero(survey.data.natural)
    if not len(natural):
        return
    on_map, frequency = receiver_places(survey)[natural], survey.data.frequency[natural]
    places = frame.points_from_map(on_map)
    spacing = usual_spacing(places[:, :2])
    for rows in groups(frequency, _tiles(places[:, :2], _WIDEST_TILE * spacing)):
        site = labels(survey.data.receiver[natural[rows]])
        first, hertz = rows[first_rows(site)], float(frequency[rows[0]])
        design = PlaneWaveDesign(earth, hertz, places[first], spacing, accuracy, rock_will_change)
        row, sheet, part, sensor = np.indices((len(rows), 2, 2, 6)).reshape(4, -1)
        direction = np.eye(12)[6 * sheet + sensor] / np.where(sensor > 2, mu_0, 1)[:, None]
        yield PlaneWaveTask(
            name=f"the plane waves at {hertz:g} Hz",
            frequency=hertz,
            mesh=design.mesh(),
            reach=design.reach,
            tolerance=_tolerance(design),
            engine=engine,
            poles=six_sensors(design.centre[None])[:2],
            probes=six_sensors(np.tile(on_map[first], (2, 1))).seen_from(frame),
            rows=natural[rows],
            terms=Terms(row, sheet, 6 * (part * len(first) + site[row]) + sensor, direction),
            frame=frame,
        )
