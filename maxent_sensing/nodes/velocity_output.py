"""Sends a platform its velocities, as the type that its base listens for."""

from __future__ import annotations

from geometry_msgs.msg import Twist, TwistStamped

from ..messages.geometry import header_message, vector_message
from ..platforms import Bridge
from .base import SystemNode
from .diagnostics import Report
from .matched_output import MatchedOutput
from .wire import build

_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")


class VelocityOutput:
    """`bridge.command` gives the type until a listener wants the other."""

    def __init__(self, node: SystemNode, bridge: Bridge, topic: str) -> None:
        self._is_stalled = False
        is_plain = bridge.settings.bridge.command == "cmd_vel"
        self._bridge, self._output = bridge, MatchedOutput(node, topic, _TYPES if is_plain else _TYPES[::-1])

    def move(self, now: float) -> None:
        wanted, self._is_stalled = self._bridge.twist(now), self._bridge.is_stalled(now)
        if not wanted:
            return
        twist = Twist(linear=vector_message(build, wanted.linear, "Vector3"))
        bridge = self._bridge.settings.bridge
        twist.angular.z = wanted.turn_rate
        frame = self._bridge.pose_frame if bridge.velocity_frame == "world" else bridge.base_frame
        header = header_message(build, now, frame.replace("{platform}", self._bridge.platform))
        self._output.publish(
            twist if self._output.type_name == _TYPES[0] else TwistStamped(header=header, twist=twist)
        )

    def finish(self, deadline: float) -> None:
        """The last zero has been sent already."""

    def diagnose(self, report: Report) -> None:
        self._output.diagnose(report, "commands", "the base", "bridge.command_topic")
        if self._is_stalled:
            report.warn(
                "The base does not move as it is told", "free it, and check its motors and its emergency stop"
            )
