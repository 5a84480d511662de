"""The example's inversion on two ranks against one.

Each run is held to as many cores as it has ranks, as under Slurm. Two separate runs of one rank at
once show what the machine itself gains from its second core.
"""

import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from benchmarks.measure import header, row
from inversion3d.examples.discs import RESERVOIR
from inversion3d.parallel.running import Threads
from tests.support.jobs import PROGRAM, assert_same
from tests.support.references import write_job

EXAMPLE = replace(RESERVOIR, data_accuracy="draft")
_ROUNDS = 3
_KEYS = """
[regularisation]
kind = "smooth"

[model]
rho_h = 1.5

[orientation]
method = "joint"

[inversion]
max_iterations = 8
appraise = false

[solver]
draft_steps = {}
"""


def _iteration_seconds(job: Path, name: str, cores: list[int]) -> float:
    command = [*PROGRAM, "invert", str(job), "--overwrite", "--set", f"output={name}.h5"]
    confined = ["taskset", "--cpu-list", ",".join(map(str, cores))]
    subprocess.check_output([*confined, *command, "-n", str(len(cores))])
    with h5py.File(job.with_name(f"{name}.h5")) as run:
        return float(np.diff(run["history/elapsed"]).mean())


def compare(draft_steps: bool) -> None:
    print(f"\nSteps on {'draft' if draft_steps else 'standard'} meshes")
    header(
        "an iteration on one rank", "on two", "speed-up", "each of two runs at once", "their gain"
    )
    first, second, *_ = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        keys = _KEYS.format(str(draft_steps).lower())
        job = write_job(Path(scratch), EXAMPLE.noisy_survey(Threads()), keys)
        seconds = partial(_iteration_seconds, job)
        for _ in range(_ROUNDS):
            one, two = seconds("one", [first]), seconds("two", [first, second])
            assert_same(job.with_name("one.h5"), job.with_name("two.h5"))
            both = np.mean(list(pool.map(seconds, "ab", [[first], [second]])))
            row(
                f"{one:.2f} s",
                f"{two:.2f} s",
                f"{one / two:.2f}×",
                f"{both:.2f} s",
                f"{2 * one / both:.2f}×",
            )


def main() -> None:
    compare(draft_steps=True)
    compare(draft_steps=False)
