"""Arranges CSEM data as curves of amplitude and phase: against offset, or along a tow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.plotting.scene import Scene
from inversion3d.results.contents import Contents
from inversion3d.results.residuals import phaseless, residuals
from inversion3d.results.stored import numbered, rows_of
from inversion3d.survey.rotation import angle_between

KEYS = "receiver", "line", "frequency", "channel"

_LEAST = 1e-30  # stands for an amplitude of 0, which has no logarithm
_GAP = 4  # usual steps between source points, beyond which a curve is broken


def field_unit(channel: str, magnetic_source: bool = False) -> str:
    """Return the unit of a channel's data, which are per unit of source moment."""
    if magnetic_source:
        return "T/(A m²)" if channel.startswith("B") else "V/(A m³)"
    return "T/(A m)" if channel.startswith("B") else "V/(A m²)"


@dataclass(frozen=True, eq=False)
class Curves:
    """All of a run's curves. A curve is the data that share the KEYS, in order of position.

    A fixed receiver's positions are signed offsets, and a towed one's are distances along its tow.
    """

    labels: dict[str, list[Any]]  # each key's values
    keys: Array  # [curve, KEYS]: numbers among those
    starts: Array  # of each curve among the points, and then their count
    points: dict[str, Array]  # columns with a row for each datum, curve after curve
    axes: list[str]  # what each curve's positions are
    units: list[str]  # of each curve's amplitudes

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """Sort the data of a run that has CSEM data into curves."""
        run = scene.run
        labels = {key: sorted(set(run.by_tow[key].tolist())) for key in KEYS}
        labels["receiver"] = list(run.receivers["name"])
        numbers = [numbered(run.by_tow[key], labels[key]) for key in KEYS]
        position = np.where(run.towed, scene.distance, _signed_offset(run))
        order = np.lexsort([position, *numbers[::-1]])
        keys = np.transpose(numbers)[order]
        first = np.r_[True, np.diff(keys, axis=0).any(axis=1)]
        points = _points(run, order, position[order], np.cumsum(first) - 1)
        starts = np.r_[np.flatnonzero(first), len(order)]
        axes = [
            scene.towlines[line].axis if towed else "Offset"
            for line, towed in zip(keys[first, 1], run.towed[order[first]], strict=True)
        ]
        return cls(labels, keys[first], starts, points, axes, _units(run, order, starts))

    def names(self) -> list[dict[str, Any]]:
        """Return each curve's receiver, line, frequency and channel."""
        columns = zip(KEYS, self.keys.T, strict=True)
        return rows_of({key: [self.labels[key][k] for k in column] for key, column in columns})

    def strongest(self, among: Sequence[int]) -> int:
        """Choose which of some curves to show first.

        Of the first receiver's, it is the widest, and then the one with the most signal.
        """

        def rank(number: int) -> tuple[float, ...]:
            points = self.curve(number)
            signal = np.nansum(np.fmax(points["amplitude"], points["predicted_amplitude"]))
            return np.ptp(np.abs(points["position"])), signal, number

        return max((k for k in among if self.keys[k, 0] == self.keys[among[0], 0]), key=rank)

    def curve(self, number: int) -> dict[str, Array]:
        """Return the points of one curve."""
        rows = slice(*self.starts[number : number + 2])
        return {name: values[rows] for name, values in self.points.items()}


def _signed_offset(run: Contents) -> Array:
    """Return offsets that are negative while the wire points towards the receiver."""
    data, azimuth = run.data, np.radians(run.data["tx_azimuth"])
    east, north = (data[f"tx_{n}"] - data[f"rx_{n}"] for n in ("easting", "northing"))
    return np.where(east * np.sin(azimuth) + north * np.cos(azimuth) < 0, -1, 1) * run.offset


def _units(run: Contents, order: Array, starts: Array) -> list[str]:
    """Return each curve's unit, or both if it has sources of both kinds."""
    channels = run.data["channel"][order[starts[:-1]]]
    loop = (
        run.data["tx_type"] == "magnetic" if "tx_type" in run.data else np.zeros(len(order), bool)
    )
    kinds = (join.reduceat(loop[order], starts[:-1]) for join in (np.minimum, np.maximum))
    return [
        " or ".join(dict.fromkeys(field_unit(channel, kind) for kind in both))
        for channel, *both in zip(channels, *kinds, strict=True)
    ]


def _points(run: Contents, order: Array, position: Array, curve: Array) -> dict[str, Array]:
    """Return amplitudes, phases in degrees and residuals in std, for the data taken in `order`.

    `position` and `curve` are in that order already. Observed phases are unwrapped along with the
    predicted ones, which are smooth.
    """
    data = run.data
    # A tow's curve is unwrapped and joined as one side of a fixed receiver's is.
    offset = np.where(run.towed[order], position - position.min() + 1, position)
    real_residual, imag_residual = residuals(data)[order].T
    observed, predicted = (
        (data[f"{kind}real"] + 1j * np.nan_to_num(data[f"{kind}imag"]))[order]
        for kind in ("", "predicted_")
    )
    guide = np.angle(np.nan_to_num(np.where(np.isnan(predicted), observed, predicted)), deg=True)
    phased = ~phaseless(data)[order]
    if phased.any():
        guide[phased] = _unwrapped(guide[phased], offset[phased], curve[phased])
    points = {"position": position, "std": data["std"][order]}
    for kind, values in ("", observed), ("predicted_", predicted):
        points[f"{kind}amplitude"] = np.abs(values).clip(_LEAST)
        points[f"{kind}phase"] = guide + angle_between(np.angle(values, deg=True), guide)
        points[f"{kind}phase"][~phased] = np.nan
    return points | {
        "real_residual": real_residual,
        "imag_residual": imag_residual,
        "outlier": data["outlier"][order] > 0 if "outlier" in data else np.zeros(len(order), bool),
        "joined": _joined(run.sources[order], offset, curve, run.towed[order]),
    }


def _unwrapped(phase: Array, offset: Array, curve: Array) -> Array:
    """Unwrap phases outwards on each side of the receiver, from one that both sides share."""
    order = np.lexsort([np.abs(offset), offset > 0, curve])
    phase, side, curve = phase[order], (2 * curve + (offset > 0))[order], curve[order]
    nearest = np.searchsorted(side, side)  # the first point on each point's side of its curve
    shared = phase[np.searchsorted(curve, curve)]
    turned = np.cumsum(np.r_[0, angle_between(phase[1:], phase[:-1])])
    result = np.empty(len(order))
    result[order] = shared + angle_between(phase[nearest], shared) + turned - turned[nearest]
    return result


def _joined(sources: Array, offset: Array, curve: Array, towed: Array) -> Array:
    """Flag the points that a line joins to the one before, which is not across a gap or zero."""
    step = np.abs(np.diff(sources))
    same = (np.diff(curve) == 0) & (offset[1:] * offset[:-1] > 0)
    usual = np.zeros(len(step))
    for kind in towed[1:], ~towed[1:]:  # Fixed receivers' data may be thinned more than a tow's.
        if (same & kind).any():
            usual[kind] = np.median(step[same & kind])
    return np.r_[False, same & (step <= _GAP * usual)]
