"""Runs today's program, or the release 27468a0 as git has it, on two ranks."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.jobs import MPIEXEC

TODAY = Path(__file__).parents[1]
_RELEASE = "27468a0"


def release(folder: Path) -> Path:
    """Unpack the release into a folder, and return the path to import it from.

    A small job compiles the kernels of both programs, so that no timed run has to.
    """
    code = folder / _RELEASE
    if not code.exists():
        archive = subprocess.check_output(["git", "archive", _RELEASE, "inversion3d"], cwd=TODAY)
        code.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        run_with(code, "example", "small", "small")
        for program in code, TODAY:
            job = code / "small/job.toml"
            run_with(program, "invert", job, "--overwrite", "--set=inversion.max_iterations=1")
    return code


def run_with(code: Path, *arguments: object) -> None:
    """Run a command of the program that lies in this folder."""
    command = [MPIEXEC, "-n", "2", sys.executable, "-m", "inversion3d", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    subprocess.run(command, cwd=code, env=environment, check=True, capture_output=True)
