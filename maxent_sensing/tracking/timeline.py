"""Out-of-sequence measurements by rewind and replay, as in robot_localization.

Each look is applied at its own time. For a late one, the tracker goes back to the state before it and runs forward.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..records import Cue, Observation
from .alignment import Rigid
from .cues import with_cues
from .relocalising import relocalised
from .state import State
from .tracker import Tracker

# Stamps that differ by less than this share of the period differ by rounding, and a crowd's forecast serves for both.
# A target's does not: its random draws would turn that rounding into another estimate after a late look.
_ROUNDING = 0.01


class _Entry(NamedTuple):
    look: Observation
    motion: Rigid | None  # Of the tracks, just before the look.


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
            key=lambda each: (each.look.stamp, not each.motion, not each.look.detected, each.look.key),
        )
        if self.applied and self.entries[: self.applied[0]] != known[: self.applied[0]]:
            self.applied = None


class Timeline:
    """The present `state`, and the intervals that a late look may still belong to."""

    def __init__(self, tracker: Tracker, state: State) -> None:
        self._tracker, self.state = tracker, state
        self._intervals: deque[_Interval] = deque()
        self._changed = 0  # The first interval that has to be run again.
        self._forecast: tuple[State, State] | None = None  # A state, and its prediction for the next stamp.

    def extend(self, stamp: float, cues: Sequence[Cue] = ()) -> None:
        """Opens the interval that ends at `stamp`, with its motion `cues`."""
        self._changed = len(self._intervals)
        self._intervals.append(_Interval(self.state, stamp, cues))

    def add(self, look: Observation, motion: Rigid | None) -> None:
        """Takes a look from no earlier than `begin`, and no later than the open interval's end."""
        index = next(index for index, each in enumerate(self._intervals) if look.stamp <= each.end)
        self._intervals[index].add(_Entry(look, motion))
        self._changed = min(self._changed, index)

    @property
    def begin(self) -> float:
        return self._intervals[0].start.stamp

    def run(self) -> State:
        """Brings the state to the open interval's end."""
        intervals, tracker = self._intervals, self._tracker
        state = intervals[self._changed].start
        for interval in list(intervals)[self._changed :]:
            if interval.start is not state:
                interval.start, interval.applied = state, None
            if interval.cues and not interval.applied:
                first = interval.entries[0].look.stamp if interval.entries else interval.end
                state = with_cues(self._predicted(state, first), interval.cues, tracker.models)
            count, state = interval.applied or (0, state)
            for look, motion in interval.entries[count:]:
                state = self._predicted(state, look.stamp)
                state = relocalised(state, look.platform, motion, tracker.models) if motion else state
                state = tracker.update(state, look)
            interval.applied = len(interval.entries), state
            state = self._predicted(state, interval.end)
        while intervals[0].end < state.stamp - tracker.models.settings.predictor.late_window:
            intervals.popleft()
        self.state = state
        return state

    def forecast(self, stamp: float) -> State:
        """The present state at a later time. The next interval uses it, unless `forget_forecast` is called."""
        self._forecast = self.state, self._tracker.predict(self.state, stamp)
        return self._forecast[1]

    @property
    def expected(self) -> State:
        """The last forecast, or else the present state."""
        return self._forecast[1] if self._forecast else self.state

    def forget_forecast(self) -> None:
        self._forecast = None

    def _predicted(self, state: State, stamp: float) -> State:
        before, after = self._forecast or (None, None)
        rounding = 0.0 if state.target else _ROUNDING * self._tracker.models.settings.period
        if after and before is state and abs(after.stamp - stamp) <= rounding:
            return after if after.stamp == stamp else replace(after, stamp=stamp)
        return self._tracker.predict(state, stamp)
