"""The ground cost: distance to the power p."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....cloud import Array, Cloud
from ....errors import InputError
from ...metric import positive_number
from ..points import squared_distances

# Keeps the squares of costs finite. No posterior within a budget has weight that far away.
_MOST_COST = 1e140


def checked_order(p: float) -> None:
    if positive_number(p, "p") < 1:
        raise InputError(f"p must be at least 1, not {p!r}")


def powered(squares: Array, p: float) -> Array:
    """Squared distances turned into costs, in place."""
    if p == 2:
        return squares
    if p == 1:
        return np.sqrt(squares, out=squares)
    return np.power(np.minimum(squares, _MOST_COST ** min(2 / p, 1), out=squares), p / 2, out=squares)


def cost_matrix(first: Array, second: Array, p: float, unit: float = 1.0) -> Array:
    """Shape (len(first), len(second)): (distance / unit) ** p."""
    squares = squared_distances(first, second)
    if unit != 1:
        squares *= unit**-2
    return powered(squares, p)


def linearised_root(
    cloud: Cloud, target: Cloud, p: float, touch: Callable[[float], tuple[float, Array]]
) -> tuple[float, Array]:
    """A distance and its gradient, from `touch(unit)`, which gives those of (distance / unit) ** p."""
    unit = float(np.linalg.norm(cloud.mean - target.mean)) + cloud.spread + target.spread or 1.0
    cost, tangent = touch(unit)
    distance = unit * cost ** (1 / p)
    return distance, tangent * (distance / (p * cost) if cost > 0 else 0.0)
