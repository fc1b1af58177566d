"""A detector that runs freely: is the claimed error honest when close frames share their errors and misses?

python -m benchmarks.frames [--data FOLDER] [--seeds N]
"""

import argparse
import csv
import math
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from maxent_sensing import Loop, Scan

from .field import trials
from .timing import print_table

PERIOD, DELAY, WARM_UP = 0.2, 0.15, 4.0
SETTINGS = {
    "budget": 0.3,
    "period": PERIOD,
    "platform_names": ["camera"],
    "hardware.noise": "fixed",
    "hardware.footprint": 12.0,
    "hardware.speed_limit": 0.0,
}


@dataclass(frozen=True)
class Stream:
    """A camera that watches a walker and a bystander."""

    rate: float = 30.0  # Frames a second.
    std: float = 0.1  # Metres on each axis, which is also what the datasheet says.
    error_time: float = 0.0  # Seconds after which the errors' correlation is 1/e.
    white: float = 0.0  # The share of the variance that is new in every frame all the same.
    detection: float = 0.95
    miss_time: float = 0.0  # Seconds after which the misses' correlation is 1/e.
    speed: float = 0.5


STREAMS = {
    "independent, 0.07 m at 20 Hz": Stream(rate=20.0, std=0.07),
    "independent": Stream(),
    "errors last 0.1 s": Stream(error_time=0.1),
    "errors last 0.3 s": Stream(error_time=0.3),
    "errors last 1 s": Stream(error_time=1.0),
    "half of the variance lasts 1 s": Stream(error_time=1.0, white=0.5),
    "errors and misses last 0.3 s": Stream(error_time=0.3, detection=0.8, miss_time=0.3),
}


def people_at(stream: Stream, stamp: float) -> np.ndarray:
    """The walker on a circle whose radius swells and shrinks, and the bystander pacing farther off."""
    angle = stream.speed * stamp / 2
    radius = 2 + 0.3 * math.sin(2.3 * angle)
    return np.array([(5 + radius * math.cos(angle), radius * math.sin(angle)), (3 + math.sin(stamp / 3), 5)])


def frames_of(stream: Stream, seconds: float, rng: np.random.Generator) -> Iterator[Scan]:
    """The errors are first-order Gauss-Markov processes, and the misses two-state Markov chains."""
    kept, stays = (
        math.exp(-1 / (stream.rate * each)) if each else 0.0 for each in (stream.error_time, stream.miss_time)
    )
    slow, is_seen = rng.standard_normal((2, 2)), np.ones(2, bool)
    for stamp in np.arange(0.01, seconds, 1 / stream.rate):
        slow = kept * slow + math.sqrt(1 - kept**2) * rng.standard_normal((2, 2))
        errors = math.sqrt(1 - stream.white) * slow + math.sqrt(stream.white) * rng.standard_normal((2, 2))
        is_seen = np.where(rng.random(2) < stays, is_seen, rng.random(2) < stream.detection)
        yield Scan("camera", stamp, (0, 0, 0), (people_at(stream, stamp) + stream.std * errors)[is_seen])


def steps_of(loop: Loop, frames: Iterable[Scan], delay: float) -> Iterator[tuple[float, Any]]:
    """Each period's time and tracks, with every frame handed over `delay` seconds after its stamp."""
    count = 0
    for frame in frames:
        while frame.stamp + delay > (now := count * loop.settings.period) + 1e-6:
            loop.estimate(now)
            yield now, loop.tracks.tracks
            count += 1
        loop.receive(frame)


def scored(track: Any, place: np.ndarray) -> tuple[float, float, bool]:
    error = track.position - place
    return (
        error @ error,
        track.claimed_error**2,
        error @ np.linalg.solve(track.position_covariance, error) < 5.99,
    )


def figures(rows: Sequence[tuple[float, float, bool]]) -> tuple[float, float, float]:
    """The true and the claimed RMS error, and the share of the time with the truth in the 95% ellipse."""
    error, claimed, coverage = np.mean(rows, axis=0)
    return math.sqrt(error), math.sqrt(claimed), coverage


def followed(
    stream: Stream, seed: int, seconds: float = 40.0, **settings: Any
) -> list[tuple[float, float, bool]]:
    given = {
        "seed": seed,
        "hardware.std": stream.std,
        "predictor.initial_position": people_at(stream, 0)[0].tolist(),
    }
    steps = steps_of(
        Loop(SETTINGS | given | settings), frames_of(stream, seconds, np.random.default_rng(seed)), DELAY
    )
    return [scored(tracks[0], people_at(stream, now)[0]) for now, tracks in steps if now >= WARM_UP]


def generated(seeds: int) -> Iterator[tuple[str, ...]]:
    for name, stream in STREAMS.items():
        began = time.process_time()
        rows = [row for seed in range(seeds) for row in followed(stream, seed)]
        load = (time.process_time() - began) / (40.0 * seeds)
        yield name, *(f"{each:.3f}" for each in figures(rows)), f"{load:.1%}"


def recorded(path: Path, rate: float) -> tuple[str, ...]:
    """Everyone in a real detector's log. With a `rate`, its latest frame is sent again that often."""
    logged: dict[float, tuple[Any, list[Any]]] = {}
    with path.open() as file:
        for row in csv.DictReader(file):
            pose = tuple(float(row[f"platform_{key}"]) for key in ("x", "y", "yaw"))
            points = logged.setdefault(float(row["t"]), (pose, []))[1]
            points += [(float(row["x"]), float(row["y"]))] if row["x"] else []
    times, is_pets = np.array(list(logged)), "pets" in path.name
    stamps = np.arange(times[0], times[-1], 1 / rate) if rate else times
    latest = times[np.searchsorted(times, stamps + 1e-6) - 1]
    frames = (Scan("camera", stamp, *logged[each]) for stamp, each in zip(stamps, latest, strict=True))
    view = {
        "hardware.footprint": 70.0 if is_pets else 30.0,
        "hardware.field_of_view": 0.7 if is_pets else 1.4,
    }
    loop = Loop(
        SETTINGS | view | {"follow": "all", "hardware.gimbal": False, "hardware.std": 0.3 if is_pets else 0.1}
    )
    people, rows, present, false = trials.people_in(path.with_name(f"{path.stem}_truth.csv")), [], 0, []
    for now, tracks in steps_of(loop, frames, DELAY):
        truth = np.reshape(list(trials.present(people, now).values()), (-1, 2))
        distances = np.minimum(cdist(truth, np.reshape([each.position for each in tracks], (-1, 2))), 1.0)
        pairs = [
            (i, j) for i, j in zip(*linear_sum_assignment(distances**2), strict=True) if distances[i, j] < 1
        ]
        rows += [scored(tracks[j], truth[i]) for i, j in pairs]
        present += len(truth)
        false.append(len(tracks) - len(pairs))
    cells = *figures(rows), len(rows) / present, np.mean(false)
    return path.stem, f"{rate:g} Hz" if rate else "as logged", *(f"{each:.3f}" for each in cells)


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds detections/")
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="runs of 40 s for each stream")
    arguments = parser.parse_args(words)
    honesty = ("error", "claimed", "coverage")
    if arguments.seeds:
        print_table("Generated streams", ("stream", *honesty, "of a core"), generated(arguments.seeds))
    if arguments.data:
        logs = sorted(arguments.data.glob("detections/*[0-9].csv"))
        rows = (recorded(path, rate) for path in logs for rate in (0.0, 30.0))
        print_table("Real detections", ("log", "frames", *honesty, "held", "false"), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
