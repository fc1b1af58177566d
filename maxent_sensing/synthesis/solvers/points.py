"""Array work on point sets that the metrics share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...cloud import Array, Cloud, Indices
from .tilt import TINY

Mask = NDArray[np.bool_]

# Pairwise work goes in blocks of about this many entries, which stay in the processor's cache.
_BLOCK_ENTRIES = 2**16
FEW_POINTS = 32


def squared_distances(first: Array, second: Array) -> Array:
    """Shape (len(first), len(second)). From differences, so exact however far the origin is."""
    if len(first) > FEW_POINTS or first.shape[1] > 4:
        # Imported here because the real-time loop never comes this way, and the import is slow.
        from scipy.spatial.distance import cdist

        return cdist(first, second, "sqeuclidean")
    total = np.square(second[:, 0] - first[:, :1])
    for axis in range(1, first.shape[1]):
        difference = second[:, axis] - first[:, axis, None]
        total += np.square(difference, out=difference)
    return total


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices that cut the rows of a (rows, columns) table into small blocks."""
    step = max(_BLOCK_ENTRIES // columns, 4)
    return (slice(start, start + step) for start in range(0, rows, step))


def distinct_points(points: Array) -> tuple[Array, Indices]:
    """The different points in sorted order, and which of them each given point is."""
    order = np.lexsort(points.T)
    ordered = points[order]
    is_new = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    labels = np.empty(len(points), dtype=np.intp)
    labels[order] = np.cumsum(is_new) - 1
    return ordered[is_new], labels


def group_sums(labels: Indices, values: Array, groups: int = 0) -> Array:
    """The sum of `values` for each label, for at least `groups` labels."""
    return np.asarray(np.bincount(labels, values, groups), dtype=np.float64)


def split_among_duplicates(masses: Array, labels: Indices, weights: Array) -> Array:
    """Each distinct point's mass, shared among the particles there in proportion to their `weights`."""
    shares = weights + TINY
    return masses[labels] * (shares / group_sums(labels, shares)[labels])


def shared_weights(cloud: Cloud, target: Cloud) -> Array | None:
    """The target's weights on the cloud's points, or None if it has mass anywhere else."""
    if np.array_equal(cloud.points, target.points):
        return target.weights
    target = without_zeros(target)
    points, labels = distinct_points(np.vstack([cloud.points, target.points]))
    own, others = labels[: len(cloud)], labels[len(cloud) :]
    if not np.isin(others, own).all():
        return None
    return split_among_duplicates(group_sums(others, target.weights, len(points)), own, cloud.weights)


def without_zeros(cloud: Cloud) -> Cloud:
    """The points of `cloud` that carry weight."""
    if cloud.weights.min() > 0:
        return cloud
    kept = cloud.weights > 0
    return Cloud(cloud.points[kept], cloud.weights[kept])


def padded(weights: Array, kept: Mask) -> Array:
    """`weights` of the `kept` particles, with zeros for the others."""
    if len(weights) == len(kept):
        return weights
    full = np.zeros(len(kept))
    full[kept] = weights
    return full
