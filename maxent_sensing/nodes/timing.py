"""Intervals on the ROS clock. They lie on multiples of the period, so every node knows them."""

from __future__ import annotations

from collections.abc import Callable
from inspect import Signature

from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

from ..records import join_stamp, split_stamp

_BILLION = 10**9
# Nanoseconds. The EventsExecutor would queue a timer that is due at once twice over, and more with each round.
_SOONEST = 10**6


def _nanoseconds(stamp: float) -> int:
    seconds, nanoseconds = split_stamp(stamp)
    return seconds * _BILLION + nanoseconds


def interval_stamp(now: float, period: float, ahead: int = 0) -> float:
    """The last multiple of `period` that `now` has reached, or one that many intervals `ahead` of it."""
    step = _nanoseconds(period)
    # A float resolves today's time to a quarter of a microsecond, so a stamp may lie just below its multiple.
    count = (_nanoseconds(now) + 1000) // step + ahead
    return join_stamp(*divmod(count * step, _BILLION))


def signed(callback: Callable[[], None]) -> Callable[[], None]:
    """For a timer. The EventsExecutor inspects the signature of its callback each time, which is slow if not given."""

    def ring() -> None:
        callback()

    ring.__signature__ = Signature()  # type: ignore[attr-defined]
    return ring


class Alarm:
    """Calls back at a chosen time of the ROS clock, or as soon as simulated time has jumped back.

    The callback must set the alarm again. Real time is waited for on the steady clock, since a timer on the system's
    would sleep through as long as that is stepped back.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._node, self._clock = node, node.get_clock()
        callback = signed(callback)
        self._steady = node.create_timer(0.001, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._simulated = node.create_timer(0.001, callback)
        self._ring_in(_SOONEST)
        backwards = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1))
        self._jumps = self._clock.create_jump_callback(backwards, post_callback=lambda _: self._ring_in(0))

    def set(self, stamp: float, period: float) -> None:
        """`stamp` is at most a `period` ahead, unless the clock has stepped back since it was chosen."""
        wait = min(_nanoseconds(stamp) - self._clock.now().nanoseconds, _nanoseconds(1.5 * period))
        self._ring_in(max(wait, _SOONEST))

    def _ring_in(self, nanoseconds: int) -> None:
        is_simulated = self._node.get_parameter("use_sim_time").value
        timer, idle = (self._simulated, self._steady) if is_simulated else (self._steady, self._simulated)
        idle.cancel()
        timer.timer_period_ns = nanoseconds
        timer.reset()
