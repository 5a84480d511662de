"""The keys of a job, from which docs/keys.md is written. `Settings` holds them all."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from inversion3d.job.cluster_keys import SlurmKeys, SolverKeys
from inversion3d.job.feasibility_keys import LayoutKeys, TargetKeys
from inversion3d.job.keys import (
    Count,
    File,
    Finite,
    Number,
    Offsets,
    Positive,
    Section,
    ascending,
    key,
    listed,
)
from inversion3d.job.navigation_keys import NavigationKeys
from inversion3d.job.survey_keys import SurveyKeys


def _stacked(layers: list[tuple[float | str, float]]) -> list[tuple[float | str, float]]:
    """Return [top, Ωm] pairs, or raise ValueError if their depths do not run down from 0."""
    depths = [top for top, _ in layers if not isinstance(top, str)]
    if layers[0][0] != 0 or any(a >= b for a, b in pairwise(depths)):
        raise ValueError("the layers' tops must start at 0 and increase")
    return layers


LayerList = Annotated[list[tuple[Finite, Positive]], Field(min_length=1), AfterValidator(_stacked)]
Surface = Finite | File  # a depth below the seabed, or a horizon's file
Strata = Annotated[list[tuple[Surface, Positive]], Field(min_length=1), AfterValidator(_stacked)]
Rock = Positive | Strata | File
Span = Annotated[tuple[float, float], AfterValidator(ascending)]
_ROCK = (
    "a positive resistivity in Ωm, [[depth below seabed or horizon file, Ωm], …], a UBC model"
    " file or a run file"
)
_AS_MODEL = "as in `model`"
_FACTOR = "a number, 0 or more"
_WHOLE = "a whole number, 0 or more"


class RockKeys(Section):
    """The resistivity under the seabed, of the reference model or of the starting model."""

    rho_h: Rock | None = key(None, "Its ρh, given like `model.rho_h`", _ROCK, shown="the start")
    rho_v: Rock | None = key(None, "The vertical ρv, given like `rho_h`", _ROCK, shown="`rho_h`")
    anisotropy: Positive | None = key(
        None, "The ratio ρv/ρh, given in place of `rho_v`", "the ratio ρv/ρh, above 0"
    )


class ModelKeys(RockKeys):
    """The [model] section: the sea, the seabed, and the rock that a run starts from."""

    rho_h: Rock | None = key(
        None,
        "The rock's horizontal resistivity in Ωm, as [a number, layers, a UBC or MARE2DEM file,"
        " or a run file](imaging.md#starting-models). An inversion starts from it, and `forward`"
        " needs it",
        _ROCK,
        shown="the best-fitting layered earth",
    )
    water: Positive | LayerList | None = key(
        None,
        "The sea's resistivity in Ωm: a number, or layers as `[[top, Ωm], …]` from depth 0",
        "a positive resistivity in Ωm, or [[depth, Ωm], …]",
        shown="from the conductivity that the survey states, or else `0.3`",
    )
    seabed: Positive | File | None = key(
        None,
        "The [bathymetry](files.md#seabed): a raster, a file of points, or one depth in metres."
        " Negative depths are [land](coasts.md)",
        "a positive depth in metres, or a raster or a file of points",
        shown="through the receivers, and any water depths that the survey states",
    )
    strike: Annotated[Number, Field(ge=-360, le=360)] | Literal["auto"] | None = key(
        None,
        'Keeps the rock [constant](sections.md) along this azimuth, in degrees. `"auto"` is across'
        " the towline",
        'an angle in degrees from north, or "auto"',
        shown="none: the earth is 3D",
    )
    mesh: File | None = key(
        None,
        "The UBC mesh of the [model files](files.md#model-files). An inversion uses it as its grid",
        "a UBC mesh file",
        shown="designed from the survey",
    )
    velocity: File | None = key(
        None,
        "A SEG-Y cube of [interval velocities](imaging.md#seismic-velocities), in place of `rho_h`."
        " It needs `wells`, and `anisotropy` or `rho_v`",
        "a SEG-Y file",
    )
    velocity_domain: Literal["depth", "time"] | None = key(
        None, "The cube's vertical axis", shown="found from the cube's seabed and header"
    )
    wells: Annotated[list[File], BeforeValidator(listed)] = key(
        [], "LAS files, whose logs turn the velocities into ρh", "a list of LAS files"
    )

    @property
    def given(self) -> bool:
        """Whether the job says what the rock is."""
        return self.rho_h is not None or self.velocity is not None


class TargetModelKeys(Section):
    """The [target_model] section: a second earth, as the keys of [model] that differ in it."""

    rho_h: Rock | None = key(
        None,
        "The ρh of a [second earth](feasibility.md#a-second-earth), given like `model.rho_h`",
        _ROCK,
        shown=_AS_MODEL,
    )
    rho_v: Rock | None = key(None, "Its ρv, given like `rho_h`", _ROCK, shown=_AS_MODEL)
    anisotropy: Positive | None = key(
        None, "Its ρv/ρh, in place of `rho_v`", "the ratio ρv/ρh, above 0", shown=_AS_MODEL
    )
    mesh: File | None = key(None, "The UBC mesh of its files", "a UBC mesh file", shown=_AS_MODEL)
    velocity: File | None = key(
        None, "Its cube of velocities, in place of `rho_h`", "a SEG-Y file", shown=_AS_MODEL
    )
    velocity_domain: Literal["depth", "time"] | None = key(
        None, "That cube's vertical axis", shown=_AS_MODEL
    )
    wells: Annotated[list[File], BeforeValidator(listed)] = key(
        [], "The LAS files for that cube", "a list of LAS files", shown=_AS_MODEL
    )


class OrientationKeys(Section):
    """The [orientation] section: which of the receivers' angles and clocks are solved, and how."""

    solve: Literal["auto", "none", "heading", "full"] = key(
        "auto",
        '[Which angles are solved](orientation.md#what-is-solved). `"auto"` solves those that are'
        ' blank or have a std, `"heading"` every heading, and `"full"` every heading, pitch and'
        ' roll. `"none"` solves none, and holds blank ones at their start',
    )
    method: Literal["joint", "opra"] = key(
        "opra",
        '`"opra"` solves the angles anew for every trial model. `"joint"` lets the optimiser move'
        " them together with the model. See [the two methods](orientation.md#in-a-3d-inversion)",
    )
    start: File = key(
        "auto",
        'Where the angles start. `"auto"` fits them on the starting model, `"zero"` sets them to 0,'
        ' and `"file"` takes the survey\'s and fits the blank ones. A run file gives its own',
        '"auto", "zero", "file", or a run file',
    )
    clock: bool = key(False, "Whether every receiver's clock error is solved", "true or false")
    heading_std: Positive | None = key(
        None,
        "Treats each given heading that has no std as a compass reading with this std, in degrees",
        "a positive angle in degrees",
    )
    offsets: Offsets | None = key(
        None, "The offsets for `orient`", "[shortest, longest] in metres", shown="`survey.offsets`"
    )
    cuts: Annotated[list[Positive], BeforeValidator(listed)] = key(
        [],
        "Depths below the seabed at which the layered earths of `orient` may change abruptly",
        "a list of depths below the seabed, in metres",
    )


class CalibrationKeys(Section):
    """The [calibration] section: how faulty sensors are handled."""

    solve: Literal["auto", "none", "gain"] = key(
        "auto",
        '`"auto"` solves the [sensors\' gains](faults.md#which-gains-are-unknowns) if the survey'
        ' shows a fault, and `"gain"` always does. `"none"` neither seeks nor corrects faults',
    )
    sea_std: Annotated[Finite, Field(le=0.5)] = key(
        0.0,
        "Above 0, the [sea's resistivity](towed.md#the-sea) is an unknown, with this relative std",
        "a fraction from 0 to 0.5, such as 0.1",
    )
    static_shift: Annotated[Finite, Field(le=0.5)] = key(
        0.0,
        "Above 0, the gains of Ex and Ey at MT sites are [unknowns](mt.md#static-shifts), with this"
        " std",
        "a fraction from 0 to 0.5, such as 0.2",
    )


class InversionKeys(Section):
    """The [inversion] section: the limits on the model, the misfit, and when to stop."""

    anisotropy: Literal["vti", "isotropic", "fixed-ratio"] = key(
        "vti",
        '`"vti"` solves for ρh and ρv. `"isotropic"` solves for one resistivity, which starts at'
        ' their geometric mean. `"fixed-ratio"` keeps the starting model\'s ρv/ρh in every cell',
    )
    bounds: Annotated[tuple[Positive, Positive], AfterValidator(ascending)] = key(
        (0.2, 1000.0),
        "The least and greatest ρh and ρv, in Ωm. The starting model is clipped to them."
        " [Crystalline rock](sections.md#crystalline-rock) has another default",
        "[least, greatest], both positive, in Ωm",
    )
    target_rms: Positive = key(
        1.0, "The rms at which the run [stops](method.md#when-a-run-stops)", "a positive number"
    )
    max_iterations: Count = key(100, "The most iterations that the run may take", _WHOLE)
    misfit: Literal["least-squares", "huber"] = key(
        "least-squares",
        '`"least-squares"` is the usual χ². `"huber"` is a [robust'
        " misfit](imaging.md#the-robust-misfit), which withstands outliers and lists them",
    )
    stages: Annotated[list[Positive], BeforeValidator(listed)] = key(
        [],
        "Fits low frequencies first. Each value is the highest of one [stage](imaging.md#stages)",
        "a list of frequencies in Hz, each the highest of a stage",
    )
    appraise: bool = key(
        True, "Whether the inversion ends with error bars and resolution", "true or false"
    )


class Region(Section):
    """A part of the rock. It is unbounded on every side that is not given."""

    easting: Span | None = None
    northing: Span | None = None
    top: Surface | None = None
    bottom: Surface | None = None


class RegularisationKeys(Section):
    """The [regularisation] section: what kind of model the inversion prefers."""

    kind: Literal["auto", "smooth", "sparse-gradient", "support", "sheet", "none"] = key(
        "auto",
        'The [penalty](imaging.md#regularisation) on the model. `"auto"` gives sharp resistors in a'
        " smooth background",
    )
    weight: Positive = key(
        4.0,
        "The penalty's weight λ at the start. [Crystalline rock](sections.md#crystalline-rock) has"
        " another default",
        "a positive number",
    )
    horizontal: Finite = key(1.0, "Scales the penalty on horizontal roughness", _FACTOR)
    vertical: Finite = key(1.0, "Scales the penalty on vertical roughness", _FACTOR)
    tie: Finite = key(1.0, "Scales the penalty on changes in ρv/ρh", _FACTOR)
    rho_v_at_least_rho_h: bool = key(False, "Keeps ρv at or above ρh", "true or false")
    follow: Literal["level", "seabed"] | list[Surface] = key(
        "level",
        'The surfaces that horizontal smoothing follows: `"level"` planes, the `"seabed"`, or a'
        " list of horizon files from the top down",
        '"level", "seabed", or a list of horizon files',
    )
    cuts: Annotated[list[Surface], BeforeValidator(listed)] = key(
        [],
        "Surfaces across which nothing is smoothed, as horizon files or depths below the seabed",
        "a list of horizon files and depths below the seabed",
    )
    reference: RockKeys = key(
        RockKeys(), "The penalty acts on the change from this model", "{ rho_h = …, rho_v = … }"
    )
    closeness: Finite | None = key(
        None,
        "Scales the penalty on the size of the change from the reference model",
        _FACTOR,
        shown="1 with a reference model, or else 0",
    )
    frozen: Annotated[list[Region], BeforeValidator(listed)] = key(
        [],
        "Regions that keep their starting values. A region is unbounded where a limit is left out",
        "a list of { easting = […], northing = […], top = …, bottom = … }",
    )


class MigrationKeys(Section):
    """The [migration] section, for `migrate` and for an inversion that starts with a migration."""

    method: Literal["iterative", "focusing"] = key(
        "iterative",
        'The kind of [migration](imaging.md#migration). `"focusing"` favours compact bodies',
    )
    iterations: Count = key(
        0,
        "The number of iterations. With 0, `invert` does not migrate, and `migrate` takes one"
        " iteration, or 20 if it is focusing. Above 0, `invert` starts from the migrated image",
        _WHOLE,
    )


FEASIBILITY_SECTIONS = {"target", "target_model", "layout"}  # which no other command reads


class Settings(Section):
    """All the keys of a job, by section."""

    output: File = key(
        "run.h5", "The [run file](files.md#run-file) to write", "the run file's name"
    )
    survey: SurveyKeys
    model: ModelKeys = ModelKeys()
    orientation: OrientationKeys = OrientationKeys()
    navigation: NavigationKeys = NavigationKeys()
    calibration: CalibrationKeys = CalibrationKeys()
    inversion: InversionKeys = InversionKeys()
    regularisation: RegularisationKeys = RegularisationKeys()
    migration: MigrationKeys = MigrationKeys()
    target: Annotated[list[TargetKeys], BeforeValidator(listed)] = key(
        [], "The bodies that `feasibility` seeks", "a section, or several as [[target]]"
    )
    target_model: TargetModelKeys = TargetModelKeys()
    layout: LayoutKeys = LayoutKeys()
    solver: SolverKeys = SolverKeys()
    slurm: SlurmKeys = SlurmKeys()

    @property
    def has_target(self) -> bool:
        """Whether the job describes a feasibility study."""
        return bool(self.target) or self.target_model != TargetModelKeys()
