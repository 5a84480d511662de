"""Arranges MT data as curves against period, and bins their misfit by site and by period."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from inversion3d.arrays import Array
from inversion3d.plotting.scene import Scene
from inversion3d.results.residuals import inlier_residuals, rms_by
from inversion3d.results.stored import numbered
from inversion3d.results.tables import mt_table
from inversion3d.survey.records import MT_CHANNELS
from inversion3d.survey.rotation import angle_between

_MOST_PERIODS, _BINS_A_DECADE = 40, 5  # More periods than these are gathered in bins.
_USUAL_PHASE = 45.0  # degrees, of a half-space


@dataclass(frozen=True)
class Pair:
    """Two channels that are drawn together, in an upper and a lower panel."""

    title: str
    channels: tuple[str, str]
    upper: str
    lower: str
    logarithmic: bool  # the upper panel


_RESISTIVITY = "Apparent resistivity (Ωm)"
PAIRS = (
    Pair("Zxy and Zyx", ("Zxy", "Zyx"), _RESISTIVITY, "Phase of Zxy and −Zyx (°)", True),
    Pair("Zxx and Zyy", ("Zxx", "Zyy"), _RESISTIVITY, "Phase (°)", True),
    Pair("Tipper", ("Tx", "Ty"), "Real part", "Imaginary part", False),
)


def sites_of(scene: Scene) -> Array:
    """Return the numbers of the receivers with MT data, in order along the line if there is one."""
    run = scene.run
    sites = np.unique(numbered(run.mt_data["receiver"], run.receivers["name"]))
    if scene.line is None:
        return sites
    places = np.c_[run.receivers["easting"], run.receivers["northing"]][sites]
    return sites[scene.line.coordinates(places)[0].argsort(kind="stable")]


@dataclass(frozen=True, eq=False)
class SoundingCurves:
    """All of a run's MT data, sorted by site, channel and period.

    The points' `upper` and `lower` values are an impedance's apparent resistivity and phase, or a
    tipper's real and imaginary parts. Each has a `_std`, and a `predicted_` twin.
    """

    sites: Array  # their numbers among the receivers
    first: int  # the site to show first: the one nearest to the middle of them all
    points: dict[str, Array]  # `site` is a receiver's number, and `channel` counts MT_CHANNELS

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """Sort the MT data of a run that has some."""
        run, table = scene.run, mt_table(scene.run.mt_data)
        site = numbered(table["receiver"], run.receivers["name"])
        channel = numbered(table["channel"], MT_CHANNELS)
        tipper, alone = np.isin(table["channel"], ("Tx", "Ty")), table.get("amplitude_only", False)
        points = {"site": site, "channel": channel, "period": table["period"]}
        for kind, phase in zip(("", "predicted_"), _phases(table), strict=True):
            imag = np.where(alone, np.nan, table[f"{kind}imag"])
            rho = table[f"{kind}apparent_resistivity"]
            rho = np.where(rho > 0, rho, np.nan)  # A diagonal's can be 0, which has no logarithm.
            points[f"{kind}upper"] = np.where(tipper, table[f"{kind}real"], rho)
            points[f"{kind}lower"] = np.where(tipper, imag, phase)
        points |= {
            "upper_std": np.where(tipper, table["std"], table["apparent_resistivity_std"]),
            "lower_std": np.where(tipper, table["std"], table["phase_std"]),
            "real_residual": table["residual_real"],
            "imag_residual": table["residual_imag"],
            "outlier": table.get("outlier", np.zeros(len(site), bool)),
        }
        order, sites = np.lexsort([table["period"], channel, site]), sites_of(scene)
        places = (run.receivers["easting"] + 1j * run.receivers["northing"])[sites]
        first = int(sites[np.abs(places - places.mean()).argmin()])
        return cls(sites, first, {name: values[order] for name, values in points.items()})

    def curve(self, site: int, channel: str) -> dict[str, Array]:
        """Return the points of one site and channel, which may be none."""
        rows = (self.points["site"] == site) & (
            self.points["channel"] == MT_CHANNELS.index(channel)
        )
        return {name: values[rows] for name, values in self.points.items()}

    def pairs(self, site: int) -> list[Pair]:
        """Return the pairs of channels of which a site has any data."""
        own = {MT_CHANNELS[k] for k in self.points["channel"][self.points["site"] == site]}
        return [pair for pair in PAIRS if own & set(pair.channels)]


def _phases(table: dict[str, Array]) -> tuple[Array, Array]:
    """Return observed and predicted phases within half a turn of each other.

    Zyx is negated, so that it lies beside Zxy.
    """
    turn = 180 * (table["channel"] == "Zyx")
    predicted = _USUAL_PHASE + angle_between(table["predicted_phase"] + turn, _USUAL_PHASE)
    guide = np.nan_to_num(predicted, nan=_USUAL_PHASE)
    return guide + angle_between(table["phase"] + turn, guide), predicted


@dataclass(frozen=True, eq=False)
class PeriodMisfits:
    """The rms of a run's MT data by period and by site. Outliers do not count."""

    sites: Array  # their numbers among the receivers
    periods: Array  # s: the data's own, or the middles of bins if there are many
    edges: Array  # between those, and at their ends
    by_period: Array
    by_channel: dict[str, Array]  # each by period
    by_site: Array
    by_both: Array  # [period, site]

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """Bin the residuals of a run whose MT data have values."""
        mt, sites = scene.run.mt_data, sites_of(scene)
        values, decades = inlier_residuals(mt), -np.log10(mt["frequency"])
        if len(np.unique(decades)) > _MOST_PERIODS:
            decades = np.round(_BINS_A_DECADE * decades) / _BINS_A_DECADE
        middles, period = np.unique(decades, return_inverse=True)
        half = 0.5 / _BINS_A_DECADE
        edges = np.r_[middles[0] - half, (middles[:-1] + middles[1:]) / 2, middles[-1] + half]
        site = numbered(mt["receiver"], scene.run.receivers["name"][sites])
        shape = len(middles), len(sites)
        by_channel = {
            name: rms_by(period[rows], values[rows], shape[0])
            for name in MT_CHANNELS
            if (rows := mt["channel"] == name).any()
        }
        by_both = rms_by(period * shape[1] + site, values, shape[0] * shape[1]).reshape(shape)
        by_period, by_site = rms_by(period, values, shape[0]), rms_by(site, values, shape[1])
        return cls(sites, 10**middles, 10**edges, by_period, by_channel, by_site, by_both)
