"""The simulated world: the true target, and the platforms that watch it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..models import SensorModels
from ..records import Measurement, PlatformState, SensorPlan, Truth, in_space
from ..settings import Settings
from .platform import Platform
from .scenarios import scenario_of


class World:
    """`names` picks some of the platforms. The same seed gives the same target in every process."""

    def __init__(self, settings: Settings, start_stamp: float, names: Sequence[str] | None = None) -> None:
        for name in names or ():
            if name not in settings.names:
                raise InputError(f"there is no platform {name}, only {', '.join(settings.names)}")
        self._settings = settings
        self._scenario = scenario_of(settings)
        self._start = self._stamp = start_stamp
        self._step: int | None = None  # Of the plan whose looks are still to be taken.
        sensors = SensorModels(settings)
        self._platforms: list[Platform] = []
        for index, (name, position) in enumerate(
            zip(settings.names, _first_positions(settings), strict=True)
        ):
            if not names or name in names:
                hardware = settings.for_platform(name).hardware
                rng = np.random.default_rng((settings.seed, 4, index))
                self._platforms.append(Platform(name, position, hardware, sensors.of(hardware), rng))

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        for platform in self._platforms:
            platform.hardware = settings.for_platform(platform.name).hardware

    def command(self, plan: SensorPlan) -> None:
        """A platform that the plan leaves out stops."""
        commands = {command.platform: command for command in plan.commands}
        for platform in self._platforms:
            platform.command = commands.get(platform.name)
        self._step = plan.step

    def advance(self, stamp: float) -> None:
        for platform in self._present():
            platform.move(max(stamp - self._stamp, 0.0))
        self._stamp = stamp

    def look(self) -> list[Measurement]:
        """Takes the looks that the last plan asked for, now and once."""
        step, self._step = self._step, None
        if step is None or 0 <= self._settings.simulation.silent_after <= self._stamp - self._start:
            return []
        target, hidden = self._target(), self._settings.world.hidden
        looks = (platform.look(self._stamp, step, target, hidden) for platform in self._present())
        return [look for look in looks if look]

    def states(self) -> list[PlatformState]:
        return [PlatformState(self._stamp, each.name, each.pose, each.hardware) for each in self._present()]

    def truth(self) -> Truth:
        return Truth(self._stamp, in_space(self._target()))

    def _target(self) -> Array:
        return self._scenario.target.position(max(self._stamp - self._start, 0.0))

    def _present(self) -> list[Platform]:
        if self._stamp - self._start < self._scenario.dropout_at:
            return self._platforms
        return [platform for platform in self._platforms if platform.name != self._settings.names[0]]


def _first_positions(settings: Settings) -> Array:
    """On the frozen layout, or else in a ring round the first cloud's centre."""
    count, size = settings.platforms, settings.dimensions
    if settings.planner.layout:
        return np.reshape(settings.planner.layout, (count, size))
    region = np.reshape(settings.world.region, (2, -1))
    centre = settings.predictor.initial_position or (region.mean(axis=0) if region.size else np.zeros(size))
    spacing = settings.planner.separation / math.sin(math.pi / max(count, 2))
    radius = max(0.25 * settings.for_platform(settings.names[0]).hardware.footprint, 0.6 * spacing)
    angles = math.tau * (np.arange(count) + 0.25) / count
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)][:size])
    if region.size:
        return np.clip(
            np.clip(centre, region[0] + ring.max(axis=0), region[1] + ring.min(axis=0)) + ring, *region
        )
    return centre + ring
