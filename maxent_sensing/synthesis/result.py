"""What Layer 1 answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..cloud import Array


@dataclass(frozen=True, eq=False)
class Synthesis:
    """The least informative posterior that meets the budgets, with its certificate.

    The tuples have one entry per budget, in the order given. Information is in nats.

    Attributes:
        weights: (N,): the posterior's weights on the prior's points.
        log_likelihood: (N,): log(weights / prior weights). Always finite: about -690 where there is no weight.
        kl: KL(posterior || prior).
        kl_lower_bound: No weights that meet the budgets have less KL than this. Zero when they are unreachable.
        ess: The posterior's effective sample size.
        feasible: Whether `weights` meet every budget. If not, they are the closest attainable.
        discrepancies: What `weights` reach: exact, or an upper bound that does not rest on convergence.
        binding: Whether each budget is used up, so that loosening it would save information.
        least_budgets: Limits that would do: a budget's own where it is met, else the least attainable.
        note: Empty, or a caveat: the problem is not convex, or the optimum is less well certified than usual.
        memory: The solver's state, for `warm_start`.
    """

    weights: Array = field(repr=False)
    log_likelihood: Array = field(repr=False)
    kl: float
    kl_lower_bound: float
    ess: float
    feasible: bool
    discrepancies: tuple[float, ...]
    binding: tuple[bool, ...]
    least_budgets: tuple[float, ...]
    note: str = ""
    memory: Any = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, from which `synthesize` makes the full result."""

    weights: Array
    discrepancies: tuple[float, ...]
    kl_lower_bound: float = 0.0
    note: str = ""
    memory: Any = None
    provisional: bool = False
    """Set by a quick solver that fell short, to ask that the general one try too."""
