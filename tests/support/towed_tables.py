"""Survey tables of a towed array and of seabed receivers, as DataFrames."""

import numpy as np
import pandas as pd

from inversion3d.formats.in_memory import InMemory
from inversion3d.formats.surveys import read_survey


def read_frame(frame):
    return read_survey(InMemory("survey", frame))[0]


def _rows(name, shots, step, course, start):
    """Return one receiver's rows, at two frequencies, without its place."""
    along = step * np.arange(shots).repeat(2)
    values = np.random.default_rng(list(name.encode())).uniform(1e-12, 2e-12, (2, len(along)))
    columns = {
        "receiver": name,
        "line": f"L{course}",
        "tx_easting": 500_000 + start[0] + along * np.sin(np.radians(course)),
        "tx_northing": 6_000_000 + start[1] + along * np.cos(np.radians(course)),
        "tx_depth": 40.0,
        "tx_azimuth": float(course),
        "frequency": np.tile([0.5, 2.0], shots),
        "channel": "Ex",
        "real": values[0],
        "imag": -values[1],
        "std": 5e-14,
    }
    return pd.DataFrame(columns)


def towed_frame(shots=6, step=100, course=30, start=(0, 0), wander=2, offsets=None):
    """Return receivers at these offsets astern, whose places wander by so many metres."""
    parts, random = [], np.random.default_rng(course)
    for name, offset in (offsets or {"near": 300, "far": 700}).items():
        rows = _rows(name, shots, step, course, start)
        noise = random.normal(size=(6, shots)).repeat(2, axis=1)
        rows["rx_easting"] = (
            rows.tx_easting - offset * np.sin(np.radians(course)) + wander * noise[0]
        )
        rows["rx_northing"] = (
            rows.tx_northing - offset * np.cos(np.radians(course)) + wander * noise[1]
        )
        rows["rx_depth"] = 45 + wander * noise[2]
        rows["rx_heading"], rows["rx_pitch"], rows["rx_roll"] = course + noise[3], *noise[4:]
        parts.append(rows)
    return pd.concat(parts, ignore_index=True)


def seabed_frame(shots=6, step=100, course=30):
    """Return two receivers on the seabed, which record the same shots as `towed_frame`."""
    pose = {"rx_northing": 6_001_000.0, "rx_depth": 100.0, "rx_heading": 75.0}
    pose |= {"rx_pitch": 0.0, "rx_roll": 0.0}
    parts = [
        _rows(name, shots, step, course, (0, 0)).assign(rx_easting=easting, **pose)
        for name, easting in (("S1", 501_000.0), ("S2", 502_000.0))
    ]
    return pd.concat(parts, ignore_index=True)
