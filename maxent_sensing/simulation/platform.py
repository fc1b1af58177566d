"""A simulated platform: it moves at a limited speed, and its sensor errs, misses and raises false alarms."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..models import SensorModel, detection_probability, look_std
from ..planning.scene import towards
from ..records import Command, Measurement, Pose
from ..settings import Hardware


class Platform:
    def __init__(
        self, name: str, position: Array, hardware: Hardware, model: SensorModel, rng: np.random.Generator
    ) -> None:
        self.name, self.hardware, self.model = name, hardware, model
        self.pose = Pose.at(position)
        self.command: Command | None = None
        self._dimensions = len(position)
        self._rng = rng
        self._sequence = 0

    def move(self, seconds: float) -> None:
        """Straight for the goal, with the sensor turned to the placement."""
        if self.command:
            position = towards(
                self.pose.position, self.command.goal.position, self.hardware.speed_limit * seconds
            )
            self.pose = Pose.facing(position, self.command.placement)

    def look(self, stamp: float, step: int, target: Array, hidden: Sequence[float]) -> Measurement | None:
        """The looks of the present command, averaged. They share one view, so they all hit or all miss."""
        if not self.command or not self.command.looks:
            return None
        hardware, rng = self.hardware, self._rng
        self._sequence += 1
        header = (stamp, self.name, self._sequence, step, self.pose, hardware)
        seen, wild = rng.random(2)
        if seen < detection_probability(hardware, self.pose, target[None], hidden)[0]:
            source = self._anywhere_in_view() if wild < hardware.outlier_probability else target
        elif wild < hardware.false_alarm_probability:
            source = self._anywhere_in_view()
        else:
            return Measurement(*header)
        std = look_std(hardware, self.command.std, math.dist(source, self.pose.position[: self._dimensions]))
        looks = min(self.command.looks, hardware.max_looks)
        covariance = self.model.covariance(hardware, std, self._dimensions) / looks
        noise = np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
        return Measurement(*header, self.model.measure(source[None], self.pose)[0] + noise, covariance)

    def _anywhere_in_view(self) -> Array:
        offsets = self._rng.uniform(-1, 1, (256, self._dimensions)) * self.hardware.footprint
        points = self.pose.position[: self._dimensions] + offsets
        return points[np.argmax(detection_probability(self.hardware, self.pose, points) > 0)]
