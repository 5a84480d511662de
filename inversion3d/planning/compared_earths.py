"""The two earths of a feasibility study, from [model], [target] and [target_model]."""

import logging
from dataclasses import replace

import numpy as np
import shapely  # type: ignore[import-untyped]

from inversion3d.arrays import Array
from inversion3d.earth.bodies import Body, ellipse, with_bodies
from inversion3d.earth.gridding import continue_upwards, rasterise, resample
from inversion3d.earth.model import Earth, Grid, Layers, ResistivityModel
from inversion3d.earth.pair import EarthPair, Footprint
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import JobKeyError
from inversion3d.inversion.grid import design_grid
from inversion3d.job.feasibility_keys import BodyKeys
from inversion3d.job.job import Job
from inversion3d.job.target_rules import body_after, second_model, target_names
from inversion3d.planning.earth_model import grid_frame, read_earth
from inversion3d.survey.detection import midpoints
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_THIN = 2  # times finer than an inversion's layers, at most
_SAME_EDGE = 0.01  # m
_SAME_SEABED = 1.0  # m
_MOST_CELLS = 40_000_000


def compared_earths(job: Job, survey: Survey, earth: Earth) -> tuple[EarthPair, Footprint]:
    """Return the job's earth without its target and with it, and where the two differ.

    `earth` is that of [model].
    """
    other = _second_earth(job, survey, earth)
    if earth.sea_in_grid != other.sea_in_grid:
        earth, other = _without_sea(earth), _without_sea(other)
    before, after = _bodies(job, survey, earth.seabed)
    grid = _common_grid(job, survey, [earth, other], before + after)
    first = _on_grid(earth.rock, earth.seabed, grid)
    second = first if other is earth else _on_grid(other.rock, earth.seabed, grid)
    pair = EarthPair(
        replace(earth, rock=with_bodies(first, before)),
        replace(earth, rock=with_bodies(second, after)),
    )
    footprint = pair.footprint()
    if footprint is None:
        key = "target" if job.settings.target else "target_model"
        raise JobKeyError(key, "changes nothing in the rock, so the two earths are the same")
    return pair, footprint


def _second_earth(job: Job, survey: Survey, first: Earth) -> Earth:
    """Read [target_model] as [model] is read, or return the first earth if there is none."""
    keys = second_model(job.settings)
    if keys == job.settings.model:
        return first
    try:
        settings = job.settings.model_copy(update={"model": keys})
        earth, _ = read_earth(replace(job, settings=settings), survey)
    except JobKeyError as error:
        key, cause = error.args
        raise JobKeyError(key.replace("model.", "target_model.", 1), cause) from None
    places = survey.places.T
    gap = np.abs(earth.seabed.at(*places) - first.seabed.at(*places)).max()
    if gap > _SAME_SEABED:
        log.warning(f"target_model's seabed is up to {gap:.0f} m from model's, which both now have")
    return earth


def _without_sea(earth: Earth) -> Earth:
    """Return an earth whose grid holds only rock."""
    if isinstance(earth.rock, Layers) or not earth.sea_in_grid:
        return earth
    return replace(earth, rock=continue_upwards(earth.rock, earth.seabed), sea_in_grid=False)


def _bodies(job: Job, survey: Survey, seabed: Seabed) -> tuple[list[Body], list[Body]]:
    """Return the bodies of the background, which has some only before production, and the rest."""
    targets, layout = job.settings.target, job.settings.layout
    if survey.towed.all():
        middle = tuple(midpoints(survey).mean(axis=0))
    else:
        receivers = survey.receivers[~survey.towed]
        middle = receivers.easting.mean(), receivers.northing.mean()
    if job.settings.survey.file is None:
        middle = layout.easting or 0.0, layout.northing or 0.0
    named = list(zip(target_names(job.settings), targets, strict=True))
    bodies = [_body(name, keys, middle, seabed) for name, keys in named]
    if all(keys.after is None for keys in targets):
        return [], bodies
    return bodies, [
        _body(f"{name}.after", body_after(keys), middle, seabed) for name, keys in named
    ]


def _body(name: str, keys: BodyKeys, middle: tuple[float, float], seabed: Seabed) -> Body:
    """Return the body that valid keys describe. An ellipse without a place lies at `middle`."""
    assert keys.thickness
    assert keys.rho_h
    if keys.radii is None:
        outline = shapely.Polygon(keys.outline)
    else:
        along, across = np.broadcast_to(keys.radii, 2)
        easting = middle[0] if keys.easting is None else keys.easting
        northing = middle[1] if keys.northing is None else keys.northing
        azimuth = 90 if keys.azimuth is None else keys.azimuth
        outline = ellipse(easting, northing, along, across, azimuth)
    floor = float(seabed.at(*np.array(outline.centroid.coords[0])))
    top = keys.depth or floor + (keys.burial or 0)
    if top < floor:
        cause = f"{top:g} m is above the seabed, at {floor:.0f} m; `burial` counts from the seabed"
        raise JobKeyError(f"{name}.depth", cause)
    return Body(outline, top, top + keys.thickness, keys.rho_h, keys.rho_v or keys.rho_h)


def _own_grid(job: Job, survey: Survey, earth: Earth) -> Grid:
    """Return an earth's grid. Layers get one with their boundaries under the survey's middle."""
    if isinstance(earth.rock, ResistivityModel):
        return earth.rock.grid
    grid = design_grid(survey, earth, _THIN, grid_frame(job, survey))
    tops = earth.seabed.at(*survey.bounds.mean(axis=1)) + earth.rock.tops
    under_all = grid.seabed(earth.seabed).max() + earth.rock.tops[-1] + np.array([1, 100])
    return replace(grid, depth=_merged([grid.depth, tops, under_all]))


def _merged(edges: list[Array]) -> Array:
    """Return all of several sets of edges, in order and each once."""
    every = np.sort(np.concatenate(edges))
    return every[np.diff(every, prepend=-np.inf) > _SAME_EDGE]


def _common_grid(job: Job, survey: Survey, earths: list[Earth], bodies: list[Body]) -> Grid:
    """Return a grid with every edge of the earths' own and of the bodies, so that none is blurred.

    It lies along the axes of the first gridded rock. A grid on other axes gives only its layers.
    """
    gridded_first = sorted(earths, key=lambda earth: isinstance(earth.rock, Layers))
    grids = [_own_grid(job, survey, earth) for earth in gridded_first]
    frame = grids[0].frame
    parts = [grid.edges if grid.frame == frame else (grid.depth, [], []) for grid in grids]
    every = zip(*parts, *(body.edges(frame) for body in bodies), strict=True)
    depth, northing, easting = (_merged(list(edges)) for edges in every)
    grid = Grid(depth, northing, easting, frame)
    if np.prod(grid.shape, dtype=float) > _MOST_CELLS:
        cause = "the two earths together need {} × {} × {} cells".format(*grid.shape[::-1])
        raise JobKeyError("target", f"{cause}; give fewer bodies, or coarser models on one mesh")
    return grid


def _on_grid(rock: Layers | ResistivityModel, seabed: Seabed, grid: Grid) -> ResistivityModel:
    return rasterise(rock, seabed, grid) if isinstance(rock, Layers) else resample(rock, grid)
