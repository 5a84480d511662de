"""Solves (curl curl + iωμσ) E = −iωμ J as scattering from a layered earth σb.

Time goes as exp(+iωt), and V is an edge's volume. With the operator T of `layered`, and

    β = (σ − σb) / (σ + σb),    v = √(V/σb) (σ + σb) E / 2,    g = −√(V/σb) J / 2,

the equation becomes

    (I + Tβ) v = (I + T) g,     ‖Tβ‖ < 1.

Since Tβ is a contraction, the number of iterations is bounded by the contrast of σ within a layer,
however fine the mesh is. This is the contraction, or modified iterative dissipative, method. For
integral equations it is due to Singer (1995), Pankratov, Avdeev & Kuvshinov (1995) and Hursán &
Zhdanov (2002). Yavich & Zhdanov (2016), Contraction pre-conditioner in finite-difference
electromagnetic modelling, brought it to finite differences.

The operator is complex symmetric in the bilinear form weighted by β, so the conjugate orthogonal
conjugate residual method (COCR; Sogabe & Zhang 2007) solves it with short recurrences. They run in
single precision. Where the data's range needs more digits, the solution so far is "banked": it is
added to a double-precision sum, whose true residual replaces the recurred one. The search direction
is kept.
"""

import cmath
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import mu_0
from scipy.sparse.linalg import LinearOperator, lgmres

from inversion3d import stopping
from inversion3d.arrays import Array
from inversion3d.errors import ComputeError
from inversion3d.solver import krylov_kernels as kernels
from inversion3d.solver.layered import LayeredInverse
from inversion3d.solver.mesh import Conductivity, Mesh

BYTES_PER_CELL = 276  # of one solve: six vectors, β twice, the factors, σ and the field


class _Tuning(NamedTuple):
    """How σb is chosen, horizontally and vertically, and how far single precision is trusted."""

    lean: tuple[float, float]  # where σb lies between a layer's least (0) and greatest (1) log σ
    pull: tuple[float, float]  # the share of the way from their middle to its mean that is added
    rounding: float  # single precision's error in one column, over the residual that it began at


# Halfway makes the greatest |β| least, which suits a solve's last digits. Leaning to the conductive
# side saves a tenth of the iterations on salt, basalt, blocks and slopes.
_PRECISE = _Tuning(lean=(0.56, 0.56), pull=(0.0, 0.0), rounding=1e-8)
# The first digits come sooner if σb is nearer to what most of a layer holds.
_ROUGH = _Tuning(lean=(0.58, 0.56), pull=(0.3, 0.2), rounding=1e-9)

_BANK_BETWEEN = 1e-2, 1e-5  # the least and the greatest fall of the residual before it is banked
_DYNAMIC_RANGE = 1e-10  # columns weaker than this share of the source need no relative accuracy
_MAX_ITERATIONS = 5000
_PATIENCE = 200  # iterations without halving the residual before COCR is given up


@dataclass(frozen=True)
class Solution:
    """The result of one solve."""

    field: Array  # E on the mesh's edges, V/m
    iterations: int


class Maxwell:
    """The operator for one mesh, frequency (Hz) and earth, with the workspace of its solves.

    Its arrays cover the z slots `slab` of the window. That is all of them here, and one rank's
    share in `slabs.SlabMaxwell`. `contrast` is the greatest ratio of σ within one layer. `rough`
    tunes the operator for solves to two or three digits.
    """

    slab = slice(None)

    def __init__(
        self, mesh: Mesh, frequency: float, conductivity: Conductivity, rough: bool = False
    ) -> None:
        self.tuning = _ROUGH if rough else _PRECISE
        self.mesh, self.shape = mesh, conductivity.edges.shape
        horizontal, vertical, self.contrast = self._background(conductivity)
        self._inverse = self._layered(2 * np.pi * frequency * mu_0, horizontal, vertical)
        background = np.ascontiguousarray(mesh.in_window(horizontal, vertical)[:, self.slab])
        self.beta, self.beta32 = np.empty(self.shape), np.empty(self.shape, np.float32)
        kernels.fill_contrast(conductivity.edges, background, self.beta, self.beta32)
        dy, dz, dx = mesh.edge_sizes
        dz = np.ascontiguousarray(dz[:, self.slab])
        self.edge_sizes = dy, dz, dx
        self._scales = dy**-0.5, (dz * background) ** -0.5, dx**-0.5  # their product: 1/√(σb V)
        _, ny, nz, nx = self.shape
        self._workspace = np.empty((6, 3, ny, 2, nz, nx), np.float32)

    def _background(self, conductivity: Conductivity) -> tuple[Array, Array, float]:
        """Return σb on all z nodes and on all z cells, and the greatest contrast in a layer."""
        window, edges = self.mesh.window, conductivity.edges
        summary = np.zeros((3, 3, len(window)))
        summary[:2, :, self.slab] = edges.min(axis=1).min(axis=2), edges.max(axis=1).max(axis=2)
        summary[2, :, self.slab] = np.log(edges[:, 1::3, :, 1::3]).mean(axis=1).mean(axis=2)
        least, greatest, mean_log = self.total(summary)

        def between(components: slice, kind: int) -> Array:
            low, high = least[components].min(axis=0), greatest[components].max(axis=0)
            off_middle = mean_log[components].mean(axis=0) - np.log(low * high) / 2
            lean, pull = self.tuning.lean[kind], self.tuning.pull[kind]
            return low * (high / low) ** lean * np.exp(pull * off_middle)

        horizontal, vertical = conductivity.horizontal.copy(), conductivity.vertical.copy()
        horizontal[window.start : window.stop] = between(slice(2), 0)
        vertical[window.start : window.stop - 1] = between(slice(2, 3), 1)[:-1]
        return horizontal, vertical, float((greatest / least).max())

    def _layered(self, omega_mu: float, horizontal: Array, vertical: Array) -> LayeredInverse:
        return LayeredInverse(self.mesh, omega_mu, horizontal, vertical)

    def total(self, values: ArrayLike) -> Array:
        """Return the sum of these values over all slabs, of which there is one here."""
        return np.asarray(values)

    def norm(self, vector: Array) -> float:
        """Return the Euclidean norm over all slabs."""
        return float(self.total(float(np.linalg.norm(vector)) ** 2)) ** 0.5

    def _converge(self, iteration: "Iteration") -> bool:
        """Run the Krylov method, and say whether it reached the tolerance."""
        return iteration.cocr() or iteration.gmres()

    def solve(
        self,
        edges: Array,
        moments: Array,
        tolerance: float,
        watch: Array | None = None,
        slack: Array | float = 1.0,
    ) -> Solution:
        """Solve for the field of dipoles with these moments (A m) on these edges.

        `edges` holds distinct flat indices. The residual is brought below `tolerance` times the
        field: over the whole mesh, and in each (y, x) column of `watch`, so that far offsets are
        as accurate as near ones. `slack` multiplies the tolerance in each of those columns. If the
        solve fails, it raises ComputeError.
        """
        c, y, z, x = np.unravel_index(edges, self.shape)
        sy, sz, sx = self._scales
        source = -0.5 * moments * sy[c, y] * sz[c, z] * sx[c, x]
        size = self.norm(source)
        if size == 0:
            return Solution(np.zeros(self.shape, complex), 0)
        iteration = Iteration(self, ((c, y, z, x), source / size), tolerance, watch, slack)
        if not self._converge(iteration):
            raise ComputeError(
                f"the solve did not converge in {iteration.count} iterations"
                f" (lateral resistivity contrast {self.contrast:.3g})"
            )
        v, r = iteration.vectors.v, iteration.vectors.r
        kernels.to_field(self.beta, v, r, (sy * size, sz, sx), out=iteration.banked)
        return Solution(iteration.banked, iteration.count)


def _in_rows(array: Array) -> Array:
    """Return the view [row, (re/im), entry] of an array [component, y, (re/im), z, x]."""
    return array.reshape(-1, *array.shape[2:-2], array.shape[-2] * array.shape[-1])


class Iteration:
    """The state of one solve, which starts from zero. Its solution so far is `banked` + v.

    `source` is g, as (component, y, z, x) indices and the values there, which have a norm of 1.
    `vectors` has the mesh's shape, and `rows` views the same memory as the kernels need it.
    """

    def __init__(
        self,
        operator: Maxwell,
        source: tuple[Any, Array],
        tolerance: float,
        watch: Array | None,
        slack: Array | float,
    ) -> None:
        self.inverse, self.total, self.norm = operator._inverse, operator.total, operator.norm
        self.beta, self.beta32 = _in_rows(operator.beta), _in_rows(operator.beta32)
        self.source, self.tolerance, self.watch, self.slack = source, tolerance, watch, slack
        self.rounding = operator.tuning.rounding
        self.banked = np.zeros(operator.shape, complex)
        work = operator._workspace
        self.vectors = kernels.Vectors(*work)
        self.rows = kernels.Vectors(*map(_in_rows, work))
        # Two double-precision vectors overlay the four that banking frees: r, current, v and t.
        self.doubles = work[:4].reshape(-1).view(np.float64).reshape(2, *work.shape[1:])
        self.count = 0  # iterations so far

        self.vectors.current.fill(0)
        self._apply_with_source(self.vectors.current, self.vectors.r)
        self._adopt_residual()
        self.strength = self.norm(self.vectors.r)  # ‖(I + T) g‖
        self.start = max(1.0, self.strength)  # ‖r‖ when single precision last began

    def _apply_with_source(self, current: Array, target: Array) -> None:
        """Set target ← T(current + g) + g, and overwrite the current."""
        (c, y, z, x), values = self.source
        parts = np.c_[values.real, values.imag]
        current[c, y, :, z, x] += parts
        self.inverse.apply(current, target)
        target[c, y, :, z, x] += parts

    def _adopt_residual(self) -> None:
        """Start again from v = 0, with the residual that r now holds."""
        self.rows.v.fill(0)
        self.measure(kernels.weigh(self.beta32, self.rows.r, self.rows.current))

    def measure(self, squared: float) -> None:
        """Set `residual` to ‖βr‖, from this slab's share of its square.

        In the same sum, all slabs agree on whether a signal has asked them to stop.
        """
        squared, signals = self.total([squared, stopping.requested()]).tolist()
        if signals:
            raise stopping.stopped()
        self.residual: float = squared**0.5

    @property
    def exhausted(self) -> bool:
        """Whether the iterations are used up, or the residual is no longer a number."""
        return self.count >= _MAX_ITERATIONS or not np.isfinite(self.residual)

    def bank(self) -> None:
        """Move v into `banked`, and compute the true residual T(g − βv) + g − v from that."""
        current, t = self.doubles
        banked = _in_rows(self.banked)
        kernels.add_to_bank(self.rows.v, banked)
        kernels.scattering_current(self.beta, banked, _in_rows(current))
        self._apply_with_source(current, t)
        kernels.true_residual(self.beta, _in_rows(t), banked, self.rows.r)
        self._adopt_residual()
        self.start = self.norm(self.vectors.r)

    def judge(self) -> tuple[float, float]:
        """Return the residual's excess, and the greatest `start` that single precision affords.

        The excess is the residual over what the tolerance allows, where that is worst. A solve
        that began above the affordable residual would round too coarsely to get there.
        """
        allowed = self.tolerance * self.strength
        if self.watch is None:
            return self.residual / allowed, allowed / (100 * self.rounding)
        norms = kernels.column_norms(self.watch, self.banked, self.vectors)
        residual, field = np.sqrt(self.total(np.square(norms)))
        limits = self.tolerance * self.slack * np.maximum(field, _DYNAMIC_RANGE)
        excess = np.append(residual / limits, self.residual / allowed).max()
        return float(excess), float(limits.min() / self.rounding)

    def bank_and_check(self) -> bool:
        """Bank if that is due, and say whether the tolerance is reached.

        Banking is due as soon as it would leave single precision enough digits for the rest.
        """
        soonest, latest = (share * self.start for share in _BANK_BETWEEN)
        if self.residual > max(self.tolerance * self.strength, soonest):
            return False
        excess, affordable = self.judge()
        if self.start <= affordable:
            return excess <= 1
        if excess <= 1 or self.residual <= max(affordable / 10, latest):
            self.bank()
            return self.judge()[0] <= 1
        return False

    def cocr(self) -> bool:
        """Iterate with COCR. Return False on a breakdown, on stagnation and at the limit."""
        self.rows.p.fill(0)
        self.rows.ap.fill(0)
        previous = ap_ap = 0j  # rᵀβAr and (Ap)ᵀβAp of the last step
        best, best_at = np.inf, 0
        while np.isfinite(self.residual):
            if self.bank_and_check():
                return True
            if self.residual < best / 2:
                best, best_at = self.residual, self.count
            if self.count >= min(_MAX_ITERATIONS, best_at + _PATIENCE):
                break
            self.inverse.apply(self.vectors.current, self.vectors.t)
            r_ar, ar_ar, ar_ap = self.total(kernels.products(self.beta32, self.rows)).tolist()
            carry = r_ar / previous if previous else 0j
            ap_ap = ar_ar + carry * (2 * ar_ap + carry * ap_ap)
            if not (r_ar and ap_ap and cmath.isfinite(r_ar / ap_ap)):
                break
            step = np.complex64(r_ar / ap_ap)
            self.measure(kernels.advance(step, np.complex64(carry), self.beta32, self.rows))
            previous = r_ar
            self.count += 1
        return False

    def recover(self) -> None:
        """Bank the solution that a breakdown left, or drop it if it is worse than none."""
        self.bank()
        if not self.start < self.strength:
            self.banked.fill(0)
            self.bank()

    def gmres(self) -> bool:
        """Finish with restarted GMRES in double precision, and say whether it converged.

        This is slow but safe: since ‖Tβ‖ < 1, every restart lowers the residual.
        """
        current, t = self.doubles
        beta, r = self.beta, self.vectors.r

        def operator(vector: Array) -> Array:
            self.count += 1
            kernels.scattering_current(beta, vector.reshape(beta.shape), _in_rows(current))
            self.inverse.apply(current, t)
            return vector - (t[:, :, 0] + 1j * t[:, :, 1]).ravel()

        matrix = LinearOperator((self.banked.size,) * 2, operator, dtype=complex)
        self.recover()
        while not self.judge()[0] <= 1:
            if self.exhausted:
                return False
            residual = (r[:, :, 0] + 1j * r[:, :, 1]).ravel().astype(complex)
            step, _ = lgmres(matrix, residual, rtol=1e-3, maxiter=5, inner_m=8, outer_k=2)
            self.banked += step.reshape(self.banked.shape)
            self.rows.v.fill(0)
            self.bank()
        return True
