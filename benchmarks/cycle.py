"""The whole cycle (update, predict, both layers) against Stone Soup, its growth with the cloud, and start-up."""

import subprocess
import sys

import numpy as np

from maxent_sensing.recording.analysis.scores import WARM_UP
from maxent_sensing.simulation import simulate, simulated_settings
from maxent_sensing.simulation.run import cycle_times

from .stone_soup import decisions
from .timing import duration, print_table, timed, verdict


def cycles(particles: int, intervals: int) -> np.ndarray:
    """Seconds per cycle of the default loop, after the warm-up."""
    settings = simulated_settings({"particles": particles, "simulation.duration": (WARM_UP + intervals) / 10})
    return np.array(cycle_times(simulate(settings))[WARM_UP:])


def main() -> None:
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
    for (name, decide), target in zip(decisions(2000).items(), (5, 100), strict=True):
        seconds, _ = timed(decide, 9)
        ratio = seconds / median
        rows.append(
            (
                f"Stone Soup, {name}",
                duration(seconds),
                f"{ratio:.1f} x",
                f">= {target} x",
                verdict(ratio >= target),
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
    main()
