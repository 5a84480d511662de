"""What an appraisal finds: how well the data determine an image, and the resistors in it."""

from dataclasses import dataclass

from inversion3d.arrays import Array


@dataclass(frozen=True)
class Anomaly:
    """One resistive body of an image. Lengths are in metres, and places are on the map's axes."""

    easting: float
    northing: float
    area: float  # in m², within which its transverse resistance passes half the value below
    depth: float  # of its middle, below the sea surface
    depth_std: float
    burial: float  # of its middle, below the seabed
    transverse_resistance: float  # in Ωm², above the background's, typical of its stronger part
    transverse_resistance_std: float
    significance: float  # the root of the rise in the objective, were the image to do without it
    required: bool  # whether that rise is more than noise and the background could give


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Volumes [depth, northing, easting] and maps [northing, easting] on the inversion's grid.

    Every value is finite. In the sea, a volume repeats the rock beneath.
    """

    ln_rho_h_std: Array
    ln_rho_v_std: Array
    vertical_resolution: Array  # m: the height over which the image spreads a small body
    lateral_resolution: Array  # m: the width over which it does so
    transverse_resistance: Array  # a map, in Ωm², above the recovered background's
    transverse_resistance_std: Array  # a map, in Ωm²
    depth_of_investigation: Array  # a map, in m below the sea surface; the seabed if none is seen
    anomalies: list[Anomaly]  # the most significant first
    pose_std: Array  # [receiver, POSE]: with the earth's uncertainty in it
    adjustment_covariance: Array | None = None  # of the navigation's and the sea's unknowns
    resistors_sought: bool = True  # In crystalline rock, the image is of the background alone.
