"""Makes the looks that plans ask for out of a detector that runs at its own pace."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..cloud import Array

_MOST_WAITING = 1000


@dataclass(frozen=True, eq=False)
class Detection:
    stamp: float
    frame: str
    position: Array  # (3,), in that frame. For a bearing or a range alone, any point that has it.
    covariance: Array  # (3, 3), zero if the detector gives none
    score: float = math.nan
    kind: str = ""
    identity: str = ""


@dataclass(frozen=True, eq=False)
class Frame:
    """What one message of a detector says."""

    stamp: float
    detections: Sequence[Detection]
    is_whole: bool = True  # Whether it is all that was seen at its stamp, so that an empty one is a miss.
    # Such as the model, by the setting's name.
    hardware: Mapping[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True)
class Look:
    """What one plan asks of the detector."""

    stamp: float
    step: int
    count: int
    std: float


class Looks:
    """A look is settled as soon as there is a fresh frame, which is all detections with one stamp. Each is used once.

    A detector that reports only what it sees misses if no frame comes for `wait` seconds while it gives a heartbeat,
    and each heartbeat vouches for one miss. Without either, the look is not reported at all.
    """

    def __init__(self) -> None:
        self.last_sign_of_life = -math.inf
        self._open: deque[Look] = deque(maxlen=_MOST_WAITING)
        # Arrival and stamp.
        self._frames: deque[tuple[float, float, list[Detection]]] = deque(maxlen=_MOST_WAITING)
        self._last: tuple[Look, list[Detection]] | None = None  # The newest frame that was settled.
        self._heartbeats: deque[float] = deque(maxlen=_MOST_WAITING)
        self._silence_means_nothing_until = -math.inf

    def ask(self, look: Look) -> None:
        self._open.append(look)

    def cancel_after(self, now: float) -> None:
        """Withdraws the looks that have not begun."""
        while self._open and self._open[-1].stamp > now:
            self._open.pop()

    def add_detection(self, detection: Detection, now: float) -> None:
        self.add_frame(detection.stamp, [detection], now)

    def add_frame(self, stamp: float, detections: list[Detection], now: float) -> None:
        """One without detections is a miss."""
        self._frames.append((now, stamp, detections))
        self.last_sign_of_life = now

    def add_heartbeat(self, now: float) -> None:
        self._heartbeats.append(now)
        self.last_sign_of_life = now

    def distrust_silence(self, now: float, seconds: float) -> None:
        """The detector has spoken, so no look up to `seconds` from now is a miss for want of a frame."""
        self._silence_means_nothing_until = max(self._silence_means_nothing_until, now + seconds)
        self.last_sign_of_life = now

    def next_begin(self, now: float) -> float:
        return min((look.stamp for look in self._open if look.stamp > now), default=math.inf)

    def settle(self, now: float, period: float, wait: float) -> list[tuple[Look, list[Detection]]]:
        """The hits and misses that are certain by now. A frame comes again when more of it has arrived."""
        settled: list[tuple[Look, list[Detection]]] = []
        while self._frames and self._frames[0][0] < now - max(period, wait):
            self._frames.popleft()
        if self._last:
            look, frame = self._last
            if late := [each for _, stamp, more in self._frames if stamp == look.stamp for each in more]:
                self._last = look, [*frame, *late][:_MOST_WAITING]
                settled.append(self._last)
            self._frames = deque((each for each in self._frames if each[1] != look.stamp), _MOST_WAITING)
        begun = [look for look in self._open if look.stamp <= now]
        if begun and self._frames:
            # The earlier looks fell between two of the detector's frames, so they do not count as misses.
            frames: dict[float, list[Detection]] = {}
            for _, stamp, detections in self._frames:
                frames.setdefault(stamp, []).extend(detections)
            settled += [
                (replace(begun[-1], stamp=stamp), frame)
                for stamp, frame in list(frames.items())[-begun[-1].count :]
            ]
            self._last = settled[-1]
            self._frames.clear()
            for _ in begun:
                self._open.popleft()
        while self._open and self._open[0].stamp + wait <= now:
            look = self._open.popleft()
            while self._heartbeats and self._heartbeats[0] < look.stamp:
                self._heartbeats.popleft()
            if self._heartbeats and look.stamp > self._silence_means_nothing_until:
                self._heartbeats.popleft()
                settled.append((look, []))
        return settled
