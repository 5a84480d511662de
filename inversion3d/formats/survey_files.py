"""Finds the files of a survey that is named by a file, a folder, or a pattern like line/*.nc."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from inversion3d.errors import InputError
from inversion3d.formats.netcdf import SUFFIXES

# Unlike pathlib's, the tests of os.path never raise for a name that is too long or forbidden.
_is_folder, _exists = os.path.isdir, os.path.exists


def csemx_root(folder: Path) -> Path | None:
    """Return the folder that holds a csemx bundle's files, which may lie one level down."""
    manifests = [*folder.glob("manifest.yaml"), *folder.glob("*/manifest.yaml")]
    return manifests[0].parent if manifests else None


def survey_files(path: Path) -> list[Path]:
    """Return the files to read, in the order of their names. A csemx folder counts as one."""
    if _is_folder(path):
        return [path] if csemx_root(path) else _data_files(path)
    if _exists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    root = next(filter(_is_folder, path.parents), Path())
    try:
        matches = _visible(sorted(root.glob(str(path.relative_to(root)))))
    except (ValueError, OSError):
        matches = []
    if not matches:
        raise InputError(f"no file matches {path}")
    return [file for match in matches for file in survey_files(match)]


def _data_files(folder: Path) -> list[Path]:
    """Return a folder's netCDF files, and then its EDI files."""
    if found := _files_ending(folder, SUFFIXES) + _files_ending(folder, [".edi"]):
        return found
    raise InputError(
        f"{folder} is a folder, but no csemx bundle, and holds no .nc file or .edi file"
    )


def _files_ending(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Return such files in a folder, or else in its subfolders, as with one for each line."""
    for pattern in "*", "*/*":
        named = [path for path in folder.glob(pattern) if path.suffix.lower() in suffixes]
        if found := _visible(sorted(filter(Path.is_file, named))):
            return found
    return []


def _visible(paths: list[Path]) -> list[Path]:
    """Leave out hidden files, such as the ._ file that macOS puts beside each one it copies."""
    return [path for path in paths if not path.name.startswith(".")]
