"""The smoothed dual of Layer 1 for any set of budgets, and Newton's method on it.

The posterior is prior * exp(sum of the terms' potentials), so the unknowns are few: a multiplier per
budget, then each term's variables. The multipliers' sum has a cap, which makes a missed budget a
finite penalty. The same iteration therefore finds the closest weights when there is no solution.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..cloud import Array
from .separable import SeparableTerm, penalised_weights
from .terms import Term
from .tilt import softmax

_NEWTON_STEPS = 60


class Dual:
    """Budget q asks that constants[q] + sum over t of coefficients[t, q] * value of term t be at most 1."""

    def __init__(
        self, log_prior: Array, terms: Sequence[Term], coefficients: Array, constants: Array, excess: float
    ) -> None:
        """`excess` is about how many times the prior exceeds the budgets; it sizes the first multipliers."""
        self.log_prior, self.terms, self.coefficients, self.constants = (
            log_prior,
            terms,
            coefficients,
            constants,
        )
        self.barrier = 0.3
        self.cap = 30 / excess
        multipliers = np.full(len(constants), self.barrier / excess / len(constants))
        prices = coefficients @ multipliers
        self._assemble(multipliers, [term.start(price) for term, price in zip(terms, prices, strict=True)])

    @property
    def multipliers(self) -> Array:
        return self.point[: len(self.constants)]

    def centre(self) -> None:
        """Minimise at the present barrier and cap."""
        for _ in range(_NEWTON_STEPS):
            gradient, hessian = self._derivatives()
            step = _newton_step(hessian, gradient)
            decrement = -float(step @ gradient)
            size = max(1.0, self.multipliers.sum())
            if not self._advance(step, decrement) or decrement < 1e-2 * self.barrier**2 / size + 1e-15 * size:
                return

    def lower_barrier(self, factor: float) -> None:
        """Divide the barrier by `factor`, and follow the tangent of the path of minimisers."""
        barrier, nudge = self.barrier, 1e-4
        gradient, hessian = self._derivatives()
        self.barrier = barrier * (1 - nudge)
        self._move(self.point)
        step = _newton_step(hessian, (self._derivatives()[0] - gradient) * ((1 - 1 / factor) / nudge))
        self.barrier = barrier / factor
        self._move(self.point)
        self._advance(step, 0.0, halvings=4)

    def raise_cap(self, factor: float) -> None:
        """Scale everything together, which keeps the variables centred in their domains."""
        self.cap *= factor
        self.barrier *= factor
        self._move(self.point * factor)

    def refine(self, values: Array) -> bool:
        """Improve each term whose measured value is above what the dual allows for. True if any changed."""
        variables = [
            term.refine(own) if value > allowed else own
            for (term, _, own), value, allowed in zip(
                self._parts(self.point), values, self._allowed, strict=True
            )
        ]
        if sum(map(len, variables)) + len(self.constants) == len(self.point):
            return False
        self._assemble(self.multipliers, variables)
        return True

    def minorant(self) -> Array:
        """Shape (N,): its mean under any weights is at most the largest share of a budget that they use."""
        total = sum(price * term.minorant(price, own) for term, price, own in self._parts(self.point))
        return (total + self.multipliers @ self.constants) / self.multipliers.sum()

    def _assemble(self, multipliers: Array, variables: list[Array]) -> None:
        edges = np.cumsum([len(multipliers), *map(len, variables)])
        self._slices = [slice(*pair) for pair in pairwise(edges)]
        self._move(np.concatenate([multipliers, *variables]))

    def _parts(self, point: Array) -> list[tuple[Term, float, Array]]:
        prices = self.coefficients @ point[: len(self.constants)]
        return list(zip(self.terms, prices, (point[own] for own in self._slices), strict=True))

    def _move(self, point: Array) -> None:
        """Evaluate at `point`. The value is infinite off the domain."""
        self.point, self.value = point, math.inf
        multipliers = self.multipliers
        slacks = np.r_[multipliers, self.cap - multipliers.sum()]
        if not slacks.min() > 0:
            return
        value = multipliers @ (1 - self.constants) - self.barrier * np.log(slacks).sum()
        exponents = self.log_prior.copy()
        parts = self._parts(point)
        for term, price, own in parts:
            potential, penalty = term.evaluate(price, own, self.barrier)
            if penalty == math.inf:
                return
            exponents += potential
            value += penalty
        if separable := [(term, price) for term, price, _ in parts if isinstance(term, SeparableTerm)]:
            self.weights, self._response, log_partition = penalised_weights(exponents, separable)
        else:
            self.weights, log_partition = softmax(exponents)
            self._response = self.weights
        self.value = float(value + log_partition)

    def _derivatives(self) -> tuple[Array, Array]:
        count, size, multipliers = len(self.constants), len(self.point), self.multipliers
        budgets, room = slice(count), self.cap - multipliers.sum()
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        jacobian = np.zeros((size, len(self.weights)))
        gradient[budgets] = 1 - self.constants + self.barrier * (1 / room - 1 / multipliers)
        hessian[budgets, budgets] = self.barrier * (room**-2 + np.diag(multipliers**-2))
        self._allowed = []
        for (term, price, variables), own, row in zip(
            self._parts(self.point), self._slices, self.coefficients, strict=True
        ):
            local = term.differentiate(price, variables, self.barrier, self.weights)
            budget = int(row.argmax())
            factor = row[budget]
            jacobian[budget] += factor * local.jacobian[0]
            jacobian[own] = local.jacobian[1:]
            gradient[budget] += factor * local.gradient[0]
            gradient[own] = local.gradient[1:]
            hessian[budget, budget] += factor**2 * local.hessian[0, 0]
            hessian[budget, own] = hessian[own, budget] = factor * local.hessian[0, 1:]
            hessian[own, own] = local.hessian[1:, 1:]
            self._allowed.append(-local.gradient[0])
        jacobian -= (jacobian @ self._response / self._response.sum())[:, None]
        jacobian *= np.sqrt(self._response)
        return gradient, hessian + jacobian @ jacobian.T

    def _advance(self, step: Array, decrement: float, halvings: int = 50) -> bool:
        """Backtrack along `step` until the value falls enough. False, without moving, if it never does."""
        point, value = self.point, self.value
        rounding = 1e-13 * (1 + abs(value) + self.multipliers.sum())
        for length in 0.5 ** np.arange(halvings):
            self._move(point + length * step)
            if self.value <= value - 0.1 * length * decrement + rounding:
                return True
        self._move(point)
        return False


def _newton_step(hessian: Array, gradient: Array) -> Array:
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    balanced = hessian * scale * scale[:, None]
    np.fill_diagonal(balanced, 1 + 1e-13)
    return -scale * np.linalg.solve(balanced, scale * gradient)
