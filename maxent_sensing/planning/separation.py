"""Keeps platforms a least distance apart, inside the region, and on floor that they can reach."""

from __future__ import annotations

import numpy as np

from ..cloud import Array
from ..maps.raster import places_of
from .scene import Scene, towards

_ROUNDS = 12


def kept_apart(scene: Scene, goals: Array) -> Array:
    """`goals` (R, D), with a safe next step in place of each goal that would bring two platforms too close.

    Each pair stays on its own sides of a plane. That set is convex and holds the present positions,
    so the straight way to any point of it is safe too.
    """
    mobile = scene.speeds > 0
    goals = np.where(mobile[:, None], scene.in_region(goals), scene.positions)
    if scene.floor:
        for index in np.flatnonzero((goals != scene.positions).any(axis=1)).tolist():
            if (index, complex(*goals[index, :2])) in scene.ways:
                continue
            (goal,), _ = scene.floor.roadmap.reachable(
                complex(*scene.positions[index, :2]), places_of(goals[[index]])
            )
            goals[index, :2] = goal.real, goal.imag
    separation = scene.settings.planner.separation
    if not separation or len(goals) < 2:
        return goals
    if scene.is_routed:
        return _giving_way(scene, goals, separation)
    first, second = np.triu_indices(len(goals), 1)
    between = scene.positions[first] - scene.positions[second]
    distances = np.linalg.norm(between, axis=1)
    between[distances == 0, 0] = 1.0
    normals = between / np.linalg.norm(between, axis=1, keepdims=True)

    def clearances(points: Array) -> Array:
        return ((points[first] - points[second]) * normals).sum(axis=1)

    wanted = steps = scene.waypoints(goals)
    if clearances(wanted).min() >= separation:
        return goals
    for _ in range(_ROUNDS):
        pushes = np.maximum(1.02 * separation - clearances(steps), 0)[:, None] * normals / 2
        steps = steps.copy()
        np.add.at(steps, first, pushes)
        np.subtract.at(steps, second, pushes)
        steps = towards(scene.positions, scene.in_region(steps), scene.reaches)
    # Whatever the rounds left over is removed by all taking a shorter step.
    closing = distances - clearances(steps)
    spare = np.maximum(distances - separation, 0)
    share = np.min(spare / np.maximum(closing, 1e-300), where=closing > spare + 1e-12, initial=1.0)
    steps = scene.positions + share * (steps - scene.positions)
    return np.where(np.linalg.norm(steps - wanted, axis=1, keepdims=True) < 1e-9, goals, steps)


def _giving_way(scene: Scene, goals: Array, separation: float) -> Array:
    """A platform on a route cannot step aside, so it waits while its next step would bring it too near another."""
    steps, places = places_of(scene.waypoints(goals)), places_of(scene.positions)
    least = np.minimum(np.abs(places - places[:, None]) - 1e-9, separation)
    # Each may have taken its step at the look, or have been held up. The first to choose is tested just as when it
    # chose its route. A stricter test would have it wait for those who wait for it.
    goals, taken = goals.copy(), places.copy()
    for index, step in enumerate(steps):
        distances = np.minimum(np.abs(places - step), np.abs(taken - step))
        if np.delete(distances < least[index], index).any():
            goals[index] = scene.positions[index]
        else:
            taken[index] = step
    return goals
