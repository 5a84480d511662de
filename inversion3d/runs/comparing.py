"""Carries out the plan of a feasibility study, and puts what it finds into plain values."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from inversion3d.appraisal.estimates import Anomaly
from inversion3d.appraisal.expected import expected_anomalies
from inversion3d.arrays import Array
from inversion3d.errors import InputError, JobKeyError
from inversion3d.formats.writing import check_writable, replacing
from inversion3d.modelling.farm import Farm, survey_fields
from inversion3d.planning.feasibility_plan import FeasibilityPlan
from inversion3d.planning.request import RunRequest
from inversion3d.planning.workload import prepare_farm
from inversion3d.runs.outputs import beside
from inversion3d.survey.detection import Detection, midpoints
from inversion3d.survey.records import ALL_CHANNELS
from inversion3d.survey.selection import with_std

log = logging.getLogger(__name__)


def picture_path(request: RunRequest, overwrite: bool) -> Path:
    """Return the path of a study's picture, unless that cannot or may not be written."""
    path = beside(request.output, "feasibility").with_suffix(".png")
    try:
        check_writable(path, request.input_files, overwrite)
    except InputError as error:
        raise JobKeyError("output", str(error)) from None
    return path


def detect(plan: FeasibilityPlan, farm: Farm) -> tuple[Detection, Array]:
    """Predict the survey's data in both earths, on the same meshes, and give them their noise.

    The second result is the fields in the earth with the target.
    """
    prepare_farm(farm, plan.workload)
    survey, predicted = plan.survey, []
    for earth in plan.earths.background, plan.earths.target:
        field = survey_fields(plan.tasks, earth, farm)
        value = survey.predict(field, survey.receivers.pose)
        blank = np.full(len(value), np.nan)
        predicted.append(with_std(survey.with_data(value=value, std=blank), plan.noise))
    background, target = predicted
    noise = np.maximum(background.data.std, target.data.std)
    return Detection(target, background.data.value, noise), field


def compare(plan: FeasibilityPlan, picture: Path, farm: Farm) -> dict[str, Any]:
    """Carry out a study, draw it, and return what `feasibility` does."""
    from inversion3d.plotting.feasibility_picture import draw_feasibility  # It is slow to load.

    detection, field = detect(plan, farm)
    anomalies = None
    if plan.appraised:
        anomalies = expected_anomalies(detection.survey, field, plan.earths, farm)
    with replacing(picture) as partial:
        draw_feasibility(partial, detection, plan.earths, plan.footprint, anomalies or [])
    log.info(f"Wrote {picture}")
    return findings(plan, detection, anomalies) | {"picture": str(picture)}


def _listed(table: Array) -> list[list[float | None]]:
    """Return a table's rows, with None where it has no data."""
    return list(np.where(np.isnan(table), np.array(None), table).tolist())


def _towed(detection: Detection) -> dict[str, Any]:
    """Return what the towed sensors would see: by offset, and along the best one's tows."""
    data, rows = detection.survey.data, detection.best_track
    easting, northing = midpoints(detection.survey)[rows].T
    return {
        "offsets": detection.array_offsets.tolist(),
        "anomaly_over_noise": _listed(detection.array_table),
        "best": {
            "offset": float(detection.spans[rows[0], 0]),
            "frequency": float(data.frequency[rows[0]]),
            "channel": ALL_CHANNELS[data.channel[rows[0]]],
            "line": data.line[rows].tolist(),
            "easting": easting.tolist(),
            "northing": northing.tolist(),
            "anomaly_over_noise": detection.level[rows].tolist(),
        },
    }


def findings(
    plan: FeasibilityPlan, detection: Detection, anomalies: list[Anomaly] | None
) -> dict[str, Any]:
    """Return a study as values that JSON can hold. `anomalies` is None if none were sought."""
    survey = detection.survey
    receivers, datum = survey.receivers, survey.data[detection.peak_row]
    columns = receivers.name, receivers.easting, receivers.northing, detection.by_receiver
    names = "name", "easting", "northing", "anomaly_over_noise"
    rows = zip(*(column[~survey.towed].tolist() for column in columns), strict=True)
    return {
        "verdict": detection.verdict,
        "peak": {
            "anomaly_over_noise": detection.peak,
            "frequency": float(datum.frequency),
            "offsets": detection.spans[detection.peak_row].tolist(),
            "receiver": str(receivers.name[datum.receiver]),
            "channel": ALL_CHANNELS[datum.channel],
        },
        "best_frequencies": detection.best_frequencies.tolist(),
        "useful_offsets": detection.useful_offsets.tolist(),
        "frequencies": detection.frequencies.tolist(),
        "offsets": detection.offsets.tolist(),
        "anomaly_over_noise": _listed(detection.table),
        "receivers": [dict(zip(names, row, strict=True)) for row in rows],
        "towed": _towed(detection) if survey.towed.any() else None,
        "target": asdict(plan.footprint),
        "anomalies": None if anomalies is None else [asdict(anomaly) for anomaly in anomalies],
        "data": len(survey.data),
        "left_out": plan.left_out,
        "notes": plan.notes,
    }
