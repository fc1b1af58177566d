"""Out-of-sequence measurements by rewind and replay, as in robot_localization.

Each look is applied at its own time. For a late one, the tracker goes back to the state before it and runs forward.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..records import Cue, Observation
from .alignment import Rigid, relocalised
from .cues import with_cues
from .motion import Motion
from .state import State
from .update import updated

# Stamps that differ by less than this share of the period differ by rounding, and one forecast serves for both.
_ROUNDING = 1e-4


class _Entry(NamedTuple):
    look: Observation
    number: int
    shift: Rigid | None  # Of the tracks, just before the look.


@dataclass
class _Interval:
    """The state that an interval began with, its end, and the looks taken in it, in the order of their use."""

    start: State
    end: float
    cues: Sequence[Cue]  # They count before its first look.
    entries: list[_Entry] = field(default_factory=list)
    # The number of looks that have been applied, and the state after them. A late frame mostly comes after all
    # that are known, and then none is applied again.
    applied: tuple[int, State] | None = None

    def add(self, entry: _Entry) -> None:
        """In place of any with the same key."""
        known = self.entries
        # Of looks at one time the hits go first, since a miss is cheaper to apply to a narrow cloud.
        self.entries = sorted(
            [*(old for old in known if old.look.key != entry.look.key), entry],
            key=lambda each: (each.look.stamp, not each.shift, not each.look.detected, each.look.key),
        )
        if self.applied and self.entries[: self.applied[0]] != known[: self.applied[0]]:
            self.applied = None


class Timeline:
    """The present `state`, and the intervals that a late look may still belong to."""

    def __init__(self, motion: Motion, state: State) -> None:
        self.motion, self.state = motion, state
        self._intervals: deque[_Interval] = deque()
        self._changed = 0  # The first interval that has to be run again.
        self._forecast: tuple[State, State] | None = None  # A state, and its prediction for the next stamp.

    def extend(self, stamp: float, cues: Sequence[Cue] = ()) -> None:
        """Opens the interval that ends at `stamp`, with its motion `cues`."""
        self._changed = len(self._intervals)
        self._intervals.append(_Interval(self.state, stamp, cues))

    def add(self, look: Observation, number: int, shift: Rigid | None) -> None:
        """Takes a look from no earlier than `begin`, and no later than the open interval's end."""
        index = next(index for index, each in enumerate(self._intervals) if look.stamp <= each.end)
        self._intervals[index].add(_Entry(look, number, shift))
        self._changed = min(self._changed, index)

    @property
    def begin(self) -> float:
        return self._intervals[0].start.stamp

    def run(self) -> State:
        """Brings the state to the open interval's end."""
        intervals, motion = self._intervals, self.motion
        state = intervals[self._changed].start
        for interval in list(intervals)[self._changed :]:
            if interval.start is not state:
                interval.start, interval.applied = state, None
            if interval.cues and not interval.applied:
                first = interval.entries[0].look.stamp if interval.entries else interval.end
                state = with_cues(self._predicted(state, first), interval.cues, motion)
            count, state = interval.applied or (0, state)
            for look, number, shift in interval.entries[count:]:
                state = self._predicted(state, look.stamp)
                state = relocalised(state, look.platform, shift, motion.models) if shift else state
                state = updated(state, look, number, motion)
            interval.applied = len(interval.entries), state
            state = self._predicted(state, interval.end)
        while intervals[0].end < state.stamp - motion.models.settings.predictor.late_window:
            intervals.popleft()
        self.state = state
        return state

    def forecast(self, stamp: float) -> State:
        """The present state at a later time. The next interval uses it, unless `forget_forecast` is called."""
        self._forecast = self.state, self.motion.predict(self.state, stamp)
        return self._forecast[1]

    @property
    def expected(self) -> State:
        """The last forecast, or else the present state."""
        return self._forecast[1] if self._forecast else self.state

    def forget_forecast(self) -> None:
        self._forecast = None

    def _predicted(self, state: State, stamp: float) -> State:
        before, after = self._forecast or (None, None)
        rounding = _ROUNDING * self.motion.models.settings.period
        if after and before is state and abs(after.stamp - stamp) <= rounding:
            after = after.copy()
            after.stamp = stamp
            return after
        return self.motion.predict(state, stamp)
