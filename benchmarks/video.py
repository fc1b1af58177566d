"""Accuracy against processor time on the PETS video: every frame, a timer, a motion gate, and ours.

python -m benchmarks.video VIDEO --data FOLDER [--cache FILE] [--picture FILE]

The detector is run once on every frame, and each way is charged the time that it took on that way's frames.
Decoding and tracking are timed as they run. The three rivals use the plain Kalman tracker, tuned for each.
"""

import argparse
import itertools
import math
import pickle
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from maxent_sensing import Camera
from maxent_sensing.video.detectors import hog
from maxent_sensing.video.sources import Source, opencv
from maxent_sensing.video.watching import View, video_settings, watch
from maxent_sensing.vision.camera import optical_pose
from maxent_sensing.vision.motion import MotionDetector

from .field.cameras import PlainCamera
from .field.trials import Product, figures, matched, people_in, present
from .timing import print_table

PERIOD, BUDGETS, SHARES = 1 / 7, (0.5, 1.0, 2.0), (1 / 2, 1 / 3, 1 / 4, 1 / 6, 1 / 8)
CAPACITIES = (3.0, 1.75, 1.0)
# A motion gate stays open for so many frames after the last motion.
LINGER = 10
# The made-up version: scenes of so many frames, each followed by so many of the empty street.
SCENE, STILL = 200, 400
GRID = {"noise": (0.1, 0.4), "confirm": (1, 2, 4), "patience": (0.3, 1.2), "std": (0.2, 0.4)}


class Cut(Source):
    """The video's frames in an `order`, in which -1 stands for the `empty` picture."""

    def __init__(self, name, order, empty):
        super().__init__(name)
        self.period, self.order, self.empty, self.index = PERIOD, order, empty, 0
        self._inner, self.offered = Source(name), 0
        self._inner.period = PERIOD

    def frame_at(self, seconds):
        number = round(seconds / PERIOD)
        self.has_ended = number >= len(self.order)
        if self.has_ended:
            return None
        self.index, self.offered = self.order[number], number + 1
        return seconds, self.empty if self.index < 0 else self._inner.frame_at(self.index * PERIOD)[1]


def detected(video):
    """Each frame's boxes, scores and seconds, with those of the empty street last, and that picture."""
    opencv().setNumThreads(1)
    source, found, kept = Source(video), [], []

    def timed(image):
        began = time.process_time()
        return *hog(image), time.process_time() - began

    while frame := source.frame_at(len(found) * source.period):
        kept += [frame[1]] * (len(found) % 20 == 0)
        found.append(timed(frame[1]))
    empty = np.median(kept, axis=0).astype(np.uint8)
    # One timing would be too noisy to charge for every still frame.
    return [*found, (*hog(empty), np.mean([each[2] for each in found]))], empty


class Bench:
    def __init__(self, video, data, found, empty, order):
        self.cut, self.found, self.order = (video, order, empty), found, order
        self.calibration = data / "boxes/pets_s2l1.yaml"
        self.pose = np.loadtxt(data / "boxes/pets_s2l1.csv", delimiter=",", skiprows=1, max_rows=1)[1:8]
        people = people_in(data / "boxes/pets_s2l1_truth.csv")
        self.truths = [present(people, index * PERIOD) if index >= 0 else {} for index in order]

    def scored(self, answers, used, seconds):
        held_by = {}
        rows = [
            {"looks": 0} | matched(truth, each, held_by)
            for truth, each in zip(self.truths, answers, strict=True)
        ]
        seconds += sum(self.found[index][2] for index in used)
        return len(used) / len(self.order), seconds, *(figures([rows])[key] for key in ("gospa", "held"))

    def ours(self, budget, capacity=0.0):
        began, source, used = time.process_time(), Cut(*self.cut), []

        def detector(_):
            used.append(source.index)
            return self.found[source.index][:2]

        view = View("camera", source, Camera.from_file(self.calibration), optical_pose(self.pose))
        steps = watch(
            [view],
            detector,
            video_settings(["camera"], PERIOD, {"budget": budget, "planner.capacity": capacity}),
        )
        answers = [Product.answer(step) for step, _ in steps]
        return self.scored(answers, used, time.process_time() - began)

    def plain(self, share=1.0, is_gated=False):
        began, source, motion, looks = time.process_time(), Cut(*self.cut), MotionDetector(), []
        for number in range(len(self.order)):
            image = source.frame_at(number * PERIOD)[1]
            looks.append(
                motion.moved(image)
                if is_gated
                else math.floor(number * share) > math.floor((number - 1) * share)
            )
        if is_gated:
            looks = [any(looks[max(number - LINGER, 0) : number + 1]) for number in range(len(looks))]
        decoding, used = time.process_time() - began, list(itertools.compress(self.order, looks))
        settings = {
            "follow": "all",
            "budget": 0.5,
            "period": PERIOD,
            "platform_names": ["camera"],
            "hardware.speed_limit": 0,
        }

        def tuned(values):
            began = time.process_time()
            tracker = PlainCamera(
                settings, self.calibration, share, "feet", **dict(zip(GRID, values, strict=True))
            )
            answers = [
                tracker.see(number * PERIOD, self.pose, *(self.found[index][:2] if look else (None, None)))
                for number, (index, look) in enumerate(zip(self.order, looks, strict=True))
            ]
            return self.scored(answers, used, decoding + time.process_time() - began)

        return min(map(tuned, itertools.product(*GRID.values())), key=lambda each: each[2])

    def ways(self):
        return {
            "every frame": {"": self.plain()},
            "timer": {f"1 in {1 / share:.0f}": self.plain(share) for share in SHARES},
            "motion gate": {"": self.plain(is_gated=True)},
            "ours": {f"{budget:g} m": self.ours(budget) for budget in BUDGETS},
            "ours, 1 m, capped at": {f"{each:g} Hz": self.ours(1.0, each) for each in CAPACITIES},
        }


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, (title, ways) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        for (way, runs), marker in zip(ways.items(), "s^xod", strict=True):
            _, seconds, gospas, _ = np.transpose(list(runs.values()))
            axes.plot(seconds, gospas, marker=marker, label=way)
            for label, *place in zip(runs, seconds, gospas, strict=True):
                axes.annotate(label, place, (3, 4), textcoords="offset points", fontsize=7)
        axes.set(title=title, xlabel="processor time (s)", ylabel="GOSPA (m, less is better)", xlim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(ways))
    figure.savefig(path, dpi=100)


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", help="vtest.avi, from OpenCV's samples")
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER", help="holds boxes/pets_s2l1*")
    parser.add_argument(
        "--cache", type=Path, metavar="FILE", help="keeps the detector's results for the next run"
    )
    parser.add_argument("--picture", type=Path, metavar="FILE")
    arguments = parser.parse_args(words)
    is_cached = arguments.cache and arguments.cache.exists()
    found, empty = pickle.loads(arguments.cache.read_bytes()) if is_cached else detected(arguments.video)
    if arguments.cache and not is_cached:
        arguments.cache.write_bytes(pickle.dumps((found, empty)))
    frames = list(range(len(found) - 1))
    cut = [index for start in frames[::SCENE] for index in frames[start : start + SCENE] + [-1] * STILL]
    results = {}
    for title, order in (("PETS S2L1", frames), ("Made up: with still stretches", cut)):
        results[title] = ways = Bench(arguments.video, arguments.data, found, empty, order).ways()
        rows = [
            (f"{way} {label}", *np.round(each, 3))
            for way, runs in ways.items()
            for label, each in runs.items()
        ]
        print_table(title, ("way", "share of frames", "processor time (s)", "GOSPA (m)", "held"), rows)
    if arguments.picture:
        draw(results, arguments.picture)


if __name__ == "__main__":
    main(sys.argv[1:])
