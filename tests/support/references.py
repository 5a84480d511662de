"""Surveys and earths whose fields are known from other codes, for tests and benchmarks."""

import os
from dataclasses import dataclass
from pathlib import Path

import empymod
import h5py
import numpy as np
from scipy.constants import mu_0

from inversion3d.arrays import Array
from inversion3d.earth import gridding, seabed
from inversion3d.earth.model import Earth, Grid, Layers, ResistivityModel
from inversion3d.examples.synthetic import SEA
from inversion3d.formats.soundings import read_soundings
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.formats.surveys import read_survey
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.farm import survey_fields
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.parallel.running import Threads
from inversion3d.survey.field_vectors import Vectors
from inversion3d.survey.grouping import groups
from inversion3d.survey.records import Data, Receivers, Sources
from inversion3d.survey.survey import Survey


def reference_data() -> Path:
    """Return the folder of published results."""
    return Path(os.environ["INVERSION3D_REFERENCE_DATA"])


def layers(*rows: tuple[float, float, float]) -> Layers:
    """Return layers from rows of (top, ρh, ρv)."""
    return Layers(*np.array(rows, float).T)


def make_survey(
    receivers: list[tuple[float, ...]],
    sources: Array,
    frequencies: list[float],
    channels: list[int],
) -> Survey:
    """Return a survey without values, of every combination of the four arguments.

    A receiver is (easting, northing, depth, heading, pitch, roll), and a source is (easting,
    northing, depth, azimuth, dip, length).
    """
    names = np.array([f"R{k + 1}" for k in range(len(receivers))], object)
    shape = len(receivers), len(frequencies), len(channels), len(sources)
    receiver, frequency, channel, source = np.indices(shape).reshape(4, -1)
    blank = np.full(len(receiver), np.nan)
    data = Data(
        receiver,
        np.full(len(receiver), "", object),
        Sources(*np.array(sources, float)[source].T),
        np.array(frequencies, float)[frequency],
        np.array(channels)[channel],
        blank * 1j,
        blank,
        np.arange(len(receiver)),
    )
    return Survey(Receivers.placed(names, *np.array(receivers, float).T), data)


def predict(survey: Survey, earth: Earth, accuracy: str = "standard") -> Array:
    """Return a survey's data as the 3D solver predicts them, for the poses that it states."""
    pose = survey.receivers.pose
    tasks = plan_tasks(survey, earth, pose, ACCURACY[accuracy])
    return survey.predict(survey_fields(tasks, earth, Threads()), pose)


def empymod_data(
    survey: Survey, water: Layers, floor: float, rock: Layers, points: int = 3
) -> Array:
    """Return a survey's data from empymod, with this many Gauss points along each wire.

    In empymod's axes x is north, y east and z down, which makes its angles ours. The receivers'
    axes are built here from rotation matrices, apart from the package's own code.
    """
    data, receivers = survey.data, survey.receivers
    rho_h, rho_v = np.r_[1e8, water.rho_h, rock.rho_h], np.r_[1e8, water.rho_h, rock.rho_v]
    model = {
        "depth": np.r_[water.tops, floor + rock.tops],
        "res": rho_h,
        "aniso": np.sqrt(rho_v / rho_h),
        "epermH": np.zeros_like(rho_h),
        "epermV": np.zeros_like(rho_h),
    }
    result = np.zeros(len(data), complex)
    for rows in groups(data.receiver, data.channel, data.frequency):
        at, wire = receivers[data.receiver[rows[0]]], data.source[rows]
        channel, frequency = data.channel[rows[0]], data.frequency[rows[0]]
        c, s = np.cos(np.radians(at.pose[:3])), np.sin(np.radians(at.pose[:3]))
        turn = np.array([[c[0], -s[0], 0], [s[0], c[0], 0], [0, 0, 1]])
        pitch = np.array([[c[1], 0, -s[1]], [0, 1, 0], [s[1], 0, c[1]]])
        roll = np.array([[1, 0, 0], [0, c[2], -s[2]], [0, s[2], c[2]]])
        north, east, down = (turn @ pitch @ roll)[:, channel % 3]
        sensor = [at.northing, at.easting, min(at.depth, floor - 1e-3)]
        sensor += [np.degrees(np.arctan2(east, north)), np.degrees(np.arcsin(down))]
        azimuth, dip = np.radians(wire.azimuth), np.radians(wire.dip)
        along, weights = np.polynomial.legendre.leggauss(points if wire.length.any() else 1)
        for share, weight in zip(along * 0.5, weights * 0.5, strict=True):
            level = share * wire.length * np.cos(dip)
            source = [
                wire.northing + level * np.cos(azimuth),
                wire.easting + level * np.sin(azimuth),
                wire.depth + share * wire.length * np.sin(dip),
                wire.azimuth,
                wire.dip,
            ]
            field = empymod.bipole(
                source, sensor, freqtime=frequency, mrec=bool(channel >= 3), verb=0, **model
            )
            result[rows] += weight * np.asarray(field) * (mu_0 if channel >= 3 else 1)
    return result * np.exp(-2j * np.pi * data.frequency * receivers.pose[data.receiver, 3])


def _noise_floor(survey: Survey) -> Array:
    return np.where(survey.data.magnetic, 1e-18, 1e-15)


def with_noise(
    survey: Survey, clean: Array, error: float, seed: int = 0, of_vector: bool = False
) -> Survey:
    """Return the survey with noisy values and their std, less the data under the noise floor.

    The std combines the share `error` of each datum with that floor. With `of_vector`, it is that
    share of the datum's whole E or B instead.
    """
    size, floor = np.abs(clean), _noise_floor(survey)
    if of_vector:
        vectors = Vectors.of(survey.with_data(value=clean))
        size = np.linalg.norm(vectors.value, axis=1)[vectors.of_row]
    std = error * size if of_vector else np.hypot(error * size, floor)
    noise = np.random.default_rng(seed).normal(size=(len(clean), 2)) @ [1, 1j]
    return survey.with_data(value=clean + std * noise, std=std).select(size > floor)


def write_job(folder: Path, survey: Survey, keys: str = "", hide: bool = True) -> Path:
    """Write a survey and its job, and return the job. `hide` leaves out the true poses."""
    folder.mkdir(parents=True, exist_ok=True)
    blank = np.zeros_like(survey.receivers.pose) + np.array([np.nan, 0, 0, 0])
    write_survey_table(folder / "survey.csv", survey.with_pose(blank) if hide else survey)
    (folder / "job.toml").write_text(f'[survey]\nfile = "survey.csv"\n{keys}\n')
    return folder / "job.toml"


@dataclass(frozen=True, eq=False)
class Case:
    """A survey and an earth, with another code's data for them."""

    survey: Survey
    earth: Earth
    reference: Array

    @classmethod
    def of(cls, survey: Survey, earth: Earth, reference: Array) -> "Case":
        """Return the case with only the data from 1 km on that lie above the noise floor."""
        keep = (survey.offset >= 999.9) & (np.abs(reference) > _noise_floor(survey))
        return cls(survey.select(keep), earth, reference[keep])

    def errors(self, accuracy: str) -> Array:
        """Return |predicted / reference − 1| for each datum."""
        return np.abs(predict(self.survey, self.earth, accuracy) / self.reference - 1)


def layered_case(floor: float, frequency: float, rock: Layers) -> Case:
    """Return Ex and By inline and broadside, Ez inline and Bz broadside, from 1 to 10 km."""
    offsets = np.linspace(1000, 10_000, 25)
    places = np.r_[np.c_[0 * offsets, offsets], np.c_[offsets, 0 * offsets]]
    sources = [(*place, floor - 30, 0, 0, 0) for place in places]
    survey = make_survey([(0, 0, floor, 0, 0, 0)], np.array(sources), [frequency], [0, 2, 4, 5])
    inline, channel = survey.data.source.easting == 0, survey.data.channel
    survey = survey.select(channel != np.where(inline, 5, 2))
    earth = Earth(seabed.Seabed.flat(floor), SEA, rock)
    return Case.of(survey, earth, empymod_data(survey, SEA, floor, rock))


def block_case(blocks: bool) -> Case:
    """Return Werthmüller et al. (2021), with custEM's data, or empymod's without the blocks."""
    folder = reference_data() / "block-model"
    kind = "tg" if blocks else "bg"
    with h5py.File(folder / "block_model_and_survey.nc") as file:
        model = dict(file.attrs)
    x, y, z = (
        o + np.r_[0, np.cumsum(model[h])]
        for o, h in zip(model["x0"], ("hx", "hy", "hz"), strict=True)
    )
    grid = Grid(-z[::-1], y, x)
    rho = (model[f"{name}_{kind}"].T[::-1] for name in ("resh", "resv"))
    with h5py.File(folder / ("block_custEM_p2.nc" if blocks else "layered_empymod.nc")) as file:
        eastings = file["x"][::2]
        lines = np.concatenate([file[f"line_{k}"][:].reshape(-1, 2) @ [1, 1j] for k in (1, 2, 3)])
    receivers = [(east, north, 600, 90, 0, 0) for north in (-3000, 0, 3000) for east in eastings]
    survey = make_survey(receivers, np.array([(0, 0, 550, 90, 0, 200)]), [1.0], [0])
    earth = gridding.whole_earth(ResistivityModel(grid, *rho), 0, 0, 600)
    return Case.of(survey, earth, lines / (800 * 200))  # 800 A in a wire of 200 m


def demo_case(every: int = 1) -> Case:
    """Return MARE2DEM's demo with its own response, for one receiver in `every`."""
    folder = reference_data() / "mare2dem-demo"
    survey, _ = read_survey(folder / "Demo.0.resp")
    survey = survey.select(survey.data.receiver % every == every - 1)
    floor = seabed.from_points(read_soundings(folder / "seabed.xyz"), survey.bounds)
    # The raster's cells are 10 m by 2 m; one in five each way is plenty.
    rho = np.load(folder / "section.npz")["rho"][2::5, 2::5].T.astype(float)[:, None]
    grid = Grid(np.arange(0, 8001, 10.0), np.array([-1.0, 1.0]), np.arange(-20_000, 66_001, 50.0))
    rho = np.take_along_axis(rho, gridding.first_rock(rho > 0.31), axis=0)
    earth = Earth(floor, SEA, ResistivityModel(grid, rho, rho))
    return Case.of(survey, earth, survey.data.value)
