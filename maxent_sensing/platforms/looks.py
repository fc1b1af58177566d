"""Makes hits and misses out of what a detector says, and out of its silence."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..cloud import Array
from ..vision.camera import Camera

_MOST_WAITING, _STAMPS_KEPT = 1000, 20
# A detector's delay is judged by this many of the last.
DELAYS_KEPT = 5


@dataclass(frozen=True, eq=False)
class Detection:
    stamp: float
    frame: str
    position: Array  # (3,), in that frame. For a bearing or a range alone, any point that has it.
    covariance: Array  # (3, 3), zero if the detector gives none
    score: float = math.nan
    kind: str = ""
    identity: str = ""
    box: Array | None = None  # (4,): left, top, right and bottom, where its frame has a camera.
    features: Array | None = None  # (n,)


@dataclass(frozen=True, eq=False)
class Frame:
    """What one message of a detector says."""

    stamp: float
    detections: Sequence[Detection]
    is_whole: bool = True  # Whether it is all that was seen at its stamp, so that an empty one is a miss.
    # Such as the model, by the setting's name.
    hardware: Mapping[str, float | str] = field(default_factory=dict)
    camera: tuple[Camera, str] | None = None  # That the boxes are from, and the name of its optical frame.


@dataclass(frozen=True)
class Look:
    """What one plan asks of the detector."""

    stamp: float
    step: int
    count: int
    std: float


class Stamps:
    """Those of the last few results. Some detectors run again on their last image while no new one comes."""

    def __init__(self) -> None:
        self._names: dict[float, set[str]] = {}  # By stamp: the tf frames that its detections were in.

    def __contains__(self, stamp: float) -> bool:
        return stamp in self._names

    def is_repeat(self, frame: Frame) -> bool:
        """More of a frame that comes point by point is no repeat, and nor is a second camera's frame."""
        names = self._names.get(frame.stamp)
        return frame.is_whole and names is not None and all(each.frame in names for each in frame.detections)

    def add(self, frame: Frame) -> None:
        self._names.setdefault(frame.stamp, set()).update(each.frame for each in frame.detections)
        if len(self._names) > _STAMPS_KEPT:
            del self._names[next(iter(self._names))]


class Looks:
    """Every frame is used once, at its own stamp. A frame is all detections with one stamp.

    A detector that reports only what it sees misses if no frame comes for `wait` seconds after a look has begun, while
    it gives a heartbeat. Each heartbeat vouches for one miss. Without either, the look is not reported at all.
    """

    def __init__(self) -> None:
        self.asked = Look(0.0, 0, 1, 0.0)  # The last, whose step and noise the frames are taken to have.
        self._open: deque[Look] = deque(maxlen=_MOST_WAITING)
        self._frames: dict[float, list[Detection]] = {}
        self._last: tuple[Look, list[Detection]] | None = None  # The newest frame that was settled.
        self._heartbeats: deque[float] = deque(maxlen=_MOST_WAITING)
        self._silence_means_nothing_until = -math.inf

    @property
    def is_open(self) -> bool:
        """Whether a look has begun that is neither a hit nor a miss yet."""
        return bool(self._open)

    def begin(self, look: Look) -> None:
        self._open.append(look)

    def add_frame(self, stamp: float, detections: list[Detection]) -> None:
        """One without detections is a miss."""
        self._frames.setdefault(stamp, []).extend(detections)

    def add_heartbeat(self, now: float) -> None:
        self._heartbeats.append(now)

    def distrust_silence(self, now: float, seconds: float) -> None:
        """The detector has spoken, so no look up to `seconds` from now is a miss for want of a frame."""
        self._silence_means_nothing_until = max(self._silence_means_nothing_until, now + seconds)

    def next_miss(self, wait: float) -> float:
        return self._open[0].stamp + wait if self._open and self._heartbeats else math.inf

    def frames(self) -> list[tuple[Look, list[Detection]]]:
        """Those that were added since the last call. A frame comes again when more of it has arrived."""
        settled = []
        for stamp, detections in self._frames.items():
            if self._last and self._last[0].stamp == stamp:
                self._last = self._last[0], [*self._last[1], *detections][:_MOST_WAITING]
            else:
                self._last = replace(self.asked, stamp=stamp), detections
                self._open.clear()  # They fell between two of the detector's frames, so they are no misses.
            settled.append(self._last)
        self._frames = {}
        return settled

    def misses(self, now: float, wait: float) -> list[Look]:
        """The looks that have gone by in silence since the last call."""
        missed = []
        while self._open and self._open[0].stamp + wait <= now:
            look = self._open.popleft()
            while self._heartbeats and self._heartbeats[0] < look.stamp:
                self._heartbeats.popleft()
            if self._heartbeats and look.stamp > self._silence_means_nothing_until:
                self._heartbeats.popleft()
                missed.append(look)
        return missed
