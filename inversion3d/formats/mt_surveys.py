"""What the readers and writers of magnetotelluric (MT) data share: units, and the surveys' shape.

An impedance is in Ω, with E = Z H, and a tipper has Hz = T H. Both are in the site's right-handed
axes with z down, and follow exp(+iωt). A half-space then has Zxy at 45° and Zyx at −135°.
"""

import logging
from dataclasses import replace

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.left_out import LeftOut, usable
from inversion3d.survey.grouping import sums
from inversion3d.survey.records import CHANNEL_LABELS, MT_CHANNELS, Data, Receivers, Sources
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

ZXX, ZXY, ZYX, ZYY, TX, TY = map(CHANNEL_LABELS.index, MT_CHANNELS)
FIELD_UNIT = 1000 * mu_0  # Ω in one (mV/km)/nT
MT_ROWS = "magnetotelluric rows"  # the reason under which they are left out


class OnlyMagnetotelluricError(InputError):
    """A file holds nothing to use but MT data, and they were not asked for."""

    def __init__(self, place: object, left_out: LeftOut) -> None:
        counts = ", ".join(f"{count} {reason}" for reason, count in left_out.items())
        super().__init__(
            f"{place}: the survey is empty: no CSEM data ({counts}); it holds only MT data, which"
            " survey.magnetotellurics = true uses in `invert` and `forward`"
        )
        self.left_out = left_out


def impedance_size(resistivity: Array, frequency: Array) -> Array:
    """Return |Z| = √(ω μ₀ ρa) of an apparent resistivity in Ωm."""
    return np.sqrt(2 * np.pi * frequency * mu_0 * resistivity)


def from_polar(size: Array, size_std: Array, phase: Array, phase_std: Array) -> tuple[Array, Array]:
    """Return values and their std, from amplitudes and phases in degrees. NaN is what is unknown.

    The std is the root mean square of those that the amplitude and the phase imply.
    """
    errors = np.array([size_std, size * np.radians(phase_std)])
    known = errors > 0
    with np.errstate(invalid="ignore"):
        std = np.sqrt(np.sum(errors**2, axis=0, where=known) / known.sum(axis=0))
    return size * np.exp(1j * np.radians(np.nan_to_num(phase))), std


def unfolded(phase: Array, site: Array, channel: Array) -> Array:
    """Return phases with those of Zyx in the third quadrant, if a site has most in the first.

    Programs differ in whether they add 180° to them, and no file says so.
    """
    leaning = np.sign(np.nan_to_num(np.cos(np.radians(phase - 45)))) * (channel == ZYX)
    folded = sums(site, leaning, site.max(initial=0) + 1) > 0
    return np.where(folded[site] & (channel == ZYX), phase - 180, phase)


def mt_survey(
    sites: Receivers,
    site: Array,
    frequency: Array,
    channel: Array,
    value: Array,
    std: Array,
    file_line: Array,
    amplitude_only: Array,
) -> Survey:
    """Return the survey of these MT data, without the sites that have none."""
    data = Data(
        receiver=site,
        line=np.full(len(site), "", object),
        source=Sources.absent(sites)[site],
        frequency=frequency,
        channel=channel,
        value=value.astype(complex),
        std=std,
        file_line=file_line,
        amplitude_only=amplitude_only,
    )
    return Survey(sites, data).select(np.arange(len(data)))


def with_values(mt: Survey) -> tuple[Array, Survey, LeftOut]:
    """Return which data have a value, the survey of those, and the count of the others.

    Programs write 0 for what they lack. If all are 0, the file was made for a forward run, and all
    are kept, as NaN.
    """
    value = mt.data.value
    empty = np.isnan(value)
    planned = not value[~empty].any()
    missing = empty if planned else empty | (value == 0)
    keep, left_out = usable(len(value), {"magnetotelluric data without a value": missing})
    if planned:
        unknown = np.full(len(value), complex(np.nan, np.nan))
        mt = mt.with_data(value=unknown, std=unknown.real, amplitude_only=np.zeros_like(keep))
    return keep, mt.select(keep), left_out


def note_quadrants(place: object, mt: Survey) -> None:
    """Warn if most phases of Zxy and Zyx lie where another convention would put them."""
    data = mt.data
    rows = np.isin(data.channel, (ZXY, ZYX)) & ~data.amplitude_only & np.isfinite(data.value)
    value = np.where(data.channel == ZYX, -data.value, data.value)[rows]
    doubts = {
        "the time convention may be exp(−iωt)": (value.real > 0) & (value.imag < 0),
        "z may point up, or a sensor be reversed": (value.real < 0) & (value.imag < 0),
    }
    for doubt, astray in doubts.items():
        if astray.sum() > 0.4 * len(value):
            what = f"{astray.sum():,} of {len(value):,} phases of Zxy and −Zyx"
            log.warning(f"{place}: {what} lie outside 0° to 90°: {doubt}")


def holding(mt: Survey) -> Survey:
    """Return a survey that has no CSEM data, and these MT data if there are any."""
    return replace(mt.select(np.empty(0, int)), mt=mt if len(mt.data) else None)
