"""Writes an example's job, data and true answers into a folder."""

import json
import logging
from pathlib import Path

from inversion3d.errors import InputError
from inversion3d.examples import simulated_recordings as simulated
from inversion3d.examples.basalt import BASALT
from inversion3d.examples.discs import RESERVOIR, SMALL
from inversion3d.examples.groundwater import GROUNDWATER
from inversion3d.examples.synthetic import Example
from inversion3d.examples.troll_twin import TROLL_TWIN
from inversion3d.formats.mt_files import write_mt
from inversion3d.formats.soundings import write_soundings
from inversion3d.formats.survey_table import write_survey_table
from inversion3d.formats.text import quoted
from inversion3d.modelling.farm import Farm

log = logging.getLogger(__name__)

_SURVEYS: dict[str, Example] = {
    "reservoir": RESERVOIR,
    "small": SMALL,
    "troll": TROLL_TWIN,
    "groundwater": GROUNDWATER,
    "basalt": BASALT,
}
_NAMES = [*_SURVEYS, "recordings"]

JOB = """\
# Synthetic data with noise. The survey gives no headings; truth.json has the answers.
output = "run.h5"

[survey]
file = "survey.csv"

[model]
seabed = "seabed.xyz"
"""
_RECORDINGS_JOB = f"""\
# First make the survey, in this folder: inversion3d process recordings -o survey.csv
# The earth is layered, and the recordings give no headings; truth.json has the answers.
output = "run.h5"

[survey]
file = "survey.csv"
offsets = [1000, 5000]
frequencies = [0.25, 0.75]
channels = ["Ex", "Ey"]
source_spacing = 300
uncertainty = {{ relative = 0.02, orientation = 1, offset = 10 }}

[model]
seabed = {simulated.FLOOR:g}

[solver]
accuracy = "draft"
"""


def write_example(folder: Path, name: str, overwrite: bool, farm: Farm) -> Path:
    """Write the named example into a folder, and return its job file's path."""
    if name not in _NAMES:
        raise InputError(f"no example is named {quoted(name)}; choose from {', '.join(_NAMES)}")
    try:
        if name in _SURVEYS:
            return write_survey_example(folder, _SURVEYS[name], overwrite, farm)
        return _write_recordings_example(folder, overwrite)
    except OSError as error:
        place = error.filename or folder
        raise InputError(f"{place}: cannot be written: {error.strerror}") from None


def _make_room(folder: Path, names: list[str], overwrite: bool) -> list[Path]:
    """Return the files' paths, with their folders made. Refuse one that is not to be replaced."""
    paths = [folder / name for name in names]
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path}: exists already; pass --overwrite to replace it")
        path.parent.mkdir(parents=True, exist_ok=True)
    return paths


def write_survey_example(folder: Path, synthetic: Example, overwrite: bool, farm: Farm) -> Path:
    """Compute a synthetic survey's data, write its files, and return its job file's path."""
    names = ["job.toml", "survey.csv", "seabed.xyz", "truth.json"]
    names += ["mt.csv"] if synthetic.has_mt else []
    job, table, soundings, truth, *_ = _make_room(folder, names, overwrite)
    log.info("Computing the example's data on %s meshes", synthetic.data_accuracy)
    survey, keys = synthetic.noisy_survey(farm), JOB + synthetic.job_keys
    write_survey_table(table, survey)
    if survey.mt is not None:
        write_mt(folder / "mt.csv", survey.mt)
        keys = keys.replace('"survey.csv"', '["survey.csv", "mt.csv"]\nmagnetotellurics = true')
    write_soundings(soundings, synthetic.soundings())
    truth.write_text(json.dumps(synthetic.truth(), indent=2) + "\n")
    job.write_text(keys)
    log.info("Wrote %s. Next: inversion3d invert %s", job, job)
    return job


def _write_recordings_example(folder: Path, overwrite: bool) -> Path:
    names = ["job.toml", "truth.json", *(f"recordings/{name}" for name in simulated.FILES)]
    job, truth, *_ = _make_room(folder, names, overwrite)
    log.info("Simulating the recordings")
    simulated.write_recordings(folder / "recordings")
    truth.write_text(json.dumps(simulated.truth(), indent=2) + "\n")
    job.write_text(_RECORDINGS_JOB)
    process = f"inversion3d process {folder / 'recordings'} -o {folder / 'survey.csv'}"
    log.info("Wrote %s. Next: %s, and then inversion3d invert %s", job, process, job)
    return job
