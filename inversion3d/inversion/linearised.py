"""The linearised inverse problem, which is solved without any pass over the survey.

With the exact gradient g of χ² and an approximate Jacobian G, a step δ is expected to change χ² by

    g · δ + |G δ|² + Σ D δ².

D stands for G's errors, and restrains the step. The background's unknowns are eliminated by one
Cholesky factor. Of the bodies' unknowns most are zero, so only a small system is left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from inversion3d.arrays import Array
from inversion3d.cores import blocks, on_cores, product, with_inner_products

_MOST_PIVOTS = 3
_MOST_FREED = 250  # bodies' nodes in one pivot
_NONE = np.empty((0, 0), np.float32)


def lower_factor(matrix: Array) -> Array:
    """Return the lower Cholesky factor of a matrix, which is overwritten."""
    if not len(matrix):
        return matrix
    return linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)


def divided(factor: Array, values: Array, transposed: bool = False) -> Array:
    """Return L⁻¹ values for a lower triangle L, or L⁻ᵀ values."""
    if not len(factor):
        return values
    return linalg.solve_triangular(factor, values, int(transposed), lower=True, check_finite=False)


class Curvature:
    """G, which is `rows` times each unknown's `scale`, in two parts [unknown, row]: that of the
    first `count` unknowns, which are called the background's here, and that of the bodies'.

    Of GᵀG, the `gram` of the background is formed at once. The entries of a body's node are formed
    when it is first given a slot, and then serve every prior: `among` [slot, slot] and `across`
    [slot, unknown of the background].
    """

    def __init__(self, rows: Array, scale: Array, count: int) -> None:
        whole = np.empty(rows.shape, np.float32)

        def fill(some: slice) -> Array:
            np.multiply(rows[some], scale[some, None], out=whole[some], dtype=np.float32)
            return np.einsum("ij,ij->i", whole[some], whole[some])

        self.diagonal = np.concatenate(on_cores(fill, blocks(len(rows))), dtype=float)
        self.background, self.bodies = whole[:count], whole[count:]
        self.gram = with_inner_products(_NONE, self.background)
        self.among, self.across = _NONE, np.empty((0, count), np.float32)
        self._slot, self._nodes = np.full(len(self.bodies), -1), np.empty(0, int)

    def slots(self, nodes: Array) -> Array:
        """Return the slots of these distinct nodes."""
        if len(new := nodes[self._slot[nodes] < 0]):
            old = len(self._nodes)
            self._slot[new], self._nodes = old + np.arange(len(new)), np.r_[self._nodes, new]
            rows = self.bodies[self._nodes]
            self.among = with_inner_products(self.among, rows)
            self.across = np.r_[self.across, product(rows[old:], self.background.T)]
        return self._slot[nodes]

    def of_bodies(self, change: Array) -> Array:
        """Return Ga δa."""
        moved = np.flatnonzero(change)
        return change[moved].astype(np.float32) @ self.bodies[moved]

    def times(self, change: Array) -> Array:
        """Return G δ."""
        b, a = np.split(change.astype(np.float32), [len(self.gram)])
        return (b @ self.background + self.of_bodies(a)).astype(float)

    def gradient(self, residual: Array) -> Array:
        """Return 2 Gᵀ r, the gradient of χ² as G has it."""
        residual = 2 * residual.astype(np.float32)
        return np.r_[self.background @ residual, product(self.bodies, residual)].astype(float)

    def rise(self, change: Array) -> float:
        """Return |G δ|²."""
        return float(np.sum(self.times(change) ** 2))


class Reduced:
    """The Hessian with the background eliminated, whose prior adds the matrix `precision`.

    With L Lᵀ = GbᵀGb + Db + precision and Z = L⁻¹ Gbᵀ, the bodies' part is S = Gaᵀ (I − ZᵀZ) Ga.
    Its entries are formed only for the nodes that are asked for, and are then kept.
    """

    def __init__(
        self,
        curvature: Curvature,
        precision: Array,
        error: Array | float,
        restraint: Array | float = 0,
    ) -> None:
        """D is `restraint`, plus the squares of this share `error` of G's entries."""
        self.curvature, self.count = curvature, len(precision)
        self.damping = error**2 * curvature.diagonal + restraint  # D
        matrix = curvature.gram + precision
        matrix[np.diag_indices(self.count)] += self.damping[: self.count]
        self.factor = lower_factor(matrix)
        self._single = self.factor.astype(np.float32)
        self._slot = np.full(len(curvature.bodies), -1)  # of each node among those kept
        self._shared = np.empty((0, self.count), np.float32)  # (Z Ga)ᵀ
        self._hidden = _NONE  # Gaᵀ ZᵀZ Ga

    def _slots(self, nodes: Array) -> Array:
        if len(new := nodes[self._slot[nodes] < 0]):
            self._slot[new] = len(self._shared) + np.arange(len(new))
            slots = self.curvature.slots(new)
            added = divided(self._single, self.curvature.across[slots].T).T
            self._shared = np.r_[self._shared, added]
            self._hidden = with_inner_products(self._hidden, self._shared)
        return self._slot[nodes]

    def shared(self, nodes: Array) -> Array:
        """Return (Z Ga)ᵀ for these nodes, as [node, unknown of the background]."""
        slots = self._slots(nodes)
        return self._shared[slots]

    def bodies_factor(self, nodes: Array, precision: sparse.csr_array) -> Array:
        """Return the Cholesky factor of S + Da + precision, on these nodes alone."""
        kept, slots = self._slots(nodes), self.curvature.slots(nodes)
        matrix = np.empty((len(nodes), len(nodes)), np.float32)

        def fill(some: slice) -> None:
            matrix[some] = self.curvature.among[slots[some]].take(slots, axis=1)
            matrix[some] -= self._hidden[kept[some]].take(kept, axis=1)

        on_cores(fill, blocks(len(nodes)))
        prior = precision[nodes][:, nodes].tocoo()
        matrix[prior.row, prior.col] += prior.data
        matrix[np.diag_indices(len(nodes))] += self.damping[self.count + nodes]
        return lower_factor(matrix)

    def _z_times(self, data: Array) -> Array:
        return divided(self.factor, self.curvature.background @ data)

    def _z_transposed_times(self, whitened: Array) -> Array:
        change = divided(self.factor, whitened, transposed=True)
        return change.astype(np.float32) @ self.curvature.background

    def absorbed(self, change: Array) -> Array:
        """Return Z Ga δa."""
        return self._z_times(self.curvature.of_bodies(change))

    def pulled(self, whitened: Array) -> Array:
        """Return Gaᵀ Zᵀ times a vector, for all of the bodies' nodes."""
        return product(self.curvature.bodies, self._z_transposed_times(whitened))

    def times(self, change: Array) -> Array:
        """Return (S + Da) δa, for all of the bodies' nodes."""
        data = self.curvature.of_bodies(change)
        left = data - self._z_transposed_times(self._z_times(data))
        return product(self.curvature.bodies, left) + self.damping[self.count :] * change

    @cached_property
    def z(self) -> Array:
        """Z itself. Of a change in the data, the background takes |Z change|² off χ²."""
        return divided(self._single, self.curvature.background)


@dataclass(eq=False)
class Linearised:
    """The linearised problem at one model, for any prior on the bodies.

    `gradient` is that of χ² and of the background's prior.
    """

    reduced: Reduced
    model: Array
    gradient: Array
    negligible: float = 0.05  # a gain in χ² that is not worth another factorisation

    def __post_init__(self) -> None:
        reduced, count = self.reduced, self.reduced.count
        self._whitened = divided(reduced.factor, self.gradient[:count] / 2)
        # Half the gradient by a, where a is 0 and the background has made the best of that
        self._pull = self.gradient[count:] / 2 - reduced.pulled(self._whitened)
        self._pull -= reduced.times(self.model[count:])

    def bodies(self, precision: sparse.csr_array, linear: Array, guess: Array) -> Array:
        """Return the best a ≥ 0 under a prior, by pivoting from the nodes that a guess uses."""
        reduced = self.reduced
        pull, free = self._pull + linear / 2, np.flatnonzero(guess)
        stiffness = reduced.curvature.diagonal[reduced.count :] + precision.diagonal()
        for pivot in range(_MOST_PIVOTS):
            bodies = self._positive(free, precision, pull)
            slope = pull + reduced.times(bodies) + precision @ bodies
            gain = np.where(bodies == 0, slope.clip(max=0) ** 2, 0)
            gain /= stiffness.clip(1e-300)
            if gain.sum() < self.negligible or pivot == _MOST_PIVOTS - 1:
                break
            freed = np.argsort(-gain)[: min(_MOST_FREED, np.count_nonzero(gain))]
            free = np.union1d(np.flatnonzero(bodies), freed)
        return bodies

    def _positive(self, free: Array, precision: sparse.csr_array, pull: Array) -> Array:
        """Solve for the free nodes, and drop those that come out negative until none does."""
        bodies = np.zeros(len(pull))
        while len(free):
            factor = self.reduced.bodies_factor(free, precision)
            values = -linalg.cho_solve(
                (factor, True), pull[free].astype(np.float32), check_finite=False
            )
            # Once the negative values hardly matter to the data, they are simply cut.
            if values.clip(max=0) ** 2 @ factor.diagonal() ** 2 < self.negligible:
                bodies[free] = values.clip(0)
                break
            free = free[values > 0]
        return bodies

    def step(self, bodies: Array) -> Array:
        """Return the step to these bodies, with the background that then fits best."""
        change = bodies - self.model[self.reduced.count :]
        whitened = self._whitened + self.reduced.absorbed(change)
        return np.r_[-divided(self.reduced.factor, whitened, transposed=True), change]


class Whitening:
    """The preconditioner S with which L-BFGS-B's first step is the linearised problem's solution.

    Its first variable runs along that `step`, which may also make and remove bodies. The others are
    whitened by the Hessian's Cholesky factor, on the background and the bodies' `nodes`. Together
    they are the BFGS update of that Hessian for which the step removes the whole `gradient`.
    """

    def __init__(
        self,
        reduced: Reduced,
        nodes: Array,
        factor: Array,
        step: Array,
        gradient: Array,
        first_step: float,
    ) -> None:
        self._background, self._count = reduced.factor, reduced.count
        self._bodies = factor
        self.first_step: float | None = first_step
        self._shared, self._nodes = reduced.shared(nodes).astype(float), reduced.count + nodes
        slope = float(gradient @ step)
        scale = (-slope) ** -0.5 if slope < 0 else 0.0  # A step uphill is left out.
        self._step, self._gradient = scale * step, scale * gradient

    def apply(self, variables: Array) -> Array:
        """Return the change of the model."""
        first, b, a = np.split(variables, [1, 1 + self._count])
        change = np.zeros(len(self._step))
        change[self._nodes] = a = divided(self._bodies, a, transposed=True)
        change[: self._count] = divided(self._background, b - a @ self._shared, transposed=True)
        change /= np.sqrt(2)
        return change + (first + self._gradient @ change) * self._step

    def transpose(self, gradient: Array) -> Array:
        """Return the gradient by the variables."""
        first = self._step @ gradient
        rest = (gradient + first * self._gradient) / np.sqrt(2)
        b = divided(self._background, rest[: self._count])
        return np.r_[first, b, divided(self._bodies, rest[self._nodes] - self._shared @ b)]
