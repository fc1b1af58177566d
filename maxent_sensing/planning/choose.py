"""Where each platform goes, and where it then points its sensor.

Both are chosen by sequential greedy assignment: each platform in turn takes the candidate that the `objective` values
most, given the others' choices. Goals come first, over a long horizon, and then in `panning` the turns along the routes
to them. Nothing is evaluated unless somebody has a choice.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..cloud import Array, Cloud
from ..geometry.poses import lengths_of
from ..maps.raster import places_of, points_of
from ..maps.walking import walked
from ..models.view import Sightlines
from ..records import Refusal, Status
from .candidates import GOLDEN, PROPOSALS, Routes, routes_to, sightlines, viewpoints
from .demand import Demand
from .objective import Coverage, Shares
from .panning import Panning
from .scene import Scene, turned, wrapped
from .separation import is_unsafe, too_near
from .stations import assign


@dataclass(frozen=True)
class Choosing:
    """What the choice adds to the objective. Charges are shares of the best candidate's worth.

    Attributes:
        forecast: The demand is moved on for this many steps. Beyond them, where it goes is anybody's guess.
        sweep: A narrow view serves less and less of what it can pan to in this many seconds.
        station: The bonus for standing at one's station, where the lines of sight cross as the kernels ask.
        travel: The charge for each step of driving, in units of `planner.relocation_cost`.
        at_once: At most this many platforms weigh other goals in one interval.
        refused_metres, refused_seconds: No goal lies this near to one that a navigator has refused, for this long.
            Nav2 looks for a free cell within 0.5 m of a goal, and what blocks it may be a person or a trolley.
    """

    forecast: float = 6.5
    sweep: float = 0.6
    station: float = 0.15
    travel: float = 0.3
    at_once: int = 2
    refused_metres: float = 0.8
    refused_seconds: float = 30.0


CHOOSING = Choosing()
_MOST_REFUSALS, _BEARINGS = 100, 32
# The angle between each two of the bearings that a view's best direction is chosen from.
_BETWEEN = np.abs(wrapped(math.tau / _BEARINGS * (np.arange(_BEARINGS) - np.arange(_BEARINGS)[:, None])))


class Chooser:
    def __init__(self) -> None:
        self.refusals: deque[Refusal] = deque(maxlen=_MOST_REFUSALS)
        self._goals: dict[str, Array] = {}
        self._chosen_at: dict[str, float] = {}  # When each platform last weighed other goals.
        self._panning = Panning()

    def step(self, scene: Scene, demand: Demand) -> tuple[Array, Array]:
        """The goals and the placements, both (R, D)."""
        stamp, stations = scene.prior.stamp, demand.stations
        refused = [
            each.position for each in self.refusals if abs(stamp - each.stamp) < CHOOSING.refused_seconds
        ]
        goals, free = scene.positions.copy(), []
        if layout := scene.settings.planner.layout:
            places = np.reshape(layout, (-1, scene.dimensions))
            goals = places[assign(scene, places, self._goals)]
        for index in () if layout else np.flatnonzero(scene.speeds).tolist():
            # A station has nearly all of the demand in range. Where nothing is in the way, no goal is worth more.
            is_open = not (scene.floor or scene.are_bound[index])
            if stations and is_open and not _is_refused(stations.goals[index], refused):
                goals[index] = stations.goals[index]
            else:
                goals[index] = self._goals.get(scene.names[index], goals[index])
                free.append(index)
        if free and demand.draws.any():
            travel = _Travel(scene, demand, goals, refused)
            waited = {index: abs(stamp - self._chosen_at.get(scene.names[index], math.inf)) for index in free}
            due = [index for index in free if waited[index] >= demand.horizon.rethink * travel.step - 1e-6]
            due = sorted(due, key=lambda index: -waited[index])[: CHOOSING.at_once]
            goals = travel.chosen(sorted(due))
            self._chosen_at |= {scene.names[index]: stamp for index in due}
        self._goals = dict(zip(scene.names, goals, strict=True))
        return goals, stations.placements if stations else self._panning.placements(scene, demand, goals)


def _is_refused(goals: Array, refused: list[Array]) -> Array:
    """1 for each of `goals` (..., D) that lies near a `refused` one, and else 0."""
    near = [lengths_of(goals[..., :2] - each[:2]) < CHOOSING.refused_metres for each in refused]
    return np.asarray(np.any(near, axis=0), dtype=np.float64)


class _Travel:
    """One interval's choice of goals. Those who do not choose keep their `goals` (R, D)."""

    def __init__(self, scene: Scene, demand: Demand, goals: Array, refused: list[Array]) -> None:
        self._scene, self._demand, self._goals, self._refused = scene, demand, goals, refused
        pace = math.sqrt(demand.draws @ (demand.velocities**2).sum(axis=1) / demand.draws.sum())
        way = PROPOSALS.near * scene.footprints.min()
        self.step = max(way / max(scene.speeds.max(), 2 * pace), scene.settings.period)

    def chosen(self, choosers: list[int]) -> Array:
        """The goals, after `choosers` have each taken the best of their candidates."""
        scene, horizon, goals = self._scene, self._demand.horizon, self._goals
        if not choosers:
            return goals
        seconds = self.step * np.array(horizon.looks)
        futures, worths, presence = self._futures(np.minimum(seconds, CHOOSING.forecast * self.step))
        coverage, steps = Coverage(worths, horizon, len(goals)), scene.positions.copy()
        others = [index for index in range(len(goals)) if index != choosers[0]]
        for turn, index in enumerate(others + choosers):
            left, candidates, is_choosing = coverage.left_for(index), goals[[index]], turn >= len(others)
            if is_choosing:
                own = [self._demand.stations.goals[index]] if self._demand.stations else []
                found = viewpoints(scene, index, futures[0], left[0] + 1e-9 * worths, horizon)
                candidates = np.vstack([goals[index], scene.positions[index], *own, found])
            routes = routes_to(scene, index, candidates, seconds)
            kept, lines = sightlines(scene, index, routes, futures)
            served, best = coverage.served(self._seen(index, routes, lines, left[:, kept])), 0
            if is_choosing:
                values = coverage.values(served, left[:, kept], routes.arrivals / self.step)
                values -= self._charges(index, routes, lines, presence[kept], coverage)
                own_steps = scene.steps(index, routes.goals, routes.aims)
                faults = self._faults(index, routes, futures[0], presence)
                faults += 2 * (
                    is_unsafe(scene, index, own_steps, steps) | too_near(scene, index, routes.goals, goals)
                )
                best = int(np.where(faults == faults.min(), values, -np.inf).argmax())
                goals[index], steps[index] = routes.goals[best], own_steps[best]
            scene.ways[index, complex(*routes.goals[best, :2])] = complex(*routes.aims[best, :2])
            coverage.take(index, kept, served[:, best], scene.hardware[index].detection_probability)
        return goals

    def _futures(self, seconds: Array) -> tuple[Array, Array, Array]:
        """The demand's points and then the tracks at `seconds` (J, n, D), their worths, and the people at each."""
        scene, demand, size = self._scene, self._demand, self._scene.dimensions
        wanted = demand.draws > 0
        states = np.hstack([demand.points[wanted], demand.velocities[wanted]])
        sample = Cloud(states, demand.draws[wanted]).thinned(demand.horizon.points)
        states, worths, order = sample.points, sample.weights * demand.draws.sum(), np.arange(len(sample))
        # A sunflower of changes in velocity: on as before, aside, or to a halt.
        stray, own = demand.horizon.stray * scene.speeds.max() / 2, places_of(states[:, size:])
        changed = own + stray * (order * GOLDEN**2 % 1) * np.exp(1j * math.tau * order * math.sqrt(2))
        changed *= np.minimum(np.maximum(np.abs(own), stray) / (np.abs(changed) + 1e-300), 1)
        states[:, size : size + 2] = points_of(changed)
        tracks = [
            (*each.position, *each.velocity)
            for each in scene.outlook.tracks
            if each.status != Status.SEARCHING
        ]
        states = np.vstack([states, np.reshape(tracks, (-1, 2 * size))])
        futures = states[:, :size] + seconds[:, None, None] * states[:, size:]
        if scene.floor:  # Walls turn the demand aside.
            places, velocities = places_of(states[order]), changed
            for look, step in enumerate(np.diff(seconds), 1):
                if step:
                    draws = (order * GOLDEN**2 + look * GOLDEN) % 1
                    places, turns = walked(scene.floor.raster, places, places + step * velocities, draws)
                    velocities = velocities * turns
                futures[look, order, :2] = points_of(places)
        return futures, np.append(worths, np.zeros(len(tracks))), np.append(worths, np.ones(len(tracks)))

    def _seen(self, index: int, routes: Routes, lines: Sightlines, left: Shares) -> Shares:
        """(J, C, m). A narrow view is taken to turn to where most is `left` (J, m), and to pan about that."""
        scene, horizon, hardware = self._scene, self._demand.horizon, self._scene.hardware[index]
        yaws, half = routes.headings, hardware.field_of_view / 2
        sweep = np.minimum(routes.slack, scene.turn_rate(index) * CHOOSING.sweep)
        if scene.turns[index]:
            bins = ((lines.bearings + math.pi) * (_BEARINGS / math.tau)).astype(np.intp) % _BEARINGS
            bins += _BEARINGS * np.arange(yaws.size).reshape(*yaws.shape, 1)
            held = np.bincount(bins.ravel(), (lines.all_round * left[:, None]).ravel(), _BEARINGS * yaws.size)
            best = (held.reshape(*yaws.shape, -1) @ np.exp(-0.5 * (_BETWEEN / half) ** 2)).argmax(axis=2)
            turns = wrapped((best + 0.5) * (math.tau / _BEARINGS) - math.pi - yaws)
            yaws = turned(yaws, turns, routes.slack, routes.stops)
            sweep = np.clip(routes.slack - np.abs(turns), 0, sweep)
        seen = lines.facing(yaws, horizon.edge * half + sweep / 3, sweep / 2 - horizon.edge * half)
        if horizon.nearness:
            seen = seen * (1 - np.float32(horizon.nearness / scene.footprints[index]) * lines.distances)
        return seen

    def _charges(
        self, index: int, routes: Routes, lines: Sightlines, presence: Array, coverage: Coverage
    ) -> Array:
        """(C,): for driving, for coming within the stand-off of people, and for leaving one's station."""
        scene, horizon, stand_off = self._scene, self._demand.horizon, self._scene.hardware[index].stand_off
        waits = np.minimum(routes.arrivals / self.step, horizon.patience)
        charges = CHOOSING.travel * scene.settings.planner.relocation_cost * waits
        if stand_off:
            depths = np.maximum(1 - lines.distances / np.float32(stand_off), 0) @ presence.astype(np.float32)
            charges += horizon.intrusion * coverage.total(np.minimum(depths, 1)) / (1 + horizon.terminal)
        if stations := self._demand.stations:
            apart = lengths_of(routes.goals - stations.goals[index]) / (
                PROPOSALS.near * scene.footprints[index]
            )
            charges -= CHOOSING.station * np.exp(-(apart**2))
        return charges

    def _faults(self, index: int, routes: Routes, people: Array, presence: Array) -> Array:
        """(C,): how gravely each goal breaks a rule. Only those that do so least are eligible."""
        scene, goals = self._scene, routes.goals
        crowding = (lengths_of(people - goals[:, None]) < scene.hardware[index].stand_off) @ presence
        moves = scene.is_driving(index, goals)
        # A base that drives forwards would have to turn its back on somebody who walks up to it, so it may stand.
        is_crowded = (crowding > self._demand.horizon.crowded) & (moves | (not scene.steers[index]))
        is_outside = (scene.in_region(goals) != goals).any(axis=1)
        return np.asarray(is_crowded + 4.0 * (is_outside + moves * _is_refused(goals, self._refused)))
