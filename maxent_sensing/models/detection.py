"""What the hardware allows: whether a look sees the target, and how noisy it is."""

from __future__ import annotations

from collections.abc import Sequence

from ..cloud import Array
from ..records import Pose
from ..settings import Hardware
from .view import view


def detection_probability(
    hardware: Hardware, pose: Pose, positions: Array, hidden: Sequence[float] = ()
) -> Array:
    """The chance (N,) that one look from `pose` sees a target at each of `positions` (N, D)."""
    return hardware.detection_probability * view(hardware, pose, positions, hidden=hidden)


def look_std(hardware: Hardware, asked_std: float, distance: float) -> float:
    """The noise that one look really has, in metres, when `asked_std` is asked of it at `distance`."""
    if hardware.noise == "adjustable":
        return max(asked_std, hardware.std)
    if hardware.noise == "range":
        return hardware.std * (1 + distance / hardware.reference_range)
    return hardware.std
