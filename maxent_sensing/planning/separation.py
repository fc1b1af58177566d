"""Keeps platforms a least distance apart, inside the region, and on floor that they can reach.

This is prioritised planning over one step. The platforms move in turn, and none may come nearer than
`planner.separation` to where another is or is going. Standing still is always allowed, so a safe step always exists.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..maps.raster import places_of, points_of
from .scene import Scene

# The detours of a step that is not safe, as factors on it in the complex plane. The first is to stand still.
_DETOURS = np.append(0, np.outer([0.5, 1.0], np.exp(1j * np.radians([0, 30, -30, 60, -60, 90, -90]))))
# A step is checked at these shares of its length.
_ALONG = np.array([0.25, 0.5, 0.75, 1.0])[:, None, None]


def too_near(scene: Scene, index: int, places: Array, taken: Array) -> NDArray[np.bool_]:
    """Which of `places` (..., D) are too near to the others' rows of `taken` (R, D), and nearer than it is now."""
    least = np.minimum(lengths_of(taken - scene.positions[index]) - 1e-9, scene.settings.planner.separation)
    least[index] = 0.0
    return np.asarray((lengths_of(places[..., None, :] - taken) < least).any(axis=-1))


def kept_apart(scene: Scene, goals: Array) -> tuple[Array, Array]:
    """`goals` (R, D), with a detour in place of each whose next step is not safe, and where those steps end."""
    goals = np.where(scene.speeds[:, None] > 0, scene.in_region(goals), scene.positions)
    taken = scene.positions.copy()
    for index in (goals != scene.positions).any(axis=1).nonzero()[0].tolist():
        goal = goals[index] = scene.reachable(index, goals[index])
        if not scene.is_driving(index, goal):
            continue
        step = scene.steps(index, goal, scene.aim(index, goal))
        if scene.settings.planner.separation and is_unsafe(scene, index, step[None], taken)[0]:
            goals[index], step = _detour(scene, index, step, taken)
        taken[index] = step
    return goals, taken


def _detour(scene: Scene, index: int, wanted: Array, taken: Array) -> tuple[Array, Array]:
    """The goal whose step is safe and ends nearest to the `wanted` one, and that step."""
    detours = np.tile(scene.positions[index], (len(_DETOURS), 1))
    detours[:, :2] += points_of(_DETOURS * places_of(wanted - scene.positions[index]))
    detours[1:] = scene.in_region(detours[1:])
    steps = scene.steps(index, detours, detours)
    is_barred = is_unsafe(scene, index, steps, taken)
    if scene.floor:
        is_barred[1:] |= scene.floor.raster.clearance(places_of(detours[1:])) <= scene.settings.clearance
    best = np.where(is_barred, np.inf, lengths_of(steps - wanted)).argmin()
    scene.ways[index, complex(*detours[best, :2])] = complex(*detours[best, :2])
    return detours[best], steps[best]


def is_unsafe(scene: Scene, index: int, steps: Array, taken: Array) -> NDArray[np.bool_]:
    """Which of `steps` (C, D) pass too near to another platform, which may have `taken` its own or been held up."""
    ways = scene.positions[index] + _ALONG * (steps - scene.positions[index])
    return np.asarray(
        (too_near(scene, index, ways, scene.positions) | too_near(scene, index, ways, taken)).any(axis=0)
    )
