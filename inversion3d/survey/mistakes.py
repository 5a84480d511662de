"""Spots the classic mistakes in preparing a survey, as far as its own numbers show them."""

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.survey.grouping import labels
from inversion3d.survey.rotation import angle_between
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers

_MOST_GATHERS, _MOST_DATA = 200, 100_000  # receivers or shots, and data, that are looked at
_FEWEST = 5  # data, or pairs of them, that a suspicion needs
_SKIN_DEPTH = 503.0  # m, at 1 Ωm and 1 Hz
_LONGEST_STEP = 2.0  # skin depths, so that the phase turns by less than half a circle
_SECTOR = 30.0  # degrees of bearing, within which data are compared
_MOSTLY = 0.6  # the rises of phase less its falls, as a share of both
_PLAIN_RISE = 60.0  # degrees along one series, which are evidence enough
_SOME_RISE, _KINDS = 25.0, 2  # as are these degrees, at this many frequencies or fields
_SEAWATER = 0.3  # Ωm
# The limits on |E| 2πr³, in Ωm, and on |H| 4πr². On a seabed both are near 1 at the shortest
# offsets, or less.
_STRONGEST = {"E": 30.0, "B": 10.0}
_UNITS = {
    ("E", False): "current and length, to V/(A m²)",
    ("B", False): "current and length, to T/(A m), or like H named as B",
    ("E", True): "current and area, to V/(A m³)",
    ("B", True): "current and area, to T/(A m²), or like H named as B",
}

DEGREES = (
    "all positions lie within a few metres of each other: they look like degrees of longitude and"
    " latitude, and must be metres on a map projection such as UTM"
)


def suspected_mistakes(survey: Survey) -> list[str]:
    """Return a sentence for each suspected mistake, which names the sign of it and the cure."""
    if in_degrees(survey):
        return [DEGREES]
    found = []
    if (survey.receiver_column("depth") < 0).all():
        found.append(
            "every receiver's depth is negative: depths count positive down from the sea surface,"
            " and these look like elevations"
        )
    if not survey.has_values:
        return found
    survey = _sample(survey)
    found += _too_strong(survey)
    noisy = np.abs(survey.data.value) <= 3 * np.nan_to_num(survey.data.std)
    survey = survey.select(~survey.data.phaseless & ~noisy)
    if len(survey.data) < _FEWEST:
        return found
    if _in_radians(survey):
        found.append(
            "no phase is beyond ±6.3°, even at long offsets: they look like radians, and must be"
            " degrees"
        )
    if _phase_rises(survey):
        found.append(
            "phases rise with offset, where exp(+iωt) makes them fall: the data look like"
            " exp(−iωt), so negate the phases or the imaginary parts"
        )
    return found


def in_degrees(survey: Survey) -> bool:
    """Return whether the positions look like longitudes and latitudes rather than metres."""
    return bool(np.abs(survey.bounds).max() <= 360 and 0 < survey.offset.max() < 5)


def _sample(survey: Survey) -> Survey:
    """Return the data of some of the fixed receivers, and of some of a towed array's shots."""
    data = survey.data
    towed, keep = data.towed, np.zeros(len(data), bool)
    for rows, gather in (~towed, data.receiver), (towed, data.source.place):
        if len(gathers := np.unique(gather[rows])):
            count = int(np.clip(len(gathers) * _MOST_DATA / rows.sum(), 1, _MOST_GATHERS))
            chosen = np.linspace(0, len(gathers) - 1, count).round().astype(int)
            keep[rows] = np.isin(gather[rows], gathers[chosen])
    return survey.select(keep)


def _too_strong(survey: Survey) -> list[str]:
    """Return a sentence for E and for B, if its nearest data far exceed a unit dipole's field."""
    data, distance = survey.data, survey.distance
    found = []
    static = np.where(data.magnetic, 4 * np.pi * distance**2 / mu_0, 2 * np.pi * distance**3)
    # A loop's B falls faster by one power of the distance, and its E is ωμ₀ / 4πr².
    of_loop = np.where(data.magnetic, static * distance, 2 * distance**2 / (data.frequency * mu_0))
    static = np.where(data.source.magnetic, of_loop, static)
    apart = distance > data.source.length + data.sensor_length
    for (name, loop), cure in _UNITS.items():
        rows = (data.magnetic == (name == "B")) & (data.source.magnetic == loop) & apart
        if rows.sum() < _FEWEST:
            continue
        near = rows & (distance <= np.quantile(distance[rows], 0.25))
        size = np.quantile(np.abs(data.value[near]) * static[near], 0.9)
        # Over resistive rock a shallow sea carries all the current, and E 2πr³ grows as r/depth.
        depth = survey.receiver_column("depth")[near].clip(1)
        in_sheet = 3 * _SEAWATER * np.max(distance[near] / depth) if name == "E" else 0
        if size > max(_STRONGEST[name], in_sheet):
            found.append(
                f"{name} is about {size:.0e} times as strong as a seabed usually gives: the data"
                f" look not divided by the source's {cure}"
            )
    return found


def _in_radians(survey: Survey) -> bool:
    """Return whether no phase is beyond ±2π degrees, though some data are two skin depths away.

    Over resistive rock small phases are true. So a strong E lengthens the skin depth, and the data
    must span a wide range of offsets, or of phases, or of both if no level E says what the rock is.
    """
    data, distance = survey.data, survey.distance
    phase = np.angle(data.value, deg=True)
    level_e = ~data.magnetic & (data.axis < 2)
    rho = np.where(level_e, np.abs(data.value) * 2 * np.pi * distance**3, 1).clip(1)
    far = survey.offset * np.sqrt(data.frequency / rho) > 2 * _SKIN_DEPTH
    far &= ~data.source.magnetic
    wide = distance.max() > 2 * distance.min(), np.ptp(phase) > np.pi
    evident = any(wide) and far[level_e].any() if level_e.any() else all(wide)
    return bool(far.sum() >= _FEWEST and np.abs(phase).max() <= 6.3 and evident)


def _phase_steps(survey: Survey, station: Array) -> tuple[Array, Array, Array]:
    """Return pairs of a datum and the next farther one, and the series of each pair.

    A series has one `station`, frequency, channel and sector.
    """
    data, offset = survey.data, survey.offset
    sector = np.round(survey.bearing / _SECTOR) % (360 / _SECTOR)
    series = labels(station, data.frequency, data.channel, sector, data.source.magnetic)
    order = np.lexsort((offset, series))
    near, far = order[:-1], order[1:]
    step = (offset[far] - offset[near]) * np.sqrt(data.frequency[near]) / _SKIN_DEPTH
    pairs = (series[near] == series[far]) & (step > 0) & (step < _LONGEST_STEP)
    return near[pairs], far[pairs], series[near[pairs]]


def _phase_rises(survey: Survey) -> bool:
    """Return whether phases plainly rise with offset.

    They are followed along each fixed receiver's tows. Where those are too short, and in a towed
    array, they are followed away from each source, over the receivers of about the same heading.
    """
    data = survey.data
    towed = data.towed
    if towed.any() and not towed.all():
        return any(_phase_rises(survey.select(rows)) for rows in (towed, ~towed))
    near, far, series = _phase_steps(survey, labels(data.receiver, line_numbers(data)))
    if len(near) < _FEWEST or towed.any():
        heading = np.nan_to_num(survey.receiver_column("heading"), nan=-1)
        known = np.where(heading < 0, -1 - data.receiver, heading.round(-1))
        if towed.any():  # Its sensors point along the cable, one way or the other.
            known = np.abs(angle_between(heading, survey.bearing)) // 60
        near, far, series = _phase_steps(survey, labels(data.source.distinct()[1], known))
    if len(near) < _FEWEST:
        return False
    steps = np.sin(np.angle(data.value[far] * data.value[near].conj()))
    # Noise adds as many rises as falls, and so only to the scatter.
    clear = steps.sum() > 3 * np.linalg.norm(steps) or steps.sum() > _MOSTLY * np.abs(steps).sum()
    return bool(clear and np.median(steps) > 0 and _beyond_cusps(survey, near, far, series))


def _beyond_cusps(survey: Survey, near: Array, far: Array, series: Array) -> bool:
    """Return whether the phase rises by more than a cusp, or the airwave's onset, can make it.

    There it truly rises, by up to half a circle, but the amplitude levels off or recovers. A wave
    that diffuses loses a neper for each radian that it turns. So a step counts only for as much as
    the amplitude falls beyond spreading, which goes as 1/r² for E and 1/r for B at the least.
    Far from a loop, they may fall as 1/r⁴ and 1/r⁵ without any turn.
    """
    data, distance = survey.data, survey.distance.clip(1)
    change = np.log(data.value[far] / data.value[near])
    power = np.where(data.source.magnetic, 4 + data.magnetic, 2 - data.magnetic)
    spreading = power[near] * np.log(distance[far] / distance[near])
    loss = (-change.real - spreading).clip(0)
    rise = np.degrees(np.bincount(series, change.imag.clip(-loss, loss)))  # of each series
    # A cusp lies elsewhere for another frequency, and for the other field.
    seen = near[rise[series] > _SOME_RISE]
    kinds = len(set(zip(data.frequency[seen], data.magnetic[seen], strict=True)))
    plain = rise.max() > _PLAIN_RISE or kinds >= _KINDS
    return bool(plain and rise.sum() > _MOSTLY * np.abs(rise).sum())
