"""Several faults of a detector at once, each of a size drawn at random, beside the tuned plain tracker.

python -m benchmarks.faults [--data FOLDER] [--seed FIRST] [--count N]
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from .field.generated import write_data
from .field.trials import Run, measure, trials, tuned_plain
from .field.world import Faults
from .timing import print_table


def drawn(seed: int) -> Faults:
    rng = np.random.default_rng((seed, 21))
    return Faults(
        detection=rng.uniform(0.7, 0.95),
        std=rng.uniform(0.1, 0.2),
        blind=rng.uniform(0, 0.1),
        clutter=rng.uniform(0, 0.6),
        ghosts=int(rng.integers(0, 5)),
        delay=0.2 * rng.integers(0, 3),
        drift=rng.uniform(0, 0.12),
    )


def runs_of(data: Path, seeds: range) -> list[Run]:
    """The walkers of the `detector` trials, in turn."""
    walkers = trials(data, 0)["detector: as stated"][::3]
    return [replace(walkers[seed % len(walkers)], seed=seed, faults=drawn(seed)) for seed in seeds]


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds crowds/")
    parser.add_argument("--seed", type=int, default=0, metavar="FIRST")
    parser.add_argument("--count", type=int, default=60, metavar="N")
    arguments = parser.parse_args(words)
    with ProcessPoolExecutor() as pool, tempfile.TemporaryDirectory() as scratch:
        seeds = range(arguments.seed, arguments.seed + arguments.count)
        runs = runs_of(arguments.data or write_data(Path(scratch)), seeds)
        found = {"ours": measure(runs, pool), "plain, tuned": tuned_plain(runs, pool)}
    keys = ("held", "error", "misled", "looks")
    rows = [(name, *(each[key] for key in keys)) for name, each in found.items()]
    print_table(f"{len(runs)} runs with faults drawn at random", ("tracker", *keys), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
