"""The earth that a job's [model] section describes."""

import logging
from dataclasses import replace

import numpy as np

from inversion3d.earth import gridding
from inversion3d.earth.frame import MAP, Frame, frame_along, frame_with_north_at
from inversion3d.earth.model import Earth, Grid, Layers, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import JobKeyError
from inversion3d.formats.mare2dem_header import is_resistivity_file
from inversion3d.formats.models import read_grid
from inversion3d.inversion.grid import design_grid
from inversion3d.job.job import Job
from inversion3d.planning.rock import RockReader, check_covers, has_own_seabed, read_named_model
from inversion3d.planning.sea_and_seabed import layers_of, read_seabed, read_water
from inversion3d.planning.section_rock import read_job_section, section_grid, section_water
from inversion3d.planning.velocity_rock import SeismicRock
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_azimuth

log = logging.getLogger(__name__)

_ROCK_KEYS = "model.rho_h", "model.rho_v"
_UNFITTED_ROCK = 1.0  # Ωm, until a layered earth is fitted
_THIN = 6  # times finer than an inversion's layers, at most


def grid_frame(job: Job, survey: Survey) -> Frame:
    """Return the axes of the grid that an inversion designs. Its northing is the strike, if any."""
    strike = job.settings.model.strike
    if strike is None:
        return frame_along(survey) if job.automatic else MAP
    if isinstance(strike, str):
        azimuth = line_azimuth(survey)
        if azimuth is None:
            cause = '"auto" needs a survey along one line; give the strike in degrees from north'
            raise JobKeyError("model.strike", cause)
        strike = azimuth - 90
    return frame_with_north_at((strike + 90) % 180 - 90, survey)


def read_earth(job: Job, survey: Survey) -> tuple[Earth, Grid | None]:
    """Return a job's earth, and the grid that its mesh or its model fixes, if any."""
    keys = job.settings.model
    grid = None
    if keys.mesh:
        grid = read_grid(job.source("model.mesh"))
        check_covers("model.mesh", grid.easting, grid.northing, survey)
    named = {key: job.source(key) for key in _ROCK_KEYS if isinstance(job.value(key), str)}
    if is_resistivity_file(named.get("model.rho_h")):
        return _section_earth(job, survey, grid), grid
    water = read_water(job, survey)
    horizons = any(key in job.inputs() for key in _ROCK_KEYS if key not in named)
    if keys.velocity or horizons or any(map(has_own_seabed, named.values())):
        return _interpreted_earth(job, survey, water, grid), grid
    if named:
        if keys.strike is not None:
            raise JobKeyError("model.strike", "cannot be given with a model that fixes the grid")
        floor = None if keys.seabed is None else read_seabed(job, survey)
        volumes = {key: read_named_model(job, key, survey, floor)[0] for key in named}
        grid = grid or next(iter(volumes.values())).grid
        return _gridded_earth(job, survey, water, floor, grid, volumes), grid
    layers = layers_of(keys.rho_h or _UNFITTED_ROCK, keys.rho_v or keys.rho_h or _UNFITTED_ROCK)
    rock = replace(layers, rho_v=layers.rho_v * (keys.anisotropy or 1))
    return Earth(_seabed(job, survey), water, rock), grid


def _seabed(job: Job, survey: Survey) -> Seabed:
    """Return the job's seabed. One that only a single line shows is constant along any strike."""
    keys, floor = job.settings.model, read_seabed(job, survey)
    if keys.strike is None or keys.seabed is not None or line_azimuth(survey) is None:
        return floor
    frame = grid_frame(job, survey)
    across, along = frame.points_from_map(survey.places).T[:2]
    if np.ptp(across) < np.ptp(along) / 2:  # The line runs too nearly along the strike.
        return floor
    knots = np.unique(across.round())
    under_line = np.polynomial.Polynomial.fit(across, along, 1)(knots)
    depth = floor.seen_from(frame).at(knots, under_line)
    return Seabed(knots, np.zeros(1), depth[None], knots_in=frame)


def _section_earth(job: Job, survey: Survey, grid: Grid | None) -> Earth:
    """Build the earth of a MARE2DEM model, with its sea and seabed unless the job gives them."""
    keys = job.settings.model
    section = read_job_section(job, "model.rho_h", survey)
    floor = section.seabed if keys.seabed is None else read_seabed(job, survey)
    if keys.water is None:
        water = section_water(section, survey, job.file("model.rho_h"))
    else:
        water = read_water(job, survey)
    rock_on = RockReader(job, survey, floor, {"model.rho_h": section}).section("model")
    return Earth(floor, water, rock_on(grid or section_grid(section, survey)))


def _interpreted_earth(job: Job, survey: Survey, water: Layers, grid: Grid | None) -> Earth:
    """Build rock from horizons, seismic velocities or an earlier run.

    Without a grid, it goes on that run's, or else on one like an inversion's with thin layers.
    """
    floor = _seabed(job, survey)
    from_velocity = SeismicRock(job, survey, floor) if job.settings.model.velocity else None
    reader = RockReader(job, survey, floor)
    rock_on = reader.section("model", from_velocity)
    grid = grid or reader.own_grids.get("model.rho_h")
    if grid is None:
        uniform = Earth(floor, water, layers_of(_UNFITTED_ROCK, _UNFITTED_ROCK))
        grid = design_grid(survey, uniform, _THIN, grid_frame(job, survey))
    return Earth(floor, water, gridding.continue_upwards(rock_on(grid), floor))


def _gridded_earth(
    job: Job,
    survey: Survey,
    water: Layers,
    floor: Seabed | None,
    grid: Grid,
    volumes: dict[str, ResistivityModel],
) -> Earth:
    """Build an earth from model files or arrays. Without a `floor`, they hold the sea too."""
    keys = job.settings.model
    for key, model in volumes.items():
        if not all(map(np.array_equal, model.grid.edges, grid.edges)):
            volumes[key] = gridding.resample(model, grid)
    first = replace(next(iter(volumes.values())), grid=grid)
    if floor is not None:
        earth = Earth(floor, water, first)
    else:
        if keys.water is not None:
            log.warning("model.water is not used: with no model.seabed, model files hold the sea")
        deepest = survey.receivers[int(survey.receivers.depth.argmax())]
        place = deepest.easting, deepest.northing, deepest.depth
        earth = gridding.whole_earth(first, *map(float, place))
    rock = grid.below(earth.seabed)
    for key in _ROCK_KEYS:
        value = job.value(key)
        if value is not None and key not in volumes:
            layered = gridding.rasterise(layers_of(value, value), earth.seabed, grid)
            volumes[key] = ResistivityModel(grid, *np.where(rock, layered.both, first.both))
    rho_h = volumes["model.rho_h"].rho_h
    rho_v = volumes.get("model.rho_v", first).rho_v
    if keys.anisotropy:
        rho_v = np.where(rock, keys.anisotropy, 1) * rho_h
    model = ResistivityModel(grid, rho_h, rho_v)
    if not earth.sea_in_grid:
        model = gridding.continue_upwards(model, earth.seabed)
    return replace(earth, rock=model)
