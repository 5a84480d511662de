"""Reads the part of a raster that a survey needs, as depths on a grid along the survey's axes."""

import logging

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gaps import bridged, grid_points
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import InputError
from inversion3d.formats import depths, missing
from inversion3d.formats.map_placing import GIVE_CRS, Placing, placing_of, vertical_unit
from inversion3d.formats.raster import Raster, metres_per
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

MOST_NODES = 1000  # along each side of what is kept

# A task's mesh resolves the earth to 1.2 offsets from its data, and its axes may be turned.
_MARGIN = 2.0  # longest offsets
_SAMPLES = 33  # along each side of the area, which a projection bends
_REFINEMENT = 4  # of a grid that is resampled, so that its slopes keep their kinks


def read_window(raster: Raster, survey: Survey, deepest: float) -> Array:
    """Return [point, (easting, northing, depth)] in m: a full grid around the survey.

    Values farther than `deepest` from sea level count as missing, and missing nodes are bridged.
    """
    placing = placing_of(raster, survey)
    reach = _MARGIN * (survey.reach + survey.data.source.length.max() / 2)
    area = survey.bounds + np.array([-1, 1]) * reach
    all_x = placing.unbroken(raster.x) if raster.turn is None else raster.x
    _check_cover(raster, all_x, placing, survey)

    samples = np.linspace(area[:, 0], area[:, 1], _SAMPLES, axis=1)
    needed = placing.to_raster(*np.meshgrid(*samples))
    (columns, step_x), (rows, step_y) = map(_nodes_over, (all_x, raster.y), needed)
    if max(step_x, step_y) > 1:
        log.warning(
            f"{raster.name}: is thinned to one column in {step_x} and one row in {step_y}, since at"
            f" most {MOST_NODES:,} of each are kept around the survey"
        )
    x, y = all_x[columns], raster.y[rows]
    values = _metres(raster, rows, columns)
    values[np.abs(values) > deepest] = np.nan
    nodes = np.stack([*placing.to_map(*np.meshgrid(x, y)), values], axis=-1).reshape(-1, 3)

    def place_of(node: int) -> str:
        return f"easting {nodes[node, 0]:.0f}, northing {nodes[node, 1]:.0f}"

    absent = np.isnan(values).ravel()
    depths.note_left_out(raster.name, absent, "nodes around the survey", place_of, deepest)
    depths.note_holes(raster.name, nodes, survey)
    sign = depths.downward_sign(raster.name, nodes, survey, raster.positive)
    surface = Seabed(x, y, bridged(x, y, sign * values))
    if placing.keeps_axes:
        return grid_points(x * placing.factor, y * placing.factor, surface.depth)
    easting, northing = _axes_for(area, nodes[:, :2].reshape(*values.shape, 2))
    depth = -surface.height_at(*placing.to_raster(*np.meshgrid(easting, northing)))
    return grid_points(easting, northing, depth)


def _check_cover(raster: Raster, all_x: Array, placing: Placing, survey: Survey) -> None:
    """Refuse a raster that misses the survey, and warn of one that covers only a part."""
    places = placing.to_raster(*survey.places.T)
    inside = np.ones(len(places[0]), bool)
    for nodes, wanted in zip((all_x, raster.y), places, strict=True):
        half_cell = np.ptp(nodes) / max(len(nodes) - 1, 1) / 2
        inside &= (nodes.min() - half_cell <= wanted) & (wanted <= nodes.max() + half_cell)
    if not inside.any():
        own = (raster.x, raster.y)
        its, ours = (
            " and ".join(f"{axis.min():.8g} to {axis.max():.8g}" for axis in pair)
            for pair in (own, places)
        )
        cure = "check survey.crs and the raster's own crs" if survey.crs else GIVE_CRS
        raise InputError(f"{raster.name}: its x and y, {its}, miss the survey's, {ours}; {cure}")
    if not inside.all():
        easting, northing = survey.places[inside.argmin()]
        log.warning(
            f"{raster.name}: does not reach all of the survey, as at easting {easting:.0f},"
            f" northing {northing:.0f}; beyond its edge the nearest depth continues"
        )


def _nodes_over(places: Array, needed: Array) -> tuple[Array, int]:
    """Return the indices of the nodes that enclose the needed places, by ascending place.

    Also return the step by which they were thinned. A meridian that appears twice counts once.
    """
    _, order = np.unique(places.round(9), return_index=True)
    first = max(np.searchsorted(places[order], needed.min(), side="right") - 1, 0)
    order = order[first : np.searchsorted(places[order], needed.max()) + 1]
    step = max(1, int(np.ceil((len(order) - 1) / (MOST_NODES - 1))))
    return np.append(order[:-1:step], order[-1]), step


def _metres(raster: Raster, rows: Array, columns: Array) -> Array:
    """Return the values [row, column] in m, with NaN for those that are missing."""
    packing = np.array([raster.scale, raster.offset])
    if not raster.scale or missing.is_overflow(packing).any():
        cause = f"its scale and offset, {raster.scale:g} and {raster.offset:g}, cannot be used"
        raise InputError(f"{raster.name}: {cause}")
    stored = raster.read(np.sort(rows), np.sort(columns))
    stored = stored[np.ix_(rows.argsort().argsort(), columns.argsort().argsort())]
    if raster.fills and packing.tolist() != [1, 0]:
        # Packed numbers take every value, so only the declared ones are fills.
        absent = missing.is_overflow(stored) | np.isin(stored, raster.fills)
    else:
        absent = depths.is_no_depth(stored, raster.fills)
    values = np.where(absent, np.nan, stored) * raster.scale + raster.offset
    return values * metres_per(vertical_unit(raster), raster.name)


def _axes_for(area: Array, nodes: Array) -> list[Array]:
    """Return eastings and northings over the area, finer than the nodes [row, column, 2] are."""
    sides = [np.linalg.norm(np.diff(nodes, axis=axis), axis=-1) for axis in (0, 1)]
    step = min((np.median(side) for side in sides if side.size), default=np.inf) / _REFINEMENT
    counts = np.clip(np.ceil(np.ptp(area, axis=1) / step) + 1, _SAMPLES, MOST_NODES)
    return [np.linspace(low, high, int(n)) for (low, high), n in zip(area, counts, strict=True)]
