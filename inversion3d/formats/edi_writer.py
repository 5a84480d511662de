"""Writes a folder of EDI files, one for each site, with the data in the site's own axes."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.formats.exportable import identifiers
from inversion3d.formats.mt_exportable import level_site_notes
from inversion3d.formats.mt_placing import GEOGRAPHIC, in_degrees
from inversion3d.formats.mt_surveys import FIELD_UNIT, TX, ZXX
from inversion3d.formats.writing import replacing
from inversion3d.survey.grouping import first_rows, groups, labels, repeats
from inversion3d.survey.impedances import apparent_resistivity
from inversion3d.survey.records import CHANNEL_LABELS, Data
from inversion3d.survey.survey import Survey

_EMPTY = 1e32
_PER_LINE = 4  # numbers, so that a line has at most 80 characters
_SENSORS = "HX", "HY", "HZ", "EX", "EY"


def write_edi(folder: Path, mt: Survey) -> list[str]:
    """Write a file for each site, and return notes on what the format cannot hold."""
    notes = level_site_notes(mt)
    if (lost := mt.data.amplitude_only & (mt.data.channel >= TX)).any():
        notes.append(f"{lost.sum():,} tippers without a phase are left out")
        mt = mt.select(~lost)
    mt = in_degrees(mt)
    if mt.crs != GEOGRAPHIC:
        notes.append(
            "the crs is unknown, so LAT and LONG are 0, and the sensors' X and Y are places"
        )
    if count := np.isnan(mt.receivers.heading).sum():
        notes.append(f"{count} unknown headings are written as a ZROT that is EMPTY")
    names = _file_names(mt.receivers.name)
    if names != mt.receivers.name.tolist():
        notes.append("sites' names are changed to ones that every system takes for distinct files")
    folder.mkdir(exist_ok=True)
    ours = {f"{name}.edi" for name in names}
    if others := [file for file in folder.glob("*.edi") if file.name not in ours]:
        notes.append(f"{len(others)} other EDI files were in the folder, and are left there")
    for name, rows in zip(names, groups(mt.data.receiver), strict=False):
        site = mt.select(rows)
        text, phaseless = _data_blocks(site.data, site.receivers.heading[0])
        if phaseless:
            notes.append(
                f"{name}: {phaseless} amplitudes are left out, in channels that have phases"
            )
        with replacing(folder / f"{name}.edi") as partial:
            partial.write_text(_header(name, site) + text + ">END\n", encoding="utf-8")
    return notes


def _file_names(names: Array) -> list[str]:
    """Return names that are safe for files, and differ in more than their case."""
    safe = identifiers(names, r"[^\w+.-]|^[.-]")
    distinct = identifiers(map(str.lower, safe), "$^")
    return [name + other[len(name) :] for name, other in zip(safe, distinct, strict=True)]


def _header(name: str, site: Survey) -> str:
    sites = site.receivers
    place, offset = np.r_[sites.northing, sites.easting], np.zeros(2)
    if site.crs != GEOGRAPHIC:
        place, offset = offset, place
    latitude, longitude = map(_sexagesimal, place)
    position = [f"LAT={latitude}", f"LONG={longitude}", f"ELEV={-sites.depth[0] + 0.0:.3f}"]
    heading = np.nan_to_num(sites.heading[0])
    sensors = []
    for number, kind in enumerate(_SENSORS, 1):
        azimuth = (heading + 90 * (kind[1] == "Y")) % 360
        half = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]) / 2
        if kind[0] == "H":
            where = "X={:.3f} Y={:.3f} Z=0 AZM={:.5f}".format(*offset, azimuth)
        else:
            ends = *(offset - half), *(offset + half)
            where = "X={:.3f} Y={:.3f} Z=0\n  X2={:.3f} Y2={:.3f} Z2=0".format(*ends)
        sensors.append(f">{kind[0]}MEAS ID={number}.001 CHTYPE={kind} {where}")
    head = [f'DATAID="{name}"', 'FILEBY="inversion3d"', f"FILEDATE={datetime.now(UTC):%m/%d/%y}"]
    lines = [
        _section("HEAD", *head, *position, 'STDVERS="SEG 1.0"', f"EMPTY={_EMPTY:.1E}"),
        _section("INFO", "Impedances are in (mV/km)/nT.", r"SIGNCONVENTION=exp(+i\omega t)"),
        _section("=DEFINEMEAS", "UNITS=M", "REFTYPE=CART", *(f"REF{p}" for p in position)),
        *sensors,
        "",
        _section(
            "=MTSECT",
            f'SECTID="{name}"',
            f"NFREQ={_frequency_numbers(site.data).max() + 1}",
            *(f"{kind}={number}.001" for number, kind in enumerate(_SENSORS, 1)),
        ),
    ]
    return "\n".join(lines) + "\n"


def _section(keyword: str, *options: str) -> str:
    return f">{keyword}\n" + "".join(f"  {option}\n" for option in options)


def _sexagesimal(degrees: float) -> str:
    """Return an angle as degrees:minutes:seconds, to 3 mm on the ground."""
    minutes, parts = divmod(round(abs(degrees) * 36_000_000), 600_000)
    return f"{'-' * int(degrees < 0)}{minutes // 60}:{minutes % 60:02}:{parts / 10_000:07.4f}"


def _frequency_numbers(data: Data) -> Array:
    """Number the frequencies from the highest down. One that a channel repeats is listed again."""
    return labels(-data.frequency, repeats(labels(data.frequency, data.channel)))


def _data_blocks(data: Data, heading: float) -> tuple[str, int]:
    """Return a site's blocks of data, and the count of amplitudes that they cannot hold."""
    number = _frequency_numbers(data)
    frequency = data.frequency[first_rows(number)]
    columns = {"FREQ": frequency, "ZROT": np.full(len(frequency), heading)}
    lost = 0
    for channel in np.unique(data.channel):
        name, rows = CHANNEL_LABELS[channel].upper(), data.channel == channel
        phaseless = data.amplitude_only[rows].all()
        if not phaseless:
            lost += data.amplitude_only[rows].sum()
            rows &= ~data.amplitude_only
        value = np.full(len(frequency), complex(np.nan, np.nan))
        std = value.real.copy()
        value[number[rows]], std[number[rows]] = np.nan_to_num(data.value[rows]), data.std[rows]
        if phaseless:
            resistivity = apparent_resistivity(value, frequency)
            columns[f"RHO{name[1:]} ROT=ZROT"] = resistivity
            columns[f"RHO{name[1:]}.ERR ROT=ZROT"] = 2 * resistivity * std / np.abs(value)
        elif ZXX <= channel < TX:
            value, std = value / FIELD_UNIT, std / FIELD_UNIT
            parts = {"R": value.real, "I": value.imag, ".VAR": std**2}
            columns |= {f"{name}{part} ROT=ZROT": values for part, values in parts.items()}
        else:
            columns["TROT"] = columns["ZROT"]
            parts = {"R": value.real, "I": value.imag, "VAR": std**2}
            columns |= {f"{name}{part}.EXP ROT=TROT": values for part, values in parts.items()}
    return "".join(_block(title, values) for title, values in columns.items()), int(lost)


def _block(title: str, values: Array) -> str:
    words = [f"{value:17.9E}" for value in np.where(np.isfinite(values), values, _EMPTY)]
    lines = (" ".join(words[k : k + _PER_LINE]) for k in range(0, len(words), _PER_LINE))
    return f">{title} //{len(values)}\n" + "\n".join(lines) + "\n"
