"""Made-up runs with a towed array beside a coast, with MT data, or with both.

As in `made_up_run`, nothing is solved, and the model is no fit to the data.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import mu_0

from inversion3d.earth.model import Grid
from inversion3d.earth.seabed import Seabed
from inversion3d.results.run_file import Adjusted
from inversion3d.survey.records import CHANNEL_LABELS, MT_CHANNELS, Data, Receivers, Sources
from inversion3d.survey.survey import Survey
from tests.support.made_up_run import EAST, NORTH, MadeUp

OFFSETS = {"<b>T1": 400.0, "T2": 800.0}  # of the towed receivers
SHOTS = np.linspace(-3000, 3000, 25)  # east of the middle, on line T
COAST = EAST - 8700  # at the middle's northing; it bears 10° east of north
PERIODS = np.logspace(0, 4, 9)
HALF_SPACE = 4.0  # Ωm: what the MT data are predicted from
SEA_FACTOR = 1.04


def feather(easting):
    """Return the correction to the feather at a shot, in degrees."""
    return 3 * np.sin((easting - EAST) / 1500)


@dataclass(frozen=True)
class Extended(MadeUp):
    """A made-up inversion with any of: seabed CSEM data, a tow near a coast, and MT data."""

    csem: bool = True
    tow: bool = False
    mt: bool = False

    @property
    def grid(self):
        """The usual cells, with more of them up to the surface for land, and far down for MT."""
        grid = super().grid
        depth = np.r_[[0, 300] * self.tow, grid.depth, np.geomspace(4e3, 6e4, 5 * self.mt)]
        return Grid(depth, grid.northing, grid.easting)

    def _earth(self):
        earth = super()._earth()
        if not self.tow:
            return earth
        east, north = EAST + np.linspace(-12_000, 12_000, 97), NORTH + np.linspace(-1e4, 1e4, 41)
        offshore = east - COAST - np.tan(np.radians(10)) * (north[:, None] - NORTH)
        return replace(earth, seabed=Seabed(east, north, (0.3 * offshore).clip(0, 900)))

    def _survey(self, floor):
        survey = super()._survey(floor)
        survey = survey.with_data(
            source=replace(survey.data.source, depth=survey.data.source.depth.clip(1))
        )
        receivers, parts = [survey.receivers], [survey.data] * self.csem
        if self.mt:
            parts.append(_mt_rows(survey.receivers))
        if self.tow:
            offset, one = np.array(list(OFFSETS.values())), np.ones(len(OFFSETS))
            names = np.array(list(OFFSETS), object)
            receivers.append(
                Receivers.placed(names, EAST + SHOTS[0] - offset, NORTH * one, one, 0 * one)
            )
            parts.append(_towed_rows(len(survey.receivers)))
        data = Data.joined(parts)
        data = replace(data, file_line=np.arange(len(data)) + 2)
        return Survey(Receivers.joined(receivers), data).select(np.arange(len(data)))

    def _clean(self, survey):
        data = survey.data
        with np.errstate(all="ignore"):  # MT data have no offset.
            clean, std = super()._clean(survey)
        impedance = np.sqrt(2j * np.pi * data.frequency * mu_0 * HALF_SPACE)
        factors = dict(zip(MT_CHANNELS, (0.1, 1, -1, -0.05, 0.2 + 0.1j, -0.1j), strict=True))
        names = np.take(CHANNEL_LABELS, data.channel)
        size = np.where(np.char.startswith(names, "T"), 1, impedance)
        natural = size * [factors.get(name, 0) for name in names]
        return np.where(data.natural, natural, clean), np.where(
            data.natural, 0.04 * np.abs(size), std
        )

    def _orientations(self, progress):
        found = super()._orientations(progress)
        if not self.tow:
            return found
        zeros = np.zeros((len(OFFSETS), 4))
        towed = type(found)(
            zeros, zeros > 0, np.nan * zeros, zeros > 0, np.full(len(zeros), "given", object)
        )
        return type(found).joined([found, towed]) if self.csem or self.mt else towed

    def write(self, path, iterations=1, **additions):
        """Write the run. A tow has its feather and its offset corrected, and its sea solved."""
        if self.tow:
            one = np.ones(len(SHOTS))
            table = {
                "line": np.full(len(one), "T", object),
                "easting": EAST + SHOTS,
                "northing": NORTH * one,
            }
            table |= {"feather": feather(EAST + SHOTS), "feather_std": 0.5 * one}
            table |= {"offset": -8 * one, "offset_std": 2 * one}
            for kind in "depth", "azimuth", "dip":
                table |= {kind: 0 * one, f"{kind}_std": 0 * one}
            backwards = {name: values[::-1] for name, values in table.items()}
            additions = {"adjusted": Adjusted(backwards, (SEA_FACTOR, 0.01))} | additions
        return super().write(path, iterations, **additions)


def _rows(receiver, line, source, frequency, channel, **more):
    one = np.ones(len(receiver))
    line = np.full(len(one), line, object)
    return Data(receiver, line, source, frequency, channel, 1j * one, one, 0 * receiver, **more)


def _mt_rows(sites):
    """Return every element at every period, for all the sites."""
    site, period, element = np.indices((len(sites), len(PERIODS), 6)).reshape(3, -1)
    channel = CHANNEL_LABELS.index("Zxx") + element
    return _rows(site, "", Sources.absent(sites)[site], 1 / PERIODS[period], channel)


def _towed_rows(first):
    """Return Ex at two frequencies of an array towed east, whose receivers count from `first`."""
    receiver, frequency, shot = np.indices((len(OFFSETS), 2, len(SHOTS))).reshape(3, -1)
    east, one = EAST + SHOTS[shot], np.ones(len(shot))
    source = Sources(east, NORTH * one, one, azimuth=90 * one, dip=0 * one, length=20 * one)
    behind = east - np.array(list(OFFSETS.values()))[receiver]
    track = np.transpose([behind, NORTH * one, one, 90 * one, 0 * one, 0 * one])
    return _rows(
        first + receiver, "T", source, np.take([1.5, 4.5], frequency), 0 * shot, track=track
    )
