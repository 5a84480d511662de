"""Holds a run file in memory. It is read at one opening, so a running job cannot change it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.text import quoted
from inversion3d.results import stored
from inversion3d.results.residuals import pooled
from inversion3d.results.summary import summary_of
from inversion3d.results.tows import line_names

Group = dict[str, Array]

_READ_AS_STORED = (
    *("model", "migration", "sheet", "layers"),
    *("data", "held_back", "mt_data", "mt_held_back"),
)
_NAMED_BY_USER = "receiver", "line", "MT site"
_MOST_OFFERED = 20  # names, in the message for one that the run lacks


@dataclass(frozen=True, eq=False)
class Contents:
    """A run file's attributes, summary and groups. A group that the file lacks is empty."""

    path: Path
    attributes: dict[str, Any]
    summary: dict[str, Any]
    model: Group
    start: Group  # the starting rho_h and rho_v, if the run has moved from them
    migration: Group
    sheet: Group
    layers: Group
    receivers: Group
    data: Group  # of a controlled source; without rows in a run of MT alone
    history: Group  # without the models
    channels: Group
    anomalies: Group  # without columns if the run was not appraised
    held_back: Group  # with the columns of `data`
    mt_data: Group
    mt_held_back: Group
    navigation: Group  # a row for each shot

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the run file at a path, or raise an InputError that says why it cannot be read."""

        def read(file: h5py.File) -> tuple[dict[str, Any], dict[str, Any], dict[str, Group]]:
            summary = summary_of(file)
            groups = {name: stored.read_arrays(file.get(name, {})) for name in _READ_AS_STORED}
            moved = stored.RESISTIVITIES if summary["iterations"] else ()
            groups["start"] = {name: file["history"][name][0] for name in moved}
            groups["receivers"] = stored.receiver_columns(file)
            groups["channels"] = stored.channel_columns(file)
            groups["anomalies"] = stored.anomaly_columns(file)
            groups["navigation"] = stored.navigation_columns(file)
            groups["history"] = stored.history_columns(file)
            return dict(file.attrs), summary, groups

        attributes, summary, groups = stored.read_run(path, read)
        return cls(path, attributes, summary, **groups)

    @property
    def crs(self) -> str:
        """The coordinate reference system as the user named it, or empty text."""
        return self.summary["crs"] or ""

    @property
    def observed(self) -> bool:
        """Whether the data have values to set the predictions against."""
        return self.summary["rms"] is not None

    @property
    def appraised(self) -> bool:
        """Whether the run has error bars, a depth of investigation and a table of anomalies."""
        return self.summary["anomalies"] is not None

    @property
    def of_conductors(self) -> bool:
        """Whether it is an appraised image of crystalline rock, with no resistors sought."""
        return self.appraised and not self.summary["resistors_sought"]

    @property
    def has_csem(self) -> bool:
        """Whether there are data of a controlled source."""
        return len(self.data["std"]) > 0

    @cached_property
    def all_data(self) -> Group:
        """The CSEM data and then the MT data, in the columns that they share."""
        return pooled([self.data, self.mt_data])

    @cached_property
    def fixed(self) -> Array:
        """The numbers of the receivers that are not towed, which alone have a place and a pose."""
        return np.flatnonzero(~self.receivers["towed"])

    @cached_property
    def towed(self) -> Array:
        """Whether each row of `data` is of a towed receiver."""
        towed = self.receivers["towed"]
        if not towed.any():
            return np.zeros(len(self.data["std"]), bool)
        return towed[stored.numbered(self.data["receiver"], self.receivers["name"])]

    @property
    def solved_parts(self) -> list[str]:
        """Those of heading, pitch, roll and clock that were solved for any receiver."""
        return [part for part in stored.POSE_COLUMNS if self.receivers[f"{part}_solved"].any()]

    @cached_property
    def receiver_rms(self) -> Array:
        """Each receiver's rms without outliers, or NaN if it has none."""
        return np.array([row["rms"] for row in self.summary["receivers"]], float)

    @cached_property
    def sources(self) -> Array:
        """Each datum's source position in metres, as easting + i northing."""
        return self.data["tx_easting"] + 1j * self.data["tx_northing"]

    @cached_property
    def sensors(self) -> Array:
        """Each datum's receiver position, likewise."""
        return self.data["rx_easting"] + 1j * self.data["rx_northing"]

    @cached_property
    def offset(self) -> Array:
        """Each datum's horizontal distance from receiver to source, in metres."""
        data = self.data
        return np.hypot(*(data[f"tx_{n}"] - data[f"rx_{n}"] for n in ("easting", "northing")))

    @cached_property
    def by_tow(self) -> Group:
        """`data`, with a line's name made up for each tow that has none."""
        return self.data | {"line": line_names(self.data)}

    def course(self, part: str) -> Array:
        """Return one part of the poses as [iteration, receiver], ending at the final values."""
        values = self.history[part]  # Stored headings are unwrapped, and may be whole turns off.
        return values - 360 * np.round((values[-1] - self.receivers[part]) / 360)

    def require(self, noun: str, name: Any, known: Collection[Any]) -> None:
        """Raise an InputError that lists the known volumes, lines or such, unless `name` is one."""
        if name not in known:
            names = [quoted(each) if noun in _NAMED_BY_USER else str(each) for each in known]
            if len(names) > _MOST_OFFERED:
                names[_MOST_OFFERED:] = ["…"]
            offered = ", ".join(names) or "none"
            raise InputError(f"{self.path}: has no {noun} {quoted(name)}; it has {offered}")
