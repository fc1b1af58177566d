"""A running system as the view sees it: its settings, its map and its hold, and the orders that it takes."""

from __future__ import annotations

import os
from contextlib import suppress
from threading import Event, Thread
from typing import Any

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_msgs.msg import Bool, String, UInt64
from std_srvs.srv import SetBool

from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..messages.channels import CHANNELS, FILE_MAP_TOPIC, SETTINGS_TOPIC
from ..settings import Settings, parse_config
from .hold import ECHO_TOPIC, ECHOES, HELD_TOPIC, HOLD_SERVICE
from .wire import LATCHED, TARGET_TOPIC, message_type

_SECONDS_TO_ANSWER = 3.0


class Remote:
    """A context manager with a ROS context and a thread of its own. It hears only latched topics."""

    def __init__(self, namespace: str) -> None:
        self.namespace, self.is_held = namespace, False
        self.settings: Settings | None = None
        self.map: OccupancyMap | None = None
        self._context, self._map_topic = rclpy.Context(), ""
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        node = self._node = rclpy.create_node(
            f"view_{os.getpid()}",
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        node.create_subscription(String, SETTINGS_TOPIC, self._take_settings, LATCHED.profile())
        # The platforms' own word shows at once that a hold has not outlasted a restart.
        for topic in (HELD_TOPIC, ECHO_TOPIC):
            node.create_subscription(
                Bool, topic, lambda held: setattr(self, "is_held", held.data), ECHOES.profile()
            )
        self._tracks = node.create_publisher(UInt64, "follow_track", 1)
        self._places = node.create_publisher(PoseWithCovarianceStamped, TARGET_TOPIC, 1)
        self._hold: Any = node.create_client(SetBool, HOLD_SERVICE)
        self._parameters: Any = node.create_client(SetParameters, "synthesis/set_parameters")
        self._executor = SingleThreadedExecutor(context=self._context)
        self._end: Future[None] = Future()
        self._executor.add_node(node)
        self._thread = Thread(
            target=self._executor.spin_until_future_complete, args=(self._end,), daemon=True
        )

    def __enter__(self) -> Remote:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.create_task(self._end.set_result, None)
        self._thread.join(_SECONDS_TO_ANSWER)
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def _take_settings(self, message: String) -> None:
        with suppress(InputError):  # They are another release's, or not ours.
            self.settings = Settings().as_recorded(parse_config(message.data))
            topic = FILE_MAP_TOPIC if self.settings.world.map else self.settings.world.map_topic
            if topic and not self._map_topic:
                kind, self._map_topic = message_type(CHANNELS[OccupancyMap].type_name), topic
                self._node.create_subscription(kind, topic, self._take_map, LATCHED.profile())

    def _take_map(self, message: Any) -> None:
        with suppress(InputError):  # The predictor reports it.
            if self.settings and message.header.frame_id.lstrip("/") == self.settings.frame.lstrip("/"):
                grid = CHANNELS[OccupancyMap].to_record(message)
                self.map = self.map if self.map and self.map.is_same(grid) else grid

    def follow_track(self, number: int) -> None:
        self._publish(self._tracks, UInt64(data=number))

    def follow_place(self, x: float, y: float) -> None:
        message = PoseWithCovarianceStamped()
        message.header.frame_id = self.settings.frame if self.settings else ""
        message.pose.pose.position.x, message.pose.pose.position.y = x, y
        self._publish(self._places, message)

    def _publish(self, publisher: Any, message: Any) -> None:
        if not publisher.get_subscription_count():
            raise InputError("The predictor does not listen, so the target is as it was.")
        publisher.publish(message)

    def set_budget(self, metres: float) -> None:
        request = SetParameters.Request(parameters=[Parameter("budget", value=metres).to_parameter_msg()])
        if not (result := self._call(self._parameters, request, "synthesis").results[0]).successful:
            raise InputError(f"{result.reason[:1].upper()}{result.reason[1:]}.")

    def hold(self, is_held: bool) -> None:
        self._call(self._hold, SetBool.Request(data=is_held), "sensor_planner")
        self.is_held = is_held

    def _call(self, client: Any, request: Any, node: str) -> Any:
        answered, future = Event(), client.call_async(request)
        future.add_done_callback(lambda _: answered.set())
        if not answered.wait(_SECONDS_TO_ANSWER):
            client.remove_pending_request(future)
            raise InputError(f"The node {node} has not answered, so that may not have been done.")
        return future.result()
