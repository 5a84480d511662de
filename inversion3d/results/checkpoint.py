"""Writes and reads the checkpoint, and reads what a run file says of a run to be resumed.

A checkpoint is a line that names its format, and then records: a length, a CRC-32, and that many
bytes of NumPy's .npz. The first record describes the run. The others are only ever appended.
"""

import io
import json
import os
import re
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from inversion3d.arrays import Array
from inversion3d.errors import InputError
from inversion3d.formats.writing import replacing, unwritable
from inversion3d.results.stored import history_columns, read_run, rows_of

_FORMAT = b"inversion3d checkpoint 1\n"
_ANY_FORMAT = re.compile(rb"inversion3d checkpoint \d+\n")
_FRAME = struct.Struct("<QI")  # a record's length and CRC-32


def checkpoint_path(output: Path) -> Path:
    """Return the path of the checkpoint that goes with a run file."""
    return output.with_name(f"{output.name}.checkpoint")


def damaged(path: Path) -> InputError:
    """Return the error for a checkpoint that cannot be used."""
    return InputError(
        f"{path}: is damaged or cut short; move it away, and --resume will go on from the last"
        " model in the run file"
    )


class _Summing(io.RawIOBase):
    """Passes on to a file whatever is written to it, and keeps the length and CRC-32 of that."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.length, self.crc = file, 0, 0

    def write(self, content: Any) -> int:
        self.length, self.crc = self.length + len(content), zlib.crc32(content, self.crc)
        return self._file.write(content)


def _write_record(file: BinaryIO, arrays: Mapping[str, Any]) -> int:
    """Write arrays as one record, and return where it ends.

    A Jacobian is too large to be copied first. So the frame is empty until the content is written.
    """
    start, content = file.tell(), _Summing(file)
    file.write(_FRAME.pack(0, 0))
    np.savez(content, **arrays)
    file.seek(start)
    file.write(_FRAME.pack(content.length, content.crc))
    return start + _FRAME.size + content.length


def _next_record(file: BinaryIO) -> bytes | None:
    """Read the next record's content. Return None at the end, or if the record is not whole."""
    frame = file.read(_FRAME.size)
    if len(frame) < _FRAME.size:
        return None
    length, crc = _FRAME.unpack(frame)
    if not 0 < length <= os.fstat(file.fileno()).st_size - file.tell():
        return None
    content = file.read(length)
    return content if zlib.crc32(content) == crc else None


class Checkpoint:
    """A checkpoint file, as a sequence of records that are numbered from 0.

    The record that describes the run comes before these, and is not counted. It holds `about`, the
    run's identity, and `base`, the arrays from which the run starts. A record that was cut short
    ends the sequence.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._bounds = [len(_FORMAT)]  # where each whole record starts, and where the last ends
        try:
            with path.open("rb") as file:
                line = file.readline(len(_FORMAT) + 8)
                if line != _FORMAT and _ANY_FORMAT.fullmatch(line):
                    raise InputError(f"{path}: was written by a later release: upgrade inversion3d")
                while line == _FORMAT and _next_record(file):
                    self._bounds.append(file.tell())
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        if len(self._bounds) == 1:
            raise damaged(path)
        self.base = self.read(-1)  # the record before the numbered ones
        self.about: dict[str, Any] = json.loads(str(self.base.pop("about")))

    @classmethod
    def create(cls, path: Path, about: dict[str, Any], base: Mapping[str, Array]) -> "Checkpoint":
        """Start a checkpoint with no numbered records, in the place of any that is there."""
        with replacing(path) as partial, partial.open("wb") as file:
            file.write(_FORMAT)
            _write_record(file, {"about": json.dumps(about), **base})
        return cls(path)

    def __len__(self) -> int:
        return len(self._bounds) - 2

    def read(self, number: int) -> dict[str, Array]:
        """Return the arrays of one record."""
        with self.path.open("rb") as file:
            file.seek(self._bounds[number + 1])
            content = _next_record(file)
        if not content:
            raise damaged(self.path)
        return dict(np.load(io.BytesIO(content)))

    def write(self, number: int, arrays: Mapping[str, Any]) -> None:
        """Write a record, and drop all later ones. It is on the disk when this returns."""
        del self._bounds[number + 2 :]
        try:
            with self.path.open("r+b") as file:
                file.truncate(file.seek(self._bounds[-1]))
                end = _write_record(file, arrays)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise unwritable(self.path, error) from None
        self._bounds.append(end)


@dataclass(frozen=True)
class StoredRun:
    """What a run file says of the run that wrote it."""

    attributes: dict[str, Any]  # with JSON decoded
    history: list[dict[str, Any]]  # each iteration's entries, without its model


def read_stored_run(path: Path) -> StoredRun:
    """Read a run file's attributes and history."""

    def read(file: h5py.File) -> StoredRun:
        attributes = dict(file.attrs)
        for name in attributes.keys() & {"settings", "checksums", "checkpoint"}:
            attributes[name] = json.loads(attributes[name])
        return StoredRun(attributes, rows_of(history_columns(file)))

    return read_run(path, read)
