"""Writes a data file for ModEM's 3D code, in (mV/km)/nT and under exp(+iωt)."""

from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.exportable import identifiers
from inversion3d.formats.mt_exportable import level_site_notes, with_every_std
from inversion3d.formats.mt_frames import turned
from inversion3d.formats.mt_placing import GEOGRAPHIC, in_degrees, local_map, middle_of
from inversion3d.formats.mt_surveys import FIELD_UNIT, TX, ZXX, ZXY, ZYX, ZYY
from inversion3d.formats.writing import replacing
from inversion3d.survey.impedances import apparent_resistivity
from inversion3d.survey.records import CHANNEL_LABELS, Data
from inversion3d.survey.rotation import angle_between
from inversion3d.survey.survey import Survey

_LONGEST_CODE = 12  # characters
_NO_ERROR = 1e13
_TITLES = "# Period(s) Code GG_Lat GG_Lon X(m) Y(m) Z(m) Component"


def write_modem(path: Path, mt: Survey) -> list[str]:
    """Write the data, and return notes on what the format cannot hold."""
    notes = level_site_notes(mt)
    if (lost := mt.data.amplitude_only & ~np.isin(mt.data.channel, (ZXY, ZYX))).any():
        if lost.all():
            raise InputError("ModEM holds amplitudes without phases only of Zxy and Zyx")
        notes.append(f"{lost.sum():,} amplitudes without a phase, off Zxy and Zyx, are left out")
        mt = mt.select(~lost)
    mt, on_std = with_every_std(in_degrees(mt))
    mt, orientation, azimuth, on_axes = _in_shared_axes(mt)
    codes = identifiers(mt.receivers.name, r"[\s,/;'\"]", _LONGEST_CODE)
    if codes != mt.receivers.name.tolist():
        notes.append(f"sites' names are cut to {_LONGEST_CODE} characters, with _ for a separator")
    if mt.crs != GEOGRAPHIC:
        notes.append(
            "the crs is unknown, so latitudes and longitudes are 0, and x and y are places"
        )
    origin, places = _places(mt, orientation)
    sites = np.array([f"{code:>12} {place}" for code, place in zip(codes, places, strict=True)])

    data = mt.data
    tipper, alone = data.channel >= TX, data.amplitude_only
    impedance = "Full" if np.isin(data.channel, (ZXX, ZYY)).any() else "Off_Diagonal"
    blocks = [
        (f"{impedance}_Impedance", "[mV/km]/[nT]", ~tipper & ~alone),
        ("Full_Vertical_Components", "[]", tipper),
        ("Off_Diagonal_Rho_Phase", "[]", alone),
    ]
    lines = []
    for kind, units, marked in blocks:
        rows = np.flatnonzero(marked)
        if not len(rows):
            continue
        rows = rows[np.lexsort((data.channel[rows], -data.frequency[rows], data.receiver[rows]))]
        counts = (len(np.unique(column[rows])) for column in (data.frequency, data.receiver))
        titles = f"{_TITLES} {'Value' if alone[rows[0]] else 'Real Imag'} Error"
        header = kind, r"exp(+i\omega t)", units, f"{orientation:.5f}", origin
        lines += ["# Written by inversion3d", titles, *(f"> {text}" for text in header)]
        lines += ["> {} {}".format(*counts), *_rows(data[rows], sites, azimuth[rows])]
    with replacing(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return notes + on_std + on_axes


def _in_shared_axes(mt: Survey) -> tuple[Survey, float, Array, list[str]]:
    """Turn the data to one orientation. Return them, it, each datum's azimuth from it, and notes.

    It is north, unless a site has too few channels to be turned: then it is that site's heading.
    """
    notes = []
    if count := np.isnan(mt.receivers.heading).sum():
        notes.append(f"{count} unknown headings are written as known: x is taken for north")
    heading = np.nan_to_num(mt.receivers.heading)[mt.data.receiver]
    stuck = turned(mt, -heading)[1]
    orientation = float(heading[stuck.argmax()]) if stuck.any() else 0.0
    shared, stuck = turned(mt, orientation - heading)
    if count := np.sum(np.isfinite(mt.data.value) & (shared.data.value != mt.data.value)):
        notes.append(f"{count:,} data are turned to the file's axes, with x at {orientation:.1f}°")
    azimuth = np.where(stuck, angle_between(heading, np.array(orientation)), 0)
    if stuck.any():
        notes.append(
            f"{stuck.sum():,} data lie up to {np.abs(azimuth).max():.3g}° off the file's axes,"
            " so each has its azimuth in a further column, which older versions of ModEM ignore"
        )
    return shared, orientation, azimuth, notes


def _places(mt: Survey, orientation: float) -> tuple[str, list[str]]:
    """Return the origin's latitude and longitude, and each site's with its x, y and z."""
    sites = mt.receivers
    east, north = longitude, latitude = sites.easting, sites.northing
    if mt.crs == GEOGRAPHIC:
        middle = middle_of(longitude, latitude)
        east, north = local_map(*middle)(longitude, latitude)
    else:
        middle, longitude, latitude = (0, 0), 0 * east, 0 * north
    point = (north + 1j * east) * np.exp(-1j * np.radians(orientation))
    table = np.c_[latitude, longitude, point.real, point.imag, sites.depth] + 0.0
    places = ["{:12.8f} {:13.8f} {:12.3f} {:12.3f} {:9.3f}".format(*row) for row in table]
    return f"{middle[1]:.8f} {middle[0]:.8f}", places


def _rows(data: Data, sites: Array, azimuth: Array) -> list[str]:
    """Return the rows of one block."""
    value, names = np.nan_to_num(data.value), np.char.upper(np.take(CHANNEL_LABELS, data.channel))
    if data.amplitude_only[0]:
        resistivity = apparent_resistivity(value, data.frequency)
        numbers = np.c_[resistivity, 2 * resistivity * data.std / np.abs(value)]
        names = np.char.replace(names, "Z", "RHO")
    else:
        unit = FIELD_UNIT if data.channel[0] < TX else 1.0
        numbers = np.c_[value.real, value.imag, data.std] / unit
    rows = zip(data.frequency, sites[data.receiver], names, numbers, azimuth, strict=True)
    return [
        f"{1 / frequency:.9E} {site} {name:>5} "
        + " ".join(f"{number:16.9E}" for number in np.nan_to_num(parts, nan=_NO_ERROR))
        + (f" {angle:.5f}" if angle else "")
        for frequency, site, name, parts, angle in rows
    ]
