"""The layers that fit a survey's magnetotelluric data, as the deep part of its starting model."""

import numpy as np
from scipy.optimize import least_squares

from inversion3d.arrays import Array
from inversion3d.earth.model import Layers
from inversion3d.survey.grouping import groups
from inversion3d.survey.impedances import apparent_resistivity, layered_impedance
from inversion3d.survey.records import CHANNEL_LABELS
from inversion3d.survey.survey import Survey

_KNOT_RATIO, _LAYER_RATIO = 2.5, 1.2  # between the depths of ln ρ's knots, and of the layers' tops
_SHALLOWEST = 0.1  # the first knot, as a share of the finest depth seen
_ERROR = 0.1  # of the usual impedance at a frequency, since the earth is not layered
_SMOOTHING = 1.5  # the weight of a step in ln ρ between knots
_XY, _YX = (CHANNEL_LABELS.index(name) for name in ("Zxy", "Zyx"))


def natural_layers(
    survey: Survey, bounds: tuple[float, float], top: Layers | None
) -> Layers | None:
    """Fit smooth layers to the median of Zxy and −Zyx, or return None if there are neither.

    `top` is the rock that a controlled source has shown. It is kept down to its last layer.
    """
    data = survey.data[np.isin(survey.data.channel, [_XY, _YX])]
    if not len(data):
        return None
    logs = np.log(np.where(data.channel == _YX, -data.value, data.value))
    bands = groups(data.frequency)
    frequency = np.array([data.frequency[rows[0]] for rows in bands])
    size = np.array([np.median(logs.real[rows]) for rows in bands])
    # An unknown heading hardly matters to these, and a phase out of its quadrant is left out.
    sound = ~data.amplitude_only & (logs.imag > 0) & (logs.imag < np.pi / 2)
    phased = np.array([sound[rows].any() for rows in bands])
    phase = np.array(
        [np.median(logs.imag[rows][sound[rows]]) for rows in bands if sound[rows].any()]
    )

    first = top.tops[-1] if top else _SHALLOWEST * survey.finest_seen
    span = np.log(max(survey.deepest_seen / first, _KNOT_RATIO))
    knots = np.linspace(0, span, 1 + int(np.ceil(span / np.log(_KNOT_RATIO))))
    depths = np.arange(1, 2 + span / np.log(_LAYER_RATIO)) * np.log(_LAYER_RATIO)

    def rock(values: Array) -> Layers:
        """Return the layers for ln ρ at the knots. With a `top`, the first is that of its last."""
        upper = top or Layers(np.zeros(1), np.exp(values[:1]), np.exp(values[:1]))
        rho = np.exp(np.interp(depths, knots, np.r_[np.log(upper.rho_h[-1]), values[1:]]))
        rho_v = (rho * upper.rho_v[-1] / upper.rho_h[-1]).clip(*bounds)
        tops = np.r_[upper.tops, first * np.exp(depths)]
        return Layers(tops, np.r_[upper.rho_h, rho], np.r_[upper.rho_v, rho_v])

    def residuals(values: Array) -> Array:
        layers = rock(values)
        predicted = np.log(layered_impedance(layers.tops, layers.rho_h, frequency))
        steps = np.diff(np.r_[np.log(layers.rho_h[-len(depths) - 1]), values[1:]])
        misfit = np.r_[predicted.real - size, predicted.imag[phased] - phase] / _ERROR
        return np.r_[misfit, _SMOOTHING * steps]

    low, high = np.log(bounds)
    usual = np.log(np.median(apparent_resistivity(np.exp(size), frequency)))
    start = np.full(len(knots), np.clip(usual, low + 1e-3, high - 1e-3))
    return rock(least_squares(residuals, start, bounds=(low, high), loss="soft_l1").x)
