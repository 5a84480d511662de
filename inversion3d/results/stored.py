"""Opens a run file of any release, and reads back what a later job can start from.

numba and SciPy take a second to import, so whatever needs them is imported where it is used:
`inspect` then answers at once.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import h5py
import numpy as np

from inversion3d.errors import ComputeError, InputError
from inversion3d.results.rereading import noticing_replacement, until_undisturbed

if TYPE_CHECKING:
    from inversion3d.arrays import Array
    from inversion3d.earth.model import ResistivityModel
    from inversion3d.earth.seabed import Seabed
    from inversion3d.orientation.verdicts import Orientations

Result = TypeVar("Result")

FORMAT_VERSION = 1
AXES = "depth", "northing", "easting"
OWN_AXES = "depth", "across", "along"  # of a grid that is turned from the map, or is 2D
POSE_COLUMNS = "heading", "pitch", "roll", "clock"
RESISTIVITIES = "rho_h", "rho_v"
# What an appraisal adds to `model/`
APPRAISED_VOLUMES = "ln_rho_h_std", "ln_rho_v_std", "vertical_resolution", "lateral_resolution"
APPRAISED_MAPS = "transverse_resistance_std", "depth_of_investigation"


def is_hdf5(path: Path) -> bool:
    """Return whether a path is an HDF5 file that can be opened."""

    def look() -> bool:
        with noticing_replacement(path):
            return bool(h5py.is_hdf5(path))

    try:
        return until_undisturbed(look)
    except OSError:
        return False


def _opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        # This process has it open already, in xarray perhaps, and HDF5 wants the same locking.
        return h5py.File(path)


def read_run(path: Path, read: Callable[[h5py.File], Result]) -> Result:
    """Return what `read` takes from a run file, and start again if the file is replaced under it.

    A failure to open or to read the file becomes an InputError with the cause.
    """

    def attempt() -> Result:
        with reading(path) as file:
            return read(file)

    return until_undisturbed(attempt)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a run file for one attempt to read it. `read_run` makes as many as are needed."""
    try:
        with noticing_replacement(path):
            if not path.is_file():
                raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
            if not h5py.is_hdf5(path):
                raise InputError(f"{path}: is not a run file (not HDF5)")
            with _opened(path) as file:
                _check_format(path, file)
                yield file
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: permission denied") from error
    except ComputeError:
        raise
    except (OSError, KeyError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path}: is damaged or cut short") from error


def _check_format(path: Path, file: h5py.File) -> None:
    if str(file.attrs.get("program")) != "inversion3d":
        raise InputError(f"{path}: is HDF5, but not a run file")
    if (found := file.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {found}, and this program reads up to"
            f" {FORMAT_VERSION}: upgrade inversion3d"
        )


def read_arrays(group: h5py.Group, names: Collection[str] | None = None) -> dict[str, Array]:
    """Read a group's arrays into memory, with text decoded. `names` may choose among them."""
    return {
        name: (values.asstr() if values.dtype == object else values)[()]
        for name, values in group.items()
        if names is None or name in names
    }


def numbered(values: Array, names: Collection[Any]) -> Array:
    """Return each value's position among the names."""
    numbers = {name: number for number, name in enumerate(names)}
    return np.array([numbers[value] for value in values.tolist()], int)


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Turn a table's columns into a dictionary for each row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def history_columns(file: h5py.File) -> dict[str, Array]:
    """Read each iteration's terms and poses, but not its model."""
    history = file["history"].items()
    return {name: values[:] for name, values in history if values.ndim < 3 and not values.is_scale}


def channel_columns(file: h5py.File) -> dict[str, Array]:
    """Read the table of channels, which is empty if the run judged none."""
    columns = read_arrays(file.get("channels", {}))
    return {name: values for name, values in columns.items() if name != "row"}


def anomaly_columns(file: h5py.File) -> dict[str, Array]:
    """Read the table of anomalies, which has no columns if the run was not appraised."""
    columns = read_arrays(file.get("anomalies", {}))
    if columns:
        del columns["anomaly"]
        columns["required"] = columns["required"] > 0
    return columns


def navigation_columns(file: h5py.File) -> dict[str, Array]:
    """Read the corrections to the navigation, which have no columns if none were solved for."""
    columns = read_arrays(file.get("navigation", {}))
    return {name: values for name, values in columns.items() if name != "shot"}


def receiver_columns(file: h5py.File) -> dict[str, Array]:
    """Read the table of receivers, and fill in the columns that this run or its release lacks."""
    columns = read_arrays(file["receivers"])
    zeros = np.zeros(len(columns["name"]))
    columns["towed"] = columns.get("towed", zeros) > 0
    for name in POSE_COLUMNS:
        columns.setdefault(f"{name}_std", zeros + np.nan)
        for flag in f"{name}_solved", f"{name}_undetermined":
            columns[flag] = columns.get(flag, zeros) > 0
    if "verdict" not in columns:
        columns["verdict"] = np.where(columns["heading_solved"], "good", "given").astype(object)
        columns["verdict"][columns["heading_undetermined"]] = "undetermined heading"
    return columns


def read_orientations(path: Path) -> tuple[Array, Orientations]:
    """Return the receivers' names, and the poses that a run found for them."""
    from inversion3d.orientation.verdicts import Orientations

    columns = read_run(path, receiver_columns)
    pose, solved, std, undetermined = (
        np.transpose([columns[name + suffix] for name in POSE_COLUMNS])
        for suffix in ("", "_solved", "_std", "_undetermined")
    )
    return columns["name"], Orientations(pose, solved, std, undetermined, columns["verdict"])


def read_shared_delay(path: Path) -> tuple[float, set[str]]:
    """Return the seconds by which all of a run's receivers were delayed, and its lines' names."""

    def read(file: h5py.File) -> tuple[float, set[str]]:
        return float(file.attrs.get("shared_delay", 0)), set(file["data/line"].asstr()[:])

    return read_run(path, read)


def read_navigation(path: Path) -> dict[str, Array]:
    """Return a run's corrections to its tows, by shot. It has no columns if none were solved."""
    return read_run(path, lambda file: read_arrays(file.get("navigation", {})))


def read_unknowns(path: Path) -> Array | None:
    """Return the optimiser's vector at a run's last iteration, or None if the file lacks it."""
    return read_run(path, lambda file: file["restart/unknowns"][:] if "restart" in file else None)


def read_model(path: Path) -> tuple[ResistivityModel, Seabed]:
    """Return a run's last model and its seabed, on its own grid, which may be turned or 2D."""
    from inversion3d.earth.frame import MAP, Frame
    from inversion3d.earth.model import Grid, ResistivityModel
    from inversion3d.earth.seabed import Seabed

    def read(file: h5py.File) -> tuple[ResistivityModel, Seabed]:
        model, axes, frame = file["model"], AXES, MAP
        if "grid" in file:
            model, axes = file["grid"], OWN_AXES
            frame = Frame(*(float(model.attrs[name]) for name in vars(MAP)))
        depth, northing, easting = (model[f"{name}_edges"][:] for name in axes)
        grid = Grid(depth, northing, easting, frame)
        seabed = Seabed(grid.centres[2], grid.centres[1], model["seabed"][:], knots_in=frame)
        return ResistivityModel(grid, model["rho_h"][:], model["rho_v"][:]), seabed

    return read_run(path, read)
