"""How soon each policy has a hidden or unknown target back within budget, over many seeds.

python -m benchmarks.recovery junction maxent d_optimal:3 [--seeds N]

A run ends as soon as the target is back, which makes a hundred seeds affordable. Every rival is given the effort that
the planner spends over whole runs. A number after a policy is its look-ahead in seconds.
"""

import argparse
import math
import sys
from collections.abc import Sequence
from functools import partial

import numpy as np

from maxent_sensing.experiments.comparison import OURS, Entry, policy_of, run_trial
from maxent_sensing.records import Estimate, Truth
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.simulation.scenarios import scenario_of
from maxent_sensing.threads import process_map

from .timing import print_table

WHOLE_RUNS = 4


def seconds_to_recover(scenario: str, entry: Entry, seed: int) -> tuple[float, bool]:
    """And whether it did. A run that never does counts whole."""
    settings = simulated_settings({"simulation.scenario": scenario, "seed": seed})
    since = scenario_of(settings).findable_at
    for record in simulate(settings, policy_of(entry, settings)):
        if isinstance(record, Truth):
            truth = record.position[:2]
        elif isinstance(record, Estimate) and record.stamp >= since:
            is_near = math.dist(record.position, truth) <= settings.budget
            if is_near and record.claimed_error <= 2 * settings.budget:
                return record.stamp - since, True
    return settings.simulation.duration - since, False


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", choices=("junction", "search", "kidnapped"))
    parser.add_argument("policies", nargs="+")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args(words)
    with process_map(arguments.workers) as spread:
        trials = [
            ({"simulation.scenario": arguments.scenario, "seed": seed}, Entry(OURS))
            for seed in range(WHOLE_RUNS)
        ]
        effort = float(np.mean([run["effort"] for run in spread(run_trial, trials)]))

        def row(text: str) -> tuple[object, ...]:
            name, _, horizon = text.partition(":")
            run = partial(seconds_to_recover, arguments.scenario, Entry(name, effort, float(horizon or 0)))
            seconds, back = np.transpose(list(spread(run, range(arguments.seeds))))
            return (
                name,
                horizon,
                f"{seconds.mean():.1f}",
                f"{seconds.std(ddof=1) / len(seconds) ** 0.5:.1f}",
                int(back.sum()),
            )

        print_table(
            f"{arguments.scenario}: {arguments.seeds} seeds at an effort of {effort:.2f}",
            ("policy", "look-ahead (s)", "back within budget (s)", "standard error", "runs back"),
            map(row, arguments.policies),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
