"""What a sensor sees: the share of its detection probability that is left at a point.

The share is a product of five factors: range, opening, the boxes of `world.hidden`, walls and people's bodies. A point
may stand for a round Gaussian, and then lies partly beyond the edges. The tracker weighs a miss by this, the planner
values a pose by it, and the simulated detectors draw from it. `view` is for one pose. `Sightlines` is the same
computation for many places at once, with the sensor's direction left until last.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..cloud import Array
from ..geometry.poses import Pose
from ..maps.boxes import visible
from ..maps.sight import Sight
from ..settings import Hardware
from .occlusion import Occluders, share_between
from .sensors import line_of_sight

# The chance that a wall of the map does not block a view: it may be glass, a table, or only unknown.
SEE_THROUGH = 0.02


def has_full_view(hardware: Hardware) -> bool:
    return hardware.field_of_view > 6.28


def falloff(squared_distances: NDArray[np.floating], footprint: float) -> NDArray[Any]:
    """The share of the detection probability left at a distance: 1 - (distance / footprint)^8, down to zero."""
    shares = np.minimum(squared_distances / footprint**2, 1)
    shares *= shares
    return 1 - shares * shares


def view(
    hardware: Hardware,
    pose: Pose,
    points: Array,
    stds: Array | None = None,
    hidden: Sequence[float] = (),
    sight: Sight | None = None,
    bodies: Occluders | None = None,
    see_through: float = 0.0,
) -> Array:
    """(N,): the share of its detection probability that a sensor at `pose` has at each of `points` (N, D).

    Args:
        stds: (N,): the points are round Gaussians with these metres on each axis.
        hidden: The boxes of `world.hidden`.
        sight: The walls round the sensor, from `Floor.sight`.
        bodies: The people round it.
        see_through: The share that a wall lets pass.
    """
    size = points.shape[1]
    lines = Sightlines(hardware, pose.position[:size], points, stds, hidden, sight, bodies, see_through)
    return lines.all_round if has_full_view(hardware) else lines.along(line_of_sight(pose, size))


class Sightlines:
    """From sensors at `eyes` (..., D) to `points` (..., N, D). The other arguments are those of `view`.

    `sight` has a scan for each eye. `bodies` are as seen from one eye, which stands for all.

    Attributes:
        all_round: (..., N): what each sensor would see of each point if it were turned to it.
    """

    def __init__(
        self,
        hardware: Hardware,
        eyes: Array,
        points: Array,
        stds: Array | None = None,
        hidden: Sequence[float] = (),
        sight: Sight | None = None,
        bodies: Occluders | None = None,
        see_through: float = 0.0,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self._hardware, self._stds, size = hardware, stds, points.shape[-1]
        # Single precision is enough for offsets from one of the eyes, and not for a map's own coordinates.
        self._offsets = [
            (points[..., axis] - origin).astype(dtype) - (eyes[..., axis, None] - origin).astype(dtype)
            for axis, origin in enumerate(eyes.flat[:size])
        ]
        self._squared = reduce(np.add, (each * each for each in self._offsets))
        if stds is None:
            shares = falloff(self._squared, hardware.footprint)
        else:
            near, far = (self.distances - stds) ** 2, (self.distances + stds) ** 2
            shares = (falloff(near, hardware.footprint) + falloff(far, hardware.footprint)) / 2
        if hidden:
            shares *= visible(points, hidden)
        if sight is not None:
            pairs = np.flatnonzero(shares)  # Most points of a building are out of range.
            rows, columns = np.divmod(pairs, max(shares.shape[-1], 1))
            shifts = np.ravel(eyes[..., 0] + 1j * eyes[..., 1]) - sight.eye
            ways = self._offsets[0].take(pairs) + 1j * self._offsets[1].take(pairs)
            ways += shifts.astype(ways.dtype)[rows]
            clear = sight.reaches(ways, None if stds is None else stds[columns], rows)
            shares.put(pairs, shares.take(pairs) * np.maximum(clear, see_through))
        if bodies is not None:
            shares *= bodies.clear(points[(0,) * (points.ndim - 2)].T, 0.0 if stds is None else stds**2)
        self.all_round: NDArray[Any] = shares

    @cached_property
    def distances(self) -> NDArray[Any]:
        """(..., N), in metres. Never zero."""
        return np.sqrt(self._squared) + 1e-12

    @cached_property
    def bearings(self) -> NDArray[Any]:
        """(..., N), in the world's plane."""
        return np.arctan2(self._offsets[1], self._offsets[0])

    def along(self, axis: Array) -> Array:
        """(N,): what one sensor sees, whose line of sight is the unit vector `axis` (D,)."""
        ahead = sum(each * offset for each, offset in zip(axis.tolist(), self._offsets, strict=True))
        half = self._hardware.field_of_view / 2
        if self._stds is None:
            return self.all_round * (ahead >= math.cos(half) * np.sqrt(self._squared))
        aside = np.arccos(np.clip(ahead / self.distances, -1, 1))
        return self.all_round * share_between(aside, half, (self._stds + 1e-12) / self.distances)

    def facing(self, yaws: Any, blur: Any, widening: Any = 0.0) -> NDArray[Any]:
        """(..., N): what sensors see that have about these `yaws` (...), and any elevation.

        `blur` is the standard deviation of a yaw, and `widening` is added to each side of the opening.
        """
        if has_full_view(self._hardware):
            return self.all_round
        yaws, blur, half = (
            np.asarray(each, self.all_round.dtype)[..., None]
            for each in (
                (yaws + math.pi) % math.tau - math.pi,
                blur,
                self._hardware.field_of_view / 2 + widening,
            )
        )
        aside = np.abs(self.bearings - yaws)
        return self.all_round * share_between(np.minimum(aside, math.tau - aside), half, blur)
