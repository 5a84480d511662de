"""The share of magnetotelluric data in a receiver's misfit, as a function of its pose."""

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.grouping import sums
from inversion3d.survey.survey import Survey

_STEP = 1e-4  # in degrees or in a gain, for the data's derivatives


class NaturalMisfit:
    """χ² of a survey's MT data, for fields that are held fixed. Poses are […, receiver, POSE].

    An impedance is a ratio of channels, so it has no sums that could be formed once for all poses.
    But a receiver has only some tens of them.
    """

    def __init__(self, survey: Survey, field: Array, std: Array) -> None:
        rows = survey.data.natural
        self._survey = Survey(survey.receivers, survey.data[rows])
        self._field, self._std = field[rows], std[rows]

    def _residuals(self, pose: Array) -> Array:
        data = self._survey.data
        value = self._survey.transfer(self._field, pose).value
        return (np.where(data.amplitude_only, np.abs(value), value) - data.value) / self._std

    def _by_receiver(self, values: Array, axis: int) -> Array:
        """Sum values over each receiver's data, which lie along this axis."""
        receiver, count = self._survey.data.receiver, len(self._survey.receivers)
        return np.moveaxis(sums(receiver, np.moveaxis(values, axis, 0), count), 0, axis)

    def chi2(self, pose: Array) -> Array:
        """Return χ² […, receiver]."""
        return self._by_receiver(np.abs(self._residuals(pose)) ** 2, -1)

    def derivatives(self, pose: Array) -> tuple[Array, Array]:
        """Return half the gradient of χ² by the pose, and half its Gauss-Newton Hessian."""
        steps = _STEP * np.eye(pose.shape[-1])
        changes = [self._residuals(pose + step) - self._residuals(pose - step) for step in steps]
        slopes = np.stack(changes, axis=-1) / (2 * _STEP)
        gradient = (slopes.conj() * self._residuals(pose)[..., None]).real
        hessian = (slopes.conj()[..., None] * slopes[..., None, :]).real
        return self._by_receiver(gradient, -2), self._by_receiver(hessian, -3)
