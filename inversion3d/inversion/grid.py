"""The grid on which an inversion holds its model, designed from the survey."""

from itertools import pairwise

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import MAP, Frame
from inversion3d.earth.model import Earth, Grid, rock_skin_depth, skin_depth
from inversion3d.survey.survey import Survey

_MARGIN = 1.5  # around the survey, as a multiple of the depth seen
_MARGIN_GROWTH = 1.35
_DEPTH_GROWTH = 1.07


def _round(length: float) -> float:
    """To two figures, the second 0 or 5."""
    unit = 10 ** np.floor(np.log10(length)) / 2
    return float(unit * round(length / unit))


def _growing(first: float, ratio: float, extent: float) -> Array:
    """Distances to the ends of cells that grow until they pass `extent`."""
    count = np.ceil(np.log1p(extent * (ratio - 1) / first) / np.log(ratio))
    return np.cumsum(first * ratio ** np.arange(max(count, 1)))


def _axis(low: float, high: float, width: float, beyond: float) -> Array:
    """Edges of even cells between two ends, and of growing ones for some way beyond them."""
    margin, count = _growing(width, _MARGIN_GROWTH, beyond), int(np.ceil((high - low) / width)) + 1
    core = round((low + high - count * width) / 2) + width * np.arange(count + 1)
    return np.r_[core[0] - margin[::-1], core, core[-1] + margin]


def design_grid(
    survey: Survey, earth: Earth, finer: int = 1, frame: Frame = MAP, strike: bool = False
) -> Grid:
    """Even cells under the survey and through the seabed's relief, growing outwards and down.

    They are a fraction of a skin depth at the survey's middle frequency, and of the depth seen.
    For sharp bodies, layers can be cut `finer`. With `strike`, one cell fills the frame's northing.
    """
    bounds, seen, seabed = frame.bounds(survey), survey.depth_seen, earth.seabed.seen_from(frame)
    frequency = float(np.exp(np.log(np.unique(survey.data.frequency)).mean()))
    rock = rock_skin_depth(
        earth.profile(*map(float, frame.to_map(*bounds.mean(axis=1)))), frequency
    )
    width = _round(np.clip(rock / 3, seen / 16, seen / 8))
    axes = [_axis(low, high, width, _MARGIN * seen) for low, high in bounds]

    water = skin_depth(earth.water.rho_h.min(), frequency)
    height = _round(np.clip(water / 8, seen / 100, seen / 50))
    top = seabed.depth_range(np.array([axis[[0, -1]] for axis in axes]))[0]
    shallowest, deepest = seabed.depth_range(bounds)
    above = _growing(height, _MARGIN_GROWTH, shallowest - top + height / 2)
    relief = shallowest + height * np.arange(np.ceil((deepest - shallowest) / height - 1e-6) + 1)
    below = relief[-1] + _growing(height, _DEPTH_GROWTH, 1.1 * seen)
    depth = np.unique(np.r_[shallowest - above, relief, below].clip(0))
    if finer > 1:
        pieces = np.clip(np.round(np.diff(depth) / height), 1, finer).astype(int)
        cut = [
            np.linspace(*ends, n + 1)[1:] for ends, n in zip(pairwise(depth), pieces, strict=True)
        ]
        depth = np.concatenate([depth[:1], *cut])
    if strike:
        # Its width sets the volume that the penalty counts: that of a body which the data see.
        axes[1] = bounds[1] + np.array([-seen, seen]) / 2
    return Grid(depth, axes[1], axes[0], frame)


def map_grid(grid: Grid, survey: Survey) -> Grid:
    """The grid on which a model is shown: the same layers and cell width, along the map's axes."""
    if grid.frame == MAP:
        return grid
    width, beyond = round(np.diff(grid.easting).min(), 3), _MARGIN * survey.depth_seen
    easting, northing = (_axis(low, high, width, beyond) for low, high in survey.bounds)
    return Grid(grid.depth, northing, easting)
