"""Tells what is left over from before a clock went back, as a simulator's does at a reset.

The clock and each topic travel apart, so a message that was under way at a reset can be read after it. Kept, it would
pass for the newest of its kind until the clock had caught up.
"""

from __future__ import annotations

import math

# Seconds by which a stamp may have been ahead of the clock, as a localiser's are. Later ones are from a wrong clock.
_LEAD = 5.0


class Rewinds:
    def __init__(self) -> None:
        self._now = self._left_at = -math.inf
        self._seconds = 0.0  # By how much it last went back.

    def set_time(self, now: float) -> bool:
        """Returns whether the clock has gone back."""
        last, self._now = self._now, now
        if now < last:
            self._left_at, self._seconds = max(self._left_at, last), last - now
        elif now >= self._left_at:
            self._left_at = -math.inf
        return now < last

    def is_left_over(self, stamp: float) -> bool:
        """Whether a stamp is nearer to the time that the clock would show without its jump."""
        return self._now + min(self._seconds / 2, _LEAD) < stamp <= self._left_at + _LEAD
