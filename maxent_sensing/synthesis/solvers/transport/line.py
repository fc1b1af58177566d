"""Transport on a line, where the best plan keeps the order of the points and needs no matrix."""

from __future__ import annotations

import numpy as np

from ....cloud import Array
from .costs import powered


class Lines:
    """Transport on L lines at once, between particles at `places` (L, N) and `targets` (L, M) with `masses`."""

    def __init__(self, places: Array, targets: Array, masses: Array, p: float) -> None:
        self.places, self.targets, self._p = places, targets, p
        self._order = places.argsort(axis=1)
        self._places = np.take_along_axis(places, self._order, axis=1)
        order = targets.argsort(axis=1)
        self._targets = np.take_along_axis(targets, order, axis=1)
        self._levels = masses[order].cumsum(axis=1)[:, :-1]

    def touch(self, weights: Array) -> tuple[float, Array]:
        """The mean over the lines of the least cost, and its tangent plane (N,) at `weights`."""
        lines, count = self._places.shape
        levels = np.hstack([weights[self._order].cumsum(axis=1)[:, :-1], self._levels])
        # The plan is a staircase: at each level of cumulative mass, one side moves on to its next point.
        moves = levels.argsort(axis=1, kind="stable") < count - 1
        levels.sort(axis=1, kind="stable")
        steps = np.arange(levels.shape[1] + 1)
        particles = np.zeros((lines, len(steps)), dtype=np.intp)
        np.cumsum(moves, axis=1, out=particles[:, 1:])
        line = np.arange(lines)[:, None]
        gaps = self._places.take(particles + line * count)
        gaps -= self._targets.take(steps - particles + line * self._targets.shape[1])
        costs = powered(np.square(gaps, out=gaps), self._p)
        cost = max(
            float(np.vdot(np.diff(np.minimum(levels, 1), axis=1, prepend=0, append=1), costs)) / lines, 0.0
        )
        potentials = np.zeros((lines, count))
        np.cumsum(np.diff(costs, axis=1)[moves].reshape(lines, count - 1), axis=1, out=potentials[:, 1:])
        tangent = np.bincount(self._order.ravel(), potentials.ravel()) / lines
        return cost, tangent + (cost - tangent @ weights)
