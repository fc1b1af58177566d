"""The Wasserstein distance: how far mass must be carried to turn the posterior into the target."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cloud import Array, Cloud
from ..errors import InputError
from .metric import Metric, number_text, positive_number
from .result import Solution
from .tilt import tilt


def _costs(points: Array, targets: Array, p: float) -> Array:
    return sum((x - z[:, None]) ** 2 for x, z in zip(points.T, targets.T, strict=True)) ** (p / 2)


@dataclass(frozen=True)
class Wasserstein(Metric):
    """W_p with Euclidean ground distance, in the units of the points. W2 to one point is the RMS error."""

    p: float = 2

    def __post_init__(self) -> None:
        if positive_number(self.p, "p") < 1:
            raise InputError(f"p must be at least 1, not {self.p!r}")

    def __str__(self) -> str:
        return f"w{self.p:g}" if self.p in (1, 2) else f"wasserstein(p={number_text(self.p)})"

    def _distance(self, cloud: Cloud, target: Cloud) -> float:
        costs = _costs(cloud.points, target.points, self.p)
        if len(target) == 1:
            return float(costs[0] @ cloud.weights) ** (1 / self.p)
        import ot

        return float(ot.emd2(target.weights, cloud.weights, costs, numItermax=10**8)) ** (1 / self.p)

    def _solve_alone(self, prior: Cloud, target: Cloud, limit: float, memory: Any) -> Solution | None:
        if len(target) > 1:
            return None
        found = tilt(np.log(prior.weights), _costs(prior.points, target.points, self.p)[0], limit**self.p)
        return Solution(found.weights, (found.cost ** (1 / self.p),), found.lower_bound(limit**self.p))
