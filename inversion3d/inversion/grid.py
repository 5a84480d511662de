"""The grid on which an inversion holds its model, designed from the survey."""

from itertools import pairwise

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import MAP, Frame
from inversion3d.earth.lattice import body_depth
from inversion3d.earth.model import Earth, Grid, rock_skin_depth, skin_depth
from inversion3d.survey.survey import Survey

_MARGIN = 1.5  # around the survey, as a multiple of the depth seen
_FAR_MARGIN = 0.7  # the most for MT data, as a share of the survey's length
_MARGIN_GROWTH = 1.35  # from cell to cell, outwards and up a distant slope
_DEPTH_GROWTH = 1.07  # from layer to layer under the seabed
_DEEP_GROWTH = 1.35  # the same below the depth seen, where only MT data reach
_REACH = 1.1  # under the deepest seabed, as a multiple of the bodies' depth


def _round(length: float) -> float:
    """Round to two figures, of which the second is 0 or 5."""
    unit = 10 ** np.floor(np.log10(length)) / 2
    return float(unit * round(length / unit))


def _growing(first: float, ratio: float, extent: float) -> Array:
    """Return the distances to the ends of cells that grow until they pass `extent`."""
    count = np.ceil(np.log1p(extent * (ratio - 1) / first) / np.log(ratio))
    return np.cumsum(first * ratio ** np.arange(max(count, 1)))


def _axis(low: float, high: float, width: float, beyond: float) -> Array:
    """Return the edges of even cells between two ends, and of growing ones beyond them."""
    margin = _growing(width, _MARGIN_GROWTH, beyond)
    count = int(np.ceil((high - low) / width)) + 1
    core = round((low + high - count * width) / 2) + width * np.arange(count + 1)
    return np.r_[core[0] - margin[::-1], core, core[-1] + margin]


def _margin(survey: Survey) -> float:
    """Return the width in metres of the rock around a survey that its data can tell apart."""
    length = np.ptp(survey.bounds, axis=1).max()
    return max(_MARGIN * survey.depth_seen, min(survey.deepest_seen, _FAR_MARGIN * length))


def design_grid(
    survey: Survey, earth: Earth, finer: int = 1, frame: Frame = MAP, strike: bool = False
) -> Grid:
    """Design a grid with even cells under the survey and through the seabed's relief.

    Those cells are a fraction of a skin depth at the survey's middle frequency, within limits that
    the depth seen sets. Others grow outwards and downwards. For sharp bodies, each thick layer is
    cut into as many as `finer`. With `strike`, one cell fills the frame's northing.
    """
    bounds, seabed = frame.bounds(survey), earth.seabed.seen_from(frame)
    depth_seen, finest_seen = survey.depth_seen, survey.finest_seen
    natural, frequencies = survey.data.natural, survey.data.frequency
    frequencies = frequencies.max() if natural.all() else np.unique(frequencies[~natural])
    frequency = float(np.exp(np.log(frequencies).mean()))
    profile = earth.profile(*map(float, frame.to_map(*bounds.mean(axis=1))))
    in_rock = rock_skin_depth(profile, frequency)
    widest = min(depth_seen / 8, max(finest_seen / 4, depth_seen / 16))
    width = _round(np.clip(in_rock / 3, depth_seen / 16, widest))
    axes = [_axis(low, high, width, _margin(survey)) for low, high in bounds]

    in_water = skin_depth(earth.water.rho_h.min(), frequency)
    height = _round(np.clip(in_water / 8, finest_seen / 100, finest_seen / 50))
    top = seabed.depth_range(np.array([axis[[0, -1]] for axis in axes]))[0]
    shallowest, deepest = seabed.depth_range(bounds)
    above = _growing(height, _MARGIN_GROWTH, shallowest - top + height / 2)
    relief = shallowest + height * np.arange(np.ceil((deepest - shallowest) / height - 1e-6) + 1)
    below = relief[-1] + _growing(height, _DEPTH_GROWTH, _REACH * body_depth(survey))
    if (further := deepest + survey.deepest_seen - below[-1]) > 0:
        last = _DEEP_GROWTH * (below[-1] - below[-2])
        below = np.r_[below, below[-1] + _growing(last, _DEEP_GROWTH, further)]
    depth = np.unique(np.r_[shallowest - above, relief, below].clip(0))
    if finer > 1:
        pieces = np.clip(np.round(np.diff(depth) / height), 1, finer).astype(int)
        layers = zip(pairwise(depth), pieces, strict=True)
        depth = np.concatenate([depth[:1], *(np.linspace(*ends, n + 1)[1:] for ends, n in layers)])
    if strike:
        # Its width sets the volume that the penalty counts: that of a body which the data see.
        axes[1] = bounds[1] + np.array([-depth_seen, depth_seen]) / 2
    return Grid(depth, axes[1], axes[0], frame)


def map_grid(grid: Grid, survey: Survey) -> Grid:
    """Return the grid for showing a model: the same layers and width, along the map's axes."""
    if grid.frame == MAP:
        return grid
    width = round(np.diff(grid.easting).min(), 3)
    beyond = _margin(survey)
    easting, northing = (_axis(low, high, width, beyond) for low, high in survey.bounds)
    return Grid(grid.depth, northing, easting)
