"""The real nodes over DDS against the wall clock: missed intervals, and memory over a long run.

python -m benchmarks.realtime              four runs, half a minute each
python -m benchmarks.realtime --memory     twenty minutes, on Linux
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from maxent_sensing.cli.live import one_run, overheard
from maxent_sensing.recording.analysis.scores import Scores
from maxent_sensing.records import Record, SensorPlan, Truth
from maxent_sensing.settings import read_config
from maxent_sensing.simulation import simulated_settings
from maxent_sensing.simulation.run import interval_count
from maxent_sensing.system.description import robot_system, simulated_system
from maxent_sensing.system.processes import Child, Supervisor, missing_ros

from .timing import cpu_seconds, duration, print_table, verdict

SUPPORT = Path(__file__).parents[1] / "test" / "support"
RATES = {
    "20 Hz, 2,000 particles": {"period": 0.05, "particles": 2000},
    "10 Hz, 20,000 particles": {"period": 0.1, "particles": 20_000},
    "5 Hz, 16 platforms": {"period": 0.2, "platforms": 16},
    "10 Hz, 50 people, 8 robots, a map": {
        "period": 0.1,
        "platforms": 8,
        "follow": "all",
        "simulation.scenario": "office",
        "simulation.people": 49,
    },
}


def run(supervisor: Supervisor, given: Mapping[str, Any]) -> Iterator[Record]:
    """A simulated run, heard as `demo` hears it."""
    settings = simulated_settings(given)
    for node in simulated_system(given, await_listener=True):
        supervisor.start(node)
    with closing(overheard(supervisor, settings.period, lambda: False)) as records:
        yield from one_run(records, settings)


def rate_row(name: str, seconds: float) -> tuple[Any, ...]:
    """An interval is missed unless its plan reaches a listener before the platforms must look."""
    given = {**RATES[name], "simulation.duration": seconds}
    settings, scores, leads = simulated_settings(given), Scores(), []
    began = None
    with Supervisor() as supervisor:
        for record in run(supervisor, given):
            if began is None:
                began = cpu_seconds(child.process.pid for child in supervisor.children)
            scores.add(record)
            if isinstance(record, SensorPlan):
                leads.append(record.stamp - time.time())
        cores = (cpu_seconds(child.process.pid for child in supervisor.children) - began) / seconds
    intervals = interval_count(settings)
    missed = intervals - min(sum(lead > 0 for lead in leads), intervals)
    latencies = (1 - settings.predictor.measurement_wait) * settings.period - np.array(leads)
    return (
        name,
        f"{missed} of {intervals} ({missed / intervals:.1%})",
        *map(duration, np.percentile(latencies, [50, 99])),
        f"{cores:.2f}",
        f"{scores.figures()['rms_error'] / settings.budget:.2f}",
    )


def resident_megabytes(child: Child) -> float:
    pages = int(Path(f"/proc/{child.process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def memory_rows(minutes: float) -> Iterator[tuple[Any, ...]]:
    """A simulated system, and beside it the bridges with two stand-in robots. The first tenth is their warm-up."""
    samples, due = [], 0.0
    with Supervisor() as supervisor:
        for node in robot_system(read_config(SUPPORT / "two_rovers.yaml"), "/yard"):
            supervisor.start(node)
        robots = supervisor.run(
            "robots", [sys.executable, str(SUPPORT / "two_rovers.py"), "--ros-args", "-r", "__ns:=/yard"]
        )
        for record in run(supervisor, {"simulation.duration": 60 * minutes}):
            if isinstance(record, Truth) and record.stamp >= due:
                due = record.stamp + 0.6 * minutes
                nodes = [child for child in supervisor.children if child is not robots]
                samples.append([resident_megabytes(child) for child in nodes])
    for child, sizes in zip(nodes, np.transpose(samples), strict=True):
        warm = len(sizes) // 10
        early, late = np.median(sizes[warm : 2 * warm]), np.median(sizes[-warm:])
        figures = (f"{size:.1f} MB" for size in (early, late, sizes.max()))
        yield child.name, *figures, f"{late / early - 1:+.1%}", "< 2%", verdict(late < 1.02 * early)


def main(words: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=30, help="how long each rate runs")
    parser.add_argument(
        "--memory", type=float, nargs="?", const=20, metavar="MINUTES", help="measure memory instead"
    )
    arguments = parser.parse_args(words)
    if problem := missing_ros():
        print(f"Skipped the real-time benchmark: {problem}.\n")
    elif arguments.memory:
        header = ("node", "after warm-up", "at the end", "most", "growth", "target", "")
        print_table(
            f"Resident memory over {arguments.memory:g} minutes", header, memory_rows(arguments.memory)
        )
    else:
        header = (
            "run",
            "intervals missed",
            "filter to plan, median",
            "99th percentile",
            "cores",
            "true error / budget",
        )
        print_table("The nodes in real time", header, (rate_row(name, arguments.seconds) for name in RATES))


if __name__ == "__main__":
    main(sys.argv[1:])
