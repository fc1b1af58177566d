"""The camera trials: a real detector's boxes from one ordinary camera, and sixteen cameras that share a detector."""

import csv
import itertools
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from .plain import Plain, Timed
from .trials import (
    DATASHEET,
    ORDINARY,
    PERIOD,
    WARM_UP,
    Product,
    figures,
    floor_of,
    matched,
    people_in,
    present,
)
from .world import Answer, Robot, Scan

CAMERAS, WALKERS, CAPACITY = 16, 4, 10.0
RESTLESS = 4  # So many cameras always see motion, as of trees or a screen.
HEIGHT = 1.7


@dataclass(frozen=True)
class Run:
    kind: str  # boxes or building
    path: Path
    seed: int
    budget: float


class CameraProduct(Product):
    """The product through its public names, given boxes in an image."""

    def __init__(self, settings, calibration, share):
        import maxent_sensing

        super().__init__(settings, share)
        self._camera = maxent_sensing.Camera.from_file(calibration)

    def see(self, now, pose, boxes, scores):
        return self.answer(self._loop.step(now, [self._camera.scan("camera", now, pose, boxes, scores)]))


class PlainCamera(Timed):
    """The yardstick puts a box on the ground by its feet, or else by its height."""

    def __init__(self, settings, calibration, share, by, std, **tuning):
        super().__init__(settings, std, None, None, share, **tuning)
        spec = yaml.safe_load(calibration.read_text())
        self._matrix, self._by = np.reshape(spec["camera_matrix"]["data"], (3, 3)), by
        self._radial = spec["distortion_coefficients"]["data"][:2]

    def rays(self, pose, columns, rows):
        seen = np.linalg.solve(self._matrix, [columns, rows, np.ones_like(rows)])
        true = seen.copy()
        for _ in range(5):
            squared = (true[:2] ** 2).sum(axis=0)
            true[:2] = seen[:2] / (1 + self._radial[0] * squared + self._radial[1] * squared**2)
        rays = true.T @ Rotation.from_quat(pose[3:]).as_matrix().T
        return rays / np.hypot(*rays.T[:2])[:, None]

    def see(self, now, pose, boxes, scores):
        points = None
        if boxes is not None:
            feet, heads = (self.rays(pose, boxes[:, [0, 2]].mean(axis=1), boxes[:, row]) for row in (3, 1))
            distances = (
                pose[2] / np.maximum(-feet[:, 2], 0.01)
                if self._by == "feet"
                else HEIGHT / (heads - feet)[:, 2]
            )
            points = pose[:2] + distances[:, None] * feet[:, :2]
        return self.step(now, [Scan("camera", now, (*pose[:2], 0.0), points, None)])


class BuildingProduct(Product):
    """The product, told which cameras have seen motion."""

    def watch(self, now, scans, moving):
        return self.answer(
            self._loop.step(
                now, [self._scan(**scan._asdict(), motion=scan.platform in moving) for scan in scans]
            )
        )


class MotionGated(Plain):
    """As video recorders share a detector: in turn among the cameras with motion or with somebody in view."""

    def __init__(self, settings, gap, **tuning):
        super().__init__(settings, ORDINARY.std, None, None, **tuning)
        self.gap, self._served, self._active = gap, dict.fromkeys(settings["platform_names"], -1.0), set()

    def watch(self, now, scans, moving):
        for scan in scans:
            if scan.points is not None:
                (self._active.add if len(scan.points) else self._active.discard)(scan.platform)
        self._active |= moving
        chosen = sorted(self._served, key=lambda name: (name not in self._active, self._served[name]))[
            : round(CAPACITY * PERIOD)
        ]
        self._served |= dict.fromkeys(chosen, now)
        tracks, orders = self.step(now, scans)
        return Answer(tracks, {name: (*order[:3], name in chosen) for name, order in orders.items()})


def boxes(run, make):
    """Yields each frame's time, the people, the answer, and the share of looks. A frame is seen only if asked for."""
    frames = {}
    for row in csv.DictReader(run.path.open()):
        t, *values = row.values()
        frames.setdefault(float(t), (np.array(values[:7], float), []))[1].extend(
            values[7:] if values[7] else []
        )
    people, times = people_in(run.path.with_name(f"{run.path.stem}_truth.csv")), list(frames)
    reach = 70.0 if "pets" in run.path.name else 15.0
    settings = {"follow": "all", "budget": run.budget, "period": times[1] - times[0], "seed": run.seed}
    settings |= {
        "platform_names": ["camera"],
        "hardware.speed_limit": 0.0,
        "hardware.gimbal": False,
        "hardware.footprint": 2 * reach,
    }
    tracker, look = make(settings, run.path.with_suffix(".yaml")), True
    for now, (pose, values) in frames.items():
        found = np.array(values, float).reshape(-1, 5)
        answer, looked = (
            tracker.see(now, pose, *((found[:, :4], found[:, 4]) if look else (None, None))),
            look,
        )
        look = "camera" in answer.orders and answer.orders["camera"][3]
        yield (
            now,
            *within(present(people, now), answer, lambda point, eye=pose[:2]: math.dist(point, eye) < reach),
            looked,
        )


def building(run, make):
    """The same for fixed cameras that share one detector. Looks beyond its capacity are dropped at random."""
    rng, floor = np.random.default_rng(run.seed), floor_of(run.path)
    people = {number: floor.walk(rng, 120.0) for number in range(WALKERS)}
    visited, cameras = np.vstack([list(present(people, now).values()) for now in range(120)]), []
    while len(cameras) < CAMERAS:
        # Half of them watch where people will walk, and the others anywhere.
        aim = rng.choice(visited if len(cameras) % 2 else floor.places)
        place = rng.choice(floor.places[abs(np.hypot(*(floor.places - aim).T) - 4) < 1])
        if floor.sees(place, aim):
            own = np.random.default_rng((run.seed, len(cameras)))
            cameras.append(
                Robot(
                    f"camera{len(cameras)}",
                    place,
                    math.atan2(*(aim - place)[::-1]),
                    ORDINARY,
                    floor,
                    False,
                    own,
                )
            )
    settings = DATASHEET | {
        "follow": "all",
        "budget": run.budget,
        "seed": run.seed,
        "world.map": str(run.path),
    }
    settings |= {
        "hardware.speed_limit": 0.0,
        "hardware.gimbal": False,
        "planner.separation": 0.0,
        "hardware.stand_off": 0.0,
    }
    tracker = make(
        settings | {"platform_names": [each.name for each in cameras], "planner.capacity": CAPACITY}, None
    )

    def is_covered(point):
        return any(each.in_view(point, np.empty((0, 2))) for each in cameras)

    for now in np.arange(0, 120, PERIOD):
        truth = present(people, now)
        points = np.array(list(truth.values()))
        walking = points[np.hypot(*(points - list(present(people, max(now - PERIOD, 0)).values())).T) > 0.02]
        moving = {
            each.name
            for each in cameras
            if any(each.in_view(point, points) for point in walking) and rng.random() < 0.9
        }
        moving |= {each.name for each in cameras[:RESTLESS]}
        answer = tracker.watch(
            now, [scan for each in cameras for scan in each.scans(now, points, [])], moving
        )
        served = rng.permutation([name for name, order in answer.orders.items() if order[3]])[
            : round(CAPACITY * PERIOD)
        ]
        for each in cameras:
            each.order = (*each.position, each.yaw, each.name in served)
        if now >= WARM_UP:
            yield now, *within(truth, answer, is_covered), len(served) / CAMERAS


def within(truth, answer, counts):
    """Only people and tracks in the watched area are scored."""
    tracks = [track for track in answer.tracks if counts(track[1])]
    return {number: point for number, point in truth.items() if counts(point)}, Answer(tracks, answer.orders)


def product(settings, calibration, share=None):
    return CameraProduct(settings, calibration, share) if calibration else BuildingProduct(settings, share)


def plain(settings, calibration, share, **tuning):
    return (
        PlainCamera(settings, calibration, share, **tuning)
        if calibration
        else MotionGated(settings, **tuning)
    )


def score(run, make):
    held_by, frames = {}, (boxes if run.kind == "boxes" else building)(run, make)
    return [{"looks": looks} | matched(truth, answer, held_by) for _, truth, answer, looks in frames]


def measure(runs, pool, make=product):
    return {
        key: round(float(value), 3)
        for key, value in figures(list(pool.map(partial(score, make=make), runs))).items()
    }


def timed(runs, pool, share):
    return measure(runs, pool, partial(product, share=share))


def tuned_plain(runs, pool, share):
    grid = {"noise": (0.1, 0.4), "confirm": (1, 2), "patience": (0.3, 1.2)}
    if runs[0].kind == "boxes":
        grid |= {"confirm": (2, 4), "by": ("feet", "height"), "std": (0.2, 0.4)}
    else:
        grid |= {"gap": (0.3, 1.0)}
    tunings = [
        dict(zip(grid, values, strict=True), share=share) for values in itertools.product(*grid.values())
    ]
    return min(
        (measure(runs, pool, partial(plain, **tuning)) for tuning in tunings),
        key=lambda found: found["gospa"],
    )


def trials(data, seed):
    """By name: the runs, and the share of the frames that the yardstick gets."""
    found = {}
    for path in sorted(data.glob("boxes/*.yaml")):
        found[f"boxes: {path.stem}"] = [Run("boxes", path.with_suffix(".csv"), seed, 0.05)], 1.0
        if "pets" in path.stem:
            found[f"boxes, thrifty: {path.stem}"] = [Run("boxes", path.with_suffix(".csv"), seed, 0.6)], 0.5
    for path in sorted(data.glob("maps/*.yaml")):
        found[f"one detector: {path.stem}"] = (
            [Run("building", path, seed + n, 0.3) for n in range(4)],
            CAPACITY * PERIOD / CAMERAS,
        )
    return found
