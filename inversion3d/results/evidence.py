"""What a run's summary says of its own truth, in sentences that the log, `inspect` and the report
share."""

from collections.abc import Mapping
from typing import Any

_ABOVE_TARGET = 1.05  # times the target rms, from which the std is called too small
_NAMED = 6


def shared_delay_in_words(delay: float) -> str:
    return (
        f"All receivers share a delay of {1000 * delay:+.1f} ms, which may be the source's timing."
        " It is corrected."
    )


def held_back_in_words(held: Mapping[str, Any]) -> str:
    """Which data one entry of a summary's `held_back` stands for."""
    names = [f"{name:.3g}" if isinstance(name, float) else name for name in held["names"]]
    listed = ", ".join(names[:_NAMED])
    if len(names) > _NAMED:
        listed += f" and {len(names) - _NAMED} more"
    return f"{held['kind']} {listed}{' Hz' if held['kind'] == 'frequencies' else ''}"


def evidence(summary: Mapping[str, Any]) -> list[str]:
    rms, sentences = summary["inlier_rms"] or summary["rms"], []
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
