"""How large a recording is, how fast `analyze` is on a long one, in how much memory, and how large its report gets.

The targets are for an hour: `--minutes 60`, which needs about 5 GB in the temporary folder.
"""

import argparse
import json
import os
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from maxent_sensing.cli.recording import CLOUDS_EVERY
from maxent_sensing.messages.definitions import typestore
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.simulation import simulate, simulated_settings

from .timing import hardware, print_table, verdict

RATE = 10
PARTICLES = 2000
SIZED = {
    "`open_field` at 10 Hz": {},
    "`open_field` at 5 Hz": {"period": 0.2},
    "`office`": {"simulation.scenario": "office"},
    "`crowd` with `follow: all`": {"simulation.scenario": "crowd", "follow": "all"},
}


def record_run(folder: Path, seconds: float) -> None:
    settings = simulated_settings(
        {"simulation.duration": seconds, "period": 1 / RATE, "particles": PARTICLES}
    )
    with Recorder(folder, settings, CLOUDS_EVERY) as recorder:
        for record in simulate(settings):
            recorder.add(record)


def sizes(given: dict[str, object], seconds: float = 58.0) -> Iterator[str]:
    """GB an hour, by default and with every cloud whole."""
    settings = simulated_settings(given | {"simulation.duration": seconds})
    records = list(simulate(settings))
    for every in (CLOUDS_EVERY, 1):
        with TemporaryDirectory() as folder:
            with Recorder(folder, settings, every) as recorder:
                for record in records:
                    recorder.add(record)
            yield f"{sum(file.stat().st_size for file in Path(folder).iterdir()) * 3600 / seconds / 1e9:.2f}"


def record_pose_arrays(folder: Path, seconds: float) -> None:
    """The CDR is packed here, because building 2,000 poses a message would take longer than the benchmark."""
    rng, poses = np.random.default_rng(0), np.zeros((PARTICLES, 7))
    poses[:, 6] = 1
    with Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/cloud", "geometry_msgs/msg/PoseArray", typestore=typestore())
        for step in range(round(seconds * RATE)):
            poses[:, :2] = rng.normal(20 * np.sin([step / 300, step / 470]), 0.6, (PARTICLES, 2))
            stamp = step * 10**9 // RATE
            head = struct.pack("<4siII4sI4x", b"\0\1\0\0", *divmod(stamp, 10**9), 4, b"map", PARTICLES)
            writer.write(connection, stamp, head + poses.astype("<f8").tobytes())


def measure(name: str, make: Callable[[Path, float], None], seconds: float) -> Iterator[tuple[str, ...]]:
    """Times the whole command, start-up included, in a process of its own."""
    with TemporaryDirectory() as scratch:
        bag, out = Path(scratch, "bag"), Path(scratch, "out")
        make(bag, seconds)
        began = time.perf_counter()
        command = [sys.executable, "-m", "maxent_sensing", "analyze", str(bag), "--out", str(out), "--json"]
        with subprocess.Popen([*command, "--budget", "0.5"], stdout=subprocess.PIPE) as child:
            assert child.stdout
            figures = json.load(child.stdout)
            usage = os.wait4(child.pid, 0)[2]
        speed = seconds / (time.perf_counter() - began)
        assert figures["steps"] == round(seconds * RATE)
        memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        size = Path(figures["report"]).stat().st_size / 1e6
    yield name, "times faster than real time", f"{speed:.0f}", "at least 50", verdict(speed >= 50)
    yield name, "the same by processor time", f"{seconds / (usage.ru_utime + usage.ru_stime):.0f}", "", ""
    yield name, "peak memory, MB", f"{memory:.0f}", "under 500", verdict(memory < 500)
    yield name, "report, MB", f"{size:.1f}", "under 10", verdict(size < 10)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="length of the recordings (default 10)")
    minutes = parser.parse_args(argv or []).minutes
    makers = {"a run of ours": record_run, "PoseArray clouds": record_pose_arrays}
    print_table(
        f"Analysing {minutes:g} minutes at {RATE} Hz and {PARTICLES:,} particles",
        ("bag", "figure", "measured", "target", "result"),
        (row for name, make in makers.items() for row in measure(name, make, 60 * minutes)),
    )
    # This comes last, since a child's peak memory counts what its parent held.
    print_table(
        "The size of a recording, in GB an hour",
        ("run", "by default", "`--clouds-every 1`"),
        ((name, *sizes(given)) for name, given in SIZED.items()),
    )
    print(hardware())


if __name__ == "__main__":
    main(sys.argv[1:])
