"""Summarises the corrections that a run found to its tows' navigation and to its sea.

So that `inspect` answers at once, this imports nothing that loads numba or SciPy.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

# The kinds of correction in `navigation/`: what each corrects, and its unit
CORRECTIONS = {
    "feather": ("array's feather", "°"),
    "offset": ("array's offset", " m"),
    "depth": ("array's depth", " m"),
    "azimuth": ("source's azimuth", "°"),
    "dip": ("source's dip", "°"),
}


def solved_kinds(navigation: Mapping[str, np.ndarray]) -> list[str]:
    """Return the kinds of correction that were solved for. One that was held has a std of 0."""
    return [kind for kind in CORRECTIONS if navigation and navigation[f"{kind}_std"].any()]


def navigation_summary(navigation: Mapping[str, np.ndarray]) -> dict[str, dict] | None:
    """Return each solved kind's mean, least and greatest correction, and its median std."""
    summary = {}
    for kind in solved_kinds(navigation):
        values, std = navigation[kind], float(np.median(navigation[f"{kind}_std"]))
        summary[kind] = {
            "mean": float(values.mean()),
            "least": float(values.min()),
            "greatest": float(values.max()),
            "std": std if math.isfinite(std) else None,
        }
    return summary or None


def sea_summary(attributes: Mapping[str, Any]) -> dict[str, float | None] | None:
    """Return a solved sea's resistivity at its top, with its std and its factor on the given."""
    if "sea_rho" not in attributes:
        return None
    rho, std, factor = (float(attributes[f"sea_{name}"]) for name in ("rho", "rho_std", "factor"))
    return {"rho": rho, "rho_std": std if math.isfinite(std) else None, "factor": factor}


def correction_figures(kind: str, row: Mapping[str, Any]) -> dict[str, str]:
    """Write out one kind's entry in a summary's `navigation`, to two or three figures."""
    size = max(abs(row["least"]), abs(row["greatest"]), row["std"] or 0)
    places, unit = 1 if size >= 1 else 2, CORRECTIONS[kind][1]
    texts = {name: f"{row[name]:+z.{places}f}{unit}" for name in ("mean", "least", "greatest")}
    if row["std"] is None:
        return texts | {"std": ""}
    return texts | {"std": f"{row['std']:.{places if row['std'] >= 1 else 2}f}{unit}"}


def navigation_in_words(navigation: Mapping[str, Mapping[str, Any]]) -> str:
    """State the range of each correction in a summary's `navigation`, with its typical std."""
    parts = []
    for kind, row in navigation.items():
        texts = correction_figures(kind, row)
        std = f" (± {texts['std']})" if texts["std"] else ""
        span = " to ".join(dict.fromkeys([texts["least"], texts["greatest"]]))
        parts.append(f"{kind} {span}{std}")
    return f"The tows' navigation is corrected: {', '.join(parts)}."


def sea_in_words(sea: Mapping[str, Any]) -> str:
    """State a summary's `sea`."""
    std = "" if sea["rho_std"] is None else f" ± {max(sea['rho_std'], 1e-4):.4f}"
    return (
        f"The sea's resistivity is {sea['rho']:.4f}{std} Ωm at the surface,"
        f" which is {sea['factor']:.3f} times the one given."
    )


def corrections_in_words(summary: Mapping[str, Any]) -> list[str]:
    """Return a sentence each on a run's navigation and its sea, if it solved for them."""
    parts = (summary["navigation"], navigation_in_words), (summary["sea"], sea_in_words)
    return [in_words(part) for part, in_words in parts if part]
