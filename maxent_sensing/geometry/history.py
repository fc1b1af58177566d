"""A pose over the last few seconds."""

from __future__ import annotations

import bisect
import math

from .poses import Pose

SECONDS_KEPT = 5.0


class PoseHistory:
    def __init__(self, seconds: float = SECONDS_KEPT) -> None:
        self._seconds = seconds
        self._stamps: list[float] = []
        self._poses: list[Pose] = []

    @property
    def last_stamp(self) -> float:
        return self._stamps[-1] if self._stamps else -math.inf

    @property
    def first_stamp(self) -> float:
        return self._stamps[0] if self._stamps else math.inf

    def add(self, stamp: float, pose: Pose) -> None:
        if (
            stamp < self.last_stamp - self._seconds
        ):  # One stamp from a wrong clock must not shut out all others.
            self._stamps, self._poses = [], []
        index = bisect.bisect(self._stamps, stamp)
        self._stamps.insert(index, stamp)
        self._poses.insert(index, pose)
        old = bisect.bisect(self._stamps, self._stamps[-1] - self._seconds)
        del self._stamps[:old], self._poses[:old]

    def at(self, stamp: float) -> Pose:
        """Interpolated, or else the nearest. There must be one."""
        after = bisect.bisect(self._stamps, stamp)
        if after in (0, len(self._stamps)):
            return self._poses[max(after - 1, 0)]
        (begin, end) = self._stamps[after - 1 : after + 1]
        (first, second) = self._poses[after - 1 : after + 1]
        share = (stamp - begin) / (end - begin)
        # A quaternion and its negative are one orientation; the short way lies towards the nearer.
        overlap = float(first.orientation @ second.orientation)
        angle = math.acos(min(abs(overlap), 1.0)) + 1e-9
        towards = math.copysign(math.sin(share * angle), overlap)
        orientation = math.sin((1 - share) * angle) * first.orientation + towards * second.orientation
        position = first.position + share * (second.position - first.position)
        return Pose(position, orientation / math.hypot(*orientation.tolist()))
