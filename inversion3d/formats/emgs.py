"""Reads EMGS's netCDF files, each of which holds one receiver's data of one towline.

No specification is public, so this follows delivered files. Their samples run over frequency, then
source point, then real and imaginary part. Fields are per unit moment, with H and not B, and time
is exp(−iωt). The axes are ours: x at the heading `phi`, y to its right, and z down.
"""

import logging
import re

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.formats.emgs_projection import stated_crs
from inversion3d.formats.left_out import LeftOut, usable
from inversion3d.formats.missing import is_missing
from inversion3d.formats.netcdf import NetcdfFile
from inversion3d.formats.text import parse_number, quoted
from inversion3d.survey.records import (
    AMBIENT,
    CHANNELS,
    RELATIVE,
    TERMS,
    Data,
    Receivers,
    Sea,
    Sources,
)
from inversion3d.survey.rotation import HEADING, POSE, TILTS
from inversion3d.survey.selection import DEFAULT_RELATIVE_ERROR
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_SOURCE_COLUMNS = "x y z wd hd"  # easting, northing, depth, water depth and heading
_PER_MOMENT = {"E": ("v/am2",), "H": ("1/m2", "a/am2", "m-2"), "B": ("t/am",)}
_COMPASS_STD = 10.0  # degrees, of a heading that no rotation has confirmed


def read_emgs(file: NetcdfFile) -> tuple[Survey, LeftOut]:
    """Return the survey, and how many of the file's data are left out, by reason."""
    _check_layout(file)
    frequencies = _frequencies(file)
    names = str(file.variables["emf"].attributes["emf_fieldtype"]).split()
    channel, to_our_units = _channels(file, names)
    counts = len(frequencies), len(names)
    parts = _samples(file, "emf", *counts)
    value = (parts[:, :, 0] - 1j * parts[:, :, 1]) * to_our_units
    noise, masked = np.full(value.shape, np.nan), np.zeros(value.shape, bool)
    if "emf_noise" in file.variables:
        stated = _samples(file, "emf_noise", *counts)[:, :, 0]
        noise = np.where(stated > 0, stated * to_our_units, np.nan)
    if "emf_mask" in file.variables:
        masked = _samples(file, "emf_mask", *counts)[:, :, 0] == 0
    source, water_depth = _sources(file, len(frequencies))
    placed = np.isfinite(source.easting + source.northing + source.depth + source.azimuth)

    unusable = {
        "of channels other than Ex to Hz": channel < 0,
        "masked by the contractor": masked,
        "without a value": ~np.isfinite(value),
        "without a source position": ~placed[..., None],
    }
    keep, left_out = usable(value.shape, unusable)
    frequency, point, column = np.nonzero(keep)
    if "emf_noise" in file.variables and (count := np.isnan(noise[keep]).sum()):
        log.warning(f"{file.path}: {count:,} data have no noise, and so no std of their own")
    terms = np.full((len(point), len(TERMS)), np.nan)
    terms[:, AMBIENT] = noise[keep]
    terms[:, RELATIVE] = DEFAULT_RELATIVE_ERROR * np.abs(value[keep])
    data = Data(
        receiver=np.zeros_like(point),
        line=np.full(len(point), str(file.attributes.get("lineid", "")), object),
        source=source[frequency, point],
        frequency=frequencies[frequency],
        channel=channel[column],
        value=value[keep],
        std=np.hypot(terms[:, AMBIENT], terms[:, RELATIVE]),
        file_line=np.zeros_like(point),
        terms=terms,
        sensor_length=_sensor_lengths(file, channel)[column],
    )
    sea = _sea(file, source[0], water_depth[0])
    return Survey(_receiver(file), data, stated_crs(file.attributes), sea), left_out


def _check_layout(file: NetcdfFile) -> None:
    """Refuse a file that is not EMGS's, or that holds anything but demodulated fields."""
    for name in "emf", "srcpos":
        if name not in file.variables:
            raise file.error(f"is netCDF, but no EMGS survey: it has no variable {name!r}")
    emf = file.variables["emf"]
    if "emf_fieldtype" not in emf.attributes:
        raise file.error("emf has no attribute emf_fieldtype to name its channels")
    domain = str(file.attributes.get("domain", "frequency"))
    if domain.lower() != "frequency":
        raise file.error(f"its domain is {quoted(domain)}; only frequency is read")
    form = str(file.attributes.get("format_type", "complex_demod"))
    if form != "complex_demod":
        raise file.error(f"its format_type is {quoted(form)}, not complex_demod")
    for name in "emf_sign", "emf_gain", "emf_scalefactor":
        if np.any(emf.attributes.get(name, 1) != 1):
            log.warning("%s: %s is not 1, and is taken to be in the data already", file.path, name)


def _number(file: NetcdfFile, name: str, default: float | None = None) -> float:
    """Return one of the file's own attributes, which is required unless it has a default."""
    stated = file.attributes.get(name, "")
    if isinstance(stated, str):
        number = parse_number(stated)
    else:
        number = float(stated[0]) if len(stated) == 1 else None
    if number is not None and not is_missing(np.array(number)):
        return number
    if default is None:
        raise file.error(f"the attribute {name} is missing, or is not a number")
    return default


def _frequencies(file: NetcdfFile) -> Array:
    stated = file.attributes.get("freqs", "")
    if isinstance(stated, str) or not (len(stated) and np.all((stated > 0) & ~is_missing(stated))):
        raise file.error("the attribute freqs must list positive frequencies")
    # Single precision would show 0.1 Hz as 0.10000000149.
    return np.array([float(f"{frequency:.7g}") for frequency in stated])


def _channels(file: NetcdfFile, names: list[str]) -> tuple[Array, Array]:
    """Return each column's number among our channels, or −1, and its factor from H to B."""
    names = [name.capitalize() for name in names]
    units = str(file.variables["emf"].attributes.get("emf_units", "")).split()
    for name, unit in zip(names, units, strict=False):
        expected = _PER_MOMENT.get(name[0])
        if expected and re.sub(r"[\^()*]", "", unit.lower()) not in expected:
            cure = "must be divided by the source's moment, to V/Am^2 for E and 1/m^2 for H"
            raise file.error(f"{name} is in {quoted(unit)}, and {cure}")
    ours = [name.replace("H", "B") for name in names]
    channel = np.array([CHANNELS.index(name) if name in CHANNELS else -1 for name in ours], int)
    return channel, np.array([mu_0 if name[0] == "H" else 1.0 for name in names])


def _sensor_lengths(file: NetcdfFile, channel: Array) -> Array:
    """Return the length of each column's electric sensor, or 0 where none is stated."""
    stated = file.variables["emf"].attributes.get("emf_armlength", np.zeros(len(channel)))
    if isinstance(stated, str) or len(stated) != len(channel):
        log.warning("%s: emf_armlength has no number for each channel, and is not used", file.path)
        return np.zeros(len(channel))
    known = (stated > 0) & ~is_missing(stated) & (channel < CHANNELS.index("Bx"))
    return np.where(known, stated, 0).astype(float).round(4)


def _defined(file: NetcdfFile, name: str) -> Array:
    """Return a variable's values, with NaN for those that are missing."""
    variable = file.variables[name]
    numbers = {
        key: value for key, value in variable.attributes.items() if not isinstance(value, str)
    }
    marks = f"{name}_undefined", "_FillValue", "missing_value"
    declared = [fill for mark in marks for fill in numbers.get(mark, [])]
    values = np.where(is_missing(variable.values, declared), np.nan, variable.values)
    # netCDF's own way of packing values
    return values * np.prod(numbers.get("scale_factor", 1)) + np.sum(
        numbers.get("add_offset", -0.0)
    )


def _samples(file: NetcdfFile, name: str, frequencies: int, columns: int | None = None) -> Array:
    """Return a variable as [frequency, source point, (real, imaginary), column]."""
    values, rows = _defined(file, name), file.variables["emf"].values.shape[:1]
    if values.ndim != 2 or values.shape != (*rows, columns or values.shape[1]):
        expected = "as many rows as emf" + (f", and {columns} columns" if columns else "")
        raise file.error(f"{name} has the shape {values.shape}, and needs {expected}")
    if len(values) % (2 * frequencies) or not len(values):
        cause = f"do not make whole source points at {frequencies} frequencies"
        raise file.error(f"{len(values)} samples {cause}: the file may be cut short")
    return values.reshape(frequencies, -1, 2, values.shape[1])


def _sources(file: NetcdfFile, frequencies: int) -> tuple[Sources, Array]:
    """Return the wires and the water's depth at them, each [frequency, source point]."""
    table = np.moveaxis(_samples(file, "srcpos", frequencies)[:, :, 0], -1, 0)
    names = str(file.variables["srcpos"].attributes.get("srcpos_direction", _SOURCE_COLUMNS))
    columns = dict(zip(names.split(), table, strict=False))
    if missing := [name for name in "xyz" if name not in columns]:
        raise file.error(f"srcpos has no column {missing[0]}")
    unknown = np.full(table.shape[1:], np.nan)
    azimuth = columns.get("hd", unknown)
    if np.isnan(azimuth).all():
        azimuth = np.full(unknown.shape, _number(file, "approx_source_heading"))
        log.warning("%s: srcpos has no headings, so approx_source_heading serves", file.path)
    length = _number(file, "dlength")
    if length < 0:
        raise file.error("dlength, the wire's length, is negative")
    dip, lengths = np.zeros_like(unknown), np.full_like(unknown, length)
    wires = Sources(columns["x"], columns["y"], columns["z"], azimuth % 360, dip, lengths)
    return wires, columns.get("wd", unknown)


def _sea(file: NetcdfFile, source: Sources, depth: Array) -> Sea:
    """Return the water's depth and conductivity at each source point."""
    conductivity = np.full(len(depth), np.nan)
    if "sigma_c" in file.variables and file.variables["sigma_c"].values.size:
        logged = _defined(file, "sigma_c").ravel()
        # There is one for each source point, or else they are spread evenly along the tow.
        conductivity = logged[np.linspace(0, len(logged) - 1, len(depth)).round().astype(int)]
    conductivity[conductivity <= 0] = np.nan
    depth = np.where(depth > source.depth, depth, np.nan)
    return Sea(source.easting, source.northing, depth, conductivity)


def _receiver(file: NetcdfFile) -> Receivers:
    """Return the file's one receiver.

    Its heading counts as known once the contractor has rotated the data to it. Before that, it is a
    rough reading, and 0 or a value beyond a full turn says that there is none.
    """
    heading, heading_std = _number(file, "phi", np.nan), _number(file, "phi_uncertainty", 0.0)
    steps = re.findall(r"elrotate[^;]*", str(file.attributes.get("prochist", "")))
    angles = [parse_number(word) for step in steps for word in re.findall(r"\bangle=(\S+)", step)]
    pose, pose_std = np.zeros((1, len(POSE))), np.full((1, len(POSE)), np.nan)
    if abs(heading) <= 360 and (steps or heading != 0):
        pose[0, HEADING] = heading % 360
        fallback = np.nan if steps else _COMPASS_STD
        pose_std[0, HEADING] = heading_std if heading_std > 0 else fallback
    else:
        pose[0, HEADING] = np.nan
        if steps:
            log.warning(f"{file.path}: its data are rotated, but phi does not say to which heading")
    if any(_number(file, name, np.nan) != 0 for name in {"psi", "theta"} & set(file.attributes)):
        pose[0, TILTS] = np.nan
        note = "the tilts psi and theta are not used, as their sense is unknown"
        log.warning("%s: %s", file.path, note)
    name = str(file.attributes.get("recid", "")) or file.path.stem
    easting, northing, depth = (np.array([_number(file, key)]) for key in ("x_r", "y_r", "z_r"))
    turn = np.full((1, 2), sum(angle or 0.0 for angle in angles) % 360, float)
    return Receivers(np.array([name], object), easting, northing, depth, pose, pose_std, turn)
