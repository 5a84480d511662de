"""The solver of cross-sections: its accuracy, and the Mariana line beside the release 27468a0.

`python -m benchmarks.sections accuracy` compares it with empymod and MARE2DEM. The part `mariana`
inverts that line's Ey to rms 1.5 on two ranks, and asks the release to forecast the same data.
"""

import os
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import inversion3d
from benchmarks.accuracy import LEVELS, ROCKS, figures
from benchmarks.measure import header, row, run_parts, timed
from benchmarks.release import TODAY, release, run_with
from inversion3d.planning.workload import GIB
from tests.support.cross_sections import (
    layered_line,
    mariana_case,
    section_errors,
    write_mariana_seabed,
)
from tests.support.jobs import findings
from tests.support.references import demo_case, reference_data

_MARIANA_NOISE = 0.02  # of each part of a datum


def accuracy(folder: Path) -> None:
    header("case", *LEVELS)
    settings = product([100, 300, 1000, 3000], [0.1, 0.5, 2, 10], ROCKS)
    sweep = [layered_line(*setting) for setting in settings]
    errors = [[section_errors(case, level) for case in sweep] for level in LEVELS]
    row(f"{len(sweep)} layered earths", *map(figures, map(np.concatenate, errors)))
    row("The worst of those earths", *(figures(max(level, key=np.median)) for level in errors))
    row("MARE2DEM's demo", *(figures(section_errors(demo_case(), level)) for level in LEVELS))
    squares = (np.mean(section_errors(mariana_case(), level) ** 2) for level in LEVELS[:2])
    row("Mariana's noisy Ey", *(f"rms {np.sqrt(s / 2) / _MARIANA_NOISE:.2f}" for s in squares))


def _release_forecast(code: Path, job: Path) -> float:
    """Return the seconds that the release's `check` expects of a job, on two threads."""
    script = f"import inversion3d; print(inversion3d.check({str(job)!r})['seconds'])"
    environment = os.environ | {"PYTHONPATH": str(code)}
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=code, env=environment))


def mariana(folder: Path) -> None:
    code = release(folder)
    write_mariana_seabed(folder / "mariana.xyz")
    job = folder / "mariana.toml"
    job.write_text(
        f'output = "mariana.h5"\nmodel.seabed = "mariana.xyz"\n'
        f"inversion.target_rms = 1.5\n"
        f'[survey]\nfile = "{reference_data()}/mariana/MT_CSEM_data.emdata"\nchannels = ["Ey"]\n'
    )
    before = _release_forecast(code, job)
    ahead = inversion3d.check(job, overrides={"model.strike": 0})
    seconds, _ = timed(
        partial(run_with, TODAY, "invert", job, "--overwrite", "--set=model.strike=0")
    )
    found = findings(job.with_suffix(".h5"))
    header("measure", "found")
    row("Fit", "rms {:.2f} to {:.2f}".format(*found["history/rms"][[0, -1]]))
    row(
        "Evaluations and Jacobians",
        *(found[f"history/{k}"][-1] for k in ("evaluations", "jacobians")),
    )
    row("Time", f"{seconds:.0f} s; `check` forecast {ahead['seconds']:.0f} s")
    row("Forecast memory", f"{ahead['memory_bytes'] / GIB:.1f} GiB")
    row(
        "The release's forecast", f"{before / 3600:.1f} hours: {before / seconds:.0f} times as long"
    )


if __name__ == "__main__":
    run_parts(accuracy, mariana)
