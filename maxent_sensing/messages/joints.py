"""The messages of a pan-tilt head under ros2_control."""

from __future__ import annotations

from typing import Any

JOINT_STATE, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"
HEAD_COMMANDS = (TRAJECTORY, "std_msgs/msg/Float64MultiArray")


def positions_of(message: Any) -> dict[str, float]:
    """Of a JointState, by the joints' names. It may have none."""
    return dict(zip(message.name, map(float, message.position), strict=False))
