"""One frame of one detector, as a user hands it to the loop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .cloud import Array, finite_array
from .errors import InputError
from .geometry.poses import Pose


@dataclass(frozen=True, eq=False)
class Scan:
    """One frame of one detector. A value that cannot be used raises InputError at once.

    Args:
        platform: One of the settings' `platform_names`.
        stamp: When the frame was taken, in seconds on the clock of `Loop.step`.
        pose: The sensor's, whose x axis is its line of sight: a `Pose`, (x, y, yaw) or (x, y, z, yaw).
        points: The detections (k, D), in metres in the world's frame. Empty if the detector looked and saw
            nothing. None if it did not look, and only reports its pose.
        pose_covariance: (3, 3), over x, y and yaw.
    """

    platform: str
    stamp: float
    pose: Pose | Sequence[float]
    points: ArrayLike | None = None
    pose_covariance: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.stamp, (int, float, np.number)) or not math.isfinite(self.stamp):
            raise InputError(f"a scan's stamp must be a finite number of seconds, not {self.stamp!r}")
        object.__setattr__(self, "pose", _pose(self.pose))
        if self.points is not None:
            object.__setattr__(self, "points", _points(self.points))
        if self.pose_covariance is not None:
            covariance = finite_array(self.pose_covariance, "a scan's pose_covariance")
            if covariance.shape != (3, 3):
                raise InputError(f"a scan's pose_covariance must have shape (3, 3), not {covariance.shape}")
            object.__setattr__(self, "pose_covariance", covariance)


def _pose(given: Pose | Sequence[float]) -> Pose:
    if isinstance(given, Pose):
        finite_array([*given.position, *given.orientation], "a scan's pose")
        return given
    numbers = finite_array(given, "a scan's pose")
    if numbers.shape not in ((3,), (4,)):
        raise InputError(f"a scan's pose must be (x, y, yaw), (x, y, z, yaw) or a Pose, not {given!r}")
    return Pose.at(numbers[:-1], numbers[-1])


def _points(given: ArrayLike) -> Array:
    points = finite_array(given, "a scan's points")
    if points.size and (points.ndim != 2 or points.shape[1] not in (2, 3)):
        raise InputError(f"a scan's points must have shape (k, 2) or (k, 3), not {points.shape}")
    return points
