"""What each platform sees of the cells of the unseen. It is worked out again only for those that have moved."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..kernels.visibility import Sensor
from ..models.view import SEE_THROUGH
from ..records import Pose
from .scene import Scene


class CellViews:
    """Of R platforms and n cells.

    Attributes:
        is_new: Whether the last `update` had other cells than the one before.
        chances: (R, n): of detecting somebody there.
        spread: (n,): one person to a view, spread evenly over all that each could turn to.
        reach: (n,): how much of each some sensor sees, or could turn to.
        beyond: (R, n): how much of each it could turn to, and does not see.
    """

    def __init__(self) -> None:
        self._cells = self._shares = self._reaches = self.chances = self.beyond = np.empty((0, 0))
        self._sensors: list[Sensor | None] = []
        self.is_new, self.spread, self.reach = True, np.empty(0), np.empty(0)

    def update(self, scene: Scene, poses: Sequence[Pose], cells: Array) -> None:
        self.is_new = not (cells is self._cells or np.array_equal(cells, self._cells))
        if self.is_new or len(self._sensors) != len(poses):
            self._cells, self._sensors = cells, [None] * len(poses)
            self._shares, self._reaches = np.zeros((2, len(poses), len(cells)))
        has_changed = False
        for index, (mount, pose) in enumerate(zip(scene.mounts, poses, strict=True)):
            if (sensor := mount.sensor(pose, scene.floor)) is not self._sensors[index]:
                shares, self._sensors[index], has_changed = sensor.of_points(cells, 0.0), sensor, True
                self._shares[index] = shares = shares * (shares > SEE_THROUGH)
                self._reaches[index] = mount.within_reach(pose, scene.floor, cells) if mount.turns else shares
        if has_changed:
            self.spread = 1 / np.maximum(self._shares.sum(axis=1), 1.0) @ self._reaches
            self.reach, self.beyond = self._reaches.max(axis=0), self._reaches - self._shares
        self.chances = self._shares * scene.rates[:, None]
        if scene.can_move or scene.can_turn:  # People's shadows matter only if somebody can act on them.
            for index, pose in enumerate(poses):
                self.chances[index] *= scene.unshadowed(index, pose, cells)
