"""Measures the source's complex dipole moment, its current times its length, along a tow."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.processing.navigation import Fixes, Points, wires_at
from inversion3d.processing.sample_stream import Transmission
from inversion3d.processing.spectra import FEWEST_PERIODS, Analyser
from inversion3d.processing.spoilt_windows import UNRECORDED, faults, is_unsteady
from inversion3d.survey.records import Sources
from inversion3d.survey.selection import is_among

USABLE_BAND = 0.4  # the highest frequency that is used, as a share of the sample rate

_MOST_HARMONICS = 200
# Shares of the strongest harmonic: above the first one is used unasked, and below the second never
_STRONG, _WEAK = 0.1, 0.005
_OFF = 0.1  # the share of the strongest current below which the transmitter is off
_PERIODIC = 0.5  # the least share of the current's power that lies in its harmonics


@dataclass(frozen=True, eq=False)
class Tow:
    """One record of current, at the source points that it covers."""

    fundamental: float  # Hz
    periods: int  # in a window
    harmonics: Array  # multiples of the fundamental
    points: Points
    wires: Sources
    fault: Array  # of each point; "" if the current is sound there
    moment: Array  # [point, harmonic] in A m, with phases at the point's time

    @property
    def frequencies(self) -> Array:
        """The harmonics' frequencies in Hz."""
        return (self.fundamental * self.harmonics).round(12)

    def __str__(self) -> str:
        windows = f"windows of {self.periods} periods ({self.periods / self.fundamental:g} s)"
        frequencies = ", ".join(f"{frequency:g}" for frequency in self.frequencies)
        return f"{len(self.points)} source points, in {windows}; {frequencies} Hz"


def measure_tow(
    record: Transmission, fixes: Fixes, points: Points, window: float, wanted: list[float] | None
) -> Tow | None:
    """Measure the moment in a window of about `window` seconds around each point.

    The `wanted` frequencies are kept, or by default the strong harmonics. The result is None if the
    record covers no source point, or has none of those frequencies.
    """
    current, fundamental = record.current, record.fundamental
    periods = max(round(window * fundamental), FEWEST_PERIODS)
    highest = min(USABLE_BAND * current.rate / fundamental, _MOST_HARMONICS)
    harmonics = np.arange(1, highest + 1e-3).astype(int)
    if not len(harmonics):
        raise InputError(f"{current.place}: the sample_rate is too low for {fundamental:g} Hz")
    points = points[points.room >= periods / fundamental / 2]
    analyse = Analyser(current, fundamental, periods, harmonics)
    fault = np.full(len(points), UNRECORDED, object)
    amplitude = np.zeros((len(points), len(harmonics)), complex)
    power = np.zeros(len(points))
    spans = ((first, analyse.count) for first in analyse.first(points.time))
    for k, samples in enumerate(current.windows(spans)):
        if samples is None:
            continue
        fault[k] = faults(samples, analyse.count, periods)[0]
        if not fault[k]:
            amplitude[k] = analyse(samples.value, points.time[k])[0].ravel()
            power[k] = samples.value.var()
            fault[k] = "unsteady" if is_unsteady(samples.value[:, 0], periods) else ""
    covered = fault != UNRECORDED
    if not covered.any():
        return None
    if np.sum(np.abs(amplitude) ** 2) / 2 < _PERIODIC * power.sum():
        raise InputError(f"{current.place}: the current does not repeat at {fundamental:g} Hz")
    sound = fault == ""
    if sound.any():
        fault[(power < _OFF**2 * power[sound].max()) & np.isin(fault, ["", "unsteady"])] = "dead"
    strength = np.abs(amplitude[fault == ""]).sum(axis=0) + 1e-300
    chosen = strength >= (_STRONG if wanted is None else _WEAK) * strength.max()
    if wanted is not None:
        chosen &= is_among(fundamental * harmonics, wanted)
    if not chosen.any():
        return None
    harmonics, points = harmonics[chosen], points[covered]
    amplitude = amplitude[covered][:, chosen]
    if sound.any():
        amplitude /= current.response(fundamental * harmonics)[:, 0]
    wires = wires_at(fixes, points.time, periods / fundamental, record.length)
    moment = amplitude * record.length
    return Tow(fundamental, periods, harmonics, points, wires, fault[covered], moment)
