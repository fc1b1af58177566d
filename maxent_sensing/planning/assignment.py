"""Which platform serves which placement."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..cloud import Array, Indices
from .scene import Scene

# A platform keeps its role unless another saves more than this share of the way.
_HYSTERESIS = 0.3


def assign(scene: Scene, placements: Array, previous: Mapping[str, Array]) -> Indices:
    """For each platform, its index in `placements` (K, D).

    The platforms that can move serve one placement each, at the least total travel. Spare and fixed
    platforms join the nearest. `previous` holds each platform's last placement, by name.
    """
    if len(placements) == 1:
        return np.zeros(len(scene.names), dtype=np.intp)
    travel = np.linalg.norm(scene.positions[:, None] - placements, axis=2)
    for index, name in enumerate(scene.names):
        if name in previous:
            travel[index, np.linalg.norm(placements - previous[name], axis=1).argmin()] *= 1 - _HYSTERESIS
    chosen = travel.argmin(axis=1)
    mobile = np.flatnonzero(scene.speeds > 0)
    rows, columns = linear_sum_assignment(travel[mobile])
    chosen[mobile[rows]] = columns
    return chosen
