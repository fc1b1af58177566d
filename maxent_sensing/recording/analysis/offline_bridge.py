"""A robot's stored messages as scans, by the same decoder, frames and checks as in its bridge."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...messages.detections import CAMERA_INFO, Decoder
from ...messages.geometry import located_pose, planar_covariance, stamp_of
from ...messages.joints import JOINT_STATE, positions_of
from ...messages.transforms import TF, is_static, links_of
from ...platforms.locator import Locator
from ...platforms.looks import Frame, Look, Stamps
from ...platforms.readings import NO_STAMP, REPEATED, Readings
from ...records import Observation
from ...settings import Settings
from ..tables.samples import Samples

# What a message is, its stamp, and what it says.
Event = tuple[str, float, Any]


def topic_among(types: Mapping[str, str], name: str, platform: str) -> str:
    """A relative name is sought in the platform's namespace, and then at the root. Empty if it is in neither."""
    name = name.replace("{platform}", platform)
    names = [name] if name.startswith("/") else [f"/{platform}/{name}", f"/{name}"]
    return next((each for each in names if name and each in types), "")


class OfflineBridge:
    """`types` has the type of each topic with messages.

    Give `decoder.camera` the first message on `camera`, and then `scans` the `events_of` all messages on `topics`.
    """

    def __init__(self, settings: Settings, name: str, types: Mapping[str, str]) -> None:
        self._name, self._own, self._types = name, settings.for_platform(name), types
        self.locator, self.decoder = Locator(self._own, name, math.inf), Decoder(self._own)
        self._readings = Readings(settings, name, self.locator)
        self.notes: list[str] = []
        bridge = self._own.bridge
        self.source, camera, joints, poses = (
            topic_among(types, getattr(bridge, f"{role}_topic"), name)
            for role in ("detection", "camera_info", "joint", "pose")
        )
        if self.source and not self.decoder.reads(types[self.source]):
            raise InputError(
                f"{self.source} is a {types[self.source]}; name its fields with bridge.position_field and the like"
            )
        self.camera = camera * (types.get(camera) == CAMERA_INFO)
        links = (each + ending for each in (bridge.tf_topic or "tf", "/tf") for ending in ("", "_static"))
        found = {self.source, poses, *(topic_among(types, each, name) for each in links)}
        self.topics = sorted(
            (found | {joints * (bool(bridge.head_topic) and types.get(joints) == JOINT_STATE)}) - {""}
        )

    @property
    def has_base(self) -> bool:
        """False for a sensor that tf or the settings place by itself."""
        bridge, anchor = self._own.bridge, self.locator.anchor
        base = bridge.base_frame.replace("{platform}", self._name).lstrip("/")
        return anchor == base if anchor else bool(bridge.pose_topic)

    @property
    def is_camera(self) -> bool:
        return self._own.bridge.optical_frame != Settings().bridge.optical_frame

    def events_of(self, topic: str, message: Any) -> list[Event]:
        type_name = self._types[topic]
        if topic == self.source:
            frame = self.decoder.frame_of(message, type_name)
            return [("frame", frame.stamp, frame)]
        if type_name == JOINT_STATE:
            return [("joints", stamp_of(message.header.stamp), positions_of(message))]
        if type_name != TF:
            said = message.header.frame_id, located_pose(message), planar_covariance(message)
            return [("pose", stamp_of(message.header.stamp), said)]
        links, role = links_of(message), "static" if is_static(topic) else "link"
        tags = {tag.identity: tag for tag in self.decoder.tags_in(links) if role == "link"}
        moves = [
            (role, link.stamp, (link, not topic.startswith("/tf")))
            for link in links
            if link.child not in tags
        ]
        return [*moves, *(("frame", tag.stamp, Frame(tag.stamp, [tag], False)) for tag in tags.values())]

    def scans(self, events: list[Event], origin: str) -> list[Observation]:
        """From events in the order of the log, whose name is `origin`. Raises InputError if no frame can be used."""
        frames = self._placed_frames(events, origin)
        locator, readings = self.locator, self._readings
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
            raise InputError(f"no frame can be used: {worst or 'none is of a chosen class'}")
        faults = ", ".join(f"{fault} {count}" for fault, count in readings.faults.items() if count)
        self.notes.append(
            f"Read {len(seen)} frames of {self._name} with {sum(map(len, seen.values()))} detections, "
            f"over {max(seen) - min(seen):.4g} s, placed by {'tf' if locator.anchor else 'poses and fixed offsets'}"
            f"{f'; detections with faults: {faults}' * bool(faults)}."
        )
        if worst:
            self.notes.append(
                f"{reasons.total() - reasons['']} messages were left out in part or whole, most often since {worst}."
            )
        if locator.takes_odometry_for_the_world:
            self.notes.append(
                f"Careful: poses in {locator.pose_frame} were taken for {self._own.frame}, "
                "since tf does not join the two."
            )
        if locator.doubt:
            self.notes.append("Careful. {}; {}.".format(*locator.doubt))
        return [
            readings.observation(Look(stamp, 0, 1, 0.0), detections) for stamp, detections in seen.items()
        ]

    def _placed_frames(self, events: list[Event], origin: str) -> list[Frame]:
        """The frames of the longest pass of the clock. The locator is given the poses and links of that pass."""
        locator, readings = self.locator, self._readings
        frames, now = {}, 0.0
        for number, (role, stamp, said) in enumerate(events):
            now = stamp if stamp and role != "static" else now
            if role == "frame":
                readings.faults[NO_STAMP] += 0 if stamp else len(said.detections)
                frames[number] = replace(
                    said, stamp=now, detections=[replace(each, stamp=now) for each in said.detections]
                )
        if not frames:
            raise InputError("it has no detections")
        stamps = np.array([frame.stamp for frame in frames.values()])
        rows = Samples.of(
            origin,
            stamps,
            np.empty((len(stamps), 0)),
            list(frames),
            None,
            unit="message",
            notes=self.notes,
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
            elif role == "joints":
                locator.joints.add(stamp, said)
        return [frames[number] for number in kept]
