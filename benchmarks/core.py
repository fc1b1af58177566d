"""The tracker alone, beside an earlier version from git: its time a frame, its memory, and the time to start.

python -m benchmarks.core --against COMMIT [--data FOLDER]

Both versions get the same stored looks, which are those of `crowd` and, with `--data`, the PETS detections. They take
turns, so that a busy machine slows both alike.
"""

import argparse
import csv
import pickle
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from maxent_sensing.records import Estimate, Observation
from maxent_sensing.settings import Settings
from maxent_sensing.simulation import simulate, simulated_settings

from .timing import ROOT, checked_out, duration, print_table, verdict

ROUNDS = 3
# It tracks the stored frames. It prints the mean seconds of a frame, the seconds
# to its first frame's end, and its peak memory in kB. Making the records and planning are not counted.
WORKER = """
import time
began = time.process_time()
import pickle, sys
from maxent_sensing import Loop, Scan
from maxent_sensing.tracking import Predictor
values, frames = pickle.load(open(sys.argv[1], "rb"))
loop, first, spent = Loop(values), None, 0.0
predictor = Predictor(loop.settings)
for now, scans in frames:
    looks = [loop.records_of(Scan(**each))[0] for each in scans]
    spent -= time.process_time()
    for look in looks:
        predictor.receive(look)
    predictor.step(now, now + loop.settings.period)
    spent += time.process_time()
    first = first or time.process_time() - began
print(spent / len(frames), first, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
Frames = list[tuple[float, list[dict[str, Any]]]]


def crowd() -> tuple[dict[str, Any], Frames]:
    settings = simulated_settings({"simulation.scenario": "crowd"})
    frames, scans = [], []
    for record in simulate(settings):
        if isinstance(record, Observation):
            pose = (*record.pose.position[:2].tolist(), record.pose.yaw)
            scans.append({"platform": record.platform, "stamp": record.stamp, "pose": pose})
            scans[-1]["points"] = record.values.tolist()
            scans[-1]["hardware"] = {"footprint": record.hardware.footprint}
        elif isinstance(record, Estimate):
            frames.append((record.stamp, scans))
            scans = []
    usual = Settings().flat()
    return {key: value for key, value in settings.flat().items() if value != usual.get(key)}, frames


def pets(data: Path) -> tuple[dict[str, Any], Frames]:
    scans: dict[float, dict[str, Any]] = defaultdict(lambda: {"platform": "camera", "points": []})
    for row in csv.DictReader((data / "detections/pets_s2l1.csv").read_text().splitlines()):
        scan = scans[float(row["t"])]
        scan["stamp"] = float(row["t"])
        scan["pose"] = tuple(float(row[f"platform_{each}"]) for each in ("x", "y", "yaw"))
        scan["points"] += [(float(row["x"]), float(row["y"]))] if row["x"] else []
    values = {"follow": "all", "budget": 0.5, "period": 1 / 7, "platform_names": ["camera"]}
    values |= {"hardware.footprint": 70.0, "hardware.field_of_view": 0.7, "hardware.speed_limit": 0.0}
    values |= {"hardware.gimbal": False, "hardware.noise": "fixed", "hardware.std": 0.1}
    return values, [(now, [scan]) for now, scan in sorted(scans.items())]


def rows(name: str, stored: Path, folders: Sequence[Path | str]) -> Iterator[tuple[str, ...]]:
    results: list[list[list[float]]] = [[] for _ in folders]
    for _ in range(ROUNDS):
        for folder, own in zip(folders, results, strict=True):
            done = subprocess.run(
                [sys.executable, "-c", WORKER, stored],
                cwd=folder,
                check=True,
                stdout=subprocess.PIPE,
                text=True,
            )
            own.append([float(each) for each in done.stdout.split()])
    before, now = np.median(results, axis=1)
    shown = (duration, duration, lambda kilobytes: f"{kilobytes / 1000:.0f} MB")
    for what, show, old, new, goal in zip(
        ("a frame", "start", "memory"), shown, before, now, (0.1, 1, 1), strict=True
    ):
        yield (
            f"{name}: {what}",
            show(old),
            show(new),
            f"{new / old:.2f} x",
            f"<= {goal} x",
            verdict(new <= goal * old),
        )


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="COMMIT", default="414cacf")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    arguments = parser.parse_args(words)
    scenes = {"`crowd`": crowd()} | ({"PETS": pets(arguments.data)} if arguments.data else {})
    with checked_out(arguments.against) as earlier, tempfile.TemporaryDirectory() as scratch:
        table = []
        for name, scene in scenes.items():
            stored = Path(scratch, "frames")
            stored.write_bytes(pickle.dumps(scene))
            table += rows(name, stored, (earlier, ROOT))
    print_table("Tracking alone", ("", arguments.against, "now", "ratio", "target", ""), table)


if __name__ == "__main__":
    main(sys.argv[1:])
