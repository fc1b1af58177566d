"""Ordinary set-ups drawn at random. Whoever has been in plain view for three seconds must have exactly one track,
and its true error must be within the budget.

python -m benchmarks.setups [--seed FIRST] [--count N]
"""

import argparse
import cmath
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxent_sensing import Loop, OccupancyMap, Scan
from maxent_sensing.records import Status

from .timing import print_table, verdict

# The speed in m/s, and the budget, the sensor's range and its noise in metres.
KINDS = {"desk robot": (0.2, 0.05, 1.5, 0.01), "person": (1.3, 0.3, 8.0, 0.1), "car": (12.0, 1.5, 80.0, 0.4)}
# Seconds in plain view before the track is asked for, and then for which it is.
GRACE, JUDGED = 3.0, 2.0
# The error is judged over this many seconds.
LONG = 20.0


class Outcome(NamedTuple):
    """Of the judged steps."""

    held: float  # The share with exactly one track, which is `tracking` within three budgets.
    error: float  # The RMS error over the budget, with each cut off at three budgets.
    looks: float  # The share of the frames that were asked for.


@dataclass(frozen=True)
class Setup:
    """One or two fixed sensors, and one target that goes round a circle in their view or stands there."""

    seed: int
    kind: str
    period: float
    follow: str
    bounds: str  # none, region, map, or unmapped: a map that ends before the target's circle.
    sensors: int
    opening: float
    obeys: bool  # Whether a detector runs only when it is asked to.
    pace: float  # Over the usual speed of its kind.
    origin: complex
    yaw: float
    clock: float  # The first stamp.
    empty: float  # Seconds before the target appears.

    @classmethod
    def drawn(cls, seed: int) -> "Setup":
        rng = np.random.default_rng((seed, 80))

        def one_of(*choices):
            return choices[rng.integers(len(choices))]

        return cls(
            seed=seed,
            kind=one_of(*KINDS),
            period=one_of(0.05, 0.1, 0.2, 0.4),
            follow=one_of("one", "all"),
            bounds=one_of("none", "none", "region", "map", "unmapped"),
            sensors=one_of(1, 2),
            opening=one_of(1.2, 2.0, math.tau),
            obeys=one_of(False, True),
            pace=one_of(0.0, 0.5, 1.0, 1.0, 1.5),
            origin=cmath.rect(one_of(0, 40, 1000, 4e5), rng.uniform(0, math.tau)),
            yaw=rng.uniform(-math.pi, math.pi),
            clock=one_of(0.0, 500.0, 1.7e9),
            empty=one_of(0.0, 0.0, 2.0, 8.0),
        )

    def placed(self, ranges: complex) -> complex:
        """A place that is given in sensor ranges, in the first sensor's axes."""
        return self.origin + cmath.rect(KINDS[self.kind][2], self.yaw) * ranges

    def loop(self, looser: float) -> Loop:
        """It is told the budget, the period and the datasheet."""
        _, budget, reach, std = KINDS[self.kind]
        settings = {
            "seed": self.seed,
            "budget": looser * budget,
            "period": self.period,
            "follow": self.follow,
        }
        settings |= {"platform_names": ["a", "b"][: self.sensors], "particles": 500}
        settings |= {"hardware.noise": "fixed", "hardware.std": std, "hardware.footprint": reach}
        settings |= {
            "hardware.field_of_view": self.opening,
            "hardware.speed_limit": 0,
            "hardware.gimbal": False,
        }
        middle, corner = self.placed(0.5), self.placed(-1 - 1j)
        if self.bounds == "region":
            x, y, half = middle.real, middle.imag, 1.5 * reach
            settings["world.region"] = [x - half, y - half, x + half, y + half]
        loop = Loop(settings)
        if self.bounds in ("map", "unmapped"):
            cells = np.zeros((100, 150), dtype=np.int8)
            cells[[0, -1]] = cells[:, [0, -1]] = 100
            if self.bounds == "unmapped":
                cells[:, 60:] = -1
            loop.receive(OccupancyMap(cells, reach / 50, (corner.real, corner.imag, self.yaw)))
        return loop

    def run(self, judged: float = JUDGED, looser: float = 1.0) -> Outcome:
        """With this many times the budget of its kind."""
        speed, budget, reach, std = KINDS[self.kind]
        loop, rng, budget = self.loop(looser), np.random.default_rng(self.seed), looser * budget
        eyes = {"a": (self.placed(0), self.yaw), "b": (self.placed(1), self.yaw + math.pi)}
        phase, radius = rng.uniform(0, math.tau), 0.25
        asked, held = set(loop.settings.names), []
        for index in range(round((self.empty + GRACE + judged) / self.period)):
            now, seconds = self.clock + index * self.period, index * self.period - self.empty
            target = self.placed(
                0.5 + cmath.rect(radius, phase + self.pace * speed * seconds / (radius * reach))
            )
            scans = []
            for name in loop.settings.names:
                (eye, yaw), is_seen = eyes[name], seconds >= 0 and rng.random() < 0.95
                points = rng.normal((target.real, target.imag), std, (int(is_seen), 2))
                looks = name in asked or not self.obeys
                scans.append(Scan(name, now, (eye.real, eye.imag, yaw), points if looks else None))
            step = loop.step(now, scans)
            asked = {name for name, each in step.commands.items() if each.looks}
            if seconds >= GRACE:
                errors = [abs(complex(*each.position) - target) / budget for each in step.tracks]
                is_held = [each.status for each in step.tracks] == [Status.TRACKING] and errors[0] < 3
                held.append((is_held, min([3, *errors]) ** 2, len(asked) / self.sensors))
        share, squared, looks = np.mean(held, axis=0).tolist()
        return Outcome(share, math.sqrt(squared), looks)


def failures(seeds: range) -> list[Setup]:
    """The set-ups in which the target is held for under 80% of the judged time."""
    return [each for each in map(Setup.drawn, seeds) if each.run().held < 0.8]


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0, metavar="FIRST")
    parser.add_argument("--count", type=int, default=80, metavar="N")
    arguments = parser.parse_args(words)
    seeds, count = range(arguments.seed, arguments.seed + arguments.count), arguments.count
    failed = failures(seeds)
    over = [each for each in map(Setup.drawn, seeds) if each.run(LONG).error > 1]
    rows = [
        (what, count - len(found), f"{count - count // 40} of {count}", verdict(len(found) <= count / 40))
        for what, found in (("held", failed), (f"within budget for {LONG:g} s", over))
    ]
    print_table("Random set-ups", ("", "set-ups", "target", ""), rows)
    for each in (*failed, *over):
        print(each)


if __name__ == "__main__":
    main(sys.argv[1:])
