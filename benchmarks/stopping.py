"""How soon a base is told to stop when one of our processes ends or freezes, and what the watchdog takes.

`run` drives a stand-in over DDS. A time runs from the signal until the first Twist of zero arrives.
"""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from maxent_sensing.system.processes import Supervisor, missing_ros

from .timing import print_table

PERIODS = (0.2, 1.0)
NODES = ("run", "predictor", "synthesis", "sensor_planner", "platform_bridge", "watchdog")
CASES = [
    *((False, "run", name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "SIGSTOP")),
    *((True, node, name) for node in NODES for name in ("SIGKILL", "SIGSTOP")),
]


def stop_seconds(is_separate: bool, node: str, name: str, period: float) -> tuple[float, float]:
    """And the watchdog's resident megabytes."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))
    from ros_probe import Probe
    from treadmill import CONFIG, Treadmill, process_of

    with (
        Supervisor() as supervisor,
        Probe() as probe,
        tempfile.NamedTemporaryFile("w", suffix=".yaml") as config,
    ):
        print(CONFIG, file=config, flush=True)
        words = ["run", "--config", config.name, "--period", str(period), *["--separate"] * is_separate]
        child, base = (
            supervisor.run("run", [sys.executable, "-m", "maxent_sensing", *words]),
            Treadmill(probe.node),
        )
        probe.until(lambda: len(base.twists) > 30 and base.is_told_to_move())
        pages = Path(f"/proc/{process_of(child.process.pid, 'watchdog')}/statm").read_text().split()[1]
        pid, began = process_of(child.process.pid, node), time.monotonic()
        os.kill(pid, getattr(signal, name))
        probe.until(lambda: not base.is_told_to_move())
        seconds = time.monotonic() - began
        if name == "SIGSTOP":
            os.kill(pid, signal.SIGCONT)
    return seconds, int(pages) * os.sysconf("SC_PAGESIZE") / 1e6


def main() -> None:
    if problem := missing_ros():
        print(f"Skipped the benchmark of stopping: {problem}.\n")
        return
    rows = []
    for is_separate, node, name in CASES:
        seconds, megabytes = np.max([stop_seconds(is_separate, node, name, each) for each in PERIODS], axis=0)
        rows.append(["separate" if is_separate else "one", node, name, f"{seconds:.2f}", f"{megabytes:.0f}"])
    print_table("Stopping", ["processes", "signalled", "signal", "longest, s", "watchdog, MB"], rows)


if __name__ == "__main__":
    main()
