"""Exact transport between fixed weights."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ....cloud import Array, Cloud, Indices
from .costs import cost_matrix

MAX_EXACT_PAIRS = 5_000_000
_PAIRS_PER_PART = 1_000_000


def least_cost(costs: Array, masses: Array, weights: Array) -> tuple[float, Array]:
    """The cost of the best plan between `masses` (M,) and `weights` (N,), and its tangent plane (N,)."""
    if len(masses) == 1:
        return float(costs[0] @ weights), costs[0]
    import ot  # Slow to import, and the real-time loop never comes this way.

    least, ceiling = math.inf, float(costs.max()) or 1.0
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plan, log = ot.emd(masses, weights, np.minimum(costs / ceiling, 1), numItermax=10**9, log=True)
        if log["result_code"] != 1:
            raise RuntimeError(f"the exact transport solver failed: {log['warning']}")
        if (cost := float(np.vdot(plan, costs))) < least:
            least, offers = cost, log["u"] * ceiling
        # The solver is blind to costs far below the largest, so cut those down and look again.
        if not 0 < least < 1e-8 * ceiling:
            return least, tangent(costs, masses, offers)
        ceiling = 1e6 * least


def cost_in_parts(cloud: Cloud, target: Cloud, p: float, unit: float) -> tuple[float, Array]:
    """For clouds too large to match whole: an upper bound, from matching equal shares of the two."""
    parts = math.ceil(math.sqrt(len(cloud) * len(target) / _PAIRS_PER_PART))
    total, plane = 0.0, np.zeros(len(cloud))
    for (own, weights), (other, masses) in zip(_shares(cloud, parts), _shares(target, parts), strict=True):
        cost, local = least_cost(
            cost_matrix(target.points[other], cloud.points[own], p, unit), masses, weights
        )
        total += cost / parts
        plane[own] = local - cost
    return total, plane + total


def _shares(cloud: Cloud, parts: int) -> Iterator[tuple[Indices, Array]]:
    """Samples of equal mass, dealt like cards from the sorted points so that each resembles the whole."""
    order = np.lexsort(cloud.points.T)
    order = np.concatenate([order[first::parts] for first in range(parts)])
    levels = np.r_[0, cloud.weights[order].cumsum()] * parts
    for part in range(parts):
        weights = np.diff(np.clip(levels, part, part + 1))
        yield order[weights > 0], weights[weights > 0] / weights.sum()


def tangent(costs: Array, masses: Array, offers: Array) -> Array:
    """For any `offers` (M,), a plane (N,) that lies under the transport cost of all weights."""
    return (costs - offers[:, None]).min(axis=0) + offers @ masses
