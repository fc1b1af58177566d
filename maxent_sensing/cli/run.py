"""`maxent-sensing run`: the loop and the bridges of a config, on real robots, without `ros2 launch`."""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings import Settings
from ..settings.yaml_text import load_yaml, read_bytes
from ..system.description import NodeDescription, robot_system
from ..system.processes import Supervisor, missing_ros
from .folders import new_folder
from .options import add_setting_flags, given_settings
from .output import add_json_flag, print_figures

if TYPE_CHECKING:
    from ..recording.analysis.scores import Scores
    from ..records import Estimate

# Seconds between two lines of health, and before a problem counts, since every start has some.
_LINE_SECONDS, _SETTLING_SECONDS = 1.0, 4.0
# Where the lines go to a file, an unchanged one is repeated this many seconds apart.
_LOG_SECONDS = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, ["budget", "period", "particles", "map"])
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="A new folder for the recording and its report."
    )
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="End this long after the first estimate. Default: at Ctrl-C.",
    )
    parser.add_argument("--namespace", default="", help="The system's namespace.")
    parser.add_argument(
        "--only", default="", help="What runs on this computer, such as loop,rover. Default: everything."
    )
    parser.add_argument(
        "--use-sim-time",
        action="store_true",
        help="Follow /clock, as `use_sim_time: true` in the config does.",
    )
    add_json_flag(parser)
    parser.epilog = "The robots move. They are stopped when the run ends, however it ends."


def run(arguments: argparse.Namespace) -> int:
    from ..loop import Loop
    from ..platforms import Bridge
    from .live import RunFailed, noted_signals, say

    if not arguments.config:
        raise InputError("run needs --config; `maxent-sensing connect --out FILE` writes one")
    if arguments.duration is not None and not arguments.duration > 0:
        raise InputError(f"--duration must be positive, not {arguments.duration:g}")
    given = given_settings(arguments)
    tree = load_yaml(read_bytes(arguments.config, "config"), str(arguments.config))
    # The loop and the bridges refuse what the nodes would, before any is started.
    settings = Loop(given).settings
    for name in settings.names:
        Bridge(settings, name)
    use_sim_time = arguments.use_sim_time or (tree or {}).get("use_sim_time") is True
    nodes = robot_system(given, arguments.namespace, use_sim_time, arguments.only.replace(",", " ").split())
    if problem := missing_ros():
        raise InputError(problem)
    if arguments.out:
        new_folder(arguments.out)
    try:
        with noted_signals() as signals:
            scores = _watch(nodes, settings, arguments, signals)
    except RunFailed as failure:
        say(f"{failure}\nThe robots were told to stop.")
        return 1
    if not scores.steps:
        say("ended before the first estimate")
        return 1
    figures = scores.figures()
    if arguments.out:
        from ..recording.report.files import write_report

        figures["report"] = write_report(arguments.out)
    print_figures(figures, arguments.json)
    return 0


def _watch(
    nodes: list[NodeDescription], settings: Settings, arguments: argparse.Namespace, signals: list[int]
) -> Scores:
    from ..nodes.monitor import Monitor
    from ..recording.analysis.scores import Scores
    from ..recording.bags.writer import Recorder
    from ..records import Estimate
    from .live import failure

    scores, recorder, health, end = Scores(), None, _Health(nodes, settings.budget), math.inf
    with ExitStack() as stack:
        supervisor = stack.enter_context(Supervisor(isolated=False))
        for node in nodes:
            supervisor.start(node)
        map_topic = settings.world.map_topic if arguments.out and not settings.world.map else ""
        monitor = stack.enter_context(Monitor("/" + arguments.namespace.strip("/"), map_topic))
        recording = stack.enter_context(ExitStack())
        stack.callback(supervisor.stop)  # The robots first, and the recording after.
        stack.callback(health.close)
        while not signals and time.monotonic() < end:
            for record in monitor.records(timeout=0.1):
                scores.add(record)
                if arguments.out:
                    recorder = recorder or recording.enter_context(Recorder(arguments.out, settings))
                    recorder.add(record)
                if isinstance(record, Estimate):
                    health.estimate = record
                    end = min(end, time.monotonic() + (arguments.duration or math.inf))
            if ended := supervisor.ended():
                raise failure(ended[0])
            health.show(monitor.reports)
    return scores


class _Health:
    """One line on standard error, with each new problem written out above it."""

    def __init__(self, nodes: list[NodeDescription], budget: float) -> None:
        self.estimate: Estimate | None = None
        self._names, self._budget = [node.full_name for node in nodes], budget
        self._began = self._shown = self._logged = time.monotonic()
        self._since: dict[tuple[str, str], float] = {}
        self._start, self._last = "\r\033[K" * sys.stderr.isatty(), ""

    def show(self, reports: Mapping[str, Any]) -> None:
        if (now := time.monotonic()) < self._shown + _LINE_SECONDS:
            return
        self._shown = now
        problems = {
            name: reports[name].message
            for name in self._names
            if name in reports and reports[name].message != "OK"
        }
        # A problem is the same while only its figures change.
        kinds = {(name, "".join(filter(str.isalpha, text))): text for name, text in problems.items()}
        self._since = {kind: self._since.get(kind, now) for kind in kinds}
        for kind, text in kinds.items():
            if now - self._since[kind] > _SETTLING_SECONDS:
                self._since[kind] = math.inf
                print(f"{self._start}{kind[0]}: {''.join(filter(str.isprintable, text))}", file=sys.stderr)
        estimate = self.estimate
        state = estimate.status.name.lower() if estimate else "starting"
        error = (
            f", claimed error {estimate.claimed_error:.2f} m of {self._budget:g} m"
            if estimate and state == "tracking"
            else ""
        )
        ailing = [name for name in self._names if name in problems or name not in reports]
        nodes = f"not well: {', '.join(ailing)}" if ailing else "all nodes OK"
        if self._start or state + nodes != self._last or now > self._logged + _LOG_SECONDS:
            self._last, self._logged = state + nodes, now
            print(
                f"{self._start}{now - self._began:.0f} s: {state}{error}; {nodes}",
                end="" if self._start else "\n",
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        print(self._start, end="", file=sys.stderr)
