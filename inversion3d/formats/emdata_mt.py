"""The magnetotelluric rows of an EMData file.

MARE2DEM's TE mode is Zxy, its TM mode is Zyx, and its tipper is Ty. Impedances are in Ω, and follow
exp(+iωt) whatever the file's phase convention is. A TM phase is that of −Zyx, so that it lies in
the first quadrant, while the real and imaginary parts are those of Zyx itself.
"""

import logging

import numpy as np

from inversion3d.arrays import Array
from inversion3d.formats.emdata_blocks import Entries
from inversion3d.formats.emdata_dipoles import read_mt_receivers
from inversion3d.formats.emdata_rows import (
    AMPLITUDE,
    ERROR,
    LOG,
    PHASE,
    RECEIVER,
    SOURCE,
    TYPE,
    DataBlock,
    DataRows,
)
from inversion3d.formats.left_out import LeftOut
from inversion3d.formats.mt_surveys import TX, ZXX, ZYX, impedance_size, mt_survey
from inversion3d.formats.sensors import places_of
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

# The type codes [quantity, channel of MT_CHANNELS]. An impedance's amplitude is an apparent
# resistivity. MARE2DEM computes none of Zxx and Zyy, but reserves their codes.
_CODES = [
    [111, 113, 115, 117, 0, 133],
    [112, 114, 116, 118, 0, 134],
    [101, 103, 105, 107, 0, 135],
    [102, 104, 106, 108, 0, 136],
    [121, 123, 125, 127, 0, 0],
]
MT_TYPE_CODES = np.pad(_CODES, [(0, 0), (ZXX, 0)])  # [quantity, channel of CHANNEL_LABELS]


class _MtRows(DataRows):
    """The checked rows of MT data. Their "transmitter" is the receiver that gives them H."""

    codes = MT_TYPE_CODES

    def _check_numbers(self, counts: list[tuple[str, int]]) -> None:
        table = self._table
        table[:, SOURCE] = np.where(table[:, SOURCE] <= 0, table[:, RECEIVER], table[:, SOURCE])
        super()._check_numbers(counts)

    def to_impedances(self, frequencies: Array) -> None:
        """Turn apparent resistivities into |Z|, and TM phases into those of Zyx."""
        value, error = self._table[:, self._value], self._table[:, ERROR]
        unit = impedance_size(np.ones(1), frequencies[self.numbers[:, 0]])
        linear = (self._quantity == AMPLITUDE) & (self.channel < TX)
        if self._has_values:
            cause = "{:g} cannot be an apparent resistivity"
            self._refuse(linear & (value == 0), cause, self._value)
        error[linear] *= unit[linear] / (2 * np.sqrt(value[linear]))
        value[linear] = unit[linear] * np.sqrt(value[linear])
        logarithmic = self._quantity == LOG
        error[logarithmic] /= 2
        value[logarithmic] = value[logarithmic] / 2 + np.log10(unit[logarithmic])
        value[(self._quantity == PHASE) & (self.channel == ZYX)] -= 180

    def join_sensors(self) -> None:
        """Let each row's H be that of its own receiver."""
        self._table[:, SOURCE] = self._table[:, RECEIVER]


def read_mt_rows(entries: Entries, block: DataBlock, version: str) -> tuple[Survey, LeftOut]:
    """Return the survey in a block of MT rows, and how many of them are left out, by reason."""
    frequencies = entries.frequencies("mt frequencies")
    sites, listed = read_mt_receivers(entries, version)
    known = np.isin(block.table[:, TYPE], MT_TYPE_CODES[MT_TYPE_CODES > 0])
    counts = [("MT frequency", len(frequencies)), *2 * [("MT receiver", len(sites))]]
    rows = _MtRows(entries.path, block.select(known), counts)
    if not known.all():
        types = ", ".join(f"{code:g}" for code in np.unique(block.table[~known, TYPE])[:6])
        rows.left_out[f"rows of no impedance or tipper (type {types})"] = int((~known).sum())

    rows.drop_lost(2, "receiver", listed.lost, listed.line)
    # Some files list a site twice, once for E and once for H.
    stand = np.nan_to_num(np.c_[places_of(sites), sites.pose])
    _, magnetic, electric = rows.numbers.T
    hybrid = (np.abs(stand[magnetic] - stand[electric]) > 0.011).any(axis=1)
    rows.drop(hybrid, "rows whose magnetic field is that of another receiver")
    rows.join_sensors()
    rows.to_impedances(frequencies)

    first, value, std, alone = rows.paired()
    frequency, _, site = rows.numbers[first].T
    if listed.calibrated[site].any():
        log.warning(f"{entries.path}: SolveStatic is not used: calibration.static_shift decides")
    channel, lines = rows.channel[first], rows.lines[first]
    mt = mt_survey(sites, site, frequencies[frequency], channel, value, std, lines, alone)
    lengths = np.where(channel < TX, listed.length[site], 0.0)
    left_out = {f"magnetotelluric {reason}": count for reason, count in rows.left_out.items()}
    return mt.with_data(sensor_length=lengths), left_out
