"""The world and its map, as a page draws them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...maps.occupancy import UNKNOWN, OccupancyMap
from ...settings import Settings

_MOST_PIXELS = 1_000_000


def world_of(settings: Settings, grid: OccupancyMap | None) -> dict[str, Any]:
    world = settings.world
    return {
        "region": world.region,
        "hidden": world.hidden,
        "roads": world.roads,
        "map": grid and walls_of(grid),
    }


def walls_of(grid: OccupancyMap) -> dict[str, Any]:
    """`runs` holds each run of equal pixels, row by row, as three times its length plus its kind.

    The kinds are free, unknown and wall. Where cells are merged, the last of these wins.
    """
    stride = math.ceil(math.sqrt(grid.cells.size / _MOST_PIXELS))
    kinds = np.where(grid.cells == UNKNOWN, np.uint8(1), np.uint8(2)) * ~grid.free
    kinds = np.pad(kinds, [(0, -size % stride) for size in kinds.shape], mode="edge")
    kinds = kinds.reshape(len(kinds) // stride, stride, -1, stride).max(axis=(1, 3))
    flat = kinds.ravel()
    starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
    runs = 3 * np.diff(starts, append=len(flat)) + flat[starts]
    height, width = kinds.shape
    return {
        "width": width,
        "height": height,
        "cell": stride * grid.resolution,
        "origin": grid.origin,
        "runs": runs.tolist(),
    }
