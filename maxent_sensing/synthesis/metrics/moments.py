"""Budgets on the means of features: moments, or any function of the state."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...cloud import Array, Cloud, finite_array
from ...errors import InputError
from ..metric import Metric, check_size, function_text, load_function
from ..solvers.points import Mask
from ..solvers.terms import AbsoluteMaximum, AbsoluteSum, EuclideanNorm, Term

NAMED_FEATURES = ("mean", "second", "mean+second")
_NORMS: dict[float, Callable[[Array], Term]] = {1: AbsoluteSum, 2: EuclideanNorm, math.inf: AbsoluteMaximum}
MAX_FEATURES = 1_000
MAX_FEATURE_VALUES = 30_000_000


@dataclass(frozen=True)
class Moments(Metric):
    """A norm of the difference between the means of some features.

    Args:
        features: "mean", "second" (the products x_i x_j for i <= j, about the origin), "mean+second", or a function
            from points (n, d) to features (n, k), or its import path.
        norm: 1, 2 or "inf".
    """

    features: str | Callable[[Array], ArrayLike] = "mean"
    norm: float | str = 2

    def __post_init__(self) -> None:
        if self.norm not in (1, 2, math.inf, "inf"):
            raise InputError(f"norm must be 1, 2 or inf, not {self.norm!r}")
        object.__setattr__(self, "norm", float(self.norm))
        if self.features not in NAMED_FEATURES:
            if isinstance(self.features, str) and not {":", "."} & set(self.features):
                raise InputError(
                    f"features must be {', '.join(NAMED_FEATURES)} or a function, not {self.features!r}"
                )
            load_function(self.features, "features")

    def __str__(self) -> str:
        return f"moments(features={function_text(self.features)}, norm={self.norm:g})"

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        offsets = self._offsets(cloud.points, target)
        difference = offsets @ cloud.weights
        distance = float(np.linalg.norm(difference, float(self.norm)))
        direction = difference / (distance or 1) if self.norm == 2 else np.sign(difference)
        if self.norm == math.inf:
            direction *= np.arange(len(direction)) == np.abs(difference).argmax()
        return distance, direction @ offsets

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        return [_NORMS[float(self.norm)](self._offsets(prior.points.compress(kept, axis=0), target) / unit)]

    def _offsets(self, points: Array, target: Cloud) -> Array:
        """Shape (k, N): each point's features, less the target's mean features."""
        centre = target.mean
        count = len(self._features(target.points[:2], centre))
        check_size(count, MAX_FEATURES, "the number of features", "use fewer features or components")
        check_size(count * max(len(points), len(target)), MAX_FEATURE_VALUES, "features x points")
        means = self._features(target.points, centre) @ target.weights
        return self._features(points, centre) - means[:, None]

    def _features(self, points: Array, centre: Array) -> Array:
        """Shape (k, n), up to a constant: leaving out the value at `centre` keeps digits far from the origin."""
        if self.features not in NAMED_FEATURES:
            values = finite_array(load_function(self.features, "features")(points), "the result of features")
            if values.ndim not in (1, 2) or len(values) != len(points) or values.size == 0:
                raise InputError(f"features must return shape ({len(points)}, k), not {values.shape}")
            return np.ascontiguousarray(values.reshape(len(points), -1).T)
        shifts = np.ascontiguousarray((points - centre).T)
        if self.features == "mean":
            return shifts
        check_size(
            len(centre), math.isqrt(2 * MAX_FEATURES), "the dimension for second moments", "select fewer"
        )
        i, j = np.triu_indices(len(centre))
        second = shifts[i] * (shifts[j] + centre[j, None]) + centre[i, None] * shifts[j]
        return second if self.features == "second" else np.vstack([shifts, second])
