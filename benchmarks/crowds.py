"""Tracking everyone: beside Stone Soup's JPDA tracker, with ever more people, and for a long time.

python -m benchmarks.crowds [--data FOLDER]    speed and GOSPA, on generated or on recorded detections
python -m benchmarks.crowds --memory MINUTES   the memory, while people come and go
"""

import argparse
import math
import resource
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from maxent_sensing import Loop, Scan
from maxent_sensing.threads import process_map

from .field import trials
from .field.generated import write_data
from .field.plain import TUNINGS, Plain
from .jpda import Jpda
from .timing import duration, print_table, verdict

PERIOD = 0.1
# Square metres for each person, and the seconds for which each stays.
ROOM, STAY = 12.0, 20.0


def make(name: str, tuning: dict[str, Any], settings: dict[str, Any], std: float, places: Any) -> Any:
    if name == "ours":
        return trials.Product(settings)
    return Jpda(settings, std, **tuning) if name == "JPDA" else Plain(settings, std, places, None, **tuning)


def gospa_of(run: trials.Run, name: str, tuning: dict[str, Any]) -> float:
    return trials.figures([trials.scored(run, partial(make, name, tuning))])["gospa"]


def frame_times(run: trials.Run, tunings: dict[str, Any]) -> dict[str, float]:
    """Each tracker's mean seconds a frame. They take turns, so that a busy machine slows all alike."""
    seconds, frames = dict.fromkeys(tunings, 0.0), 0

    def clocked(name: str, *arguments: Any) -> Any:
        tracker = make(name, tunings[name], *arguments)
        step = tracker.step

        def timed_step(*inputs: Any) -> Any:
            began = time.perf_counter()
            answer = step(*inputs)
            seconds[name] += time.perf_counter() - began
            return answer

        tracker.step = timed_step
        return tracker

    passes, turn = [trials.recorded(run, partial(clocked, name)) for name in tunings], 25
    while taken := max(len(list(islice(each, turn))) for each in passes):
        frames += taken
    return {name: total / frames for name, total in seconds.items()}


def against_jpda(data: Path) -> Iterator[tuple[Any, ...]]:
    """Both rivals are told the detector's true noise, and get the best of twelve tunings for each log."""
    for title, (run, *_) in trials.trials(data, 0).items():
        if not title.startswith("recorded: "):
            continue
        tunings, gospas = {"ours": {}}, {"ours": gospa_of(run, "ours", {})}
        with process_map() as spread:
            for name in ("JPDA", "plain"):
                found = list(spread(partial(gospa_of, run, name), TUNINGS))
                tunings[name], gospas[name] = TUNINGS[np.argmin(found)], min(found)
        seconds = frame_times(run, tunings)
        ratio = seconds["JPDA"] / seconds["ours"]
        cells = (f"{duration(seconds[name])}, {gospas[name]:.2f}" for name in tunings)
        yield run.path.stem, *cells, f"{ratio:.1f} x", "3 x", verdict(ratio >= 3)


def passers_by(count: int) -> Iterator[tuple[float, int]]:
    """Each cycle's seconds and tracks, while `count` people come and go under one overhead sensor."""
    rng, half = np.random.default_rng(0), math.sqrt(ROOM * count) / 2
    settings = trials.DATASHEET | {"follow": "all", "period": PERIOD, "budget": 0.1, "platform_names": ["a"]}
    settings |= {
        "hardware.footprint": 3 * half,
        "hardware.field_of_view": math.tau,
        "hardware.speed_limit": 0,
    }
    loop = Loop(settings | {"world.region": [-half, -half, half, half]})
    places, velocities = rng.uniform(-half, half, (count, 2)), rng.normal(0, 0.7, (count, 2))
    for step in range(sys.maxsize):
        places += PERIOD * velocities
        gone = (np.abs(places) > half).any(axis=1) | (rng.random(count) < PERIOD / STAY)
        places[gone] = rng.uniform(-half, half, (gone.sum(), 2))
        seen = places[rng.random(count) < 0.9]
        clutter = rng.uniform(-half, half, (rng.poisson(count / 50), 2))
        points = np.vstack([seen + rng.normal(0, 0.1, seen.shape), clutter])
        began = time.perf_counter()
        tracks = loop.step(step * PERIOD, [Scan("a", step * PERIOD, (0, 0, 0), points)]).tracks
        yield time.perf_counter() - began, len(tracks)


def growth() -> Iterator[tuple[Any, ...]]:
    last = None
    for count in (5, 50, 500):
        cycles = list(islice(passers_by(count), 40, 100))
        seconds, tracks = np.median(cycles, axis=0)
        judged = (f"{seconds / last:.1f} x", "12 x", verdict(seconds <= 12 * last)) if last else ("", "", "")
        yield count, int(tracks), duration(seconds), *judged
        last = seconds


def memory(minutes: float) -> Iterator[tuple[Any, ...]]:
    cycles, sizes = passers_by(20), []
    for _ in range(6):
        for _ in range(round(10 * minutes / PERIOD)):
            next(cycles)
        sizes.append(
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        )
    yield f"{sizes[0]:.1f} MB", f"{sizes[-1]:.1f} MB", "2%", verdict(sizes[-1] < 1.02 * sizes[0])


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds detections/")
    parser.add_argument("--memory", type=float, metavar="MINUTES", help="measure memory instead")
    arguments = parser.parse_args(words)
    if arguments.memory:
        title = f"Peak memory over {arguments.memory:g} simulated minutes, with 20 people at a time"
        print_table(title, ("after a sixth", "at the end", "target", ""), memory(arguments.memory))
        return
    with tempfile.TemporaryDirectory() as scratch:
        header = ("log", "our cycle", "JPDA", "plain tracker", "faster than JPDA", "target", "")
        print_table(
            "Time a frame, and GOSPA", header, against_jpda(arguments.data or write_data(Path(scratch)))
        )
    header = ("people", "tracks", "median cycle", "over a tenth as many", "target", "")
    print_table("Growth with the crowd", header, growth())


if __name__ == "__main__":
    main(sys.argv[1:])
