"""Where each platform goes, and where it then points its sensor.

Both are chosen by sequential greedy assignment: each platform in turn takes the candidate that kernels/coverage.py
values most, given the others' choices. Goals come first, over a long horizon, and then the turns along the routes to
them. Nothing is evaluated unless somebody has a choice.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..cloud import Array
from ..kernels.coverage import Coverage
from ..kernels.panning import Turns
from ..kernels.proposals import futures, viewpoints
from ..kernels.routes import Routes
from ..kernels.travel import Travel
from ..models.view import has_full_view
from ..records import Refusal, Status
from .demand import Demand
from .parameters import PAN, TRAVELLING
from .scene import Scene
from .stations import assign

_MOST_REFUSALS = 100


class Goals:
    def __init__(self) -> None:
        self.refusals: deque[Refusal] = deque(maxlen=_MOST_REFUSALS)
        self._goals: dict[str, Array] = {}
        self._chosen_at: dict[str, float] = {}  # When each platform last weighed other goals.

    def step(self, scene: Scene, demand: Demand) -> Array:
        """(R, D)."""
        if not scene.can_move:
            return scene.positions
        stamp, stations, tuning = scene.prior.stamp, demand.stations, TRAVELLING
        refused = [
            each.position[:2] for each in self.refusals if abs(stamp - each.stamp) < tuning.refused_seconds
        ]
        goals, waits = scene.positions.copy(), {}
        if layout := scene.settings.planner.layout:
            places = np.reshape(layout, (-1, scene.dimensions))
            goals[:] = places[assign(scene, places, self._goals)]
        for index in () if layout else scene.speeds.nonzero()[0].tolist():
            name, station = scene.names[index], stations.goals[index] if stations else goals[index]
            is_refused = any(math.dist(station[:2], each) < tuning.refused_metres for each in refused)
            # A station has nearly all of the demand in range. Where nothing is in the way, no goal is worth more.
            if stations and not (scene.floor or scene.mounts[index].is_bound or is_refused):
                goals[index] = station
            else:
                goals[index] = self._goals.get(name, goals[index])
                waits[index] = abs(stamp - self._chosen_at.get(name, math.inf))
        if waits and (total := float(demand.draws.sum())):
            pace = math.sqrt(demand.draws @ (demand.states[:, scene.dimensions :] ** 2).sum(axis=1) / total)
            way = tuning.near * min(scene.footprints.tolist())
            step = max(way / max(2 * pace, *scene.speeds.tolist()), scene.settings.period)
            due = [index for index, wait in waits.items() if wait >= demand.horizon.rethink * step - 1e-6]
            if due := sorted(sorted(due, key=waits.__getitem__, reverse=True)[: tuning.at_once]):
                _travel(scene, demand, goals, due, step, np.reshape(refused, (-1, 2)))
                self._chosen_at |= {scene.names[index]: stamp for index in due}
        self._goals = dict(zip(scene.names, goals, strict=True))
        return goals


def _routes(scene: Scene, index: int, goals: Array, seconds: Array) -> Routes:
    return Routes(
        scene.team, index, goals, seconds, TRAVELLING.cruise, TRAVELLING.under_way, TRAVELLING.carrot
    )


def _travel(
    scene: Scene, demand: Demand, goals: Array, choosers: list[int], step: float, refused: Array
) -> None:
    """Changes the `goals` (R, D) of the `choosers` in place. A step of the horizon is `step` seconds."""
    team, horizon, tuning, settings = scene.team, demand.horizon, TRAVELLING, scene.settings
    seconds, stray = step * np.array(horizon.looks), horizon.stray * max(scene.speeds.tolist()) / 2
    people = scene.tracks[0][[each.status != Status.SEARCHING for each in scene.outlook.tracks]]
    times = np.minimum(seconds, tuning.forecast * step)
    points, worths, presence = futures(
        team, demand.states, demand.draws, horizon.points, people, times, stray
    )
    coverage = Coverage(team, points, worths, presence, np.array(settings.world.hidden, np.float64), horizon)
    travel = Travel(
        coverage, goals, step, tuning.travel * settings.planner.relocation_cost, refused, horizon, tuning
    )
    for index in range(len(goals)):
        if index != choosers[0]:
            travel.choose(
                _routes(scene, index, goals[index : index + 1].copy(), seconds),
                scene.sight(index),
                worths[:0],
            )
    for index in choosers:
        station = [demand.stations.goals[index]] if demand.stations else []
        first, left = np.array([goals[index], scene.positions[index], *station]), coverage.left_for(index)
        candidates = viewpoints(team, index, first, points[0], left, scene.outlook.step, horizon, tuning)
        travel.choose(_routes(scene, index, candidates, seconds), scene.sight(index), first[2:].ravel())


class Placements:
    """The sensors choose in turn, and once more after the others have.

    They keep to that choice for `PAN.rethink`, so a short period costs no more choices a second.
    """

    def __init__(self) -> None:
        self._chosen_at = math.inf
        self._onward: dict[str, Array] = {}  # By platform: where its chosen turn leads after the first look.

    def step(self, scene: Scene, demand: Demand, goals: Array) -> Array:
        """(R, D): where each sensor is to look, on its way to its one of `goals`."""
        if demand.stations:
            return demand.stations.placements
        rows, turners = goals.tolist(), []
        for index, (mount, row) in enumerate(zip(scene.mounts, rows, strict=True)):
            if has_full_view(mount.hardware):
                continue
            pose = scene.reported[index]
            yaw = pose.yaw
            # A camera on a base that is driving has no choice. It faces the way that it goes, until it has arrived.
            if mount.steers and scene.is_driving(index, goals[index]):
                yaw = math.atan2(row[1] - pose.position[1], row[0] - pose.position[0])
            elif mount.turns:
                turners.append(index)
            row[0] += mount.footprint / 2 * math.cos(yaw)
            row[1] += mount.footprint / 2 * math.sin(yaw)
        placements = np.array(rows)
        if not turners:
            return placements
        widths = [scene.hardware[index].field_of_view / scene.mounts[index].turn_rate for index in turners]
        step = max(TRAVELLING.stride * min(widths), scene.settings.period)
        names = [scene.names[index] for index in turners]
        if 0 < scene.prior.stamp - self._chosen_at < PAN.rethink * step and self._onward.keys() >= {*names}:
            placements[turners] = [self._onward[name] for name in names]
        else:
            placements[turners], onward = _best_turns(scene, demand, goals, turners, step).swapaxes(0, 1)
            self._chosen_at, self._onward = scene.prior.stamp, dict(zip(names, onward, strict=True))
        return placements


def _best_turns(scene: Scene, demand: Demand, goals: Array, turners: list[int], step: float) -> Array:
    """(len(turners), 2, D): their placements at the first two looks of the horizon, which are a `step` apart."""
    seconds, size, worths = step * np.array(PAN.looks), scene.dimensions, demand.weights
    points = demand.states[:, :size] + seconds[:, None, None] * demand.states[:, size:]
    coverage = Coverage(
        scene.team, points, worths, worths, np.array(scene.settings.world.hidden, np.float64), PAN
    )
    fixed, options = [index for index, each in enumerate(scene.mounts) if not each.turns], {}
    for index in fixed + turners:
        route = _routes(scene, index, goals[index : index + 1].copy(), seconds)
        clear = scene.unshadowed(index, scene.reported[index], points[0])
        options[index] = Turns(coverage, route, scene.sight(index), clear, TRAVELLING.pans, TRAVELLING.aims)
    for index in fixed + turners * min(len(turners), 2):
        options[index].choose()
    return np.array([options[index].placements() for index in turners])
