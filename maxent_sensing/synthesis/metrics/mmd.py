"""Maximum mean discrepancy: the distance between kernel mean embeddings."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...cloud import Array, Cloud, finite_array, systematic_indices
from ...errors import InputError
from ..metric import Metric, check_size, function_text, load_function, number_text, positive_number
from ..solvers.points import Mask, distinct_points, group_sums, row_blocks, squared_distances, without_zeros
from ..solvers.terms import EuclideanNorm, Term
from ..solvers.tilt import LOWEST_EXPONENT

Kernel = Callable[[Array, Array], Array]

MAX_KERNEL_POINTS = 60_000
_MAX_PIVOTS = 400
_PIVOTS_AT_ONCE = 16
# What the factor leaves out may be this share of the budget. It adds in quadrature, so it costs far less.
_RESIDUAL_SHARE = 0.03


@dataclass(frozen=True)
class MMD(Metric):
    """The maximum mean discrepancy itself, not its square.

    Args:
        bandwidth: Of the kernel exp(-|x - y|^2 / (2 bandwidth^2)). None: the median distance between the target's
            points.
        kernel: Instead, a positive definite function from points (n, d) and (m, d) to (n, m), or its import path.
    """

    bandwidth: float | None = None
    kernel: str | Callable[[Array, Array], ArrayLike] | None = None

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            positive_number(self.bandwidth, "bandwidth")
        if self.kernel is not None:
            if self.bandwidth is not None:
                raise InputError("give MMD a bandwidth or a kernel, not both")
            load_function(self.kernel, "kernel")

    def __str__(self) -> str:
        if self.kernel is not None:
            return f"mmd(kernel={function_text(self.kernel)})"
        return "mmd" if self.bandwidth is None else f"mmd(bandwidth={number_text(self.bandwidth)})"

    def _linearise(self, cloud: Cloud, target: Cloud) -> tuple[float, Array]:
        masses = np.r_[cloud.weights, -target.weights]
        kernel = self._kernel(cloud.points, target)
        witness = _embed(kernel, np.vstack([cloud.points, target.points]), masses)
        distance = math.sqrt(max(masses @ witness, 0))
        return distance, witness[: len(cloud)] / (distance or 1)

    def _terms(self, prior: Cloud, kept: Mask, target: Cloud, unit: float) -> list[Term]:
        cloud = Cloud(prior.points[kept], prior.weights[kept])
        return [_Embedding(self._kernel(cloud.points, target), cloud, without_zeros(target), unit)]

    def _kernel(self, points: Array, target: Cloud) -> Kernel:
        check_size(len(points) + len(target), MAX_KERNEL_POINTS, "the number of points for MMD")
        if self.kernel is None:
            bandwidth = self.bandwidth or _median_distance(target)
            return partial(_gaussian, bandwidth or _median_distance(Cloud(distinct_points(points)[0])) or 1)
        function = load_function(self.kernel, "kernel")

        def checked(first: Array, second: Array) -> Array:
            values = finite_array(function(first, second), "the result of kernel")
            if values.shape != (len(first), len(second)):
                raise InputError(f"kernel must return shape {(len(first), len(second))}, not {values.shape}")
            return values

        return checked


def _gaussian(bandwidth: float, first: Array, second: Array) -> Array:
    exponents = squared_distances(first, second)
    exponents *= -0.5 / bandwidth**2
    return np.exp(np.maximum(exponents, LOWEST_EXPONENT / 4, out=exponents), out=exponents)


def _median_distance(cloud: Cloud) -> float:
    """The weighted median distance between different points, whatever their order; zero if there are none."""
    points, labels = distinct_points(cloud.points)
    sample = without_zeros(Cloud(points, group_sums(labels, cloud.weights))).thinned(300)
    if len(sample) == 1:
        return 0.0
    i, j = np.triu_indices(len(sample), 1)
    squares = squared_distances(sample.points, sample.points)[i, j]
    order = squares.argsort()
    mass = np.cumsum((sample.weights[i] * sample.weights[j])[order])
    return math.sqrt(squares[order[np.searchsorted(mass, mass[-1] * (0.5 - 1e-9))]])


def _embed(kernel: Kernel, points: Array, masses: Array) -> Array:
    """The kernel matrix times `masses`, from its upper triangle, a block at a time."""
    product = np.zeros(len(points))
    for rows in row_blocks(len(points), len(points)):
        block = kernel(points[rows], points[rows.start :])
        product[rows] += block @ masses[rows.start :]
        product[rows.stop :] += masses[rows] @ block[:, len(block) :]
    return product


class _Embedding(EuclideanNorm):
    """MMD through a partial Cholesky factor of the kernel matrix, which can only understate it.

    The residual diagonal bounds what is left out. Where pivots cannot make that small, as in many
    dimensions, MMD is measured in full and the factor grows by the direction that it missed.
    """

    tolerance = 1e-3
    stride = 10.0

    def __init__(self, kernel: Kernel, prior: Cloud, target: Cloud, unit: float) -> None:
        self._kernel, self._unit = kernel, unit
        self._points, labels = distinct_points(np.vstack([prior.points, target.points]))
        self._labels, count = labels[: len(prior)], len(self._points)
        self._target = group_sums(labels[len(prior) :], target.weights, count)
        blocks = np.array_split(self._points, count // 64 + 1)
        self._residual = np.concatenate([kernel(block, block).diagonal() for block in blocks])
        self._rounding = 1e-14 * np.abs(self._residual).max()
        self._factor = np.empty((0, count))
        self._masses = group_sums(self._labels, prior.weights, count) + self._target
        self._missed: Array | None = None
        self._pivot(_RESIDUAL_SHARE * unit)

    def measure(self, weights: Array) -> float:
        masses = self._masses = group_sums(self._labels, weights, len(self._points)) - self._target
        coordinates = self._factor @ masses
        known, unknown = float(np.linalg.norm(coordinates)), float(self._left_out().sum())
        if len(self._factor) < _MAX_PIVOTS or unknown <= 2 * _RESIDUAL_SHARE * max(known, self._unit):
            self._missed = None
            return math.hypot(known, unknown) / self._unit
        self._missed = _embed(self._kernel, self._points, masses) - coordinates @ self._factor
        return math.sqrt(known**2 + max(float(masses @ self._missed), 0)) / self._unit

    def refine(self, variables: Array) -> Array:
        if self._missed is None:
            self._pivot(self._left_out().sum() / 3)
        elif (square := self._masses @ self._missed) > self._rounding:
            row = self._missed / math.sqrt(square)
            self._residual -= row**2
            self._adopt(np.vstack([self._factor, row]))
        return np.r_[variables, np.zeros(len(self._factor) - len(variables))]

    def _left_out(self) -> Array:
        """Each point's part in a bound on the length that the factor misses."""
        return np.abs(self._masses) * np.sqrt(np.maximum(self._residual, 0))

    def _pivot(self, goal: float) -> None:
        """Add rows, a block of pivots at a time, until they leave out at most `goal` of the latest masses."""
        rank = len(self._factor)
        factor = np.empty((max(_MAX_PIVOTS, rank) + _PIVOTS_AT_ONCE, len(self._points)))
        factor[:rank] = self._factor
        while rank < _MAX_PIVOTS and (left_out := self._left_out()).sum() > goal:
            pivots = np.unique(systematic_indices(left_out, _PIVOTS_AT_ONCE, 0.382))
            rows = self._kernel(self._points[pivots], self._points) - factor[:rank, pivots].T @ factor[:rank]
            values, vectors = np.linalg.eigh(rows[:, pivots])
            # Dividing by an eigenvalue far below the others would magnify rounding errors.
            useful = values > max(1e-4 * values[-1], self._rounding)
            rows = (vectors[:, useful] / np.sqrt(values[useful])).T @ rows
            self._residual -= np.einsum("ij,ij->j", rows, rows)
            if min(values[0], self._residual.min()) < -1e8 * self._rounding:
                raise InputError("kernel must be positive definite")
            if not useful.any():
                break
            factor[rank : rank + len(rows)], rank = rows, rank + len(rows)
        self._adopt(factor[:rank])

    def _adopt(self, factor: Array) -> None:
        self._factor, self.features = factor, factor.take(self._labels, axis=1)
        self.features -= (factor @ self._target)[:, None]
        self.features /= self._unit
