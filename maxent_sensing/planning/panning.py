"""Where each narrow view points, on the way to a goal that has been chosen.

The sensors choose among their `candidates` in turn, by the same `objective` as for goals, and once more after the
others have. They keep to that choice for `PAN.rethink`, so a short period costs no more choices a second.
"""

from __future__ import annotations

import math

import numpy as np

from ..cloud import Array
from ..geometry.poses import lengths_of
from ..maps.raster import places_of, points_of
from ..models.view import has_full_view
from .candidates import PROPOSALS, pans, routes_to, sightlines
from .demand import Demand
from .objective import PAN, Coverage
from .scene import Scene


class Panning:
    def __init__(self) -> None:
        self._chosen_at = math.inf
        self._onward: dict[str, Array] = {}  # By platform: where its chosen turn leads after the first look.

    def placements(self, scene: Scene, demand: Demand, goals: Array) -> Array:
        """(R, D): where each sensor is to look."""
        placements, ways, turners = goals.copy(), places_of(goals - scene.positions), []
        for index, hardware in enumerate(scene.hardware):
            # A camera on a base that is driving has no choice. It faces the way that it goes, until it has arrived.
            is_driving = scene.steers[index] and scene.is_driving(index, goals[index])
            if not has_full_view(hardware):
                yaw = np.angle(ways[index]) if is_driving else scene.yaws[index]
                placements[index, :2] += points_of(scene.footprints[index] / 2 * np.exp(1j * yaw))
            if scene.turns[index] and not is_driving:
                turners.append(index)
        if not turners:
            return placements
        widths = [scene.hardware[index].field_of_view / scene.turn_rate(index) for index in turners]
        step = max(PROPOSALS.stride * min(widths), scene.settings.period)
        names = [scene.names[i] for i in turners]
        if 0 < scene.prior.stamp - self._chosen_at < PAN.rethink * step and self._onward.keys() >= {*names}:
            placements[turners] = [self._onward[name] for name in names]
        else:
            placements[turners], onward = _best_turns(scene, demand, goals, turners, step).swapaxes(0, 1)
            self._chosen_at, self._onward = scene.prior.stamp, dict(zip(names, onward, strict=True))
        return placements


def _best_turns(scene: Scene, demand: Demand, goals: Array, turners: list[int], step: float) -> Array:
    """(len(turners), 2, D): their placements at the first two looks of the horizon, which are a `step` apart."""
    seconds, wanted = step * np.array(PAN.looks), demand.weights > 0
    futures = demand.points[wanted] + seconds[:, None, None] * demand.velocities[wanted]
    coverage, best = Coverage(demand.weights[wanted], PAN, len(goals)), {}
    fixed = [index for index in range(len(goals)) if not scene.turns[index]]
    options = {
        index: _Turns(scene, index, goals[index], seconds, futures, demand.weights[wanted], coverage)
        for index in fixed + turners
    }
    for index in fixed + turners * min(len(turners), 2):
        own = options[index]
        best[index] = int(coverage.values(own.served, coverage.left_for(index)[:, own.kept]).argmax())
        coverage.take(
            index, own.kept, own.served[:, best[index]], scene.hardware[index].detection_probability
        )
    return np.array([options[index].placements(best[index]) for index in turners])


class _Turns:
    """K ways for one sensor to turn on its way to `goal`. `served` (J, K, m) is for the points that are `kept`."""

    def __init__(
        self,
        scene: Scene,
        index: int,
        goal: Array,
        seconds: Array,
        futures: Array,
        worths: Array,
        coverage: Coverage,
    ) -> None:
        route, self._reach = routes_to(scene, index, goal[None], seconds), scene.footprints[index]
        scene.ways[index, complex(*route.goals[0, :2])] = complex(*route.aims[0, :2])
        self.kept, lines = sightlines(scene, index, route, futures, with_bodies=True)
        self._worths, self._points = worths[self.kept], futures[0, self.kept]
        order = np.argsort(-self._worths * lines.all_round.max(axis=0)[0])
        self._eye, self._yaws = route.places[0, 0], pans(scene, index, route, lines.bearings[0, 0, order])
        edge = PAN.edge * scene.hardware[index].field_of_view / 2
        self.served = coverage.served(lines.facing(self._yaws, edge, -edge))

    def placements(self, turn: int) -> Array:
        """(2, D): along the first two lines of sight, as far off and as high as what the next look sees."""
        seen, offsets = self.served[0, turn] * self._worths + 1e-300, self._points - self._eye
        distance = seen @ lengths_of(offsets[:, :2]) / seen.sum() + 1e-6 if len(seen) else self._reach / 2
        heights = seen @ offsets[:, 2:] / (seen.sum() or 1.0)
        ways = points_of(distance * np.exp(1j * self._yaws[:2, turn]))
        return np.asarray(self._eye + np.hstack([ways, [heights, heights]]))
