"""An occupancy grid, as the `map` topic carries it and a recording holds it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
# The distance field of this many cells takes about 1 GB to compute.
MOST_CELLS = 25_000_000


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """The nav_msgs/OccupancyGrid message. A value that cannot be used raises InputError at once.

    Args:
        cells: (rows, columns): the percentage chance of an obstacle, or -1 for unknown. Row 0 has the least y.
        resolution: A cell's width in metres.
        origin: The x, y and yaw of the outer corner of cell (0, 0), in the world's frame.
        stamp: In seconds.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    stamp: float = 0.0

    def __post_init__(self) -> None:
        cells = np.asarray(self.cells)
        if cells.ndim != 2 or not cells.size or cells.dtype.kind not in "iu":
            raise InputError("a map's cells must be rows of whole numbers, from 0 to 100 or -1")
        check_size(*cells.shape[::-1])
        if not 1e-4 <= self.resolution <= 1e3:
            raise InputError(f"a map's resolution must lie between 0.0001 and 1000 m, not {self.resolution}")
        if len(self.origin) != 3 or not all(math.isfinite(each) and abs(each) < 1e9 for each in self.origin):
            raise InputError(f"a map's origin must be three finite numbers, not {list(self.origin)}")
        known = (cells >= FREE) & (cells <= OCCUPIED)
        object.__setattr__(self, "cells", np.where(known, cells.astype(np.int8), np.int8(UNKNOWN)))
        # A replay must see the very same map, after a message has held these in single precision and as a quaternion.
        object.__setattr__(self, "resolution", float(f"{self.resolution:.6g}"))
        x, y, yaw = map(float, self.origin)
        object.__setattr__(self, "origin", (x, y, round(math.remainder(yaw, math.tau), 9)))

    @property
    def free(self) -> NDArray[np.bool_]:
        """Where an obstacle is less likely than not."""
        return (self.cells >= FREE) & (self.cells < OCCUPIED // 2)

    def is_same(self, other: OccupancyMap) -> bool:
        """Whether two maps have the same cells in the same place.

        Args:
            other: Its stamp does not count.
        """
        same_place = (self.resolution, self.origin) == (other.resolution, other.origin)
        return same_place and np.array_equal(self.cells, other.cells)


def check_size(width: int, height: int) -> None:
    if width * height > MOST_CELLS:
        raise InputError(
            f"the map has {width} x {height} cells, and the limit is {MOST_CELLS:,}; crop it or make its cells larger"
        )
