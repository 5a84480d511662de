"""Spreads one solve over a team of ranks, each of which holds a slab of the window's layers.

The transform along y needs no other slab. An all-to-all exchange then gives each rank every layer
of some y modes, for the transform along x and the sweeps, and a second exchange returns them.
`team` is an mpi4py communicator, or None for a rank on its own.
"""

import math
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inversion3d.arrays import Array
from inversion3d.solver.layered import LayeredInverse, folds
from inversion3d.solver.maxwell import Iteration, Maxwell
from inversion3d.solver.mesh import Conductivity, Mesh
from inversion3d.solver.modes import fold

_CACHE_BYTES = 800_000  # of the y modes that are joined from the slabs at a time


def _shares(count: int, ranks: int) -> list[slice]:
    """Split range(count) into one slice for each rank, as evenly as possible."""
    return [slice(*ends) for ends in pairwise(count * k // ranks for k in range(ranks + 1))]


def most_ranks(mesh: Mesh) -> int:
    """Return a mesh's largest team. Each of several ranks needs two layers and two y modes."""
    return max(min(len(mesh.window), mesh.y.size) // 2, 1)


def slab_of(mesh: Mesh, team: Any) -> slice:
    """Return the z slots of the window that this rank holds."""
    whole = slice(0, len(mesh.window))
    return whole if team is None else _shares(whole.stop, team.size)[team.rank]


def _length(part: slice) -> int:
    return part.stop - part.start


class SlabInverse(LayeredInverse):
    """The operator T of `layered`, on fields that are spread over a team's slabs.

    Between the transforms along y, arrays are [y mode, block, component, re/im, z, x], so that what
    goes to one rank is contiguous.
    """

    def __init__(
        self, team: Any, mesh: Mesh, omega_mu: float, horizontal: Array, vertical: Array
    ) -> None:
        self._team = team
        self._slabs = _shares(len(mesh.window), team.size)
        self._rows = _shares(mesh.y.size // (2 if folds(mesh.x, mesh.y) else 1), team.size)
        self._own_rows = self._rows[team.rank]
        super().__init__(mesh, omega_mu, horizontal, vertical)

    def apply(self, source: Array, target: Array) -> None:
        """Set target ← T source in this rank's slab. The whole team must call it together."""
        _, ny, _, nz, nx = source.shape
        given, modal = source, target
        if self.folded:
            fold(source, target, unfold=False)
            given, modal = target, source
            ny, nx = ny // 2, nx // 2
        spatial = given.reshape(len(self._blocks), 3, ny, -1)
        modal = modal.reshape(ny, len(self._blocks), 3, 2, nz, nx)
        by_block = modal.reshape(*modal.shape[:3], -1).transpose(1, 2, 0, 3)
        y_modes = [block.tables[source.dtype].y_modes for block in self._blocks]
        for number, matrix in enumerate(y_modes):
            np.matmul(matrix.transpose(0, 2, 1), spatial[number], out=by_block[number])
        self._exchange_and_sweep(modal, spare=given.reshape(-1))
        for number, matrix in enumerate(y_modes):
            np.matmul(matrix, by_block[number], out=spatial[number])
        if self.folded:
            fold(source, target, unfold=True)
        np.copyto(target, source)

    def _exchange_and_sweep(self, modal: Array, spare: Array) -> None:
        """Fetch the other slabs' layers of this rank's y modes, sweep them, and send them back.

        This rank's own part stays where it is, and the others' arrive in `spare`.
        """
        rank, row = self._team.rank, modal[0].size
        own = modal[self._own_rows]
        shapes = [(*own.shape[:4], _length(slab), own.shape[-1]) for slab in self._slabs]
        sent = [row * _length(rows) for rows in self._rows]
        received = [math.prod(shape) for shape in shapes]
        sent[rank] = received[rank] = 0
        starts = [0, *accumulate(received)]
        spare = spare if starts[-1] <= len(spare) else np.empty(starts[-1], spare.dtype)
        here = [modal.reshape(-1), (sent, [row * rows.start for rows in self._rows])]
        there = [spare, (received, starts[:-1])]
        pieces = [
            own if k == rank else spare[starts[k] : starts[k + 1]].reshape(shape)
            for k, shape in enumerate(shapes)
        ]
        self._team.Alltoallv(here, there)
        self._sweep(pieces)
        self._team.Alltoallv(there, here)

    def _sweep(self, pieces: list[Array]) -> None:
        """Sweep the slabs' pieces in place, joining a few y modes at a time to stay in cache."""
        count, nz, nx = len(pieces[0]), self._slabs[-1].stop, pieces[0].shape[-1]
        step = max(1, _CACHE_BYTES // (6 * nz * nx * pieces[0].itemsize))
        room = np.empty(6 * step * nz * nx, pieces[0].dtype)
        for number, block in enumerate(self._blocks):
            for first in range(0, count, step):
                parts = [piece[first : first + step, number].swapaxes(0, 1) for piece in pieces]
                joined = room[: sum(part.size for part in parts)].reshape(3, -1, 2, nz, nx)
                np.concatenate(parts, axis=3, out=joined)
                block.sweep(joined, joined, first)
                for slab, part in zip(self._slabs, parts, strict=True):
                    part[...] = joined[:, :, :, slab]


class SlabMaxwell(Maxwell):
    """The operator on a team. Its edges, σ and fields are those of this rank's slab."""

    def __init__(
        self,
        team: Any,
        mesh: Mesh,
        frequency: float,
        conductivity: Conductivity,
        rough: bool = False,
    ) -> None:
        self.team, self.slab = team, slab_of(mesh, team)
        super().__init__(mesh, frequency, conductivity, rough)

    def _layered(self, omega_mu: float, horizontal: Array, vertical: Array) -> LayeredInverse:
        if self.team is None:
            return super()._layered(omega_mu, horizontal, vertical)
        return SlabInverse(self.team, self.mesh, omega_mu, horizontal, vertical)

    def total(self, values: ArrayLike) -> Array:
        """Return the sum of these values over the team, which must call it together."""
        values = np.asarray(values, order="C")
        if self.team is None:
            return values
        total = np.empty_like(values)
        self.team.Allreduce(values, total)
        return total

    def _converge(self, iteration: Iteration) -> bool:
        """Run COCR, and after a breakdown take one step of the contraction and run it again.

        SciPy's GMRES, which a single rank falls back on, cannot span ranks.
        """
        while not iteration.cocr():
            iteration.recover()
            if iteration.exhausted:
                return False
            iteration.rows.v[...] = iteration.rows.r
            iteration.bank()
            iteration.count += 1
        return True
