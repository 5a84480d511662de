"""Recognises receivers that travel with the source, and converts between two ways to list them.

We give a towed receiver one name and a track. Most other formats list each of its positions as a
receiver of its own, which is here called a station.
"""

import logging
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, groups, in_order, labels, repeats
from inversion3d.survey.records import TRACK, Columns, Sources
from inversion3d.survey.rotation import ANGLES, CLOCK
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_SLIP = 1 / 3  # the most that a towed receiver's step differs from the source's, as a share of it
_FEWEST_SHOTS = 3  # that make stations into a towed receiver
_SAME_SHOT = 1.0  # m between the sources that one station records
# From shot to shot, a towed receiver's distance from the source changes by less than this share of
# it, or these metres. A swing of the cable counts towards that change with the last weight.
_STRETCH, _LEAST_STRETCH, _SWING_WEIGHT = 0.15, 15.0, 0.25


@dataclass(frozen=True, eq=False)
class Layback(Columns):
    """The steps from sources to receivers, in metres."""

    on_map: Array  # north + i east
    in_frame: Array  # (ahead along the source's azimuth) + i (to its right)
    down: Array

    @classmethod
    def of(cls, place: Array, source: Sources) -> Self:
        """Return the steps to receivers at [source, (easting, northing, depth)]."""
        on_map = place[:, 1] + 1j * place[:, 0] - source.place
        in_frame = on_map * np.exp(-1j * np.radians(source.azimuth))
        return cls(on_map, in_frame, place[:, 2] - source.depth)

    @property
    def distance(self) -> Array:
        """The length of each step."""
        return np.hypot(np.abs(self.on_map), self.down)

    def slip(self, other: Self) -> Array:
        """Return how far the steps differ from others: on the map or, if less, after a turn."""
        level = np.minimum(abs(self.on_map - other.on_map), abs(self.in_frame - other.in_frame))
        return np.hypot(level, self.down - other.down)


def shot_numbers(source: Sources, line: Array) -> Array:
    """Number the source points in the order of their first rows. Each tow has its own."""
    keys = pd.factorize(line)[0], source.easting, source.northing, source.depth, source.azimuth
    return in_order(labels(*keys))


def follows(place: Array, source: Sources) -> bool:
    """Say whether a receiver travels with the source, from its place [shot, TRACK[:3]] at each.

    It must move between most shots, and most of its steps must be the source's. Longer steps are
    tried too, since errors of navigation can swamp those between close shots. Over several shots,
    it is enough that it keeps its distance, as the end of a swinging cable does.
    """
    if len(place) < 2 or np.diff(place, axis=0).any(axis=1).mean() <= 0.5:
        return False
    layback = Layback.of(place, source)
    both = np.array([place, np.c_[source.easting, source.northing, source.depth]])
    for lag in 1, max(len(place) // 4, 1):
        step = np.linalg.norm(both[:, lag:] - both[:, :-lag], axis=2).min(axis=0)
        slip = layback[lag:].slip(layback[:-lag])
        if len(place) > _FEWEST_SHOTS:
            slip = np.abs(layback[lag:].distance - layback[:-lag].distance)
        if np.mean(slip < _SLIP * step) > 0.5:
            return True
    return False


def as_towed(survey: Survey, path: object = "") -> Survey:
    """Merge the stations of any towed array into towed receivers, with a note that names `path`.

    Such a station records one source point, and others lie as it does at other source points.
    Every other receiver stays as it is, and the data keep their order.
    """
    data, receivers = survey.data, survey.receivers
    stations, rows = _single_shots(survey)
    if len(stations) < _FEWEST_SHOTS:
        return survey
    source, fixed = data.source[rows], receivers[stations]
    place = np.c_[fixed.easting, fixed.northing, fixed.depth]
    shot = shot_numbers(source, data.line[rows])
    if shot.max() + 1 < _FEWEST_SHOTS:
        return survey
    # Stations that differ in their clocks or in their sensors' wiring cannot be one receiver.
    clock = np.c_[fixed.pose[:, CLOCK], fixed.pose_std[:, CLOCK]]
    kind = labels(*np.c_[np.isnan(clock), np.nan_to_num(clock), fixed.turn, fixed.swapped].T)
    slot = labels(kind, _slots(Layback.of(place, source), shot))
    if slot.max() >= labels(*place.round(1).T).max():
        return survey  # The same few places recur: seabed receivers, listed anew for each source.
    members = [found[shot[found].argsort()] for found in groups(slot)]
    members = [m for m in members if len(m) >= _FEWEST_SHOTS and follows(place[m], source[m])]
    if not members:
        return survey
    offset = np.abs(fixed.northing + 1j * fixed.easting - source.place)
    members.sort(key=lambda member: np.median(offset[member]))
    arrays = [stations[member] for member in members]
    names = _towed_names(receivers.name, arrays)
    count = sum(map(len, arrays))
    towed = f"{len(names)} towed receivers, {names[0]!r} to" if names[1:] else "one towed receiver,"
    log.warning(
        f"{f'{path}: ' if path else ''}{count:,} receivers each record one source point and travel"
        f" with the source, so they are taken as the positions of {towed} {names[-1]!r}"
    )
    return merged(survey, arrays, names)


def _single_shots(survey: Survey) -> tuple[Array, Array]:
    """Return the stations of known attitude that record one source point, and a row of each."""
    data, receivers = survey.data, survey.receivers
    used, first, number = np.unique(data.receiver, return_index=True, return_inverse=True)
    place = data.source.place
    other = (np.abs(place - place[first][number]) > _SAME_SHOT) | data.towed | data.natural
    single = np.bincount(number, other, len(used)) == 0
    single &= np.isfinite(receivers.pose[used, ANGLES]).all(axis=1)
    single &= np.isnan(receivers.pose_std[used, ANGLES]).all(axis=1)
    return used[single], first[single]


def _slots(layback: Layback, shot: Array) -> Array:
    """Number each station's place in the array, by matching each shot to the places last seen.

    A cable keeps its length better than its direction, so the distance from the source counts most.
    """
    slot, latest = np.zeros(len(shot), int), np.zeros(0, int)
    shots = groups(shot)
    start = int(np.argmax([len(stations) for stations in shots]))
    distance = layback.distance
    for stations in shots[start:] + shots[:start][::-1]:
        stretch = np.abs(distance[stations, None] - distance[latest])
        slip = layback[stations, None].slip(layback[latest])
        reach = np.maximum(_STRETCH * distance[stations, None], _LEAST_STRETCH)
        cost = np.minimum(stretch + _SWING_WEIGHT * slip, reach)
        new, old = linear_sum_assignment(cost)
        near = cost[new, old] < reach[new, 0]
        slot[stations[new[near]]], latest[old[near]] = old[near], stations[new[near]]
        unmatched = np.delete(stations, new[near])
        slot[unmatched] = len(latest) + np.arange(len(unmatched))
        latest = np.r_[latest, unmatched]
    return slot


def _stem(names: list[str]) -> str:
    """Return what names share apart from a running number: V2 for V2_001, V2_002 and so on."""
    shortest = min(names, key=len)
    if all(re.fullmatch(re.escape(shortest) + r"([\W_]+\d+\W*)?", name) for name in names):
        return shortest
    parts = [re.split(r"(\d+)", name) for name in names]
    if len({tuple(words[::2]) for words in parts}) > 1:
        return ""
    shared = [words[0] for words in zip(*parts, strict=True) if len(set(words)) == 1]
    return re.sub(r"^[\W_]+|[\W_]+$", "", "".join(shared))


def _towed_names(names: Array, arrays: list[Array]) -> list[str]:
    """Name the towed receivers by their stations' stems if those are distinct, or else by rank."""
    taken = set(np.delete(names, np.concatenate(arrays)))
    stems = [_stem(names[stations].tolist()) for stations in arrays]
    if len(set(stems) - taken - {""}) == len(stems):
        return stems
    digits = len(str(len(arrays)))
    return _unused([f"Towed{rank:0{digits}}" for rank in range(1, len(arrays) + 1)], taken)


def _unused(names: list[str], taken: set[str]) -> list[str]:
    """Return the names, with primes after those that are taken."""
    taken, free = set(taken), []
    for name in names:
        while name in taken:
            name += "'"
        taken.add(name)
        free.append(name)
    return free


def merged(survey: Survey, arrays: list[Array], names: list[str]) -> Survey:
    """Return the survey in which each group of stations is one towed receiver."""
    data, receivers = survey.data, survey.receivers
    leader, towed = np.arange(len(receivers)), np.zeros(len(receivers), bool)
    name, pose = receivers.name.astype(object), receivers.pose.copy()
    for stations, own_name in zip(arrays, names, strict=True):
        leader[stations], name[stations], towed[stations] = stations[0], own_name, True
    own = np.c_[receivers.easting, receivers.northing, receivers.depth, pose[:, ANGLES]]
    track = np.where(towed[data.receiver, None], own[data.receiver], data.track)
    pose[towed, ANGLES] = 0
    kept, number = np.unique(leader, return_inverse=True)
    fewer = replace(survey, receivers=replace(receivers, name=name, pose=pose)[kept])
    return fewer.with_data(receiver=number[data.receiver], track=track)


def as_stations(survey: Survey, each_shot: bool = True) -> Survey:
    """Make each position of a towed receiver a fixed one: V2 becomes V2_001, V2_002 and so on.

    The data keep their order. `as_towed` undoes this. Without `each_shot`, the source points at
    which a receiver has the same place and attitude share a station.
    """
    data, towed = survey.data, survey.data.towed
    if not towed.any():
        return survey
    shot = np.where(towed & each_shot, shot_numbers(data.source, data.line), 0)
    position = in_order(labels(data.receiver, shot, *np.nan_to_num(data.track).T))
    station = labels(data.receiver, position)
    first = first_rows(station)
    receivers, moving = survey.receivers[data.receiver[first]], towed[first]
    count = 1 + repeats(data.receiver[first])[moving]
    name, pose = receivers.name.astype(object), receivers.pose.copy()
    digits = max(len(str(count.max())), 3)
    numbered = [f"{stem}_{k:0{digits}}" for stem, k in zip(name[moving], count, strict=True)]
    name[moving] = _unused(numbered, set(name[~moving]))
    pose[moving, ANGLES] = data.track[first[moving], 3:]
    place = {column: survey.receiver_column(column)[first] for column in TRACK[:3]}
    fixed = replace(survey, receivers=replace(receivers, name=name, pose=pose, **place))
    return fixed.with_data(receiver=station, track=np.empty(0))
