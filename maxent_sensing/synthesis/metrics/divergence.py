"""f-divergences, D_f(w || v) = sum v f(w / v), between the posterior w and the target v."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...cloud import Array, Cloud
from ...errors import InputError
from ..metric import Metric, check_size, number_text, positive_number
from ..result import Solution
from ..solvers.points import (
    Mask,
    distinct_points,
    group_sums,
    row_blocks,
    shared_weights,
    split_among_duplicates,
    squared_distances,
    without_zeros,
)
from ..solvers.separable import SeparableTerm, lone_budget
from ..solvers.terms import Term
from ..solvers.tilt import LOWEST_EXPONENT, TINY

# f(0) for each kind: the cost of target mass where the posterior has none.
KINDS = {"kl": 0.0, "reverse_kl": math.inf, "chi2": 1.0, "js": math.log(2) / 2}
MAX_SMOOTHING_PAIRS = 1_000_000_000


@dataclass(frozen=True)
class FDivergence(Metric):
    """An f-divergence of the posterior's weights w from the target's v.

    If the target's points are all among the cloud's, the weights are compared as they are. Otherwise each target point
    shares its mass among the cloud's points by a Gaussian kernel.

    Args:
        kind: "kl" for KL(w || v), "reverse_kl" for KL(v || w), "chi2" for Pearson's, or "js" for Jensen-Shannon.
        bandwidth: That kernel's standard deviation. None: by Scott's rule.
    """

    kind: str = "chi2"
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise InputError(f"kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if self.bandwidth is not None:
            positive_number(self.bandwidth, "bandwidth")

    def __str__(self) -> str:
        return (
            self.kind if self.bandwidth is None else f"{self.kind}(bandwidth={number_text(self.bandwidth)})"
        )

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        term = self._term(cloud, np.ones(len(cloud), dtype=bool), target, 1.0)
        return term.measure(cloud.weights), term.slopes(term.log_weights, slice(None))[0]

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        return [self._term(prior, kept, target, unit)]

    def _allowed(self, prior: Cloud, target: Cloud) -> Mask:
        shared = shared_weights(prior, target) if self.kind in ("kl", "chi2") else None
        return (prior.weights > 0) & (True if shared is None else shared > 0)

    def _solve_alone(self, prior: Cloud, target: Cloud, limit: float, memory: object) -> Solution | None:
        kept = self._allowed(prior, target)
        if not kept.all():
            return None
        term = self._term(prior, kept, target, limit)
        if (share := term.measure(prior.weights)) <= 1:
            return Solution(prior.weights, (share * limit,))
        found = lone_budget(term, np.log(prior.weights))
        return Solution(found.weights, (found.cost * limit,), found.lower_bound(1.0))

    def _term(self, cloud: Cloud, kept: Mask, target: Cloud, unit: float) -> _Divergence:
        shared = shared_weights(cloud, target)
        if shared is None:
            reference = _smoothed(cloud.points[kept], cloud.weights[kept], target, self.bandwidth)
            missing = 0.0
        else:
            reference, missing = shared[kept], float(shared[~kept].sum())
        return _Divergence(self.kind, cloud.weights[kept], reference, missing, unit)


def _smoothed(points: Array, weights: Array, target: Cloud, bandwidth: float | None) -> Array:
    """The target's mass moved onto `points`. `weights` only settle the shares of duplicates."""
    check_size(len(points) * len(target), MAX_SMOOTHING_PAIRS, "particles x target points for smoothing")
    places, labels = distinct_points(points)
    sources, source_labels = distinct_points(target.points)
    target = without_zeros(Cloud(sources, group_sums(source_labels, target.weights)))
    if bandwidth is None:
        sample = target if len(target) > 1 else Cloud(places)
        bandwidth = sample.spread / math.sqrt(sample.dimension) * sample.ess ** (-1 / (sample.dimension + 4))
    masses = np.zeros(len(places))
    for rows in row_blocks(len(target), len(places)):
        squares = squared_distances(target.points[rows], places)
        squares -= squares.min(axis=1, keepdims=True)
        kernel = np.exp(np.maximum(squares / (-2 * bandwidth**2 or -1), LOWEST_EXPONENT / 3))
        masses += target.weights[rows] / kernel.sum(axis=1) @ kernel
    return split_among_duplicates(masses, labels, weights)


class _Divergence(SeparableTerm):
    def __init__(self, kind: str, weights: Array, reference: Array, missing: float, unit: float) -> None:
        """`missing` is the target's mass on particles that can have no weight."""
        super().__init__(np.log(np.maximum(weights, TINY)))
        self._kind, self._reference, self._unit = kind, reference, unit
        self._log_reference = np.log(np.maximum(reference, TINY))
        self._absent = np.flatnonzero(reference == 0)
        self._log_reference[self._absent] = -1e6 if kind in ("reverse_kl", "js") else math.log(TINY)
        self._constant = missing * KINDS[kind] if missing else 0.0

    def measure(self, weights: Array) -> float:
        reference = self._reference
        if self._kind in ("kl", "chi2") and weights[self._absent].any():
            return math.inf
        if self._kind == "chi2":
            total = (np.square(weights - reference) / np.maximum(reference, TINY)).sum()
        elif self._kind == "js":
            middle = (weights + reference) / 2
            total = (_relative_entropy(weights, middle) + _relative_entropy(reference, middle)) / 2
        elif self._kind == "kl":
            total = _relative_entropy(weights, reference)
        else:
            total = math.inf if reference[weights == 0].any() else _relative_entropy(reference, weights)
        return max(float(total) + self._constant, 0.0) / self._unit

    def slopes(self, log_weights: Array, particles: slice) -> tuple[Array, Array]:
        log_ratio = log_weights - self._log_reference[particles]
        if self._kind == "kl":
            slope, curvature = log_ratio, np.ones(len(log_ratio))
        elif self._kind == "js":
            small = np.exp(-np.minimum(np.abs(log_ratio), 200))
            slope = (math.log(2) + np.minimum(log_ratio, 0) - np.log1p(small)) / 2
            curvature = np.where(log_ratio > 0, small, 1) / (2 + 2 * small)
        elif self._kind == "chi2":
            slope = curvature = 2 * np.exp(np.clip(log_ratio, -200, 200))
        else:
            curvature = np.exp(np.clip(-log_ratio, -200, 200))
            slope = -curvature
        return slope / self._unit, curvature / self._unit


def _relative_entropy(first: Array, second: Array) -> float:
    return float(first @ np.log(np.maximum(first, TINY) / np.maximum(second, TINY)))
