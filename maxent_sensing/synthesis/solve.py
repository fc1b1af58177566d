"""Layer 1's entry point."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Cloud, effective_size
from ..errors import InputError
from .metric import Budget, checked_target
from .result import Solution, Synthesis
from .solvers.general import solve_budgets
from .solvers.tilt import TINY

# The solvers work in units of the limit, so one beyond this range would overflow them.
_LEAST_LIMIT, _MOST_LIMIT = 1e-40, 1e100
# A budget binds when the discrepancy reached is at least this share of its limit.
_BINDING_SHARE = 0.98
_UNCERTIFIED = (
    "the solver stopped before proving KL within 1% of the least; kl_lower_bound says how far off it can be"
)


def synthesize(
    prior: Cloud, target: Cloud | ArrayLike, *budgets: Budget, warm_start: Synthesis | None = None
) -> Synthesis:
    """Layer 1: reweights a cloud with the least KL divergence that brings it within every budget of a target.

    A slack budget returns the prior. Unreachable budgets raise nothing: the `Synthesis` is then the closest
    attainable, with `feasible` false.

    Args:
        prior: The particles.
        target: The desired posterior: a cloud, or one point.
        budgets: One or more, each as an argument of its own.
        warm_start: Any earlier result. It saves time when that problem was like this one, and is never trusted.
    """
    target = checked_target(target, prior, "prior")
    if not budgets or not all(isinstance(budget, Budget) for budget in budgets):
        raise InputError("budgets must be one or more Budget(metric, limit), each as an argument of its own")
    if warm_start is not None and not isinstance(warm_start, Synthesis):
        raise InputError(f"warm_start must be a result of synthesize, not {type(warm_start).__name__}")
    limits = [min(max(budget.limit, _LEAST_LIMIT), _MOST_LIMIT) for budget in budgets]
    metrics = [budget.metric for budget in budgets]
    memory = warm_start.memory if warm_start else None
    solution = metrics[0]._solve_alone(prior, target, limits[0], memory) if len(budgets) == 1 else None
    if solution and not solution.provisional:
        return _report(prior, budgets, solution)
    solutions = [*filter(None, [solution]), solve_budgets(prior, target, metrics, limits)]
    bound = max(each.kl_lower_bound for each in solutions)
    results = [_report(prior, budgets, replace(each, kl_lower_bound=bound)) for each in solutions]
    return min(results, key=lambda result: (result.least_budgets, result.kl))


def _report(prior: Cloud, budgets: tuple[Budget, ...], solution: Solution) -> Synthesis:
    weights = solution.weights
    log_likelihood = np.log(np.maximum(weights / np.maximum(prior.weights, TINY), TINY))
    kl = max(float(weights @ log_likelihood), 0.0)
    pairs = [
        (float(value), budget.limit) for value, budget in zip(solution.discrepancies, budgets, strict=True)
    ]
    feasible = all(value <= limit for value, limit in pairs)
    lower_bound = min(max(float(solution.kl_lower_bound), 0.0), kl) if feasible else 0.0
    return Synthesis(
        weights=weights,
        log_likelihood=log_likelihood,
        kl=kl,
        kl_lower_bound=lower_bound,
        ess=effective_size(weights),
        feasible=feasible,
        discrepancies=tuple(value for value, _ in pairs),
        binding=tuple(
            value > limit or (kl > 1e-12 and value >= _BINDING_SHARE * limit) for value, limit in pairs
        ),
        least_budgets=tuple(max(pair) for pair in pairs),
        note=solution.note or (_UNCERTIFIED if feasible and kl > 1.01 * lower_bound + 1e-6 else ""),
        memory=solution.memory,
    )
