"""Several discrepancies under one budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cloud import Array, Cloud
from ...errors import InputError
from ..metric import Metric, number_text, positive_number
from ..result import Solution
from ..solvers.points import Mask
from ..solvers.terms import Term


@dataclass(frozen=True)
class WeightedSum(Metric):
    """Several metrics under one budget. With W_p for p > 1 among them, the problem is not convex.

    Args:
        terms: Pairs of a positive weight and a metric.
    """

    terms: Sequence[tuple[float, Metric]]

    def __post_init__(self) -> None:
        try:
            pairs = [(weight, metric) for weight, metric in self.terms]
        except (TypeError, ValueError):
            pairs = []
        if not pairs or not all(isinstance(metric, Metric) for _, metric in pairs):
            raise InputError("terms must be a list of one or more (weight, metric) pairs")
        flat: list[tuple[float, Metric]] = []
        for weight, metric in pairs:
            weight = positive_number(weight, "each weight in terms")
            inner = metric.terms if isinstance(metric, WeightedSum) else [(1.0, metric)]
            flat += [(weight * factor, part) for factor, part in inner]
        object.__setattr__(self, "terms", tuple(flat))

    def __str__(self) -> str:
        return " + ".join(
            str(metric) if weight == 1 and len(self.terms) > 1 else f"{number_text(weight)}*{metric}"
            for weight, metric in self.terms
        )

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        total, slope = 0.0, np.zeros(len(cloud))
        for weight, metric in self.terms:
            distance, gradient = metric._linearise(cloud, target)
            total += weight * distance
            slope += weight * gradient
        return total, slope

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        return [
            term
            for weight, metric in self.terms
            for term in metric._terms(prior, kept, target, unit / weight)
        ]

    def _allowed(self, prior: Cloud, target: Cloud) -> Mask:
        return np.logical_and.reduce([metric._allowed(prior, target) for _, metric in self.terms])

    def _solve_alone(self, prior: Cloud, target: Cloud, limit: float, memory: object) -> Solution | None:
        (weight, metric), *others = self.terms
        solution = None if others else metric._solve_alone(prior, target, limit / weight, memory)
        return solution and replace(solution, discrepancies=(weight * solution.discrepancies[0],))
