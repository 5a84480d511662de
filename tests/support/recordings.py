"""Recordings made from empymod's fields, laid out as the manual says, and measures of how well
`process` recovers those fields. None of the package's own simulation is used."""

import time
import tracemalloc
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import h5py
import numpy as np
from scipy.constants import mu_0
from scipy.interpolate import make_interp_spline

import inversion3d
from inversion3d.arrays import Array
from inversion3d.formats.surveys import read_survey
from inversion3d.survey.records import AMBIENT
from inversion3d.survey.survey import Survey
from tests.support.references import SEA, empymod_data, layers, make_survey

ROCK = layers((0, 1, 1.5), (900, 40, 40), (1000, 2, 2))
FLOOR = 800
START, DURATION = 1.7e9, 5200.0  # s
SPEED = 0.9  # m/s
RATE = 7.8125  # Hz, of the receiver
FREQUENCIES = [0.25, 0.75, 1.25]
AMPERES = np.array([1270 * np.exp(0.4j), 420j, -250])
RECEIVER = 5e5, 6.7e6, FLOOR, 25, 4, -3
CHANNELS = {"Ex": 0, "Ey": 1, "Hy": 4, "Bz": 5}
SCALES = np.array([1e-12, 1e-12, 1e-9, 1e-15])  # of a count at gain 1


def track(seconds: Array) -> Array:
    """Return the wire [time, (easting, northing, depth, azimuth, dip, length)] weaving away."""
    along = 550 + SPEED * seconds
    aside = 250 + 20 * np.sin(seconds / 400)
    place = RECEIVER[1] + 1j * RECEIVER[0] + (along + 1j * aside) * np.exp(1j * np.radians(60))
    depth = FLOOR - 40 + 6 * np.sin(seconds / 300)
    azimuth = 60 + 3 * np.cos(seconds / 500)
    one = np.ones(len(seconds))
    return np.c_[place.imag, place.real, depth, azimuth, 2 * one, 270 * one]


@cache
def _fields() -> object:
    """Return a spline of time that gives empymod's fields [time, channel, frequency]."""
    nodes = np.geomspace(600, DURATION + 620, 48) - 610
    survey = make_survey([RECEIVER], track(nodes), FREQUENCIES, list(CHANNELS.values()))
    return make_interp_spline(nodes, empymod_data(survey, SEA, FLOOR, ROCK).reshape(3, 4, -1).T, 5)


def _carriers(seconds: Array) -> Array:
    """Return the complex current [time, frequency], which sags by 5 % over the whole tow."""
    sag = 1 - 0.05 * seconds[:, None] / DURATION
    return sag * AMPERES * np.exp(2j * np.pi * np.multiply.outer(seconds, FREQUENCIES))


def _low_pass(frequency: Array) -> Array:
    return 2 / (1 + 1j * np.array(frequency) / 3) ** 2


@dataclass
class Series:
    """A time series as a user would store it."""

    attributes: dict[str, object]
    columns: dict[str, Array]

    def write(self, path: Path) -> Path:
        """Write the series as HDF5 if the extension is .h5, and otherwise as CSV."""
        if path.suffix == ".h5":
            with h5py.File(path, "w") as file:
                file.attrs.update(self.attributes)
                file.update(self.columns)
            return path
        attributes, columns = dict(self.attributes), self.columns
        if "time" not in columns:
            number = np.arange(len(next(iter(columns.values()))))
            times = attributes.pop("start") + number / attributes["sample_rate"]
            columns = {"time": times} | columns
        lines = [f"# {k} = {' '.join(map(str, np.ravel(v)))}" for k, v in attributes.items()]
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        lines += [",".join(columns), *(",".join(map(str, row)) for row in rows)]
        path.write_text("\n".join(lines) + "\n")
        return path


def recordings(duration: float = DURATION) -> dict[str, Series]:
    """Return the series of a receiver, of the current and of the navigation, by those names.

    The receiver's clock is 0.3 s fast at first and gains 0.5 s, its gains step up twice, its
    sensors are low passes, and its electrodes drift. No rate is a multiple of the waveform's.
    """
    fixes = np.arange(0, duration + 1, 5.0)
    names = "tx_easting", "tx_northing", "tx_depth", "tx_azimuth", "tx_dip"
    navigation = {"time": START + fixes} | dict(zip(names, track(fixes).T, strict=False))
    current = _carriers(np.arange(0, duration, 1 / 6.4)).real.sum(axis=1)

    stamps = np.arange(0, duration, 1 / RATE)
    seconds = (stamps - 0.3) / (1 + 0.5 / DURATION)
    field = _fields()(seconds) * _low_pass(FREQUENCIES) * [[1], [1], [1 / mu_0], [1]]
    counts = 270 * np.einsum("tcf,tf->tc", field, _carriers(seconds)).real / SCALES
    counts += 2e5 * (1 + np.sin(stamps / 700))[:, None]
    gain = 4.0 ** np.digitize(stamps, [911.3, 2502.7])
    known = np.geomspace(0.1, 3, 60)
    response = np.c_[known, np.abs(_low_pass(known)), np.angle(_low_pass(known), deg=True)]
    keys = "rx_easting", "rx_northing", "rx_depth", "rx_heading", "rx_pitch", "rx_roll"
    attributes = dict(zip(keys, RECEIVER, strict=True)) | {
        "receiver": "N 7",
        "start": START,
        "sample_rate": RATE,
        "clip": 1e9,
        "clock_times": [START, START + DURATION],
        "clock_errors": [0.3, 0.8],
    }
    columns = {}
    for name, scale, values in zip(CHANNELS, SCALES, counts.T, strict=True):
        attributes |= {f"{name}_scale": scale, f"{name}_response": response}
        columns |= {name: (values * gain).round(), f"{name}_gain": gain}
    source = {"start": START, "sample_rate": 6.4, "fundamental": 0.25, "tx_length": 270}
    return {
        "receiver": Series(attributes, columns),
        "current": Series(source, {"current": current}),
        "navigation": Series({}, navigation),
    }


def processed(
    folder: Path, parts: dict[str, Series], suffix: str = ".h5", **options: object
) -> Survey:
    """Write these series, process them to out.csv, and return that survey."""
    paths = [series.write(folder / f"{name}{suffix}") for name, series in parts.items()]
    return read_survey(inversion3d.process(paths, folder / "out.csv", overwrite=True, **options))[0]


def errors(survey: Survey) -> tuple[float, float]:
    """Return the greatest errors beyond 1 km: of amplitude as a share, and of phase in degrees."""
    survey = survey.select(survey.offset >= 1000)
    ratio = survey.data.value / empymod_data(survey, SEA, FLOOR, ROCK)
    return np.abs(np.abs(ratio) - 1).max(), np.abs(np.angle(ratio, deg=True)).max()


def noise_ratios(folder: Path, slope: float) -> tuple[Array, float]:
    """Add noise whose amplitude falls as frequency ** −slope, and see how well it is estimated.

    Return each datum's estimate over the std that the known spectrum gives it, and the rms of the
    actual errors over the estimates.
    """
    parts = recordings()
    clean = processed(folder, parts)
    columns = parts["receiver"].columns
    count = len(columns["Ex"])
    random = np.random.default_rng(2007)
    level = 3e4  # counts
    shape = np.fft.rfftfreq(count, 1 / RATE).clip(0.01) ** -slope
    for name in CHANNELS:
        noise = np.fft.irfft(np.fft.rfft(random.normal(0, level, count)) * shape, count)
        columns[name] = columns[name] + noise * columns[f"{name}_gain"]
    data = processed(folder, parts).data
    # A window of 56 periods, whose taper passes 3.1 times the noise power of a plain mean
    in_window = level * data.frequency**-slope * np.sqrt(2 * 3.1 / (224 * RATE))
    seconds = np.interp(data.source.easting, track(np.arange(DURATION))[:, 0], np.arange(DURATION))
    harmonic = np.searchsorted(FREQUENCIES, data.frequency)
    moment = 270 * np.abs(_carriers(seconds))[np.arange(len(data)), harmonic]
    scale = np.select([data.channel < 3, data.channel == 4], [1e-12, 1e-9 * mu_0], 1e-15)
    put_in = in_window * scale / (moment * np.abs(_low_pass(data.frequency)))
    actual = np.abs(data.value - clean.data.value) / data.terms[:, AMBIENT]
    return data.terms[:, AMBIENT] / put_in, float(np.sqrt(np.mean(actual**2) / 2))


def cost_of(folder: Path, hours: float, suffix: str, rate: float = 50) -> tuple[float, int]:
    """Return the CPU seconds and peak bytes to process four channels under a circling source."""
    random = np.random.default_rng(0)
    samples = np.arange(0, 3600 * hours, 1 / rate)
    fixes = np.arange(0, 3600 * hours, 10.0)
    circle = {"tx_easting": 3000 * np.cos(fixes / 3000), "tx_northing": 3000 * np.sin(fixes / 3000)}
    circle |= {"time": fixes, "tx_depth": 0 * fixes + 700, "tx_azimuth": 0 * fixes}
    timing = {"start": 0, "sample_rate": rate}
    parts = {
        "navigation": Series({}, circle),
        "current": Series(
            timing | {"fundamental": 0.25, "tx_length": 270},
            {"current": np.sin(samples * np.pi / 2).round(3)},
        ),
        "receiver": Series(
            timing | {"rx_easting": 0, "rx_northing": 0, "rx_depth": 800, "clip": 1000},
            {name: random.integers(-99, 99, len(samples), "i2") for name in CHANNELS},
        ),
    }
    paths = [series.write(folder / f"{name}{suffix}") for name, series in parts.items()]
    began = time.process_time()
    inversion3d.process(paths, folder / "out.csv", overwrite=True)
    seconds = time.process_time() - began
    tracemalloc.start()
    inversion3d.process(paths, folder / "out.csv", overwrite=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak
