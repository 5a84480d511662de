"""The command `example` writes a ready job, with synthetic data."""

import os
from functools import partial
from pathlib import Path

from inversion3d.examples.example_files import write_example
from inversion3d.parallel.running import run_on_all_ranks
from inversion3d.progress.notebook import notebook_progress


def example(
    directory: str | os.PathLike[str], name: str = "reservoir", *, overwrite: bool = False
) -> Path:
    """Write a job with noisy synthetic data, whose true earth is known, into a folder.

    The data give no headings. The true ones, and the true resistors, are in `truth.json`.

    Args:
        directory: The folder, which is made if it is missing.
        name: Which example to write. `"reservoir"` is a thin resistor under nine receivers, and
            `"small"` a quicker one under four. `"troll"` has 44 receivers over two resistors.
            `"groundwater"` has a surface-towed array off a coast, and `"basalt"` has MT data too.
            `"recordings"` holds time series, which `process` turns into the job's survey.
        overwrite: Whether to replace the example's files if they exist.

    Returns:
        The path of the job file, `job.toml` in that folder.

    Raises:
        InputError: If no example has that name, if a file exists and `overwrite` is false, or
            if the folder cannot be written.

    Examples:
        >>> job = inversion3d.example("demo", "small")
        >>> run = inversion3d.invert(job)
    """
    with notebook_progress():
        return run_on_all_ranks(partial(write_example, Path(directory), name, overwrite))
