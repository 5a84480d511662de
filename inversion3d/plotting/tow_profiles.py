"""Arranges what is known shot by shot along a tow: its misfit, and its navigation's corrections."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from inversion3d.arrays import Array
from inversion3d.plotting.scene import Scene
from inversion3d.plotting.tracks import as_places
from inversion3d.results.contents import Group
from inversion3d.results.corrections import CORRECTIONS, solved_kinds
from inversion3d.results.residuals import inlier_residuals, rms_by
from inversion3d.results.stored import numbered
from inversion3d.survey.grouping import first_rows, labels

_OTHER_LINE = 1e9  # m: what another line's name counts for, when a shot is sought


@dataclass(frozen=True, eq=False)
class TowProfile:
    """The shots of one line that towed receivers recorded, in order of distance."""

    line: str
    axis: str  # what the distances are
    distance: Array  # m
    places: Array  # [shot, (easting, northing)]
    rms: Array  # of all the shot's towed data, without outliers
    corrections: Group  # the solved kinds of CORRECTIONS, each with its `_std`


def correction_label(kind: str) -> str:
    """Return the label of an axis that shows one kind of correction."""
    return f"{kind.capitalize()} ({CORRECTIONS[kind][1].strip()})"


def tow_profiles(scene: Scene) -> list[TowProfile]:
    """Return the profile of each line that has towed data."""
    run, rows = scene.run, np.flatnonzero(scene.run.towed)
    if not len(rows):
        return []
    line = numbered(run.by_tow["line"][rows], [each.name for each in scene.towlines])
    shot = labels(line, scene.distance[rows])
    first = first_rows(shot)
    rms = rms_by(shot, inlier_residuals(run.data)[rows], len(first))
    shots, corrections = rows[first], _corrections(scene, rows[first])
    profiles = []
    for number in np.unique(line):
        own, towline = line[first] == number, scene.towlines[number]
        profiles.append(
            TowProfile(
                line=towline.name,
                axis=towline.axis,
                distance=scene.distance[shots[own]],
                places=as_places(run.sources[shots[own]]),
                rms=rms[own],
                corrections={name: values[own] for name, values in corrections.items()},
            )
        )
    return profiles


def _corrections(scene: Scene, rows: Array) -> Group:
    """Return the solved corrections, and their std, at the shots of some rows of the data."""
    run, navigation = scene.run, scene.run.navigation
    if not navigation:
        return {}
    line = np.unique(np.r_[navigation["line"], run.data["line"][rows]], return_inverse=True)[1]
    known, wanted = np.split(_OTHER_LINE * line, [len(navigation["line"])])
    tree = KDTree(np.c_[known, navigation["easting"], navigation["northing"]])
    shot = tree.query(np.c_[wanted, as_places(run.sources[rows])])[1]
    names = (kind + suffix for kind in solved_kinds(navigation) for suffix in ("", "_std"))
    return {name: navigation[name][shot] for name in names}
