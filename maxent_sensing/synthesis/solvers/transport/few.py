"""Transport to a few points, such as one per hypothesis: Newton's method on a small, blurred dual.

This is on the real-time path, so it needs numpy alone. `costs` has shape (M, N), `masses` (M,).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ....cloud import Array
from ..tilt import LOWEST_EXPONENT, Tilt, find_multiplier, tilt
from .certificate import TOLERANCE, Certificate
from .exact import tangent

_STAGES = 24
_STRIDE = 4.0
_NEWTON_STEPS = 30
# How far above the true cost `balance` may answer.
_COST_TOLERANCE = 1e-4

Weigh = Callable[[Array, float], Tilt]
"""The particles' weights, from a plane under the cost and a guess at the multiplier."""


class _Blurred(NamedTuple):
    """Each particle shares its mass among the target points, by their offers less their costs."""

    offers: Array
    blur: float
    log_shares: Array
    shares: Array
    plane: Array
    """Shape (N,), under the transport cost."""
    posterior: Tilt

    @property
    def merit(self) -> tuple[float, float]:
        """The bound on KL, or while that is zero, the bound on the prior's cost."""
        return (
            self.posterior.lower_bound(1.0) if self.posterior.multiplier else -np.inf
        ), self.posterior.cost


class _Annealing(NamedTuple):
    costs: Array
    masses: Array
    weigh: Weigh
    slack: float
    """How roughly each stage may be solved."""

    def stages(self, offers: Array, blur: float, multiplier: float) -> Iterator[_Blurred]:
        """The best offers at a falling blur. The dual is nearly piecewise linear, hence the trust region."""
        for _ in range(_STAGES):
            state, reach = self._blurred(offers, blur, multiplier), 8 * blur
            for _ in range(_NEWTON_STEPS):
                step, gain = self._newton_step(state, reach)
                if gain < self.slack * blur * (blur / max(abs(state.posterior.cost), blur)) ** 2:
                    break
                trial = self._blurred(state.offers + step, blur, state.posterior.multiplier)
                state, reach = (
                    (trial, 3 * reach) if trial.merit > state.merit else (state, abs(step).max() / 3)
                )
            yield state
            offers, blur, multiplier = state.offers, blur / _STRIDE, state.posterior.multiplier

    def first_blur(self, weights: Array) -> float:
        return max(float((self.masses @ self.costs - self.costs.min(axis=0)) @ weights) / 4, 1e-100)

    def _blurred(self, offers: Array, blur: float, multiplier: float) -> _Blurred:
        log_shares = offers[:, None] - self.costs
        top = log_shares.max(axis=0)
        log_shares -= top
        log_shares *= 1 / blur
        shares = np.maximum(log_shares, -100)
        total = np.exp(shares, out=shares).sum(axis=0)
        shares *= 1 / total
        plane = offers @ self.masses - top - blur * np.log(total)
        return _Blurred(offers, blur, log_shares, shares, plane, self.weigh(plane, multiplier))

    def _newton_step(self, state: _Blurred, reach: float) -> tuple[Array, float]:
        """The step for the offers, of at most about `reach`, and about twice the cost that it gains."""
        weights, mean, variance, multiplier, _ = state.posterior
        weighted = state.shares * weights
        received, links = weighted.sum(axis=1), weighted @ state.shares.T
        shortfall = self.masses - received
        hessian = np.diag(received + 1e-12 * self.masses + abs(shortfall) * (state.blur / reach)) - links
        if multiplier > 0 and variance > 0:
            # The weights follow the offers too, except in the direction that the multiplier makes up for.
            coupling = weighted @ (state.plane - mean) / math.sqrt(variance)
            following = links - np.outer(received, received) - np.outer(coupling, coupling)
            hessian += multiplier * state.blur * following
        step = state.blur * np.linalg.solve(hessian, shortfall)
        return step - step @ self.masses, float(step @ shortfall)


def attempts(costs: Array, masses: Array, certificate: Certificate) -> Iterator[float]:
    """Work on `certificate`, yielding an estimate of the least KL after each attempt."""
    log_prior, cheapest = certificate.log_prior, costs.min(axis=1)
    excess, least = costs - cheapest[:, None], float(masses @ cheapest)

    def attempt(base: Array, start: float) -> tuple[float, Array]:
        found, log_scales = _tilted_plan(base, excess, masses, 1 - least, start)
        certificate.add_plan(found.weights, found.cost + least, found.multiplier)
        return found.multiplier, log_scales

    # Where the hypotheses are well apart, each simply keeps the particles nearest to it.
    multiplier, log_scales = attempt(log_prior - 50.0 * (costs > costs.min(axis=0)), 0.0)
    if multiplier > 0:
        offers = cheapest + log_scales / multiplier
        certificate.add_plane(tangent(costs, masses, offers), multiplier)
    yield certificate.best.kl

    annealing = _Annealing(costs, masses, lambda plane, start: tilt(log_prior, plane, 1.0, start), 0.1)
    if multiplier > 0 and certificate.lower_bound > certificate.best.kl / 2:
        blur = min(0.05, 0.25 * certificate.best.kl) / multiplier
    else:
        offers, blur = np.zeros(len(masses)), annealing.first_blur(np.exp(log_prior))
    for state in annealing.stages(offers, blur, multiplier):
        multiplier = state.posterior.multiplier
        certificate.add_plane(tangent(costs, masses, state.offers), multiplier)
        sharp = state.merit[0] > (1 - 4 * TOLERANCE) * certificate.lower_bound
        if sharp and not certificate.closed:
            rows = log_prior - multiplier * state.plane + np.log(state.shares.max(axis=0))
            attempt(state.log_shares + rows + multiplier * excess, multiplier)
        yield certificate.lower_bound if state.blur < 0.1 else certificate.best.kl


def _tilted_plan(base: Array, excess: Array, masses: Array, limit: float, start: float) -> tuple[Tilt, Array]:
    """The plan exp(base - multiplier * excess), scaled to `masses`, that costs `limit`; and the log scales."""
    log_scales = {}

    def evaluate(multiplier: float) -> Tilt:
        plan = excess * -multiplier
        plan += base
        top = plan.max(axis=1)
        plan -= top[:, None]
        totals = np.exp(np.maximum(plan, LOWEST_EXPONENT, out=plan), out=plan).sum(axis=1)
        scales = masses / totals
        log_scales[multiplier] = np.log(scales) - top
        weights = scales @ plan
        plan *= excess
        means = plan.sum(axis=1) / totals
        variance = scales @ np.einsum("ji,ji->j", plan, excess) - masses @ means**2
        return Tilt(weights, float(masses @ means), float(variance), multiplier, 0.0)

    found = find_multiplier(evaluate, limit, start)
    return found, log_scales[found.multiplier]


def balance(costs: Array, masses: Array, weights: Array) -> tuple[float, Array] | None:
    """A little over the least cost for fixed `weights`, and a plane under it; None if that is not proved."""

    def proved(shares: Array, offers: Array) -> tuple[float, Array] | None:
        plane, plan = tangent(costs, masses, offers), shares * weights
        # Target points keep no more than their mass, and what is left over goes to those that lack some.
        received = plan.sum(axis=1)
        kept, lacking = masses / np.maximum(received, masses), np.maximum(masses - received, 0)
        cost = kept @ np.einsum("ji,ji->j", plan, costs)
        cost += lacking @ costs @ ((1 - kept) @ plan) / (lacking.sum() or 1)
        return (float(cost), plane) if cost * (1 - _COST_TOLERANCE) <= plane @ weights else None

    offers, nearest = np.zeros(len(masses)), costs == costs.min(axis=0)
    if found := proved(nearest / nearest.sum(axis=0), offers):
        return found
    annealing = _Annealing(
        costs, masses, lambda plane, _: Tilt(weights, float(plane @ weights), 0, 0, 0), 1e-3
    )
    for state in annealing.stages(offers, annealing.first_blur(weights), 0.0):
        if found := proved(state.shares, state.offers):
            return found
    return None
