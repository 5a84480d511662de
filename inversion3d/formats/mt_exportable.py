"""What the writers of magnetotelluric data share: a survey cut down to what a format can hold."""

import numpy as np

from inversion3d.formats.mt_surveys import TX
from inversion3d.survey.rotation import TILTS
from inversion3d.survey.survey import Survey

_RELATIVE_STD, _TIPPER_STD = 0.05, 0.03


def with_every_std(mt: Survey) -> tuple[Survey, list[str]]:
    """Return the survey with a std for each of its values, and a note if any lacked one."""
    data = mt.data
    lacking = np.isnan(data.std) & np.isfinite(data.value)
    if not lacking.any():
        return mt, []
    # The diagonal can vanish, so all four impedances share the scale of the largest.
    size = np.where(data.channel < TX, np.nan_to_num(np.abs(data.value)), 0)
    tensor = np.unique(np.c_[data.receiver, data.frequency], axis=0, return_inverse=True)[1]
    largest = np.zeros(len(data))
    np.maximum.at(largest, tensor, size)
    default = np.where(data.channel < TX, _RELATIVE_STD * largest[tensor], _TIPPER_STD)
    note = (
        f"{lacking.sum():,} MT data without a std are given {100 * _RELATIVE_STD:g} % of the"
        f" largest impedance of their frequency, or {_TIPPER_STD:g} for a tipper"
    )
    return mt.with_data(std=np.where(lacking, default, data.std)), [note]


def level_site_notes(mt: Survey) -> list[str]:
    """Return notes on what is lost in a format that has no tilts and no blank values."""
    notes = []
    if count := (mt.receivers.pose[:, TILTS] != 0).any(axis=1).sum():
        notes.append(f"the tilts of {count} sites are not kept, and their data are not levelled")
    if not mt.has_values:
        notes.append("the survey has no values: zeros stand for them")
    return notes
