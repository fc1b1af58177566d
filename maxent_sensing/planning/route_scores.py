"""What a platform would see along each of its routes, and which of them come too near to people or break a rule."""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..maps.floor import BEARINGS
from ..maps.raster import Places, places_of, points_of
from ..maps.sight import bins_of
from ..models import visible
from ..models.detection import SEE_THROUGH, falloff, has_full_view
from .demand import Shares
from .routes import Routes, scans_from
from .scene import Scene

# A near target is more easily kept: at the sensor's range a look is worth this share less.
_FAR = 0.6
# A view's worth fades over this share of its half angle.
_EDGE = 0.35
# No goal has more than this chance of somebody within the stand-off, unless every goal has.
_CROWDED = 0.3
# Nav2 looks for a free cell within 0.5 m of a goal, so all within about this many metres of a refused one is blocked.
_REFUSED_METRES = 0.8
# People's places are forecast well enough for this many of a route's looks.
_NEAR_LOOKS = 6


def seen_from(scene: Scene, index: int, place: complex, futures: Places, is_followed: bool) -> Shares:
    """(n,): the share of each point that a platform which stands at `place` serves now."""
    places, nothing = np.array([[place]]), np.zeros((1, 1))
    standing = Routes(
        places[0], places, places[0], places[0], nothing[0], nothing + scene.yaws[index], nothing + math.tau
    )
    return seen_along(scene, index, standing, futures[:1], 1.0, is_followed)[0, 0]


def seen_along(
    scene: Scene, index: int, routes: Routes, futures: Places, lasts: float, is_followed: bool
) -> Shares:
    """(J + 1, C, n): the share of each point that is served at each look. The last look is from the goal."""
    hardware, footprint, origin = scene.hardware[index], scene.footprints[index], routes.goals[0]
    sensors, targets = np.vstack([routes.places, routes.goals]), np.vstack([futures, futures[-1]])
    count = sensors.shape[1]
    offsets = (targets - origin).astype(np.complex64)[:, None] - (sensors - origin).astype(np.complex64)[
        :, :, None
    ]
    squared = (offsets.real**2 + offsets.imag**2).ravel()
    pairs = np.flatnonzero(squared < footprint**2)
    rows, columns = np.divmod(pairs, targets.shape[1])
    squared = squared[pairs] / np.float32(footprint**2)
    shares = falloff(squared, 1.0)
    if is_followed:
        shares *= 1 - _FAR * np.sqrt(squared)
    if hidden := scene.settings.world.hidden:
        shares *= visible(points_of(targets), hidden)[rows // count, columns]
    offsets = offsets.ravel()[pairs]
    if scene.floor:
        eyes, depths = scans_from(scene, index, sensors.ravel())
        ways = offsets + (sensors.ravel() - eyes).astype(np.complex64)[rows]
        is_clear = np.abs(ways) < depths[rows, bins_of(np.angle(ways), BEARINGS)]
        # A search must not be drawn to the walls of rooms that it cannot enter.
        shares *= np.maximum(is_clear, np.float32(SEE_THROUGH * is_followed))
    if not (scene.gimbals[index] or has_full_view(hardware)):
        half = hardware.field_of_view / 2
        yaws, slack = np.full(sensors.shape, scene.yaws[index]), np.zeros(sensors.shape)
        if scene.steers[index]:
            # One that does not know which way to turn tries one side first.
            yaws[:-1], slack[:-1], slack[-1] = routes.yaws, routes.slack / (1 if is_followed else 2), math.tau
        aside = np.abs(np.angle(offsets * np.exp(-1j * yaws).astype(np.complex64).ravel()[rows]))
        shares *= np.clip((half + slack.ravel()[rows] - aside) / (_EDGE * half), 0, 1)
    seen = np.zeros((*sensors.shape, targets.shape[1]), dtype=np.float32)
    seen.ravel()[pairs] = shares
    for look in range(1, len(futures)):
        np.maximum(seen[look], np.float32(lasts) * seen[look - 1], out=seen[look])
    return seen


def intrusions(
    scene: Scene, index: int, routes: Routes, people: Places, presence: Array, spans: Shares
) -> Array:
    """(C,): from 0 to 1, how deep and how soon each route runs into the stand-off of `people` (J, m)."""
    stand_off, soon = scene.hardware[index].stand_off, slice(_NEAR_LOOKS)
    near = (
        np.abs(people[soon] - routes.goals[0]).min(axis=0)
        < stand_off + np.abs(routes.places[soon] - routes.goals[0]).max()
    )
    if not (stand_off and near.any()):
        return np.zeros(len(routes.goals))
    depths = np.maximum(1 - np.abs(people[soon, None, near] - routes.places[soon, :, None]) / stand_off, 0)
    return np.asarray(spans[soon] @ np.minimum(depths @ presence[near], 1), dtype=np.float64)


def faults_of(
    scene: Scene, index: int, routes: Routes, people: Places, presence: Array, others: Places
) -> Array:
    """(C,): how gravely each route breaks a rule. `others` (2, R - 1) are the other platforms' steps and goals."""
    crowding = (np.abs(people - routes.goals[:, None]) < scene.hardware[index].stand_off) @ presence
    # A base that drives forwards would have to turn its back on somebody who walks up to it, so it may stand.
    crowding[0] *= not scene.steers[index]
    faults = (crowding > _CROWDED).astype(np.float64)
    for own, taken in zip((routes.steps, routes.goals), others, strict=True):
        least = np.minimum(np.abs(taken - routes.goals[0]) - 1e-9, scene.settings.planner.separation)
        faults += 2.0 * (np.abs(own[:, None] - taken) < least).any(axis=1)
    if scene.refused:
        apart = np.abs(routes.goals[:, None] - places_of(np.array(scene.refused))).min(axis=1)
        faults += 8.0 * ((apart < _REFUSED_METRES) & (routes.goals != routes.goals[0]))
    if region := scene.settings.world.region:
        low, high = np.reshape(region, (2, -1))[:, :2]
        faults += 8.0 * ((points_of(routes.goals) < low) | (points_of(routes.goals) > high)).any(axis=1)
    return faults
