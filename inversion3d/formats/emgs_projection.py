"""The coordinate system that the attributes of an EMGS file describe in words."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from inversion3d.formats.text import parse_number

_ANGLE = re.compile(r"(\d+)deg\s*(\d+)min\s*([\d.]+)sec\s*([NSEW])")
_DATUMS = {"wgs84": "+datum=WGS84", "ed50": "+ellps=intl"}
_USUAL_ELLIPSOID = "+ellps=GRS80"  # that of nearly every modern datum, to a millimetre


def stated_crs(attributes: Mapping[str, Any]) -> str:
    """An EPSG code if exactly one has this projection, or else its PROJ text. It is empty if the
    attributes describe neither UTM nor another transverse Mercator projection."""
    words = {name: value for name, value in attributes.items() if isinstance(value, str)}
    projection = _transverse_mercator(words) or _utm(words)
    datum = re.sub(r"\W|_", "", words.get("geodetic_datum", "").lower())
    return projection and _identified(f"{projection} {_DATUMS.get(datum, _USUAL_ELLIPSOID)}")


def _transverse_mercator(words: Mapping[str, str]) -> str:
    kind = words.get("projection_type", "").lower()
    origin = [
        (int(degrees) + int(minutes) / 60 + (parse_number(seconds) or 0) / 3600)
        * (-1 if side in "SW" else 1)
        for degrees, minutes, seconds, side in _ANGLE.findall(words.get("grid_origin", ""))
    ]
    false = re.findall(r"(-?\d+\.?\d*)[EN]", words.get("grid_coord_at_origin", ""))
    # Delivered files hold the scale factor under either name.
    scales = (parse_number(words.get(key, "")) for key in ("scale_factor", "scale_factor_long_lat"))
    scale = next(filter(None, scales), None)
    if not re.search("transverse.mercator|utm", kind) or "south_oriented" in kind:
        return ""
    if len(origin) != 2 or len(false) != 2 or scale is None:
        return ""
    return (
        f"+proj=tmerc +lat_0={origin[0]:.10g} +lon_0={origin[1]:.10g} +k={scale:.10g}"
        f" +x_0={float(false[0]):.10g} +y_0={float(false[1]):.10g}"
    )


def _utm(words: Mapping[str, str]) -> str:
    kind = words.get("projection_type", "").lower()
    zone = re.search(r"(\d+)\s*([ns])", words.get("projection_zone", "").lower())
    if not (zone and re.search("utm|universal", kind)):
        return ""
    return f"+proj=utm +zone={zone[1]}" + (" +south" if zone[2] == "s" else "")


@cache
def _identified(text: str) -> str:
    from pyproj import CRS  # It is slow to load.
    from pyproj.exceptions import CRSError

    try:
        matches = CRS(text).list_authority("EPSG")
    except CRSError:
        return ""
    return f"EPSG:{matches[0].code}" if len(matches) == 1 else text
