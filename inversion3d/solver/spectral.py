"""Maxwell's equations in a cross-section, for one wavenumber k along the strike y.

In an earth that is constant along y, a field that goes as exp(iky) is a problem in x and z alone.
With Ey = iφ and Et = (Ex, Ez), its weak form is real and symmetric, apart from the last term:

    ∫ (∂Ex/∂z − ∂Ez/∂x)² + |∇φ − k Et|² + iωμ (σh Ex² + σh φ² + σv Ez²)  dx dz

It is discretised by spectral elements, whose layers follow the seabed. φ is a polynomial through
Lobatto points. Et is held by its components along an element's two sides, each through Gauss points
along itself and Lobatto points across, so that a gradient has no curl. Each component is integrated
on its own points, and has its own σ there. On the walls, H has no tangential part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.solver.dissection import Dissection, Factors

GAUSS, LOBATTO = 0, 1
# The kinds of points along x and along z, on which Ex, Ez and φ are held, in that order.
POINTS = (GAUSS, LOBATTO), (LOBATTO, GAUSS), (LOBATTO, LOBATTO)
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Basis:
    """Lagrange polynomials on −1 to 1, through `degree` Gauss or `degree` + 1 Lobatto points."""

    degree: int

    @cached_property
    def rules(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The points and the weights of each kind."""
        highest = legendre.Legendre.basis(self.degree)
        points = np.r_[-1, highest.deriv().roots(), 1]
        weights = 2 / (self.degree * (self.degree + 1) * highest(points) ** 2)
        return legendre.leggauss(self.degree), (points, weights)

    def values(self, kind: int, places: Array) -> Array:
        """Return the polynomials of one kind at these places, as [place, polynomial]."""
        points = self.rules[kind][0]
        at_points, at_places = (legendre.legvander(x, len(points) - 1) for x in (points, places))
        return at_places @ np.linalg.inv(at_points)

    @cached_property
    def derivative(self) -> Array:
        """The matrix from values at the Lobatto points to slopes at the Gauss points."""
        (gauss, _), (lobatto, _) = self.rules
        slopes = legendre.legder(np.linalg.inv(legendre.legvander(lobatto, self.degree)))
        return legendre.legvander(gauss, self.degree - 1) @ slopes

    @cached_property
    def gradient(self) -> Array:
        """The matrix from an element's φ to the Et of its gradient."""
        same = np.eye(self.degree + 1)
        return np.r_[np.kron(self.derivative, same), np.kron(same, self.derivative)]

    @cached_property
    def curl(self) -> Array:
        """The matrix from an element's Et to its curl times the area, at the Gauss points."""
        same = np.eye(self.degree)
        return np.c_[np.kron(same, self.derivative), -np.kron(self.derivative, same)]

    def places(self, ends: Array, kind: int) -> Array:
        """Return the points [interval, point] of one kind, between consecutive ends."""
        return ends[:-1, None] + np.diff(ends)[:, None] * (self.rules[kind][0] + 1) / 2

    def pieces(self, ends: Array, kind: int) -> Array:
        """Return the ends of the pieces that those points stand for, by their weights."""
        shares = np.r_[0, self.rules[kind][1][:-1].cumsum() / 2]
        return np.r_[(ends[:-1, None] + np.diff(ends)[:, None] * shares).ravel(), ends[-1]]


@dataclass(frozen=True, eq=False)
class SectionMesh:
    """Columns of elements between the ascending `x`, in layers from the bottom up. z is up.

    A layer's base lies at z = offset − following × the seabed's depth. So `following` is 1 in the
    rock, falls through the sea, and is 0 in the air.
    """

    degree: int
    x: Array
    floor: Array  # [column, Lobatto point]: the seabed's depth
    offset: Array
    following: Array

    @cached_property
    def basis(self) -> Basis:
        """The polynomials of each element."""
        return Basis(self.degree)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and of layers."""
        return len(self.x) - 1, len(self.offset) - 1

    @property
    def seabed(self) -> int:
        """The number of layers of rock."""
        return int(np.sum(self.following == 1)) - 1

    def unknowns(self) -> Array:
        """Number the unknowns [column, layer, unknown]: those of Ex, Ez and φ, with z fastest."""
        degree, parts, first = self.degree, [], 0
        for kinds in POINTS:
            along_x, along_z = (
                degree * np.arange(count)[:, None] + np.arange(degree + kind)
                for count, kind in zip(self.shape, kinds, strict=True)
            )
            number = first + (along_z.max() + 1) * along_x[:, None, :, None] + along_z[:, None]
            parts.append(number.reshape(*self.shape, -1))
            first = number.max() + 1
        return np.concatenate(parts, axis=-1)

    def geometry(self, column: Array, layer: Array, u: Array, v: Array) -> tuple[Array, ...]:
        """Return ∂x/∂u, ∂z/∂u and ∂z/∂v at places in elements, where u and v run from −1 to 1."""
        basis, floors = self.basis, self.floor[column]
        depth = np.sum(floors * basis.values(LOBATTO, u), axis=-1)
        slope = np.sum(floors * (basis.values(GAUSS, u) @ basis.derivative), axis=-1)
        rise, fade = np.diff(self.offset)[layer], np.diff(self.following)[layer]
        following = self.following[layer] + fade * (v + 1) / 2
        return np.diff(self.x)[column] / 2, -following * slope, (rise - fade * depth) / 2

    def components(self, column: Array, layer: Array, u: Array, v: Array) -> tuple[Array, ...]:
        """Return the weights […, unknown of Et] that give Ex, Ez and the curl along y at places.

        The arguments broadcast.
        """
        basis = self.basis
        width, tilt, height = (part[..., None] for part in self.geometry(column, layer, u, v))

        def products(kinds: tuple[int, int]) -> Array:
            both = basis.values(kinds[0], u)[..., None] * basis.values(kinds[1], v)[..., None, :]
            return both.reshape(*both.shape[:-2], -1)

        along, up = products(POINTS[0]), products(POINTS[1])
        ez = np.concatenate([0 * along, up], axis=-1) / height
        ex = (np.concatenate([along, 0 * up], axis=-1) - tilt * ez) / width
        return ex, ez, products((GAUSS, GAUSS)) @ basis.curl / (width * height)


class Section:
    """The operator for one mesh, frequency (Hz) and earth.

    `conductivity` is σ [column, layer, point] in S/m, on the points of Ex, Ez and φ in turn.
    `areas` has the area in m² that each of those points stands for.
    """

    def __init__(self, mesh: SectionMesh, frequency: float, conductivity: Array) -> None:
        self.mesh, self.unknowns = mesh, mesh.unknowns()
        self._dissection = Dissection(self.unknowns)
        self.size = self._dissection.size
        gradient = mesh.basis.gradient
        self._split = split = len(gradient)  # An element's unknowns of Et come before those of φ.

        families = [self._on_points(kinds) for kinds in (*POINTS, (GAUSS, GAUSS))]
        (of_x, (ex, _, _)), (of_z, (_, ez, _)), (of_y, _), (of_curl, (_, _, curl)) = families
        self.areas = np.concatenate([of_x, of_z, of_y], axis=-1)
        self._to_points = to_points = np.concatenate([ex, ez], axis=-2)

        def integral(values: Array, weights: Array) -> Array:
            return (values.swapaxes(-1, -2) * weights[..., None, :]) @ values

        damping = 2 * np.pi * frequency * mu_0 * conductivity * self.areas
        self._mass = integral(to_points, self.areas[..., :split])
        self._coupling = self._mass @ gradient
        count = self.unknowns.shape[-1]
        self._at_rest = matrices = np.zeros((*mesh.shape, count, count), complex)  # at k = 0
        matrices.real[..., :split, :split] = integral(curl, of_curl)
        matrices.imag[..., :split, :split] = integral(to_points, damping[..., :split])
        matrices.real[..., split:, split:] = gradient.T @ self._coupling
        matrices.imag[..., range(split, count), range(split, count)] = damping[..., split:]

    def _on_points(self, kinds: tuple[int, int]) -> tuple[Array, tuple[Array, ...]]:
        """Return the areas [column, layer, point] and the mesh's `components` on such points."""
        mesh = self.mesh
        (u, along), (v, up) = (mesh.basis.rules[kind] for kind in kinds)
        column, layer, _ = np.indices((*mesh.shape, 1), sparse=True)
        places = column, layer, u.repeat(len(v)), np.tile(v, len(u))
        width, _, height = mesh.geometry(*places)
        return np.kron(along, up) * width * height, mesh.components(*places)

    def factors(self, wavenumber: float) -> Factors:
        """Factorise the operator for one wavenumber, in 1/m."""
        matrices, split = self._at_rest.copy(), self._split
        matrices.real[..., :split, :split] += wavenumber**2 * self._mass
        matrices.real[..., :split, split:] = coupling = -wavenumber * self._coupling
        matrices.real[..., split:, :split] = coupling.swapaxes(-1, -2)
        return Factors(self._dissection, matrices.reshape(-1, *matrices.shape[2:]))

    @cached_property
    def _rock_points(self) -> sparse.csr_array:
        """The matrix from the unknowns to Ex, Ez and φ on the rock's [column, layer, point]."""
        unknowns, split = self.unknowns[:, : self.mesh.seabed], self._split
        weights = np.zeros((*unknowns.shape, unknowns.shape[-1]))
        weights[..., :split, :split] = self._to_points[:, : self.mesh.seabed]
        weights[..., split:, split:] = np.eye(unknowns.shape[-1] - split)
        weights[np.abs(weights) < _ROUNDING * np.abs(weights).max(axis=-1, keepdims=True)] = 0
        *element, point, unknown = used = weights.nonzero()
        places = (
            np.ravel_multi_index((*element, point), unknowns.shape),
            unknowns[*element, unknown],
        )
        return sparse.csr_array((weights[used], places), shape=(unknowns.size, self.size))

    def in_rock(self, solutions: Array) -> Array:
        """Return the fields [point in the rock, case] of solutions [unknown, case]."""
        return (self._rock_points @ solutions.view(float)).view(complex)

    def from_rock(self, currents: Array) -> Array:
        """Apply the transpose of `in_rock`."""
        return self._rock_points.T @ currents
