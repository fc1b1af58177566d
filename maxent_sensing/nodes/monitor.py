"""Listens to a system from inside another program, such as `demo` and `run`."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..messages.channels import CHANNELS
from ..records import (
    OCCASIONAL,
    Demands,
    Estimate,
    Measurement,
    Observation,
    Record,
    TrackGaps,
    TrueTracks,
    Truth,
    Unseen,
)
from .inbox import Bus, Inbox
from .wire import LATCHED, Delivery, drain, message_type

# Reliable and deep, so that nothing is lost while the listener is busy.
_DELIVERY = Delivery(depth=1000)


class Monitor:
    """A context manager. Signals stay the caller's business.

    With a `bus` it sits beside the nodes of this process, and otherwise it has a ROS context of its own.
    It subscribes to the truth last, once it hears every node. A simulator with `await_listener` starts
    its run only then, so that slow discovery costs no record. With `depths` it hears only those kinds of record,
    and keeps only so many of the newest of each between two calls.
    """

    def __init__(
        self,
        namespace: str = "",
        map_topic: str = "",
        bus: Bus | None = None,
        depths: Mapping[type, int] | None = None,
    ) -> None:
        self._context, self._bus = None if bus else rclpy.Context(), bus or Bus()
        if self._context:
            rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node(
            f"monitor_{os.getpid()}" if depths else "monitor",
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._inboxes: list[Inbox] = []
        self._arrived: list[tuple[bool, Record]] = []  # With whether the clock has gone back before each.
        self._streams: dict[tuple[type, str], float] = {}  # By kind and platform: the last stamp.
        self._rewound: set[tuple[type, str]] = set()  # Those that have gone back since the last call.
        self._unheard = set(CHANNELS) - {
            Measurement,
            Observation,
            Truth,
            TrueTracks,
            Demands,
            TrackGaps,
            *OCCASIONAL,
        }
        for kind in depths or CHANNELS.keys() - {Truth, OccupancyMap, Unseen}:
            self._subscribe(kind, delivery=Delivery(depths[kind]) if depths else _DELIVERY)
        if depths:
            self._unheard.clear()
        if map_topic:
            self._subscribe(OccupancyMap, map_topic, LATCHED)
        self.reports: dict[str, DiagnosticStatus] = {}  # The latest diagnostics, by the node's full name.
        self.reported_at: dict[str, float] = {}  # When they came, by `time.monotonic`.
        self._diagnostics = self._node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 50)

    def __enter__(self) -> Monitor:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        if self._context:
            self._context.try_shutdown()

    def records(self, timeout: float) -> list[Record]:
        """All that has arrived, in the order of time, or nothing after `timeout` seconds.

        The executor takes one message of each topic a turn, which would leave the busiest topics ever further behind.
        """
        if timeout:
            self._executor.spin_once(timeout_sec=timeout)
        drain(self._diagnostics)
        for inbox in list(self._inboxes):
            inbox.drain()
        arrived, self._arrived, self._rewound = self._arrived, [], set()
        arrived.sort(key=lambda each: (each[0], each[1].stamp, isinstance(each[1], Estimate)))
        return [record for _, record in arrived]

    def _subscribe(self, kind: type, topic: str = "", delivery: Delivery = _DELIVERY) -> None:
        channel = CHANNELS[kind]
        subscribe = partial(
            self._node.create_subscription,
            message_type(channel.type_name),
            topic or channel.topic,
            qos_profile=delivery.profile(),
        )
        inbox = Inbox(subscribe, partial(self._read, kind), self._take)
        self._inboxes.append(self._bus.join(inbox))

    def _note(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.reports[status.name], self.reported_at[status.name] = status, time.monotonic()

    def _read(self, kind: type, message: Any) -> None:
        with suppress(InputError):  # A bad message is dropped here, since the node that it is for reports it.
            self._take(CHANNELS[kind].to_record(message))

    def _take(self, record: Record) -> None:
        stream = type(record), getattr(record, "platform", "")
        if record.stamp < self._streams.get(stream, record.stamp):
            self._rewound.add(stream)
        self._streams[stream] = record.stamp
        self._arrived.append((stream in self._rewound, record))
        if self._unheard == {type(record)}:
            self._subscribe(Truth)
        self._unheard.discard(type(record))
