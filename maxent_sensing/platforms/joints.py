"""A pan-tilt head's joint angles, and the turn of its sensor that they stand for."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..settings import Settings

# What one radian of each kind of joint adds to the sensor's yaw and to its elevation. By REP 103, pitch is downwards.
AXES = {"pan": (1.0, 0.0), "-pan": (-1.0, 0.0), "tilt": (0.0, -1.0), "-tilt": (0.0, 1.0)}


class Joints:
    """A turn is (2,): the radians of yaw and of elevation since all joints were at zero. `seconds` of them are kept."""

    def __init__(self, settings: Settings, seconds: float) -> None:
        self.names, axes = settings.bridge.head_joints, settings.bridge.head_axes
        axes = axes[: len(self.names)]
        if len(self.names) != len({each.lstrip("-") for each in axes}) or not self.names:
            raise InputError(
                "bridge.head_joints needs one or two names, and head_axes a different axis for each"
            )
        self._effects = np.array([AXES[each] for each in axes])
        self.has_axis = self._effects.any(axis=0)  # (2,)
        self._seconds = seconds
        self._history: deque[tuple[float, float, float]] = deque()
        self.latest: dict[str, float] = {}  # The last position of each of the robot's joints.

    def add(self, stamp: float, positions: Mapping[str, float]) -> None:
        """A message that lacks one of the head's joints is another controller's, and is passed over."""
        self.latest |= {name: each for name, each in positions.items() if math.isfinite(each)}
        angles = [positions.get(name, math.nan) for name in self.names]
        if stamp < self.last_stamp - self._seconds:  # As in a `PoseHistory`.
            self._history.clear()
        if all(map(math.isfinite, angles)) and stamp > self.last_stamp:
            yaw, elevation = np.array(angles) @ self._effects
            self._history.append((stamp, yaw, elevation))
            while self._history[0][0] < stamp - self._seconds:
                self._history.popleft()

    @property
    def last_stamp(self) -> float:
        return self._history[-1][0] if self._history else -math.inf

    def turn_at(self, stamp: float) -> Array:
        """Interpolated the short way round, or else the nearest. There must be one."""
        later = None
        for row in reversed(self._history):
            if row[0] <= stamp:
                break
            later = row
        if later is None or later is row:
            return np.array(row[1:])
        steps = np.array([math.remainder(later[1] - row[1], math.tau), later[2] - row[2]])
        return np.array(row[1:]) + steps * (stamp - row[0]) / (later[0] - row[0])

    def positions_of(self, turn: Array) -> list[float]:
        """In the order of `names`."""
        return list((self._effects @ turn).tolist())
