"""`planner.capacity`: how many frames an interval may have, and how many would be enough.

The limit is a token bucket, so a capacity that is no whole number of frames an interval is kept on average. What would
be enough is the offered load of queueing theory: how often each platform asks for a look while it is not kept waiting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cloud import Array
from .scene import Scene


@dataclass(frozen=True)
class Queueing:
    """How looks queue for a shared detector.

    Attributes:
        patience: Seconds of waiting that count for as much as a person, so that no view is starved.
        memory: The seconds over which the load is averaged, and for which frames count as scarce after a shortage.
        early: While they are scarce, a look that is worth this many people competes before it is needed.
    """

    patience: float = 20.0
    memory: float = 10.0
    early: float = 0.02


QUEUEING = Queueing()


class Capacity:
    def __init__(self) -> None:
        self._stamp, self._short_at, self._credit = -math.inf, -math.inf, 0.0
        # By platform: the seconds that it has waited, and decaying sums of the frames asked for and of the time to ask.
        self._queue: dict[str, Array] = {}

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

    def urgencies(self, scene: Scene) -> Array:
        """(R,): what each platform's wait adds to the worth of its look, in people."""
        return np.array([self._queue.get(name, (0.0,))[0] for name in scene.names]) / QUEUEING.patience

    def spend(self, scene: Scene, asked: Array, given: Array) -> float:
        """Ends the interval with each platform's frames (R,). Returns the capacity needed, or 0 if it suffices."""
        rate, period = scene.settings.planner.capacity, scene.settings.period
        if not rate:
            self._credit = 0.0
            return 0.0
        self._credit -= given.sum()
        waits, frames, seconds = np.array([self._queue.get(name, (0.0, 0.0, 0.0)) for name in scene.names]).T
        kept, is_free = math.exp(-period / QUEUEING.memory), waits == 0
        frames, seconds = np.where(
            is_free, [kept * frames + asked, kept * seconds + period], [frames, seconds]
        )
        waits = (waits + period) * ((asked > 0) & (given == 0))
        if np.count_nonzero(asked) > np.count_nonzero(given):
            self._short_at = self._stamp
        self._queue = dict(zip(scene.names, np.transpose([waits, frames, seconds]), strict=True))
        load = float((frames / seconds).sum())
        return load if load > rate else 0.0
