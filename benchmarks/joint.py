"""CSEM alone beside CSEM with MT, on two ranks: `python -m benchmarks.joint [demo|basalt]`."""

import json
from functools import partial
from pathlib import Path

import numpy as np

import inversion3d
from benchmarks.default_image import section_errors
from benchmarks.measure import header, row, run_parts, timed
from benchmarks.release import TODAY, run_with
from benchmarks.towing import layer_bounds
from inversion3d.arrays import Array
from inversion3d.results.stored import read_model
from tests.support.jobs import findings
from tests.support.references import reference_data

_BASALT = 14.0  # Ωm: the geometric mean of the basalt's ρv and that of the sediments under it


def _inverted(job: Path, with_mt: bool) -> tuple[Path, list[str]]:
    """Invert a job, and return its run with the cells of its row."""
    run = job.with_name(f"{job.stem}-{'joint' if with_mt else 'csem'}.h5")
    keys = f"--set=output={run}", f"--set=survey.magnetotellurics={str(with_mt).lower()}"
    seconds, _ = timed(partial(run_with, TODAY, "invert", job, "--overwrite", *keys))
    found = findings(run)
    fits = [found.get(f"history/{kind}_rms", found["history/rms"])[-1] for kind in ("csem", "mt")]
    name, mt_rms = ("CSEM and MT", f"{fits[1]:.2f}") if with_mt else ("CSEM", "")
    return run, [name, f"{fits[0]:.2f}", mt_rms, found["history/evaluations"][-1], f"{seconds:.0f}"]


def demo(folder: Path) -> None:
    job, data = folder / "demo.toml", reference_data()
    survey = data / "mare2dem-runs/joint/DemoSynthCSEM_MT.emdata"
    seabed = data / "mare2dem-demo/seabed.xyz"
    job.write_text(f'[survey]\nfile = "{survey}"\n[model]\nseabed = "{seabed}"\n')
    header("data", "rms, CSEM", "rms, MT", "passes", "seconds", "model error", "reservoir, Ωm")
    for with_mt in False, True:
        run, cells = _inverted(job, with_mt)
        error, reservoir, *_ = section_errors(run)
        row(*cells, f"{error:.3f}", f"{reservoir:.0f}")


def basalt_errors(run: Path, truth: dict[str, list[float]]) -> Array:
    """Return by how many metres a run misses the basalt's [(top, base), receiver]."""
    model, seabed = read_model(run)
    found = [layer_bounds(model, seabed, east, 6_735_000, _BASALT) for east in truth["easting"]]
    return np.transpose(found) - [truth["burial_of_top"], truth["burial_of_base"]]


def basalt(folder: Path) -> None:
    job = inversion3d.example(folder / "basalt", "basalt", overwrite=True)
    truth = json.loads(job.with_name("truth.json").read_text())["basalt"]
    header(
        "data", "rms, CSEM", "rms, MT", "passes", "seconds", "top, m off", "base, m off", "worst"
    )
    for with_mt in False, True:
        run, cells = _inverted(job, with_mt)
        top, base = np.abs(basalt_errors(run, truth))
        row(*cells, *(f"{miss:.0f}" for miss in (np.median(top), np.median(base), base.max())))


if __name__ == "__main__":
    run_parts(demo, basalt)
