"""A platform's frames, from the fixed offsets in its settings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2quat

from ..errors import InputError
from ..geometry.axes import AXES
from ..geometry.poses import IDENTITY, OPTICAL_AXES, Pose, compose
from ..settings import Settings


def _offset(key: str, numbers: Sequence[float]) -> Pose:
    if not numbers:
        return IDENTITY
    if len(numbers) == 3:
        return Pose.at(numbers[:2], numbers[2])
    if len(numbers) == 6:
        return Pose(np.array(numbers[:3]), euler2quat(*numbers[3:]))
    raise InputError(f"{key} must be [x, y, yaw] or [x, y, z, roll, pitch, yaw], not {list(numbers)}")


class Frames:
    """The frames that one platform's data may come in."""

    def __init__(self, settings: Settings, platform: str) -> None:
        bridge = settings.bridge
        self.origin = _offset("bridge.origin", bridge.origin)
        self.axes = AXES[bridge.pose_axes]
        self.mount = _offset("bridge.mount", bridge.mount)

        def named(poses: dict[str, Pose]) -> dict[str, Pose]:
            return {name.replace("{platform}", platform).lstrip("/"): pose for name, pose in poses.items()}

        self._fixed = named(
            {bridge.odom_frame: compose(self.origin, self.axes.world), settings.frame: IDENTITY}
        )
        if (bridge.origin or bridge.pose_axes != "ros") and len(self._fixed) == 1:
            key = "origin" if bridge.origin else "pose_axes"
            raise InputError(
                f"bridge.{key} has no effect while bridge.odom_frame is the world's {settings.frame}"
            )
        self._carried = named(
            {
                bridge.base_frame: IDENTITY,
                bridge.optical_frame: compose(self.mount, OPTICAL_AXES),
                bridge.sensor_frame: self.mount,
            }
        )

    def in_world(self, frame: str, base: Pose | None = None) -> Pose:
        """The pose of a frame. Those that the platform carries are known only with the pose of its `base`."""
        name = frame.lstrip("/")
        if name in self._fixed:
            return self._fixed[name]
        if base and name in self._carried:
            return compose(base, self._carried[name])
        known = ", ".join([*self._fixed, *(self._carried if base else ())])
        raise InputError(f"unknown frame {frame!r}; the bridge's settings name {known}")
