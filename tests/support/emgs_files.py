"""Writes surveys as EMGS delivers them, for the tests and for trials of the field line."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from scipy.constants import mu_0

from inversion3d.survey.grouping import groups
from inversion3d.survey.records import AMBIENT, CHANNELS
from inversion3d.survey.survey import Survey
from inversion3d.survey.towlines import line_numbers

PROJECTION = {
    "geodetic_datum": "WGS 84",
    "projection_type": "transverse_mercator_north_oriented",
    "grid_origin": "000deg 00min 00.000sec N,   003deg 00min 00.000sec E",
    "grid_coord_at_origin": "500000.00E,  0.00N",
    "scale_factor": "unknown",
    "scale_factor_long_lat": "0.9996",
}


def write_emgs(
    folder: Path,
    survey: Survey,
    water_depth: float,
    conductivity: float,
    form: str = "NETCDF3_CLASSIC",
) -> list[Path]:
    """Write a file for each receiver and line, and return their paths.

    The survey needs every channel and frequency at every source point. A receiver with a heading
    counts as rotated to it, by its `turn`.
    """
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for rows in groups(survey.data.receiver, line_numbers(survey.data)):
        part = survey.select(rows)
        paths.append(folder / f"{part.data.line[0]}_{part.receivers.name[0]}.nc")
        with netCDF4.Dataset(paths[-1], "w", format=form) as file:
            file.setncatts(_attributes(part))
            _write_samples(file, part, water_depth, conductivity)
    return paths


def _attributes(part: Survey) -> dict[str, Any]:
    """Return the attributes of the file of one receiver and line."""
    receiver, known = part.receivers[0], np.isfinite(part.receivers.heading[0])
    turn = receiver.turn[0]
    rotation = f"/bin/elrotate_R-3-0 angle_uncertainty=3.0 angle={turn} recheading=0 ;"
    return PROJECTION | {
        "recid": receiver.name,
        "lineid": part.data.line[0],
        "domain": "frequency",
        "prochist": "/bin/eldemod dr=80 ;" + (rotation if known else ""),
        "x_r": receiver.easting,
        "y_r": receiver.northing,
        "z_r": receiver.depth,
        "phi": receiver.heading if known else 0.0,
        "phi_uncertainty": 3.0 if known else 0.0,
        "dlength": part.data.source.length[0],
        "freqs": np.unique(part.data.frequency).astype("f4"),
    }


def _write_samples(file: Any, part: Survey, water_depth: float, conductivity: float) -> None:
    """Write the variables, whose rows run over frequency, source point, and real and imaginary."""
    data, source = part.data, part.data.source
    data = data[np.lexsort((data.channel, source.northing, source.easting, data.frequency))]
    channels = np.unique(data.channel)
    names = [CHANNELS[channel].replace("B", "H") for channel in channels]
    scale = np.where(data.magnetic, 1 / mu_0, 1)
    value, noise = (
        (scale * column).reshape(-1, len(names)) for column in (data.value, data.terms[:, AMBIENT])
    )
    source = data.source[:: len(names)]
    depth = np.full(len(value), water_depth)
    places = np.c_[source.easting, source.northing, source.depth, depth, source.azimuth, depth * 0]
    for name, size in ("nsamp", None), ("dtrace", len(names)), ("strace", 6):
        file.createDimension(name, size)
    file.createDimension("csamp", len(value) // len(np.unique(data.frequency)))
    for name, kind, real, imaginary in (
        ("emf", "f4", value.real, -value.imag),
        ("emf_noise", "f4", noise, 0 * noise),
        ("emf_mask", "f4", np.ones(noise.shape), np.ones(noise.shape)),
        ("srcpos", "f8", places, places),
    ):
        columns = "strace" if name == "srcpos" else "dtrace"
        samples = np.stack([real, imaginary], axis=1).reshape(-1, real.shape[1])
        file.createVariable(name, kind, ("nsamp", columns))[:] = samples
    file.createVariable("sigma_c", "f4", ("csamp",))[:] = conductivity
    units = " ".join("V/Am^2" if name[0] == "E" else "1/m^2" for name in names)
    file["emf"].setncatts(
        {"emf_fieldtype": " ".join(names), "emf_units": units, "emf_undefined": np.float32(-1)}
    )
    file["srcpos"].srcpos_direction = "x y z wd hd _"
