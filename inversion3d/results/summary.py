"""Summarises a run file in plain values that suit JSON, as `inspect` returns them.

So that `inspect` answers at once, this imports nothing that loads numba or SciPy.
"""

import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from inversion3d.results import stored
from inversion3d.results.corrections import navigation_summary, sea_summary
from inversion3d.results.residuals import (
    SHARED_COLUMNS,
    inlier_residuals,
    pooled,
    residuals,
    rms_by,
    rms_of,
)
from inversion3d.wording import flattened

# How each part of a pose is shown: the factor on its stored value, and the unit that results.
POSE_UNITS = {"heading": (1, "°"), "pitch": (1, "°"), "roll": (1, "°"), "clock": (1000, " ms")}
_PEAKS = {
    "transverse_resistance_peak": "model/transverse_resistance",
    "sheet_peak": "sheet/transverse_resistance",
    "image_peak": "migration/image",
}
_HELD_BACK_COLUMNS = {"receivers": "receiver", "lines": "line", "frequencies": "frequency"}

Table = Mapping[str, np.ndarray]


def summarise(path: Path) -> dict[str, Any]:
    """Open a run file, and return its summary."""
    return stored.read_run(path, summary_of)


def summary_of(file: h5py.File) -> dict[str, Any]:
    """Return the summary of an open run file. What the run lacks is None or empty."""
    attributes, history = file.attrs, file["history"]
    target = attributes.get("target_rms", job_keys(attributes).get("inversion.target_rms", 1.0))
    csem, mt = (
        stored.read_arrays(file.get(name, {}), SHARED_COLUMNS) for name in ("data", "mt_data")
    )
    data, receivers = pooled([csem, mt]), stored.receiver_columns(file)
    receiver = stored.numbered(data["receiver"], receivers["name"])
    receivers["rms"] = rms_by(receiver, inlier_residuals(data), len(receivers["name"]))
    receivers["offset"], sounded = _geometry(file["data"], receivers, receiver[: len(csem["std"])])
    return {
        **{name: str(attributes[name]) for name in ("command", "status", "stop_reason", "version")},
        "format_version": int(attributes["format_version"]),
        "crs": str(attributes.get("crs", "")) or None,
        "iterations": len(history["rms"]) - 1,
        "elapsed": float(history["elapsed"][-1]),
        "start_rms": number(history["rms"][0]),
        "rms": number(history["rms"][-1]),
        "target_rms": float(target),
        "inlier_rms": number(history.get("inlier_rms", [math.nan])[-1]),
        "csem_rms": _rms(inlier_residuals(csem)) if mt else None,
        "mt_rms": _rms(inlier_residuals(mt)) if mt else None,
        "outliers": int(data["outlier"].sum()) if "outlier" in data else None,
        "data": len(receiver),
        "mt_data": len(mt.get("std", ())),
        "left_out": json.loads(attributes["left_out"]),
        "model": _model(file["model"]),
        **_peaks(file),
        "anomalies": _plain_rows(stored.anomaly_columns(file)) if "anomalies" in file else None,
        "resistors_sought": "anomalies" in file and bool(file["anomalies"].attrs.get("sought", 1)),
        "depth_of_investigation": _typical_reach(file["model"], sounded),
        "receivers": _receivers(receivers),
        "channels": _plain_rows(stored.channel_columns(file)),
        "shared_delay": float(attributes.get("shared_delay", 0)) or None,
        "navigation": navigation_summary(stored.navigation_columns(file)),
        "sea": sea_summary(attributes),
        "held_back": _held_back(file, data),
        "notes": str(attributes.get("notes", "")).splitlines(),
    }


def _model(model: h5py.Group) -> dict[str, Any]:
    """Return the grid's shape, the rock's range of ρh and of ρv, and where ρv is greatest."""
    rock = rock_cells(model)
    summary: dict[str, Any] = {"shape": list(rock.shape)}
    for name in "rho_h", "rho_v":
        rho = model[name][:]
        rho *= rock
        summary[name] = [float(rho.min(where=rock, initial=np.inf)), float(rho.max())]
    return summary | {"rho_v_peak": place_of(model, peak_of(rho))}


def _peaks(file: h5py.File) -> dict[str, Any]:
    """Return where the transverse resistance, a thin sheet's, and an image are greatest."""
    peaks = {}
    for key, name in _PEAKS.items():
        if name in file:
            cell = peak_of(file[name][:])
            peaks[key] = place_of(file["model"], cell) | {"value": float(file[name][cell])}
            if key == "sheet_peak":
                peaks[key]["depth"] = float(file["sheet/depth"][cell])
    return peaks


def _geometry(
    data: h5py.Group, receivers: Table, receiver: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each towed receiver's mean offset, and the places that the survey sounds.

    Those are the fixed receivers' and the towed data's midpoints, as easting + i northing.
    `receiver` is each CSEM datum's number.
    """
    towed = receivers["towed"]
    fixed = (receivers["easting"] + 1j * receivers["northing"])[~towed]
    offset = np.full(len(towed), np.nan)
    if not towed.any():
        return offset, fixed
    source, sensor = (data[f"{k}_easting"][:] + 1j * data[f"{k}_northing"][:] for k in ("tx", "rx"))
    sums, counts = (np.bincount(receiver, w, len(towed)) for w in (np.abs(source - sensor), None))
    offset[towed] = sums[towed] / counts[towed]
    return offset, np.r_[fixed, np.unique((source + sensor)[towed[receiver]] / 2)]


def _typical_reach(model: h5py.Group, places: np.ndarray) -> dict[str, float] | None:
    """Return the median depth of investigation under some places, and that below the seabed."""
    if "depth_of_investigation" not in model:
        return None
    columns = tuple(
        np.searchsorted(model[f"{axis}_edges"][1:-1], values)
        for axis, values in (("northing", places.imag), ("easting", places.real))
    )
    depth, seabed = (model[name][:][columns] for name in ("depth_of_investigation", "seabed"))
    return {"depth": float(np.median(depth)), "burial": float(np.median(depth - seabed))}


def _receivers(receivers: Table) -> list[dict[str, Any]]:
    """Return each receiver's pose, rms and verdict. A towed one has an offset, and no pose."""
    blank = {
        part: np.where(receivers["towed"], np.nan, receivers[part]) for part in stored.POSE_COLUMNS
    }
    columns = {**receivers, **blank}
    suffixes = "", "_solved", "_std", "_undetermined"
    pose = [part + suffix for part in stored.POSE_COLUMNS for suffix in suffixes]
    names = "name", *pose, "rms", "verdict", "towed", "offset"
    return _plain_rows({name: columns[name] for name in names})


def _held_back(file: h5py.File, data: Table) -> list[dict[str, Any]]:
    """Return the rms of each kind of held-back data, and by channel beside the fitted `data`'s."""
    tables = [stored.read_arrays(file.get(name, {})) for name in ("held_back", "mt_held_back")]
    if not (held := pooled(tables)):
        return []
    held["line"] = np.full(len(held["std"]), "", object)
    if tables[0]:
        held["line"][: len(tables[0]["line"])] = tables[0]["line"]
    misses, fitted, fitted_channel = residuals(held), inlier_residuals(data), data["channel"]
    rows = []
    for kind in dict.fromkeys(held["reason"]):
        own = held["reason"] == kind
        channels = {
            name: {
                "rms": _rms(misses[own & (held["channel"] == name)]),
                "fitted_rms": _rms(fitted[fitted_channel == name]),
            }
            for name in sorted(set(held["channel"][own]), key=lambda name: (name[0] != "E", name))
        }
        names = sorted(set(held[_HELD_BACK_COLUMNS[kind]][own].tolist()))
        row = {"kind": kind, "names": names, "data": int(own.sum())}
        rows.append(row | {"rms": _rms(misses[own]), "channels": channels})
    return rows


def _rms(values: np.ndarray) -> float | None:
    return number(rms_of(values))


def _plain_rows(columns: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    """Turn a table's columns into rows of Python values, with None for NaN."""
    lists = {
        name: list(map(number, values)) if values.dtype.kind == "f" else values.tolist()
        for name, values in columns.items()
    }
    return stored.rows_of(lists)


def number(value: Any) -> float | None:
    """Return a finite value as a float, and any other as None, since JSON has no NaN."""
    return float(value) if math.isfinite(value) else None


def rock_cells(model: Mapping[str, Any]) -> np.ndarray:
    """Flag the cells of rock: those whose centre is under the seabed, and the last layer."""
    rock = model["depth"][:][:, None, None] > model["seabed"][:]
    rock[-1] = True
    return rock


def peak_of(values: np.ndarray) -> tuple[int, ...]:
    """Return the index of the greatest value."""
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))


def place_of(model: Mapping[str, Any], cell: tuple[int, ...]) -> dict[str, float]:
    """Return the centre in metres of a volume's cell or of a map's, by the names of its axes."""
    axes = stored.AXES[-len(cell) :]
    return {name: float(model[name][k]) for name, k in zip(axes, cell, strict=True)}


def job_keys(attributes: Mapping[str, Any], resolved: bool = True) -> dict[str, Any]:
    """Return a run's settings by "section.key".

    They include the defaults if `resolved` is true and the file records them. Otherwise they are
    those that the user typed, in the job and as overrides.
    """
    if resolved and "settings" in attributes:
        return flattened(json.loads(attributes["settings"]))
    typed = flattened(tomllib.loads(attributes.get("job", "")))
    typed = json.loads(json.dumps(typed, default=str))  # TOML's dates become text.
    return typed | flattened(json.loads(attributes.get("overrides", "{}")))


def estimate(row: Mapping[str, Any], name: str) -> str:
    """Put one part of a receiver's pose in words, from its row of a summary."""
    factor, unit = POSE_UNITS[name]
    if row["towed"]:
        return "towed"
    if row[f"{name}_undetermined"]:
        return "undetermined"
    if row[f"{name}_std"] is None:
        return f"{factor * row[name]:6.2f}{unit} (not solved)"
    return f"{factor * row[name]:6.2f}{unit} ± {factor * row[f'{name}_std']:.2f}{unit}"


def parts_shown(rows: list[dict[str, Any]]) -> list[str]:
    """Return the parts of a pose that tables show: the heading, and any other that is solved."""
    return [p for p in POSE_UNITS if p == "heading" or any(row[f"{p}_solved"] for row in rows)]
