"""Relates a raster's coordinates to the survey's eastings and northings."""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.exportable import utm_zone
from inversion3d.formats.raster import Raster, metres_per
from inversion3d.formats.text import quoted
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

GIVE_CRS = 'give the survey\'s projection in survey.crs, such as "EPSG:32631"'
_WGS84 = "EPSG:4326"
_SAME_PLACE = 1e-3  # m


@dataclass(frozen=True, eq=False)
class Placing:
    """The way from the survey's map to a raster's x and y, and back."""

    transformer: Any = None  # from the survey's crs to the raster's, unless they are the same
    factor: float = 1.0  # from the unit of x and y to that of the raster's crs
    meridian: float | None = None  # in degrees, around which longitudes are unbroken
    turn: Array | None = None  # as a `Raster` has it

    @property
    def keeps_axes(self) -> bool:
        """Whether the raster's rows and columns lie along the survey's axes."""
        return self.transformer is None and self.turn is None

    def unbroken(self, x: Array) -> Array:
        """Return longitudes within half a turn of the meridian, and any other x as it is."""
        return x if self.meridian is None else x - 360 * np.round((x - self.meridian) / 360)

    def to_raster(self, easting: Array, northing: Array) -> tuple[Array, Array]:
        """Return the raster's x and y at places of the survey's map."""
        x, y = easting, northing
        if self.transformer:
            x, y = self.transformer.transform(x, y)
        x, y = self.unbroken(x) / self.factor, y / self.factor
        if self.turn is not None:
            moved = np.stack([x, y], axis=-1) - self.turn[:, 2]
            x, y = np.moveaxis(moved @ np.linalg.inv(self.turn[:, :2]).T, -1, 0)
        return x, y

    def to_map(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the survey's eastings and northings at the raster's x and y."""
        if self.turn is not None:
            x, y = (a * x + b * y + c for a, b, c in self.turn)
        x, y = x * self.factor, y * self.factor
        return self.transformer.transform(x, y, direction="INVERSE") if self.transformer else (x, y)


def looks_like_degrees(x: Array, y: Array) -> bool:
    """Say whether coordinates all lie within the range of longitudes and latitudes."""
    return bool(np.nanmax(np.abs(x)) <= 361 and np.nanmax(np.abs(y)) <= 91)


def _parsed(text: str) -> Any:
    """Return a pyproj CRS, or None for a text that is none."""
    from pyproj import CRS  # It is slow to load.
    from pyproj.exceptions import CRSError

    if zone := utm_zone(text):
        text = f"EPSG:{(32600 if zone[1] == 'N' else 32700) + int(zone[0])}"
    try:
        # PROJ would take any other words for the nearest name in its database.
        return CRS(text) if re.search(r"[:\[+/]|^\d+$", text) else None
    except CRSError:
        return None


def survey_projection(survey: Survey) -> Any:
    """Return the survey's crs if it is known to be a projection in metres, and otherwise None."""
    crs = _parsed(survey.crs) if survey.crs else None
    if crs and crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1:
        return crs.to_2d()
    return None


def vertical_unit(raster: Raster) -> str:
    """Return the unit of a raster's values: its own, or that of its crs's vertical axis."""
    crs = _parsed(raster.crs) if raster.crs else None
    axes = crs.axis_info if crs else []
    of_crs = axes[2].unit_name if len(axes) > 2 else ""
    if of_crs and raster.unit:
        lengths = [metres_per(unit, raster.name) for unit in (of_crs, raster.unit)]
        if not np.isclose(lengths[0], lengths[1], rtol=1e-5):
            cause = f"its values are in {raster.unit}, but its crs has heights in {of_crs}"
            raise InputError(f"{raster.name}: {cause}")
    if not (of_crs or raster.unit) and axes and "foot" in axes[0].unit_name.lower():
        log.warning(f"{raster.name}: its places are in feet, and its values are taken to be in m")
    return raster.unit or of_crs


def _own_crs(raster: Raster) -> Any:
    """Return the horizontal crs that a raster states or shows, or None."""
    crs = _parsed(raster.crs) if raster.crs else None
    if raster.crs and crs is None:
        log.warning(f"{raster.name}: its crs, {quoted(raster.crs)}, is not understood")
    if crs and (crs.is_geographic or crs.is_projected):
        fits = raster.turn is not None or looks_like_degrees(raster.x, raster.y)
        stated = raster.axis_unit == "degrees" if raster.axis_unit else crs.is_geographic
        if stated != crs.is_geographic or (crs.is_geographic and not fits):
            raise InputError(f"{raster.name}: its coordinates do not fit its crs, {crs.name}")
        return crs.to_2d()
    if raster.axis_unit == "degrees" and not looks_like_degrees(raster.x, raster.y):
        raise InputError(f"{raster.name}: its coordinates are said to be degrees, and cannot be")
    is_bare = not raster.axis_unit and raster.turn is None
    if raster.axis_unit == "degrees" or (is_bare and looks_like_degrees(raster.x, raster.y)):
        return _parsed(_WGS84)
    return None


def placing_of(raster: Raster, survey: Survey) -> Placing:
    """Return how a raster lies on the survey's map, or refuse one that cannot be put there."""
    own, name = _own_crs(raster), raster.name
    in_degrees = bool(own and own.is_geographic)
    own_unit = own.axis_info[0].unit_conversion_factor if own and not in_degrees else 1.0
    length = own_unit if in_degrees or not raster.axis_unit else metres_per(raster.axis_unit, name)
    if np.isclose(length, own_unit, rtol=1e-5):  # "ft" may be either foot, and the crs knows which.
        length = own_unit
    if own is None:
        return Placing(factor=length, turn=raster.turn)

    ours = survey_projection(survey)
    if ours is None:
        unknown = f"{quoted(survey.crs)} is no known projection in metres; " if survey.crs else ""
        if in_degrees:
            raise InputError(f"{name}: its coordinates look like degrees; {unknown}{GIVE_CRS}")
        log.warning(
            f"{name}: is in {own.name}, and the survey is taken to be in that too, in metres; if"
            f" it is not, {unknown}{GIVE_CRS}"
        )
        return Placing(factor=length, turn=raster.turn)

    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(ours, own, always_xy=True)
        corners = np.array(transformer.transform(*survey.bounds, errcheck=True))
    except ProjError:
        cause = f"the survey cannot be projected from {ours.name} to its {own.name}"
        raise InputError(f"{name}: {cause}; check survey.crs") from None
    if np.abs(corners - survey.bounds).max() < _SAME_PLACE:
        return Placing(factor=length, turn=raster.turn)
    _note_assumptions(raster, survey, own, transformer)
    log.info(f"{name}: projected from {own.name} to {ours.name}")
    meridian = corners[0, 0] if raster.turn is None else raster.turn[0, 2]
    return Placing(transformer, length / own_unit, meridian if in_degrees else None, raster.turn)


def _note_assumptions(raster: Raster, survey: Survey, own: Any, transformer: Any) -> None:
    """Warn of each datum that had to be assumed. A wrong one moves a map by up to some 200 m."""
    if not raster.crs:
        log.warning(f"{raster.name}: states no crs, and is taken to be in degrees on {own.name}")
    if utm_zone(survey.crs):
        log.warning(f"{raster.name}: the survey's {survey.crs} is taken to be on WGS 84")
    if "ballpark" in transformer.description.lower():
        log.warning(
            f"{raster.name}: the shift from its datum to the survey's is unknown, and left out"
        )
