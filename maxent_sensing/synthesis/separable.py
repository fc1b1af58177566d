"""Terms that are a sum over the particles, which leave one scalar equation for each weight."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..cloud import Array, Indices
from .terms import Derivatives, Term
from .tilt import softmax

_ACCURACY = 1e-6


class SeparableTerm(Term):
    """A sum of convex functions of single weights. It needs no variables: the weights answer its price."""

    # Any price at all empties the particles that make such a sum huge.
    steepest = 10.0

    def __init__(self, log_weights: Array) -> None:
        self.log_weights = log_weights
        """Where `penalised_weights` ended last, and starts next."""
        self.level = 0.0
        """The multiplier that made those weights sum to one."""

    @abstractmethod
    def slopes(self, log_weights: Array, particles: Indices | slice) -> tuple[Array, Array]:
        """The derivative in each of these particles' weights, and that one's derivative in the log-weight."""

    def start(self, price: float) -> Array:
        return np.zeros(0)

    def evaluate(self, price: float, variables: Array, barrier: float) -> tuple[Array | float, float]:
        return 0.0, 0.0

    def differentiate(self, price: float, variables: Array, barrier: float, weights: Array) -> Derivatives:
        slopes = self.slopes(self.log_weights, slice(None))[0]
        return Derivatives(-slopes[None], np.array([-self.measure(weights)]), np.zeros((1, 1)))

    def minorant(self, price: float, variables: Array) -> Array:
        weights = np.exp(self.log_weights)
        slopes = self.slopes(self.log_weights, slice(None))[0]
        return slopes + (self.measure(weights) - weights @ slopes)


Priced = Sequence[tuple[SeparableTerm, float]]


def penalised_weights(exponents: Array, priced: Priced) -> tuple[Array, Array, float]:
    """The weights w that maximise w @ (exponents - log w) - sum of price * term(w).

    Also returns how fast each weight grows with its exponent, and the maximum.
    """
    first = priced[0][0]
    log_weights, level, low, high = first.log_weights.copy(), first.level, -math.inf, math.inf
    for _ in range(100):
        stiffness = _solve_each(log_weights, exponents - level, priced)
        weights, log_total = softmax(log_weights.copy())
        response = weights / stiffness
        low, high = (level, high) if log_total > 0 else (low, level)
        step = log_total / response.sum()
        if abs(log_total) > _ACCURACY and not low < level + step < high:
            step = (low + high) / 2 - level
        level += step
        log_weights -= np.clip(step / stiffness, -30, 30)
        if abs(log_total) <= _ACCURACY:
            break
    weights, log_total = softmax(log_weights.copy())
    log_weights -= log_total
    for term, _ in priced:
        term.log_weights, term.level = log_weights, level
    paid = sum(price * term.measure(weights) for term, price in priced)
    return weights, response, float(weights @ (exponents - log_weights) - paid)


def _solve_each(log_weights: Array, goals: Array, priced: Priced) -> Array:
    """Solve log w + sum of price * slope(w) = goal in place, and return the left side's derivative.

    That derivative is at least 1, so every residual brackets the root.
    """
    stiffness = np.empty(len(goals))
    everyone = np.arange(len(goals))
    active: Indices | slice = slice(None)
    low, high, last = -np.inf, np.inf, np.inf
    for _ in range(200):
        now = log_weights[active]
        residual, derivative = now - goals[active], 1.0
        for term, price in priced:
            slope, curvature = term.slopes(now, active)
            residual += price * slope
            derivative = derivative + price * curvature
        stiffness[active] = derivative
        step = residual / derivative
        size = np.abs(step)
        if size.max() < math.sqrt(_ACCURACY) / 10:
            log_weights[active] = now - step
            break
        far = now - np.clip(residual, -1e3 - np.abs(now), 1e3 + np.abs(now))
        low, high = np.maximum(low, np.minimum(now, far)), np.minimum(high, np.maximum(now, far))
        trial = now - step
        # Newton's method crawls down an exponential, so bisect wherever its steps stop shrinking.
        unsettled = size >= math.sqrt(_ACCURACY) / 10
        bisect = unsettled & ((trial < low) | (trial > high) | (size > 0.7 * last))
        log_weights[active] = np.where(bisect, (low + high) / 2, trial)
        last = size
        if 2 * np.count_nonzero(unsettled) < len(size):
            active, low, high, last = (
                everyone[active][unsettled],
                low[unsettled],
                high[unsettled],
                size[unsettled],
            )
    return stiffness
