"""The frames of the report's moving picture, thinned so that they stay small for a run of any length."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...cloud import Array
from ...records import Measurement, PlatformState
from ..bags.thinning import packed
from .intervals import Interval

MOST_POINTS = 3000  # in a chart, and frames in the scene
_MOST_BYTES = 5_000_000


def stride_for(count: int) -> int:
    """How many of a run's intervals one point stands for."""
    return max(1, math.ceil(count / MOST_POINTS))


class Scene:
    """`frames` are JSON texts, one for every `stride` of the about `count` intervals that are added."""

    def __init__(
        self,
        count: int,
        frame_of: Callable[[Interval], dict[str, Any]] | None = None,
        most_bytes: int = _MOST_BYTES,
    ) -> None:
        self._frame_of, self._most_bytes = frame_of or plain_frame, most_bytes
        self.frames: list[str] = []
        self.stride = stride_for(count)
        self._added = 0
        self._size = 0

    def add(self, interval: Interval) -> None:
        if self._added % self.stride == 0:
            self.frames.append(json.dumps(self._frame_of(interval), separators=(",", ":")))
            self._size += len(self.frames[-1])
        self._added += 1
        if self._size > self._most_bytes:
            self.frames, self.stride = self.frames[::2], 2 * self.stride
            self._size = sum(map(len, self.frames))


def plain_frame(interval: Interval) -> dict[str, Any]:
    """What the report draws of one interval."""
    estimate, dimensions = interval.estimate, interval.estimate.dimensions
    looks = {look.platform: look for look in interval.looks}
    sensors: dict[str, Measurement | PlatformState] = {**looks, **interval.platforms}
    frame: dict[str, Any] = {
        "estimate": rounded(estimate.position),
        "covariance": rounded(estimate.position_covariance, 10),
        "status": estimate.status.name.lower(),
        "platforms": [
            _platform(sensor, looks.get(name), interval) for name, sensor in sorted(sensors.items())
        ],
    }
    if interval.tracks and interval.tracks.tracks[1:]:
        frame["others"] = [rounded(track.position, 2) for track in interval.tracks.tracks[1:]]
    if interval.truths:
        frame["people"] = [rounded(track.position[:dimensions], 2) for track in interval.truths.tracks]
    if interval.bystanders:
        frame["bystanders"] = [
            rounded(track.position[:dimensions], 2) for track in interval.bystanders.tracks
        ]
    if points := [
        value for scan in interval.scans if scan.hardware.model == "position" for value in scan.values
    ]:
        frame["detections"] = rounded(np.array(points), 2)
    if interval.truth and interval.settings.follow == "one":
        frame["truth"] = rounded(interval.truth.position[:dimensions])
    if interval.prior and interval.prior.dimensions == dimensions:
        frame |= packed(interval.prior.positions, estimate.position)
    return frame


def _platform(
    sensor: Measurement | PlatformState, look: Measurement | None, interval: Interval
) -> dict[str, Any]:
    dimensions, hardware = interval.estimate.dimensions, sensor.hardware
    commands = interval.plan.commands if interval.plan else ()
    command = next((each for each in commands if each.platform == sensor.platform and each.looks), None)
    if look:
        activity = "hit" if look.detected else "miss"
    elif isinstance(sensor, PlatformState) and not interval.is_working(sensor):
        activity = "silent"
    else:
        activity = "asked" if command else "idle"
    return {
        "name": sensor.platform,
        "at": rounded(sensor.pose.position[:dimensions]),
        "yaw": round(sensor.pose.yaw, 2),
        "reach": round(hardware.footprint, 4) if math.isfinite(hardware.footprint) else 0,
        "angle": round(hardware.field_of_view, 2),
        "activity": activity,
    } | ({"aim": rounded(command.placement[:dimensions])} if command else {})


def rounded(values: Array, decimals: int = 4) -> Any:
    return np.round(values, decimals).tolist()
