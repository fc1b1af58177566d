"""Tells what is left over from before a clock went back, as a simulator's does at a reset.

The clock and each topic travel apart, so a message that was under way at a reset can be read after it. Kept, it would
pass for the newest of its kind until the clock had caught up.
"""

from __future__ import annotations

import math

# Seconds by which a stamp may have been ahead of the clock, as a localiser's are. Later ones are from a wrong clock.
_LEAD = 5.0
_MOST_JUMPS = 3


class Rewinds:
    def __init__(self) -> None:
        self._now = -math.inf
        # The jumps that the clock has not made up for yet: the time that it left, and by how much it went back.
        self._jumps: list[tuple[float, float]] = []

    def set_time(self, now: float) -> bool:
        """Returns whether the clock has gone back."""
        last, self._now = self._now, now
        if now < last:
            self._jumps = [*self._jumps[-_MOST_JUMPS:], (last, last - now)]
        elif self._jumps:
            self._jumps = [jump for jump in self._jumps if now < jump[0]]
        return now < last

    def is_left_over(self, stamp: float) -> bool:
        """Whether a stamp is nearer to the time that the clock would show without one of its jumps."""
        return any(
            self._now + min(seconds / 2, _LEAD) < stamp <= left_at + _LEAD for left_at, seconds in self._jumps
        )
