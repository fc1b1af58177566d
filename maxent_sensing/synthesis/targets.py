"""Desired posteriors: what a budget is measured against."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Array, Cloud, Indices, finite_array
from ..errors import InputError

_SAMPLE = 2048
_BINS = 32
# A hypothesis holds at least this much of the mass, beyond a valley at most this share of its peak.
_LEAST_MASS = 0.03
_VALLEY = 0.65


def point_target(prior: Cloud) -> Cloud:
    """One point at the prior's mean. A W2 budget is then a bound on the RMS error."""
    return Cloud(prior.mean[None])


def hypotheses_target(prior: Cloud, most: int, resolution: float = 0.0) -> Cloud:
    """A point for each of at most `most` modes, with that mode's mass.

    The mean of several modes lies where there is no mass. The cloud is cut at its deepest valleys;
    a part with a spread below `resolution` stays whole.
    """
    if most <= 1 or prior.spread <= resolution:
        return point_target(prior)
    parts = [prior.thinned(_SAMPLE)]
    masses = [1.0]
    cuts = [_deepest_valley(parts[0], 1.0, resolution)]
    while len(parts) < most:
        best = min(range(len(cuts)), key=lambda index: cuts[index][0])
        depth, beyond = cuts[best]
        if depth > _VALLEY:
            break
        part, mass, _ = parts.pop(best), masses.pop(best), cuts.pop(best)
        for side in (beyond, ~beyond):
            parts.append(Cloud(part.points[side], part.weights[side]))
            masses.append(mass * part.weights[side].sum())
            cuts.append(_deepest_valley(parts[-1], masses[-1], resolution))
    if len(parts) == 1:
        return point_target(prior)
    centres = np.array([part.mean for part in parts])
    # With each mass taken from the particles nearest its point, no mass needs to cross between modes.
    return Cloud(centres, np.bincount(nearest(prior.points, centres), prior.weights, len(centres)))


def nearest(points: Array, centres: Array) -> Indices:
    """For each of `points` (N, d), the index of the nearest of `centres` (K, d)."""
    offsets = centres - centres[0]
    return np.argmax(offsets @ (points - centres[0]).T - (offsets**2).sum(axis=1)[:, None] / 2, axis=0)


def _deepest_valley(part: Cloud, mass: float, resolution: float) -> tuple[float, np.ndarray]:
    """Along the two widest axes: the valley's density over its lower peak's, and which points lie beyond it."""
    best = np.inf, np.empty(0, dtype=bool)
    variances, axes = np.linalg.eigh(part.covariance)
    for variance, axis in zip(variances[-2:], axes.T[-2:], strict=True):
        if variance <= max(resolution**2 / part.dimension, 1e-9 * variances[-1]):
            continue
        along = (part.points - part.mean) @ axis
        # Far stragglers would inflate the standard deviation, and blur the modes into one bin.
        bins = np.clip((along / (8 * part.weights @ np.abs(along)) + 0.5) * _BINS, 0, _BINS - 1).astype(
            np.intp
        )
        counts = np.bincount(bins, part.weights, _BINS)
        density = np.convolve(counts, [0.25, 0.5, 0.25], "same")
        peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        below = np.cumsum(counts)
        # The second term is the sampling error, by which a valley may be chance.
        depths = (density + 1.5 * np.sqrt(peaks / part.ess)) / (peaks + 1e-300)
        depths[peaks == 0] = np.inf
        depths[np.minimum(below, 1 - below) * mass < _LEAST_MASS] = np.inf
        cut = int(np.argmin(depths))
        if depths[cut] < best[0]:
            best = depths[cut], bins > cut
    return best


def gaussian_target(mean: ArrayLike, covariance: ArrayLike, count: int | None = None) -> Cloud:
    """`count` evenly spread points (32 per dimension) with exactly this mean and covariance.

    `covariance` is one variance, one per component, or a matrix (which may be flat).
    """
    centre = np.atleast_1d(finite_array(mean, "mean"))
    size = len(centre)
    count = 32 * size if count is None else count
    given = finite_array(covariance, "covariance").ravel()
    if given.size not in (1, size, size**2):
        raise InputError(f"covariance needs 1, {size} or {size**2} numbers, not {given.size}")
    matrix = given.reshape(size, size) if given.size == size**2 else np.eye(size) * given
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError("covariance must be symmetric and positive definite")
    if count <= size:
        raise InputError(f"count must be above the dimension, {size}")
    return Cloud(centre + _standard_points(size, count) @ np.linalg.cholesky(matrix).T)


@cache
def _standard_points(size: int, count: int) -> Array:
    from scipy.special import ndtri
    from scipy.stats.qmc import Halton  # Slow to import, and few users need it.

    points = Cloud(ndtri(Halton(size, scramble=False).random(count + 1)[1:]))
    return (points.points - points.mean) @ np.linalg.inv(np.linalg.cholesky(points.covariance)).T
