"""What a residual costs: least squares, or a robust loss that wrong data cannot rule."""

from dataclasses import dataclass

import numpy as np

from inversion3d.arrays import Array
from inversion3d.survey.survey import Survey

# Sizes of a complex residual, in std, at which the robust loss turns linear and then logarithmic.
# Noise passes the first in one datum of 23.
_HUBER, _TAIL = 2.5, 10.0
OUTLIER = 5.0  # std
_FINEST = 0.01  # the least std in a sensitivity, as a share of the field
_MOST_WEIGHT = 9.0  # of a small set of data
_MOST_OUTLIERS = 0.1  # as a share of the data; more than that is a model that does not fit


def robust_std(deviations: Array) -> float:
    """Estimate a Gaussian's std from the median size of deviations, which outliers cannot rule."""
    return float(1.4826 * np.median(np.abs(deviations)))


def _sizes(survey: Survey, predicted: Array) -> Array:
    """Return the size of each complex residual, in std."""
    return np.abs(predicted - survey.data.value) / survey.data.std


@dataclass(frozen=True)
class Loss:
    """Least squares, or Huber's loss with a logarithmic tail if `robust`.

    A residual of size r, in std, costs r² up to k = 2.5. The robust loss then has the slope 2k up
    to t = 10, and 2kt / r beyond. A datum that is far too small has a std to match, and a linear
    tail would still give it the pull of hundreds of good ones.
    """

    robust: bool = False
    weights: tuple[float, float] = 1.0, 1.0  # on the cost of the controlled source's data, and MT's

    @classmethod
    def balanced(cls, survey: Survey, robust: bool) -> "Loss":
        """Return the loss in which the smaller of two sets of data is not drowned by the other.

        Dense data repeat each other, so a set is taken to say as much as the root of its size.
        """
        sizes = np.bincount(survey.data.natural, survey.data.parts, 2)
        weights = np.sqrt(sizes.max() / sizes.clip(1)).clip(max=_MOST_WEIGHT)
        return cls(robust, tuple(weights.tolist())) if sizes.all() else cls(robust)

    def _weights(self, survey: Survey) -> Array | float:
        return 1.0 if self.weights == (1, 1) else np.take(self.weights, survey.data.natural)

    def count(self, survey: Survey) -> float:
        """Return the loss that noise alone would give."""
        return float(np.sum(self._weights(survey) * survey.data.parts))

    def chi2(self, survey: Survey, predicted: Array) -> float:
        """Return the loss summed over all data, which for least squares is χ²."""
        size, weights = _sizes(survey, predicted), self._weights(survey)
        if not self.robust:
            return float(np.sum(weights * size**2))
        linear = size.clip(_HUBER, _TAIL) - _HUBER + _TAIL * np.log(size.clip(_TAIL) / _TAIL)
        return float(np.sum(weights * (size.clip(max=_HUBER) ** 2 + 2 * _HUBER * linear)))

    def std(self, survey: Survey, predicted: Array) -> Array:
        """Return the std with which least squares has the same gradient as this loss."""
        std = survey.data.std / np.sqrt(self._weights(survey))
        if not self.robust:
            return std
        size = _sizes(survey, predicted)
        return std * np.sqrt((size / _HUBER).clip(1) * (size / _TAIL).clip(1))

    def typical_std(self, survey: Survey, field: Array) -> Array:
        """Return the std for a sensitivity, which a datum that is far too small must not rule."""
        least = _FINEST * np.linalg.norm(field, axis=1) if self.robust else 0
        return np.maximum(survey.data.std, least * ~survey.data.natural)

    def outliers(self, survey: Survey, predicted: Array) -> Array:
        """Mark the worst data, if they are beyond OUTLIER and few. Least squares has none."""
        size = _sizes(survey, predicted)
        return self.robust & (size > max(OUTLIER, np.quantile(size, 1 - _MOST_OUTLIERS)))

    def rms_by_kind(self, survey: Survey, predicted: Array) -> dict[str, float]:
        """Return the rms misfit without outliers of "csem" and of "mt", where there are such."""
        data, keep = survey.data, ~self.outliers(survey, predicted)
        squares, counts = (
            np.bincount(data.natural[keep], values[keep], 2)
            for values in (_sizes(survey, predicted) ** 2, data.parts)
        )
        kinds = zip(("csem", "mt"), squares, counts, strict=True)
        return {kind: float(np.sqrt(total / count)) for kind, total, count in kinds if count}

    def rms(self, survey: Survey, predicted: Array) -> float:
        """Return the greater of those, which is what the target is set on."""
        return max(self.rms_by_kind(survey, predicted).values())


LEAST_SQUARES = Loss()
