"""Sight lines: how far a sensor sees in each direction before a wall."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from .raster import Places, Raster

# Directions of a scan: about one to a cell at the sensor's range, within these limits.
_FEWEST_BEARINGS, _MOST_BEARINGS = 256, 4096
# A sensor in or on a wall looks out from the floor within this many metres, by preference that before it.
_MOUNT_DEPTH = 0.5
_SIGHTS_KEPT = 64
# A Gaussian's share in sight is sampled at these standard deviations across the line of sight.
_ACROSS = np.array([[-1.2], [0.0], [1.2]])


class Sight:
    """From one place. `depths` (A,) are the metres to the first wall in each direction, from -pi on."""

    def __init__(self, eye: complex, depths: NDArray[np.float32]) -> None:
        self.eye, self.depths = eye, depths

    def clear(self, places: Places, stds: Array | float | None = None) -> Array:
        """(N,): 1 for each of `places` in sight and 0 for the rest, or with `stds` the share of a round Gaussian."""
        ranges, bearings = np.abs(places - self.eye), np.angle(places - self.eye)
        bearings = bearings[None] if stds is None else bearings + _ACROSS * np.arctan2(stds, ranges)
        return np.asarray((ranges < self.depths.take(bins_of(bearings, len(self.depths)))).mean(axis=0))


def bins_of(bearings: Array, count: int) -> NDArray[np.intp]:
    """Of `bearings` from -3 pi on, in a scan of `count` directions."""
    return ((bearings + 3 * math.pi) * (count / math.tau)).astype(np.intp) % count


class Sights:
    """The latest are kept, since a fixed sensor asks for the same again."""

    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self._from = lru_cache(_SIGHTS_KEPT)(self._cast)

    def of(self, eye: complex, yaw: float, reach: float, bearings: int = 0) -> Sight:
        """Walls beyond `reach` metres are left out. Without `bearings`, it has as many as the cells call for."""
        raster = self._raster
        bearings = bearings or int(min(max(math.tau * reach / raster.cell, _FEWEST_BEARINGS), _MOST_BEARINGS))
        if raster.clearance_at(eye) < 1.5 * raster.cell:
            room = (
                self._around(raster.free, raster.local(eye), _MOUNT_DEPTH / raster.cell + 1)
                * raster.turn
                * raster.cell
            )
            room = room[raster.clearance(eye + room) > 1.5 * raster.cell]
            if room.size:
                eye += complex(room[np.argmin(np.abs(room) - 0.9 * (room / cmath.rect(1, yaw)).real)])
        return self._from(eye, reach, bearings)

    def _cast(self, eye: complex, reach: float, bearings: int) -> Sight:
        depths = np.empty(bearings, dtype=np.float32)
        self._raster.walls.scan(eye.real, eye.imag, reach, depths)
        return Sight(eye, depths)

    @staticmethod
    def _around(chosen: NDArray[np.bool_], local: complex, span: float) -> Places:
        """The offsets to the centres of the `chosen` cells in a square about `local`. All is in cells."""
        left, bottom = (max(int(each - span), 0) for each in (local.real, local.imag))
        right, top = (max(int(each + span) + 1, 0) for each in (local.real, local.imag))
        window = chosen[left:right, bottom:top]
        columns, rows = np.divmod(np.flatnonzero(window), max(window.shape[1], 1))
        return columns + 1j * rows + (complex(left + 0.5, bottom + 0.5) - local)
