"""Divides a receiver's fields by the source's moment, which gives data with absolute phase.

A datum is A / (M R): the amplitude of a harmonic in a window, over the source's moment at the same
true time and the sensor's response (Mittet et al. 2007).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d, median_filter

from inversion3d.arrays import Array
from inversion3d.processing.moments import USABLE_BAND, Tow
from inversion3d.processing.sample_stream import Reception, Recording
from inversion3d.processing.spectra import Analyser
from inversion3d.processing.spoilt_windows import UNRECORDED, faults
from inversion3d.survey.records import AMBIENT, CHANNELS, RELATIVE, TERMS, Data
from inversion3d.survey.selection import DEFAULT_RELATIVE_ERROR, LEAST_STD

_POOLED = 9  # windows, over which the noise is averaged
_BURST = 8.0  # times the usual noise power: a window that loud keeps its own


@dataclass(frozen=True, eq=False)
class Measured:
    """The spectra of one recording's windows under one tow."""

    recording: Recording
    tow: Tow
    point: Array  # of the tow, for each window
    fault: Array  # [window, channel]; "" if sound, and UNRECORDED outside the recording
    amplitude: Array  # [window, harmonic, channel], for the harmonics that the rate allows
    noise: Array  # [window, (below, above), harmonic, channel]


def measure(reception: Reception, tows: list[Tow], longest_offset: float) -> list[Measured]:
    """Measure the windows of every tow that comes within reach, in one pass over the recording."""
    recording, at = reception.fields, reception.receiver
    parts, wanted = [], []
    for tow in tows:
        harmonics = tow.harmonics[tow.frequencies <= USABLE_BAND * recording.rate * 1.001]
        offset = np.hypot(tow.wires.easting - at.easting, tow.wires.northing - at.northing)
        point = np.flatnonzero((offset <= longest_offset) & (tow.fault == ""))
        if len(harmonics) and len(point):
            shape = len(harmonics), len(recording.channels)
            fault = np.full((len(point), len(recording.channels)), UNRECORDED, object)
            amplitude = np.zeros((len(point), *shape), complex)
            noise = np.zeros((len(point), 2, *shape))
            part = Measured(recording, tow, point, fault, amplitude, noise)
            analyse = Analyser(recording, tow.fundamental, tow.periods, harmonics)
            first = analyse.first(tow.points.time[point])
            wanted += [(start, analyse, part, k) for k, start in enumerate(first.tolist())]
            parts.append(part)
    wanted.sort(key=lambda window: window[0])
    found = recording.windows((start, analyse.count) for start, analyse, *_ in wanted)
    for (_, analyse, part, k), samples in zip(wanted, found, strict=True):
        if samples is None:
            continue
        part.fault[k] = faults(samples, analyse.count, part.tow.periods)
        if len(samples) == analyse.count:
            time = part.tow.points.time[part.point[k]]
            part.amplitude[k], part.noise[k] = analyse(np.nan_to_num(samples.value), time)
    return [part for part in parts if (part.fault != UNRECORDED).any()]


def _ambient(noise: Array) -> Array:
    """Return the std [window, harmonic] from one channel's variances [window, side, harmonic].

    A window has few independent bins, so its neighbours lend theirs. Noise falls steeply with
    frequency, hence the geometric mean of the two sides.
    """
    limit = _BURST * median_filter(noise, (_POOLED, 1, 1), mode="reflect")
    pooled = correlate1d(np.minimum(noise, limit), np.ones(_POOLED) / _POOLED, axis=0)
    return np.where(noise > limit, noise, pooled).prod(axis=1) ** 0.25


def data_of(part: Measured, receiver: int) -> list[Data]:
    """Return the data of each channel's sound windows, for the receiver with this number."""
    frequencies = part.tow.frequencies[: part.amplitude.shape[1]]
    response = part.recording.response(frequencies)
    found = []
    for k, name in enumerate(part.recording.channels):
        if not (sound := part.fault[:, k] == "").any():
            continue
        point = part.point[sound]
        scale = part.tow.moment[point, : len(frequencies)] * response[:, k]
        value = (part.amplitude[sound, :, k] / scale).T.ravel()
        terms = np.zeros((len(value), len(TERMS)))
        terms[:, RELATIVE] = DEFAULT_RELATIVE_ERROR * np.abs(value)
        terms[:, AMBIENT] = (_ambient(part.noise[sound, ..., k]) / np.abs(scale)).T.ravel()
        rows = np.tile(point, len(frequencies))
        data = Data(
            receiver=np.full(len(rows), receiver),
            line=part.tow.points.line[rows],
            source=part.tow.wires[rows],
            frequency=frequencies.repeat(len(point)),
            channel=np.full(len(rows), CHANNELS.index(name)),
            value=value,
            std=np.linalg.norm(terms, axis=1).clip(LEAST_STD),
            file_line=np.zeros(len(rows), int),
            terms=terms,
        )
        found.append(data)
    return found
