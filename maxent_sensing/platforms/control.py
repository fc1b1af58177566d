"""One detector's running: when it is to work, whether it lives, and how many frames its rests have saved.

A frame counts as saved only if it came while the detector had nothing to do, and only once the detector's silence
has shown that it really rested. So a slow detector that runs flat out saves nothing, however many frames it skips.
"""

from __future__ import annotations

import math
from collections import deque

from ..errors import InputError
from ..records import Usage
from ..settings import Settings
from .gate import GateState
from .gating import Gating
from .looks import Look
from .switching import Switching

GATE, SWITCH, LOOKS, NONE = "gate", "switch", "looks", "none"
HOW_TO_SAVE = "feed it through bridge.gate, or name its service in bridge.switch; `connect` finds both"
_MOST_UNPROVEN = 10_000


class Control:
    """`settings` are the platform's own. `pacing` says what the detector is to do now."""

    def __init__(self, settings: Settings) -> None:
        if settings.bridge.gate and settings.bridge.switch:
            raise InputError("bridge.gate and bridge.switch are both set; keep one, and the gate saves more")
        self._settings = settings
        self._offered = self._processed = self._saved = self._gate_count = 0
        self.pacing: Gating | Switching = Switching(settings)
        self.forget()

    def configure(self, settings: Settings) -> None:
        self._settings = self.pacing.settings = settings

    def forget(self) -> None:
        """All but the counts, as when time has jumped back."""
        # The gate would take an order whose number it has served for the same one again.
        order = getattr(self.pacing, "order", 0)
        self.pacing = (
            Gating(self._settings, order) if self._settings.bridge.gate else Switching(self._settings)
        )
        self._sign_of_life = self.strayed_at = -math.inf  # The second is of its last frame out of turn.
        self._doubted_until = -math.inf
        self._unproven: deque[tuple[float, int]] = deque(maxlen=_MOST_UNPROVEN)  # Frames withheld, by time.

    def observe_camera(self, now: float, count: int = 1) -> None:
        self._offered += count
        if self.pacing.is_resting and now >= self._doubted_until:
            self._unproven.append((now, count))

    def observe_gate(self, state: GateState, now: float) -> None:
        assert isinstance(self.pacing, Gating)
        # A gate that started before us or has restarted counts from elsewhere.
        count = state.offered - self._gate_count if 0 < self._gate_count <= state.offered else 1
        self._gate_count = state.offered
        self.observe_camera(now, count)
        self.pacing.observe(state, now)

    def observe_life(self, now: float) -> None:
        self._sign_of_life = now

    def observe_result(self, stamp: float, now: float) -> None:
        """The detector has processed a frame."""
        self._processed += 1
        self._sign_of_life = now
        if not self.pacing.answer(stamp, now):
            self.strayed_at = now
            self._doubt(now)

    def observe_repeat(self, now: float) -> None:
        """It has processed an old frame again, which answers no look and is no rest either."""
        self._processed += 1
        self.strayed_at = now
        self._doubt(now)

    def observe_miss(self, now: float, is_last: bool) -> None:
        """A look has passed in silence while the heartbeat went on. Unless it `is_last`, others are owed."""
        self._processed += 1
        if is_last:
            self.pacing.settle()
        if not (self._settings.bridge.gate or self._settings.bridge.switch):
            self._doubt(now)  # It is silent when it works, so its silence shows no rest.

    def _doubt(self, now: float) -> None:
        self._doubted_until = now + self._settings.bridge.rest_proof
        self._unproven.clear()

    def advance(self, now: float, has_plan: bool) -> list[Look]:
        """Returns the looks that the detector has begun since the last call."""
        while self._unproven and self._unproven[0][0] < now - self._settings.bridge.detector_timeout:
            _, count = self._unproven.popleft()
            self._saved += count * (self.pacing.trusted_from <= now)
        return self.pacing.advance(now, has_plan)

    def is_overdue(self, now: float) -> bool:
        """Whether a look has been owed for too long without a sign of life."""
        pacing = self.pacing
        patience = self._settings.bridge.detector_timeout + pacing.start_up + pacing.latency
        return now - max(pacing.owed_since, self._sign_of_life) > patience

    def usage(self, platform: str, now: float) -> Usage:
        bridge = self._settings.bridge
        if now < self._doubted_until:
            control = NONE
        elif bridge.gate or bridge.switch:
            control = GATE if bridge.gate else SWITCH
        else:
            control = LOOKS if now > self.pacing.trusted_from + bridge.detector_timeout else NONE
        saved = max(min(self._saved, self._offered - self._processed), 0)
        offered = self._offered and max(self._offered, self._processed)  # Its count may begin a frame later.
        return Usage(now, platform, control, offered, self._processed, saved, self.pacing.start_up)
