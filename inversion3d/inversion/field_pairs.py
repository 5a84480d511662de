"""Chooses the two fields whose product is each datum's row of the approximate Jacobian.

One is the field of the datum's sensor, driven as a source, and the other that of its source. Many
data share each of them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth.frame import Frame
from inversion3d.earth.model import Earth
from inversion3d.inversion.thinning import Thinned
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.node_fields import FieldTask, NodeField
from inversion3d.modelling.plane_waves import six_sensors
from inversion3d.modelling.wiring import (
    as_dipoles,
    moment_factor,
    receiver_places,
    sensor_lengths,
    source_dipoles,
    upright,
)
from inversion3d.survey.grouping import first_rows, groups, labels, spread_out
from inversion3d.survey.impedances import Transfer
from inversion3d.survey.rotation import receiver_axes
from inversion3d.survey.scales import usual_spacing

_FAINT = 0.12  # A direction that holds less than this share of a receiver's signal gets no dipole.
# A towed dipole borrows another's field if they differ by less than this in place and in depth, as
# shares of the kept shots' spacing, and by less than this angle in radians.
_NEARBY, _SAME_DEPTH, _SAME_WAY = 0.8, 0.08, 0.2


class FieldPairs:
    """The fields that the thinned data need, along the axes of `frame`.

    `slopes` are the data's by their fields [case, datum, 3], for any pose that they may get.
    `wanted` designs each task in an earth. The tasks' fields follow each other in one list, in
    which `sensor` and `source` give each datum's. They are −1 for one that is solved in a section.
    """

    def __init__(self, thinned: Thinned, frame: Frame, slopes: Array) -> None:
        self._survey, self._frame = thinned.survey, frame
        data = self._survey.data
        self.wanted: list[Callable[[Earth], FieldTask]] = []
        self.solves = self._fields = 0
        self.sensor, self.source = np.full((2, len(data)), -1)
        self._axes = np.zeros((len(data), 3, 3))  # [datum, its sensor's dipole, field's component]
        self._places = frame.points_from_map(receiver_places(self._survey))
        self._natural = np.flatnonzero(data.natural)
        self._combined: dict[int, Array] = {}  # by task: an MT datum for each of its dipoles
        self._dipole, self._site = np.zeros((2, len(self._natural)), int)
        if len(fixed := np.flatnonzero(data.fixed & ~thinned.sectioned)):
            self._add_fixed(fixed, slopes)
        if len(towed := np.flatnonzero(data.towed)):
            self._add_towed(towed, thinned.spacing)
        if len(self._natural):
            self._add_natural()

    def _add(self, design: Callable[[Earth], FieldTask], solves: int, fields: int = 1) -> int:
        """Add a task, and return the number of its first field."""
        self.wanted.append(design)
        self.solves += solves
        self._fields += fields
        return self._fields - fields

    def _add_fixed(self, fixed: Array, slopes: Array) -> None:
        data, places = self._survey.data[fixed], self._places[fixed]
        wires, wire = source_dipoles(data.source)
        wires = wires.seen_from(self._frame)
        for rows in groups(data.receiver, data.frequency, data.magnetic.astype(int)):
            axes = _spanning(slopes[:, fixed[rows]].reshape(-1, 3))
            self._axes[fixed[rows], : len(axes)] = axes
            same = np.full(len(axes), rows[0])
            direction = self._frame.vectors_from_map(upright(axes))
            poles = Dipoles(places[same], direction, np.zeros(len(axes)), data.magnetic[same])
            plan = data.frequency[rows[0]], poles, wires.centre[wire[rows]]
            self.sensor[fixed[rows]] = self._add(partial(FieldTask.planned, *plan), len(axes))
        for rows in groups(wire, data.frequency):
            plan = data.frequency[rows[0]], wires[wire[rows[:1]]], places[rows]
            self.source[fixed[rows]] = self._add(partial(FieldTask.planned, *plan), 1)

    def _add_towed(self, towed: Array, spacing: float) -> None:
        """Solve for a few of the sources and sensors. The others take such a field, shifted."""
        data, each = self._survey.data[towed], np.arange(len(towed))
        along = upright(receiver_axes(data.track[:, 3:])[each, data.axis])
        lengths = sensor_lengths(self._survey)[towed]
        sensors = Dipoles(receiver_places(self._survey)[towed], along, lengths, data.magnetic)
        dipoles = Dipoles.joined([as_dipoles(data.source), sensors]).seen_from(self._frame)
        partners, frequency = np.roll(dipoles.centre, len(towed), 0), np.tile(data.frequency, 2)
        way = dipoles.direction[:, :, None] * dipoles.direction[:, None]  # the same if reversed
        points = np.c_[
            dipoles.centre / (spacing * np.array([_NEARBY, _NEARBY, _SAME_DEPTH])),
            way.reshape(-1, 9) / (np.sqrt(2) * _SAME_WAY),
            dipoles.length / spacing,
            10 * labels(frequency, dipoles.magnetic),
        ]
        kept, lender = spread_out(points, 1.0)
        shift = (dipoles.centre - dipoles.centre[kept[lender]]) * [1, 1, 0]
        field = np.empty(len(dipoles), int)
        for members in groups(lender):
            own, place = kept[lender[members[:1]]], labels(*shift[members].round().T)
            shifts = shift[members[first_rows(place)], :2]
            plan = frequency[own[0]], dipoles[own], partners[members] - shift[members]
            first = self._add(partial(FieldTask.planned, *plan, shifts=shifts), 1, len(shifts))
            field[members] = first + place
        self.source[towed], self.sensor[towed] = field.reshape(2, -1)
        sense = np.sign(np.sum(dipoles.direction * dipoles.direction[kept[lender]], axis=1))
        self._axes[towed, 0, data.axis] = sense.reshape(2, -1).prod(axis=0)

    def _add_natural(self) -> None:
        """Solve for the plane waves, and for one sum of a site's sensors for each row of Z."""
        natural = self._natural
        data, places = self._survey.data[natural], self._places[natural]
        on_map, spacing = receiver_places(self._survey)[natural], usual_spacing(places[:, :2])
        for rows in groups(data.receiver, data.frequency):
            self._dipole[rows] = labels(data.slot[rows])
            self._combined[len(self.wanted)] = combined = rows[first_rows(self._dipole[rows])]
            sensors = six_sensors(on_map[rows[:1]]).seen_from(self._frame)
            design = partial(FieldTask.natural, "site", data.frequency[rows[0]], sensors, spacing)
            self.sensor[natural[rows]] = self._add(design, len(combined))
        for rows in groups(data.frequency):
            self._site[rows] = labels(data.receiver[rows])
            sensors = six_sensors(on_map[rows[first_rows(self._site[rows])]])
            plan = data.frequency[rows[0]], sensors.seen_from(self._frame), spacing
            self.source[natural[rows]] = self._add(partial(FieldTask.natural, "waves", *plan), 2)

    def _transfer(self, field: Array, pose: Array) -> Transfer:
        natural = replace(self._survey, data=self._survey.data[self._natural])
        return natural.transfer(field[self._natural], pose)

    def drives(self, field: Array, pose: Array) -> dict[int, Array]:
        """Return, by task, the strengths [dipole, sensor] with which MT sites' sensors are driven.

        Zxx and Zxy both change as Ex − Zxx Hx − Zxy Hy does, so that sum is one dipole.
        """
        if not self._combined:
            return {}
        sensing = self._transfer(field, pose).sensing / np.repeat([1, mu_0], 3)
        return {task: sensing[rows] for task, rows in self._combined.items()}

    def strengths(self, field: Array, pose: Array, solved: list[NodeField]) -> Array:
        """Return the weight [datum, sensor's dipole, source's dipole] of each product of fields."""
        data = self._survey.data
        strengths = np.zeros((len(data), 3, 1 + bool(self._combined)), complex)
        slopes = self._survey.slopes(field[:, :3], pose)
        slopes *= np.reshape(moment_factor(data.source.magnetic, data.frequency), (-1, 1))
        strengths[..., 0] = np.einsum("nki,ni->nk", self._axes, slopes)
        if self._combined:
            sources = zip(self.source[self._natural], self._site, strict=True)
            level_h = np.array([solved[source].level_h[site] for source, site in sources])
            waves = self._transfer(field, pose).waves[:, None]
            strengths[self._natural, self._dipole] = (waves @ np.linalg.inv(level_h))[:, 0]
        return strengths


def _spanning(slopes: Array) -> Array:
    """Return the fewest real unit vectors [axis, 3] that nearly span complex slopes [datum, 3]."""
    values, vectors = np.linalg.eigh((slopes.conj().T @ slopes).real)
    return vectors.T[values >= _FAINT**2 * values[-1]]
