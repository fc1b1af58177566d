"""The one-target cycle (update, predict, both layers): its time, its growth with the cloud, and start-up.

python -m benchmarks.cycle --against COMMIT    also beside an earlier version, from git
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from maxent_sensing.recording.analysis.scores import WARM_UP
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.simulation.run import cycle_times

from .timing import ROOT, checked_out, duration, print_table, timed, verdict

# For each line that it is sent, this prints the three stages' times in twenty more intervals.
WORKER = """
import itertools, sys
from maxent_sensing.simulation import simulate, simulated_settings
records = simulate(simulated_settings({"simulation.duration": 1000}))
times = (each.compute_time for each in records if hasattr(each, "compute_time"))
for _ in sys.stdin:
    print(*itertools.islice(times, 60), flush=True)
"""


def against(commit: str) -> tuple[float, float]:
    """The median cycles of that commit and of this tree. They take turns, so that a busy machine slows both alike."""
    with ExitStack() as stack:
        earlier = stack.enter_context(checked_out(commit))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, **pipes))
            for folder in (earlier, ROOT)
        ]
        times: list[list[float]] = [[], []]
        for _ in range(100):
            for worker, own in zip(workers, times, strict=True):
                print(file=worker.stdin, flush=True)
                own += map(float, worker.stdout.readline().split())
    return tuple(np.median(np.reshape(times, (2, -1, 3))[:, WARM_UP:].sum(axis=2), axis=1))


def cycles(particles: int, intervals: int) -> np.ndarray:
    """Seconds per cycle of the default loop, after the warm-up."""
    settings = simulated_settings({"particles": particles, "simulation.duration": (WARM_UP + intervals) / 10})
    return np.array(cycle_times(simulate(settings))[WARM_UP:])


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="COMMIT")
    if commit := parser.parse_args(words).against:
        earlier, now = against(commit)
        row = (
            duration(earlier),
            duration(now),
            f"{now / earlier:.2f} x",
            "<= 1.25 x",
            verdict(now <= 1.25 * earlier),
        )
        print_table("The median cycle", (commit, "now", "ratio", "target", ""), [row])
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
