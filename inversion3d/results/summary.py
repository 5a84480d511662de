"""Summarises a run file."""

from __future__ import annotations

import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from inversion3d.results.stored import AXES, POSE_COLUMNS, read_arrays, reading, receiver_columns

if TYPE_CHECKING:
    from inversion3d.arrays import Array

# How each part of a pose is shown: its factor and its unit
POSE_UNITS = {"heading": (1, "°"), "pitch": (1, "°"), "roll": (1, "°"), "clock": (1000, " ms")}
_PEAKS = {
    "transverse_resistance_peak": "model/transverse_resistance",
    "sheet_peak": "sheet/transverse_resistance",
    "image_peak": "migration/image",
}


def number(value: Any) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None


def rock_cells(model: Mapping[str, Any]) -> Array:
    """Those whose centre is under the seabed, and the last layer."""
    rock = model["depth"][:][:, None, None] > model["seabed"][:]
    rock[-1] = True
    return rock


def phaseless(data: Mapping[str, Any]) -> Array:
    """The data that are real numbers, as an ellipse's axes are."""
    return (np.nan_to_num(data["imag"][:]) == 0) & (data["predicted_imag"][:] == 0)


def residuals(data: Mapping[str, Any]) -> Array:
    """[datum, (real, imag)]: observed less predicted, in std. NaN where either is lacking."""
    parts = [data[part][:] - data[f"predicted_{part}"][:] for part in ("real", "imag")]
    parts[1][phaseless(data)] = np.nan
    return np.transpose(parts) / data["std"][:][:, None]


def inlier_residuals(data: Mapping[str, Any]) -> Array:
    values = residuals(data)
    if "outlier" in data:
        values[data["outlier"][:] > 0] = np.nan
    return values


def rms_by(index: Array, values: Array, count: int) -> Array:
    """Of the finite entries in the rows of `values` that have each index; NaN for none."""
    squares, counted = np.nansum(values**2, axis=1), np.isfinite(values).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.bincount(index, squares, count) / np.bincount(index, counted, count))


def receiver_rms(file: h5py.File) -> dict[str, float]:
    """Without outliers, and without frequencies that are not yet in use."""
    names = {name: k for k, name in enumerate(file["receivers/name"][:])}
    index = np.array([names[name] for name in file["data/receiver"][:]], int)
    rms = rms_by(index, inlier_residuals(file["data"]), len(names))
    return {name.decode(): float(rms[k]) for name, k in names.items()}


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for name, value in table.items():
        inner = isinstance(value, dict) and value
        keys |= _dotted(inner, f"{prefix}{name}.") if inner else {prefix + name: value}
    return keys


def job_keys(attributes: Mapping[str, Any], resolved: bool = True) -> dict[str, Any]:
    """By "section.key": with the defaults if the file records them, or else as they were typed."""
    if resolved and "settings" in attributes:
        return _dotted(json.loads(attributes["settings"]))
    typed = _dotted(tomllib.loads(attributes.get("job", "")))
    typed = json.loads(json.dumps(typed, default=str))
    return typed | _dotted(json.loads(attributes.get("overrides", "{}")))


def estimate(row: Mapping[str, Any], name: str) -> str:
    """One part of a receiver's pose, in words, from its row of a summary."""
    factor, unit = POSE_UNITS[name]
    if row[f"{name}_undetermined"]:
        return "undetermined"
    if row[f"{name}_std"] is None:
        return f"{factor * row[name]:6.2f}{unit} (not solved)"
    return f"{factor * row[name]:6.2f}{unit} ± {factor * row[f'{name}_std']:.2f}{unit}"


def parts_shown(rows: list[dict[str, Any]]) -> list[str]:
    """Headings, and tilts and clocks only if some are solved."""
    return [n for n in POSE_COLUMNS if n == "heading" or any(row[f"{n}_solved"] for row in rows)]


def _receivers(file: h5py.File) -> list[dict[str, Any]]:
    columns, rms, rows = receiver_columns(file), receiver_rms(file), []
    for k, receiver in enumerate(columns["name"]):
        row: dict[str, Any] = {"name": receiver}
        for name in POSE_COLUMNS:
            row[name] = float(columns[name][k])
            row[f"{name}_solved"] = bool(columns[f"{name}_solved"][k])
            row[f"{name}_std"] = number(columns[f"{name}_std"][k])
            row[f"{name}_undetermined"] = bool(columns[f"{name}_undetermined"][k])
        rows.append(row | {"rms": number(rms[receiver]), "verdict": columns["verdict"][k]})
    return rows


def _channels(file: h5py.File) -> list[dict[str, Any]]:
    columns = read_arrays(file.get("channels", {}))
    columns.pop("row", None)
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    plain = ([number(x) if isinstance(x, float) else x for x in row] for row in rows)
    return [dict(zip(columns, row, strict=True)) for row in plain]


def _held_back(file: h5py.File) -> list[dict[str, Any]]:
    """For each kind of data that was held back, its rms beside the fitted one, by channel too."""
    if "held_back" not in file:
        return []
    held, fitted = read_arrays(file["held_back"]), inlier_residuals(file["data"])
    misses, fitted_channel, rows = residuals(held), file["data/channel"].asstr()[:], []

    def rms(values: Array) -> float | None:
        return number(rms_by(np.zeros(len(values), int), values, 1)[0])

    for kind in dict.fromkeys(held["reason"]):
        own = held["reason"] == kind
        channels = {
            name: {
                "rms": rms(misses[own & (held["channel"] == name)]),
                "fitted_rms": rms(fitted[fitted_channel == name]),
            }
            for name in sorted(set(held["channel"][own]), key=lambda name: (name[0] != "E", name))
        }
        column = {"receivers": "receiver", "lines": "line", "frequencies": "frequency"}[kind]
        row = {
            "kind": kind,
            "names": sorted(set(held[column][own].tolist())),
            "data": int(own.sum()),
        }
        rows.append(row | {"rms": rms(misses[own]), "channels": channels})
    return rows


def place_of(model: Mapping[str, Any], cell: Any) -> dict[str, float]:
    return {name: float(model[name][k]) for name, k in zip(AXES[-len(cell) :], cell, strict=True)}


def peak_of(values: Array) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))


def _anomaly(file: h5py.File) -> dict[str, Any]:
    """Where the transverse resistance, a thin sheet's, and a migration's image are greatest."""
    peaks = {}
    for key, name in _PEAKS.items():
        if name in file:
            values = file[name][:]
            cell = peak_of(values)
            peaks[key] = place_of(file["model"], cell) | {"value": float(values[cell])}
            if key == "sheet_peak":
                peaks[key]["depth"] = float(file["sheet/depth"][cell])
    return peaks


def _model(model: h5py.Group) -> dict[str, Any]:
    rock = rock_cells(model)
    summary: dict[str, Any] = {"shape": list(rock.shape)}
    for name in "rho_h", "rho_v":
        rho = model[name][:]
        rho *= rock
        summary[name] = [float(rho.min(where=rock, initial=np.inf)), float(rho.max())]
    return summary | {"rho_v_peak": place_of(model, peak_of(rho))}


def summary_of(file: h5py.File) -> dict[str, Any]:
    attributes, history = file.attrs, file["history"]
    words = "command", "status", "stop_reason", "version"
    target = attributes.get("target_rms", job_keys(attributes).get("inversion.target_rms", 1.0))
    return {
        **{name: str(attributes[name]) for name in words},
        "format_version": int(attributes["format_version"]),
        "crs": str(attributes.get("crs", "")) or None,
        "iterations": len(history["rms"]) - 1,
        "elapsed": float(history["elapsed"][-1]),
        "start_rms": number(history["rms"][0]),
        "rms": number(history["rms"][-1]),
        "target_rms": float(target),
        "inlier_rms": number(history.get("inlier_rms", [math.nan])[-1]),
        "outliers": int(file["data/outlier"][:].sum()) if "outlier" in file["data"] else None,
        "data": len(file["data/datum"]),
        "left_out": json.loads(attributes["left_out"]),
        "model": _model(file["model"]),
        **_anomaly(file),
        "receivers": _receivers(file),
        "channels": _channels(file),
        "shared_delay": float(attributes.get("shared_delay", 0)) or None,
        "held_back": _held_back(file),
        "notes": str(attributes.get("notes", "")).splitlines(),
    }


def summarise(path: Path) -> dict[str, Any]:
    with reading(path) as file:
        return summary_of(file)
