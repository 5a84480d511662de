"""Towed arrays: `python -m benchmarks.towing [accuracy|groundwater|growth]`, on two ranks."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import inversion3d
from benchmarks.measure import header, rank_peaks, row, run_parts, timed
from benchmarks.release import TODAY, run_with
from inversion3d.earth.model import Earth, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.examples.example_files import JOB
from inversion3d.examples.groundwater import GROUNDWATER
from inversion3d.examples.synthetic import ORIGIN
from inversion3d.formats.soundings import write_soundings
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.parallel.running import Threads
from inversion3d.results.stored import read_model
from tests.support.jobs import findings
from tests.support.references import SEA, predict
from tests.support.towed import CASES, ROCK, empymod_rows

_FRESH = 5.9  # Ωm: the geometric mean of the aquifer's ρv and the sediments'


def accuracy(_: Path) -> None:
    header("case", "data", "median, %", "90th percentile, %", "worst, %")
    for name, case in CASES.items():
        survey, floor = case()
        expected = empymod_rows(survey, SEA, floor, ROCK)
        error = 100 * np.abs(predict(survey, Earth(Seabed.flat(floor), SEA, ROCK)) / expected - 1)
        row(name, len(error), *(f"{size:.2f}" for size in np.quantile(error, [0.5, 0.9, 1])))


def layer_bounds(
    model: ResistivityModel, seabed: Seabed, easting: float, northing: float, level: float
) -> tuple[float, float]:
    """Return the burials at which ρv first rises through a level, and then falls through it.

    A layer that never ends has its base at infinity.
    """
    grid, place = model.grid, (np.array(easting), np.array(northing))
    column = model.rho_v[:, *grid.column_at(*grid.frame.from_map(*place))]
    burial = np.arange(0.0, grid.depth[-1], 1)
    logs = np.interp(burial + seabed.at(*place), grid.centres[0], np.log(column))
    crossings = np.append(burial[1:][np.diff(logs > np.log(level))], [np.inf, np.inf])
    return float(crossings[0]), float(crossings[1])


def _seconds(job: Path, *keys: str) -> float:
    return timed(partial(run_with, TODAY, "invert", job, "--overwrite", *keys))[0]


def groundwater(folder: Path) -> None:
    names = "reservoir", "groundwater"
    usual, job = (inversion3d.example(folder / name, name, overwrite=True) for name in names)
    header("example", "rms", "seconds")
    for name, each in zip(names, (usual, job), strict=True):
        seconds = _seconds(each)
        row(name, f"{findings(each.with_name('run.h5'))['history/rms'][-1]:.3f}", f"{seconds:.0f}")

    run, truth = job.with_name("run.h5"), json.loads(job.with_name("truth.json").read_text())
    model, seabed = read_model(run)
    eastings = ORIGIN[0] + np.arange(GROUNDWATER.tow[0] - 500, GROUNDWATER.tip - 100, 100)
    found = [layer_bounds(model, seabed, east, ORIGIN[1], _FRESH) for east in eastings]
    true = GROUNDWATER.burial + np.array([0, GROUNDWATER.thickness])
    header("the aquifer's", "true burial, m", "median found", "least", "greatest")
    for name, burial, each in zip(("top", "base"), true, np.transpose(found), strict=True):
        row(name, burial, *np.quantile(each, [0.5, 0, 1]).round())

    arrays = findings(run)
    header("navigation", "rms error", "rms left", "removed, %", "mean std")
    for kind in "feather", "offset", "azimuth":
        given = truth["navigation"]
        error = np.interp(arrays["navigation/easting"], given["easting"], given[kind])
        before, after = (
            np.sqrt(np.mean(e**2)) for e in (error, error - arrays[f"navigation/{kind}"])
        )
        std = arrays[f"navigation/{kind}_std"].mean()
        row(
            kind, f"{before:.2f}", f"{after:.2f}", f"{100 - 100 * after / before:.0f}", f"{std:.2f}"
        )


def growth(folder: Path) -> None:
    """Take three iterations and the appraisal, of the example's array alone on ever longer tows."""
    header("km", "shots", "seconds", "GiB")
    for length, spacing in (2000, 50), (2000, 5), (20_000, 50):
        tow = {"tow": (3000.0, 3000.0 + length), "shot_spacing": spacing, "tip": 4000.0}
        example = replace(GROUNDWATER, landed=(), headings=(), data_accuracy="draft", **tow)
        job = folder / f"tow-{length}-{spacing}" / "job.toml"
        job.parent.mkdir(parents=True, exist_ok=True)
        write_survey_table(job.with_name("survey.csv"), example.noisy_survey(Threads()))
        write_soundings(job.with_name("seabed.xyz"), example.soundings())
        job.write_text(JOB + "[inversion]\nmax_iterations = 3\n")
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(_seconds, job)
            peaks = rank_peaks(job, lambda running=running: not running.done())
        shots = length // spacing + 1
        row(length // 1000, shots, f"{running.result():.0f}", f"{sum(peaks) / 2**30:.2f}")


if __name__ == "__main__":
    run_parts(accuracy, groundwater, growth)
