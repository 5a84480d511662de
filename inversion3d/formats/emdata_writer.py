"""Writes EMData 2.2, with "lead" phases, and y along the survey as MARE2DEM's 2D models need."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emdata_dipoles import NO_HEADING, NO_MT_HEADING
from inversion3d.formats.emdata_mt import MT_TYPE_CODES
from inversion3d.formats.emdata_rows import AMPLITUDE, IMAG, REAL, TYPE_CODES
from inversion3d.formats.exportable import distinct_sources, identifiers, reduced, utm_zone
from inversion3d.formats.mt_exportable import with_every_std
from inversion3d.formats.mt_frames import SAME_AZIMUTH
from inversion3d.formats.mt_surveys import TX, ZXX, ZYY
from inversion3d.formats.towed_arrays import as_stations
from inversion3d.formats.writing import replacing
from inversion3d.survey.grouping import first_rows, labels
from inversion3d.survey.impedances import apparent_resistivity
from inversion3d.survey.records import Data, Receivers, Sources
from inversion3d.survey.rotation import PITCH, TILTS, angle_between
from inversion3d.survey.selection import Selection, with_std
from inversion3d.survey.survey import Survey

_LOCAL = 100_000.0  # m; a survey within this of the map's origin keeps that origin
_NEAR_STRIKE = 10.0  # degrees, within which the MT sites' shared heading is taken for the strike
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class _Frame:
    """The file's axes."""

    origin: complex  # north + i east
    strike: float  # the azimuth of x

    @classmethod
    def of(cls, csem: Survey, mt: Survey | None) -> "_Frame":
        """Return axes whose x is across the survey's length."""
        easting, northing = np.concatenate([part.places for part in (csem, mt) if part]).T
        places = np.unique(northing + 1j * easting)
        middle = places.mean()
        along = np.angle(np.sum((places - middle) ** 2), deg=True) / 2  # the principal axis
        origin = 0j if np.abs(places).max() < _LOCAL else complex(np.round(middle))
        strike = round(float(along % 180 - 90), 1) + 0.0
        # MARE2DEM takes MT data only in the axes of its model.
        if mt and np.ptp(heading := mt.receivers.heading) < SAME_AZIMUTH:
            near = abs((heading[0] - strike + 90) % 180 - 90) < _NEAR_STRIKE
            strike = round(float(heading[0]), 6) if near or len(places) == 1 else strike
        return cls(origin, strike)

    def rows(self, things: Sources | Receivers, *others: Array) -> list[str]:
        """Format x, y and z in these axes, and then the other columns."""
        point = things.northing + 1j * things.easting - self.origin
        point *= np.exp(-1j * np.radians(self.strike))
        table = np.c_[point.real, point.imag, things.depth, *others].round(6) + 0.0
        return [" ".join(f"{number:14.13g}" for number in row) for row in table.tolist()]


@dataclass(frozen=True, eq=False)
class _Method:
    """All that a file holds of its CSEM data, or of its MT data."""

    lines: list[str]  # the blocks of frequencies, transmitters and receivers
    data: Data  # with values as the file has them
    numbers: Array  # [datum, (frequency, transmitter, receiver)], counted from 0
    codes: Array  # [quantity, channel]


def write_emdata(path: Path, survey: Survey) -> list[str]:
    """Write a survey with any MT data that it has, and return notes on what is not kept."""
    frame, zone = _Frame.of(survey, survey.mt), _zone(survey.crs)
    notes: list[str] = []
    methods = [_csem(survey, frame, notes.append)] if len(survey.data) else []
    if survey.mt is not None:
        methods.append(_mt(survey.mt, frame, notes.append))
    if survey.crs and not survey.crs.startswith("UTM"):
        notes.append(f"the crs {survey.crs} is not kept{', only its UTM zone' if zone else ''}")
    lines = [
        "Format: EMData_2.2",
        f"UTM of x,y origin (UTM zone, N, E, 2D strike): {zone or '0 N'}"
        f" {frame.origin.real:.1f} {frame.origin.imag:.1f} {frame.strike}",
        *(line for method in methods for line in method.lines),
        f"# Data: {sum(method.data.parts.sum() for method in methods)}",
        "! Type Freq# Tx# Rx# Data StdErr",
    ]
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
        for method in methods:
            for start in range(0, len(method.data), _ROWS_AT_ONCE):
                _write_data(file, method, slice(start, start + _ROWS_AT_ONCE))
    return list(dict.fromkeys(notes))


def _csem(survey: Survey, frame: _Frame, note: Callable[[str], None]) -> _Method:
    if survey.data.towed.any():
        note("each position of a towed receiver is written as a receiver of its own")
    survey = _reduced(_with_one_length_each(as_stations(survey), note), note)
    if survey.has_values and (without_std := np.isnan(survey.data.std).sum()):
        note(f"{without_std:,} data without a std are given the default one")
        survey = with_std(survey, Selection())
    data = survey.data
    first, source = distinct_sources(survey)
    if any(data.line[first]):
        note("the lines' names are not kept")
    frequencies, frequency = np.unique(data.frequency, return_inverse=True)
    wires = data.source[first]
    sources = frame.rows(wires, wires.azimuth - frame.strike, wires.dip, wires.length)
    kinds = np.where(wires.magnetic, "bdipole", "edipole")
    lines = [
        "Phase Convention: lead",
        "Reciprocity Used: no",
        f"# CSEM Frequencies: {len(frequencies)}",
        *map(repr, frequencies.tolist()),
        f"# Transmitters: {len(sources)}",
        "! X Y Z Azimuth Dip Length Type Name",
        *(f"{row} {kinds[k]} TX{k + 1}" for k, row in enumerate(sources)),
        f"# CSEM Receivers: {len(survey.receivers)}",
        "! X Y Z Theta Alpha Beta Length Name",
        *_receiver_lines(survey, frame, NO_HEADING, "", note),
    ]
    return _Method(lines, data, np.c_[frequency, source, data.receiver], TYPE_CODES)


def _mt(mt: Survey, frame: _Frame, note: Callable[[str], None]) -> _Method:
    if (lost := mt.data.channel == TX).any():
        if lost.all():
            raise InputError("all the MT data are of Tx, for which EMData has no type")
        note(f"{lost.sum():,} tippers Tx are left out, since EMData has no type for them")
    mt, notes = with_every_std(_reduced(mt.select(~lost), note))
    for text in notes:
        note(text)
    data, sites = mt.data, mt.receivers
    if count := np.isin(data.channel, (ZXX, ZYY)).sum():
        note(f"{count:,} data of Zxx and Zyy have types that MARE2DEM reserves but does not model")
    askew = np.abs(angle_between(sites.heading, np.array(frame.strike))) > SAME_AZIMUTH
    if count := np.sum(askew | (sites.pose[:, PITCH] != 0)):
        note(f"the x axes of {count} MT sites are not along the strike, which MARE2DEM refuses")
    # An impedance without a phase is written as an apparent resistivity.
    sized = data.amplitude_only & (data.channel < TX)
    value, std = data.value.copy(), data.std.copy()
    value[sized] = apparent_resistivity(value[sized], data.frequency[sized])
    std[sized] *= 2 * np.abs(value[sized] / data.value[sized])
    frequencies, frequency = np.unique(data.frequency, return_inverse=True)
    lines = [
        f"# MT Frequencies: {len(frequencies)}",
        *map(repr, frequencies.tolist()),
        f"# MT Receivers: {len(sites)}",
        "! X Y Z Theta Alpha Beta Length SolveStatic Name",
        *_receiver_lines(mt, frame, NO_MT_HEADING, " 0", note),
    ]
    numbers = np.c_[frequency, data.receiver, data.receiver]
    return _Method(lines, replace(data, value=value, std=std), numbers, MT_TYPE_CODES)


def _reduced(survey: Survey, note: Callable[[str], None]) -> Survey:
    survey, notes = reduced(survey, phaseless=True)
    for text in notes:
        note(text)
    if survey.has_values:
        return survey
    note("the survey has no values: zeros stand for them and for their errors")
    return survey.with_data(std=np.nan * survey.data.std)


def _with_one_length_each(survey: Survey, note: Callable[[str], None]) -> Survey:
    """List a receiver once for each length that its electric sensors have."""
    data = survey.data
    longest = _lengths(survey)[data.receiver]
    number = labels(data.receiver, -np.where(data.magnetic, longest, data.sensor_length))
    if number.max() < len(np.unique(data.receiver)):
        return survey
    note("a receiver whose electric sensors differ in length is listed once for each length")
    receivers = survey.receivers[data.receiver[first_rows(number)]]
    return replace(survey, receivers=receivers).with_data(receiver=number)


def _lengths(survey: Survey) -> Array:
    """Return the length of each receiver's longest electric sensor."""
    lengths = np.zeros(len(survey.receivers))
    np.maximum.at(lengths, survey.data.receiver, survey.data.sensor_length)
    return lengths


def _receiver_lines(
    survey: Survey, frame: _Frame, mark: str, flag: str, note: Callable[[str], None]
) -> list[str]:
    """Return the receivers' rows, and a comment with the `mark` for each unknown heading."""
    receivers = survey.receivers
    names = identifiers(receivers.name, r"[\s!%:]")
    if list(dict.fromkeys(receivers.name)) != identifiers(
        dict.fromkeys(receivers.name), r"[\s!%:]"
    ):
        note("receivers' names are cut to 50 characters, with _ for a space, !, % or :")
    unknown = np.isnan(receivers.heading)
    theta = np.where(unknown, 0, receivers.heading - frame.strike)
    rows = frame.rows(receivers, theta, receivers.pose[:, TILTS], _lengths(survey))
    return [
        *(f"{row}{flag} {name}" for row, name in zip(rows, names, strict=True)),
        *(f"! {mark} {k + 1}" for k in np.flatnonzero(unknown)),
    ]


def _zone(crs: str) -> str:
    """Return a UTM zone such as "31 N", or nothing for any other crs."""
    if found := re.fullmatch(r"epsg:32([67])(0[1-9]|[1-5]\d|60)", crs.lower()):
        return f"{int(found[2])} {'S' if found[1] == '7' else 'N'}"
    return " ".join(utm_zone(crs))


def _write_data(file: TextIO, method: _Method, some: slice) -> None:
    """Write a row for each real and each imaginary part. A datum without a phase has one row."""
    data, numbers = method.data[some], 1 + method.numbers[some]
    pairs = method.codes[[REAL, IMAG]].T[data.channel]
    pairs[data.amplitude_only] = np.outer(
        method.codes[AMPLITUDE, data.channel[data.amplitude_only]], [1, 0]
    )
    codes = pairs.ravel()
    parts = np.nan_to_num(np.c_[data.value.real, data.value.imag]).ravel()
    table = np.c_[codes, numbers.repeat(2, axis=0), parts, np.nan_to_num(data.std).repeat(2)]
    np.savetxt(file, table[codes > 0], "%6d %6d %6d %6d %17.9e %17.9e")
