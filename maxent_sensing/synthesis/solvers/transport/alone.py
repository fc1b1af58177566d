"""One Wasserstein budget on its own: choose the solver, and settle the slack and unreachable cases."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from ....cloud import Cloud
from ...result import Solution
from ..points import FEW_POINTS, distinct_points, group_sums, split_among_duplicates
from ..tilt import tilt
from . import few
from .certificate import Certificate
from .costs import cost_matrix, powered

# Below this estimate of KL, it is worth asking whether the prior meets the budget as it is.
_NEARLY_SLACK = 0.01


def solve_alone(
    prior: Cloud, target: Cloud, p: float, limit: float, memory: object, prior_distance: Callable[[], float]
) -> Solution:
    """The best weights found. Neither cloud may have zero weights."""
    if len(target) == 1:
        found = tilt(np.log(prior.weights), cost_matrix(target.points, prior.points, p, limit)[0], 1.0)
        return Solution(found.weights, (limit * found.cost ** (1 / p),), found.lower_bound(1.0))
    if len(target) <= FEW_POINTS:
        costs = cost_matrix(target.points, prior.points, p, limit)
        least = costs.min(axis=1)
        nearest = (costs == least[:, None]) * prior.weights
        cheapest = target.weights / nearest.sum(axis=1) @ nearest
        certificate = Certificate(np.log(prior.weights), cheapest, float(least @ target.weights))
        distance = _settle(
            certificate, few.attempts(costs, target.weights, certificate), limit, prior_distance
        )
        weights, memory = certificate.best.weights, None
    else:
        # These pull in much of scipy, which the two cases above, on the real-time path, do without.
        from scipy.spatial import KDTree

        from .many import CoarseToFine
        from .pairs import Sites

        points, labels = distinct_points(prior.points)
        rows = Sites((points - target.mean) / limit, group_sums(labels, prior.weights), np.zeros(len(points)))
        columns = Sites((target.points - target.mean) / limit, target.weights, np.zeros(len(target)))
        gaps, closest = KDTree(rows.points, balanced_tree=False).query(columns.points)
        cheapest = group_sums(closest, target.weights, len(points))
        certificate = Certificate(np.log(rows.masses), cheapest, float(powered(gaps**2, p) @ target.weights))
        stages = CoarseToFine(rows, columns, p, certificate)
        distance = _settle(certificate, stages.attempts(memory), limit, prior_distance)
        weights = split_among_duplicates(certificate.best.weights, labels, prior.weights)
        memory = stages.memory
    if distance is not None:
        return Solution(prior.weights, (distance,))
    reached = limit * certificate.best.cost ** (1 / p)
    return Solution(
        weights, (reached,), certificate.lower_bound, memory=memory, provisional=not certificate.closed
    )


def _settle(
    certificate: Certificate, attempts: Iterator[float], limit: float, prior_distance: Callable[[], float]
) -> float | None:
    """Run `attempts` until the certificate closes. Returns the prior's distance if that is within the limit."""
    measured = False
    for estimate in chain([certificate.best.kl], attempts, [0.0]):
        if not measured and estimate < _NEARLY_SLACK and certificate.lower_bound < 1e-12:
            measured, distance = True, prior_distance()
            if distance <= limit:
                return distance
        if certificate.closed:
            break
    return None
