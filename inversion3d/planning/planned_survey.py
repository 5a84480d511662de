"""The survey of a feasibility study: a file's geometry, or lines laid out over the target."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from inversion3d.arrays import Array
from inversion3d.earth.model import Earth, rock_skin_depth
from inversion3d.earth.pair import Footprint
from inversion3d.earth.seabed import Seabed
from inversion3d.errors import JobKeyError
from inversion3d.formats import models
from inversion3d.job.feasibility_keys import LayoutKeys
from inversion3d.job.job import Job
from inversion3d.planning.compared_earths import compared_earths
from inversion3d.planning.data_choice import DataChoice, choose, read_job_survey
from inversion3d.planning.earth_model import read_earth
from inversion3d.planning.sea_and_seabed import read_seabed
from inversion3d.results import stored
from inversion3d.survey.grouping import first_rows, groups
from inversion3d.survey.parallel_lines import ParallelLines, TowedArray
from inversion3d.survey.records import MT_CHANNELS
from inversion3d.survey.rotation import HEADING
from inversion3d.survey.survey import Survey

_RECEIVERS = 7  # on a line
_MARGIN = 1.5  # burials, by which the receivers pass each end of the target
_SOURCE_POINTS = 40  # to the longest offset
_SHOTS = 20  # to a towed array's longest offset
_LONGEST_TOW = 10  # array lengths: no more of a target is towed over
_CLEARANCE = 2.0  # m of water, that a tow at a set depth needs under it
_SOURCE_LENGTH = 250.0  # m, unless the shortest offset is under four times that
_SHALLOWEST = 50.0  # m: a target that is buried less gets the survey for this burial
_MOST_PAIRS = 20_000_000  # of a receiver and a source point, at all frequencies and channels
_ROUND_FREQUENCIES = np.outer(10.0 ** np.arange(-3, 3), [1, 2.5, 5]).ravel().round(6)
_FREQUENCIES = 5
# It only tells the readers of the seabed and the models which part of the map is wanted. Most of
# its receivers lie on its middle's side of any straight coast, which tells depths from elevations.
_SCOUT = ParallelLines(
    easting=0,
    northing=0,
    azimuth=90,
    lines=3,
    line_spacing=2500,
    receivers=3,
    receiver_spacing=2500,
    source_spacing=1000,
    source_length=0,
    altitude=0,
    offsets=(1000, 10_000),
    frequencies=[0.25],
    channels=["Ex"],
)


def planned_data(job: Job) -> DataChoice:
    """Return the data to predict, with no values and whole poses. Notes say what was assumed."""
    # The study sets the noise itself, and must find no std_ambient but the file's own.
    keys = job.settings.survey
    keys = keys.model_copy(update={"uncertainty": type(keys.uncertainty)()})
    job = replace(job, settings=job.settings.model_copy(update={"survey": keys}))
    if keys.file is None:
        layout = _layout(job)
        survey, aground = _laid_out(job, layout)
        notes = [_in_words(layout)]
        chosen = choose(job, survey, aground, fitting=False, offsets=keys.offsets or (0, math.inf))
    else:
        survey, unusable = read_job_survey(job)
        survey, notes = _geometry_of(survey)
        chosen = choose(job, survey, unusable, fitting=False)
    return replace(chosen, notes=notes + chosen.notes)


def _geometry_of(survey: Survey) -> tuple[Survey, list[str]]:
    """Return a file's survey without values and with every pose known, and notes on that."""
    data, pose, notes = survey.data, survey.receivers.pose.copy(), []
    if np.isfinite(data.value).any() or np.isfinite(data.std).any():
        notes.append("The survey's values and their std are ignored")
    if blank := np.isnan(pose[:, HEADING]).sum():
        notes.append(f"{blank} receivers have no heading: their x is taken along the nearest tow")
    offset = survey.offset
    for rows in groups(data.receiver):
        if np.isnan(pose[receiver := data.receiver[rows[0]], HEADING]):
            pose[receiver, HEADING] = data.source.azimuth[rows[offset[rows].argmin()]]
    nothing = np.full(len(data), np.nan)
    survey = survey.with_data(value=1j * nothing, std=nothing)
    return survey.with_pose(np.nan_to_num(pose)), notes


def _rounded(length: float) -> float:
    """Round a length to two figures."""
    return float(f"{length:.2g}")


def _first_place(job: Job) -> tuple[float, float]:
    """Return a place near the target, around which the earths can be read to find it."""
    layout = job.settings.layout
    if layout.easting is not None and layout.northing is not None:
        return layout.easting, layout.northing
    for body in job.settings.target:
        if body.outline:
            return tuple(np.mean(body.outline, axis=0))
        if body.easting is not None and body.northing is not None:
            return body.easting, body.northing
    sources = job.inputs()
    if not sources:  # The earth is the same everywhere.
        return 0.0, 0.0
    if job.settings.target:
        raise JobKeyError("target.easting", "is required, since the earth comes from files")
    for key, source in sources.items():
        if key.endswith("model.mesh"):
            grid = models.read_grid(source)
        elif key.endswith("model.rho_h") and isinstance(source, Path) and stored.is_hdf5(source):
            grid = stored.read_model(source)[0].grid
        else:
            continue
        return tuple(np.median(grid.map_places, axis=(1, 2)))
    raise JobKeyError("layout.easting", "is required, to say where in these models the survey is")


def _frequencies(earth: Earth, target: Footprint, skin: float) -> list[float]:
    """Return round frequencies, from about that with this skin depth in the rock upwards."""
    profile = earth.profile(target.easting, target.northing)
    skins = np.array([rock_skin_depth(profile, frequency) for frequency in _ROUND_FREQUENCIES])
    first = np.abs(np.log(skins[: 1 - _FREQUENCIES] / skin)).argmin()
    return _ROUND_FREQUENCIES[first : first + _FREQUENCIES].tolist()


def _spread(span: float, count: int | None, spacing: float | None, usual: int) -> tuple[int, float]:
    """Return a count and a spacing that cover a span, as far as they are not given.

    Two or three receivers keep to its middle, since those at its ends see least.
    """
    count = count or (math.ceil(span / spacing - 0.01) + 1 if spacing else usual)
    return count, spacing or _rounded(span / max(count - 1, 3))


def _array(keys: LayoutKeys, length: float, burial: float) -> TowedArray | None:
    """Return any towed array, whose midpoints pass both ends of a target of this length."""
    if not keys.array:
        return None
    offsets = sorted(set(keys.array))
    margin = max(_MARGIN * burial, offsets[-1])
    span = min(length, _LONGEST_TOW * offsets[-1]) + 2 * margin
    return TowedArray(offsets=offsets, depth=keys.array_depth, span=span)


def _channels(given: Sequence[str] | None, broadside: bool) -> list[str]:
    """Return the job's channels, or else Ex, with Ey if receivers record lines to their side."""
    if natural := sorted(set(given or ()) & set(MT_CHANNELS)):
        cause = f"{natural[0]} is magnetotelluric, and `feasibility` models only a source's data"
        raise JobKeyError("survey.channels", cause)
    return sorted(set(given or (["Ex", "Ey"] if broadside else ["Ex"])))


def _layout(job: Job) -> ParallelLines:
    """Fill in what [layout] and [survey] leave out, to suit the target's size and burial."""
    keys, data = job.settings.layout, job.settings.survey
    if job.settings.model.seabed is None:
        raise JobKeyError("model.seabed", "is required to lay out a survey; or give survey.file")
    easting, northing = _first_place(job)
    scout, _ = _on_seabed(job, replace(_SCOUT, easting=easting, northing=northing))
    earth, _ = read_earth(job, scout)
    _, target = compared_earths(job, scout, earth)

    burial = max(target.burial, _SHALLOWEST)
    longest = min(_rounded(10_000 * (burial / 1000) ** 0.6), 20_000)
    shortest, farthest = data.offsets or (0, math.inf)
    longest = farthest if math.isfinite(farthest) else max(longest, 2 * shortest)
    shortest = shortest or _rounded(longest / 10)
    azimuth = target.azimuth if keys.azimuth is None else keys.azimuth % 360
    turn = np.radians(azimuth - target.azimuth)
    along = np.hypot(target.length * np.cos(turn), target.width * np.sin(turn))
    across = np.hypot(target.length * np.sin(turn), target.width * np.cos(turn))
    array = _array(keys, along, burial)
    # A target wider than any offset is a layer, which a part shows as well as the whole.
    along, across = np.clip([along, across], burial, 2 * longest)
    span = along + 2 * _MARGIN * burial
    receivers, spacing = _spread(span, keys.receivers, keys.receiver_spacing, _RECEIVERS)
    nearest, source_spacing, skin = shortest, longest / _SOURCE_POINTS, 1.5 * burial
    if array:
        needs = array.offsets[0], array.offsets[-1] / _SHOTS, array.offsets[-1] / 2
        if keys.receivers or keys.receiver_spacing:
            needs = min(nearest, needs[0]), min(source_spacing, needs[1]), max(skin, needs[2])
        else:
            receivers = 0
        nearest, source_spacing, skin = needs
    # Each line stands for a strip of the target, so the outer ones stay over it.
    lines = keys.lines or (max(1, round(across / keys.line_spacing)) if keys.line_spacing else 1)
    return ParallelLines(
        easting=round(target.easting) if keys.easting is None else keys.easting,
        northing=round(target.northing) if keys.northing is None else keys.northing,
        azimuth=azimuth,
        lines=lines,
        line_spacing=keys.line_spacing or _rounded(across / lines),
        receivers=receivers,
        receiver_spacing=spacing,
        source_spacing=data.source_spacing or _rounded(source_spacing),
        source_length=min(_SOURCE_LENGTH, _rounded(nearest / 4)),
        altitude=keys.altitude,
        depth=keys.depth,
        offsets=(shortest, longest),
        frequencies=sorted(set(data.frequencies or _frequencies(earth, target, skin))),
        channels=_channels(data.channels, broadside=lines > 1 and receivers > 0),
        array=array,
    )


def _on_seabed(job: Job, layout: ParallelLines) -> tuple[Survey, Seabed]:
    """Return a layout's survey, and the job's seabed, which is read for the area that it covers."""
    afloat = layout.survey(lambda easting, _: np.ones_like(easting))
    if layout.receivers and afloat.data.towed.all():
        raise JobKeyError("survey.offsets", "hold no source point; lessen survey.source_spacing")
    seabed = read_seabed(job, afloat)
    return layout.survey(seabed.at), seabed


def _laid_out(job: Job, layout: ParallelLines) -> tuple[Survey, dict[str, int]]:
    """Return a layout's survey as far as the water is deep enough, and a count of what is not."""
    sensors = len(layout.array.offsets) if layout.array else 0
    receivers, points = layout.lines * layout.receivers, layout.lines * layout.source_points
    shots = layout.lines * layout.shots
    pairs = receivers * points + sensors * shots
    if pairs * len(layout.frequencies) * len(layout.channels) > _MOST_PAIRS:
        cause = f"{receivers + sensors:,} receivers and {max(points, shots):,} source points"
        raise JobKeyError("layout", f"{cause} are too many; spacings are in metres")
    survey, seabed = _on_seabed(job, layout)
    afloat = _afloat(layout, survey, seabed)
    if afloat.all():
        return survey, {}
    survey = survey.select(afloat)
    # A towed receiver's own place is the first of those that are left.
    first = survey.receiver_places[first_rows(survey.data.receiver)]
    survey = survey.with_receivers(easting=first[:, 0], northing=first[:, 1], depth=first[:, 2])
    return survey, {"on land or in water too shallow for the tow": int(np.sum(~afloat))}


def _afloat(layout: ParallelLines, survey: Survey, seabed: Seabed) -> Array:
    """Mark the data whose sources and sensors have enough water. Refuse if too few have.

    The middle of the layout must have enough, or else the survey would miss its target.
    """
    source, towed = survey.data.source, survey.data.towed
    key, needed = "altitude", layout.altitude
    if layout.depth:
        key, needed = "depth", layout.depth + _CLEARANCE
    needs = {key: needed}
    if layout.array and layout.array.depth:
        needs["array_depth"] = layout.array.depth + _CLEARANCE
    half = source.direction[:, :2] * source.length[:, None] / 2
    ends = (
        seabed.at(source.easting + k * half[:, 1], source.northing + k * half[:, 0])
        for k in (-1, 0, 1)
    )
    under_sensor = seabed.at(*survey.receiver_places[:, :2].T)
    afloat = np.min(list(ends), axis=0) > needed
    afloat &= under_sensor > np.where(towed, needs.get("array_depth", needed), _CLEARANCE)

    middle = float(seabed.at(np.array(layout.easting), np.array(layout.northing)))
    if middle <= 0:
        place = f"easting {layout.easting:.0f}, northing {layout.northing:.0f}"
        raise JobKeyError("layout", f"its middle, at {place}, is on land")
    key = max(needs, key=needs.__getitem__)
    if middle <= needs[key] or not afloat.any():
        cause = f"the sea is only {middle:.0f} m deep at the layout's middle"
        cause = cause if middle <= needs[key] else "the sea is too shallow along the lines"
        if key == "altitude":
            cause += "; layout.depth tows at a depth instead"
            raise JobKeyError("layout.altitude", f"{layout.altitude:g} m is too high: {cause}")
        raise JobKeyError(f"layout.{key}", f"{needs[key] - _CLEARANCE:g} m is too deep: {cause}")
    return afloat


def _in_words(layout: ParallelLines) -> str:
    """Say what was laid out."""
    lines = "1 line"
    if layout.lines > 1:
        lines = f"{layout.lines} lines {layout.line_spacing:g} m apart"
    place = f"easting {layout.easting:.0f}, northing {layout.northing:.0f}"
    parts = [f"{lines} towards {layout.azimuth:g}° around {place}"]
    if layout.receivers == 1:
        parts.append("1 receiver a line")
    elif layout.receivers:
        parts.append(f"{layout.receivers} receivers a line, {layout.receiver_spacing:g} m apart")
    level = (
        f"{layout.depth:g} m deep" if layout.depth else f"{layout.altitude:g} m above the seabed"
    )
    parts.append(f"a {layout.source_length:g} m source every {layout.source_spacing:g} m, {level}")
    if array := layout.array:
        sensors = f"a sensor {array.offsets[0]:g} m"
        if len(array.offsets) > 1:
            sensors = (
                f"{len(array.offsets)} sensors {array.offsets[0]:g} to {array.offsets[-1]:g} m"
            )
        level = f"{array.depth:g} m deep" if array.depth else level
        length = (layout.shots - 1) * layout.source_spacing / 1000
        parts.append(f"{sensors} behind it, {level}, for {length:.1f} km a line")
    return f"Laid out: {'; '.join(parts)}"
