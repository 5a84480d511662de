"""Reads a survey in the format that its content shows, and writes one as its extension asks."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from inversion3d.arrays import Array
from inversion3d.errors import ComputeError, InputError
from inversion3d.formats import emg3d_tree, survey_table
from inversion3d.formats.csemx_reader import read_csemx
from inversion3d.formats.csemx_writer import write_csemx
from inversion3d.formats.emdata import read_emdata
from inversion3d.formats.emdata_blocks import Entries, is_emdata
from inversion3d.formats.emdata_writer import write_emdata
from inversion3d.formats.emg3d_survey import read_emg3d, write_emg3d
from inversion3d.formats.emgs import read_emgs
from inversion3d.formats.in_memory import InMemory, Source
from inversion3d.formats.left_out import LeftOut
from inversion3d.formats.limits import checked_archive
from inversion3d.formats.mt_files import MT_WRITERS, check_mt_target, read_mt
from inversion3d.formats.mt_placing import on_one_map, same_map
from inversion3d.formats.mt_surveys import (
    MT_ROWS,
    OnlyMagnetotelluricError,
    holding,
    note_quadrants,
)
from inversion3d.formats.mt_table import is_mt_table
from inversion3d.formats.netcdf import is_netcdf, read_netcdf
from inversion3d.formats.survey_table import holds_survey, read_survey_frame, read_survey_table
from inversion3d.formats.table import row_name
from inversion3d.formats.text import ZIP_START, first_bytes, opening, quoted, read_text
from inversion3d.formats.workbook import is_workbook, read_sheet
from inversion3d.formats.writing import check_writable
from inversion3d.survey.joining import join
from inversion3d.survey.records import TRACK
from inversion3d.survey.survey import Survey

log = logging.getLogger(__name__)

_WRITERS: dict[str, Callable[[Path, Survey], list[str] | None]] = {
    ".csv": survey_table.write_survey_table,
    ".xlsx": survey_table.write_survey_table,
    ".emdata": write_emdata,
    ".csemx.zip": write_csemx,
    ".csemx": write_csemx,
    ".h5": write_emg3d,
    ".npz": write_emg3d,
    ".json": write_emg3d,
}
ONLY_FOR_MT = tuple(extension for extension in MT_WRITERS if extension not in _WRITERS)
_NAME_A_CODE_PAGE = "save it as UTF-8, or name its code page (survey.encoding, or --encoding)"
_FARTHEST = 1e9  # m, or Hz: beyond any survey, and far from overflow


def read_surveys(
    sources: Sequence[Source],
    encoding: str | None = None,
    magnetotellurics: bool = False,
    crs: str | None = None,
) -> tuple[Survey, LeftOut]:
    """Read and join the parts of one survey, as `read_survey` reads one. Some may be empty."""
    surveys: dict[str, Survey] = {}
    natural: dict[str, Survey] = {}
    left_out = Counter[str]()
    for number, source in enumerate(sources, 1):
        try:
            survey, unusable = _read_part(source, encoding, magnetotellurics)
        except OnlyMagnetotelluricError as error:
            left_out.update(error.left_out)
            continue
        left_out.update(unusable)
        name = str(source)
        if isinstance(source, InMemory) and name in surveys | natural:
            name += f" (part {number})"
        if survey.mt is not None:
            natural[name] = survey.mt
        if len(survey.data):
            surveys[name] = survey
        elif len(sources) > 1 and survey.mt is None:
            log.warning("%s: holds no datum that can be used", source)
    if not surveys and not natural:
        if MT_ROWS in left_out:
            raise OnlyMagnetotelluricError(sources[0], dict(left_out))
        reasons = ", ".join(f"{count:,} data are {reason}" for reason, count in left_out.items())
        raise InputError(f"{sources[0]}: the survey is empty: {reasons}")
    if not natural:
        return _joined(surveys), dict(left_out)
    mt = _joined(on_one_map(natural, surveys.values(), crs))
    if not surveys:
        return holding(mt), dict(left_out)
    survey = _joined(surveys)
    if survey.crs and mt.crs and not same_map(survey, mt):
        cause = f"the CSEM data are in {quoted(survey.crs)}, and the MT data in {quoted(mt.crs)}"
        raise InputError(f"{next(iter(natural))}: {cause}")
    stated = survey.crs or mt.crs
    return replace(survey, crs=stated, mt=replace(mt, crs=stated)), dict(left_out)


def _joined(surveys: dict[str, Survey]) -> Survey:
    if len(surveys) == 1:
        return next(iter(surveys.values()))
    survey, notes = join(surveys)
    for note in notes:
        log.warning("%s", note)
    return survey


def read_survey(
    source: Source,
    encoding: str | None = None,
    magnetotellurics: bool = False,
    crs: str | None = None,
) -> tuple[Survey, LeftOut]:
    """Return the survey in a file or a DataFrame, and how many data cannot be used, by reason.

    With `magnetotellurics`, any MT data are in its `mt`. Otherwise they are left out. Sites that
    are placed by latitude and longitude are projected onto `crs`, by default their UTM zone.
    """
    survey, left_out = _read_part(source, encoding, magnetotellurics)
    if survey.mt is not None and not len(survey.data):
        survey = holding(on_one_map({str(source): survey.mt}, [], crs)[str(source)])
    return survey, left_out


def _read_part(
    source: Source, encoding: str | None, magnetotellurics: bool
) -> tuple[Survey, LeftOut]:
    """Read and check one source. Its MT sites may still be placed by latitude and longitude."""
    with np.errstate(all="ignore"):
        if isinstance(source, InMemory):
            survey, left_out = read_mt(source, "", magnetotellurics) or read_survey_frame(source)
        else:
            survey, left_out = _read_file(source, encoding, magnetotellurics)
    _check(source, survey)
    if survey.mt is not None:
        _check(source, survey.mt)
        note_quadrants(source, survey.mt)
    return survey, left_out


def _check(source: Source, survey: Survey) -> None:
    """Refuse numbers that are far too large, and note what is unusual in the data."""
    data = survey.data
    sound = ~np.isinf(data.value)
    places = map(survey.receiver_column, TRACK[:3])
    for column in *places, *vars(data.source).values(), data.frequency, data.sensor_length:
        sound &= np.abs(column) < _FARTHEST
    if not sound.all():
        row = int(sound.argmin())
        raise InputError(f"{place_of(source, survey, row)}: a number is far too large")
    repeat = "repeat earlier ones exactly; they are kept, and so count more than once in a fit"
    _note(source, survey, _repeated(survey), repeat)
    _note(source, survey, data.amplitude_only, "have no phase, and are taken as amplitudes alone")


def _repeated(survey: Survey) -> Array:
    """Mark the data that are the same as an earlier one in their sensor, source and value."""
    data = survey.data
    # Few data share a value, so only those few are compared in full.
    repeated = pd.Series(data.value.real).duplicated(keep=False).to_numpy(copy=True)
    alike = data[repeated]
    columns = [alike.receiver, alike.line, alike.frequency, alike.channel, alike.std]
    columns += [alike.value.real, alike.value.imag, *vars(alike.source).values()]
    repeated[repeated] = pd.DataFrame(dict(enumerate(columns))).duplicated()
    return repeated


def _note(source: Source, survey: Survey, rows: Array, what: str) -> None:
    """Tell the user what is true of the marked data, and where the first of them is."""
    if rows.any():
        first = place_of(source, survey, int(rows.argmax())).removeprefix(str(source))
        where = f" (the first on {first.removeprefix(': ')})" if first else ""
        log.warning(f"{source}: {rows.sum():,} data{where} {what}")


def place_of(source: Source, survey: Survey, row: int) -> str:
    """Name the place of one datum for a message: a file's line, or a DataFrame's row."""
    line = survey.data.file_line[row]
    if not line:
        return str(source)
    if isinstance(source, Path) and (source.is_dir() or source.suffix.lower() == ".zip"):
        return f"{source}: data.csv: line {line}"
    return f"{source}: {row_name(source, line)}"


def _read_file(path: Path, encoding: str | None, magnetotellurics: bool) -> tuple[Survey, LeftOut]:
    """Tell a file's format from its content, and call the reader of that format."""
    if is_netcdf(path):
        return read_emgs(read_netcdf(path))
    if is_workbook(path):
        text = read_sheet(
            path, lambda text: holds_survey(text) or is_mt_table(text), "a survey table"
        )
        return read_mt(path, text, magnetotellurics) or read_survey_table(path, text)
    zipped = first_bytes(path) == ZIP_START
    if path.is_dir() or (zipped and not _holds_arrays(path)):
        return read_csemx(path)
    if zipped or h5py.is_hdf5(path):
        read_tree = emg3d_tree.read_npz if zipped else emg3d_tree.read_hdf5
        with opening(path, "an emg3d survey"):
            return read_emg3d(path, *read_tree(path))
    text = read_text(path, encoding, _NAME_A_CODE_PAGE)
    if not text or text.isspace():
        raise InputError(f"{path}: the survey is empty")
    if text[:1000].lstrip().startswith("{") and '"__class__"' in text:
        with opening(path, "an emg3d survey"):
            return read_emg3d(path, *emg3d_tree.read_json(path, text))
    if not is_emdata(text):
        return read_mt(path, text, magnetotellurics) or read_survey_table(path, text)
    entries = Entries(path, text, magnetotellurics)
    del text  # The entries hold a copy.
    return read_emdata(entries)


def _holds_arrays(path: Path) -> bool:
    with checked_archive(path) as archive:
        return any(name.endswith(".npy") for name in archive.namelist())


def _extension(path: Path) -> str:
    for extension in _WRITERS:
        if path.name.lower().endswith(extension):
            return extension
    choices = f"{', '.join(_WRITERS)}, or for MT data in {' or '.join(ONLY_FOR_MT)}"
    raise InputError(f"{path}: the name must end in one of {choices}")


def check_survey_target(path: Path, inputs: list[Path], overwrite: bool) -> None:
    """Refuse a name that a survey cannot be written to, before any work is done for it."""
    for_mt = path.suffix.lower() in ONLY_FOR_MT
    bundle = not for_mt and _extension(path) == ".csemx"
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path}: is one of the inputs; name another output")
    if for_mt:
        check_mt_target(path, inputs, overwrite)
        return
    if bundle and path.is_file():
        raise InputError(f"{path}: is a file, and a .csemx bundle is a folder")
    check_writable(path / "manifest.yaml" if bundle and path.is_dir() else path, inputs, overwrite)
    if bundle and path.is_dir() and not overwrite and any(path.iterdir()):
        raise InputError(f"{path}: is not empty; pass --overwrite, or name another output")


def write_survey(path: Path, survey: Survey) -> list[str]:
    """Write a survey, and return notes on what its format cannot hold."""
    try:
        return _WRITERS[_extension(path)](path, survey) or []
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except OSError as error:
        raise ComputeError(f"{path}: cannot be written: {error.strerror}") from None
