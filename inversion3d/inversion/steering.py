"""Steers the rounds of the default inversion: how far each goes, and whether another is worthwhile.

Nothing here solves in 3D. It weighs what the linearised problem promises against what came of the
rounds before.
"""

from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.inversion.linearised import Curvature
from inversion3d.inversion.objective import Evaluation
from inversion3d.inversion.priors import Priors
from inversion3d.inversion.proposals import Proposal, propose

_PRIOR_WORTH = 10_000  # χ² is divided by its excess over this, so that first steps are broad.
_COOLING = 8.0  # That divisor falls by at least this factor in a round.
_LEARNING = 20.0  # Once it is below this, λ follows the data,
_WEIGHT_CHANGES = 1 / 3, 2.0  # by at most these factors in a round,
_STIFFEST = 2.0  # and to at most this multiple of the job's.
_NOISE_SHARE = 0.5  # of the misfit that a step leaves, which is taken for noise
_NOISE_GROWTH = 2.0  # The noise's estimate may pass that divisor by this factor.
_FIRST_RESTRAINT = 0.3
_SHORTEST = 0.1  # the least share of a step that is tried first
_LONGEST = 12.0  # A step multiplies the strongest body by at most about this.
CLOSING_IN = 1.6  # times the target rms, from which the errors of drafts and Jacobians count
# A model drawn from the posterior lies γ above the minimum. A run ends at gains under γ, or under
# this share of it while one more round might reach the target.
_STRIVING = 0.1
_FAR, _NEGLIGIBLE = 1.05, 0.01  # Beyond this multiple of the target, this share of χ² is no gain.
_PATIENCE = 2  # A run ends there after this many rounds without one.
_BOLD = 2.5  # The Jacobian overrates strong bodies, so steps go this much beyond their share.
_POOR_SHARE = 0.4  # of a step's slope or of its gain, under which exact steps follow it
_TRUSTED_SHARE = 0.6  # From this share of its slope on, a step is taken on the Jacobian's word.


class Prospect(NamedTuple):
    """A proposal, and what can be expected of it."""

    proposal: Proposal
    share: float  # of its step's slope that the exact gradient bears out
    fall: float  # in χ², if the Jacobian is right
    gain: float  # in the objective, allowing for the share

    @property
    def trusted(self) -> bool:
        """Whether the exact gradient bears the Jacobian out."""
        return self.share >= _TRUSTED_SHARE


class Steering:
    """Keeps the weight λ, the noise and the restraint of a fit, and adapts them round by round.

    `count` is the χ² that noise alone would give. The rms must reach `target`, and should reach
    `aim`. With `settles`, the fit goes on past those to the objective's minimum.
    """

    def __init__(
        self, priors: Priors, weight: float, count: float, target: float, aim: float, settles: bool
    ) -> None:
        self._priors, self._count, self._settles = priors, count, settles
        self._target, self._aim = target, aim
        self.weight, self._stiffest = weight, _STIFFEST * weight
        self._noise = aim**2  # the variance of the residuals that no earth will explain
        self._most_variance, self._restraint = np.inf, _FIRST_RESTRAINT
        self._gains = [np.inf]  # in the objective, of each round
        self._was_fitted = self._fit_was_lost = False

    @property
    def at_start(self) -> bool:
        """Whether the fit has yet to take its first round."""
        return len(self._gains) == 1

    def has_reached(self, rms: float, leeway: float = 1.0) -> bool:
        """Say whether the fit may end at this rms. An aim under the target has some `leeway`."""
        return not self._settles and rms <= max(self._aim, min(leeway * self._aim, self._target))

    def fitted_count(self, chi2: float) -> float:
        """Return the number of data by which bodies are evened out more firmly, at this χ².

        That firmness only chooses among earths that fit. It would slow a fit that is on its way,
        and it is given up for good if it loses one.
        """
        fits = chi2 <= self._count * (_FAR * self._aim) ** 2
        self._fit_was_lost |= self._was_fitted and not fits
        self._was_fitted |= fits
        return self._count if fits and not self._fit_was_lost else 0.0

    def prospect(self, point: Evaluation, curvature: Curvature, gradient: Array) -> Prospect:
        """Solve the linearised problem at a point, where the Jacobian gives χ² this `gradient`."""
        excess = (point.chi2 - self._noise * self._count) / _PRIOR_WORTH
        variance = max(self._noise, min(self._most_variance, excess))
        settings = self.weight, variance, self._restraint, self.fitted_count(point.chi2)
        proposal = propose(curvature, self._priors, point.model, gradient, *settings)

        step = proposal.step
        cost, pull = proposal.prior(point.model)
        fall = -float(gradient @ step + curvature.rise(step))
        gain = fall + variance * (cost - proposal.prior(point.model + step)[0])
        exact = float((point.chi2_gradient + variance * pull) @ step)
        believed = float((gradient + variance * pull) @ step)
        share = float(np.clip(exact / min(believed, -1e-300), 0, 1))
        return Prospect(proposal, share, fall, share * min(1, _BOLD * share) * gain)

    def at_end(self, prospect: Prospect, chi2: float, rms: float) -> bool:
        """Say whether the gains in the objective are too small for another round."""
        proposal = prospect.proposal
        if proposal.variance > self._noise:
            return False
        if rms > _FAR * self._target:  # One poor round may only have been too long or too short.
            return max(self._gains[-_PATIENCE:]) < _NEGLIGIBLE * chi2
        gain = min(prospect.fall, self._gains[-1])
        # Short of an aim, a Jacobian that misleads is no reason to stop: exact steps go on.
        if self._settles or prospect.share >= _POOR_SHARE:
            gain = min(gain, prospect.gain)
        excess = self._count * (rms**2 - self._target**2)  # in χ²
        unit = self._noise * (proposal.determined + 10)
        return gain < unit * (_STRIVING if 0 < excess < prospect.fall else 1)

    def is_near(self, prospect: Prospect, rms: float) -> bool:
        """Say whether the fit is so close that the Jacobian's errors count."""
        reachable = max(self._target, self._noise**0.5)
        return bool(rms < CLOSING_IN * reachable and prospect.proposal.variance == self._noise)

    def first_step(self, prospect: Prospect, model: Array, near: bool) -> float:
        """Return the share of a proposed step from `model` that is tried first."""
        bodies = self._priors.unknowns.bodies
        growth = max(prospect.proposal.step[bodies].max(), 1) / (1 + model[bodies].max())
        borne_out = np.clip(_BOLD * prospect.share, _SHORTEST, 1) if near else 1
        return float(min(1, _LONGEST / growth) * borne_out)

    def has_delivered(self, prospect: Prospect, gained: float) -> bool:
        """Say whether a round that has gained this in the objective needs no exact steps."""
        lacking = _POOR_SHARE * prospect.fall - gained
        within_errors = lacking < self._noise * prospect.proposal.determined
        return prospect.share >= _POOR_SHARE and within_errors

    def forget_gains(self) -> None:
        """Let the fit go on, because the fields on which its last gains were judged misled it."""
        self._gains.append(np.inf)

    def learn(self, prospect: Prospect, start: Evaluation, end: Evaluation) -> None:
        """Adapt the divisor of χ², the restraint, the noise and the weight to what a round did."""
        proposal, before, after = prospect.proposal, start.chi2, end.chi2
        self._gains.append(start.value(proposal.variance) - end.value(proposal.variance))
        self._most_variance = proposal.variance / _COOLING
        promised = max(prospect.share, 0.5) * prospect.fall
        self._restraint *= _restraint_change((before - after) / max(promised, 1))
        # Once the fit slows down, what even the linearised problem leaves of it is noise.
        left = min(after, before - prospect.fall) / max(self._count - proposal.determined, 1)
        if after > before / 2:
            self._noise = max(
                self._aim**2, min(_NOISE_SHARE * left, _NOISE_GROWTH * proposal.variance)
            )
        if proposal.variance < _LEARNING * self._noise:
            least, most = (factor * self.weight for factor in _WEIGHT_CHANGES)
            self.weight = float(np.clip(proposal.weight, least, min(most, self._stiffest)))


def _restraint_change(kept: float) -> float:
    """Return the factor on the restraint, after a step kept this share of its promise."""
    if kept < 0.6:
        return 4.0 if kept < 0.35 else 2.0
    return 0.5 if kept > 0.75 else 1.0
