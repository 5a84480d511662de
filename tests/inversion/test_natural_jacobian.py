"""The approximate Jacobian of MT data against SimPEG's layered recursion, and MT's stages."""

import numpy as np
import pytest

from inversion3d.inversion.linearising import Lineariser
from inversion3d.inversion.misfit import DataMisfit
from inversion3d.inversion.objective import State
from inversion3d.modelling.accuracy import STEPS
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.parallel.running import Threads
from inversion3d.survey.dense import spare_rows
from tests.inversion.test_curvature import FLOOR, ROCK, as_layers, resistors_under
from tests.support.natural import natural_survey, simpeg_layered

SITES = [(east, 0, FLOOR, 0, 0, 0) for east in (-800, 0, 800)]


def impedances(rock, periods):
    each_site = np.outer(simpeg_layered(rock, periods), [0, 1, -1, 0, 0, 0])
    return np.tile(each_site.ravel(), len(SITES))


def test_the_deepest_unknown_stands_for_all_the_rock_under_the_lattice():
    periods = [30_000]
    clean = impedances(ROCK, periods)
    survey = natural_survey(SITES, periods).with_data(value=clean, std=0.03 * np.abs(clean))
    survey = survey.select(clean != 0)
    earth, unknowns, nodes = resistors_under(survey)
    pose = survey.receivers.pose
    misfit = DataMisfit(survey, earth, plan_tasks(survey, earth, pose, STEPS, True), Threads(1))
    state = State(np.zeros(unknowns.size), pose, misfit.fields(earth.rock, pose))
    known = Unknowns.of(survey, np.zeros(pose.shape, bool))
    linear = Lineariser(misfit, unknowns, known, nodes, state)(state)

    change = 0.02 * np.eye(1, unknowns.size, len(unknowns.knots) - 1)[0]
    moved = (impedances(as_layers(unknowns, change), periods) - clean)[clean != 0]
    size = np.linalg.norm(moved / survey.data.std)
    assert linear.curvature.rise(change) ** 0.5 == pytest.approx(size, rel=0.2)


@pytest.mark.parametrize(("count", "first"), [(16, 16), (31, 6)])
def test_only_very_many_periods_get_a_stage_of_their_own(count, first):
    survey = natural_survey(SITES, np.logspace(1, 4, count).tolist())
    assert len(np.unique(survey.data.frequency[~spare_rows(survey)])) == first
