"""What is expected of resistive bodies, before the data are seen.

A body's strength a is expected to be of the size s, which is itself estimated: s is a small floor
plus the mean of a nearby. With a and its slopes measured against s, a strong body costs hardly more
than a weak one, so its transverse resistance is shrunk little. But where there is no body, one
appears only if the data pull harder than noise would.

The data see a body's edges blurred, and fit a mound as well as a plateau. So a body is also
expected to be even: its strength is drawn to the mean of its own values nearby. Many data say
little more about that than few do, because the errors of the meshes and of the background do not
average out. So this part of the prior grows with the number of data that see a body, once they are
fitted.

None of this is convex, so each penalty here is a quadratic that holds near some given bodies.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.lattice import blurred
from inversion3d.inversion.regularisation import ASPECT, RegularisationSettings
from inversion3d.inversion.resistors import Resistors

_FLOOR = 0.5  # of s
_BLURS_SIDEWAYS = 4  # of a, which make s smooth over a few columns
_AMOUNT = 1.0  # the cost of a / s in a unit volume, as `regularisation` measures that
_SIDEWAYS, _DOWNWARDS = 0.5, 0.15  # the same for its slopes
_GENTLE = 0.4  # Slopes above this share of s cost in proportion, and not as their square.
_USUAL_AREA = 2.0  # of a body, over the square of half the depth seen
_THRESHOLD = 0.9  # in std of the noise: the pull with which a node begins a body
# That cost falls as this power of s. What is left of it within a body would push the body down.
# A layer in the start is massive, and needs that push to reach its base.
_RELEASE, _LAYER_RELEASE = 4, 2
_EVENNESS = 40.0  # the cost of a's relative variance within a unit volume of a body
_EVENNESS_A_DATUM, _SIDEWAYS_A_DATUM = 0.01, 3.5e-5  # what each datum adds to these within a body
_BLURS_EVEN = 4  # sideways, over which that variance is taken
_BLURS_OVER_LEVELS = 3  # before that. With fewer, a body would gain by spreading downwards.
_WIDEST = 2.0  # times the least area: the most that a column counts for in it
_EDGES = 0.3  # the share that is kept of its pull on faint flanks, which is towards 0


class BodyPrior(NamedTuple):
    """The penalty aᵀ Q a + linear · a + constant."""

    precision: sparse.csr_array  # Q
    linear: Array
    constant: float = 0.0


class BodyPriors:
    """Makes the `BodyPrior` near any bodies.

    Its weight is the background's λ, but at most `stiffest`. Bodies that cost more than a lax
    background would pass into it, and stiffer ones would lose their resistance. With `layered`, a
    body under the whole survey costs what one of a usual area does. `local_share` is the share of
    the data that see one body.
    """

    def __init__(
        self,
        unknowns: Resistors,
        settings: RegularisationSettings,
        stiffest: float,
        layered: bool,
        local_share: float = 1.0,
    ) -> None:
        self._local_share = local_share
        self._shape, self._settings, self._stiffest = unknowns.body_shape, settings, stiffest
        lattice, levels, length = unknowns.lattice, self._shape[0], unknowns.depth_seen / 2
        self.volume = lattice.volumes[:levels].ravel() / (ASPECT * length**3)
        area = lattice.areas.sum() / length**2
        self._extent = min(1, _USUAL_AREA / area) if layered else 1.0
        self._release = _LAYER_RELEASE if layered else _RELEASE
        self._slopes = [self._differences(axis, lattice.centres[axis], length) for axis in range(3)]
        # Evenness must not draw a body out into the wide outer columns, which the data hardly see.
        counted = np.minimum(_WIDEST * lattice.areas.min() / lattice.areas, 1)
        self._even_volume = self.volume * np.tile(counted.ravel(), levels)
        self._over_levels = lattice.blurring([0] * _BLURS_OVER_LEVELS, levels)

    def _differences(self, axis: int, centres: Array, length: float) -> sparse.csr_array:
        """Return the operator [pair, node] of a's slopes along an axis, times the length L."""
        gaps = np.diff(centres[: self._shape[axis]])
        along = np.diff(np.eye(self._shape[axis]), axis=0) / gaps[:, None]
        factors = [sparse.eye_array(count) for count in self._shape]
        factors[axis] = sparse.csr_array(along * length * (1 if axis else ASPECT))
        return sparse.kron(factors[0], sparse.kron(factors[1], factors[2], "csr"), "csr")

    def _blurred(self, values: Array, sideways: int, downwards: int = 0) -> Array:
        return blurred(values.reshape(self._shape), [1, 2] * sideways + [0] * downwards).ravel()

    def sizes(self, bodies: Array, blurs: int = 0) -> Array:
        """Return s for these strengths a. Each of the `blurs` spreads it over more levels."""
        return _FLOOR + self._blurred(bodies, _BLURS_SIDEWAYS, blurs)

    def visibility(self, diagonal: Array) -> Array:
        """Return the std of the pull that noise has on each node, from the diagonal of GᵀG.

        It is averaged sideways, or a body would avoid the nodes under the receivers.
        """
        return np.sqrt(self._blurred(diagonal, sideways=2))

    def near(
        self, bodies: Array, weight: float, blurs: int, extra: float = 0, seen: Array | float = 0
    ) -> BodyPrior:
        """Return the costs of a's slopes, of its amount and against noise, at the weight λ.

        s is blurred, and then raised by `extra`. `seen` is the nodes' `visibility`.
        """
        weight, settings = min(weight, self._stiffest), self._settings
        sizes = self.sizes(bodies, blurs)
        against_noise = 2 * _THRESHOLD * seen * (_FLOOR / sizes) ** self._release
        sizes = sizes + extra
        downwards = weight * self._extent * _DOWNWARDS * settings.vertical * self.volume
        sideways = weight * _SIDEWAYS * settings.horizontal * self.volume
        slopes = self._against_slopes(bodies, sizes, {0: downwards, 1: sideways, 2: sideways})
        amount = weight * self._extent * _AMOUNT * self.volume / sizes
        return BodyPrior(slopes, amount + against_noise)

    def _against_slopes(
        self, bodies: Array, sizes: Array, costs: dict[int, Array]
    ) -> sparse.csr_array:
        """Return Q for a's slopes over s, which have these costs [axis][node] if they are steep."""
        parts = []
        for axis, cost in costs.items():
            slopes = self._slopes[axis]
            mean = (slopes != 0) / 2
            size = mean @ sizes
            steepness = np.hypot(_GENTLE * size, slopes @ bodies)
            parts.append(slopes.T @ sparse.diags_array(mean @ cost / (size * steepness)) @ slopes)
        return sparse.csr_array(sum(parts))

    def with_evenness(
        self, prior: BodyPrior, bodies: Array, weight: float, fitted: float = 0
    ) -> BodyPrior:
        """Add the cost Σ V u (u − h)² / (h + floor)³ to a prior.

        u is a averaged over neighbouring levels, so that a body may dip, and h is the mean of u
        nearby, weighted by u itself. So the cost is 0 for any plateau, whatever its height.
        It grows with the local share of the `fitted` data, and so does that of slopes in a body.
        """
        strength, volume = self._over_levels @ bodies, self._even_volume
        amount = self._blurred(volume * strength, _BLURS_EVEN).clip(1e-12)

        def mean_nearby(values: Array) -> Array:
            return self._blurred(volume * strength * values, _BLURS_EVEN) / amount

        height = mean_nearby(strength)
        weight = min(weight, self._stiffest) * self._settings.horizontal
        local_data = self._local_share * fitted
        evenness = _EVENNESS + _EVENNESS_A_DATUM * local_data
        scale = weight * evenness * volume / (height + _FLOOR) ** 3
        # The factor u is held as it is, and some of its own slope is added to the linear part.
        stiffness, squares = scale * strength, (strength - height) ** 2
        edges = _EDGES * scale * (squares - mean_nearby(squares)) * (strength > 0)
        edges = edges.clip(-stiffness * height)  # or a faint node could grow without bound
        precision = self._over_levels.T @ sparse.diags_array(stiffness) @ self._over_levels
        if fitted:
            sizes = self.sizes(bodies, blurs=1)
            within = (1 - _FLOOR / sizes) ** 2
            sideways = weight * _SIDEWAYS_A_DATUM * local_data * volume * within
            precision += self._against_slopes(bodies, sizes, {1: sideways, 2: sideways})
        return BodyPrior(
            sparse.csr_array(prior.precision + precision),
            prior.linear + (edges - 2 * stiffness * height) @ self._over_levels,
            prior.constant + float(stiffness @ height**2 - edges @ strength),
        )
