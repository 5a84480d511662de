"""Computes the fields between any two dipoles in a uniform sea over layered rock.

`layered_fields` is for electric sources and receivers on the seabed. This serves the starting model
of all other data, and uses the same transmission lines. With the reflection coefficients Ra at the
surface and Rb at the seabed, in water of depth H, a field is

    Σ (A + Rb B) / (1 − Ra Rb exp(−2γH)),

summed over both modes and all wavenumbers. Only Rb depends on the rock.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth.model import AIR, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.layered_fields import (
    hankel_weights,
    propagation,
    rock_admittance,
    wavenumbers,
)
from inversion3d.modelling.proximity import pieces_of
from inversion3d.modelling.wiring import (
    as_dipoles,
    moment_factor,
    receiver_places,
    sensor_lengths,
    upright,
)
from inversion3d.survey.grouping import groups
from inversion3d.survey.rotation import receiver_axes
from inversion3d.survey.survey import Survey

_MOST_POINTS = 5  # along a wire
_POINTS_A_LENGTH = 3  # more, for each time that the gap to the other dipole goes into its length
_POINT_LIKE = 0.1  # of that gap


class _Coupling(NamedTuple):
    """Dipoles read `level` × (v · k) + `vertical` of a wave along k. Both are [point, mode, λ]."""

    level: Array
    vertical: Array


def _coupling(
    dipoles: Dipoles, voltage: Array, current: Array, wavenumber: Array, rho: float, omega: float
) -> _Coupling:
    """Couple dipoles to a wave. A source takes the negative wavenumber."""
    magnetic, down = dipoles.magnetic[:, None, None], -dipoles.direction[:, 2, None, None]
    level = np.where(magnetic, mu_0 * current * [[1], [-1]], voltage)
    ez, bz = 1j * rho * current * [[1], [0]], -voltage / omega * [[0], [1]]
    return _Coupling(level, down * wavenumber * np.where(magnetic, bz, ez))


def _level_parts(dipoles: Dipoles, outward: Array) -> Array:
    """Return v [point, mode, 1], as its part along the offset + i its part across."""
    level = (dipoles.direction[:, 1] + 1j * dipoles.direction[:, 0]) / outward
    return (level[:, None] * np.where(dipoles.magnetic[:, None], [-1j, 1], [1, -1j]))[..., None]


def _gauss_points(wires: Dipoles, gap: Array) -> tuple[Dipoles, Array, Array]:
    """Return points along wires that have these gaps to their partners, with wire and weight."""
    ratio = wires.length / gap
    counts = np.where(ratio > _POINT_LIKE, 2 + _POINTS_A_LENGTH * ratio, 1).astype(int)
    counts = counts.clip(max=_MOST_POINTS)
    wire, number = pieces_of(counts)
    rules = np.zeros((_MOST_POINTS + 1, _MOST_POINTS, 2))
    for count in range(1, _MOST_POINTS + 1):
        rules[count, :count] = np.transpose(np.polynomial.legendre.leggauss(count)) / 2
    position, weight = rules[counts[wire], number].T
    points = wires[wire]
    centre = points.centre + (position * points.length)[:, None] * points.direction
    return Dipoles(centre, points.direction, 0 * weight, points.magnetic), wire, weight


def _flattened(dipoles: Dipoles, seabed: Seabed, floor: Array) -> Array:
    """Return the depths [point, 1, 1] at which points keep their share of the water's depth."""
    share = -dipoles.centre[:, 2] / seabed.at(*dipoles.centre.T[:2]).clip(1)
    return (share.clip(0, 1) * floor)[:, None, None]


class _Block:
    """A, B and the rest [pair, mode, λ] for pairs of a sensor and a source, at one frequency."""

    def __init__(
        self, sensors: Dipoles, sources: Dipoles, frequency: float, seabed: Seabed, rho: float
    ) -> None:
        self.frequency = frequency
        factor = moment_factor(sources.magnetic, frequency)
        floor = np.mean([seabed.at(*side.centre.T[:2]) for side in (sensors, sources)], axis=0)
        distance = np.linalg.norm(sensors.centre - sources.centre, axis=1)
        gap = np.maximum(distance - (sensors.length + sources.length) / 2, distance / 10)
        sensors, pair, weight = _gauss_points(sensors, gap)
        sources, point, share = _gauss_points(sources[pair], gap[pair])
        sensors, pair, weight = sensors[point], pair[point], weight[point] * share

        step = (sensors.centre - sources.centre) @ [1j, 1, 0] + 1e-6  # north + i east
        at_sensor, at_source = (
            _flattened(side, seabed, floor[pair]) for side in (sensors, sources)
        )
        self.wavenumber = wavenumber = wavenumbers(gap.min(), 2 * distance.max())
        j0, j1 = hankel_weights(wavenumber, np.abs(step), np.abs(at_sensor - at_source).ravel())
        j0, j1 = j0[:, None], j1[:, None]
        bent = j1 / (wavenumber * np.abs(step)[:, None, None])
        both = np.array([AIR, rho])
        (_, gamma), (air, own) = propagation(wavenumber, frequency, Layers(both, both, both))
        surface = (own - air) / (own + air)
        self.own, self.echo = own, surface * np.exp(-2 * gamma * floor[:, None, None])

        # The upper dipole couples to the wave that suits the surface. The lower one couples to
        # the wave that goes down, for A, or to the one that the seabed returns, for B.
        upper, lower = np.minimum(at_sensor, at_source), np.maximum(at_sensor, at_source)
        ghost = surface * np.exp(-2 * gamma * upper)
        paths = (lower - upper, 1), (2 * floor[pair, None, None] - lower - upper, -1)
        first, second = (_level_parts(side, step / np.abs(step)) for side in (sensors, sources))
        level = first.real * second.real * (j0 - bent) + first.imag * second.imag * bent
        starts, parts = np.searchsorted(pair, np.arange(len(floor))), []
        for path, sense in paths:
            sensor, source = (
                _coupling(
                    side,
                    np.where(above, 1 + ghost, 1),
                    own * np.where(above, ghost - 1, sense),
                    sign * wavenumber,
                    rho,
                    2 * np.pi * frequency,
                )
                for side, above, sign in (
                    (sensors, at_sensor < at_source, 1),
                    (sources, at_sensor >= at_source, -1),
                )
            )
            mixed = sensor.level * first.real * source.vertical
            mixed += sensor.vertical * second.real * source.level
            mean = sensor.level * source.level * level + 1j * j1 * mixed
            mean += sensor.vertical * source.vertical * j0
            mean *= -weight[:, None, None] * np.exp(-gamma * path) / (2 * own)
            parts.append(np.add.reduceat(mean, starts) * np.reshape(factor, (-1, 1, 1)))
        self.direct, self.returned = parts

    def __call__(self, rock: Layers) -> Array:
        admittance = rock_admittance(self.wavenumber, self.frequency, rock, slopes=False)[0]
        seabed = (self.own - admittance) / (self.own + admittance)
        return np.sum(
            (self.direct + seabed * self.returned) / (1 - seabed * self.echo), axis=(1, 2)
        )


class MidwaterFields:
    """A survey's fields over any layered rock, for which the geometry is prepared once.

    The sea has its mean conductivity, and the seabed is level between each source and its
    receiver. Fixed receivers' sensors count as points.
    """

    def __init__(self, survey: Survey, seabed: Seabed, water: Layers) -> None:
        data, towed = survey.data, survey.data.towed
        needed = ~towed[:, None] | data.ellipse[:, None] | np.eye(3, dtype=bool)[data.axis]
        self._count, (self._row, self._axis) = len(data), needed.nonzero()
        row = self._row
        along = receiver_axes(np.nan_to_num(data.track[row, 3:]))[np.arange(len(row)), self._axis]
        lengths = (sensor_lengths(survey) * towed)[row]
        sensors = Dipoles(receiver_places(survey)[row], upright(along), lengths, data.magnetic[row])
        sources = as_dipoles(data.source[row])
        floor = np.median(seabed.at(*sensors.centre.T[:2]))
        rho = float(floor / water.integral(1 / water.rho_h, floor))
        self._blocks = [
            (some, _Block(sensors[some], sources[some], data.frequency[row[some[0]]], seabed, rho))
            for some in groups(data.frequency[row])
        ]

    def __call__(self, rock: Layers) -> Array:
        """Return the fields [datum, 3] over this rock."""
        field = np.zeros((self._count, 3), complex)
        for some, block in self._blocks:
            field[self._row[some], self._axis[some]] = block(rock)
        return field
