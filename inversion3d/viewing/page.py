"""Makes the report: one HTML file with its data, styles and scripts inside."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

from inversion3d.plotting.misfits import misfit_map_title
from inversion3d.plotting.picture import KINDS
from inversion3d.plotting.scene import FAINT_SHEET, Scene
from inversion3d.results.anomalies import square_kilometres, with_std
from inversion3d.results.contents import Contents
from inversion3d.results.corrections import CORRECTIONS, correction_figures, corrections_in_words
from inversion3d.results.evidence import evidence_of_fit, held_back_in_words
from inversion3d.results.stored import rows_of
from inversion3d.results.summary import estimate, job_keys, parts_shown
from inversion3d.results.tables import outlier_table
from inversion3d.viewing import findings
from inversion3d.viewing.page_data import page_data

_SCRIPTS = (
    "unpack",
    "plots",
    "model",
    "profile",
    "data",
    "tows",
    "soundings",
    "misfit",
    "pseudosections",
    "orientations",
    "start",
)
_LISTED_OUTLIERS = 200


def page(run: Contents) -> str:
    """Return the HTML of a run's report."""
    scene = Scene(run)
    return render(
        "page.html",
        scene,
        findings=findings.findings(scene),
        tiles=_tiles(run),
        body=[float(f"{size:.2g}") for size in scene.body] if "sensitivity" in run.model else [],
        unnamed=bool((run.by_tow["line"] != run.data["line"]).any()),
        along_a_line=scene.line is not None,
        faint_sheet=FAINT_SHEET,
        appraised=run.appraised,
        counted_from=run.attributes.get("counted_from", "start"),
        outliers=_worst_outliers(run) if run.summary["outliers"] else [],
        parts=parts_shown(run.summary["receivers"]),
        corrections=_corrections(run),
        misfit_map_title=misfit_map_title(run),
        record=_record(run),
        data=page_data(scene),
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        scripts="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )


def render(template: str, scene: Scene, **values: Any) -> str:
    """Fill a template of `assets/` with a run's summary and verdict, and with `values`.

    All text is escaped, unless the template marks it as safe.
    """
    run = scene.run
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    environment.globals.update(
        estimate=estimate, held_back_in_words=held_back_in_words, with_std=with_std
    )
    environment.globals.update(square_kilometres=square_kilometres)
    return environment.from_string(_asset(template)).render(
        values,
        file=run.path.name,
        kind=KINDS.get(run.summary["command"], "Run"),
        summary=run.summary,
        fit=findings.fit(run),
        stop=findings.stop(run),
        resistors=findings.resistors(scene),
        evidence=evidence_of_fit(run.summary) + corrections_in_words(run.summary),
    )


def _asset(name: str) -> str:
    return (files("inversion3d.viewing") / "assets" / name).read_text(encoding="utf-8")


def _tiles(run: Contents) -> dict[str, str]:
    """Return the figures at the top of the page, by their captions."""
    towed = int(run.receivers["towed"].sum())
    counts = {
        "Fixed receivers" if towed else "Receivers": len(run.fixed),
        "Towed receivers": towed,
        "CSEM data" if run.mt_data else "Data": len(run.offset),
        "MT data": run.summary["mt_data"],
    }
    tiles = {caption: f"{count:,}" for caption, count in counts.items() if count}
    if run.has_csem:
        frequencies = np.unique(run.data["frequency"])
        caption = f"{len(frequencies)} frequencies" if len(frequencies) > 1 else "Frequency"
        ends = dict.fromkeys(f"{frequency:g}" for frequency in frequencies[[0, -1]])
        tiles[caption] = f"{'–'.join(ends)} Hz"
        places = 2 if towed else 1
        tiles["Offsets"] = (
            f"{1e-3 * run.offset.min():.{places}f}–{1e-3 * run.offset.max():.{places}f} km"
        )
    if run.mt_data:
        periods = np.sort(1 / run.mt_data["frequency"])[[0, -1]]
        tiles["Periods"] = (
            "–".join(dict.fromkeys(f"{float(f'{p:.3g}'):,g}" for p in periods)) + " s"
        )
    tiles["Cells (east, north, down)"] = "{} × {} × {}".format(*run.summary["model"]["shape"][::-1])
    if run.start:
        tiles["Run time"] = str(timedelta(seconds=round(run.summary["elapsed"])))
    return tiles


def _corrections(run: Contents) -> dict[str, dict[str, str]]:
    """Return the figures of each solved correction to the navigation, by what it corrects."""
    solved = run.summary["navigation"] or {}
    return {CORRECTIONS[kind][0]: correction_figures(kind, row) for kind, row in solved.items()}


def _record(run: Contents) -> dict[str, Any]:
    """Return what the page's last section says of how the run and the page were made."""
    return {
        "job": run.attributes["job"],
        "method": run.attributes.get("method"),
        "overrides": _as_text(json.loads(run.attributes["overrides"])),
        "settings": _as_text(job_keys(run.attributes)) if "settings" in run.attributes else {},
        "checksums": json.loads(run.attributes["checksums"]),
        "written_by": version("inversion3d"),
        "written_at": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }


def _as_text(keys: dict[str, Any]) -> dict[str, str]:
    return {k: json.dumps(v, ensure_ascii=False) for k, v in keys.items() if v is not None}


def _worst_outliers(run: Contents) -> list[dict[str, Any]]:
    table = outlier_table(replace(run, data=run.by_tow))
    return rows_of({name: values[:_LISTED_OUTLIERS].tolist() for name, values in table.items()})
