"""Puts a run's evidence for its own truth in sentences, for the log, `inspect` and the report."""

from collections.abc import Mapping
from typing import Any

from inversion3d.results.anomalies import appraisal_in_words
from inversion3d.results.corrections import corrections_in_words

MOST_NAMED = 6  # in a list in a sentence

_ABOVE_TARGET = 1.05  # times the target rms, from which the std is called too small


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 cell" or "1,200 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(words: list[str]) -> str:
    """Join the first few words with commas, and say how many more there are."""
    first = ", ".join(words[:MOST_NAMED])
    return f"{first} and {len(words) - MOST_NAMED} more" if len(words) > MOST_NAMED else first


def fitted_rms(summary: Mapping[str, Any]) -> float:
    """Return the rms by which a run is judged, which leaves out a robust misfit's outliers."""
    return summary["inlier_rms"] or summary["rms"]


def is_joint(summary: Mapping[str, Any]) -> bool:
    """Return whether a run has a fit to both CSEM and MT data."""
    return summary["csem_rms"] is not None and summary["mt_rms"] is not None


def shared_delay_in_words(delay: float) -> str:
    """Say that all the receivers share a delay, which is given in seconds."""
    return (
        f"All receivers share a delay of {1000 * delay:+.1f} ms, which may be the source's timing."
        " It is corrected."
    )


def held_back_in_words(held: Mapping[str, Any]) -> str:
    """Say which data one entry of a summary's `held_back` stands for."""
    if held["kind"] == "frequencies":
        return f"frequencies {listed([f'{frequency:.3g}' for frequency in held['names']])} Hz"
    return f"{held['kind']} {listed(held['names'])}"


def evidence(summary: Mapping[str, Any]) -> list[str]:
    """Return the sentences that end a run's log: on its fit, its corrections and its image."""
    return evidence_of_fit(summary) + corrections_in_words(summary) + appraisal_in_words(summary)


def evidence_of_fit(summary: Mapping[str, Any]) -> list[str]:
    """Return a sentence each on a joint fit, a target out of reach, held-back data and a delay."""
    rms = fitted_rms(summary)
    sentences = []
    if is_joint(summary):
        words = "The CSEM data are fitted to rms {csem_rms:.2f}, and the MT data to {mt_rms:.2f}."
        sentences.append(words.format(**summary))
    stalled = summary["command"] == "invert" and summary["stop_reason"] == "stall"
    if stalled and rms > _ABOVE_TARGET * summary["target_rms"]:
        sentences.append(
            f"The target is out of reach: what is left is {rms:.2f} times the std, and is taken for"
            " noise or for errors that no earth explains."
        )
    for held in summary["held_back"]:
        sentences.append(
            f"The held-back {held_back_in_words(held)} are predicted to rms {held['rms']:.2f},"
            f" beside {rms:.2f} for the fitted data."
        )
    if summary["shared_delay"]:
        sentences.append(shared_delay_in_words(summary["shared_delay"]))
    return sentences
