"""The table of magnetotelluric data, which has one datum a row."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.rotation import ANGLES, POSE
from inversion3d.survey.survey import CHANNEL_LABELS, Survey

_PLACE = "rx_easting", "rx_northing", "rx_depth"
_ANGLES = tuple(f"rx_{name}" for name in POSE[ANGLES])


def mt_columns(mt: Survey) -> dict[str, Array]:
    """Return the table's columns, with NaN for what is unknown.

    A datum that is `amplitude_only` has its amplitude as `real`, and 0 as `imag`.
    """
    data, sites = mt.data, mt.receivers[mt.data.receiver]
    return {
        "receiver": sites.name,
        **{name: getattr(sites, name.removeprefix("rx_")) for name in _PLACE},
        **dict(zip(_ANGLES, sites.pose[:, ANGLES].T, strict=True)),
        "frequency": data.frequency,
        "channel": np.take(CHANNEL_LABELS, data.channel),
        "real": data.value.real,
        "imag": data.value.imag,
        "std": data.std,
        **({"amplitude_only": data.amplitude_only} if data.amplitude_only.any() else {}),
    }
