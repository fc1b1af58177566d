"""Rests a detector that is fed through a gate: one frame for each look, and never two at a time.

This is stop-and-wait flow control. The detector's answer acknowledges a frame, and one that goes unanswered is
followed by another after a timeout, which is learned from the answers and doubles with each failure.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

from ..settings import Settings
from .gate import GateState
from .looks import DELAYS_KEPT, Look


class Gating:
    """`order` rises by one for each frame that the gate is to pass."""

    start_up = 0.0
    trusted_from = -math.inf  # The gate's own count shows what was withheld.

    def __init__(self, settings: Settings, order: int = 0) -> None:
        self.settings = settings
        self.order = order
        self.owed_since = -math.inf  # Until it has answered, nobody knows whether the detector lives.
        self._planned: Look | None = None
        self._look: Look | None = None  # That the next frame is for.
        self._begun: list[Look] = []
        self._left = self._failures = 0
        self._is_ordered = False
        self._gate = GateState()
        self._free_at = self._answered = -math.inf
        # Stamps, and when they passed.
        self._underway: deque[tuple[float, float]] = deque(maxlen=DELAYS_KEPT)
        self._latencies: deque[float] = deque(maxlen=DELAYS_KEPT)

    @property
    def latency(self) -> float:
        """The longest that the detector has lately taken to answer a frame."""
        return max(self._latencies, default=0.0)

    @property
    def is_resting(self) -> bool:
        return not (self._is_ordered or self._gate.is_open) and self.owed_since == math.inf

    def follow(self, look: Look | None) -> None:
        self._planned = look

    def next_change(self) -> float:
        waits = not self._is_ordered and (self._left or self.owed_since < math.inf)
        return min(self._planned.stamp if self._planned else math.inf, self._free_at if waits else math.inf)

    def advance(self, now: float, has_plan: bool) -> list[Look]:
        """Orders a frame if one is due. Returns the looks whose frames have passed since the last call."""
        if self._planned and self._planned.stamp <= now:
            self._look, self._left, self._planned = self._planned, self._planned.count, None
        if not self._is_ordered and now >= self._free_at and (self._left or self.owed_since < math.inf):
            self.order, self._is_ordered, self._left = self.order + 1, True, max(self._left - 1, 0)
            self.owed_since = min(self.owed_since, now)
        begun, self._begun = self._begun, []
        return begun

    def observe(self, gate: GateState, now: float) -> None:
        self._gate = gate
        if not (self._is_ordered and gate.order == self.order):
            return
        self._is_ordered = False
        if self._answered >= gate.stamp - self._slack:  # The answer has overtaken the gate's word.
            return
        self._underway.append((gate.stamp, now))
        self.owed_since = min(self.owed_since, now)
        longest = self.settings.bridge.detector_timeout + 2 * self.latency
        usual = 2 * self.latency + self.settings.period if self._latencies else longest
        self._free_at = now + min(usual * 2**self._failures, longest)
        self._failures += usual * 2**self._failures < longest
        if self._look:
            self._begun.append(replace(self._look, stamp=gate.stamp))

    @property
    def _slack(self) -> float:
        """By how much a result's stamp may differ from its frame's, as when it takes the depth image's."""
        return self.settings.period / 4

    def answer(self, stamp: float, now: float) -> bool:
        """The detector has processed a frame of this stamp. Returns whether it had been given one."""
        is_asked = self._is_ordered or bool(self._underway) or stamp <= self._gate.stamp + self._slack
        self._answered, passed_at = stamp, None
        while self._underway and self._underway[0][0] <= stamp + self._slack:
            _, passed_at = self._underway.popleft()
        if passed_at is not None:
            self._latencies.append(now - passed_at)
        if not self._underway:
            self.settle()
        return is_asked

    def settle(self) -> None:
        """The detector has nothing left to do."""
        self._free_at, self._failures = -math.inf, 0
        self.owed_since = math.inf
