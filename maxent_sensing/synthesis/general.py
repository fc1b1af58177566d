"""The solver for any budgets: follow the dual's path until the measured weights are certified."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cloud import Array, Cloud
from .dual import Dual
from .metric import Budget
from .points import padded
from .result import Solution
from .terms import Term
from .tilt import MARGIN, divergence, tilt

_STAGES = 400
# How near to the least attainable discrepancy an unreachable budget is taken.
_CLOSENESS = 2e-3
_NOT_CONVEX = (
    "not convex: a weighted sum with W_p for p > 1. The weights are a local optimum, "
    "and the lower bound comes from a convex relaxation."
)


@dataclass(frozen=True)
class _Candidate:
    weights: Array
    kl: float
    distances: Array
    """Shape (terms,), as measured."""
    worst: float
    """The largest share of a budget that is used."""

    @property
    def rank(self) -> tuple[float, float]:
        return max(self.worst, 1 - MARGIN / 100), self.kl


class _Problem:
    def __init__(self, prior: Array, terms: list[list[Term]]) -> None:
        """`prior` may sum to less than one, and `terms` has a list for each budget."""
        self.log_prior = np.log(prior)
        self.terms = [term for group in terms for term in group]
        self.membership = np.repeat(np.eye(len(terms)), [len(group) for group in terms], axis=0)
        self.powers = np.array([term.power for term in self.terms])
        in_a_sum = np.array([len(group) > 1 for group in terms for _ in group])
        self.concave = in_a_sum & (self.powers > 1)
        self.unchanged = self._measured(prior / prior.sum())

    def _measured(self, weights: Array) -> _Candidate:
        distances = np.array([term.measure(weights) for term in self.terms])
        return _Candidate(weights, divergence(weights, self.log_prior), distances, self.used(distances).max())

    def used(self, distances: Array) -> Array:
        """The share of each budget that these distances use."""
        return np.array([distances[members > 0].sum() for members in self.membership.T])

    def solve(self, slopes: Array, intercepts: Array) -> tuple[_Candidate, float]:
        """The best weights found, and a bound on KL, with each term as intercept + slope * distance**power."""
        coefficients, constants = self.membership * slopes[:, None], intercepts @ self.membership
        first = np.minimum(self.unchanged.distances**self.powers, [term.steepest for term in self.terms])
        dual = Dual(self.log_prior, self.terms, coefficients, constants, max((first @ coefficients).max(), 1))
        tolerance = max(term.tolerance for term in self.terms)
        stride = min(term.stride for term in self.terms)
        first_barrier, best = dual.barrier, self.unchanged
        lower, least, closest, cheapest = 0.0, 0.0, math.inf, math.inf
        for _ in range(_STAGES):
            dual.centre()
            found = self._measured(dual.weights)
            best = min(best, found, key=lambda candidate: candidate.rank)
            values = found.distances**self.powers
            used = (values @ coefficients + constants).max()
            closest, cheapest = min(closest, used), min(cheapest, found.kl if used < 1 else math.inf)
            minorant = dual.minorant()
            least = max(least, minorant.min())
            if least < 1:
                lower = max(
                    lower, tilt(self.log_prior, minorant, 1.0, dual.multipliers.sum()).lower_bound(1.0)
                )
            certified = cheapest * (1 - tolerance) <= lower + 1e-10
            if certified or (least > 1 and closest <= least * (1 + max(_CLOSENESS, tolerance))):
                break
            if dual.refine(values):
                continue
            if dual.multipliers.sum() > dual.cap / 2 and dual.barrier < 1.5 * first_barrier:
                if dual.multipliers.sum() * closest > 1e9:
                    break
                dual.raise_cap(min(stride, 8))
            elif dual.barrier > 1e-13:
                dual.lower_barrier(stride)
            else:
                break
        return best, lower

    def descend(self, best: _Candidate) -> _Candidate:
        """Replace each concave root by its tangent, which overstates it, and solve again until that settles."""
        latest = best
        for _ in range(30):
            at = np.where(self.concave, np.maximum(latest.distances, 1e-2), 1.0)
            powers = np.where(self.concave, self.powers, 1.0)
            latest = self.solve(at ** (1 - powers) / powers, at * (1 - 1 / powers))[0]
            settled = latest.rank >= (best.rank[0] * (1 if latest.worst < 1 else 0.999), best.kl * 0.999)
            best = min(best, latest, key=lambda candidate: candidate.rank)
            if settled:
                break
        return best


def solve_budgets(prior: Cloud, target: Cloud, budgets: Sequence[Budget]) -> Solution:
    kept = np.logical_and.reduce([budget.metric._allowed(prior, target) for budget in budgets])
    if not kept.any():
        return Solution(prior.weights, tuple(budget.metric.distance(prior, target) for budget in budgets))
    terms = [budget.metric._terms(prior, kept, target, budget.limit) for budget in budgets]
    problem = _Problem(prior.weights[kept], terms)
    best, lower, note = problem.unchanged, problem.unchanged.kl, ""
    if 1 < best.worst < math.inf:
        # Within its budget a distance is at most 1, so its power understates it: for a sum, a relaxation.
        best, lower = problem.solve(np.ones(len(problem.terms)), np.zeros(len(problem.terms)))
        if problem.concave.any():
            best, note = problem.descend(best), _NOT_CONVEX
    used = problem.used(best.distances)
    discrepancies = tuple(float(share * budget.limit) for share, budget in zip(used, budgets, strict=True))
    return Solution(padded(best.weights, kept), discrepancies, lower, note)
