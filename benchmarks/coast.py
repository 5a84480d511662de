"""Measures the error near a coast against emg3d, and what it costs to flatten the land.

On meshes that take it seconds, emg3d errs by several per cent on an open shelf. So the reference is
empymod's field of the open shelf, times the coast's factor: the ratio of emg3d's fields with the
coast and without it, on one mesh. Each entry gives the median and the worst of 1 to 5 km.
"""

import emg3d
import numpy as np

from benchmarks.measure import header, row
from inversion3d.arrays import Array
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, empymod_data, predict
from tests.support.shelf import COAST, OPEN_SHELF, SEDIMENT, SHELF, TOW, shelf_earth, shelf_survey

LEVELS = "draft", "standard", "fine"
OFFSETS = np.arange(1000, 5001, 500.0)
WIDTH = 200.0  # m, of emg3d's cells. Halving it changes the coast's factor by 0.3 % at most.
TOWS = {
    "Along the coast, 0.25 Hz": (0.25, 0),
    "Along it, 1 Hz": (1, 0),
    "Out to sea, 0.25 Hz": (0.25, 1),
}
_MULTIGRID = {"sslsolver": False, "tol": 1e-7, "verb": 0}


def _growing(width: float, ratio: float, extent: float) -> Array:
    """Return the distances to the ends of cells that grow from this width, out to `extent`."""
    ends = np.cumsum(width * ratio ** np.arange(1, 200))
    return ends[: np.searchsorted(ends, extent) + 1]


def _padded(core: Array, ratio: float) -> Array:
    """Return the core's nodes with padding to 40 km, in a multiple of 8 cells, for multigrid."""
    low, high = (_growing(width, ratio, 40_000) for width in np.diff(core)[[0, -1]])
    nodes = np.r_[core[0] - low[::-1], core, core[-1] + high]
    spare = np.arange(1, 1 + -(len(nodes) - 1) % 8)
    return np.r_[nodes, nodes[-1] + spare * (nodes[-1] - nodes[-2])]


def peer_data(
    survey: Survey, height: float | None, land: float = 50, width: float = WIDTH
) -> Array:
    """Return emg3d's data of a `shelf_survey`, beside land of this true height, or else of none.

    By reciprocity the receiver is the source. No code of the package puts the earth on the mesh.
    """
    source, ratio = survey.data.source, 1 + width / 200
    seabed = shelf_earth(height or 0).seabed
    knots, depths = seabed.easting, seabed.depth[0]
    if height is None:
        depths, land = np.full(len(knots), SHELF), SEDIMENT
    x = np.arange(np.floor(source.easting.min() / width) - 3, knots[-1] / width + 0.5) * width
    y = np.arange(-4, source.northing.max() / width + 4) * width
    layer = TOW / np.ceil(100 / width)
    hills = _growing(layer, ratio**0.5, 400)
    z = np.r_[-SHELF - _growing(layer, ratio**0.5, 1500)[::-1], np.arange(-SHELF, 1, layer), hills]
    nodes = [_padded(axis, ratio) for axis in (x, y, z)]
    mesh = emg3d.TensorMesh([np.diff(axis) for axis in nodes], [axis[0] for axis in nodes])

    # Each cell holds its shares of rock, water and air, side by side for σh and in series for σv.
    x, z = mesh.cell_centers_x[:, None], nodes[2]
    ground = -np.interp(x, knots, depths)
    rock, filled = (((top - z[:-1]) / np.diff(z)).clip(0, 1) for top in (ground, ground.clip(0)))
    shares = rock, filled - rock, 1 - filled
    parts = np.where(x > COAST, land, SEDIMENT), SEA.rho_h[0], 1e8
    rho_h = 1 / sum(share / rho for share, rho in zip(shares, parts, strict=True))
    rho_v = sum(share * rho for share, rho in zip(shares, parts, strict=True))
    rho_h, rho_v = (rho[:, None].repeat(mesh.shape_cells[1], axis=1) for rho in (rho_h, rho_v))

    (channel,), (frequency,) = np.unique(survey.data.channel), np.unique(survey.data.frequency)
    sensor = emg3d.TxElectricDipole((0, 0, -SHELF, 90 * (1 - channel), 0))
    model = emg3d.Model(mesh, rho_h, property_z=rho_v)
    field, info = emg3d.solve_source(model, sensor, frequency, return_info=True, **_MULTIGRID)
    assert info["exit"] == 0, info["exit_message"]
    wires = source.easting, source.northing, -source.depth, 90 - source.azimuth, 0 * source.dip
    return np.asarray(field.get_receiver(wires))


def _figures(values: Array, reference: Array) -> str:
    return "{:.2f} / {:.2f} %".format(*100 * np.quantile(np.abs(values / reference - 1), [0.5, 1]))


def main() -> None:
    header("tow", "the coast's effect", *LEVELS, "`standard`, hills of 300 m")
    for name, tow in TOWS.items():
        survey = shelf_survey(*tow, OFFSETS)
        open_sea, flat, hilly = (peer_data(survey, height) for height in (None, 0, 300))
        scale = empymod_data(survey, SEA, SHELF, OPEN_SHELF.rock) / open_sea
        ours = {level: predict(survey, shelf_earth(300), level) for level in LEVELS}
        errors = (_figures(ours[level], scale * flat) for level in LEVELS)
        row(name, _figures(flat, open_sea), *errors, _figures(ours["standard"], scale * hilly))

    header("land", "hills of 100 m", "hills of 300 m")
    survey = shelf_survey(0.25, 0, OFFSETS)
    for land in 50, 10:
        level, *hills = (peer_data(survey, height, land) for height in (0, 100, 300))
        row(f"{land} Ωm", *(_figures(level, hilly) for hilly in hills))
