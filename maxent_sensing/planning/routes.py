"""Where a platform is and what it can see while a navigator drives it to a goal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..maps.floor import BEARINGS
from ..maps.raster import Places
from ..maps.sight import bins_of
from ..records import Pose
from .scene import Scene

# Starts, bends and stops leave a platform this share of its top speed on average.
_CRUISE = 0.85
# A base that drives forwards gets under way once it points within this many radians of its route.
_UNDER_WAY = 0.7
# It points at the place this many metres further along.
_CARROT = 0.6
# Within this many metres of where a platform stands, its own sight counts, and not that of the nearest node.
_HERE = 0.3


@dataclass(frozen=True, eq=False)
class Routes:
    """C routes of one platform, each at J times."""

    goals: Places  # (C,)
    places: Places  # (J, C)
    aims: Places  # (C,): what it steers for at first
    steps: Places  # (C,): where that takes it by the next look
    arrivals: Array  # (C,): seconds after the next look
    # For a sensor that is fixed to its base: where it points, and how far to either side it has had time to turn.
    yaws: Array  # (J, C)
    slack: Array  # (J, C)


def routes_to(scene: Scene, index: int, goals: Places, seconds: Array) -> Routes:
    """`seconds` (J,) count from the next look. The first of `goals` is the platform's own place."""
    start, yaw = complex(*scene.positions[index, :2]), scene.yaws[index]
    corners = np.array([np.full(len(goals), start), goals])
    if scene.floor:
        corners = scene.floor.roadmap.routes(start, goals)
    stays = np.abs(corners[-1] - start) <= scene.tolerance(index) * scene.steers[index]
    stays[0] = True
    corners[:, stays] = start
    marks = np.vstack([np.zeros(len(goals)), np.cumsum(np.abs(np.diff(corners, axis=0)), axis=0)])
    lengths = marks[-1]
    apart = np.arange(len(goals)) * (lengths.max() + 1)  # Lays the routes end to end, for one interpolation.

    def after(metres: Array) -> Places:
        return np.interp(np.clip(metres, 0, lengths) + apart, (marks + apart).T.ravel(), corners.T.ravel())

    times, rate = seconds[:, None] + scene.settings.period, scene.turn_rates[index]
    speed, waits = _CRUISE * scene.speeds[index] + 1e-9, np.zeros(len(goals))
    yaws = slack = np.zeros((len(seconds), len(goals)))
    if scene.steers[index]:
        turns = np.angle((after(np.full(len(goals), _CARROT)) - start) * np.exp(-1j * yaw))
        waits = np.maximum(np.abs(turns) - _UNDER_WAY, 0) / rate * ~stays
    metres, arrivals = speed * np.maximum(times - waits, 0), waits + lengths / speed
    if scene.steers[index]:
        metres_back = np.minimum(metres, lengths - _CARROT)
        yaws = np.angle(after(metres_back + _CARROT) - after(metres_back))
        yaws = np.where(rate * times < np.abs(turns), yaw + np.sign(turns) * rate * times, yaws)
        yaws[:, stays] = yaw
        slack = rate * np.maximum(times - arrivals, 0)
    places = after(metres)
    aims = after(np.full(len(goals), _CARROT)) if scene.steers[index] else places[0]
    steps = scene.swung(index, aims) if scene.steers[index] else aims
    return Routes(corners[-1], places, aims, steps, arrivals - scene.settings.period, yaws, slack)


def scans_from(scene: Scene, index: int, places: Places) -> tuple[Places, NDArray[np.float32]]:
    """For a platform's sensor at about `places` (K,): the exact eyes (K,), and their depths (K, BEARINGS)."""
    assert scene.floor
    reach = float(scene.footprints.max())
    eyes, depths = scene.floor.scans(places, reach)
    is_here = np.abs(places - complex(*scene.positions[index, :2])) < _HERE
    if is_here.any():
        own = scene.floor.sight(Pose.at(scene.positions[index], scene.yaws[index]), reach, BEARINGS)
        eyes[is_here], depths[is_here] = own.eye, own.depths
    return eyes, depths


def in_sight(scene: Scene, index: int, sensors: Places, targets: Places) -> NDArray[np.bool_]:
    """(J, C, n): whether no wall lies between each of `sensors` (J, C) and the `targets` (J, n) of its time."""
    eyes, depths = scans_from(scene, index, sensors.ravel())
    offsets = targets[:, None] - eyes.reshape(sensors.shape)[:, :, None]
    rows = np.arange(len(eyes)).reshape(*sensors.shape, 1)
    return np.abs(offsets) < depths[rows, bins_of(np.angle(offsets), BEARINGS)]


def ring(centre: complex, radii: Array, count: int) -> Places:
    """`count` places at each radius. Every other ring is turned by half a step."""
    steps = np.arange(count) + np.arange(len(radii))[:, None] / 2
    return (centre + radii[:, None] * np.exp(1j * math.tau * steps / count)).ravel().astype(np.complex128)
