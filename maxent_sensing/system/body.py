"""One robot's frames, odometry and cameras, as a survey shows them."""

from __future__ import annotations

import math
import re
from typing import Any

from ..errors import InputError
from ..geometry.axes import doubt_about, is_ned
from ..geometry.poses import Pose
from ..geometry.transforms import Transforms
from ..messages.detections import CAMERA_INFO
from ..messages.geometry import located_pose
from ..messages.transforms import TF, is_static, links_of
from .draft import Draft
from .survey import ODOMETRY, SOMEBODY, Survey
from .urdf import DESCRIPTION, parse


class Body:
    """`base` and `root` are frames, or empty. `odometry` is a topic and its first message."""

    def __init__(self, survey: Survey, namespace: str) -> None:
        self.survey, self.namespace, self.who = survey, namespace, namespace or "The robot"
        self.tree = Transforms(math.inf)
        self.tf_topic = f"{namespace}/tf" if f"{namespace}/tf" in survey.topics else "/tf"
        for name, seen in survey.under("", TF):
            for message in seen.samples if name.removesuffix("_static") in (self.tf_topic, "/tf") else ():
                for link in links_of(message):
                    self.tree.add(link, is_static(name))
        self.cameras = {name: info for name, info in self._firsts(CAMERA_INFO) if info.k[0] > 0}
        texts = (
            each.data for name, each in self._firsts("std_msgs/msg/String") if name.endswith(DESCRIPTION)
        )
        self.urdf = parse(next(texts, ""))
        # Motion capture and simulators give people odometry too.
        own = [
            each
            for each in self._firsts(ODOMETRY)
            if not SOMEBODY.search(f"{each[0]} {each[1].child_frame_id}")
        ]
        self._odometries = sorted(own, key=lambda each: "base" not in each[1].child_frame_id)
        self.odometry = next(iter(self._odometries), None)
        child = self.odometry[1].child_frame_id.lstrip("/") if self.odometry else ""
        usual = [
            f"{prefix}{base}".lstrip("/")
            for base in ("base_link", "base_footprint")
            for prefix in (f"{namespace[1:]}/", "")
        ]
        names = [child, *usual] if re.search("base|body", child) else [*usual, child]
        self.base = next((name for name in names if name and self.tree.knows(name)), "")
        odom = frame_of(self.odometry[1]) if self.odometry else ""
        # A tf that has only the mounts ends at the robot itself, which is no frame for the world.
        is_placed = self.base and not all(
            map(self.tree.is_static, self.tree.between(self.tree.root_of(self.base), self.base))
        )
        self.root = self.tree.root_of(self.base) if is_placed or (self.base and not odom) else odom

    def _firsts(self, type_name: str) -> list[tuple[str, Any]]:
        return [
            (name, seen.samples[0])
            for name, seen in self.survey.under(self.namespace, type_name)
            if seen.samples
        ]

    def carries(self, frame: str) -> bool:
        """Whether a frame is the base's or one on it."""
        if not (self.base and self.tree.connects(self.base, frame)):
            return frame not in ("", "map", "odom", "world", self.root)
        return self.base not in self.tree.between(self.base, frame)

    def pose_of(self, frame: str) -> Pose | None:
        """Its last, in the root of tf. None where tf does not have it."""
        root = self.tree.root_of(frame)
        return None if root == frame else self.tree.lookup(root, frame, math.inf, math.inf)

    def place(self, draft: Draft, world: str, sensor: str) -> None:
        """Writes where the robot's pose comes from."""
        if self.tf_topic != "/tf":
            draft.found("bridge.tf_topic", self.tf_topic)
        if self.base:
            draft.found("bridge.base_frame", self.base)
        if self.base and self.tree.connects(world, self.base):
            return
        if self.odometry:
            self._place_by_odometry(draft, world)
        elif sensor and self.tree.connects(world, sensor):
            draft.found("bridge.pose_topic", "", "tf places the sensor.")
        else:
            draft.missing.append(
                f"{self.who} has no pose: neither tf from {world} to a base nor odometry. Set bridge.pose_topic."
            )

    def _place_by_odometry(self, draft: Draft, world: str) -> None:
        (topic, message), *others = self._odometries
        odom, reason = frame_of(message), "Used for as long as tf does not place the robot."
        if others:
            draft.guess(
                "bridge.pose_topic", topic, f"{reason} Others are {', '.join(name for name, _ in others)}."
            )
        else:
            draft.found("bridge.pose_topic", topic, reason)
        draft.found("bridge.odom_frame", odom)
        if not self.base and (child := message.child_frame_id.lstrip("/")):
            draft.found("bridge.base_frame", child)
        if is_ned(odom):
            draft.found(
                "bridge.pose_axes",
                "ned",
                f"The frame {odom} is north-east-down, and is turned to ROS's axes.",
            )
        elif doubt := self._doubt(topic):
            draft.missing.append(
                f"The poses on {topic} may not have ROS's axes: {doubt[0]}. If so, set bridge.pose_axes to {doubt[1]}, "
                f"and frame to another name than {odom}."
            )
        elif odom != world:
            draft.missing.append(
                f"tf does not lead from {world} to {odom}. Localise the robot, or give bridge.origin."
            )

    def _doubt(self, topic: str) -> tuple[str, str] | None:
        try:
            return next(
                filter(
                    None, (doubt_about("", located_pose(each)) for each in self.survey.topics[topic].samples)
                ),
                None,
            )
        except InputError:  # The trial names what is wrong with such poses.
            return None


def frame_of(message: Any) -> str:
    """Empty for a message without a header."""
    return str(message.header.frame_id.lstrip("/")) if hasattr(message, "header") else ""
