"""The gate between a camera and its detector: which of the camera's messages are passed on.

A detector may need several topics of one exposure, such as an image, its depth and its CameraInfo. They are matched
by their stamps, as an approximate-time synchroniser does, and pass as one frame for each order. Messages are
never looked into, so they may be of any type.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice

from ..settings import Settings

_PREFIX = "/gated"
_MOST_KEPT = 64


def gated(topic: str) -> str:
    """Where the gate passes on the topic of this absolute name."""
    return _PREFIX + topic


def is_gated(topic: str) -> bool:
    return topic.startswith(f"{_PREFIX}/")


def ungated(topic: str) -> str:
    return topic.removeprefix(_PREFIX) if is_gated(topic) else topic


def plan_lifetime(settings: Settings) -> float:
    """The seconds without a plan after which the loop counts as silent."""
    return max(settings.bridge.plan_timeout, 2 * settings.period)


@dataclass(frozen=True)
class GateState:
    """The GateState message."""

    offered: int = 0
    order: int = 0
    stamp: float = 0.0
    is_open: bool = False


@dataclass
class _Arrival:
    stamp: float
    message: bytes | None  # None once it has been passed, or can no longer be.


class _Stream:
    """The last messages of one topic."""

    def __init__(self) -> None:
        self.arrivals: deque[_Arrival] = deque(maxlen=_MOST_KEPT)
        self.heard = -math.inf
        self.is_stamped = True

    @property
    def interval(self) -> float:
        """The mean seconds between two stamps, or infinity."""
        count = len(self.arrivals) - 1
        return (self.arrivals[-1].stamp - self.arrivals[0].stamp) / count if count > 0 else math.inf

    def nearest(self, stamp: float) -> _Arrival | None:
        best = None
        for each in reversed(self.arrivals):  # They are in the order of their stamps.
            if best is None or abs(each.stamp - stamp) < abs(best.stamp - stamp):
                best = each
            if each.stamp <= stamp:
                break
        return best

    def release(self, keep: int) -> None:
        """Lets go of all messages but the newest `keep`, since images are large."""
        for arrival in islice(self.arrivals, max(len(self.arrivals) - keep, 0)):
            arrival.message = None


class Gate:
    """Topics are numbered as in `bridge.gate`, and the first one's messages count as the camera's frames."""

    def __init__(self, settings: Settings, now: float) -> None:
        self.settings = settings
        self._streams = [_Stream() for _ in settings.bridge.gate]
        self._ordered_at, self._matched_at = now, now
        self._order = self._served = self._offered = 0
        self._stamp = 0.0
        self.passed = 0

    def follow(self, order: int, now: float) -> None:
        """A new number asks for one frame. The same number again only shows that the loop lives."""
        self._order, self._ordered_at = order, now

    def is_open(self, now: float) -> bool:
        return self.settings.bridge.gate_opens and abs(now - self._ordered_at) > plan_lifetime(self.settings)

    def is_matching(self, now: float) -> bool:
        """Whether the topics' stamps have agreed lately."""
        return abs(now - self._matched_at) <= self.settings.bridge.gate_wait

    def state(self, now: float) -> GateState:
        return GateState(self._offered, self._served, self._stamp, self.is_open(now))

    def offer(self, topic: int, stamp: float, message: bytes, now: float) -> list[tuple[int, bytes]]:
        """The messages to pass on now, with their topics. A `stamp` of zero stands for none."""
        if not any(self._is_live(each, now) for each in self._streams):
            # The camera has just started, so each topic gets time to join in.
            self._matched_at = now
            for each in self._streams:
                each.heard = now
        stream, arrival = self._streams[topic], _Arrival(stamp or now, message)
        if stream.arrivals and arrival.stamp < stream.arrivals[-1].stamp:
            stream.arrivals.clear()
        stream.arrivals.append(arrival)
        stream.heard, stream.is_stamped = now, bool(stamp)
        self._offered += topic == 0
        frame = self._frame(topic, now)
        if self.is_open(now):
            return self._pass({topic: arrival})
        if self._order == self._served:
            stream.release(keep=1)
        elif frame and all(each.message is not None for each in frame.values()):
            newest = {number: each.arrivals[-1] for number, each in enumerate(self._streams) if each.arrivals}
            return self._pass(newest | frame)
        return []

    def _is_live(self, stream: _Stream, now: float) -> bool:
        return abs(now - stream.heard) <= self.settings.bridge.gate_wait

    def _frame(self, topic: int, now: float) -> dict[int, _Arrival] | None:
        """The frame that the newest message of `topic` completes. Silent and unstamped topics are not waited for."""
        arrival = self._streams[topic].arrivals[-1]
        timed = {
            number: each
            for number, each in enumerate(self._streams)
            if each.is_stamped and self._is_live(each, now)
        }
        if topic in timed and 0 in timed:
            interval = min(each.interval for each in timed.values())
            tolerance = interval / 2 if interval < math.inf else 0.0
            frame = {
                number: partner
                for number, each in timed.items()
                if (partner := each.nearest(arrival.stamp))
                and abs(partner.stamp - arrival.stamp) <= tolerance
            }
            if len(frame) == len(timed):
                self._matched_at = now
                return frame
        elif topic == 0:
            self._matched_at = now
            return {0: arrival}
        return {0: arrival} if topic == 0 and not self.is_matching(now) else None

    def _pass(self, frame: dict[int, _Arrival]) -> list[tuple[int, bytes]]:
        """The camera's own frame goes last, so that a detector which it triggers has the rest already."""
        passed = [(topic, each.message) for topic, each in frame.items() if each.message is not None]
        if 0 in frame:
            self._served, self._stamp, self.passed = self._order, frame[0].stamp, self.passed + 1
        for topic in frame:
            self._streams[topic].release(keep=0)
        return sorted(passed, reverse=True)
