"""Gathers what the report draws along tows and against period."""

from dataclasses import asdict
from typing import Any

import numpy as np

from inversion3d.plotting.mt_panels import CHANNEL_COLOURS
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.sounding_curves import PAIRS, PeriodMisfits, SoundingCurves
from inversion3d.plotting.tow_panels import towed_labels
from inversion3d.plotting.tow_profiles import correction_label, tow_profiles
from inversion3d.results.corrections import solved_kinds
from inversion3d.results.stored import numbered
from inversion3d.survey.records import MT_CHANNELS

_SOUNDING_FIGURES = 5


def tows_data(scene: Scene) -> dict[str, Any]:
    """Return the towed receivers from the nearest outwards, and each line's shots."""
    run, labels = scene.run, towed_labels(scene.run)
    return {
        "receivers": numbered(np.array(list(labels)), run.receivers["name"]),
        "labels": list(labels.values()),
        "kinds": {kind: correction_label(kind) for kind in solved_kinds(run.navigation)},
        "profiles": [vars(profile) for profile in tow_profiles(scene)],
    }


def soundings_data(scene: Scene) -> dict[str, Any]:
    """Return the MT data, and their misfit if they have one."""
    curves, fitted = SoundingCurves.of(scene), scene.run.summary["mt_rms"] is not None
    points = {}
    for name, values in curves.points.items():  # A column may hold resistivities and tippers.
        rounded = [float(f"{value:.{_SOUNDING_FIGURES}g}") for value in values.tolist()]
        points[name] = rounded if values.dtype.kind == "f" else values.astype(int)
    return vars(curves) | {
        "points": points,
        "channels": MT_CHANNELS,
        "colours": CHANNEL_COLOURS,
        "pairs": [asdict(pair) for pair in PAIRS],
        "misfits": vars(PeriodMisfits.of(scene)) if fitted else None,
        "target": scene.run.summary["target_rms"],
    }
