"""Listens to a system from inside another program, such as `demo` and `run`."""

from __future__ import annotations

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
    Demands,
    Estimate,
    Measurement,
    Observation,
    Record,
    Refusal,
    TrackGaps,
    TrueTracks,
    Truth,
)
from .wire import LATCHED, Delivery, drain, message_type

# Reliable and deep, so that nothing is lost while the listener is busy.
_DELIVERY = Delivery(depth=1000)


class Monitor:
    """A context manager with a ROS context of its own. Signals stay the caller's business.

    It subscribes to the truth last, once it hears every node. A simulator with `await_listener` starts
    its run only then, so that slow discovery costs no record.
    """

    def __init__(self, namespace: str = "", map_topic: str = "") -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node(
            "monitor", namespace=namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._arrived: list[Record] = []
        self._unheard = set(CHANNELS) - {
            Measurement,
            Observation,
            Truth,
            TrueTracks,
            Demands,
            TrackGaps,
            OccupancyMap,
            Refusal,
        }
        for kind in CHANNELS.keys() - {Truth, OccupancyMap}:
            self._subscribe(kind)
        if map_topic:
            grid = message_type(CHANNELS[OccupancyMap].type_name)
            self._node.create_subscription(
                grid, map_topic, partial(self._take, OccupancyMap), LATCHED.profile()
            )
        self.reports: dict[str, DiagnosticStatus] = {}  # The latest diagnostics, by the node's full name.
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 50)

    def __enter__(self) -> Monitor:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def records(self, timeout: float) -> list[Record]:
        """All that has arrived, by stamp, or nothing after `timeout` seconds.

        The executor takes one message of each topic a turn, which would leave the busiest topics ever further behind.
        """
        self._executor.spin_once(timeout_sec=timeout)
        for subscription in list(self._node.subscriptions):
            drain(subscription)
        arrived, self._arrived = self._arrived, []
        arrived.sort(key=lambda record: (record.stamp, isinstance(record, Estimate)))
        return arrived

    def _subscribe(self, kind: type) -> None:
        channel = CHANNELS[kind]
        self._node.create_subscription(
            message_type(channel.type_name), channel.topic, partial(self._take, kind), _DELIVERY.profile()
        )

    def _note(self, message: DiagnosticArray) -> None:
        self.reports |= {status.name: status for status in message.status}

    def _take(self, kind: type, message: Any) -> None:
        with suppress(InputError):  # A bad message is dropped here, since the node that it is for reports it.
            self._arrived.append(CHANNELS[kind].to_record(message))
        if self._unheard == {kind}:
            self._subscribe(Truth)
        self._unheard.discard(kind)
