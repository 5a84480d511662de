"""Reads and writes emg3d's surveys: arrays of source × receiver × frequency, with NaN for no datum.

Its axes are x east, y north and z up; azimuths turn anticlockwise from x, and elevations upwards.
Time is exp(+iωt). Values are E in V/m and H in A/m, for each source's own strength and length. Its
H is curl E / (iωμ₀), the negative of the true field. What emg3d calls a receiver is one sensor.
"""

import json
import logging
from pathlib import Path

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emg3d_entries import SourceEntries, lacking, numbers_of, swap_axes
from inversion3d.formats.emg3d_tree import OURS, Tree, write_tree
from inversion3d.formats.exportable import distinct_sources, identifiers, reduced
from inversion3d.formats.left_out import LeftOut, in_brackets, note_lacking_std, usable
from inversion3d.formats.limits import check_entries
from inversion3d.formats.missing import is_missing
from inversion3d.formats.sensors import (
    Sensors,
    assemble,
    note_bends,
    note_wide_loops,
    places_of,
    sensors_of,
)
from inversion3d.formats.text import quoted
from inversion3d.formats.towed_arrays import as_stations, as_towed, merged
from inversion3d.survey.grouping import first_rows, groups, in_order, labels
from inversion3d.survey.records import TRACK, Data, Sources
from inversion3d.survey.rotation import direction
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_SENSORS = _ELECTRIC, _MAGNETIC = "RxElectricPoint", "RxMagneticPoint"
_WANTED = "wanted"  # our own array, of the data that a survey without values asks for
_READ = "observed", "standard_deviation", "_noise_floor", "_relative_error", _WANTED
_H_SIGN = -1  # of emg3d's H. Our own entry states it, except in early files, which hold the true H.
_AXES = "sources", "receivers", "frequencies"  # of the data's arrays


def read_emg3d(path: Path, survey: Tree, our_entry: str | None) -> tuple[Survey, LeftOut]:
    """Return the survey, and how many of the file's data are left out, by reason."""
    ours, sources = json.loads(our_entry or "{}"), survey["sources"]
    frequencies = np.array([float(value) for value in survey["frequencies"].values()])
    if not (np.isfinite(frequencies) & (frequencies > 0)).all():
        raise InputError(f"{path}: a frequency is not positive: Laplace-domain data are not read")
    if is_missing(frequencies).any():
        raise InputError(f"{path}: the frequency {frequencies.max():g} marks a missing number")
    observed = survey["data"]["observed"]
    shape = len(sources), len(survey["receivers"]), len(frequencies)
    if np.shape(observed) != shape:
        raise InputError(f"{path}: the data's shape is {np.shape(observed)}, not {shape}")
    present, std = _present(path, survey, ours), _std(path, survey, observed)
    lost_source, lost_sensor = lacking(path, sources, survey["receivers"])
    tx = SourceEntries.of(path, sources)
    marked = is_missing(observed.real) | is_missing(observed.imag)
    marked = (marked & ~np.isnan(observed)) | (is_missing(std) & np.isfinite(std))
    unusable = {
        "data whose source lacks a number": lost_source[:, None, None],
        "data whose receiver lacks a number": lost_sensor[:, None],
        "data from bent wires or unknown sources": np.isnan(tx.moment)[:, None, None],
        "data with the mark of a missing number": marked,
    }
    present[present], left_out = usable(present.sum(), _located(survey, present, unusable))
    if not present.any():
        cause = f"no data that can be modelled{in_brackets(left_out)}"
        raise InputError(f"{path}: the survey is empty: {cause}")

    entry, frequency, source = np.nonzero(present.transpose(1, 2, 0))
    used, sensor = np.unique(entry, return_inverse=True)
    sensors, relative = _sensors(path, survey["receivers"], ours, used)
    receivers, receiver, channel, sign = assemble(path, sensors)
    to_tesla = mu_0 * (ours.get("h_sign", 1) if ours else _H_SIGN)
    moment = tx[:, None].moment_at(frequencies)[source, frequency]
    scale = (sign * np.where(sensors.magnetic, to_tesla, 1))[sensor] / moment
    std = std[source, entry, frequency] * np.abs(scale)
    lines = np.array([str(ours.get("lines", {}).get(name, "")) for name in sources], object)
    data = Data(
        receiver=receiver[sensor],
        line=lines[source],
        source=tx.wires[source],
        frequency=frequencies[frequency],
        channel=channel[sensor],
        value=observed[source, entry, frequency] * scale + 0j,
        std=np.where((std > 0) & (std < np.inf), std, np.nan),
        file_line=np.zeros_like(source),
        sensor_length=sensors.length[sensor] if sensors.length.any() else np.empty(0),
    )
    if unit := sum(not entry.get("strength", 1) for entry in sources.values()):
        log.warning(f"{path}: {unit:,} sources of strength 0 are taken to have unit moment")
    if not ours and sensors.magnetic.any():
        log.warning("%s: H is taken as emg3d computes it, which is the true field negated", path)
    note_bends(path, tx.bend[source])
    note_lacking_std(path, data.std)
    found = Survey(receivers, data, str(ours.get("crs", "")))
    if relative.any():
        found = _towed(
            found, np.unique(receiver[relative]), ours.get("towed", {}), tx.anchor[source]
        )
    if tx.area.any():
        note_wide_loops(path, tx.area[source], found.distance)
    return as_towed(found, path), left_out


def _towed(survey: Survey, relative: Array, names: Tree, anchor: Array) -> Survey:
    """Make towed receivers of those whose places are `relative` to each datum's source's `anchor`.

    `names` is our own entry, which gives the towed receiver of each station.
    """
    own = np.array([str(names.get(name, name)) for name in survey.receivers.name[relative]], object)
    members = groups(in_order(own))
    survey = merged(survey, [relative[m] for m in members], [own[m[0]] for m in members])
    track = survey.data.track.copy()
    track[:, :3] += anchor[:, [1, 0, 2]]
    survey = survey.with_data(track=track)
    first = survey.receiver_places[first_rows(survey.data.receiver)]
    return survey.with_receivers(**dict(zip(TRACK[:3], first.T, strict=True)))


def _present(path: Path, survey: Tree, ours: Tree) -> Array:
    """Say which combinations of source, sensor and frequency are data, and note what is not read.

    In a survey without values, all are, unless our own array asks for fewer.
    """
    data = survey["data"]
    present = ~np.isnan(data["observed"])
    if not present.any():
        present |= data.get(_WANTED, 1) > 0
    elif (count := present.sum()) < ours.get("count", present.size):
        log.warning(
            f"{path}: {present.size - count:,} of the {present.size:,} combinations of source,"
            " receiver and frequency are NaN, and are left out"
        )
    others = [name for name in data if name not in _READ and np.isfinite(data[name]).any()]
    if others:
        log.warning("%s: only the observed data are read, not %s", path, quoted(", ".join(others)))
    return present


def _located(survey: Tree, present: Array, unusable: dict[str, Array]) -> dict[str, Array]:
    """Return each mask for the data that are present. A missing number's reason names the first."""
    located = {}
    for reason, mask in unusable.items():
        out = mask & present
        if "number" in reason and out.any():
            at = np.unravel_index(out.argmax(), out.shape)
            names = (list(survey[axis])[k] for axis, k in zip(_AXES, at, strict=True))
            reason += f" (the first is {quoted(', '.join(names))})"
        located[reason] = out[present]
    return located


def _std(path: Path, survey: Tree, observed: Array) -> Array:
    """Return the std that the survey states, or else that of its noise floor and relative error."""
    data = survey["data"]
    if "standard_deviation" in data:
        return np.real(data["standard_deviation"]) + np.zeros(observed.shape)

    def term(name: str) -> Array:
        given = survey.get(name)  # Text says that it is an array among the data.
        size = np.asarray(data["_" + name] if isinstance(given, str) else given or 0).real
        if np.all(is_missing(size)):
            raise InputError(f"{path}: its {name} is the mark of a missing number")
        return np.where(is_missing(size), np.nan, size)

    return np.hypot(term("noise_floor"), term("relative_error") * np.abs(observed))


def _sensors(path: Path, entries: Tree, ours: Tree, used: Array) -> tuple[Sensors, Array]:
    """Return the sensors of the entries that are `used`, and which are relative to the source.

    Sensors at one place make a station, named after the first of them, unless our own entry names
    it.
    """
    for name, entry in entries.items():
        if entry["__class__"] not in _SENSORS or entry.get("data_type", "complex") != "complex":
            raise InputError(f"{path}: {quoted(name)}: is not a point receiver of complex data")
    table = np.array([numbers_of(path, *item, "coordinates") for item in entries.items()])
    relative = np.array([bool(entry.get("relative")) for entry in entries.values()])[used]
    place = swap_axes(table)[used]
    keys = np.array(list(entries), object)[used]
    site = in_order(labels(relative, *place.round(2).T))
    names = keys[first_rows(site)][site]
    unknown, own = [np.nan] * 3, ours.get("receivers", {})
    stated = [own.get(key, [name, key, *unknown]) for key, name in zip(keys, names, strict=True)]
    station, label = np.array([list(map(str, row[:2])) for row in stated], object).T
    angles = np.array([row[2:] for row in stated], float)
    along = direction(90 - table[used, 3], -table[used, 4])
    magnetic = np.array([entries[key]["__class__"] == _MAGNETIC for key in keys])
    length = np.array([ours.get("lengths", {}).get(key, 0) for key in keys], float)
    if not ((length >= 0) & ~is_missing(length)).all():
        raise InputError(f"{path}: a sensor's length is negative, or is not a number")
    return Sensors(station, label, place, along, magnetic, angles, length * ~magnetic), relative


def _coordinates(place: Array, wires: Sources) -> Array:
    """Return emg3d's rows of x, y, z, azimuth and elevation, for directions along these wires."""
    return np.c_[swap_axes(place), (270 - wires.azimuth) % 360 - 180, -wires.dip] + 0.0


def _source_entry(place: Array, length: float, magnetic: bool) -> Tree:
    """Return a source with the strength that makes its moment 1."""
    entry = {"__class__": "TxElectricPoint", "coordinates": place, "strength": 1.0}
    if magnetic:
        entry |= {"__class__": "TxMagneticDipole", "length": 1.0}  # a loop of 1 m²
    elif length:
        entry |= {"__class__": "TxElectricDipole", "length": length, "strength": 1 / length}
    return entry


def _relative_stations(survey: Survey) -> tuple[Survey, dict[str, str]]:
    """Make a station of each place that a towed receiver has relative to the source.

    Return also the name of the towed receiver that each such station stands for.
    """
    data, towed = survey.data, survey.data.towed
    if not towed.any():
        return survey, {}
    track = data.track.copy()
    track[:, :3] -= places_of(data.source)[:, [1, 0, 2]]
    stations = as_stations(survey.with_data(track=track.round(7)), each_shot=False)
    names = (each.receivers.name[each.data.receiver[towed]] for each in (stations, survey))
    return stations, dict(zip(*names, strict=True))


def write_emg3d(path: Path, survey: Survey) -> list[str]:
    """Write a survey, and return notes on what the format cannot hold."""
    survey, notes = reduced(survey, phaseless=False)
    survey, towed = _relative_stations(survey)
    data = survey.data
    first, source = distinct_sources(survey)
    sensors, sensor = sensors_of(survey)
    frequencies, frequency = np.unique(data.frequency, return_inverse=True)
    shape = len(first), len(sensors), len(frequencies)
    check_entries(path, int(np.prod(shape)), "combinations of source, sensor and frequency")
    scale = np.where(data.magnetic, _H_SIGN / mu_0, 1)
    arrays = {"observed": data.value * scale}
    if np.isfinite(data.std).any():
        arrays["standard_deviation"] = data.std * np.abs(scale)
        if count := np.isnan(data.std).sum():
            notes.append(f"{count:,} data without a std get NaN for it")
    if not survey.has_values:
        arrays[_WANTED] = np.ones(len(data))
    for name, values in arrays.items():
        arrays[name] = np.full(shape, np.nan * values[0])
        arrays[name][source, sensor, frequency] = values

    wires = data.source[first]
    places = _coordinates(places_of(wires), wires)
    entries = map(_source_entry, places, wires.length.tolist(), wires.magnetic)
    sources = {f"Tx-{k}": entry for k, entry in enumerate(entries, 1)}
    keys = identifiers(sensors.station + "-" + sensors.label, r"[^A-Za-z0-9.-]+", longest=80)
    places = _coordinates(sensors.place, sensors.as_wires())
    kinds = np.where(sensors.magnetic, _MAGNETIC, _ELECTRIC).tolist()
    receivers = {
        key: {"__class__": kind, "coordinates": place, "relative": station in towed}
        for key, kind, place, station in zip(keys, kinds, places, sensors.station, strict=True)
    }
    stated = np.c_[sensors.station, sensors.label, sensors.angles].tolist()
    lines = {name: line for name, line in zip(sources, data.line[first], strict=True) if line}
    if lines or survey.crs:
        notes.append("the lines' names and the crs are kept beside the survey, unread by emg3d")
    lengths = {key: size for key, size in zip(keys, sensors.length.tolist(), strict=True) if size}
    if lengths:
        notes.append(
            "the sensors' lengths are kept beside the survey, and emg3d takes them as points"
        )
    ours = {
        "receivers": dict(zip(keys, stated, strict=True)),
        "lengths": lengths,
        "towed": towed,
        "h_sign": _H_SIGN,
        "lines": lines,
        "crs": survey.crs,
        "count": len(data),
    }
    numbered = {f"f-{k}": value for k, value in enumerate(frequencies.tolist(), 1)}
    tree = {"sources": sources, "receivers": receivers, "frequencies": numbered, "data": arrays}
    root = {"survey": {"__class__": "Survey"} | tree, OURS: json.dumps(ours), "_format": "1.0"}
    write_tree(path, root)
    return notes
