"""Particles that are each a Gaussian, and the Kalman algebra on all of them at once.

A point particle is lost when a measurement is much sharper than the cloud. A Gaussian one moves to
the measurement instead. The particle is the last axis of every array, which is what numpy is fast on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..cloud import Array, Cloud, Indices, systematic_indices


@dataclass(frozen=True, eq=False)
class Particles:
    """Never changed in place, so that the predictor can go back to an earlier set."""

    weights: Array  # (N,), summing to one
    means: Array  # (d, N)
    covariances: Array  # (d, d, N)
    noise: Array  # (k, N): what each particle believes of the process noise; see noise.py

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def centres(self) -> Cloud:
        return Cloud(self.means.T, self.weights)

    @cached_property
    def covariance(self) -> Array:
        """Of the whole mixture, (d, d)."""
        return self.centres.covariance + self.covariances @ self.weights

    def taken(self, indices: Indices) -> Particles:
        """The particles at `indices`, equally weighted."""
        arrays = (np.take(array, indices, axis=-1) for array in (self.means, self.covariances, self.noise))
        return Particles(np.full(len(indices), 1 / len(indices)), *arrays)

    def resampled(self, rng: np.random.Generator) -> Particles:
        """Copies need no jitter: they part as they draw their own noise, associations and splits."""
        return self.taken(systematic_indices(self.weights, len(self), rng.random()))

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
            variance = np.maximum(covariances[axis, axis], limit**2)
            shift = covariances[axis] * (np.sqrt(variance - limit**2) / variance)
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
        for index, normal in enumerate(rng.standard_normal(points.shape)):
            # A Cholesky factor, column by column from the diagonal down. It allows a zero pivot.
            column = self.covariances[index, index:].copy()
            for earlier, factor in enumerate(columns):
                column -= factor[index - earlier] * factor[index - earlier :]
            pivot = column[0]
            column *= (pivot > 1e-12 * self.covariances[index, index]) / np.sqrt(np.maximum(pivot, 1e-300))
            points[index:] += column * normal
            columns.append(column)
        points -= (points @ self.weights)[:, None]
        try:
            drawn = np.linalg.cholesky((points * self.weights) @ points.T)
            points = (np.linalg.cholesky(self.covariance) @ np.linalg.inv(drawn)) @ points
        except np.linalg.LinAlgError:
            pass  # Some component has no spread at all; the plain sample is still right.
        points += self.centres.mean[:, None]
        return Cloud(points.T, self.weights)


class Correction:
    """A Kalman update of every particle, worked out but not yet applied.

    `slopes` (m, D, N or 1) is the measurement's derivative by position and `residuals` (m, N) the
    innovation, both scaled so that the noise has independent channels with `variances` (m, N or 1).
    """

    def __init__(self, particles: Particles, slopes: Array, residuals: Array, variances: Array) -> None:
        self._particles = particles
        self._gains: list[Array] = []
        size = slopes.shape[1]
        self.shift = np.zeros_like(particles.means)
        squared, determinant = np.zeros(len(particles)), np.ones(len(particles))
        for slope, residual, variance in zip(slopes, residuals, variances, strict=True):
            gain = _along(particles.covariances[:size], slope)
            for earlier in self._gains:
                gain -= earlier * _along(earlier[:size], slope)
            total = np.maximum(_along(gain[:size], slope), 0) + variance
            scale = 1 / np.sqrt(total)
            gain *= scale
            surprise = (residual - _along(self.shift[:size], slope)) * scale
            self.shift += gain * surprise
            squared += surprise**2
            determinant *= scale
            self._gains.append(gain)
        # Of the scaled measurement, under each particle.
        self.density: Array = (
            np.exp(-0.5 * np.minimum(squared, 1400)) * determinant / (2 * np.pi) ** (len(slopes) / 2)
        )

    def applied(self, chosen: Array, weights: Array) -> Particles:
        """Updates the particles where `chosen` (N,) is one, and leaves those where it is zero."""
        gains = np.array(self._gains) * chosen
        covariances = np.einsum("min,mjn->ijn", gains, gains)
        np.subtract(self._particles.covariances, covariances, out=covariances)
        means = self._particles.means + self.shift * chosen
        return Particles(weights, means, covariances, self._particles.noise)


def _along(rows: Array, slope: Array) -> Array:
    """The sum over the first axis of `rows` (D, ..., N) times `slope` (D, N or 1)."""
    if slope.shape[1] == 1:
        return (slope[:, 0] @ rows.reshape(len(slope), -1)).reshape(rows.shape[1:])
    return np.einsum("i...n,in->...n", rows, slope)
