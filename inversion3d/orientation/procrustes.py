"""Fits each receiver's pose to the fields at it: the weighted orthogonal Procrustes problem.

With one weight for all channels of a sample, an SVD gives the best rotation (Key & Lockwood 2010,
eqs. 7–9). Missing channels, unequal std, priors and clocks spoil that closed form, so it serves as
a start, and Newton's method finds the true minimum. Poses are angles, so never a reflection.
"""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.orientation.amplitudes import Amplitudes
from inversion3d.orientation.natural import NaturalMisfit
from inversion3d.orientation.unknowns import Unknowns, clock_range, timed_frequencies
from inversion3d.survey import rotation
from inversion3d.survey.grouping import sums
from inversion3d.survey.response import GAINS, SENSORS, is_calibrated, response
from inversion3d.survey.rotation import ANGLES, CLOCK, HEADING, PITCH, TILTS, receiver_axes
from inversion3d.survey.survey import Survey

_SCAN = np.arange(0.0, 360.0, 3.0)  # the headings that are tried
_MOST_CLOCKS = 200  # in a scan
_CLEARLY_LOWER = 0.8  # another minimum's χ², over that of the one nearest to a start
_LONGEST_STEP = 15.0  # degrees, of a turn or of the highest frequency's phase
_SHORTEST_STEP = 1e-3  # degrees, after which Newton's method is within about its square
_LEAST_CURVATURE = 1e-2  # per degree squared, for what the data hardly see
_OUTER, _INNER = np.triu_indices(3)  # each pair of angles, in the order of their rotations


def nearest_rotation(matrix: Array) -> Array:
    """Return the rotations R […, 3, 3] with the greatest trace of Rᵀ × matrix.

    With matrix = U S Vᵀ, Schönemann's solution is R = U diag(1, 1, det U Vᵀ) Vᵀ.
    """
    u, _, vt = np.linalg.svd(matrix)
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    return u @ vt


class PoseMisfit:
    """Each receiver's misfit as a function of its pose, for fields that are held fixed.

    A channel along the axis a, with the clock error τ, predicts exp(−iωτ) aᵀF of a field F. With
    F and the data d divided by their std, the misfit is therefore

        χ² = Σ aᵀGa − 2 Re Σ exp(iωτ) aᵀm + Σ |d|² + the prior.

    G = Re Σ F* Fᵀ is summed once for each axis, and m = Σ F* d for each axis and frequency, so the
    cost of trying a pose does not grow with the data. Poses are […, receiver, POSE]. Ellipses
    depend on no pose, and do not count. Amplitudes without phases have no m, and `Amplitudes` gives
    the term that takes its place. `NaturalMisfit` adds that of MT data.

    Where `unknowns` include gains, poses are calibrated ones, and the axes are those along which
    the six channels really measure.
    """

    def __init__(
        self, survey: Survey, field: Array, unknowns: Unknowns, std: Array | None = None
    ) -> None:
        data, count = survey.data, len(survey.receivers)
        std = data.std if std is None else std
        turning = unknowns.solved[data.receiver[data.natural]].any()
        self._natural = NaturalMisfit(survey, field, std) if turning else None
        std = np.where(data.ellipse | data.natural, np.inf, std)
        field, value = field[:, :3] / std[:, None], data.value / std
        frequencies, band = np.unique(timed_frequencies(survey), return_inverse=True)
        self._calibrated = is_calibrated(unknowns.solved)
        self._paths = survey.receivers.sensor_paths
        axes, axis = (SENSORS, data.slot) if self._calibrated else (3, data.axis)
        slot = axes * data.receiver + axis
        bands = len(frequencies)
        outer = (field.conj()[:, :, None] * field[:, None]).real
        self._gram = sums(slot, outer, axes * count).reshape(count, axes, 3, 3)  # G
        alone = data.amplitude_only & ~data.natural
        self._amplitudes = (
            Amplitudes(slot[alone], field[alone], value.real[alone]) if alone.any() else None
        )
        phased = np.where(alone, 0, value)
        cross = sums(slot * bands + band, field.conj() * phased[:, None], axes * count * bands)
        self._cross = cross.reshape(count, axes, bands, 3)  # m
        self._constant = np.bincount(data.receiver, np.abs(value) ** 2, count)
        self._omega = 2 * np.pi * frequencies
        self._clock_range = clock_range(survey)
        # The changes in the angles, the clock and the gains that alter the data as a degree does
        units = [1, 1, 1, 1 / np.degrees(self._omega[-1]), *[np.radians(1)] * SENSORS]
        self._unit = np.array(units[: unknowns.solved.shape[1]])
        self.unknowns = unknowns

    def _axes(self, pose: Array) -> Array:
        """Return the axes a […, receiver, axis, 3] along which the channels measure."""
        axes = receiver_axes(pose)
        return response(self._paths, pose) @ axes if self._calibrated else axes

    def _matched(self, clock: Array, derivative: int = 0) -> Array:
        """Return Σ exp(iωτ) m as […, receiver, axis, 3], or a derivative of it by τ."""
        factor = (1j * self._omega) ** derivative * np.exp(1j * self._omega * clock[..., None])
        return np.einsum("...rf,rkfi->...rki", factor, self._cross)

    def overlap(self, pose: Array) -> tuple[Array, Array]:
        """Return each receiver's Σ |p|² and Σ p* d, of predicted and observed data over std."""
        return self._overlap(self._axes(pose), pose[..., CLOCK])

    def _overlap(self, axes: Array, clock: Array) -> tuple[Array, Array]:
        power = np.sum(axes * (self._gram @ axes[..., None])[..., 0], axis=(-2, -1))
        shared = np.einsum("...ki,...ki->...", axes, self._matched(clock))
        if self._amplitudes is not None:
            shared += self._amplitudes.overlap(axes)
        return power, shared

    def chi2(self, pose: Array) -> Array:
        """Return χ² […, receiver], with the prior."""
        power, shared = self.overlap(pose)
        return power - 2 * shared.real + self._constant + self._other_terms(pose)

    def _other_terms(self, pose: Array) -> Array:
        """Return the prior, and the χ² of any MT data."""
        natural = 0 if self._natural is None else self._natural.chi2(pose)
        return self.unknowns.penalty(pose) + natural

    def derivatives(self, pose: Array) -> tuple[Array, Array]:
        """Return the exact gradient and Hessian of χ² by the pose; 0 for what is not solved.

        Half the gradient by an axis is Ga − Re Σ exp(iωτ) m, and the chain rule does the rest. In
        the subscripts, a and b are angles, s and t sensors, k an axis, and i and j its components.
        """
        axes, hinge = self._axes(pose), rotation.hinges(pose)
        matched, once, twice = (self._matched(pose[..., CLOCK], k).real for k in range(3))
        pull = (self._gram @ axes[..., None])[..., 0] - matched
        curvature = self._gram  # half the Hessian by an axis
        if self._amplitudes is not None:
            slope, bend = self._amplitudes.derivatives(axes)
            pull, curvature = pull - slope, curvature - bend
        turned = axes[..., None, :, :] @ hinge  # the axes' derivatives [angle, axis, 3]
        gradient, hessian = np.empty(pose.shape), np.empty((*pose.shape, pose.shape[-1]))
        gradient[..., ANGLES] = np.einsum("...aki,...ki->...a", turned, pull)
        gradient[..., CLOCK] = -np.sum(axes * once, axis=(-2, -1))
        weighted = np.einsum("...rkij,...rakj->...raki", curvature, turned)
        hessian[..., ANGLES, ANGLES] = np.einsum("...aki,...bki->...ab", turned, weighted)
        bent = turned[..., _INNER, :, :] @ hinge[..., _OUTER, :, :]  # their second derivatives
        hessian[..., _OUTER, _INNER] += np.einsum("...aki,...ki->...a", bent, pull)
        hessian[..., ANGLES, CLOCK] = -np.einsum("...aki,...ki->...a", turned, once)
        hessian[..., CLOCK, CLOCK] = -np.sum(axes * twice, axis=(-2, -1))
        if self._calibrated:
            # The axes' derivatives by the gains, [sensor, axis, 3]
            scaled = self._paths @ receiver_axes(pose)[..., None, :, :]
            gradient[..., GAINS] = np.einsum("...ski,...ki->...s", scaled, pull)
            hessian[..., ANGLES, GAINS] = np.einsum("...aki,...ski->...as", weighted, scaled)
            mixed = np.einsum("...ski,...aij,...kj->...as", scaled, hinge, pull)
            hessian[..., ANGLES, GAINS] += mixed
            hessian[..., CLOCK, GAINS] = -np.einsum("...ski,...ki->...s", scaled, once)
            weighted = np.einsum("...rkij,...rskj->...rski", curvature, scaled)
            hessian[..., GAINS, GAINS] = np.einsum("...ski,...tki->...st", scaled, weighted)
        hessian = np.triu(hessian) + np.triu(hessian, 1).swapaxes(-1, -2)
        if self._natural is not None:
            slope, bend = self._natural.derivatives(pose)
            gradient, hessian = gradient + slope, hessian + bend
        hessian += self.unknowns.weight(pose)[..., None] * np.eye(pose.shape[-1])
        solved = self.unknowns.solved
        gradient = solved * (2 * gradient + self.unknowns.penalty_gradient(pose))
        return gradient, 2 * hessian * solved[:, None] * solved[:, :, None]

    def _root_inverse(self, hessian: Array, floor: float) -> Array:
        """Return S with S Sᵀ = the inverse Hessian, once its eigenvalues are made positive."""
        values, vectors = np.linalg.eigh(hessian * self._unit * self._unit[:, None])
        root = vectors / np.sqrt(np.abs(values).clip(floor))[..., None, :]
        return (self.unknowns.solved * self._unit)[..., None] * root @ vectors.swapaxes(-1, -2)

    def scaling(self, pose: Array) -> Array:
        """Return the maps [receiver, POSE, POSE] to poses, from variables of unit curvature."""
        return self._root_inverse(self.derivatives(pose)[1], _LEAST_CURVATURE)

    def descend(self, pose: Array) -> Array:
        """Return the minimum downhill of each pose, by Newton steps within a trust region."""
        chi2 = self.chi2(pose)
        longest = np.full(pose.shape[:-1], _LONGEST_STEP)
        for _ in range(60):
            gradient, hessian = self.derivatives(pose)
            root = self._root_inverse(hessian, 1e-9)
            step = -(root @ (root.swapaxes(-1, -2) @ gradient[..., None]))[..., 0]
            length = np.abs(step / self._unit).max(axis=-1).clip(1e-300)
            trial = pose + step * np.minimum(longest / length, 1)[..., None]
            length = np.minimum(length, longest)
            value = self.chi2(trial)
            better = value <= chi2 + 1e-14 * self._constant
            pose, chi2 = np.where(better[..., None], trial, pose), np.where(better, value, chi2)
            longest = np.where(better, longest, length / 4)
            if length.max() < _SHORTEST_STEP:
                break
        return pose

    def _lowest(self, trials: Array) -> Array:
        """Return each receiver's best pose among [trial, receiver, POSE]."""
        return trials[self.chi2(trials).argmin(axis=0), np.arange(trials.shape[1])]

    def _rotations(self, pose: Array, clocks: Array) -> Array:
        """Return starts [start, clock, receiver, POSE] for the best rotation at each of `clocks`.

        One is from a scan of headings. With unknown tilts, two more are Procrustes solutions.
        """
        solved = self.unknowns.solved
        scan = np.repeat(pose[None], len(_SCAN), axis=0)
        scan[:, solved[:, HEADING], HEADING] = _SCAN[:, None]
        power, shared = self._overlap(self._axes(scan), clocks[:, None])
        lowest = (power - 2 * shared.real + self._other_terms(scan)).argmin(axis=1)
        starts = scan[lowest, np.arange(len(pose))][None]
        starts[..., CLOCK] = clocks
        if solved[:, TILTS].any():
            matched, gram = self._matched(clocks).real, self._gram
            if self._calibrated:  # from the six channels back to the receiver's three axes
                mixing = response(self._paths, pose).swapaxes(1, 2)
                matched, gram = mixing @ matched, np.einsum("rak,rkij->raij", mixing**2, gram)
            # Where the field is rich, each axis fitted by itself is right whatever the weights.
            own = np.linalg.pinv(gram, 1e-4, hermitian=True) @ matched[..., None]
            starts = starts.repeat(3, axis=0)
            axes = nearest_rotation(np.array([matched, own[..., 0]]))
            starts[1:, ..., ANGLES] = rotation.angles_of(axes)
        return np.where(solved, starts, pose)

    def _candidates(self, pose: Array) -> Array:
        """Return the starts of `_rotations`, each at the best of a scan of clocks."""
        solved = self.unknowns.solved[:, CLOCK]
        count = min(int(4 * self._omega[-1] / self._omega[0]), _MOST_CLOCKS) if solved.any() else 1
        shifts = (2 * np.arange(count)[:, None] + 1 - count) / count * self._clock_range
        clocks = np.where(solved, self.unknowns.mean[:, CLOCK] + shifts, pose[:, CLOCK])
        return np.array([self._lowest(kind) for kind in self._rotations(pose, clocks)])

    def best(self, start: Array) -> Array:
        """Return each receiver's best pose, with its angles within 180° of the start's.

        That is the minimum downhill of the start, unless the global one is clearly lower or the
        start holds a NaN.
        """
        pose = np.where(np.isnan(start), self.unknowns.mean, start)
        minima = self.descend(np.concatenate([pose[None], self._candidates(pose)]))
        chi2 = self.chi2(minima)
        # A clock beyond its range could stand in for a turn of 180°.
        drift = (self.unknowns.solved * np.abs(minima - self.unknowns.mean))[..., CLOCK]
        chi2[drift > self._clock_range] = np.inf
        chi2[0] *= np.where(np.isnan(start).any(axis=1), 1, _CLEARLY_LOWER)
        found = minima[chi2.argmin(axis=0), np.arange(len(pose))]
        return pose + rotation.pose_difference(found, pose)


def fitting_std(survey: Survey, field: Array) -> Array:
    """Return the std with which to fit poses to the fields of an earth that may be far from true.

    A tenth of the field is added at the median offset, and in proportion at others. Short offsets
    depend least on the earth, so they count most.
    """
    size = np.maximum(np.linalg.norm(field[:, :3], axis=1), np.abs(survey.data.value))
    offset, natural = survey.offset, survey.data.natural
    usual = 1 if natural.all() else max(np.median(offset[~natural]), 1)
    relative_offset = np.where(natural, 1, offset / usual)
    return np.hypot(survey.data.std, 0.1 * size * np.maximum(relative_offset, 0.05))


def fit_pose(survey: Survey, field: Array, unknowns: Unknowns, start: Array) -> Array:
    """Fit poses [receiver, POSE] to a rough earth's field, and weight down data that disagree.

    A `start` other than NaN holds what is not solved, and chooses between minima that fit about
    equally well.
    """
    if not unknowns.solved.any():
        return np.nan_to_num(start)
    base = std = fitting_std(survey, field)
    for _ in range(3):
        pose = PoseMisfit(survey, field, unknowns, std).best(start)
        std = np.hypot(base, np.abs(survey.predict(field, pose) - survey.data.value))
    return pose


def refit_pose(survey: Survey, field: Array, unknowns: Unknowns, near: Array) -> Array:
    """Do what `fit_pose` does, from poses that it found for fields like these."""
    if not unknowns.solved.any():
        return near
    miss = np.abs(survey.predict(field, near) - survey.data.value)
    std = np.hypot(fitting_std(survey, field), miss)
    return PoseMisfit(survey, field, unknowns, std).descend(near)


def first_pose(survey: Survey, field: Array, unknowns: Unknowns, start: Array) -> Array:
    """Fit poses as `fit_pose` does, and also any NaN of `start` that is held from then on."""
    return fit_pose(survey, field, Unknowns.of(survey, unknowns.solved | np.isnan(start)), start)


def canonical(pose: Array, solved: Array) -> Array:
    """Return the same rotations, with headings from 0 to 360 and solved tilts nearest to level."""
    pose = pose.copy()
    over = solved[:, ANGLES].all(axis=1) & (np.cos(np.radians(pose[:, PITCH])) < 0)
    pose[over, ANGLES] = pose[over, ANGLES] * [1, -1, 1] + 180
    pose[:, HEADING] %= 360
    pose[:, TILTS] -= 360 * np.round(pose[:, TILTS] / 360)
    return pose
