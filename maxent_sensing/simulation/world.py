"""The simulated world: the true target, and the platforms that watch it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..maps.floor import Floor, floor_of
from ..models import SensorModels
from ..records import (
    Bystanders,
    Cue,
    Measurement,
    Observation,
    PlatformState,
    Pose,
    SensorPlan,
    TrueTracks,
    Truth,
    in_space,
)
from ..scans import nearest_measurement
from ..settings import Settings
from .platform import Platform
from .scenarios import scenario_of

# Fixed false objects lie about this many budgets from the target's way.
_OBJECTS_APART = 5.0
# Somebody sets off a motion cue from this speed, in m/s.
_WALKING = 0.1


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
        self._underway: deque[Observation] = deque()
        self._scans: list[Observation] = []
        rng, count = np.random.default_rng((settings.seed, 5)), settings.simulation.fixed_objects
        times = rng.uniform(0.2, 1, count) * (settings.simulation.duration or self._scenario.duration)
        places = np.reshape(
            [self._scenario.target.position(seconds) for seconds in times], (-1, settings.dimensions)
        )
        self._objects = places + rng.normal(0, _OBJECTS_APART * settings.budget, places.shape)
        sensors = SensorModels(settings)
        self._platforms: list[Platform] = []
        floor = floor_of(settings)
        for index, (name, position) in enumerate(
            zip(settings.names, _first_positions(settings, floor, self._scenario.starts), strict=True)
        ):
            if not names or name in names:
                hardware = settings.for_platform(name).hardware
                rng = np.random.default_rng((settings.seed, 4, index))
                yaw = _first_yaw(settings, index, position)
                self._platforms.append(
                    Platform(name, position, hardware, sensors.of(hardware), rng, yaw, floor)
                )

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
            platform.move(max(stamp - self._stamp, 0.0), self._settings)
        self._stamp = stamp

    def look(self) -> list[Measurement]:
        """Takes the looks that the last plan asked for, now and once, and gives those whose results have arrived.

        Each has only its detection nearest to the placement. `scans` has the rest.
        """
        step, self._step, simulation = self._step, None, self._settings.simulation
        if step is not None and not 0 <= simulation.silent_after <= self._stamp - self._start:
            people = np.array(list(self._everyone().values()))
            looks = (
                each.look(self._stamp, step, people, self._objects, self._settings)
                for each in self._present()
            )
            self._underway.extend(look for look in looks if look)
        arrived = []
        while self._underway and self._underway[0].stamp + simulation.latency <= self._stamp + 1e-6:
            arrived.append(self._underway.popleft())
        # Among others, a lone detection too must be known as a whole frame.
        is_alone = len(self._everyone()) == 1 and not (simulation.clutter or simulation.fixed_objects)
        self._scans = [look for look in arrived if not (is_alone and look.is_plain)]
        return list(map(self._nearest, arrived))

    def scans(self) -> list[Observation]:
        """The last `look`'s whole frames, where its measurements do not say it all."""
        return self._scans

    def _nearest(self, look: Observation) -> Measurement:
        (platform,) = (each for each in self._platforms if each.name == look.platform)
        placement = platform.command.placement if platform.command else look.pose.position
        return nearest_measurement(look, platform.model, placement[: self._settings.dimensions])

    def states(self) -> list[PlatformState]:
        return [PlatformState(self._stamp, each.name, each.pose, each.hardware) for each in self._present()]

    def cues(self) -> list[Cue]:
        """The fixed cameras' motion cues, for the period up to now."""
        settings = self._settings
        if not settings.simulation.cue_rate:
            return []
        people, before = (np.array(list(self._everyone(ago).values())) for ago in (0.0, settings.period))
        walks = np.ones(len(people), dtype=bool)
        if people.shape == before.shape:
            walks = np.linalg.norm(people - before, axis=1) > _WALKING * settings.period
        restless = settings.names[: settings.simulation.restless]
        return [
            Cue(self._stamp, each.name, each.name in restless or each.notices(people, walks, settings))
            for each in self._present()
            if not (each.hardware.speed_limit or each.hardware.gimbal)
        ]

    def truth(self) -> Truth:
        seconds = max(self._stamp - self._start, 0.0)
        return Truth(self._stamp, in_space(self._scenario.target.position(seconds)))

    def truths(self) -> list[Truth | TrueTracks]:
        """The target's; and everyone's with `follow: all`, or else that of any bystanders."""
        people = self._everyone()
        if self._settings.follow == "all":
            return [self.truth(), TrueTracks.of(self._stamp, people)]
        del people[0]
        return [self.truth(), *([Bystanders.of(self._stamp, people)] if people else [])]

    def _everyone(self, ago: float = 0.0) -> dict[int, Array]:
        seconds = max(self._stamp - ago - self._start, 0.0)
        return {0: self._scenario.target.position(seconds)} | self._scenario.others(seconds)

    def _present(self) -> list[Platform]:
        if self._stamp - self._start < self._scenario.dropout_at:
            return self._platforms
        return [platform for platform in self._platforms if platform.name != self._settings.names[0]]


def _first_yaw(settings: Settings, index: int, position: Array) -> float:
    """As the layout has it. A mobile sensor without a gimbal faces the target's start."""
    hardware = settings.for_platform(settings.names[index]).hardware
    start = settings.predictor.initial_position
    if settings.planner.layout_yaws:
        return settings.planner.layout_yaws[index]
    return (
        Pose.facing(position, np.array(start)).yaw
        if start and hardware.speed_limit and not hardware.gimbal
        else 0.0
    )


def _on_floor(settings: Settings, floor: Floor) -> Array:
    """Apart from each other, in sight of the target's start and just beyond the stand-off."""
    start = settings.predictor.initial_position or (*floor.bounds.mean(axis=0), 0.0)[: settings.dimensions]
    hardware, roadmap = settings.for_platform(settings.names[0]).hardware, floor.roadmap
    places = roadmap.places[roadmap.parts == roadmap.parts[roadmap.entry(complex(*start[:2]))]]
    misfits = np.abs(
        np.abs(places - complex(*start[:2])) - max(1.3 * hardware.stand_off, hardware.footprint / 4)
    )
    misfits += hardware.footprint * (1 - floor.sight(Pose.at(start), hardware.footprint).clear(places))
    positions = np.tile(start, (settings.platforms, 1))
    for position in positions:
        place = places[misfits.argmin()]
        position[:2] = place.real, place.imag
        misfits += 1e3 * (
            np.abs(places - place) < max(2 * settings.planner.separation, hardware.footprint / 8)
        )
    return positions


def _first_positions(settings: Settings, floor: Floor | None, starts: Sequence[Sequence[float]]) -> Array:
    """On the frozen layout, where the scenario has them, or else in a ring round the first cloud's centre."""
    count, size = settings.platforms, settings.dimensions
    if settings.planner.layout:
        return np.reshape(settings.planner.layout, (count, size))
    if len(starts) == count:
        return np.array(starts)
    if floor:
        return _on_floor(settings, floor)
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
