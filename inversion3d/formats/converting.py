"""Takes a survey from one form to another, and tells the user what is lost on the way."""

import logging
from dataclasses import replace
from pathlib import Path

from inversion3d.errors import InputError
from inversion3d.formats.left_out import LeftOut
from inversion3d.formats.mt_files import write_mt
from inversion3d.formats.mt_surveys import MT_ROWS, OnlyMagnetotelluricError
from inversion3d.formats.surveys import ONLY_FOR_MT, read_surveys, write_survey
from inversion3d.formats.text import known_encoding
from inversion3d.survey.mistakes import suspected_mistakes
from inversion3d.survey.survey import Survey
from inversion3d.wording import counts_in_words

log = logging.getLogger(__name__)


def load_survey(
    name: Path,
    files: list[Path],
    encoding: str | None,
    target: Path | None = None,
    crs: str | None = None,
) -> Survey:
    """Read the files that a survey's name stands for, and log what is left out or looks wrong.

    MT data are read if there are no others, or if the format of the `target` can hold them too.
    """
    try:
        encoding = encoding and known_encoding(encoding)
    except ValueError as error:
        raise InputError(f"encoding: {error}") from None
    survey, left_out = _read(files, encoding, target.suffix.lower() if target else "", crs)
    if survey.sea is not None:
        advice = "give model.water and model.seabed"
        log.warning(f"{name}: the sea's conductivity and depth are not kept: {advice}")
    if left_out:
        log.warning(f"{name}: left out: {counts_in_words(left_out)}")
    for mistake in suspected_mistakes(survey) if len(survey.data) else []:
        log.warning(f"{name}: {mistake}")
    return survey


def _read(
    files: list[Path], encoding: str | None, extension: str, crs: str | None
) -> tuple[Survey, LeftOut]:
    if extension in ONLY_FOR_MT:
        return read_surveys(files, encoding, True, crs)
    try:
        survey, left_out = read_surveys(files, encoding)
    except OnlyMagnetotelluricError:
        return read_surveys(files, encoding, True, crs)
    if extension == ".emdata" and MT_ROWS in left_out:
        try:
            return read_surveys(files, encoding, True, crs)
        except InputError as error:
            log.warning("%s; so the MT data are not kept", error)
    return survey, left_out


def save_survey(path: Path, survey: Survey) -> None:
    """Write a survey in the format that the extension names, and log what that cannot hold."""
    if len(survey.data) and path.suffix.lower() not in ONLY_FOR_MT:
        notes, written = write_survey(path, survey), survey
    elif survey.mt is None:
        raise InputError(f"{path}: this format is for MT data, and the survey has none")
    else:
        written = replace(survey.mt, crs=survey.crs)
        notes = write_mt(path, written)
        notes += [f"{len(survey.data):,} CSEM data are left out"] if len(survey.data) else []
    for note in notes:
        log.warning("%s: %s", path, note)
    rows = f"{len(written.data):,}"
    log.info("Wrote %s, from %s data of %d receivers", path, rows, len(written.receivers))
