"""How well people keep their ids on the PETS boxes, beside an earlier version from git.

python -m benchmarks.identities --data FOLDER [--against COMMIT]

The score is IDF1 (Ristani and others, 2016) on the ground, where a track matches a person within 1 m. Every frame is
scored, whether or not the detector ran. One run's score can move by ten points with its first frame, so each figure is
the mean of several starts.
"""

import argparse
import csv
import json
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from maxent_sensing import Camera, Loop

STRIDES, STARTS, MATCH = (1, 2, 3, 4), 4, 1.0
# Those of `maxent-sensing video`.
SETTINGS = {"follow": "all", "budget": 0.5, "platform_names": ["camera"], "particles": 100}
SETTINGS |= {"hardware.speed_limit": 0, "hardware.gimbal": False, "predictor.initial_speed": 1.02}
Places = dict[int, np.ndarray]


def idf1(frames: Sequence[tuple[Places, Places]]) -> float:
    """Of each frame's true and tracked places, by id."""
    together = Counter(
        (person, track)
        for truth, tracks in frames
        for person in truth
        for track in tracks
        if np.linalg.norm(truth[person] - tracks[track]) <= MATCH
    )
    counts = np.zeros(np.max([(0, 0), *together], axis=0) + 1)
    for pair, count in together.items():
        counts[pair] = count
    matched = counts[linear_sum_assignment(counts, maximize=True)].sum()
    return float(200 * matched / sum(len(truth) + len(tracks) for truth, tracks in frames))


def tracked(folder: Path, stride: int, start: int) -> Iterator[tuple[Places, Places]]:
    """With the detector on every `stride`th frame from `start` on."""
    camera, rows, truth = Camera.from_file(folder / "pets_s2l1.yaml"), defaultdict(list), defaultdict(dict)
    for stamp, *row in list(csv.reader((folder / "pets_s2l1.csv").read_text().splitlines()))[1:]:
        rows[float(stamp)].append([float(each or "nan") for each in row])
    period = max(rows) / (len(rows) - 1)
    for stamp, person, *place in np.loadtxt(folder / "pets_s2l1_truth.csv", delimiter=",", skiprows=1):
        truth[round(stamp / period)][int(person)] = np.array(place)
    loop = Loop(SETTINGS | {"period": period})
    for frame, table in list(enumerate(map(np.array, rows.values())))[start:]:
        boxes = table[np.isfinite(table[:, 7])]
        found = (None, None) if (frame - start) % stride else (boxes[:, 7:11], boxes[:, 11])
        scan = camera.scan("camera", frame * period, table[0, :7], *found, motion=True)
        yield truth[frame], {each.id: each.position for each in loop.step(frame * period, [scan]).tracks}


def main(words: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", required=True)
    parser.add_argument("--against", metavar="COMMIT", default="414cacf")
    parser.add_argument(
        "--here", action="store_true", help="Print the scores of the importable version as JSON."
    )
    arguments = parser.parse_args(words)
    data = arguments.data.resolve()
    if arguments.here:
        scores = [[idf1(list(tracked(data / "boxes", n, start))) for start in range(STARTS)] for n in STRIDES]
        print(json.dumps(scores))
        return

    from .timing import ROOT, checked_out, print_table

    with checked_out(arguments.against) as earlier:
        command = [sys.executable, "-c", Path(__file__).read_text(), "--here", "--data", data]
        results = [json.loads(subprocess.check_output(command, cwd=folder)) for folder in (earlier, ROOT)]
    cells = [[f"{np.mean(each):.1f} ({min(each):.0f}-{max(each):.0f})" for each in own] for own in results]
    rows = [(f"1 in {stride}", *pair) for stride, *pair in zip(STRIDES, *cells, strict=True)]
    print_table("IDF1 on PETS, without features", ("frames", arguments.against, "now"), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
