"""A generated crowd, floor plan and detection log, in the formats of the public data."""

import math

import numpy as np
from PIL import Image

_STEP = 0.4  # Seconds between samples, as in the public crowds.


def crowd(rng, people=60, seconds=120.0):
    """Rows of t, id, x, y. People cross a 16 x 10 m square on gentle curves, and a third of them pause once."""
    rows = []
    for number in range(people):
        side = rng.choice([-1, 1])
        start, end = complex(-8 * side, rng.uniform(-5, 5)), complex(8 * side, rng.uniform(-5, 5))
        speeds = np.full(math.ceil(abs(end - start) / rng.uniform(0.8, 1.5) / _STEP), 1.0)
        if number % 3 == 0:
            speeds = np.insert(speeds, rng.integers(5, len(speeds) - 5), np.zeros(rng.integers(5, 20)))
        progress = np.cumsum(np.convolve(speeds, [0.25, 0.5, 0.25], "same"))
        progress /= progress[-1]
        places = start + (end - start) * progress + 1j * rng.normal(0, 1) * np.sin(math.pi * progress)
        times = _STEP * (rng.integers(seconds / _STEP) + np.arange(len(places)))
        rows.append(np.column_stack([times, np.full(len(places), number), places.real, places.imag]))
    return np.vstack(rows)


def detection_log(rng, people, seconds=40.0):
    """Lines of a log at 10 Hz, of a fixed camera that misses 15% of `people` and reports clutter."""
    lines = ["t,platform,platform_x,platform_y,platform_yaw,x,y"]
    tracks = [people[people[:, 1] == n] for n in np.unique(people[:, 1])]
    for now in np.arange(0, seconds, 0.1):
        here = [
            [np.interp(now, each[:, 0], each[:, axis]) for axis in (2, 3)]
            for each in tracks
            if each[0, 0] <= now <= each[-1, 0]
        ]
        seen = np.reshape(here, (-1, 2))[rng.random(len(here)) < 0.85]
        points = np.vstack([seen + rng.normal(0, 0.1, seen.shape), rng.uniform(-6, 6, (rng.poisson(0.5), 2))])
        lines += [
            f"{now:.1f},camera,0,-16,{math.pi / 2},{cells}"
            for cells in [f"{x:.3f},{y:.3f}" for x, y in points] or [","]
        ]
    return lines


def floor_plan(rng):
    """Which cells of 0.1 m are free, by row and column: eight rooms with a door each, along a corridor."""
    free = np.zeros((124, 202), dtype=bool)
    free[52:72, 2:200] = True
    for left in range(2, 200, 50):
        for room, wall in ((slice(2, 50), slice(50, 52)), (slice(74, 122), slice(72, 74))):
            door = left + rng.integers(4, 32)
            free[room, left : left + 48] = free[wall, door : door + 12] = True
    return free


def write_data(folder, seed=0):
    """Fills `folder` as `--data` expects, and returns it."""
    rng = np.random.default_rng(seed)
    for name in ("crowds", "maps", "detections"):
        (folder / name).mkdir()
    people = crowd(rng)
    for name in ("crowds/square.csv", "detections/square_1_truth.csv"):
        np.savetxt(folder / name, people, "%.3f", ",", header="t,id,x,y", comments="")
    Image.fromarray(np.where(floor_plan(rng), 254, 0).astype(np.uint8)).save(folder / "maps/rooms.pgm")
    (folder / "maps/rooms.yaml").write_text(
        "image: rooms.pgm\nresolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    (folder / "detections/square_1.csv").write_text("\n".join(detection_log(rng, people)) + "\n")
    return folder
