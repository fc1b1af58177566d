"""Sliced Wasserstein distance: transport along lines, which stays cheap in many dimensions."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ...cloud import Array, Cloud
from ...errors import InputError
from ..metric import Metric, check_size, number_text
from ..solvers.points import Mask, without_zeros
from ..solvers.terms import Tangents, Term
from ..solvers.transport.costs import checked_order, linearised_root, powered
from ..solvers.transport.line import Lines
from ..solvers.transport.term import MAX_JOINT_PAIRS, Transport, joint_size

MAX_PROJECTED_POINTS = 8_000_000
_SLICES = 64


@dataclass(frozen=True)
class SlicedWasserstein(Metric):
    """The p-th root of the mean of W_p^p between projections onto fixed directions.

    Args:
        p: The order, at least one.
        slices: The number of directions.
    """

    p: float = 2
    slices: int = _SLICES

    def __post_init__(self) -> None:
        checked_order(self.p)
        if not isinstance(self.slices, Integral) or not 1 <= self.slices <= 10_000:
            raise InputError(f"slices must be a whole number from 1 to 10000, not {self.slices!r}")

    def __str__(self) -> str:
        slices = "" if self.slices == _SLICES else f", slices={self.slices}"
        return f"sliced(p={number_text(self.p)}{slices})"

    def directions(self, dimension: int) -> Array:
        """Unit vectors, shape (slices, dimension), the same on every call. A line needs only one."""
        if dimension == 1:
            return np.ones((1, 1))
        # Orthogonal sets cover the sphere more evenly than independent draws.
        size = min(dimension, self.slices)
        draws = np.random.default_rng(0).standard_normal((-(-self.slices // size), dimension, size))
        return np.vstack([np.linalg.qr(each)[0].T for each in draws])[: self.slices]

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        return linearised_root(
            cloud, target, self.p, lambda unit: self._lines(cloud.points, target, unit).touch(cloud.weights)
        )

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        target, weights = without_zeros(target), prior.weights[kept]
        lines = self._lines(prior.points[kept], target, unit)
        light = Tangents(lines.touch, self.p, weights / weights.sum())
        if joint_size(len(weights), lines.targets.size) > MAX_JOINT_PAIRS:
            return [light]
        costs = powered(np.square(lines.targets[:, :, None] - lines.places[:, None]), self.p)
        term = Transport(costs / len(costs), target.weights, self.p, lines.touch)
        term.stand_in = light
        return [term]

    def _lines(self, points: Array, target: Cloud, unit: float) -> Lines:
        slices = self.slices if target.dimension > 1 else 1
        check_size(slices * (len(points) + len(target)), MAX_PROJECTED_POINTS, "slices x points")
        directions = self.directions(target.dimension) / unit
        own, others = (directions @ (side - target.mean).T for side in (points, target.points))
        return Lines(own, others, target.weights, self.p)
