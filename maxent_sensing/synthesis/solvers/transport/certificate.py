"""What the quick transport solvers have proved so far.

Any plan whose columns sum to the target's masses bounds the distance of its own row sums from above.
Any plane under the transport cost bounds the least KL from below. Neither rests on convergence.
"""

from __future__ import annotations

from typing import NamedTuple

from ....cloud import Array
from ..tilt import MARGIN, divergence, tilt

# The gap between KL and its lower bound, as a share of KL, at which to stop.
TOLERANCE = 0.008


class Plan(NamedTuple):
    weights: Array
    cost: float
    kl: float


class Certificate:
    def __init__(self, log_prior: Array, cheapest: Array, least_cost: float) -> None:
        """`cheapest` are the weights of the plan with the least cost of all."""
        self.log_prior = log_prior
        self.best = Plan(cheapest, least_cost, divergence(cheapest, log_prior))
        self.lower_bound = 0.0
        self._no_room = least_cost > 1 - 2 * MARGIN
        self._over: Plan | None = None
        self._under = self.best

    @property
    def closed(self) -> bool:
        """Whether there is nothing left to gain: the gap is small, or no plan is within the budget."""
        return self._no_room or self.best.kl * (1 - TOLERANCE) <= self.lower_bound + 1e-9

    def add_plan(self, weights: Array, cost: float, multiplier: float) -> Plan:
        """Plans over the budget help too, in a mixture with one under it. `multiplier` prices the cost."""
        plan = Plan(weights, cost, divergence(weights, self.log_prior))

        def priced(candidate: Plan) -> float:
            return candidate.kl + multiplier * candidate.cost

        goal = 1 - MARGIN
        if cost <= 1 - MARGIN / 10:
            self._under = min(self._under, plan, key=priced)
            self.best = min(self.best, plan, key=lambda candidate: candidate.kl)
        else:
            self._over = min(self._over or plan, plan, key=priced)
        if self._over and self._under.cost < goal and (plan is self._over or plan is self._under):
            share = (goal - self._under.cost) / (self._over.cost - self._under.cost)
            mixed = share * self._over.weights + (1 - share) * self._under.weights
            if (kl := divergence(mixed, self.log_prior)) < self.best.kl:
                self.best = Plan(mixed, goal, kl)
        return plan

    def add_plane(self, plane: Array, multiplier: float) -> None:
        """`plane` (N,) must lie under the cost of all weights. `multiplier` is a guess at the best one."""
        self.lower_bound = max(
            self.lower_bound, tilt(self.log_prior, plane, 1.0, multiplier).lower_bound(1.0)
        )
