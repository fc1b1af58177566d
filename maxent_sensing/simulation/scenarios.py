"""The scenarios: each is a true target, and the settings that the user of such a system would give."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..models import visible
from ..recording.tables.tracks import read_track
from ..settings import Settings
from .targets import Kidnapped, Recorded, Target, Wanderer, driver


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
        "predictor.initial_speed": 1.0,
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
        return _SCENARIOS[chosen.scenario](settings.dimensions, np.random.default_rng((settings.seed, 3)))
    if chosen.scenario != Settings().simulation.scenario:
        raise InputError(f"give either a track or the scenario {chosen.scenario}, not both")
    track = read_track(chosen.track, chosen.track_topic)
    return Scenario(Recorded(track), float(track.times[-1]), {"dimensions": track.positions.shape[1]})


def simulated_settings(given: Mapping[str, Any]) -> Settings:
    """The settings of a simulated system: the scenario's or the track's own, under those `given` by dotted key.

    The hardware is sized to the target, and the first cloud lies around its start. The filter and the
    planner learn nothing else of it. A given value that is empty or automatic does not count.
    """
    choice = {
        key: value for key, value in given.items() if key in ("seed", "dimensions") or "simulation." in key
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
    if key in ("simulation.duration", "hardware.footprint", "hardware.speed_limit"):
        return bool(value == Settings().flat()[key])
    return isinstance(value, (list, tuple)) and not value
