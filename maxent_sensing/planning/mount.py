"""What the planner keeps of one platform between plans: how it can move, and what its sensor last had in view."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..cloud import Array
from ..geometry.poses import IDENTITY
from ..kernels.visibility import Sensor
from ..maps.floor import Floor
from ..maps.roadmap import BEARINGS
from ..maps.sight import Sight
from ..models.view import SEE_THROUGH, has_full_view, sensor_at
from ..records import Pose
from ..settings import Hardware, Settings
from .parameters import TRAVELLING


class Mount:
    """It holds for as long as the settings and the hardware do.

    Attributes:
        turns, steers, is_bound: As in kernels/layout.py.
        is_free: Whether it has a gimbal that takes any direction at once.
        row: Its columns of that table from HALF on.
    """

    def __init__(self, name: str, hardware: Hardware, settings: Settings) -> None:
        gimbal, pan_rate, limits, self.tilt_limits = (
            settings.own(name, "hardware", each)
            for each in ("gimbal", "pan_rate", "pan_limits", "tilt_limits")
        )
        base_rate, speed = settings.own(name, "bridge", "turn_rate_limit"), hardware.speed_limit
        self.hardware, self.gimbal, self._settings = hardware, bool(gimbal), settings
        self.footprint, self.turn_rate = (
            min(hardware.footprint, 1e9),
            float((gimbal and pan_rate) or base_rate),
        )
        self.turns = not has_full_view(hardware) and bool(gimbal or speed)
        self.steers = self.turns and not gimbal
        self.is_bound = self.steers or bool(self.turns and speed and limits)
        self.is_free = self.gimbal and not (pan_rate or limits or self.tilt_limits)
        self.tolerance = float(settings.own(name, "bridge", "goal_tolerance")) if self.steers else 0.0
        stops = (sum(limits) / 2, (limits[1] - limits[0]) / 2) if gimbal and limits else (0.0, -1.0)
        self.row = (
            *(hardware.field_of_view / 2, self.turn_rate),
            *(self.turns, self.steers, self.is_bound, self.tolerance, hardware.stand_off),
            *(*stops, base_rate * bool(speed)),
        )
        self.varies = hardware.max_looks > 1 or hardware.noise == "adjustable"
        self._boxes = np.array(settings.world.hidden, dtype=np.float64)
        self._all_round = replace(hardware, field_of_view=math.tau)
        self._faced: tuple[list[float], Pose] = [], IDENTITY
        self._last: tuple[Pose, Floor | None, Sensor] | None = None

    def reach(self, floor: Floor | None) -> float:
        """The range that its moves are planned by.

        A platform that follows somebody must stay near enough for its looks to meet the budget, and for walls not
        to come between, however far its sensor can detect.
        """
        hardware, reach = self.hardware, self.footprint
        if not hardware.speed_limit or self._settings.follow == "all":
            return reach
        # A stated reference range is where a camera has its noise. Stations allow for `noise: range` themselves.
        if hardware.noise != "range" and hardware.reference_range < hardware.footprint / 2:
            reach = TRAVELLING.coarse * hardware.reference_range * self._settings.budget / hardware.std
        reach = min(reach, floor.far_sight) if floor else reach
        return min(
            self.footprint, max(reach, TRAVELLING.roomy * hardware.stand_off, self._settings.usual_footprint)
        )

    def sight(self, pose: Pose, floor: Floor | None) -> Sight | None:
        return floor.sight(pose, self.footprint, BEARINGS) if floor else None

    def sensor(self, pose: Pose, floor: Floor | None) -> Sensor:
        """The same object for as long as it has not moved."""
        last = self._last
        if not (last and last[1] is floor and (last[0] is pose or last[0].is_same(pose))):
            size, reach, sight = self._settings.dimensions, self.footprint, self.sight(pose, floor)
            sensor = sensor_at(pose, self.hardware, size, reach, self._boxes, sight, SEE_THROUGH)
            last = self._last = pose, floor, sensor
        return last[2]

    def within_reach(self, pose: Pose, floor: Floor | None, points: Array) -> Array:
        """(n,): the share of each of `points` (n, D) that its sensor would see if it were turned there."""
        sight = self.sight(pose, floor)
        sensor = sensor_at(
            pose, self._all_round, self._settings.dimensions, self.footprint, self._boxes, sight
        )
        return np.asarray(sensor.of_points(points, 0.0))

    def facing(self, goal: Array, placement: Array) -> Pose:
        """As `Pose.facing`. A fixed camera asks for the same in every plan."""
        if (key := [*goal.tolist(), *placement.tolist()]) != self._faced[0]:
            self._faced = key, Pose.facing(goal, placement)
        return self._faced[1]

    def elevation(self, way: Array) -> float:
        """Of its sensor, when that is aimed along a `way` (3,)."""
        low, high = self.tilt_limits or (-math.pi, math.pi)
        return float(min(max(math.atan2(way[2], math.hypot(way[0], way[1])) * self.gimbal, low), high))
