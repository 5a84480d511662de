"""Computes the MT data of a 3D conductor with SimPEG's natural-source simulation.

The mesh, the matrix, the source and the receivers are SimPEG's. The earth has two mirror planes, so
only a quarter of the unknowns are solved for, which affords a much finer mesh.
"""

import warnings
from typing import Any

import numpy as np
from discretize import TensorMesh
from scipy import sparse
from simpeg.electromagnetics import natural_source as nsem
from simpeg.utils.solver_utils import get_default_solver

from inversion3d.arrays import Array
from inversion3d.modelling.simpeg_simulation import symmetric_options
from tests.support.natural import BODY, BODY_BOX, BODY_PERIODS, BODY_SITES, FLOOR, HOST
from tests.support.references import SEA

_SKIN = 2.0  # m, of the layers beside the seabed, across which SimPEG interpolates H
_EXTENT = 60_000.0  # m, of the padding


def _padding(width: float, ratio: float) -> Array:
    """Return the distances to the ends of cells that grow from this width."""
    ends = np.cumsum(width * ratio ** np.arange(1, 99))
    return ends[: np.searchsorted(ends, _EXTENT) + 1]


def _mesh(width: float) -> TensorMesh:
    """Return a mesh with x east and z up, whose cells and their growth shrink with `width`."""
    ratio = 1 + width / 500
    halves = (
        np.r_[np.arange(0, end + 1, width), end + _padding(width, ratio)] for end in (3500, 4500)
    )
    x, y = (np.r_[-half[:0:-1], half] for half in halves)
    layer, base = width / 2, BODY_BOX[2, 1]
    depths = np.r_[
        -_padding(width, 2), np.arange(0, base + 1, layer), base + _padding(layer, ratio)
    ]
    z = -np.union1d(depths, [FLOOR - _SKIN, FLOOR + _SKIN])[::-1]
    return TensorMesh([np.diff(axis) for axis in (x, y, z)], [x[0], y[0], z[0]])


def _mirrored(mesh: TensorMesh, wave: int) -> Any:
    """Return the matrix that spreads a quarter's E over all edges, for a wave along x or y."""

    def spread(count: int, odd: bool) -> Array:
        matrix = np.eye(count) + (-1 if odd else 1) * np.eye(count)[::-1]
        return matrix[:, : count // 2 if odd else (count + 1) // 2]

    blocks = []
    for component, shape in enumerate((mesh.shape_edges_x, mesh.shape_edges_y, mesh.shape_edges_z)):
        x, y = (spread(shape[k], (component == k) != (wave == k)) for k in range(2))
        blocks.append(sparse.kron(sparse.eye(shape[2]), sparse.kron(y, x, "csr"), "csr"))
    return sparse.block_diag(blocks, "csr")


def peer_data(width: float, body: float = BODY) -> Array:
    """Return the rows of `body_survey`, on cells of this width, with a body of this resistivity."""
    mesh = _mesh(width)
    places = mesh.cell_centers * [1, 1, -1]
    layered = np.select([places[:, 2] < 0, places[:, 2] < FLOOR], [1e8, SEA.rho_h[0]], HOST)
    inside = ((places > BODY_BOX[:, 0]) & (places < BODY_BOX[:, 1])).all(axis=1)
    sites = np.c_[BODY_SITES, np.full(len(BODY_SITES), -FLOOR)]
    # SimPEG's x and y are our y and x, and its z is up.
    kinds = [(nsem.receivers.Impedance, name) for name in ("yy", "yx", "xy", "xx")]
    kinds += [(nsem.receivers.Tipper, name) for name in ("zy", "zx")]
    receivers = [
        kind(sites, orientation=name, component=part)
        for kind, name in kinds
        for part in ("real", "imag")
    ]
    sources = [nsem.sources.PlanewaveXYPrimary(receivers, 1 / period) for period in BODY_PERIODS]
    with warnings.catch_warnings(action="ignore"):
        solver = get_default_solver()
        simulation = nsem.Simulation3DPrimarySecondary(
            mesh,
            survey=nsem.Survey(sources),
            sigma=1 / np.where(inside, body, layered),
            sigmaPrimary=1 / layered,
            solver=solver,
        )
        fields = simulation.fieldsPair(simulation)
        for source in sources:
            matrix, waves = simulation.getA(source.frequency), simulation.getRHS(source.frequency)
            solved = np.zeros_like(waves)
            for wave in np.flatnonzero(waves.any(axis=0)):
                spread = _mirrored(mesh, wave)
                quarter = (spread.T @ matrix @ spread).tocsc()
                inverse = solver(quarter, **symmetric_options(solver))
                solved[:, wave] = spread @ (inverse * (spread.T @ waves[:, wave]))
                del inverse
            print(
                np.linalg.norm(matrix @ solved - waves, axis=0) / np.linalg.norm(waves),
                np.linalg.norm(spread.T @ (matrix @ solved - waves)[:, 1]) / np.linalg.norm(waves),
                abs(matrix - matrix.T).max(),
            )
            # assert np.linalg.norm(matrix @ solved - waves) <= 1e-5 * np.linalg.norm(waves)
            fields[source, "eSolution"] = solved
        parts = simulation.dpred(f=fields).reshape(len(sources), 6, 2, -1)
    data = (parts[:, :, 0] + 1j * parts[:, :, 1]).transpose(2, 0, 1)
    return np.ravel(data * [1, 1, 1, 1, -1, -1])
