"""Where platforms go when the cloud is wider than their footprints: along the paths that find the target soonest."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..cloud import Array
from ..models import visible
from ..models.detection import falloff, has_full_view
from ..records import Pose
from .scene import Scene, towards

_DIRECTIONS = 16
_DESTINATIONS = 16
_LOOKS_AHEAD = 7
# Looks ahead are this share of a footprint apart, and each is worth this share of the one before.
_STRIDE = 0.6
_DISCOUNT = 0.6
# A new goal must beat the last by this factor, or the platform would dither between equal ones.
_LOYALTY = 1.03


def sweep(scene: Scene, previous: Mapping[str, Array]) -> tuple[Array, Array]:
    """The goals and the placements, both (R, D). `previous` holds each platform's last goal, by name.

    Platforms choose in turn, each for the mass that those before it leave unseen.
    """
    goals, placements = scene.positions.copy(), scene.positions.copy()
    unseen = scene.weights.copy()
    for index in np.argsort(scene.speeds > 0, kind="stable"):
        candidates = _candidates(scene, index, unseen, previous.get(scene.names[index]))
        found = _found(scene, index, candidates)
        # Where no path reaches any mass, the pull of distant mass decides.
        distances = np.sqrt(
            _squared_distances(candidates - scene.positions[index], scene.points - scene.positions[index])
        )
        values = (found + 1e-3 / (1 + distances / scene.footprints[index])) @ unseen
        values[0] *= _LOYALTY
        best = int(values.argmax())
        goals[index] = placements[index] = candidates[best]
        if not has_full_view(scene.hardware[index]):
            goals[index], placements[index] = _aimed(scene, index, goals[index], unseen)
        unseen *= 1 - scene.hardware[index].detection_probability * found[best]
    return goals, placements


def _candidates(scene: Scene, index: int, unseen: Array, last: Array | None) -> Array:
    """Goals (C, D): the last, far ones all round, and places where mass is or is going."""
    position, speed = scene.positions[index], scene.speeds[index]
    if speed == 0:
        return position[None]
    angles = np.arange(_DIRECTIONS) * math.tau / _DIRECTIONS
    around = np.zeros((_DIRECTIONS, scene.dimensions))
    around[:, 0], around[:, 1] = np.cos(angles), np.sin(angles)
    cumulative = np.cumsum(unseen)
    picked = np.searchsorted(cumulative, (np.arange(_DESTINATIONS) + 0.5) / _DESTINATIONS * cumulative[-1])
    points = scene.points[picked]
    delays = np.maximum(np.linalg.norm(points - position, axis=1) - scene.reaches[index], 0) / speed
    goals = (
        position if last is None else last,
        position + _LOOKS_AHEAD * _STRIDE * scene.footprints[index] * around,
        points + delays[:, None] * scene.velocities[picked],
        unseen @ scene.points / cumulative[-1],
    )
    return scene.in_region(np.vstack(goals))


def _found(scene: Scene, index: int, candidates: Array) -> Array:
    """For each goal and point (C, n): the best discounted view of that point on the way to that goal."""
    position, speed, footprint = scene.positions[index], scene.speeds[index], scene.footprints[index]
    stride = max(_STRIDE * footprint / speed, scene.settings.period) if speed else 0.0
    ahead = np.arange(_LOOKS_AHEAD if speed else 1)
    seconds = stride * ahead
    sensors = towards(position, candidates[None], (scene.reaches[index] + speed * seconds)[:, None])
    targets = scene.points + seconds[:, None, None] * scene.velocities
    views = falloff(_squared_distances(sensors - position, targets - position), footprint)
    views *= (_DISCOUNT ** ahead[:, None] * visible(targets, scene.settings.world.hidden))[:, None]
    return views.max(axis=0)


def _squared_distances(first: Array, second: Array) -> Array:
    """Between (..., C, D) and (..., n, D), as (..., C, n)."""
    squared = (-2 * first) @ second.swapaxes(-1, -2)
    squared += (first**2).sum(axis=-1)[..., None]
    squared += (second**2).sum(axis=-1)[..., None, :]
    return np.maximum(squared, 0, out=squared)


def _aimed(scene: Scene, index: int, goal: Array, unseen: Array) -> tuple[Array, Array]:
    """For a narrow field of view: a near goal, and the placement in the direction with most to see."""
    position, footprint = scene.positions[index], scene.footprints[index]
    waypoint = towards(position, goal, scene.reaches[index])
    near = np.argsort(-unseen / (footprint**2 + ((scene.points - waypoint) ** 2).sum(axis=1)) ** 2)
    aims = np.vstack([goal, scene.points[near[: 4 * _DIRECTIONS : 4]]])
    poses = [Pose.facing(waypoint, aim) for aim in aims]
    best = max(poses, key=lambda pose: scene.chances(index, pose) @ unseen)
    goal = towards(position, goal, max(scene.reaches[index], footprint / 8))
    return goal, waypoint + footprint / 2 * best.rotation[: scene.dimensions, 0]
