"""Lays out a synthetic survey, a grid of receivers under towlines, and computes its noisy data.

All lengths are in metres, angles in degrees, and resistivities in Ωm.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gaps import grid_points
from inversion3d.earth.model import Earth, Layers
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.accuracy import ACCURACY
from inversion3d.modelling.farm import Farm, survey_fields
from inversion3d.modelling.splitting import plan_tasks
from inversion3d.survey.records import Data, Receivers, Sources
from inversion3d.survey.survey import Survey
from inversion3d.survey.uncertainty import Uncertainty

ORIGIN = np.array([524_000.0, 6_735_000.0])  # easting and northing of the surveys' middle
SEA = Layers(np.zeros(1), np.array([0.3]), np.array([0.3]))
ALTITUDE = 40  # of the source above the seabed
WIRE_LENGTH = 250.0

_DROP_ERROR = 25  # the std by which a receiver misses its planned place
_SHORTEST_OFFSET = 1000


def level_wires(easting: Array, northing: Array, depth: Array, azimuth: Array) -> Sources:
    """Return horizontal sources of the examples' length."""
    ones = np.ones_like(easting)
    return Sources(easting, northing, depth, azimuth, dip=0 * ones, length=WIRE_LENGTH * ones)


def blank_data(receiver: Array, line: Array, source: Sources, hertz: Array, channel: Array) -> Data:
    """Return rows of data that have no values and no std yet."""
    std = np.full(len(source), np.nan)
    return Data(receiver, line, source, hertz, channel, 1j * std, std, np.arange(len(std)))


def computed(survey: Survey, earth: Earth, accuracy: str, farm: Farm) -> Array:
    """Return a survey's data in an earth, from meshes of this accuracy."""
    pose = survey.receivers.pose
    tasks = plan_tasks(survey, earth, pose, ACCURACY[accuracy])
    return survey.predict(survey_fields(tasks, earth, farm), pose)


def with_noise(survey: Survey, clean: Array, errors: Uncertainty) -> Survey:
    """Return the survey with these values, seeded noise of this uncertainty, and its std."""
    std = np.linalg.norm(errors.terms(survey.with_data(value=clean)), axis=1)
    noise = np.random.default_rng(2010).normal(size=(len(clean), 2)) @ [1, 1j]
    return survey.with_data(value=clean + std * noise, std=std)


class Example(Protocol):
    """What the command `example` needs of a synthetic survey."""

    @property
    def data_accuracy(self) -> str:
        """The level of the meshes on which its data are computed."""

    @property
    def job_keys(self) -> str:
        """TOML that follows the key `seabed` in its job's [model]."""

    @property
    def has_mt(self) -> bool:
        """Whether its survey has magnetotelluric data too."""

    def noisy_survey(self, farm: Farm) -> Survey:
        """Return the survey as a vessel would deliver it."""

    def soundings(self) -> Array:
        """Return the seabed as [point, (easting, northing, depth)]."""

    def truth(self) -> dict[str, object]:
        """Return the answers, for truth.json."""


class Towline(NamedTuple):
    """A straight tow to the north (azimuth 0) or the east (90), with its middle's place."""

    name: str
    azimuth: float
    east: float
    north: float


@dataclass(frozen=True, kw_only=True)
class Synthetic(ABC):
    """A survey over a known earth, which a subclass describes.

    Places are relative to ORIGIN. Receivers fill the grid row by row, one for each heading.
    """

    eastings: tuple[float, ...]
    northings: tuple[float, ...]
    headings: tuple[float, ...]
    frequencies: tuple[float, ...]
    longest_offset: float
    source_spacing: float
    uncertainty: Uncertainty
    data_accuracy: str  # of the meshes on which the data are computed
    job_keys: str = ""  # TOML that follows the key `seabed` in the job's [model]
    has_mt: bool = False

    @abstractmethod
    def seabed(self) -> Seabed:
        """Return the true seabed."""

    @abstractmethod
    def earth(self) -> Earth:
        """Return the true earth."""

    @abstractmethod
    def towlines(self) -> list[Towline]:
        """Return the lines along which the source is towed."""

    @abstractmethod
    def bodies(self) -> dict[str, object]:
        """Describe the resistors, for truth.json."""

    def soundings(self) -> Array:
        """Return the seabed as [point, (easting, northing, depth)]."""
        floor = self.seabed()
        return grid_points(floor.easting, floor.northing, floor.depth)

    def _sources(self) -> tuple[Array, Sources]:
        """Return each source's line name, and the sources. Tows drift and feather slightly."""
        floor = self.seabed()
        tows = []
        names: list[str] = []
        for name, azimuth, east, north in self.towlines():
            half = max(self.eastings if azimuth else self.northings) + 0.8 * self.longest_offset
            along = np.arange(-half, half + 1, self.source_spacing)
            drift = 40 * np.sin(along / 2300 + len(names))
            easting = ORIGIN[0] + east + (along if azimuth else drift)
            northing = ORIGIN[1] + north + (drift if azimuth else along)
            depth = floor.at(easting, northing) - ALTITUDE
            feathered = (azimuth + 3 * np.cos(along / 3100)) % 360
            tows.append(level_wires(*np.round([easting, northing, depth, feathered], 2)))
            names += [name] * len(along)
        return np.array(names, object), Sources.joined(tows)

    def survey(self) -> Survey:
        """Return the survey of Ex and Ey, with its true headings and without values."""
        random = np.random.default_rng(2008)
        grid = [(east, north) for north in self.northings for east in self.eastings]
        places = ORIGIN + grid[: len(self.headings)]
        easting, northing = (places + random.normal(0, _DROP_ERROR, places.shape)).round(1).T
        names = np.array([f"R{k:02}" for k in range(1, len(places) + 1)], object)
        depth = self.seabed().at(easting, northing).round(2)
        receivers = Receivers.placed(names, easting, northing, depth, np.array(self.headings))
        lines, sources = self._sources()
        offset = np.hypot(sources.easting - easting[:, None], sources.northing - northing[:, None])
        in_range = (offset >= _SHORTEST_OFFSET) & (offset <= self.longest_offset)
        shape = len(names), len(self.frequencies), 2, len(sources)
        recorded = np.broadcast_to(in_range[:, None, None], shape)
        receiver, frequency, channel, source = recorded.nonzero()
        hertz = np.take(self.frequencies, frequency)
        data = blank_data(receiver, lines[source], sources[source], hertz, channel)
        return Survey(receivers, data)

    def noisy_survey(self, farm: Farm) -> Survey:
        """Return the survey as a vessel would deliver it: with noise, and without headings."""
        survey = self.survey()
        clean = computed(survey, self.earth(), self.data_accuracy, farm)
        noisy = with_noise(survey, clean, self.uncertainty)
        return noisy.with_pose(survey.receivers.pose * [np.nan, 1, 1, 1])

    def truth(self) -> dict[str, object]:
        """Return the true headings and resistors, for truth.json."""
        headings = zip(self.survey().receivers.name, self.headings, strict=True)
        return {"headings": dict(headings), **self.bodies()}
