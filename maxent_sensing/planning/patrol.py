"""Where somebody may be who has no track yet: the undetected part of a Poisson multi-Bernoulli filter, on a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from ..cloud import Array, Indices
from ..maps.floor import Floor
from ..maps.raster import places_of, points_of
from ..models.detection import in_view
from ..records import Pose, Status, Track
from .scene import Scene

# A cell is this share of the shortest sensor range wide, unless that would make more cells than this.
_CELL, _MOST_CELLS = 0.14, 900
_BLOCK = 2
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
# Platforms take their posts by the traffic, and as much by where people stayed once that adds up to these seconds.
_SEEN_ENOUGH = 100.0
# The traffic changes slowly, and is worked out again after this many seconds.
_REFRESH = 0.5
# The grids hold, by cell: how stale it is, from 0 right after a look to 1; the newcomers found; the staleness that
# was looked away; the seconds that people spent in it; and its neglect, which is like its staleness but slower.
_STALE, _FOUND, _WATCHED, _OCCUPIED, _NEGLECT = range(5)
_COUNTS = slice(_FOUND, _OCCUPIED + 1)


class Patrol:
    """The grid covers the region or the map, or else whatever the platforms can see from where they are."""

    def __init__(self) -> None:
        self._stamp = math.inf
        self._cell = 0.0
        self._corner = np.zeros(2, dtype=np.intp)
        self._grids = np.empty((5, 0, 0))
        self._known: dict[int, tuple[float, Array] | None] = {}  # When and where each uncounted track began.
        self._pooled_at = -math.inf
        self.points: Array = np.empty((0, 2))
        self.crowding: Array = np.empty(0)  # The people that each cell would hold if nobody watched it.
        self.attraction: Array = np.empty(0)  # The part of that which is worth travelling for.
        self.is_floor: Array = np.empty(0)  # One for each cell in which somebody can be, and else zero.
        self._floor: Floor | None = None

    @property
    def staleness(self) -> Array:
        return self._grids[_STALE].ravel()

    def advance(self, scene: Scene, tracks: Sequence[Track]) -> Array:
        """Moves on to the scene's looks, and returns the expected number of unseen people in each cell."""
        seconds = scene.outlook.stamp - self._stamp
        if seconds < 0:
            self._cell, self._grids, seconds = 0.0, np.empty((5, 0, 0)), 0.0
            self._known.clear()
        self._stamp = scene.outlook.stamp
        self._fit(scene)
        for grid, lasting in ((self._grids[_STALE], _STAY), (self._grids[_NEGLECT], _ROUND)):
            grid += (1 - grid) * -math.expm1(-seconds / lasting)
        self._grids[_COUNTS] *= math.exp(-seconds / _MEMORY)
        self._count(scene, tracks, seconds)
        if not 0 <= self._stamp - self._pooled_at < _REFRESH:
            self._pool(scene)
        return self.staleness * self.crowding

    def _pool(self, scene: Scene) -> None:
        """Sets `crowding` and `attraction` from the counts of each cell and its neighbours."""
        self._pooled_at = self._stamp
        view = (
            np.mean([each.field_of_view / 2 for each in scene.hardware] * scene.footprints**2) / self._cell**2
        )
        found, watched, occupied = gaussian_filter(
            self._grids[_COUNTS], (0, _POOLING, _POOLING), mode="nearest"
        )
        usual = (_PRIOR_PEOPLE * _PRIOR_LOOKS + found.sum()) / (_PRIOR_LOOKS * view + watched.sum())
        weight = _PRIOR_WEIGHT / (usual * 2 * math.tau * _POOLING**2)
        self.crowding = ((found + weight * usual) / (watched + weight)).ravel() * self.is_floor
        if scene.floor:  # No place sees all the rooms, so the platforms make rounds.
            self.attraction = self.crowding * self._grids[_NEGLECT].ravel()
        else:
            seen = occupied.ravel() * self.crowding.sum()
            self.attraction = (seen + _SEEN_ENOUGH * self.crowding) / (occupied.sum() + _SEEN_ENOUGH)

    def view(self, scene: Scene, index: int, pose: Pose) -> Array:
        """The share of each cell that a platform sees from `pose`."""
        view = in_view(scene.hardware[index], pose, self.points, scene.settings.world.hidden)
        if scene.floor:
            view *= scene.in_sight(index, pose, self.points) * self.is_floor
        # People's shadows move on by themselves, and matter only where somebody can act on them.
        if scene.speeds.any() or any(map(scene.can_turn, range(len(scene.names)))):
            seen = view.nonzero()[0]
            view[seen] *= scene.unhidden(pose.position, self.points[seen])
        return view

    def is_due(self, view: Array, seconds: float) -> bool:
        """Whether the cells with the weights `view` have gone unwatched for about this long."""
        return bool(view @ self.staleness >= -math.expm1(-seconds / _STAY) * view.sum())

    def _count(self, scene: Scene, tracks: Sequence[Track], seconds: float) -> None:
        """Adds to the traffic of the cells that the tracks came through and are in."""
        stamp, known = scene.outlook.stamp, self._known
        self._known = {track.id: known.get(track.id, (stamp, track.position)) for track in tracks}
        walkers = [track for track in tracks if track.status == Status.TRACKING]
        if not walkers:
            return
        places, velocities = np.array([(track.position, track.velocity) for track in walkers]).transpose(
            1, 0, 2
        )
        paces = np.hypot(*velocities.T[:2]) / (scene.settings.predictor.initial_speed or 1.0)
        cells = self._cells(places)
        np.add.at(self._grids[_FOUND], cells, np.minimum(paces, 1.0) * (seconds / _PASSAGE))
        np.add.at(self._grids[_OCCUPIED], cells, seconds)
        for track in walkers:
            if (start := self._known[track.id]) and stamp - start[0] >= _SETTLED:
                self._known[track.id] = None
                upstream = start[1] - np.linspace(0, _UPSTREAM, 4)[:, None] * track.velocity
                np.add.at(self._grids[_FOUND], self._cells(upstream), 1 / 4)

    def _cells(self, places: Array) -> tuple[Indices, ...]:
        """The column and the row that is nearest to each of `places` (K, D)."""
        cells = np.floor(places[:, :2] / self._cell).astype(np.intp) - self._corner
        return tuple(np.minimum(np.maximum(cells, 0), np.subtract(self._grids.shape[1:], 1)).T)

    def looked(self, chances: Array) -> None:
        """A look will see a person in each cell with these chances."""
        chances = chances.reshape(self._grids.shape[1:])
        self._grids[_WATCHED] += self._grids[_STALE] * chances
        self._grids[_STALE] *= 1 - chances
        self._grids[_NEGLECT] *= 1 - chances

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
            self._cell, self._grids = max(_CELL * float(scene.footprints.min()), least), np.empty((5, 0, 0))
        # A grid that goes with the platforms moves by whole blocks, and so seldom.
        block = 1 if region.size or scene.floor else _BLOCK
        corner = block * np.floor(low[:2] / (block * self._cell)).astype(np.intp)
        shape = np.maximum(block * np.ceil(high[:2] / (block * self._cell)).astype(np.intp) - corner, 1)
        if (
            (corner == self._corner).all()
            and tuple(shape) == self._grids.shape[1:]
            and scene.floor is self._floor
        ):
            return
        grids = np.zeros((5, *shape))
        grids[[_STALE, _NEGLECT]] = 1.0
        begin = np.maximum(corner, self._corner)
        end = np.minimum(corner + shape, self._corner + self._grids.shape[1:])
        if (begin < end).all():
            new, old = (tuple(map(slice, begin - each, end - each)) for each in (corner, self._corner))
            grids[(slice(None), *new)] = self._grids[(slice(None), *old)]
        self._corner, self._grids, self._pooled_at = corner, grids, -math.inf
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
