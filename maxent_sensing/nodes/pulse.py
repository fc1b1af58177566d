"""The loop's sign of life. With it a robot stops within half a second of a node's end, however long the period is."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from functools import partial

from std_msgs.msg import String

from .base import SystemNode
from .inbox import Inbox
from .watchdog import SILENCE
from .wire import Delivery

BEAT = 0.1  # Seconds
_TOPIC, _DELIVERY, _SUSPENDED = "pulse", Delivery(depth=30, best_effort=True), " suspended"
# A node that has been silent for this many seconds while plans still come is no longer part of the loop.
_REPLACED = 2.0


def is_suspended() -> bool:
    """Whether this process's parent is, as `run --separate` is after Ctrl-Z. Nobody could then end the run."""
    with suppress(OSError), open(f"/proc/{os.getppid()}/stat", "rb", buffering=0) as file:
        return file.read(512).rpartition(b") ")[2].startswith(b"T")
    return False


def start_pulse(node: SystemNode) -> None:
    """It comes from the node's own thread, and so also ceases when that hangs."""
    output = node.publisher(String, _TOPIC, _DELIVERY)

    def beat() -> None:
        # Bridges in this process see for themselves whether its parent is suspended.
        if not node.bus.deliver(
            (node.NAME, time.monotonic()), output.topic_name, output.get_subscription_count()
        ):
            output.publish(String(data=node.NAME + _SUSPENDED * is_suspended()))

    node.every(BEAT, beat)


class Pulses:
    """A bridge's side. Only nodes that have been heard count, so a planner of the user's own needs no pulse."""

    def __init__(self, node: SystemNode) -> None:
        self._heard: dict[str, tuple[float, bool]] = {}  # By name: when, and whether it was well.
        subscribe = partial(node.subscription, String, node.system_topic(_TOPIC), delivery=_DELIVERY)
        self._inbox = node.bus.join(
            Inbox(subscribe, lambda each: self._hear((each.data, time.monotonic())), self._hear)
        )

    def _hear(self, pulse: tuple[str, float]) -> None:
        text, at = pulse
        name = text.removesuffix(_SUSPENDED)
        self._heard[name] = at, name == text

    def planned(self) -> None:
        """A plan has come."""
        self._inbox.drain()
        now = time.monotonic()
        self._heard = {name: last for name, last in self._heard.items() if now < last[0] + _REPLACED}

    def silent(self) -> str:
        """The name of a node that has ceased, or else empty."""
        self._inbox.drain()
        since = time.monotonic() - SILENCE
        return next((name for name, (at, is_well) in self._heard.items() if at < since or not is_well), "")
