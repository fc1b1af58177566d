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

from ..cloud import Array


class Derivatives(NamedTuple):
    """With respect to a term's price, then its k variables."""

    jacobian: Array
    """Shape (1 + k, N): of the potential."""
    gradient: Array
    """Shape (1 + k,): of weights @ potential + penalty."""
    hessian: Array
    """Shape (1 + k, 1 + k): of the same."""


class Term(ABC):
    """One discrepancy on fixed particles, in units of its budget."""

    power = 1.0
    """The discrepancy to this power is convex in the weights, and is what the price is paid on."""
    tolerance = 1e-6
    """The gap between KL and its lower bound, as a share of KL, that is worth reaching."""
    stride = 20.0
    """The factor by which the barrier can fall in one stage."""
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
    def differentiate(self, price: float, variables: Array, barrier: float, weights: Array) -> Derivatives:
        """Called after `evaluate` at the same point."""

    @abstractmethod
    def minorant(self, price: float, variables: Array) -> Array:
        """Shape (N,): w @ minorant <= discrepancy(w) ** power for all weights w."""

    def refine(self, variables: Array) -> Array:
        """Make an approximate term accurate at the weights measured last, which may add variables."""
        return variables


class FeatureTerm(Term):
    """A function of the means of `features`, shape (k, N). The variables are their coefficients."""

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
        return -variables @ self.features, -barrier * float(np.log(slacks).sum())

    def differentiate(self, price: float, variables: Array, barrier: float, weights: Array) -> Derivatives:
        gradient, hessian = self._barrier_derivatives(price, variables)
        jacobian = np.zeros((1 + len(variables), len(weights)))
        np.negative(self.features, out=jacobian[1:])
        return Derivatives(jacobian, barrier * gradient + jacobian @ weights, barrier * hessian)

    def minorant(self, price: float, variables: Array) -> Array:
        return variables / price @ self.features


class EuclideanNorm(FeatureTerm):
    """The 2-norm of the features' means. The coefficients lie in a ball."""

    def measure(self, weights: Array) -> float:
        return float(np.linalg.norm(self.features @ weights))

    def _slacks(self, price: float, variables: Array) -> Array:
        length = np.linalg.norm(variables)
        return np.array([price - length, price + length])

    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        slack = self._slacks(price, variables).prod()
        gradient = np.r_[-price, variables] * (2 / slack)
        return gradient, np.outer(gradient, gradient) + np.diag(np.r_[-2, np.full(len(variables), 2)] / slack)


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


class Maximum(FeatureTerm):
    """The largest of the features' means, or zero. The coefficients lie in a simplex."""

    def measure(self, weights: Array) -> float:
        return max(float((self.features @ weights).max()), 0.0)

    def start(self, price: float) -> Array:
        return np.full(len(self.features), price / (len(self.features) + 1))

    def _slacks(self, price: float, variables: Array) -> Array:
        return np.r_[price - variables.sum(), variables]

    def _barrier_derivatives(self, price: float, variables: Array) -> tuple[Array, Array]:
        face = np.r_[-1, np.ones(len(variables))] / (price - variables.sum())
        own = np.r_[0, 1 / variables]
        return face - own, np.outer(face, face) + np.diag(own**2)


class Tangents(Maximum):
    """A convex function known only through its tangent planes, which are gathered as they are needed.

    `touch(weights)` gives the function's value there, the discrepancy to `power`, and the tangent (N,).
    """

    tolerance = 4e-3
    stride = 3.0

    def __init__(self, touch: Callable[[Array], tuple[float, Array]], power: float, weights: Array) -> None:
        self._touch, self.power = touch, power
        self._tangent = touch(weights)[1]
        super().__init__(self._tangent[None])

    def measure(self, weights: Array) -> float:
        value, self._tangent = self._touch(weights)
        return float(value ** (1 / self.power))

    def refine(self, variables: Array) -> Array:
        self.features = np.vstack([self.features, self._tangent])
        share = 0.25 / len(self.features)
        return np.r_[variables * (1 - share), variables.sum() * share]
