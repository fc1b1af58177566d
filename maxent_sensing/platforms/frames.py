"""Where things are: a platform's fixed offsets, and its pose over the last few seconds."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2quat
from transforms3d.quaternions import qconjugate, qmult

from ..errors import InputError
from ..records import Pose
from ..settings import Settings

IDENTITY = Pose.at([0.0, 0.0])
_OPTICAL_AXES = Pose(np.zeros(3), euler2quat(-math.pi / 2, 0.0, -math.pi / 2))
SECONDS_KEPT = 5.0


def compose(outer: Pose, inner: Pose) -> Pose:
    """`inner`, which is given in `outer`'s own axes, in the frame that `outer` is given in."""
    orientation = qmult(outer.orientation, inner.orientation)
    return Pose(outer.position + outer.rotation @ inner.position, orientation / np.linalg.norm(orientation))


def inverse(pose: Pose) -> Pose:
    return Pose(-pose.rotation.T @ pose.position, qconjugate(pose.orientation))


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
        self.mount = _offset("bridge.mount", bridge.mount)

        def named(poses: dict[str, Pose]) -> dict[str, Pose]:
            return {name.replace("{platform}", platform).lstrip("/"): pose for name, pose in poses.items()}

        self._fixed = named({bridge.odom_frame: self.origin, settings.frame: IDENTITY})
        if bridge.origin and len(self._fixed) == 1:
            raise InputError(
                f"bridge.origin has no effect while bridge.odom_frame is the world's {settings.frame}"
            )
        self._carried = named(
            {
                bridge.base_frame: IDENTITY,
                bridge.optical_frame: compose(self.mount, _OPTICAL_AXES),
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


class PoseHistory:
    def __init__(self) -> None:
        self._stamps: list[float] = []
        self._poses: list[Pose] = []

    @property
    def last_stamp(self) -> float:
        return self._stamps[-1] if self._stamps else -math.inf

    def add(self, stamp: float, pose: Pose) -> None:
        index = bisect.bisect(self._stamps, stamp)
        self._stamps.insert(index, stamp)
        self._poses.insert(index, pose)
        old = bisect.bisect(self._stamps, self._stamps[-1] - SECONDS_KEPT)
        del self._stamps[:old], self._poses[:old]

    def at(self, stamp: float) -> Pose:
        """Interpolated, or else the nearest. There must be one."""
        after = bisect.bisect(self._stamps, stamp)
        if after in (0, len(self._stamps)):
            return self._poses[max(after - 1, 0)]
        (begin, end), (first, second) = (
            self._stamps[after - 1 : after + 1],
            self._poses[after - 1 : after + 1],
        )
        share = (stamp - begin) / (end - begin)
        # A quaternion and its negative are one orientation; the short way lies towards the nearer.
        towards = math.copysign(share, first.orientation @ second.orientation)
        orientation = (1 - share) * first.orientation + towards * second.orientation
        position = first.position + share * (second.position - first.position)
        return Pose(position, orientation / np.linalg.norm(orientation))
