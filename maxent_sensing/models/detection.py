"""What the hardware allows: whether a look sees the target, and how noisy it is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ..cloud import Array
from ..maps.boxes import visible
from ..records import Pose
from ..settings import Hardware
from .sensors import line_of_sight

# The chance that a wall of the map does not block a view: it may be glass, a table, or only unknown.
SEE_THROUGH = 0.02


def falloff(squared_distances: NDArray[np.floating], footprint: float) -> NDArray[Any]:
    """The share of the detection probability left at a distance: 1 - (distance / footprint)^8, down to zero."""
    shares = np.minimum(squared_distances / footprint**2, 1)
    shares *= shares
    return 1 - shares * shares


def has_full_view(hardware: Hardware) -> bool:
    return hardware.field_of_view > 6.28


def in_view(hardware: Hardware, pose: Pose, positions: Array, hidden: Sequence[float] = ()) -> Array:
    """The share (N,) of its detection probability that a sensor at `pose` has at each of `positions` (N, D)."""
    dimensions = positions.shape[1]
    offsets = positions.T - pose.position[:dimensions, None]
    squared = np.einsum("in,in->n", offsets, offsets)
    share = falloff(squared, hardware.footprint)
    if not has_full_view(hardware):
        share *= line_of_sight(pose, dimensions) @ offsets >= math.cos(hardware.field_of_view / 2) * np.sqrt(
            squared
        )
    if hidden:
        share *= visible(positions, hidden)
    return share


def share_in_view(
    hardware: Hardware, pose: Pose, positions: Array, stds: Array, hidden: Sequence[float]
) -> Array:
    """`in_view` for round Gaussians with `stds` (N,), which may lie partly beyond the edges of the view."""
    dimensions = positions.shape[1]
    offsets = positions.T - pose.position[:dimensions, None]
    distances, stds = np.sqrt(np.einsum("in,in->n", offsets, offsets)) + 1e-12, stds + 1e-12
    share = (
        falloff((distances - stds) ** 2, hardware.footprint)
        + falloff((distances + stds) ** 2, hardware.footprint)
    ) / 2
    if not has_full_view(hardware):
        aside = np.arccos(line_of_sight(pose, dimensions) @ offsets / (distances * (1 + 1e-12)))
        half, blur = hardware.field_of_view / 2, stds / distances
        share *= ndtr((half - aside) / blur) - ndtr((-half - aside) / blur)
    return share * visible(positions, hidden) if hidden else share


def detection_probability(
    hardware: Hardware, pose: Pose, positions: Array, hidden: Sequence[float] = ()
) -> Array:
    """The chance (N,) that one look from `pose` sees a target at each of `positions` (N, D)."""
    return hardware.detection_probability * in_view(hardware, pose, positions, hidden)


def look_std(hardware: Hardware, asked_std: float, distance: float) -> float:
    """The noise that one look really has, in metres, when `asked_std` is asked of it at `distance`."""
    if hardware.noise == "adjustable":
        return max(asked_std, hardware.std)
    if hardware.noise == "range":
        return hardware.std * (1 + distance / hardware.reference_range)
    return hardware.std
