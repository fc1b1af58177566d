"""A simulated platform: it moves at a limited speed, and its detector has the faults that the settings give it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..cloud import Array
from ..maps.floor import Floor
from ..maps.raster import places_of
from ..models import SensorModel, look_std, visible
from ..models.view import view
from ..planning.scene import towards
from ..records import Command, Observation, Pose
from ..settings import Hardware, Settings

# A person hides what lies within this many metres of the line of sight behind them.
_BODY = 0.25
# The error of a platform's own position forgets itself over this many seconds.
_DRIFT_SECONDS = 10.0
_FIXED_OBJECT_RATE = 0.5
# A platform that has to steer does so this many seconds apart.
_STEP, _MOST_STEPS = 0.1001, 100


class Platform:
    """`pose` is where it believes itself to be. It sees the world shifted by its error."""

    def __init__(
        self,
        name: str,
        position: Array,
        hardware: Hardware,
        model: SensorModel,
        rng: np.random.Generator,
        yaw: float = 0.0,
        floor: Floor | None = None,
    ) -> None:
        self.name, self.hardware, self.model, self._floor = name, hardware, model, floor
        self.pose = Pose.at(position, yaw)
        self.command: Command | None = None
        self._dimensions = len(position)
        self._rng = rng
        self._sequence = 0
        self._is_blind = False
        self._error: Array | None = None  # In units of `simulation.drift`.

    def move(self, seconds: float, settings: Settings) -> None:
        """Towards the goal and round any walls, with the sensor turned to the placement if it has a gimbal."""
        faults, rng = settings.simulation, self._rng
        if faults.blind_share or self._is_blind:
            renewed = rng.random() > math.exp(-seconds / (faults.blind_spell * (1 - faults.blind_share)))
            self._is_blind = rng.random() < faults.blind_share if renewed else self._is_blind
        if faults.drift:
            kept = 0.0 if self._error is None else math.exp(-seconds / _DRIFT_SECONDS)
            self._error = kept * (self._error if self._error is not None else 0.0) + math.sqrt(
                1 - kept**2
            ) * rng.standard_normal(2)
        if not self.command or not (self.hardware.gimbal or self.hardware.speed_limit):
            return
        steps = math.ceil(seconds / _STEP) if self._floor or not self.hardware.gimbal else 1
        for _ in range(min(steps, _MOST_STEPS)):
            self._drive(self.command, seconds / min(steps, _MOST_STEPS), settings)

    def _drive(self, command: Command, seconds: float, settings: Settings) -> None:
        """Without a gimbal it drives forwards only, and turns to the goal's heading once it has arrived."""
        position = self.pose.position
        way = command.goal.position.copy()
        most = self.hardware.speed_limit * seconds
        left = math.dist(position, way)
        if self._floor and left and most:
            ahead, left = self._floor.roadmap.ahead(complex(*position[:2]), complex(*way[:2]))
            way[:2] = ahead.real, ahead.imag
        if self.hardware.gimbal:
            self.pose = Pose.facing(towards(position, way, most), command.placement)
            if self.hardware.pan_rate or self.hardware.pan_limits or self.hardware.tilt_limits:  # As planned.
                self.pose = Pose(self.pose.position, command.goal.orientation)
            return
        is_driving = left > settings.own(self.name, "bridge", "goal_tolerance")
        wanted = Pose.facing(position, way).yaw if is_driving else command.goal.yaw
        limit = seconds * settings.own(self.name, "bridge", "turn_rate_limit")
        yaw = self.pose.yaw + min(max(math.remainder(wanted - self.pose.yaw, math.tau), -limit), limit)
        metres = min(most, left) * max(math.cos(wanted - yaw), 0.0) * is_driving
        moved = position + metres * np.array([math.cos(yaw), math.sin(yaw), 0.0])
        moved[2] = towards(position, way, most)[2]
        if self._floor:
            before, after = (
                self._floor.raster.clearance_at(complex(*each[:2])) for each in (position, moved)
            )
            moved = position if after < min(before, settings.clearance / 2) else moved
        self.pose = Pose.at(moved, yaw)

    def look(
        self, stamp: float, step: int, people: Array, objects: Array, settings: Settings
    ) -> Observation | None:
        """The looks of the present command, averaged, at `people` (P, D) and fixed `objects` (F, D).

        They share one view, so they all hit or all miss.
        """
        if not self.command or not self.command.looks:
            return None
        hardware, rng, faults, size = self.hardware, self._rng, settings.simulation, self._dimensions
        things = np.vstack([people, objects])
        rate = (
            hardware.detection_probability
            if faults.detection_probability < 0
            else faults.detection_probability
        )
        chances = np.where(np.arange(len(things)) < len(people), rate, _FIXED_OBJECT_RATE) * (
            not self._is_blind
        )
        chances *= self._is_in_sight(things, settings)
        if self._error is not None:
            things[:, :2] += faults.drift * self._error
        chances *= view(hardware, self.pose, things) * self._is_unhidden(things, len(people))

        seen, outliers = rng.random((2, len(things)))
        sources = [
            self._anywhere_in_view() if outliers[index] < hardware.outlier_probability else things[index]
            for index in np.flatnonzero(seen < chances)
        ]
        false_count = rng.poisson(faults.clutter) if faults.clutter else 0
        false_count += not sources and outliers[0] < hardware.false_alarm_probability
        sources += [self._anywhere_in_view() for _ in range(false_count)]
        places = np.reshape(sources, (-1, size))[rng.permutation(len(sources))]

        stds = [
            look_std(hardware, self.command.std, math.dist(each, self.pose.position[:size]))
            for each in places
        ]
        unit = self.model.covariance(hardware, 1.0, size) / min(self.command.looks, hardware.max_looks)
        noise = rng.standard_normal((len(places), len(unit))) @ np.linalg.cholesky(unit).T
        values = (
            self.model.measure(places, self.pose) + faults.noise_factor * np.reshape(stds, (-1, 1)) * noise
        )
        self._sequence += 1
        header = (stamp, self.name, self._sequence, step, self.pose, hardware)
        look = Observation(*header, values, unit * np.reshape(stds, (-1, 1, 1)) ** 2)
        return replace(look, pose_covariance=np.diag([faults.drift**2, faults.drift**2, 0.0]))

    def notices(self, people: Array, walks: NDArray[np.bool_], settings: Settings) -> bool:
        """Whether its motion cue goes off, for `people` (P, D) of whom some walk."""
        chances = settings.simulation.cue_rate * walks * view(self.hardware, self.pose, people)
        if chances.any():
            chances *= self._is_in_sight(people, settings) * self._is_unhidden(people, len(people))
        return bool((self._rng.random(len(people)) < chances).any())

    def _is_in_sight(self, things: Array, settings: Settings) -> Array:
        """Neither in a hidden region nor behind a wall."""
        clear = (
            self._floor.sight(self.pose, self.hardware.footprint).clear(places_of(things))
            if self._floor
            else 1.0
        )
        return np.asarray(visible(things, settings.world.hidden) * clear, float)

    def _is_unhidden(self, things: Array, people: int) -> Array | float:
        if len(things) == 1:
            return 1.0
        offsets = (things[:, :2] - self.pose.position[:2]) @ [1, 1j]
        ranges = np.abs(offsets) + 1e-9
        bodies = offsets[:people] * (offsets.conj() / ranges)[:, None]  # Along and beside each line of sight.
        hides = (
            (bodies.real > _BODY) & (bodies.real < ranges[:, None] - _BODY) & (np.abs(bodies.imag) < _BODY)
        )
        return np.where(hides.any(axis=1), 0.0, 1.0)

    def _anywhere_in_view(self) -> Array:
        offsets = self._rng.uniform(-1, 1, (256, self._dimensions)) * self.hardware.footprint
        points = self.pose.position[: self._dimensions] + offsets
        return points[np.argmax(view(self.hardware, self.pose, points) > 0)]
