"""Cases for the solver of cross-sections."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth, Grid, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.job.reading import read_job
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.farm import survey_fields
from inversion3d.modelling.section_task import SectionTask
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.modelling.task import Task
from inversion3d.parallel.running import Threads
from inversion3d.planning.inputs import read_inputs
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, Case, empymod_data, make_survey, reference_data

_ANY_WIDTH = np.array([-1.0, 1.0])


def section_tasks(survey: Survey, earth: Earth, accuracy: str = "standard") -> list[Task]:
    """Return a survey's tasks, which must all be cross-sections."""
    rules = replace(ACCURACY[accuracy], sections=True)
    tasks = plan_tasks(survey, earth, survey.receivers.pose, rules)
    assert all(isinstance(task, SectionTask) for task in tasks)
    return tasks


def section_errors(case: Case, accuracy: str = "standard") -> Array:
    """Return |predicted / reference − 1| for each datum."""
    survey, earth = case.survey, case.earth
    field = survey_fields(section_tasks(survey, earth, accuracy), earth, Threads())
    return np.abs(survey.predict(field, survey.receivers.pose) / case.reference - 1)


def layered_earth(floor: float, rock: Layers) -> Earth:
    """Return layers under a flat seabed, on a 2D grid."""
    grid = Grid(floor + np.r_[-10, rock.tops, rock.tops[-1] + 10], _ANY_WIDTH, _ANY_WIDTH)
    return Earth(Seabed.flat(floor), SEA, rasterise(rock, Seabed.flat(floor), grid))


def layered_line(floor: float, frequency: float, rock: Layers) -> Case:
    """Return the inline E and the crossline B of a wire from 1 to 10 km, with empymod's data."""
    sources = [(offset, 100, floor - 30, 90, 0, 250) for offset in np.linspace(1000, 10_000, 25)]
    survey = make_survey([(0, 0, floor, 90, 0, 0)], np.array(sources), [frequency], [0, 4])
    return Case.of(survey, layered_earth(floor, rock), empymod_data(survey, SEA, floor, rock))


def write_mariana_seabed(path: Path) -> None:
    """Write the true model's seabed as a profile of points."""
    seabed = mariana_case().earth.seabed
    np.savetxt(path, np.c_[seabed.easting, 0 * seabed.easting, seabed.depth[0]], "%.3f")


@cache
def mariana_case() -> Case:
    """Return the Ey data across the Mariana trench, with 2 % of noise, and their true earth."""
    folder = reference_data() / "mariana"
    keys = {"file": str(folder / "MT_CSEM_data.emdata"), "channels": ["Ey"]}
    job = read_job({"survey": keys, "model": {"rho_h": str(folder / "model.0.resistivity")}})
    inputs = read_inputs(job, fitting=None)
    return Case(inputs.survey, inputs.earth, inputs.survey.data.value)
