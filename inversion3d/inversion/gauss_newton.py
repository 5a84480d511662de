"""The course of the default inversion, for resistors in a smooth background.

Each round renews the Jacobian, solves the linearised problem for a step and a prior, and lets
L-BFGS-B descend the true objective in variables whose first step is that one.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.lattice import Lattice
from inversion3d.inversion import beginning
from inversion3d.inversion.cooling import Stage
from inversion3d.inversion.descent import Descent
from inversion3d.inversion.history import History, Report, StopReason
from inversion3d.inversion.linearised import Whitening
from inversion3d.inversion.linearising import Linear, Lineariser
from inversion3d.inversion.misfit import Runner
from inversion3d.inversion.objective import Evaluation, Objective, State
from inversion3d.inversion.parameters import Parameters
from inversion3d.inversion.passes import inner_pose
from inversion3d.inversion.priors import Priors
from inversion3d.inversion.problem import Problem, Restart
from inversion3d.inversion.regularisation import Regularisation
from inversion3d.inversion.resistors import Resistors
from inversion3d.inversion.sizing import lattices
from inversion3d.inversion.steering import CLOSING_IN, Prospect, Steering
from inversion3d.modelling.farm import Farm
from inversion3d.survey.dense import spare_rows

_BODY_WEIGHT = 0.25  # The bodies' weight is at most this multiple of the job's.
_ROUGH = 0.05  # a usual std, as a share of its datum, that hides the drafts' errors
_MISLED = 0.03  # If those change χ² by this share, the run goes on.
_NEARLY = 1.04  # times an aim under the target, which is near enough for the job's own meshes
_SAME_DATA = 0.02  # A Jacobian serves until the predicted data have changed by this share.
_TRIALS = 2  # in a line search
_EXACT_STEPS = 3  # the most that follow a round's first step, near the fit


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
    body_weight = _BODY_WEIGHT * schedule.weight
    priors = Priors(unknowns, problem.regularisation, body_weight, layered, survey.local_share)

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
    weight, variance = course.steering.weight, max(history.rms, schedule.target_rms) ** 2
    return reason, Solution(priors, course.point, course.linear, weight, variance)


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
        self._stage, self._priors, self._nodes = stage, priors, nodes
        self._objective, self._misfit = stage.objective, stage.objective.misfit
        noise_alone = self._misfit.loss.count(self._misfit.survey)
        self.steering = Steering(priors, weight, noise_alone, stage.target, stage.aim, settles)
        # Drafts get a correction before the end, unless the data are too rough for it to matter.
        data = self._misfit.survey.data
        self._corrected = bool(np.median(np.abs(data.value) / data.std) < 1 / _ROUGH)
        self._confirmed = not self._misfit.drafting  # whether the point has the job's own fields
        self._confirms = confirms
        self._drafts_lag = False  # whether their correction has yet to be renewed at the point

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
        weight = self.steering.weight
        part = _Course(stage, self._priors, self._nodes, start, weight, False, confirms=False)
        part.run(history, recorded=True)
        model, pose, self.steering.weight = part.point.model, part.point.pose, part.steering.weight
        self._objective = replace(self._objective, regularisation=part._objective.regularisation)
        del part

        fields = misfit.own_fields if may_finish else misfit.fields
        field = fields(self._priors.unknowns.cells(model), pose)  # one pass
        self.begin_at(State(model, self._best_pose(field, pose), field))
        self._confirmed = may_finish or not misfit.drafting
        self._corrected |= may_finish
        self._drafts_lag = may_finish

    @property
    def _rms(self) -> float:
        return self._misfit.rms(self.point.field, self.point.pose)

    def _best_pose(self, field: Array, pose: Array) -> Array:
        misfit = self._misfit
        return inner_pose(misfit.survey, field, self._objective.unknowns, pose, misfit.loss)

    def _sensitivity(self) -> Array:
        """Return the data's sensitivity to a cubic metre of each cell; 0 in the sea."""
        density = np.hypot(*self.linear.jacobian.sensitivity) / self._nodes.volumes.ravel()
        return self._nodes.on_grid(density) * self._priors.unknowns.rock.rock

    def record(self, history: History) -> None:
        """Report the present point. Its roughness is the whole prior, over the weight λ."""
        history.record(self._objective, self.point, self.steering.weight, per_weight=True)

    def run(self, history: History, recorded: bool) -> StopReason:
        """Take rounds until one ends the stage. `recorded` says that the start has been."""
        stage = self._stage
        self.linear, self._stale = self._lineariser(self.point), False  # one Jacobian
        gradient = self._lineariser.gradient(self.linear, self.point)
        self.point = replace(self.point, chi2_gradient=gradient)
        history.sensitivity = self._sensitivity()
        while True:
            last = history.count - recorded >= stage.limit
            nearly = self.steering.has_reached(self._rms, _NEARLY)
            if last or nearly or (not self._corrected and self._rms < CLOSING_IN * stage.target):
                self._confirm()
            reached = self.steering.has_reached(self._rms, _NEARLY if self._confirmed else 1)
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
        # The start keeps the poses that it was given.
        pose = old.pose if self.steering.at_start else self._best_pose(field, old.pose)
        new = State(old.model, pose, field)
        before, after = (self._lineariser.gradient(self.linear, state) for state in (old, new))
        self.point = self._objective.of_known_fields(new, old.chi2_gradient + after - before)
        self._confirmed = self._corrected = True

    def _worthwhile(self) -> Prospect | None:
        """Return the next round's prospect, or None if the stage is at its end."""
        while True:
            prospect = self._propose()
            if not self.steering.at_end(prospect, self.point.chi2, self._rms):
                # A Jacobian from an earlier point that misleads here is renewed.
                self._stale = not prospect.trusted and self.linear.model is not self.point.model
                return self._propose() if self._stale else prospect
            if self._finish(prospect):
                return None
            before = self.point.chi2
            self._confirm()
            misled = abs(self.point.chi2 - before) > _MISLED * before
            if not misled or self.steering.has_reached(self._rms, _NEARLY):
                return None
            self.steering.forget_gains()

    def _finish(self, prospect: Prospect) -> bool:
        """Try the last step on the job's own meshes, and say whether it was good and is taken.

        Those meshes must be solved at the end in any case, so a good step costs no further pass.
        The start is recorded as it is, and so takes no such step.
        """
        due = self._confirms and not self._confirmed
        if not due or self.steering.at_start or not prospect.trusted:
            return False
        old, proposal, misfit = self.point, prospect.proposal, self._misfit
        model = self._priors.unknowns.project(old.model + proposal.step)
        field = misfit.own_fields(self._priors.unknowns.cells(model), old.pose)  # one pass
        pose = self._best_pose(field, old.pose)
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

    def _propose(self) -> Prospect:
        """Renew the Jacobian if it is stale, and solve the linearised problem."""
        point = self.point
        if self._stale:
            del self.linear  # to free its memory first
            self.linear, self._stale = self._lineariser(point), False  # one Jacobian
        gradient = self._lineariser.gradient(self.linear, point)
        return self.steering.prospect(point, self.linear.curvature, gradient)

    def _descend(self, prospect: Prospect) -> None:
        """Let L-BFGS-B descend the objective under the proposed prior, and learn from that."""
        proposal, steering, variance = prospect.proposal, self.steering, prospect.proposal.variance
        if self._drafts_lag:
            self._objective.confirm(self.point)  # one pass, on the drafts
            self._drafts_lag = False
        self._objective = replace(self._objective, regularisation=proposal.prior)
        start = self._objective.of_known_fields(self.point, self.point.chi2_gradient)
        near, steps = steering.is_near(prospect, self._rms), count()
        whitening = Whitening(
            proposal.reduced,
            proposal.nodes,
            proposal.factor,
            proposal.step,
            start.gradient(variance),
            steering.first_step(prospect, start.model, near),
        )

        def enough(point: Evaluation) -> bool:
            """End a round. Where the Jacobian misleads, steps by the exact gradient go on."""
            if not near or next(steps) >= _EXACT_STEPS:
                return True
            if steering.has_reached(self._misfit.rms(point.field, point.pose)):
                return True
            return steering.has_delivered(prospect, start.value(variance) - point.value(variance))

        descent = Descent(self._objective, whitening, start, most_trials=_TRIALS)
        end = descent.run(start, variance, enough)[0]  # one pass or more
        if (turned := self._objective.leave_false_minima(end)) is not None:
            end = self._objective(end.model, turned)  # one pass
        if end is not start:
            self.point, self._confirmed = end, not self._misfit.drafting
            self._stale = self._lineariser.drift(self.linear, end) > _SAME_DATA
        steering.learn(prospect, start, end)
