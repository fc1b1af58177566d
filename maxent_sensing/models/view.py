"""What a sensor sees: the share of its detection probability that is left at a point.

`view` is for exact points in the open, and the simulated detectors draw from it. `sensor_at` gives the same for
Gaussians, among walls and people.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import Pose
from ..kernels.visibility import Sensor
from ..maps.boxes import visible
from ..maps.sight import Sight
from ..settings import Hardware
from .sensors import line_of_sight

# The chance that a wall of the map does not block a view: it may be glass, a table, or only unknown.
SEE_THROUGH = 0.02
_NO_WALLS = np.empty(0, np.float32)


def has_full_view(hardware: Hardware) -> bool:
    return hardware.field_of_view > 6.28


def falloff(squared_distances: NDArray[np.floating], footprint: float) -> NDArray[Any]:
    """The share of the detection probability left at a distance: 1 - (distance / footprint)^8, down to zero."""
    shares = np.minimum(squared_distances / footprint**2, 1)
    shares *= shares
    return 1 - shares * shares


def view(hardware: Hardware, pose: Pose, points: Array, hidden: Sequence[float] = ()) -> Array:
    """(N,): the share that a sensor at `pose` has at each of `points` (N, D), given the boxes of `world.hidden`."""
    offsets = points - pose.position[: points.shape[1]]
    squared = (offsets * offsets).sum(axis=1)
    shares = falloff(squared, hardware.footprint) * (visible(points, hidden) if hidden else 1.0)
    if not has_full_view(hardware):
        ahead = offsets @ line_of_sight(pose, points.shape[1])
        shares *= ahead >= math.cos(hardware.field_of_view / 2) * np.sqrt(squared)
    return np.asarray(shares)


def sensor_at(
    pose: Pose,
    hardware: Hardware,
    size: int,
    reach: float,
    boxes: Array,
    sight: Sight | None = None,
    see_through: float = 0.0,
) -> Sensor:
    """One that sees `reach` metres in `size` dimensions. `boxes` are those of `world.hidden`."""
    axis = pose.rotation[:, 0].tolist() if size == 3 else (math.cos(pose.yaw), math.sin(pose.yaw), 0.0)
    eye, depths = (sight.eye, sight.depths) if sight else (0j, _NO_WALLS)
    place = np.array([*pose.position.tolist(), *axis, eye.real, eye.imag])
    return Sensor(place, size, reach, hardware.field_of_view, boxes, depths, see_through)
