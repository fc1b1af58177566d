"""The planner against the classical policies, on the same targets, seeds, hardware and effort."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..planning import registry
from ..planning.policy import Policy
from ..planning.registry import OURS
from ..recording.analysis.scores import Scores
from ..settings import Settings
from ..simulation.run import simulate
from ..simulation.scenarios import scenario_of, simulated_settings

RIVALS = ("static", "follow_mean", "on_demand", "mutual_information", "d_optimal")
# Seconds that the greedy policies look ahead. Zero is one interval.
HORIZONS = (0.0, 1.0, 2.0, 3.0)
# While the longest is the best, one that is this many times longer is tried too, up to this many seconds.
_LONGER, _LONGEST = 1.5, 60.0
# Each rival's best setting also runs at these multiples of the planner's effort.
OTHER_EFFORTS = (0.5, 2.0)
_MOST_CORRECTIONS = 4


@dataclass(frozen=True)
class Entry:
    """A policy with one setting. A rival is given `effort` per interval."""

    policy: str
    effort: float = 0.0
    horizon: float = 0.0


@dataclass(frozen=True)
class Result:
    """One entry's figures, over all seeds."""

    policy: str
    horizon: float | None
    effort_factor: float  # The effort that it was given, over the planner's.
    rms_error: float
    coverage95: float
    effort: float
    travel: float
    # Mean seconds until back within budget, where the scenario hides the target. A run that never is counts whole.
    recovery_time: float
    recovery_time_error: float  # The standard error of that mean.
    recovered: float  # The share of runs that were.


Trial = tuple[Mapping[str, Any], Entry]
Mapper = Callable[[Callable[[Trial], dict[str, float]], Sequence[Trial]], Iterable[dict[str, float]]]


def trial_count(seeds: int, rivals: Sequence[str], other_efforts: Sequence[float]) -> int:
    """At least. A longer look-ahead and the corrections of `on_demand` take more."""
    return seeds * (1 + sum(len(horizons_of(rival)) + len(other_efforts) for rival in rivals))


def compare(
    given: Mapping[str, Any],
    seeds: Sequence[int],
    rivals: Sequence[str] = RIVALS,
    other_efforts: Sequence[float] = OTHER_EFFORTS,
    mapper: Mapper = map,
) -> Iterator[Result]:
    """The planner's result, then each rival's: at the planner's mean effort, then at the other efforts.

    A rival's best horizon is the one that recovers soonest, or where nothing is hidden, errs least.
    `mapper` may spread the runs over processes.
    """

    def result_of(entry: Entry, factor: float) -> Result:
        runs = list(mapper(run_trial, [({**given, "seed": seed}, entry) for seed in seeds]))
        column = {name: np.array([run[name] for run in runs]) for name in runs[0]}
        return Result(
            policy=entry.policy,
            horizon=entry.horizon if len(horizons_of(entry.policy)) > 1 else None,
            effort_factor=factor,
            rms_error=math.sqrt(np.mean(column["rms_error"] ** 2)),
            recovery_time_error=float(column["recovery_time"].std() / math.sqrt(max(len(runs) - 1, 1))),
            **{
                name: float(column[name].mean())
                for name in ("coverage95", "effort", "travel", "recovery_time", "recovered")
            },
        )

    ours = result_of(Entry(OURS), 1.0)

    def on_demand(factor: float) -> Result:
        """It rests in some intervals, so its precision is corrected until it spends about what is wanted."""
        wanted, effort = factor * ours.effort, 2 * factor * ours.effort
        tried: list[Result] = []
        while len(tried) < _MOST_CORRECTIONS and not any(
            abs(each.effort - wanted) < wanted / 10 for each in tried
        ):
            tried.append(result_of(Entry("on_demand", effort), factor))
            effort *= wanted / (tried[-1].effort or wanted)
        return min(tried, key=lambda each: abs(each.effort - wanted))

    yield ours
    for rival in rivals:
        if rival == "on_demand":
            yield from map(on_demand, (1.0, *other_efforts))
            continue
        tried = [result_of(Entry(rival, ours.effort, horizon), 1.0) for horizon in horizons_of(rival)]
        while (best := min(tried, key=_badness)) is tried[-1] and best.horizon and best.horizon < _LONGEST:
            tried.append(result_of(Entry(rival, ours.effort, _LONGER * best.horizon), 1.0))
        yield best
        for factor in other_efforts:
            yield result_of(Entry(rival, factor * ours.effort, best.horizon or 0.0), factor)


def _badness(result: Result) -> tuple[float, float]:
    return float(np.nan_to_num(result.recovery_time)), result.rms_error


def run_trial(trial: Trial) -> dict[str, float]:
    given, entry = trial
    settings = simulated_settings(given)
    if entry.policy == "static" and not settings.planner.layout:
        settings = settings.updated({"planner.layout": _best_layout(settings)})
    scores = Scores()
    for record in simulate(settings, policy_of(entry, settings)):
        scores.add(record)
    return scores.figures() | _recovery(scores, settings)


def horizons_of(policy: str) -> Sequence[float]:
    return HORIZONS if policy in ("mutual_information", "d_optimal") else (0.0,)


def policy_of(entry: Entry, settings: Settings) -> Policy | None:
    values = {
        "planner.policy": entry.policy,
        "planner.effort": entry.effort,
        "planner.look_ahead": entry.horizon,
    }
    return None if entry.policy == OURS else registry.policy_of(settings.updated(values))


def _best_layout(settings: Settings) -> Any:
    """Where an installer would put fixed sensors: on clusters of where the target went on ten other days.

    A recorded track has no other days, so there the static sensors are placed with hindsight.
    """
    from scipy.cluster.vq import kmeans

    times = np.linspace(0, settings.simulation.duration, 50)
    days = range(1 if settings.simulation.track else 10)
    targets = [scenario_of(settings.updated({"seed": 10**9 + day})).target for day in days]
    places = np.array([target.position(seconds) for target in targets for seconds in times])
    centres = kmeans(places, min(settings.platforms, len(places)), iter=5, seed=0)[0]
    return np.resize(centres, (settings.platforms, settings.dimensions))


def _recovery(scores: Scores, settings: Settings) -> dict[str, float]:
    """Back within budget: the true error is within it, and the claimed error within twice it."""
    since, errors = scenario_of(settings).findable_at, scores.errors()
    if since is None or since > errors.stamps[-1]:
        return {"recovery_time": math.nan, "recovered": math.nan}
    back = (
        (errors.stamps >= since) & (errors.true <= settings.budget) & (errors.claimed <= 2 * settings.budget)
    )
    stamp = errors.stamps[back.argmax() if back.any() else -1]
    return {"recovery_time": float(stamp - since), "recovered": float(back.any())}
