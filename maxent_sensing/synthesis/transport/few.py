"""Transport to a few points, such as one per hypothesis: Newton's method on a small, blurred dual.

This is on the real-time path, so it needs numpy alone. `costs` has shape (M, N), `masses` (M,).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...cloud import Array
from ..tilt import LOWEST_EXPONENT, Tilt, find_multiplier, tilt
from .certificate import Certificate
from .exact import tangent

_STAGES = 24
_STRIDE = 4.0
# How far above the true cost `balance` may answer.
_DISTANCE_TOLERANCE = 1e-4
import os

DEBUG = os.environ.get("DEBUG")


class _Blurred(NamedTuple):
    """Each particle shares its mass among the target points, by their offers less their costs."""

    offers: Array
    blur: float
    log_shares: Array
    """Shape (M, N), up to a constant per particle."""
    shares: Array
    plane: Array
    """Shape (N,), under the transport cost."""
    posterior: Tilt

    @property
    def merit(self) -> tuple[float, float]:
        """The bound on KL, or while that is zero, the bound on the prior's cost."""
        tilted = self.posterior.multiplier > 0
        return (self.posterior.lower_bound(1.0) if tilted else -np.inf), self.posterior.cost


Weigh = Callable[[Array, float], Tilt]


def _blurred(
    costs: Array, masses: Array, offers: Array, blur: float, weigh: Weigh, multiplier: float
) -> _Blurred:
    log_shares = offers[:, None] - costs
    top = log_shares.max(axis=0)
    log_shares -= top
    log_shares *= 1 / blur
    shares = np.exp(np.maximum(log_shares, -100))
    total = shares.sum(axis=0)
    shares /= total
    plane = offers @ masses - top - blur * np.log(total)
    return _Blurred(offers, blur, log_shares, shares, plane, weigh(plane, multiplier))


def _anneal(
    costs: Array, masses: Array, offers: Array, blur: float, weigh: Weigh, multiplier: float
) -> Iterator[_Blurred]:
    """The best offers at a falling blur."""
    for _ in range(_STAGES):
        state, reach = _blurred(costs, masses, offers, blur, weigh, multiplier), 8 * blur
        for k in range(30):
            step, gain = _newton_step(state, masses, reach)
            # The first test is for the bound, the second for the plan, which pays for imbalance in full.
            if (
                gain
                < 1e-4
                * min(blur, abs(state.posterior.cost))
                * min(1, blur / abs(state.posterior.cost or 1)) ** 2
            ):
                break
            trial = _blurred(costs, masses, state.offers + step, blur, weigh, state.posterior.multiplier)
            if DEBUG:
                print("   ", k, gain, trial.merit)
            state, reach = (
                (trial, 3 * reach) if trial.merit > state.merit else (state, np.abs(step).max() / 3)
            )
        if DEBUG:
            print("blur", blur, state.posterior.multiplier)
        yield state
        offers, blur, multiplier = state.offers, blur / _STRIDE, state.posterior.multiplier


def _newton_step(state: _Blurred, masses: Array, reach: float) -> tuple[Array, float]:
    """The step for the offers, of at most about `reach`, and about twice the cost that it gains."""
    weights, mean, variance, multiplier, _ = state.posterior
    weighted = state.shares * weights
    received, links = weighted.sum(axis=1), weighted @ state.shares.T
    damping = np.abs(masses - received) / reach + 1e-12 * masses / state.blur
    hessian = (np.diag(received) - links) / state.blur + np.diag(damping)
    if multiplier > 0:
        # The weights follow the offers too, except in the direction that the multiplier makes up for.
        coupling = weighted @ (state.plane - mean)
        hessian += multiplier * (
            links - np.outer(received, received) - np.outer(coupling, coupling / max(variance, 1e-300))
        )
    step = np.linalg.solve(hessian, masses - received)
    return step - step @ masses, float(step @ (masses - received))


def _tilted_plan(base: Array, excess: Array, masses: Array, limit: float, start: float) -> tuple[Tilt, Array]:
    """The plan exp(base - multiplier * excess), scaled to `masses`, that costs `limit`; and the log scales."""
    log_scales = {}

    def evaluate(multiplier: float) -> Tilt:
        plan = excess * -multiplier
        plan += base
        top = plan.max(axis=1)
        plan -= top[:, None]
        np.exp(np.maximum(plan, LOWEST_EXPONENT, out=plan), out=plan)
        totals = plan.sum(axis=1)
        scales = masses / totals
        weights = scales @ plan
        plan *= excess
        means = plan.sum(axis=1) / totals
        log_scales[multiplier] = np.log(scales) - top
        variance = scales @ np.einsum("ji,ji->j", plan, excess) - masses @ means**2
        return Tilt(weights, float(masses @ means), float(variance), multiplier, 0.0)

    found = find_multiplier(evaluate, limit, start)
    return found, log_scales[found.multiplier]


def attempts(costs: Array, masses: Array, certificate: Certificate) -> Iterator[float]:
    """Work on `certificate`, yielding an estimate of the least KL after each attempt."""
    log_prior, cheapest = certificate.log_prior, costs.min(axis=1)
    excess, least = costs - cheapest[:, None], float(masses @ cheapest)

    def attempt(base: Array, start: float) -> tuple[Tilt, Array]:
        found, log_scales = _tilted_plan(base, excess, masses, 1 - least, start)
        certificate.add_plan(found.weights, found.cost + least, found.multiplier)
        return found, log_scales

    # Where the hypotheses are well apart, each simply keeps the particles nearest to it.
    nearest = costs.min(axis=0)
    found, log_scales = attempt(log_prior - 50.0 * (costs > nearest), 0.0)
    multiplier, offers, blur = (
        found.multiplier,
        np.zeros(len(masses)),
        _first_blur(costs, masses, np.exp(log_prior)),
    )
    if multiplier > 0:
        guess = cheapest + log_scales / multiplier
        certificate.add_plane(tangent(costs, masses, guess), multiplier)
        if DEBUG:
            print(certificate.best.kl, certificate.lower_bound)
        if certificate.lower_bound > certificate.best.kl / 2:
            offers, blur = guess, 0.1 / multiplier
    yield certificate.best.kl

    def weigh(plane: Array, start: float) -> Tilt:
        return tilt(log_prior, plane, 1.0, start)

    for state in _anneal(costs, masses, offers, blur, weigh, multiplier):
        multiplier = state.posterior.multiplier
        certificate.add_plane(tangent(costs, masses, state.offers), multiplier)
        if certificate.lower_bound > 0 and not certificate.closed and multiplier * state.blur < 0.3:
            base = state.log_shares + (
                log_prior - multiplier * state.plane + np.log(state.shares.max(axis=0))
            )
            attempt(base + multiplier * excess, multiplier)
        if DEBUG:
            print(certificate.best.kl, certificate.lower_bound)
        yield certificate.lower_bound if state.blur < 0.1 else certificate.best.kl


def _first_blur(costs: Array, masses: Array, weights: Array) -> float:
    return max(float(masses @ costs @ weights - costs.min(axis=0) @ weights) / 4, 1e-300)


def balance(costs: Array, masses: Array, weights: Array) -> tuple[float, Array] | None:
    """A little over the least cost for fixed `weights`, and a plane under it; None if that is not proved."""
    offers = np.zeros(len(masses))
    nearest = costs == costs.min(axis=0)

    def proved(shares: Array, offers: Array) -> tuple[float, Array] | None:
        plane, plan = tangent(costs, masses, offers), shares * weights
        # Target points keep no more than their mass, and what is left over goes to those that lack some.
        received = plan.sum(axis=1)
        kept = masses / np.maximum(received, masses)
        lacking = np.maximum(masses - received, 0)
        cost = kept @ np.einsum("ji,ji->j", plan, costs) + lacking @ costs @ ((1 - kept) @ plan) / (
            lacking.sum() or 1
        )
        return (float(cost), plane) if cost * (1 - _DISTANCE_TOLERANCE) <= plane @ weights else None

    def weigh(plane: Array, _: float) -> Tilt:
        return Tilt(weights, float(plane @ weights), 0.0, 0.0, 0.0)

    if found := proved(nearest / nearest.sum(axis=0), offers):
        return found
    for state in _anneal(costs, masses, offers, _first_blur(costs, masses, weights), weigh, 0.0):
        if found := proved(state.shares, state.offers):
            return found
    return None
