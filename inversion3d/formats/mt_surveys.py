"""What the readers and writers of magnetotelluric (MT) data share: units, and the surveys' shape.

An impedance is in Ω, with E = Z H, and a tipper has Hz = T H. Both are in the site's right-handed
axes with z down, and follow exp(+iωt). A half-space then has Zxy at 45° and Zyx at −135°.
"""

from dataclasses import replace

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.left_out import LeftOut
from inversion3d.survey.survey import CHANNEL_LABELS, MT_CHANNELS, Data, Receivers, Sources, Survey

ZXX, ZXY, ZYX, ZYY, TX, TY = map(CHANNEL_LABELS.index, MT_CHANNELS)
FIELD_UNIT = 1000 * mu_0  # Ω in one (mV/km)/nT
MT_ROWS = "magnetotelluric rows"  # the reason under which they are left out


class OnlyMagnetotelluricError(InputError):
    """A file holds nothing to use but MT data, and they were not asked for."""

    def __init__(self, place: object, left_out: LeftOut) -> None:
        counts = ", ".join(f"{count} {reason}" for reason, count in left_out.items())
        super().__init__(
            f"{place}: the survey is empty: no CSEM data ({counts}); it holds only MT data, which"
            " survey.magnetotellurics = true uses"
        )
        self.left_out = left_out


def impedance_size(resistivity: Array, frequency: Array) -> Array:
    """Return |Z| = √(ω μ₀ ρa) of an apparent resistivity in Ωm."""
    return np.sqrt(2 * np.pi * frequency * mu_0 * resistivity)


def apparent_resistivity(impedance: Array, frequency: Array) -> Array:
    """Return ρa = |Z|² / (ω μ₀), in Ωm."""
    return np.abs(impedance) ** 2 / (2 * np.pi * frequency * mu_0)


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


def holding(mt: Survey) -> Survey:
    """Return a survey that has no CSEM data, and these MT data if there are any."""
    return replace(mt.select(np.empty(0, int)), mt=mt if len(mt.data) else None)
