"""Restarts for the fit, from first guesses that are spread over the ideal posterior."""

from __future__ import annotations

import numpy as np

from ..cloud import Array
from ..errors import InputError
from .least_squares import Objective
from .limits import Limits
from .samples import Samples

_RESTARTS_AT_ONCE = 8


def best_restart(
    objective: Objective,
    start: Array | None,
    count: int,
    restarts: int,
    rng: np.random.Generator | None,
    iterations: int,
) -> Array:
    """The best layout (1, R, F) that the restarts reach on a coarse subsample. `start` is one of them."""
    if not isinstance(rng, (np.random.Generator, type(None))):
        raise InputError(f"rng must be a numpy Generator, not {type(rng).__name__}")
    rng, limits = rng or np.random.default_rng(0), objective.limits
    samples = objective.samples.coarse(max(192, 6 * count * (limits.split + len(limits.shape.basis))))
    found = []
    for done in range(0, restarts, _RESTARTS_AT_ONCE):
        layouts = _first_layouts(samples, limits, count, min(restarts - done, _RESTARTS_AT_ONCE), rng)
        if start is not None and not done:
            layouts[-1] = start[0]
        found.append(Objective(samples, limits).minimise(layouts, min(iterations, 20), 1e-2).layout)
    return min(np.concatenate(found)[:, None], key=lambda layout: objective.model(layout).cost[0])


def _first_layouts(
    samples: Samples, limits: Limits, count: int, restarts: int, rng: np.random.Generator
) -> Array:
    """Layouts (T, R, F) in which each kernel covers the samples nearest to it."""
    positions = cluster_centres(samples, count, restarts, rng)
    if limits.origins is not None:
        positions = matched(positions, limits.origins)
    positions = limits.confined(positions)
    cells, squares = _cells(samples, positions)
    variances = (cells * squares).sum(2) / len(samples.centre)
    variances = np.where(variances > 1e-12, variances, 1.0)
    # The paper's spread of the log-bandwidths between restarts.
    variances[1:] *= np.exp(2 * 0.8 * rng.standard_normal((restarts - 1, count)))
    heights = cells @ samples.values + (cells * squares).sum(2) / (2 * variances)
    # Some ideal likelihoods, such as MMD's, level off far out. One wide, low kernel makes such a floor.
    variances[2::3, -1] = 25.0
    heights[2::3, -1] = samples.weights @ samples.values - 2
    return limits.layout(heights, positions, limits.shape.identity / variances[..., None])


def cluster_centres(samples: Samples, count: int, restarts: int, rng: np.random.Generator) -> Array:
    """Positions (T, R, d) from a few rounds of k-means, in the samples' coordinates."""
    positions = _spread_points(samples, count, restarts, rng)
    for _ in range(2):
        cells, _ = _cells(samples, positions)
        positions += cells @ samples.columns.T - cells.sum(2)[..., None] * positions
    return positions


def _squared_distances(samples: Samples, positions: Array) -> Array:
    """(..., d) to (..., n)."""
    offsets = samples.columns - positions[..., None]
    return np.einsum("...dn,...dn->...n", offsets, offsets)


def _cells(samples: Samples, positions: Array) -> tuple[Array, Array]:
    """Each position's distribution over its nearest samples, if it has any, and the squared distances."""
    squares = _squared_distances(samples, positions)
    cells = (squares == squares.min(1, keepdims=True)) * samples.weights
    return cells / (cells.sum(2, keepdims=True) + 1e-200), squares


def _spread_points(samples: Samples, count: int, restarts: int, rng: np.random.Generator) -> Array:
    """The seeding of k-means++: samples (T, R, d), each drawn far from the earlier ones."""
    positions = np.empty((restarts, count, len(samples.centre)))
    nearest = np.full((restarts, len(samples)), 1e30)
    for index in range(count):
        cumulative = np.cumsum(samples.weights * nearest, axis=1)
        drawn = (cumulative < rng.random((restarts, 1)) * cumulative[:, -1:]).sum(1)
        positions[:, index] = samples.columns.T[drawn]
        nearest = np.minimum(nearest, _squared_distances(samples, positions[:, index]))
    return positions


def matched(positions: Array, origins: Array) -> Array:
    """Each restart's positions, in the order that takes the least travel from `origins`."""
    from scipy.optimize import linear_sum_assignment

    travel = ((origins[:, None] - positions[:, None]) ** 2).sum(-1)
    return np.array(
        [each[linear_sum_assignment(cost)[1]] for each, cost in zip(positions, travel, strict=True)]
    )
