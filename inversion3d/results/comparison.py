"""Finds what differs between two runs: settings, inputs, fit, orientations and model."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from inversion3d.results.stored import AXES, POSE_COLUMNS, RESISTIVITIES, read_arrays, read_run
from inversion3d.results.summary import job_keys, peak_of, place_of, rock_cells, summary_of

_FIT = "command status stop_reason version iterations elapsed data start_rms rms outliers"
_FIT_OF_SETS = ["mt_data", "csem_rms", "mt_rms"]


def compare(first: Path, second: Path) -> dict[str, Any]:
    """Compare two run files. Pairs are [first, second], and changes lead from first to second."""
    attributes, summaries, models = zip(*map(_read, (first, second)), strict=True)
    resolved = all("settings" in each for each in attributes)
    figures = _FIT.split() + (_FIT_OF_SETS if any(each["mt_data"] for each in summaries) else [])
    return {
        "runs": [str(first), str(second)],
        "settings": _differing(*(job_keys(each, resolved) for each in attributes)),
        "inputs": _differing(*(json.loads(each["checksums"]) for each in attributes)),
        "fit": {name: [summary[name] for summary in summaries] for name in figures},
        "receivers": _receivers(*(summary["receivers"] for summary in summaries)),
        "model": _models(*models),
    }


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Return a run's attributes, summary and model."""
    return read_run(
        path, lambda file: (dict(file.attrs), summary_of(file), read_arrays(file["model"]))
    )


def _differing(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return both values of each key whose values differ. A missing one is None."""
    pairs = {key: [first.get(key), second.get(key)] for key in {**first, **second}}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _receivers(first: list[dict[str, Any]], second: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return each receiver's rms and verdict in both runs, and the change in its pose."""
    both = [{row["name"]: row for row in rows} for rows in (first, second)]
    table = []
    for receiver in both[0] | both[1]:
        before, after = (rows.get(receiver, {}) for rows in both)
        pairs = {key: [before.get(key), after.get(key)] for key in ("rms", "verdict")}
        changes = {f"{part}_change": _change(before, after, part) for part in POSE_COLUMNS}
        towed = any(row.get("towed") for row in (before, after))
        table.append({"name": receiver, **pairs, **changes, "towed": towed})
    return table


def _change(before: dict[str, Any], after: dict[str, Any], part: str) -> float | None:
    """Return the change in one part of a pose, or None if either run lacks it or is unsure."""
    if any(row.get(f"{part}_undetermined", True) or row["towed"] for row in (before, after)):
        return None
    change = after[part] - before[part]
    return change if part == "clock" else change - 360 * round(change / 360)


def _models(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Compare resistivities at the centres of the first model's cells, where both hold rock."""
    shared = rock_cells(first)
    cells = []  # along each axis, the second model's cells that hold those centres
    for axis, name in enumerate(AXES):
        centres, edges = first[name], second[f"{name}_edges"]
        inside = (edges[0] <= centres) & (centres <= edges[-1])
        shared &= np.expand_dims(inside, tuple(other for other in range(3) if other != axis))
        cells.append(np.searchsorted(edges[1:-1], centres))
    same = all(np.array_equal(first[f"{n}_edges"], second[f"{n}_edges"]) for n in AXES)
    index = ... if same else np.ix_(*cells)  # The ellipsis spares a copy of each volume.
    shared &= rock_cells(second)[index]
    found: dict[str, Any] = {"same_grid": same, "cells_compared": int(shared.sum())}
    for name in RESISTIVITIES if shared.any() else ():
        change = np.log(second[name][index] / first[name]) * shared
        cell = peak_of(np.abs(change))
        found[name] = {
            "rms_factor": float(np.exp(np.sqrt(np.vdot(change, change) / shared.sum()))),
            "greatest_factor": float(np.exp(change[cell])),
            **place_of(first, cell),
        }
    return found
