"""Particles that are each a Gaussian, and the Kalman algebra on all of them at once.

A point particle is lost when a measurement is much sharper than the cloud. A Gaussian one moves to
the measurement instead. The particle is the last axis of every array, which is what numpy is fast on.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array, Cloud, Indices, systematic_indices

# With this power, a hypothesis of weight 1e-6 keeps a few particles in a thousand.
_TEMPERING = 0.3


@dataclass(frozen=True, eq=False)
class Particles:
    """Never changed in place, so that the predictor can go back to an earlier set."""

    weights: Array  # (N,), summing to one
    means: Array  # (d, N)
    covariances: Array  # (d, d, N)
    noise: Array  # (k, N): what each particle believes of the process noise; see noise.py
    slots: Indices  # (N,): the track that each particle stands in for; see tracking/hypotheses.py

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def centres(self) -> Cloud:
        return Cloud._unchecked(self.means.T, self.weights)

    @cached_property
    def covariance(self) -> Array:
        """Of the whole mixture, (d, d)."""
        return self.centres.covariance + self.covariances @ self.weights

    def taken(self, indices: Indices, weights: Array | None = None) -> Particles:
        """The particles at `indices`, with weights in these proportions or else equal ones."""
        means, covariances, noise = (
            np.take(array, indices, axis=-1) for array in (self.means, self.covariances, self.noise)
        )
        weights = np.ones(len(indices)) if weights is None else weights
        return Particles(weights / weights.sum(), means, covariances, noise, self.slots[indices])

    def resampled(
        self, rng: np.random.Generator, count: int | None = None, tempered: bool = False
    ) -> Particles:
        """Copies need no jitter: they part as they draw their own noise, associations and splits.

        `tempered` draws by a root of the weights, which keeps unlikely hypotheses alive at their true weight
        (Liu, Monte Carlo Strategies in Scientific Computing, 2001).
        """
        chances = self.weights**_TEMPERING if tempered else self.weights
        indices = systematic_indices(chances, count or len(self), rng.random())
        return self.taken(indices, self.weights[indices] / chances[indices] if tempered else None)

    def moments(self, chosen: NDArray[np.bool_]) -> tuple[Array, Array]:
        """The mean (d,) and the covariance (d, d) of the `chosen` (N,) particles."""
        weights = self.weights * chosen
        weights /= weights.sum()
        mean = self.means @ weights
        offsets = self.means - mean[:, None]
        return mean, (offsets * weights) @ offsets.T + self.covariances @ weights

    def narrowed(self, limit: float | Array, dimensions: int, rng: np.random.Generator) -> Particles:
        """The same distribution, from Gaussians no wider than `limit` metres on any position axis.

        Each particle is conditioned on a made-up position fix that is drawn from its own Gaussian,
        which moves spread from within the particles to between them.
        """
        axes = range(dimensions)
        if all((self.covariances[axis, axis] <= limit**2).all() for axis in axes):
            return self
        means, covariances = self.means.copy(), self.covariances.copy()
        for axis in axes:
            # Rounding would turn a variance negative that is narrowed to nothing.
            left = np.maximum(limit**2, 1e-9 * covariances[axis, axis])
            variance = np.maximum(covariances[axis, axis], left)
            shift = covariances[axis] * (np.sqrt(variance - left) / variance)
            means += shift * rng.standard_normal(len(self))
            covariances -= shift[:, None] * shift
        return replace(self, means=means, covariances=covariances)

    def sample(self, rng: np.random.Generator) -> Cloud:
        """One point from each particle, adjusted to have the mixture's own mean and covariance.

        An interval's growth in spread can be as small as the sampling error, which would otherwise
        decide how much sensing is asked for.
        """
        points = self.means - self.centres.mean[:, None]
        columns: list[Array] = []
        # Drawing anew is slow. Each component takes a stretch of its own, from another place each time.
        normals = standard_normals(len(points), 2 * len(self))
        for index, start in enumerate(rng.integers(len(self), size=len(points)).tolist()):
            # A Cholesky factor, column by column from the diagonal down. It allows a zero pivot.
            column = self.covariances[index, index:].copy()
            for earlier, factor in enumerate(columns):
                column -= factor[index - earlier] * factor[index - earlier :]
            pivot = column[0]
            column *= (pivot > 1e-12 * self.covariances[index, index]) / np.sqrt(np.maximum(pivot, 1e-300))
            points[index:] += column * normals[index, start : start + len(self)]
            columns.append(column)
        points -= (points @ self.weights)[:, None]
        try:
            drawn = np.linalg.cholesky((points * self.weights) @ points.T)
            points = (np.linalg.cholesky(self.covariance) @ np.linalg.inv(drawn)) @ points
        except np.linalg.LinAlgError:
            pass  # Some component has no spread at all; the plain sample is still right.
        points += self.centres.mean[:, None]
        return Cloud(points.T, self.weights)


@lru_cache(maxsize=4)
def standard_normals(size: int, count: int) -> Array:
    """(size, count): always the same draws, with a mean of zero and, if there are enough, a unit covariance."""
    draws = np.random.default_rng(0).standard_normal((size, count))
    draws -= draws.mean(axis=1, keepdims=True)
    return np.linalg.solve(np.linalg.cholesky(draws @ draws.T / count), draws) if count > size else draws


def joined(parts: Sequence[tuple[float, Particles]]) -> Particles:
    """One set from several, each with its share of the mass."""
    weights = np.concatenate([mass * part.weights for mass, part in parts])
    means, covariances, noise, slots = (
        np.concatenate([getattr(part, name) for _, part in parts], axis=-1)
        for name in ("means", "covariances", "noise", "slots")
    )
    return Particles(weights / weights.sum(), means, covariances, noise, slots)


class Correction:
    """A Kalman update of N Gaussians with `means` (d, N) and `covariances` (d, d, N).

    `slopes` (m, D, N or 1) is the measurement's derivative by position and `residuals` (m, N) the
    innovation, both scaled so that the noise has independent channels with `variances` (m, N or 1).
    """

    def __init__(
        self,
        means: Array,
        covariances: Array,
        slopes: Array,
        residuals: Array,
        variances: Array,
    ) -> None:
        size = slopes.shape[1]
        # One channel after another. Each gain is scaled so that the covariance shrinks by its square.
        self.gains: Array = _along(covariances[:size], slopes)
        scales, innovations = np.empty(residuals.shape), residuals.copy()
        for channel, (slope, gain) in enumerate(zip(slopes, self.gains, strict=True)):
            for earlier in range(channel):
                overlap = _along(self.gains[earlier, :size], slope)
                gain -= self.gains[earlier] * overlap
                innovations[channel] -= overlap * innovations[earlier]
            scales[channel] = 1 / np.sqrt(np.abs(_along(gain[:size], slope)) + variances[channel])
            gain *= scales[channel]
            innovations[channel] *= scales[channel]
        self.means: Array = np.einsum("min,mn->in", self.gains, innovations)
        self.means += means
        # Of the scaled measurement, under each particle. The floor keeps the sum of the weights above zero.
        exponents = np.einsum("mn,mn->n", innovations, innovations)
        exponents *= -0.5
        self.density: Array = np.exp(np.maximum(exponents, -500.0, out=exponents), out=exponents)
        self.density *= math.tau ** (-len(slopes) / 2)
        for scale in scales:
            self.density *= scale


def shrunk(covariances: Array, gains: Array) -> Array:
    """`covariances` (d, d, N) after a `Correction` with these `gains`."""
    taken = np.einsum("min,mjn->ijn", gains, gains)
    return np.subtract(covariances, taken, out=taken)


def _along(rows: Array, slopes: Array) -> Array:
    """For `slopes` (D, N or 1) or (m, D, N or 1): the sum over the first axis of `rows` (D, ..., N) times each."""
    if slopes.shape[-1] == 1:
        return (slopes[..., 0] @ rows.reshape(len(rows), -1)).reshape(slopes.shape[:-2] + rows.shape[1:])
    return np.einsum("i...n,in->...n" if slopes.ndim == 2 else "i...n,min->m...n", rows, slopes)
