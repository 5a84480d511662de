"""How the keys of a feasibility study depend on each other."""

from typing import Any

import shapely  # type: ignore[import-untyped]

from inversion3d.errors import JobKeyError
from inversion3d.job.feasibility_keys import BodyKeys, LayoutKeys, TargetKeys
from inversion3d.job.schema import ModelKeys, Settings

# Keys that say one thing in different ways. A change that gives any of a group drops the others.
_BODY_RIVALS = (
    (("outline",), ("radii", "easting", "northing", "azimuth")),
    (("burial",), ("depth",)),
)
_MODEL_RIVALS = (
    (("rho_h",), ("velocity", "velocity_domain", "wells")),
    (("rho_v",), ("anisotropy",)),
)
_NEAREST, _FARTHEST = 30.0, 20_000.0  # m, of a towed sensor


def _dropped(changes: dict[str, Any], rivals: tuple[tuple[tuple[str, ...], ...], ...]) -> set[str]:
    """Return the keys that the changes replace by their rivals."""
    pairs = [*rivals, *(pair[::-1] for pair in rivals)]
    return {name for given, others in pairs if changes.keys() & set(given) for name in others}


def body_after(keys: TargetKeys) -> BodyKeys:
    """Return a body's keys after production. A new ρh alone keeps the body's anisotropy."""
    changes = keys.after.model_dump(exclude_defaults=True) if keys.after else {}
    kept = keys.model_dump(exclude={"after", *_dropped(changes, _BODY_RIVALS)})
    if keys.rho_v and keys.rho_h and "rho_h" in changes:
        kept["rho_v"] = changes["rho_h"] * keys.rho_v / keys.rho_h
    return BodyKeys(**kept | changes)


def second_model(settings: Settings) -> ModelKeys:
    """Return the keys of [model], with those of [target_model] in their place."""
    changes = settings.target_model.model_dump(exclude_defaults=True)
    kept = settings.model.model_dump(exclude=_dropped(changes, _MODEL_RIVALS))
    return ModelKeys(**kept | changes)


def target_names(settings: Settings) -> list[str]:
    """Return what messages call each body. Several are numbered from 1."""
    count = len(settings.target)
    return ["target"] if count == 1 else [f"target[{k + 1}]" for k in range(count)]


def check_targets(settings: Settings) -> None:
    """Refuse a body that lacks a key or has two that exclude each other, and two surveys."""
    for name, keys in zip(target_names(settings), settings.target, strict=True):
        _check_body(name, keys)
        _check_body(f"{name}.after", body_after(keys))
    if settings.survey.file is not None and settings.layout.model_fields_set:
        raise JobKeyError("layout", "cannot be given with survey.file")
    _check_layout(settings.layout)


def _check_layout(keys: LayoutKeys) -> None:
    _check_place("layout", keys.easting, keys.northing)
    if keys.depth and "altitude" in keys.model_fields_set:
        raise JobKeyError("layout.altitude", "cannot be given with layout.depth")
    if keys.array_depth and not keys.array:
        raise JobKeyError("layout.array", "is required with layout.array_depth")
    if keys.array and not (min(keys.array) >= _NEAREST and max(keys.array) <= _FARTHEST):
        cause = f"offsets are in metres, from {_NEAREST:g} to {_FARTHEST:g}"
        raise JobKeyError("layout.array", cause)


def _check_place(name: str, easting: float | None, northing: float | None) -> None:
    if (easting is None) != (northing is None):
        lacking, given = ("easting", "northing") if easting is None else ("northing", "easting")
        raise JobKeyError(f"{name}.{lacking}", f"is required with {name}.{given}")


def _check_body(name: str, keys: BodyKeys) -> None:
    given = keys.model_dump(exclude_none=True).keys()
    for (key,), others in _BODY_RIVALS:
        for other in sorted(given & set(others)) if key in given else ():
            raise JobKeyError(f"{name}.{other}", f"cannot be given with {name}.{key}")
    for key, rival in ("radii", "outline"), ("burial", "depth"), ("thickness", ""), ("rho_h", ""):
        if not given & {key, rival}:
            instead = f", or else {name}.{rival}" if rival else ""
            raise JobKeyError(f"{name}.{key}", f"is required{instead}")
    _check_place(name, keys.easting, keys.northing)
    if keys.outline and not shapely.Polygon(keys.outline).is_valid:
        cause = "crosses itself or encloses nothing; list the corners in order around the body"
        raise JobKeyError(f"{name}.outline", cause)
