"""The loop on some cameras' videos. The detector runs only on the frames that the plan asks for."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.poses import Pose
from ..loop import Loop, Step
from ..records import Record, Usage, as_carried
from ..scans import Scan, text_of
from ..settings import Settings
from ..settings.robot import BridgeSettings
from ..vision.camera import Camera, checked_boxes
from ..vision.motion import MotionDetector
from .detectors import Detector
from .sources import Image, Source, Stream

# A plan is made for each frame, but no more often than this many seconds apart unless the user says so.
_SHORTEST_PERIOD = 0.1
# Walkers go about this many times their height a second on each axis. Sparse looks are too few to learn that from.
_PACE = 0.6


@dataclass
class View:
    """One fixed camera, and what it last showed."""

    name: str
    source: Source
    camera: Camera
    pose: Pose
    motion: MotionDetector = field(default_factory=MotionDetector)
    stamp: float = -math.inf
    image: Image | None = None
    boxes: Array | None = None  # None: the detector has not run on this image.
    processed: int = 0


def video_settings(names: Sequence[str], frame_period: float, given: Mapping[str, Any]) -> Settings:
    """For fixed cameras with these names, under the values that the user has `given`."""
    values: dict[str, Any] = {
        "follow": "all",
        "period": frame_period * math.ceil(_SHORTEST_PERIOD / frame_period - 1e-3) if frame_period else 0.2,
    } | {key: value for key, value in given.items() if key != "platforms"}
    values |= {"hardware.speed_limit": 0.0, "hardware.gimbal": False}
    if not values.get("predictor.initial_speed"):
        values["predictor.initial_speed"] = _PACE * values.get("camera.height", Settings().camera.height)
    values.setdefault("particles", 100 if values["follow"] == "all" else Settings().particles)
    settings = Settings().updated(values | {"platform_names": names})
    if settings.dimensions != 2:
        raise InputError("boxes give places on the ground, so dimensions must be 2")
    return settings


def watch(
    views: Sequence[View], detector: Detector, settings: Settings
) -> Iterator[tuple[Step, list[Record]]]:
    """Each interval's step and records, until all videos have ended. The `views` then hold that interval's frames."""
    loop, began, number = Loop(settings), time.monotonic(), 0
    streams = [view.source for view in views if isinstance(view.source, Stream)]
    for stream in streams:
        stream.start(began)
    asked: set[str] = set()
    bridges = {view.name: settings.for_platform(view.name).bridge for view in views}
    while True:
        now = as_carried(number * settings.period)
        scans = [
            scan
            for view in views
            if (scan := _scan(view, now, view.name in asked, detector, bridges[view.name]))
        ]
        if all(view.source.has_ended for view in views):
            return
        reports = [record for scan in scans for record in loop.records_of(scan)]
        now = max([now, *(scan.stamp for scan in scans)])
        # A detector that is slower than the period makes a live loop skip intervals.
        number = max(number + 1, math.ceil((time.monotonic() - began) / settings.period) * bool(streams))
        step = loop.step(now, reports, max(as_carried(number * settings.period), now))
        asked = {name for name, command in step.commands.items() if command.looks}
        counts = ((view.name, view.source.offered, view.processed) for view in views)
        usages = [
            Usage(now, name, "gate", offered, used, offered - used, 0.0) for name, offered, used in counts
        ]
        yield step, [*reports, *usages, *loop.results(step)]


def _scan(view: View, now: float, looks: bool, detector: Detector, bridge: BridgeSettings) -> Scan | None:
    """Of the view's newest frame, unless that has been used or the video has ended."""
    frame, view.boxes = view.source.frame_at(now), None
    if frame is None or frame[0] <= view.stamp:
        return None
    view.stamp, view.image = frame
    stamp = as_carried(view.stamp)
    motion = view.motion.moved(view.image) if bridge.motion_cue else None
    if not looks:
        return view.camera.scan(view.name, stamp, view.pose, None, motion=motion)
    try:
        boxes, scores, *rest = detector(view.image)
    except InputError:
        raise
    except Exception as error:  # A user's detector can fail in any way.
        raise InputError(
            f"the detector must return boxes and scores, but failed: {type(error).__name__}: {error}"
        ) from error
    boxes, scores = checked_boxes(boxes), np.ravel(scores)
    classes = np.array([text_of(each) for each in rest[0]] if rest else [""] * len(boxes), dtype=object)
    if not len(boxes) == len(scores) == len(classes):
        raise InputError(
            f"the detector gave {len(boxes)} boxes, {len(scores)} scores and {len(classes)} classes"
        )
    kept = np.array([bridge.keeps(*each) for each in zip(classes, scores, strict=True)], bool)
    view.boxes, view.processed = boxes[kept], view.processed + 1
    names = classes[kept].tolist() if rest else None
    return view.camera.scan(view.name, stamp, view.pose, view.boxes, scores[kept], names, motion=motion)
