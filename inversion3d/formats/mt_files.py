"""Recognises and reads the forms that hold magnetotelluric data alone, and writes MT data."""

from collections.abc import Callable
from pathlib import Path

from inversion3d.errors import ComputeError, InputError
from inversion3d.formats.edi import count_edi_rows, read_edi
from inversion3d.formats.edi_blocks import is_edi
from inversion3d.formats.edi_writer import write_edi
from inversion3d.formats.emdata_writer import write_emdata
from inversion3d.formats.in_memory import InMemory, Source
from inversion3d.formats.left_out import LeftOut
from inversion3d.formats.modem import count_modem_rows, is_modem, read_modem
from inversion3d.formats.modem_writer import write_modem
from inversion3d.formats.mt_surveys import MT_ROWS, OnlyMagnetotelluricError, holding
from inversion3d.formats.mt_table import (
    is_mt_frame,
    is_mt_table,
    mt_table_of,
    read_mt_table,
    write_mt_table,
)
from inversion3d.formats.writing import check_writable
from inversion3d.survey.survey import Survey

MT_WRITERS: dict[str, Callable[[Path, Survey], list[str] | None]] = {
    ".csv": write_mt_table,
    ".xlsx": write_mt_table,
    ".emdata": lambda path, mt: write_emdata(path, holding(mt)),
    ".edi": write_edi,
    ".dat": write_modem,
}


def read_mt(source: Source, text: str, wanted: bool) -> tuple[Survey, LeftOut] | None:
    """Read a pandas table, or the `text` of a file or a sheet. Return None if it is not of MT data.

    The data are the survey's `mt`, which may be GEOGRAPHIC. Unless they are `wanted`, they are only
    counted, for an OnlyMagnetotelluricError.
    """
    read: Callable[[], tuple[Survey, LeftOut]]
    if isinstance(source, Path) and is_edi(text):
        count, read = count_edi_rows(text), lambda: read_edi(source, text)
    elif isinstance(source, Path) and is_modem(text):
        count, read = count_modem_rows(text), lambda: read_modem(source, text)
    elif is_mt_frame(source) if isinstance(source, InMemory) else is_mt_table(text):
        table = mt_table_of(source, text)
        count, read = len(table), lambda: read_mt_table(table)
    else:
        return None
    if not wanted:
        raise OnlyMagnetotelluricError(source, {MT_ROWS: count})
    mt, left_out = read()
    return holding(mt), left_out


def check_mt_target(path: Path, inputs: list[Path], overwrite: bool) -> None:
    """Refuse a name that MT data cannot be written to, before any work is done for it."""
    if path.suffix.lower() != ".edi":
        check_writable(path, inputs, overwrite)
    elif not path.is_dir():
        if path.is_file():
            raise InputError(f"{path}: is a file, and EDI is written as a folder, a file a site")
        check_writable(path, inputs, overwrite)
    elif any(other.resolve().parent == path.resolve() for other in inputs):
        raise InputError(f"{path}: holds one of the inputs; name another output")
    elif not overwrite and any(path.iterdir()):
        raise InputError(f"{path}: is not empty; pass --overwrite, or name another output")


def write_mt(path: Path, mt: Survey) -> list[str]:
    """Write MT data as the extension asks, and return notes on what the format cannot hold.

    A name that ends in .edi becomes a folder, with a file for each site.
    """
    write = MT_WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(
            f"{path}: for MT data, the name must end in one of {', '.join(MT_WRITERS)}"
        )
    lost = mt.data.sensor_length.any() and path.suffix.lower() != ".emdata"
    try:
        return (write(path, mt) or []) + ["the electric sensors' lengths are not kept"] * int(lost)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except OSError as error:
        raise ComputeError(f"{path}: cannot be written: {error.strerror}") from None
