"""Joins surveys from several files. A receiver is known by its name."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from inversion3d.errors import InputError
from inversion3d.survey.field_vectors import rotate
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import Data, Receivers, Sea
from inversion3d.survey.rotation import PITCH, angle_between
from inversion3d.survey.survey import Survey

_SAME_PLACE = 5.0  # m
_SAME_ANGLE = 0.011  # degrees
_SAME_LAYBACK = 0.25  # the share by which a towed receiver's distance from the source may change
_SHORT_SENSOR = 25.0  # m; a longer wire does not give the field at its centre, which a turn needs


def join(surveys: Mapping[str, Survey]) -> tuple[Survey, list[str]]:
    """Join the surveys of these files, and return the whole with notes on what was done.

    A receiver keeps the frame of its first file, and later files' data are turned into it. Where
    that cannot be done, or the receiver lies elsewhere, they make a receiver of their own. A towed
    receiver may lie anywhere, at about the same distance from the source.
    """
    receivers: dict[str, Receivers] = {}
    laybacks: dict[str, float] = {}
    first_file: dict[tuple[object, ...], str] = {}
    parts, notes = [], []
    turned = set()
    for file, survey in surveys.items():
        for rows in groups(survey.data.receiver):
            part = survey.select(rows)
            name = given = part.receivers.name[0]
            data = part.data
            # A receiver's first datum is enough to recognise data that were given twice.
            shot = data.source.place[0], *np.nan_to_num(data.track[0, :3])
            mark = name, data.line[0], data.frequency[0], data.channel[0], shot
            if (earlier := first_file.setdefault(mark, file)) != file:
                raise InputError(f"{file}: repeats the data of receiver {name!r} in {earlier}")
            layback = float(np.median(part.distance)) if data.towed[0] else np.nan
            joined = (
                _in_frame_of(receivers[name], laybacks[name], part) if name in receivers else part
            )
            if joined is None:
                joined = part
                name = f"{name} ({data.line[0] or len(receivers) + 1})"
                while name in receivers:
                    name += "'"
                notes.append(
                    f"{file}: receiver {given!r} lies elsewhere, or in a frame that cannot be"
                    f" turned into that of its first file, so here it is named {name!r}"
                )
            elif joined is not part:
                turned.add(name)
            receivers.setdefault(name, replace(part.receivers, name=np.array([name], object)))
            laybacks.setdefault(name, layback)
            number = np.full(len(joined.data), list(receivers).index(name))
            parts.append(replace(joined.data, receiver=number))
    if turned:
        notes.append(f"Later lines of {len(turned)} receivers are turned to their first's heading")
    systems = sorted({survey.crs for survey in surveys.values()} - {""})
    if len(systems) > 1:
        raise InputError(f"the files state different projections: {systems[0]} and {systems[1]}")
    seas = [survey.sea for survey in surveys.values() if survey.sea is not None]
    whole = Survey(Receivers.joined(list(receivers.values())), Data.joined(parts))
    sea = Sea.joined(seas) if seas else None
    return replace(whole, crs=min(systems, default=""), sea=sea), notes


def _in_frame_of(receiver: Receivers, layback: float, part: Survey) -> Survey | None:
    """Return one receiver's data as `receiver` would have recorded them, or None if unknown.

    `layback` is the usual distance of `receiver` from the source if it is towed, and otherwise NaN.
    """
    own = part.receivers
    apart = np.hypot(own.easting - receiver.easting, own.northing - receiver.northing)[0]
    tilts_and_clock = own.pose[:, PITCH:]
    alike = np.allclose(tilts_and_clock, receiver.pose[:, PITCH:], equal_nan=True)
    if part.towed[0] or np.isfinite(layback):
        alike &= part.towed[0] and np.allclose(own.turn, receiver.turn)
        near = abs(np.median(part.distance) - layback) <= _SAME_LAYBACK * layback
        return part if alike and near else None
    if apart > _SAME_PLACE or not alike:
        return None
    difference = angle_between(own.heading, receiver.heading)[0]
    if np.isnan(difference):
        return part if np.allclose(own.turn, receiver.turn) else None
    if abs(difference) < _SAME_ANGLE:
        return part
    if np.nan_to_num(tilts_and_clock).any() or not part.paired[0]:
        return None
    if part.data.sensor_length.max() > _SHORT_SENSOR:
        return None
    turned = rotate(part, receiver.heading)
    return turned if len(turned.data) == len(part.data) else None
