"""What `check` writes when it is asked to: pictures of the data, and their separated parts."""

import logging
from pathlib import Path

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth
from inversion3d.errors import JobKeyError
from inversion3d.formats.spreadsheet import write_table
from inversion3d.formats.survey_table import survey_columns
from inversion3d.formats.writing import check_writable
from inversion3d.modelling.wiring import off_seabed_limit
from inversion3d.planning.plans import Plan
from inversion3d.planning.request import RunRequest
from inversion3d.runs.outputs import beside
from inversion3d.survey.survey import Survey
from inversion3d.survey.updown import separate

log = logging.getLogger(__name__)


def write_quality_files(
    plan: Plan, request: RunRequest, plot: bool, updown: bool
) -> dict[str, str]:
    """Write the files beside the job's output, in place of earlier ones, and return their paths."""
    survey = plan.chosen.survey
    paths = {"plot": beside(request.output, "check").with_suffix(".pdf")} if plot else {}
    paths |= {"updown": beside(request.output, "updown")} if updown else {}
    for path in paths.values():
        check_writable(path, request.input_files, overwrite=True)
    if updown:
        _write_separated(paths["updown"], survey, plan.earth)
    if plot:
        from inversion3d.plotting.survey_pages import draw_survey  # Matplotlib is slow to load.

        draw_survey(paths["plot"], survey, _water_rho(survey, plan.earth), plan.earth.seabed)
    if paths:
        log.info(f"Wrote {' and '.join(map(str, paths.values()))}")
    return {name: str(path) for name, path in paths.items()}


def _water_rho(survey: Survey, earth: Earth) -> Array:
    """Return the sea's resistivity at each receiver."""
    return earth.water.rho_h[earth.water.index(survey.receivers.depth)]


def _write_separated(path: Path, whole: Survey, earth: Earth) -> None:
    """Write the up- and down-going parts of a source's data at the receivers on the seabed."""
    receivers = whole.receivers
    height = earth.seabed.at(receivers.easting, receivers.northing) - receivers.depth
    landed = (height <= off_seabed_limit(receivers.depth)) & ~whole.towed
    kept = landed[whole.data.receiver] & ~whole.data.natural
    if not kept.any():
        raise JobKeyError("survey", "separation needs a source's data from receivers on the seabed")
    survey = whole.select(kept)
    parts = separate(survey, _water_rho(survey, earth))
    if not (len(parts.rows) and survey.has_values):
        cause = "separation needs values of Ex with By, or of Ey with Bx"
        where = "" if kept.all() else " on the seabed"
        phases = ", and their phases" if survey.data.amplitude_only.any() else ""
        raise JobKeyError("survey", cause + where + phases)
    if not kept.all():
        log.info(f"Not separated: {(~kept).sum():,} data of MT or of receivers off the seabed")
    columns = survey_columns(survey.select(parts.rows))
    for name, part in ("up", parts.up), ("down", parts.down):
        columns |= {f"{name}_real": part.real, f"{name}_imag": part.imag}
    write_table(path, columns | {"updown_std": parts.std})
