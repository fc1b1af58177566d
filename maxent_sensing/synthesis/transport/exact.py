"""Exact transport between fixed weights, and the term that puts transport in the general solver."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ...cloud import Array, Cloud, Indices
from ..terms import Curvature, Term, Touch
from .costs import cost_matrix

MAX_EXACT_PAIRS = 5_000_000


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
    parts = math.ceil(math.sqrt(len(cloud) * len(target) / MAX_EXACT_PAIRS))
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


class Transport(Term):
    """Transport, with a toll per target point as the variables. Each particle takes a soft minimum."""

    tolerance = 2e-3
    stride = 4.0
    kinked = True

    def __init__(self, costs: Array, masses: Array, p: float, touch: Touch) -> None:
        self._costs, self._masses, self.power, self._touch = costs, masses, p, touch

    def measure(self, weights: Array) -> float:
        return float(self._touch(weights)[0] ** (1 / self.power))

    def start(self, price: float) -> Array:
        return -price * self._costs.min(axis=1)

    def evaluate(self, price: float, variables: Array, barrier: float) -> tuple[Array | float, float]:
        shares = self._costs * (-price / barrier)
        shares += (np.log(self._masses) - variables / barrier)[:, None]
        top = shares.max(axis=0)
        shares -= top
        np.exp(np.maximum(shares, -150, out=shares), out=shares)
        total = shares.sum(axis=0)
        shares /= total
        self._shares, self._mean_costs = shares, np.einsum("ji,ji->i", shares, self._costs)
        return barrier * (top + np.log(total)), float(variables @ self._masses)

    def gradient(self, price: float, variables: Array, barrier: float, weights: Array) -> Array:
        return np.r_[-self._mean_costs @ weights, self._masses - self._shares @ weights]

    def curvature(self, price: float, variables: Array, barrier: float, weights: Array) -> Curvature:
        shares, masses = self._shares, self._masses
        deviations = self._costs - self._mean_costs
        pulls = shares * deviations
        rooted = shares * np.sqrt(weights)
        links = rooted @ rooted.T
        np.fill_diagonal(links, 0)
        hessian = np.empty((len(masses) + 1,) * 2)
        hessian[0, 0] = np.einsum("ji,ji->i", pulls, deviations) @ weights
        hessian[0, 1:] = hessian[1:, 0] = pulls @ weights
        hessian[1:, 1:] = np.diag(links.sum(axis=1) + 1e-12 * masses) - links
        return Curvature(hessian / barrier, self._mean_costs, shares)

    def minorant(self, price: float, variables: Array) -> Array:
        rows = (self._costs + variables[:, None] / price).min(axis=0)
        return tangent(self._costs, self._masses, (self._costs - rows).min(axis=1))
