"""The whole loop in one process, on the same stages that the nodes run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Protocol

from ..estimation import Predictor
from ..planning.planner import Planner
from ..planning.roster import Roster
from ..records import (
    Estimate,
    IdealLikelihood,
    PlatformState,
    Prior,
    Record,
    SensorPlan,
    join_stamp,
    split_stamp,
)
from ..settings import Settings
from ..synthesis.synthesizer import Synthesizer
from .world import World


class Policy(Protocol):
    def step(
        self, prior: Prior, ideal: IdealLikelihood, platforms: Sequence[PlatformState]
    ) -> SensorPlan: ...


def interval_count(settings: Settings) -> int:
    return max(int(settings.simulation.duration / settings.period + 1e-6), 1)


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
    predictor, synthesizer, roster = Predictor(settings), Synthesizer(settings), Roster(settings)
    planner, world = policy or Planner(settings), World(settings, 0.0)

    def stamp_at(step: int) -> float:
        """As a message would carry it, so that a recording replays exactly."""
        return join_stamp(*split_stamp(step * settings.period))

    def interval(step: int) -> list[Record]:
        stamp = stamp_at(step)
        world.advance(stamp)
        states, looks = world.states(), world.look()
        for state in states:
            roster.observe(state)
        for look in looks:
            predictor.receive(look)
        estimate, prior = predictor.step(stamp, stamp_at(step + 1))
        platforms = roster.active(stamp)
        ideal = synthesizer.step(prior, len(platforms))
        plan = planner.step(prior, ideal, platforms)
        world.command(plan)
        return [world.truth(), *states, *looks, estimate, prior, ideal, plan]

    # Some settings can be judged only against a cloud, so the first interval runs now.
    records = chain.from_iterable(map(interval, range(interval_count(settings))))
    return chain([next(records)], records)
