"""Turns dipoles and wires into weights on a section's unknowns, to drive or to read a field."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from inversion3d.arrays import Array
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.solver.spectral import LOBATTO, Section

_WIRE_POINTS = 8


def _locate(ends: Array, places: Array) -> tuple[Array, Array]:
    """Return the interval of each place among ascending ends, and where it is there, −1 to 1."""
    interval = np.searchsorted(ends[1:-1], places, side="right")
    return interval, 2 * (places - ends[interval]) / np.diff(ends)[interval] - 1


class SectionDipoles:
    """Dipoles in the sea, each of which keeps its share of the water's depth on the mesh.

    A field that goes as exp(iky) is read with complex weights, where y counts from the dipole's
    centre. Their real part reads what is even about that centre, and their imaginary part what is
    odd. As in `dipoles`, the reading of B must still be multiplied by i/ω.
    """

    def __init__(self, section: Section, seabed: Seabed, dipoles: Dipoles) -> None:
        mesh, basis, self._size = section.mesh, section.mesh.basis, section.size
        count = _WIRE_POINTS if dipoles.length.any() else 1
        dipoles = replace(dipoles, direction=dipoles.direction.round(12))  # to keep zeros exact
        along, self._quadrature = np.polynomial.legendre.leggauss(count)
        steps = along[:, None] * (dipoles.direction * dipoles.length[:, None] / 2)[:, None]
        x, y, z = np.moveaxis(dipoles.centre[:, None] + steps, -1, 0)  # each [dipole, point]
        self._aside = steps[..., 1]

        column, u = _locate(mesh.x, x)
        sea = np.arange(mesh.seabed, mesh.following.argmin() + 1)
        layer, v = _locate(-mesh.following[sea], np.maximum(z / seabed.at(x, y), -1))
        self._unknowns = section.unknowns[column, sea[layer]]

        ex, ez, curl_y = mesh.components(column, sea[layer], u, v)
        phi = basis.values(LOBATTO, u)[..., None] * basis.values(LOBATTO, v)[..., None, :]
        phi = phi.reshape(*x.shape, -1)
        dx, dy, dz = dipoles.direction.T[..., None, None]
        magnetic = dipoles.magnetic[:, None, None]
        # With G = ∇φ − k Et, the curl of E is −i Gz along x, and i Gx along z.
        across = magnetic * (dz * ex - dx * ez)
        of_et = np.where(magnetic, dy * curl_y, dx * ex + dz * ez)
        of_phi = 1j * np.where(magnetic, across @ basis.gradient, dy * phi)
        self._constant = np.concatenate([of_et, of_phi], axis=-1)
        self._by_wavenumber = np.concatenate([-1j * across, 0 * phi], axis=-1)

    def weights(self, wavenumber: float) -> sparse.csr_array:
        """Return the real weights [dipole × (even, odd), unknown] at one wavenumber."""
        share = self._quadrature / 2 * np.exp(1j * wavenumber * self._aside)
        values = share[..., None] * (self._constant + wavenumber * self._by_wavenumber)
        row = 2 * np.indices(values.shape)[0].ravel()
        places = np.r_[row, row + 1], np.tile(self._unknowns.ravel(), 2)
        entries = np.concatenate([values.real, values.imag], axis=None), places
        weights = sparse.csr_array(entries, shape=(2 * len(values), self._size))
        weights.eliminate_zeros()
        return weights
