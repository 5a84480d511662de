"""Claims the files that a run writes, and opens its run file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from inversion3d.earth.model import Earth
from inversion3d.errors import InputError, JobKeyError
from inversion3d.formats.writing import check_writable, remove_partials
from inversion3d.planning.data_choice import DataChoice
from inversion3d.planning.request import RunRequest
from inversion3d.results.checkpoint import checkpoint_path
from inversion3d.results.run_file import RunWriter
from inversion3d.runs import lock
from inversion3d.runs.identity import identity

_OWN_TABLES = "orientations", "navigation", "outliers"  # which a run replaces with its file


def beside(output: Path, name: str) -> Path:
    """Return the path of a table that goes with a run file."""
    return output.with_name(f"{output.stem}-{name}.csv")


def check_output(request: RunRequest, overwrite: bool, tables: Sequence[str] = ()) -> None:
    """Refuse a run whose file, or whose `tables` beside it, cannot or may not be written."""
    path, inputs = request.output, request.input_files
    if path.suffix.lower() == ".png":
        raise JobKeyError("output", "the run file is HDF5, and .png is kept for its picture")
    try:
        check_writable(path, inputs, overwrite=True)
        if request.command in ("invert", "migrate") and not overwrite and path.exists():
            advice = "pass --overwrite or --resume, or name another output"
            raise InputError(f"{path}: exists already; {advice}")
        check_writable(path, inputs, overwrite)
        for other in *(beside(path, name) for name in _OWN_TABLES), checkpoint_path(path):
            check_writable(other, inputs, overwrite=True)
        for name in tables:
            check_writable(beside(path, name), inputs, overwrite)
    except InputError as error:
        raise JobKeyError("output", str(error)) from None


@contextmanager
def claimed(request: RunRequest, overwrite: bool, tables: Sequence[str] = ()) -> Iterator[None]:
    """Lock a run's output against other runs, once `check_output` allows it."""
    path = request.output
    # A run that is being written is a better reason to give than that its file exists.
    check_output(request, overwrite=True)
    with lock.locked(path):
        check_output(request, overwrite, tables)
        for written in path, checkpoint_path(path), *(beside(path, name) for name in _OWN_TABLES):
            remove_partials(written)
        yield


def run_writer(request: RunRequest, chosen: DataChoice, earth: Earth, **more: str) -> RunWriter:
    """Return the writer of a claimed run file, which records the job and `more` attributes."""
    attributes = identity(request) | more
    attributes |= {"job": request.job_text, "overrides": request.overrides}
    attributes |= {"target_rms": request.target_rms}
    attributes |= {"left_out": chosen.left_out, "crs": chosen.survey.crs}
    if chosen.notes:
        attributes["notes"] = "\n".join(chosen.notes)
    guard = partial(lock.confirm, request.output)
    return RunWriter(request.output, chosen.survey, earth, attributes, guard)
