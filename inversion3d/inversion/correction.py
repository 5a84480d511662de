"""The correction with which the fields of draft meshes stand in for those of finer ones."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.records import Columns

_NULL = 3.0  # A field within this many of its own errors of zero is no guide to their growth.


@dataclass(frozen=True, eq=False)
class Correction(Columns):
    """Adds to each draft field the error that it had at the model where both meshes were solved.

    At another model the error is multiplied by the complex factor by which the draft field has
    changed, which is 1 + growth · (field − draft). All arrays are [datum, 3].
    """

    draft: Array
    error: Array
    growth: Array  # about 1 / draft, but small near a null of the field

    @classmethod
    def between(cls, draft: Array, finer: Array) -> "Correction":
        """Measure the correction from both meshes' fields of one model."""
        error = finer - draft
        power = (np.abs(draft) ** 2 + np.abs(_NULL * error) ** 2).sum(axis=1, keepdims=True)
        return cls(draft, error, draft.conj() / np.where(power > 0, power, 1))

    def apply(self, field: Array) -> Array:
        """Return the corrected fields."""
        grown = 1 + (self.growth * (field - self.draft)).sum(axis=1, keepdims=True)
        return field + grown * self.error

    def transpose(self, weight: Array) -> Array:
        """Apply the transpose of the derivative of `apply`."""
        return weight + self.growth * (weight * self.error).sum(axis=1, keepdims=True)
