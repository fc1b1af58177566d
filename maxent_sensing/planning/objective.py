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
from .scene import Scene, lengths_of, towards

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
# A narrow view serves what its best bearing holds, and less and less of what it can turn to in this many seconds.
# What is within this many stand-offs crosses it too fast to be served fully.
_PAN_SECONDS, _TOO_NEAR = 0.6, 2.0
_BEARINGS = 32
# A view's worth fades over this share of its half angle, so that what matters is kept off its edge.
_EDGE = 0.25
# Moving costs this many times `planner.relocation_cost`, as a share of a course's worth. It costs more for a narrow
# view that keeps watch, since what it knows of the traffic is rough and people pass by anyway.
_TRAVEL, _TRAVEL_ON_WATCH = 3.0, 30.0


@dataclass(frozen=True, eq=False)
class Demand:
    """At n points."""

    points: Array  # (n, D), at the next look
    velocities: Array  # (n, D)
    weights: Array  # (n,): what serving each is worth then
    rises: Array | float = 0.0  # (n,): the share by which that rises in a second
    # (n,): what each is worth in the long run, which guides travel. Else `weights`.
    draws: Array | None = None
    # The share of its worth that a look still has at a course's next look. One: to be found once is enough.
    lasts: float = 1.0

    @property
    def lasting_weights(self) -> Array:
        """(n,): the worths that guide travel."""
        return self.weights if self.draws is None else self.draws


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
    order = np.argsort(scene.speeds > 0, kind="stable").tolist()
    served = np.zeros(len(demand.weights), dtype=np.float32)
    rates = [0.999 * each.detection_probability for each in scene.hardware]
    on_watch = [demand.lasts < 1 and not has_full_view(each) for each in scene.hardware]
    moves = (scene.speeds > 0) & (not stay)
    # What each would serve. Those on watch who are still to choose are taken to stay where they are.
    covers = np.zeros((len(goals), len(served)), dtype=np.float32)
    for index in order[::-1] if moves.any() else ():
        if on_watch[index] and (index != order[0] or not moves[index]):
            here, left = scene.positions[None, None, index], _left(demand, covers)
            covers[index] = rates[index] * _through_opening(scene, index, demand, np.zeros(1), here, left)[0]
    has_choice = moves.any() or any(scene.can_turn(index) for index in order)
    for index in order:
        hardware, seconds = scene.hardware[index], look_times(scene, index)
        course, own = np.broadcast_to(goals[index], (len(seconds), scene.dimensions)), covers[index]
        if moves[index] or (has_choice and not on_watch[index]):
            covers[index] = 0.0
            last = previous.get(scene.names[index], scene.positions[index])
            travel = _TRAVEL_ON_WATCH if on_watch[index] else _TRAVEL
            goals[index], course, own = _best_course(scene, index, demand, covers, last, travel, stay)
            covers[index] = rates[index] * own
        placements[index] = goals[index]
        if not has_full_view(hardware):
            placements[index] = course[0] + scene.footprints[index] / 2 * _heading(scene.yaws[index], scene)
            if has_choice:
                placements[index], own = best_turn(scene, index, demand, seconds, course, served)
        served = np.maximum(served, rates[index] * own)
    return goals, placements


def _left(demand: Demand, covers: Shares) -> Array:
    """(n,): what each point is still worth travelling for, beside platforms that serve `covers` (R, n)."""
    return demand.lasting_weights * np.maximum(1 - covers.max(axis=0), 1e-6)


def _best_course(
    scene: Scene, index: int, demand: Demand, covers: Shares, last: Array, travel: float, stay: bool
) -> tuple[Array, Array, Shares]:
    """One platform's goal (D,), its places at the looks (J, D), and the share (n,) that it serves of each point."""
    position, seconds, left = scene.positions[index], look_times(scene, index), _left(demand, covers)
    candidates, courses = paths(scene, index, seconds, demand.points, demand.velocities, left * (not stay))
    if has_full_view(scene.hardware[index]):
        looks = enumerate(zip(seconds, courses, strict=True))
        found = np.max(
            [_DISCOUNT**ahead * _in_range(scene, index, demand, *look) for ahead, look in looks], axis=0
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


def best_turn(
    scene: Scene, index: int, demand: Demand, seconds: Array, course: Array, served: Shares
) -> tuple[Array, Shares]:
    """For a narrow view on a `course` (J, D): the placement of its next look, and the share served of each point."""
    offsets = demand.points + seconds[:, None, None] * demand.velocities - course[:, None]
    squared = np.einsum("jni,jni->jn", offsets, offsets)
    # Most points are out of range or behind walls, and are left out from here on.
    views = falloff(squared, scene.footprints[index]) * visible(
        offsets + course[:, None], scene.settings.world.hidden
    )
    if scene.floor:
        views *= in_sight(scene, index, places_of(course)[:, None], places_of(offsets + course[:, None]))[
            :, 0
        ]
    views *= _DISCOUNT ** np.arange(len(seconds))[:, None] * (1 + demand.rises * seconds[:, None])
    kept, shares = views.any(axis=0), np.zeros(len(served), dtype=np.float32)
    views, offsets, weights, served = (
        views[:, kept].astype(np.float32),
        offsets[:, kept],
        demand.weights[kept],
        served[kept],
    )
    bearings = np.arctan2(offsets[:, :, 1], offsets[:, :, 0]).astype(np.float32)
    left = weights * np.maximum(views.max(axis=0) - served, 0)
    yaws = turns(scene, index, seconds, bearings[0, np.argsort(-left)]).astype(np.float32)
    half = scene.hardware[index].field_of_view / 2
    aside = np.abs((bearings[:, None] - yaws[:, :, None] + math.pi) % math.tau - math.pi)
    within = np.clip((half - aside) / (_EDGE * half), 0, 1) * views[:, None]
    found = within.max(axis=0)
    # Among equal turns, the first is taken, which keeps the present heading.
    values = (np.maximum(found - served, 0) + 0.01 * found) @ weights
    best = int(np.argmax(values * (1 + 0.01 * (np.arange(len(values)) == 0))))
    shares[kept] = found[best]
    seen = within[0, best] * weights
    way = _heading(yaws[0, best], scene)
    if not seen.any():
        return course[0] + scene.footprints[index] / 2 * way, shares
    placement = course[0] + way * (seen @ np.hypot(offsets[0, :, 0], offsets[0, :, 1]) / seen.sum() + 1e-6)
    placement[2:] = seen @ demand.points[kept, 2:] / seen.sum()
    return placement, shares


def _squared_distances(first: Array, second: Array) -> Shares:
    """Between (C, D) and (n, D), as (C, n). Single precision halves the time of a search."""
    return np.minimum(cdist(first, second, "sqeuclidean"), 1e8).astype(np.float32)
