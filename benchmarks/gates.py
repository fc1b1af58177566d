"""Sixteen gated cameras share one detector process, over DDS.

python -m benchmarks.gates [--seconds S]

Each camera watches a room of its own, and a person walks through one after another. The frames are drawn here, and the
detector is one process that finds dark shapes in whatever the gates pass.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from maxent_sensing.settings import to_yaml
from maxent_sensing.system.processes import Supervisor, missing_ros

from .saving import listener
from .timing import ROOT, print_table

NAMES, CAPACITY, RATE = [f"camera{number}" for number in range(16)], 10.0, 5.0
# The cameras look straight down. Pixels across, pixels a metre, metres between rooms, and seconds in each room.
SIZE, SCALE, APART, STAY = 64, 10.0, 20.0, 6.0
WARM_UP = 20.0


def person(seconds: float) -> tuple[int, np.ndarray]:
    """The room, and the place in it."""
    room, since = divmod(seconds, STAY)
    return int(room) % len(NAMES), np.array([0.8 * since - 2.4, np.sin(since / 2)])


def detector() -> None:
    from geometry_msgs.msg import Point, Pose, PoseArray
    from sensor_msgs.msg import Image

    rng = np.random.default_rng(0)
    with listener() as (node, spin):

        def detect(output, image):
            dark = np.argwhere(np.reshape(image.data, (SIZE, SIZE)) < 60)
            places = [rng.normal((dark.mean(axis=0) + 0.5 - SIZE / 2) / SCALE, 0.05)] if len(dark) else []
            output.publish(
                PoseArray(header=image.header, poses=[Pose(position=Point(x=x, y=y)) for x, y in places])
            )

        for name in NAMES:
            output = node.create_publisher(PoseArray, f"/{name}/detections", 5)
            node.create_subscription(Image, f"/gated/{name}/image", partial(detect, output), 1)
        spin(np.inf)


def measured(seconds: float) -> tuple:
    from geometry_msgs.msg import PoseArray
    from maxent_sensing.msg import Tracks

    from maxent_sensing import records
    from maxent_sensing.messages.channels import CHANNELS
    from maxent_sensing.messages.images import IMAGE
    from maxent_sensing.nodes.wire import build, message_type

    config = {
        "follow": "all",
        "budget": 0.3,
        "period": 0.2,
        "platform_names": NAMES,
        "planner.capacity": CAPACITY,
    }
    config |= {
        "hardware.speed_limit": 0,
        "hardware.gimbal": False,
        "hardware.noise": "fixed",
        "hardware.std": 0.06,
    }
    config |= {
        "hardware.footprint": 4,
        "bridge.pose_topic": "",
        "bridge.command": "none",
        "bridge.use_tf": False,
    }
    config |= {"bridge.gate": ["/{platform}/image"], "particles": 100}
    config |= {
        f"per_platform.{name}.bridge.origin": [APART * index, 0, 0] for index, name in enumerate(NAMES)
    }
    with Supervisor() as supervisor, tempfile.TemporaryDirectory() as folder, listener() as (node, spin):
        (path := Path(folder, "site.yaml")).write_text(to_yaml(config))
        supervisor.run(
            "detector",
            [
                sys.executable,
                "-c",
                f"import sys; sys.path[0] = {str(ROOT)!r}; import benchmarks.gates as g; g.detector()",
            ],
        )
        cameras = [node.create_publisher(message_type(IMAGE), f"/{name}/image", 1) for name in NAMES]
        frames, errors = [], []

        def expose():
            (room, place), stamp = person(time.time()), node.get_clock().now().to_msg()
            for index, camera in enumerate(cameras):
                pixels, (row, column) = (
                    np.full((SIZE, SIZE), 160, np.uint8),
                    np.round(SCALE * place + SIZE / 2).astype(int),
                )
                pixels[row - 2 : row + 2, column - 2 : column + 2] = 20 if index == room else 160
                image = build(
                    IMAGE, height=SIZE, width=SIZE, step=SIZE, encoding="mono8", data=pixels.ravel()
                )
                image.header.stamp, image.header.frame_id = stamp, "sensor"
                camera.publish(image)

        def score(message):
            tracks = CHANNELS[records.Tracks].to_record(message)
            room, place = person(tracks.stamp)
            place[0] += APART * room
            errors.append(
                min((np.linalg.norm(each.position - place) for each in tracks.tracks), default=np.inf)
            )

        node.create_timer(1 / RATE, expose)
        node.create_subscription(Tracks, "/tracks", score, 10)
        for name in NAMES:
            node.create_subscription(PoseArray, f"/{name}/detections", frames.append, 10, raw=True)
        words = [sys.executable, "-m", "maxent_sensing", "run", "--config", path, "--json"]
        with subprocess.Popen(words, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            try:
                spin(WARM_UP)
                frames.clear(), errors.clear()
                spin(seconds)
            finally:
                process.terminate()
            saved = json.load(process.stdout)["frames_saved"]
    held = np.array([each for each in errors if each < 1])
    return (
        len(NAMES) * RATE,
        len(frames) / seconds,
        CAPACITY,
        len(held) / len(errors),
        np.sqrt(np.mean(held**2)),
        saved,
    )


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=40, help="how long it is measured")
    arguments = parser.parse_args(words)
    if problem := missing_ros():
        print(f"Skipped the benchmark of sixteen gates: {problem}.\n")
        return
    header = (
        "frames offered a second",
        "processed",
        "capacity",
        "held",
        "error of those (m)",
        "saved in all",
    )
    print_table("Sixteen gates and one detector", header, [np.round(measured(arguments.seconds), 3)])


if __name__ == "__main__":
    main(sys.argv[1:])
