"""Sensor models: the value that a detection has, as a function of the target's position."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..records import Pose
from ..settings import Hardware


class SensorModel:
    """The base of every sensor model. A user's own needs `measure`, and `angles` if it measures any."""

    is_linear = False

    def measure(self, positions: Array, pose: Pose) -> Array:
        """The noise-free values (N, m) of targets at `positions` (N, D), seen from `pose`."""
        raise NotImplementedError

    def angles(self, dimensions: int) -> NDArray[np.bool_]:
        """Which of the m values are angles in radians. The others count as metres."""
        return np.zeros(self.measure(np.ones((1, dimensions)), Pose.at([0, 0])).shape[1], dtype=bool)

    def locate(self, value: Array, pose: Pose) -> Array | None:
        """The position (D,) that gives `value`, where only one does. It makes the best point to linearise at."""
        return None

    def covariance(self, hardware: Hardware, std: float, dimensions: int) -> Array:
        """The noise (m, m) of a look whose noise is `std` metres."""
        return np.diag(np.where(self.angles(dimensions), std / hardware.reference_range, std) ** 2)

    def difference(self, values: Array, others: Array, dimensions: int) -> Array:
        """`values - others` along a last axis of length m, the short way round for angles."""
        difference = values - others
        for channel in np.flatnonzero(self.angles(dimensions)):
            difference[..., channel] -= math.tau * np.rint(difference[..., channel] / math.tau)
        return difference

    def jacobian(self, positions: Array, pose: Pose) -> Array:
        """The derivatives (m, D, N) of `measure`."""
        dimensions = positions.shape[1]
        steps = 1e-5 * np.linalg.norm(positions - pose.position[:dimensions], axis=1, keepdims=True) + 1e-6
        centre = self.measure(positions, pose)
        slopes = [
            self.difference(self.measure(positions + steps * axis, pose), centre, dimensions).T / steps.T
            for axis in np.eye(dimensions)
        ]
        return np.stack(slopes, axis=1)


class Position(SensorModel):
    """A position fix in the world's frame."""

    is_linear = True

    def measure(self, positions: Array, pose: Pose) -> Array:
        return positions

    def angles(self, dimensions: int) -> NDArray[np.bool_]:
        return np.zeros(dimensions, dtype=bool)

    def locate(self, value: Array, pose: Pose) -> Array:
        return value

    def jacobian(self, positions: Array, pose: Pose) -> Array:
        return np.eye(positions.shape[1])[:, :, None].repeat(len(positions), axis=2)


class Range(SensorModel):
    def measure(self, positions: Array, pose: Pose) -> Array:
        return _lengths(_offsets(positions, pose))[:, None]

    def jacobian(self, positions: Array, pose: Pose) -> Array:
        offsets = _offsets(positions, pose)
        return (offsets / _lengths(offsets))[None]

    def angles(self, dimensions: int) -> NDArray[np.bool_]:
        return np.zeros(1, dtype=bool)


class Bearing(SensorModel):
    """The azimuth, and in 3-D the elevation, in the sensor's frame."""

    def measure(self, positions: Array, pose: Pose) -> Array:
        local = _axes(pose, positions.shape[1]).T @ _offsets(positions, pose)
        elevation = [np.arctan2(height, _lengths(local[:2])) for height in local[2:]]
        return np.array([np.arctan2(local[1], local[0]), *elevation]).T

    def jacobian(self, positions: Array, pose: Pose) -> Array:
        axes = _axes(pose, positions.shape[1])
        local = axes.T @ _offsets(positions, pose)
        x, y, *height = local
        level = _lengths(local[:2])
        slopes = [axes[:, :2] @ np.array([-y, x]) / level**2]
        slopes += [axes @ np.array([-x * z, -y * z, level**2]) / (level * (level**2 + z**2)) for z in height]
        return np.array(slopes)

    def angles(self, dimensions: int) -> NDArray[np.bool_]:
        return np.ones(dimensions - 1, dtype=bool)


class RangeBearing(SensorModel):
    def measure(self, positions: Array, pose: Pose) -> Array:
        return np.vstack([part.measure(positions, pose).T for part in (Range(), Bearing())]).T

    def jacobian(self, positions: Array, pose: Pose) -> Array:
        return np.vstack([part.jacobian(positions, pose) for part in (Range(), Bearing())])

    def angles(self, dimensions: int) -> NDArray[np.bool_]:
        return np.arange(dimensions) > 0

    def locate(self, value: Array, pose: Pose) -> Array | None:
        distance, *angles = value
        if distance <= 0:
            return None
        dimensions = len(value)
        direction = Pose.at([0, 0], *angles).rotation[:dimensions, 0]
        return pose.position[:dimensions] + distance * _axes(pose, dimensions) @ direction


def _offsets(positions: Array, pose: Pose) -> Array:
    """From the sensor, as (D, N)."""
    return positions.T - pose.position[: positions.shape[1], None]


def _lengths(vectors: Array) -> Array:
    """Of the columns. Never zero, so that a target right at the sensor has no slope rather than NaN."""
    return np.sqrt(np.einsum("in,in->n", vectors, vectors) + 1e-24)


def _axes(pose: Pose, dimensions: int) -> Array:
    """The sensor's axes as columns. In the plane, only its yaw counts."""
    if dimensions == 3:
        return pose.rotation
    cosine, sine = math.cos(pose.yaw), math.sin(pose.yaw)
    return np.array([[cosine, -sine], [sine, cosine]])


def line_of_sight(pose: Pose, dimensions: int) -> Array:
    return _axes(pose, dimensions)[:, 0]
