"""Sends a pan-tilt head the positions of its joints, as the type that its controller listens for."""

from __future__ import annotations

import numpy as np

from ..messages.joints import HEAD_COMMANDS, TRAJECTORY
from ..platforms import Bridge
from ..records import split_stamp
from .base import SystemNode
from .diagnostics import Report
from .matched_output import MatchedOutput
from .wire import build

# A trajectory lasts for this many of the intervals between two, so that the head does not brake before the next.
_LEAD = 2.0


class HeadOutput:
    def __init__(self, node: SystemNode, bridge: Bridge, topic: str) -> None:
        self._bridge, self._output = bridge, MatchedOutput(node, topic, HEAD_COMMANDS)

    def send(self, positions: list[float]) -> None:
        bridge = self._bridge.settings.bridge
        if self._output.type_name != TRAJECTORY:
            self._output.publish(build(self._output.type_name, data=np.array(positions)))
            return
        seconds, nanoseconds = split_stamp(_LEAD / bridge.rate)
        point = build(
            "trajectory_msgs/msg/JointTrajectoryPoint",
            positions=np.array(positions),
            time_from_start=build("builtin_interfaces/msg/Duration", sec=seconds, nanosec=nanoseconds),
        )
        # Without a stamp, a controller starts the trajectory at once.
        self._output.publish(build(TRAJECTORY, joint_names=list(bridge.head_joints), points=[point]))

    def diagnose(self, report: Report) -> None:
        self._output.diagnose(report, "head", "the head's controller", "bridge.head_topic")
