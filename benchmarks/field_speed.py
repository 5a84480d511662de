"""The Taranaki line with all ten frequencies, beside the release 27468a0 and on two ranks.

`python -m benchmarks.field_speed`. The release cannot read the contractor's files. It gets a table
of the very data that today's program chose and screened, and is asked for the same rms.

The part `whole` times the release's whole run, which takes most of an hour. The part `line` lets it
invert a part of the data to the end, and all of them for a few evaluations. Those give two
estimates of its time:

- The part's evaluations, each at the time of an early one of all data. That is too little, since
  solves slow down as resistors grow, and since the passes on `standard` meshes take longer.
- The part's whole time, scaled by the ratio of the two early times.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray

import inversion3d
from benchmarks.measure import header, row, run_parts, timed
from benchmarks.release import TODAY, release, run_with
from inversion3d.job.reading import read_job
from inversion3d.planning.inputs import read_inputs
from inversion3d.survey.dense import spare_frequencies
from tests.support.jobs import findings
from tests.support.references import reference_data

_EARLY = 3  # iterations that are timed
_EVERY = 4  # The part has one receiver in so many, and the frequencies that are not spare.
_COLUMNS = "receiver|rx_(easting|northing|depth)|line|tx_.*|frequency|channel|real|imag|std"


def _invert(code: Path, job: Path, *keys: str) -> tuple[float, dict[str, np.ndarray]]:
    """Return the seconds of an inversion, and what it found."""
    settings = [f"--set={key}" for key in keys]
    seconds, _ = timed(partial(run_with, code, "invert", job, "--overwrite", *settings))
    return seconds, findings(job.with_suffix(".h5"))


def _sound_data(run: Path) -> pd.DataFrame:
    """Return a run's data as a survey table, without the one field whose gain was corrected."""
    data = xarray.load_dataset(run, group="data", engine="h5netcdf").to_dataframe()
    for channel in inversion3d.inspect(run)["channels"]:
        if "corrected" in channel["verdict"] and abs(channel["gain"] - 1) > 0.1:
            same_field = data.channel.str[0] == channel["channel"][0]
            data = data[(data.receiver != channel["receiver"]) | ~same_field]
    return data.filter(regex=f"^({_COLUMNS})$")


def _released_job(job: Path, data: pd.DataFrame, like: Path, target: float) -> Path:
    """Write a job that the release can run, with the sea and the seabed of another job."""
    earth = read_inputs(read_job(like), fitting=True).earth
    axes = (np.arange(low - 20_000, high + 20_000, 250) for low, high in _bounds(data))
    easting, northing = (place.ravel() for place in np.meshgrid(*axes))
    points = np.c_[easting, northing, earth.seabed.at(easting, northing)]
    np.savetxt(job.with_suffix(".xyz"), points, "%.2f")
    data.to_csv(job.with_suffix(".csv"), index=False)
    job.write_text(
        f'output = "{job.stem}.h5"\n'
        f'survey = {{ file = "{job.stem}.csv", offsets = [400, 16000] }}\n'
        f'model = {{ seabed = "{job.stem}.xyz", water = {earth.water.rho_h[0]} }}\n'
        f"orientation.clock = true\ninversion.target_rms = {target}\n"
    )
    return job


def _bounds(data: pd.DataFrame) -> list[tuple[float, float]]:
    return [(place.min(), place.max()) for place in (data.tx_easting, data.tx_northing)]


def _early_seconds(run: Path, first: int, last: int) -> float:
    """Return the seconds of an evaluation between two iterations."""
    history = xarray.load_dataset(run, group="history", engine="h5netcdf")
    elapsed, evaluations = history.elapsed.values, history.evaluations.values
    return float((elapsed[last] - elapsed[first]) / (evaluations[last] - evaluations[first]))


def _timed_row(name: str, code: Path, job: Path, *keys: str) -> tuple[float, float, int]:
    seconds, found = _invert(code, job, *keys)
    rms, count = found["history/rms"][-1], found["history/evaluations"][-1]
    row(name, f"{len(found['data/std']):,}", f"{rms:.3f}", count, f"{seconds:.0f}")
    return seconds, rms, count


def _today(job: Path) -> tuple[float, float, pd.DataFrame]:
    """Write the job and invert it. Return the seconds, the rms and the data for the release."""
    files = reference_data() / "taranaki"
    job.write_text(f'output = "ten.h5"\n[survey]\nfile = "{files}"\nhold_back.frequencies = []\n')
    header("run", "data", "rms", "evaluations", "seconds")
    seconds, rms, _ = _timed_row("Today", TODAY, job)
    return seconds, rms, _sound_data(job.with_suffix(".h5"))


def whole(folder: Path) -> None:
    code, job = release(folder), folder / "ten.toml"
    ours, rms, data = _today(job)
    released = _released_job(folder / "whole.toml", data, job, rms)
    seconds, _, _ = _timed_row("The release", code, released)
    print(f"\nThe release takes {seconds / ours:.1f} times as long.")


def line(folder: Path) -> None:
    code, job = release(folder), folder / "ten.toml"
    ours, rms, data = _today(job)
    chosen = data.receiver.isin(data.receiver.unique()[_EVERY // 2 :: _EVERY])
    chosen &= ~data.frequency.isin(spare_frequencies(data.frequency.to_numpy()))
    part = _released_job(folder / "part.toml", data[chosen], job, rms)
    every = _released_job(folder / "whole.toml", data, job, rms)
    seconds, _, count = _timed_row("The release, on a part", code, part)
    # The last iteration holds a pass on the job's own meshes, so it is not timed.
    _timed_row("The release, begun on all", code, every, f"inversion.max_iterations={_EARLY + 1}")

    early = [_early_seconds(each.with_suffix(".h5"), 1, _EARLY) for each in (part, every)]
    print(f"\nAn early evaluation takes {early[0]:.1f} s of the part, and {early[1]:.1f} s of all.")
    header("the release's time for all data", "minutes", "times today's")
    for name, estimate in {
        "Every evaluation as an early one": count * early[1],
        "The part's whole run, scaled": seconds * early[1] / early[0],
    }.items():
        row(name, f"{estimate / 60:.0f}", f"{estimate / ours:.1f}")


if __name__ == "__main__":
    run_parts(line, whole)
