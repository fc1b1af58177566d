"""Axes that are not ROS's (REP 103): north-east-down from autopilots, Y up from motion capture, and cameras'."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .poses import IDENTITY, Pose, inverse


class Axes(NamedTuple):
    world: Pose  # Of a fixed frame with these axes, in one with ROS's.
    body: Pose  # Of a body's frame with ROS's axes, in its own.


_HALF = math.sqrt(0.5)
_Y_UP = Pose(np.zeros(3), np.array([_HALF, _HALF, 0.0, 0.0]))
AXES = {
    "ros": Axes(IDENTITY, IDENTITY),
    # An autopilot's body axes are forward, right and down.
    "ned": Axes(
        Pose(np.zeros(3), np.array([0.0, _HALF, _HALF, 0.0])),
        Pose(np.zeros(3), np.array([0.0, 1.0, 0.0, 0.0])),
    ),
    # A rigid body gets the axes of the room when it is defined.
    "y_up": Axes(_Y_UP, inverse(_Y_UP)),
}
# A body's axis counts as along the frame's if their product is above the first, and as tilted below the second.
_ALONG, _TILTED = 0.95, 0.8
# An axis that rises by less than this sine is level.
_LEVEL = 0.3
# Whatever is this many metres below its frame's origin is more likely above it.
DEEP = 1.0


def looks_along_z(pose: Pose, said: bool | None = None) -> bool:
    """Whether a camera's frame is an optical one, and not one with x ahead and z up, as Gazebo's are.

    A camera watches the ground, and is not rolled. So an optical frame has x level, and the other kind has y level.
    A steep view could also be a rolled one of the other kind, and there it counts what a name or a setting has `said`.
    """
    x, y, z = pose.rotation[2].tolist()  # How far each axis points up.
    if -y > _HALF or (z > _HALF and abs(y) < _LEVEL):
        return -y > _HALF
    return abs(x) < _HALF if said is None else said


def is_ned(frame: str) -> bool:
    """REP 103 has such a frame's name say so."""
    return frame.endswith("_ned")


def doubt_about(frame: str, pose: Pose) -> tuple[str, str] | None:
    """Why a platform's pose seems not to have ROS's axes, and the value of `bridge.pose_axes` that would fit it."""
    if is_ned(frame):
        return f"their frame {frame} is north-east-down", "ned"
    if pose.rotation[1, 1] > _ALONG and pose.rotation[2, 2] < _TILTED:
        return "the platform turns about y, so Y may be up", "y_up"
    if pose.position[2] < -DEEP:
        return f"z is {pose.position[2]:.1f} m, so the axes may be north-east-down", "ned"
    return None
