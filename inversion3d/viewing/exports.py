"""Writes a run in the format that a file's extension names."""

import logging
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inversion3d.errors import InputError
from inversion3d.formats.mt_files import check_mt_target, write_mt
from inversion3d.formats.spreadsheet import write_table
from inversion3d.formats.text import quoted
from inversion3d.formats.writing import check_writable, replacing
from inversion3d.plotting.scene import Scene
from inversion3d.results.stored import APPRAISED_VOLUMES, RESISTIVITIES
from inversion3d.viewing import csv_tables, gridded, vtk_grid
from inversion3d.viewing.mt_exports import predicted_mt

log = logging.getLogger(__name__)

Writers = dict[Path, Callable[[Path], object]]  # for each file, what writes it to a given path

_DPI = 200
_MT_FORMATS = ".emdata", ".edi", ".dat"


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of one export."""

    scene: Scene
    path: Path
    what: str | None
    spacing: tuple[float, float] | None

    def choose(self, noun: str, known: Collection[str], default: str) -> str:
        """Return `what`, or else the longest known name that ends the file's, or the default."""
        stem = self.path.stem.lower()
        ending = (name for name in known if re.search(rf"(^|[-_. ]){name}$", stem))
        name = max(ending, key=len, default=default) if self.what is None else self.what
        self.scene.run.require(noun, name, known)
        return name

    def whole(self, write: Callable[[Path, Scene], None]) -> Writers:
        """Plan a format that holds every volume."""
        if self.what is not None:
            raise InputError(f"{self.path}: this format holds every volume, so --what has no use")
        return {self.path: lambda path: write(path, self.scene)}


def _netcdf(path: Path, scene: Scene) -> None:
    import h5netcdf  # type: ignore[import-untyped]
    from xarray.backends import H5NetCDFStore

    model = gridded.dataset(scene)
    for variable in model.variables.values():
        compression = {"zlib": True, "complevel": 1} if variable.ndim > 2 else {}
        variable.encoding = {"_FillValue": None, **compression}
    # `to_netcdf` has no way to do without HDF5's lock, which some file systems refuse.
    with h5netcdf.File(path, "w", locking=False) as file:
        model.dump_to_store(H5NetCDFStore(file, mode="w"))


def _ubc(request: Request) -> Writers:
    """Plan a UBC mesh with its models beside it, or one model with its mesh."""
    scene, path = request.scene, request.path
    mesh = gridded.mesh(scene.run)

    def write_mesh(target: Path) -> None:
        mesh.write_UBC(str(target))
        if scene.run.crs:  # The comment comes last, where a reader that knows none has stopped.
            with target.open("a", encoding="ascii", errors="replace") as file:
                file.write(f"! CRS: {' '.join(scene.run.crs.split())}\n")

    def model(name: str) -> Callable[[Path], object]:
        values = gridded.in_mesh_order(scene.volumes[name])
        return lambda target: mesh.write_model_UBC(str(target), values)

    name = request.choose("volume", scene.volumes, "rho_v")
    if path.suffix.lower() == ".mod":
        return {path: model(name), path.with_suffix(".msh"): write_mesh}
    usual = [*RESISTIVITIES, *(APPRAISED_VOLUMES if scene.run.appraised else ())]
    names = [name] if request.what else usual
    return {path: write_mesh} | {path.with_name(f"{path.stem}-{n}.mod"): model(n) for n in names}


def _segy(request: Request) -> Writers:
    from inversion3d.viewing.seismic_cube import write_cube

    name = request.choose("volume", request.scene.volumes, request.scene.first)
    return {request.path: lambda path: write_cube(path, request.scene, name, request.spacing)}


def _csv(request: Request) -> Writers:
    """Plan one table. If it holds eastings, it gets a column that names their CRS."""
    tables = csv_tables.tables_of(request.scene)
    crs = request.scene.run.crs
    columns = tables[request.choose("table", tables, next(iter(tables)))]()
    if crs and any(name.endswith("easting") for name in columns):
        columns["crs"] = np.full(len(next(iter(columns.values()))), crs, object)
    return {request.path: lambda path: write_table(path, columns)}


def _figures(request: Request) -> Writers:
    """Plan one figure, or in a PDF by default all of them, a page each."""
    from matplotlib.backends.backend_pdf import PdfPages

    from inversion3d.plotting.figures import figures_of

    figures = figures_of(request.scene)
    if request.path.suffix.lower() == ".pdf":
        name = request.choose("figure", [*figures, "all"], "all")
    else:
        name = request.choose("figure", figures, "overview")

    def write_all(path: Path) -> None:
        with PdfPages(path) as pages:
            for make in figures.values():
                pages.savefig(make(), dpi=_DPI)

    if name == "all":
        return {request.path: write_all}
    return {request.path: lambda path: figures[name]().savefig(path, dpi=_DPI)}


_FORMATS: dict[str, Callable[[Request], Writers]] = {
    ".vtr": lambda request: request.whole(vtk_grid.write_xml),
    ".vtk": lambda request: request.whole(vtk_grid.write_legacy),
    ".nc": lambda request: request.whole(_netcdf),
    **dict.fromkeys((".msh", ".mod"), _ubc),
    **dict.fromkeys((".sgy", ".segy"), _segy),
    ".csv": _csv,
    **dict.fromkeys((".png", ".svg", ".pdf"), _figures),
}


def _write_mt(request: Request, overwrite: bool) -> None:
    """Write the predicted MT data. Their writers replace files by themselves."""
    path, run = request.path, request.scene.run
    if request.what is not None:
        raise InputError(f"{path}: this format holds the predicted MT data, so --what has no use")
    mt = predicted_mt(run.path, run.crs)
    check_mt_target(path, [run.path], overwrite)
    for note in write_mt(path, mt):
        log.warning("%s: %s", path, note)


def write(request: Request, overwrite: bool) -> list[Path]:
    """Write an export's files, and return their paths. None is written unless all may be."""
    path = request.path
    plan = _FORMATS.get(path.suffix.lower())
    if plan is None and path.suffix.lower() not in _MT_FORMATS:
        hint = "; `report` writes HTML" if path.suffix.lower().startswith(".htm") else ""
        raise InputError(
            f"{path}: no format has the extension {quoted(path.suffix)}; choose from"
            f" {' '.join([*_FORMATS, *_MT_FORMATS])}{hint}"
        )
    if request.spacing is not None and plan is not _segy:
        raise InputError(f"{path}: --spacing is for SEG-Y alone")
    if plan is None:
        _write_mt(request, overwrite)
        return [path]
    writers = plan(request)
    for target in writers:
        check_writable(target, [request.scene.run.path], overwrite)
    for target, writer in writers.items():
        with replacing(target) as partial:
            writer(partial)
    return list(writers)
