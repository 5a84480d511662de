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
from tests.support.natural import (
    BODY,
    BODY_BOX,
    BODY_PERIODS,
    BODY_SITES,
    FLOOR,
    HOST,
    body_survey,
    layered_data,
)
from tests.support.references import SEA, layers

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


def _solved(mesh: TensorMesh, matrix: Any, source: Array, wave: int) -> Array:
    """Solve in one quarter, and check the result against the whole system."""
    spread, solver = _mirrored(mesh, wave), get_default_solver()
    inverse = solver((spread.T @ matrix @ spread).tocsc(), **symmetric_options(solver))
    field = spread @ (inverse * (spread.T @ source))
    assert np.linalg.norm(matrix @ field - source) < 1e-6 * np.linalg.norm(source)
    return np.asarray(field)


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
        simulation = nsem.Simulation3DPrimarySecondary(
            mesh,
            survey=nsem.Survey(sources),
            sigma=1 / np.where(inside, body, layered),
            sigmaPrimary=1 / layered,
            solver=get_default_solver(),
        )
        fields = simulation.fieldsPair(simulation)
        for source in sources:
            scattered = np.zeros((mesh.n_edges, 2), complex)
            if body != HOST:
                matrix, waves = (
                    simulation.getA(source.frequency),
                    simulation.getRHS(source.frequency),
                )
                scattered = np.transpose([_solved(mesh, matrix, waves[:, k], k) for k in range(2)])
            fields[source, "eSolution"] = scattered
        parts = simulation.dpred(f=fields).reshape(len(sources), 6, 2, -1)
    data = (parts[:, :, 0] + 1j * parts[:, :, 1]).transpose(2, 0, 1)
    return np.ravel(data * [1, 1, 1, 1, -1, -1])


def corrected_data(width: float) -> Array:
    """Return `peer_data`, with the error that its mesh makes without the body divided out."""
    exact = layered_data(body_survey(), layers((0, HOST, HOST)))
    factor = exact[1::6] / peer_data(width, HOST)[1::6]
    return np.ravel(peer_data(width).reshape(-1, 6) * factor[:, None] ** [1, 1, 1, 1, 0, 0])
