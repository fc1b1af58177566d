"""What a stock robot saves, and what `run` costs it: examples/diff_drive.py under `connect` and `run`, over DDS.

python -m benchmarks.saving                      each kind of detector, and the gate by itself
python -m benchmarks.saving --against COMMIT     also `run` of an earlier version, from git

The frames are counted on the detector's own topic, and the time and memory are read from Linux's /proc.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from maxent_sensing.system.description import NodeDescription
from maxent_sensing.system.processes import Supervisor, missing_ros

from .timing import ROOT, checked_out, cpu_seconds, print_table, verdict

BUDGET = 0.3
# Seconds from the start of `run` that are left out: its imports, discovery and the first find.
WARM_UP = 12.0
# By name: the example's `control`, the flags of `run`, and the most frames a second and metres of error.
CASES = {
    "gate": ("gate", [], 1.5, BUDGET),
    "switch": ("switch", [], 6.0, BUDGET),
    "free": ("none", [], np.inf, 0.1),
    "gate, `--separate`": ("gate", ["--separate"], 1.5, BUDGET),
}


class Run(NamedTuple):
    frames: float  # That the detector processed, a second.
    error: float  # RMS metres
    claimed: float
    cores: float
    megabytes: float  # PSS


def family(process: int) -> list[int]:
    children = [each.read_text().split() for each in Path(f"/proc/{process}/task").glob("*/children")]
    return [process, *(each for own in children for child in own for each in family(int(child)))]


def megabytes(processes: Sequence[int]) -> float:
    """PSS, which divides each shared page among its users."""
    lines = (
        line for each in processes for line in Path(f"/proc/{each}/smaps_rollup").read_text().splitlines()
    )
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e6


@contextmanager
def listener() -> Iterator[tuple[Any, Callable[[float], None]]]:
    """A node in the present domain, and what spins it for some seconds."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("benchmark", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)

    def spin(seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            executor.spin_once(timeout_sec=0.05)

    try:
        yield node, spin
    finally:
        node.destroy_node()
        context.shutdown()


def cost(process: int, spin: Callable[[float], None], seconds: float) -> tuple[float, float]:
    """The cores and megabytes of a process and its children."""
    processes = family(process)
    began = cpu_seconds(processes)
    spin(seconds)
    return (cpu_seconds(processes) - began) / seconds, megabytes(processes)


def run(control: str, flags: Sequence[str], seconds: float, source: str | Path = ROOT) -> Run:
    from geometry_msgs.msg import PoseArray
    from rclpy.qos import qos_profile_sensor_data

    command = [sys.executable, "-m", "maxent_sensing"]
    quiet = {
        "cwd": source,
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    with Supervisor() as supervisor, tempfile.TemporaryDirectory() as folder, listener() as (node, spin):
        robot = [
            str(ROOT / "examples/diff_drive.py"),
            "--ros-args",
            "-p",
            f"control:={control}",
            "-p",
            "width:=640",
        ]
        supervisor.run("robot", [sys.executable, *robot])
        frames: list[bytes] = []
        node.create_subscription(PoseArray, "camera/people", frames.append, qos_profile_sensor_data, raw=True)
        spin(3)
        subprocess.run([*command, "connect", "--out", f"{folder}/site.yaml"], check=True, **quiet)
        words = ["run", "--config", f"{folder}/site.yaml", "--budget", str(BUDGET), "--json", *flags]
        with subprocess.Popen([*command, *words], **quiet) as process:
            try:
                spin(WARM_UP)
                frames.clear()
                used, count = cost(process.pid, spin, seconds), len(frames)
            finally:
                process.terminate()
            figures = json.load(process.stdout)
    return Run(count / seconds, figures["rms_error"], figures["rms_claimed"], *used)


def gate_cost(seconds: float) -> tuple[float, float, float]:
    """The frames a second that came, and the cores and megabytes of the node `gate`. It passes one a second."""
    from maxent_sensing.msg import GateState
    from sensor_msgs.msg import Image
    from std_msgs.msg import UInt64

    from maxent_sensing.nodes.wire import build

    image = build(
        "sensor_msgs/msg/Image",
        height=480,
        width=640,
        step=1920,
        encoding="rgb8",
        data=np.zeros(480 * 1920, np.uint8),
    )
    with Supervisor() as supervisor, listener() as (node, spin):
        gate = supervisor.start(NodeDescription("gate", "/robot", {"bridge.gate": ["/image"]}))
        camera, orders = (
            node.create_publisher(Image, "/image", 2),
            node.create_publisher(UInt64, "/robot/gate_orders", 1),
        )
        states: list[Any] = []
        node.create_subscription(GateState, "/robot/gate_state", states.append, 10)
        node.create_subscription(Image, "/gated/image", lambda _: None, 1, raw=True)

        def expose() -> None:
            image.header.stamp = node.get_clock().now().to_msg()
            camera.publish(image)

        node.create_timer(1 / 30, expose)
        node.create_timer(0.2, lambda: orders.publish(UInt64(data=int(time.time()))))
        spin(WARM_UP)
        before, used = states[-1].offered, cost(gate.process.pid, spin, seconds)
        return (states[-1].offered - before) / seconds, *used


def spread(values: Sequence[float], digits: int) -> str:
    usual, low, high = (f"{each(values):.{digits}f}" for each in (np.median, min, max))
    return usual if low == high else f"{usual} ({low}-{high})"


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--seconds", type=float, default=40, help="how long each run is measured")
    parser.add_argument("--repeats", type=int, default=1, help="how often the runs take turns")
    parser.add_argument("--only", nargs="*", choices=CASES, default=list(CASES), help="the cases to run")
    arguments = parser.parse_args(words)
    if problem := missing_ros() or ("it needs Linux" if sys.platform != "linux" else ""):
        print(f"Skipped the benchmark of the saving: {problem}.\n")
        return
    with ExitStack() as stack:
        cases = {name: (*CASES[name][:2], arguments.seconds) for name in arguments.only}
        earlier = f", on {arguments.against}" if arguments.against else ""
        if earlier:
            source = stack.enter_context(checked_out(arguments.against))
            cases |= {name + earlier: (*case, source) for name, case in cases.items()}
        rounds = [[run(*case) for case in cases.values()] for _ in range(arguments.repeats)]
    runs = {name: Run(*np.transpose(own)) for name, own in zip(cases, zip(*rounds, strict=True), strict=True)}
    header = ["detector", "frames a second, of 20", "true error (m)", "claimed (m)", "", "cores", "PSS (MB)"]
    rows = []
    for name, own in runs.items():
        is_met = name in CASES and verdict(
            max(own.frames) <= CASES[name][2] and max(own.error) <= CASES[name][3]
        )
        rows.append(
            [
                name,
                spread(own.frames, 2),
                spread(own.error, 3),
                spread(own.claimed, 3),
                is_met or "",
                spread(own.cores, 3),
                spread(own.megabytes, 0),
            ]
        )
        if earlier:
            rows[-1] += [
                f"{np.median(own[part]) / np.median(runs.get(name + earlier, own)[part]):.2f}"
                for part in (3, 4)
            ]
    header += ["time over the earlier", "memory over the earlier"] * bool(earlier)
    print_table(f"A stock robot, with a budget of {BUDGET} m: medians and ranges", header, rows)
    print_table(
        "The node gate, on 640 x 480 raw colour images at 30 Hz",
        ("frames a second", "cores", "PSS (MB)"),
        [gate_cost(arguments.seconds)],
    )


if __name__ == "__main__":
    main(sys.argv[1:])
