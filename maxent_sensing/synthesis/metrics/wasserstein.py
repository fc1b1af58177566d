"""The Wasserstein distance: how far mass must be carried to turn the posterior into the target."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from ...cloud import Array, Cloud
from ..metric import Metric, check_size, number_text
from ..result import Solution
from ..solvers.points import FEW_POINTS, Mask, padded, without_zeros
from ..solvers.terms import Tangents, Term
from ..solvers.transport.alone import solve_alone
from ..solvers.transport.costs import checked_order, cost_matrix, linearised_root
from ..solvers.transport.exact import MAX_EXACT_PAIRS, cost_in_parts, least_cost
from ..solvers.transport.few import balance
from ..solvers.transport.line import Lines
from ..solvers.transport.term import MAX_JOINT_PAIRS, Transport, joint_size

MAX_PAIRS = 2_000_000_000
MAX_FEW_PAIRS = 20_000_000


@dataclass(frozen=True)
class Wasserstein(Metric):
    """W_p with Euclidean ground distance, in the units of the points. W2 to one point is the RMS error.

    Args:
        p: The order, at least one.
    """

    p: float = 2

    def __post_init__(self) -> None:
        checked_order(self.p)

    def __str__(self) -> str:
        return f"w{self.p:g}" if self.p in (1, 2) else f"wasserstein(p={number_text(self.p)})"

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        target = without_zeros(target)
        return linearised_root(cloud, target, self.p, lambda unit: self._touch(cloud, target, unit))

    def _touch(self, cloud: Cloud, target: Cloud, unit: float) -> tuple[float, Array]:
        """(distance / unit) ** p, or an upper bound on it, and its tangent plane (N,)."""
        if target.dimension == 1 and len(target) > 1:
            return self._line(cloud.points, target, unit).touch(cloud.weights)
        _check_pairs(cloud, target)
        if len(target) > FEW_POINTS and len(cloud) * len(target) > MAX_EXACT_PAIRS:
            return cost_in_parts(cloud, target, self.p, unit)
        costs = cost_matrix(target.points, cloud.points, self.p, unit)
        quick = balance(costs, target.weights, cloud.weights) if 1 < len(target) <= FEW_POINTS else None
        return quick or least_cost(costs, target.weights, cloud.weights)

    def _line(self, points: Array, target: Cloud, unit: float) -> Lines:
        places, targets = ((side - target.mean).T / unit for side in (points, target.points))
        return Lines(places, targets, target.weights, self.p)

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        target, points, weights = without_zeros(target), prior.points[kept], prior.weights[kept]
        size, weights = joint_size(len(prior), len(target)), weights / weights.sum()
        line = self._line(points, target, unit) if target.dimension == 1 else None
        if line and size > MAX_JOINT_PAIRS:
            return [Tangents(line.touch, self.p, weights)]
        check_size(size, MAX_JOINT_PAIRS, f"particles x target points for {self} beside other metrics")
        costs = cost_matrix(target.points, points, self.p, unit)
        touch = line.touch if line else partial(least_cost, costs, target.weights)
        term = Transport(costs[None], target.weights, self.p, touch)
        if len(target) > FEW_POINTS:
            term.stand_in = Tangents(touch, self.p, weights)
        return [term]

    def _solve_alone(self, prior: Cloud, target: Cloud, limit: float, memory: object) -> Solution | None:
        support, target = without_zeros(prior), without_zeros(target)
        _check_pairs(support, target)
        solution = solve_alone(
            support, target, self.p, limit, memory, lambda: self._linearise(support, target)[0]
        )
        if joint_size(len(prior), len(target)) > MAX_JOINT_PAIRS:
            solution = replace(solution, provisional=False)
        # So far from the limit, its p-th power may have left the range of floating point.
        share, extreme = solution.discrepancies[0] / limit, 1e100 ** (1 / max(self.p, 2))
        if share > extreme:
            return self._solve_alone(prior, target, limit * extreme / 2, None)
        if share < 1 / extreme:
            reached = self._linearise(support.reweighted(solution.weights), target)[0]
            solution = replace(solution, discrepancies=(min(reached, limit / extreme),))
        if support is prior:
            return solution
        return replace(solution, weights=padded(solution.weights, prior.weights > 0))


def _check_pairs(cloud: Cloud, target: Cloud) -> None:
    limit = MAX_PAIRS if len(target) > FEW_POINTS else MAX_FEW_PAIRS
    check_size(len(cloud) * len(target), limit, "particles x target points for Wasserstein")
