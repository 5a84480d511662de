"""Chooses the few data that stand for all in a Hessian, and the dipoles whose fields they need.

Neighbouring source points and harmonics say nearly the same, so one of them serves with the weight
of all.
"""

from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, labels, spread_out, sums
from inversion3d.survey.survey import Survey

_SPACING = 0.35  # between the sources that are kept, as a share of the depth seen
_MOST_EACH = 1200  # data of one receiver, whose compression takes time as the cube of this
_STRETCHING = 1, 1.4, 2, 2.8, 4  # factors on the spacing, which are tried in turn
_HARMONICS = 1.8  # the least ratio between the frequencies that are kept
_DECAY = 3  # Near a source, the data and their std fall as this power of the distance.


@dataclass(frozen=True, eq=False)
class Thinned:
    """The data that stand for the others. Each takes its source and frequency from those kept."""

    survey: Survey
    rows: Array  # in the whole survey
    group: Array  # for each datum of the whole survey, the one that stands for it
    weight: Array  # multiplies 1 / std, and so holds the root of the number that each stands for

    def stacked(self, residual: Array, field: Array) -> Array:
        """Stack the whole survey's residuals, which are in std, onto the data that stand for them.

        Each is first turned by the phase between the two fields [datum, 3].
        """
        turn = np.einsum("ni,ni->n", field.conj(), field[self.rows][self.group])
        turn[self.survey.data.phaseless[self.group]] = 1
        total = sums(self.group, residual * np.exp(1j * np.angle(turn)), len(self.rows))
        return total / np.sqrt(np.bincount(self.group))


def thin(survey: Survey) -> Thinned:
    """Keep one datum for each receiver, channel, band of frequencies and stretch of a tow.

    The stretches are longer where a receiver would otherwise keep too many data.
    """
    for factor in _STRETCHING:
        thinned = _thinned(survey, factor * _SPACING * survey.depth_seen)
        if np.bincount(thinned.survey.data.receiver).max() <= _MOST_EACH:
            break
    return thinned


def _thinned(survey: Survey, spacing: float) -> Thinned:
    data = survey.data
    wires, wire = data.source.distinct()
    # A wire at right angles to another counts as far from it, but a reversed one does not.
    turn = spacing * np.exp(2j * np.radians(wires.azimuth))
    points = np.c_[wires.easting, wires.northing, turn.real, turn.imag, spacing * wires.dip / 45]
    kept, stretch = spread_out(points, spacing)
    frequencies, harmonic = np.unique(data.frequency, return_inverse=True)
    kept_frequencies, band = spread_out(np.log(frequencies)[:, None], np.log(_HARMONICS))

    group = labels(data.receiver, data.channel, band[harmonic], stretch[wire])
    frequency = frequencies[kept_frequencies][band[harmonic]]
    miss = np.linalg.norm(points - points[kept][stretch], axis=1)[wire]
    order = np.lexsort((miss, np.abs(data.frequency - frequency)))
    rows = order[first_rows(group[order])]

    own = replace(survey, data=data[rows])
    moved = own.with_data(source=wires[kept[stretch[wire[rows]]]], frequency=frequency[rows])
    weight = np.sqrt(np.bincount(group)) * np.minimum(moved.distance / own.distance, 1) ** _DECAY
    return Thinned(moved, rows, group, weight)
