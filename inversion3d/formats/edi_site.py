"""The name, the place and the sensors' axes of the site that an EDI file describes."""

import logging
import re

import numpy as np

from inversion3d.errors import InputError
from inversion3d.formats.edi_blocks import Block, Blocks
from inversion3d.formats.missing import is_missing_word
from inversion3d.formats.mt_placing import GEOGRAPHIC, local_map
from inversion3d.formats.numerals import FOOT
from inversion3d.formats.text import parse_number, quoted
from inversion3d.survey.records import Receivers
from inversion3d.survey.rotation import angle_between

log = logging.getLogger(__name__)

_ANGLE = re.compile(r"([+−-]?)\s*([\d.,:\s°'\"eE+-]*?)\s*([NSEW]?)", re.I)
_NEAR = 200.0  # m, within which a site's sensors lie
_SQUARE = 2.0  # degrees, within which two sensors are at right angles


def site_of(blocks: Blocks) -> tuple[Receivers, str]:
    """Return the site, with a heading of 0, and its crs."""
    head, reference = blocks.section("HEAD"), blocks.section("=DEFINEMEAS")
    section = blocks.section("=MTSECT", "=SPECTRASECT")
    name = head.options.get("DATAID") or section.options.get("SECTID") or blocks.path.stem
    sensor = blocks.sensor("HX")
    north, east, down = np.nan_to_num([sensor.number(axis) for axis in "XYZ"]) * _metres(reference)

    own, origin = _place(head, ""), _place(reference, "REF")
    if own:
        place, crs = own, GEOGRAPHIC
        if own == origin and (apart := np.hypot(north, east)) > _NEAR:
            log.warning(f"{sensor.place}: HX lies {apart:.0f} m from LAT and LONG, which are used")
    elif origin:
        place, crs = local_map(*origin)(east, north, inverse=True), GEOGRAPHIC
    else:
        place, crs = (east, north), ""
        log.warning(f"{blocks.path}: has no latitude and longitude, so X and Y of HX are its place")
    datum = re.sub(r"\W|_", "", head.options.get("DATUM", "WGS84"))
    if crs and datum.upper() not in ("WGS84", "WGS1984", "EPSG4326"):
        log.warning(f"{head.place}: the datum {quoted(datum)} is taken for WGS 84")

    depth = -head.number("ELEV") * _metres(head)
    if np.isnan(depth):
        depth = down - np.nan_to_num(reference.number("REFELEV")) * _metres(reference)
    if depth <= 0:
        log.warning(f"{blocks.path}: the site is not under the sea, which needs a negative ELEV")
    columns = np.array([*place, depth + 0.0, 0.0])[:, None]
    return Receivers.placed(np.array([name], object), *columns), crs


def sensors_azimuth(blocks: Blocks) -> float:
    """Return the azimuth of HX, for data that are in the axes in which they were measured."""
    hx, hy = blocks.sensor("HX"), blocks.sensor("HY")
    azimuth = hx.number("AZM")
    if np.isnan(azimuth):
        log.warning(f"{blocks.path}: has no ZROT and no AZM of HX, so x is taken to point north")
        azimuth = 0.0
    if abs(angle_between(np.array(hy.number("AZM")), azimuth + 90)) > _SQUARE:
        log.warning(f"{hy.place}: HY is not 90° clockwise of HX, but the data are taken to be so")
    return azimuth


def declination(blocks: Blocks) -> float:
    """Return the azimuth of the north from which the file's angles are counted."""
    head = blocks.section("HEAD")
    if "magnetic" not in head.options.get("COORDINATE_SYSTEM", "").lower():
        return 0.0
    angle = head.number("DECLINATION" if "DECLINATION" in head.options else "DECLINATION.VALUE")
    if np.isnan(angle):
        log.warning(f"{head.place}: north is magnetic, with no DECLINATION: the heading is unknown")
    return angle


def _metres(block: Block) -> float:
    return FOOT if block.options.get("UNITS", "").upper() in ("FT", "FEET") else 1.0


def _place(block: Block, prefix: str) -> tuple[float, float] | None:
    """Return a block's longitude and latitude, unless it lacks one or both are 0."""
    longitude = _degrees(
        block, prefix + ("LONG" if f"{prefix}LONG" in block.options else "LON"), 360
    )
    latitude = _degrees(block, f"{prefix}LAT", 90)
    if longitude is None or latitude is None:
        if longitude or latitude:
            raise InputError(f"{block.place}: has only one of {prefix}LAT and {prefix}LONG")
        return None
    return (longitude, latitude) if longitude or latitude else None


def _degrees(block: Block, name: str, greatest: float) -> float | None:
    """Return an angle that is written in degrees, or as degrees:minutes:seconds."""
    text = block.options.get(name, "")
    if is_missing_word(text):
        return None
    found = _ANGLE.fullmatch(text[:60])
    words = re.findall(r"[^:\s°'\"]+", found[2]) if found else []
    parts = np.array([parse_number(word, decimal_comma=True) for word in words], float)
    if found and 1 <= len(parts) <= 3 and (parts >= 0).all() and (parts[1:] <= 60).all():
        size = float(parts @ 60.0 ** -np.arange(len(parts)))
        if size <= greatest:
            return -size if found[1] in ("-", "−") or found[3].upper() in ("S", "W") else size
    raise InputError(f"{block.place}: {name} {quoted(text)} is no angle of up to {greatest}°")
