"""Simulated time, taken from /clock once for each process and only when somebody asks for it.

Gazebo publishes at each step of its physics, 1,000 times a second by default. rclpy would wake every node for each of
those messages. Here DDS keeps the newest, and no executor waits for it.
"""

from __future__ import annotations

import os
import time
from threading import Lock

import rclpy
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..messages.geometry import stamp_of
from .wire import NEWEST, drain

# The pace is measured over this many seconds of the wall.
_PACE_SECONDS = 0.25


class SimulatedClock:
    """Any thread may ask. It follows /clock as `beside` would name it."""

    def __init__(self, beside: Node) -> None:
        self.pace = 1.0  # Simulated seconds for each of the wall's.
        self.is_heard = False
        self._now, self._lock = 0.0, Lock()
        self._mark = time.monotonic(), 0.0
        self._node = rclpy.create_node(
            f"_clock_{os.getpid()}",
            context=beside.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._subscription = self._node.create_subscription(
            Clock, beside.resolve_topic_name("/clock"), self._take, NEWEST.profile(subscribing=True)
        )

    def _take(self, message: Clock) -> None:
        self._now, self.is_heard = stamp_of(message.clock), True
        wall, (then, shown) = time.monotonic(), self._mark
        if wall > then + _PACE_SECONDS:
            self._mark = wall, self._now
            self.pace = (self._now - shown) / (wall - then) if self._now > shown else 1.0

    def now(self) -> float:
        """Zero until the first message."""
        with self._lock:
            drain(self._subscription)
            return self._now

    def close(self) -> None:
        self._node.destroy_node()
