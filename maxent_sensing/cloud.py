"""Weighted particles, and the one home of log-weights, effective sample size and resampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def finite_array(values: ArrayLike, name: str) -> Array:
    """`values` as floats, or an error that names the argument."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but NaN or infinity was found")
    return array


def checked_weights(weights: ArrayLike, count: int, name: str = "weights") -> Array:
    """`count` non-negative weights, scaled to sum to one."""
    array = finite_array(weights, name)
    if array.shape != (count,):
        raise InputError(f"{name} must have shape ({count},), one per point, not {array.shape}")
    if array.min() < 0:
        raise InputError(f"{name} must not be negative")
    largest = array.max()
    if largest == 0:
        raise InputError(f"{name} must not all be zero")
    array = array / largest
    return array / array.sum()


def normalise(log_weights: Array) -> tuple[Array, float]:
    """Weights that sum to one, and the logarithm of the sum that they had."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    total = weights.sum()
    weights /= total
    return weights, float(top + np.log(total))


def safe_log(weights: Array) -> Array:
    """The logarithm, with minus infinity at zero and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(weights)


def effective_size(weights: Array) -> float:
    """The effective sample size (ESS) of weights that sum to one."""
    return float(1.0 / (weights @ weights))


def summed(indices: Indices, values: Array, count: int = 0) -> Array:
    """The sum of `values` at each index, for at least `count` indices."""
    return np.bincount(indices, values, count).astype(np.float64, copy=False)


def _copies(weights: Array, count: int, offset: float) -> Array:
    cumulative = np.cumsum(weights)
    # An offset right at an end would let rounding add or drop a copy.
    edges = np.ceil(cumulative * (count / cumulative[-1]) - min(max(offset, 1e-9), 1 - 1e-9))
    edges[1:] -= edges[:-1].copy()
    return edges


def systematic_indices(weights: Array, count: int, offset: float) -> Indices:
    """Systematic resampling: `count` indices in order, from one uniform `offset` in [0, 1)."""
    return np.repeat(np.arange(len(weights)), _copies(weights, count, offset).astype(np.intp))


class Cloud:
    """A distribution as weighted points. Treat its `points` and `weights` as read-only.

    Args:
        points: (N, d). A flat array is N points on a line.
        weights: (N,), not negative. They are scaled to sum to one. None: all equal.
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        array = finite_array(points, "points")
        if array.ndim == 1:
            array = array[:, None]
        if array.ndim != 2 or array.size == 0:
            raise InputError(f"points must have shape (N, d) with N and d at least 1, not {array.shape}")
        count = len(array)
        self.points: Array = array
        self.weights: Array = (
            np.full(count, 1 / count) if weights is None else checked_weights(weights, count)
        )

    @classmethod
    def _unchecked(cls, points: Array, weights: Array) -> Cloud:
        """From finite points (N, d) and weights that sum to one, without the time that checking takes."""
        cloud = cls.__new__(cls)
        cloud.points, cloud.weights = points, weights
        return cloud

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"Cloud({len(self)} points in {self.dimension}-D, spread {self.spread:.4g})"

    @property
    def dimension(self) -> int:
        """The number of components, d."""
        return int(self.points.shape[1])

    @cached_property
    def mean(self) -> Array:
        """The weighted mean, (d,)."""
        return self.weights @ self.points

    @cached_property
    def covariance(self) -> Array:
        """The weighted covariance, (d, d)."""
        centred = self.points.T - self.mean[:, None]
        return (centred * self.weights) @ centred.T

    @property
    def spread(self) -> float:
        """The root mean square distance from the mean."""
        return math.sqrt(self.covariance.trace())

    @property
    def ess(self) -> float:
        """The effective sample size."""
        return effective_size(self.weights)

    def select(self, components: Sequence[int]) -> Cloud:
        """The marginal over some of the state's components.

        Args:
            components: Their indices.
        """
        points = self.points.T[list(components)].T
        return (Cloud._unchecked if points.size else Cloud)(points, self.weights)

    def reweighted(self, weights: ArrayLike) -> Cloud:
        """The same points with other weights.

        Args:
            weights: (N,), not negative.
        """
        return Cloud(self.points, weights)

    def thinned(self, count: int) -> Cloud:
        """Fewer points that stand for the same distribution. The result is the same at every call.

        Args:
            count: The most points to keep.
        """
        if len(self) <= count:
            return self
        copies = _copies(self.weights, count, 0.5)
        kept = copies.nonzero()[0]
        return Cloud._unchecked(self.points.T.take(kept, axis=1).T, copies[kept] / count)
