"""Layer 2 against the textbook's Algorithm 1, and its cost in the online loop."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from maxent_sensing import Budget, Cloud, Wasserstein, fit_sensors, synthesize
from maxent_sensing.experiments.paper import scenario
from maxent_sensing.fitting import SensorMixture

from . import textbook
from .timing import duration, print_table, timed, verdict

BUDGET = Budget(Wasserstein(p=2), 0.5)
SEEDS = range(3)
DRIFT = 0.1  # Metres that the target moves between two intervals: a fifth of the budget.


def against_textbook() -> Iterator[list[Any]]:
    """Both fit the same weights. The warm start is our fit of the interval before, on other particles."""
    for name in "ABC":
        for seed in SEEDS:
            earlier_points, target = textbook.scenario(name, seed + len(SEEDS))
            earlier, prior = Cloud(earlier_points), Cloud(textbook.scenario(name, seed)[0])
            start = fit_sensors(earlier, synthesize(earlier, Cloud(target - DRIFT), BUDGET).weights, 4)
            weights = synthesize(prior, Cloud(target), BUDGET).weights
            theirs, error = timed(partial(textbook.layer2, prior.points, prior.weights, weights, 4), 3, False)
            for kind, factor, first in (("cold", 5, None), ("warm", 20, start)):
                ours, our_error = timed(partial(_fit_error, prior, weights, first), 7)
                met = theirs / ours >= factor and our_error <= 1.05 * error + 0.001
                times = duration(theirs), duration(ours), f"{theirs / ours:.0f} x"
                yield [
                    f"{name}, seed {seed}, {kind}",
                    *times,
                    f"{error:.4f}",
                    f"{our_error:.4f}",
                    f"{factor} x",
                    verdict(met),
                ]


def _fit_error(prior: Cloud, weights: np.ndarray, start: SensorMixture | None) -> float:
    return fit_sensors(prior, weights, 4, start=start).fit_error


def scenario_b(seeds: int = 100) -> Iterator[list[Any]]:
    distances: dict[str, list[float]] = {}
    for seed in range(seeds):
        prior, target = scenario("B", np.random.default_rng(seed))
        fit = partial(fit_sensors, prior, synthesize(prior, target, BUDGET).weights, 2)
        for label, sensors in (
            ("the paper's fit (`refine=False`)", fit(refine=False)),
            ("without a target", fit()),
            ("with the target", fit(target=target, budgets=BUDGET)),
        ):
            distance = BUDGET.metric.distance(prior.reweighted(sensors.weights), target)
            distances.setdefault(label, []).append(distance)
    for label, values in distances.items():
        within = sum(value <= BUDGET.limit for value in values)
        judged = ["all", verdict(within == seeds)] if label == "with the target" else ["", ""]
        yield [label, np.median(values), max(values), f"{within} of {seeds}", *judged]


def online() -> Iterator[list[Any]]:
    """A warm fit with a relocation cost, from a start that is a few percent off."""
    rng = np.random.default_rng(0)
    for count in (1, 3, 16):
        angles = np.arange(count) * 2 * np.pi / count
        positions = 0.5 * (count - 1) * np.column_stack([np.cos(angles), np.sin(angles)])
        start = SensorMixture(positions + 0.02, 0.52)
        times = []
        for particles in (2000, 20_000, 200_000):
            prior = Cloud(rng.normal(positions[rng.integers(count, size=particles)], 0.6))
            weights = SensorMixture(positions, 0.5).posterior_weights(prior)
            call = partial(fit_sensors, prior, weights, start=start, relocation_cost=0.01, refine=False)
            times.append(duration(timed(call, 21)[0]))
        yield [count, *times]


def main() -> None:
    header = "problem", "textbook", "ours", "speed-up", "its error", "our error", "target", "verdict"
    title = "Layer 2, four sensors (the error may be at most 5% plus 0.001 higher)"
    print_table(title, header, against_textbook())
    header = "fit", "median W2", "worst W2", "seeds within 0.5", "target", "verdict"
    print_table("Scenario B with two sensors", header, scenario_b())
    print_table("One warm fit", ("kernels", "2,000 particles", "20,000", "200,000"), online())


if __name__ == "__main__":
    main()
