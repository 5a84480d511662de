"""Reads the magnetotelluric data files of ModEM's 3D code.

Each block has six lines that start with `>`: its type, its time convention, its units, the azimuth
of x, an origin, and counts. A row then holds a period, a site's code, latitude, longitude, x, y and
z, a component, its value and its error. The axes are right-handed, with z down.
"""

import logging
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emdata_blocks import field_value
from inversion3d.formats.left_out import LeftOut, unplaced
from inversion3d.formats.missing import is_missing, is_overflow
from inversion3d.formats.mt_frames import SAME_AZIMUTH, in_one_frame
from inversion3d.formats.mt_placing import GEOGRAPHIC, local_map, middle_of
from inversion3d.formats.mt_surveys import (
    FIELD_UNIT,
    TX,
    ZXX,
    from_polar,
    impedance_size,
    mt_survey,
    unfolded,
    with_values,
)
from inversion3d.formats.text import finite_numbers, quoted
from inversion3d.survey.grouping import first_rows, in_order, labels, repeats
from inversion3d.survey.records import MT_CHANNELS, Receivers
from inversion3d.survey.rotation import angle_between
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_START = re.compile(r"^[ \t]*>[ \t]*\w+_\w+\s*>[ \t]*exp", re.I | re.M)
_ROW = re.compile(r"^[ \t]*[\d.]", re.M)
_COMPLEX = "full_impedance", "off_diagonal_impedance", "full_vertical_components"
_POLAR = "off_diagonal_rho_phase"
_UNITS = {"[mv/km]/[nt]": FIELD_UNIT, "[v/m]/[t]": mu_0, "[v/m]/[a/m]": 1.0, "ohm": 1.0}
_CHANNELS = {name.upper(): ZXX + k for k, name in enumerate(MT_CHANNELS)}
_PARTS = {
    f"{part}{axes}": _CHANNELS[f"Z{axes}"] for axes in ("XY", "YX") for part in ("RHO", "PHS")
}
_HEADER_LINES = 6
_SWITCHED_OFF = 1e10  # ModEM's own files, and those made for it, mark a datum by a greater error.
_SAME_PLACE = 1.0  # m
_DEGREE = 111_200.0  # m
_PLACE = ["latitude", "longitude", "x", "y", "z"]
_NUMBERS = ["period", *_PLACE, "real", "imag", "error", "hx", "hy", "ex", "ey"]


@dataclass
class _Block:
    """The header's lines and the rows of one type of data, each with its line's number."""

    header: list[tuple[int, str]] = field(default_factory=list)
    rows: list[tuple[int, str]] = field(default_factory=list)


def is_modem(text: str) -> bool:
    """Say whether a text starts like one of ModEM's data files."""
    return bool(_START.search(text[:20_000]))


def count_modem_rows(text: str) -> int:
    """Return how many rows of data a file has, without reading them."""
    return len(_ROW.findall(text))


def read_modem(path: Path, text: str) -> tuple[Survey, LeftOut]:
    """Return the file's survey, which may be GEOGRAPHIC, and how many rows are left out."""
    tables, left_out = [], dict[str, int]()

    def leave_out(count: int, reason: str) -> None:
        if count:
            left_out[reason] = left_out.get(reason, 0) + int(count)

    for block in _blocks(path, text):
        kind = block.header[0][1]
        if kind.lower() in (*_COMPLEX, _POLAR) and block.rows:
            tables.append(_table(path, block))
        else:
            leave_out(len(block.rows), f"ModEM's rows of type {quoted(kind)}")
    if not tables:
        raise InputError(f"{path}: holds no rows of impedances, tippers or apparent resistivities")
    rows = pd.concat(tables, ignore_index=True)
    rows["site"], sites, crs = _sites(path, rows)

    # A file of predictions has a huge error in every row.
    unweighted = ~(rows["error"] < _SWITCHED_OFF)
    off = unweighted & ~unweighted.all() & rows["error"].notna()
    rows.loc[unweighted | (rows["error"] <= 0), "error"] = np.nan
    skew = rows["skew"] & ~off
    leave_out(off.sum(), "magnetotelluric rows with a huge error")
    leave_out(skew.sum(), "magnetotelluric rows whose sensors share no right-angled axes")
    rows = rows[~off & ~skew]
    data, phases_alone = _paired(rows[rows["polar"]])
    leave_out(phases_alone, "magnetotelluric phases without an apparent resistivity")
    data = pd.concat([rows[~rows["polar"]].assign(alone=False), data]).sort_values("line")

    value = data["unit"].to_numpy(float) * (data["real"] + 1j * data["imag"]).to_numpy(complex)
    site, channel, line = data[["site", "channel", "line"]].to_numpy(int).T
    period, unit, error, azimuth = data[["period", "unit", "error", "azimuth"]].to_numpy(float).T
    alone = data["alone"].to_numpy(bool)
    mt = mt_survey(sites, site, 1 / period, channel, value, unit * error, line, alone)
    keep, mt, missing = with_values(mt)
    mt, stuck = in_one_frame(mt, azimuth[keep])
    return replace(mt, crs=crs), left_out | missing | stuck


def _blocks(path: Path, text: str) -> list[_Block]:
    """Split a file into its blocks. Comments, and any title above the first, are passed over."""
    blocks: list[_Block] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith(">"):
            if not blocks or len(blocks[-1].header) == _HEADER_LINES or blocks[-1].rows:
                blocks.append(_Block())
            blocks[-1].header.append((number, line[1:].strip()))
        elif blocks and line and not re.match(r"#|\+\s*[A-Za-z]", line):  # "+ MT" names the method.
            blocks[-1].rows.append((number, line))
    for block in blocks:
        if len(block.header) != _HEADER_LINES:
            cause = f"the header has {len(block.header)} lines with >, and needs {_HEADER_LINES}"
            raise InputError(f"{path}: line {block.header[0][0]}: {cause}")
    return blocks


def _table(path: Path, block: _Block) -> pd.DataFrame:
    """Return a block's rows, with what its header says of them, and under exp(+iωt)."""
    places = [f"{path}: line {number}" for number, _ in block.header]
    kind, convention, units, orientation, _, counts = (text for _, text in block.header)
    polar = kind.lower() == _POLAR
    sign = re.match(r"exp\s*\(\s*([+−-]?)\s*[ij]", convention.lower())
    if not sign:
        raise InputError(f"{places[1]}: {quoted(convention)} is not exp(+i\\omega t) or with −i")
    turn = finite_numbers(orientation.split()[:1] or [""], places[3])[0]

    rows = pd.DataFrame([_row(path, *row, polar) for row in block.rows])
    rows.columns = pd.Index(["line", "code", "component", *_NUMBERS])
    rows["channel"] = rows["component"].map(_PARTS if polar else _CHANNELS)
    rows["unit"] = 1.0
    if not polar and (rows["channel"] < TX).any():
        unit = next((f for name, f in _UNITS.items() if name in "".join(units.lower().split())), 0)
        if not unit:
            cause = "are not [mV/km]/[nT], [V/m]/[T], [V/m]/[A/m] or Ohm"
            raise InputError(f"{places[2]}: the units {quoted(units)} {cause}")
        rows.loc[rows["channel"] < TX, "unit"] = unit
    for name in "real", "imag":
        rows.loc[is_missing(rows[name].to_numpy()), name] = np.nan
    if sign[1] not in ("", "+"):
        rows["imag"] *= -1
        rows.loc[rows["component"].str.startswith("PHS"), "real"] *= -1

    hx = rows["hx"].fillna(0).to_numpy()
    apart = angle_between(rows[["hy", "ex", "ey"]].to_numpy(), hx[:, None] + [90, 0, 90])
    found = [rows["period"].nunique(), rows["code"].nunique()]
    declared = finite_numbers(counts.split()[:2], places[5])
    if any(count < stated for count, stated in zip(found, declared, strict=False)):
        has = f"{found[0]} periods and {found[1]} sites"
        log.warning(f"{places[5]}: declares {quoted(counts)}, but the block has {has}")
    skew = (np.abs(apart) > SAME_AZIMUTH).any(axis=1)
    return rows.assign(polar=polar, turn=turn, azimuth=turn + hx, skew=skew)


def _row(path: Path, line: int, text: str, polar: bool) -> list[object]:
    """Return a row's line, code and component, and its _NUMBERS with NaN for what it lacks."""
    place, words = f"{path}: line {line}", text.split()
    needed = 10 if polar else 11
    if not needed <= len(words) <= needed + 4:
        raise InputError(f"{place}: {len(words)} fields, where {needed} are needed")
    component, code = words.pop(7).upper(), words.pop(1)
    if component not in (known := _PARTS if polar else _CHANNELS):
        raise InputError(f"{place}: the component {quoted(component)} is not {', '.join(known)}")
    numbers = [field_value(word) for word in words]
    if None in numbers:
        raise InputError(f"{place}: {quoted(words[numbers.index(None)])} is not a number")
    values = np.array(numbers, float)
    lacking = np.r_[is_missing(values[:3]), is_overflow(values[3:5]), is_missing(values[5:6])]
    if lacking.any():
        raise InputError(f"{place}: {quoted(words[lacking.argmax()])} marks a missing number")
    if values[0] <= 0:
        raise InputError(f"{place}: the period {values[0]:g} is not positive")
    if abs(values[1]) > 90 or abs(values[2]) > 360:
        raise InputError(f"{place}: {values[1]:g} and {values[2]:g} are no latitude and longitude")
    if component.startswith("RHO") and values[6] < 0 and not is_missing(values[6]):
        raise InputError(f"{place}: the resistivity {values[6]:g} is negative")
    if polar:
        values = np.insert(values, 7, 0)
    return [line, code, component, *values, *[np.nan] * (len(_NUMBERS) - len(values))]


def _sites(path: Path, rows: pd.DataFrame) -> tuple[Array, Receivers, str]:
    """Return each row's site, the sites, and their crs. Without latitudes, x and y place them."""
    site, names = pd.factorize(rows["code"])
    first = first_rows(site)
    latitude, longitude, x, y, depth = rows[_PLACE].to_numpy().T
    place = (x + 1j * y) * np.exp(1j * np.radians(rows["turn"].to_numpy()))
    # Blocks may differ in the azimuth of their data, and still share x and y.
    apart = np.hypot(np.abs(x + 1j * y - (x + 1j * y)[first][site]), depth - depth[first][site])
    if (moved := apart > _SAME_PLACE).any():
        row, lines = moved.argmax(), rows["line"].to_numpy()
        cause = f"site {quoted(names[site[row]])} lies elsewhere on line {lines[first[site[row]]]}"
        raise InputError(f"{path}: line {lines[row]}: {cause}")
    latitude, longitude, place = latitude[first], longitude[first], place[first]
    alike = len(first) > 1 and not (np.ptp(latitude) or np.ptp(longitude))
    if alike or not (latitude.any() or longitude.any()):
        log.warning(f"{path}: the sites have no latitudes and longitudes, so x and y place them")
        if (lost := unplaced(path, np.c_[x, y])[0]).any():
            line = rows["line"].iloc[lost.argmax()]
            raise InputError(f"{path}: line {line}: a coordinate marks a missing number")
        columns, crs = (place.imag, place.real), ""
    else:
        columns, crs = _refined(path, longitude, latitude, place), GEOGRAPHIC
    if (depth <= 0).all():
        log.warning(f"{path}: no site is under the sea: z is taken as the depth below its surface")
    return site, Receivers.placed(names.to_numpy(object), *columns, depth[first], 0 * latitude), crs


def _refined(path: Path, longitude: Array, latitude: Array, place: Array) -> tuple[Array, Array]:
    """Return longitudes and latitudes, with the help of x + iy where they are rounded.

    ModEM writes three decimals, which is 100 m. The file does not name the projection of x and y,
    so they are moved, turned and scaled to fit.
    """
    degrees = np.r_[longitude, latitude]
    decimals = next((k for k in range(5) if np.abs(degrees - degrees.round(k)).max() < 1e-9), None)
    if decimals is None:
        return longitude, latitude
    step = _DEGREE / 10**decimals
    projection = local_map(*middle_of(longitude, latitude))
    east, north = projection(longitude, latitude)
    terms = np.c_[place - place.mean(), np.ones(len(place))]
    fitted = terms @ np.linalg.lstsq(terms, north + 1j * east)[0]
    fits = len(place) > 2 and np.abs(fitted - north - 1j * east).max() < step
    outcome = "x and y are fitted to them" if fits else "the sites' places are as rough"
    log.warning(f"{path}: latitudes and longitudes are rounded to {step:.0f} m, and {outcome}")
    return projection(fitted.imag, fitted.real, inverse=True) if fits else (longitude, latitude)


def _paired(rows: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return the impedances that rows of ρa and of phases make, and how many phases are alone."""
    if not len(rows):
        return rows.assign(alone=False), 0
    is_phase = rows["component"].str.startswith("PHS").to_numpy(bool)
    series = labels(*rows[["site", "period", "channel", "azimuth"]].to_numpy(float).T)
    datum = in_order(labels(series, repeats(2 * series + is_phase)))
    phases = np.full((datum.max() + 1, 2), np.nan)
    phases[datum[is_phase]] = rows.loc[is_phase, ["real", "error"]]
    data = rows[~is_phase]
    phase, phase_std = phases[datum[~is_phase]].T
    resistivity, error, period = data[["real", "error", "period"]].to_numpy(float).T
    size = impedance_size(resistivity, 1 / period)
    phase = unfolded(phase, *data[["site", "channel"]].to_numpy(int).T)
    phase_std[np.isnan(phase)] = np.nan
    value, std = from_polar(size, size * error / (2 * resistivity), phase, phase_std)
    data = data.assign(real=value.real, imag=value.imag, error=std, alone=np.isnan(phase))
    return data, len(phases) - len(data)
