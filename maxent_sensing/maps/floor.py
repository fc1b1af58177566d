"""A building's floor: all that the filter and the planner derive from its map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..cloud import Array, systematic_indices
from ..errors import InputError
from ..geometry.poses import Pose
from ..settings import Settings
from ..settings.loop import OFFICE
from .boxes import in_region
from .errands import Errands
from .files import read_map
from .occupancy import OccupancyMap
from .office import office_map
from .raster import BODY, Places, Raster, points_of
from .roadmap import BEARINGS, Roadmap
from .sight import Sight, Sights

# Free space that is cut off and smaller than this share of the largest part is the inside of something.
_LEAST_PART = 0.03
# Somebody who may be anywhere is less likely where there are under this many metres to the nearest wall.
_ROOMY = 0.7
# Lines of sight are measured from this many places, and this share of them counts as nearly all.
_VIEWPOINTS, _NEARLY_ALL = 50, 0.95


class Floor:
    """Walls reach from the ground to the sky. `clearance` is how many metres a platform keeps from them."""

    def __init__(self, grid: OccupancyMap, clearance: float) -> None:
        self.grid, self.raster = grid, Raster(grid)
        self.roadmap, self._sights = Roadmap(self.raster, clearance), Sights(self.raster)

    def sight(self, pose: Pose, reach: float, bearings: int = 0) -> Sight:
        """Of a sensor that sees `reach` metres."""
        return self._sights.of(complex(*pose.position[:2]), pose.yaw, reach, bearings)

    @cached_property
    def traffic(self) -> Array:
        """For each node, from 0 to 1: how likely a place it is for somebody of whom nothing is known."""
        sizes = np.bincount(self.roadmap.parts)
        is_open = (sizes >= _LEAST_PART * sizes.max())[self.roadmap.parts]
        return is_open * np.minimum(self.roadmap.room / _ROOMY, 1.0).astype(np.float64) ** 2

    @cached_property
    def far_sight(self) -> float:
        """The metres within which nearly all lines of sight end at a wall."""
        places = self.roadmap.places[systematic_indices(self.traffic, _VIEWPOINTS, 0.5)].tolist()
        depths, most = np.empty((len(places), BEARINGS), np.float32), math.dist(*self.bounds)
        for place, row in zip(places, depths, strict=True):
            self.raster.walls.scan(place.real, place.imag, most, row)
        return float(np.quantile(depths, _NEARLY_ALL))

    @cached_property
    def _is_open(self) -> NDArray[np.bool_]:
        """For each cell of the raster, whether a person can get there."""
        raster = self.raster
        labels = ndimage.label(raster.clearances >= BODY, np.ones((3, 3)))[0]
        sizes = np.bincount(labels.ravel())
        sizes[0] = 0
        roomy = (sizes >= max(_LEAST_PART * sizes.max(), 1))[labels]
        return ndimage.binary_dilation(roomy, np.ones((3, 3)), math.ceil(BODY / raster.cell) + 1, raster.free)

    def encloses(self, places: Places) -> NDArray[np.bool_]:
        """Which `places` lie in a wall, or inside something such as a shelf."""
        return ~self._is_open.take(self.raster.indices(places))

    @cached_property
    def errands(self) -> Errands:
        return Errands(self.roadmap, self.traffic)

    @cached_property
    def bounds(self) -> Array:
        """(2, 2): the least and the greatest x and y of the floor."""
        points = points_of(self.roadmap.places[self.traffic > 0])
        return np.array(
            [points.min(axis=0) - self.roadmap.spacing, points.max(axis=0) + self.roadmap.spacing]
        )

    def anywhere(self, count: int, region: Sequence[float], rng: np.random.Generator) -> tuple[Array, float]:
        """Points (count, 2) evenly over the floor within `region`, and the metres between them."""
        points, weights = points_of(self.roadmap.places), self.traffic
        box = np.reshape(region, (2, -1))[:, :2].ravel().tolist()
        inside = weights * (in_region(points, box) == points).all(axis=1)
        weights = inside if inside.any() else weights
        chosen = points[systematic_indices(weights, count, rng.random())]
        return rng.permutation(chosen), self.roadmap.spacing * max(weights.sum() / count, 0.25) ** 0.5


class _Keyed:
    """Lets a cache tell maps apart by their contents."""

    def __init__(self, grid: OccupancyMap) -> None:
        self.grid = grid

    def __hash__(self) -> int:
        return hash(self.grid.cells.shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and self.grid.is_same(other.grid)


@lru_cache(maxsize=2)
def _shared(keyed: _Keyed, clearance: float) -> Floor:
    return Floor(keyed.grid, clearance)


def floor_from(grid: OccupancyMap, settings: Settings) -> Floor:
    """The stages of one process share it, since a large map takes seconds."""
    return _shared(_Keyed(grid), settings.clearance)


def floor_of(settings: Settings) -> Floor | None:
    """The one that `world.map` names."""
    if not (name := settings.world.map):
        return None
    grid = office_map() if name == OFFICE else read_map(name)
    try:
        return floor_from(grid, settings)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
