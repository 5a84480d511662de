"""The fields of wires over a layered earth, with their derivatives by each layer's resistivities.

Sources and receivers lie in the sea. For each wavenumber λ and each mode, the rock therefore acts
through one admittance Y at the seabed, and a field is Σ W(λ) / (Y_sea + Y) plus a constant. The
weights W hold the geometry and are computed once, so a new earth or a Jacobian is one product.
"""

from dataclasses import dataclass

import libdlf
import numpy as np
from scipy import special
from scipy.constants import mu_0
from scipy.interpolate import BarycentricInterpolator

from inversion3d.arrays import Array
from inversion3d.earth.model import AIR, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.survey.rotation import receiver_axes
from inversion3d.survey.survey import Sources, Survey, groups

_BASE, _J0, _J1 = libdlf.hankel.key_201_2009()
_STEP = float(np.log(_BASE[1] / _BASE[0]))
_LAGS = np.arange(-5, 7)  # wavenumbers, between which the filter's own are interpolated
# SciPy would find these weights in a random order, and no two runs would round alike.
_BARYCENTRIC = (-1.0) ** _LAGS * special.comb(len(_LAGS) - 1, np.arange(len(_LAGS)))
_LOWEST_TOW = 1.0  # m
_DECAYED = 40.0  # λ × height, beyond which nothing reaches the seabed
_SLOPE_SPAN = 500.0  # m to each side of a receiver, over which the seabed's slope is taken
_MOST_POINTS = 120  # along a wire


def _propagation(wavenumber: Array, frequency: float, layers: Layers) -> tuple[Array, Array]:
    """[layer, (TM, TE), λ]: the vertical wavenumber γ, and the admittance of a half-space."""
    induction = 2j * np.pi * frequency * mu_0
    rho_h, rho_v = layers.rho_h[:, None], layers.rho_v[:, None]
    tm = np.sqrt((wavenumber**2 * rho_v + induction) / rho_h)
    te = np.sqrt(wavenumber**2 + induction / rho_h)
    return np.stack([tm, te], axis=1), np.stack([1 / (rho_h * tm), te / induction], axis=1)


def _rock_admittance(
    wavenumber: Array, frequency: float, rock: Layers, slopes: bool
) -> tuple[Array, Array]:
    """Y [mode, λ] at the seabed, and if asked its derivative [(log ρh, log ρv), layer, mode, λ]."""
    gamma, own = _propagation(wavenumber, frequency, rock)
    phase = gamma[:-1] * np.diff(rock.tops)[:, None, None]
    decay = np.exp(-2 * phase)
    tanh = (1 - decay) / (1 + decay)
    top = own.copy()
    for j in range(len(top) - 2, -1, -1):
        top[j] = own[j] * (top[j + 1] + own[j] * tanh[j]) / (own[j] + top[j + 1] * tanh[j])
    if not slopes:
        return top[0], np.empty(0)
    y, under = own[:-1], top[1:]
    passed = 4 * decay / ((1 + decay) * (y + under * tanh)) ** 2
    last = np.ones_like(own[:1])
    reach = np.cumprod(np.r_[last, y * y * passed], axis=0)  # ∂Y / ∂(a layer's top admittance)
    by_own = reach * np.r_[top[:-1] - y * y * under * passed, own[-1:]]  # per unit of log
    by_gamma = reach * np.r_[y * (y * y - under**2) * passed * phase, 0 * last]
    rho_h, rho_v = rock.rho_h[:, None], rock.rho_v[:, None]
    tm_v = wavenumber**2 * rho_v / (2 * rho_h * gamma[:, 0] ** 2)  # ∂ log γ / ∂ log ρv
    te_h = -1j * np.pi * frequency * mu_0 / (rho_h * gamma[:, 1] ** 2)
    derivative = np.zeros((2, *own.shape), complex)
    derivative[0, :, 0] = -(by_own[:, 0] + by_gamma[:, 0]) / 2
    derivative[1, :, 0] = (by_gamma[:, 0] - by_own[:, 0]) * tm_v
    derivative[0, :, 1] = (by_gamma[:, 1] + by_own[:, 1]) * te_h
    return top[0], derivative


def _sea(
    wavenumber: Array, frequency: float, water: Layers, floor: float, depth: Array
) -> tuple[Array, Array, Array]:
    """Y_sea [mode, λ], looking up from the seabed; and for each depth [point, mode, λ], the
    voltage and the upward current there of a wave with unit voltage at the seabed."""
    tops = water.tops[water.tops < floor]
    rho = np.r_[AIR, water.rho_h[: len(tops)]]
    gamma, own = _propagation(wavenumber, frequency, Layers(tops, rho, rho))
    layer = np.searchsorted(tops, depth, side="right").clip(1) - 1
    voltage, current = np.zeros((2, len(depth), *own[0].shape), complex)
    upward = own[0]
    for j, (top, bottom) in enumerate(zip(tops, [*tops[1:], floor], strict=True)):
        rate, y = gamma[j + 1, 0], own[j + 1]
        reflection, across = (y - upward) / (y + upward), np.exp(-rate * (bottom - top))
        at_bottom = 1 + reflection * across**2
        for above in voltage, current:
            above[layer < j] *= across * (1 + reflection) / at_bottom
        inside = depth[layer == j, None, None]
        direct = np.exp(-rate * (bottom - inside)) / at_bottom
        echo = reflection * np.exp(-2 * rate * (inside - top))
        voltage[layer == j], current[layer == j] = direct * (1 + echo), y * direct * (1 - echo)
        upward = y * (2 - at_bottom) / at_bottom
    return upward, voltage, current


def _hankel(wavenumber: Array, offset: Array, height: Array) -> tuple[Array, Array]:
    """[point, λ]: weights for ∫ f J0(λr) λ dλ / 2π, and for the same with J1."""
    position = np.log(_BASE[0] / (offset * wavenumber[0])) / _STEP
    first = np.floor(position).astype(int)
    shares = BarycentricInterpolator(_LAGS, np.eye(len(_LAGS)), wi=_BARYCENTRIC)(position - first)
    index = np.arange(len(wavenumber)) - first[:, None]
    # Under a source the integrand decays before it swings, and the trapezoidal rule is exact.
    near = offset < height / 2
    weights = []
    for taps, bessel in (_J0, special.j0), (_J1, special.j1):
        padded = np.pad(taps, 1)
        weight = (
            sum(
                share[:, None] * padded.take(index - lag + 1, mode="clip")
                for lag, share in zip(_LAGS, shares.T, strict=True)
            )
            / offset[:, None]
        )
        weight[near] = bessel(wavenumber * offset[near, None]) * wavenumber * _STEP
        weights.append(weight * wavenumber / (2 * np.pi))
    return weights[0], weights[1]


@dataclass(frozen=True, eq=False)
class _Points:
    """Point dipoles that make up wires, over a flat seabed at the receiver's depth."""

    starts: Array  # of each wire's points
    place: Array  # north + i east, from the point to the receiver
    depth: Array
    level: Array  # the moment's north + i east
    down: Array


def _points(wires: Sources, receiver: Array, seabed: Seabed) -> _Points:
    """Each point keeps its share of the water's depth."""
    centre, along = np.c_[wires.northing, wires.easting, wires.depth], wires.direction

    def flattened(places: Array) -> Array:
        share = places[:, 2] / seabed.at(places[:, 1], places[:, 0])
        return np.c_[places[:, :2], np.minimum(share * receiver[2], receiver[2] - _LOWEST_TOW)]

    half = np.maximum(wires.length, 50)[:, None] / 2
    rise = flattened(centre + half * along) - flattened(centre - half * along)
    centre, along = flattened(centre), rise / np.linalg.norm(rise, axis=1, keepdims=True).clip(1e-9)
    nearest = np.sum((receiver - centre) * along, axis=1).clip(-wires.length / 2, wires.length / 2)
    clearance = np.linalg.norm(centre + nearest[:, None] * along - receiver, axis=1)
    counts = np.where(wires.length > 0, 2.5 + 4 * wires.length / clearance, 1)
    counts = counts.clip(max=_MOST_POINTS).astype(int)
    rules = {count: np.polynomial.legendre.leggauss(count) for count in set(counts.tolist())}
    position, weight = np.hstack([rules[count] for count in counts.tolist()]) / 2
    wire = np.repeat(np.arange(len(wires)), counts)
    point = centre[wire] + (position * wires.length[wire])[:, None] * along[wire]
    moment = weight[:, None] * along[wire]
    return _Points(
        np.cumsum(counts) - counts,
        (receiver[:2] - point[:, :2]) @ [1, 1j] + 1e-6,
        point[:, 2].clip(0, receiver[2] - _LOWEST_TOW),
        moment[:, :2] @ [1, 1j],
        moment[:, 2],
    )


def _weights(
    wavenumber: Array, frequency: float, water: Layers, floor: float, points: _Points, kinds: Array
) -> tuple[Array, Array, Array]:
    """W [kind, wire, component, mode, λ] for each kind (0 for E, 1 for B), the constant, Y_sea."""
    offset = np.abs(points.place)
    j0, j1 = _hankel(wavenumber, offset, floor - points.depth)
    bent = j1 / (wavenumber * offset[:, None])
    sea, voltage, current = _sea(wavenumber, frequency, water, floor, points.depth)
    tm, te = voltage[:, 0], voltage[:, 1]
    outward = (points.place / offset)[:, None]
    moment = points.level[:, None] / outward
    rho = water.rho_h[water.index(points.depth)]
    vertical = (points.down * rho)[:, None] * wavenumber * current[:, 0]
    straight = j0 - bent
    radial = np.stack([j1 * vertical - tm * straight * moment.real, -te * bent * moment.real], 1)
    across = np.stack([-tm * bent * moment.imag, -te * straight * moment.imag], 1)
    cos, sin = outward.real[..., None], outward.imag[..., None]
    north, east, ez, bz = (
        np.add.reduceat(part, points.starts)
        for part in (
            cos * radial - sin * across,
            sin * radial + cos * across,
            wavenumber * (tm * j1 * moment.real + j0 * vertical),
            0.5j / (np.pi * frequency) * wavenumber * te * j1 * moment.imag,
        )
    )
    ez *= water.rho_h[water.index(floor - 1e-6)]
    # Ez and the level B go with the current into the rock, Y/(Y_sea + Y) = 1 − Y_sea/(Y_sea + Y).
    weights = np.zeros((len(kinds), len(north), 3, *sea.shape), complex)
    constant = np.zeros(weights.shape[:3], complex)
    for weight, fixed, magnetic in zip(weights, constant, kinds, strict=True):
        if magnetic:
            level = mu_0 * np.stack([-east, north], 1)
            weight[:, :2], weight[:, 2, 1], fixed[:, :2] = -sea * level, bz, level.sum(axis=(2, 3))
        else:
            weight[:, 0], weight[:, 1] = north, east
            weight[:, 2, 0], fixed[:, 2] = -sea[0] * ez, ez.sum(axis=1)
    return weights, constant, sea


def _slope_axes(seabed: Seabed, northing: float, easting: float) -> Array:
    """Rows: where north, east and down point when a flat seabed is tipped to the slope here."""
    span = np.array([-_SLOPE_SPAN, _SLOPE_SPAN])
    rises = (
        seabed.at(easting + 0 * span, northing + span),
        seabed.at(easting + span, northing + 0 * span),
    )
    pitch, roll = np.degrees(np.arctan(np.diff(rises)[:, 0] / np.ptp(span)))
    return receiver_axes(np.array([0, pitch, roll]))


@dataclass(frozen=True, eq=False)
class _Block:
    """One receiver at one frequency. A sample is the E or the B of one wire."""

    frequency: float
    rows: Array
    sample: Array  # of each row
    weights: Array  # [sample × component, mode × λ]
    constant: Array
    sea: Array
    axes: Array


class LayeredFields:
    """Each receiver sees layers parallel to the seabed under it. Fields are [datum, 3]."""

    def __init__(
        self, survey: Survey, seabed: Seabed, water: Layers, steepest: float = 1.0
    ) -> None:
        """`steepest` is the sine of the greatest angle between a wire and the seabed. A low one
        keeps the wires' ends off the seabed, and so saves wavenumbers."""
        data, source = survey.data, survey.data.source
        self._count = len(data)
        height = seabed.at(source.easting, source.northing) - source.depth
        lowest = np.min(height - steepest * source.length / 2)
        reach = max(2 * float(np.max(survey.offset + source.length)), 5000)
        least, greatest = np.log([_BASE[0] / reach, _DECAYED / max(lowest / 2, _LOWEST_TOW)])
        self._wavenumber = np.exp(np.arange(least, greatest, _STEP))
        self._blocks = []
        for rows in groups(data.receiver, data.frequency):
            at, frequency = survey.receivers[data.receiver[rows[0]]], data.frequency[rows[0]]
            wires, wire = source[rows].distinct()
            kinds, kind = np.unique(data.magnetic[rows], return_inverse=True)
            points = _points(wires, np.array([at.northing, at.easting, at.depth]), seabed)
            weights, constant, sea = _weights(
                self._wavenumber, frequency, water, float(at.depth), points, kinds
            )
            axes = _slope_axes(seabed, float(at.northing), float(at.easting))
            self._blocks.append(
                _Block(
                    frequency, rows, kind * len(wires) + wire, weights.reshape(-1, sea.size),
                    constant.ravel(), sea, axes,
                )
            )  # fmt: skip

    def _admittances(self, rock: Layers, slopes: bool) -> dict[float, tuple[Array, Array]]:
        frequencies = {block.frequency for block in self._blocks}
        return {f: _rock_admittance(self._wavenumber, f, rock, slopes) for f in frequencies}

    def __call__(self, rock: Layers) -> Array:
        field, admittances = np.empty((self._count, 3), complex), self._admittances(rock, False)
        for block in self._blocks:
            impedance = 1 / (block.sea + admittances[block.frequency][0])
            samples = block.weights @ impedance.ravel() + block.constant
            field[block.rows] = samples.reshape(-1, 3)[block.sample] @ block.axes
        return field

    def slopes(self, rock: Layers) -> Array:
        """[datum, (north, east, down), (log ρh, log ρv) × layer]."""
        unknowns, admittances = 2 * len(rock.tops), self._admittances(rock, True)
        slopes = np.empty((self._count, 3, unknowns), complex)
        for block in self._blocks:
            admittance, derivative = admittances[block.frequency]
            change = (-derivative / (block.sea + admittance) ** 2).reshape(unknowns, -1)
            samples = block.axes.T @ (block.weights @ change.T).reshape(-1, 3, unknowns)
            slopes[block.rows] = samples[block.sample]
        return slopes


def layered_fields(survey: Survey, seabed: Seabed, water: Layers, rock: Layers) -> Array:
    """Of one earth, a receiver at a time, so that memory does not grow with the survey."""
    field = np.empty((len(survey.data), 3), complex)
    for rows in groups(survey.data.receiver):
        field[rows] = LayeredFields(survey.select(rows), seabed, water)(rock)
    return field
