"""Gathers the tables that `export` can write as CSV."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from inversion3d.plotting.scene import Scene
from inversion3d.results import tables
from inversion3d.results.contents import Contents, Group
from inversion3d.results.stored import AXES, RESISTIVITIES


def tables_of(scene: Scene) -> dict[str, Callable[[], Group]]:
    """Return by name a function that makes each table that this run has."""
    run = scene.run
    makers: dict[str, Callable[[], Group] | None] = {
        "data": partial(tables.data_table, run) if run.has_csem else None,
        "mt_data": partial(tables.mt_table, run.mt_data) if run.mt_data else None,
        "receivers": partial(tables.receiver_table, run),
        "history": partial(tables.history_table, run),
        "model": partial(_gridded, run, scene.cell_arrays),
        "seabed": partial(_gridded, run, {"depth": run.model["seabed"]}),
        **{name: partial(_gridded, run, {name: values}) for name, values in scene.maps.items()},
        "anomalies": run.anomalies.copy if run.appraised else None,
        "outliers": partial(tables.outlier_table, run) if "outlier" in run.data else None,
        "channels": run.channels.copy if run.channels else None,
        "held_back": partial(_held_back, run) if run.held_back else None,
        "mt_held_back": partial(tables.mt_table, run.mt_held_back) if run.mt_held_back else None,
        "navigation": run.navigation.copy if run.navigation else None,
        "layers": partial(_layers, run) if run.layers else None,
    }
    return {name: make for name, make in makers.items() if make}


def _gridded(run: Contents, arrays: Group) -> Group:
    """Make a row for each cell of volumes or of maps, with easting running fastest."""
    axes = AXES[-next(iter(arrays.values())).ndim :]
    places = dict(zip(axes, np.meshgrid(*(run.model[a] for a in axes), indexing="ij"), strict=True))
    return {name: values.ravel() for name, values in [*reversed(places.items()), *arrays.items()]}


def _held_back(run: Contents) -> Group:
    return tables.data_table(replace(run, data=run.held_back))


def _layers(run: Contents) -> Group:
    """Make a row for each layer under each receiver."""
    names, tops = run.receivers["name"], run.layers["top"]
    columns = {"receiver": names.repeat(len(tops)), "top": np.tile(tops, len(names))}
    return columns | {name: run.layers[name].ravel() for name in RESISTIVITIES}
