"""The solver of cross-sections: its accuracy, and the Mariana line beside the release 27468a0.

`python -m benchmarks.sections accuracy` compares it with empymod and MARE2DEM. The part `mariana`
inverts that line's Ey on two ranks, and asks the release to forecast the same data.
"""

import os
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from benchmarks.accuracy import LEVELS, ROCKS, figures
from benchmarks.measure import header, row, run_parts, timed
from benchmarks.release import TODAY, release, run_with
from inversion3d.earth.gridding import resample
from inversion3d.results.stored import read_model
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
        f'[survey]\nfile = "{reference_data()}/mariana/MT_CSEM_data.emdata"\nchannels = ["Ey"]\n'
    )
    before = _release_forecast(code, job)
    header(
        "target", "rms", "evaluations", "Jacobians", "seconds", "the release's forecast over that"
    )
    for target in 1.5, 1:
        keys = "--set=model.strike=0", f"--set=inversion.target_rms={target}"
        seconds, _ = timed(partial(run_with, TODAY, "invert", job, "--overwrite", *keys))
        found = findings(job.with_suffix(".h5"))
        counts = (found[f"history/{name}"][-1] for name in ("evaluations", "jacobians"))
        rms = f"{found['history/rms'][-1]:.2f}"
        row(target, rms, *counts, f"{seconds:.0f}", f"{before / seconds:.0f}")
    print(f"\nThe release forecasts {before / 60:.0f} minutes.")
    beside_truth(job.with_suffix(".h5"))


def beside_truth(run: Path) -> None:
    """Draw a run under the true earth, and say how often its error bars hold the truth."""
    earth, cells, found = mariana_case().earth, read_model(run)[0], findings(run)
    depth, _, easting = cells.grid.centres
    truth = resample(earth.rock, cells.grid)
    burial = depth[:, None, None] - cells.grid.seabed(earth.seabed)
    survey = mariana_case().survey
    gap = np.abs(easting[:, None] - survey.receivers.easting).min(axis=1)
    seen = (burial > 0) & (burial < survey.depth_seen) & (gap < survey.depth_seen)
    for name in "rho_h", "rho_v":
        error = np.abs(np.log(getattr(cells, name) / truth.rho_h))[seen]
        within = np.mean(error < 2 * found[f"model/ln_{name}_std"][:, :1][seen])
        print(f"ln {name}: median error {np.median(error):.2f}, {within:.0%} within two std")

    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = {"The truth": truth.rho_h, "ρh": cells.rho_h, "ρv": cells.rho_v}
    for axes, (title, rho) in zip(figure.subplots(3, sharex=True), panels.items(), strict=True):
        shown = np.where((burial > 0) & (burial < survey.depth_seen), rho, np.nan)[:, 0]
        mesh = axes.pcolormesh(easting / 1000, depth / 1000, shown, norm=LogNorm(30, 3000))
        axes.plot(
            survey.receivers.easting / 1000, survey.receivers.depth / 1000, "kv", markersize=3
        )
        axes.set(ylim=(11, 1.5), ylabel="Depth (km)")
        axes.set_title(title, loc="left")
    axes.set_xlabel("Distance from the trench (km)")
    figure.colorbar(
        mesh,
        ax=figure.axes,
        label="Ωm",
        extend="both",
        ticks=[30, 100, 300, 1000, 3000],
        format="%g",
    )
    figure.savefig(run.with_name("mariana-truth.png"), dpi=100)


if __name__ == "__main__":
    run_parts(accuracy, mariana)
