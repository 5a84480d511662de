"""`read_survey`: a survey of any format as a pandas table."""

import os
from pathlib import Path

from inversion3d.formats.converting import load_survey
from inversion3d.formats.data_frames import DataFrame
from inversion3d.formats.mt_table import mt_frame
from inversion3d.formats.survey_files import survey_files
from inversion3d.formats.survey_table import survey_frame


def read_survey(path: str | os.PathLike[str], *, encoding: str | None = None) -> DataFrame:
    """Read a survey in any supported format, and return it as a pandas table.

    The table may be changed, and then stand for `survey.file` in a job that is a dictionary. Data
    that cannot be used, whatever the table cannot hold, and suspected mistakes are logged as
    warnings.

    Args:
        path: A survey file, a folder, or a pattern such as `"line/*.nc"`, as for `survey.file`.
        encoding: The code page of a text file that is not Unicode, such as `"cp1251"`.

    Returns:
        One datum a row, with the survey table's columns. Lengths are in metres, angles in degrees
        and frequencies in Hz. `real`, `imag` and `std` are per unit source moment, in V/(A·m²) for
        E and T/(A·m) for B, with the time dependence exp(+iωt). What is unknown is NaN, and
        optional columns that say nothing are left out. The column `crs` holds the coordinate
        system, if the file states one. A survey of magnetotelluric data alone gives the MT table,
        with impedances in Ω.

    Raises:
        InputError: If no file is found, or one cannot be read as a survey. The message names the
            place and the cause.
    """
    survey = load_survey(Path(path), survey_files(Path(path)), encoding)
    return survey_frame(survey) if survey.mt is None else mt_frame(survey.mt)
