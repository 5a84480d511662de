"""Estimates the std of each angle and clock, and finds those that the data leave undetermined."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.orientation.procrustes import PoseMisfit
from inversion3d.orientation.unknowns import LOOSE_TILT, Unknowns
from inversion3d.survey.grouping import groups, sums
from inversion3d.survey.records import Columns
from inversion3d.survey.rotation import CLOCK, HEADING, TILTS, angle_between, hinges
from inversion3d.survey.survey import Survey

LARGEST_STD = 5.0  # degrees, of an angle or of a clock's phase, beyond which it is undetermined
FEWEST_DATA = 6  # that can determine a receiver's pose

_MODELLING_ERROR = 0.01  # of the whole field, so also of a channel that lies across it
_EARTH_GAIN = 0.1  # the share by which a change in the earth could scale a receiver's data
_SCAN = np.arange(0.0, 360.0)  # degrees from the fitted heading, at which a rival is sought
_DISTANT = 20.0  # degrees between minima that count as two
_RIVAL_CHI2 = 16.0  # another minimum this close in χ² (4σ) leaves the heading ambiguous
_POOR_FIT = 1.2**2  # the mean square misfit from which errors are taken to be shared
_BLOCKS = 8  # into which a receiver's data are then divided along the tow


@dataclass(frozen=True, eq=False)
class PoseErrors(Columns):
    """The standard errors of the receivers' poses."""

    std: Array  # [receiver, POSE], in degrees and seconds; NaN for what is not solved
    undetermined: Array  # [receiver, POSE]
    cause: Array  # of that, for each receiver; "" if none is known


def modelled_std(survey: Survey, field: Array) -> Array:
    """Return the data's std, or the error of the model behind the fields if that is more."""
    return np.maximum(survey.data.std, _MODELLING_ERROR * np.linalg.norm(field, axis=1))


def pose_slopes(survey: Survey, field: Array, pose: Array) -> Array:
    """Return the derivatives [datum, POSE] of the predicted data, per degree and per second."""
    sensors = survey.sensors(pose)
    turning = np.einsum("ni,naij,nj->na", sensors, hinges(pose)[survey.data.receiver], field)
    delaying = -2j * np.pi * survey.data.frequency * np.sum(sensors * field, axis=1)
    return survey.as_measured(np.c_[turning, delaying], field, pose)


def _any_earth(survey: Survey, field: Array, pose: Array) -> Array:
    """Return the ways [datum, way] in which an unspecified earth could change the predicted data.

    It could scale them, change their decay and phase with offset, and scale the vertical field.
    """
    phased = survey.with_data(amplitude_only=np.zeros(len(survey.data), bool))
    predicted, offset = phased.predict(field, pose), survey.offset
    far = predicted * offset / max(np.median(offset), 1)
    waves = np.sqrt(survey.data.frequency / np.median(survey.data.frequency))
    ways = np.c_[far, far * waves, phased.predict(field * [0, 0, 1], pose)]
    ways = np.c_[_EARTH_GAIN * np.c_[predicted, ways, 1j * ways], _MODELLING_ERROR * 1j * predicted]
    return survey.as_measured(ways, field, pose)


def _variances(
    slopes: Array, residual: Array, parts: Array, precision: Array, blocks: Array
) -> Array:
    """Return the variances of one receiver's unknowns, with its noise raised to its misfit.

    They are the diagonal of (Re JᴴJ / s² + precision)⁻¹, where J is `slopes` in std, and s² is the
    mean square residual of the data's `parts`, but at least 1. A model that does not fit leaves
    errors that neighbouring data share and that do not average out. The scatter between `blocks` of
    data shows those (the cluster-robust estimate).
    """
    noise = max(np.mean(np.abs(residual) ** 2) / parts.mean(), 1)
    inverse = np.linalg.inv((slopes.conj().T @ slopes).real / noise + np.diag(precision))
    if noise < _POOR_FIT:
        return np.diag(inverse)
    pulls = sums(blocks, (slopes.conj() * residual[:, None]).real / noise, _BLOCKS) @ inverse
    return np.maximum(np.diag(inverse), _BLOCKS * pulls.var(axis=0, ddof=1))


def pose_std(survey: Survey, field: Array, unknowns: Unknowns, pose: Array, earth: Array) -> Array:
    """Return the linearised std [receiver, POSE] of the poses, allowing for errors in the earth.

    `earth` [datum, way] is what one std of each of the earth's unknowns does to the data.
    """
    spread = modelled_std(survey, field)
    solved = unknowns.solved[survey.data.receiver]
    slopes = np.c_[solved * pose_slopes(survey, field, pose), earth] / spread[:, None]
    residual = (survey.predict(field, pose) - survey.data.value) / spread
    precision = np.c_[unknowns.weight(pose).clip(180.0**-2), np.ones((len(pose), earth.shape[1]))]
    signed_offset = np.where((survey.bearing + 45) % 360 > 180, -1, 1) * survey.offset
    parts, std = survey.data.parts, np.full(pose.shape, np.nan)
    for rows in groups(survey.data.receiver):
        at = survey.data.receiver[rows[0]]
        blocks = _BLOCKS * signed_offset[rows].argsort().argsort() // len(rows)
        variance = _variances(slopes[rows], residual[rows], parts[rows], precision[at], blocks)
        std[at] = np.sqrt(variance[: pose.shape[1]])
    return np.where(unknowns.solved, std, np.nan)


def _has_rival(survey: Survey, field: Array, unknowns: Unknowns, pose: Array) -> Array:
    """Mark the receivers for which a distant heading fits about as well.

    A turn that only scales the data, as with one channel under one line, could as well be the
    earth's doing, so each heading is allowed a gain.
    """
    misfit = PoseMisfit(survey, field, unknowns, modelled_std(survey, field))
    poses = np.repeat(pose[None], len(_SCAN), axis=0)
    poses[..., HEADING] += _SCAN[:, None]
    chi2 = misfit.chi2(poses)
    power, shared = misfit.overlap(poses)
    counts = np.bincount(survey.data.receiver, survey.data.parts, len(pose)).clip(2)
    noise = np.maximum(chi2[0] / counts, 1)
    chi2 = (chi2 - np.abs(shared - power) ** 2 / (power + noise / _EARTH_GAIN**2)) / noise
    distant = np.abs(angle_between(_SCAN, 0)) > _DISTANT
    return (chi2[distant] < chi2[0] + _RIVAL_CHI2).any(axis=0)


def too_wide(survey: Survey, std: Array) -> Array:
    """Mark the std [receiver, POSE] that exceed LARGEST_STD, a clock's at the top frequency."""
    limit = np.full(std.shape[1], LARGEST_STD)
    limit[CLOCK] /= 360 * survey.data.frequency.max()
    return std > limit


def pose_errors(
    survey: Survey, field: Array, unknowns: Unknowns, pose: Array, earth: Array | None = None
) -> PoseErrors:
    """Return the poses' std, and what is undetermined and why.

    `earth` is as for `pose_std`. By default, a few general changes of amplitude and phase stand in.
    """
    earth = _any_earth(survey, field, pose) if earth is None else earth
    std = pose_std(survey, field, unknowns, pose, earth)
    measured = np.isfinite(survey.receivers.pose_std)
    few = np.bincount(survey.data.receiver, minlength=len(pose)) < FEWEST_DATA
    # Level channels alone see tilts only through the vertical field, which the earth scales.
    level = ~survey.vertical
    prior_std = np.where(measured, survey.receivers.pose_std, LOOSE_TILT)
    std[level, TILTS] = np.maximum(std, prior_std)[level, TILTS]
    undetermined = too_wide(survey, std) | (few[:, None] & ~measured)
    undetermined[:, HEADING] |= _has_rival(survey, field, unknowns, pose)
    # Half a turn changes no level channel's amplitude. Only a compass can settle it, since what a
    # tilted channel sees of the vertical field is too little to go by.
    phaseless = ~survey.has_phases
    undetermined[:, HEADING] |= phaseless & ~measured[:, HEADING]
    undetermined[:, CLOCK] |= phaseless & ~measured[:, CLOCK]
    undetermined &= unknowns.solved
    # With the heading in doubt, so is the way that the receiver leans.
    undetermined[:, TILTS] |= (undetermined[:, [HEADING]] & unknowns.solved & ~measured)[:, TILTS]
    horizontal = survey.channels[..., :2].sum(axis=(1, 2))
    cause = np.full(len(pose), "", object)
    cause[level & undetermined[:, TILTS].any(axis=1)] = "no vertical channel"
    cause[phaseless & undetermined[:, CLOCK]] = "amplitudes alone show no clock"
    turning = phaseless & undetermined[:, HEADING]
    cause[turning] = "amplitudes alone are ambiguous by 180° or more"
    cause[turning & undetermined[:, CLOCK]] += ", and show no clock"
    cause[(horizontal == 1) & undetermined[:, HEADING]] = "one horizontal channel"
    cause[(horizontal == 0) & undetermined[:, HEADING]] = "no horizontal channel"
    cause[few] = "too few data"
    return PoseErrors(std, undetermined, cause)
