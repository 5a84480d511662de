"""Reads csemx bundles, once the csemx package has validated them.

Their values are per ampere: a wire sensor gives the voltage along it, and a point sensor B along
its axis. A loop or a point source is magnetic and has one turn, so its moment is its area.
Elevations are positive up, and a point's azimuth is from true north. A vertex's altitude is its
height above the seabed, and so gives the depth of the water there.
"""

import json
import logging
import re
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.csemx_elements import ID_COLUMNS, Elements
from inversion3d.formats.left_out import (
    LeftOut,
    in_brackets,
    note_lacking_std,
    note_unequal_errors,
    unplaced,
    usable,
)
from inversion3d.formats.limits import check_bytes, check_entries, checked_archive
from inversion3d.formats.missing import is_missing
from inversion3d.formats.sensors import (
    MOST_BEND,
    Sensors,
    assemble,
    note_bends,
    note_wide_loops,
    wires_between,
)
from inversion3d.formats.spreadsheet import unguarded
from inversion3d.formats.text import decoded, opening
from inversion3d.formats.towed_arrays import as_towed
from inversion3d.survey.records import Data, Sea, Sources
from inversion3d.survey.rotation import direction
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

NO_PROJECTION = 4087  # EPSG: a plain world grid, which stands in where a survey states none
STATED_ANGLES = "ext_heading_deg", "ext_pitch_deg", "ext_roll_deg"  # columns of our own
POINT_LENGTH = 1.0  # m: csemx has no electric points, so they are written as wires this long

_MEMBER = re.compile(r"manifest\.yaml|(data|groups|[tr]x(_vertices)?)\.(csv|parquet)")
_KEYS = ID_COLUMNS["tx"] + ID_COLUMNS["rx"]
_NUMBERS = ["frequency", "real", "imag", "err_real", "err_imag", "use"]
_TOWS = "line", "tx"  # the kind of a group that is a tow, and of its members
_ELLIPSOID = 4979  # EPSG: height above the WGS 84 ellipsoid
# The columns that are read, or that only say in which order rows come
_USED = re.compile(
    r"[tr]x_\w+_id|geometry_type|azimuth_deg|dip_deg|vertex_index|easting|northing|elev|altitude"
    r"|point_moment_area_m2|ext_(name|point_dipole|heading_deg|pitch_deg|roll_deg)|"
    + "|".join(_NUMBERS)
)


def read_csemx(path: Path) -> tuple[Survey, LeftOut]:
    """Return the survey in a folder or an archive, and how many rows are left out, by reason."""
    bundle, table, lines = _load(path)
    manifest = bundle.manifest
    if manifest.get("field", {}).get("content") == "secondary":
        raise InputError(f"{path}: holds secondary fields, and total fields are needed")
    if not len(table):
        raise InputError(f"{path}: the survey is empty")
    epsg = manifest["coordinate_system"]["epsg_horizontal"]
    tx, rx = Elements(bundle, "tx"), Elements(bundle, "rx")
    source, sensor = tx.used_by(table), rx.used_by(table)
    if -1 in source or -1 in sensor:
        raise InputError(f"{path}: a datum names a station or component that is not listed")
    frequency = table["frequency"].to_numpy()
    value = table[["real", "imag"]].to_numpy() @ [1, 1j]
    errors = table[["err_real", "err_imag"]].to_numpy()
    numbers = np.c_[frequency, value.real, value.imag, errors]
    marked = (is_missing(numbers) & ~np.isnan(numbers)).any(axis=1)
    first = f" (the first on line {lines[marked.argmax()]} of data.csv)" if lines.any() else ""
    tx_lost, rx_lost = unplaced(path, tx.vertices, rx.vertices)
    wires, moment, line = _sources(bundle, tx, epsg)
    unusable = {
        "rows of loop receivers": (rx.kind == "loop")[sensor],
        **tx.lacking(tx_lost, source),
        **rx.lacking(rx_lost, sensor),
        "rows of bent wires": (tx.bend[source] >= MOST_BEND) | (rx.bend[sensor] >= MOST_BEND),
        "rows from magnetic sources without an area": ~(moment[source] > 0),
        "direct-current rows": frequency == 0,
        "rows without values": np.isnan(value) & np.isfinite(value).any(),
        "rows marked not for use": np.asarray(table.get("use", 1)) == 0,
        f"rows with the mark of a missing number{first}": marked,
    }
    keep, left_out = usable(len(table), unusable)
    if not keep.any():
        cause = f"no data that can be modelled{in_brackets(left_out)}"
        raise InputError(f"{path}: the survey is empty: {cause}")

    source = source[keep]
    used, sensor = np.unique(sensor[keep], return_inverse=True)
    sensors, length = _sensors(rx, epsg)
    receivers, receiver, channel, sign = assemble(path, sensors[used])
    scale = length[used][sensor] * moment[source]
    value = value[keep] * sign[sensor] / scale
    std = np.hypot(*errors[keep].T) / (np.sqrt(2) * scale)
    data = Data(
        receiver=receiver[sensor],
        line=line[source],
        source=wires[source],
        frequency=frequency[keep],
        channel=channel[sensor],
        value=value.conj() if manifest["sign"]["time_dependence"] == "exp(-iwt)" else value,
        std=np.where(std > 0, std, np.nan),
        file_line=lines[keep],
        sensor_length=sensors.length[used][sensor],
    )
    if manifest["elevation"]["epsg_vertical"] == _ELLIPSOID:
        log.warning("%s: heights are above the ellipsoid, which is taken for the sea surface", path)
    note_bends(path, np.r_[tx.bend[source], rx.bend[used]])
    note_unequal_errors(path, *errors[keep].T)
    note_lacking_std(path, data.std)
    _note_unused(path, bundle, list(table))
    sea = _sea(path, manifest, tx.soundings(source), rx.soundings(used))
    survey = Survey(receivers, data, "" if epsg == NO_PROJECTION else f"EPSG:{epsg}", sea)
    if (loop := tx.kind == "loop").any():
        note_wide_loops(path, (moment * loop)[source], survey.distance)
    return as_towed(survey, path), left_out


def _sea(path: Path, manifest: dict[str, Any], towed: Array, landed: Array) -> Sea | None:
    """Return the water's depth under the vertices of sources and sensors that have an altitude.

    Both are [vertex, (northing, easting, depth, altitude)], with NaN for no altitude.
    """
    northing, easting, depth, altitude = np.unique(np.r_[towed, landed], axis=0).T
    if np.isnan(altitude).all():
        return None
    if manifest["altitude"]["reference"] != "seafloor":
        log.warning("%s: altitudes above the ground are not used", path)
        return None
    known = ~is_missing(altitude)
    if not known.all():
        log.warning(f"{path}: {np.sum(~known):,} vertices lack an altitude, and so a water depth")
    sea = Sea(easting, northing, depth + altitude, np.nan * depth, from_altitude=known)
    return sea[known] if known.any() else None


def _note_unused(path: Path, bundle: Any, data_columns: list[str]) -> None:
    """Name the columns and the kinds of groups that say something, and are not read."""
    filled = set(data_columns)
    for name in "tx", "rx", "tx_vertices", "rx_vertices":
        rows = bundle.tables[name].rows
        unread = [column for column in rows[0] if not _USED.fullmatch(column)]
        filled |= {key for key in unread if any(row[key] not in ("", None) for row in rows)}
    unused = sorted(column for column in filled if not _USED.fullmatch(column))
    if "groups" in bundle.tables:
        kinds = {(row["group_kind"], row["element_kind"]) for row in bundle.tables["groups"].rows}
        unused += [f"{side} groups of kind {kind}" for kind, side in sorted(kinds - {_TOWS})]
    if unused:
        log.warning("%s: not used: %s", path, ", ".join(name[:60] for name in unused[:20]))


def format_version() -> str:
    """Return the version of the format that the installed csemx package validates."""
    from csemx.validation import DEFAULT_SCHEMA

    return json.loads(DEFAULT_SCHEMA.read_text())["format"]["version"]


def grid_convergence(epsg: int, place: Array) -> Array:
    """Return the degrees by which the map's north lies clockwise of true north.

    Each row of `place` starts with a northing and an easting.
    """
    from pyproj import Proj

    projection = Proj(f"EPSG:{epsg}")
    longitude, latitude = projection(place[:, 1], place[:, 0], inverse=True)
    angle = np.asarray(projection.get_factors(longitude, latitude).meridian_convergence)
    return np.where(np.isfinite(angle), angle, 0).round(7)


def _copy_clean(path: Path, folder: Path) -> None:
    """Copy a bundle's files into a folder, with their text in plain UTF-8.

    Version 0.2 only adds to 0.1, which the validator refuses by its number, so we raise that.
    """
    if path.is_dir():
        inner = [manifest.parent for manifest in path.glob("*/manifest.yaml")]
        root = inner[0] if len(inner) == 1 and not (path / "manifest.yaml").exists() else path
        files = [file for file in root.iterdir() if _MEMBER.fullmatch(file.name)]
        check_bytes(path, sum(file.stat().st_size for file in files))
        members = ((file.name, file.read_bytes()) for file in files)
    else:
        archive = checked_archive(path)
        names = [name for name in archive.namelist() if _MEMBER.fullmatch(name.split("/")[-1])]
        if len({name.rpartition("/")[0] for name in names}) > 1:
            raise InputError(f"{path}: holds more than one csemx bundle")
        members = ((name.split("/")[-1], archive.read(name)) for name in names)
    for name, content in members:
        if name.endswith(".parquet"):
            (folder / name).write_bytes(content)
            shape = import_module("pyarrow.parquet").read_metadata(folder / name)
            check_entries(f"{path}: {name}", shape.num_rows * shape.num_columns, "cells")
        else:
            text = decoded(content, f"{path}: {name}")
            if name == "manifest.yaml":
                text = re.sub(r"""(version:\s*)(["'])0\.1\2""", rf'\1"{format_version()}"', text)
            (folder / name).write_bytes(text.encode())


def _load(path: Path) -> tuple[Any, pd.DataFrame, Array]:
    """Return the bundle without its data, then the data, and the line of each datum.

    pandas holds the data in a tenth of the memory that the csemx package would take. Of a column
    that is not used, only the name is sure to be kept.
    """
    import csemx

    with opening(path, "a csemx bundle"), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _copy_clean(path, folder)
        if errors := csemx.validate(folder)[0]:
            more = f" (and {len(errors) - 1} more faults)" if len(errors) > 1 else ""
            raise InputError(f"{path}: is not valid csemx: {errors[0].splitlines()[0][:300]}{more}")
        if (folder / "data.csv").exists():
            data = pd.read_csv(
                folder / "data.csv",
                usecols=lambda column: column in _KEYS + _NUMBERS,
                skip_blank_lines=False,
                dtype=dict.fromkeys(_KEYS, object),
                keep_default_na=False,
                na_values={key: ["", "NaN", "nan", "NAN"] for key in _NUMBERS},
            ).dropna(subset="frequency")
            lines = data.index.to_numpy() + 2
            header = pd.read_csv(folder / "data.csv", nrows=0).columns
            data = data.assign(**{name: False for name in header if name not in data})
        else:
            data = pd.read_parquet(folder / "data.parquet")
            (folder / "data.parquet").unlink()
            lines = np.zeros(len(data), int)
        data = data.astype({key: float for key in _NUMBERS if key in data})
        (folder / "data.csv").write_text(",".join(_KEYS) + "\n")
        return csemx.read(folder), data, lines


def _name(row: dict[str, Any], identifier: str) -> str:
    """Return the name that our writer keeps beside an identifier, or else the identifier."""
    return unguarded(str(row.get("ext_name") or identifier))


def _axes(elements: Elements, epsg: int) -> Array:
    """Return a vector along each element: a wire's chord, a loop's area, or a point's unit axis."""
    axes = np.where(
        (elements.kind == "loop")[:, None], elements.area, elements.end - elements.start
    )
    if (point := elements.kind == "point").any():
        convergence = grid_convergence(epsg, elements.centre[point])
        azimuth = elements.numbers("azimuth_deg")[point] - convergence
        axes[point] = direction(azimuth, elements.numbers("dip_deg")[point])
    return axes


def _sensors(elements: Elements, epsg: int) -> tuple[Sensors, Array]:
    """Return the sensors, and the factor from each one's field to its datum: a wire's length."""
    coil, axes = elements.kind == "point", _axes(elements, epsg)
    size = np.where(coil, 1, np.linalg.norm(axes, axis=1)).clip(1e-9)
    station, label = np.array(elements.keys, object).T
    station = np.array(list(map(_name, elements.rows, station)), object)
    angles = np.transpose([elements.numbers(name) for name in STATED_ANGLES])
    # Our writer flags the wires that stand for points. In its early bundles all did, unflagged.
    flag = elements.numbers("ext_point_dipole")
    early = np.isnan(flag) & np.isfinite(angles[:, 1]) & np.isclose(size, POINT_LENGTH)
    length = np.where(coil | early | (flag == 1), 0, size.round(6))
    along = axes / size[:, None]
    return Sensors(station, label, elements.centre, along, coil, angles, length), size


def _sources(bundle: Any, elements: Elements, epsg: int) -> tuple[Sources, Array, Array]:
    """Return the sources, their moments per ampere, and the names of their lines."""
    lines = {}
    for row in bundle.tables["groups"].rows if "groups" in bundle.tables else []:
        if (row["group_kind"], row["element_kind"]) == _TOWS:
            lines[row["station_id"], row.get("component_id") or ""] = _name(row, row["group_id"])
    line = [lines.get(key) or lines.get((key[0], ""), "") for key in elements.keys]
    axes, magnetic = _axes(elements, epsg), elements.kind != "wire"
    along = wires_between(0 * axes, axes)
    length = np.where(magnetic | (elements.numbers("ext_point_dipole") == 1), 0, along.length)
    area = elements.numbers("point_moment_area_m2")
    moment = np.where(elements.kind == "point", area, along.length)
    north, east, depth = elements.centre.T
    sources = Sources(east, north, depth, along.azimuth, along.dip, length, magnetic)
    return sources, moment, np.array(line, object)
