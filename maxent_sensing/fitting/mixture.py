"""The likelihood of a set of sensors: a mixture of Gaussian kernels."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, checked_weights, finite_array, normalise, safe_log
from ..errors import InputError
from .shapes import SHAPES


def point_rows(points: ArrayLike, dimension: int, name: str = "points") -> Array:
    """`points` as shape (N, d). A flat array is N points on a line, or else one point."""
    array = finite_array(points, name)
    if array.ndim < 2:
        array = array.reshape(-1, 1) if dimension == 1 else array.reshape(1, -1)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"{name} must have shape (N, {dimension}), not {np.shape(points)}")
    return array


class Likelihood:
    """A likelihood, up to a constant factor, that can be evaluated anywhere."""

    def log_likelihood(self, points: ArrayLike) -> Array:
        """The logarithm (N,), up to a constant.

        Args:
            points: (N, d): where to evaluate it.
        """
        raise NotImplementedError

    def posterior_weights(self, prior: Cloud) -> Array:
        """The weights (N,) after Bayes' rule with this likelihood. They sum to one.

        Args:
            prior: Any cloud.
        """
        return normalise(safe_log(prior.weights) + self.log_likelihood(prior.points))[0]


class SensorMixture(Likelihood):
    """`L(x) = sum_r mixing_weights[r] exp(-|(x - positions[r]) / bandwidths[r]|^2 / 2)`.

    `positions` has shape (R, d). `bandwidths` are standard deviations in the units of the positions:
    one number for all, (R,) when isotropic, (R, d) when diagonal, or (R, d, d) when full, where each
    matrix is the symmetric root of a covariance. `mixing_weights` (R,) are scaled to sum to one, and
    are equal by default.
    """

    def __init__(
        self, positions: ArrayLike, bandwidths: ArrayLike, mixing_weights: ArrayLike | None = None
    ) -> None:
        self.positions = finite_array(positions, "positions")
        if self.positions.ndim != 2 or self.positions.size == 0:
            raise InputError(f"positions must have shape (R, d), not {self.positions.shape}")
        count, dimension = self.positions.shape
        self.bandwidths = _checked_bandwidths(bandwidths, count, dimension)
        shares = np.ones(count) if mixing_weights is None else mixing_weights
        self.mixing_weights = checked_weights(shares, count, "mixing_weights")

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} {self.shape} sensors in {self.positions.shape[1]}-D)"

    @property
    def shape(self) -> str:
        """Of the bandwidths: isotropic, diagonal or full."""
        return SHAPES[self.bandwidths.ndim - 1]

    @property
    def precisions(self) -> Array:
        """The kernels' inverse covariances. Shape (R, d, d)."""
        if self.shape == "full":
            return np.asarray(np.linalg.inv(self.bandwidths @ self.bandwidths), dtype=np.float64)
        return np.eye(self.positions.shape[1]) / self.bandwidths.reshape(len(self), -1, 1) ** 2

    def log_likelihood(self, points: ArrayLike) -> Array:
        columns = np.ascontiguousarray(point_rows(points, self.positions.shape[1]).T)
        terms = np.empty((len(self), columns.shape[1]))
        for term, position, bandwidth in zip(terms, self.positions, self.bandwidths, strict=True):
            offsets = columns - position[:, None]
            if bandwidth.ndim == 2:
                offsets = np.linalg.inv(bandwidth) @ offsets
            else:
                offsets /= bandwidth.reshape(-1, 1)
            np.einsum("dn,dn->n", offsets, offsets, out=term)
        terms *= -0.5
        terms += safe_log(self.mixing_weights)[:, None]
        return terms[0] if len(self) == 1 else soft_maximum(terms)[0]


def soft_maximum(terms: Array) -> tuple[Array, Array]:
    """The log-sum-exp over the kernels of `terms` (..., R, N), and each one's share. Overwrites `terms`."""
    top = terms.max(-2, keepdims=True)
    terms -= top
    # Shares below this change no sum, and their products would be slow denormal numbers.
    np.maximum(terms, -60.0, out=terms)
    np.exp(terms, out=terms)
    total = terms.sum(-2, keepdims=True)
    terms /= total
    return (top + np.log(total))[..., 0, :], terms


def _checked_bandwidths(bandwidths: ArrayLike, count: int, dimension: int) -> Array:
    array = finite_array(bandwidths, "bandwidths")
    if array.ndim == 0:
        array = np.full(count, array)
    allowed = [(count,), (count, dimension), (count, dimension, dimension)]
    if array.shape not in allowed:
        raise InputError(f"bandwidths must have shape {' or '.join(map(str, allowed))}, not {array.shape}")
    if array.ndim < 3:
        if array.min() <= 0:
            raise InputError("bandwidths must be positive")
    elif (
        np.abs(array - array.swapaxes(1, 2)).max() > 1e-9 * np.abs(array).max()
        or np.linalg.eigvalsh(array).min() <= 0
    ):
        raise InputError("bandwidths must be symmetric, positive definite matrices")
    return array
