"""Rests a detector that is turned on and off, by its own switch or by obeying `looks`.

It is on from when a look must begin until that has been answered. Its start-up delay is the median of the last few
that were measured. A detector that ignores all this is served too, and simply never rests.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import replace

from ..settings import Settings
from .looks import DELAYS_KEPT, Look


class Switching:
    """`is_on` is what the detector is to be."""

    latency = 0.0  # Beyond `bridge.detection_wait`, which covers a running detector's.

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.is_on = True
        self.owed_since = -math.inf  # Until it has answered, nobody knows whether the detector lives.
        self.trusted_from = math.inf  # When a rest first became long enough to show whether it is kept.
        self._planned: Look | None = None  # Until it is owed.
        self._owed: deque[Look] = deque(maxlen=DELAYS_KEPT)  # Until the detector is ready for them.
        self._is_wanted = self._is_starting = False
        self._off_at = self._on_at = -math.inf
        self._start_ups: deque[float] = deque(maxlen=DELAYS_KEPT)

    @property
    def start_up(self) -> float:
        """Seconds from being turned on to the stamp of its first frame."""
        return statistics.median_low(self._start_ups) if self._start_ups else 0.0

    @property
    def is_resting(self) -> bool:
        return not self.is_on

    def follow(self, look: Look | None) -> None:
        self._planned, self._is_wanted = look, look is not None

    def _begin_of(self, look: Look) -> float:
        """`looks` is published as soon as a plan comes, but a switch can wait for the right moment."""
        return look.stamp - self.start_up if self.settings.bridge.switch else -math.inf

    def _ready_at(self) -> float:
        """From when silence may mean an empty view."""
        if not self._is_starting:
            return -math.inf
        is_unknown = self.settings.bridge.switch and not self._start_ups
        return self._on_at + (self.settings.bridge.detector_timeout if is_unknown else self.start_up)

    def next_change(self) -> float:
        return self._begin_of(self._planned) if self._planned else math.inf

    def advance(self, now: float, has_plan: bool) -> list[Look]:
        """Turns it on or off. Returns the looks that it has begun since the last call."""
        bridge = self.settings.bridge
        if self._planned and self._begin_of(self._planned) <= now:
            self._owed.append(self._planned)
            self._planned, self.owed_since = None, min(self.owed_since, now)
        is_needed = self.owed_since < math.inf or bool(bridge.switch and not has_plan)
        may_stop = not (self._is_wanted and has_plan) and (
            not bridge.switch or now >= self._off_at + bridge.switch_cycle
        )
        if not self.is_on and now > self._off_at + 2 * bridge.detection_wait:
            self.trusted_from = min(self.trusted_from, now)
        if is_needed and not self.is_on:
            self.is_on, self._is_starting, self._on_at = True, True, now
        elif self.is_on and not is_needed and may_stop:
            self.is_on, self._off_at = False, now
        begun, ready_at = [], self._ready_at()
        while self._owed and max(self._owed[0].stamp, ready_at) <= now:
            look = self._owed.popleft()
            begun.append(replace(look, stamp=max(look.stamp, ready_at)))
        # Those that fell into the start-up have become one.
        return list({look.stamp: look for look in begun}.values())

    def answer(self, stamp: float, now: float) -> bool:
        """The detector has processed a frame of this stamp. Returns whether it was to be on then."""
        bridge = self.settings.bridge
        if stamp > self._off_at:
            if self._is_starting and (delay := stamp - self._on_at) <= bridge.longest_start_up:
                self._start_ups.append(max(delay, 0.0))
            self.settle()
        rest_end = self._on_at - bridge.detection_wait if self.is_on else math.inf
        return not self._off_at + bridge.detection_wait < stamp < rest_end

    def settle(self) -> None:
        """No look is owed any more."""
        self._is_starting, self.owed_since = False, math.inf
