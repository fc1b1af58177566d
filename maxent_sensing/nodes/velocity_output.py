"""Sends a platform its velocities, as the type that its base listens for."""

from __future__ import annotations

import math
from collections.abc import Callable

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.serialization import serialize_message

from ..messages.geometry import header_message, vector_message
from ..platforms import Bridge
from ..platforms import Twist as Velocity
from .base import SystemNode
from .bypass import bypass_of
from .diagnostics import Report
from .guard import Stop
from .map_input import MapInput
from .matched_output import MatchedOutput
from .wire import build

_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_SECONDS_BETWEEN_CHECKS = 0.5


class VelocityOutput:
    """`bridge.command` gives the type until a listener wants the other. `refused` is called for a goal out of reach."""

    def __init__(self, node: SystemNode, bridge: Bridge, topic: str, refused: Callable[[], None]) -> None:
        self._node, self._refused, self._is_stalled = node, refused, False
        is_plain = bridge.settings.bridge.command == "cmd_vel"
        self._bridge, self._output = bridge, MatchedOutput(node, topic, _TYPES if is_plain else _TYPES[::-1])
        self._map = MapInput(node)
        self._topic, self._bypass = topic, bypass_of(node, topic)
        self._heard = 0  # The checks in a row at which somebody listened.
        node.every(_SECONDS_BETWEEN_CHECKS, self._check)

    def _check(self) -> None:
        self._bypass = bypass_of(self._node, self._topic)
        self._heard = self._heard + 1 if self._output.publisher.get_subscription_count() else 0

    def move(self, now: float) -> None:
        self._bridge.governor.floor = self._map.floor
        if wanted := self._bridge.twist(now):
            self._output.publish(self._message(wanted, now))
        self._is_stalled = self._bridge.is_stalled(now)
        if self._is_stalled and self._bridge.driver.is_hindered:
            self._is_stalled = False
            self._node.recent.note("hindered")
            self._refused()

    def _message(self, wanted: Velocity, now: float) -> Twist | TwistStamped:
        twist = Twist(linear=vector_message(build, wanted.linear, "Vector3"))
        twist.angular.z = wanted.turn_rate
        if self._output.type_name == _TYPES[0]:
            return twist
        bridge = self._bridge.settings.bridge
        frame = self._bridge.pose_frame if bridge.velocity_frame == "world" else bridge.base_frame
        header = header_message(build, now, frame.replace("{platform}", self._bridge.platform))
        return TwistStamped(header=header, twist=twist)

    def stop(self, now: float) -> Stop | None:
        publisher = self._output.publisher
        # A base may be discovered before its mux is, so it must have listened from one check to the next.
        if self._bypass or self._heard < 2 or self._map.is_awaited:
            return None
        if not (listeners := publisher.get_subscription_count()):
            return None
        message = serialize_message(self._message(Velocity(), now))
        return Stop((publisher.topic_name, self._output.type_name), listeners, message)

    def finish(self, deadline: float) -> None:
        """The last zero has been sent already."""

    def diagnose(self, report: Report) -> None:
        self._output.diagnose(report, "commands", "the base", "bridge.command_topic")
        self._map.diagnose(report)
        if self._bridge.locator.known_until == math.inf:
            report.warn(
                "It is not driven, since neither tf nor a topic says where it goes",
                "localise it, or set bridge.pose_topic",
            )
        if self._bypass:
            report.fail(f"It is not driven, since {self._bypass[0]}", self._bypass[1])
        if self._node.recent.saw("hindered"):
            report.warn(
                "People or walls bar its way",
                "the planner tries another goal; if this lasts, check hardware.radius and world.clearance",
            )
        if self._is_stalled:
            report.warn(
                "The base does not move as it is told", "free it, and check its motors and its emergency stop"
            )
