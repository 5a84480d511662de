"""Decides how a run's model is shown, on the page and in figures alike.

That is what is in view, what is faded, where the first slices cut, and where the towlines run.
Lengths are in metres.
"""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from inversion3d.arrays import Array
from inversion3d.plotting.footprint import Footprint
from inversion3d.plotting.mt_depths import beyond_mt, mt_depths
from inversion3d.plotting.quantities import MAPS, QUANTITIES, Limits, Quantity, maps_of, volumes_of
from inversion3d.plotting.shores import Shore
from inversion3d.plotting.tracks import (
    STRAIGHT,
    Towline,
    distances,
    towline,
    towlines_of,
)
from inversion3d.results.anomalies import required
from inversion3d.results.contents import Contents
from inversion3d.results.stored import AXES, RESISTIVITIES
from inversion3d.results.summary import peak_of, rock_cells
from inversion3d.survey.scales import depth_of_offsets

SEA = "#dbe9f4"
VEIL, VEIL_OPACITY = "#ececec", 0.8  # over what the data do not see
FAINT_SHEET = 0.1  # of its greatest resistance: where it is weaker, its depth means nothing

_BODY = 1 / 6, 1 / 6, 1 / 30  # a body that might be resolved, in longest offsets
_IN_VIEW = 0.75  # of the longest offset: the depth that is shown below the seabed
_DEEPER = 1.5  # times the usual view's depth, from which a deep view is offered
_ASIDE = 0.3  # of the deep view's depth: its margin around the survey
_ROUGH_SPAN = 1e4  # the greatest ratio between the ends of a rough quantity's colour scale
_DUSK = 0.15  # of the depth of investigation below the seabed: the span over which colours fade
_LARGE_STD = 0.5, 1.0  # of ln ρ: where the fading by the std begins, and where it is complete
_STD_FADE = 0.4  # the most that a large std fades a cell above the depth of investigation
_BACKGROUND_SHARE, _ABOVE_BACKGROUND = 0.9, 1.5  # a quantile of the ρv seen, and a factor on it
_NAME_WIDTH = 0.06  # as a share of a map's


@dataclass(frozen=True, eq=False)
class Cut:
    """A vertical section: the columns that it crosses, and the receivers near it."""

    title: str
    axis: str  # the label of its horizontal axis
    rows: Array  # the northing index of each column of cells
    columns: Array  # the easting index
    edges: Array  # along it, in metres
    view: tuple[float, float]  # the part to show
    receivers: Array  # their numbers
    along: Array  # their places along it


class Scene:
    """A run with its volumes and maps, and the choices that every picture of it shares.

    Attributes:
        places: The fixed receivers' places, as [receiver, (easting, northing)].
        longest: About the longest offset, which sets the scale of what the data can see. For MT
            alone, it is the offset that would see as deep.
        shore: The land and its coast, if the model has any.
        body: The length, width and thickness of the body by which the fading is judged.
        nearby: How far from a section a receiver may be, and still be drawn on it.
        first: The name of the volume to show first.
    """

    def __init__(self, run: Contents) -> None:
        self.run, self.model = run, run.model
        self.rock = rock_cells(run.model)
        self.volumes = volumes_of(run)
        self.cell_arrays = self.volumes | {"rock": self.rock}  # what exports hold of each cell
        self.maps = maps_of(run)
        self.places = np.c_[run.receivers["easting"], run.receivers["northing"]][run.fixed]
        if run.has_csem:
            self.longest = max(float(np.quantile(run.offset, 0.98)), 150.0)
        else:
            self.longest = mt_depths(run)[0] / _IN_VIEW
        self.shore = Shore.of(run.model)
        self.body = self.longest * np.array(_BODY)
        self.nearby = self.longest / 12
        self.first = "rho_v" if run.has_csem else "rho_h"  # MT hardly sees ρv.
        if run.summary["command"] == "migrate" and run.migration:
            self.first = "image"
        self._margin = 0.0  # that a deep view adds to the ends of its sections

    @cached_property
    def deep(self) -> "Scene | None":
        """The scene with a view of all that MT data reach, if that is much deeper than this one."""
        if not self.run.mt_data or self._margin:
            return None
        top, bottom = self.view["depth"]
        floor = self.run.mt_data["rx_depth"].max()
        reach = float(min(floor + mt_depths(self.run)[1], self.model["depth_edges"][-1]))
        if reach - top < _DEEPER * (bottom - top):
            return None
        deep = copy.copy(self)
        deep.focus, deep._margin = self.focus, _ASIDE * (reach - top)
        deep.view = {"depth": (0.0, reach)}
        for axis in AXES[1:]:
            (low, high), edges = self.view[axis], self.model[f"{axis}_edges"]
            wider = np.clip([low - deep._margin, high + deep._margin], edges[0], edges[-1])
            deep.view[axis] = min(low, float(wider[0])), max(high, float(wider[1]))
        return deep

    @cached_property
    def _coloured(self) -> Array:
        """Flag the cells that the colours span: the rock, but not the far reaches of an MT grid."""
        if not self.run.mt_data:
            return self.rock
        view, inside = (self.deep or self).view, np.zeros_like(self.rock)
        inside[tuple(self.cells(axis, view[axis]) for axis in AXES)] = True
        return self.rock & inside

    def limits(self, name: str) -> Limits:
        """Return the limits of a volume's colours. Its horizontal and vertical kinds share them."""
        either = re.sub("_[hv](?![a-z])", "_[hv]", name)
        pair = [values for other, values in self.volumes.items() if re.fullmatch(either, other)]
        least = min(values.min(where=self._coloured, initial=np.inf) for values in pair)
        greatest = max(values.max(where=self._coloured, initial=-np.inf) for values in pair)
        return _limits(QUANTITIES[name], least, greatest)

    def quantity(self, name: str) -> Quantity:
        """Return how a volume is shown. An appraised image's resistors get colours of their own."""
        if name not in RESISTIVITIES or not self.run.appraised or self.run.of_conductors:
            return QUANTITIES[name]
        if not (seen := self.rock & (self.unseen < 0.5)).any():
            return QUANTITIES[name]
        background = np.quantile(self.model["rho_v"][seen], _BACKGROUND_SHARE)
        return replace(QUANTITIES[name], knee=_ABOVE_BACKGROUND * float(background))

    def fade_of(self, name: str) -> Array:
        """Return the fading of a volume or a map. An appraisal's own are never faded."""
        fade = self.map_fade if name in MAPS else self.fade
        return fade if (QUANTITIES | MAPS)[name].faded else np.zeros_like(fade)

    @cached_property
    def unseen(self) -> Array:
        """Of an appraised run: 0 down to the depth of investigation, and 1 from a little below."""
        reach = self.model["depth_of_investigation"]
        dusk = np.maximum(_DUSK * (reach - self.model["seabed"]), 1e-3)
        return ((self.model["depth"][:, None, None] - reach) / dusk).clip(0, 1).astype("f4")

    @cached_property
    def fade(self) -> Array:
        """Each cell's fading, from 0 to 1.

        An appraised run fades below its depth of investigation, and a little where both ρh and ρv
        have a large std. That of ρv alone is large wherever a thin resistor might lie a layer
        higher or lower, however well the data see it.

        Otherwise it is 0 where an e-fold change of the body would move the data by 10 std in all,
        and 1 where it would move them by less than 1 std.

        Both tests are of thin bodies. MT data see thick ones far deeper, so neither fades what
        lies within their reach. An image of conductors fades below the source's reach.
        """
        if self.run.appraised:
            std = np.minimum(self.model["ln_rho_h_std"], self.model["ln_rho_v_std"])
            doubt = np.interp(std, _LARGE_STD, (0, _STD_FADE)).astype("f4")
            if self.run.of_conductors:
                burial = self.model["depth"][:, None, None] - self.model["seabed"]
                reach = depth_of_offsets(self.run.offset) if self.run.has_csem else 0
                return self.rock * np.maximum(burial > reach, doubt)
            return self.rock * np.maximum(self._spared_by_mt(self.unseen), doubt)
        if "sensitivity" not in self.model:
            return np.zeros(self.rock.shape, "f4")
        effect = self.model["sensitivity"] * np.float32(np.prod(1e-3 * self.body))
        return self.rock * self._spared_by_mt(1 - np.log10(effect.clip(1, 10)))

    def _spared_by_mt(self, fade: Array) -> Array:
        return np.minimum(fade, beyond_mt(self.run)) if self.run.mt_data else fade

    def shown_map(self, name: str) -> tuple[Array, Limits]:
        """Return a map's values, with NaN where they mean nothing, and its colours' limits."""
        values = self.maps[name]
        if name == "sheet_depth":
            strength = self.maps["sheet_resistance"]
            values = np.where(strength >= FAINT_SHEET * strength.max(), values, np.nan)
        least = 0 if name == "sheet_resistance" else np.nanmin(values)
        return values, _limits(MAPS[name], least, np.nanmax(values))

    @cached_property
    def map_fade(self) -> Array:
        """The fading of maps, over [northing, easting].

        It is that of the cells as deeply buried as the strongest resistor, or at half the depth
        that the data reach if that is less.
        """
        burial = self.model["depth"][self.focus[0]] - self.model["seabed"][self.focus[1:]]
        depth = self.model["seabed"] + min(burial, self.longest / 6)
        layer = np.searchsorted(self.model["depth_edges"][1:-1], depth)
        fade = self.unseen if self.run.appraised else self.fade
        return np.take_along_axis(fade, layer[None], 0)[0]

    @cached_property
    def towlines(self) -> list[Towline]:
        """Every towline, in the order of their names."""
        return towlines_of(self.run)

    @cached_property
    def distance(self) -> Array:
        """The distance of each towed datum's source along its line, and NaN for other data."""
        return distances(self.run, self.towlines)

    @cached_property
    def straight_lines(self) -> dict[str, Towline]:
        """The towlines along which a section can be cut, by name, or else a line of MT sites."""
        lines = self.towlines or [towline("", self.places @ [1, 1j])]
        return {line.name: line for line in lines if line.straight}

    @cached_property
    def line(self) -> Towline | None:
        """The longest towline, if the whole survey lies along it."""
        if not self.straight_lines:
            return None
        line = max(self.straight_lines.values(), key=lambda line: line.length)
        _, across = line.coordinates(self._footprint.points)
        return line if np.ptp(across) < STRAIGHT * line.length else None

    @cached_property
    def _footprint(self) -> Footprint:
        return Footprint(self.run, self.places, self.towlines, self.shore, self.longest)

    @cached_property
    def view(self) -> dict[str, tuple[float, float]]:
        """The ends of each axis: the survey with a margin, and down to where no datum reaches."""
        east, north = self._footprint.frame()
        floor = self.model["seabed"][self.cells("northing", north), self.cells("easting", east)]
        bottom = min(self.model["depth_edges"][-1], floor.max() + _IN_VIEW * self.longest)
        bottom = max(bottom, floor.max() + 1)
        top = max(floor.min() - 0.12 * (bottom - floor.min()), 0)
        return {"easting": east, "northing": north, "depth": (float(top), float(bottom))}

    @property
    def spans(self) -> Array:
        """The width of the view to the east and to the north."""
        return np.ptp([self.view["easting"], self.view["northing"]], axis=1)

    @cached_property
    def room_for_names(self) -> bool:
        """Whether the receivers' names can stand on a map without hiding each other."""
        if not len(self.places):
            return False
        apart = np.linalg.norm(self.places[:, None] - self.places, axis=2)
        np.fill_diagonal(apart, np.inf)
        return bool(np.median(apart.min(axis=0)) > _NAME_WIDTH * self.spans.max())

    def cell(self, axis: str, position: float | Array) -> Array:
        """Return the index of the cell that holds each position, or else of the nearest cell."""
        return np.searchsorted(self.model[f"{axis}_edges"][1:-1], position, side="right")

    def cells(self, axis: str, ends: tuple[float, float]) -> slice:
        """Return the cells from one position on an axis to another."""
        first, last = self.cell(axis, np.array(ends))
        return slice(first, last + 1)

    def cell_of(self, anomaly: Mapping[str, Any]) -> tuple[int, ...]:
        """Return the most resistive cell within a layer of the middle of a summary's anomaly."""
        layer, row, column = (int(self.cell(axis, anomaly[axis])) for axis in AXES)
        first = max(layer - 1, 0)
        return (
            first + int(self.model["rho_v"][first : layer + 2, row, column].argmax()),
            row,
            column,
        )

    @cached_property
    def focus(self) -> tuple[int, ...]:
        """The cell in view that most stands out as a resistor, or else one under the receivers.

        Where the data require a resistor, it is in the most significant one.
        """
        if found := required(self.run.summary["anomalies"] or []):
            return self.cell_of(found[0])
        box = tuple(self.cells(axis, self.view[axis]) for axis in AXES)
        rho, rock = self.model["rho_v"][box], self.rock[box]
        if self.first == "image":
            excess = self.volumes["image"][box]
        elif self.run.start:
            excess = rho - self.run.start["rho_v"][box]
        else:  # With no start to compare with, a resistor has over twice its layer's median.
            excess = rho / np.median(rho, axis=(1, 2), keepdims=True) - 2
            excess[~rock.all(axis=(1, 2))] = 0
        score = excess * rock * (1 - 0.5 * self.fade[box])
        if score.max() > 1e-4:
            return tuple(int(k + part.start) for k, part in zip(peak_of(score), box, strict=True))
        places = self.places if len(self.places) else self._footprint.points
        east, north = places[np.hypot(*(places - places.mean(axis=0)).T).argmin()]
        point = sum(self.view["depth"]) / 2, north, east
        return tuple(int(self.cell(axis, x)) for axis, x in zip(AXES, point, strict=True))

    def cut_at(self, axis: str, index: int) -> Cut:
        """Return the section through the cells with one index on the "easting" or "northing"."""
        other = "easting" if axis == "northing" else "northing"
        position = self.model[axis][index]
        count = len(self.model[other])
        cells = {axis: np.full(count, index), other: np.arange(count)}
        fixed = self.run.fixed
        near = fixed[np.abs(self.run.receivers[axis][fixed] - position) <= self.nearby]
        return Cut(
            title=f"{axis.capitalize()} {1e-3 * position:.2f} km",
            axis=other.capitalize(),
            rows=cells["northing"],
            columns=cells["easting"],
            edges=self.model[f"{other}_edges"],
            view=self.view[other],
            receivers=near,
            along=self.run.receivers[other][near],
        )

    def cut_along(self, line: Towline) -> Cut:
        """Return the straight section along a towline."""
        start, unit = line.points[0], line.direction
        ends = self._footprint.ends(line, self.nearby, self._margin)
        crossings = [np.array(ends)]  # distances along the line to the cells' walls
        for k, axis in enumerate(("easting", "northing")):
            if abs(unit[k]) > 1e-9:
                crossings.append((self.model[f"{axis}_edges"] - start[k]) / unit[k])
        edges = np.unique(np.concatenate(crossings).clip(*ends).round(2))
        east, north = (start + np.outer((edges[:-1] + edges[1:]) / 2, unit)).T
        along, across = line.coordinates(self.places)
        near = np.flatnonzero(np.abs(across) <= self.nearby)
        unnamed = "Along the towline" if self.towlines else "Along the sites"
        return Cut(
            title=f"Along line {line.name}" if line.name else unnamed,
            axis=line.axis,
            rows=self.cell("northing", north),
            columns=self.cell("easting", east),
            edges=edges,
            view=ends,
            receivers=self.run.fixed[near],
            along=along[near],
        )


def _limits(quantity: Quantity, least: float, greatest: float) -> Limits:
    """Return the colours' limits for a range of values. A rough quantity's may reach down to 0."""
    if quantity.rough:
        greatest = max(greatest, 1e-9)
        least = max(least, greatest / _ROUGH_SPAN)
    return quantity.limits(float(least), float(greatest))
