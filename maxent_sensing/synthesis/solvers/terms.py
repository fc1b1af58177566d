"""How a discrepancy enters the dual problem.

Every convex discrepancy is a maximum of linear functions of the weights. A term's variables choose
one of them, already multiplied by the term's price. A barrier keeps the variables in their domain.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...cloud import Array

Touch = Callable[[Array], tuple[float, Array]]
"""From weights to a convex function's value there, and its tangent plane (N,)."""


class Curvature(NamedTuple):
    """What a term adds to the Hessian, in its price and then its k variables."""

    hessian: Array
    """Shape (1 + k, 1 + k): of weights @ potential + penalty, with the weights held fixed."""
    price_row: Array | None
    """Shape (N,): how fast each log-weight falls with the price, if it does."""
    rows: Array
    """Shape (at most k, N): the same for the first variables. The others do not move the weights."""


class Term(ABC):
    """One discrepancy on fixed particles, in units of its budget."""

    power = 1.0
    """The discrepancy to this power is convex in the weights, and is what the price is paid on."""
    tolerance = 1e-4
    """The gap between KL and its lower bound, as a share of KL, that is worth reaching."""
    stride = 30.0
    """The factor by which the barrier can fall in one stage."""
    kinked = False
    """Whether the dual is nearly piecewise linear in the variables, so that steps need a trust region."""
    stand_in: Term | None = None
    """A lighter term for the same discrepancy, which is enough unless the budget is tight."""
    steepest = math.inf
    """The largest value that says anything about the size of the right price."""

    @abstractmethod
    def measure(self, weights: Array) -> float:
        """The discrepancy of `weights`, or an upper bound on it."""

    @abstractmethod
    def start(self, price: float) -> Array:
        """Variables well inside the domain."""

    @abstractmethod
    def evaluate(self, price: float, variables: Array, barrier: float) -> tuple[Array | float, float]:
        """The potential (N,), which adds to the log-likelihood, and a penalty, infinite off the domain."""

    @abstractmethod
    def gradient(self, price: float, variables: Array, barrier: float, weights: Array) -> Array:
        """Shape (1 + k,): of weights @ potential + penalty. Called after `evaluate` at the same point."""

    @abstractmethod
    def curvature(self, price: float, variables: Array, barrier: float, weights: Array) -> Curvature:
        """Called after `evaluate` at the same point."""

    @abstractmethod
    def minorant(self, price: float, variables: Array) -> Array:
        """Shape (N,): w @ minorant <= discrepancy(w) ** power for all weights w."""

    def refine(self, variables: Array) -> Array:
        """Make an approximate term accurate at the weights measured last, which may add variables."""
        return variables


class FeatureTerm(Term):
    """A function of the means of `features`, shape (k, N). The first variables are their coefficients."""

    def __init__(self, features: Array) -> None:
        self.features = features

    @abstractmethod
    def _slacks(self, price: float, variables: Array) -> Array:
        """Positive inside the domain."""

    @abstractmethod
    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of -sum(log(slacks))."""

    def start(self, price: float) -> Array:
        return np.zeros(len(self.features))

    def evaluate(self, price: float, variables: Array, barrier: float) -> tuple[Array | float, float]:
        slacks = self._slacks(price, variables)
        if slacks.min() <= 0:
            return 0.0, math.inf
        return -variables[: len(self.features)] @ self.features, -barrier * float(np.log(slacks).sum())

    def gradient(self, price: float, variables: Array, barrier: float, weights: Array) -> Array:
        gradient = barrier * self._barrier_derivatives(price, variables)[0]
        gradient[1 : 1 + len(self.features)] -= self.features @ weights
        return gradient

    def curvature(self, price: float, variables: Array, barrier: float, weights: Array) -> Curvature:
        return Curvature(barrier * self._barrier_derivatives(price, variables)[1], None, self.features)

    def minorant(self, price: float, variables: Array) -> Array:
        return variables[: len(self.features)] / price @ self.features


class EuclideanNorm(FeatureTerm):
    """The 2-norm of the features' means. The coefficients lie in a ball."""

    def measure(self, weights: Array) -> float:
        return float(np.linalg.norm(self.features @ weights))

    def _slacks(self, price: float, variables: Array) -> Array:
        length = np.linalg.norm(variables)
        return np.array([price - length, price + length])

    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        slack = self._slacks(price, variables).prod()
        gradient = np.append(-price, variables) * (2 / slack)
        return gradient, np.outer(gradient, gradient) + np.diag(
            np.append(-2, np.full(len(variables), 2)) / slack
        )


class AbsoluteSum(FeatureTerm):
    """The 1-norm of the features' means. The coefficients lie in a box."""

    def measure(self, weights: Array) -> float:
        return float(np.abs(self.features @ weights).sum())

    def _slacks(self, price: float, variables: Array) -> Array:
        return np.array([price - variables, price + variables])

    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        upper, lower = 1 / self._slacks(price, variables)
        curvature = upper**2 + lower**2
        hessian = np.diag(np.r_[curvature.sum(), curvature])
        hessian[0, 1:] = hessian[1:, 0] = lower**2 - upper**2
        return np.r_[-(upper + lower).sum(), upper - lower], hessian


class AbsoluteMaximum(FeatureTerm):
    """The infinity norm of the features' means. Each coefficient has a bound; the bounds share the price."""

    def measure(self, weights: Array) -> float:
        return float(np.abs(self.features @ weights).max())

    def start(self, price: float) -> Array:
        return np.repeat([0, price / (len(self.features) + 1)], len(self.features))

    def _slacks(self, price: float, variables: Array) -> Array:
        coefficients, bounds = variables.reshape(2, -1)
        return np.concatenate([[price - bounds.sum()], bounds - coefficients, bounds + coefficients])

    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        count, inverse = len(self.features), 1 / self._slacks(price, variables)
        upper, lower = inverse[1:].reshape(2, -1)
        face = np.repeat([-inverse[0], 0, inverse[0]], [1, count, count])
        hessian = np.outer(face, face)
        hessian[1:, 1:] += np.diag(np.tile(upper**2 + lower**2, 2))
        hessian[1:, 1:] += np.diag(lower**2 - upper**2, count) + np.diag(lower**2 - upper**2, -count)
        return face + np.concatenate([[0], upper - lower, -upper - lower]), hessian


class Tangents(FeatureTerm):
    """A convex function known only through its tangent planes, which are gathered as they are needed.

    The function is the discrepancy to `power`. The planes' coefficients lie in a simplex.
    """

    tolerance = 4e-3
    stride = 3.0

    def __init__(self, touch: Touch, power: float, weights: Array) -> None:
        self._touch, self.power = touch, power
        self._tangent = touch(weights)[1]
        super().__init__(self._tangent[None])

    def measure(self, weights: Array) -> float:
        value, self._tangent = self._touch(weights)
        return float(value ** (1 / self.power))

    def start(self, price: float) -> Array:
        return np.full(len(self.features), price / (len(self.features) + 1))

    def refine(self, variables: Array) -> Array:
        self.features = np.vstack([self.features, self._tangent])
        share = 0.25 / len(self.features)
        return np.append(variables * (1 - share), variables.sum() * share)

    def _slacks(self, price: float, variables: Array) -> Array:
        return np.append(variables, price - variables.sum())

    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        face = np.append(-1, np.ones(len(variables))) / (price - variables.sum())
        own = np.append(0, 1 / variables)
        return face - own, np.outer(face, face) + np.diag(own**2)
