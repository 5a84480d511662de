"""The Taranaki line with all ten frequencies, beside the release 27468a0 and on two ranks.

`python -m benchmarks.field_speed`. The release cannot read the contractor's files. It gets a table
of the very data that today's program chose and screened, and is asked for the same rms. Its run
takes over twenty minutes.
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
from tests.support.jobs import findings
from tests.support.references import reference_data

_COLUMNS = "receiver|rx_(easting|northing|depth)|line|tx_.*|frequency|channel|real|imag|std"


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


def _timed_row(name: str, code: Path, job: Path) -> tuple[float, float]:
    """Invert a job and print its row. Return its seconds and its rms."""
    seconds, _ = timed(partial(run_with, code, "invert", job, "--overwrite"))
    found = findings(job.with_suffix(".h5"))
    rms, count = found["history/rms"][-1], found["history/evaluations"][-1]
    row(name, f"{len(found['data/std']):,}", f"{rms:.3f}", count, f"{seconds:.0f}")
    return seconds, rms


def line(folder: Path) -> None:
    code, job = release(folder), folder / "ten.toml"
    files = reference_data() / "taranaki"
    job.write_text(f'output = "ten.h5"\n[survey]\nfile = "{files}"\nhold_back.frequencies = []\n')
    header("run", "data", "rms", "evaluations", "seconds")
    ours, rms = _timed_row("Today", TODAY, job)
    released = _released_job(folder / "whole.toml", _sound_data(job.with_suffix(".h5")), job, rms)
    seconds, _ = _timed_row("The release", code, released)
    print(f"\nThe release takes {seconds / ours:.1f} times as long.")


if __name__ == "__main__":
    run_parts(line)
