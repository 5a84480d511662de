"""The change of variables in which L-BFGS-B sees the resistivities: m = S x.

S smooths, then divides by the root of each cell's integrated sensitivity (the weights of Zhdanov's
migration). Sensitivity falls by decades away from the receivers: without the division the cells
under them would explain everything, and without the smoothing they would do so in stripes.
"""

from typing import Protocol

import numpy as np
from scipy.ndimage import gaussian_filter

from inversion3d.arrays import Array
from inversion3d.earth.model import Grid
from inversion3d.earth.seabed import Seabed

_LENGTHS = 0.035, 0.25, 0.25  # of smoothing, down, north and east, as shares of the depth seen
_SIDE_FLOOR = 0.5  # of the sensitivity under the survey
# The most by which a weight falls with depth. Steps in lighter cells would be so long that the
# roughness made them swing, and grow into specks.
_DEPTH_RANGE = 2000.0
_UNDER_GRID = 0.3  # of the depth seen, is what the last layer adds by never ending
_BLUR = 1.0, 1.5, 1.5  # cells, against the noise in the sensitivity's estimate


class Variables(Protocol):
    def apply(self, vector: Array) -> Array: ...

    def transpose(self, gradient: Array) -> Array: ...


class Preconditioner:
    """On vectors [block, rock cell], and right only up to a common factor."""

    def __init__(
        self,
        sensitivity: Array,
        grid: Grid,
        seabed: Seabed,
        blocks: int,
        seen: float,
        broader: float = 1.0,
    ) -> None:
        self._rock = grid.below(seabed)
        by_block = sensitivity if blocks == 2 else [np.hypot(*sensitivity)]
        self._scale = np.concatenate([_weights(s, grid, seabed, seen) for s in by_block]) ** -0.5
        (z, y, x), self._modes = zip(*map(_laplacian_modes, grid.edges), strict=True)
        lz, ly, lx = (broader * seen * np.array(_LENGTHS)) ** 2
        self._filter = (1 + lz * z[:, None, None] + ly * y[:, None] + lx * x) ** -0.5

    def _smooth(self, vector: Array) -> Array:
        """(1 − L²∇²)^(−1/2), which is symmetric."""
        z, y, x = self._modes
        smoothed = []
        for block in vector.reshape(-1, int(self._rock.sum())):
            cells = np.zeros(self._rock.shape)
            cells[self._rock] = block
            spectrum = np.tensordot(z.T, y.T @ cells @ x, 1) * self._filter
            smoothed.append(np.tensordot(z, y @ spectrum @ x.T, 1)[self._rock])
        return np.concatenate(smoothed)

    def apply(self, vector: Array) -> Array:
        return self._scale * self._smooth(vector)

    def transpose(self, gradient: Array) -> Array:
        return self._smooth(self._scale * gradient)


class MapSmoother:
    """The same on vectors [column], with no weights."""

    def __init__(self, grid: Grid, length: float) -> None:
        (y, x), self._modes = zip(*map(_laplacian_modes, grid.edges[1:]), strict=True)
        self._filter = (1 + length**2 * (y[:, None] + x)) ** -0.5
        self._scale = np.outer(np.diff(grid.northing), np.diff(grid.easting)).ravel() ** -0.5

    def _smooth(self, vector: Array) -> Array:
        y, x = self._modes
        return (y @ (y.T @ vector.reshape(self._filter.shape) @ x * self._filter) @ x.T).ravel()

    def apply(self, vector: Array) -> Array:
        return self._scale * self._smooth(vector)

    def transpose(self, gradient: Array) -> Array:
        return self._smooth(self._scale * gradient)


def _laplacian_modes(edges: Array) -> tuple[Array, Array]:
    """Squared wavenumbers and modes of one axis, in values scaled by the root of cell widths."""
    widths = np.diff(edges)
    gaps = (widths[:-1] + widths[1:]) / 2
    slope = np.diff(np.eye(len(widths)), axis=0) / np.sqrt(np.outer(gaps, widths))
    squares, modes = np.linalg.eigh(slope.T @ slope)
    return squares.clip(0), modes


def _endless_volumes(grid: Grid, seen: float) -> Array:
    """The last layer continues downwards, and the data feel that too."""
    volumes = grid.volumes.copy()
    volumes[-1] *= 1 + _UNDER_GRID * seen / np.diff(grid.depth)[-1]
    return volumes


def sensitivity_density(sensitivity: Array, grid: Grid, rock: Array, seen: float) -> Array:
    """For each cubic metre of rock, without the noise of its estimate; 0 in the sea."""
    noisy = sensitivity / _endless_volumes(grid, seen)
    blurred, share = (gaussian_filter(rock * a, _BLUR, mode="nearest") for a in (noisy, 1.0))
    return rock * blurred / np.where(rock, share, 1)


def _weights(sensitivity: Array, grid: Grid, seabed: Seabed, seen: float) -> Array:
    """Each rock cell's sensitivity. It stops falling beside the survey and below the depth seen,
    so that what the data cannot see stays near its start."""
    rock, volume = grid.below(seabed), _endless_volumes(grid, seen)
    density = sensitivity_density(sensitivity, grid, rock, seen)[rock]
    density = density.clip(1e-12 * density.max())
    below = (grid.centres[0][:, None, None] - grid.seabed(seabed))[rock].clip(max=seen)
    levels = np.digitize(below, seen * np.linspace(0, 1, 13)[1:-1] ** 1.5)
    level = np.unique(levels, return_inverse=True)[1]
    # The mean of a level's density, weighted by itself, is the value under the survey.
    mass = density * volume[rock]
    typical = np.bincount(level, mass * density) / np.bincount(level, mass)
    middles = np.bincount(level, below) / np.bincount(level)
    floor = _SIDE_FLOOR * np.exp(np.interp(below, middles, np.log(typical)))
    return np.maximum(density, floor.clip(typical.max() / _DEPTH_RANGE)) * volume[rock]
