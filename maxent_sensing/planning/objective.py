"""The one objective behind following, fanning out, searching and patrolling.

The demand for information is spread over moving points: a cloud's particles, tracks, and places where somebody may be
unseen. A course of a platform is worth the demand that its looks would serve over a short horizon, discounted for the
wait, less what other platforms serve already and less a charge for moving.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist

from ..cloud import Array
from ..models import visible
from ..models.detection import falloff, has_full_view
from .courses import look_times, paths
from .demand import DISCOUNT, Demand, Shares
from .posts import best_posts, keeps_watch
from .scene import Scene, lengths_of, towards
from .turning import best_turns

# Demand that is not served within a course counts for at most this share, as a look just beyond its end would.
_BEYOND = 0.07
# Going on as before is worth this much more, or a platform would dither between equal ways.
_HYSTERESIS = 0.06
# A platform's stations need no rival while they would serve this share of the demand, and win it back at the second.
_ENOUGH, _ENOUGH_AGAIN = 0.85, 0.93
# A station serves what lies within this share of its sensor's range, and among walls within the second.
_SURE_RANGE, _SURE_AMONG_WALLS = 0.8, 0.25
# A narrow view serves what its best bearing holds, and less and less of what it can turn to in this many seconds.
# What is within this many stand-offs crosses it too fast to be served fully.
_PAN_SECONDS, _TOO_NEAR = 0.6, 2.0
_BEARINGS = 32
# Moving costs this many times `planner.relocation_cost`, as a share of a course's worth. It costs more for a narrow
# view that is to keep its tracks, since they cross that view faster while it moves.
_TRAVEL, _TRAVEL_WHILE_KEEPING = 3.0, 30.0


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
    goals, moves = scene.positions.copy(), (scene.speeds > 0) & (not stay)
    placements = goals + scene.footprints[:, None] / 2 * [_heading(yaw, scene) for yaw in scene.yaws]
    is_narrow = np.array([not has_full_view(each) for each in scene.hardware])
    if not (moves.any() or any(map(scene.can_turn, range(len(goals))))):
        return goals, np.where(is_narrow[:, None], placements, goals)

    lasts = np.array([previous.get(name, place) for name, place in zip(scene.names, goals, strict=True)])
    on_watch = is_narrow & keeps_watch(scene, demand)
    goals[on_watch & moves] = lasts[on_watch & moves]
    goals = best_posts(scene, demand, goals, np.flatnonzero(on_watch & moves))
    covers, courses = np.zeros((len(goals), len(demand.weights)), dtype=np.float32), {}
    for index in np.argsort(scene.speeds > 0, kind="stable").tolist():
        if on_watch[index] or (is_narrow[index] and not moves.any()):
            metres = scene.reaches[index] + scene.speeds[index] * look_times(scene, index)
            course = towards(scene.positions[index], goals[None, index], metres)
        else:
            goals[index], course, own = _best_course(scene, index, demand, covers, lasts[index], stay)
            covers[index] = 0.999 * scene.hardware[index].detection_probability * own
        if is_narrow[index]:
            courses[index] = course
        else:
            placements[index] = goals[index]
    served = covers[~is_narrow].max(axis=0, initial=0.0)
    for index, placement in best_turns(scene, demand, courses, served).items():
        placements[index] = placement
    return goals, placements


def _best_course(
    scene: Scene, index: int, demand: Demand, covers: Shares, last: Array, stay: bool
) -> tuple[Array, Array, Shares]:
    """One platform's goal (D,), its places at the looks (J, D), and the share (n,) that it serves of each point."""
    position, seconds = scene.positions[index], look_times(scene, index)
    left = demand.lasting_weights * np.maximum(1 - covers.max(axis=0), 1e-6)
    candidates, courses = paths(scene, index, seconds, demand.points, demand.velocities, left * (not stay))
    if has_full_view(scene.hardware[index]):
        looks = enumerate(zip(seconds, courses, strict=True))
        found = np.max(
            [DISCOUNT**ahead * _in_range(scene, index, demand, *look) for ahead, look in looks], axis=0
        )
    else:
        found = _through_opening(scene, index, demand, seconds, courses, left)
    best = 0
    if len(candidates) > 1:
        headings, onward = (towards(position, each, 1.0) - position for each in (candidates, last))
        # What a course leaves for later, hidden or out of range, is worth more the nearer it ends to it.
        ends = demand.points + seconds[-1] * demand.velocities
        squared = _squared_distances(courses[-1] - position, ends - position)
        found = np.maximum(found, _BEYOND / (1 + squared / np.float32(scene.footprints[index] ** 2)))
        values = np.maximum(found - covers.max(axis=0), 0) @ demand.lasting_weights
        travel = (
            _TRAVEL if demand.lasts == 1 or has_full_view(scene.hardware[index]) else _TRAVEL_WHILE_KEEPING
        )
        charges = travel * scene.settings.planner.relocation_cost * lengths_of(headings)
        best = int((values * (1 + _HYSTERESIS * headings @ onward) / (1 + charges)).argmax())
    return candidates[best], courses[:, best], found[best]


def _heading(yaw: float, scene: Scene) -> Array:
    return np.array([math.cos(yaw), math.sin(yaw), 0.0])[: scene.dimensions]


def _in_range(scene: Scene, index: int, demand: Demand, delay: float, sensors: Array) -> Shares:
    """(C, n): the share of each point that each of `sensors` (C, D) serves, if turned to it after `delay`."""
    position, footprint = scene.positions[index], scene.footprints[index]
    targets = demand.points + delay * demand.velocities
    squared = _squared_distances((sensors - position) / footprint, (targets - position) / footprint)
    shares = falloff(squared, 1.0) * visible(targets, scene.settings.world.hidden)
    if (nearest := scene.hardware[index].stand_off / footprint) and len(sensors) > 1:
        nearest *= 1.0 if has_full_view(scene.hardware[index]) else _TOO_NEAR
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
    aside = np.minimum(steps, _BEARINGS - steps) * (math.tau / _BEARINGS) - half
    swing = max(scene.turn_rates[index] * _PAN_SECONDS * scene.can_turn(index), math.tau / _BEARINGS)
    window = np.clip(1 - aside / swing, 0, 1).astype(np.float32)
    found, rows = np.zeros((count, len(left)), dtype=np.float32), np.arange(count)[:, None]
    aheads = {(len(seconds) - 1) // 2, len(seconds) - 1}
    for ahead in aheads:
        targets = demand.points + seconds[ahead] * demand.velocities
        across, along = (
            (targets[:, axis] - courses[ahead, :, axis, None]).astype(np.float32) for axis in (1, 0)
        )
        bins = ((np.arctan2(across, along) + math.pi) * (_BEARINGS / math.tau)).astype(np.intp) % _BEARINGS
        shares = _in_range(scene, index, demand, seconds[ahead], courses[ahead])
        held = np.bincount((bins + _BEARINGS * rows).ravel(), (shares * left).ravel(), count * _BEARINGS)
        best = (held.reshape(count, -1) @ window).argmax(axis=1)
        found += shares * window[best[:, None], bins] / len(aheads)
    return found


def _squared_distances(first: Array, second: Array) -> Shares:
    """Between (C, D) and (n, D), as (C, n). Single precision halves the time of a search."""
    return np.minimum(cdist(first, second, "sqeuclidean"), 1e8).astype(np.float32)
