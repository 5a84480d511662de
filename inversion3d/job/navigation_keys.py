"""The keys of a job's [navigation] section."""

from typing import Annotated, Literal

from pydantic import Field

from inversion3d.job.keys import Finite, Section, key

Angle = Annotated[Finite, Field(le=20)]
_ANGLE, _DISTANCE = "an angle in degrees, from 0 to 20", "a distance in metres, 0 or more"


class NavigationKeys(Section):
    """The [navigation] section: how well the geometry of towed arrays is known."""

    solve: Literal["auto", "none"] = key(
        "auto",
        '`"auto"` solves for [corrections](towed.md#navigation) along each tow that has towed'
        " receivers. The other keys are their priors, and a std of 0 holds one",
    )
    feather_std: Angle | None = key(
        None, "Of the array's direction from the source, in degrees", _ANGLE, shown="4"
    )
    offset_std: Finite | None = key(
        None,
        "Of its distance from the source, in metres",
        _DISTANCE,
        shown="5 % of the shortest offset, from 3 to 25",
    )
    depth_std: Finite | None = key(
        None, "Of its depth, in metres", _DISTANCE, shown="10 % of that depth, at most 5"
    )
    azimuth_std: Angle | None = key(None, "Of the source's azimuth, in degrees", _ANGLE, shown="2")
    dip_std: Angle | None = key(
        None, "Of the source's dip, in degrees", _ANGLE, shown="2, or 0 within 15 m of the surface"
    )
