"""Layer 1's entry point."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..cloud import Cloud, effective_size
from ..errors import InputError
from .general import solve_budgets
from .metric import Budget, checked_target
from .result import Solution, Synthesis

_TINY = 1e-300
# A budget binds when the discrepancy reached is at least this share of its limit.
_BINDING_SHARE = 0.98


def synthesize(
    prior: Cloud, target: Cloud | ArrayLike, *budgets: Budget, warm_start: Synthesis | None = None
) -> Synthesis:
    """Reweight `prior` with the least KL divergence that brings it within every budget of `target`.

    `target` is a cloud or one point. A slack budget returns the prior. Unreachable budgets raise
    nothing: the result is the closest attainable, with `feasible` false. `warm_start` is any earlier
    result; it saves time when that problem was like this one, and is never trusted.
    """
    target = checked_target(target, prior, "prior")
    if not budgets or not all(isinstance(budget, Budget) for budget in budgets):
        raise InputError("budgets must be one or more Budget(metric, limit), each as an argument of its own")
    if warm_start is not None and not isinstance(warm_start, Synthesis):
        raise InputError(
            f"warm_start must be an earlier result of synthesize, not {type(warm_start).__name__}"
        )
    solution = None
    if len(budgets) == 1:
        memory = warm_start.memory if warm_start else None
        solution = budgets[0].metric._solve_alone(prior, target, budgets[0].limit, memory)
    return _report(prior, budgets, solution or solve_budgets(prior, target, budgets))


def _report(prior: Cloud, budgets: tuple[Budget, ...], solution: Solution) -> Synthesis:
    weights = solution.weights
    log_likelihood = np.log(np.maximum(weights / np.maximum(prior.weights, _TINY), _TINY))
    kl = max(float(weights @ log_likelihood), 0.0)
    pairs = [(value, budget.limit) for value, budget in zip(solution.discrepancies, budgets, strict=True)]
    feasible = all(value <= limit for value, limit in pairs)
    return Synthesis(
        weights=weights,
        log_likelihood=log_likelihood,
        kl=kl,
        kl_lower_bound=min(max(solution.kl_lower_bound, 0.0), kl) if feasible else 0.0,
        ess=effective_size(weights),
        feasible=feasible,
        discrepancies=solution.discrepancies,
        binding=tuple(
            value > limit or (kl > 1e-12 and value >= _BINDING_SHARE * limit) for value, limit in pairs
        ),
        least_budgets=tuple(max(pair) for pair in pairs),
        note=solution.note,
        memory=solution.memory,
    )
