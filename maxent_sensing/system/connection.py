"""Drafts the config that connects the robots of a survey."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.transforms import Transforms
from ..messages.detections import (
    CAMERA_INFO,
    DETECTION_TYPES,
    POINT_TYPES,
    RANGE,
    Decoder,
    opening_of,
)
from ..messages.transforms import TF, is_static, links_of
from ..platforms import Frame
from ..settings import Settings
from .detectors import detector_topics, fields_of
from .draft import Draft
from .measuring import noise_of
from .resting import controls_of
from .survey import GRID, ODOMETRY, Survey

_TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_ACTION = "/navigate_to_pose/_action/"
_TAG = re.compile(r"(tag\w*?[:_]|ar_marker_|aruco\w*?_|marker_|fiducial_)\d+")
_PEOPLE = ("person", "pedestrian", "human", "people")
# What only the user knows, with a cautious value and its meaning.
BY_HAND = {
    "footprint": (5.0, "How far the detector sees, in metres."),
    "field_of_view": (1.0, "The detector's full opening angle, in radians."),
    "stand_off": (1.5, "How many metres to keep from people."),
    "speed_limit": (0.25, "The robot's top speed, in m/s."),
}
# A detector whose median distance is above this gives millimetres.
_MILLIMETRES = 200.0


def draft_config(survey: Survey) -> Draft:
    draft, namespaces = Draft(), _robot_namespaces(survey)
    names = ["_".join(re.findall("[A-Za-z0-9]+", namespace)) or "robot" for namespace in namespaces]
    draft.found("budget", 0.3, "How accurately the target must be known, in RMS metres.")
    draft.found("period", 0.2, "Seconds between two plans.")
    draft.found("platform_names", names)
    if len(names) > 1:
        draft.guess("planner.separation", 1.0, "How many metres the robots keep apart.")
    robots = [
        _Robot(survey, namespace, draft, f"per_platform.{name}." * (len(names) > 1))
        for namespace, name in zip(namespaces, names, strict=True)
    ]
    grids = [
        (name, seen.samples[0].header.frame_id.lstrip("/"))
        for name, seen in survey.under("", GRID)
        if seen.samples
    ]
    roots = [root for robot in robots if (root := robot.root)]
    world = next((frame for _, frame in grids if frame), "") or (
        "map" if any(robot.tree.knows("map") for robot in robots) else ""
    )
    if world or not roots:
        draft.found("frame", world or "map", "The frame of the map and the tracks.")
    else:
        draft.guess(
            "frame", roots[0], "The root of tf. Without a localiser it drifts, and the tracks drift with it."
        )
    if grids:
        draft.found("world.map_topic", grids[0][0], "The map, for sight lines and routes.")
    else:
        draft.missing.append(
            "There is no map, so walls are unknown. Set world.map, or keep the robots in world.region."
        )
    for robot in robots:
        robot.describe(draft.values["frame"])
    return draft


def _robot_namespaces(survey: Survey) -> list[str]:
    """Those with a tf of their own, or with both a base and a detector. Otherwise all is one robot."""
    own_tf = {name.removesuffix("/tf") for name, _ in survey.under("", TF) if name.endswith("/tf")} - {""}
    bases = {name.rpartition("/")[0] for name, _ in survey.under("", ODOMETRY, *_TWISTS)} - {""}
    if any(name.count("/") == 1 for name, _ in survey.under("", ODOMETRY)):
        # The base is at the root, so odometry alone is that of a sensor, as the ZED's is.
        bases = {each for each in bases if any(survey.under(each, *_TWISTS))}
    found = own_tf | {namespace for namespace in bases if detector_topics(survey, namespace)}
    return sorted(each for each in found if not any(each.startswith(f"{other}/") for other in found)) or [""]


class _Robot:
    def __init__(self, survey: Survey, namespace: str, draft: Draft, prefix: str) -> None:
        self._survey, self._namespace, self._draft, self._prefix = survey, namespace, draft, prefix
        self._who = namespace or "The robot"
        self.tree = Transforms()
        self._tf_topic = own = f"{namespace}/tf" if f"{namespace}/tf" in survey.topics else "/tf"
        for name, seen in survey.under("", TF):
            for message in seen.samples if name.removesuffix("_static") in (own, "/tf") else ():
                for link in links_of(message):
                    self.tree.add(link, is_static(name))
        self._odometry = next(
            ((name, seen.samples[0]) for name, seen in survey.under(namespace, ODOMETRY) if seen.samples),
            None,
        )
        self._camera = next(
            ((name, seen.samples[0]) for name, seen in survey.under(namespace, CAMERA_INFO) if seen.samples),
            None,
        )
        names = [self._odometry[1].child_frame_id.lstrip("/")] if self._odometry else []
        names += [
            f"{prefix}{base}"
            for base in ("base_link", "base_footprint")
            for prefix in (f"{namespace[1:]}/", "")
        ]
        self._base = next((name for name in names if name and self.tree.knows(name)), "")
        self.root = (
            self.tree.root_of(self._base)
            if self._base
            else self._odometry and self._odometry[1].header.frame_id.lstrip("/")
        )

    def _found(self, key: str, value: Any, reason: str = "") -> None:
        self._draft.found(self._prefix + key, value, reason)

    def _guess(self, key: str, value: Any, reason: str) -> None:
        self._draft.guess(self._prefix + key, value, reason)

    def describe(self, world: str) -> None:
        for name, (value, meaning) in BY_HAND.items():
            self._guess(f"hardware.{name}", value, meaning)
        self._guess("hardware.std", 0.1, "The detector's noise in metres. More is learned while running.")
        self._found("hardware.noise", "fixed")
        self._found("hardware.gimbal", False, "The sensor looks where the robot points.")
        frames = self._detector()
        self._place(world, self._sensor(frames, world))
        self._commands()
        self._rest()

    def _detector(self) -> list[Frame]:
        """Its messages, as the bridge will read them."""
        topics = detector_topics(self._survey, self._namespace)
        tags = sorted({f"{found[1]}*" for child in self.tree.children if (found := _TAG.fullmatch(child))})
        if tags and not any(self._survey.topics[each].samples for each in topics):
            self._found("bridge.detection_frames", tags, "Tags on tf.")
            self._found("bridge.detection_topic", "")
            self._heartbeat()
            decoder = Decoder(Settings().updated({"bridge.detection_frames": tags}))
            return [
                Frame(0.0, decoder.tags_in(links_of(message)))
                for message in self._survey.topics[self._tf_topic].samples
            ]
        if not topics:
            self._draft.missing.append(
                f"{self._who} has no detector that has published. Start it, or set bridge.detection_topic."
            )
            return []
        seen = self._survey.topics[topics[0]]
        if topics[1:]:
            self._guess(
                "bridge.detection_topic",
                topics[0],
                f"A {seen.type_name}. Others are {', '.join(topics[1:])}.",
            )
        else:
            self._found("bridge.detection_topic", topics[0], f"A {seen.type_name}.")
        if not seen.samples:
            self._draft.missing.append(
                f"Nothing came on {topics[0]}, so the sensor's frame is unknown. Stand in view, and connect again."
            )
        fields = {} if seen.type_name in DETECTION_TYPES else fields_of(seen.samples)
        for key, path in fields.items():
            self._guess(f"bridge.{key}", path, "By the names of the message's fields.")
        decoder = Decoder(
            Settings().updated({f"bridge.{key}": path for key, path in fields.items()}).for_platform("")
        )
        has_boxes = decoder.has_boxes(seen.type_name)
        if has_boxes and (camera := self._camera_of(seen.samples)):
            self._found("bridge.camera_info_topic", camera[0], "Puts the boxes on the ground.")
            decoder.camera = camera[1]
            for name in (
                "std",
                "footprint",
                "field_of_view",
            ):  # These follow from the calibration and the pose.
                self._draft.drop(f"{self._prefix}hardware.{name}")
        elif has_boxes:
            self._draft.missing.append(
                f"The boxes on {topics[0]} need a CameraInfo. Set bridge.camera_info_topic."
            )
        frames = []
        for message in seen.samples:
            with suppress(InputError):
                frames.append(decoder.frame_of(message, seen.type_name))
        if seen.type_name in POINT_TYPES or not all(frame.is_whole for frame in frames):
            self._heartbeat()
        for name, value in frames[0].hardware.items() if frames and not has_boxes else ():
            self._found(
                f"hardware.{name}",
                round(value, 3) if isinstance(value, float) else value,
                "From the detector's messages.",
            )
        if seen.type_name != RANGE:
            self._contents(frames)
        scale = self._draft.values.get(f"{self._prefix}bridge.detection_scale", 1.0)
        if seen.type_name != RANGE and not has_boxes and (std := noise_of(frames, scale)):
            self._found("hardware.std", round(std, 3), "The detector's noise in metres, as measured.")
        return frames

    def _camera_of(self, messages: list[Any]) -> tuple[str, Any] | None:
        """The topic and the CameraInfo in the frame of these messages, or else the likeliest."""
        frames = {each.header.frame_id.lstrip("/") for each in messages if hasattr(each, "header")}
        cameras = (
            (name, seen.samples[0])
            for name, seen in self._survey.under(self._namespace, CAMERA_INFO)
            if seen.samples
        )
        return next((each for each in cameras if each[1].header.frame_id.lstrip("/") in frames), self._camera)

    def _heartbeat(self) -> None:
        beats = [
            name
            for name, seen in self._survey.under(self._namespace)
            if "heartbeat" in name and seen.is_published
        ]
        if topic := next(iter(beats), self._camera and self._camera[0]):
            self._guess(
                "bridge.heartbeat_topic",
                topic,
                "While this comes and no detection does, the view counts as empty.",
            )
        else:
            self._found("bridge.heartbeat_topic", "")
            self._draft.missing.append(
                f"{self._who} has no heartbeat, so it cannot rule places out. Set bridge.heartbeat_topic."
            )

    def _contents(self, frames: list[Frame]) -> None:
        detections = [each for frame in frames for each in frame.detections]
        classes = sorted({each.kind for each in detections if each.kind})
        if people := [name for name in classes if name.lower() in _PEOPLE]:
            self._guess("bridge.classes", people, f"The classes that were seen are {', '.join(classes)}.")
        elif classes[1:]:
            self._draft.missing.append(
                f"The detector reports the classes {', '.join(classes)}. Pick yours with bridge.classes."
            )
        distances = [
            np.linalg.norm(each.position)
            for each in detections
            if self._is_on_robot(each.frame) and np.isfinite(each.position).all()
        ]
        if distances and np.median(distances) > _MILLIMETRES:
            self._guess(
                "bridge.detection_scale",
                0.001,
                f"Detections are about {np.median(distances):.0f} away, so in millimetres.",
            )

    def _is_on_robot(self, frame: str) -> bool:
        base, frame = self._base, frame.lstrip("/")
        if not (base and self.tree.connects(base, frame)):
            return frame not in ("", "map", "odom", "world", self.root)
        return base not in self.tree.between(base, frame)

    def _sensor(self, frames: list[Frame], world: str) -> str:
        """Its frame, if that is known."""
        counts = Counter(each.frame.lstrip("/") for frame in frames for each in frame.detections)
        topic = self._draft.values.get(f"{self._prefix}bridge.detection_topic")
        messages = self._survey.topics[topic].samples if topic else ()
        counts.update(
            message.header.frame_id.lstrip("/") for message in messages if hasattr(message, "header")
        )
        frame = next(
            (
                name
                for name, _ in counts.most_common()
                if name not in (world, self._base) and self._is_on_robot(name)
            ),
            "",
        )
        camera = self._camera_for(frame)
        points = np.reshape(
            [
                each.position
                for found in frames
                for each in found.detections
                if each.frame.lstrip("/") == frame
            ],
            (-1, 3),
        )
        ahead = np.nanmedian(np.abs(points), axis=0) if np.isfinite(points).any() else np.zeros(3)
        if frame:
            is_optical = "optical" in frame or ahead[2] > max(ahead[:2])
            self._found(
                f"bridge.{'optical' if is_optical else 'sensor'}_frame",
                frame,
                f"It looks along {'z' if is_optical else 'x'}.",
            )
        elif camera is not None:
            frame = camera.header.frame_id.lstrip("/")
            self._guess("bridge.optical_frame", frame, "The camera's. The detections are in another frame.")
        if frame and self._base and not self.tree.connects(self._base, frame):
            self._draft.missing.append(
                f"tf does not lead from {self._base} to {frame}. Publish the mount, or give bridge.mount."
            )
        return frame

    def _camera_for(self, frame: str) -> Any:
        """The likeliest CameraInfo, or None. If the sensor seems to be that camera, it gives the field of view."""
        cameras = [
            (name, seen.samples[0])
            for name, seen in self._survey.under(self._namespace, CAMERA_INFO)
            if seen.samples and seen.samples[0].k[0] > 0
        ]
        topic, camera = next(
            (each for each in cameras if each[1].header.frame_id.lstrip("/") == frame),
            next(iter(cameras), ("", None)),
        )
        is_camera = camera is not None and (
            not frame
            or frame == camera.header.frame_id.lstrip("/")
            or bool(re.search("cam|optical|oak|zed", frame))
        )
        if is_camera and f"{self._prefix}bridge.camera_info_topic" not in self._draft.values:
            self._found("bridge.camera_info_topic", topic, "Counts the frames that the camera offers.")
        if (
            camera is not None
            and is_camera
            and camera.width
            and f"{self._prefix}hardware.field_of_view" in self._draft.guessed
        ):
            self._found(
                "hardware.field_of_view", round(opening_of(camera), 3), "From the camera's CameraInfo."
            )
        return camera

    def _place(self, world: str, sensor: str) -> None:
        if self._tf_topic != "/tf":
            self._found("bridge.tf_topic", self._tf_topic)
        if self._base:
            self._found("bridge.base_frame", self._base)
        if self._base and self.tree.connects(world, self._base):
            return
        if self._odometry:
            topic, odom = self._odometry[0], self._odometry[1].header.frame_id.lstrip("/")
            self._found("bridge.pose_topic", topic, "Used for as long as tf does not place the robot.")
            self._found("bridge.odom_frame", odom)
            if odom != world:
                self._draft.missing.append(
                    f"tf does not lead from {world} to {odom}. Localise the robot, or give bridge.origin."
                )
        elif sensor and self.tree.connects(world, sensor):
            self._found("bridge.pose_topic", "", "tf places the sensor.")
        else:
            self._draft.missing.append(
                f"{self._who} has no pose: neither tf from {world} to a base nor odometry. Set bridge.pose_topic."
            )

    def _rest(self) -> None:
        """A switch goes before a gate that is not in use yet, since it needs no change to the robot."""
        topic = self._draft.values.get(f"{self._prefix}bridge.detection_topic")
        if not topic or not self._survey.is_live:
            return
        controls = controls_of(self._survey, topic)
        remap = " ".join(["--ros-args", *controls.remaps])
        if controls.is_gated:
            self._found("bridge.gate", controls.feeds, "The detector takes these from under /gated already.")
        elif controls.switch:
            better = (
                f" A gate saves more: instead, set gate to [{', '.join(controls.feeds)}] "
                f"and start the detector with {remap}"
            )
            self._guess(
                "bridge.switch",
                controls.switch,
                "Turns the detector off while no look is wanted." + better * bool(controls.feeds),
            )
        elif controls.feeds:
            self._found(
                "bridge.gate",
                controls.feeds,
                f"What feeds the detector. Nothing is saved until you start it with {remap}",
            )
            self._draft.remaps.append(remap)
        else:
            self._found(
                "bridge.gate",
                [],
                "The detector shows no input and no switch, so it runs freely and nothing is saved.",
            )

    def _commands(self) -> None:
        survey = self._survey
        usable = [
            (name, seen)
            for name, seen in survey.under(self._namespace)
            if seen.is_heard or not survey.is_live
        ]
        actions = [
            name.partition("/_action/")[0]
            for name, seen in survey.under(self._namespace)
            if _ACTION in name and seen.is_published
        ]
        goals = [name for name, _ in usable if name.endswith("/goal_pose")]
        twists = [
            (name, seen.type_name) for name, seen in usable if seen.type_name in _TWISTS and "cmd_vel" in name
        ]
        if actions or goals:
            beside = (actions or goals)[0].rpartition("/")[0]
            self._found(
                "bridge.command", "goal_pose", "The robot's navigator drives it, and avoids obstacles."
            )
            self._found("bridge.command_topic", goals[0] if goals else f"{beside}/goal_pose")
            self._found(
                "bridge.action", f"{beside}/navigate_to_pose", "Used instead of the topic wherever it runs."
            )
        elif twists:
            topic, type_name = twists[0]
            command = "cmd_vel_stamped" if type_name.endswith("Stamped") else "cmd_vel"
            self._guess(
                "bridge.command",
                command,
                "No navigator was found. Velocities avoid only what is on the map, so use a collision monitor.",
            )
            self._found("bridge.command_topic", topic)
            if "mavros" in topic:
                for key, value in (("velocity_frame", "world"), ("steady", True), ("drive", "holonomic")):
                    self._found(f"bridge.{key}", value, "For mavros.")
        else:
            self._found("bridge.command", "none")
            self._found("hardware.speed_limit", 0.0)
            self._draft.missing.append(
                f"{self._who} takes no goals and no velocities, so it will stand. Start Nav2, or set bridge.command."
            )
