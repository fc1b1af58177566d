"""Tries a config on what a survey has heard, through the bridge's own readers and the tracker."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..loop import Loop
from ..recording.analysis.offline_bridge import OfflineBridge
from ..records import Observation, Track
from ..settings import Settings
from .measuring import noise_of
from .packages import PEOPLE
from .survey import Survey


@dataclass(frozen=True)
class Trying:
    """Attributes:
    heard, tracked: The figures come from this many frames from the first detection on, and the tracks from so many.
    footprint: The sensor is taken to see this many metres. The bridge refuses what is ten times as far.
    share: Somebody must be tracked after this share of the frames.
    itself: A track within this many metres of the base is the robot.
    aside: A camera has nobody further than this many radians from its axis.
    """

    heard: int = 200
    tracked: int = 40
    footprint: float = 10.0
    share: float = 0.3
    itself: float = 0.2
    aside: float = 1.45


TRYING = Trying()
_SIDES = ("ahead of", "ahead and to the left of", "to the left of", "behind and to the left of", "behind")
_NAME = "robot"


@dataclass(frozen=True)
class Proof:
    """What came of a trial. Without a `problem`, somebody was tracked."""

    problem: str = ""
    is_detector: bool = True  # False where the result shows that the topic is something else.
    who: str = ""  # Such as "1 person, 3.1 m ahead of the robot".
    noise: float | None = None  # Metres.
    rate: float = 0.0  # Frames a second.
    latency: float | None = None  # Seconds. A bag does not tell.
    farthest: float = 0.0  # Metres from the sensor,
    widest: float = 0.0  # and radians from its axis.
    score: float = 0.0  # The mean of the detections'. For boxes it includes how well feet and height agree.

    @property
    def summary(self) -> str:
        parts = (
            self.who,
            "" if self.noise is None else f"noise {self.noise:.2f} m",
            f"{self.rate:.{int(self.rate < 3)}f} frames a second" * bool(self.rate),
            "" if self.latency is None else f"{self.latency:.2f} s late",
        )
        return ", ".join(filter(None, parts))


def tried(survey: Survey, values: Mapping[str, Any], kind: str) -> Proof:
    """`values` are one platform's settings, by their plain keys. `kind` is the word for what has no class."""
    wide = {
        "hardware.footprint": TRYING.footprint,
        "hardware.field_of_view": math.tau,
        "hardware.speed_limit": 0.0,
    }
    is_limited = values.get("hardware.model") == "range" or "hardware.footprint" not in values
    own = {"platform_names": [_NAME], "follow": "all", "particles": 10} | ({} if is_limited else wide)
    try:
        settings = Settings().updated({**values, **own})
        bridge = OfflineBridge(settings, _NAME, survey.types)
        events, delays = survey.events_for(bridge)
        scans = bridge.scans(events, "")
        first = next((row for row, scan in enumerate(scans) if scan.detected), None)
        if first is None:
            return Proof("it reported nobody" + (" of the chosen classes" if settings.bridge.classes else ""))
        scans = scans[first : first + TRYING.heard]
        scans = scans[: 1 + max(row for row, scan in enumerate(scans) if scan.detected)]
        proof = _judged(scans, bridge, settings, kind)
    except InputError as error:
        return Proof(str(error))
    return replace(proof, latency=max(float(np.median(delays)), 0.0) if survey.is_live and delays else None)


def _judged(scans: list[Observation], bridge: OfflineBridge, settings: Settings, kind: str) -> Proof:
    loop, listed = Loop(settings), []
    for scan in scans[:: math.ceil(len(scans) / TRYING.tracked)]:
        loop.receive(scan)
        loop.estimate(scan.stamp, scan.stamp)
        listed.append(loop.tracks)
    if np.mean([bool(each.tracks) for each in listed]) < TRYING.share:
        return Proof(f"its {sum(len(each.values) for each in scans)} detections make no steady track")
    last = next(each for each in reversed(listed) if each.tracks)
    gaps = np.diff(np.unique([each.stamp for each in scans]))
    proof = Proof(rate=1 / float(np.median(gaps)), who=_counted(last.tracks, settings, kind))
    if scans[0].hardware.model != "position":
        (value, *_), unit = scans[-1].values[0], "m" if "range" in scans[0].hardware.model else "rad"
        return replace(proof, who=f"{proof.who}, at a {scans[0].hardware.model} of {value:.2f} {unit}")

    base, what = (bridge.locator.base(last.stamp), "robot") if bridge.has_base else (scans[-1].pose, "sensor")
    nearest = min(_offsets(np.array([each.position for each in last.tracks]), base).tolist(), key=abs)
    if len(last.tracks) == 1 and abs(nearest) < TRYING.itself:
        return Proof(f"it follows the {what} itself", is_detector=False)
    sights = np.concatenate([_offsets(each.values, each.pose) for each in scans if each.detected])
    if bridge.is_camera and np.median(np.abs(np.angle(sights))) > TRYING.aside:
        return Proof("its positions lie outside the camera's view, so they may be pixels")
    side = _SIDES[round(abs(cmath.phase(nearest)) / (math.pi / 4))]
    side = side.replace("left", "right") if nearest.imag < 0 else side
    return replace(
        proof,
        who=f"{proof.who}, {'the nearest ' * (len(last.tracks) > 1)}{abs(nearest):.1f} m {side} the {what}",
        noise=noise_of([(each.stamp, each.values) for each in scans if each.detected]),
        farthest=float(np.percentile(np.abs(sights), 90)),
        widest=float(np.percentile(np.abs(np.angle(sights)), 90)),
        score=float(np.nan_to_num([score for each in scans for score in each.scores] or [0.0]).mean()),
    )


def _offsets(points: np.ndarray, pose: Any) -> np.ndarray:
    """(n,) complex: `points` (n, D) in the plane, with the real axis along the pose's heading."""
    return np.asarray((points[:, :2] - pose.position[:2]) @ [1, 1j] * cmath.rect(1, -pose.yaw))


def _counted(tracks: tuple[Track, ...], settings: Settings, kind: str) -> str:
    """Such as "2 people". A class that is a number stands for people if it was chosen."""

    def noun(track: Track) -> str:
        if track.kind.lower() in PEOPLE or (track.kind.isdecimal() and settings.bridge.classes):
            return "person"
        return f"of class {track.kind}" if track.kind else kind

    plurals = {"person": "people", "tag": "tags"}
    counts = Counter(map(noun, tracks)).most_common()
    return " and ".join(f"{count} {plurals.get(name, name) if count > 1 else name}" for name, count in counts)
