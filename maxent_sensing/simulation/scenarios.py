"""The scenarios: each is a true target, and the settings that the user of such a system would give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..cloud import Array
from ..errors import InputError
from ..maps.floor import floor_of
from ..maps.office import CAMERAS
from ..models import visible
from ..recording.tables.people import read_people
from ..recording.tables.reading import Reading
from ..recording.tables.tracks import Track
from ..settings import Settings
from ..settings.loop import OFFICE
from .targets import Kidnapped, Recorded, Target, Wanderer, driver, walker


@dataclass(frozen=True)
class Scenario:
    target: Target
    duration: float
    settings: Mapping[str, Any] = field(default_factory=dict)
    start_is_known: bool = True
    # Seconds after which the target could be found again, in a scenario that hides it or starts without it.
    findable_at: float | None = None
    # Seconds after which the first platform is gone.
    dropout_at: float = math.inf
    # Everyone else's positions at a time, by a number above zero.
    others: Callable[[float], dict[int, Array]] = lambda _: {}
    starts: Sequence[Sequence[float]] = ()  # Of the platforms, if there are just as many.
    notes: tuple[str, ...] = ()  # What a user should be told of a recorded track.


def _roaming(dimensions: int, rng: np.random.Generator) -> Target:
    return Wanderer(np.array([20.0, 20.0, 4.0])[:dimensions], 1.8, rng)


def _open_field(dimensions: int, rng: np.random.Generator) -> Scenario:
    return Scenario(_roaming(dimensions, rng), 20.0)


def _bearing_only(dimensions: int, rng: np.random.Generator) -> Scenario:
    hardware = {"hardware.model": "bearing", "hardware.field_of_view": 2.0, "planner.separation": 2.0}
    return Scenario(_roaming(dimensions, rng), 30.0, hardware)


def _dropout(dimensions: int, rng: np.random.Generator) -> Scenario:
    return Scenario(_roaming(dimensions, rng), 30.0, {"planner.separation": 2.0}, dropout_at=10.0)


def _junction(dimensions: int, rng: np.random.Generator) -> Scenario:
    if dimensions != 2:
        raise InputError("the junction scenario is planar; leave dimensions at 2")
    start, centre, exits = [-45.0, 0.0], [0.0, 0.0], [[0.0, 90.0], [90.0, 0.0], [0.0, -90.0]]
    hidden = [-15.0, -20.0, 20.0, 20.0]
    target = driver(np.array([start, centre, exits[rng.integers(len(exits))]]), 2.5, rng)
    times = np.arange(0, 50, 0.01)
    emerges = times[~visible(np.array([target.position(seconds) for seconds in times]), hidden)][-1]
    settings = {
        "period": 0.2,
        "hardware.footprint": 10.0,
        "predictor.motion": "roads",
        "world.roads": [start, centre, *([centre, end] for end in exits)],
        "world.hidden": hidden,
        "world.region": [-55.0, -95.0, 95.0, 95.0],
    }
    return Scenario(target, 50.0, settings, findable_at=float(emerges))


def _yard(half_width: float, dimensions: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The extents and the settings of a walled area with a walking target."""
    extents = np.array([half_width, half_width, 4.0])[:dimensions]
    settings = {
        "period": 0.2,
        "hardware.footprint": 10.0,
        "hardware.speed_limit": 4.0,
        "world.region": [*-extents, *extents],
    }
    return extents, settings


def _search(dimensions: int, rng: np.random.Generator) -> Scenario:
    extents, settings = _yard(45.0, dimensions)
    return Scenario(Wanderer(extents, 0.8, rng), 90.0, settings, start_is_known=False, findable_at=0.0)


def _kidnapped(dimensions: int, rng: np.random.Generator) -> Scenario:
    extents, settings = _yard(35.0, dimensions)
    before, seconds = Wanderer(extents, 0.8, rng), 10.0
    while True:
        after = Wanderer(extents, 0.8, rng)
        if math.dist(before.position(seconds), after.position(seconds)) > 25:
            return Scenario(Kidnapped(before, after, seconds), 90.0, settings, findable_at=seconds)


# Two robots with depth cameras, among people.
_ROBOTS = {
    "budget": 0.3,
    "period": 0.2,
    "platforms": 2,
    "planner.separation": 0.6,
    "hardware.noise": "fixed",
    "hardware.std": 0.1,
    "hardware.footprint": 8.0,
    "hardware.field_of_view": 1.2,
    "simulation.detection_probability": 0.85,
}
# The office's target sets off from a junction to one of two rooms, while the robots are in a room with two doors.
_JUNCTION, _FIRST_ROOMS, _MEETING_ROOM = 14.3 + 13.7j, (3 + 9.5j, 26 + 13j), ((19.0, 8.0), (18.0, 7.6))
# The others begin at least this many metres from there. Nothing could tell them from a target not yet seen.
_OTHERS_APART = 10.0
# Walkers in a building go on for the run's duration, but within these seconds.
_WALK = 300.0, 86_400.0


def _crowd(settings: Settings, rng: np.random.Generator) -> Scenario:
    if settings.dimensions != 2:
        raise InputError("the crowd scenario is planar; leave dimensions at 2")
    extents = np.array([9.0, 6.0])
    target, *others = (
        Wanderer(extents, rng.uniform(0.7, 1.1), rng) for _ in range(1 + settings.simulation.people)
    )
    values = _ROBOTS | {
        "hardware.stand_off": 2.0,
        "hardware.speed_limit": 2.5,
        "world.region": [*(-extents - 3), *(extents + 3)],
        "simulation.clutter": 0.3,
    }
    return Scenario(target, 40.0, values, others=partial(_positions, others))


def _positions(others: Sequence[Target], seconds: float) -> dict[int, Array]:
    return {number: each.position(seconds) for number, each in enumerate(others, 1)}


def _walkers(settings: Settings, name: str, count: int, is_staged: bool = False) -> Iterator[Target]:
    """On the map `name`. Staged in the office, the first starts at the junction and the others far from it."""
    floor = floor_of(settings.updated({"world.map": name}))
    assert floor
    seconds, places = min(max(settings.simulation.duration, _WALK[0]), _WALK[1]), floor.roadmap.places
    for number in range(count):
        rng = np.random.default_rng((settings.seed, 3, number))
        if not is_staged:
            yield walker(floor, seconds, rng)
        elif number:
            yield walker(
                floor, seconds, rng, [rng.choice(places[np.abs(places - _JUNCTION) > _OTHERS_APART])]
            )
        else:
            yield walker(floor, seconds, rng, [_JUNCTION, _FIRST_ROOMS[settings.seed % 2]])


def _indoors(settings: Settings) -> Scenario:
    """The `office` scenario, and `open_field` or `search` on a map of the user's."""
    name, chosen = settings.world.map or OFFICE, settings.simulation
    if settings.dimensions != 2:
        raise InputError("a scenario on a map is planar; leave dimensions at 2")
    is_staged = name == OFFICE and chosen.scenario == "office"
    target, *others = _walkers(settings, name, 1 + chosen.people * (chosen.scenario == "office"), is_staged)
    if chosen.scenario != "office":
        values: dict[str, Any] = {"period": 0.2}
        is_search = chosen.scenario == "search"
        return Scenario(
            target, 60.0, values, start_is_known=not is_search, findable_at=0.0 if is_search else None
        )
    values = _ROBOTS | {
        "world.map": name,
        "predictor.initial_speed": 1.0,  # The target is out of sight at first, so its speed cannot be learned.
        "hardware.gimbal": False,
        "hardware.stand_off": 1.5,
        "hardware.speed_limit": 1.8,
        "bridge.turn_rate_limit": 2.5,
        "simulation.people": 3,
        "simulation.clutter": 0.05,
    }
    return Scenario(
        target, 30.0, values, others=partial(_positions, others), starts=_MEETING_ROOM * is_staged
    )


def _building(settings: Settings) -> Scenario:
    """Sixteen fixed cameras in the office share one detector, and each has a motion cue."""
    if settings.dimensions != 2 or settings.world.map not in ("", OFFICE):
        raise InputError(
            "the building scenario has its own floor plan; leave dimensions and world.map as they are"
        )
    target, *others = _walkers(settings, OFFICE, 1 + settings.simulation.people)
    values = _ROBOTS | {
        "follow": "all",
        "platforms": len(CAMERAS),
        "platform_names": list(CAMERAS),
        "world.map": OFFICE,
        "planner.layout": [place for *place, _ in CAMERAS.values()],
        "planner.layout_yaws": [math.radians(yaw) for *_, yaw in CAMERAS.values()],
        "planner.separation": 0.0,
        "planner.capacity": 10.0,
        "hardware.footprint": 20.0,
        "hardware.field_of_view": 1.8,
        "hardware.speed_limit": 0.0,
        "hardware.gimbal": False,
        "simulation.people": 3,
        "simulation.clutter": 0.05,
        "simulation.cue_rate": 0.9,
        "simulation.restless": 2,
    }
    return Scenario(target, 40.0, values, start_is_known=False, others=partial(_positions, others))


def _recorded(settings: Settings) -> Scenario:
    """One person of a track file is the target, and the run lasts for as long as they are there."""
    path, name = settings.simulation.track, settings.simulation.person
    people = read_people(path, settings.simulation.track_topic, Reading.of(settings))
    if name and name not in people.samples:
        raise InputError(f"simulation.person: {path} has no id {name}")
    name = name or people.farthest_walker()
    times, positions = people.samples[name]
    if len(times) < 2:
        raise InputError(f"{path}: id {name} needs positions at two different times at least")
    own, count = list(people.samples).index(name), len(people.samples)

    def others(seconds: float) -> dict[int, Array]:
        return {1 + number: place for number, place in people.at(times[0] + seconds).items() if number != own}

    notes = people.notes + (f"The target is id {name}; --person picks another.",) * (count > 1)
    target = Recorded(Track(times - times[0], positions))
    return Scenario(
        target, float(times[-1] - times[0]), {"dimensions": positions.shape[1]}, others=others, notes=notes
    )


_SCENARIOS: dict[str, Callable[[int, np.random.Generator], Scenario]] = {
    "open_field": _open_field,
    "junction": _junction,
    "search": _search,
    "kidnapped": _kidnapped,
    "bearing_only": _bearing_only,
    "dropout": _dropout,
}


def scenario_of(settings: Settings) -> Scenario:
    chosen = settings.simulation
    if not chosen.track:
        if chosen.scenario == "building":
            return _building(settings)
        if chosen.scenario == "office" or (
            settings.world.map and chosen.scenario in ("open_field", "search")
        ):
            return _indoors(settings)
        rng = np.random.default_rng((settings.seed, 3))
        return (
            _crowd(settings, rng)
            if chosen.scenario == "crowd"
            else _SCENARIOS[chosen.scenario](settings.dimensions, rng)
        )
    if chosen.scenario != Settings().simulation.scenario:
        raise InputError(f"give either a track or the scenario {chosen.scenario}, not both")
    return _recorded(settings)


def simulated_settings(given: Mapping[str, Any]) -> Settings:
    """The settings of a simulated system: the scenario's or the track's own, under those `given` by dotted key.

    The hardware is sized to the target, and the first cloud lies around its start. The filter and the
    planner learn nothing else of it. A given value that is empty or automatic does not count.
    """
    choice = {
        key: value
        for key, value in given.items()
        if key in ("seed", "dimensions", "frame", "world.map", "world.clearance")
        or key.startswith(("simulation.", "table."))
    }
    first = Settings().updated(choice)
    scenario = scenario_of(first)
    start = scenario.target.position(0.0)
    values = {"simulation.duration": scenario.duration, **scenario.settings}
    if scenario.start_is_known:
        values["predictor.initial_position"] = start
    for key, value in given.items():
        if key not in values or (key != "dimensions" and not _is_automatic(key, value)):
            values[key] = value
    if given.get("platform_names") and "platforms" not in given:
        values.pop("platforms", None)
    settings = Settings().updated(values)
    if settings.hardware.speed_limit < 0:
        # A target that never moves still has to be reached.
        settings = settings.updated(
            {"hardware.speed_limit": max(2 * scenario.target.top_speed, settings.budget)}
        )
    if settings.simulation.track and settings.simulation.duration > scenario.duration:
        settings = settings.updated({"simulation.duration": scenario.duration})
    return settings


def _is_automatic(key: str, value: Any) -> bool:
    if key in ("simulation.duration", "world.map", "hardware.footprint", "hardware.speed_limit"):
        return bool(value == Settings().flat()[key])
    return isinstance(value, (list, tuple)) and not value
