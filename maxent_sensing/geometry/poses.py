"""A rigid body's position and orientation, and their algebra."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import qconjugate, qmult, quat2mat

from ..cloud import Array


def lengths_of(vectors: Array) -> Array:
    """Along the last axis. Quicker than `np.linalg.norm` on a few."""
    return np.sqrt(np.add.reduce(vectors * vectors, -1))


def in_space(vector: ArrayLike) -> Array:
    """A planar or spatial vector with three components."""
    given = np.asarray(vector, dtype=np.float64)
    padded = np.zeros(3)
    padded[: len(given)] = given
    return padded


@dataclass(frozen=True, eq=False)
class Pose:
    """A place and a direction in the world's frame. A sensor looks along its x axis.

    Attributes:
        position: (3,), in metres.
        orientation: (4,): a quaternion in the order w, x, y, z.
    """

    position: Array
    orientation: Array

    @classmethod
    def at(cls, position: ArrayLike, yaw: float = 0.0, elevation: float = 0.0) -> Pose:
        """A pose without roll.

        Args:
            position: (2,) or (3,).
            yaw, elevation: Of the x axis, in radians.
        """
        cos = math.cos(yaw / 2)
        sin = math.sin(yaw / 2)
        level = math.cos(elevation / 2)
        up = math.sin(elevation / 2)
        return cls(in_space(position), np.array([cos * level, sin * up, -cos * up, sin * level]))

    @classmethod
    def facing(cls, position: Array, point: Array) -> Pose:
        """A pose whose x axis is aimed at a point.

        Args:
            position, point: Both (2,) or both (3,).
        """
        x, y, z = (*(point - position).tolist(), 0.0)[:3]
        return cls.at(position, math.atan2(y, x), math.atan2(z, math.hypot(x, y)))

    def is_same(self, other: Pose) -> bool:
        """Whether the two are exactly equal.

        Args:
            other: Any pose.
        """
        return (
            self.position.tolist() == other.position.tolist()
            and self.orientation.tolist() == other.orientation.tolist()
        )

    @cached_property
    def rotation(self) -> Array:
        """(3, 3): its columns are this pose's axes in the world's frame."""
        return quat2mat(self.orientation.tolist())

    @cached_property
    def yaw(self) -> float:
        """The heading of the x axis, in radians."""
        w, x, y, z = self.orientation.tolist()
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)

    @property
    def elevation(self) -> float:
        """The angle of the x axis above the horizon, in radians."""
        return math.atan2(self.rotation[2, 0], math.hypot(*self.rotation[:2, 0]))


IDENTITY = Pose.at([0.0, 0.0])
# A camera's optical frame (z ahead, x right, y down) in the frame whose x axis is its line of sight.
OPTICAL_AXES = Pose(np.zeros(3), np.array([0.5, -0.5, 0.5, -0.5]))


def compose(outer: Pose, inner: Pose) -> Pose:
    """`inner`, which is given in `outer`'s own axes, in the frame that `outer` is given in."""
    orientation = qmult(outer.orientation.tolist(), inner.orientation.tolist())
    return Pose(
        outer.position + outer.rotation @ inner.position, orientation / math.hypot(*orientation.tolist())
    )


def inverse(pose: Pose) -> Pose:
    return Pose(-pose.rotation.T @ pose.position, qconjugate(pose.orientation))


FROM_OPTICAL = inverse(OPTICAL_AXES)
