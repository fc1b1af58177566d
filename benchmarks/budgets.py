"""What a budget spends on real boxes, beside our own tracker behind a timer with as many frames.

python -m benchmarks.budgets --data FOLDER

The error is the RMS GOSPA with a cut-off of 1 m, or of twice the budget if that is more. Each figure is the mean of
several starts. With the package `trackers` installed, the time of a frame is also set beside ByteTrack's.
"""

import argparse
import csv
import math
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from maxent_sensing import Camera, Loop

from .field.trials import people_in, present
from .identities import SETTINGS
from .timing import duration, print_table, verdict

BUDGETS, STARTS = (0.3, 0.5, 1.0, 2.0, 4.0), (0, 3, 7, 12)
# By scene: the metres from the camera within which its people are labelled.
SCENES = {"pets_s2l1": 70.0, "kitti_0017": 15.0}


def frames_of(path: Path) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Each one's stamp, the camera's pose, and its boxes with their scores."""
    rows = defaultdict(list)
    for stamp, *row in list(csv.reader(path.read_text().splitlines()))[1:]:
        rows[float(stamp)].append([float(each or "nan") for each in row])
    tables = zip(rows, map(np.array, rows.values()), strict=True)
    return [(stamp, table[0, :7], table[np.isfinite(table[:, 7]), 7:]) for stamp, table in tables]


def run(path: Path, budget: float, start: int, share: float | None = None) -> tuple[float, float, float]:
    """The share of the frames used, the squared GOSPA, and the seconds of a frame. With a `share`, on a timer."""
    frames, people = frames_of(path)[start:], people_in(path.with_name(f"{path.stem}_truth.csv"))
    period = (frames[-1][0] - frames[0][0]) / (len(frames) - 1)
    camera, loop = (
        Camera.from_file(path.with_suffix(".yaml")),
        Loop(SETTINGS | {"period": period, "budget": budget}),
    )
    rows, looks, cut_off = [], True, max(1.0, 2 * budget)
    for index, (stamp, pose, boxes) in enumerate(frames):
        began, found = time.process_time(), (boxes[:, :4], boxes[:, 4]) if looks else (None, None)
        step = loop.step(index * period, [camera.scan("camera", index * period, pose, *found, motion=True)])
        spent = time.process_time() - began
        true, tracked = (
            np.reshape([each for each in places if math.dist(each, pose[:2]) < SCENES[path.stem]], (-1, 2))
            for places in (present(people, stamp).values(), (each.position for each in step.tracks))
        )
        costs = np.minimum(((true[:, None] - tracked) ** 2).sum(axis=2), cut_off**2)
        unmatched = abs(len(true) - len(tracked))
        rows.append((looks, costs[linear_sum_assignment(costs)].sum() + cut_off**2 / 2 * unmatched, spent))
        looks = step.commands["camera"].looks > 0 if share is None else (index + 1) * share % 1 < share
    return tuple(np.mean(rows, axis=0).tolist())


def compared(path: Path, budget: float) -> tuple[str, ...]:
    share, planned, _ = np.mean([run(path, budget, start) for start in STARTS], axis=0)
    timed = np.mean([run(path, budget, start, share)[1] for start in STARTS])
    return path.stem, f"{budget:g}", f"{share:.0%}", f"{planned**0.5:.2f}", f"{timed**0.5:.2f}"


def bytetrack(path: Path) -> float:
    """The seconds of a frame, with its defaults."""
    import supervision
    from trackers import ByteTrackTracker

    tracker, frames = ByteTrackTracker(frame_rate=7), frames_of(path)
    began = time.process_time()
    for _, _, boxes in frames:
        tracker.update(supervision.Detections(boxes[:, :4], confidence=boxes[:, 4]))
    return (time.process_time() - began) / len(frames)


def main(words: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", required=True)
    paths = [parser.parse_args(words).data / "boxes" / f"{name}.csv" for name in SCENES]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(compared, *zip(*product(paths, BUDGETS), strict=True)))
    print_table("Frames and error", ("scene", "budget (m)", "frames", "GOSPA (m)", "on a timer"), rows)
    rival = min(bytetrack(paths[0]) for _ in range(3)) if find_spec("trackers") else math.nan
    times = {budget: min(run(paths[0], budget, 0)[2] for _ in range(3)) for budget in (0.05, 0.5, 1.0)}
    rows = [
        (f"{budget:g}", duration(own), *((duration(rival), verdict(own <= rival)) if rival > 0 else ("", "")))
        for budget, own in times.items()
    ]
    print_table("The whole cycle on a frame of PETS", ("budget (m)", "ours", "ByteTrack", ""), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
