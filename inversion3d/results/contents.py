"""A run file in memory. It is read at one opening, so a running job cannot change it midway."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.results.stored import read_arrays, reading, receiver_columns
from inversion3d.results.summary import summary_of
from inversion3d.results.tows import line_names

Group = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Contents:
    """A group that the file lacks is empty."""

    path: Path
    attributes: dict[str, Any]
    summary: dict[str, Any]
    model: Group
    start: Group  # rho_h and rho_v, if the run has moved from them
    migration: Group
    sheet: Group
    layers: Group
    receivers: Group
    data: Group
    history: Group  # without the models
    channels: Group
    held_back: Group  # as `data`

    @classmethod
    def read(cls, path: Path) -> Self:
        with reading(path) as file:
            history, summary = file["history"], summary_of(file)
            moved = ("rho_h", "rho_v") if summary["iterations"] else ()
            migration, sheet, layers, channels, held_back = (
                read_arrays(file.get(name, {}))
                for name in ("migration", "sheet", "layers", "channels", "held_back")
            )
            by_iteration = {
                name: values[:]
                for name, values in history.items()
                if values.ndim <= 2 and (not values.is_scale or name == "iteration")
            }
            return cls(
                path, dict(file.attrs), summary, read_arrays(file["model"]),
                {name: history[name][0] for name in moved}, migration, sheet, layers,
                receiver_columns(file), read_arrays(file["data"]), by_iteration, channels,
                held_back,
            )  # fmt: skip

    @property
    def crs(self) -> str:
        return self.summary["crs"] or ""

    @property
    def observed(self) -> bool:
        """Whether the data have values to set the predictions against."""
        return self.summary["rms"] is not None

    @cached_property
    def receiver_rms(self) -> Array:
        return np.array([row["rms"] for row in self.summary["receivers"]], float)

    @cached_property
    def offset(self) -> Array:
        data = self.data
        return np.hypot(*(data[f"tx_{n}"] - data[f"rx_{n}"] for n in ("easting", "northing")))

    @cached_property
    def by_tow(self) -> Group:
        """`data`, with a line for each tow that has none."""
        return self.data | {"line": line_names(self.data)}

    def course(self, name: str) -> Array:
        """[iteration, receiver]: one part of the poses, ending at the receivers' own values."""
        values = self.history[name]
        return values - 360 * np.round((values[-1] - self.receivers[name]) / 360)


def numbered(values: Array) -> tuple[list[Any], Array]:
    """The distinct values in the order in which they first come, and each one's number."""
    numbers: dict[Any, int] = {}
    index = np.array([numbers.setdefault(value, len(numbers)) for value in values.tolist()])
    return list(numbers), index
