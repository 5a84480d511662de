"""Gathers all that the report's scripts draw, as plain values. Lengths are in metres."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import count
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex

from inversion3d.plotting.curves import Curves
from inversion3d.plotting.fit_panels import POSE_LABELS
from inversion3d.plotting.misfits import MISFIT_COLOURS, Misfits
from inversion3d.plotting.model_panels import colour_map, layer_edges
from inversion3d.plotting.pseudosections import AMPLITUDE_LABEL, pseudosections
from inversion3d.plotting.quantities import CHANGE_COLOURS, MAPS, QUANTITIES, Limits, Quantity
from inversion3d.plotting.scene import SEA, VEIL, VEIL_OPACITY, Scene
from inversion3d.plotting.shores import COAST, LAND, Shore
from inversion3d.results.contents import Contents, Group
from inversion3d.results.evidence import is_joint
from inversion3d.results.stored import AXES
from inversion3d.results.summary import POSE_UNITS, number, place_of
from inversion3d.results.tables import receiver_table
from inversion3d.viewing.packing import packed
from inversion3d.viewing.page_series import soundings_data, tows_data

_VOLUME_BYTES = 12e6  # leaves room under 20 MB for the plotting library and the data
_MOST_CELLS = 4e6  # a browser holds every volume in memory
_FINE_STEP, _COARSE_STEP = 0.001, 0.004  # in log10: values are then within 0.12 % or 0.5 %
_FADE_STEP, _ROUGH_STEP = 1 / 16, 0.02
# The steps to which points are rounded. Those of amplitudes and std are in log10.
_POINT_STEPS = {"position": 0.1, "std": 1e-3, "amplitude": 1e-4, "phase": 0.01, "residual": 0.01}
_PSEUDOSECTION_STEPS = {"receiver": 1, "midpoint": 1, "offset": 1, "amplitude": 1e-3, "rms": 0.01}


def plain(value: Any) -> Any:
    """Prepare nested values for JSON: arrays become lists, NaN None, and floats 10 figures."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    return number(float(f"{value:.10g}")) if isinstance(value, float) else value


def page_data(scene: Scene) -> dict[str, Any]:
    """Return the object that the scripts know as `run`. A part that the run lacks is empty."""
    run = scene.run
    table = receiver_table(run)
    receivers = {"name": table["receiver"]} | {key: table[key] for key in (*AXES, "heading", "rms")}
    data = {
        "name": run.path.stem,
        "view": scene.view,
        "receivers": receivers | {"named": scene.room_for_names, "fixed": run.fixed},
        "shore": scene.shore and _shore(scene.shore, scene),
        "towlines": [asdict(line) for line in scene.towlines],
        "model": _model(scene),
        "layers": run.layers and run.layers | {"edges": layer_edges(run.layers["top"])},
        "curves": _curves(Curves.of(scene)) if run.has_csem else None,
        "tows": tows_data(scene) if run.towed.any() else None,
        "soundings": soundings_data(scene) if run.mt_data else None,
        "misfits": _misfits(Misfits.of(run)) if run.observed else None,
        "pseudosections": _pseudosections(scene),
        "outliers": _outliers(run) if run.summary["outliers"] else None,
        "history": _history(run) if run.summary["iterations"] else None,
    }
    return plain(data)


def _colours(scale: str | Colormap, count: int = 33) -> list[str]:
    return [to_hex(colour) for colour in colormaps.get_cmap(scale)(np.linspace(0, 1, count))]


def _scale(quantity: Quantity, limits: Limits) -> dict[str, Any]:
    """Describe a colour scale. Colours that are `fitted` to its limits hold for those alone."""
    colours = {"colours": _colours(quantity.colours)}
    if quantity.knee is not None:
        colours["fitted"] = _colours(colour_map(quantity, limits), 129)
    return asdict(quantity) | {"label": quantity.label, "limits": limits} | colours


def _coarsenings(cells: int) -> Iterator[tuple[float, int]]:
    """Yield ever coarser pairs of a rounding step in log10 and a stride across the map."""
    least = int(np.ceil(np.sqrt(cells / _MOST_CELLS)))
    yield _FINE_STEP, least
    for stride in count(least):
        yield _COARSE_STEP, stride


def _thinned(scene: Scene, stride: int) -> Scene:
    """Keep every `stride`th column of cells each way, the strongest resistor's among them."""
    if stride == 1:
        return scene
    run = scene.run
    kept, axes = [], Group()
    for axis, through in zip(AXES[1:], scene.focus[1:], strict=True):
        edges = run.model[f"{axis}_edges"]
        cells = np.arange(through % stride, len(edges) - 1, stride)
        kept.append(cells)
        between = (edges[cells[:-1] + 1] + edges[cells[1:]]) / 2
        axes |= {axis: run.model[axis][cells], f"{axis}_edges": np.r_[edges[0], between, edges[-1]]}

    def thin(group: Group) -> Group:
        return {k: a[..., kept[0][:, None], kept[1]] if a.ndim > 1 else a for k, a in group.items()}

    model, start, migration, sheet = map(thin, (run.model, run.start, run.migration, run.sheet))
    return Scene(replace(run, model=model | axes, start=start, migration=migration, sheet=sheet))


def _volumes(scene: Scene, step: float) -> dict[str, Any] | None:
    """Pack every volume with a step in log10, or return None as soon as they are too large."""
    volumes: dict[str, Any] = {"fade": packed(scene.fade, _FADE_STEP)}
    for name, values in scene.volumes.items():
        quantity, limits = QUANTITIES[name], scene.limits(name)
        own = step if quantity.logarithmic else step * limits[1]
        if quantity.rough:
            values, own = values.clip(limits[0] / 100), _ROUGH_STEP
        volumes[name] = packed(np.where(scene.rock, values, np.nan), own, quantity.logarithmic)
        if sum(len(volume["text"]) for volume in volumes.values()) > _VOLUME_BYTES:
            return None
    return volumes


def _model(whole: Scene) -> dict[str, Any]:
    """Return the model, as finely as the page has room for."""
    for step, stride in _coarsenings(whole.rock.size):
        scene = _thinned(whole, stride)
        if volumes := _volumes(scene, step):
            break
    focus = place_of(whole.model, whole.focus)
    return {
        "stride": stride,
        "error": 10 ** (step / 2) - 1,
        "centres": {axis: scene.model[axis] for axis in AXES},
        "edges": {axis: scene.model[f"{axis}_edges"] for axis in AXES},
        "focus": {axis: scene.cell(axis, x) for axis, x in focus.items()},
        "anomalies": [scene.cell_of(row) for row in scene.run.summary["anomalies"] or ()],
        "first": whole.first,
        "nearby": scene.nearby,
        "paint": {"sea": SEA, "veil": VEIL, "opacity": VEIL_OPACITY},
        "scales": {
            name: _scale(whole.quantity(name), whole.limits(name)) for name in scene.volumes
        },
        "volumes": volumes,
        "seabed": packed(scene.model["seabed"], 0.1),
        "maps": {name: _map(scene, name) for name in scene.maps},
        "map_fade": packed(scene.map_fade, _FADE_STEP),
        "cuts": _cuts(scene),
        "deep": whole.deep and {"view": whole.deep.view, "cuts": _cuts(scene.deep or scene)},
    }


def _cuts(scene: Scene) -> list[dict[str, Any]]:
    return [asdict(scene.cut_along(line)) for line in scene.straight_lines.values()]


def _shore(shore: Shore, scene: Scene) -> dict[str, Any]:
    outlines = {name: points.round().astype(int) for name, points in vars(shore).items()}
    return outlines | {"middle": shore.middle(scene.view), "paint": {"land": LAND, "coast": COAST}}


def _map(scene: Scene, name: str) -> dict[str, Any]:
    values, limits = scene.shown_map(name)
    scale = _scale(MAPS[name], limits)
    if MAPS[name].logarithmic:
        return {"scale": scale, **packed(values.clip(limits[0] / 100), 1e-5, True)}
    return {"scale": scale, **packed(values, 1e-5 * limits[1])}


def _curves(curves: Curves) -> dict[str, Any]:
    points = {}
    for name, values in curves.points.items():
        kind = name.rpartition("_")[2]
        step = 1 if values.dtype == bool else _POINT_STEPS[kind]
        points[name] = packed(values, step, logarithmic=kind in ("std", "amplitude"))
    return vars(curves) | {"points": points, "first": curves.strongest(range(len(curves.keys)))}


def _misfits(misfits: Misfits) -> dict[str, Any]:
    return asdict(misfits) | {"expected": misfits.expected(), "colours": _colours(MISFIT_COLOURS)}


def _pseudosections(scene: Scene) -> dict[str, Any] | None:
    sections = []
    for section in pseudosections(scene):
        about = {
            name: getattr(section, name) for name in ("line", "frequency", "field", "axis", "tile")
        }
        points = {
            name: packed(getattr(section, name), step, logarithmic=name == "amplitude")
            for name, step in _PSEUDOSECTION_STEPS.items()
        }
        sections.append(about | {"contrast": section.contrast, "points": points})
    shown = {"sections": sections, "colours": _colours(CHANGE_COLOURS), "label": AMPLITUDE_LABEL}
    return shown if sections else None


def _outliers(run: Contents) -> dict[str, Any]:
    """Return the source positions and the MT sites that have outliers, and how many each has."""
    mt = run.mt_data
    sites = mt["rx_easting"] + 1j * mt["rx_northing"] if mt else np.empty(0)
    places = np.r_[run.sources, sites][run.all_data["outlier"] > 0]
    places, counts = np.unique(places.round(), return_counts=True)
    return {"easting": places.real, "northing": places.imag, "count": counts}


def _history(run: Contents) -> dict[str, Any]:
    """Return the rms, and each solved part of the poses, by iteration."""
    poses = {
        name: {
            "label": POSE_LABELS[name],
            "unit": POSE_UNITS[name][1].strip(),
            "courses": POSE_UNITS[name][0] * run.course(name).T,
            "solved": run.receivers[f"{name}_solved"],
            "undetermined": run.receivers[f"{name}_undetermined"],
        }
        for name in run.solved_parts
    }
    terms = {name: run.history.get(name) for name in ("rms", "inlier_rms")}
    if is_joint(run.summary):
        terms |= {name: run.history.get(name) for name in ("csem_rms", "mt_rms")}
    return terms | {"target": run.summary["target_rms"], "poses": poses}
