"""Puts an appraisal in sentences: the resistors that the data require, and how deep they see."""

import math
from collections.abc import Mapping
from typing import Any

_WIDE_RANGE = 8.0  # of ρv in an image, which compaction alone seldom gives
_MOST_STATED = 3  # of the required anomalies, each in a sentence of its own
_M2_PER_KM2 = 1e6


def with_std(value: float, std: float | None) -> str:
    """Return "value ± std", both rounded to the std's second figure, but to no fraction.

    A summary has None for a std that is infinite.
    """
    if std is None:
        return f"{value:,.0f} ± ∞"
    places = min(1 - math.floor(math.log10(std)), 0) if std > 0 else 0
    # A std is never rounded to zero, and adding zero turns -0 into 0.
    return f"{round(value, places) + 0:,.0f} ± {max(round(std, places), 1):,.0f}"


def square_kilometres(area: float | None) -> str:
    """Return an area given in m² as two figures of km², or empty text if it has no end."""
    return "" if area is None else f"{float(f'{area / _M2_PER_KM2:.2g}'):g}"


def required(anomalies: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return those of a summary's anomalies that the data require."""
    return [row for row in anomalies if row["required"]]


def anomaly_in_words(row: Mapping[str, Any]) -> str:
    """Say where one of a summary's anomalies is, how deep, how strong and how large."""
    resistance = with_std(row["transverse_resistance"], row["transverse_resistance_std"])
    words = (
        f"at easting {row['easting']:z.0f}, northing {row['northing']:z.0f}:"
        f" {with_std(row['depth'], row['depth_std'])} m deep"
        f" ({round(row['burial'], -1):,.0f} m below the seabed), {resistance} Ωm²"
    )
    return words if row["area"] is None else f"{words} over {square_kilometres(row['area'])} km²"


def anomalies_in_words(anomalies: list[dict[str, Any]]) -> list[str]:
    """State the first few anomalies that the data require, and count the others."""
    sure = required(anomalies)
    doubted = [row for row in anomalies if not row["required"]]
    sentences = [
        f"The data require a resistor {anomaly_in_words(row)}." for row in sure[:_MOST_STATED]
    ]
    if not sure:
        sentences.append("The data require no resistor.")
    if more := sure[_MOST_STATED:]:
        sentences.append(
            f"They require {len(more)} more, which the run's table of anomalies lists."
        )
    if doubted:
        which = "one" if len(doubted) == 1 else f"{len(doubted)}"
        first = "," if len(doubted) == 1 else ". The most significant is"
        sentences.append(
            f"The image also shows {which} that they do not require{first}"
            f" {anomaly_in_words(doubted[0])}."
        )
    return sentences


def reach_in_words(reach: Mapping[str, float]) -> str:
    """Say how deep the data see, from a summary's `depth_of_investigation`."""
    depth, burial = (round(reach[name], -1) for name in ("depth", "burial"))
    if burial <= 0:
        return "Under most receivers, the data determine none of the rock."
    return (
        f"Under the receivers, the data typically see to a depth of {depth:,.0f} m"
        f" ({burial:,.0f} m below the seabed)."
    )


def appraisal_in_words(summary: Mapping[str, Any]) -> list[str]:
    """Return the sentences on a run's anomalies and reach, or none if it was not appraised."""
    if summary["anomalies"] is None:
        return []
    reach = reach_in_words(summary["depth_of_investigation"])
    caveats = []
    if summary["stop_reason"] == "iteration limit":
        caveats.append("These findings are provisional, since the run stopped at its limit.")
    if not summary["resistors_sought"]:
        return [
            "No resistors were sought in this crystalline rock: look for conductors in the image.",
            f"{reach} That is for a thin resistor; the data sense conductors deeper down.",
            *caveats,
        ]
    if summary["mt_data"]:
        reach += " That is for a thin resistor; the MT data sense thick bodies deeper down."
    sentences = [*anomalies_in_words(summary["anomalies"]), reach]
    least, most = summary["model"]["rho_v"]
    if most > _WIDE_RANGE * least and not any(row["required"] for row in summary["anomalies"]):
        sentences.append(
            f"But ρv reaches {most:.3g} Ωm. A resistor as wide as the survey can pass for"
            " background, so look at the profile."
        )
    return sentences + caveats
