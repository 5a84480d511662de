"""Gathers a survey's channels into vectors of E and B, and rotates them to other axes."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import groups, labels, repeats
from inversion3d.survey.rotation import HEADING, TILTS, angles_of, direction, receiver_axes
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers


@dataclass(frozen=True, eq=False)
class Vectors:
    """A survey's data as vectors: each is the E or B of one source, receiver and frequency."""

    rows: Array  # [vector, axis]: the survey's row, or −1 for a channel that is missing
    first: Array  # one row of each vector
    of_row: Array  # each row's vector
    value: Array  # [vector, axis]; 0 where missing
    std: Array

    @classmethod
    def of(cls, survey: Survey) -> "Vectors":
        """Gather the survey's rows. A channel that was recorded twice starts another vector."""
        data = survey.data
        keys = data.receiver, line_numbers(data), data.frequency, data.magnetic + 2 * data.ellipse
        sample = labels(*keys, data.source.distinct()[1])
        vector = labels(sample, repeats(3 * sample + data.axis))
        rows = np.full((vector.max() + 1, 3), -1)
        rows[vector, data.axis] = np.arange(len(data))
        value, std = (np.where(rows >= 0, column[rows], 0) for column in (data.value, data.std))
        return cls(rows, rows.max(axis=1), vector, value, std)

    @property
    def paired(self) -> Array:
        """Which vectors have both horizontal channels."""
        return self.rows[:, :2].min(axis=1) >= 0


def _turned_axes(survey: Survey, heading: Array, old: Array) -> Array:
    """Return the axes [receiver, axis, 3] that `rotate` gives to receivers with `old` axes."""
    pose, channels = survey.receivers.pose, survey.channels
    turned = np.isfinite(heading + pose[:, HEADING]) & survey.paired & ~survey.towed
    # Levelling needs the tilts, and the vertical channel of each field that was recorded. The
    # other receivers turn about their own z, and keep the tilt that is left.
    levelled = (channels[..., 2] == channels.any(axis=2)).all(axis=1)
    levelled &= np.isfinite(pose[:, TILTS]).all(axis=1)
    z = np.where(levelled[:, None], [0, 0, 1], old[:, 2])
    x = np.cross(direction(np.nan_to_num(heading) + 90, np.zeros(len(pose))), z)
    x *= np.sign(z[:, [2]]) / np.linalg.norm(x, axis=1, keepdims=True)
    return np.where(turned[:, None, None], np.stack([x, np.cross(z, x), z], axis=1), old)


def rotate(survey: Survey, heading: Array) -> Survey:
    """Return the survey as receivers with x at these headings and true clocks would record it.

    They are also level, where the vertical channels allow that. A NaN leaves a receiver's axes as
    they are, and so are a towed receiver's. Rows that lack a channel or a phase which their
    rotation needs are left out. The channels' errors are taken to be independent.
    """
    data, pose = survey.data, survey.receivers.pose
    vectors = Vectors.of(survey)
    old = receiver_axes(np.nan_to_num(pose))
    new = _turned_axes(survey, heading, old)
    mixing = (new @ old.swapaxes(1, 2)).round(12)[data.receiver[vectors.first]]
    whole = (vectors.rows >= 0) & ~data.amplitude_only[vectors.rows]
    mixed = (mixing != 0) & ~np.eye(3, dtype=bool)  # what each channel takes from the others
    usable = ~mixed.any(axis=2) | (whole & ~(mixed & ~whole[:, None]).any(axis=2))
    place = vectors.of_row, data.axis  # of each row, in an array [vector, axis]

    value = np.einsum("nij,nj->ni", mixing, vectors.value)[place]
    value *= survey.delays(-np.nan_to_num(pose))  # This undoes the clocks' errors.
    value = np.where(data.amplitude_only, data.value, value)
    std = np.sqrt(np.einsum("nij,nj->ni", mixing**2, vectors.std**2))[place]
    terms = np.where(vectors.rows[..., None] >= 0, data.terms[vectors.rows], 0)
    rotated = survey.with_data(value=value, std=std, terms=np.sqrt(mixing**2 @ terms**2)[place])

    pose = np.where(np.isnan(pose), np.nan, np.c_[angles_of(new).round(9), np.zeros(len(pose))])
    pose[:, HEADING] %= 360
    # The sensors still lie as they did. Levelling mixes all three, which a turn cannot describe.
    further = np.nan_to_num(survey.receivers.heading - pose[:, HEADING])[:, None]
    turn = (survey.receivers.turn + further).round(9) % 360
    rotated = rotated.with_receivers(pose=pose, pose_std=np.nan * pose, turn=turn)
    return rotated.select(usable[place])


def nearest_rows(survey: Survey) -> Array:
    """Return the row of each receiver's datum with the shortest offset."""
    offset = survey.offset
    return np.array([rows[offset[rows].argmin()] for rows in groups(survey.data.receiver)])
