"""The gate's topics: serialised messages in, and the same bytes out. Only a few pixels are ever read."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from rclpy.publisher import Publisher

from ..errors import InputError
from ..messages.images import pixels_in
from ..platforms.gate import Gate, GateState, gated, is_gated
from ..records import Cue
from ..settings import Settings
from ..vision.motion import MotionDetector
from .base import SystemNode
from .diagnostics import Report
from .standard import Input, listeners
from .timing import interval_stamp
from .wire import Delivery, begins_with_stamp, message_type, replaceable, stamp_in

# Enough for a busy moment. More would only hold stale images.
_DEPTH = 2


class Relay:
    """`settings` are the platform's own. `told` gets the gate's state with each frame of the camera."""

    def __init__(
        self, node: SystemNode, settings: Settings, platform: str, told: Callable[[GateState], None]
    ) -> None:
        self._node, self._told, self._platform = node, told, platform
        self._motion, self._cued_for = MotionDetector(), -math.inf
        node.advertise(Cue)
        self.gate = Gate(settings, node.now())
        self._inputs = [
            Input(
                node,
                topic.replace("{platform}", platform),
                partial(self._take, number),
                depth=_DEPTH,
                on_match=partial(self._advertise, number),
            )
            for number, topic in enumerate(settings.bridge.gate)
        ]
        topics = [each.topic for each in self._inputs]
        for topic in topics:
            if is_gated(topic):
                raise InputError(f"bridge.gate names the camera's own topics, so leave /gated out of {topic}")
            if topics.count(topic) > 1:
                raise InputError(f"bridge.gate lists {topic} twice")
        self._outputs: dict[int, Publisher] = {}
        self._is_stamped: dict[int, bool] = {}

    def follow(self, order: int) -> None:
        self.gate.follow(order, self._node.now())

    def _advertise(self, number: int) -> None:
        """Reliable, so that a detector gets its frames whichever way it subscribes."""
        source = self._inputs[number]
        kind = message_type(source.type_name)
        profile = Delivery(1 if source.is_latched else _DEPTH, source.is_latched).profile()
        old = self._outputs.get(number)
        if old and (old.msg_type, old.qos_profile.durability) == (kind, profile.durability):
            return
        if old:
            self._node.destroy_publisher(old)
        self._outputs[number] = self._node.create_publisher(
            kind, gated(source.topic), profile, event_callbacks=replaceable()
        )
        self._is_stamped[number] = begins_with_stamp(kind)

    def _take(self, number: int, message: bytes) -> None:
        now, stamp = self._node.now(), stamp_in(message) if self._is_stamped[number] else 0.0
        if self._node.is_left_over(stamp):
            return
        self._node.recent.note(f"gate {number}")
        passed = self.gate.offer(number, stamp, message, now)
        for topic, data in passed:
            self._outputs[topic].publish(data)
        if number == 0 or passed:
            self._told(self.gate.state(now))
        if number == 0:
            self._cue(message, stamp or now, now)

    def _cue(self, message: bytes, stamp: float, now: float) -> None:
        """Once in each interval, from its first frame, for a camera that cannot move."""
        settings = self.gate.settings
        hardware, bridge, period = settings.hardware, settings.bridge, settings.period
        interval = interval_stamp(now, period)
        if hardware.speed_limit or hardware.gimbal or bridge.motion_topic or not bridge.motion_cue:
            return
        if (
            interval != self._cued_for
            and (pixels := pixels_in(message, self._inputs[0].type_name)) is not None
        ):
            self._cued_for = interval
            self._node.send(Cue(stamp, self._platform, self._motion.moved(pixels)))

    def diagnose(self, report: Report) -> None:
        node, now = self._node, self._node.now()
        is_open = self.gate.is_open(now)
        report.figures |= {"gate": "open" if is_open else "shut", "frames_passed": self.gate.passed}
        for number, source in enumerate(self._inputs):
            source.diagnose(report, "build and source the package of its type")
            topic = gated(source.topic)
            if not source.has_publisher or not (source.is_latched or node.recent.saw(f"gate {number}")):
                report.warn(f"Nothing comes on {source.topic}", "start the camera, or correct bridge.gate")
            if node.count_publishers(topic) > 1:
                report.warn(f"Another gate publishes {topic} too", "set bridge.remote_gate, or end the other")
        if self._outputs and not any(listeners(node, gated(each.topic)) for each in self._inputs):
            remaps = (f"{each.topic} remapped to {gated(each.topic)}" for each in self._inputs)
            report.warn(
                f"Nobody listens on {gated(self._inputs[0].topic)}, so the gate saves nothing",
                f"start the detector, with {' and '.join(remaps)}",
            )
        if node.recent.saw("gate 0", self.gate.settings.bridge.gate_wait) and not self.gate.is_matching(now):
            report.warn(
                "The stamps of the gate's topics do not agree, so the newest of each is passed",
                "have the driver synchronise them, or raise bridge.gate_wait for a slow topic",
            )
        if is_open:
            report.warn(
                "The gate is open, since the loop is silent", "start the loop and this platform's bridge"
            )
