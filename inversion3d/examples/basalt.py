"""The example `basalt`: a thick flood basalt over a basin, with CSEM and MT data from one line.

Lengths are in metres, and places are relative to ORIGIN. The earth does not change northwards.
"""

from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.gridding import layer_means
from inversion3d.earth.model import Earth, Grid, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.examples.synthetic import ORIGIN, SEA, Synthetic, Towline, blank_data, computed
from inversion3d.modelling.farm import Farm
from inversion3d.survey.records import CHANNEL_LABELS, MT_CHANNELS, Sources
from inversion3d.survey.survey import Survey
from inversion3d.survey.uncertainty import Uncertainty

# ρh and ρv in Ωm, from the top down: sediments, basalt, the basin's sediments and the basement
_RESISTIVITIES = np.array([[1.0, 80, 2, 200], [1.3, 100, 2.6, 200]])
_BASEMENT_BURIAL = 8500.0
_MT_ERROR = 0.03  # of the larger element in each row of Z


@dataclass(frozen=True, kw_only=True)
class Basalt(Synthetic):
    """A line of receivers over basalt whose base deepens to the east."""

    periods: tuple[float, ...] = tuple(np.geomspace(3, 3000, 10).round(1).tolist())

    def seabed(self) -> Seabed:
        """Return a seabed that deepens gently to the east."""
        east = np.arange(-40_000.0, 40_001, 1000)
        depth = (900 + 150 * np.tanh(east / 12_000)).round(2)
        return Seabed(ORIGIN[0] + east, ORIGIN[1] + [-20_000, 20_000], np.tile(depth, (2, 1)))

    def basalt(self, east: Array) -> Array:
        """Return the burials [(top, base), place] of the basalt at these eastings."""
        return np.array([700 + 80 * np.sin(east / 3000), 3700 + 500 * np.tanh(east / 5000)])

    def earth(self) -> Earth:
        """Return the true earth, on cells that are far finer than an inversion's."""
        depth = np.r_[np.arange(700.0, 5400, 25), np.arange(5400.0, 10_001, 100)]
        east = ORIGIN[0] + np.arange(-30_000.0, 30_001, 200)
        grid, floor = Grid(depth, ORIGIN[1] + [-20_000, 20_000], east), self.seabed()
        top, base = self.basalt(grid.centres[2] - ORIGIN[0])
        tops = np.array([0 * top, top, base, _BASEMENT_BURIAL + 0 * top])[:, None]
        burials = depth[:, None, None] - grid.seabed(floor)
        rho_h, rho_v = layer_means(tops, _RESISTIVITIES[0], _RESISTIVITIES[1], burials)
        return Earth(floor, SEA, ResistivityModel(grid, rho_h, rho_v))

    def towlines(self) -> list[Towline]:
        """Return the one line, which passes over the receivers."""
        return [Towline("L1", 90, 0, 0)]

    def bodies(self) -> dict[str, object]:
        """Give the basalt's top and base under each receiver."""
        top, base = self.basalt(np.array(self.eastings)).round().tolist()
        easting = (ORIGIN[0] + np.array(self.eastings)).tolist()
        return {"basalt": {"easting": easting, "burial_of_top": top, "burial_of_base": base}}

    def noisy_survey(self, farm: Farm) -> Survey:
        """Return the survey with its MT data, which are in each receiver's own unknown axes."""
        sites = self.survey().receivers
        site, period, element = np.indices((len(sites), len(self.periods), 4)).reshape(3, -1)
        channel = CHANNEL_LABELS.index(MT_CHANNELS[0]) + element
        hertz, line = 1 / np.take(self.periods, period), np.full(len(site), "", object)
        mt = Survey(sites, blank_data(site, line, Sources.absent(sites)[site], hertz, channel))
        clean = computed(mt, self.earth(), self.data_accuracy, farm)
        std = _MT_ERROR * np.abs(clean).reshape(-1, 2).max(axis=1).repeat(2)
        noise = np.random.default_rng(1953).normal(size=(len(clean), 2)) @ [1, 1j]
        mt = mt.with_data(value=clean + std * noise, std=std)
        return replace(super().noisy_survey(farm), mt=mt.with_pose(sites.pose * [np.nan, 1, 1, 1]))


BASALT = Basalt(
    eastings=tuple(np.arange(-7000.0, 7001, 2000).tolist()),
    northings=(0.0,),
    headings=(41.0, 302.0, 155.0, 96.0, 237.0, 12.0, 188.0, 349.0),
    frequencies=(0.25, 0.75),
    longest_offset=8000,
    source_spacing=500,
    uncertainty=Uncertainty(relative=0.03, ambient=1e-15, orientation=1),
    data_accuracy="fine",
    job_keys="strike = 0\n",
    has_mt=True,
)
