"""Smooth errors in the navigation of tows that pull receivers, and what they do to the fields.

A task gives each field together with its changes for small moves, which are its *variants*:

    F = (r / (r + a))³ [F₀ cos δ + T₁ sin φ + T₂ (cos φ − 1) + A₁ a + A₂ a² + Z z + D sin δ]

Here r is the offset, a and z are the corrections to the array's offset and depth, δ is that to the
source's dip, and φ is the array's feather less the source's azimuth. So corrections are free.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.survey.grouping import first_rows, labels, spread_out
from inversion3d.survey.survey import Survey

# Angles are in degrees, and turn clockwise or dip downwards. Lengths are in metres.
KINDS = "feather", "offset", "depth", "azimuth", "dip"
UNITS = "°", " m", " m", "°", "°"
FEATHER, OFFSET, DEPTH, AZIMUTH, DIP = range(len(KINDS))
VARIANTS = NOMINAL, TURN_SIN, TURN_COS, FARTHER, FARTHER_SQUARED, DEEPER, DIPPED = range(7)
SPREADING = 3  # the power of the offset as which near fields fall

_USUAL_FEATHER, _USUAL_AZIMUTH, _USUAL_DIP = 4.0, 2.0, 2.0
_OFFSET_SHARE, _OFFSET_LIMITS = 0.05, (3.0, 25.0)  # of the shortest offset, and in metres
_DEPTH_SHARE, _MOST_DEPTH = 0.1, 5.0  # likewise, of the array's depth
_FLOATING = 15.0  # m: a source that is no deeper hangs from floats, and keeps its dip
_SHORTEST_WANDER = 500.0  # m
_REACH = 2.5  # lengths, beyond which a knot has no weight
_STEP = 1e-4  # degrees or metres, for the derivatives of the variants' weights


def usual_std(survey: Survey) -> Array:
    """Return the std [KINDS] of a usual navigation's errors, for this survey's towed data."""
    towed = survey.data.towed
    offset = np.clip(_OFFSET_SHARE * survey.offset[towed].min(), *_OFFSET_LIMITS)
    depth = min(_DEPTH_SHARE * np.median(survey.receiver_column("depth")[towed]), _MOST_DEPTH)
    dip = _USUAL_DIP * (survey.data.source.depth[towed].max() > _FLOATING)
    return np.array([_USUAL_FEATHER, offset, depth, _USUAL_AZIMUTH, dip])


@dataclass(frozen=True, eq=False)
class TowErrors:
    """A Gaussian prior on the corrections, as weights of unknowns that each have a std of 1.

    Half of a correction's variance is constant along a line. The other half wanders, as a sum of
    bells at the `knots`. The unknowns are [kind with a std, knot and then line].
    """

    std: Array  # [KINDS]
    length: float  # m, over which the errors wander
    lines: tuple[str, ...]
    knots: Array  # [knot, coordinate], as `_coordinates` gives them

    @classmethod
    def of(cls, survey: Survey, std: Array) -> Self:
        """Spread knots along the shots that towed receivers record."""
        towed = survey.select(survey.data.towed)
        length = max(_SHORTEST_WANDER, float(towed.offset.max()))
        errors = cls(std, length, tuple(sorted(set(towed.data.line))), np.empty(0))
        shots = errors._coordinates(towed)[0]
        return replace(errors, knots=shots[spread_out(shots, 1.0)[0]])

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(np.count_nonzero(self.std)) * (len(self.knots) + len(self.lines))

    def _coordinates(self, survey: Survey) -> tuple[Array, Array]:
        """Return the shots [shot, coordinate] in units of `length`, and each datum's shot.

        Shots on other lines lie far apart, and so do those that are towed another way.
        """
        source, numbers = survey.data.source, {name: k for k, name in enumerate(self.lines)}
        line = np.array([numbers.get(name, -1) for name in survey.data.line.tolist()])
        shot = labels(line, source.easting, source.northing, source.azimuth)
        first = first_rows(shot)
        place, way = source.place[first] / self.length, np.exp(1j * np.radians(source.azimuth))
        way = 2 * way[first]
        return np.c_[1e3 * line[first], place.real, place.imag, way.real, way.imag], shot

    def basis(self, survey: Survey) -> sparse.csr_array:
        """Return the weights [datum, knot and then line]. A datum off these tows has none."""
        shots, shot = self._coordinates(survey)
        near = KDTree(shots).sparse_distance_matrix(
            KDTree(self.knots), _REACH, output_type="ndarray"
        )
        bells = np.exp(-(near["v"] ** 2))
        norm = np.sqrt(np.bincount(near["i"], bells**2, len(shots)))
        on_tow = np.flatnonzero(norm)
        line = len(self.knots) + np.round(shots[on_tow, 0] / 1e3).astype(int)
        weights = np.r_[bells / norm[near["i"]], np.ones(len(on_tow))] / np.sqrt(2)
        places = np.r_[near["i"], on_tow], np.r_[near["j"], line]
        shape = len(shots), len(self.knots) + len(self.lines)
        matrix = sparse.csr_array((weights, places), shape=shape)[shot]
        return sparse.diags_array(1.0 * ~survey.data.natural, format="csr") @ matrix

    def covers(self, survey: Survey) -> Array:
        """Mark the data whose sources lie on these tows."""
        return self.basis(survey).sum(axis=1) > 0

    def corrections(self, basis: sparse.csr_array, unknowns: Array) -> Array:
        """Return the corrections [datum, KINDS] that these unknowns stand for."""
        by_kind = np.zeros((len(KINDS), basis.shape[1]))
        by_kind[self.std > 0] = unknowns.reshape(-1, basis.shape[1])
        return basis @ by_kind.T * self.std

    def by_unknown(self, basis: sparse.csr_array, by_kind: Array) -> sparse.csr_array:
        """Turn derivatives [datum, KINDS] by the corrections into those by the unknowns."""
        solved = np.flatnonzero(self.std)
        parts = [sparse.diags_array(self.std[k] * by_kind[:, k]) @ basis for k in solved]
        return sparse.hstack(parts, "csr")


def variant_weights(survey: Survey, corrections: Array) -> Array:
    """Return the weights [datum, VARIANTS] with which a field's variants give the corrected one."""
    feather, offset, depth = corrections[:, :AZIMUTH].T * survey.data.towed
    turn, dip = np.radians([feather - corrections[:, AZIMUTH], corrections[:, DIP]])
    weights = np.cos(dip), np.sin(turn), np.cos(turn) - 1, offset, offset**2, depth, np.sin(dip)
    stretch = (1 + offset / survey.offset.clip(1)).clip(0.3)
    return np.transpose(weights) / stretch[:, None] ** SPREADING


def weight_slopes(survey: Survey, corrections: Array) -> Array:
    """Return the derivatives [datum, KINDS, VARIANTS] of `variant_weights`."""
    slopes = [
        variant_weights(survey, corrections + step) - variant_weights(survey, corrections - step)
        for step in _STEP * np.eye(len(KINDS))
    ]
    return np.stack(slopes, axis=1) / (2 * _STEP)


def corrected(survey: Survey, corrections: Array) -> Survey:
    """Return the survey with its sources and towed receivers where the corrections put them."""
    source, track = survey.data.source, survey.data.track.copy()
    step = track[:, 1] + 1j * track[:, 0] - source.place
    step *= 1 + corrections[:, OFFSET] / np.abs(step).clip(1)
    place = source.place + step * np.exp(1j * np.radians(corrections[:, FEATHER]))
    track[:, 0], track[:, 1] = place.imag, place.real
    track[:, 2] = np.maximum(track[:, 2] + corrections[:, DEPTH], track[:, 2] / 10)
    track[:, 3] += corrections[:, FEATHER]
    azimuth, dip = source.azimuth + corrections[:, AZIMUTH], source.dip + corrections[:, DIP]
    return survey.with_data(source=replace(source, azimuth=azimuth, dip=dip), track=track)
