"""The earth of a MARE2DEM model: its place on the map, and a grid that keeps its detail."""

import logging
from itertools import pairwise
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.frame import MAP, Frame
from inversion3d.earth.model import Earth, Grid, Layers
from inversion3d.earth.section import CrossSection
from inversion3d.errors import JobKeyError
from inversion3d.formats.mare2dem_header import named_files
from inversion3d.formats.mare2dem_model import frame_of, read_section
from inversion3d.inversion.grid import design_grid
from inversion3d.job.job import Job
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_THIN = 6  # times finer than an inversion's layers, at most
_NARROW = 4  # times narrower than an inversion's columns, at most
_MOST_SHOWN = 10_000_000  # cells, in a turned section as a run file shows it on the map's axes
_REACH = 10.0  # beyond an inversion's grid, as a multiple of the greatest depth seen
_MOST_LEVELS = 100  # of the level boundaries that become the faces of cells
_THINNEST = 0.01  # m


def _axes(job: Job, path: Path) -> Frame:
    """Return a model's axes: those of the data file that it names, or else of the survey's."""
    data = named_files(path)[1]
    if data and (frame := frame_of(data)):
        return frame
    frames = {frame_of(source) for source in job.survey_sources() if isinstance(source, Path)}
    cause = "the EMData file that it names is not there"
    if len(frames) == 1 and (frame := frames.pop()):
        log.warning(f"{path}: {cause}, so its origin and strike are taken from the survey's")
        return frame
    log.warning(f"{path}: {cause}, so its y is taken as the easting, and its strike as north")
    return MAP


def read_job_section(job: Job, key: str, survey: Survey) -> CrossSection:
    """Read the .resistivity file that a key names, and refuse one that misses the survey."""
    path = job.file(key)
    section = read_section(path, _axes(job, path))
    (low, high), (west, east) = section.frame.bounds(survey)[0], section.extent
    if high < west or low > east:
        gap = max(west - high, low - east) / 1000
        raise JobKeyError(key, f"{path} misses the survey by {gap:,.1f} km across its strike")
    return section


def section_water(section: CrossSection, survey: Survey, name: object) -> Layers:
    """Return the sea's layers where it is deepest, and warn if they differ under the survey."""
    west, east = section.frame.bounds(survey)[0]
    eastings = np.linspace(west, east, 50)
    floor = section.seabed.seen_from(section.frame).at(eastings, np.zeros(1))
    water = section.water(eastings[floor.argmax()])
    for easting, depth in zip(eastings, floor, strict=True):
        here, depths = section.water(easting), np.linspace(0, depth, 21)[1:-1]
        ratio = here.rho_h[here.index(depths)] / water.rho_h[water.index(depths)]
        if np.abs(np.log(ratio)).max() > 0.02:
            log.warning(f"{name}: its sea varies sideways: the deepest column's is used throughout")
            break
    return water


def _beyond(edges: Array, extent: float) -> Array:
    """Return further edges after the last, of cells that grow until they have passed `extent`."""
    further = np.cumsum((edges[-1] - edges[-2]) * 1.2 ** np.arange(1, 60))
    return edges[-1] + further[: np.searchsorted(further, extent) + 1]


def section_grid(section: CrossSection, survey: Survey) -> Grid:
    """Design a 2D grid like an inversion's, but finer, wider and deeper.

    The section's level boundaries are faces of its cells.
    """
    unit = Layers(np.zeros(1), np.ones(1), np.ones(1))
    uniform = Earth(section.seabed, section.water(section.frame.bounds(survey)[0].mean()), unit)
    coarse = design_grid(survey, uniform, _THIN, section.frame, strike=True)
    reach = _REACH * survey.deepest_seen

    depth = np.r_[coarse.depth, _beyond(coarse.depth, reach)]
    levels = section.level_depths(coarse.easting[0], coarse.easting[-1])
    levels = levels[(levels > 0) & (levels < depth[-1])][:_MOST_LEVELS]
    above = -_beyond(-depth[1::-1], depth[0])
    depth = np.unique(np.r_[above, depth, levels].clip(0))
    depth = depth[np.diff(depth, prepend=-np.inf) > _THINNEST]

    pieces = _NARROW
    if section.frame != MAP:
        sides = np.ptp(survey.bounds, axis=1) / np.diff(coarse.easting).min() + 10
        pieces = int(np.clip(np.sqrt(_MOST_SHOWN / (sides.prod() * len(depth))), 1, _NARROW))
    west, east = -_beyond(-coarse.easting[::-1], reach)[::-1], _beyond(coarse.easting, reach)
    columns = pairwise(np.r_[west, coarse.easting, east])
    easting = np.unique([np.linspace(low, high, pieces + 1) for low, high in columns])
    return Grid(depth, coarse.northing, easting, section.frame)
