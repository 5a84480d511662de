"""`inspect`: says what a run file holds, or how two differ."""

import os
from pathlib import Path
from typing import Any

from inversion3d.results.comparison import compare
from inversion3d.results.summary import summarise


def inspect(
    run: str | os.PathLike[str], other: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """Summarise a finished or a running job, or compare two.

    Args:
        run: The run file.
        other: A second run file, to compare with the first.

    Returns:
        Plain values that suit JSON, with None for what is unknown.

        The summary of one run has, among others, its `command`, `status`, `stop_reason`,
        `iterations`, `rms`, `start_rms` and `target_rms`; the `model`'s shape and ranges; a row
        for each of its `receivers` and `channels`; and the rms of the data `held_back`. With MT
        data it has `csem_rms` and `mt_rms`, and if they were solved for, the corrections to the
        `navigation` and the `sea`.

        A comparison has the `settings` and `inputs` that differ, both runs' `fit`, and the changes
        in the `receivers` and the `model`. Each pair is [first, second], and each change leads
        from the first run to the second.

    Raises:
        InputError: A file is missing, damaged, not a run file, or of a later format.
    """
    return summarise(Path(run)) if other is None else compare(Path(run), Path(other))
