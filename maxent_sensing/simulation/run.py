"""A simulated run: the loop and the simulated world, in turns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from ..errors import InputError
from ..loop import Loop
from ..planning.policy import Policy
from ..records import (
    Cue,
    Estimate,
    IdealLikelihood,
    Measurement,
    Observation,
    PlatformState,
    Record,
    SensorPlan,
    as_carried,
)
from ..settings import Settings
from .world import World

# Over half a day of computing.
_MOST_INTERVALS = 10_000_000


def interval_count(settings: Settings) -> int:
    count = settings.simulation.duration / settings.period + 1e-6
    if count > _MOST_INTERVALS:
        raise InputError(
            f"a run of {settings.simulation.duration:.4g} s has {count:.3g} intervals, and the limit is "
            f"{_MOST_INTERVALS:,}; shorten it with --duration, or raise --period"
        )
    return max(int(count), 1)


def cycle_times(records: Iterable[Record]) -> list[float]:
    """The seconds that the three stages took together, in each interval of a run."""
    stages = [
        record.compute_time
        for record in records
        if isinstance(record, (Estimate, IdealLikelihood, SensorPlan))
    ]
    return [sum(stages[start : start + 3]) for start in range(0, len(stages), 3)]


def simulate(settings: Settings, policy: Policy | None = None) -> Iterator[Record]:
    """Every record of a run, in the order of the topics. Takes the result of `simulated_settings`.

    Bad settings are refused by this call, before the first record. `policy` stands in for the planner.
    """
    count = interval_count(settings)
    loop, world = Loop(settings, policy), World(settings, 0.0)

    def interval(step: int) -> list[Record]:
        stamp = as_carried(step * settings.period)
        world.advance(stamp)
        states: list[PlatformState | Cue] = [*world.states(), *world.cues()]
        looks: list[Measurement | Observation] = [*world.look(), *world.scans()]
        done = loop.step(stamp, [*states, *looks], as_carried((step + 1) * settings.period))
        world.command(done.plan)
        return [*world.truths(), *states, *looks, *loop.results(done)]

    # Some settings can be judged only against a cloud, so the first interval runs now.
    records = chain.from_iterable(map(interval, range(count)))
    return chain([next(records)], records)
