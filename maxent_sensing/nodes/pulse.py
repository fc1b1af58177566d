"""The loop's sign of life. With it a robot stops within half a second of a node's end, however long the period is."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from pathlib import Path

from std_msgs.msg import String

from .base import SystemNode
from .watchdog import SILENCE
from .wire import Delivery, drain

BEAT = 0.1  # Seconds
_TOPIC, _DELIVERY, _SUSPENDED = "pulse", Delivery(depth=30, best_effort=True), " suspended"
# A node that has been silent for this many seconds while plans still come is no longer part of the loop.
_REPLACED = 2.0


def is_suspended() -> bool:
    """Whether this process's parent is, as `run --separate` is after Ctrl-Z. Nobody could then end the run."""
    with suppress(OSError):
        return Path(f"/proc/{os.getppid()}/stat").read_bytes().rpartition(b") ")[2].startswith(b"T")
    return False


def start_pulse(node: SystemNode) -> None:
    """It comes from the node's own thread, and so also ceases when that hangs."""
    output = node.publisher(String, _TOPIC, _DELIVERY)

    def beat() -> None:
        if output.get_subscription_count():
            output.publish(String(data=node.NAME + _SUSPENDED * is_suspended()))

    node.every(BEAT, beat)


class Pulses:
    """A bridge's side. Only nodes that have been heard count, so a planner of the user's own needs no pulse."""

    def __init__(self, node: SystemNode) -> None:
        self._heard: dict[str, tuple[float, bool]] = {}  # By name: when, and whether it was well.
        self._subscription = node.subscription(String, node.system_topic(_TOPIC), self._hear, _DELIVERY)

    def _hear(self, message: String) -> None:
        name = message.data.removesuffix(_SUSPENDED)
        self._heard[name] = time.monotonic(), name == message.data

    def planned(self) -> None:
        """A plan has come."""
        now = time.monotonic()
        self._heard = {name: last for name, last in self._heard.items() if now < last[0] + _REPLACED}

    def silent(self) -> str:
        """The name of a node that has ceased, or else empty."""
        drain(self._subscription)
        since = time.monotonic() - SILENCE
        return next((name for name, (at, is_well) in self._heard.items() if at < since or not is_well), "")
