"""Checks that a survey's sources and sensors lie in the water of its earth."""

import logging

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import InputError, JobKeyError
from inversion3d.formats.depths import DEEPEST_SEA
from inversion3d.formats.numerals import FOOT
from inversion3d.formats.surveys import place_of
from inversion3d.formats.text import quoted
from inversion3d.job.job import Job
from inversion3d.modelling.wiring import off_seabed_limit, sensor_lengths
from inversion3d.survey.grouping import labels
from inversion3d.survey.records import TRACK
from inversion3d.survey.rotation import ANGLES, receiver_axes
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_HINT = " (depth is in metres below the sea surface, positive down)"
_SHALLOWEST_SEA = 1.0  # m
# What is towed, and a sensor's end, may lie this many metres under the seabed, or this share of the
# wire's length or of the depth.
_SLACK, _SLACK_A_LENGTH, _SLACK_A_DEPTH = 2.0, 0.03, 0.02
_SHORT_SENSOR = 25.0  # m


def _refuse_row(job: Job, survey: Survey, bad: Array, cause: str, *columns: Array) -> None:
    """Raise for the first bad datum, with its entries of `columns` formatted into the cause."""
    if bad.any():
        row = int(bad.argmax())
        sources = job.survey_sources()
        place = place_of(sources[0], survey, row) if len(sources) == 1 else job.survey_name
        raise InputError(f"{place}: {cause.format(*(column[row] for column in columns))}")


def _names(survey: Survey) -> Array:
    """Return each datum's receiver's name, in quotes."""
    return np.array([quoted(name) for name in survey.receivers.name], object)[survey.data.receiver]


def _half_sensors(survey: Survey, rows: Array) -> Array:
    """Return the steps [row, (east, north, down)] from these rows' sensors' middles to one end.

    They are NaN where an angle is unknown.
    """
    attitude = np.transpose([survey.receiver_column(name)[rows] for name in TRACK[3:]])
    along = receiver_axes(attitude)[np.arange(len(attitude)), survey.data.axis[rows]]
    return along[:, [1, 0, 2]] * survey.data.sensor_length[rows, None] / 2


def _long_sensors(survey: Survey) -> Array:
    """Mark the data whose sensors are too long for their ends to be ignored."""
    data = survey.data
    return (sensor_lengths(survey) > 0) | ((data.sensor_length > _SHORT_SENSOR) & ~data.magnetic)


def check_depths(job: Job, survey: Survey) -> None:
    """Refuse receivers and sources that are not in the sea, or are at one place."""
    source, names, depth = survey.data.source, _names(survey), survey.receiver_column("depth")
    cause = "receiver {} at depth {:g} m is not in the sea" + _HINT
    afloat = (depth == 0) & survey.data.towed
    _refuse_row(job, survey, ((depth <= 0) & ~afloat) | (depth > DEEPEST_SEA), cause, names, depth)
    top = source.depth - np.abs(source.direction[:, 2]) * source.length / 2
    _refuse_row(job, survey, top < 0, "the source is in the air, at depth {:g} m" + _HINT, top)
    long, top = _long_sensors(survey), depth.copy()
    top[long] -= np.abs(_half_sensors(survey, long)[:, 2])
    cause = "the sensor of receiver {} ends in the air, at depth {:.1f} m" + _HINT
    _refuse_row(job, survey, top < -1e-3, cause, names, top)
    touching = (survey.distance < 1) & ~survey.data.natural
    _refuse_row(job, survey, touching, "the source is at receiver {} itself", names)
    _check_lengths(job, survey, long)


def _check_lengths(job: Job, survey: Survey, long: Array) -> None:
    """Refuse a fixed sensor with two lengths, and warn of wires whose direction is unknown."""
    data = survey.data
    if not (long := long & ~data.towed).any():
        return
    sensor = labels(data.receiver, data.channel)
    first = np.unique(sensor, return_index=True)[1][sensor]
    differs = ~np.isclose(data.sensor_length, data.sensor_length[first], rtol=0.01)
    cause = "this sensor of receiver {} is {:g} m long here, and {:g} m in an earlier row"
    lengths = data.sensor_length, data.sensor_length[first]
    _refuse_row(job, survey, differs & (long | long[first]), cause, _names(survey), *lengths)


def note_loose_wires(survey: Survey, pose: Array) -> None:
    """Warn of long sensors whose direction is not held. `pose` is NaN where it is not."""
    data = survey.data
    loose = np.isnan(pose[:, ANGLES].sum(axis=1))[data.receiver] & (sensor_lengths(survey) > 0)
    if loose.any():
        log.warning(
            f"Sensors up to {data.sensor_length[loose].max():.0f} m long are taken as points at"
            f" {len(np.unique(data.receiver[loose]))} receivers, since their angles are unknowns."
            " A wire needs its heading, pitch and roll"
        )


def _seabed_hint(job: Job, ratio: float) -> str:
    """Return the likely mistake in a seabed's file that misses the receivers, if one shows.

    `ratio` is the seabed's usual depth over the receivers'.
    """
    if not isinstance(job.settings.model.seabed, str):
        return ""
    for unit, length in ("feet", FOOT), ("kilometres", 1000):
        if abs(ratio * length - 1) < 0.05:
            return f" (the file looks like {unit}, not metres)"
    return ""


def _check_fixed(job: Job, survey: Survey, earth: Earth) -> None:
    """Refuse fixed receivers under the seabed, and say so if any float above it."""
    receivers = survey.receivers[~survey.towed]
    floor = earth.seabed.at(receivers.easting, receivers.northing)
    under, limit = receivers.depth - floor, off_seabed_limit(receivers.depth)
    # A grid's seabed is only inferred, so receivers float above it without a word.
    buried, floating = under > limit, (under < -limit) & (not earth.sea_in_grid)
    if not (off := buried | floating).any():
        return
    hint = _seabed_hint(job, float(np.median(floor / receivers.depth)))
    worst = np.where(buried if buried.any() else floating, np.abs(under), 0).argmax()
    words = (
        f"{off.sum()} of {len(off)} receivers do not lie on the seabed:"
        f" {quoted(receivers.name[worst])} is at depth {receivers.depth[worst]:.1f} m,"
        f" where the seabed is at {floor[worst]:.1f} m{hint}"
    )
    if buried.any() or hint:
        raise JobKeyError("model.rho_h" if earth.sea_in_grid else "model.seabed", words)
    log.warning(f"{words}. They are modelled in the water; if they landed, check model.seabed")


def _lower_end(centre: Array, half: Array, seabed: Seabed) -> tuple[Array, Array]:
    """Return the depths of each wire's end that is lowest for its seabed, and of that seabed."""
    ends = np.array([centre - half, centre + half])
    floor = seabed.at(ends[..., 0], ends[..., 1])
    lower = (ends[..., 2] - floor).argmax(axis=0), np.arange(len(centre))
    return ends[..., 2][lower], floor[lower]


def check_in_water(job: Job, survey: Survey, earth: Earth) -> None:
    """Refuse receivers and sources that lie on land or under the seabed, wholly or in part."""
    data, source, seabed, names = survey.data, survey.data.source, earth.seabed, _names(survey)
    places, towed = survey.receiver_places, data.towed
    under_receiver = seabed.at(places[:, 0], places[:, 1])
    under_source = seabed.at(source.easting, source.northing)
    on_land = f"is on land, or in under {_SHALLOWEST_SEA:g} m of water, and must be in the sea"
    if (under_receiver >= _SHALLOWEST_SEA).any():  # Or else the seabed is at fault, not a row.
        _refuse_row(job, survey, under_receiver < _SHALLOWEST_SEA, "receiver {} " + on_land, names)
    _check_fixed(job, survey, earth)
    _refuse_row(job, survey, under_source < _SHALLOWEST_SEA, "the source " + on_land)
    _refuse_row(job, survey, under_receiver < _SHALLOWEST_SEA, "receiver {} " + on_land, names)

    def slack(floor: Array, length: Array | float = 0.0) -> Array:
        tight = np.maximum(_SLACK_A_DEPTH * floor, np.maximum(_SLACK, _SLACK_A_LENGTH * length))
        return np.where(towed, tight, off_seabed_limit(floor))

    cause = "receiver {}, at depth {:g} m, is under the seabed at {:.1f} m"
    buried = towed & (places[:, 2] - under_receiver > slack(under_receiver))
    _refuse_row(job, survey, buried, cause, names, places[:, 2], under_receiver)
    buried = (source.depth - under_source > slack(under_source)) & ~data.natural
    cause = "the source, at depth {:g} m, is under the seabed at {:.1f} m"
    _refuse_row(job, survey, buried, cause, source.depth, under_source)

    through = "passes through the seabed: an end is at depth {:.1f} m, and the seabed at {:.1f} m"
    centre = np.c_[source.easting, source.northing, source.depth]
    end, floor = _lower_end(
        centre, source.direction[:, [1, 0, 2]] * source.length[:, None] / 2, seabed
    )
    buried = (source.length > 0) & (end - floor > slack(floor, source.length))
    _refuse_row(job, survey, buried, "the source " + through, end, floor)
    long = _long_sensors(survey)
    half = np.zeros(places.shape)
    half[long] = np.nan_to_num(_half_sensors(survey, long))
    end, floor = _lower_end(places, half, seabed)
    allowed = np.maximum(_SLACK, _SLACK_A_LENGTH * data.sensor_length)
    buried = long & (end - floor > allowed + (places[:, 2] - under_receiver).clip(0))
    _refuse_row(job, survey, buried, "the sensor of receiver {} " + through, names, end, floor)
