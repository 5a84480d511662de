"""The course of a migration, or of an inversion for cells or a sheet, to its end.

The time goes into passes over the survey, and the comments mark each step that asks for one. A
checkpoint replays the recorded passes, so an earlier release's run resumes exactly only while the
driver asks for the same passes in the same order.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.inversion import beginning, cooling, migration
from inversion3d.inversion.cooling import Round, Stage
from inversion3d.inversion.descent import Descent
from inversion3d.inversion.history import History, Report, StopReason
from inversion3d.inversion.misfit import DataMisfit, Runner
from inversion3d.inversion.objective import Evaluation, Objective, State
from inversion3d.inversion.parameters import Parameters
from inversion3d.inversion.preconditioner import sensitivity_density, sensitivity_weighting
from inversion3d.inversion.problem import Problem, Restart
from inversion3d.inversion.regularisation import SHARP, Kind, Regularisation, focus, regularisation
from inversion3d.inversion.sheet import Sheet
from inversion3d.inversion.two_level import TwoLevel
from inversion3d.modelling.farm import Farm
from inversion3d.survey.loss import Loss
from inversion3d.survey.rotation import HEADING

_IMAGE_TRIALS = 3  # A migration image is tried whole, and then halved.


def invert(
    problem: Problem, farm: Farm, report: Report, runner: Runner, restart: Restart | None = None
) -> StopReason:
    """Fit the data, and return why the run ended.

    `report` receives the start, and then every accepted iterate. `runner` carries out the passes.
    A restart leaves out the migration and the rough fits.
    """
    schedule, kind = problem.schedule, problem.regularisation.kind
    run, state, turned = _begin(problem, farm, report, runner, restart)
    history = run.history
    stage = run.stage("smooth" if kind in SHARP else kind, schedule.max_iterations)
    run.accept(stage, state)

    # Poses that start in the wrong place move first and alone. That costs no solve, and the earth
    # would otherwise grow false shallow bodies to explain them.
    if turned and not stage.stop_reason(history):
        state = turned
        run.accept(stage, state)
    if schedule.migration.iterations and not restart and not stage.stop_reason(history):
        state = run.add_image(stage, state)
    if reason := stage.stop_reason(history):
        return reason

    # Low frequencies are fitted roughly first. Sharp bodies begin as a smooth fit to all data.
    if not restart:
        for frequency in (*schedule.stages, np.inf) if kind in SHARP else schedule.stages:
            state = run.fit_roughly(stage, frequency, state)
            stage = replace(stage, first=history.count)

    model = state.model
    if kind == "sheet":
        sheet = Sheet(run.parameters, problem.regularisation, problem.survey.depth_seen, model)
        objective = Objective(run.misfit, sheet, problem.unknowns, sheet.regularisation())
        stage, model = replace(stage, objective=objective), sheet.first
    elif kind in SHARP:
        stage = replace(stage, objective=run.objective(kind))

    descent, point = run.start_descent(stage, model, state.pose)
    if kind in SHARP:
        point = run.settle(stage, descent, point, focusing=kind == "support")
    return stage.stop_reason(history) or run.cool(stage, descent, point)[1]


def migrate_only(problem: Problem, farm: Farm, report: Report, runner: Runner) -> StopReason:
    """Form a migration image, and return why the run ended. `report` receives every iterate."""
    run, state, turned = _begin(problem, farm, report, runner)
    state = turned or state
    stage = run.stage("none", problem.schedule.migration.iterations)
    run.accept(stage, state)
    run.migrate(stage, state.pose, recording=True)
    return stage.stop_reason(run.history) or "stall"


def _begin(
    problem: Problem, farm: Farm, report: Report, runner: Runner, restart: Restart | None = None
) -> tuple["_Run", State, State | None]:
    """Measure the sensitivity and the fields of the starting model, and fit the poses to them.

    Return the run, its first state, and that state with the fitted poses if they are clearly
    better than those that were given.
    """
    survey, earth, start = problem.survey, problem.earth, problem.start
    misfit = beginning.data_misfit(problem, farm, runner, restart)
    parameters = Parameters(earth, problem.constraints)
    model = np.zeros(parameters.size)
    if restart:
        model, start = parameters.project(parameters.model_of(restart.model)), restart.pose
    cells = parameters.cells(model)

    # Until the poses are fitted, compass readings stand in for them. A receiver without one is
    # taken to lie along the grid's axes, so that the result turns with the survey.
    guess = np.where(np.isnan(start), survey.receivers.pose, start)
    guess[np.isnan(guess[:, HEADING]), HEADING] = parameters.grid.frame.azimuth
    sensitivity = misfit.sensitivity(cells, guess)  # one pass
    field = misfit.confirm(cells, start)  # one pass, and a second on any drafts
    density = sensitivity_density(np.hypot(*sensitivity), parameters, survey.depth_seen)
    run = _Run(problem, misfit, parameters, sensitivity, History(report, density))
    return run, *beginning.first_states(problem, misfit, model, start, field)


class _Judgement(NamedTuple):
    """An iterate as it is to be recorded."""

    state: State
    confirmed: bool  # It was solved on the job's own meshes, so the drafts have a new correction.


@dataclass(frozen=True, eq=False)
class _Run:
    """The steps of a run, and what they share."""

    problem: Problem
    misfit: DataMisfit  # of all data
    parameters: Parameters
    sensitivity: Array  # of the starting model, as `DataMisfit.sensitivity` returns it
    history: History

    def objective(self, kind: Kind) -> Objective:
        """Return the objective of all data and the rock's cells, under one kind of penalty."""
        settings = replace(self.problem.regularisation, kind=kind)
        penalty = regularisation(self.parameters, self.problem.survey.depth_seen / 2, settings)
        return Objective(self.misfit, self.parameters, self.problem.unknowns, penalty)

    def stage(self, kind: Kind, limit: int) -> Stage:
        """Return the stage that fits all data to the job's target, from its first weight."""
        return beginning.whole_stage(self.problem, self.objective(kind), limit)

    def judge(self, stage: Stage, state: State, polish: bool) -> _Judgement:
        """Make an iterate that may be the stage's last fit to be so.

        Its fields are taken from the job's own meshes. If it reaches the aim, then with `polish`
        its poses finish their descent, which costs no solve.
        """
        objective, misfit, number = stage.objective, stage.objective.misfit, self.history.count
        field, pose = state.field, state.pose
        may_be_last = number >= stage.limit or misfit.rms(field, pose) <= stage.aim
        confirmed = misfit.drafting and may_be_last
        if confirmed:
            field = objective.confirm(state)  # one pass
        if polish and number > 0 and misfit.rms(field, pose) <= stage.aim:
            polished = objective.pose_misfit(field, pose).descend(pose)
            if misfit.rms(field, polished) <= stage.aim:
                pose = polished
        return _Judgement(State(state.model, pose, field), confirmed)

    def accept(self, stage: Stage, state: State, polish: bool = True) -> _Judgement:
        """Judge an iterate, which may take a pass, and record the result."""
        judgement = self.judge(stage, state, polish)
        self.history.record(stage.objective, judgement.state, stage.weight)
        return judgement

    def migrate(self, stage: Stage, pose: Array, recording: bool) -> Evaluation:
        """Migrate the residuals of the starting model. The last iterate's model is the image.

        ρh and ρv move alike, and the poses move too. The loss is the robust one: over a start that
        is far off, least squares would image little but the data that it most overpredicts.
        """
        problem, settings = self.problem, self.problem.schedule.migration
        image = Parameters(problem.earth, replace(problem.constraints, anisotropy="fixed-ratio"))
        recorded = replace(stage.objective, parameters=image, regularisation=Regularisation([]))
        every_row = np.ones(len(problem.survey.data), bool)
        objective = replace(recorded, misfit=self.misfit.part(every_row, Loss(robust=True)))
        if settings.focusing:
            objective = replace(objective, regularisation=migration.stabiliser(image))
        point = objective(np.zeros(image.size), pose)  # one pass
        weighting = sensitivity_weighting(self.sensitivity, image, problem.survey.depth_seen)
        descent = Descent(objective, weighting, point, migration.FIRST_GAIN)
        fits: list[float] = []  # the rms of each iterate

        def finished() -> bool:
            return len(fits) >= settings.iterations or fits[-1] <= stage.target

        def enough(point: Evaluation) -> bool:
            self.history.image = image.on_grid(point.model)[0] * image.rock
            if recording:
                self.accept(replace(stage, objective=recorded), point)
            fits.append(self.misfit.rms(point.field, point.pose))
            return finished() or (settings.focusing and len(fits) % migration.REWEIGHTED_AFTER == 0)

        weight = 0.0
        while True:
            steps, weight = len(fits), migration.stabiliser_weight(point, weight)
            weights = focus(point.model) if settings.focusing else 1.0
            point, _ = descent.run(point, weight, enough, weights)
            if len(fits) == steps or finished():
                return point

    def add_image(self, stage: Stage, start: State) -> State:
        """Return the start plus its migration image, or as much of that as lowers the misfit."""
        point = self.migrate(stage, start.pose, recording=False)
        model = self.parameters.spread(point.model)
        before = self.misfit.chi2(start.field, start.pose)
        for _ in range(_IMAGE_TRIALS):
            if self.misfit.chi2(point.field, point.pose) < before:
                state = State(model, point.pose, point.field)
                self.accept(stage, state)
                return state
            model = model / 2
            point = stage.objective(model, start.pose)  # one pass
        return start

    def fit_roughly(self, whole: Stage, frequency: float, state: State) -> State:
        """Fit the data up to a frequency, and leave at least one iteration for what follows."""
        chosen = self.problem.survey.data.frequency <= frequency
        stage = beginning.rough_stage(whole, chosen, self.history)
        if stage is None:
            return state
        return self.cool(stage, *self.start_descent(stage, state.model, state.pose))[0]

    def start_descent(self, stage: Stage, model: Array, pose: Array) -> tuple[Descent, Evaluation]:
        """Evaluate the objective, and build the preconditioner for descents from there.

        An inversion's preconditioner is built nowhere else. L-BFGS-B begins every round of `cool`
        with no memory, so a preconditioner can be renewed by a call between two rounds.
        """
        objective, parameters = stage.objective, stage.objective.parameters
        point = objective(model, pose)  # one pass
        if isinstance(parameters, Sheet):
            broad, blocks = parameters.broad_changes(model), parameters.smoothers(self.sensitivity)
            two_level = TwoLevel(objective, point, stage.weight, broad, blocks)  # some 17 passes
            return Descent(objective, two_level, point), point
        depth_seen = self.problem.survey.depth_seen
        weighting = sensitivity_weighting(self.sensitivity, self.parameters, depth_seen)
        return Descent(objective, weighting, point), point

    def settle(
        self, stage: Stage, descent: Descent, point: Evaluation, focusing: bool
    ) -> Evaluation:
        """Descend to the objective's minimum, even past the target rms.

        Many sharp shapes fit the data, and the penalty has to choose among them. With `focusing`,
        the steps are reweighted by the anomaly every few iterations.
        """
        values = [point.value(stage.weight)]

        def settled(point: Evaluation) -> bool:
            return self.history.count > stage.limit or cooling.has_settled(values, point)

        def enough(point: Evaluation) -> bool:
            self.accept(stage, point, polish=False)
            values.append(point.value(stage.weight))
            return settled(point) or (focusing and (len(values) - 1) % cooling.PATIENCE == 0)

        blocked = False
        while not (blocked or settled(point)):
            weights = focus(point.model) if focusing else 1.0
            point, blocked = descent.run(point, stage.weight, enough, weights)
        if len(values) == 1:  # No step was found, so the start is the result.
            self.accept(stage, point)
        return point

    def descend(self, stage: Stage, descent: Descent, start: Evaluation) -> Round:
        """Take one round of steps at the stage's weight. Each trial step is one pass."""
        values = [start.value(stage.weight)]
        confirmed = False

        def enough(point: Evaluation) -> bool:
            nonlocal confirmed
            confirmed = self.accept(stage, point).confirmed
            values.append(point.value(stage.weight))
            # A new correction changes the objective, which L-BFGS-B must not see happen.
            if confirmed or stage.stop_reason(self.history):
                return True
            return cooling.has_levelled_off(stage, values, point, self.history.rms)

        end, blocked = descent.run(start, stage.weight, enough)
        return Round(start, end, moved=end is not start, blocked=blocked, premature=confirmed)

    def cool(self, stage: Stage, descent: Descent, point: Evaluation) -> tuple[State, StopReason]:
        """Descend in rounds under a falling weight λ, and return where and why they ended."""
        objective, misfit = stage.objective, stage.objective.misfit
        decision = None
        while True:
            last = self.descend(stage, descent, point)
            point = last.end
            if reason := stage.stop_reason(self.history):
                return point, reason
            if misfit.drafting and cooling.needs_confirming(stage, last, self.history.rms):
                objective.confirm(point)  # one pass
                point = objective(point.model, point.pose)  # one pass, with the new correction
                last = last._replace(end=point, draft_error=abs(point.chi2 - last.end.chi2))

            turned = objective.leave_false_minima(point)
            decision = cooling.decide(stage, last, decision, false_minima=turned is not None)
            match decision:
                case "lower the weight":
                    stage = replace(stage, weight=stage.weight / cooling.FACTOR)
                case "turn the poses" if turned is not None:
                    point = objective(point.model, turned)  # one pass
                    self.accept(stage, point)
                    if reason := stage.stop_reason(self.history):
                        return point, reason
                case "leave the drafts":
                    misfit.leave_drafts()
                    point = objective(point.model, point.pose)  # one pass
                case "end at the target":
                    self.accept(stage, point)
                    return point, "target"
                case "undo the round":
                    stage = replace(stage, weight=stage.weight * cooling.FACTOR)
                    return self.end_at_the_noise(stage, last.start)
                case "end at the noise":
                    return self.end_at_the_noise(stage, point)
                case "stall":
                    if misfit.drafting:  # The last record lacks the newest correction.
                        self.accept(stage, point)
                    return point, stage.stop_reason(self.history) or "stall"

    def end_at_the_noise(self, stage: Stage, state: State) -> tuple[State, StopReason]:
        """Make this state the last iterate, with the fields of the job's own meshes."""
        if stage.objective.misfit.drafting:
            state = State(state.model, state.pose, stage.objective.confirm(state))  # may be passes
        self.accept(stage, state)
        return state, stage.stop_reason(self.history) or "stall"
