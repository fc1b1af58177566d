"""Makes looks out of a detector that reports only when it sees something."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from ..cloud import Array

_MOST_WAITING = 1000


@dataclass(frozen=True, eq=False)
class Detection:
    stamp: float
    frame: str
    position: Array  # (3,), in that frame
    covariance: Array  # (3, 3), zero if the detector gives none


@dataclass(frozen=True)
class Look:
    """What one plan asks of the detector."""

    stamp: float
    step: int
    count: int
    std: float


class Looks:
    """A look is a hit as soon as there is a fresh frame, which is all detections with one stamp. Each is used once.

    It is a miss if none comes for `wait` seconds while the detector gives a heartbeat, and each
    heartbeat vouches for one miss. Without either, the look is not reported at all.
    """

    def __init__(self) -> None:
        self.last_sign_of_life = -math.inf
        self._open: deque[Look] = deque(maxlen=_MOST_WAITING)
        self._detections: deque[tuple[float, Detection]] = deque(maxlen=_MOST_WAITING)
        self._last: tuple[Look, list[Detection]] | None = None  # The newest frame that was settled.
        self._heartbeats: deque[float] = deque(maxlen=_MOST_WAITING)

    def ask(self, look: Look) -> None:
        self._open.append(look)

    def cancel_after(self, now: float) -> None:
        """Withdraws the looks that have not begun."""
        while self._open and self._open[-1].stamp > now:
            self._open.pop()

    def add_detection(self, detection: Detection, now: float) -> None:
        self._detections.append((now, detection))
        self.last_sign_of_life = now

    def add_heartbeat(self, now: float) -> None:
        self._heartbeats.append(now)
        self.last_sign_of_life = now

    def next_begin(self, now: float) -> float:
        return min((look.stamp for look in self._open if look.stamp > now), default=math.inf)

    def settle(self, now: float, period: float, wait: float) -> list[tuple[Look, list[Detection]]]:
        """The hits and misses that are certain by now. A frame comes again when more of it has arrived."""
        settled: list[tuple[Look, list[Detection]]] = []
        while self._detections and self._detections[0][0] < now - max(period, wait):
            self._detections.popleft()
        if self._last:
            look, frame = self._last
            if late := [entry for entry in self._detections if entry[1].stamp == frame[0].stamp]:
                self._detections = deque(
                    (each for each in self._detections if each not in late), _MOST_WAITING
                )
                self._last = look, [*frame, *(detection for _, detection in late)][:_MOST_WAITING]
                settled.append(self._last)
        begun = [look for look in self._open if look.stamp <= now]
        if begun and self._detections:
            # The earlier looks fell between two of the detector's frames: they are no misses.
            frames: dict[float, list[Detection]] = {}
            for _, detection in self._detections:
                frames.setdefault(detection.stamp, []).append(detection)
            settled += [(begun[-1], frame) for frame in list(frames.values())[-begun[-1].count :]]
            self._last = settled[-1]
            self._detections.clear()
            for _ in begun:
                self._open.popleft()
        while self._open and self._open[0].stamp + wait <= now:
            look = self._open.popleft()
            while self._heartbeats and self._heartbeats[0] < look.stamp:
                self._heartbeats.popleft()
            if self._heartbeats:
                self._heartbeats.popleft()
                settled.append((look, []))
        return settled
