"""Intervals on the ROS clock. They lie on multiples of the period, so every node knows them."""

from __future__ import annotations

import math
from collections.abc import Callable
from inspect import Signature
from typing import TYPE_CHECKING

from rclpy.clock import Clock, ClockType

from ..records import join_stamp, split_stamp

if TYPE_CHECKING:
    from .base import SystemNode

_BILLION = 10**9
# Seconds. The EventsExecutor would queue a timer that is due at once twice over, and more with each round.
_SOONEST = 0.001
# The least and the most seconds of the wall between two readings of simulated time, whose pace may change or jump.
_POLLS = 0.003, 0.03
# A float resolves today's time to a quarter of a microsecond, so a stamp may lie this many seconds below its multiple.
_SLACK = 1e-6


def _nanoseconds(stamp: float) -> int:
    seconds, nanoseconds = split_stamp(stamp)
    return seconds * _BILLION + nanoseconds


def interval_stamp(now: float, period: float, ahead: int = 0) -> float:
    """The last multiple of `period` that `now` has reached, or one that many intervals `ahead` of it."""
    step = _nanoseconds(period)
    count = (_nanoseconds(now) + round(_SLACK * _BILLION)) // step + ahead
    return join_stamp(*divmod(count * step, _BILLION))


def signed(callback: Callable[[], None]) -> Callable[[], None]:
    """For a timer. The EventsExecutor inspects the signature of its callback each time, which is slow if not given."""

    def ring() -> None:
        callback()

    ring.__signature__ = Signature()  # type: ignore[attr-defined]
    return ring


class Alarm:
    """Calls back at a chosen time of the node's clock, or as soon as simulated time has jumped back.

    The callback must set the alarm again. All waiting is on the steady clock, since a timer on the system's would sleep
    through as long as that is stepped back.
    """

    def __init__(self, node: SystemNode, callback: Callable[[], None]) -> None:
        self._node, self._callback = node, callback
        self._set_at = self._due = self._read = -math.inf
        self._least = _POLLS[0]
        self._timer = node.create_timer(
            _SOONEST, signed(self._check), clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def set(self, stamp: float, period: float) -> None:
        """`stamp` is at most a `period` ahead, unless the clock has stepped back since it was chosen."""
        self._set_at = now = self._node.now()
        self._due = stamp if stamp <= now + 1.5 * period else now
        self._wait(now)

    def _check(self) -> None:
        if self._node.simulated_clock and self._set_at <= (now := self._node.now()) < self._due:
            self._wait(now)
        else:
            self._callback()

    def _wait(self, now: float) -> None:
        seconds = self._due - now
        if clock := self._node.simulated_clock:
            # Time comes in steps, and the longer that one has lasted, the less it pays to look again soon.
            self._least = 2 * self._least if now == self._read else _POLLS[0]
            self._least, self._read = min(self._least, _POLLS[1]), now
            seconds = min(max(seconds / clock.pace, self._least), _POLLS[1])
        self._timer.timer_period_ns = round(max(seconds, _SOONEST) * _BILLION)
        self._timer.reset()
