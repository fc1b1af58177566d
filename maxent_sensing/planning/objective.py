"""The one objective behind following, fanning out, searching and patrolling.

The demand for information is spread over moving points: a cloud's particles, tracks, and places where somebody may be
unseen. A course of a platform is worth the demand that its looks would serve over a short horizon, discounted for the
wait, less what other platforms serve already and less a charge for moving.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..maps.raster import places_of
from ..models import visible
from ..models.detection import falloff, has_full_view
from .courses import look_times, paths, turns
from .routes import in_sight
from .scene import Scene, towards

Shares = NDArray[np.float32]

# Each look of a course is worth this share of the one before.
_DISCOUNT = 0.64
# Demand that is not served within a course counts for at most this share, as a look just beyond its end would.
_BEYOND = 0.07
# Going on as before is worth this much more, or a platform would dither between equal ways.
_HYSTERESIS = 0.06
# A platform's stations need no rival while they would serve this share of the demand, and win it back at the second.
_ENOUGH, _ENOUGH_AGAIN = 0.85, 0.93
# A station serves what lies within this share of its sensor's range, and among walls within the second.
_SURE_RANGE, _SURE_AMONG_WALLS = 0.8, 0.25
# A narrow view serves what its best bearing holds, and by turning about this share of the rest of its range.
_PANNED = 0.1
_BEARINGS = 32
# A view's worth fades over this share of its half angle, so that what matters is kept off its edge.
_EDGE = 0.25
# Moving costs this many times `planner.relocation_cost`, as a share of a course's worth.
_TRAVEL = 3.0


@dataclass(frozen=True, eq=False)
class Demand:
    """At n points."""

    points: Array  # (n, D), at the next look
    velocities: Array  # (n, D)
    weights: Array  # (n,): what serving each is worth then
    rises: Array | float = 0.0  # (n,): the share by which that rises in a second
    draws: Array | None = (
        None  # (n,): what each is worth in the long run, which guides travel. Else `weights`.
    )
    # The share of its worth that a look still has at a course's next look. One: to be found once is enough.
    lasts: float = 1.0


def suffices(scene: Scene, demand: Demand, placements: Array, did: bool) -> bool:
    """Whether stations at `placements` (R, D) leave so little unserved that no other course could gain much."""
    squared = cdist(placements, demand.points, "sqeuclidean")
    share = _SURE_AMONG_WALLS if scene.floor else _SURE_RANGE
    served = (squared < (share * scene.footprints[:, None]) ** 2).any(axis=0) @ demand.weights
    return bool(served >= (_ENOUGH if did else _ENOUGH_AGAIN) * demand.weights.sum())


def best_courses(
    scene: Scene, demand: Demand, previous: Mapping[str, Array], stay: bool = False
) -> tuple[Array, Array]:
    """The goals and the placements, both (R, D). `previous` holds each platform's last goal, by name.

    Platforms choose in turn, each for the demand that it would serve sooner or better than those before it.
    With `stay` they only turn.
    """
    goals, placements = scene.positions.copy(), scene.positions.copy()
    served, reached = np.zeros((2, len(demand.weights)), dtype=np.float32)
    draws = demand.weights if demand.draws is None else demand.draws
    for index in np.argsort(scene.speeds > 0, kind="stable").tolist():
        hardware, position, seconds = scene.hardware[index], scene.positions[index], look_times(scene, index)
        left = draws * np.maximum(1 - reached, 1e-6)
        candidates, courses = paths(
            scene, index, seconds, demand.points, demand.velocities, left * (not stay)
        )
        if has_full_view(hardware):
            looks = enumerate(zip(seconds, courses, strict=True))
            found = np.max(
                [_DISCOUNT**ahead * _in_range(scene, index, demand, *look) for ahead, look in looks], axis=0
            )
        else:
            found = _through_opening(scene, index, demand, seconds, courses, left)
        best = 0
        if len(candidates) > 1:
            headings = towards(position, candidates, 1.0) - position
            onward = towards(position, previous.get(scene.names[index], position), 1.0) - position
            # What a course leaves for later, hidden or out of range, is worth more the nearer it ends to it.
            ends = demand.points + seconds[-1] * demand.velocities
            ranges = np.sqrt(_squared_distances(courses[-1] - position, ends - position)) / np.float32(
                scene.footprints[index]
            )
            found = np.maximum(found, _BEYOND / (1 + ranges**2))
            values = np.maximum(found - reached, 0) @ draws
            moves = np.linalg.norm(headings, axis=1)
            values *= (1 + _HYSTERESIS * headings @ onward) / (
                1 + _TRAVEL * scene.settings.planner.relocation_cost * moves
            )
            best = int(values.argmax())
        goals[index] = placements[index] = candidates[best]
        own, rate = found[best], 0.999 * hardware.detection_probability
        reached = np.maximum(reached, rate * own)
        if not has_full_view(hardware):
            placements[index], own = best_turn(scene, index, demand, seconds, courses[:, best], served)
        served = np.maximum(served, rate * own)
    return goals, placements


def _in_range(scene: Scene, index: int, demand: Demand, delay: float, sensors: Array) -> Shares:
    """(C, n): the share of each point that each of `sensors` (C, D) serves, if turned to it after `delay`."""
    position, footprint = scene.positions[index], scene.footprints[index]
    targets = demand.points + delay * demand.velocities
    squared = _squared_distances((sensors - position) / footprint, (targets - position) / footprint)
    shares = falloff(squared, 1.0) * visible(targets, scene.settings.world.hidden)
    if (nearest := scene.hardware[index].stand_off / footprint) and len(sensors) > 1:
        shares *= np.minimum(np.sqrt(squared) / np.float32(nearest), 1)
    return shares.astype(np.float32, copy=False)


def _through_opening(
    scene: Scene, index: int, demand: Demand, seconds: Array, courses: Array, left: Array
) -> Shares:
    """(C, n): the share of each point that a narrow view serves from halfway along each course and from its end.

    It favours places from which one bearing holds much of the demand that is `left` (n,).
    """
    count, half = courses.shape[1], scene.hardware[index].field_of_view / 2
    steps = np.abs(np.arange(_BEARINGS) - np.arange(_BEARINGS)[:, None])
    window = np.clip(half * _BEARINGS / math.tau + 0.5 - np.minimum(steps, _BEARINGS - steps), 0, 1)
    found, rows = np.zeros((count, len(left)), dtype=np.float32), np.arange(count)[:, None]
    for ahead in ((len(seconds) - 1) // 2, len(seconds) - 1):
        targets = demand.points + seconds[ahead] * demand.velocities
        across, along = (
            (targets[:, axis] - courses[ahead, :, axis, None]).astype(np.float32) for axis in (1, 0)
        )
        bins = ((np.arctan2(across, along) + math.pi) * (_BEARINGS / math.tau)).astype(np.intp) % _BEARINGS
        shares = _in_range(scene, index, demand, seconds[ahead], courses[ahead])
        held = np.bincount((bins + _BEARINGS * rows).ravel(), (shares * left).ravel(), count * _BEARINGS)
        best = (held.reshape(count, -1) @ window).argmax(axis=1)
        found += shares * (_PANNED + (1 - _PANNED) * window[best[:, None], bins]) / 2
    return found


def best_turn(
    scene: Scene, index: int, demand: Demand, seconds: Array, course: Array, served: Shares
) -> tuple[Array, Shares]:
    """For a narrow view on a `course` (J, D): the placement of its next look, and the share served of each point."""
    views = np.vstack(
        [
            _DISCOUNT**ahead
            * (1 + demand.rises * delay)
            * _in_range(scene, index, demand, delay, course[None, ahead])
            for ahead, delay in enumerate(seconds)
        ]
    ).astype(np.float32)
    offsets = demand.points + seconds[:, None, None] * demand.velocities - course[:, None]
    if scene.floor:
        views *= in_sight(scene, index, places_of(course)[:, None], places_of(offsets + course[:, None]))[
            :, 0
        ]
    bearings = np.arctan2(offsets[:, :, 1], offsets[:, :, 0]).astype(np.float32)
    left = demand.weights * np.maximum(views.max(axis=0) - served, 0)
    yaws = turns(scene, index, seconds, bearings[0, np.argsort(-left)]).astype(np.float32)
    half = scene.hardware[index].field_of_view / 2
    aside = np.abs((bearings[:, None] - yaws[:, :, None] + math.pi) % math.tau - math.pi)
    within = np.clip((half - aside) / (_EDGE * half), 0, 1) * views[:, None]
    found = within.max(axis=0)
    # Among equal turns, the first is taken, which keeps the present heading.
    values = (np.maximum(found - served, 0) + 0.01 * found) @ demand.weights
    best = int(np.argmax(values * (1 + 0.01 * (np.arange(len(values)) == 0))))
    seen = within[0, best] * demand.weights
    way = np.array([math.cos(yaws[0, best]), math.sin(yaws[0, best]), 0.0])[: scene.dimensions]
    if not seen.any():
        return course[0] + scene.footprints[index] / 2 * way, found[best]
    placement = course[0] + way * (seen @ np.hypot(offsets[0, :, 0], offsets[0, :, 1]) / seen.sum() + 1e-6)
    placement[2:] = seen @ demand.points[:, 2:] / seen.sum()
    return placement, found[best]


def _squared_distances(first: Array, second: Array) -> Shares:
    """Between (C, D) and (n, D), as (C, n). Single precision halves the time of a search."""
    return np.minimum(cdist(first, second, "sqeuclidean"), 1e8).astype(np.float32)
