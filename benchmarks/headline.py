"""The README's field trials, on a generated crowd and floor plan, so that a plain clone can run them."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

from .field.generated import write_data
from .field.goals import shortfalls
from .field.trials import measure, trials, tuned_plain
from .timing import print_table, verdict

# Each trial, and the stride that thins its runs.
CHOSEN = {
    "detector: as stated": 1,
    "detector: all at once": 1,
    "crowd: square": 2,
    "everyone: square": 2,
    "walls, no gimbal: rooms": 4,
}


def rows(data: Path, pool: Executor) -> Iterator[tuple[str, ...]]:
    found = trials(data, seed=0)
    for name, stride in CHOSEN.items():
        ours, plain = measure(found[name][::stride], pool), tuned_plain(found[name][::stride], pool)
        short = shortfalls(name, ours, plain)
        shares = (f"{share:.1%}" for share in (ours["held"], plain["held"], ours["looks"]))
        yield f"`{name}`", *shares, ": ".join([verdict(not short), *short])


def main() -> None:
    with ProcessPoolExecutor() as pool, tempfile.TemporaryDirectory() as scratch:
        header = ("trial", "ours within 1 m", "plain tracker", "our share of looks", "goals")
        print_table("Field trials on generated data", header, rows(write_data(Path(scratch)), pool))
