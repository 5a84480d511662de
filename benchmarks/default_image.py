"""The default inversion beside the release 27468a0, on the same jobs and on two ranks.

`python -m benchmarks.default_image [example|demo|troll …]`. `field_speed` has the Taranaki line.
"""

from functools import partial
from pathlib import Path

import numpy as np

import inversion3d
from benchmarks.measure import header, row, run_parts, timed
from benchmarks.release import TODAY, release, run_with
from inversion3d.earth.gridding import continue_upwards
from inversion3d.earth.seabed import from_points
from inversion3d.formats.soundings import read_soundings
from inversion3d.results.stored import read_model
from tests.support.jobs import findings
from tests.support.references import reference_data

_FITTED = 1.05  # the rms at which a run has nearly reached its fit
_BEST_PENALTY = "tie=100", "horizontal=3", "follow=seabed"  # for the demo, chosen by its truth


def _compare(job: Path, folder: Path) -> dict[str, Path]:
    """Invert a job with the release and by default, print a row for each, and return their runs."""
    programs = {"The release": release(folder), "The default": TODAY}
    header("run", "rms", "evaluations", f"to rms {_FITTED}", "Jacobians", "seconds")
    runs = {}
    for name, code in programs.items():
        run = runs[name] = folder / f"{job.parent.name}-{job.stem}-{name.split()[-1]}.h5"
        seconds, _ = timed(
            partial(run_with, code, "invert", job, "--overwrite", f"--set=output={run}")
        )
        found = findings(run)
        rms, evaluations = found["history/rms"], found["history/evaluations"]
        nearly = evaluations[rms <= _FITTED][:1].tolist() or ["never"]
        jacobians = int(found.get("history/jacobians", [0])[-1])
        row(name, f"{rms[-1]:.3f}", evaluations[-1], *nearly, jacobians, f"{seconds:.0f}")
    return runs


def section_errors(run: Path) -> tuple[float, float, float, float]:
    """Compare a run with the demo's true section, for 2.5 km under the receivers.

    Return the rms of ln(ρv / true), ρv's geometric mean in the reservoir, and the least ρh over the
    truth in the sediments and its median in the 4 Ωm body.
    """
    cells, demo_folder = read_model(run)[0], reference_data() / "mare2dem-demo"
    section, soundings = (
        np.load(demo_folder / "section.npz"),
        read_soundings(demo_folder / "seabed.xyz"),
    )
    easting, order = np.arange(1025, 25_000, 50.0), soundings[:, 0].argsort()
    depth = np.interp(easting, *soundings[order].T[[0, 2]]) + np.arange(10, 2500, 20.0)[:, None]
    at = np.searchsorted(section["easting"], easting), np.searchsorted(section["depth"], depth)
    true = section["rho"][at]
    columns = cells.grid.column_at(*cells.grid.frame.from_map(easting, 0 * easting))
    cells = continue_upwards(cells, from_points(soundings, np.array([[0, 26_000], [-1, 1]])))
    rho_h, rho_v = cells.both[:, np.searchsorted(cells.grid.depth[1:-1], depth), *columns]
    error = np.sqrt(np.mean(np.log(rho_v / true) ** 2))
    reservoir = np.exp(np.log(rho_v[true > 40]).mean())
    share = rho_h / true
    return error, reservoir, share[(true > 0.5) & (true < 2)].min(), np.median(share[true == 4])


def _example_job(folder: Path, name: str) -> Path:
    job = folder / name / "job.toml"
    return job if job.exists() else inversion3d.example(job.parent, name)


def example(folder: Path) -> None:
    _compare(_example_job(folder, "reservoir"), folder)


def demo(folder: Path) -> None:
    job, data = folder / "demo.toml", reference_data()
    survey, seabed = (
        data / "mare2dem-runs/csem/DemoSynthCSEM.emdata",
        data / "mare2dem-demo/seabed.xyz",
    )
    job.write_text(f'[survey]\nfile = "{survey}"\n[model]\nseabed = "{seabed}"\n')
    runs = _compare(job, folder)
    runs["The best penalty"] = best = folder / "best.h5"
    keys = [f"--set=regularisation.{key}" for key in _BEST_PENALTY]
    run_with(TODAY, "invert", job, "--overwrite", f"--set=output={best}", *keys)
    header(
        "run", "model error", "reservoir, Ωm", "least ρh / true, sediments", "ρh / true, 4 Ωm body"
    )
    for name, run in runs.items():
        row(name, *(f"{value:.3g}" for value in section_errors(run)))


def troll(folder: Path) -> None:
    _compare(_example_job(folder, "troll"), folder)


if __name__ == "__main__":
    run_parts(example, demo, troll)
