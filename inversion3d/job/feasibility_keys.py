"""The keys of [target] and [layout], which only `feasibility` reads."""

from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from inversion3d.job.cluster_keys import Several
from inversion3d.job.keys import Finite, Number, Positive, Section, key, listed

Azimuth = Annotated[Number, Field(ge=-360, le=360)]
Polygon = Annotated[list[tuple[Number, Number]], Field(min_length=3)]
Distances = Annotated[list[Positive], BeforeValidator(listed), Field(min_length=1)]

_PLACE = "a coordinate in metres"
_LENGTH = "a positive distance in metres"
_DEPTH = "a positive depth in metres"
_RHO = "a positive resistivity in Ωm"
_ANGLE = "an angle in degrees from north"
_COUNT = "a whole number above 0"
_MIDDLE = "the middle of the survey's seabed receivers, of its tows, or of the layout"


class BodyKeys(Section):
    """A level body of even thickness, with an ellipse or a polygon for its outline."""

    easting: Number | None = key(None, "The easting of an ellipse's centre", _PLACE, shown=_MIDDLE)
    northing: Number | None = key(None, "The northing of its centre", _PLACE, shown=_MIDDLE)
    radii: Positive | tuple[Positive, Positive] | None = key(
        None,
        "The radius of a disc in metres, or an ellipse's two as `[along, across]` its azimuth",
        "a positive radius in metres, or [along, across]",
    )
    azimuth: Azimuth | None = key(
        None, "The direction of the first radius, in degrees from north", _ANGLE, shown="90"
    )
    outline: Polygon | None = key(
        None,
        "The corners of a polygon as `[[easting, northing], …]`, in place of an ellipse",
        "three or more corners, as [[easting, northing], …]",
    )
    burial: Finite | None = key(
        None,
        "The depth of the body's top below the seabed over its centre, in metres",
        "a depth in metres below the seabed, 0 or more",
    )
    depth: Positive | None = key(
        None,
        "The depth of its top below the sea surface, in place of `burial`",
        _DEPTH,
    )
    thickness: Positive | None = key(None, "Its thickness in metres", _LENGTH, shown="required")
    rho_h: Positive | None = key(None, "Its resistivity in Ωm", _RHO, shown="required")
    rho_v: Positive | None = key(None, "Its vertical resistivity in Ωm", _RHO, shown="`rho_h`")


class TargetKeys(BodyKeys):
    """The [target] section, or one of several [[target]]: a body that a survey is to find."""

    repeatable: ClassVar[bool] = True

    after: BodyKeys | None = key(
        None,
        "The keys above that [production](feasibility.md#production) changes, such as"
        " `{ rho_h = 10 }`. The earths before and after are then compared",
        "{ rho_h = …, radii = …, thickness = … } or other keys of a body",
    )


class LayoutKeys(Section):
    """The [layout] section: a survey of parallel lines, in place of a survey's file."""

    easting: Number | None = key(
        None,
        "The easting of the middle of a [planned survey](feasibility.md#the-survey)",
        _PLACE,
        shown="the target's",
    )
    northing: Number | None = key(None, "The northing of its middle", _PLACE, shown="the target's")
    azimuth: Azimuth | None = key(
        None, "The lines' direction, in degrees from north", _ANGLE, shown="along the target"
    )
    lines: Several | None = key(
        None,
        "The number of towlines",
        _COUNT,
        shown="1, or as many as cover the target at `line_spacing`",
    )
    line_spacing: Positive | None = key(
        None, "The distance between lines, in metres", _LENGTH, shown="so as to cover the target"
    )
    receivers: Several | None = key(
        None,
        "The number of seabed receivers on each line",
        _COUNT,
        shown="7 (none with an `array`), or as many as pass the target at `receiver_spacing`",
    )
    receiver_spacing: Positive | None = key(
        None,
        "The distance between receivers on a line, in metres",
        _LENGTH,
        shown="so as to pass the target's ends",
    )
    altitude: Positive = key(30.0, "The source's height above the seabed, in metres", _LENGTH)
    depth: Positive | None = key(
        None, "The source's depth below the sea surface, in place of `altitude`", _DEPTH
    )
    array: Distances | None = key(
        None,
        "The offsets of a [towed array](feasibility.md#towed-arrays)'s sensors behind the source's"
        " middle, in metres",
        "a list of positive offsets in metres",
    )
    array_depth: Positive | None = key(
        None,
        "The array's depth below the sea surface, in metres",
        _DEPTH,
        shown="the source's depth, or its altitude",
    )
