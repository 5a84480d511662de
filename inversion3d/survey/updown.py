"""Separates the horizontal fields into up- and down-going waves that travel vertically.

With z down and the impedance Z = √(iωμ₀ρ), a down-going wave has Ex = Z Hy and Ey = −Z Hx, and an
up-going one has the opposite signs. The two parts of Ex are therefore (Ex ∓ Z Hy) / 2.
"""

from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.survey.grouping import labels, repeats
from inversion3d.survey.records import CHANNELS
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers

# Each channel's partner, and the sign that the partner has in a down-going wave
_PARTNERS = {"Ex": ("By", 1), "Ey": ("Bx", -1), "Bx": ("Ey", -1), "By": ("Ex", 1)}


@dataclass(frozen=True, eq=False)
class UpDown:
    """The up- and down-going parts of some data, in those data's units."""

    rows: Array  # of the survey: those that have their partner
    up: Array
    down: Array
    std: Array  # of either part


def separate(survey: Survey, rho: Array) -> UpDown:
    """Separate each datum whose partner in the other field was recorded too, both with phases.

    Towed receivers' data are left out.
    `rho` is the resistivity at each receiver, in Ωm, of the medium in which the parts are wanted.
    """
    data = survey.data
    sample = labels(data.receiver, line_numbers(data), data.frequency, data.source.distinct()[1])
    sample = labels(sample, repeats(labels(sample, data.channel)))
    partner, sign = np.full(len(data), -1), np.zeros(len(data))
    channel = np.where(data.amplitude_only | data.towed, -1, data.channel)
    for name, (other, polarity) in _PARTNERS.items():
        own, theirs = (np.flatnonzero(channel == CHANNELS.index(n)) for n in (name, other))
        _, i, j = np.intersect1d(sample[own], sample[theirs], return_indices=True)
        partner[own[i]], sign[own] = theirs[j], polarity
    rows = np.flatnonzero(partner >= 0)
    speed = np.sqrt(2j * np.pi * data.frequency[rows] * rho[data.receiver[rows]] / mu_0)  # Z / μ₀
    factor = sign[rows] * np.where(data.magnetic[rows], 1 / speed, speed)
    own, other = data.value[rows], factor * data.value[partner[rows]]
    std = np.hypot(data.std[rows], np.abs(factor) * data.std[partner[rows]]) / 2
    return UpDown(rows, (own - other) / 2, (own + other) / 2, std)
