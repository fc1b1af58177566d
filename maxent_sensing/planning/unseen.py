"""Where somebody may be who has no track yet.

This is the undetected part of a Poisson multi-Bernoulli filter, on a grid (Boström-Rost, Axehill and Hendeby, "Sensor
management for search and track using the Poisson multi-Bernoulli mixture filter", 2021). A cell's intensity is its
density of people times its staleness, which rises towards one while nobody looks, and which looks and motion cues
update by Bayes' rule. The density is learned as a Poisson rate: the people found there, over the exposure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ..cloud import Array, Indices
from ..maps.floor import Floor
from ..maps.raster import places_of, points_of
from ..models.cue import CueModel, walking
from ..records import Pose, Status, Track
from .scene import Scene


@dataclass(frozen=True)
class Traffic:
    """Attributes:
    cell, cells: A cell is this share of the shortest sensor range wide, unless that would make more cells than this.
    pooling: A cell's counts are pooled with those of the cells this far round it.
    prior: A cell starts from the usual density, with the weight of the looks that would find this many people.
    memory: What was learned fades over this many seconds.
    stay: Somebody unseen stays in a cell's neighbourhood for about this many seconds.
    passage: A walker tells of traffic wherever it goes, and counts as one newcomer in this many seconds.
    round: A place that has been looked at has its full draw on the platforms again after about this many seconds.
    newcomers: A platform looks when it expects this many, and otherwise after `planner.revisit`.
    stretched: A gimbal has no interval to spare while this many people are expected outside every view.
    longest_rest: However still a view is, it is looked at after this many times `planner.revisit`.
    refresh: The density, which changes slowly, is pooled again after this many seconds.
    draw: A place draws platforms by this share of its density, and by twice that once it is neglected.
    regrid: The grid is made anew once its cells would be this many times as wide.
    """

    cell: float = 0.14
    cells: int = 2500
    pooling: float = 1.2
    prior: float = 0.5
    memory: float = 300.0
    stay: float = 4.0
    passage: float = 10.0
    round: float = 60.0
    newcomers: float = 0.5
    stretched: float = 0.05
    longest_rest: float = 10.0
    refresh: float = 0.5
    draw: float = 0.25
    regrid: float = 1.5


TRAFFIC = Traffic()
# The grids: the staleness; the neglect, which is like it but slower; the people found; and the exposure.
_STALE, _NEGLECT, _FOUND, _EXPOSURE = range(4)


class Unseen:
    """The grid covers the region or the map, or else whatever the platforms can see from where they are.

    Attributes:
        points: (n, D): the cells in which somebody can be.
        attraction: (n,): the people there who are worth travelling for.
    """

    def __init__(self) -> None:
        self._stamp, self._pooled_at, self._cell = math.inf, -math.inf, 0.0
        self._corner, self._grids = np.zeros(2, dtype=np.intp), np.empty((4, 0, 0))
        self._floor: Floor | None = None
        self._used: Indices = np.empty(0, dtype=np.intp)  # The index of each point in a flattened grid.
        self._counted: set[int] = set()
        # By platform: the last view, and what it depends on.
        self._views: dict[str, tuple[object, Array]] = {}
        self._looked_at: dict[str, float] = {}
        self._cues: dict[str, CueModel] = {}
        self.points: Array = np.empty((0, 2))
        self._density = self.attraction = np.empty(0)
        self._walkers = np.empty(0)  # (T,): the chance that each track is somebody, and walks.

    @property
    def _flat(self) -> Array:
        return self._grids.reshape(4, -1)

    @property
    def expected(self) -> Array:
        """(n,): the unseen people in each cell."""
        return np.asarray(self._flat[_STALE, self._used] * self._density)

    def advance(self, scene: Scene, tracks: Sequence[Track]) -> None:
        """Moves on to the scene's looks."""
        seconds, self._stamp = scene.outlook.stamp - self._stamp, scene.outlook.stamp
        if seconds < 0:  # Those who are there at the start were not found by any look that is counted here.
            self._cell, seconds, self._counted, self._looked_at = 0.0, 0.0, {track.id for track in tracks}, {}
        self._fit(scene)
        for grid, lasting in ((self._grids[_STALE], TRAFFIC.stay), (self._grids[_NEGLECT], TRAFFIC.round)):
            grid += (1 - grid) * -math.expm1(-seconds / lasting)
        self._grids[_FOUND:] *= math.exp(-seconds / TRAFFIC.memory)
        paces = walking(np.array([track.velocity @ track.velocity for track in tracks]), scene.settings)
        self._walkers = paces * [track.existence for track in tracks]
        if people := [track for track in tracks if track.status == Status.TRACKING]:
            places, velocities = np.swapaxes([(track.position, track.velocity) for track in people], 0, 1)
            paces = paces[[track.status == Status.TRACKING for track in tracks]]
            self._count(places, paces * seconds / TRAFFIC.passage)
            # A newcomer was overlooked somewhere upstream.
            if new := [row for row, track in enumerate(people) if track.id not in self._counted]:
                self._count(
                    places[new] - np.linspace(0, TRAFFIC.stay, 5)[:4, None, None] * velocities[new], 1 / 4
                )
        self._counted = (self._counted & {track.id for track in tracks}) | {track.id for track in people}
        if self._stamp - self._pooled_at > TRAFFIC.refresh:
            self._pool(scene)

    def _count(self, places: Array, people: Array | float) -> None:
        cells = np.floor(places[..., :2].reshape(-1, 2) / self._cell).astype(np.intp) - self._corner
        np.add.at(
            self._grids[_FOUND], tuple(np.clip(cells, 0, np.subtract(self._grids.shape[1:], 1)).T), people
        )

    def _pool(self, scene: Scene) -> None:
        """Shrinks each cell's density towards that of all, which starts at one person to a view."""
        self._pooled_at, pooling = self._stamp, TRAFFIC.pooling
        view = (
            np.mean([each.field_of_view / 2 for each in scene.hardware] * scene.footprints**2) / self._cell**2
        )
        found, exposure = gaussian_filter(
            self._grids[_FOUND:], (0, pooling, pooling), mode="nearest"
        ).reshape(2, -1)
        usual = (1 + found.sum()) / (view + exposure.sum())
        weight = TRAFFIC.prior / (usual * 2 * math.tau * pooling**2)
        self._density = ((found + weight * usual) / (exposure + weight))[self._used]
        is_bounded = bool(scene.settings.world.region or scene.floor)
        self.attraction = self._density * (1 + self._flat[_NEGLECT, self._used]) * TRAFFIC.draw * is_bounded

    def survey(
        self, scene: Scene, poses: Sequence[Pose], chances: Array
    ) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Takes in the cues, for platforms with `chances` (R, T) of detecting the tracks of the last `advance`.

        Returns their chances (R, n) of detecting somebody in each cell, `expected`, and who is due to look (R,).
        """
        views = np.array([self._view(scene, index, pose) for index, pose in enumerate(poses)])
        rates = np.array([[each.detection_probability + 1e-300] for each in scene.hardware])
        for index, name in enumerate(scene.names):
            if name in scene.cues:
                walkers = chances[index] / rates[index] * self._walkers
                self._cue(name, scene.cues[name], views[index] / rates[index], walkers, scene.settings.period)
        expected, revisit = self.expected, scene.settings.planner.revisit
        is_stale = views @ self._flat[_STALE, self._used] >= -math.expm1(-revisit / TRAFFIC.stay) * views.sum(
            axis=1
        )
        rests = self._stamp - np.array([self._looked_at.get(name, -math.inf) for name in scene.names])
        is_due = (views @ expected > TRAFFIC.newcomers) | (rests > TRAFFIC.longest_rest * revisit)
        # A view that is too small to hold a cell has only its own clock, and its cue.
        is_blank = ~views.any(axis=1)
        is_due |= is_stale & (~is_blank | (rests > revisit))
        unwatched = expected @ (1 - (views / rates).max(axis=0)) + np.sum(
            chances.max(axis=0) < rates.max() / 2
        )
        return views, expected, is_due | (np.array(scene.gimbals) & (unwatched > TRAFFIC.stretched))

    def _view(self, scene: Scene, index: int, pose: Pose) -> Array:
        name, hardware = scene.names[index], scene.hardware[index]
        key = (
            *pose.position,
            *pose.orientation,
            hardware.footprint,
            hardware.field_of_view,
            scene.settings.world,
        )
        if self._views.get(name, (None,))[0] != key:
            view = scene.chances(index, pose, self.points, see_through=0.0) / (
                hardware.detection_probability + 1e-300
            )
            self._views[name] = key, view
        view = self._views[name][1] * hardware.detection_probability
        # People's shadows matter only if somebody can act on them.
        if scene.speeds.any() or any(scene.turns):
            seen = view.nonzero()[0]
            view[seen] *= scene.bodies(pose.position).clear(self.points[seen].T)
        return np.asarray(view)

    def _cue(self, name: str, moved: bool, view: Array, walkers: Array, seconds: float) -> None:
        """Weighs the cells in `view` (n,) by a cue. `walkers` (T,) are the tracks' chances of walking in that view."""
        model = self._cues.get(name, CueModel())
        self._flat[_STALE, self._used] *= 1 + view * (
            model.odds(moved, walkers, float(view @ self.expected)) - 1
        )
        self._cues[name] = model.after(moved, walkers, seconds)

    def looked(self, scene: Scene, views: Array, looks: NDArray[np.bool_]) -> None:
        """The platforms with `looks` (R,) will look, with the `views` of `survey`."""
        self._looked_at |= {name: self._stamp for name, does in zip(scene.names, looks, strict=True) if does}
        missed = (1 - views[looks]).prod(axis=0)
        self._flat[_EXPOSURE, self._used] += self._flat[_STALE, self._used] * (1 - missed)
        self._flat[:_FOUND, self._used] *= missed

    def _fit(self, scene: Scene) -> None:
        """Lays the grid anew if the area has changed, and keeps what it held of the part that stays."""
        region, reaches = np.reshape(scene.settings.world.region, (2, -1)), scene.footprints[:, None]
        low, high = (
            region
            if region.size
            else ((scene.positions - reaches).min(axis=0), (scene.positions + reaches).max(axis=0))
        )
        if scene.floor and not region.size:
            low[:2], high[:2] = scene.floor.bounds
        sides = (high - low)[:2]
        least = max(math.sqrt(sides.prod() / TRAFFIC.cells), sides.max() / TRAFFIC.cells)
        if least > TRAFFIC.regrid * self._cell or not self._cell:
            self._cell = max(TRAFFIC.cell * float(scene.footprints.min()), least)
            self._grids = np.empty((4, 0, 0))
        corner = np.floor(low[:2] / self._cell).astype(np.intp)
        shape = np.maximum(np.ceil(high[:2] / self._cell).astype(np.intp) - corner, 1)
        if (*corner, *shape) == (*self._corner, *self._grids.shape[1:]) and scene.floor is self._floor:
            return
        grids = np.zeros((4, *shape))
        grids[:_FOUND] = 1.0
        begin = np.maximum(corner, self._corner)
        end = np.minimum(corner + shape, self._corner + self._grids.shape[1:])
        if (begin < end).all():
            new, old = (tuple(map(slice, begin - each, end - each)) for each in (corner, self._corner))
            grids[(slice(None), *new)] = self._grids[(slice(None), *old)]
        self._corner = corner
        self._grids = grids
        self._floor = scene.floor
        self._pooled_at = -math.inf
        self._views = {}
        flat = (np.indices(shape).reshape(2, -1).T + corner + 0.5) * self._cell
        self._used = np.arange(len(flat))
        if scene.floor:  # A cell stands for the floor that is nearest to its centre, if it has any.
            nodes = scene.floor.roadmap.nearest(places_of(flat))
            nearest = points_of(scene.floor.roadmap.places[nodes])
            self._used = np.flatnonzero(
                (np.abs(nearest - flat).max(axis=1) < self._cell / 2) & (scene.floor.traffic[nodes] > 0)
            )
            flat = nearest[self._used]
        self.points = scene.in_region(np.column_stack([flat, np.tile((low + high)[2:] / 2, (len(flat), 1))]))
