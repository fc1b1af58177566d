"""The objective for platforms on routes: among walls, or with a camera that is fixed to the base.

The demand moves on along the floor. A goal is worth the demand that the platform would see on its route there and
afterwards, discounted for the wait, less what other platforms serve and less a charge for coming near people.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..cloud import Array, systematic_indices
from ..maps.floor import BEARINGS
from ..maps.raster import Places, places_of, points_of
from ..maps.sight import bins_of
from ..maps.walking import walked
from ..models import visible
from ..models.detection import SEE_THROUGH, falloff, has_full_view
from ..records import Status
from .courses import look_times
from .objective import Demand, Shares, best_turn
from .routes import Routes, ring, routes_to, scans_from
from .scene import Scene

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
# A near target is more easily kept: at the sensor's range a look is worth this share less.
_FAR = 0.6
# A view's worth fades over this share of its half angle.
_EDGE = 0.35
# As shares of all that is worth serving: the charge for standing on somebody, and for each beat of driving.
_INTRUSION, _TRAVEL = 1.0, 0.3
# The last goal is worth this much more, in a search and while following.
_HYSTERESIS = 0.06, 0.02
# So is the formation's station, for a sensor whose lines of sight must cross.
_STATION = 0.15
# No goal has more than this chance of somebody within the stand-off, unless every goal has.
_CROWDED = 0.3
# A platform that is under way weighs other goals once in this many beats, in a search and while following.
_RETHINK = 1.2, 0.4
# Nav2 looks for a free cell within 0.5 m of a goal, so all within about this many metres of a refused one is blocked.
_REFUSED_METRES = 0.8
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
    draws = (demand.weights if demand.draws is None else demand.draws).astype(np.float32)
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
            covers[index] = trusts[index] * _seen_from(scene, index, taken[1, index], futures, is_followed)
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
        sights[index] = _seen(scene, index, routes, futures, demand.lasts, is_followed)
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
            * _intrusions(scene, index, routes, people, presence, spans)
            / (scale if is_followed else 1.0)
        )
        faults = _faults(scene, index, routes, people[0], presence, np.delete(taken, index, axis=1))
        choices[index] = best = int(np.where(faults == faults.min(), values, -np.inf).argmax())
        covers[index], taken[:, index] = (
            trusts[index] * seen[:, best],
            (routes.places[0, best], routes.goals[best]),
        )
        scene.ways[index, complex(routes.goals[best])] = complex(routes.places[0, best])

    goals = (scene.positions if stations is None else stations).copy()
    goals[:, :2] = points_of(taken[1])
    placements, served = goals.copy(), np.zeros(len(draws), dtype=np.float32)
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
            placements[index], own = best_turn(scene, index, demand, seconds, course, served)
            served = np.maximum(served, trusts[index] * own)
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


def _seen_from(scene: Scene, index: int, place: complex, futures: Places, is_followed: bool) -> Shares:
    """(n,): the share of each point that a platform which stands at `place` serves now."""
    places, nothing = np.array([[place]]), np.zeros((1, 1))
    standing = Routes(places[0], places, nothing[0], nothing + scene.yaws[index], nothing + math.tau)
    return _seen(scene, index, standing, futures[:1], 1.0, is_followed)[0, 0]


def _seen(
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


def _intrusions(
    scene: Scene, index: int, routes: Routes, people: Places, presence: Array, spans: Shares
) -> Array:
    """(C,): from 0 to 1, how deep and how soon each route runs into the stand-off of `people` (J, m)."""
    stand_off, soon = scene.hardware[index].stand_off, slice(len(_KEEPING[0]))
    near = (
        np.abs(people[soon] - routes.goals[0]).min(axis=0)
        < stand_off + np.abs(routes.places[soon] - routes.goals[0]).max()
    )
    if not (stand_off and near.any()):
        return np.zeros(len(routes.goals))
    depths = np.maximum(1 - np.abs(people[soon, None, near] - routes.places[soon, :, None]) / stand_off, 0)
    return np.asarray(spans[soon] @ np.minimum(depths @ presence[near], 1), dtype=np.float64)


def _faults(
    scene: Scene, index: int, routes: Routes, people: Places, presence: Array, others: Places
) -> Array:
    """(C,): how gravely each route breaks a rule. `others` (2, R - 1) are the other platforms' steps and goals."""
    crowding = (np.abs(people - routes.goals[:, None]) < scene.hardware[index].stand_off) @ presence
    # A base that drives forwards would have to turn its back on somebody who walks up to it, so it may stand.
    crowding[0] *= not scene.steers[index]
    faults = (crowding > _CROWDED).astype(np.float64)
    for own, taken in zip((routes.places[0], routes.goals), others, strict=True):
        least = np.minimum(np.abs(taken - routes.goals[0]) - 1e-9, scene.settings.planner.separation)
        faults += 2.0 * (np.abs(own[:, None] - taken) < least).any(axis=1)
    if scene.refused:
        apart = np.abs(routes.goals[:, None] - places_of(np.array(scene.refused))).min(axis=1)
        faults += 8.0 * ((apart < _REFUSED_METRES) & (routes.goals != routes.goals[0]))
    if region := scene.settings.world.region:
        low, high = np.reshape(region, (2, -1))[:, :2]
        faults += 8.0 * ((points_of(routes.goals) < low) | (points_of(routes.goals) > high)).any(axis=1)
    return faults
