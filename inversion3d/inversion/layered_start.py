"""The smooth layered earth that best fits a survey, whatever its unknown orientations are."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from inversion3d.arrays import Array
from inversion3d.earth.model import Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.layered_fields import LayeredFields
from inversion3d.modelling.midwater_fields import MidwaterFields
from inversion3d.modelling.wiring import is_landed
from inversion3d.orientation.procrustes import fit_pose, refit_pose
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.survey import Survey

_KNOTS = np.array([0.0, 0.15, 0.4, 1.0])  # of ln ρ, as shares of the depth that the data see
_TREND = _KNOTS[[0, -1]]
_STEEP = 4.0  # the rise in ρv over the depth seen, from which a thin layer is tried
_THIN = 0.02  # its thickness, as a share of the depth seen
# Its first burials, as such shares, with the logs of its strengths, and the greatest of those
_THIN_TRIALS, _STRONGEST = list(product((0.15, 0.3, 0.5, 0.7), (0.5, 1.5, 2.5))), 5.0
_FAR_BETTER = 0.4  # the share of the trend's cost below which it is kept
_MOST_RECEIVERS = 24
_MOST_DATA, _MOST_OTHERS = 3000, 400
_MODELLING_ERROR = 0.05  # relative, since the earth is not layered
_SMOOTHING = 0.5  # the weight of a step in ln ρ between knots, against the mean datum's misfit
_ISOTROPY = 0.15  # the same for ln(ρv/ρh)
_STEADY_RATIO = 3.0  # and, in a trend, for its change with depth and for being negative
_ENVELOPE = 0.25  # the weight left to data that are stronger than predicted, with `envelope`
_HALF_SPACES = np.geomspace(0.4, 100, 13)  # Ωm; the fit starts from the best of these
_OPTIONS = {"diff_step": 1e-3, "ftol": 1e-2, "max_nfev": 20}  # A start need not be exact.


class ThinLayer(NamedTuple):
    """A resistor under the whole survey."""

    burial: float  # of its middle, in metres below the seabed
    resistance: float  # transverse, in Ωm²


def _sample(survey: Survey, seabed: Seabed) -> Survey:
    """Draw a seeded sample of the data. A layered earth has too few unknowns to need more.

    Those that `is_landed` marks come first. MT data are left out.
    """
    random, receiver = np.random.default_rng(0), survey.data.receiver
    landed = is_landed(survey, seabed)
    present = np.unique(receiver[landed])
    chosen = (
        present[np.linspace(0, len(present) - 1, _MOST_RECEIVERS).round().astype(int)]
        if len(present)
        else []
    )
    rows = np.flatnonzero(landed & np.isin(receiver, chosen))
    others = np.flatnonzero(~landed & ~survey.data.natural)
    parts = random.permutation(rows)[:_MOST_DATA], random.permutation(others)[:_MOST_OTHERS]
    return survey.select(np.concatenate([np.sort(part) for part in parts]))


def _layers(logs: Array, knots: Array, depth: float, count: int) -> Layers:
    """Interpolate ln ρ [ρh and ρv, or one for both; knot] to layers that thicken downwards."""
    tops = np.linspace(0, 1, count) ** 1.7
    middles = np.append((tops[:-1] + tops[1:]) / 2, 1)
    rho_h, rho_v = (np.exp(np.interp(middles, knots, row)) for row in (logs[0], logs[-1]))
    return Layers(tops * depth, rho_h, rho_v)


def _with_thin_layer(rock: Layers, layer: ThinLayer, thickness: float) -> Layers:
    """Return layers with a thin isotropic resistor in them."""
    ends = layer.burial + np.array([-thickness, thickness]) / 2
    tops = np.union1d(rock.tops, ends)
    added = layer.resistance / thickness * ((ends[0] <= tops) & (tops < ends[1]))
    index = rock.index(tops)
    return Layers(tops, rock.rho_h[index] + added, rock.rho_v[index] + added)


class LayeredFit:
    """Fits layers under the seabed to a sample of the data, within `bounds` in Ωm.

    Unknown angles and clocks are fitted anew to every trial earth, from the poses `start`.

    The misfit is in log amplitude and phase, with a soft L1 norm: the earth is not layered, and
    the data that show it must not rule the fit. With `envelope`, data stronger than predicted
    count little, which leaves the background of any resistors.
    """

    def __init__(
        self,
        survey: Survey,
        unknowns: Unknowns,
        start: Array,
        seabed: Seabed,
        water: Layers,
        bounds: tuple[float, float],
        isotropic: bool,
        envelope: bool = False,
    ) -> None:
        self._depth_seen, self._sample = survey.depth_seen, _sample(survey, seabed)
        chosen = np.isin(survey.receivers.name, self._sample.receivers.name)
        self._unknowns, self._start = unknowns[chosen], start[chosen]
        landed = is_landed(self._sample, seabed)
        kinds = (LayeredFields, landed), (MidwaterFields, ~landed)
        self._parts = [
            kind(self._sample.select(rows), seabed, water) for kind, rows in kinds if rows.any()
        ]
        self._limits, self._blocks, self._envelope = np.log(bounds), 2 - isotropic, envelope
        self._near: Array | None = None

    def _fields(self, rock: Layers) -> Array:
        return np.concatenate([part(rock) for part in self._parts])

    def _pose(self, field: Array) -> Array:
        """Fit the poses to a trial's fields: from those that are `_near`, or else from anywhere."""
        sample, unknowns = self._sample, self._unknowns
        if self._near is None:
            return fit_pose(sample, field, unknowns, self._start)
        return refit_pose(sample, field, unknowns, self._near)

    def _data_residuals(self, rock: Layers) -> Array:
        sample, field = self._sample, self._fields(rock)
        observed, std = sample.data.value, sample.data.std
        size = np.hypot(np.abs(observed), std)
        error = np.hypot(std / size, _MODELLING_ERROR)
        predicted = sample.predict(field, self._pose(field))
        predicted_size = np.hypot(np.abs(predicted), std)
        turn = predicted / predicted_size - observed / size
        parts = np.array([np.log(predicted_size / size), turn.real, turn.imag]) / error
        softened = parts * np.sqrt(2 / (1 + np.sqrt(1 + (parts**2).sum(axis=0))))
        if self._envelope:
            softened *= np.hypot(_ENVELOPE, expit(parts[0]))
        return softened.ravel() / np.sqrt(len(observed))

    def _residuals(self, vector: Array, knots: Array, layer: ThinLayer | None = None) -> Array:
        """Return the data's residuals and the penalties, for ln ρ at these knots."""
        logs = vector.reshape(-1, len(knots))
        ratio, rock = logs[-1] - logs[0], _layers(logs, knots, self._depth_seen, 10)
        penalties = [_SMOOTHING * np.diff(logs).ravel(), _ISOTROPY * ratio]
        if knots is _TREND:
            penalties += [_STEADY_RATIO * np.diff(ratio), _STEADY_RATIO * ratio.clip(max=0)]
        if layer:
            rock = _with_thin_layer(rock, layer, _THIN * self._depth_seen)
        return np.concatenate([self._data_residuals(rock), *penalties])

    def _fit(self, knots: Array) -> tuple[Array, float]:
        """Return the best ln ρ [block × knot], from the best half-space, and its cost."""
        low, high = self._limits
        trend = knots is _TREND
        trials = np.log(_HALF_SPACES[:: 1 + trend]).clip(low + 1e-6, high - 1e-6)
        half_spaces = [Layers(np.zeros(1), np.exp([trial]), np.exp([trial])) for trial in trials]
        chosen = int(np.argmin([np.sum(self._data_residuals(rock) ** 2) for rock in half_spaces]))
        best = trials[chosen]
        if trend:  # Later trials only move the poses downhill, which is several times as quick.
            self._near = self._pose(self._fields(half_spaces[chosen]))
        first = np.full(self._blocks * len(knots), best)
        # The unknowns are shifted to start at 1, since the first trust region has the start's size.
        shift = 1 - best
        limits = low + shift, high + shift
        fit = least_squares(
            lambda x: self._residuals(x - shift, knots), first + shift, bounds=limits, **_OPTIONS
        )
        return fit.x - shift, fit.cost

    def _rock(self, vector: Array, knots: Array) -> Layers:
        return _layers(vector.reshape(-1, len(knots)), knots, self._depth_seen, 40)

    def smooth(self) -> Layers:
        """Return the smooth layers that fit best."""
        return self._rock(self._fit(_KNOTS)[0], _KNOTS)

    def trend(self) -> tuple[Layers, ThinLayer | None]:
        """Return the layers whose ln ρ is linear in depth, so that no resistor leaves a bump.

        A resistor as wide as the survey makes that trend steep. If a thin layer in a gentler trend
        then fits far better, those two are returned.
        """
        vector, cost = self._fit(_TREND)
        top, bottom = vector[-2:]
        if bottom - top < np.log(_STEEP):
            return self._rock(vector, _TREND), None
        depth_seen, unit = self._depth_seen, self._depth_seen * np.exp(top)

        def layer_of(x: Array) -> ThinLayer:
            return ThinLayer(depth_seen * float(x[-2]), unit * float(np.exp(x[-1] - 1)))

        def residuals(x: Array) -> Array:
            return self._residuals(x[:-2] + top - 1, _TREND, layer_of(x))

        ones = np.ones(len(vector))
        trials = [np.r_[ones, burial, strength] for burial, strength in _THIN_TRIALS]
        first = min(trials, key=lambda x: float(np.sum(residuals(x) ** 2)))
        low, high = self._limits - top + 1
        limits = np.r_[low * ones, _THIN, -np.inf], np.r_[high * ones, 1 - _THIN, _STRONGEST]
        fit = least_squares(residuals, first, bounds=limits, **_OPTIONS)
        if fit.cost > _FAR_BETTER * cost:
            return self._rock(vector, _TREND), None
        return self._rock(fit.x[:-2] + top - 1, _TREND), layer_of(fit.x)
