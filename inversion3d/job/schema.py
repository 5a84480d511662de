"""The job file's keys."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from inversion3d.job.cluster_keys import SlurmKeys, SolverKeys
from inversion3d.job.keys import (
    Count,
    File,
    Finite,
    Number,
    Offsets,
    Positive,
    Section,
    ascending,
    listed,
)
from inversion3d.job.survey_keys import SurveyKeys


def _stacked(layers: list[tuple[float | str, float]]) -> list[tuple[float | str, float]]:
    depths = [top for top, _ in layers if not isinstance(top, str)]
    if layers[0][0] != 0 or any(a >= b for a, b in pairwise(depths)):
        raise ValueError("the layers' tops must start at 0 and increase")
    return layers


LayerList = Annotated[
    list[tuple[Finite, Positive]],
    Field(min_length=1),
    AfterValidator(_stacked),
]
Surface = Finite | File  # a depth below the seabed, or a horizon's file
Strata = Annotated[list[tuple[Surface, Positive]], Field(min_length=1), AfterValidator(_stacked)]
Span = Annotated[tuple[float, float], AfterValidator(ascending)]
_ROCK = (
    "a positive resistivity in Ωm, [[depth below seabed or horizon file, Ωm], …], a UBC model"
    " file or a run file"
)
_FACTOR, _WHOLE = "a number, 0 or more", "a whole number, 0 or more"


def _key(default: Any, meaning: str, expected: str | None = None, words: str | None = None) -> Any:
    """`words` stand for the default in the manual."""
    extra: dict[str, Any] | None = {"default": words} if words else None
    return Field(default=default, title=meaning, description=expected, json_schema_extra=extra)


class RockKeys(Section):
    rho_h: Positive | Strata | File | None = _key(
        None, "The reference model's ρh, in any form that `model.rho_h` takes", _ROCK, "the start"
    )
    rho_v: Positive | Strata | File | None = _key(None, "The same for ρv", _ROCK, "`rho_h`")
    anisotropy: Positive | None = _key(
        None,
        "ρv/ρh, in place of `rho_v`. A velocity cube needs one of them",
        "the ratio ρv/ρh, above 0",
    )


class ModelKeys(RockKeys):
    rho_h: Positive | Strata | File | None = _key(
        None,
        "Ωm; `[[top, Ωm], …]` from 0, each top a depth below the seabed or a horizon's file; a UBC"
        " model file; or a run file. Required by `forward`",
        _ROCK,
        "the best-fitting layered earth",
    )
    water: Positive | LayerList | None = _key(
        None,
        "Ωm, or `[[depth, Ωm], …]` from depth 0",
        "a positive resistivity in Ωm, or [[depth, Ωm], …]",
        "from the conductivity that the survey states, or else `0.3`",
    )
    seabed: Positive | File | None = _key(
        None,
        "A file of points, or one depth",
        "a positive depth in metres, or a file of points",
        "through the receivers, and the water depths that the survey states",
    )
    strike: Annotated[Number, Field(ge=-360, le=360)] | Literal["auto"] | None = _key(
        None,
        'Degrees from north, or `"auto"` for across the line: the rock is constant along it',
        'an angle in degrees from north, or "auto"',
        "none: the earth is 3D",
    )
    mesh: File | None = _key(
        None,
        "A UBC mesh: that of the model files, and the grid of the inversion",
        "a UBC mesh file",
        "designed from the survey",
    )
    velocity: File | None = _key(
        None, "A SEG-Y cube of interval velocities, in place of `rho_h`", "a SEG-Y file"
    )
    velocity_domain: Literal["depth", "time"] | None = _key(
        None, "What the cube's samples are in", words="by its seabed and its header"
    )
    wells: Annotated[list[File], BeforeValidator(listed)] = _key(
        [], "LAS files, whose logs turn the velocities into ρh", "a list of LAS files"
    )

    @property
    def given(self) -> bool:
        """Whether the job says what the rock is."""
        return self.rho_h is not None or self.velocity is not None


class OrientationKeys(Section):
    solve: Literal["auto", "none", "heading", "full"] = _key(
        "auto",
        "Which angles are unknowns: those that the survey leaves blank or gives a std; none, which"
        " holds blank ones at their start; every heading; or every heading, pitch and roll",
    )
    method: Literal["joint", "opra"] = _key(
        "opra",
        "Whether they move in the L-BFGS-B vector, or are solved inside every evaluation",
    )
    start: File = _key(
        "auto",
        'Where they start: at a Procrustes fit on the starting model, at `"zero"`, from the'
        ' survey\'s `"file"` (blank ones at the fit), or from a run file',
        '"auto", "zero", "file", or a run file',
    )
    clock: bool = _key(False, "Whether every receiver's clock is an unknown", "true or false")
    heading_std: Positive | None = _key(
        None,
        "Makes a compass reading, with this std in degrees, of each given heading that has none",
        "a positive angle in degrees",
    )
    offsets: Offsets | None = _key(
        None, "The offsets that `orient` uses", "[shortest, longest] in metres", "the survey's"
    )
    cuts: Annotated[list[Positive], BeforeValidator(listed)] = _key(
        [],
        "Depths below the seabed at which `orient`'s layered earths may jump",
        "a list of depths below the seabed, in metres",
    )


class CalibrationKeys(Section):
    solve: Literal["auto", "none", "gain"] = _key(
        "auto",
        "Whether the [sensors' gains](faults.md) are unknowns: if the survey shows a fault; never,"
        " and no fault is sought or mended; or always",
    )


class InversionKeys(Section):
    anisotropy: Literal["vti", "isotropic", "fixed-ratio"] = _key(
        "vti",
        '`"isotropic"` starts from the geometric mean of ρh and ρv; `"fixed-ratio"` keeps the'
        " start's ρv/ρh in every cell",
    )
    bounds: Annotated[tuple[Positive, Positive], AfterValidator(ascending)] = _key(
        (0.2, 1000.0),
        "On ρh and ρv, in Ωm. A start outside them is cut to them",
        "[least, greatest], both positive, in Ωm",
    )
    target_rms: Positive = _key(1.0, "The fit at which to stop", "a positive number")
    max_iterations: Count = _key(100, "Where to stop otherwise", _WHOLE)
    misfit: Literal["least-squares", "huber"] = _key(
        "least-squares", '`"huber"` withstands wrong data, and lists them'
    )
    stages: Annotated[list[Positive], BeforeValidator(listed)] = _key(
        [],
        "The data up to each of these frequencies are fitted roughly, before more come in",
        "a list of frequencies in Hz, each the highest of a stage",
    )


class Region(Section):
    easting: Span | None = None
    northing: Span | None = None
    top: Surface | None = None
    bottom: Surface | None = None


class RegularisationKeys(Section):
    kind: Literal["smooth", "sparse-gradient", "support", "sheet", "none"] = _key(
        "smooth",
        'What is penalised; `"sheet"` suits a thin reservoir. See [Imaging](imaging.md)',
    )
    weight: Positive = _key(4.0, "The penalty's first weight λ", "a positive number")
    horizontal: Finite = _key(1.0, "A factor on horizontal smoothness", _FACTOR)
    vertical: Finite = _key(1.0, "A factor on vertical smoothness", _FACTOR)
    tie: Finite = _key(1.0, "A factor on the penalty for changing ρv/ρh", _FACTOR)
    rho_v_at_least_rho_h: bool = _key(False, "Keeps ρv at or above ρh", "true or false")
    follow: Literal["level", "seabed"] | list[Surface] = _key(
        "level",
        "Along what smoothness is horizontal. Horizons are listed from the top down",
        '"level", "seabed", or a list of horizon files',
    )
    cuts: Annotated[list[Surface], BeforeValidator(listed)] = _key(
        [],
        "Surfaces across which nothing is smoothed",
        "a list of horizon files and depths below the seabed",
    )
    reference: RockKeys = _key(
        RockKeys(), "The model from which roughness is measured", "{ rho_h = …, rho_v = … }"
    )
    closeness: Finite | None = _key(
        None,
        "A factor on the penalty for leaving the reference",
        _FACTOR,
        "1 with a reference, or else 0",
    )
    frozen: Annotated[list[Region], BeforeValidator(listed)] = _key(
        [],
        "Regions that keep their start. Limits that are left out are open",
        "a list of { easting = […], northing = […], top = …, bottom = … }",
    )


class MigrationKeys(Section):
    method: Literal["iterative", "focusing"] = _key(
        "iterative", '`"focusing"` adds the minimum-support stabiliser'
    )
    iterations: Count = _key(
        0,
        "Above 0, `invert` migrates first and starts from the image. For `migrate`, 0 means one"
        " pass, or 20 to focus",
        _WHOLE,
    )


class Settings(Section):
    output: File = _key("run.h5", "The run file", "the run file's name")
    survey: SurveyKeys
    model: ModelKeys = ModelKeys()
    orientation: OrientationKeys = OrientationKeys()
    calibration: CalibrationKeys = CalibrationKeys()
    inversion: InversionKeys = InversionKeys()
    regularisation: RegularisationKeys = RegularisationKeys()
    migration: MigrationKeys = MigrationKeys()
    solver: SolverKeys = SolverKeys()
    slurm: SlurmKeys = SlurmKeys()
