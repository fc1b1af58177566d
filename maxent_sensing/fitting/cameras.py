"""Where to mount fixed cameras on a map, and facing where, so that they see most of some recorded tracks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..geometry.poses import Pose
from ..maps.floor import Floor
from ..maps.raster import places_of, points_of
from ..maps.roadmap import BEARINGS
from ..models.view import falloff, has_full_view
from ..settings import Hardware

_MOST_MOUNTS, _YAWS = 500, 24
# A camera hangs within this many metres of a wall.
_BY_A_WALL = 0.75
# A view's worth fades over this share of its half angle, since other days' tracks will differ a little.
_EDGE = 0.1
_MOST_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class CameraLayout:
    positions: Array  # (R, 2)
    yaws: Array  # (R,)
    chances: Array  # (R, N): of each camera detecting somebody at each point

    @property
    def seen(self) -> Array:
        """(N,): the chance that some camera does."""
        return 1 - np.prod(1 - self.chances, axis=0)


def mount_cameras(floor: Floor, points: Array, count: int, hardware: Hardware) -> CameraLayout:
    """The layout with the best chance of detecting somebody who is at one of `points` (N, 2).

    Cameras are added greedily, which reaches at least 63% of the best since coverage is submodular. Then each in
    turn is moved to the best place given the others, until none moves.
    """
    roadmap, places = floor.roadmap, places_of(points)
    middle = places.mean()
    is_near = np.abs(roadmap.places - middle) < np.abs(places - middle).max() + hardware.footprint
    by_a_wall = is_near & (roadmap.room < _BY_A_WALL)
    mounts = roadmap.places[by_a_wall if by_a_wall.sum() >= count else is_near]
    if len(mounts) > _MOST_MOUNTS:
        reaching = np.array([np.abs(places - mount).min() < hardware.footprint for mount in mounts])
        mounts = np.random.default_rng(0).permutation(mounts[reaching])[:_MOST_MOUNTS]
    offsets = places - mounts[:, None]
    bearings, ranges = np.angle(offsets), np.abs(offsets)
    sights = (floor.sight(Pose.at([each.real, each.imag]), hardware.footprint, BEARINGS) for each in mounts)
    in_sight = np.array([each.clear(places) for each in sights])
    around = hardware.detection_probability * falloff(ranges**2, hardware.footprint) * in_sight
    if not around.any():
        raise InputError("no place on the map sees the tracks; are both in the same frame, and in metres?")

    yaws = np.zeros(1) if has_full_view(hardware) else math.tau * (np.arange(_YAWS) / _YAWS - 0.5)
    views = np.tile(around.astype(np.float32), (len(yaws), 1, 1))
    for view, yaw in zip(views, yaws, strict=True) if len(yaws) > 1 else ():
        aside = np.abs((bearings - yaw + math.pi) % math.tau - math.pi) / (hardware.field_of_view / 2)
        view *= np.clip((1 - aside) / _EDGE, 0, 1)
    views = views.reshape(-1, len(places))

    def best_beside(others: list[int]) -> int:
        gains = views @ np.prod(1 - views[others], axis=0)
        gains.reshape(len(yaws), -1)[:, np.array(others, dtype=int) % len(mounts)] *= 0.99
        return int(gains.argmax())

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    for _ in range(_MOST_ROUNDS):
        before = list(chosen)
        for index in range(count):
            chosen[index] = best_beside(chosen[:index] + chosen[index + 1 :])
        if chosen == before:
            break
    turns, spots = np.divmod(chosen, len(mounts))
    return CameraLayout(points_of(mounts[spots]), yaws[turns], views[chosen].astype(np.float64))
