"""Sight lines: how far a sensor sees in each direction before a wall."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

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
    """From one place, or from each of K. `depths` (A,) or (K, A) are the metres to the first wall, from -pi on."""

    def __init__(self, eye: Any, depths: NDArray[np.float32]) -> None:
        self.eye, self.depths = eye, depths

    def clear(self, places: Places, stds: Array | float | None = None) -> Array:
        """(N,): 1 for each of `places` in sight and 0 for the rest, or with `stds` the share of a round Gaussian."""
        return self.reaches(places - self.eye, stds).astype(np.float64)

    def reaches(self, offsets: Places, stds: Array | float | None = None, rows: Any = 0) -> NDArray[Any]:
        """The same for `offsets` (N,) from the eyes with the indices `rows` (N,)."""
        ranges, bearings, count = np.abs(offsets), np.angle(offsets), self.depths.shape[-1]
        if stds is not None:
            bearings = bearings + _ACROSS * np.arctan2(stds, ranges)
        is_clear = ranges < self.depths.take(count * rows + bins_of(bearings, count))
        return is_clear if stds is None else is_clear.sum(axis=0) / len(_ACROSS)


def bins_of(bearings: Any, count: int) -> NDArray[np.intp]:
    """Of `bearings` from -3 pi on, in a scan of `count` directions."""
    return ((bearings + 3 * math.pi) * (count / math.tau)).astype(np.intp) % count


class Sights:
    """Casts the shadow of each cell on a wall's face, so that no wall is too thin to block a view."""

    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self._faces = ndimage.binary_dilation(raster.free) & ~raster.free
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
        return Sight(eye, self.scan(eye, reach, bearings))

    def scan(self, eye: complex, reach: float, bearings: int) -> NDArray[np.float32]:
        """The depths alone. A sensor that stands in the unknown shows that the unknown is no wall."""
        raster = self._raster
        walls = self._faces if raster.clearance_at(eye) else raster.occupied
        return self._depths(
            self._around(walls, raster.local(eye), min(reach / raster.cell, 1e7) + 1), bearings
        )

    @staticmethod
    def _around(chosen: NDArray[np.bool_], local: complex, span: float) -> Places:
        """The offsets to the centres of the `chosen` cells in a square about `local`. All is in cells."""
        left, bottom = (max(int(each - span), 0) for each in (local.real, local.imag))
        right, top = (max(int(each + span) + 1, 0) for each in (local.real, local.imag))
        window = chosen[left:right, bottom:top]
        columns, rows = np.divmod(np.flatnonzero(window), max(window.shape[1], 1))
        return columns + 1j * rows + (complex(left + 0.5, bottom + 0.5) - local)

    def _depths(self, offsets: Places, count: int) -> NDArray[np.float32]:
        ranges = np.abs(offsets) + 1e-9
        # Half of a square's width across the line of sight, over the distance to its near side.
        halves = (np.abs(offsets.real) + np.abs(offsets.imag)) / (2 * ranges * np.maximum(ranges - 0.5, 0.4))
        middles = (np.angle(offsets * self._raster.turn) + math.pi) * (count / math.tau) - 0.5
        halves *= count / math.tau
        firsts = np.ceil(middles - halves).astype(np.intp)
        widths = np.floor(middles + halves).astype(np.intp) - firsts + 1
        bins = np.arange(widths.sum()) + np.repeat(firsts - (np.cumsum(widths) - widths), widths)
        depths = np.full(count, np.inf, dtype=np.float32)
        np.minimum.at(
            depths, bins % count, np.repeat((ranges * self._raster.cell).astype(np.float32), widths)
        )
        return depths
