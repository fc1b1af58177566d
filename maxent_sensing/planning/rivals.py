"""The classical policies that `compare` runs against the planner. Each measures at one precision."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..maps.floor import floor_of
from ..models import SensorModels
from ..records import Command, IdealLikelihood, PlatformState, Pose, Prior, SensorPlan, in_space
from ..settings import Settings
from .looks import best_look, realised
from .scene import Scene, towards
from .stations import stations_at
from .target import sample_of

_DIRECTIONS = 8


class Rival:
    """Spends `effort` in all per interval, as far as the hardware allows, split evenly between the platforms."""

    def __init__(self, settings: Settings, effort: float) -> None:
        self._settings, self._effort = settings, effort
        self._sensors, self._floor = SensorModels(settings), floor_of(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings

    def measures(self, prior: Prior) -> bool:
        return True

    def goals(self, prior: Prior, scene: Scene) -> Array:
        """Shape (R, D)."""
        raise NotImplementedError

    def step(self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]) -> SensorPlan:
        began = time.perf_counter()
        commands = []
        if platforms:
            scene, mean = Scene(prior, platforms, self._settings, self._floor), prior.positions.mean
            goals, steps = scene.kept_apart(self.goals(prior, scene))
            for index, waypoint in enumerate(steps):
                looks, effort, _ = self._look(scene, index, waypoint, self._effort * self.measures(prior))
                std = math.sqrt(looks / effort) if looks else math.inf
                goal, share = Pose.facing(goals[index], mean), 1 / len(goals)
                commands.append(
                    Command(scene.names[index], in_space(mean), std, share, goal, np.zeros(3), looks, std)
                )
        spent = time.perf_counter() - began
        return SensorPlan(
            prior.stamp, prior.step, tuple(commands), math.nan, math.nan, math.nan, False, spent
        )

    def _look(self, scene: Scene, index: int, position: Array, total: float) -> tuple[int, float, Array]:
        """One platform's part of a `total` effort from `position`: its looks, its effort and its information (D, D)."""
        hardware, cloud = scene.hardware[index], scene.prior.positions
        pose, spread = Pose.facing(position, cloud.mean), min(cloud.spread, hardware.footprint / 2)
        (best,), (unit,) = best_look(hardware, self._sensors.of(hardware), pose, cloud.mean[None], spread)
        looks, multiple = realised(hardware, total / len(scene.names) / best, hardware.max_looks)
        return looks, float(multiple * best), unit * multiple * best


class Static(Rival):
    """Stays where it starts."""

    def goals(self, prior: Prior, scene: Scene) -> Array:
        return scene.positions


class FollowMean(Rival):
    """Follows the cloud's mean, in the formation that the planner uses on one hypothesis."""

    def goals(self, prior: Prior, scene: Scene) -> Array:
        assigned, effort = np.zeros(len(scene.names), dtype=np.intp), self._effort / len(scene.names)
        return stations_at(scene, sample_of(scene), prior.positions.mean[None], assigned, effort).goals


class OnDemand(FollowMean):
    """Follows the mean, and measures only when the cloud's spread has passed the budget."""

    def measures(self, prior: Prior) -> bool:
        return prior.positions.spread > self._settings.budget


class _Greedy(Rival):
    """Each platform in turn takes the best of nine moves, judged by a look from `horizon` seconds along it.

    A platform for which no move sees anything heads for the likeliest place nearby.
    """

    def __init__(self, settings: Settings, effort: float, horizon: float) -> None:
        super().__init__(settings, effort)
        self._horizon = max(horizon, settings.period)

    def value(
        self, weights: Array, chances: Array, information: Array, covariance: Array, points: Array
    ) -> float:
        """Of a look with `chances` (n,) of a hit, and `information` (D, D) when it hits."""
        raise NotImplementedError

    def goals(self, prior: Prior, scene: Scene) -> Array:
        states, weights = sample_of(scene)
        points, velocities = np.hsplit(states, 2)
        goals, covariance, unseen = scene.positions.copy(), prior.positions.covariance, weights
        moves = np.zeros((_DIRECTIONS + 1, scene.dimensions))
        angles = np.arange(_DIRECTIONS) * math.tau / _DIRECTIONS
        moves[1:, 0], moves[1:, 1] = np.cos(angles), np.sin(angles)
        points = points + (self._horizon - scene.settings.period) * velocities
        mean = weights @ points
        for index, position in enumerate(scene.positions):
            reach = scene.speeds[index] * self._horizon
            options = []
            for goal in scene.in_region(
                np.vstack([position + reach * moves, towards(position, mean, reach)])
            ):
                chances = scene.chances(index, Pose.facing(goal, mean), points)
                information = self._look(scene, index, goal - mean + prior.positions.mean, self._effort)[2]
                value = self.value(unseen, chances, information, covariance, points)
                options.append((value, goal, chances, information))
            value, goals[index], chances, information = max(options, key=lambda option: option[0])
            if value < 1e-9:
                distances = np.linalg.norm(points - position, axis=1)
                goals[index] = points[np.argmax(unseen / (distances + scene.footprints[index]))]
            # The platforms after this one choose for what it leaves: a miss, or a narrower cloud.
            gained = (weights @ chances) * information
            covariance = np.asarray(
                np.linalg.solve(np.eye(scene.dimensions) + covariance @ gained, covariance)
            )
            unseen = unseen * (1 - chances) + 1e-300
            unseen /= unseen.sum()
        return goals


class MutualInformation(_Greedy):
    """Between the target's position and the look: that of hit or miss, plus that of a hit's value."""

    def value(
        self, weights: Array, chances: Array, information: Array, covariance: Array, points: Array
    ) -> float:
        hit = float(weights @ chances)
        if hit < 1e-12:
            return 0.0
        seen = weights * chances / hit
        centred = points - seen @ points
        within = (centred.T * seen) @ centred
        # Earlier platforms may already have narrowed the cloud to less than this one sees of it.
        within = min(within, covariance, key=np.trace)
        of_detection = float(_entropy(np.array(hit)) - weights @ _entropy(chances))
        return of_detection + hit * _log_gain(within, information) / 2


class DOptimal(_Greedy):
    """The determinant of the Fisher information, with the look's weighted by its chance of a hit."""

    def value(
        self, weights: Array, chances: Array, information: Array, covariance: Array, points: Array
    ) -> float:
        return _log_gain(covariance, (weights @ chances) * information)


def _log_gain(covariance: Array, information: Array) -> float:
    return float(np.linalg.slogdet(np.eye(len(covariance)) + covariance @ information)[1])


def _entropy(chances: Array) -> Array:
    chances = np.clip(chances, 1e-300, 1 - 1e-16)
    return -chances * np.log(chances) - (1 - chances) * np.log1p(-chances)
