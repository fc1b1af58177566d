"""The expected time to first see the target in the `search` scenario, with little sampling error.

One run's time depends mostly on where its target happens to be. But until the first hit, a policy does the
same wherever the target is. So each policy searches an empty yard, and its looks are scored against a
thousand targets at once.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from maxent_sensing.experiments.comparison import OURS, Entry, horizons_of, policy_of
from maxent_sensing.models import detection_probability
from maxent_sensing.records import Estimate, Measurement
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.simulation.run import interval_count
from maxent_sensing.simulation.scenarios import scenario_of
from maxent_sensing.threads import process_map

from .timing import print_table

TARGETS, SEEDS = 1000, 10


def expected_time(settings: Settings, paths: np.ndarray, entry: Entry, seed: int) -> float:
    """`paths` has shape (intervals, targets, 2). A target never seen counts with the whole run."""
    settings = settings.updated({"seed": seed})
    unseen, seconds = np.ones(paths.shape[1]), 0.0
    for record in simulate(settings, policy_of(entry, settings)):
        if isinstance(record, Measurement):
            unseen *= 1 - detection_probability(record.hardware, record.pose, paths[record.step])
        elif isinstance(record, Estimate):
            seconds += settings.period * unseen.mean()
    return seconds


def main() -> None:
    settings = simulated_settings({"simulation.scenario": "search"})
    targets = [scenario_of(settings.updated({"seed": 1000 + seed})).target for seed in range(TARGETS)]
    times = settings.period * np.arange(interval_count(settings))
    paths = np.array([[target.position(seconds) for target in targets] for seconds in times])
    policies = (OURS, "follow_mean", "mutual_information", "d_optimal")
    entries = [Entry(policy, 2.0, horizon) for policy in policies for horizon in horizons_of(policy)]
    with tempfile.TemporaryDirectory() as folder, process_map() as spread:
        elsewhere = Path(folder) / "elsewhere.csv"
        elsewhere.write_text("t,x,y\n0,9000,0\n100,9000,1\n")
        empty = settings.updated({"simulation.scenario": "open_field", "simulation.track": str(elsewhere)})
        runs = (
            np.array(list(spread(partial(expected_time, empty, paths, entry), range(SEEDS))))
            for entry in entries
        )
        print_table(
            f"Search: expected seconds to the first hit, {SEEDS} seeds of {TARGETS} targets",
            ("policy", "look-ahead (s)", "mean", "standard error"),
            (
                (
                    entry.policy,
                    entry.horizon or "",
                    f"{found.mean():.1f}",
                    f"{found.std(ddof=1) / SEEDS**0.5:.1f}",
                )
                for entry, found in zip(entries, runs, strict=True)
            ),
        )


if __name__ == "__main__":
    main()
