"""Computes an average on a mesh in steps that also give its derivative, and the transpose."""

from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array

Y, Z, X = range(3)  # the dimensions of one component


class _Average(NamedTuple):
    """A linear step that applies a matrix along one dimension of [y, z, x]."""

    matrix: Array
    dimension: int

    def __call__(self, values: Array, transpose: bool = False) -> Array:
        matrix = self.matrix.T if transpose else self.matrix
        ny, nz, nx = values.shape
        if self.dimension == Y:
            return (matrix @ values.reshape(ny, -1)).reshape(-1, nz, nx)
        if self.dimension == X:
            return (values.reshape(-1, nx) @ matrix.T).reshape(ny, nz, -1)
        return matrix @ values


class Scale(NamedTuple):
    """The derivative of an elementwise step, which acts from the layer `first` up."""

    slope: Array
    first: int = 0

    def __call__(self, values: Array, transpose: bool = False) -> Array:
        scaled = values.copy()
        scaled[:, self.first :] *= self.slope
        return scaled


class _Sink(NamedTuple):
    """A linear step that gives each layer a share of its own value, and of the next one up.

    The top layer only lends its value, and is left out of the result.
    """

    own: Array
    above: Array

    def __call__(self, values: Array, transpose: bool = False) -> Array:
        if not transpose:
            return self.own * values[:, :-1] + self.above * values[:, 1:]
        ny, nz, nx = values.shape
        spread = np.zeros((ny, nz + 1, nx), values.dtype)
        spread[:, :-1] = self.own * values
        spread[:, 1:] += self.above * values
        return spread


class _Reciprocal(NamedTuple):
    """The derivative of a reciprocal, which is formed from its `value` only if it is needed."""

    value: Array

    def __call__(self, values: Array, transpose: bool = False) -> Array:
        change = self.value * values
        change *= self.value
        return np.negative(change, out=change)


class Chain(NamedTuple):
    """A value under computation, with the linear steps whose product is its derivative.

    Each operation returns a longer chain, so that the derivative and its transpose follow the very
    steps that made the value.
    """

    value: Array
    steps: tuple[_Average | Scale | _Sink | _Reciprocal, ...]

    def average(self, matrix: Array, dimension: int) -> "Chain":
        """Apply a matrix of weights along one dimension."""
        step = _Average(matrix.astype(self.value.dtype, copy=False), dimension)
        return Chain(step(self.value), (*self.steps, step))

    def reciprocal(self) -> "Chain":
        """Turn a resistivity into a conductivity, or back."""
        value = 1 / self.value
        return Chain(value, (*self.steps, _Reciprocal(value)))

    def mix(self, share: Array, other: Array | float, first: int = 0) -> "Chain":
        """From the layer `first` up, take this share of the value and the rest of a fixed one."""
        value = self.value.copy()
        share = share.astype(value.dtype)
        value[:, first:] *= share
        value[:, first:] += (1 - share) * np.asarray(other, value.dtype)
        return Chain(value, (*self.steps, Scale(share, first)))

    def sink(self, own: Array, above: Array, rest: Array) -> "Chain":
        """Take shares of each layer's value and of the next one up, and add a fixed rest."""
        dtype = self.value.dtype
        step = _Sink(own.astype(dtype), above.astype(dtype))
        return Chain(step(self.value) + rest.astype(dtype), (*self.steps, step))

    def forward(self, change: Array) -> Array:
        """Return the change in the value for a change in the chain's start."""
        for step in self.steps:
            change = step(change)
        return change

    def backward(self, weight: Array) -> Array:
        """Apply the transpose of `forward`."""
        for step in reversed(self.steps):
            weight = step(weight, transpose=True)
        return weight
