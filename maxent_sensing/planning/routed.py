"""The objective for platforms on routes: among walls, or with a camera that is fixed to the base.

The demand moves on along the floor. A goal is worth the demand that the platform would see on its route there and
afterwards, discounted for the wait, less what other platforms serve and less a charge for coming near people.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..cloud import Array, systematic_indices
from ..maps.raster import Places, places_of, points_of
from ..maps.walking import walked
from ..models.detection import has_full_view
from ..records import Status
from .courses import look_times
from .demand import Demand
from .route_scores import faults_of, intrusions, seen_along, seen_from
from .routes import ring, routes_to
from .scene import Scene
from .turning import best_turns

# Times count in beats. In one, the fastest platform drives this share of its sensor's range.
_BEAT = 1 / 8
# The looks that a route is judged by, and the beats in which their worth falls to 1/e: to keep, and to find.
_KEEPING = np.array([0.0, 1.0, 2.0, 3.2, 4.6, 6.2]), 6.0
_FINDING = np.array([0.0, 1.0, 2.2, 3.6, 5.2, 7.0, 9.5, 12.5, 16.0, 21.0, 27.0, 35.0, 46.0]), 16.0
# The demand is moved on for this many beats. Beyond them, where it goes is anybody's guess.
_FORECAST = 6.5
# What a platform would see from its goal counts for this share more, however long the way is.
_EVENTUALLY = 0.15
# A followed target has this many futures, in which a look keeps this share of its worth until the next.
_FUTURES, _LASTS = 48, 0.3
# While a target is followed, another platform's view of it is trusted this far. So a second view is worth having.
_TRUST = 0.7
# As shares of all that is worth serving: the charge for standing on somebody, and for each beat of driving.
_INTRUSION, _TRAVEL = 1.0, 0.3
# The last goal is worth this much more, in a search and while following.
_HYSTERESIS = 0.06, 0.02
# So is the formation's station, for a sensor whose lines of sight must cross.
_STATION = 0.15
# A platform that is under way weighs other goals once in this many beats, in a search and while following.
_RETHINK = 1.2, 0.4
# At most this many moving platforms weigh their routes in one interval. The others keep their goals meanwhile.
_MOST_AT_ONCE = 2
_DESTINATIONS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2


def futures_of(scene: Scene) -> Demand:
    """The ways that a followed target may take: on as before, aside, or to a halt."""
    chosen, order = systematic_indices(scene.weights, _FUTURES, 0.5), np.arange(_FUTURES)
    velocities = scene.velocities[chosen]
    # Platforms are taken to be twice as fast as what they follow.
    usual, own = scene.speeds.max() / 2, places_of(velocities)
    changed = own + usual * (order + 0.5) / _FUTURES * np.exp(1j * math.tau * _GOLDEN * order)
    velocities[:, :2] = points_of(
        changed * np.minimum(np.maximum(np.abs(own), usual) / (np.abs(changed) + 1e-300), 1)
    )
    return Demand(scene.points[chosen], velocities, np.full(_FUTURES, 1 / _FUTURES), lasts=_LASTS)


def best_routes(
    scene: Scene, demand: Demand, previous: Mapping[str, Array], stations: Array | None = None
) -> tuple[Array, Array]:
    """The goals and the placements, both (R, D). `stations` are the formation's, while one target is followed.

    Platforms choose in turn, each for what the others leave. Those who are still to choose keep their last goals.
    """
    demand, is_followed = _worthwhile(demand), stations is not None
    draws = demand.lasting_weights.astype(np.float32)
    pace = math.sqrt(scene.weights @ (scene.velocities**2).sum(axis=1)) if is_followed else 0.0
    beat = max(
        _BEAT * scene.footprints.min() / max(scene.speeds.max(), 2 * pace, 1e-9), scene.settings.period
    )
    beats, patience = _FINDING if demand.lasts == 1 else _KEEPING
    discounts = np.exp(-beats / patience)
    spans = (discounts - np.append(discounts[1:], 0.0)).astype(np.float32)
    futures = _moved(
        scene, places_of(demand.points), places_of(demand.velocities), beat * np.minimum(beats, _FORECAST)
    )
    people, presence = _people(scene, futures, demand.weights, beat * beats)

    count, mobile = len(scene.names), np.flatnonzero(scene.speeds > 0)
    rounds = math.ceil(len(mobile) / _MOST_AT_ONCE) or 1
    turn, rota = divmod(scene.outlook.step, rounds)
    choosers = mobile[rota::rounds].tolist()
    trusts = [
        0.999 * each.detection_probability * (_TRUST if is_followed else 1.0) for each in scene.hardware
    ]
    # Where each platform is at the next look, and where it ends.
    lasts = [previous.get(name, place) for name, place in zip(scene.names, scene.positions, strict=True)]
    taken = places_of(
        np.array([scene.positions, np.where(scene.speeds[:, None] > 0, lasts, scene.positions)])
    )
    covers = np.empty((count, len(beats) + 1, len(draws)), dtype=np.float32)
    options, sights, choices = {}, {}, {}
    for index in range(count):
        if index not in choosers:
            covers[index] = trusts[index] * seen_from(scene, index, taken[1, index], futures, is_followed)
            continue
        candidates, station = taken[:, index], None if stations is None else stations[index]
        is_due = (turn + index) % max(
            round(_RETHINK[is_followed] * beat / scene.settings.period / rounds), 1
        ) == 0
        if draws.any() and (is_due or abs(candidates[1] - candidates[0]) <= scene.tolerance(index)):
            candidates = np.append(
                candidates, _viewpoints(scene, index, futures[0], draws.astype(np.float64), station)
            )
        options[index] = routes = routes_to(scene, index, candidates, beat * beats)
        sights[index] = seen_along(scene, index, routes, futures, demand.lasts, is_followed)
        covers[index], taken[1, index] = trusts[index] * sights[index][:, 1], routes.goals[1]
    for index in choosers:
        routes, seen, hardware = options[index], sights[index], scene.hardware[index]
        covers[index] = 0.0
        gains = np.maximum(seen - covers.max(axis=0)[:, None], 0) @ draws
        waits = np.maximum(routes.arrivals, 0) / beat
        values = spans @ gains[:-1] + _EVENTUALLY * gains[-1] / (1 + waits / patience)
        scale = max(float(values.max()), 1e-9)
        values /= scale
        values[1:2] += _HYSTERESIS[is_followed]
        if stations is not None and (hardware.model != "position" or hardware.noise == "range"):
            apart = np.abs(routes.goals - complex(*stations[index, :2])) / (_BEAT * scene.footprints[index])
            values += _STATION * np.exp(-(apart**2))
        values -= _TRAVEL * scene.settings.planner.relocation_cost * np.minimum(waits, patience)
        values -= (
            _INTRUSION
            * intrusions(scene, index, routes, people, presence, spans)
            / (scale if is_followed else 1.0)
        )
        faults = faults_of(scene, index, routes, people[0], presence, np.delete(taken, index, axis=1))
        choices[index] = best = int(np.where(faults == faults.min(), values, -np.inf).argmax())
        covers[index] = trusts[index] * seen[:, best]
        taken[:, index] = (routes.steps[best], routes.goals[best])
        scene.ways[index, complex(routes.goals[best])] = complex(routes.aims[best])

    goals = (scene.positions if stations is None else stations).copy()
    goals[:, :2] = points_of(taken[1])
    placements, courses = goals.copy(), {}
    for index in range(count) if len(draws) and not is_followed else ():
        is_driving = scene.steers[index] and taken[1, index] != complex(*scene.positions[index, :2])
        if has_full_view(scene.hardware[index]) or is_driving:
            weights = (covers[index, -1] + 1e-12) * draws.astype(np.float64) + 1e-300
            placements[index] = weights @ demand.points / weights.sum()
        else:
            seconds = look_times(scene, index)
            course = np.tile(scene.positions[index], (len(seconds), 1))
            if index in choices:
                course[:, :2] = points_of(
                    np.interp(seconds, beat * beats, options[index].places[:, choices[index]])
                )
            courses[index] = course
    for index, placement in best_turns(scene, demand, courses, np.zeros_like(draws)).items():
        placements[index] = placement
    return goals, placements


def _worthwhile(demand: Demand) -> Demand:
    """Without the points that are worth nothing, such as a patrol's cells inside walls."""
    kept = (demand.weights > 0) | (demand.draws is not None and demand.draws > 0)
    return Demand(
        demand.points[kept],
        demand.velocities[kept],
        demand.weights[kept],
        np.broadcast_to(demand.rises, len(kept))[kept],
        None if demand.draws is None else demand.draws[kept],
        demand.lasts,
    )


def _moved(scene: Scene, places: Places, velocities: Places, seconds: Array) -> Places:
    """(J, n): the demand at `seconds` (J,), of which the first is zero. Walls turn it aside."""
    if scene.floor is None:
        return places + seconds[:, None] * velocities
    futures, order = np.tile(places, (len(seconds), 1)), np.flatnonzero(velocities)
    places, velocities = places[order], velocities[order]
    for number, step in enumerate(np.diff(seconds)):
        if step and order.size:
            draws = (order * _GOLDEN**2 + number * _GOLDEN) % 1
            places, turns = walked(scene.floor.raster, places, places + step * velocities, draws)
            velocities = velocities * turns
        futures[number + 1, order] = places
    return futures


def _people(scene: Scene, futures: Places, weights: Array, seconds: Array) -> tuple[Places, Array]:
    """Where somebody may be at each look (J, m), and with what chance (m,)."""
    tracks = [track for track in scene.outlook.tracks if track.status != Status.SEARCHING]
    places, velocities = (
        np.array([complex(*getattr(track, name)[:2]) for track in tracks], dtype=complex)
        for name in ("position", "velocity")
    )
    tracked = places + np.minimum(seconds, seconds[2])[:, None] * velocities
    if scene.settings.follow == "all":
        return tracked, np.ones(len(tracks))
    return np.hstack([futures, tracked]), np.append(weights, np.ones(len(tracks)))


def _viewpoints(scene: Scene, index: int, places: Places, left: Array, station: Array | None) -> Places:
    """Places from which the demand, worth `left` (n,), may be seen."""
    here, footprint = complex(*scene.positions[index, :2]), scene.footprints[index]
    nearest = max(1.1 * scene.hardware[index].stand_off, _BEAT * footprint)
    if station is not None:
        found = np.append(
            complex(*station[:2]),
            ring(places.mean(), nearest + _BEAT * footprint * np.array([0.0, 0.8, 1.9]), 12),
        )
    else:
        nearby = left / (1 + np.abs(places - here) / footprint) ** 2
        foci = places[
            np.append(
                systematic_indices(nearby, _DESTINATIONS, 0.5),
                systematic_indices(left, _DESTINATIONS // 2, 0.5),
            )
        ]
        before = foci[:_DESTINATIONS:2] + nearest * np.exp(1j * np.angle(here - foci[:_DESTINATIONS:2]))
        found = np.concatenate([foci, before, ring(here, footprint * np.array([0.15, 0.45]), 6)])
    points = np.tile(scene.positions[index], (len(found), 1))
    points[:, :2] = points_of(found)
    return places_of(scene.in_region(points))
