"""The Wasserstein distance: how far mass must be carried to turn the posterior into the target."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..cloud import Array, Cloud
from .metric import Metric, check_size, number_text
from .points import Mask, padded, without_zeros
from .result import Solution
from .terms import Tangents, Term
from .tilt import tilt
from .transport.costs import checked_order, cost_matrix, linearised_root
from .transport.exact import Transport, least_cost
from .transport.line import Lines

MAX_EXACT_PAIRS = 10_000_000


@dataclass(frozen=True)
class Wasserstein(Metric):
    """W_p with Euclidean ground distance, in the units of the points. W2 to one point is the RMS error."""

    p: float = 2

    def __post_init__(self) -> None:
        checked_order(self.p)

    def __str__(self) -> str:
        return f"w{self.p:g}" if self.p in (1, 2) else f"wasserstein(p={number_text(self.p)})"

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        target = without_zeros(target)
        return linearised_root(
            cloud, target, self.p, lambda unit: self._touch(cloud.points, target, unit)(cloud.weights)
        )

    def _touch(self, points: Array, target: Cloud, unit: float) -> Callable[[Array], tuple[float, Array]]:
        if target.dimension == 1 and len(target) > 1:
            return Lines(
                (points - target.mean).T / unit,
                (target.points - target.mean).T / unit,
                target.weights,
                self.p,
            ).touch
        return partial(least_cost, cost_matrix(target.points, points, self.p, unit), target.weights)

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        target, points = without_zeros(target), prior.points[kept]
        return [Transport(cost_matrix(target.points, points, self.p, unit), target.weights, self.p)]

    def _solve_alone(self, prior: Cloud, target: Cloud, limit: float, memory: Any) -> Solution | None:
        if len(target) > 1:
            return None
        support = without_zeros(prior)
        found = tilt(
            np.log(support.weights), cost_matrix(target.points, support.points, self.p, limit)[0], 1.0
        )
        return Solution(
            padded(found.weights, prior.weights > 0),
            (limit * found.cost ** (1 / self.p),),
            found.lower_bound(1.0),
        )
