"""Tells a platform's detector when to work: on `looks` and `precision`, and through its gate or its switch."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Float64, UInt32, UInt64
from std_srvs.srv import SetBool

from ..messages.geometry import stamp_of
from ..platforms import Bridge
from ..platforms.control import HOW_TO_SAVE, NONE
from ..platforms.gate import GateState
from ..platforms.gating import Gating
from ..platforms.switching import Switching
from .base import SystemNode
from .diagnostics import Report
from .platform_node import GATE_STATE, GATE_TOPIC, ORDERS_TOPIC
from .relay import Relay
from .standard import Input
from .wire import NEWEST, message_type


class DetectorOutput:
    """`changed` is called when the gate has passed a frame."""

    def __init__(self, node: SystemNode, bridge: Bridge, changed: Callable[[], None]) -> None:
        self._node, self._bridge = node, bridge
        self._precision, self._looks = node.publisher(Float64, "precision"), node.publisher(UInt32, "looks")
        self._is_asking = self._has_camera = False
        own = bridge.settings.bridge
        self._gate = _GateLink(node, bridge, changed) if own.gate else None
        self._switch = _Switch(node, bridge) if own.switch else None
        if own.camera_info_topic and not own.gate:
            topic = own.camera_info_topic.replace("{platform}", bridge.platform)
            Input(node, topic, self._count, depth=10)

    def _count(self, _: bytes) -> None:
        if self._has_camera:  # Some drivers publish their CameraInfo only once, and then it counts no frames.
            self._bridge.observe_camera(self._node.now())
        self._has_camera = True

    def configure(self) -> None:
        if self._gate and self._gate.relay:
            self._gate.relay.gate.settings = self._bridge.settings

    def update(self, now: float, is_new_plan: bool = False) -> None:
        if is_new_plan or (self._is_asking and not self._bridge.has_plan(now)):
            looks, std = self._bridge.wanted(now)
            self._is_asking = looks > 0
            self._precision.publish(Float64(data=std))
            self._looks.publish(UInt32(data=looks))
        if self._gate:
            self._gate.update(now, is_new_plan)
        if self._switch:
            self._switch.update(now)

    def finish(self, deadline: float) -> None:
        """The bridge must have been stopped."""
        self.update(self._node.now(), is_new_plan=True)
        if self._switch:
            self._switch.finish(deadline)

    def diagnose(self, report: Report) -> None:
        now, own = self._node.now(), self._bridge.settings.bridge
        usage, problems = self._bridge.usage(now), len(report.problems)
        report.figures |= {
            "detector_control": usage.control,
            "frames_offered": usage.offered or "unknown",
            "frames_processed": usage.processed,
            "frames_saved": usage.saved,
        }
        if part := self._gate or self._switch:
            part.diagnose(report)
        if not self._gate:
            report.figures["start_up"] = usage.start_up
        if usage.control != NONE or len(report.problems) > problems:
            return
        if own.gate:
            report.warn(
                "The detector processes frames that the gate did not pass, so nothing is saved",
                "have it take all its inputs from under /gated, and run once for each",
            )
        elif own.switch:
            report.warn(
                "The detector goes on while it is switched off, so nothing is saved",
                "check that bridge.switch is this detector's",
            )
        else:
            report.figures["saving"] = f"None, since the detector runs freely. To save, {HOW_TO_SAVE}."


class _GateLink:
    """To the gate in this node, or to the node `gate`. An order also shows the gate that the loop lives."""

    def __init__(self, node: SystemNode, bridge: Bridge, changed: Callable[[], None]) -> None:
        self._node, self._bridge, self._changed = node, bridge, changed
        self._sent = self._served = 0
        self.relay: Relay | None = None
        if bridge.settings.bridge.remote_gate:
            self._orders = node.publisher(UInt64, ORDERS_TOPIC, NEWEST)
            node.subscription(message_type(GATE_STATE), GATE_TOPIC, self._read, NEWEST)
        else:
            self.relay = Relay(node, bridge.settings, bridge.platform, self._take)

    def _read(self, message: Any) -> None:
        self._node.recent.note("gate")
        self._take(GateState(message.offered, message.order, stamp_of(message.stamp), message.open))

    def _take(self, state: GateState) -> None:
        self._bridge.observe_gate(state, self._node.now())
        if state.order != self._served:
            self._served = state.order
            self._changed()

    def update(self, now: float, is_new_plan: bool) -> None:
        pacing = self._bridge.control.pacing
        assert isinstance(pacing, Gating)
        if (is_new_plan or pacing.order != self._sent) and self._bridge.has_plan(now):
            self._sent = pacing.order
            if self.relay:
                self.relay.follow(pacing.order)
            else:
                self._orders.publish(UInt64(data=pacing.order))

    def diagnose(self, report: Report) -> None:
        if self.relay:
            self.relay.diagnose(report)
        elif not self._node.recent.saw("gate"):
            report.warn(
                f"No word from the gate on {self._node.resolve_topic_name(GATE_TOPIC)}",
                "start the camera and the node gate, or unset bridge.remote_gate",
            )


class _Switch:
    """Its answers are not judged, since the ZED answers false if it is in that state already. Its frames are."""

    def __init__(self, node: SystemNode, bridge: Bridge) -> None:
        self._node, self._bridge = node, bridge
        self._name = node.resolve_service_name(
            bridge.settings.bridge.switch.replace("{platform}", bridge.platform)
        )
        self._client: Any = node.create_client(SetBool, self._name)
        self._state: bool | None = None
        self._sent_at, self._calls = 0.0, 0
        self._request: Any = None

    def update(self, now: float) -> None:
        control = self._bridge.control
        assert isinstance(control.pacing, Switching)
        is_on = control.pacing.is_on
        # A detector that has restarted is in its default state, and is told again.
        is_astray = control.is_overdue(now) if is_on else control.strayed_at > self._sent_at
        is_due = is_astray and abs(now - self._sent_at) > self._bridge.settings.bridge.detector_timeout
        if is_on != self._state or is_due:
            self._send(is_on, now)

    def _send(self, is_on: bool, now: float) -> None:
        if not self._client.service_is_ready():
            return
        if self._request and not self._request.done():
            self._client.remove_pending_request(self._request)
        self._request = self._client.call_async(SetBool.Request(data=is_on))
        self._state, self._sent_at, self._calls = is_on, now, self._calls + 1

    def finish(self, deadline: float) -> None:
        """Leaves it on, since other nodes may depend on it."""
        if not self._state:
            self._send(True, self._node.now())
        while self._request and not self._request.done() and time.monotonic() < deadline:
            self._node.spin_briefly()

    def diagnose(self, report: Report) -> None:
        report.figures["switchings"] = self._calls
        if not self._client.service_is_ready():
            report.warn(
                f"Nobody serves {self._name}, so nothing is saved",
                "start the detector, or correct bridge.switch",
            )
