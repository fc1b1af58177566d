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

from ...cloud import Array
from .points import row_blocks
from .separable import SeparableTerm, penalised_weights
from .terms import Term
from .tilt import softmax

_NEWTON_STEPS = 150
_FIRST_BARRIER = 0.3


class Dual:
    """Budget q asks that constants[q] + sum over t of coefficients[t, q] * value of term t be at most 1."""

    def __init__(
        self, log_prior: Array, terms: Sequence[Term], coefficients: Array, constants: Array, excess: float
    ) -> None:
        """`excess` is about how many times the prior exceeds the budgets; it sizes the first multipliers."""
        self.log_prior, self.terms = log_prior, terms
        self.coefficients, self.constants = coefficients, constants
        self.barrier = _FIRST_BARRIER
        self.cap = 30 / excess
        multipliers = np.full(len(constants), self.barrier / excess / len(constants))
        prices = coefficients @ multipliers
        self._assemble(multipliers, [term.start(price) for term, price in zip(terms, prices, strict=True)])

    @property
    def multipliers(self) -> Array:
        return self.point[: len(self.constants)]

    def centre(self, closely: bool) -> None:
        """Minimise at the present barrier and cap: `closely` enough to meet the budgets, or just to go on."""
        # While the trust region binds, a small decrement proves little, and nothing until it stops growing.
        rough, previous = (0.01, 0.0) if self._kinked.any() else (0.3, math.inf)
        reach = 8 * self.barrier
        for _ in range(_NEWTON_STEPS):
            gradient = self._gradient()
            self._hessian = self._curvature() + np.diag(self._kinked * np.abs(gradient) / reach)
            step = _newton_step(self._hessian, gradient)
            decrement, size = -float(step @ gradient), max(1.0, self.multipliers.sum())
            enough = 1e-2 * self.barrier**2 / size if closely else rough * self.barrier
            length = self._advance(step, decrement)
            if not length or decrement < min(enough, previous) + 1e-15 * size:
                return
            reach, previous = max(3 * length**0.5 * min(reach, 100.0), 16 * self.barrier), decrement

    def follow(self, stride: float, share: float, kl: float) -> bool:
        """Go one stage along the path. False at its end.

        If the multipliers press on their cap it rises, and otherwise the barrier falls. `share` is the least
        share of the budgets used so far, and `kl` is the present KL.
        """
        total = self.multipliers.sum()
        if total > self.cap / 2 and self.barrier < max(1.5 * _FIRST_BARRIER, kl / 4):
            self._raise_cap(min(stride, 8))
        else:
            self._lower_barrier(stride)
        # Beyond this ratio of penalty to barrier, rounding errors take over.
        return bool(max(total * share, 1) < 1e11 * self.barrier)

    def _lower_barrier(self, factor: float) -> None:
        """Divide the barrier by `factor`, and follow the tangent of the path of minimisers."""
        barrier, nudge, gradient = self.barrier, 1e-4, self._gradient()
        self.barrier = barrier * (1 - nudge)
        self._move(self.point)
        step = _newton_step(self._hessian, (self._gradient() - gradient) * ((1 - 1 / factor) / nudge))
        self.barrier = barrier / factor
        self._move(self.point)
        self._advance(step, 0.0, halvings=4)

    def _raise_cap(self, factor: float) -> None:
        """Scale everything together, which keeps the variables centred in their domains."""
        self.cap *= factor
        self.barrier *= factor
        self._move(self.point * factor)

    def refine(self, values: Array) -> bool:
        """Improve each term whose measured value is above what the dual allows for. True if any changed."""
        variables = [
            term.refine(own) if value > -term.gradient(price, own, self.barrier, self.weights)[0] else own
            for (term, price, own), value in zip(self._parts(self.point), values, strict=True)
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
        self._kinked = np.repeat([False, *(term.kinked for term in self.terms)], np.diff(edges, prepend=0))
        self._move(np.concatenate([multipliers, *variables]))

    def _parts(self, point: Array) -> list[tuple[Term, float, Array]]:
        prices = self.coefficients @ point[: len(self.constants)]
        return list(zip(self.terms, prices, (point[own] for own in self._slices), strict=True))

    def _move(self, point: Array) -> None:
        """Evaluate at `point`. The value is infinite off the domain."""
        self.point, self.value = point, math.inf
        multipliers = self.multipliers
        slacks = np.append(multipliers, self.cap - multipliers.sum())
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

    def _gradient(self) -> Array:
        multipliers = self.multipliers
        local = [
            term.gradient(price, own, self.barrier, self.weights)
            for term, price, own in self._parts(self.point)
        ]
        budgets = 1 - self.constants + self.barrier * (1 / (self.cap - multipliers.sum()) - 1 / multipliers)
        budgets += np.array([own[0] for own in local]) @ self.coefficients
        return np.concatenate([budgets, *(own[1:] for own in local)])

    def _curvature(self) -> Array:
        multipliers, count = self.multipliers, len(self.constants)
        hessian = np.zeros((len(self.point),) * 2)
        hessian[:count, :count] = self.barrier * (
            (self.cap - multipliers.sum()) ** -2 + np.diag(multipliers**-2)
        )
        rows, moving = [np.zeros((count, len(self.weights)))], list(range(count))
        for (term, price, variables), own, coefficients in zip(
            self._parts(self.point), self._slices, self.coefficients, strict=True
        ):
            local = term.curvature(price, variables, self.barrier, self.weights)
            budget = int(coefficients.argmax())
            factor = coefficients[budget]
            hessian[budget, budget] += factor**2 * local.hessian[0, 0]
            hessian[budget, own] = hessian[own, budget] = factor * local.hessian[0, 1:]
            hessian[own, own] = local.hessian[1:, 1:]
            rows.append(local.rows)
            moving += range(own.start, own.start + len(local.rows))
            if local.price_row is not None:
                rows[0][budget] += factor * local.price_row
        hessian[np.ix_(moving, moving)] += _covariance(rows, self._response)
        return hessian

    def _advance(self, step: Array, decrement: float, halvings: int = 30) -> float:
        """Backtrack along `step` until the value falls enough. Returns the share taken, which may be none."""
        point, value = self.point, self.value
        rounding = 1e-13 * (1 + abs(value) + self.multipliers.sum())
        for length in 0.5 ** np.arange(halvings):
            self._move(point + length * step)
            if self.value <= value - 0.1 * length * decrement + rounding:
                return float(length)
        self._move(point)
        return 0.0


def _covariance(rows: list[Array], weights: Array) -> Array:
    """Of the stacked `rows`, under `weights` that need not sum to one. In blocks, to stay in the cache."""
    means = np.concatenate([part @ weights for part in rows]) / weights.sum()
    total, roots = np.zeros((len(means), len(means))), np.sqrt(weights)
    for particles in row_blocks(len(weights), min(len(means), 64)):
        block = np.vstack([part[:, particles] for part in rows])
        block -= means[:, None]
        block *= roots[particles]
        total += block @ block.T
    return total


def _newton_step(hessian: Array, gradient: Array) -> Array:
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    balanced = hessian * scale * scale[:, None]
    np.fill_diagonal(balanced, 1 + 1e-13)
    return -scale * np.linalg.solve(balanced, scale * gradient)
