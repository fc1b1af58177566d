"""The `gate` node: a platform's gate by itself, to run on the camera's computer."""

from __future__ import annotations

import os

from std_msgs.msg import UInt64

from ..errors import InputError
from ..messages.geometry import time_message
from ..platforms.gate import GateState
from ..settings import Settings
from ..system.fast_dds import large_messages
from .base import run
from .diagnostics import Report
from .inbox import Bus
from .platform_node import GATE_STATE, GATE_TOPIC, ORDERS_TOPIC, PlatformNode
from .relay import Relay
from .wire import NEWEST, build, message_type


class GateNode(PlatformNode):
    NAME = "gate"

    def __init__(self, arguments: list[str] | None = None, bus: Bus | None = None) -> None:
        super().__init__(arguments, bus)
        own = self.settings.for_platform(self.platform)
        if not own.bridge.gate:
            raise InputError(f"bridge.gate names no topics for {self.platform}")
        self._output = self.publisher(message_type(GATE_STATE), GATE_TOPIC, NEWEST)
        self._relay = Relay(self, own, self.platform, self._tell)
        self.subscription(UInt64, ORDERS_TOPIC, lambda order: self._relay.follow(order.data), NEWEST)

    def configure(self, settings: Settings) -> None:
        self._relay.gate.settings = settings.for_platform(self.platform)

    def _tell(self, state: GateState) -> None:
        stamp = time_message(build, state.stamp)
        self._output.publish(
            build(GATE_STATE, offered=state.offered, order=state.order, stamp=stamp, open=state.is_open)
        )

    def diagnose(self, report: Report) -> None:
        report.figures |= {
            "platform": self.platform,
            "frames_offered": self._relay.gate.state(self.now()).offered,
        }
        self._relay.diagnose(report)


def main() -> int:
    os.environ.update(large_messages())
    return run(GateNode)


if __name__ == "__main__":
    raise SystemExit(main())
