"""The meshes that tasks are given."""

import numpy as np

from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.splitting import plan_tasks
from tests.support.references import SEA, layers, make_survey

SOURCES = np.array([(east, 0, 960, 90, 0, 0) for east in range(1000, 6001, 1000)])
SURVEY = make_survey([(0, 0, 1000, 90, 0, 0)], SOURCES, [0.25], [0])


def mesh_for(earth, rock_will_change=False):
    (task,) = plan_tasks(SURVEY, earth, SURVEY.receivers.pose, ACCURACY["draft"], rock_will_change)
    return task.mesh


def sheet(half_width):
    """Return an earth with a square resistor from 1,730 to 1,830 m deep, under the middle shot."""
    sides = np.array([-9000, -half_width, half_width, 9000.0])
    grid = Grid(np.array([1000, 1730, 1830, 3000.0]), sides, sides + 3000)
    rho = np.ones(grid.shape)
    rho[1, 1, 1] = 100
    return Earth(Seabed.flat(1000), SEA, ResistivityModel(grid, rho, rho))


def test_a_thin_resistor_gets_nodes_only_if_it_lies_under_enough_of_the_data():
    assert {-1730, -1830} <= set(mesh_for(sheet(half_width=1000)).z.nodes)
    assert not {-1730, -1830} & set(mesh_for(sheet(half_width=100)).z.nodes)


def test_layered_rock_is_left_out_of_the_window_unless_it_will_change():
    fixed, changing = mesh_for(sheet(1000)), mesh_for(sheet(1000), rock_will_change=True)
    assert fixed.z.nodes[fixed.window[1]] == -1830
    assert changing.window.start == 0


def test_a_coast_within_reach_brings_the_sea_surface_into_the_window():
    easting = np.array([0.0, 6500, 7000])
    seabed = Seabed(easting, np.zeros(1), np.array([[1000.0, 1000, 0]]))
    mesh = mesh_for(Earth(seabed, SEA, layers((0, 1, 1))))
    assert mesh.z.nodes[mesh.window[-1]] == 0
