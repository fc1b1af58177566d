"""Sends a platform its velocities, as the type that its base listens for."""

from __future__ import annotations

from geometry_msgs.msg import Twist, TwistStamped

from ..messages.geometry import header_message, vector_message
from ..platforms import Bridge
from .base import SystemNode
from .diagnostics import Report
from .standard import listeners
from .wire import build, replaceable

_TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
_SECONDS_BETWEEN_CHECKS = 0.25


class VelocityOutput:
    """`bridge.command` gives the type until a listener wants the other."""

    def __init__(self, node: SystemNode, bridge: Bridge, topic: str) -> None:
        self._node, self._bridge, self._topic = node, bridge, topic
        self._publisher = node.publisher(
            Twist if bridge.settings.bridge.command == "cmd_vel" else TwistStamped,
            topic,
            event_callbacks=replaceable(),
        )
        self._wanted: set[str] = set()
        node.every(_SECONDS_BETWEEN_CHECKS, self._match)

    def _match(self) -> None:
        self._wanted = {entry.topic_type for entry in listeners(self._node, self._topic)}
        kinds = [kind for name, kind in _TYPES.items() if name in self._wanted]
        if kinds and self._publisher.msg_type not in kinds:
            profile = self._publisher.qos_profile
            self._node.destroy_publisher(self._publisher)
            self._publisher = self._node.create_publisher(
                kinds[0], self._topic, profile, event_callbacks=replaceable()
            )

    def move(self, now: float) -> None:
        if not (wanted := self._bridge.twist(now)):
            return
        twist = Twist(linear=vector_message(build, wanted.linear, "Vector3"))
        bridge = self._bridge.settings.bridge
        twist.angular.z = wanted.turn_rate
        frame = self._bridge.pose_frame if bridge.velocity_frame == "world" else bridge.base_frame
        header = header_message(build, now, frame.replace("{platform}", self._bridge.platform))
        self._publisher.publish(
            twist if self._publisher.msg_type is Twist else TwistStamped(header=header, twist=twist)
        )

    def finish(self, deadline: float) -> None:
        """The last zero has been sent already."""

    def diagnose(self, report: Report) -> None:
        topic = self._node.resolve_topic_name(self._topic)
        report.figures["commands"] = f"{topic} ({self._publisher.msg_type.__name__})"
        if not self._wanted:
            report.warn(f"Nobody listens on {topic}", "start the base, or set bridge.command_topic")
        elif not self._wanted & _TYPES.keys():
            report.fail(
                f"The listener on {topic} wants {min(self._wanted)}",
                "set bridge.command_topic to a topic of Twists",
            )
