"""Writes HDF5 groups whose arrays carry units and dimension scales, as netCDF readers expect."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from inversion3d.arrays import Array

FIELD_UNITS = "V/(A m2) for E, T/(A m) for B"
_NAMES_BY_UNIT = {
    "m": "easting northing along across depth length seabed edges top burial resolution"
    " depth_of_investigation offset",
    "m2": "area",
    "degree": "heading pitch roll azimuth dip turn feather",
    "ohm m": "rho_h rho_v apparent_resistivity",
    "ohm m2": "transverse_resistance",
    "km-3": "sensitivity",
    "1": "image gain significance ln_rho_h ln_rho_v",
    "Hz": "frequency",
    "s": "clock elapsed",
    FIELD_UNITS: "real imag std",
}
_UNITS = {name: unit for unit, names in _NAMES_BY_UNIT.items() for name in names.split()}


def write_group(
    file: h5py.File, name: str, axes: Mapping[str, Array], arrays: Mapping[str, Array]
) -> h5py.Group:
    """Write a group of coordinate axes, and of arrays that lie on them.

    An array with n dimensions lies on the last n axes, so that volumes and maps can share a group.
    Axes whose names end in "_edges" are stored, but no array lies on them.
    """
    group = file.create_group(name, track_order=True)
    for axis, values in axes.items():
        write_array(group, axis, values).make_scale(axis)
    if "depth" in axes and "northing" in axes:
        group["depth"].attrs["positive"] = "down"
    dimensions = [axis for axis in axes if not axis.endswith("_edges")]
    for key, values in arrays.items():
        write_array(group, key, values, dimensions[-values.ndim :])
    return group


def write_table(file: h5py.File, name: str, dimension: str, columns: Mapping[str, Array]) -> None:
    """Write columns of one length as a group, with the rows' numbers as the axis `dimension`."""
    rows = len(next(iter(columns.values())))
    write_group(file, name, {dimension: np.arange(rows)}, columns)


def write_array(
    group: h5py.Group, name: str, values: Array, dimensions: Sequence[str] = ()
) -> h5py.Dataset:
    """Write one array on the named axes of its group. Text becomes UTF-8, and flags 0 or 1."""
    if values.dtype.kind in "OU":
        values = values.astype(h5py.string_dtype())
    elif values.dtype == bool:
        values = values.astype("i1")
    dataset = group.create_dataset(name, data=values)
    describe(dataset, dimensions)
    return dataset


def describe(dataset: h5py.Dataset, dimensions: Sequence[str]) -> None:
    """Attach a dataset's axes, and the unit that its name, or its name's last word, implies."""
    name = dataset.name.rpartition("/")[2]
    name = "std" if name.startswith("std_") else name.removesuffix("_std")
    if unit := _UNITS.get(name) or _UNITS.get(name.rpartition("_")[2]):
        dataset.attrs["units"] = unit
    for axis, dimension in enumerate(dimensions):
        dataset.dims[axis].attach_scale(dataset.parent[dimension])
