"""Takes a run's predicted magnetotelluric data out of its file."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.mt_surveys import mt_survey
from inversion3d.results.stored import numbered, read_arrays, read_run
from inversion3d.survey.grouping import first_rows
from inversion3d.survey.records import CHANNEL_LABELS, TRACK, Receivers
from inversion3d.survey.survey import Survey


def predicted_mt(path: Path, crs: str) -> Survey:
    """Return the MT data of a run, with its predictions as their values."""

    def read(file: h5py.File) -> Survey | None:
        return _survey(read_arrays(file["mt_data"])) if "mt_data" in file else None

    mt = read_run(path, read)
    if mt is None:
        raise InputError(f"{path}: has no MT data, and only those are exported in this format")
    if not mt.has_values:
        raise InputError(f"{path}: has no predictions of its MT data yet")
    return replace(mt, crs=crs)


def _survey(columns: dict[str, Array]) -> Survey:
    site = numbered(columns["receiver"], dict.fromkeys(columns["receiver"].tolist()))
    first = first_rows(site)
    sites = Receivers.placed(
        columns["receiver"][first], *(columns[f"rx_{n}"][first] for n in TRACK)
    )
    unknown = np.full(len(site), np.nan)
    value = columns.get("predicted_real", unknown) + 1j * columns.get("predicted_imag", unknown)
    return mt_survey(
        sites,
        site,
        columns["frequency"],
        numbered(columns["channel"], CHANNEL_LABELS),
        value,
        columns["std"],
        file_line=np.zeros(len(site), int),
        amplitude_only=columns.get("amplitude_only", np.zeros(len(site))).astype(bool),
    )
