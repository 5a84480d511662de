"""Compiled passes over the vectors of the iteration in `maxwell`, whose symbols they use.

Each pass does several things at once, because memory limits its speed. A split vector is a real
array [row, re/im, entry], where a row is one component at one y and its entries run over z and x. β
and the complex, double-precision `banked` are [row, entry]. Some kernels take arrays in the mesh's
shape instead, [component, y, (re/im), z, x], and say so. Sums are finished in double precision.
"""

from typing import Any, NamedTuple

import numpy as np

from inversion3d.arrays import Array, kernel
from inversion3d.solver.simd import LANES, load, store


class Vectors(NamedTuple):
    """The six split vectors of an iteration on A v = b, where A = I + Tβ."""

    r: Array  # the residual b − Av
    current: Array  # βr, which is a scattering current
    v: Array  # the part of the solution that is not yet banked
    t: Array  # Tβr
    p: Array  # the search direction
    ap: Array  # Ap


@kernel
def products(beta: Array, vectors: Vectors) -> tuple[complex, complex, complex]:
    """Return the bilinear forms rᵀβAr, (Ar)ᵀβAr and (Ar)ᵀβAp, where Ar = r + t."""
    r_ar = ar_ar = ar_ap = 0j
    for row in range(len(beta)):
        b, r, t, ap = beta[row], vectors.r[row], vectors.t[row], vectors.ap[row]
        s0 = s1 = s2 = s3 = s4 = s5 = np.float32(0)
        for i in range(len(b)):
            re, im = r[0, i] + t[0, i], r[1, i] + t[1, i]
            b_re, b_im = b[i] * re, b[i] * im
            s0 += b_re * r[0, i] - b_im * r[1, i]
            s1 += b_re * r[1, i] + b_im * r[0, i]
            s2 += b_re * re - b_im * im
            s3 += b_re * im
            s4 += b_re * ap[0, i] - b_im * ap[1, i]
            s5 += b_re * ap[1, i] + b_im * ap[0, i]
        r_ar += complex(s0, s1)
        ar_ar += complex(s2, 2 * s3)
        ar_ap += complex(s4, s5)
    return r_ar, ar_ar, ar_ap


@kernel
def advance(step: Any, carry: Any, beta: Array, vectors: Vectors) -> float:
    """Take one step of COCR, and return the new ‖βr‖².

    p ← r + carry p        v ← v + step p
    Ap ← Ar + carry Ap     r ← r − step Ap     current ← βr
    """
    total = 0.0
    size = beta.shape[1]
    whole = size - size % LANES
    for row in range(len(beta)):
        r, v, t = vectors.r[row], vectors.v[row], vectors.t[row]
        p, ap = vectors.p[row], vectors.ap[row]
        for i in range(0, whole, LANES):
            residual = load(r, i, size)
            direction = residual + load(p, i, size) * carry
            applied = residual + load(t, i, size) + load(ap, i, size) * carry
            store(p, i, size, direction)
            store(ap, i, size, applied)
            store(v, i, size, load(v, i, size) + direction * step)
            store(r, i, size, residual - applied * step)
        for i in range(whole, size):
            one = complex(r[0, i], r[1, i])
            _put(p, i, one + complex(p[0, i], p[1, i]) * carry)
            _put(ap, i, one + complex(t[0, i], t[1, i]) + complex(ap[0, i], ap[1, i]) * carry)
            _put(v, i, complex(v[0, i], v[1, i]) + complex(p[0, i], p[1, i]) * step)
            _put(r, i, one - complex(ap[0, i], ap[1, i]) * step)
        total += _weigh_row(beta[row], r, vectors.current[row])
    return total


@kernel
def _put(row: Array, i: int, value: complex) -> None:
    row[0, i], row[1, i] = value.real, value.imag


@kernel
def _weigh_row(beta: Array, r: Array, current: Array) -> Any:
    """Do what `weigh` does, in one row."""
    total = np.float32(0)
    for i in range(len(beta)):
        re, im = beta[i] * r[0, i], beta[i] * r[1, i]
        current[0, i], current[1, i] = re, im
        total += re * re + im * im
    return total


@kernel
def weigh(beta: Array, r: Array, current: Array) -> float:
    """Set current ← βr, and return ‖βr‖²."""
    total = 0.0
    for row in range(len(beta)):
        total += _weigh_row(beta[row], r[row], current[row])
    return total


@kernel
def add_to_bank(v: Array, banked: Array) -> None:
    """Add the split vector v to the complex one."""
    for row in range(len(banked)):
        for i in range(banked.shape[1]):
            banked[row, i] += complex(v[row, 0, i], v[row, 1, i])


@kernel
def scattering_current(beta: Array, banked: Array, current: Array) -> None:
    """Set current ← −β banked."""
    for row in range(len(beta)):
        for i in range(beta.shape[1]):
            current[row, 0, i] = -beta[row, i] * banked[row, i].real
            current[row, 1, i] = -beta[row, i] * banked[row, i].imag


@kernel
def true_residual(beta: Array, t: Array, banked: Array, r: Array) -> None:
    """Set r ← t − banked, where t = T(g − β banked) + g.

    Where nothing scatters, t is the solution itself, and is banked before it can be rounded.
    """
    for row in range(len(banked)):
        for i in range(banked.shape[1]):
            if abs(beta[row, i]) < 1e-14:
                banked[row, i] = complex(t[row, 0, i], t[row, 1, i])
            r[row, 0, i] = t[row, 0, i] - banked[row, i].real
            r[row, 1, i] = t[row, 1, i] - banked[row, i].imag


@kernel
def column_norms(columns: Array, banked: Array, vectors: Vectors) -> tuple[Array, Array]:
    """Return ‖βr‖ and ‖banked + v + r‖ in each (y, x) column. Arrays have the mesh's shape."""
    r, current, v = vectors.r, vectors.current, vectors.v
    residual, field = np.zeros(len(columns)), np.zeros(len(columns))
    for n in range(len(columns)):
        y, x = columns[n]
        for c in range(3):
            for z in range(banked.shape[2]):
                re = banked[c, y, z, x].real + v[c, y, 0, z, x] + r[c, y, 0, z, x]
                im = banked[c, y, z, x].imag + v[c, y, 1, z, x] + r[c, y, 1, z, x]
                field[n] += re * re + im * im
                residual[n] += current[c, y, 0, z, x] ** 2 + current[c, y, 1, z, x] ** 2
    return np.sqrt(residual), np.sqrt(field)


@kernel
def to_field(beta: Array, v: Array, r: Array, scales: tuple[Array, ...], out: Array) -> None:
    """Turn the banked solution `out` into E = ((1 − β)(out + v) + r) sy sz sx, in place.

    Arrays have the mesh's shape. `scales` holds sy, sz and sx, each [component, slot].
    """
    sy, sz, sx = scales
    _, ny, nz, nx = out.shape
    for c in range(3):
        for y in range(ny):
            for z in range(nz):
                layer = sy[c, y] * sz[c, z]
                for x in range(nx):
                    keep, scale = 1 - beta[c, y, z, x], layer * sx[c, x]
                    re = keep * (out[c, y, z, x].real + v[c, y, 0, z, x]) + r[c, y, 0, z, x]
                    im = keep * (out[c, y, z, x].imag + v[c, y, 1, z, x]) + r[c, y, 1, z, x]
                    out[c, y, z, x] = complex(re * scale, im * scale)


@kernel
def fill_contrast(sigma: Array, background: Array, beta: Array, rounded: Array) -> None:
    """Fill `beta` and its single-precision copy `rounded` with β = (σ − σb) / (σ + σb).

    `background` is σb [component, z], and the other arrays have the mesh's shape.
    """
    _, ny, nz, nx = sigma.shape
    for c in range(3):
        for y in range(ny):
            for z in range(nz):
                layer = background[c, z]
                for x in range(nx):
                    value = (sigma[c, y, z, x] - layer) / (sigma[c, y, z, x] + layer)
                    beta[c, y, z, x] = value
                    rounded[c, y, z, x] = value
