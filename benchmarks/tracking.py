"""Does the budget hold against the truth, and at what effort, on recorded and generated tracks.

python -m benchmarks.tracking [--tracks FOLDER] [--seeds N]
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from maxent_sensing.experiments.comparison import OURS, Entry, compare, run_trial
from maxent_sensing.threads import process_map

from . import targets
from .riccati import riccati_effort
from .timing import print_table, verdict

# Name: budget and period.
RECORDED = {
    "plaza2.csv": (0.5, 0.2),
    "euroc_v102.csv": (0.15, 0.1),
    "eth_171.csv": (0.25, 0.2),
    "tum_fr1_xyz.txt": (0.05, 0.1),
}
GENERATED = {
    "standing person": (targets.standing_person, 0.25, 0.2),
    "walker who stops and starts": (targets.stop_and_go, 0.25, 0.2),
    "car in town": (targets.car, 1.0, 0.2),
    "14 m/s drone, 1 g turns": (targets.drone, 1.0, 1.0),
}
# Noise density, period and platforms.
LINEAR = ((0.5, 0.1, 3), (0.5, 0.1, 1), (1.0, 0.5, 3))

Runner = Callable[[Any, dict[str, Any]], dict[str, np.ndarray]]


def run_seeds(
    spread: Any, seeds: int, folder: Path, track: Any, given: dict[str, Any]
) -> dict[str, np.ndarray]:
    """Each figure, by seed. `track` is a file, or makes a track from a generator."""
    trials = []
    for seed in range(seeds):
        path = track
        if callable(track):
            made, path = track(np.random.default_rng(seed)), folder / f"{seed}.csv"
            np.savetxt(path, np.column_stack([made.times, made.positions]), delimiter=",")
        trials.append(({"simulation.track": str(path), "seed": seed, **given}, Entry(OURS)))
    runs = list(spread(run_trial, trials))
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def pooled(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def budget_rows(run: Runner, folder: Path | None) -> Iterator[tuple[Any, ...]]:
    cases = {
        name: (folder / name, *rest)
        for name, rest in RECORDED.items()
        if folder and (folder / name).is_file()
    }
    for name, (track, budget, period) in (cases | GENERATED).items():
        figures = run(track, {"budget": budget, "period": period})
        errors, coverage = figures["rms_error"] / budget, figures["coverage95"].mean()
        cells = (f"{value:.3f}" for value in (pooled(errors), errors.max(), coverage))
        yield (
            name,
            budget,
            period,
            *cells,
            figures["effort"].mean(),
            verdict(pooled(errors) <= 1.05 and coverage >= 0.9),
        )


def effort_rows(run: Runner) -> Iterator[tuple[Any, ...]]:
    for density, period, platforms in LINEAR:
        track = partial(targets.linear_gaussian, density=density, period=period, steps=1000)
        figures = run(track, {"period": period, "platforms": platforms})
        error, effort = pooled(figures["rms_error"]), figures["effort"].mean()
        ratio = effort / riccati_effort(density, period, error)
        yield density, period, platforms, f"{error:.3f}", effort, f"{ratio:.3f}", verdict(ratio <= 1.15)


def recovery_rows(spread: Any, seeds: int) -> Iterator[tuple[Any, ...]]:
    (ours,) = compare({"simulation.scenario": "kidnapped"}, range(seeds), rivals=(), mapper=spread)
    is_finite = bool(np.isfinite(ours.rms_error))
    yield (
        seeds,
        f"{ours.recovered:.0%}",
        f"{ours.recovery_time:.1f}",
        verdict(ours.recovered >= 0.95 and is_finite),
    )


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=Path, metavar="FOLDER", help="holds the recorded tracks")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args(words)
    if not (arguments.tracks and arguments.tracks.is_dir()):
        print("Skipped the recorded tracks: name their folder with --tracks.\n")
    with process_map() as spread, tempfile.TemporaryDirectory() as folder:
        run = partial(run_seeds, spread, arguments.seeds, Path(folder))
        print_table(
            "True error over the budget (target: at most 1.05, with coverage of at least 0.90)",
            ("track", "budget (m)", "period (s)", "all seeds", "worst seed", "coverage", "effort", ""),
            budget_rows(run, arguments.tracks),
        )
        print_table(
            "Effort on a linear Gaussian target (target: at most 1.15 x Riccati)",
            ("noise (m²/s³)", "period (s)", "platforms", "true error (m)", "effort", "over Riccati", ""),
            effort_rows(run),
        )
        print_table(
            "A kidnapped target (target: found again in at least 95% of runs)",
            ("runs", "back within budget", "mean time (s)", ""),
            recovery_rows(spread, 3 * arguments.seeds),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
