"""The solver for any budgets: follow the dual's path until the measured weights are certified."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cloud import Array, Cloud
from ..metric import Metric
from ..result import Solution
from .dual import Dual
from .points import padded, shared_weights
from .terms import Term
from .tilt import MARGIN, divergence, tilt

_STAGES = 400
_LIGHT_STAGES = 50
# How near to the least attainable discrepancy an unreachable budget is taken.
_CLOSENESS = 2e-3
_NOT_CONVEX = (
    "not convex: a weighted sum with W_p for p > 1; the weights are a local optimum, "
    "and the lower bound comes from a convex relaxation"
)
_UNPROVED = (
    "the solver found no weights within the budgets, but stopped before proving that these are the closest"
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


class _Outcome(NamedTuple):
    best: _Candidate
    kl_lower_bound: float
    certified: bool
    """Whether `best` is proved nearly optimal, or nearly the closest to budgets that are proved unreachable."""


@dataclass
class _Bracket:
    """What is known of an optimum."""

    lower: float = 0.0
    upper: float = math.inf

    def narrow(self, lower: float, upper: float) -> None:
        self.lower, self.upper = max(self.lower, lower), min(self.upper, upper)

    def within(self, tolerance: float) -> bool:
        return self.upper * (1 - tolerance) <= self.lower + 1e-10


class _Problem:
    def __init__(self, prior: Array, terms: list[list[Term]]) -> None:
        """`prior` may sum to less than one, and `terms` has a list for each budget."""
        self.log_prior = np.log(prior)
        self.terms = [term for group in terms for term in group]
        self.membership = np.repeat(np.eye(len(terms)), [len(group) for group in terms], axis=0)
        self.powers = np.array([term.power for term in self.terms])
        in_a_sum = np.array([len(group) > 1 for group in terms for _ in group])
        self.concave = in_a_sum & (self.powers > 1)
        self.unchanged = self.measured(self.terms, prior / prior.sum())

    def measured(self, terms: list[Term], weights: Array) -> _Candidate:
        distances = np.array([term.measure(weights) for term in terms])
        return _Candidate(weights, divergence(weights, self.log_prior), distances, self.used(distances).max())

    def used(self, distances: Array) -> Array:
        """The share of each budget that these distances use."""
        return np.array([distances[members > 0].sum() for members in self.membership.T])

    def solve(self, slopes: Array, intercepts: Array) -> _Outcome:
        """Solve the convex problem in which each term counts as intercept + slope * distance**power."""
        coefficients, constants = self.membership * slopes[:, None], intercepts @ self.membership
        lighter = [term.stand_in or term for term in self.terms]
        if (
            lighter != self.terms
            and (outcome := self._follow(lighter, coefficients, constants, _LIGHT_STAGES)).certified
        ):
            return outcome
        return self._follow(self.terms, coefficients, constants, _STAGES)

    # A trial step may overflow; the line search then rejects it.
    @np.errstate(over="ignore", invalid="ignore")
    def _follow(self, terms: list[Term], coefficients: Array, constants: Array, stages: int) -> _Outcome:
        first = np.minimum(self.unchanged.distances**self.powers, [term.steepest for term in terms])
        dual = Dual(self.log_prior, terms, coefficients, constants, max((first @ coefficients).max(), 1))
        tolerance, stride = max(term.tolerance for term in terms), min(term.stride for term in terms)
        best = found = self.unchanged
        kls, shares = _Bracket(), _Bracket()
        for _ in range(stages):
            # The gap is at least the barrier, so precision is wasted until that is small.
            dual.centre(closely=dual.barrier < 3 * tolerance * max(found.kl, dual.multipliers.sum()))
            found = self.measured(terms, dual.weights)
            best = min(best, found, key=lambda candidate: candidate.rank)
            values, minorant = found.distances**self.powers, dual.minorant()
            share = (values @ coefficients + constants).max()
            shares.narrow(minorant.min(), share)
            bound = tilt(self.log_prior, minorant, 1.0, dual.multipliers.sum()).lower_bound(1.0)
            kls.narrow(bound, found.kl if share < 1 else math.inf)
            if kls.within(tolerance) or (shares.lower > 1 and shares.within(max(_CLOSENESS, 4 * tolerance))):
                return _Outcome(best, kls.lower, certified=True)
            if not (dual.refine(values) or dual.follow(stride, shares.upper, found.kl)):
                break
        return _Outcome(best, kls.lower, certified=False)

    def descend(self, best: _Candidate) -> _Candidate:
        """Replace each concave root by its tangent, which overstates it, and solve again until that settles."""
        powers = np.where(self.concave, self.powers, 1.0)
        for _ in range(30):
            at = np.where(self.concave, np.maximum(best.distances, 1e-2), 1.0)
            latest = self.solve(at ** (1 - powers) / powers, at * (1 - 1 / powers)).best
            gained = latest.worst < 0.999 * best.worst if best.worst >= 1 else latest.kl < 0.9995 * best.kl
            best = min(best, latest, key=lambda candidate: candidate.rank)
            if not gained or best is not latest:
                break
        return best


def solve_budgets(
    prior: Cloud, target: Cloud, metrics: Sequence[Metric], limits: Sequence[float]
) -> Solution:
    kept = np.logical_and.reduce([metric._allowed(prior, target) for metric in metrics])
    if not kept.any():
        return Solution(prior.weights, tuple(metric.distance(prior, target) for metric in metrics))
    terms = [metric._terms(prior, kept, target, limit) for metric, limit in zip(metrics, limits, strict=True)]
    problem = _Problem(prior.weights[kept], terms)
    best, lower_bound, note = problem.unchanged, problem.unchanged.kl, ""
    if 1 < best.worst < math.inf:
        # Within its budget a distance is at most 1, so its power understates it: for a sum, a relaxation.
        best, lower_bound, certified = problem.solve(
            np.ones(len(problem.terms)), np.zeros(len(problem.terms))
        )
        if (
            not certified
            and (shared := shared_weights(prior, target)) is not None
            and not shared[~kept].any()
        ):
            # The target's own weights meet any budget, even one too tight for the solver's precision.
            best = min(
                best, problem.measured(problem.terms, shared[kept]), key=lambda candidate: candidate.rank
            )
        if problem.concave.any():
            best, note = problem.descend(best), _NOT_CONVEX
        elif best.worst > 1 and not certified:
            note = _UNPROVED
    return Solution(
        padded(best.weights, kept), tuple(problem.used(best.distances) * limits), lower_bound, note
    )
