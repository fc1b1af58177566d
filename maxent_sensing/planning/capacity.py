"""`planner.capacity`: how many frames an interval may have, and how many would be enough.

The limit is a token bucket, so a capacity that is no whole number of frames an interval is kept on average. What would
be enough is the offered load of queueing theory: how often each platform asks for a look while it is not kept waiting.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .scene import Scene


@dataclass(frozen=True)
class Queueing:
    """How looks queue for a shared detector.

    Attributes:
        memory: The seconds over which the load is averaged, and for which frames count as scarce after a shortage.
        early: While they are scarce, a look competes before it is needed if it is worth this many people.
    """

    memory: float = 10.0
    early: float = 0.02


QUEUEING = Queueing()


class Capacity:
    def __init__(self) -> None:
        self._stamp, self._short_at, self._credit = -math.inf, -math.inf, 0.0
        # By platform: whether it is waiting, and decaying sums of the frames asked for and of the time to ask.
        self._queue: dict[str, tuple[bool, float, float]] = {}

    def frames(self, scene: Scene) -> float:
        """Begins an interval, and says how many it may have. Less than one frame is saved up from the last."""
        rate, period = scene.settings.planner.capacity, scene.settings.period
        seconds, self._stamp = scene.prior.stamp - self._stamp, scene.prior.stamp
        # Stamps jitter, so only a plan that comes much too early earns less than a period.
        self._credit = min(self._credit, 1 - 1e-6) + rate * (
            seconds if 0 <= seconds < 0.9 * period else period
        )
        return math.floor(self._credit + 1e-9) if rate else math.inf

    @property
    def least_worth(self) -> float:
        """Of a look that nobody needs yet, for it to compete for a frame."""
        return QUEUEING.early if 0 <= self._stamp - self._short_at < QUEUEING.memory else math.inf

    def spend(self, scene: Scene, asked: Sequence[int], given: Sequence[int]) -> float:
        """Ends the interval with each platform's frames (R,). Returns the capacity needed, or 0 if it suffices."""
        rate, period = scene.settings.planner.capacity, scene.settings.period
        if not rate:
            self._credit = 0.0
            return 0.0
        self._credit -= sum(given)
        kept, queue = math.exp(-period / QUEUEING.memory), {}
        for name, asks, gets in zip(scene.names, asked, given, strict=True):
            is_waiting, frames, seconds = self._queue.get(name, (False, 0.0, 0.0))
            if not is_waiting:
                frames, seconds = kept * frames + asks, kept * seconds + period
            queue[name] = asks > 0 and not gets, frames, seconds
        if sum(map(bool, asked)) > sum(map(bool, given)):
            self._short_at = self._stamp
        self._queue, load = queue, sum(frames / seconds for _, frames, seconds in queue.values())
        return load if load > rate else 0.0
