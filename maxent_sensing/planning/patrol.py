"""Where somebody may be who has no track yet: the undetected part of a Poisson multi-Bernoulli filter, on a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from ..cloud import Array
from ..maps.floor import Floor
from ..maps.raster import places_of, points_of
from ..records import Status, Track
from .scene import Scene

# A cell is this share of the shortest sensor range wide, unless that would make more cells than this.
_CELL, _MOST_CELLS = 0.14, 900
# At first a view that has long been unwatched is taken to hold this many people, with the weight of this many looks.
_PRIOR_PEOPLE, _PRIOR_LOOKS = 1.0, 1.0
# A cell starts from the usual density, with the weight of the looks that would find this many newcomers near it.
_PRIOR_WEIGHT = 0.5
# The traffic of a cell is pooled with that of the cells this far round it.
_POOLING = 1.2
# What was learned of the traffic fades over this many seconds.
_MEMORY = 300.0
# Somebody unseen stays for about this many seconds, and was at most this many seconds upstream when last overlooked.
_STAY, _UPSTREAM = 4.0, 3.0
# A walker also tells of traffic wherever it goes, and counts as one newcomer in this many seconds.
_PASSAGE = 10.0
# A room that has been looked into draws a platform again after about this many seconds.
_ROUND = 60.0
# A newcomer is counted once it has been tracked for this many seconds, when its way is known.
_SETTLED = 0.6


class Patrol:
    """The grid covers the region or the map, or else whatever the platforms can see from where they are."""

    def __init__(self) -> None:
        self._stamp = math.inf
        self._cell = 0.0
        self._corner = np.zeros(2, dtype=np.intp)
        # By cell: how stale it is, from 0 right after a look to 1; the newcomers found; the staleness looked away;
        # and how long it has been neglected, which is like the first but slower.
        self._grids = np.empty((4, 0, 0))
        self._known: dict[
            int, tuple[float, Array] | None
        ] = {}  # When and where each track began, until counted.
        self.points: Array = np.empty((0, 2))
        self.crowding: Array = np.empty(0)  # The people that each cell would hold if nobody watched it.
        self.attraction: Array = np.empty(0)  # The part of that which is worth travelling for.
        self.is_floor: Array = np.empty(0)  # One for each cell in which somebody can be, and else zero.
        self._floor: Floor | None = None

    @property
    def staleness(self) -> Array:
        return self._grids[0].ravel()

    def advance(self, scene: Scene, tracks: Sequence[Track]) -> Array:
        """Moves on to the scene's looks, and returns the expected number of unseen people in each cell."""
        seconds = scene.outlook.stamp - self._stamp
        if seconds < 0:
            self._cell, self._grids, seconds = 0.0, np.empty((4, 0, 0)), 0.0
            self._known.clear()
        self._stamp = scene.outlook.stamp
        self._fit(scene)
        stale, found, watched, neglect = self._grids
        neglect += (1 - neglect) * -math.expm1(-seconds / _ROUND)
        stale += (1 - stale) * -math.expm1(-seconds / _STAY)
        self._grids[1:3] *= math.exp(-seconds / _MEMORY)
        self._count(scene, tracks, 0.0 if math.isinf(seconds) else seconds)

        view = (
            np.mean([each.field_of_view / 2 for each in scene.hardware] * scene.footprints**2) / self._cell**2
        )
        usual = (_PRIOR_PEOPLE * _PRIOR_LOOKS + found.sum()) / (_PRIOR_LOOKS * view + watched.sum())
        pooled_found, pooled_watched = gaussian_filter(
            self._grids[1:3], (0, _POOLING, _POOLING), mode="nearest"
        )
        weight = _PRIOR_WEIGHT / (usual * 2 * math.tau * _POOLING**2)
        self.crowding = ((pooled_found + weight * usual) / (pooled_watched + weight)).ravel() * self.is_floor
        # No place sees all the rooms, so among walls the platforms make rounds.
        self.attraction = self.crowding * (neglect.ravel() if scene.floor else 1.0)
        return self.staleness * self.crowding

    def is_due(self, view: Array, seconds: float) -> bool:
        """Whether the cells with the weights `view` have gone unwatched for about this long."""
        return bool(view @ self.staleness >= -math.expm1(-seconds / _STAY) * view.sum())

    def _count(self, scene: Scene, tracks: Sequence[Track], seconds: float) -> None:
        """Adds to the traffic of the cells that the tracks came through and are in."""
        stamp, known = scene.outlook.stamp, self._known
        self._known = {track.id: known.get(track.id, (stamp, track.position)) for track in tracks}
        for track in tracks:
            if track.status != Status.TRACKING:
                continue
            pace = min(
                float(np.hypot(*track.velocity[:2])) / (scene.settings.predictor.initial_speed or 1.0), 1.0
            )
            self._add(track.position[None], pace * seconds / _PASSAGE)
            if (start := self._known[track.id]) and stamp - start[0] >= _SETTLED:
                self._known[track.id] = None
                self._add(start[1] - np.linspace(0, _UPSTREAM, 4)[:, None] * track.velocity, 1 / 4)

    def _add(self, places: Array, people: float) -> None:
        cells = np.floor(places[:, :2] / self._cell).astype(np.intp) - self._corner
        np.add.at(self._grids[1], tuple(np.clip(cells, 0, np.subtract(self._grids.shape[1:], 1)).T), people)

    def looked(self, chances: Array) -> None:
        """A look will see a person in each cell with these chances."""
        drained = self._grids[0] * chances.reshape(self._grids.shape[1:])
        self._grids[0] -= drained
        self._grids[2] += drained
        self._grids[3] *= 1 - chances.reshape(drained.shape)

    def _fit(self, scene: Scene) -> None:
        region = np.reshape(scene.settings.world.region, (2, -1))
        reaches = scene.footprints[:, None]
        low, high = (
            region
            if region.size
            else ((scene.positions - reaches).min(axis=0), (scene.positions + reaches).max(axis=0))
        )
        if scene.floor and not region.size:
            low[:2], high[:2] = scene.floor.bounds
        least = max(
            math.sqrt(np.prod(high[:2] - low[:2]) / _MOST_CELLS), float((high - low)[:2].max()) / _MOST_CELLS
        )
        if least > 1.5 * self._cell or not self._cell:
            self._cell, self._grids = max(_CELL * float(scene.footprints.min()), least), np.empty((4, 0, 0))
        corner = np.floor(low[:2] / self._cell).astype(np.intp)
        shape = np.maximum(np.ceil(high[:2] / self._cell).astype(np.intp) - corner, 1)
        if (
            (corner == self._corner).all()
            and tuple(shape) == self._grids.shape[1:]
            and scene.floor is self._floor
        ):
            return
        grids = np.zeros((4, *shape))
        grids[[0, 3]] = 1.0
        begin, end = (
            np.maximum(corner, self._corner),
            np.minimum(corner + shape, self._corner + self._grids.shape[1:]),
        )
        if (begin < end).all():
            new, old = (tuple(map(slice, begin - each, end - each)) for each in (corner, self._corner))
            grids[(slice(None), *new)] = self._grids[(slice(None), *old)]
        self._corner, self._grids = corner, grids
        flat = (np.indices(shape).reshape(2, -1).T + corner + 0.5) * self._cell
        self.points = scene.in_region(np.column_stack([flat, np.tile((low + high)[2:] / 2, (len(flat), 1))]))
        self._floor, self.is_floor = scene.floor, np.ones(len(flat))
        if scene.floor:
            nodes = scene.floor.roadmap.nearest(places_of(self.points))
            nearest = points_of(scene.floor.roadmap.places[nodes])
            self.is_floor *= (np.abs(nearest - flat).max(axis=1) < self._cell / 2) & (
                scene.floor.traffic[nodes] > 0
            )
            self.points[:, :2] = np.where(self.is_floor[:, None], nearest, self.points[:, :2])
