"""Towed arrays, and their data from empymod."""

from dataclasses import replace
from functools import partial

import empymod
import numpy as np
from scipy.constants import mu_0
from scipy.spatial.transform import Rotation

from inversion3d.survey.records import Data, Receivers, Sources
from inversion3d.survey.survey import Survey
from tests.support.references import layers, make_survey

ROCK = layers((0, 1, 1.5), (150, 20, 30), (250, 2, 3))


def towed_survey(shots, offsets, depth, frequencies, channels, length=0.0, feather=0.0):
    """Return an array without values, whose receivers trail each of the `shots` by the `offsets`.

    `depth` and `feather` are one number, or one for each shot.
    """
    shape = len(shots), len(offsets), len(frequencies), len(channels)
    shot, receiver, frequency, channel = np.indices(shape).reshape(4, -1)
    source = shots[shot]
    heading = source.azimuth + np.broadcast_to(feather, len(shots))[shot]
    place = source.place - np.take(offsets, receiver) * np.exp(1j * np.radians(heading))
    depth = np.broadcast_to(depth, len(shots))[shot]
    track = np.c_[place.imag, place.real, depth, heading, 0 * depth, 0 * depth]
    blank, channel = np.full(len(shot), np.nan), np.take(channels, channel)
    data = Data(
        receiver,
        np.full(len(shot), "L1", object),
        source,
        np.array(frequencies, float)[frequency],
        channel,
        blank * 1j,
        blank,
        np.arange(len(shot)),
        sensor_length=np.where(channel < 3, length, 0.0),
        track=track,
    )
    names = np.array([f"T{k + 1}" for k in range(len(offsets))], object)
    first = track[np.unique(receiver, return_index=True)[1]]
    return Survey(Receivers.placed(names, *first.T[:3], np.zeros(len(names))), data)


def shots_along(count, spacing, azimuth, depth, length, heave=0.0, sway=0.0, seed=0):
    """Return a tow whose depths jitter by `heave` metres, and whose angles by `sway` degrees."""
    random = np.random.default_rng(seed)
    place = 6_700_000 + 500_000j + spacing * np.arange(count) * np.exp(1j * np.radians(azimuth))
    depths, turns, dips = random.normal(size=(3, count))
    angles = azimuth + sway * turns, sway * dips
    return Sources(place.imag, place.real, depth + heave * depths, *angles, np.full(count, length))


def array_case(kind, count=12):
    """Return the survey of one of three usual kinds of array, and the depth of its water."""
    if kind == "surface":
        shots = shots_along(count, 25, 70, 1.0, 10, heave=0.1)
        return towed_survey(shots, [100, 300, 700, 1500], 0.7, [1, 7, 30], [0], 2, 3), 40
    if kind == "deep":
        shots = shots_along(count, 30, 200, 950, 100, heave=2, sway=2)
        depth = 945 + np.sin(np.arange(count))
        return towed_survey(shots, [250, 500, 1000], depth, [0.5, 3.5], [0, 1, 2], 2, 12), 1000
    shots = shots_along(count, 200, 90, 10, 800)
    return towed_survey(shots, [1200, 2000, 4000, 8000], 60, [0.2, 1], [0], 200, 4), 120


def with_loops(survey, dip):
    """Return the survey with magnetic dipoles of this dip for its sources."""
    source = survey.data.source
    changes = {"dip": 0 * source.dip + dip, "length": 0 * source.length}
    return survey.with_data(source=replace(source, magnetic=~source.magnetic, **changes))


def _loops_over_an_array():
    survey, floor = array_case("deep")
    channel = np.where(survey.data.channel == 2, 5, survey.data.channel)
    return with_loops(survey.with_data(channel=channel), 50), floor


def _fixed(depth, channels):
    """Return one fixed receiver in 800 m of water, beside a line of sources."""
    sources = np.array([(x, 300, 760, 80, 0, 100) for x in range(1000, 6000, 400)])
    return make_survey([(0, 0, depth, 60, 0, 0)], sources, [0.25, 1], channels)


def _long_wires():
    survey = _fixed(800, [0, 1])
    return survey.with_data(sensor_length=np.full(len(survey.data), 1000.0)), 800


# Each gives a survey and the depth of its water.
CASES = {
    "surface-towed": partial(array_case, "surface"),
    "deep-towed": partial(array_case, "deep"),
    "streamer": partial(array_case, "streamer"),
    "loops and an array": _loops_over_an_array,
    "loops and the seabed": lambda: (with_loops(_fixed(800, [0, 1, 3, 4, 5]), 40), 800),
    "1 km wire": _long_wires,
    "moored": lambda: (_fixed(400, [0, 2, 4]), 800),
}


def mixed_survey(count=6, frequencies=(1,)):
    """Return a deep tow of three components, past one receiver on a seabed at 1,000 m."""
    shots = shots_along(count, 60, 90, 940, 50)
    towed = towed_survey(shots, [300, 700], 920, frequencies, [0, 1, 2], feather=8)
    wires = np.transpose(list(vars(shots).values())[:6])
    landed = make_survey([(501_100, 6_700_300, 1000, 30, 0, 0)], wires, frequencies, [0, 1])
    landed = landed.with_data(receiver=landed.data.receiver + 2, line=landed.data.line + "L1")
    receivers = Receivers.joined([towed.receivers, landed.receivers])
    return Survey(receivers, Data.joined([towed.data, landed.data]))


def _ends(north, east, depth, along, length):
    half = along * length / 2
    return [
        x + sense * h for x, h in zip((north, east, depth), half, strict=True) for sense in (-1, 1)
    ]


def empymod_rows(survey, water, floor, rock):
    """Return any survey's data from empymod, one row at a time. x is north, y east and z down."""
    rho_h, rho_v = np.r_[1e8, water.rho_h, rock.rho_h], np.r_[1e8, water.rho_h, rock.rho_v]
    model = {"depth": np.r_[water.tops, floor + rock.tops], "res": rho_h, "verb": 0}
    model |= {"aniso": np.sqrt(rho_v / rho_h), "epermH": 0 * rho_h, "epermV": 0 * rho_h}
    data, names = survey.data, ("northing", "easting", "depth", "heading", "pitch", "roll")
    receivers = np.transpose([survey.receiver_column(name) for name in names])
    result = np.empty(len(data), complex)
    for k, (*place, heading, pitch, roll) in enumerate(receivers):
        source, length, magnetic = data.source[k], data.sensor_length[k], data.channel[k] > 2
        axes = Rotation.from_euler("ZYX", [heading, -pitch, roll], degrees=True).as_matrix()
        along = Rotation.from_euler("ZY", [source.azimuth, -source.dip], degrees=True).as_matrix()
        place[2] = min(place[2], floor - 1e-3)
        gap = survey.distance[k] - (source.length + length) / 2
        field = empymod.bipole(
            _ends(
                source.northing, source.easting, source.depth, along[:, 0], source.length or 1e-3
            ),
            _ends(*place, axes[:, data.channel[k] % 3], length or 1e-3),
            freqtime=data.frequency[k],
            msrc=bool(source.magnetic),
            mrec=bool(magnetic),
            srcpts=3 + int(3 * source.length / gap) if source.length > gap / 20 else 1,
            recpts=3 + int(3 * length / gap) if length > gap / 20 else 1,
            **model,
        )
        # empymod's magnetic source is a current of 1 V m, which is iωμ times a loop's moment.
        loop = 2j * np.pi * data.frequency[k] * mu_0 if source.magnetic else 1
        result[k] = field * loop * (mu_0 if magnetic else 1)
    return result
