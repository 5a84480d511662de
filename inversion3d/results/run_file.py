"""Writes the run file, an HDF5 file that holds a run's model, data and history.

Each write builds a new file beside the old one and renames it into place. A reader therefore never
needs a lock, and a crash leaves the last whole file.
"""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from inversion3d.appraisal.estimates import Anomaly, Appraisal
from inversion3d.arrays import Array
from inversion3d.calibration.channels import Channels
from inversion3d.earth.frame import MAP
from inversion3d.earth.gridding import interpolate_sideways, resample, with_sea
from inversion3d.earth.model import Earth, Grid, Layers, ResistivityModel
from inversion3d.earth.seabed import Seabed
from inversion3d.formats.mt_table import mt_columns
from inversion3d.formats.survey_table import survey_columns
from inversion3d.formats.writing import replacing
from inversion3d.inversion.grid import map_grid
from inversion3d.orientation.verdicts import Orientations
from inversion3d.results.datasets import (
    FIELD_UNITS,
    describe,
    write_array,
    write_group,
    write_table,
)
from inversion3d.results.stored import (
    APPRAISED_MAPS,
    APPRAISED_VOLUMES,
    AXES,
    FORMAT_VERSION,
    OWN_AXES,
    RESISTIVITIES,
)
from inversion3d.survey.rotation import POSE, angle_between
from inversion3d.survey.survey import Survey

SLOW_WRITE = 1.0  # s. An inversion does not wait for a write that takes longer,
WRITING_SHARE = 0.2  # and spends at most this share of its time on such writes.

_COMPRESSION = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
_M3_PER_KM3 = 1e9


def checksum(path: Path) -> str:
    """Return a file's SHA-256 digest, as "sha256:" and hexadecimal digits."""
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True, eq=False)
class HeldBack:
    """Data that were predicted without being fitted."""

    survey: Survey
    predicted: Array
    reason: Array  # for each datum: "receivers", "lines" or "frequencies"


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The corrections that an inversion has found to its navigation and its sea."""

    navigation: dict[str, Array]  # the table `navigation/`, or no columns
    sea: tuple[float, float] | None  # the factor on the sea's resistivity, and its std


@dataclass(frozen=True, eq=False)
class State:
    """One iteration of a run: the model, the receivers' poses, and the data that they predict."""

    cells: ResistivityModel
    orientations: Orientations
    predicted: Array  # complex, one for each datum
    terms: dict[str, float]  # this iteration's entries in history/
    layers: list[Layers] | None = None  # under each receiver, all with the same tops
    outlier: Array | None = None  # a flag for each datum
    sensitivity: Array | None = None  # on the cells, per cubic metre
    image: Array | None = None  # of a migration: the change in ln ρ on the cells
    sheet: tuple[Array, Array] | None = None  # maps of its transverse resistance and its depth
    channels: Channels | None = None
    shared_delay: float = 0.0  # of all the receivers' clocks, in seconds
    held_back: HeldBack | None = None
    appraisal: Appraisal | None = None
    background: ResistivityModel | None = None  # as recovered, on the grid of `cells`
    unknowns: Array | None = None  # the optimiser's vector
    adjusted: Adjusted | None = None


@dataclass(eq=False)
class RunWriter:
    """Rewrites a run file after each iteration, and keeps the history of the earlier ones."""

    path: Path
    survey: Survey
    earth: Earth
    attributes: dict[str, Any]  # dictionaries are stored as JSON
    guard: Callable[[], None] = lambda: None  # raises if the file may not be replaced
    _history: list[dict[str, Any]] = field(default_factory=list)
    _began: float = field(default_factory=time.monotonic)
    _state: State | None = None
    _start: ResistivityModel | None = None
    _noted: list[tuple[dict[str, Any], Array]] = field(default_factory=list)  # with their models

    def resume(
        self, history: list[dict[str, Any]], start: ResistivityModel, elapsed: float
    ) -> None:
        """Go on from the first iterations of the existing file, `elapsed` seconds into its run."""
        self._history = history
        self._began = time.monotonic() - elapsed
        self._start = self._shown(start)

    def append(self, state: State, status: str = "running") -> None:
        """Write the file with one more iteration. The first one is the starting model."""
        self._start = self._start or self._shown(state.cells)
        entry = self._entry(state.terms, state.orientations.pose)
        self._write(state, [*self._entries, entry], status, "")
        self._noted.clear()

    def note(self, cells: ResistivityModel, pose: Array, terms: dict[str, float]) -> None:
        """Keep an iteration for the history alone. The next `append` writes it."""
        self._noted.append((self._entry(terms, pose), self._shown(cells).both.astype("f4")))

    @property
    def _entries(self) -> list[dict[str, Any]]:
        return [*self._history, *(entry for entry, _ in self._noted)]

    def _entry(self, terms: dict[str, float], pose: Array) -> dict[str, Any]:
        """Return the history's next entry."""
        entry: dict[str, Any] = {**terms, "elapsed": time.monotonic() - self._began}
        entry |= zip(POSE, pose.T, strict=True)
        if earlier := self._entries:  # Unwrap the headings, so that one near north makes no jump.
            last = earlier[-1]["heading"]
            entry["heading"] = last + angle_between(entry["heading"], last)
        return entry

    def close(self, status: str, stop_reason: str, **additions: Any) -> None:
        """Mark the last state written, if any, as the run's end. `additions` replace its fields."""
        if self._state is not None:
            self._write(replace(self._state, **additions), self._history, status, stop_reason)

    def _shown(self, cells: ResistivityModel) -> ResistivityModel:
        """Return a model as `model/` holds it: along the map's axes, and with the sea."""
        if cells.grid.frame != MAP:
            cells = resample(cells, map_grid(cells.grid, self.survey))
        return with_sea(self.earth, cells)

    def _write(self, state: State, history: list[dict[str, Any]], status: str, reason: str) -> None:
        with (
            replacing(self.path) as partial,
            h5py.File(partial, "w", track_order=True, locking=False) as file,
        ):
            file.attrs.update(format_version=FORMAT_VERSION, status=status, stop_reason=reason)
            file.attrs.update(program="inversion3d", version=version("inversion3d"))
            for name, value in self.attributes.items():
                file.attrs[name] = json.dumps(value) if isinstance(value, dict) else value
            if state.shared_delay:
                file.attrs["shared_delay"] = state.shared_delay
            if state.appraisal is not None or state.background is not None:
                file.attrs["counted_from"] = "background"
            cells = self._shown(state.cells)
            on_map = state
            if state.cells.grid.frame != MAP:
                self._write_own_grid(file, with_sea(self.earth, state.cells))
                on_map = _moved_to_map(state, cells.grid, self.earth.seabed)
            self._write_model(file, on_map, cells)
            self._write_tables(file, state)
            self._write_history(file, history, cells)
            if state.adjusted is not None:
                self._write_adjusted(file, state.adjusted)
            if state.layers:
                _write_layers(file, state.layers)
            if on_map.sheet is not None:
                maps = dict(zip(("transverse_resistance", "depth"), on_map.sheet, strict=True))
                write_group(file, "sheet", _centres(cells.grid, AXES[1:]), maps)
            if state.unknowns is not None:
                write_table(file, "restart", "unknown", {"unknowns": state.unknowns})
            self.guard()
        self._state, self._history = state, history

    def _write_adjusted(self, file: h5py.File, adjusted: Adjusted) -> None:
        if adjusted.navigation:
            write_table(file, "navigation", "shot", adjusted.navigation)
        if adjusted.sea is not None:
            rho = self.earth.water.rho_h[0] * np.array(adjusted.sea)
            file.attrs.update(sea_factor=adjusted.sea[0], sea_rho=rho[0], sea_rho_std=rho[1])

    def _model_arrays(self, cells: ResistivityModel) -> dict[str, Array]:
        seabed = cells.grid.seabed(self.earth.seabed)
        return {"rho_h": cells.rho_h, "rho_v": cells.rho_v, "seabed": seabed}

    def _write_own_grid(self, file: h5py.File, cells: ResistivityModel) -> None:
        """Write the model as it was solved for, on a grid that is turned from the map or is 2D."""
        grid = cells.grid
        axes: dict[str, Array] = {}
        for name, centres, edges in zip(OWN_AXES, grid.centres, grid.edges, strict=True):
            axes |= {name: centres, f"{name}_edges": edges}
        places = dict(zip(("easting", "northing"), grid.map_places, strict=True))
        group = write_group(file, "grid", axes, self._model_arrays(cells) | places)
        group.attrs.update(vars(grid.frame))

    def _write_model(self, file: h5py.File, state: State, cells: ResistivityModel) -> None:
        """Write `model/`, and `anomalies/` and `migration/` if the state has them."""
        edges = {f"{name}_edges": getattr(cells.grid, name) for name in AXES}
        model = write_group(file, "model", _centres(cells.grid) | edges, self._model_arrays(cells))
        if state.sensitivity is not None:
            write_array(model, "sensitivity", (_M3_PER_KM3 * state.sensitivity).astype("f4"), AXES)
        if (resistance := self._transverse_resistance(state, cells)) is not None:
            write_array(model, "transverse_resistance", resistance, AXES[1:])
        if state.appraisal is not None:
            _write_appraisal(file, state.appraisal)
        if state.image is not None and self._start is not None:
            start = self._start.rho_v
            images = {"image": state.image, "apparent_resistivity": start * np.exp(state.image)}
            write_group(file, "migration", _centres(cells.grid), images)

    def _transverse_resistance(self, state: State, cells: ResistivityModel) -> Array | None:
        """Return the map in Ωm² above the recovered background, or failing that above the start.

        `cells` is the state's model as it is shown. A run that images nothing has no such map.
        """
        if state.appraisal is not None:
            return state.appraisal.transverse_resistance
        if state.background is not None:
            reference = self._shown(state.background)
        elif state.sensitivity is not None and self._start is not None:
            reference = self._start
        else:
            return None
        return np.tensordot(np.diff(cells.grid.depth), cells.rho_v - reference.rho_v, 1)

    def _write_tables(self, file: h5py.File, state: State) -> None:
        """Write `receivers/` and `data/`, and any channels, MT data and held-back data."""
        found = state.orientations
        columns = {name: getattr(self.survey.receivers, name) for name in ("name", *AXES[::-1])}
        for k, name in enumerate(POSE):
            columns |= {name: found.pose[:, k], f"{name}_solved": found.solved[:, k]}
            if found.solved[:, k].any():
                columns[f"{name}_std"] = found.std[:, k]
                columns[f"{name}_undetermined"] = found.undetermined[:, k]
        if (towed := self.survey.towed).any():
            columns["towed"] = towed
        write_table(file, "receivers", "receiver", columns | {"verdict": found.verdict})
        flags: dict[str, Array] = {}
        if state.outlier is not None:
            flags.update(outlier=state.outlier, file_line=self.survey.data.file_line)
        _write_data(file, ("data", "mt_data"), self.survey, state.predicted, flags)
        if state.channels is not None:
            write_table(file, "channels", "row", vars(state.channels))
        if held := state.held_back:
            names = "held_back", "mt_held_back"
            _write_data(file, names, held.survey, held.predicted, {"reason": held.reason})

    def _write_history(
        self, file: h5py.File, history: list[dict[str, Any]], cells: ResistivityModel
    ) -> None:
        """Write every iteration's terms, poses and model. `cells` is the last one's model."""
        counts = {"iteration": len(history), "receiver": len(self.survey.receivers)}
        axes = {name: np.arange(count) for name, count in counts.items()}
        group = write_group(file, "history", axes | _centres(cells.grid), {})
        for name in dict.fromkeys(name for entry in history for name in entry):
            values = np.array([entry.get(name, np.nan) for entry in history])
            write_array(group, name, values, list(axes)[: values.ndim])
        shape, chunk = (len(history), *cells.grid.shape), (1, *cells.grid.shape)
        for k, name in enumerate(RESISTIVITIES):
            models = group.create_dataset(name, shape, "f4", chunks=chunk, **_COMPRESSION)
            describe(models, ("iteration", *AXES))
            if self._history:
                self._copy_earlier(models)
            if len(history) > len(self._history):
                for iteration, (_, both) in enumerate(self._noted, len(self._history)):
                    models[iteration] = both[k]
                models[-1] = getattr(cells, name)

    def _copy_earlier(self, models: h5py.Dataset) -> None:
        """Copy the last file's models still compressed, so that they never sit in memory."""
        # HDF5 would refuse to open by name a file that this process has open with a lock.
        with self.path.open("rb") as raw, h5py.File(raw) as last:
            for iteration in range(len(self._history)):
                corner = iteration, 0, 0, 0
                mask, chunk = last[models.name].id.read_direct_chunk(corner)
                models.id.write_direct_chunk(corner, chunk, mask)


def _write_appraisal(file: h5py.File, appraisal: Appraisal) -> None:
    """Add an appraisal's volumes and maps to `model/`, and write `anomalies/`."""
    for name in APPRAISED_VOLUMES:
        write_array(file["model"], name, getattr(appraisal, name).astype("f4"), AXES)
    for name in APPRAISED_MAPS:
        write_array(file["model"], name, getattr(appraisal, name), AXES[1:])
    columns = {
        column.name: np.array(
            [getattr(anomaly, column.name) for anomaly in appraisal.anomalies],
            bool if column.type is bool else float,
        )
        for column in fields(Anomaly)
    }
    write_table(file, "anomalies", "anomaly", columns)
    file["anomalies"].attrs["sought"] = int(appraisal.resistors_sought)


def _moved_to_map(state: State, grid: Grid, floor: Seabed) -> State:
    """Interpolate a state's volumes and maps, but not its models, to the map's grid."""
    own = state.cells.grid

    def moved(values: Array) -> Array:
        return interpolate_sideways(values, own, grid)

    # The outermost cells continue outwards, but what the data see of them does not, except along
    # the strike of a 2D earth. Out there, a std or a resolution is the worst of its layer.
    east, north = own.frame.from_map(*grid.map_places)
    inside = (own.easting[0] <= east) & (east <= own.easting[-1])
    inside &= (own.shape[1] == 1) | ((own.northing[0] <= north) & (north <= own.northing[-1]))
    appraisal = state.appraisal
    if appraisal is not None:
        arrays = {"transverse_resistance": moved(appraisal.transverse_resistance)}
        for name in *APPRAISED_VOLUMES, "transverse_resistance_std":
            values = getattr(appraisal, name)
            arrays[name] = np.where(inside, moved(values), values.max(axis=(-2, -1), keepdims=True))
        # Moved as a depth below the seabed, so that a column where nothing is seen stays so.
        burial = appraisal.depth_of_investigation - own.seabed(floor)
        arrays["depth_of_investigation"] = grid.seabed(floor) + inside * moved(burial.clip(0))
        appraisal = replace(appraisal, **arrays)  # type: ignore[arg-type]
    return replace(
        state,
        appraisal=appraisal,
        sensitivity=None if state.sensitivity is None else inside * moved(state.sensitivity),
        image=None if state.image is None else moved(state.image),
        sheet=None if state.sheet is None else (moved(state.sheet[0]), moved(state.sheet[1])),
    )


def _centres(grid: Grid, axes: tuple[str, ...] = AXES) -> dict[str, Array]:
    return {name: grid.centres[AXES.index(name)] for name in axes}


def _write_data(
    file: h5py.File,
    names: tuple[str, str],
    survey: Survey,
    predicted: Array,
    more: dict[str, Array],
) -> None:
    """Write the controlled source's data and any MT data as two tables, with `more` columns."""
    more = {"predicted_real": predicted.real, "predicted_imag": predicted.imag} | more
    natural = survey.data.natural
    for name, rows, columns_of in (
        (names[0], ~natural, _data_columns),
        (names[1], natural, mt_columns),
    ):
        if rows.any() or name == "data":
            part = survey if rows.all() else replace(survey, data=survey.data[rows])
            columns = columns_of(part) | {key: values[rows] for key, values in more.items()}
            write_table(file, name, "datum", columns)
    if natural.any():
        for values in file[names[1]].values():
            if values.attrs.get("units") == FIELD_UNITS:
                values.attrs["units"] = "ohm for Z, 1 for T"


def _data_columns(survey: Survey) -> dict[str, Array]:
    """Return the survey's columns.

    An amplitude without a phase is flagged, and stored as a real part, as an ellipse's axis is.
    """
    data, columns = survey.data, survey_columns(survey)
    if data.amplitude_only.any():
        del columns["amplitude"]
        columns.update(
            real=data.value.real, imag=data.value.imag, amplitude_only=data.amplitude_only
        )
    return columns


def _write_layers(file: h5py.File, earths: list[Layers]) -> None:
    """Write the layered earth under each receiver."""
    axes = {"receiver": np.arange(len(earths)), "top": earths[0].tops}
    rho = {name: np.array([getattr(earth, name) for earth in earths]) for name in RESISTIVITIES}
    write_group(file, "layers", axes, rho)
