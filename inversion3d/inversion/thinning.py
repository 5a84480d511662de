"""Chooses the few data that stand for all in a Hessian, and the dipoles whose fields they need.

Neighbouring source points and harmonics say nearly the same, so one of them serves with the weight
of all.
"""

from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, labels, spread_out, sums
from inversion3d.survey.records import Data, Sources
from inversion3d.survey.survey import Survey

_SPACING = 0.35  # between the sources that are kept, as a share of the depth seen
_MOST_EACH = 1200  # data of one gather, whose compression takes time as the cube of this
_STRETCHING = 1, 1.4, 2, 2.8, 4  # factors on the spacing, which are tried in turn
_HARMONICS, _PERIODS = 1.8, 3.0  # the least ratios between the frequencies that are kept, and MT's
_OFFSETS = 1.15  # the same for the offsets of a towed array
_DECAY = 3  # Near a source, the data and their std fall as this power of the distance.


@dataclass(frozen=True, eq=False)
class Thinned:
    """The data that stand for the others. Each takes its source and frequency from those kept."""

    survey: Survey
    rows: Array  # in the whole survey
    group: Array  # for each datum of the whole survey, the one that stands for it
    weight: Array  # multiplies 1 / std, and so holds the root of the number that each stands for
    gather: Array  # as `gathers` numbers them
    spacing: float  # between the shots of towed arrays that are kept, in metres
    sectioned: Array  # marks the data that are solved in cross-sections

    def stacked(self, residual: Array, field: Array) -> Array:
        """Stack the whole survey's residuals, which are in std, onto the data that stand for them.

        Each is first turned by the phase between the two fields [datum, 3].
        """
        turn = np.einsum("ni,ni->n", field.conj(), field[self.rows][self.group])
        turn[self.survey.data.phaseless[self.group]] = 1
        total = sums(self.group, residual * np.exp(1j * np.angle(turn)), len(self.rows))
        return total / np.sqrt(np.bincount(self.group))


def gathers(survey: Survey) -> Array:
    """Number the sets of data that see the same ground, and so are compressed together.

    Those of a fixed receiver have its number. After all receivers come the pieces of the tows,
    each as long as the array.
    """
    gather, towed = survey.data.receiver.copy(), survey.data.towed
    if towed.any():
        place = survey.data.source.place[towed]
        square = np.round((place - place[0]) / max(survey.offset[towed].max(), 1))
        gather[towed] = len(survey.receivers) + labels(square.real, square.imag)
    return gather


def thin(survey: Survey, in_sections: bool = False) -> Thinned:
    """Keep one datum for each receiver, channel, band of frequencies and stretch of a tow.

    The stretches are longer where a gather would otherwise keep too many data. Data that are
    solved `in_sections` cost so little that more are kept, each with its own source.
    """
    data, gather = survey.data, gathers(survey)
    kinds = [
        (np.flatnonzero(data.fixed), survey.depth_seen / (1 + in_sections)),
        (np.flatnonzero(data.towed), survey.finest_seen),
        (np.flatnonzero(data.natural), np.inf),
    ]
    group, parts, count = np.empty(len(data), int), [], 0
    spacing = np.inf
    for members, depth in (kind for kind in kinds if len(kind[0])):
        part = replace(survey, data=data[members])
        for factor in _STRETCHING:
            moved, rows, own_group, weight = _thinned(part, factor * _SPACING * depth, in_sections)
            if np.bincount(gather[members[rows]]).max() <= _MOST_EACH:
                break
        spacing = factor * _SPACING * depth if moved.towed[0] else spacing
        group[members] = count + own_group
        count += len(rows)
        parts.append((moved, members[rows], weight))
    kept, all_rows, weights = zip(*parts, strict=True)
    rows = np.concatenate(all_rows)
    thinned = replace(survey, data=Data.joined(kept))
    sectioned = in_sections & data.fixed[rows]
    return Thinned(thinned, rows, group, np.concatenate(weights), gather[rows], spacing, sectioned)


def _stretches(wires: Sources, spacing: float) -> tuple[Array, Array, Array]:
    """Keep sources `spacing` apart. Return them, each one's nearest, and the distance to that."""
    if spacing == np.inf:  # Natural data have no sources to thin.
        return np.arange(len(wires)), np.arange(len(wires)), np.zeros(len(wires))
    # A wire at right angles to another counts as far from it, but a reversed one does not.
    turn = np.exp(2j * np.radians(wires.azimuth))
    kind = np.c_[turn.real, turn.imag, wires.dip / 45, 10 * wires.magnetic]
    points = np.c_[wires.easting, wires.northing, spacing * kind]
    kept, stretch = spread_out(points, spacing)
    return kept, stretch, np.linalg.norm(points - points[kept][stretch], axis=1)


def _thinned(survey: Survey, spacing: float, in_sections: bool) -> tuple[Data, Array, Array, Array]:
    """Thin data of one kind, and return the fields of `Thinned` for them alone."""
    data = survey.data
    towed, natural = data.towed[0], data.natural[0]
    wires, wire = data.source.distinct()
    kept, stretch, miss = _stretches(wires, spacing)
    frequencies, harmonic = np.unique(data.frequency, return_inverse=True)
    ratio = _PERIODS if natural else _HARMONICS
    kept_frequencies, band = spread_out(np.log(frequencies)[:, None], np.log(ratio))

    receiver = data.receiver
    if towed:  # Receivers at nearly the same offset count as one.
        offsets = np.bincount(receiver, survey.offset) / np.bincount(receiver).clip(1)
        receiver = spread_out(np.log(offsets.clip(1))[:, None], np.log(_OFFSETS))[1][receiver]
    group = labels(receiver, data.channel, band[harmonic], stretch[wire])
    frequency = frequencies[kept_frequencies][band[harmonic]]
    order = np.lexsort((miss[wire], np.abs(data.frequency - frequency)))
    rows = order[first_rows(group[order])]

    own = replace(survey, data=data[rows])
    moved, weight = own.with_data(frequency=frequency[rows]), np.sqrt(np.bincount(group))
    if towed or natural:
        return moved.data, rows, group, weight
    if in_sections:
        return own.data, rows, group, weight
    moved = moved.with_data(source=wires[kept[stretch[wire[rows]]]])
    weight *= np.minimum(moved.distance / own.distance, 1) ** _DECAY
    return moved.data, rows, group, weight
