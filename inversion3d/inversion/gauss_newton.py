"""The course of the default inversion, for resistors in a smooth background.

Each round renews the Jacobian, solves the linearised problem for a step and a prior, and lets
L-BFGS-B descend the true objective in variables whose first step is that one.
"""

from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.inversion import beginning
from inversion3d.inversion.cooling import Stage
from inversion3d.inversion.descent import Descent, Enough
from inversion3d.inversion.history import History, Report, StopReason
from inversion3d.inversion.linearised import Whitening
from inversion3d.inversion.linearising import Linear, Lineariser
from inversion3d.inversion.misfit import Runner
from inversion3d.inversion.objective import Evaluation, Objective, State
from inversion3d.inversion.parameters import Parameters
from inversion3d.inversion.passes import inner_pose
from inversion3d.inversion.priors import Priors
from inversion3d.inversion.problem import Problem, Restart
from inversion3d.inversion.proposals import Proposal, propose
from inversion3d.inversion.regularisation import Regularisation
from inversion3d.inversion.resistors import Resistors
from inversion3d.inversion.sizing import lattices
from inversion3d.modelling.farm import Farm
from inversion3d.survey.dense import spare_rows

_PRIOR_WORTH = 10_000  # χ² is divided by its excess over this, so that first steps are broad.
_COOLING = 8.0  # That divisor falls by at least this factor in a round.
_LEARNING = 20.0  # Once it is below this, λ follows the data,
_WEIGHT_CHANGES = 1 / 3, 2.0  # by at most these factors in a round,
_STIFFEST = 2.0  # and to at most this multiple of the job's.
_BODY_WEIGHT = 0.25  # The bodies' weight is at most this multiple of the job's.
_NOISE_SHARE = 0.5  # of the misfit that a step leaves, which is taken for noise
_NOISE_GROWTH = 2.0  # The noise's estimate may pass that divisor by this factor.
_FIRST_RESTRAINT = 0.3
_SHORTEST = 0.1  # the least share of a step that is tried first
_LONGEST = 12.0  # A step multiplies the strongest body by at most about this.
_CLOSING_IN = 1.6  # times the target rms, from which the drafts' errors count
_ROUGH = 0.05  # a usual std, as a share of its datum, that hides them
_MISLED = 0.03  # If they change χ² by this share, the run goes on.
_NEARLY = 1.04  # times an aim under the target, which is near enough for the job's own meshes
# A model drawn from the posterior lies γ above the minimum. A run ends at gains under γ, or under
# this share of it while one more round might reach the target.
_STRIVING = 0.1
_SAME_DATA = 0.02  # A Jacobian serves until the predicted data have changed by this share.
_FAR, _NEGLIGIBLE = 1.05, 0.01  # Beyond this multiple of the target, this share of χ² is no gain.
_PATIENCE = 2  # A run ends there after this many rounds without one.
_BOLD = 2.5  # The Jacobian overrates strong bodies, so steps go this much beyond their share.
_TRIALS = 2  # in a line search
# If a step has less than this share of its slope or of its gain, up to so many more follow.
_POOR_SHARE, _EXACT_STEPS = 0.4, 3
_TRUSTED_SHARE = 0.6  # From this share on, a last step is tried without its gradient.


@dataclass(frozen=True, eq=False)
class Solution:
    """Where an inversion ended, with all that its appraisal needs."""

    priors: Priors
    state: State
    linear: Linear  # at that state, or near it
    weight: float  # λ
    variance: float  # of the residuals' noise, in std²


def fit_resistors(
    problem: Problem, farm: Farm, report: Report, runner: Runner, restart: Restart | None = None
) -> tuple[StopReason, Solution]:
    """Fit the data, and return why and where the run ended. The arguments are those of `invert`."""
    survey, schedule = problem.survey, problem.schedule
    misfit = beginning.data_misfit(problem, farm, runner, restart)
    earth, pose = problem.earth, problem.start
    rock = Parameters(earth, problem.constraints)
    bodies, nodes = lattices(rock.grid, rock.floor, survey)
    layout = bodies, survey.depth_seen, problem.regularisation.cuts, problem.adjustments.size
    unknowns = Resistors(rock, *layout)
    model = np.zeros(unknowns.size)
    if problem.thin_layer and not restart:
        model = unknowns.with_layer(*problem.thin_layer)
    if restart:
        pose = restart.pose
        if restart.unknowns is not None and len(restart.unknowns) == unknowns.size:
            model = restart.unknowns
        else:  # They are another release's, so its whole model becomes the background.
            rock = Parameters(replace(earth, rock=restart.model), problem.constraints)
            unknowns = Resistors(rock, *layout)
    layered = problem.thin_layer is not None
    body_weight, data_count = _BODY_WEIGHT * schedule.weight, misfit.loss.count(survey)
    priors = Priors(unknowns, problem.regularisation, body_weight, layered, data_count)

    field = misfit.fields(unknowns.cells(model), pose)  # one pass
    given, turned = beginning.first_states(problem, misfit, model, pose, field)
    objective = Objective(misfit, unknowns, problem.unknowns, Regularisation([]))
    whole = beginning.whole_stage(problem, objective)
    course = _Course(whole, priors, nodes, turned or given, schedule.weight, schedule.settles)
    history = History(report)
    if turned and whole.limit > 0:
        history.record(objective, given, whole.weight)
    elif turned:
        course.begin_at(given)

    # Low frequencies are fitted roughly first. Of many close frequencies, a few then go nearly all
    # the way, since the others say much the same.
    frequency = survey.data.frequency
    parts = [(frequency <= highest, False) for highest in schedule.stages]
    if (spare := spare_rows(survey)).any():
        parts.append((~spare, not schedule.settles))
    for chosen, to_the_aim in () if restart else parts:
        if history.count == 0:
            course.record(history)
        if stage := beginning.rough_stage(whole, chosen, history):
            if to_the_aim:
                stage = replace(stage, target=whole.target, aim=whole.aim)
            course.fit_first(stage, history, may_finish=to_the_aim)
    reason = course.run(history, recorded=False)
    variance = max(history.rms, schedule.target_rms) ** 2
    return reason, Solution(priors, course.point, course.linear, course.weight, variance)


class _Prospect(NamedTuple):
    """A proposal, and what can be expected of it."""

    proposal: Proposal
    share: float  # of its step's slope that the exact gradient bears out
    fall: float  # in χ², if the Jacobian is right
    gain: float  # in the objective, allowing for the share


class _Course:
    """Fits one stage's data. With `settles`, it goes on past the aim to the objective's minimum.

    Without `confirms` it keeps to the drafts.
    """

    def __init__(
        self,
        stage: Stage,
        priors: Priors,
        nodes: Lattice,
        start: State,
        weight: float,
        settles: bool,
        confirms: bool = True,
    ) -> None:
        self._stage, self._priors, self._nodes, self._settles = stage, priors, nodes, settles
        self._objective, self._misfit = stage.objective, stage.objective.misfit
        self._count = self._misfit.loss.count(self._misfit.survey)
        self.weight, self._stiffest = weight, _STIFFEST * weight
        self._noise = stage.aim**2  # the variance of the residuals that no earth will explain
        self._variance, self._restraint = np.inf, _FIRST_RESTRAINT
        # Drafts get a correction before the end, unless the data are too rough for it to matter.
        data = self._misfit.survey.data
        self._corrected = bool(np.median(np.abs(data.value) / data.std) < 1 / _ROUGH)
        self._confirmed = not self._misfit.drafting  # whether the point has the job's own fields
        self._confirms = confirms
        self._drafts_lag = False  # whether their correction has yet to be renewed at the point
        self._gains = [np.inf]  # in the objective, of each round

        poses = self._objective.unknowns
        self._lineariser = Lineariser(self._misfit, priors.unknowns, poses, nodes, start)
        self.begin_at(start)

    def begin_at(self, state: State) -> None:
        """Take a state as the point. Its gradient waits for the Jacobian that `run` makes first."""
        self.point = self._objective.of_known_fields(state, np.zeros(len(state.model)))

    def fit_first(self, stage: Stage, history: History, may_finish: bool) -> None:
        """Fit a stage's part of the data, and go on from there with its prior and its weight.

        If that `may_finish` the work, the job's own meshes are asked at once whether it has.
        """
        misfit, point = self._misfit, self.point
        own = stage.objective.misfit
        start = State(point.model, point.pose, point.field[own.rows, : own.survey.field_width])
        part = _Course(stage, self._priors, self._nodes, start, self.weight, False, confirms=False)
        part.run(history, recorded=True)
        model, pose, self.weight = part.point.model, part.point.pose, part.weight
        self._objective = replace(self._objective, regularisation=part._objective.regularisation)
        del part

        fields = misfit.own_fields if may_finish else misfit.fields
        field = fields(self._priors.unknowns.cells(model), pose)  # one pass
        pose = inner_pose(misfit.survey, field, self._objective.unknowns, pose, misfit.loss)
        self.begin_at(State(model, pose, field))
        self._confirmed = may_finish or not misfit.drafting
        self._corrected |= may_finish
        self._drafts_lag = may_finish

    @property
    def _rms(self) -> float:
        return self._misfit.rms(self.point.field, self.point.pose)

    @property
    def _fresh(self) -> bool:
        return self.linear.model is self.point.model

    def _sensitivity(self) -> Array:
        """Return the data's sensitivity to a cubic metre of each cell; 0 in the sea."""
        density = np.hypot(*self.linear.jacobian.sensitivity) / self._nodes.volumes.ravel()
        return self._nodes.on_grid(density) * self._priors.unknowns.rock.rock

    def record(self, history: History) -> None:
        """Report the present point. Its roughness is the whole prior, over the weight λ."""
        history.record(self._objective, self.point, self.weight, per_weight=True)

    def run(self, history: History, recorded: bool) -> StopReason:
        """Take rounds until one ends the stage. `recorded` says that the start has been."""
        stage = self._stage
        self.linear, self._stale = self._lineariser(self.point), False  # one Jacobian
        gradient = self._lineariser.gradient(self.linear, self.point)
        self.point = replace(self.point, chi2_gradient=gradient)
        history.sensitivity = self._sensitivity()
        while True:
            last = history.count - recorded >= stage.limit
            reached = self._rms <= stage.aim and not self._settles
            if last or reached or (not self._corrected and self._rms < _CLOSING_IN * stage.target):
                self._confirm()
            near_enough = min(_NEARLY * stage.aim, stage.target) if self._confirmed else stage.aim
            reached = self._rms <= near_enough and not self._settles
            prospect = None if last or reached else self._worthwhile()
            if not recorded:
                self.record(history)
            if prospect is None:
                if last and not reached:
                    return "iteration limit"
                return "target" if self._rms <= stage.target else "stall"
            self._descend(prospect)
            recorded = False

    def _confirm(self) -> None:
        """Take the point's fields from the job's own meshes, and fit its poses to them."""
        old, objective = self.point, self._objective
        if not self._confirms or (self._confirmed and self._misfit.inner is not None):
            return
        field = old.field if self._confirmed else objective.confirm(old)  # one pass
        pose = old.pose
        if len(self._gains) > 1:  # The start keeps the poses that it was given.
            pose = inner_pose(
                self._misfit.survey, field, objective.unknowns, pose, self._misfit.loss
            )
        new = State(old.model, pose, field)
        before, after = (self._lineariser.gradient(self.linear, state) for state in (old, new))
        self.point = self._objective.of_known_fields(new, old.chi2_gradient + after - before)
        self._confirmed = self._corrected = True

    def _worthwhile(self) -> _Prospect | None:
        """Return the next round's prospect, or None if the stage is at its end."""
        while True:
            prospect = self._propose()
            if not self._at_end(prospect):
                # A Jacobian from an earlier point that misleads here is renewed.
                self._stale = prospect.share < _TRUSTED_SHARE and not self._fresh
                return self._propose() if self._stale else prospect
            if self._finish(prospect):
                return None
            before = self.point.chi2
            self._confirm()
            if abs(self.point.chi2 - before) <= _MISLED * before:
                return None
            self._gains.append(np.inf)

    def _finish(self, prospect: _Prospect) -> bool:
        """Try the last step on the job's own meshes, and say whether it was good and is taken.

        Those meshes must be solved at the end in any case, so this step costs no further pass.
        """
        free = self._confirms and not self._confirmed
        at_start = len(self._gains) == 1  # which is recorded as it is
        if not free or at_start or prospect.share < _TRUSTED_SHARE:
            return False
        old, proposal, misfit = self.point, prospect.proposal, self._misfit
        model = self._priors.unknowns.project(old.model + proposal.step)
        field = misfit.own_fields(self._priors.unknowns.cells(model), old.pose)  # one pass
        pose = inner_pose(misfit.survey, field, self._objective.unknowns, old.pose, misfit.loss)
        objective = replace(self._objective, regularisation=proposal.prior)
        start, end = (
            objective.of_known_fields(state, old.chi2_gradient)
            for state in (old, State(model, pose, field))
        )
        lower = end.value(proposal.variance) < start.value(proposal.variance)
        if not lower or misfit.rms(field, pose) > max(self._rms, self._stage.target):
            return False
        self._objective, self.point, self._confirmed = objective, end, True
        return True

    def _propose(self) -> _Prospect:
        """Renew the Jacobian if it is stale, and solve the linearised problem."""
        point = self.point
        if self._stale:
            del self.linear  # to free its memory first
            self.linear, self._stale = self._lineariser(point), False  # one Jacobian
        curvature, gradient = self.linear.curvature, self._lineariser.gradient(self.linear, point)
        excess = (point.chi2 - self._noise * self._count) / _PRIOR_WORTH
        self._variance = max(self._noise, min(self._variance / _COOLING, excess))
        settings = self.weight, self._variance, self._restraint
        proposal = propose(curvature, self._priors, point.model, gradient, *settings)

        step, variance = proposal.step, proposal.variance
        cost, pull = proposal.prior(point.model)
        fall = -float(gradient @ step + curvature.rise(step))
        gain = fall + variance * (cost - proposal.prior(point.model + step)[0])
        exact = float((point.chi2_gradient + variance * pull) @ step)
        believed = float((gradient + variance * pull) @ step)
        share = float(np.clip(exact / min(believed, -1e-300), 0, 1))
        return _Prospect(proposal, share, fall, share * min(1, _BOLD * share) * gain)

    def _at_end(self, prospect: _Prospect) -> bool:
        """Say whether the gains in the objective are too small for another round."""
        proposal = prospect.proposal
        if proposal.variance > self._noise:
            return False
        rms, target, unit = self._rms, self._stage.target, self._noise * (proposal.determined + 10)
        if rms > _FAR * target:  # One poor round may only have been too long or too short.
            return max(self._gains[-_PATIENCE:]) < _NEGLIGIBLE * self.point.chi2
        gain = min(prospect.fall, self._gains[-1])
        # Short of an aim, a Jacobian that misleads is no reason to stop: exact steps go on.
        if self._settles or prospect.share >= _POOR_SHARE:
            gain = min(gain, prospect.gain)
        excess = self._count * (rms**2 - target**2)  # in χ²
        return gain < unit * (_STRIVING if 0 < excess < prospect.fall else 1)

    def _descend(self, prospect: _Prospect) -> None:
        """Let L-BFGS-B descend the objective under the proposed prior, and learn from that."""
        proposal, share = prospect.proposal, prospect.share
        variance, unknowns = proposal.variance, self._priors.unknowns
        if self._drafts_lag:
            self._objective.confirm(self.point)  # one pass, on the drafts
            self._drafts_lag = False
        self._objective = replace(self._objective, regularisation=proposal.prior)
        start = self._objective.of_known_fields(self.point, self.point.chi2_gradient)
        reachable = max(self._stage.target, self._noise**0.5)
        near = self._rms < _CLOSING_IN * reachable and variance == self._noise
        strongest = 1 + start.model[unknowns.bodies].max()
        length = min(1, _LONGEST * strongest / max(proposal.step[unknowns.bodies].max(), 1))
        whitening = Whitening(
            proposal.reduced,
            proposal.nodes,
            proposal.factor,
            proposal.step,
            start.gradient(variance),
            first_step=length * float(np.clip(_BOLD * share, _SHORTEST, 1)) if near else length,
        )
        descent = Descent(self._objective, whitening, start, most_trials=_TRIALS)
        enough = self._enough(prospect, start.value(variance), _EXACT_STEPS if near else 0)
        end = descent.run(start, variance, enough)[0]  # one pass or more
        if (turned := self._objective.leave_false_minima(end)) is not None:
            end = self._objective(end.model, turned)  # one pass
        self._gains.append(start.value(variance) - end.value(variance))
        if end is not start:
            self.point, self._confirmed = end, not self._misfit.drafting
            self._stale = self._lineariser.drift(self.linear, end) > _SAME_DATA
        self._learn(prospect, start.chi2, end.chi2)

    def _enough(self, prospect: _Prospect, before: float, further: int) -> Enough:
        """Return the rule that ends a round, whose objective starts at `before`.

        Where the Jacobian misleads, only the exact gradient helps. So the first step is followed by
        up to `further` more, while much of what was promised is still to be had.
        """
        proposal, steps = prospect.proposal, count()

        def enough(point: Evaluation) -> bool:
            if next(steps) >= further:
                return True
            if not self._settles and self._misfit.rms(point.field, point.pose) <= self._stage.aim:
                return True
            gained = before - point.value(proposal.variance)
            lacking = _POOR_SHARE * prospect.fall - gained
            return prospect.share >= _POOR_SHARE and lacking < self._noise * proposal.determined

        return enough

    def _learn(self, prospect: _Prospect, before: float, after: float) -> None:
        """Adapt the restraint, the noise and the weight to what a round did to χ²."""
        proposal, promised = prospect.proposal, max(prospect.share, 0.5) * prospect.fall
        self._restraint *= _restraint_change((before - after) / max(promised, 1))
        # Once the fit slows down, what even the linearised problem leaves of it is noise.
        left = min(after, before - prospect.fall) / max(self._count - proposal.determined, 1)
        if after > before / 2:
            self._noise = max(
                self._stage.aim**2, min(_NOISE_SHARE * left, _NOISE_GROWTH * proposal.variance)
            )
        if proposal.variance < _LEARNING * self._noise:
            least, most = (factor * self.weight for factor in _WEIGHT_CHANGES)
            self.weight = float(np.clip(proposal.weight, least, min(most, self._stiffest)))


def _restraint_change(kept: float) -> float:
    """Return the factor on the restraint, after a step kept this share of its promise."""
    if kept < 0.6:
        return 4.0 if kept < 0.35 else 2.0
    return 0.5 if kept > 0.75 else 1.0
