"""Reads MARE2DEM's EMData 2.x files, and its EMResp files, whose responses are read as the values.

Their axes are right-handed with z down. x points along the UTM line's strike, clockwise from north,
and azimuths turn clockwise from x. "lag" phases are exp(−iωt), "lead" ones exp(+iωt).

With `Reciprocity Used: yes`, the file's transmitters are the survey's sensors, and its receivers
are the sources. The values are still those that were recorded: MARE2DEM scales the electric field
of a `bdipole` so that it equals the B that an electric source gives at that dipole, and the B of
an `edipole` so that it equals the E that a magnetic source gives there. Without reciprocity, a
`bdipole` has a moment of 1 A m².
"""

import logging
import re
from dataclasses import replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.emdata_blocks import Entries
from inversion3d.formats.emdata_dipoles import VERSIONS, Dipoles, read_dipoles
from inversion3d.formats.emdata_mt import read_mt_rows
from inversion3d.formats.emdata_rows import DataBlock, DataRows
from inversion3d.formats.left_out import LeftOut, in_brackets
from inversion3d.formats.mt_surveys import MT_ROWS, OnlyMagnetotelluricError, holding
from inversion3d.formats.sensors import (
    Sensors,
    assemble,
    places_of,
    wires_between,
)
from inversion3d.formats.text import quoted
from inversion3d.formats.towed_arrays import as_towed
from inversion3d.survey.grouping import first_rows, labels
from inversion3d.survey.records import CHANNELS, Data, Receivers
from inversion3d.survey.rotation import ANGLES, receiver_axes
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)


def read_emdata(entries: Entries) -> tuple[Survey, LeftOut]:
    """Return the survey, and how many of the file's rows are left out, by reason.

    It has the MT data too, if the entries were split with `magnetotellurics`.
    """
    place, title = entries.setting("format", "")
    version = title.partition("_")[2]
    if version not in VERSIONS:
        raise InputError(f"{place}: format {quoted(title)} is not EMData 2.0 to 2.3")
    phases = _choice(entries, "phase convention", "lag", "lead")
    reciprocal = _choice(entries, "reciprocity used", "no", "yes") == "yes"

    frequencies, dipoles = entries.frequencies("csem frequencies"), read_dipoles(entries, version)
    counts = [
        ("frequency", len(frequencies)),
        ("transmitter", len(dipoles.wires)),
        ("receiver", len(dipoles.receivers)),
    ]
    csem, natural, direct = DataBlock.taken_from(entries, title.startswith("emresp")).by_method()
    left_out = {
        "rows beyond the declared count": entries.surplus.pop("data", 0),
        "direct-current rows": direct,
    }
    rows = DataRows(entries.path, csem, counts)
    del csem  # Rows that are left out then free their memory.
    mt = None
    if entries.magnetotellurics and len(natural.lines):
        mt, unusable = read_mt_rows(entries, natural, version)
        mt = replace(mt, crs=_zone(entries)) if len(mt.data) else None
        left_out |= unusable
    else:
        left_out[MT_ROWS] = len(natural.lines)
    entries.note_strays()
    _drop_unusable(rows, dipoles, reciprocal)
    survey = _csem_survey(entries, rows, frequencies, dipoles, phases, reciprocal)
    left_out = {reason: count for reason, count in (left_out | rows.left_out).items() if count}
    if survey is not None:
        return replace(survey, mt=mt), left_out
    if mt is not None:
        return holding(mt), left_out
    if MT_ROWS in left_out:
        raise OnlyMagnetotelluricError(entries.path, left_out)
    kinds = "CSEM or MT" if len(natural.lines) else "CSEM"
    raise InputError(f"{entries.path}: the survey is empty: no {kinds} data{in_brackets(left_out)}")


def _csem_survey(
    entries: Entries,
    rows: DataRows,
    frequencies: Array,
    dipoles: Dipoles,
    phases: str,
    reciprocal: bool,
) -> Survey | None:
    """Return the survey that the CSEM rows make, or None if they hold no datum."""
    first, value, std, alone = rows.paired()
    if not len(first):
        return None
    frequency, source, receiver = rows.numbers[first].T
    data = Data(
        receiver=receiver,
        line=np.full(len(first), "", object),
        source=dipoles.wires[source],
        frequency=frequencies[frequency],
        channel=rows.channel[first],
        value=np.where(alone, value, value.conj()) if phases == "lag" else value,
        std=std,
        file_line=rows.lines[first],
        amplitude_only=alone,
    )
    if not entries.setting("phase convention", "")[1] and np.nan_to_num(value.imag).any():
        log.warning("%s: states no phase convention: lag is assumed, as in MARE2DEM", entries.path)
    if (dipoles.of_wires.calibrated[source] | dipoles.of_receivers.calibrated[receiver]).any():
        log.warning("%s: SolveCorr is not used: calibration.solve decides on gains", entries.path)
    if reciprocal:
        receivers, data = _exchanged(entries, dipoles, data, source)
    else:
        receivers = dipoles.receivers
        lengths = np.where(data.magnetic, 0, dipoles.of_receivers.length[receiver])
        data = replace(data, sensor_length=lengths)
    # Selecting every datum drops the receivers that have none.
    survey = Survey(receivers, data, _zone(entries)).select(np.arange(len(data)))
    return as_towed(survey, entries.path)


def _choice(entries: Entries, name: str, default: str, other: str) -> str:
    """Return the value of an entry that has one of two."""
    place, value = entries.setting(name, default)
    if value not in (default, other):
        raise InputError(f"{place}: the {name} {quoted(value)} is neither {default} nor {other}")
    return value


def _zone(entries: Entries) -> str:
    """Return the UTM zone in words. The format names no datum, so there is no EPSG code to give."""
    found = re.match(r"0*([1-9]\d?)\s*([ns])\b", entries.setting("utm", "")[1])
    return f"UTM zone {found[1]}{found[2].upper()}" if found and int(found[1]) <= 60 else ""


def _drop_unusable(rows: DataRows, dipoles: Dipoles, reciprocal: bool) -> None:
    """Leave out the rows whose geometry is not known, and ellipses of reciprocal fields."""
    of_receivers = dipoles.of_receivers
    if reciprocal:
        rows.drop(rows.channel >= len(CHANNELS), "ellipses of reciprocal fields")
        aimless = np.isnan(dipoles.receivers.pose[:, ANGLES]).any(axis=1)
        of_receivers = replace(of_receivers, lost=of_receivers.lost | aimless)
    rows.drop_lost(1, "transmitter", dipoles.of_wires.lost, dipoles.of_wires.line)
    rows.drop_lost(2, "receiver", of_receivers.lost, of_receivers.line)


def _exchanged(
    entries: Entries, dipoles: Dipoles, data: Data, transmitter: Array
) -> tuple[Receivers, Data]:
    """Undo reciprocity, given each datum's transmitter.

    The transmitters at one place become a receiver, which is named after the first of them. Each
    axis of the file's receivers becomes a source, which is magnetic for a channel of B.
    """
    used, sensor = np.unique(transmitter, return_inverse=True)
    wires, listed = dipoles.wires[used], dipoles.of_wires[used]
    place = places_of(wires)
    site = labels(*place.round(2).T)
    station, unknown = listed.name[first_rows(site)][site], np.full((len(used), 3), np.nan)
    sensors = Sensors(station, listed.name, place, wires.direction, wires.magnetic, unknown)
    receivers, receiver, channel, sign = assemble(entries.path, sensors)

    towed = dipoles.receivers
    along = receiver_axes(towed.pose)[data.receiver, data.axis]
    source = replace(
        wires_between(0 * along, along),
        easting=towed.easting[data.receiver],
        northing=towed.northing[data.receiver],
        depth=towed.depth[data.receiver],
        length=np.where(data.magnetic, 0, dipoles.of_receivers.length[data.receiver]),
        magnetic=data.magnetic,
    )
    log.warning(
        f"{entries.setting('reciprocity used', '')[0]}: reciprocity is undone: the file's"
        f" {len(used):,} transmitters make {len(receivers):,} receivers, and its receivers are the"
        " sources"
    )
    value = np.where(data.amplitude_only, data.value, data.value * sign[sensor])
    return receivers, replace(
        data,
        receiver=receiver[sensor],
        source=source,
        channel=channel[sensor],
        value=value,
        sensor_length=wires.length[sensor],
    )
