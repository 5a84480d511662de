"""`export`: writes a run in a format that other programs read."""

import logging
import os
from pathlib import Path

from inversion3d.plotting.scene import Scene
from inversion3d.results.contents import Contents
from inversion3d.viewing.exports import Request, write

log = logging.getLogger(__name__)


def export(
    run: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    what: str | None = None,
    spacing: tuple[float, float] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a run's model, one of its tables or one of its figures, for another program.

    Args:
        run: The run file, finished or running.
        output: The file to write. Its extension names the format: `.vtr` or `.vtk` (VTK), `.nc`
            (netCDF), `.msh` or `.mod` (UBC), `.sgy` or `.segy` (SEG-Y), `.csv` (a table),
            `.png`, `.svg` or `.pdf` (a figure), or `.emdata`, `.edi` or `.dat` (the predicted MT
            data, as EMData, as a folder of EDI files, or for ModEM).
        what: The volume, table or figure, where a format holds only one. By default it is the one
            whose name ends the name of `output`. Failing that, it is `rho_v` (in SEG-Y, a
            migration's `image`), the table `data` (for MT alone, `mt_data`), or the `overview`
            (in a PDF, `all` figures).
        spacing: For SEG-Y, the metres between traces and between samples. By default they are the
            narrowest cell's width, and 10 m or less.
        overwrite: Whether files that exist may be replaced.

    Returns:
        The path of `output`. A UBC mesh has its models written beside it, and a model its mesh.

    Raises:
        InputError: The run file cannot be read or lacks `what`, the extension is unknown, an
            option does not suit the format, or a file exists already. Nothing is then written.
        ComputeError: A file could not be written.
    """
    request = Request(Scene(Contents.read(Path(run))), Path(output), what, spacing)
    log.info("Wrote %s", ", ".join(map(str, write(request, overwrite))))
    return request.path
