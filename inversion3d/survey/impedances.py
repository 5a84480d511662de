"""Magnetotelluric data, from the fields of two plane waves and a receiver's axes.

An MT datum's `field` holds, for a level H of 1 A/m to the north and then to the east, the four
values (E north, E east, E down, H down). No pose enters it. With the sensors' directions as the
rows of A, each wave gives the readings A E and A H, and the impedance and the tipper solve

    (Ex, Ey) = Z (Hx, Hy),      Hz = T (Hx, Hy).
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array

WIDTH = 8  # of such a field
HELD = [0, 1, 2, 5]  # which of a wave's (E north, east, down, H north, east, down) it holds

# For each of Zxx, Zxy, Zyx, Zyy, Tx and Ty: the sensor above its fraction bar, and the H below it
_ABOVE, _BELOW = np.array([0, 0, 1, 1, 5, 5]), np.array([0, 1, 0, 1, 0, 1])


class Transfer(NamedTuple):
    """MT data and their derivatives: a datum changes by Σ waves[p] sensing[c] δfield[p, c]."""

    value: Array  # […, datum]
    waves: Array  # […, datum, wave]
    sensing: Array  # […, datum, (E north, east, down, H north, east, down)]


def transfer(field: Array, axes: Array, element: Array) -> Transfer:
    """Return the data that sensors along `axes` […, datum, sensor, 3] give of these fields.

    `element` is each datum's index into MT_CHANNELS.
    """
    each, both = np.arange(len(field)), field[:, :WIDTH].reshape(-1, 2, 4).swapaxes(1, 2)
    electric = both[:, :3]
    magnetic = np.concatenate([np.broadcast_to(np.eye(2), (len(field), 2, 2)), both[:, 3:]], 1)
    tipper = (_ABOVE[element] > 2)[:, None]
    above, coils = axes[..., each, _ABOVE[element], :], axes[..., 3:5, :]
    readings = above[..., None, :] @ np.where(tipper[:, None], magnetic, electric)
    (xx, xy), (yx, yy) = np.moveaxis(coils @ magnetic, (-2, -1), (0, 1))
    inverse = np.moveaxis(np.array([[yy, -xy], [-yx, xx]]) / (xx * yy - xy * yx), (0, 1), (-2, -1))
    row = readings @ inverse
    sensing = np.concatenate([above * ~tipper, above * tipper - (row @ coils)[..., 0, :]], -1)
    below = _BELOW[element]
    return Transfer(
        row[..., each, 0, below], inverse.swapaxes(-1, -2)[..., each, below, :], sensing
    )


def apparent_resistivity(impedance: Array, frequency: Array | float) -> Array:
    """Return |Z|² / ωμ in Ωm."""
    return np.abs(impedance) ** 2 / (2 * np.pi * frequency * mu_0)


def penetration(impedance: Array, frequency: Array | float) -> Array:
    """Return Niblett and Bostick's depth |Z| / ωμ, in metres below the seabed."""
    return np.abs(impedance) / (2 * np.pi * frequency * mu_0)


def layered_impedance(tops: Array, rho: Array, frequency: Array) -> Array:
    """Return Zxy in Ω at the top of layers, whose last never ends, by Wait's recursion."""
    induction = 2j * np.pi * np.asarray(frequency) * mu_0
    impedance = np.sqrt(induction * rho[-1])
    for thickness, resistivity in zip(np.diff(tops)[::-1], rho[-2::-1], strict=True):
        own = np.sqrt(induction * resistivity)
        tanh = np.tanh(own / resistivity * thickness)
        impedance = own * (impedance + own * tanh) / (own + impedance * tanh)
    return impedance
