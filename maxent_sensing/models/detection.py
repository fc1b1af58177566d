"""What the hardware allows: whether a look sees the target, and how noisy it is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..maps.boxes import visible
from ..records import Pose
from ..settings import Hardware
from .sensors import line_of_sight


def falloff(squared_distances: NDArray[np.floating], footprint: float) -> NDArray[Any]:
    """The share of the detection probability left at a distance: 1 - (distance / footprint)^8, down to zero."""
    return 1 - np.square(np.square(np.minimum(squared_distances / footprint**2, 1)))


def has_full_view(hardware: Hardware) -> bool:
    return hardware.field_of_view > 6.28


def detection_probability(
    hardware: Hardware, pose: Pose, positions: Array, hidden: Sequence[float] = ()
) -> Array:
    """The chance (N,) that one look from `pose` sees a target at each of `positions` (N, D)."""
    dimensions = positions.shape[1]
    offsets = positions.T - pose.position[:dimensions, None]
    squared = np.einsum("in,in->n", offsets, offsets)
    chance = hardware.detection_probability * falloff(squared, hardware.footprint)
    if not has_full_view(hardware):
        chance *= line_of_sight(pose, dimensions) @ offsets >= math.cos(hardware.field_of_view / 2) * np.sqrt(
            squared
        )
    if hidden:
        chance *= visible(positions, hidden)
    return chance


def look_std(hardware: Hardware, asked_std: float, distance: float) -> float:
    """The noise that one look really has, in metres, when `asked_std` is asked of it at `distance`."""
    if hardware.noise == "adjustable":
        return max(asked_std, hardware.std)
    if hardware.noise == "range":
        return hardware.std * (1 + distance / hardware.reference_range)
    return hardware.std
