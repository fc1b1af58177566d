"""The boxes of the settings: `world.region` and `world.hidden`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array


def visible(positions: Array, hidden: Sequence[float]) -> NDArray[np.bool_]:
    """Which `positions` (..., D) lie in none of the boxes of `world.hidden`."""
    x, y = positions[..., 0], positions[..., 1]
    seen = np.ones(x.shape, dtype=bool)
    for start in range(0, len(hidden), 4):
        x_min, y_min, x_max, y_max = hidden[start : start + 4]
        seen &= (x < x_min) | (x > x_max) | (y < y_min) | (y > y_max)
    return seen


def in_region(points: Array, region: Sequence[float], margin: float = 0.0) -> Array:
    """The nearest points that are `margin` inside the region, or as far inside as it allows."""
    if not region:
        return points
    low, high = np.reshape(region, (2, -1))
    inset = np.minimum(margin, (high - low) / 2)
    return np.clip(points, low + inset, high - inset)
