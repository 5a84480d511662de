"""Moves magnetotelluric sites between latitudes and longitudes and the survey's map.

A survey whose crs is GEOGRAPHIC has longitudes as eastings, latitudes as northings, and headings
from true north. Only the readers and writers of EDI and ModEM files hold one.
"""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.exportable import utm_zone
from inversion3d.formats.map_placing import survey_projection
from inversion3d.formats.mt_frames import with_headings
from inversion3d.formats.text import quoted
from inversion3d.survey.records import Sources
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

GEOGRAPHIC = "longitude and latitude on WGS 84"
_STEP = 1e-5  # degrees of latitude, over which the direction of north is found


def on_one_map(
    parts: dict[str, Survey], others: Collection[Survey], crs: str | None
) -> dict[str, Survey]:
    """Project the MT surveys that are GEOGRAPHIC, by their files' names.

    The map is `crs`, or else that of the other parts and of the `others`, which hold CSEM data. If
    there are none, it is the UTM zone of the sites.
    """
    geographic = {name: part for name, part in parts.items() if part.crs == GEOGRAPHIC}
    if not geographic:
        return parts
    first = next(iter(geographic))
    stated = {survey.crs for survey in (*parts.values(), *others)} - {GEOGRAPHIC}
    if not (crs or stated):
        crs = _zone_of(geographic.values())
        log.warning(f"{first}: the MT sites are projected onto {crs}, their UTM zone")
    crs = crs or max(stated)
    if not crs:
        raise InputError(
            f"{first}: its places are latitudes and longitudes, and the other files do not say"
            ' what map they are on; give survey.crs, such as "EPSG:32631"'
        )
    if utm_zone(crs):
        log.warning(f"{first}: the survey's {crs} is taken to be on WGS 84")
    transformer = _from_degrees(replace(geographic[first], crs=crs))
    if transformer is None:
        cause = f"{quoted(crs)} is no known projection in metres; give survey.crs"
        raise InputError(f"{first}: its places are latitudes and longitudes, and {cause}")
    # Where another file states the crs, its spelling is kept, since joining compares them.
    label = max(stated, default="") or crs
    return parts | {
        name: replace(_projected(name, part, transformer), crs=label)
        for name, part in geographic.items()
    }


def in_degrees(mt: Survey) -> Survey:
    """Return the survey as a GEOGRAPHIC one, or as it is if its crs is no known projection."""
    transformer = _from_degrees(mt)
    if transformer is None:
        return mt
    sites = mt.receivers
    longitude, latitude = transformer.transform(sites.easting, sites.northing, direction="INVERSE")
    if not np.isfinite([longitude, latitude]).all():
        raise InputError(f"the sites lie outside the crs {quoted(mt.crs)}")
    turn = -_true_north(transformer, longitude, latitude)
    return replace(_moved(mt, longitude, latitude, turn), crs=GEOGRAPHIC)


def same_map(first: Survey, second: Survey) -> bool:
    """Say whether two surveys state one crs, however they spell it."""
    if first.crs.upper() == second.crs.upper():
        return True
    projection = survey_projection(first)
    return projection is not None and projection == survey_projection(second)


def middle_of(longitude: Array, latitude: Array) -> tuple[float, float]:
    """Return the mean longitude and latitude of places, which may straddle the date line."""
    return float(np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True)), latitude.mean()


def local_map(longitude: float, latitude: float) -> Any:
    """Return a pyproj projection to metres east and north of a place."""
    from pyproj import Proj  # It is slow to load.

    return Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, ellps="WGS84")


def _zone_of(surveys: Collection[Survey]) -> str:
    places = np.hstack([[part.receivers.easting, part.receivers.northing] for part in surveys])
    longitude, latitude = middle_of(*places)
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)}"


def _from_degrees(survey: Survey) -> Any:
    """Return the pyproj transformer from WGS 84 to a survey's map, or None if that is unknown."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    projection = survey_projection(survey)
    try:
        return projection and Transformer.from_crs("EPSG:4326", projection, always_xy=True)
    except ProjError:
        return None


def _true_north(transformer: Any, longitude: Array, latitude: Array) -> Array:
    """Return the azimuth of true north on the map, at each place."""
    south, north = (transformer.transform(longitude, latitude + k * _STEP) for k in (-1, 1))
    with np.errstate(invalid="ignore"):
        return np.degrees(np.arctan2(*np.subtract(north, south))).round(5)


def _projected(name: str, mt: Survey, transformer: Any) -> Survey:
    degrees = mt.receivers.easting, mt.receivers.northing
    easting, northing = transformer.transform(*degrees)
    if not np.isfinite([easting, northing]).all():
        raise InputError(f"{name}: its sites lie outside the survey's map; check survey.crs")
    return _moved(mt, easting, northing, _true_north(transformer, *degrees))


def _moved(mt: Survey, easting: Array, northing: Array, turn: Array) -> Survey:
    mt = mt.with_receivers(easting=easting, northing=northing)
    mt = mt.with_data(source=Sources.absent(mt.receivers)[mt.data.receiver])
    return with_headings(mt, mt.receivers.heading + turn)
