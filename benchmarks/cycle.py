"""The cycle (update, predict, both layers): its time, its growth with the cloud, and start-up.

python -m benchmarks.cycle --against COMMIT    also beside an earlier version, from git
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from maxent_sensing.recording.analysis.scores import WARM_UP
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.simulation.run import cycle_times

from .timing import ROOT, checked_out, duration, print_table, timed, verdict

SCENARIOS = ("open_field", "office", "building")
# For each line that it is sent, this prints the three stages' times in a run of its scenario with that seed.
WORKER = """
import sys
from maxent_sensing.simulation import simulate, simulated_settings
for seed in sys.stdin:
    records = simulate(simulated_settings({"simulation.scenario": sys.argv[1], "seed": int(seed)}))
    print(*(each.compute_time for each in records if hasattr(each, "compute_time")), flush=True)
"""


def against(folders: Sequence[Path | str], scenario: str, seeds: int = 6) -> list[np.ndarray]:
    """Each tree's mean seconds in the three stages. They take turns, so that a busy machine slows all alike."""
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", WORKER, scenario]
        workers = [stack.enter_context(subprocess.Popen(command, cwd=folder, **pipes)) for folder in folders]
        times: list[list[np.ndarray]] = [[] for _ in folders]
        for seed in range(seeds):
            for worker, own in zip(workers, times, strict=True):
                print(seed, file=worker.stdin, flush=True)
                own.append(np.array(worker.stdout.readline().split(), float).reshape(-1, 3)[WARM_UP:])
    return [np.vstack(each).mean(axis=0) for each in times]


def cycles(particles: int, intervals: int) -> np.ndarray:
    """Seconds per cycle of the default loop, after the warm-up."""
    settings = simulated_settings({"particles": particles, "simulation.duration": (WARM_UP + intervals) / 10})
    return np.array(cycle_times(simulate(settings))[WARM_UP:])


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="COMMIT")
    if commit := parser.parse_args(words).against:
        with checked_out(commit) as earlier:
            times = {name: against((earlier, ROOT), name) for name in SCENARIOS}
        rows = [
            (
                f"`{name}`",
                *map(duration, (old.sum(), new.sum(), *new)),
                f"{old.sum() / new.sum():.1f} x",
                ">= 5 x",
                verdict(old.sum() >= 5 * new.sum()),
            )
            for name, (old, new) in times.items()
        ]
        header = "scenario", commit, "now", "tracker", "Layer 1", "planner", "faster by", "target", ""
        print_table("The mean cycle", header, rows)
    ours = cycles(2000, 2000)
    median, tail = np.percentile(ours, [50, 99])
    rows = [("ours, median", duration(median), "", "", "")]
    rows.append(
        (
            "ours, 99th percentile",
            duration(tail),
            f"{tail / median:.1f} x",
            "<= 4 x",
            verdict(tail <= 4 * median),
        )
    )
    print_table(
        "One cycle, 2,000 particles, three platforms", ("", "time", "over our median", "target", ""), rows
    )

    rows = []
    last = np.median(cycles(200, 500))
    for particles, intervals in ((2000, 500), (20_000, 200), (200_000, 60)):
        seconds = np.median(cycles(particles, intervals))
        rows.append(
            (
                f"{particles:,}",
                duration(seconds),
                f"{seconds / last:.1f} x",
                "<= 12 x",
                verdict(seconds <= 12 * last),
            )
        )
        last = seconds
    print_table("Growth of the cycle", ("particles", "median", "over a tenth as many", "target", ""), rows)

    command = [sys.executable, "-m", "maxent_sensing", "--help"]
    seconds, _ = timed(lambda: subprocess.run(command, capture_output=True, check=True))
    print_table(
        "Start-up",
        ("", "time", "target", ""),
        [("`--help`", duration(seconds), "<= 0.3 s", verdict(seconds <= 0.3))],
    )


if __name__ == "__main__":
    main(sys.argv[1:])
