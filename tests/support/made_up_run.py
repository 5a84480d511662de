"""Writes a run file of any size without a solve, for tests and timings of what reads one.

Its fields only look like CSEM data, and its model is no fit to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inversion3d.appraisal.estimates import Anomaly, Appraisal
from inversion3d.arrays import Array
from inversion3d.earth.frame import MAP, Frame
from inversion3d.earth.model import Earth, Grid, Layers, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.orientation.verdicts import Orientations
from inversion3d.results.run_file import RunWriter, State
from inversion3d.survey.records import Data, Receivers, Sources
from inversion3d.survey.survey import Survey

EAST, NORTH = 431_000.0, 6_512_000.0  # the survey's middle
MARK = 777.0  # Ωm: ρv of one cell, which lies off every axis of symmetry
FREQUENCIES = 0.25, 0.75, 1.25
REQUIRED = Anomaly(EAST + 1500, NORTH - 900, 11.8e6, 1712.3, 43.4, 806.2, 4321.0, 678.0, 21.5, True)
DOUBTED = Anomaly(EAST - 3100, NORTH + 2000, 1.5e6, 2210.0, 312.0, 1330.0, 512.0, 430.0, 1.4, False)
_POSE_STD = np.array([0.2, 0.4, 0.4, 0.001])


@dataclass(frozen=True)
class MadeUp:
    """The shape of a made-up inversion.

    Its second receiver has an undetermined heading, its third fits badly, and some data are
    outliers.
    """

    names: Sequence[str] = tuple(f"R{k:02}" for k in range(1, 7))
    lines: Sequence[str] = ("A", "B")
    shape: tuple[int, int, int] = (14, 18, 23)
    sources: int = 30  # on each line
    speckle: float = 0.0  # the std of ln ρ from cell to cell
    sheet: bool = False
    anomalies: Sequence[Anomaly] | None = (
        None  # given, the run has a thin resistor and is appraised
    )
    frame: Frame = MAP  # of the grid, which is turned about the survey's middle
    crs: str = "EPSG:32631"
    job: str = '[survey]\nfile = "survey.csv"\n'

    @property
    def grid(self) -> Grid:
        """Uneven cells, so that an axis which is reversed or swapped shows."""
        depth, north, east = (np.linspace(-1, 1, count + 1) for count in self.shape)
        return Grid(
            (1500 + 1000 * depth + 200 * depth**2).round(2),
            NORTH + (7000 * north + 2000 * north**3).round(2),
            EAST + (9000 * east + 2000 * east**3).round(2),
            self.frame,
        )

    @property
    def marked(self) -> tuple[int, ...]:
        """The index of the cell whose ρv is MARK in the last iteration."""
        shares = 0.6, 0.4, 0.63
        return tuple(int(share * count) for share, count in zip(shares, self.shape, strict=True))

    @property
    def marked_box(self) -> Array:
        """The marked cell's edges, as [(depth, northing, easting), (least, greatest)]."""
        axes = zip(self.grid.edges, self.marked, strict=True)
        return np.array([edges[k : k + 2] for edges, k in axes])

    def _earth(self) -> Earth:
        axis = np.array([-12_000.0, 12_000.0])
        floor = Seabed(EAST + axis, NORTH + axis, np.array([[780.0, 930.0], [850.0, 1000.0]]))
        return Earth(floor, Layers(np.zeros(1), *np.full((2, 1), 0.3)), self._cells(0))

    def _places(self) -> tuple[Array, Array, Array]:
        """Return the cells' depths, northings and eastings, which broadcast to the grid's shape."""
        east, north = self.grid.map_places
        return self.grid.centres[0][:, None, None], north, east

    def _body(self) -> Array:
        """Return the resistor's rise in ln ρv. It fills one layer if the run is appraised."""
        depth, north, east = self._places()
        radius = np.hypot((east - EAST - 1500) / 3000, (north - NORTH + 900) / 1800)
        if self.anomalies is None:
            return 2.5 * np.exp(-(radius**2) - ((depth - 1750) / 250) ** 2)
        return 3.2 * np.exp(-(radius**4)) * (depth == depth[self.marked[0]])

    def _cells(self, progress: float) -> ResistivityModel:
        depth, north, east = self._places()
        body = self._body()
        ripple = 0.15 * np.sin(east / 1100 + depth / 300) * np.cos(north / 900)
        speckle = np.random.default_rng(1).normal(0, self.speckle, (2, *self.grid.shape))
        rho_h = depth / 1000 * np.exp(progress * (0.2 * body + ripple + speckle[0]))
        rho_v = depth / 600 * np.exp(progress * (body + ripple + speckle[1]))
        if progress == 1:
            rho_v[self.marked] = MARK
        return ResistivityModel(self.grid, rho_h, rho_v)

    def _survey(self, floor: Seabed) -> Survey:
        count, rows = len(self.names), np.linspace(-2400, 2400, len(self.lines))
        east, north = EAST + np.linspace(-4500, 4500, count), NORTH + np.resize(rows, count)
        receivers = Receivers.placed(
            np.array(self.names, object), east, north, floor.at(east, north), np.full(count, np.nan)
        )
        shape = count, len(rows), len(FREQUENCIES), 2, self.sources
        receiver, line, frequency, channel, point = np.indices(shape).reshape(5, -1)
        along, one = np.linspace(-8000, 8000, self.sources)[point], np.ones(len(point))
        east, north = EAST + along, NORTH + rows[line] + 0.05 * along
        depth = floor.at(east, north) - 40
        sources = Sources(east, north, depth, azimuth=87 * one, dip=0 * one, length=250 * one)
        data = Data(
            receiver=receiver,
            line=np.array(self.lines, object)[line],
            source=sources,
            frequency=np.take(FREQUENCIES, frequency),
            channel=channel,
            value=1j * one,
            std=one,
            file_line=np.arange(len(one)) + 2,
        )
        survey = Survey(receivers, data)
        return survey.select(survey.offset > 700)

    def _clean(self, survey: Survey) -> tuple[Array, Array]:
        """Return the data without noise, and their std."""
        data, distance = survey.data, survey.offset / 1000
        decay = (0.35 + 1j) * np.sqrt(data.frequency) * distance
        clean = 1e-10 / (1 + data.channel) / distance**3 * np.exp(-decay)
        return clean, np.hypot(0.03 * np.abs(clean), 1e-15)

    def _orientations(self, progress: float) -> Orientations:
        count = len(self.names)
        pose = np.random.default_rng(2).normal(0, [0, 3, 3, 0.01], (count, 4))
        pose[:, 0] = (37 + 71 * np.arange(count) - 25 * (1 - progress) ** 3) % 360
        undetermined, verdict = np.zeros(pose.shape, bool), np.full(count, "good", object)
        undetermined[1, 0], verdict[1] = True, "undetermined heading (too few data)"
        solved, std = np.ones(pose.shape, bool), np.tile(_POSE_STD, (count, 1))
        return Orientations(pose, solved, std, undetermined, verdict)

    def _sensitivity(self, earth: Earth) -> Array:
        depth, north, east = self._places()
        reach = np.hypot((east - EAST) / 3200, (north - NORTH) / 2200) ** 2
        return 1e-5 * np.exp(-depth / 400 - reach) * self.grid.below(earth.seabed)

    def _sheet(self) -> tuple[Array, Array]:
        """Return a sheet that is strongest in the marked column, and dips to the east."""
        north, east = np.meshgrid(*self.grid.centres[1:], indexing="ij")
        radius = np.hypot(east - east[self.marked[1:]], north - north[self.marked[1:]]) / 2000
        return 3000 * np.exp(-(radius**2)), 1700 + 0.02 * (east - EAST)

    def appraisal(self) -> Appraisal:
        """Return error bars that grow with depth and away from the survey's middle."""
        depth, north, east = self._places()
        seabed = self.grid.seabed(self._earth().seabed)
        burial = (depth - seabed).clip(0)
        aside = np.hypot((east - EAST) / 8000, (north - NORTH) / 5500)
        std = 0.6 * np.tanh(0.05 + (burial / 1600) ** 2 + aside**4)
        excess = self._cells(1).rho_v * (1 - np.exp(-self._body()))
        return Appraisal(
            ln_rho_h_std=1.2 * std,
            ln_rho_v_std=std + 1.1 * (self._body() > 1),
            vertical_resolution=60 + 0.3 * burial + 500 * aside**2,
            lateral_resolution=500 + 0.8 * burial + 2000 * aside**2,
            transverse_resistance=np.tensordot(np.diff(self.grid.depth), excess, 1),
            transverse_resistance_std=300 + 900 * aside**2,
            depth_of_investigation=seabed + 1400 * (1 - aside**4).clip(0),
            anomalies=list(self.anomalies or ()),
            pose_std=np.zeros((len(self.names), len(_POSE_STD))),
        )

    def write(
        self, path: Path, iterations: int = 3, status: str = "finished", **additions: Any
    ) -> Path:
        """Write the run, which moves from its start to its last model in `iterations` steps.

        `additions` are fields of the last state.
        """
        earth = self._earth()
        random = np.random.default_rng(3)
        survey = self._survey(earth.seabed)
        data, (clean, std) = survey.data, self._clean(survey)
        outlier = np.arange(len(clean)) % 97 == 5
        noise = random.normal(size=(len(clean), 2)) @ [1, 1j] * np.where(data.receiver == 2, 2.4, 1)
        survey = survey.with_data(value=clean + std * (noise + 20 * outlier), std=std)
        attributes = {
            "command": "invert",
            "job": self.job,
            "overrides": {},
            "left_out": {},
            "crs": self.crs,
            "checksums": {"survey.file": "sha256:" + 64 * "0"},
        }
        writer = RunWriter(path, survey, earth, attributes)
        seen = self._sensitivity(earth)
        for progress in np.linspace(0, 1, iterations + 1):
            predicted = clean * (1 + 0.4 * (1 - progress) ** 2)
            inliers = survey.select(~outlier).rms(predicted[~outlier])
            terms = {"rms": survey.rms(predicted), "inlier_rms": inliers}
            if data.natural.any() and not data.natural.all():
                for name, rows in ("csem_rms", ~data.natural), ("mt_rms", data.natural):
                    terms[name] = survey.select(rows).rms(predicted[rows])
            writer.append(
                State(
                    self._cells(progress),
                    self._orientations(progress),
                    predicted,
                    terms,
                    outlier=outlier,
                    sensitivity=seen,
                    sheet=self._sheet() if self.sheet else None,
                )
            )
        if self.anomalies is not None:
            additions["appraisal"] = self.appraisal()
        if status != "running":
            writer.close(status, "iteration limit" if status == "finished" else "", **additions)
        return path
