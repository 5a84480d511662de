"""Computes the fields of wires over a layered earth, and their derivatives by each resistivity.

Sources and receivers lie in the sea. For each horizontal wavenumber λ, the TM and the TE mode each
behave as a transmission line in depth, on which the level E is the voltage and the level H the
current. The rock therefore acts through one admittance Y at the seabed, and a field is

    Σ W(λ) / (Y_sea + Y) + constant,

summed over both modes and all λ. The weights W hold the geometry and the Hankel transform. They are
computed once, so a new earth or a Jacobian costs one matrix product.
"""

from functools import cache
from typing import NamedTuple

import libdlf
import numpy as np
from scipy import special
from scipy.constants import mu_0
from scipy.interpolate import BarycentricInterpolator

from inversion3d.arrays import Array
from inversion3d.earth.model import AIR, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import Sources
from inversion3d.survey.rotation import receiver_axes
from inversion3d.survey.survey import Survey

_BASE, _J0, _J1 = libdlf.hankel.key_201_2009()
_STEP = np.log(_BASE[1] / _BASE[0])  # in ln λ, of the filter and of our wavenumbers
_LAGS = np.arange(-5, 7)  # wavenumbers, between which the filter's own are interpolated
# SciPy would find these weights in a random order, and no two runs would round alike.
_BARYCENTRIC = (-1.0) ** _LAGS * special.comb(len(_LAGS) - 1, _LAGS - _LAGS[0])
_LOWEST_TOW = 1.0  # m above the seabed
_DECAYED = 40.0  # λ × height, beyond which nothing reaches the seabed
_SLOPE_SPAN = 500.0  # m to each side of a receiver, over which the seabed's slope is taken
_MOST_POINTS = 120  # along a wire
_gauss_rule = cache(np.polynomial.legendre.leggauss)


def propagation(wavenumber: Array, frequency: float, layers: Layers) -> tuple[Array, Array]:
    """Return the vertical wavenumber γ and the admittance y of each layer, [layer, (TM, TE), λ].

    TM    γ² = (λ²ρv + iωμ) / ρh      y = 1 / (ρh γ)
    TE    γ² = λ² + iωμ / ρh          y = γ / iωμ
    """
    induction = 2j * np.pi * frequency * mu_0
    rho_h, rho_v = layers.rho_h[:, None], layers.rho_v[:, None]
    tm = np.sqrt((wavenumber**2 * rho_v + induction) / rho_h)
    te = np.sqrt(wavenumber**2 + induction / rho_h)
    return np.stack([tm, te], axis=1), np.stack([1 / (rho_h * tm), te / induction], axis=1)


def rock_admittance(
    wavenumber: Array, frequency: float, rock: Layers, slopes: bool
) -> tuple[Array, Array]:
    """Return Y [mode, λ] at the seabed, and with `slopes` its derivative.

    The derivative is [(ln ρh, ln ρv), layer, mode, λ]. From the half-space upwards, a layer of
    thickness h over an admittance Y' has at its top

        Y = y (Y' + y tanh γh) / (y + Y' tanh γh).
    """
    gamma, own = propagation(wavenumber, frequency, rock)
    phase = gamma[:-1] * np.diff(rock.tops)[:, None, None]
    decay = np.exp(-2 * phase)
    tanh = (1 - decay) / (1 + decay)
    top = own.copy()
    for j in range(len(top) - 2, -1, -1):
        top[j] = own[j] * (top[j + 1] + own[j] * tanh[j]) / (own[j] + top[j + 1] * tanh[j])
    if not slopes:
        return top[0], np.empty(0)
    y, under = own[:-1], top[1:]
    # y² passed is the derivative of a layer's top admittance by that of the layer under it.
    passed = 4 * decay / ((1 + decay) * (y + under * tanh)) ** 2
    last = np.ones_like(own[:1])
    reach = np.cumprod(np.r_[last, y * y * passed], axis=0)  # ∂Y / ∂(a layer's top admittance)
    by_own = reach * np.r_[top[:-1] - y * y * under * passed, own[-1:]]  # ∂Y / ∂ ln y
    by_gamma = reach * np.r_[y * (y * y - under**2) * passed * phase, 0 * last]  # ∂Y / ∂ ln γ
    rho_h, rho_v = rock.rho_h[:, None], rock.rho_v[:, None]
    tm_v = wavenumber**2 * rho_v / (2 * rho_h * gamma[:, 0] ** 2)  # ∂ ln γ_TM / ∂ ln ρv
    te_h = -1j * np.pi * frequency * mu_0 / (rho_h * gamma[:, 1] ** 2)  # ∂ ln γ_TE / ∂ ln ρh
    derivative = np.zeros((2, *own.shape), complex)
    derivative[0, :, 0] = -(by_own[:, 0] + by_gamma[:, 0]) / 2
    derivative[1, :, 0] = (by_gamma[:, 0] - by_own[:, 0]) * tm_v
    derivative[0, :, 1] = (by_gamma[:, 1] + by_own[:, 1]) * te_h
    return top[0], derivative


def _sea(
    wavenumber: Array, frequency: float, water: Layers, floor: float, depth: Array
) -> tuple[Array, Array, Array]:
    """Return Y_sea [mode, λ], looking up from the seabed, and a voltage and a current.

    The last two are [point, mode, λ]. They are those at each `depth` of a wave that has unit
    voltage at the seabed, with the current counted upwards. By reciprocity they give what a source
    there sends to the seabed.
    """
    tops = water.tops[water.tops < floor]
    rho = np.r_[AIR, water.rho_h[: len(tops)]]
    gamma, own = propagation(wavenumber, frequency, Layers(tops, rho, rho))
    layer = np.searchsorted(tops, depth, side="right").clip(1) - 1
    voltage, current = np.zeros((2, len(depth), *own[0].shape), complex)
    upward = own[0]
    for j, (top, bottom) in enumerate(zip(tops, [*tops[1:], floor], strict=True)):
        rate, y = gamma[j + 1, 0], own[j + 1]
        reflection = (y - upward) / (y + upward)
        across = np.exp(-rate * (bottom - top))
        at_bottom = 1 + reflection * across**2
        for above in voltage, current:
            above[layer < j] *= across * (1 + reflection) / at_bottom
        inside = depth[layer == j, None, None]
        direct = np.exp(-rate * (bottom - inside)) / at_bottom
        echo = reflection * np.exp(-2 * rate * (inside - top))
        voltage[layer == j], current[layer == j] = direct * (1 + echo), y * direct * (1 - echo)
        upward = y * (2 - at_bottom) / at_bottom
    return upward, voltage, current


def wavenumbers(shortest: float, longest: float) -> Array:
    """Return the λ in 1/m that the filter needs for any field at offsets between these two."""
    return np.exp(np.arange(np.log(_BASE[0] / longest), np.log(2 * _BASE[-1] / shortest), _STEP))


def hankel_weights(wavenumber: Array, offset: Array, height: Array) -> list[Array]:
    """Return weights [point, λ] for ∫ f J0(λr) λ dλ / 2π, and for the same with J1.

    They are Key's (2009) digital filter, interpolated so that all offsets r share one set of λ.
    """
    position = np.log(_BASE[0] / (offset * wavenumber[0])) / _STEP
    first = np.floor(position).astype(int)
    shares = BarycentricInterpolator(_LAGS, np.eye(len(_LAGS)), wi=_BARYCENTRIC)(position - first)
    index = np.arange(len(wavenumber)) - first[:, None]
    # Under a source the integrand decays before it swings, and the trapezoidal rule is exact.
    near = offset < height / 2
    weights = []
    for taps, bessel in (_J0, special.j0), (_J1, special.j1):
        padded = np.pad(taps, 1)
        weight = np.zeros(index.shape)
        for lag, share in zip(_LAGS, shares.T, strict=True):
            weight += share[:, None] * padded.take(index - lag + 1, mode="clip")
        weight /= offset[:, None]
        weight[near] = bessel(wavenumber * offset[near, None]) * wavenumber * _STEP
        weights.append(weight * wavenumber / (2 * np.pi))
    return weights


class _Points(NamedTuple):
    """The point dipoles that make up some wires, over a flat seabed at the receiver's depth."""

    floor: float  # the seabed's depth
    starts: Array  # the index of each wire's first point
    place: Array  # north + i east, from the point to the receiver
    depth: Array
    level: Array  # the moment's north + i east
    down: Array  # the moment's downward part


def _points(wires: Sources, receiver: Array, seabed: Seabed) -> _Points:
    """Split wires into Gauss–Legendre points, for a receiver at (north, east, depth).

    The seabed is flattened, and each point keeps its share of the water's depth.
    """
    floor = receiver[2]
    centre, along = np.c_[wires.northing, wires.easting, wires.depth], wires.direction

    def flattened(places: Array) -> Array:
        share = places[:, 2] / seabed.at(places[:, 1], places[:, 0])
        return np.c_[places[:, :2], np.minimum(share * floor, floor - _LOWEST_TOW)]

    half = np.maximum(wires.length, 50)[:, None] / 2
    rise = flattened(centre + half * along) - flattened(centre - half * along)
    centre = flattened(centre)
    along = rise / np.linalg.norm(rise, axis=1, keepdims=True).clip(1e-9)
    # A wire gets more points as it comes closer to the receiver.
    nearest = np.sum((receiver - centre) * along, axis=1).clip(-wires.length / 2, wires.length / 2)
    clearance = np.linalg.norm(centre + nearest[:, None] * along - receiver, axis=1)
    counts = np.where(wires.length > 0, 2.5 + 4 * wires.length / clearance, 1)
    counts = counts.clip(max=_MOST_POINTS).astype(int)
    position, weight = np.hstack([_gauss_rule(count) for count in counts]) / 2
    wire = np.repeat(np.arange(len(wires)), counts)
    point = centre[wire] + (position * wires.length[wire])[:, None] * along[wire]
    moment = weight[:, None] * along[wire]
    starts = np.cumsum(counts) - counts
    place = (receiver[:2] - point[:, :2]) @ [1, 1j] + 1e-6  # never zero, so it has a direction
    depth = point[:, 2].clip(0, floor - _LOWEST_TOW)
    return _Points(floor, starts, place, depth, level=moment[:, :2] @ [1, 1j], down=moment[:, 2])


def _weights(
    wavenumber: Array, frequency: float, water: Layers, points: _Points, kinds: Array
) -> tuple[Array, Array, Array]:
    """Return W [kind, wire, component, mode, λ], the constant [kind, wire, component] and Y_sea.

    Each of `kinds` is False for E or True for B. The components are north, east and down.
    """
    offset = np.abs(points.place)
    j0, j1 = hankel_weights(wavenumber, offset, points.floor - points.depth)
    bent = j1 / (wavenumber * offset[:, None])
    sea, voltage, current = _sea(wavenumber, frequency, water, points.floor, points.depth)
    tm, te = voltage[:, 0], voltage[:, 1]
    outward = (points.place / offset)[:, None]
    moment = points.level[:, None] / outward  # radial + i across
    rho = water.rho_h[water.index(points.depth)]
    vertical = (points.down * rho)[:, None] * wavenumber * current[:, 0]
    straight = j0 - bent
    radial = np.stack([j1 * vertical - tm * straight * moment.real, -te * bent * moment.real], 1)
    across = np.stack([-tm * bent * moment.imag, -te * straight * moment.imag], 1)
    cos, sin = outward.real[..., None], outward.imag[..., None]
    north, east = cos * radial - sin * across, sin * radial + cos * across
    ez = wavenumber * (tm * j1 * moment.real + j0 * vertical)
    bz = 0.5j / (np.pi * frequency) * wavenumber * te * j1 * moment.imag
    north, east, ez, bz = (np.add.reduceat(part, points.starts) for part in (north, east, ez, bz))
    ez *= water.rho_h[water.index(points.floor - 1e-6)]
    # Ez and the level B go with the current into the rock, Y/(Y_sea + Y) = 1 − Y_sea/(Y_sea + Y).
    weights = np.zeros((len(kinds), len(north), 3, *sea.shape), complex)
    constant = np.zeros(weights.shape[:3], complex)
    for weight, fixed, magnetic in zip(weights, constant, kinds, strict=True):
        if magnetic:
            level = mu_0 * np.stack([-east, north], 1)
            weight[:, :2], weight[:, 2, 1] = -sea * level, bz
            fixed[:, :2] = level.sum(axis=(2, 3))
        else:
            weight[:, 0], weight[:, 1], weight[:, 2, 0] = north, east, -sea[0] * ez
            fixed[:, 2] = ez.sum(axis=1)
    return weights, constant, sea


def _slope_axes(seabed: Seabed, northing: Array, easting: Array) -> Array:
    """Return, as rows, where north, east and down point once tipped to the seabed's slope here."""
    span = np.array([-_SLOPE_SPAN, _SLOPE_SPAN])
    depths = seabed.at(easting + np.outer([0, 1], span), northing + np.outer([1, 0], span))
    pitch, roll = np.degrees(np.arctan(np.diff(depths)[:, 0] / np.ptp(span)))
    return receiver_axes(np.array([0, pitch, roll]))


class _Block:
    """The weights for these rows of a survey, which share one receiver and one frequency.

    A sample is the E or the B of one wire. `weights` is [sample × component, mode × λ].
    """

    def __init__(
        self, survey: Survey, rows: Array, seabed: Seabed, water: Layers, wavenumber: Array
    ) -> None:
        data = survey.data
        at = survey.receivers[data.receiver[rows[0]]]
        self.rows, self.frequency = rows, data.frequency[rows[0]]
        wires, wire = data.source[rows].distinct()
        kinds, kind = np.unique(data.magnetic[rows], return_inverse=True)
        self.sample = kind * len(wires) + wire  # of each row
        points = _points(wires, np.array([at.northing, at.easting, at.depth]), seabed)
        weights, constant, self.sea = _weights(wavenumber, self.frequency, water, points, kinds)
        self.weights, self.constant = weights.reshape(-1, self.sea.size), constant.ravel()
        self.axes = _slope_axes(seabed, at.northing, at.easting)


class LayeredFields:
    """A survey's fields over any layered rock, for which the geometry is prepared once.

    Each receiver sees layers parallel to the seabed under it. `steepest` is the sine of the
    greatest angle between a wire and the seabed. A low one keeps the wires' ends off the seabed,
    and so saves wavenumbers.
    """

    def __init__(self, survey: Survey, seabed: Seabed, water: Layers, steepest: float = 1) -> None:
        data, source = survey.data, survey.data.source
        self._count = len(data)
        height = seabed.at(source.easting, source.northing) - source.depth
        lowest = np.min(height - steepest * source.length / 2)
        reach = max(2 * (survey.offset + source.length).max(), 5000)
        least, greatest = np.log([_BASE[0] / reach, _DECAYED / max(lowest / 2, _LOWEST_TOW)])
        self._wavenumber = np.exp(np.arange(least, greatest, _STEP))
        blocks = groups(data.receiver, data.frequency)
        self._blocks = [_Block(survey, rows, seabed, water, self._wavenumber) for rows in blocks]

    def _admittances(self, rock: Layers, slopes: bool) -> dict[float, tuple[Array, Array]]:
        """Return the rock's Y, and with `slopes` its derivative, for each frequency."""
        frequencies = {block.frequency for block in self._blocks}
        return {f: rock_admittance(self._wavenumber, f, rock, slopes) for f in frequencies}

    def __call__(self, rock: Layers) -> Array:
        """Return E or B per unit moment over this rock, as [datum, (north, east, down)]."""
        admittances = self._admittances(rock, slopes=False)
        field = np.empty((self._count, 3), complex)
        for block in self._blocks:
            impedance = 1 / (block.sea + admittances[block.frequency][0])
            samples = block.weights @ impedance.ravel() + block.constant
            field[block.rows] = samples.reshape(-1, 3)[block.sample] @ block.axes
        return field

    def slopes(self, rock: Layers) -> Array:
        """Return the fields' derivatives [datum, (north, east, down), (ln ρh, ln ρv) × layer]."""
        admittances = self._admittances(rock, slopes=True)
        unknowns = 2 * len(rock.tops)
        slopes = np.empty((self._count, 3, unknowns), complex)
        for block in self._blocks:
            admittance, derivative = admittances[block.frequency]
            change = (-derivative / (block.sea + admittance) ** 2).reshape(unknowns, -1)
            samples = block.axes.T @ (block.weights @ change.T).reshape(-1, 3, unknowns)
            slopes[block.rows] = samples[block.sample]
        return slopes


def layered_fields(survey: Survey, seabed: Seabed, water: Layers, rock: Layers) -> Array:
    """Return the fields [datum, (north, east, down)] of one layered earth.

    It takes one receiver at a time, so that memory does not grow with the survey.
    """
    field = np.empty((len(survey.data), 3), complex)
    for rows in groups(survey.data.receiver):
        field[rows] = LayeredFields(survey.select(rows), seabed, water)(rock)
    return field
