"""`convert`: a survey from one format to another."""

import os
from dataclasses import replace
from pathlib import Path

from inversion3d.formats.converting import load_survey, save_survey
from inversion3d.formats.survey_files import survey_files
from inversion3d.formats.surveys import check_survey_target


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    crs: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a survey in another format. Whatever is not carried over is logged.

    Args:
        source: A survey in any format. It may be a folder or a pattern, as `survey.file` may.
        target: The file to write. Its extension names the format. A name that ends in `.edi`
            becomes a folder, with a file for each MT site.
        crs: What the positions are in, such as `"EPSG:32631"`. No position is moved, but
            MT sites that have latitudes and longitudes are projected onto it.
        encoding: The code page of a source that is not Unicode.
        overwrite: Whether to replace an existing target.

    Returns:
        The target's path.
    """
    source, target = Path(source), Path(target)
    files = survey_files(source)
    check_survey_target(target, files, overwrite)
    survey = load_survey(source, files, encoding, target, crs)
    save_survey(target, replace(survey, crs=crs or survey.crs))
    return target
