"""The poses over time that a platform could take: goals, the routes to them, and ways to turn its sensor.

Goals are sampled round the demand and round the platform. A route is the shortest on the map's roadmap, or a straight
line, driven as a navigator would. These only propose. `choose` decides.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cloud import Array, Indices, systematic_indices
from ..geometry.poses import lengths_of
from ..maps.raster import Places, places_of, points_of
from ..models.view import Sightlines
from .objective import Horizon
from .scene import Scene, Stops, turned, wrapped

GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Proposals:
    """How candidates are drawn, and how a navigator is taken to drive.

    Attributes:
        moves: Goals lie on rings round the platform, at these shares of its sensor's range.
        spokes: A ring has this many goals.
        pans: A sensor may turn either way by these shares of its opening, or for as long as it has time,
        aims: or to the bearing of one of this many of the most wanted points.
        stride: A turn is judged by looks that are this share of the opening apart.
        cruise: Starts, bends and stops leave a platform this share of its top speed on average.
        under_way: A base that drives forwards sets off once it points within this many radians of its route.
        carrot: It points at the place this many metres further along.
        near: Places within this share of the range count as one. Such a way is a step of the horizon.
        margin: A viewpoint lies this many times the stand-off from what it views.
    """

    moves: tuple[float, ...] = (0.15, 0.45)
    spokes: int = 10
    pans: tuple[float, ...] = (0.25, 0.5, 1.0, 1.5, 1e6)
    aims: int = 6
    stride: float = 0.8
    cruise: float = 0.85
    under_way: float = 0.7
    carrot: float = 0.6
    near: float = 0.125
    margin: float = 1.1


PROPOSALS = Proposals()


@dataclass(frozen=True, eq=False)
class Routes:
    """C routes of one platform, each at J times."""

    goals: Array  # (C, D), each moved to where it can be reached
    aims: Array  # (C, D): what it steers for at first
    places: Array  # (J, C, D)
    arrivals: Array  # (C,): seconds after the next look
    headings: Array  # (J, C): where the sensor points, unless it is turned on purpose
    slack: Array  # (J, C): the radians by which there has been time to turn it
    stops: Stops | None  # (J, C)


def viewpoints(scene: Scene, index: int, points: Array, worths: Array, horizon: Horizon) -> Array:
    """(C, D): goals from which `points` (n, D) with `worths` (n,) may be seen. They differ from plan to plan."""
    here, footprint = scene.positions[index], scene.footprints[index]
    nearest = max(PROPOSALS.margin * scene.hardware[index].stand_off, PROPOSALS.near * footprint)
    phase = scene.outlook.step * GOLDEN % 1
    nearby = worths / (1 + lengths_of(points - here) / footprint) ** 2
    foci = points[systematic_indices(nearby, horizon.foci, phase)]
    far_foci = points[systematic_indices(worths, horizon.foci // 2, phase)]
    short_of = foci[::2] + nearest * (here - foci[::2]) / (lengths_of(here - foci[::2])[:, None] + 1e-9)
    rings = _rings(nearby @ points / nearby.sum(), nearest + footprint * np.array(horizon.rings), phase)
    moves = _rings(here, footprint * np.array(PROPOSALS.moves), phase)
    return scene.in_region(np.vstack([foci, far_foci, short_of, rings, moves]))


def _rings(centre: Array, radii: Array, phase: float) -> Array:
    """Every other ring is turned by half a spoke."""
    spokes = np.arange(PROPOSALS.spokes) + np.arange(len(radii))[:, None] / 2 + phase
    points = np.tile(centre, (spokes.size, 1))
    ways = np.exp(1j * math.tau * spokes / PROPOSALS.spokes)
    points[:, :2] += (points_of(ways) * radii[:, None, None]).reshape(-1, 2)
    return points


def routes_to(scene: Scene, index: int, goals: Array, seconds: Array) -> Routes:
    """To `goals` (C, D), at `seconds` (J,) after the next look."""
    here, yaw, rate = scene.positions[index], scene.yaws[index], scene.turn_rate(index) * scene.turns[index]
    start, count, stays = complex(*here[:2]), len(goals), ~scene.is_driving(index, goals)
    times, speed = seconds[:, None] + scene.settings.period, PROPOSALS.cruise * scene.speeds[index] + 1e-9
    headings = np.full((len(seconds), count), yaw)
    bases = np.full((len(seconds), count), scene.headings[index])
    if stays.all():  # Most of a team, most of the time.
        places = np.tile(here, (*headings.shape, 1))
        return Routes(
            places[0],
            places[0],
            places,
            np.zeros(count),
            headings,
            rate * times,
            scene.stops(index, bases, times),
        )
    corners = np.array([np.full(count, start), places_of(goals)])
    if scene.floor:
        corners = scene.floor.roadmap.routes(start, corners[1])
    corners[:, stays] = start
    marks = np.vstack([np.zeros(count), np.cumsum(np.abs(np.diff(corners, axis=0)), axis=0)])
    lengths = marks[-1]
    apart = np.arange(count) * (lengths.max() + 1)  # Lays the routes end to end, for one interpolation.
    joined = (marks + apart).T.ravel(), corners.T.ravel()

    def after(metres: Array | float) -> Places:
        return np.interp(np.minimum(np.maximum(metres, 0), lengths) + apart, *joined)

    def lifted(places: Places, heights: Array) -> Array:
        return np.concatenate([points_of(places), heights], axis=-1)

    waits, carrot = np.zeros(count), PROPOSALS.carrot
    aims = after(carrot if scene.steers[index] else scene.reaches[index]) if scene.floor else corners[-1]
    if scene.steers[index]:
        turns = wrapped(np.angle(aims - start) - yaw) * ~stays
        waits = np.maximum(np.abs(turns) - PROPOSALS.under_way, 0) / rate
    if scene.are_bound[index]:
        behind = np.minimum(speed * np.maximum(times - waits, 0), lengths - carrot)
        bases = np.where(stays, bases, np.angle(after(behind + carrot) - after(behind)))
    if scene.steers[index]:
        along = np.where(stays, yaw, bases)
        headings = np.where(rate * times < np.abs(turns), yaw + np.sign(turns) * rate * times, along)
    arrivals = waits + lengths / speed
    heights = here[2:] + np.clip(
        goals[:, 2:] - here[2:], -speed * times[:, :, None], speed * times[:, :, None]
    )
    return Routes(
        lifted(corners[-1], goals[:, 2:]),
        lifted(aims, goals[:, 2:]),
        lifted(after(speed * (times - waits)), heights),
        np.maximum(arrivals - scene.settings.period, 0),
        headings,
        rate * np.maximum(times - arrivals * scene.steers[index], 0),
        scene.stops(index, bases, np.maximum(times - arrivals, 0)),
    )


def pans(scene: Scene, index: int, route: Routes, bearings: Array) -> Array:
    """(J, K): the sensor's yaw at each look of one `route`. It holds still, turns and stays, or keeps turning.

    `bearings` are those of the demand, the most wanted first.
    """
    wanted = wrapped(bearings[: PROPOSALS.aims] - route.headings[-1])
    steps = np.array(PROPOSALS.pans) * scene.hardware[index].field_of_view
    turns = np.concatenate([[0.0], wanted, (wanted[:1] + wanted[1:]) / 2, steps, -steps])
    return np.asarray(
        turned(route.headings, turns if scene.turns[index] else turns[:1], route.slack, route.stops)
    )


def sightlines(
    scene: Scene, index: int, routes: Routes, futures: Array, with_bodies: bool = False
) -> tuple[Indices, Sightlines]:
    """Which of `futures` (J, n, D) may come into range of the routes, and the lines (J, C, m) to those."""
    hardware, here, reach = scene.hardware[index], scene.positions[index], scene.footprints[index]
    low, high = routes.places.min(axis=1, keepdims=True), routes.places.max(axis=1, keepdims=True)
    kept = (lengths_of(futures - np.minimum(np.maximum(futures, low), high)) < reach).any(axis=0).nonzero()[0]
    places, farthest = places_of(routes.places).ravel(), float(scene.footprints.max())
    sight = (
        scene.floor.sights(places, farthest, complex(*here[:2]), scene.yaws[index]) if scene.floor else None
    )
    bodies, hidden = scene.bodies(routes.places[0, 0]) if with_bodies else None, scene.settings.world.hidden
    return kept, Sightlines(
        hardware, routes.places, futures[:, None, kept], None, hidden, sight, bodies, 0.0, np.float32
    )
