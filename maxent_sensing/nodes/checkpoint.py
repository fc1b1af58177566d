"""The track's backup. The planner latches it, so that a restarted predictor resumes where the target is."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Odometry

from ..messages.geometry import header_message, stamp_of, vector_message, vector_of
from ..records import Prior, Restart, Status, in_space
from .base import SystemNode
from .standard import position_of, uncertain_pose
from .wire import Delivery, build

_TOPIC = "checkpoint"
# Several are kept, so that one from the last predictor is still there when the next has been discovered.
_DELIVERY = Delivery(depth=10, latched=True)
_SECONDS_APART = 0.5
_SECONDS_OF_USE = 30.0


class CheckpointWriter:
    def __init__(self, node: SystemNode) -> None:
        self._frame = node.settings.frame
        self._publisher = node.publisher(Odometry, _TOPIC, _DELIVERY)
        self._stamp = -math.inf

    def offer(self, prior: Prior) -> None:
        if prior.status != Status.TRACKING or abs(prior.stamp - self._stamp) < _SECONDS_APART:
            return
        self._stamp = prior.stamp
        message = Odometry(
            header=header_message(build, prior.stamp, self._frame),
            pose=uncertain_pose(prior.positions.mean, prior.positions.covariance),
        )
        if prior.velocities is not None:
            velocity = in_space(prior.cloud.weights @ prior.velocities)
            message.twist.twist.linear = vector_message(build, velocity, "Vector3")
        self._publisher.publish(message)


class CheckpointReader:
    """Calls `resume` for the checkpoints that are older than this node, the newest last."""

    def __init__(self, node: SystemNode, resume: Callable[[Restart], None]) -> None:
        self._node, self._resume = node, resume
        self._born: float | None = None
        self._subscription = node.subscription(Odometry, _TOPIC, self._read, _DELIVERY)

    def stepped(self, stamp: float) -> None:
        """The predictor has made an estimate, so later checkpoints are of its own clouds."""
        self._born = stamp if self._born is None else min(self._born, stamp)

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _read(self, message: Odometry) -> None:
        self._node.check_frame(message)
        stamp, settings = stamp_of(message.header.stamp), self._node.settings
        age = self._node.now() - stamp
        if self._born is not None and stamp > self._born:
            self.close()
        elif 0 <= age < _SECONDS_OF_USE:
            position, covariance = position_of(message)
            drift = age * vector_of(message.twist.twist.linear)
            # The target may have gone on or stopped since, so it is put half way, with a spread that covers both.
            covariance = covariance + np.eye(3) * (drift @ drift / 4 + (2 * settings.budget) ** 2)
            axes = slice(settings.dimensions)
            self._node.get_logger().info("Resuming the track from the planner's checkpoint", once=True)
            self._resume(Restart((position + drift / 2)[axes], covariance[axes, axes]))
