"""Reads a job file, applies overrides, and turns any fault into one message."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from inversion3d.errors import InputError
from inversion3d.formats.survey_files import csemx_root, survey_files
from inversion3d.formats.text import read_text, suggestion
from inversion3d.job.cluster_keys import unavailable
from inversion3d.job.keys import Section
from inversion3d.job.schema import Settings
from inversion3d.job.spelling import parse_toml, respelt, section_of

_FILE_KEYS = (
    "model.seabed", "model.mesh", "model.rho_h", "model.rho_v", "model.velocity", "model.wells",
    "orientation.start", "regularisation.follow", "regularisation.cuts",
    "regularisation.reference", "regularisation.frozen",
)  # fmt: skip
_WORDS = {
    "orientation.start": ("auto", "zero", "file"),
    "regularisation.follow": ("level", "seabed"),
}


@dataclass(frozen=True)
class Job:
    path: Path
    text: str
    overrides: dict[str, Any]
    settings: Settings
    # Whether the job chooses its own data, axes and calibration. A run that an earlier release
    # began does not.
    automatic: bool = True

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.path}: {key}: {cause}")

    def value(self, key: str) -> Any:
        return reduce(getattr, key.split("."), self.settings)

    def file(self, key: str) -> Path:
        return self.path_of(key, self.value(key))

    def path_of(self, key: str, name: str) -> Path:
        """A path that a key gives: relative to the job file, with ~ and ${NAME} expanded."""

        def variable(found: re.Match[str]) -> str:
            if found[1] not in os.environ:
                raise self.error(key, f"the environment variable {found[1]} is not set")
            return os.environ[found[1]]

        name = re.sub(r"\$\{(\w+)\}", variable, name)
        if "\0" in name:
            raise self.error(key, "is not a file name")
        path = self.path.parent / os.path.expanduser(name)  # noqa: PTH111  Never raises.
        as_on_windows = self.path.parent / name.replace("\\", "/")
        return as_on_windows if "\\" in name and os.path.exists(as_on_windows) else path  # noqa: PTH110

    @property
    def survey_path(self) -> Path:
        """What messages call the survey: its file, folder or pattern, or for a list the job."""
        names = _texts(self.settings.survey.file)
        return self.path_of("survey.file", names[0]) if len(names) == 1 else self.path

    def survey_files(self) -> list[Path]:
        """Each once, though several patterns may match it."""
        paths = [self.path_of("survey.file", name) for name in _texts(self.settings.survey.file)]
        try:
            files = [file for path in paths for file in survey_files(path)]
        except InputError as error:
            raise self.error("survey.file", str(error)) from None
        return list({os.path.realpath(file): file for file in files}.values())

    def _survey_inputs(self) -> dict[str, Path]:
        files: list[Path] = []
        for path in self.survey_files():
            bundle = csemx_root(path) if os.path.isdir(path) else None  # noqa: PTH112  Never raises.
            files += filter(Path.is_file, sorted(bundle.iterdir())) if bundle else [path]
        if files == [self.survey_path]:
            return {"survey.file": files[0]}
        names = [file.name for file in files]
        if len(set(names)) < len(names):
            names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
        return {f"survey.file ({name})": file for name, file in zip(names, files, strict=True)}

    def inputs(self) -> dict[str, Path]:
        """The files that the job reads, by key. A key's later files are numbered, and those of a
        survey in several files are named."""
        files = self._survey_inputs()
        for key in _FILE_KEYS:
            names = [] if self.value(key) in _WORDS.get(key, ()) else _texts(self.value(key))
            for number, name in enumerate(names, 1):
                files[key + f" ({number})" * (number > 1)] = self.path_of(key, name)
        return files


def _texts(value: Any) -> list[str]:
    if isinstance(value, Section):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return [text for part in value for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def parse_override(text: str) -> tuple[str, Any]:
    """From section.key=value. A value that is not TOML is text, so that it needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set {text}: expected section.key=value")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value.startswith("[") and value.endswith("]"):
            return key, [word.strip() for word in value[1:-1].split(",")]
        return key, value


def read_job(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Job:
    path = Path(path)
    text = read_text(path)
    table = respelt(path, parse_toml(path, text), _WORDS)
    overrides = json.loads(json.dumps(dict(overrides or {}), default=_plain))
    for key, value in overrides.items():
        *sections, name = (key.lower() if key.lower() in _all_keys(Settings) else key).split(".")
        target = table
        for section in sections:
            target = target.setdefault(section, {})
            if not isinstance(target, dict):
                raise InputError(f"{path}: {key}: {section} is not a section")
        target[name] = value
    table = {"survey": {}} | respelt(path, table, _WORDS)
    try:
        job = Job(path, text, overrides, Settings.model_validate(table))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error, table)}") from None
    for key in unavailable(job.settings.solver):
        raise job.error(key, f"{json.dumps(job.value(key))} is not available in this version")
    _check_together(job)
    for key, file in job.inputs().items():
        if not os.path.isfile(file):  # noqa: PTH113  Never raises.
            words = '; expected "auto", "zero", "file" or a run file' * (key == "orientation.start")
            raise job.error(key, f"no such file: {file}{words}")
    return job


def _check_together(job: Job) -> None:
    model = job.settings.model
    for section in "model", "regularisation.reference":
        keys = job.value(section)
        if keys.rho_v is not None and keys.anisotropy is not None:
            raise job.error(f"{section}.anisotropy", f"cannot be given with {section}.rho_v")
        for name in "rho_v", "anisotropy":
            if getattr(keys, name) and not keys.rho_h and not (keys is model and model.velocity):
                raise job.error(f"{section}.rho_h", f"is required with {section}.{name}")
    if model.strike is not None and model.mesh:
        raise job.error("model.strike", "cannot be given with model.mesh, which fixes the grid")
    if model.velocity and model.rho_h:
        raise job.error("model.rho_h", "cannot be given with model.velocity")
    for key, other in ("wells", "velocity"), ("velocity", "wells"), ("velocity", "velocity_domain"):
        if getattr(model, other) and not getattr(model, key):
            raise job.error(f"model.{key}", f"is required with model.{other}")
    if model.velocity and not (model.anisotropy or model.rho_v):
        raise job.error("model.anisotropy", "is required with model.velocity: logs give only ρh")


def _plain(value: Any) -> Any:
    """NumPy values as lists and numbers; paths as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _all_keys(section: type[Section], prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        if inner := section_of(field.annotation):
            keys += _all_keys(inner, f"{prefix}{name}.")
    return keys


def _explain(error: ValidationError, table: dict[str, Any]) -> str:
    """The first fault, as "key: cause". An unknown key comes first, for it explains the others."""
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    fault, value, path = faults[0], table, []
    section: type[Section] = Settings
    for name in map(str, fault["loc"]):
        path.append(name)
        key = ".".join(path)
        if name not in section.model_fields:
            elsewhere = [known for known in _all_keys(Settings) if known.split(".")[-1] == name]
            hint = f"; did you mean {elsewhere[0]}?" if elsewhere else ""
            return f"{key}: unknown key{hint or suggestion(name, section.model_fields)}"
        field = section.model_fields[name]
        if name not in value:
            return f"{key}: is required ({field.description})"
        value = value[name]
        if not (inner := section_of(field.annotation)) or not isinstance(value, dict):
            break
        section = inner
    own = [f for f in faults if f["type"] == "value_error" and f["loc"][: len(path)] == tuple(path)]
    detail = f": {own[0]['ctx']['error']}" if own else ""
    expected = field.description or fault.get("ctx", {}).get("expected", "a section")
    return f"{key}: expected {expected}, not {json.dumps(value, default=str)[:80]}{detail}"
