"""A map's cells in the world's frame, and each one's distance from the nearest wall.

Here and in the modules beside it, a place in the plane is a complex number x + iy, which makes a turn a product.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..cloud import Array, Indices
from ..errors import InputError
from ..kernels.walls import Walls
from .occupancy import UNKNOWN, OccupancyMap

# A person's centre keeps this many metres from a wall, so gaps that only a laser passes are closed.
BODY = 0.15
# A line of sight is tested at no more than this many places.
_MOST_SAMPLES = 1000
_AROUND = [0, *(cmath.rect(1, each * math.tau / 8) for each in range(8))]
Places = NDArray[np.complex128]


def places_of(points: Array) -> Places:
    """The plane's part of `points` (..., D)."""
    return points[..., 0] + 1j * points[..., 1]


def points_of(places: Places) -> Array:
    """(..., 2)."""
    return np.array(places, np.complex128)[..., None].view(np.float64)


class Raster:
    """Arrays are indexed by (column, row), cut to what is known, and framed by one cell of unknown.

    Whatever is not free counts as a wall: an obstacle, the unknown, and all beyond the map's edge.
    """

    def __init__(self, grid: OccupancyMap) -> None:
        free, known = grid.free, grid.cells != UNKNOWN
        if not free.any():
            raise InputError("the map has no free cell; check its negate and free_thresh")
        rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
        part = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        self.free = np.ascontiguousarray(np.pad(free[part].T, 1))
        self.occupied = np.pad(known[part].T, 1) & ~self.free
        self.cell = grid.resolution
        self.turn = cmath.rect(1.0, grid.origin[2])
        self._corner = complex(*grid.origin[:2]) + self.turn * self.cell * complex(
            columns[0] - 1, rows[0] - 1
        )
        # In metres, from a cell's centre to the centre of the nearest cell of a wall.
        self.clearances = (ndimage.distance_transform_edt(self.free) * self.cell).astype(np.float32)
        faces = np.vstack(
            kinds := [
                np.argwhere(ndimage.binary_dilation(self.free) & ~self.free),
                np.argwhere(self.occupied & ~ndimage.binary_erosion(self.occupied)),
            ]
        )
        starts = np.array([np.searchsorted(each[:, 0], np.arange(len(self.free) + 1)) for each in kinds])
        starts[1] += len(kinds[0])
        cells, firsts = (np.ascontiguousarray(each, np.intc) for each in (faces, starts))
        self.walls = Walls(self.clearances, cells, firsts, self._corner, self.turn, self.cell, BODY)

    def local(self, places: Any) -> Any:
        """In cells, along the map's own axes."""
        return (places - self._corner) * (self.turn.conjugate() / self.cell)

    def centres(self, columns: Any, rows: Any) -> Any:
        return self._corner + (columns + 0.5 + 1j * (rows + 0.5)) * (self.turn * self.cell)

    def indices(self, places: Places) -> Indices:
        """Into the flattened arrays. A place off the map gets a cell of the frame."""
        local, (width, height) = self.local(places), self.free.shape
        columns = np.minimum(np.maximum(local.real, 0), width - 1).astype(np.intp)
        return columns * height + np.minimum(np.maximum(local.imag, 0), height - 1).astype(np.intp)

    def clearance(self, places: Places) -> NDArray[np.float32]:
        """Zero inside a wall."""
        return self.clearances.take(self.indices(places))

    def room(self, places: Places) -> Array:
        """The metres to the nearest wall's face, erring on the short side. Unlike `clearance` it has no steps."""
        local = self.local(np.atleast_1d(places)) - (0.5 + 0.5j)
        between = ndimage.map_coordinates(self.clearances, [local.real, local.imag], np.float64, order=1)
        return np.asarray(between.reshape(np.shape(places)) - self.cell * math.sqrt(0.5))

    def clearance_at(self, place: complex) -> float:
        return float(self.walls.at(place.real, place.imag))

    def is_unknown(self, place: complex, metres: float) -> bool:
        """Whether no floor is mapped at a place, nor this far from it in eight directions."""
        return not any(self.clearance_at(place + metres * way) for way in _AROUND)

    def meets_obstacle(self, eye: complex, places: Places) -> NDArray[np.bool_]:
        """Which lines of sight to `places` (N,) cross a cell that is known to be occupied."""
        samples = min(math.ceil(2 * np.abs(places - eye).max() / self.cell) + 1, _MOST_SAMPLES)
        ways = eye + np.linspace(0, 1, samples)[:, None] * (places - eye)
        return np.asarray(self.occupied.take(self.indices(ways)).any(axis=0))

    def narrowest(self, starts: Any, ends: Any, samples: int) -> NDArray[np.float32]:
        """The least clearance at `samples` places on each straight way, its end among them."""
        shares = np.arange(1, samples + 1).reshape(-1, *[1] * np.ndim(starts - ends)) / samples
        return self.clearance(starts + shares * (ends - starts)).min(axis=0)
