"""The standard messages that ours are made of: times, headers, points and poses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..cloud import Array, finite_array
from ..errors import InputError
from ..records import Pose, join_stamp, split_stamp

# Makes a message from its type's name and its fields. Arrays of numbers come as flat numpy arrays.
Build = Callable[..., Any]
# Metres. Far beyond it squares overflow.
FARTHEST = 1e12


def stamp_of(time: Any) -> float:
    return join_stamp(time.sec, time.nanosec)


def vector_of(vector: Any) -> Array:
    return finite_array([vector.x, vector.y, vector.z], "a position")


def pose_of(pose: Any) -> Pose:
    turn = pose.orientation
    orientation = finite_array([turn.w, turn.x, turn.y, turn.z], "an orientation")
    if abs(orientation @ orientation - 1) > 0.1:
        raise InputError("an orientation must be a unit quaternion")
    return Pose(vector_of(pose.position), orientation)


def time_message(build: Build, stamp: float) -> Any:
    seconds, nanoseconds = split_stamp(stamp)
    return build("builtin_interfaces/msg/Time", sec=seconds, nanosec=nanoseconds)


def header_message(build: Build, stamp: float, frame: str) -> Any:
    return build("std_msgs/msg/Header", stamp=time_message(build, stamp), frame_id=frame)


def vector_message(build: Build, vector: Array, kind: str = "Point") -> Any:
    x, y, z = vector.tolist()
    return build(f"geometry_msgs/msg/{kind}", x=x, y=y, z=z)


def pose_message(build: Build, pose: Pose) -> Any:
    w, x, y, z = pose.orientation.tolist()
    orientation = build("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)
    return build(
        "geometry_msgs/msg/Pose", position=vector_message(build, pose.position), orientation=orientation
    )


def located_pose(message: Any) -> Pose:
    """Of a PoseStamped, a PoseWithCovarianceStamped or an Odometry."""
    pose = pose_of(getattr(message.pose, "pose", message.pose))
    if abs(pose.position).max() > FARTHEST:
        raise InputError(f"a position must lie within {FARTHEST:g} m of the origin")
    return pose


def planar_covariance(message: Any) -> Array:
    """(3, 3), over x, y and yaw, of the same types. Zeros where the message has none."""
    entries = np.reshape(getattr(message.pose, "covariance", np.zeros(36)), (6, 6))
    return np.clip(np.nan_to_num(entries[np.ix_([0, 1, 5], [0, 1, 5])]), -(FARTHEST**2), FARTHEST**2)
