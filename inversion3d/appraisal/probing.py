"""What the data would see of a test body at each node: how clearly, and how sharply.

The test body is one level thick and about three columns wide. Its transverse resistance is that of
the background over half the depth seen. The background may change to hide it.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from inversion3d.appraisal.posterior import Posterior
from inversion3d.arrays import Array, kernel
from inversion3d.cores import on_cores, product
from inversion3d.inversion.resistors import Resistors

TEST_THICKNESS = 0.5  # as a share of the depth seen
_NOTICED = 2.0  # std, at which a difference in the data is noticed
_NOTHING = 1e-24  # a squared signature that can still be divided by


class Probes(NamedTuple):
    """Arrays [level, row, column] on the nodes that may hold a body."""

    significance: Array  # of the test body, in std
    vertical: Array  # m: how far apart its two halves must be for the data to tell them from one
    lateral: Array  # the same sideways, in the worse of the lattice's two directions


class _Signature(NamedTuple):
    """What test bodies do to the data, as arrays [row, column, …]."""

    whole: Array  # G u
    hidden: Array  # Z G u, which is the part that the background can explain

    def part(self, axis: int, ends: slice) -> "_Signature":
        """Return that of some of the rows or columns."""
        index = (slice(None),) * axis + (ends,)
        return _Signature(self.whole[index], self.hidden[index])

    def times(self, other: "_Signature") -> Array:
        """Return uᵀ S v [row, column], where S is the Hessian with the background eliminated."""
        return _products(self.whole, other.whole) - _products(self.hidden, other.hidden)


@kernel
def _products(first: Array, second: Array) -> Array:
    """Return the inner products along the last of three axes, summed in double precision."""
    products = np.empty(first.shape[:2])
    for row in range(first.shape[0]):
        for column in range(first.shape[1]):
            one, other = first[row, column], second[row, column]
            total = 0.0
            for k in range(len(one)):
                total += np.float64(one[k]) * np.float64(other[k])
            products[row, column] = total
    return products


def _separation(three: list[_Signature], first: Array, second: Array) -> Array:
    """Return the distance between two halves of a body that the data would notice.

    The signatures are of three places in a row, with the gaps `first` and `second` between them. At
    a distance d the halves differ from the whole by d²/8 times the signature's second derivative.
    Only that part counts which no change of the body's strength or place would give.
    """
    gram = np.empty((*three[0].whole.shape[:2], 3, 3))
    pairs = list(combinations_with_replacement(range(3), 2))
    entries = on_cores(lambda pair: three[pair[0]].times(three[pair[1]]), pairs)
    for (j, k), entry in zip(pairs, entries, strict=True):
        gram[..., j, k] = gram[..., k, j] = entry
    first, second = first[..., None], second[..., None]
    rising, falling = np.array([-1, 1, 0]) / first, np.array([0, -1, 1]) / second
    bend, slope = 2 * (falling - rising) / (first + second), rising + falling

    def inner(one: Array, other: Array) -> Array:
        return (one[..., None, :] @ gram @ other[..., None])[..., 0]

    def without(vector: Array, known: Array) -> Array:
        return vector - inner(vector, known) / inner(known, known).clip(_NOTHING) * known

    here = np.array([0.0, 1, 0])
    bend = without(without(bend, here), without(slope, here))
    return np.sqrt(8 * _NOTICED / np.sqrt(inner(bend, bend)[..., 0].clip(_NOTHING)))


def _sideways(signature: _Signature, axis: int, places: Array) -> Array:
    """Return the separation along one axis of a level; 0 if it has too few places for that."""
    if len(places) < 3:
        return np.zeros(signature.whole.shape[:2])
    three = [signature.part(axis, slice(k, len(places) - 2 + k)) for k in range(3)]
    gaps = np.diff(places)
    inner = _separation(three, *(np.expand_dims(g, 1 - axis) for g in (gaps[:-1], gaps[1:])))
    return np.pad(inner, [(1, 1) if k == axis else (0, 0) for k in range(2)], mode="edge")


def probe(unknowns: Resistors, posterior: Posterior) -> Probes:
    """Put the test body at every node in turn."""
    lattice, shape, reduced = unknowns.lattice, unknowns.body_shape, posterior.reduced
    rows = reduced.curvature.bodies.reshape(shape[0], lattice.areas.size, -1)
    burials, north, east = lattice.centres
    strengths = TEST_THICKNESS * unknowns.depth_seen / np.diff(lattice.burials)
    # In the wide outer columns the body keeps the area that it has in the middle.
    directions = sum(count > 1 for count in shape[1:])
    width = 2**directions * lattice.areas.min() / lattice.areas / np.sqrt(posterior.variance)
    test_bodies = (lattice.blurring([1, 2], levels=1) * width.ravel()).tocsr().astype(np.float32)

    significance, vertical, lateral = np.empty((3, *shape))
    latest: list[_Signature] = []
    for level in range(shape[0]):
        whole = (test_bodies * np.float32(strengths[level])) @ rows[level]
        hidden = product(whole, reduced.z.T)
        here = _Signature(*(part.reshape(*shape[1:], -1) for part in (whole, hidden)))
        significance[level] = np.sqrt(here.times(here).clip(0))
        lateral[level] = np.maximum(_sideways(here, 0, north), _sideways(here, 1, east))
        latest = [*latest[-2:], here]
        if len(latest) == 3:
            gaps = np.diff(burials[level - 2 : level + 1])
            vertical[level - 1] = _separation(latest, gaps[:1], gaps[1:])
    vertical[0], vertical[-1] = vertical[1], vertical[-2]
    return Probes(significance, vertical, lateral)
