"""Judges each receiver's fitted pose, and says in words what is wrong with it, if anything."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from inversion3d.arrays import Array
from inversion3d.orientation.covariance import (
    FEWEST_DATA,
    LARGEST_STD,
    PoseErrors,
    pose_errors,
    too_wide,
)
from inversion3d.orientation.procrustes import PoseMisfit, canonical, fitting_std
from inversion3d.orientation.unknowns import Unknowns
from inversion3d.survey.records import CHANNELS, Columns
from inversion3d.survey.rotation import ANGLES, HEADING, POSE, TILTS, angle_between, pose_difference
from inversion3d.survey.survey import Survey

GOOD, GIVEN = "good", "given"

_SIGMAS = 3.0  # by which two estimates must differ to disagree
_MENDED = 0.5  # the greatest share of χ² that may be left once a fault is undone
_SIGNIFICANT = 25.0  # the least fall in χ² that shows a fault


@dataclass(frozen=True, eq=False)
class Orientations(Columns):
    """The receivers' poses, and how far to trust them. All but the verdict are [receiver, POSE]."""

    pose: Array
    solved: Array
    std: Array  # NaN for what is not solved
    undetermined: Array
    verdict: Array  # GOOD, GIVEN, or what is wrong


def _without_compass(survey: Survey, unknowns: Unknowns) -> Unknowns:
    """Return the unknowns for a check of the headings: free of any prior, wherever data allow."""
    solved, precision = unknowns.solved.copy(), unknowns.precision.copy()
    solved[:, HEADING] |= survey.paired
    precision[:, HEADING] = 0
    return replace(unknowns, solved=solved, precision=precision)


def _heading_from(survey: Survey, field: Array, free: Unknowns, pose: Array, rows: Array) -> Array:
    """Return the headings [(value, std), receiver] from these rows alone; NaN if undetermined."""
    if not rows.any():
        return np.full((2, len(pose)), np.nan)
    free = replace(free, solved=free.solved & (np.arange(len(POSE)) == HEADING))
    part, field = replace(survey, data=survey.data[rows]), field[rows]
    found = PoseMisfit(part, field, free, fitting_std(part, field)).best(pose)
    errors = pose_errors(part, field, free, found)
    enough = np.bincount(part.data.receiver, minlength=len(pose)) >= FEWEST_DATA
    known = enough & (free.solved & ~errors.undetermined)[:, HEADING]
    return np.where(known, [found[:, HEADING], errors.std[:, HEADING]], np.nan)


def _rewired(survey: Survey) -> Iterator[tuple[str, Survey, Array]]:
    """Yield each fault of wiring: its name, the survey with it undone, and who could have it."""
    channel, value = survey.data.channel, survey.data.value
    negated = np.where(survey.data.amplitude_only, value, -value)
    present = survey.channels.reshape(-1, len(CHANNELS))
    for k in np.flatnonzero(present.any(axis=0)):
        mended = survey.with_data(value=np.where(channel == k, negated, value))
        yield f"{CHANNELS[k]} reversed", mended, present[:, k]
        both = present[:, k - 1] & present[:, k]
        if CHANNELS[k].endswith("y") and both.any():
            swapped = np.select([channel == k, channel == k - 1], [k - 1, k], channel)
            mended = survey.with_data(channel=swapped)
            yield f"{CHANNELS[k - 1]} and {CHANNELS[k]} swapped", mended, both


def _wiring_faults(survey: Survey, field: Array, unknowns: Unknowns, pose: Array) -> Array:
    """Name, for each receiver, the faults of wiring that would explain most of its misfit."""
    free = _without_compass(survey, unknowns)
    start = np.where(free.solved, np.nan, pose)
    std = fitting_std(survey, field)
    by_name = {}
    for name, mended, possible in ("", survey, np.ones(len(pose), bool)), *_rewired(survey):
        misfit = PoseMisfit(mended, field, free, std)
        by_name[name] = np.where(possible, misfit.chi2(misfit.best(start)), np.inf)
    chi2 = np.array(list(by_name.values()))  # [fault, receiver], starting with no fault
    lowest = chi2.min(axis=0)
    faulty = (lowest < _MENDED * chi2[0]) & (lowest < chi2[0] - _SIGNIFICANT)
    likely = faulty & (chi2 < lowest + np.maximum(0.1 * (chi2[0] - lowest), 1))
    return np.array([" or ".join(np.array(list(by_name))[row]) for row in likely.T], object)


def _gaps_to_readings(survey: Survey, pose: Array, std: Array) -> Array:
    """Return the degrees [receiver, angle] by which the survey's angles differ from these.

    A gap is 0 unless it is significant. A reading with no std is allowed LARGEST_STD.
    """
    reading, reading_std = survey.receivers.pose, np.nan_to_num(survey.receivers.pose_std)
    gaps = np.abs(pose_difference(pose, reading))
    gaps[:, TILTS] *= ((reading_std != 0) | (reading != 0))[:, TILTS]  # A bare 0 was never read.
    limits = np.maximum(_SIGMAS * np.hypot(std, reading_std), np.where(reading_std, 0, LARGEST_STD))
    return np.where(gaps > limits, gaps, 0)[:, ANGLES]


def _verdict(errors: PoseErrors, fault: str, split: float, gaps: Array) -> str:
    """Say what is wrong with one receiver, or return "". `split` is the angle between E and B."""
    if fault:
        return f"a channel looks reversed or swapped ({fault})"
    words = []
    if errors.undetermined.any():
        names = ", ".join(np.array(POSE)[errors.undetermined])
        words.append(f"undetermined {names}" + (f" ({errors.cause})" if errors.cause else ""))
    if split:
        words.append(f"E and B disagree by {split:.0f}°")
    elif gaps[HEADING]:
        words.append(f"disagrees with its compass by {gaps[HEADING]:.0f}°")
    elif gaps.any():
        words.append(f"disagrees with its tiltmeter by {gaps.max():.0f}°")
    return "; ".join(words)


def with_verdicts(
    survey: Survey, field: Array, unknowns: Unknowns, pose: Array, errors: PoseErrors, alone: Array
) -> Orientations:
    """Check poses for faults of wiring, for E against B, and against compass and tiltmeter.

    `alone` [(all data, E, B), (value, std), receiver] holds the headings that the data give alone,
    with no prior.
    """
    faults = _wiring_faults(survey, field, unknowns, pose)
    solved, pose = unknowns.solved, canonical(pose, unknowns.solved)
    from_all, (from_e, e_std), (from_b, b_std) = alone
    split = np.abs(angle_between(from_e, from_b))
    split = np.where(split > np.maximum(_SIGMAS * np.hypot(e_std, b_std), LARGEST_STD), split, 0)
    std = errors.std.copy()
    std[:, HEADING] = np.maximum(std[:, HEADING], split / 2)
    unreliable = (faults != "") | (split > 2 * LARGEST_STD)
    undetermined = (errors.undetermined | unreliable[:, None]) & solved
    seen = np.where(solved & ~undetermined, [pose, std], np.nan)
    seen[..., HEADING] = from_all  # A compass is compared with a heading that it had no part in.
    gaps = _gaps_to_readings(survey, *seen)
    sound = np.where(solved.any(axis=1), GOOD, GIVEN).tolist()
    words = [_verdict(errors[k], faults[k], split[k], gaps[k]) or sound[k] for k in range(len(std))]
    return Orientations(pose, solved, std, undetermined, np.array(words, object))


def judge(
    survey: Survey, field: Array, unknowns: Unknowns, pose: Array, earth: Array | None = None
) -> Orientations:
    """Give std and verdicts to poses fitted to this field. `earth` is as for `pose_errors`."""
    data = survey.data
    if (others := data.ellipse | data.towed | data.natural).any():
        return _judge_by_rows(survey, field, unknowns, pose, ~others)
    field = field[:, :3]
    magnetic = survey.data.magnetic
    # E and B are fitted apart only if the survey has both.
    parts = np.ones_like(magnetic), ~magnetic & magnetic.any(), magnetic & ~magnetic.all()
    free = _without_compass(survey, unknowns)
    alone = np.array([_heading_from(survey, field, free, pose, rows) for rows in parts])
    errors = pose_errors(survey, field, unknowns, pose, earth)
    return with_verdicts(survey, field, unknowns, pose, errors, alone)


def _judge_by_rows(
    survey: Survey, field: Array, unknowns: Unknowns, pose: Array, rows: Array
) -> Orientations:
    """Judge from these rows alone, which are the channels of fixed receivers.

    An ellipse's axes say nothing of a pose, and a towed receiver has none. Where a receiver has
    only MT data, those give its std.
    """
    solved = unknowns.solved
    verdict = np.where(solved.any(axis=1), "undetermined (only ellipse data)", GIVEN).astype(object)
    found = Orientations(canonical(pose, solved), solved, np.nan * pose, solved.copy(), verdict)
    if len(natural := np.unique(survey.data.receiver[survey.data.natural & solved.any()])):
        _judge_natural(survey, field, unknowns, found, natural[solved[natural].any(axis=1)])
    if len(seen := np.unique(survey.data.receiver[rows])):
        judged = judge(survey.select(rows), field[rows], unknowns[seen], pose[seen])
        for name in "std", "undetermined", "verdict":
            getattr(found, name)[seen] = getattr(judged, name)
    return found


def _judge_natural(
    survey: Survey, field: Array, unknowns: Unknowns, found: Orientations, sites: Array
) -> None:
    """Fill in the judgement of these receivers from the curvature of their misfit."""
    root = PoseMisfit(survey, field, unknowns).scaling(found.pose)
    std = np.where(unknowns.solved, np.sqrt(2 * np.sum(root**2, axis=-1)), np.nan)
    undetermined = too_wide(survey, std)
    # Half a turn changes no impedance, so only a compass or a tipper can tell.
    tipper = np.bincount(survey.data.receiver, survey.data.magnetic, len(std)) > 0
    ambiguous = unknowns.solved[:, HEADING] & np.isnan(survey.receivers.pose_std[:, HEADING])
    ambiguous &= ~tipper
    verdict = np.where(undetermined.any(axis=1), "undetermined (MT data alone)", GOOD).astype(
        object
    )
    verdict[ambiguous] = "undetermined heading (an impedance is ambiguous by 180°)"
    undetermined[:, HEADING] |= ambiguous
    found.std[sites], found.undetermined[sites] = std[sites], undetermined[sites]
    found.verdict[sites] = verdict[sites]


def unjudged(pose: Array) -> Orientations:
    """Return the poses as given, for a survey that has no values to judge them by."""
    nothing = np.zeros(pose.shape, bool)
    verdict = np.full(len(pose), GIVEN, object)
    return Orientations(canonical(pose, nothing), nothing, np.nan * pose, nothing, verdict)
