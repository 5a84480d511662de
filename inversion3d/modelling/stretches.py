"""Cuts the shots of towed arrays into short stretches, in each of which a few stand for all.

An array keeps its shape, so what it records changes along the tow only as fast as the earth does.
It is therefore interpolated, at a constant offset, between three shots that are solved for.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import Sources

_NODES = np.array([0, -0.87, 0.87])  # Chebyshev points, as shares of half a stretch
_WIDTH = 1 / 8  # of a stretch, as a share of its greatest length
_MOST_TURN, _MOST_DIP = 20.0, 10.0  # degrees between the wires of a stretch
_MOST_LENGTHENING = 0.006  # the change in a wire's squared length, over the squared offset
_MOST_GAIN = 2.5  # of the interpolation, on an error at its nodes


class Stretch(NamedTuple):
    """Neighbouring shots of one tow."""

    shots: Array
    solved: Array  # the shots that are solved for, the middle one first
    weights: Array  # [shot, solved shot]
    length: float  # m


def _cut(shots: Sources, trail: Array, longest: float, offset: float) -> tuple[Array, Array]:
    """Return the number of each shot's piece, and its distance along the shots' main axis."""
    place = shots.place - shots.place.mean()
    # With their angles doubled, opposite directions agree. Shots that spread across the array's
    # direction are of tows side by side.
    spread, array = np.sum(place**2), np.sum(trail**2)
    place *= np.exp(-0.5j * np.angle(spread if (spread * array.conj()).real > 0 else array))
    way = np.exp(1j * np.radians(shots.azimuth))
    measures = (  # Each may range over 1.
        np.angle(way / way[0], deg=True) / (4 * _MOST_TURN),
        place.real / longest,
        place.imag / (_WIDTH * longest),
        np.angle(way / way[0], deg=True) / _MOST_TURN,
        shots.dip / _MOST_DIP,
        (shots.length / offset) ** 2 / _MOST_LENGTHENING,
    )
    for number, measure in enumerate(measures):
        if (extent := np.ptp(measure)) > 1:
            return _pieces(measure, int(np.ceil(extent)) if number == 1 else 2), place.real
    return np.zeros(len(shots), int), place.real


def _pieces(values: Array, count: int) -> Array:
    """Return the number of each value's piece, if their range is cut into equal ones."""
    share = (values - values.min()) / np.ptp(values)
    return (count * share).astype(int).clip(max=count - 1)


def _interpolation(along: Array) -> tuple[Array, Array]:
    """Choose the shots nearest to the Chebyshev points, and return them with Lagrange's weights."""
    wanted = (along.max() + along.min() + np.ptp(along) * _NODES) / 2
    # Of the shots around an outer point, the outer one is taken, since extrapolation errs most.
    inward = (wanted[:, None] - along) * np.sign(_NODES)[:, None] > 0
    nearest = (np.abs(along - wanted[:, None]) * np.where(inward, 3, 1)).argmin(axis=1)
    nodes = nearest[np.sort(np.unique(along[nearest], return_index=True)[1])]
    weights = np.ones((len(along), len(nodes)))
    for k, node in enumerate(nodes):
        for other in np.delete(nodes, k):
            weights[:, k] *= (along - along[other]) / (along[node] - along[other])
    return nodes, weights


def stretches(
    shots: Sources, trail: Array, longest: float, offset: float, serves: Callable[[Stretch], bool]
) -> Iterator[Stretch]:
    """Yield stretches of at most `longest` metres that hold every one of these distinct shots.

    `trail` is the step north + i east from each shot to one of its sensors, and `offset` the
    array's shortest. A stretch is halved until it `serves`, or until all its shots are solved for.
    """
    waiting = [np.arange(len(shots))]
    while waiting:
        members = waiting.pop()
        piece, along = _cut(shots[members], trail[members], longest, offset)
        if not piece.any():
            if len(members) <= len(_NODES):
                order = np.argsort(np.abs(along), kind="stable")
                yield Stretch(members, members[order], np.eye(len(members))[:, order], 0.0)
                continue
            nodes, weights = _interpolation(along)
            stretch = Stretch(members, members[nodes], weights, float(np.ptp(along)))
            if np.abs(weights).sum(axis=1).max() <= _MOST_GAIN and serves(stretch):
                yield stretch
                continue
            piece = 2 * along.argsort(kind="stable").argsort() // len(members)
        waiting += [members[part] for part in groups(piece)[::-1]]
