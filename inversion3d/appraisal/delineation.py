"""Finds the resistive bodies of an image, and measures each with its error bars."""

import numpy as np
from scipy import ndimage

from inversion3d.appraisal.estimates import Anomaly
from inversion3d.appraisal.posterior import Posterior
from inversion3d.arrays import Array
from inversion3d.inversion.resistors import Resistors

_LEAST_STRENGTH = 0.5  # of a: a body's core raises ρv by at least this share,
_CORE = 0.2  # and by this share of the most in its column.
# A weak part of a core is a body of its own if its transverse resistance falls to this share of its
# peak before it meets a higher one, and if it holds this share of the core's whole resistance.
_SADDLE, _LEAST_PART = 0.5, 0.05
_MOST_BODIES = 12
_FLANK, _ROOM = 2.5, 3.5  # in nodes: how far a body reaches past its core, and could move
# An image blurs a body's edges and may vary within it. So the body's transverse resistance is the
# value below which this share of its whole resistance lies.
_PLATEAU = 0.85
# The significance from which the data require an image's first body, and any further one, which
# might only make up for the lattice's steps in the first
_REQUIRED = 4.5, 7.0
_NOTED = 2.0  # the significance below which a body is not listed
# What the linearised posterior leaves out: the lattice's steps, the meshes' errors, and that the
# data level off with a strong body. These shares were set on the test bed's tuning earths.
_DEPTH_ERROR, _RESISTANCE_ERROR = 0.03, 0.25
# A deep body that the data barely require may be far stronger than its image. So this number over
# its significance is a further relative error of its resistance, up to a limit.
_LEVELLING, _MOST_LEVELLING = 6.0, 0.75
_STACKED_ERROR = 0.1  # more in depth, where two bodies lie above each other and trade resistance
_PLACED = 3.0  # the strength a below which a body may lie anywhere in the height of its image


def _summits(resistance: Array, areas: Array) -> Array:
    """Number the parts of a core's map of transverse resistance that stand apart.

    Part 1 is the area that is stated for the core. The others are hills too low to be in it.
    """
    outline, amount = _plateau(resistance, areas) / 2, resistance * areas
    summits = (resistance > outline).astype(int)
    peaks = (resistance == ndimage.maximum_filter(resistance, 3)) & (resistance > 0)
    for peak in map(tuple, np.argwhere(peaks)):
        hills = ndimage.label(resistance > _SADDLE * resistance[peak], np.ones((3, 3)))[0]
        hill = hills == hills[peak]
        is_new = resistance[hill].max() == resistance[peak] and summits[peak] <= 1
        is_low = amount[hill].sum() < outline * areas[hill].sum()
        if is_new and is_low and amount[hill].sum() > _LEAST_PART * amount.sum():
            summits[hill] = summits.max() + 1
    return summits


def _cores(strength: Array, resistance: Array, areas: Array) -> Array:
    """Number the bodies' cores from 1. A weak one is told from a strong one that it touches."""
    strong = strength > np.maximum(_LEAST_STRENGTH, _CORE * strength.max(axis=0))
    cores, count = ndimage.label(strong, np.ones((3, 3, 3)))
    for number in range(1, count + 1):
        core = cores == number
        summits = _summits(np.sum(resistance * core, axis=0), areas)
        if summits.max() > 1:
            nearest = summits[*ndimage.distance_transform_edt(summits == 0, return_indices=True)[1]]
            cores = np.where(core & (nearest > 1), cores.max() + nearest - 1, cores)
    return cores


def outline_bodies(strength: Array, resistance: Array, areas: Array) -> list[Array]:
    """Mark the nodes [level, row, column] of each body, from the greatest downwards.

    `resistance` is each node's transverse resistance, and `areas` are those of the columns.
    """
    cores = _cores(strength, resistance, areas)
    if not cores.any():
        return []
    distance, nearest = ndimage.distance_transform_edt(cores == 0, return_indices=True)
    label = cores[*nearest] * (distance < _FLANK) * (strength > 0)
    totals = ndimage.sum_labels(resistance * areas, label, np.arange(1, cores.max() + 1))
    return [label == number + 1 for number in np.argsort(-totals)[:_MOST_BODIES]]


def _plateau(resistance: Array, areas: Array) -> float:
    """Return the value that stands for a body's map of transverse resistance."""
    order = np.argsort(resistance, axis=None)
    amount = np.cumsum((resistance * areas).flat[order])
    return float(resistance.flat[order[np.searchsorted(amount, _PLATEAU * amount[-1])]])


def _half_height(share: Array, burial: Array) -> float:
    """Return the rms distance in depth of a body's shares from the middles of their columns."""
    middles = np.sum(share * burial, axis=0) / share.sum(axis=0).clip(1e-12)
    return float(np.sqrt(np.sum(share * (burial - middles) ** 2)))


def find_anomalies(unknowns: Resistors, model: Array, posterior: Posterior) -> list[Anomaly]:
    """Describe a model's bodies, the most significant first."""
    lattice, resistance = unknowns.lattice, unknowns.unit_resistance(model)
    strength = model[unknowns.bodies].reshape(unknowns.body_shape)
    burial = lattice.centres[0][: len(strength), None, None]
    depth = lattice.seabed + burial
    bodies = outline_bodies(strength, strength * resistance, lattice.areas)
    everything = np.any([np.zeros(strength.shape, bool), *bodies], axis=0)
    significances = []
    for body in bodies:
        around_others = ndimage.binary_dilation(everything & ~body) & ~body
        rise = posterior.rise_without((strength * body).ravel(), np.flatnonzero(around_others))
        significances.append(rise**0.5)
    ranked = sorted(zip(significances, bodies, strict=True), key=lambda pair: -pair[0])
    clear = [body for significance, body in ranked if significance >= _REQUIRED[0]]
    stacked_columns = sum(body.any(axis=0) for body in clear) > 1
    anomalies: list[Anomaly] = []
    for significance, body in ranked:
        if significance < _NOTED:
            break
        others = everything & ~body
        column = (strength * resistance * body).sum(axis=0)
        plateau = _plateau(column, lattice.areas)
        area = lattice.areas * (column > plateau / 2)
        # The body may be anywhere in these columns that is nearer to it than to another.
        away = [ndimage.distance_transform_edt(~marks) for marks in (body, others) if marks.any()]
        own = (away[0] < _ROOM) & (away[0] <= away[-1])
        by_strength = own * resistance * area / area.sum()
        share = by_strength * strength * body
        mean = float(share.sum())
        share /= mean
        middle, buried = float(np.sum(share * depth)), float(np.sum(share * burial))
        slopes = np.zeros((2, unknowns.size))
        slopes[:, unknowns.bodies] = (
            by_strength.ravel(),
            (by_strength * (depth - middle)).ravel() / mean,
        )
        resistance_std, depth_std = posterior.std(slopes)
        levelling = min(_LEVELLING / significance, _MOST_LEVELLING)
        relative_std = float(np.linalg.norm([resistance_std / mean, _RESISTANCE_ERROR, levelling]))
        stacked = float(np.sum(share * stacked_columns))  # as a share of the body
        missed = buried * np.hypot(_DEPTH_ERROR, stacked * _STACKED_ERROR)
        # The prior smears a faint body, mostly downwards, where the data see less of it.
        smear = _half_height(share, burial) / np.hypot(1, (strength[body].max() / _PLACED) ** 2)
        north, east = (share.sum(axis=(0, 3 - k)) @ lattice.centres[k] for k in (1, 2))
        easting, northing = lattice.grid.frame.to_map(east, north)
        anomaly = Anomaly(
            easting=float(easting),
            northing=float(northing),
            area=float(area.sum()) if lattice.grid.shape[1] > 1 else np.inf,
            depth=middle,
            depth_std=float(np.linalg.norm([depth_std, missed, smear])),
            burial=buried,
            transverse_resistance=plateau,
            transverse_resistance_std=plateau * relative_std,
            significance=significance,
            required=significance >= _REQUIRED[min(len(anomalies), 1)],
        )
        anomalies.append(anomaly)
    return anomalies
