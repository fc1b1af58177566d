"""The runs of the field trials, and their scores."""

import csv
import math
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .floor import Floor
from .plain import TUNINGS, Plain
from .world import RANGE, SPEED, TURN_RATE, VIEW, Answer, Faults, Robot, Scan

PERIOD, BUDGET, WARM_UP, CUT_OFF = 0.2, 0.3, 3.0, 1.0
DETECTORS = {
    "as stated": Faults(),
    "weak": Faults(detection=0.6),
    "blind spells": Faults(blind=0.15),
    "noisy": Faults(std=0.25),
    "clutter": Faults(clutter=1.0),
    "ghosts": Faults(ghosts=6),
    "late": Faults(delay=0.4),
    "adrift": Faults(drift=0.15),
    "all at once": Faults(0.8, 0.15, 0.05, 0.3, 3, 0.2, 0.08),
}
ORDINARY = Faults(detection=0.85, std=0.12, clutter=0.1)
DATASHEET = {
    "budget": BUDGET,
    "period": PERIOD,
    "planner.separation": 0.6,
    "hardware.std": 0.1,
    "hardware.noise": "fixed",
    "hardware.footprint": RANGE,
    "hardware.field_of_view": VIEW,
    "hardware.stand_off": 2.0,
    "hardware.speed_limit": SPEED,
    "bridge.turn_rate_limit": TURN_RATE,
}


class Product:
    """The product through its public names. With a `share` of the frames, a timer says who looks, in turn."""

    def __init__(self, settings, share=None):
        import maxent_sensing

        self._share = share
        self._loop, self._scan = maxent_sensing.Loop(settings), maxent_sensing.Scan

    def step(self, now, scans):
        return self.answer(self._loop.step(now, [self._scan(**scan._asdict()) for scan in scans]))

    def answer(self, step):
        def looks(place, command):
            if self._share is None:
                return command.looks > 0
            return (step.plan.step * self._share + place / len(step.commands)) % 1 < self._share - 1e-9

        return Answer(
            [(track.id, track.position, track.position_covariance) for track in step.tracks],
            {
                name: (*each.goal.position[:2], each.goal.yaw, looks(place, each))
                for place, (name, each) in enumerate(step.commands.items())
            },
        )


@cache
def people_in(path):
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    return {int(number): rows[rows[:, 1] == number][:, [0, 2, 3]] for number in np.unique(rows[:, 1])}


def present(people, time):
    return {
        number: np.array([np.interp(time, rows[:, 0], rows[:, axis]) for axis in (1, 2)])
        for number, rows in people.items()
        if rows[0, 0] - 1e-3 <= time <= rows[-1, 0] + 1e-3
    }


def farthest_walkers(path, count):
    people = people_in(path)
    return sorted(people, key=lambda number: -np.hypot(*np.diff(people[number][:, 1:], axis=0).T).sum())[
        :count
    ]


floor_of = cache(Floor)


@dataclass(frozen=True)
class Run:
    kind: str  # alone, crowd, walls, search, everyone or recorded
    path: Path
    seed: int
    person: int = 0
    faults: Faults = ORDINARY
    extra: dict = field(default_factory=dict)  # Settings over the datasheet's.


def simulated(run, make):
    """Yields each interval's time, true positions, answer and robots. The followed person comes first."""
    rng = np.random.default_rng(run.seed)
    floor = floor_of(run.path) if run.kind in ("walls", "search") else None
    people = {0: floor.walk(rng, 120.0)} if floor else people_in(run.path)
    everywhere = np.vstack(list(people.values()))
    if run.kind == "everyone":
        begin = rng.uniform(0, everywhere[:, 0].max() - 60)
        end, box = begin + 60, np.percentile(everywhere[:, 1:], [0, 100], axis=0)
    else:
        own = people[run.person]
        begin, end = own[0, 0], min(own[-1, 0], own[0, 0] + 120)
        others = {number: rows for number, rows in people.items() if run.kind == "crowd"}
        people = {run.person: own} | others
        box = np.array([own[:, 1:].min(axis=0) - 10, own[:, 1:].max(axis=0) + 10])
    people = {number: rows for number, rows in people.items() if rows[-1, 0] >= begin and rows[0, 0] <= end}
    settings = DATASHEET | run.extra | {"seed": run.seed}
    settings |= {"world.map": str(run.path)} if floor else {"world.region": box.ravel().tolist()}

    if run.kind == "everyone":
        centre, axis = everywhere[:, 1:].mean(axis=0), np.eye(2)[np.ptp(box, axis=0).argmax()]
        aims = [centre + along * axis for along in (-4.5, 0, 4.5)]
        starts = [
            np.clip(aim + side * 5.5 * axis[::-1], *box) for aim, side in zip(aims, (1, -1, 1), strict=False)
        ]
    else:
        first = own[0, 1:]
        angle = rng.uniform(0, math.tau)
        starts = [
            first + 2.5 * np.array([math.cos(angle + turn), math.sin(angle + turn)]) for turn in (0, 1.5)
        ]
        if floor:
            near = list(floor.places[abs(np.hypot(*(floor.places - first).T) - 1.7) < 0.7])
            starts = rng.choice(
                floor.places if run.kind == "search" else [p for p in near if floor.sees(p, first)], 2
            )
        aims = [np.add(start, [1, 0]) if run.kind == "search" else first for start in starts]
        if run.kind != "search":
            settings["predictor.initial_position"] = first.tolist()
    gimbal = settings.get("hardware.gimbal", True)
    robots = [
        Robot(
            f"robot{n}",
            start,
            math.atan2(*(aim - start)[::-1]),
            run.faults,
            floor,
            gimbal,
            np.random.default_rng((run.seed, n)),
        )
        for n, (start, aim) in enumerate(zip(starts, aims, strict=False))
    ]
    ghosts = np.empty((0, 2))
    if run.faults.ghosts:
        ghosts = rng.choice(own[len(own) // 5 :, 1:], run.faults.ghosts) + rng.normal(
            0, 1.5, (run.faults.ghosts, 2)
        )
    settings["platform_names"] = [robot.name for robot in robots]
    places = floor.places if floor else rng.uniform(*box, (200, 2))
    tracker = make(settings, math.hypot(run.faults.std, run.faults.drift), places)

    for step in range(int((end - begin) / PERIOD)):
        now = step * PERIOD
        truth = present(people, begin + now)
        points = np.reshape(list(truth.values()), (-1, 2))
        for robot in robots:
            robot.move(PERIOD / 2), robot.move(PERIOD / 2)
        answer = tracker.step(now, [scan for robot in robots for scan in robot.scans(now, points, ghosts)])
        for robot in robots:
            robot.order = answer.orders.get(robot.name)
        yield now, truth, answer, robots


def recorded(run, make):
    """The same for a real detector's output. A frame is handed over only if a look was asked for."""
    frames = {}
    for row in csv.DictReader(run.path.open()):
        pose = tuple(float(row[f"platform_{key}"]) for key in ("x", "y", "yaw"))
        frames.setdefault(float(row["t"]), (pose, []))[1].extend(
            [float(row["x"]), float(row["y"])] if row["x"] else []
        )
    people, times = people_in(run.path.with_name(f"{run.path.stem}_truth.csv")), list(frames)
    is_pets = "pets" in run.path.name
    settings = DATASHEET | {"period": (times[-1] - times[0]) / (len(times) - 1), "platform_names": ["camera"]}
    settings |= {
        "hardware.footprint": 70.0 if is_pets else 30.0,
        "hardware.field_of_view": 0.7 if is_pets else 1.4,
    }
    settings |= {"hardware.speed_limit": 0.0, "hardware.gimbal": False, "seed": run.seed} | run.extra
    tracker, look = make(settings, 0.3 if is_pets else 0.1, None), True
    for now, (pose, points) in frames.items():
        answer = tracker.step(
            now, [Scan("camera", now, pose, np.reshape(points, (-1, 2)) if look else None, np.zeros((3, 3)))]
        )
        look = "camera" in answer.orders and answer.orders["camera"][3]
        yield now, present(people, now), answer, []


def matched(truth, answer, held_by):
    """One frame's counts. `held_by` remembers which track each person had."""
    positions = np.reshape([track[1] for track in answer.tracks], (-1, 2))
    costs = np.minimum(cdist(np.reshape(list(truth.values()), (-1, 2)), positions), CUT_OFF) ** 2
    pairs = [(i, j) for i, j in zip(*linear_sum_assignment(costs), strict=True) if costs[i, j] < CUT_OFF**2]
    row = {"matched": len(pairs), "squared": sum(costs[pair] for pair in pairs)}
    row["people"], row["false"], row["switches"] = len(truth), len(positions) - len(pairs), 0
    for i, j in pairs:
        person, number = list(truth)[i], answer.tracks[j][0]
        row["switches"] += held_by.get(person, number) != number
        held_by[person] = number
    return row


def score(run, tuning=None, product=Product):
    def make(settings, std, places):
        if tuning is None:
            return product(settings)
        return Plain(settings, std, places, np.random.default_rng(run.seed), **tuning)

    return scored(run, make)


def scored(run, make):
    """A row of figures for each interval. `make` takes the settings, the true noise and places to patrol."""
    rows, held_by = [], {}
    for now, truth, answer, robots in (recorded if run.kind == "recorded" else simulated)(run, make):
        row = {"looks": np.mean([bool(order[3]) for order in answer.orders.values()] or [0])}
        if run.kind in ("everyone", "recorded"):
            row |= matched(truth, answer, held_by)
        else:
            _, position, covariance = (
                answer.tracks[0] if answer.tracks else (0, np.full(2, 1e3), 1e6 * np.eye(2))
            )
            error = position - truth[run.person]
            row["error"], row["claimed"] = np.hypot(*error), math.sqrt(np.trace(covariance))
            row["covered"] = error @ np.linalg.solve(covariance, error) < 5.99
            if run.kind == "search" and row["error"] < CUT_OFF and row["claimed"] < CUT_OFF:
                return [{"seconds": now}]
            row["refused"] = sum(robot.refused for robot in robots) / len(robots) / (2 * now / PERIOD + 2)
        if now >= WARM_UP or run.kind == "recorded":
            rows.append(row)
    return [{"seconds": 120.0}] if run.kind == "search" else rows


def figures(runs):
    """docs/field-trials.md defines each. The first is the one that the yardstick is tuned for: less is better."""
    column = {key: np.array([row[key] for rows in runs for row in rows], float) for key in runs[0][0]}
    if "seconds" in column:
        return {"seconds": column["seconds"].mean(), "found": np.mean(column["seconds"] < 120)}
    if "people" in column:
        unmatched = column["people"] - column["matched"] + column["false"]
        return {
            "gospa": math.sqrt(np.mean(column["squared"] + CUT_OFF**2 / 2 * unmatched)),
            "held": column["matched"].sum() / column["people"].sum(),
            "metres": math.sqrt(column["squared"].sum() / max(column["matched"].sum(), 1)),
            "false": column["false"].mean(),
            "switches": column["switches"].sum(),
            "looks": column["looks"].mean(),
        }
    error = column["error"]
    return {
        "error": math.sqrt(np.mean(np.minimum(error, CUT_OFF) ** 2)) / BUDGET,
        "held": np.mean(error < CUT_OFF),
        "misled": np.mean((error > CUT_OFF) & (column["claimed"] < 1.2 * BUDGET)),
        "coverage": column["covered"].mean(),
        "looks": column["looks"].mean(),
        "refused": np.mean([rows[-1]["refused"] for rows in runs]),
    }


def trials(data, seed, detectors=DETECTORS):
    crowds, maps = sorted(data.glob("crowds/*.csv")), sorted(data.glob("maps/*.yaml"))
    walkers = [(path, person) for path in crowds for person in farthest_walkers(path, 3)]
    found = {
        f"detector: {name}": [
            Run("alone", path, seed + 10 * n + k, person, faults)
            for n, (path, person) in enumerate(walkers)
            for k in range(3)
        ]
        for name, faults in detectors.items()
    }
    for path in crowds:
        found[f"crowd: {path.stem}"] = [
            Run("crowd", path, seed + n, person) for n, person in enumerate(farthest_walkers(path, 30))
        ]
        found[f"everyone: {path.stem}"] = [
            Run("everyone", path, seed + n, extra={"follow": "all"}) for n in range(6)
        ]
    for path in maps:
        found[f"walls: {path.stem}"] = [Run("walls", path, seed + n) for n in range(8)]
        found[f"walls, no gimbal: {path.stem}"] = [
            Run("walls", path, seed + n, extra={"hardware.gimbal": False}) for n in range(8)
        ]
        found[f"search: {path.stem}"] = [Run("search", path, seed + n) for n in range(24)]
    for path in sorted(data.glob("detections/*[0-9].csv")):
        found[f"recorded: {path.stem}"] = [
            Run("recorded", path, seed, extra={"follow": "all", "budget": 0.05})
        ]
        if "kitti" in path.stem:
            found[f"recorded, thrifty: {path.stem}"] = [
                Run("recorded", path, seed, extra={"follow": "all", "budget": 0.5})
            ]
    return dict(sorted(found.items()))


def measure(runs, pool, tuning=None, product=Product):
    return {
        key: round(float(value), 3)
        for key, value in figures(
            list(pool.map(partial(score, tuning=tuning, product=product), runs))
        ).items()
    }


def timed(runs, pool, share):
    """Our own tracker behind a timer."""
    return measure(runs, pool, product=partial(Product, share=share))


def tuned_plain(runs, pool):
    """The yardstick at its best tuning."""
    on_floor = runs[0].kind in ("walls", "search")  # Slow to run, and hardly changed by the other tunings.
    tunings = [each for each in TUNINGS if not on_floor or (each["patience"] > 1 and each["noise"] > 0.1)]
    return min(
        (measure(runs, pool, tuning) for tuning in tunings),
        key=lambda found: next(iter(found.values())),
    )
