"""The exponential tilt: the least informative weights under which a mean cost keeps to a limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...cloud import Array

# Solvers aim this share under a limit, so that rounding in someone else's check cannot put them over.
MARGIN = 1e-7
# Exponents stop here, since exp() and later products are many times slower on subnormal numbers.
LOWEST_EXPONENT = -600.0
# Stands in for a weight of zero under a logarithm or a division.
TINY = 1e-300


class Tilt(NamedTuple):
    weights: Array
    cost: float
    """The mean cost under `weights`."""
    variance: float
    """How fast `cost` falls as the multiplier grows."""
    multiplier: float
    log_partition: float
    """log sum(prior * exp(-multiplier * costs))."""

    def lower_bound(self, limit: float) -> float:
        """By duality, no weights with a mean cost of at most `limit` have less KL."""
        return -self.multiplier * limit - self.log_partition


def softmax(exponents: Array) -> tuple[Array, float]:
    """Like `cloud.normalise`, but in place, and quick on widely spread exponents."""
    top = exponents.max()
    exponents -= top
    weights = np.exp(np.maximum(exponents, LOWEST_EXPONENT, out=exponents), out=exponents)
    total = weights.sum()
    weights *= 1 / total
    return weights, float(top) + math.log(total)


def find_multiplier(evaluate: Callable[[float], Tilt], limit: float, start: float = 0.0) -> Tilt:
    """The tilt whose cost lies just under `limit`, or the untilted one if that is under it.

    The cost must fall to zero as the multiplier grows. Newton's method runs on its reciprocal, which
    is linear in the multiplier for a Gaussian cloud, inside a bracket.
    """
    goal = limit * (1 - MARGIN)
    low, high, multiplier, best = -1.0, math.inf, start, None
    for _ in range(200):
        trial = evaluate(multiplier)
        if trial.cost > (limit if multiplier == 0 else limit * (1 - MARGIN / 10)):
            low = multiplier
        else:
            high, best = multiplier, trial
            if multiplier == 0 or trial.cost >= limit * (1 - 2 * MARGIN):
                break
        if high - low <= 1e-14 * low:
            break
        if trial.variance > 0:
            # The cap keeps one far-flung step from costing a long way back.
            step = (trial.cost / goal - 1) * trial.cost / trial.variance
            multiplier = max(multiplier + min(step, 1e3 / goal), 0.0)
        if not low < multiplier < high:
            if high == math.inf:
                multiplier = max(4 * low, 1 / goal)
            else:
                multiplier = math.sqrt(low) * math.sqrt(high) if low > 0 else high / 16 * (low == 0)
    return best or trial


def tilt(log_prior: Array, costs: Array, limit: float, start: float = 0.0) -> Tilt:
    """Weights proportional to prior * exp(-multiplier * costs), with a mean cost of at most `limit`.

    If even the cheapest particles cost that much, they take all the weight.
    """
    least = float(costs.min())
    if least >= limit - MARGIN * abs(limit):
        weights = softmax(log_prior.copy())[0] if costs.max() <= limit else None
        if weights is None:
            cheapest = costs == least
            weights = np.zeros(len(costs))
            weights[cheapest] = softmax(log_prior[cheapest])[0]
        return Tilt(weights, float(weights @ costs), 0.0, 0.0, 0.0)
    excess = costs - least

    def evaluate(multiplier: float) -> Tilt:
        exponents = excess * -multiplier
        exponents += log_prior
        weights, log_partition = softmax(exponents)
        mean = float(weights @ excess)
        return Tilt(
            weights, mean, float((weights * excess) @ excess) - mean * mean, multiplier, log_partition
        )

    found = find_multiplier(evaluate, limit - least, start)
    return found._replace(
        cost=found.cost + least, log_partition=found.log_partition - found.multiplier * least
    )


def divergence(weights: Array, log_prior: Array) -> float:
    """KL(weights || prior)."""
    return float(weights @ (np.log(np.maximum(weights, TINY)) - log_prior))
