"""Puts into words what `inspect` and `status` return.

The package `results` is imported inside the functions, so that `--help` need not load NumPy.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from inversion3d.cli.text_tables import printable, table_text
from inversion3d.progress.time_left import in_words

_PLACE = "at easting {easting:.0f}, northing {northing:.0f}"
_POINT = _PLACE + ", depth {depth:.0f} m"
_UP_TO = "up to {value:,.0f} Ωm²"
# The lines for the peaks that only some runs have, by their keys in the summary
_PEAKS = {
    "transverse_resistance_peak": f"          anomalous transverse resistance {_UP_TO}, {_PLACE}",
    "sheet_peak": f"Sheet:    {_UP_TO}, {_POINT}",
    "image_peak": f"Image:    greatest {_POINT}",
}
_CHECKSUM_LENGTH = 19  # "sha256:" and twelve digits


def _optional(value: Any, words: Callable[[Any], str] = str) -> str:
    """Return a value in words, or nothing for None."""
    return "" if value is None else words(value)


def _rms(value: float | None) -> str:
    return _optional(value, "{:.2f}".format)


def _with_reason(state: str | None, reason: str | None) -> str:
    return f"{state} ({reason})" if reason else _optional(state)


def describe_receivers(receivers: list[dict[str, Any]]) -> str:
    """Return a table of the fixed receivers' poses, fits and verdicts, and one of towed ones."""
    fixed, towed = ([row for row in receivers if row["towed"] == kind] for kind in (False, True))
    tables = [_describe_poses(fixed)] if fixed else []
    if towed:
        rows = ([row["name"], f"{row['offset']:.0f} m", _rms(row["rms"])] for row in towed)
        tables.append(table_text(["Towed receiver", "Offset", "rms"], rows))
    return "\n\n".join(tables)


def _describe_navigation(navigation: dict[str, Any]) -> str:
    """Tabulate the corrections that were solved for along the tows."""
    from inversion3d.results.corrections import CORRECTIONS, correction_figures

    rows = (
        [CORRECTIONS[kind][0], *correction_figures(kind, row).values()]
        for kind, row in navigation.items()
    )
    return table_text(["Correction to the", "Mean", "Least", "Greatest", "Typical std"], rows)


def _describe_poses(receivers: list[dict[str, Any]]) -> str:
    from inversion3d.results.summary import estimate, parts_shown

    parts = parts_shown(receivers)
    rows = (
        [row["name"], *(estimate(row, part) for part in parts), _rms(row["rms"]), row["verdict"]]
        for row in receivers
    )
    return table_text(["Receiver", *map(str.capitalize, parts), "rms", "Verdict"], rows)


def _describe_channels(channels: list[dict[str, Any]]) -> str:
    """Count the good channels, and tabulate the others."""
    rows = []
    for row in channels:
        if row["verdict"] != "good":
            gain = f"{row['gain']:.2f} ± {row['gain_std']:.2f}"
            rows.append([row["receiver"], row["channel"], gain, _rms(row["rms"]), row["verdict"]])
    words = f"Channels: {len(channels) - len(rows)} of {len(channels)} are good"
    if rows:
        words += "\n" + table_text(["Receiver", "Channel", "Gain", "rms", "Verdict"], rows)
    return words


def describe_run(summary: dict[str, Any]) -> str:
    """Return a run's summary in words: its fit, data, model, receivers and channels."""
    from inversion3d.results.anomalies import appraisal_in_words
    from inversion3d.results.corrections import sea_in_words
    from inversion3d.results.evidence import evidence_of_fit

    status = _with_reason(summary["status"], summary["stop_reason"])
    lines = [f"Run:      {summary['command']}, {status}, {summary['elapsed']:.0f} s"]
    if summary["rms"] is not None:
        lines.append(f"Fit:      rms {summary['rms']:.3f}")
        if summary["iterations"]:
            lines[-1] += ", from {start_rms:.3f} in {iterations} iterations".format(**summary)
    if summary["outliers"] is not None:
        lines.append("          {inlier_rms:.3f} without {outliers:,} outliers".format(**summary))
    lines += [f"          {sentence}" for sentence in evidence_of_fit(summary)]
    lines.append(f"Data:     {summary['data']:,} used")
    if mt := summary["mt_data"]:
        csem = summary["data"] - mt
        lines[-1] += f" ({csem:,} CSEM, {mt:,} MT)" if csem else " (all MT)"
    if summary["left_out"]:
        counts = (f"{count:,} {why}" for why, count in summary["left_out"].items())
        lines[-1] += "; left out: " + "; ".join(counts)
    model = summary["model"]
    ranges = "ρh {:.3g} to {:.3g} Ωm, ρv {:.3g} to {:.3g} Ωm"
    lines += [
        "Model:    {} × {} × {} cells (east, north, down)".format(*model["shape"][::-1]),
        "          " + ranges.format(*model["rho_h"], *model["rho_v"]),
        "          greatest ρv " + _POINT.format(**model["rho_v_peak"]),
    ]
    lines += [words.format(**summary[key]) for key, words in _PEAKS.items() if summary.get(key)]
    if summary["sea"]:
        lines.append(f"Sea:      {sea_in_words(summary['sea'])}")
    for k, sentence in enumerate(appraisal_in_words(summary)):
        lines.append(f"{'' if k else 'Found:':10}{sentence}")
    parts = ["\n".join(map(printable, lines)), describe_receivers(summary["receivers"])]
    if summary["navigation"]:
        parts.append(_describe_navigation(summary["navigation"]))
    if summary["channels"]:
        parts.append(_describe_channels(summary["channels"]))
    return "\n\n".join(parts)


def _setting(value: Any) -> str:
    return "(default)" if value is None else json.dumps(value, ensure_ascii=False)


def _figure(value: Any) -> str:
    return f"{value:.3f}" if isinstance(value, float) else _optional(value)


def _describe_model_changes(model: dict[str, Any]) -> str:
    """Say by how much, and where, two runs' resistivities differ."""
    if not model["cells_compared"]:
        return "Model: the two have no rock in common"
    grid = "the same grid" if model["same_grid"] else "different grids"
    lines = [f"Model: {model['cells_compared']:,} cells of rock compared, on {grid}"]
    for name, symbol in ("rho_h", "ρh"), ("rho_v", "ρv"):
        change = model[name]
        words = (
            f"differs by {change['rms_factor'] - 1:.1%} rms; at most, the second is"
            f" {change['greatest_factor']:.3g} times the first, {_POINT.format(**change)}"
        )
        lines.append(f"  {symbol} {'is the same' if change['greatest_factor'] == 1 else words}")
    return "\n".join(lines)


def _describe_receiver_changes(receivers: list[dict[str, Any]]) -> str:
    """Tabulate how each receiver's orientation, fit and verdict differ between two runs."""
    from inversion3d.results.summary import POSE_UNITS

    changed = {part for part in POSE_UNITS for row in receivers if row[f"{part}_change"]}
    parts = [part for part in POSE_UNITS if part == "heading" or part in changed]
    rows = []
    for row in receivers:
        cells = [row["name"]]
        for part in parts:
            factor, unit = POSE_UNITS[part]
            change = row[f"{part}_change"]
            lacking = "towed" if row["towed"] else "unknown"
            cells.append(lacking if change is None else f"{factor * change:+.2f}{unit}")
        verdicts = dict.fromkeys(verdict or "absent" for verdict in row["verdict"])
        fits = (_rms(rms) or "none" for rms in row["rms"])
        rows.append([*cells, " → ".join(fits), " → ".join(verdicts)])
    changes = (f"{part.capitalize()} change" for part in parts)
    return table_text(["Receiver", *changes, "rms", "Verdict"], rows)


def describe_comparison(found: dict[str, Any]) -> str:
    """Say how two runs differ in settings, inputs, fit, model and receivers."""
    rows = []
    for title, pairs, words in (
        ("Settings", found["settings"], _setting),
        ("Inputs", found["inputs"], lambda checksum: (checksum or "(none)")[:_CHECKSUM_LENGTH]),
        ("Fit", found["fit"], _figure),
    ):
        rows.append([title, "" if pairs else "the same"])
        for key, pair in pairs.items():
            if pair != [None, None]:
                rows.append([f"  {key}", *map(words, pair)])
    table = table_text(["", *found["runs"]], rows)
    models = _describe_model_changes(found["model"])
    return f"{table}\n\n{models}\n\n{_describe_receiver_changes(found['receivers'])}"


def _status_row(run: dict[str, Any]) -> dict[str, str]:
    """Return one run's cells in the table of `status`, by their columns' names."""
    return {
        "Run": Path(run["output"]).name,
        **{key: json.dumps(value) for key, value in run["keys"].items()},
        "Slurm job": _optional(run["slurm_job"]),
        "State": _with_reason(run["slurm_state"], run["slurm_reason"]),
        "Status": _with_reason(run["status"], run["stop_reason"]),
        "Iteration": _optional(run["iteration"]),
        "rms": _optional(run["rms"], "{:.3f}".format),
        "Time left": _optional(run["seconds_left"], in_words),
        "Wall time left": _optional(run["wall_seconds_left"], in_words),
    }


def describe_status(found: dict[str, Any]) -> str:
    """Return a table of a job's runs, without its empty columns, and the names of its files."""
    rows = [_status_row(run) for run in found["runs"]]
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    table = table_text(header, ([row[name] for name in header] for row in rows))
    files = [f"{name.capitalize()}: {found[name]}" for name in ("log", "table") if found[name]]
    return "\n".join([table, *map(printable, files)])
