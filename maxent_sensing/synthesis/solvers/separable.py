"""Terms that are a sum over the particles, which leave one scalar equation for each weight."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ...cloud import Array
from .points import row_blocks
from .terms import Curvature, Term
from .tilt import Tilt, find_multiplier, softmax

_ACCURACY = 1e-6
# A Newton step this small leaves an error of about its square.
_SETTLED = 3e-4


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
    def slopes(self, log_weights: Array, particles: slice) -> tuple[Array, Array]:
        """The derivative in each of these particles' weights, and that one's derivative in the log-weight."""

    def start(self, price: float) -> Array:
        return np.zeros(0)

    def evaluate(self, price: float, variables: Array, barrier: float) -> tuple[Array | float, float]:
        return 0.0, 0.0

    def gradient(self, price: float, variables: Array, barrier: float, weights: Array) -> Array:
        return np.array([-self.measure(weights)])

    def curvature(self, price: float, variables: Array, barrier: float, weights: Array) -> Curvature:
        slopes = self.slopes(self.log_weights, slice(None))[0]
        return Curvature(np.zeros((1, 1)), slopes, np.zeros((0, len(weights))))

    def minorant(self, price: float, variables: Array) -> Array:
        weights = np.exp(self.log_weights)
        slopes = self.slopes(self.log_weights, slice(None))[0]
        return slopes + (self.measure(weights) - weights @ slopes)


def lone_budget(term: SeparableTerm, log_prior: Array) -> Tilt:
    """The answer for this term alone, whose value must be able to reach zero: a search for its price."""

    def evaluate(price: float) -> Tilt:
        weights, response, log_partition = penalised_weights(log_prior, [(term, price)])
        slopes = term.slopes(term.log_weights, slice(None))[0]
        slopes = slopes - response @ slopes / response.sum()
        return Tilt(weights, term.measure(weights), float(response @ slopes**2), price, log_partition)

    return find_multiplier(evaluate, 1.0, 0.5 / min(term.measure(np.exp(log_prior)), term.steepest))


Priced = Sequence[tuple[SeparableTerm, float]]


def penalised_weights(exponents: Array, priced: Priced) -> tuple[Array, Array, float]:
    """The weights w that maximise w @ (exponents - log w) - sum of price * term(w).

    Also returns how fast each weight grows with its exponent, and the maximum.
    """
    first = priced[0][0]
    log_weights, level, low, high = first.log_weights.copy(), first.level, -math.inf, math.inf
    stiffness = np.empty(len(exponents))
    for _ in range(40):
        for block in row_blocks(len(exponents), 8):
            _solve_each(log_weights, stiffness, exponents[block] - level, block, priced)
        weights, log_total = softmax(log_weights.copy())
        response = weights / stiffness
        low, high = (level, high) if log_total > 0 else (low, level)
        step = log_total / response.sum()
        if not low <= level + step <= high:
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


def _solve_each(log_weights: Array, stiffness: Array, goals: Array, block: slice, priced: Priced) -> None:
    """Solve log w + sum of price * slope(w) = goal for a block, and note the left side's derivative.

    That derivative is at least 1, so every residual brackets the root.
    """
    low, high, last = np.full((3, len(goals)), [[-np.inf], [np.inf], [np.inf]])
    for _ in range(80):
        now = log_weights[block]
        residual, derivative = now - goals, np.ones(len(goals))
        for term, price in priced:
            slope, curvature = term.slopes(now, block)
            residual += price * slope
            derivative += price * curvature
        step = residual / derivative
        trial, size = now - step, np.abs(step)
        if size.max() < _SETTLED:
            break
        reach = 1e3 + np.abs(now)
        far = now - np.minimum(np.maximum(residual, -reach), reach)
        low, high = np.maximum(low, np.minimum(now, far)), np.minimum(high, np.maximum(now, far))
        # Newton's method crawls down an exponential, so bisect wherever its steps stop shrinking.
        bisect = (size >= _SETTLED) & ((trial < low) | (trial > high) | (size > 0.7 * last))
        log_weights[block], last = np.where(bisect, (low + high) / 2, trial), size
    log_weights[block], stiffness[block] = trial, derivative
