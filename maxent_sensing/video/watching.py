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
from ..records import Record, Usage, companions, join_stamp, split_stamp
from ..scans import Scan, text_of
from ..settings import Settings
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
        "hardware.speed_limit": 0.0,
        "hardware.gimbal": False,
    } | dict(given)
    values.setdefault(
        "predictor.initial_speed", _PACE * values.get("camera.height", Settings().camera.height)
    )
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
    while True:
        now = join_stamp(*split_stamp(number * settings.period))
        scans = [scan for view in views if (scan := _scan(view, now, view.name in asked, detector, settings))]
        if all(view.source.has_ended for view in views):
            return
        reports = [record for scan in scans for record in loop.records_of(scan)]
        now = max([now, *(scan.stamp for scan in scans)])
        # A detector that is slower than the period makes a live loop skip intervals.
        number = max(number + 1, math.ceil((time.monotonic() - began) / settings.period) * bool(streams))
        step = loop.step(now, reports, max(join_stamp(*split_stamp(number * settings.period)), now))
        asked = {name for name, command in step.commands.items() if command.looks}
        counts = ((view.name, view.source.offered, view.processed) for view in views)
        usages = [
            Usage(now, name, "gate", offered, used, offered - used, 0.0) for name, offered, used in counts
        ]
        extras = [*companions(step.prior), *companions(step.ideal), *companions(step.plan)]
        yield (
            step,
            [*reports, *usages, step.estimate, loop.tracks, *extras, step.prior, step.ideal, step.plan],
        )


def _scan(view: View, now: float, looks: bool, detector: Detector, settings: Settings) -> Scan | None:
    """Of the view's newest frame, unless that has been used or the video has ended."""
    frame, view.boxes = view.source.frame_at(now), None
    if frame is None or frame[0] <= view.stamp:
        return None
    view.stamp, view.image = frame
    stamp, bridge = join_stamp(*split_stamp(view.stamp)), settings.for_platform(view.name).bridge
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
    wanted = {"", *(name.lower() for name in bridge.classes)}
    kept = (scores >= bridge.min_score) & np.array(
        [not bridge.classes or each.lower() in wanted for each in classes], bool
    )
    view.boxes, view.processed = boxes[kept], view.processed + 1
    names = classes[kept].tolist() if rest else None
    return view.camera.scan(view.name, stamp, view.pose, view.boxes, scores[kept], names, motion=motion)
