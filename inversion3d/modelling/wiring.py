"""A task before it has a mesh: its dipoles, and how their readings make up the survey's fields."""

from typing import NamedTuple

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.seabed import Seabed
from inversion3d.modelling.dipoles import Dipoles
from inversion3d.modelling.task import Terms
from inversion3d.survey.records import Sources
from inversion3d.survey.survey import Survey

# A sensor differs from a point by under 0.2 % if it is shorter than this share of its distance, and
# than this many metres at 1 Hz, which is a seventh of seawater's skin depth.
_POINT_LIKE, _POINT_LIKE_AT_1_HZ = 0.06, 40.0
_SHORT_SENSOR = 0.15  # the first of those for 1 %, which a layered earth allows
_OFF_SEABED, _OFF_SEABED_SHARE = 20.0, 0.02  # in metres, and as a share of the depth


class Wiring(NamedTuple):
    """The parts of a `Task` that do not depend on its mesh, on the map's axes."""

    name: str
    rows: Array
    poles: Dipoles
    probes: Dipoles
    terms: Terms
    near: Array  # these two are as `MeshDesign` takes them
    pole_of: Array | None
    sloping_ez: bool = False  # whether it reads Ez on a sloping seabed


def upright(vectors: Array) -> Array:
    """Convert vectors from (north, east, down) to (east, north, up), or back."""
    return vectors[..., [1, 0, 2]] * [1, 1, -1]


def as_dipoles(sources: Sources) -> Dipoles:
    """Return sources as dipoles."""
    centre = np.c_[sources.easting, sources.northing, -sources.depth]
    return Dipoles(centre, upright(sources.direction), sources.length, sources.magnetic)


def source_dipoles(sources: Sources) -> tuple[Dipoles, Array]:
    """Return the distinct sources as dipoles, and the index of each row's among them."""
    wires, index = sources.distinct()
    return as_dipoles(wires), index


def receiver_places(survey: Survey) -> Array:
    """Return the place [row, (east, north, up)] of each datum's receiver."""
    return survey.receiver_places * [1, 1, -1]


def sensor_lengths(survey: Survey) -> Array:
    """Return each datum's sensor's length, or 0 if that is too short to matter."""
    data = survey.data
    gap = survey.distance - data.source.length / 2
    matters = data.sensor_length > np.minimum(
        _POINT_LIKE * gap, _POINT_LIKE_AT_1_HZ / data.frequency**0.5
    )
    return np.where(
        matters & ~data.magnetic & ~(data.ellipse | data.natural), data.sensor_length, 0.0
    )


def off_seabed_limit(depth: Array) -> Array:
    """Return the metres by which a receiver at this depth may miss the seabed, and lie on it."""
    return np.maximum(_OFF_SEABED, _OFF_SEABED_SHARE * depth)


def is_landed(survey: Survey, seabed: Seabed) -> Array:
    """Mark the data of an electric source and a point on the seabed, as `layered_fields` needs."""
    data, receivers = survey.data, survey.receivers
    height = seabed.at(receivers.easting, receivers.northing) - receivers.depth
    landed = (height <= off_seabed_limit(receivers.depth))[data.receiver]
    short = data.sensor_length <= _SHORT_SENSOR * survey.distance
    return landed & short & data.fixed & ~data.source.magnetic


def moment_factor(magnetic: Array, frequency: Array | float) -> Array:
    """Return what turns the field of a dipole that is driven as a sensor into that of a source.

    A sensor of B reads i curl E / ω, where a loop of unit moment drives the curl itself.
    """
    return np.where(magnetic, -2j * np.pi * frequency, 1) if np.any(magnetic) else np.ones(())
