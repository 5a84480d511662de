"""Writes csemx bundles with the csemx package, and keeps them only if its validator agrees."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats import csemx_reader
from inversion3d.formats.csemx_elements import ID_COLUMNS
from inversion3d.formats.csemx_reader import NO_PROJECTION, POINT_LENGTH, STATED_ANGLES
from inversion3d.formats.exportable import distinct_sources, identifiers, reduced, utm_zone
from inversion3d.formats.sensors import Sensors, places_of, sensors_of, wires_between
from inversion3d.formats.spreadsheet import guarded
from inversion3d.formats.towed_arrays import as_stations
from inversion3d.formats.writing import replacing
from inversion3d.survey.grouping import in_order
from inversion3d.survey.records import Data, Sources
from inversion3d.survey.survey import Survey

_FORBIDDEN = r"^-|[^A-Za-z0-9_-]"  # in an identifier
_SEA_LEVEL = 5714  # EPSG: height above mean sea level
_UTM_ZONE_0 = {"N": 32600, "S": 32700}  # EPSG, on WGS 84: add the zone's number
_DATES = dict.fromkeys(["acquired_start", "acquired_end"], "1970-01-01")
_CONTRACTOR = dict.fromkeys(["contractor", "contractor_reference"], "unknown")
_ROWS_AT_ONCE = 20_000

Columns = dict[str, Array]


def write_csemx(path: Path, survey: Survey) -> list[str]:
    """Write an archive if the name ends in .zip, or else a folder. Return notes on what is lost."""
    import csemx
    from pyproj.exceptions import ProjError

    survey, notes = reduced(survey, phaseless=False)
    epsg = _epsg(survey.crs, notes)
    notes.append("the manifest's dates and contractor are not known, and are placeholders")
    notes += _assumptions(survey)
    try:
        tables = _tables(as_stations(survey), epsg)
    except ProjError:
        raise InputError(f"EPSG:{epsg} is not a known map projection") from None
    (name,) = identifiers([re.sub(r"(?i)(\.csemx)?(\.zip)?$", "", path.name)], _FORBIDDEN)
    manifest = {
        "format": {"name": "csemx", "version": csemx_reader.format_version()},
        "domain": "frequency",
        "survey": {"name": name, "revision": 1, **_DATES, **_CONTRACTOR},
        "coordinate_system": {"epsg_horizontal": epsg},
        "elevation": {"epsg_vertical": _SEA_LEVEL},
        "sign": {"time_dependence": "exp(+iwt)"},
    }
    files = {key: csemx.Table(f"{key}.csv", list(t), _rows(t)) for key, t in tables.items()}
    remarks = "".join(f"- {note[0].upper()}{note[1:]}.\n" for note in notes)
    zipped = path.suffix.lower() == ".zip"
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder, f"{name}.csemx.zip" if zipped else f"{name}.csemx")
        csemx.write(csemx.CsemxBundle(manifest, files, remarks), made)
        if errors := csemx.validate(made)[0]:
            raise InputError(f"the survey does not make valid csemx: {errors[0]}")
        if zipped:
            _copy_file(made, path)
        else:
            _copy_folder(made, path)
    return notes


def _assumptions(survey: Survey) -> list[str]:
    """Return notes on what the format needs and the survey does not say, or the reverse."""
    data = survey.data
    notes = ["depths are written as heights above mean sea level"]
    sensor = ~data.magnetic & (data.sensor_length == 0)
    if sensor.any() or (~data.source.magnetic & (data.source.length == 0)).any():
        notes.append(
            f"electric sensors and sources that are points become {POINT_LENGTH:g} m wires"
        )
    if data.source.magnetic.any():
        notes.append("magnetic sources are written as points with an area of 1 m²")
    if data.towed.any():
        notes.append("each position of a towed receiver is written as a station of its own")
    if not survey.has_values and np.isfinite(data.std).any():
        notes.append("the std of data without values is not kept")
    return notes


def _epsg(crs: str, notes: list[str]) -> int:
    """Return the EPSG code of a crs, and add a note if it had to be assumed."""
    if found := re.fullmatch(r"(?:epsg:\s*)?(\d{4,6})", crs.strip().lower()):
        return int(found[1])
    if zone := utm_zone(crs):
        notes.append(f"{crs} is taken to be on WGS 84; if it is not, pass --crs")
        return _UTM_ZONE_0[zone[1]] + int(zone[0])
    notes.append(
        f"csemx needs an EPSG code, and the survey has none: {NO_PROJECTION} stands in, which"
        " misplaces it on a map; pass --crs"
    )
    return NO_PROJECTION


def _tables(survey: Survey, epsg: int) -> dict[str, Columns]:
    """Return all of a bundle's tables. Its data are per ampere, and are voltages for E."""
    data = survey.data
    first, source = distinct_sources(survey)
    sensors, sensor = sensors_of(survey)
    tables = _source_tables(data[first], epsg) | _sensor_tables(sensors, epsg)
    scale = np.where(data.source.magnetic, 1, _wire_length(data.source.length))
    scale *= np.where(data.magnetic, 1, _wire_length(data.sensor_length))
    value = data.value * scale
    std = np.where(np.isnan(data.value), np.nan, data.std * scale)
    rows = {key: tables["tx"][key][source] for key in ID_COLUMNS["tx"]}
    rows |= {key: tables["rx"][key][sensor] for key in ID_COLUMNS["rx"]}
    rows |= {"frequency": data.frequency, "real": value.real, "imag": value.imag}
    return tables | {"data": rows | {"err_real": std, "err_imag": std}}


def _wire_length(length: Array) -> Array:
    return np.where(length > 0, length, POINT_LENGTH)


def _vertices(side: str, table: Columns, centre: Array, half: Array) -> Columns:
    """Return the table of vertices: centre ∓ half for a wire, and only one for a point."""
    count = np.where(table["geometry_type"] == "wire", 2, 1)
    element, index = np.nonzero(np.arange(2) < count[:, None])
    north, east, down = (centre[element] + (2 * index[:, None] - 1) * half[element]).round(9).T
    keys = {key: table[key][element] for key in ID_COLUMNS[side]}
    return keys | {"vertex_index": index, "easting": east, "northing": north, "elev": -down}


def _identifier_of_each(names: Array) -> Array:
    return np.array(identifiers(dict.fromkeys(names), _FORBIDDEN), object)[in_order(names)]


def _geometry(axis: Sources, place: Array, magnetic: Array, epsg: int) -> Columns:
    """Return the columns of elements along these axes: points if magnetic, and otherwise wires."""
    azimuth = axis.azimuth + csemx_reader.grid_convergence(epsg, place)
    return {
        "geometry_type": np.where(magnetic, "point", "wire"),
        "azimuth_deg": np.where(magnetic, (azimuth.round(7) % 360).astype(object), ""),
        "dip_deg": np.where(magnetic, axis.dip.astype(object), ""),
    }


def _source_tables(data: Data, epsg: int) -> dict[str, Columns]:
    """Return the tables of the sources and their lines, given one datum of each source."""
    wires, count = data.source, len(data)
    station = np.array([f"TX{k}" for k in range(1, count + 1)], object)
    loop, place = wires.magnetic, places_of(wires)
    axis = wires_between(0 * place, wires.direction)  # with a dip from −90° to 90°
    tx = {
        "tx_station_id": station,
        "tx_component_id": np.where(loop, "M1", "E1"),
        **_geometry(axis, place, loop, epsg),
        "point_moment_area_m2": np.where(loop, "1", ""),
        "ext_point_dipole": (wires.length == 0).astype(int),
    }
    half = wires.direction * np.where(loop, 0, _wire_length(wires.length) / 2)[:, None]
    tables = {"tx": tx, "tx_vertices": _vertices("tx", tx, place, half)}
    lines = data.line[data.line != ""]
    if len(lines):
        tables["groups"] = {
            "group_kind": np.full(len(lines), "line"),
            "group_id": _identifier_of_each(lines),
            "element_kind": np.full(len(lines), "tx"),
            "station_id": station[data.line != ""],
            "ext_name": np.array([guarded(line) for line in lines]),
        }
    return tables


def _sensor_tables(sensors: Sensors, epsg: int) -> dict[str, Columns]:
    """Return the tables of the sensors: points for B, and wires for E."""
    magnetic = sensors.magnetic
    rx = {
        "rx_station_id": _identifier_of_each(sensors.station),
        "rx_component_id": sensors.label,
        **_geometry(sensors.as_wires(), sensors.place, magnetic, epsg),
        "ext_name": np.array([guarded(name) for name in sensors.station]),
        "ext_point_dipole": (sensors.length == 0).astype(int),
    }
    for name, angle in zip(STATED_ANGLES, sensors.angles.T, strict=True):
        rx[name] = np.where(np.isnan(angle), "", angle.astype(object))
    half = sensors.direction * np.where(magnetic, 0, _wire_length(sensors.length) / 2)[:, None]
    return {"rx": rx, "rx_vertices": _vertices("rx", rx, sensors.place, half)}


def _rows(table: Columns) -> Iterator[dict[str, Any]]:
    """Yield a table's rows, without holding them all as Python objects at once."""
    for start in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
        columns = (column[start : start + _ROWS_AT_ONCE].tolist() for column in table.values())
        yield from (dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True))


def _copy_file(file: Path, target: Path) -> None:
    with replacing(target) as partial:
        shutil.copyfile(file, partial)


def _copy_folder(bundle: Path, folder: Path) -> None:
    """Copy a bundle into a folder. Of what that holds, only an earlier bundle's tables are lost."""
    folder.mkdir(exist_ok=True)
    for file in bundle.iterdir():
        _copy_file(file, folder / file.name)
        (folder / f"{file.stem}.parquet").unlink(missing_ok=True)
    if not (bundle / "groups.csv").exists():
        for name in "groups.csv", "groups.parquet":
            (folder / name).unlink(missing_ok=True)
