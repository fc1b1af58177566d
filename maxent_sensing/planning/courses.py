"""The courses that a platform can choose from: where it drives, and how its sensor turns."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..models.detection import has_full_view
from .scene import Scene, towards

_DIRECTIONS = 12
_DESTINATIONS = 8
# A course is judged by this many looks. Between two, a platform drives at most this share of its sensor's range,
# and a narrow view turns by at most this share of its opening.
_LOOKS_AHEAD, _STRIDE, _SWING = 6, 0.36, 0.8
# After its first two strides a path may bend by these angles.
_BENDS = (0.0, -1.3, 1.3)
# Paths keep this share of the sensor's range from the region's walls, beyond which there is nothing to see.
_WALL = 0.6
# A sensor may turn to the bearings of this many of the most wanted points.
_AIMS = 6


def look_times(scene: Scene, index: int) -> Array:
    """(J,): seconds after the next look."""
    hardware = scene.hardware[index]
    stride = _STRIDE * scene.footprints[index] / (scene.speeds[index] or 1e-300)
    if scene.can_turn(index):
        stride = min(stride, _SWING * hardware.field_of_view / scene.turn_rates[index])
    elif not scene.speeds[index]:
        return np.zeros(1)
    return np.arange(_LOOKS_AHEAD, dtype=np.float64) * float(max(stride, scene.settings.period))


def paths(
    scene: Scene, index: int, seconds: Array, points: Array, velocities: Array, weights: Array
) -> tuple[Array, Array]:
    """Goals (C, D), and where the platform would be at `seconds` (J,) after the next look: (J, C, D).

    The goals are its own place, places where the weighted `points` are or are going, and the first legs of bent paths.
    """
    position, speed = scene.positions[index], scene.speeds[index]
    if speed == 0 or not weights.any():
        return position[None], np.broadcast_to(position, (len(seconds), 1, len(position)))
    lengths = (scene.reaches[index] + speed * seconds)[:, None]
    cumulative = np.cumsum(weights)
    picked = np.searchsorted(cumulative, (np.arange(_DESTINATIONS) + 0.5) / _DESTINATIONS * cumulative[-1])
    delays = np.maximum(np.linalg.norm(points[picked] - position, axis=1) - scene.reaches[index], 0) / speed
    meetings = points[picked] + delays[:, None] * velocities[picked]
    destinations = np.vstack(
        [position, scene.in_region(np.vstack([weights @ points / cumulative[-1], meetings]))]
    )

    headings = np.repeat(np.exp(1j * math.tau * np.arange(_DIRECTIONS) / _DIRECTIONS), len(_BENDS))
    bends = np.tile(np.exp(1j * np.array(_BENDS)), _DIRECTIONS)
    flat = headings * (np.minimum(lengths, lengths[2]) + bends * np.maximum(lengths - lengths[2], 0))
    around = position + np.stack([flat.real, flat.imag, np.zeros(flat.shape)][: scene.dimensions], axis=2)
    around = scene.in_region(around, _WALL * scene.footprints[index] * has_full_view(scene.hardware[index]))
    goals = np.vstack([destinations, around[1]])
    courses = np.concatenate([towards(position, destinations[None], lengths), around], axis=1)
    courses[0] = towards(position, goals, lengths[0])
    return goals, courses


def turns(scene: Scene, index: int, seconds: Array, bearings: Array) -> Array:
    """(J, K): the sensor's yaw at each look. It holds still, turns to some yaw and stays, or keeps turning.

    `bearings` are those of the demand, the most wanted first.
    """
    yaw = scene.yaws[index]
    if not scene.can_turn(index):
        return np.full((len(seconds), 1), yaw)
    opening = scene.hardware[index].field_of_view
    wanted = (bearings[:_AIMS] - yaw + math.pi) % math.tau - math.pi
    steps = np.array([0.25, 0.5, 1.0, 1.5]) * opening
    ends = np.concatenate(
        [[0.0], wanted, (wanted[:1] + wanted[1:]) / 2, steps, -steps, [math.pi / 2, -math.pi / 2, 1e9, -1e9]]
    )
    limits = scene.turn_rates[index] * (scene.settings.period + seconds)[:, None]
    return yaw + np.clip(ends, -limits, limits)
