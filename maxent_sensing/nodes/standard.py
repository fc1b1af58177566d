"""Other packages' messages: poses, points and clouds, on topics whose type the publisher decides."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovariance
from rclpy.subscription import Subscription
from rclpy.validate_topic_name import validate_topic_name

from ..cloud import Array, Cloud, finite_array
from ..errors import InputError
from ..messages.channels import CHANNELS
from ..messages.geometry import FARTHEST, pose_message, vector_of
from ..records import Pose, Prior
from .base import SystemNode
from .diagnostics import Report
from .wire import Delivery, build, matching, message_type

POINT = "geometry_msgs/msg/PointStamped"
POSE = "geometry_msgs/msg/PoseStamped"
UNCERTAIN_POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
CLOUDS = ("geometry_msgs/msg/PoseArray", "nav2_msgs/msg/ParticleCloud", CHANNELS[Prior].type_name)

# Stands for "unknown" in a covariance, as is usual in ROS.
_UNKNOWN_VARIANCE = 1e6
_SECONDS_BETWEEN_SCANS, _SCANS_A_MATCH = 0.25, 4


def _near(positions: Array) -> Array:
    if np.abs(positions).max(initial=0) > FARTHEST:
        raise InputError(f"a position must lie within {FARTHEST:g} m of the origin")
    return positions


def listeners(node: SystemNode, topic: str) -> list[Any]:
    """The other nodes' subscriptions to a topic, without those that only record or print it."""
    return [
        entry
        for entry in node.get_subscriptions_info_by_topic(topic)
        if (entry.node_name, entry.node_namespace) != (node.get_name(), node.get_namespace())
        and not entry.node_name.startswith(("rosbag2", "_ros2cli"))
    ]


def position_of(message: Any) -> tuple[Array, Array]:
    """(3,) and its covariance (3, 3), which is zero where the message has none. No orientation is read."""
    if hasattr(message, "point"):
        return _near(vector_of(message.point)), np.zeros((3, 3))
    entries = np.reshape(getattr(message.pose, "covariance", np.zeros(36)), (6, 6))
    # Some drivers write the largest float for a variance that they do not know.
    covariance = np.clip(finite_array(entries[:3, :3], "a covariance"), -(FARTHEST**2), FARTHEST**2)
    covariance = (covariance + covariance.T) / 2
    if np.linalg.eigvalsh(covariance)[0] < -1e-9 * np.abs(covariance).max():
        raise InputError("a covariance must be positive semi-definite")
    return _near(vector_of(getattr(message.pose, "pose", message.pose).position)), covariance


def cloud_of(message: Any, dimensions: int) -> Cloud:
    """The positions in one of CLOUDS."""
    if hasattr(message, "states"):
        prior = CHANNELS[Prior].to_record(message)
        if prior.dimensions < dimensions:
            raise InputError(f"the cloud has {prior.dimensions} dimensions, not {dimensions}")
        return prior.cloud.select(range(dimensions))
    if hasattr(message, "poses"):
        poses, weights = message.poses, None
    else:
        poses = [each.pose for each in message.particles]
        weights = [each.weight for each in message.particles]
    points = np.array([(pose.position.x, pose.position.y, pose.position.z) for pose in poses])
    return Cloud(_near(points).reshape(-1, 3)[:, :dimensions], weights)


def uncertain_pose(position: Array, covariance: Array) -> PoseWithCovariance:
    """A position (D,) with its covariance (D, D), and no knowledge of the orientation."""
    full = np.diag([0.0] * 3 + [_UNKNOWN_VARIANCE] * 3)
    full[: len(position), : len(position)] = covariance
    return PoseWithCovariance(pose=pose_message(build, Pose.at(position)), covariance=full.ravel())


class Input:
    """A subscription that takes its type and its quality of service from whoever publishes.

    With no `types`, any will do, and unless `decoded` is set, `handle` gets the undecoded bytes.
    `on_match` is called whenever it has subscribed. `delivery` may amend what the publishers offer.
    """

    def __init__(
        self,
        node: SystemNode,
        topic: str,
        handle: Callable[[Any], None],
        types: Collection[str] = (),
        depth: int = 1,
        decoded: bool = False,
        on_match: Callable[[], None] = lambda: None,
        delivery: Callable[[Delivery], Delivery] = lambda matched: matched,
    ) -> None:
        validate_topic_name(topic)
        self.topic = node.resolve_topic_name(topic)
        self._node, self._given_topic, self._handle = node, topic, handle
        self._types, self._depth, self._is_raw = types, depth, not (types or decoded)
        self._on_match, self._delivery, self.has_publisher = on_match, delivery, False
        self._subscription: Subscription | None = None
        self._matched: tuple[str, Delivery] | None = None
        self.problem = ""
        self._publishers = self._scans = 0
        node.every(_SECONDS_BETWEEN_SCANS, self._scan)

    @property
    def type_name(self) -> str:
        return self._matched[0] if self._matched else ""

    @property
    def is_latched(self) -> bool:
        return bool(self._matched and self._matched[1].latched)

    def diagnose(self, report: Report, remedy: str = "") -> None:
        if self.problem:
            report.fail(
                f"Cannot read {self.topic}: {self.problem}", remedy or "publish one of the documented types"
            )

    def _scan(self) -> None:
        """Counting the publishers costs far less than describing them, but one may have replaced another."""
        count, self._scans = self._node.count_publishers(self.topic), self._scans + 1
        if count != self._publishers or (count and self._scans % _SCANS_A_MATCH == 0):
            self._publishers = count
            self._match()

    def _match(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._given_topic)
        offered = sorted({entry.topic_type for entry in publishers})
        usable = [name for name in offered if name in self._types or not self._types]
        self.problem = f"its type is {offered[0]}" if offered and not usable else ""
        self.has_publisher = bool(usable)
        if not usable:
            return
        name = self._matched[0] if self._matched and self._matched[0] in usable else usable[0]
        delivery = self._delivery(
            matching([entry for entry in publishers if entry.topic_type == name], self._depth)
        )
        if (name, delivery) != self._matched:
            try:
                self._subscribe(name, delivery)
            except InputError as error:
                self.problem = str(error)

    def _subscribe(self, name: str, delivery: Delivery) -> None:
        kind = message_type(name)
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
            if name != self.type_name:
                # DDS refuses a second type while the executor still holds the old subscription.
                self._matched, self._publishers = None, 0
                return
        self._subscription = self._node.subscription(
            kind, self._given_topic, self._handle, delivery, raw=self._is_raw, matched=True
        )
        self._matched = name, delivery
        self._on_match()
