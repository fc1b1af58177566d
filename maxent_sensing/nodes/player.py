"""Plays a bag to live nodes, with /clock: `maxent-sensing replay --publish`."""

from __future__ import annotations

import time
from collections import Counter
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..messages.channels import CHANNELS
from ..messages.geometry import header_message, time_message
from ..recording.bags.clouds import CLOUD_TYPES
from ..recording.bags.reader import Bag, Message, Progress
from ..recording.bags.runs import find_run
from ..recording.bags.storage import Topic
from ..records import PLANNED, Estimate, Status, Tracks
from .standard import uncertain_pose
from .wire import QOS, TARGET_TOPIC, Delivery, build, message_type

# The nodes' own outputs. The recorded ones stand in only for a node that is not running.
_OUTPUTS = {CHANNELS[kind].topic for kind in (*PLANNED, Estimate, Tracks)}
# All in seconds.
_TICK = 0.005
_LONGEST_WAIT = 10.0
# Fast DDS repeats a lost announcement after three, so one node may be found that much after another.
_SETTLING = 4.0
_JUMP = 5.0  # A stamp this far behind the clock is a jump back, and not merely a late message.
_LONGEST_GAP = 60.0
_RUN_OUT = 0.5  # The clock runs on for this long, so that the last interval is finished.


def play(
    path: Path, topic: str, namespace: str | None, rate: float, loop: bool, progress: Progress
) -> Counter[str]:
    """Returns how many messages were published, by topic."""
    with Bag(path, progress) as bag:
        if run := find_run(bag, topic):
            routes = {each: CHANNELS[kind].topic for kind, each in run.topics.items() if kind in CHANNELS}
            recorded_namespace = next(iter(routes)).name.rpartition("/")[0]
        else:
            routes = {bag.choose(CLOUD_TYPES, topic, "particle clouds"): "external_prior"}
            recorded_namespace = ""
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            player = _Player(routes, recorded_namespace if namespace is None else namespace, rate)
            player.await_listeners()
            player.play(bag)
            while loop:
                player.play(bag)
        except NameValidationException as error:
            raise InputError(" ".join(str(error).split())) from None
        finally:
            rclpy.try_shutdown()
    return player.published


class _Player(Node):
    """Time follows the header stamps, since log times may be from another clock altogether."""

    def __init__(self, routes: dict[Topic, str], namespace: str, rate: float) -> None:
        super().__init__("player", namespace=namespace)
        self.published: Counter[str] = Counter()
        self._routes, self._rate = routes, rate
        self._outlets = {
            topic: self.create_publisher(
                message_type(topic.type_name), name, QOS.get(name, Delivery()).profile()
            )
            for topic, name in routes.items()
        }
        self._clock_outlet = self.create_publisher(Clock, "/clock", 10)
        self._start_outlet = self.create_publisher(PoseWithCovarianceStamped, TARGET_TOPIC, 1)
        self._now: float | None = None
        self._due = 0.0  # When, by the wall, the clock shows `_now`.

    def await_listeners(self) -> None:
        """Until some have appeared and no more are coming, so that nodes started alongside miss nothing."""
        began = changed = time.monotonic()
        known, outlets = 0, (self._clock_outlet, self._start_outlet, *self._outlets.values())
        while (now := time.monotonic()) < began + _LONGEST_WAIT and not (known and now > changed + _SETTLING):
            count = sum(each.get_subscription_count() for each in outlets)
            if count != known:
                known, changed = count, now
            time.sleep(0.05)
        if not known:
            self.get_logger().warning("Nobody listens; check the namespace and ROS_DOMAIN_ID")

    def play(self, bag: Bag) -> None:
        self._now, started = None, False
        for stamp, message in bag.read(self._routes, lambda each: (each.stamp, each)):
            # A map's stamp may be of any time.
            if message.topic.type_name != CHANNELS[OccupancyMap].type_name:
                self._advance(stamp)
            outlet = self._outlets[message.topic]
            if not started and message.topic.type_name == CHANNELS[Estimate].type_name:
                started = True
                self._send_start(message)
            if self._routes[message.topic] not in _OUTPUTS or self.count_publishers(outlet.topic_name) <= 1:
                outlet.publish(message.data)
                self.published[outlet.topic_name] += 1
        self._advance((self._now or 0.0) + _RUN_OUT)

    def _advance(self, stamp: float) -> None:
        if self._now is None or not -_JUMP < stamp - self._now < _LONGEST_GAP:
            self._due = time.monotonic()
            self._show(stamp)
        while self._now is not None and self._now < stamp:
            following = min(stamp, self._now + _TICK * self._rate)
            self._due += (following - self._now) / self._rate
            time.sleep(max(0.0, self._due - time.monotonic()))
            self._show(following)

    def _show(self, stamp: float) -> None:
        self._now = stamp
        self._clock_outlet.publish(Clock(clock=time_message(build, stamp)))

    def _send_start(self, stored: Message) -> None:
        """Tells a live predictor where the recorded one began."""
        message = stored.decoded()
        estimate = CHANNELS[Estimate].to_record(message)
        if estimate.status == Status.TRACKING:
            header = header_message(build, estimate.stamp, message.header.frame_id)
            pose = uncertain_pose(estimate.position, estimate.position_covariance)
            self._start_outlet.publish(PoseWithCovarianceStamped(header=header, pose=pose))
