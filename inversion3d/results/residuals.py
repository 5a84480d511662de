"""Computes residuals and their rms from a run file's table of data, in memory or in HDF5.

So that `inspect` answers at once, this imports nothing that loads numba or SciPy.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

# The columns that tables of CSEM and of MT data have in common, and that say how they fit
SHARED_COLUMNS = (
    *("receiver", "frequency", "channel", "real", "imag", "std"),
    *("predicted_real", "predicted_imag", "outlier", "reason"),
)


def pooled(tables: Iterable[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join tables of CSEM and MT data in the columns that they share. One may have no columns."""
    tables = [table for table in tables if table]
    names = (name for name in SHARED_COLUMNS if all(name in table for table in tables))
    return {name: np.concatenate([table[name] for table in tables]) for name in names if tables}


def phaseless(data: Mapping[str, Any]) -> np.ndarray:
    """Flag the data that are real numbers, as an ellipse's axes and amplitudes alone are."""
    return (np.nan_to_num(data["imag"][:]) == 0) & (data["predicted_imag"][:] == 0)


def residuals(data: Mapping[str, Any]) -> np.ndarray:
    """Return (observed − predicted) / std as [datum, (real, imag)], NaN where either is lacking."""
    real, imag = (data[part][:] - data[f"predicted_{part}"][:] for part in ("real", "imag"))
    imag[phaseless(data)] = np.nan
    return np.transpose([real, imag]) / data["std"][:][:, None]


def inlier_residuals(data: Mapping[str, Any]) -> np.ndarray:
    """Return the residuals with NaN for the outliers."""
    values = residuals(data)
    if "outlier" in data:
        values[data["outlier"][:] > 0] = np.nan
    return values


def rms_of(values: np.ndarray) -> float:
    """Return the rms of the finite residuals [datum, (real, imag)], or NaN if there is none."""
    return float(rms_by(np.zeros(len(values), int), values, 1)[0])


def rms_by(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the rms of the finite `values` in each of `count` groups of rows, or NaN for none.

    `values` is [datum, (real, imag)], and `group` is each datum's number from 0.
    """
    squares = np.bincount(group, np.nansum(values**2, axis=1), count)
    with np.errstate(invalid="ignore"):
        return np.sqrt(squares / np.bincount(group, np.isfinite(values).sum(axis=1), count))
