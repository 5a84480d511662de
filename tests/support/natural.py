"""Magnetotelluric surveys and earths, and their data from SimPEG, for tests and benchmarks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from inversion3d.arrays import Array
from inversion3d.earth.gridding import rasterise
from inversion3d.earth.model import Earth, Grid, Layers, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.mt_surveys import ZXX, mt_survey
from inversion3d.job.reading import read_job
from inversion3d.planning.data_choice import read_job_survey
from inversion3d.planning.earth_model import read_earth
from inversion3d.survey.records import Receivers
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, layers

# Each has twice the resistivity vertically, which a plane wave in layers must not feel.
ROCKS = {
    name: layers(*((top, rho, 2 * rho) for top, rho in rows))
    for name, rows in {
        "0.5 Ωm": [(0, 0.5)],
        "1,000 Ωm": [(0, 1000)],
        "Five thick layers": [(0, 1), (900, 100), (2400, 2), (6000, 500), (60_000, 10)],
        "Thin layers": [(0, 1), (1000, 1000), (1020, 1), (3000, 0.5), (3050, 30)],
        "10 m of mud on 1,000 Ωm": [(0, 0.5), (10, 1000), (5000, 0.5), (5100, 1000)],
        "1,000 Ωm on 0.5 Ωm": [(0, 1000), (300, 0.5)],
        "0.5 Ωm on 1,000 Ωm": [(0, 0.5), (2000, 1000)],
    }.items()
}


def natural_survey(sites: list[tuple[float, ...]], periods: list[float] | Array) -> Survey:
    """Return a survey without values, whose rows are [site, period, (Zxx, Zxy, Zyx, Zyy, Tx, Ty)].

    A site is (easting, northing, depth, heading, pitch, roll).
    """
    names = np.array([f"S{k + 1}" for k in range(len(sites))], object)
    site, period, element = np.indices((len(sites), len(periods), 6)).reshape(3, -1)
    blank, frequency = np.full(len(site), np.nan), 1 / np.array(periods, float)[period]
    receivers = Receivers.placed(names, *np.array(sites, float).T)
    lines, alone = np.arange(len(site)), np.zeros(len(site), bool)
    return mt_survey(receivers, site, frequency, ZXX + element, blank * 1j, blank, lines, alone)


def read_section(data: Path, model: Path) -> tuple[Survey, Earth]:
    """Return the MT data of an EMData file, with their own std, and a MARE2DEM model."""
    keys = {"file": str(data), "magnetotellurics": True}
    job = read_job({"survey": keys, "model": {"rho_h": str(model)}})
    survey = read_job_survey(job, natural=True)[0]
    survey = survey.select(survey.data.natural)
    return survey, read_earth(job, survey)[0]


def simpeg_layered(rock: Layers, periods: list[float] | Array) -> Array:
    """Return Zxy at the top of layers, from SimPEG's recursion, in our axes."""
    from simpeg.electromagnetics import natural_source as nsem

    parts = [
        nsem.receivers.Impedance([[0.0]], orientation="xy", component=c) for c in ("real", "imag")
    ]
    survey = nsem.Survey([nsem.sources.Planewave(parts, 1 / period) for period in periods])
    simulation = nsem.Simulation1DRecursive(
        survey=survey, rho=rock.rho_h[::-1], thicknesses=np.diff(rock.tops)[::-1]
    )
    return -simulation.dpred(None).reshape(-1, 2) @ [1, 1j]  # Its z is up.


def as_turned(level: Array, heading: float, pitch: float, roll: float) -> Array:
    """Return the six data […, 6] of a turned receiver, from those of a level one that faces north.

    E has no vertical part. The axes are SciPy's, apart from the package's own code.
    """
    axes = Rotation.from_euler("ZYX", [heading, -pitch, roll], degrees=True).as_matrix().T
    rows = level.reshape(-1, 3, 2)
    electric = axes[:2, :2] @ rows[:, :2]
    magnetic = axes[:, :2] + axes[:, 2:] @ rows[:, 2:]
    turned = np.concatenate([electric, magnetic[:, 2:]], axis=1) @ np.linalg.inv(magnetic[:, :2])
    return turned.reshape(level.shape)


def layered_data(survey: Survey, rock: Layers) -> Array:
    """Return the exact data of a `natural_survey` on the top of layers."""
    periods = 1 / survey.data.frequency[survey.data.receiver == 0][::6]
    level = np.outer(simpeg_layered(rock, periods), [0, 1, -1, 0, 0, 0])
    return np.ravel([as_turned(level, *pose[:3]) for pose in survey.receivers.pose])


def errors(data: Array, reference: Array) -> Array:
    """Return the errors [site and period, 6] of a `natural_survey`'s data.

    An impedance's is a share of the off-diagonal element in its row. A tipper's is absolute.
    """
    reference = reference.reshape(-1, 6)
    scale = np.c_[np.abs(reference[:, [1, 1, 2, 2]]), np.ones((len(reference), 2))]
    return np.abs(data.reshape(-1, 6) - reference) / scale


def on_grid(earth: Earth) -> Earth:
    """Return an earth of layers under a level seabed as cells, with a face at each interface."""
    floor, sides = earth.seabed.depth[0, 0], np.linspace(-6000, 6000, 5)
    below = np.union1d(earth.rock.tops, np.geomspace(20, 3e5, 30).round())
    grid = Grid(floor + below, sides, sides)
    return replace(earth, rock=rasterise(earth.rock, earth.seabed, grid))


# A conductor of 0.5 Ωm in rock of 10 Ωm, under 1 km of sea. It is 4 km by 6 km, and 1.5 km thick.
FLOOR, HOST, BODY = 1000.0, 10.0, 0.5
BODY_BOX = np.array([[-2000.0, 2000], [-3000, 3000], [1500, 3000]])  # easting, northing, depth
BODY_SITES = [(0, 0), (1000, 1000), (2000, 0), (2000, 3000), (0, 3000), (3000, 2000), (3000, 4000)]
BODY_PERIODS = [10.0, 100.0]


def body_earth() -> Earth:
    """Return the conductor in its host."""
    easting, northing, depth = (np.r_[low - 500, low, high, high + 500] for low, high in BODY_BOX)
    rho = np.full((3, 3, 3), HOST)
    rho[1, 1, 1] = BODY
    rock = ResistivityModel(Grid(depth, northing, easting), rho, rho)
    return Earth(Seabed.flat(FLOOR), SEA, rock)


def body_survey() -> Survey:
    """Return sites over the conductor, its edges and its corner, and beside it."""
    return natural_survey([(*place, FLOOR, 0, 0, 0) for place in BODY_SITES], BODY_PERIODS)


def body_reference() -> Array:
    """Return SimPEG's data of `body_survey`, as they are stored."""
    return np.loadtxt(Path(__file__).with_name("natural_body.txt"), complex).ravel()
