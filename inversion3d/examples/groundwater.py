"""The example `groundwater`: fresh water under a shelf, with a coast and a surface-towed array.

Lengths are in metres, and places are relative to ORIGIN, which lies on the coast. The sea is to the
east. The survey states the geometry that was planned, and its data are those of the true one.
"""

from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gaps import grid_points
from inversion3d.earth.gridding import layer_means
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.examples.synthetic import ORIGIN, SEA, blank_data, computed, with_noise
from inversion3d.modelling.farm import Farm
from inversion3d.survey import tow_errors
from inversion3d.survey.records import Receivers, Sources
from inversion3d.survey.survey import Survey
from inversion3d.survey.uncertainty import Uncertainty

_SEDIMENT, _LAND, _BASEMENT = (1.1, 1.4), (25.0, 30.0), (3.0, 4.0)  # ρh and ρv, in Ωm
_FRESH = 25.0  # Ωm
_BASEMENT_BURIAL = 700.0
_WIRE, _WIRE_DEPTH, _SENSOR, _SENSOR_DEPTH = 20.0, 1.0, 2.0, 0.7
_NOISE = Uncertainty(relative=0.02, ambient=2e-14)


@dataclass(frozen=True)
class Groundwater:
    """One line that is towed out to sea, over a tongue of fresh water that ends under it."""

    tow: tuple[float, float] = 1800.0, 5300.0  # the eastings of the first and the last shot
    shot_spacing: float = 50.0
    offsets: tuple[float, ...] = 250.0, 500.0, 750.0, 1000.0
    landed: tuple[float, ...] = 1600.0, 3100.0, 4600.0  # the seabed receivers' eastings
    headings: tuple[float, ...] = 213.0, 74.0, 328.0
    frequencies: tuple[float, ...] = 1.5, 7.5
    landed_offsets: tuple[float, float] = 500.0, 2200.0
    burial: float = 90.0  # of the aquifer's top
    thickness: float = 70.0
    tip: float = 3700.0  # the easting at which it ends
    half_width: float = 1800.0  # at the coast
    data_accuracy: str = "fine"
    job_keys: str = ""
    has_mt: bool = False

    def seabed(self) -> Seabed:
        """Return a shelf that deepens from a gently curved coast, behind which there are hills."""
        east = np.arange(-3000.0, self.tow[1] + 4000, 200)
        north = np.arange(-4000.0, 4001, 400)
        offshore = east + 150 * np.sin(north[:, None] / 1500)
        depth = np.where(offshore > 0, 55 * -np.expm1(-offshore.clip(0) / 2500), offshore / 50)
        return Seabed(ORIGIN[0] + east, ORIGIN[1] + north, depth.round(2))

    def soundings(self) -> Array:
        """Return the seabed as [point, (easting, northing, depth)]."""
        floor = self.seabed()
        return grid_points(floor.easting, floor.northing, floor.depth)

    def earth(self) -> Earth:
        """Return the true earth, on cells that are far finer than an inversion's."""
        floor = self.seabed()
        depth = np.r_[np.arange(0.0, 260, 5), np.arange(260.0, 1001, 20)]
        east = np.arange(-1000.0, self.tow[1] + 3000, 50)
        grid = Grid(depth, ORIGIN[1] + np.arange(-3000.0, 3001, 100), ORIGIN[0] + east)
        east, north = (place - zero for place, zero in zip(grid.map_places, ORIGIN, strict=True))
        fresh = (east.clip(0) / self.tip) ** 4 + (north / self.half_width) ** 4 < 1
        rho = np.empty((2, 4, *fresh.shape))
        for k in range(2):
            rho[k, :3] = np.where(grid.seabed(floor) > 0, _SEDIMENT[k], _LAND[k])
            rho[k, 1, fresh], rho[k, 3] = _FRESH, _BASEMENT[k]
        tops = np.array([0, self.burial, self.burial + self.thickness, _BASEMENT_BURIAL])
        burials = depth[:, None, None] - grid.seabed(floor)
        return Earth(
            floor, SEA, ResistivityModel(grid, *layer_means(tops, rho[0], rho[1], burials))
        )

    def survey(self) -> Survey:
        """Return the survey of Ex and Ey as it was planned, with true headings and no values."""
        east = ORIGIN[0] + np.arange(self.tow[0], self.tow[1] + 1, self.shot_spacing)
        ones = np.ones(len(east))
        shots = Sources(
            east, ORIGIN[1] * ones, _WIRE_DEPTH * ones, 90 * ones, 0 * ones, _WIRE * ones
        )
        towed, landed = len(self.offsets), len(self.landed)
        names = [f"T{k + 1}" for k in range(towed)] + [f"R{k + 1}" for k in range(landed)]
        easting = np.r_[east[0] - np.array(self.offsets), ORIGIN[0] + np.array(self.landed)]
        northing = ORIGIN[1] + np.r_[np.zeros(towed), 60 * np.cos(np.arange(landed) * 2)].round(1)
        depth = np.r_[np.full(towed, _SENSOR_DEPTH), self.seabed().at(easting, northing)[towed:]]
        headings = np.r_[np.zeros(towed), self.headings]
        receivers = Receivers.placed(
            np.array(names, object), easting, northing, depth.round(2), headings
        )

        shape = len(names), len(self.frequencies), 2, len(shots)
        receiver, frequency, channel, shot = np.indices(shape).reshape(4, -1)
        line, hertz = np.full(len(shot), "L1", object), np.take(self.frequencies, frequency)
        data = blank_data(receiver, line, shots[shot], hertz, channel)
        is_towed = receiver < towed
        track = np.tile([0, ORIGIN[1], _SENSOR_DEPTH, 90, 0, 0], (len(shot), 1))
        track[:, 0] = east[shot] - np.take(self.offsets, receiver, mode="clip")
        track[~is_towed] = np.nan
        survey = Survey(receivers, replace(data, track=track, sensor_length=_SENSOR * is_towed))
        low, high = self.landed_offsets
        return survey.select(is_towed | ((survey.offset >= low) & (survey.offset <= high)))

    def navigation_errors(self, easting: Array) -> Array:
        """Return the true corrections [shot, KINDS] of the shots at these eastings on the map."""
        along = easting - ORIGIN[0]
        errors = np.zeros((len(along), len(tow_errors.KINDS)))
        errors[:, tow_errors.FEATHER] = 3 + 4 * np.sin(along / 800)
        errors[:, tow_errors.OFFSET] = -7 + 8 * np.cos(along / 650)
        errors[:, tow_errors.AZIMUTH] = 2 * np.sin(along / 1100 + 1)
        return errors

    def noisy_survey(self, farm: Farm) -> Survey:
        """Return the survey as a vessel would deliver it: with noise, and without headings."""
        survey = self.survey()
        true = tow_errors.corrected(survey, self.navigation_errors(survey.data.source.easting))
        clean = computed(true, self.earth(), self.data_accuracy, farm)
        noisy = with_noise(survey, clean, replace(_NOISE, orientation=0.5))
        return noisy.with_pose(np.where(survey.towed[:, None], 0, [np.nan, 0, 0, 0]))

    def truth(self) -> dict[str, object]:
        """Return the true headings, aquifer and navigation, for truth.json."""
        survey = self.survey()
        easting = np.unique(survey.data.source.easting)
        errors = dict(
            zip(tow_errors.KINDS, self.navigation_errors(easting).T.round(2), strict=True)
        )
        names = survey.receivers.name[~survey.towed]
        return {
            "headings": dict(zip(names, self.headings, strict=True)),
            "aquifer": {
                "burial_of_top": self.burial,
                "thickness": self.thickness,
                "resistivity": _FRESH,
                "ends_at_easting": ORIGIN[0] + self.tip,
            },
            "navigation": {k: v.tolist() for k, v in ({"easting": easting} | errors).items()},
        }


GROUNDWATER = Groundwater()
