"""Where platforms go when the cloud is wider than their footprints: along the paths that find the target soonest."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..models import visible
from ..models.detection import falloff, has_full_view
from ..records import Pose
from .scene import Scene, towards

_DIRECTIONS = 12
_DESTINATIONS = 8
# A path is judged by this many looks, this share of a footprint apart, each worth this share of the one before.
_LOOKS_AHEAD, _STRIDE, _DISCOUNT = 6, 0.36, 0.64
# After its first two strides a path may bend by these angles.
_BENDS = (0.0, -1.3, 1.3)
# Paths keep this share of a footprint from the region's walls, beyond which there is nothing to see.
_WALL = 0.6
# Going on as before is worth this much more, or a platform would dither between equal ways.
_LOYALTY = 0.06


def sweep(scene: Scene, previous: Mapping[str, Array]) -> tuple[Array, Array]:
    """The goals and the placements, both (R, D). `previous` holds each platform's last goal, by name.

    Platforms choose in turn, each for the mass that it would see sooner or better than those before it.
    """
    goals, placements = scene.positions.copy(), scene.positions.copy()
    served = np.zeros(len(scene.weights), dtype=np.float32)
    for index in np.argsort(scene.speeds > 0, kind="stable"):
        position, unseen = scene.positions[index], scene.weights * (1 - served)
        stride = max(
            _STRIDE * scene.footprints[index] / (scene.speeds[index] or math.inf), scene.settings.period
        )
        seconds: Array = np.arange(_LOOKS_AHEAD if scene.speeds[index] else 1, dtype=np.float64) * float(
            stride
        )
        candidates, paths = _paths(scene, index, seconds, unseen)
        found = _found(scene, index, seconds, paths)
        onward = towards(position, previous.get(scene.names[index], position), 1.0) - position
        values = np.maximum(found - served, 0) @ scene.weights
        values *= 1 + _LOYALTY * (towards(position, candidates, 1.0) - position) @ onward
        best = int(values.argmax())
        goals[index] = placements[index] = candidates[best]
        if not has_full_view(scene.hardware[index]):
            goals[index], placements[index] = _aimed(scene, index, goals[index], unseen)
        served = np.maximum(served, 0.999 * scene.hardware[index].detection_probability * found[best])
    return goals, placements


def _paths(scene: Scene, index: int, seconds: Array, unseen: Array) -> tuple[Array, Array]:
    """Goals (C, D), and where the platform would be at `seconds` (J,) after the next look: (J, C, D).

    The goals are places where mass is or is going, and the first legs of bent paths all round.
    """
    position, speed = scene.positions[index], scene.speeds[index]
    if speed == 0:
        return position[None], position[None, None]
    lengths = (scene.reaches[index] + speed * seconds)[:, None]
    cumulative = np.cumsum(unseen)
    picked = np.searchsorted(cumulative, (np.arange(_DESTINATIONS) + 0.5) / _DESTINATIONS * cumulative[-1])
    delays = (
        np.maximum(np.linalg.norm(scene.points[picked] - position, axis=1) - scene.reaches[index], 0) / speed
    )
    meetings = scene.points[picked] + delays[:, None] * scene.velocities[picked]
    destinations = scene.in_region(np.vstack([unseen @ scene.points / cumulative[-1], meetings]))

    headings = np.repeat(np.exp(1j * math.tau * np.arange(_DIRECTIONS) / _DIRECTIONS), len(_BENDS))
    bends = np.tile(np.exp(1j * np.array(_BENDS)), _DIRECTIONS)
    flat = headings * (np.minimum(lengths, lengths[2]) + bends * np.maximum(lengths - lengths[2], 0))
    around = position + np.stack([flat.real, flat.imag, np.zeros(flat.shape)][: scene.dimensions], axis=2)
    around = scene.in_region(around, _WALL * scene.footprints[index])
    goals = np.vstack([destinations, around[1]])
    paths = np.concatenate([towards(position, destinations[None], lengths), around], axis=1)
    paths[0] = towards(position, goals, lengths[0])
    return goals, paths


def _found(scene: Scene, index: int, seconds: Array, paths: Array) -> NDArray[np.float32]:
    """For each path and point (C, n): the best view of that point along that path, discounted for the wait."""
    position, footprint = scene.positions[index], scene.footprints[index]
    found = np.zeros((paths.shape[1], len(scene.points)), dtype=np.float32)
    for ahead, (delay, sensors) in enumerate(zip(seconds, paths, strict=True)):
        targets = scene.points + delay * scene.velocities
        squared = _squared_distances((sensors - position) / footprint, (targets - position) / footprint)
        views = falloff(squared, 1.0)
        views *= np.float32(_DISCOUNT**ahead) * visible(targets, scene.settings.world.hidden)
        np.maximum(found, views, out=found)
    # Where no path reaches any mass, the pull of distant mass decides.
    return found + 1e-3 / (1 + np.sqrt(squared))


def _squared_distances(first: Array, second: Array) -> NDArray[np.float32]:
    """Between (C, D) and (n, D), as (C, n). Single precision halves the time of a search."""
    return np.minimum(cdist(first, second, "sqeuclidean"), 1e8).astype(np.float32)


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
