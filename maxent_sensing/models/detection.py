"""What the hardware allows: whether a look sees the target, and how noisy it is."""

from __future__ import annotations

from collections.abc import Sequence

from ..cloud import Array
from ..records import Pose
from ..settings import Hardware
from .view import SEE_THROUGH as SEE_THROUGH
from .view import falloff as falloff
from .view import has_full_view as has_full_view
from .view import view


def in_view(hardware: Hardware, pose: Pose, positions: Array, hidden: Sequence[float] = ()) -> Array:
    """`view` for points, without walls and bodies."""
    return view(hardware, pose, positions, None, hidden)


def share_in_view(
    hardware: Hardware, pose: Pose, positions: Array, stds: Array, hidden: Sequence[float]
) -> Array:
    """`view` for round Gaussians, without walls and bodies."""
    return view(hardware, pose, positions, stds, hidden)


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
