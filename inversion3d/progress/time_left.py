"""Forecasts how much longer a run will take, from how it has gone so far."""

import math

_TREND = 6  # The forecast rests on this many of the latest iterations,
_FEWEST = 4  # and a time is forecast only from this many on.
_FLOOR_SHARE = 0.97  # The rms is taken to decay towards this share of its target.
_LASTING_RATE = 0.13  # The fastest decay per iteration that lasts. The first few are faster.
_ROUND_RATE = 0.7  # The usual decay in a round with a Jacobian, as the random earths have it


def iterations_left(rms: list[float], target: float, most: int, rounds: bool = False) -> int:
    """Return how many more iterations, up to `most`, will bring the rms to its target.

    The rms's excess over a floor is taken to go on decaying exponentially, at its recent rate. The
    `rounds` of the default inversion have a rate of their own, since they stop once they slow down.
    """
    floor = _FLOOR_SHARE * target
    recent = rms[-_TREND:]
    if recent[-1] <= target:
        return 0
    excess = [math.log(max(value - floor, 1e-9)) for value in recent]
    rate = min((excess[0] - excess[-1]) / max(len(recent) - 1, 1), _LASTING_RATE)
    rate = _ROUND_RATE if rounds else rate
    left = (excess[-1] - math.log(target - floor)) / rate if rate > 1e-6 else most
    return min(most, math.ceil(left))


def seconds_left(
    rms: list[float], elapsed: list[float], target: float, most: int, rounds: bool = False
) -> float | None:
    """Return the seconds left, from each iteration's rms and time, or None if they are too few."""
    if len(rms) < _FEWEST:
        return None
    recent = elapsed[-_TREND:]
    pace = (recent[-1] - recent[0]) / (len(recent) - 1)
    return iterations_left(rms, target, most, rounds) * pace


def in_words(seconds: float) -> str:
    """Return a duration in the unit that suits it: "40 s", "12 min" or "2.5 h"."""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
