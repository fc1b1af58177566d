"""The nodes that stand round the system in Gazebo. They are plain rclpy, as a user's own would be."""

from __future__ import annotations

import signal
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rclpy.node import Node


def spin(name: str, set_up: Callable[[Node], object]) -> None:
    """Runs a node until SIGINT or SIGTERM."""
    import rclpy

    from .. import signals
    from ..host import new_executor

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node(name), new_executor()
    never: rclpy.Future[None] = rclpy.Future()
    set_up(node)
    executor.add_node(node)
    while not signals:
        executor.spin_until_future_complete(never, timeout_sec=0.2)
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()
