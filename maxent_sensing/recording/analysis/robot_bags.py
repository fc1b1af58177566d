"""Tracks from a robot's own bag of tf and detections, read as its bridge would have read them."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...loop import Loop
from ...maps.occupancy import OccupancyMap
from ...messages.channels import CHANNELS
from ...messages.detections import CAMERA_INFO, Decoder
from ...messages.geometry import located_pose, planar_covariance, stamp_of
from ...messages.transforms import TF, is_static, links_of
from ...platforms.locator import Locator
from ...platforms.looks import Frame, Look, Stamps
from ...platforms.readings import NO_STAMP, REPEATED, Readings
from ...records import Observation, PlatformState
from ...settings import Settings
from ..bags.reader import Bag, Message
from ..bags.storage import Topic
from ..tables.people import read_people
from ..tables.samples import Samples
from .analyses import Analysis
from .detection_logs import tracked
from .scene import Scene
from .timeline import Timeline


def replay_robots(bag: Bag, given: Mapping[str, Any], truth: Path | None) -> Analysis:
    """Every frame is used, whatever a plan would have asked for."""
    settings = Settings().updated(given)
    loop = Loop(settings)
    frames: dict[float, list[Observation | PlatformState]] = defaultdict(list)
    for name in settings.names:
        for scan in _Robot(bag, settings, name).scans():
            frames[scan.stamp] += [scan, PlatformState(scan.stamp, name, scan.pose, scan.hardware)]
    grids = _topic(bag, settings.world.map_topic, "")
    if grids and grids.type_name == CHANNELS[OccupancyMap].type_name and not settings.world.map:
        *_, last = bag.read([grids], lambda message: message)
        if last.decoded().header.frame_id.lstrip("/") == settings.frame.lstrip("/"):
            loop.receive(CHANNELS[OccupancyMap].to_record(last.decoded()))
    people = read_people(truth) if truth else None
    bag.notes += people.notes if people else ()
    analysis = Analysis(bag.path, Timeline(warm_up=0), Scene(len(frames)), notes=bag.notes)
    return analysis.add(tracked((frames[stamp] for stamp in sorted(frames)), loop, people))


def _topic(bag: Bag, name: str, platform: str) -> Topic | None:
    """A relative name is sought in the platform's namespace, and then at the root."""
    name = name.replace("{platform}", platform)
    names = [name] if name.startswith("/") else [f"/{platform}/{name}", f"/{name}"]
    return next(
        (bag.topics[each] for each in names if name and each in bag.topics and bag.topics[each].count), None
    )


class _Robot:
    def __init__(self, bag: Bag, settings: Settings, name: str) -> None:
        self._bag, self._name, self._own = bag, name, settings.for_platform(name)
        self._locator, self._decoder = Locator(self._own, name, math.inf), Decoder(self._own)
        self._readings = Readings(settings, name, self._locator)

    def _events(self) -> list[tuple[str, float, Any]]:
        """In the order of the log: what each message is, its stamp, and what it says."""
        bag, bridge, decoder = self._bag, self._own.bridge, self._decoder
        roles = {
            role: _topic(bag, getattr(bridge, f"{role}_topic"), self._name)
            for role in ("pose", "detection", "camera_info")
        }
        if not (roles["detection"] or bridge.detection_frames):
            raise bag.lacks(f"detections on {bridge.detection_topic}")
        if (source := roles["detection"]) and not decoder.reads(source.type_name):
            raise InputError(
                f"{source.name} is a {source.type_name}; name its fields with bridge.position_field and the like"
            )
        if (camera := roles.pop("camera_info")) and camera.type_name == CAMERA_INFO:
            decoder.camera = next(bag.read([camera], bag.decoded))
        own = bridge.tf_topic or "tf"
        found = {
            _topic(bag, name + ending, self._name) for name in (own, "/tf") for ending in ("", "_static")
        }

        def events_of(stored: Message) -> list[tuple[str, float, Any]]:
            message, topic = bag.decoded(stored), stored.topic
            if topic == source:
                frame = decoder.frame_of(message, topic.type_name)
                return [("frame", frame.stamp, frame)]
            if topic.type_name != TF:
                return [
                    (
                        "pose",
                        stamp_of(message.header.stamp),
                        (message.header.frame_id, located_pose(message), planar_covariance(message)),
                    )
                ]
            links, role = links_of(message), "static" if is_static(topic.name) else "link"
            tags = {tag.identity: tag for tag in decoder.tags_in(links)}
            moves = [
                (role, link.stamp, (link, not topic.name.startswith("/tf")))
                for link in links
                if link.child not in tags
            ]
            return [*moves, *(("frame", tag.stamp, Frame(tag.stamp, [tag], False)) for tag in tags.values())]

        topics = [each for each in {*found, *roles.values()} if each]
        return [event for events in bag.read(topics, events_of) for event in events]

    def scans(self) -> list[Observation]:
        frames = self._placed_frames(self._events())
        locator, readings = self._locator, self._readings
        seen: dict[float, list[Any]] = defaultdict(list)
        reasons: Counter[str] = Counter()
        stamps = Stamps()
        for frame in frames:
            if stamps.is_repeat(frame):
                readings.faults[REPEATED] += 1
                continue
            stamps.add(frame)
            is_located = locator.knows(frame.stamp)
            detections, reason = readings.screened(frame, is_located)
            reasons[reason or ("" if is_located else "the robot's pose is not known then")] += 1
            if is_located and (detections or (frame.is_whole and not reason)):
                seen[frame.stamp] += detections
        worst = next((reason for reason, _ in reasons.most_common() if reason), "")
        if not seen:
            raise InputError(
                f"{self._bag.path}: no frame of {self._name} can be used: "
                f"{worst or 'none is of a chosen class'}"
            )
        faults = ", ".join(f"{fault} {count}" for fault, count in readings.faults.items() if count)
        self._bag.notes.append(
            f"Read {len(seen)} frames of {self._name} with {sum(map(len, seen.values()))} detections, "
            f"over {max(seen) - min(seen):.4g} s, placed by {'tf' if locator.anchor else 'poses and fixed offsets'}"
            f"{f'; detections with faults: {faults}' * bool(faults)}."
        )
        if worst:
            self._bag.notes.append(
                f"{reasons.total() - reasons['']} messages were left out in part or whole, most often since {worst}."
            )
        if locator.takes_odometry_for_the_world:
            self._bag.notes.append(
                f"Careful: poses in {locator.pose_frame} were taken for {self._own.frame}, "
                "since tf does not join the two."
            )
        return [
            readings.observation(Look(stamp, 0, 1, 0.0), detections) for stamp, detections in seen.items()
        ]

    def _placed_frames(self, events: list[tuple[str, float, Any]]) -> list[Frame]:
        """The frames of the longest pass of the clock. The locator is given the poses and links of that pass."""
        locator, readings = self._locator, self._readings
        frames, now = {}, 0.0
        for number, (role, stamp, said) in enumerate(events):
            now = stamp if stamp and role != "static" else now
            if role == "frame":
                readings.faults[NO_STAMP] += 0 if stamp else len(said.detections)
                frames[number] = replace(
                    said, stamp=now, detections=[replace(each, stamp=now) for each in said.detections]
                )
        if not frames:
            raise self._bag.lacks(f"detections of {self._name}")
        stamps = np.array([frame.stamp for frame in frames.values()])
        rows = Samples.of(
            str(self._bag.path),
            stamps,
            np.empty((len(stamps), 0)),
            list(frames),
            None,
            unit="message",
            notes=self._bag.notes,
        )
        kept = rows.stamped().one_pass().one_stretch(parted=False).lines.tolist()
        # Beyond the neighbouring frames of another pass, the clock is another.
        begin = max((number for number in frames if number < kept[0]), default=-1)
        end = min((number for number in frames if number > kept[-1]), default=len(events))
        for number, (role, _, said) in enumerate(events):
            if role == "static" or (role == "link" and begin < number < end):
                locator.add_links([said[0]], role == "static", said[1])
        for role, stamp, said in events[begin + 1 : end]:
            if role == "pose":
                locator.add_pose(stamp, *said)
        return [frames[number] for number in kept]
