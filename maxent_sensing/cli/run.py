"""`maxent-sensing run`: the loop and the bridges of a config, on real robots, without `ros2 launch`."""

from __future__ import annotations

import argparse
import math
import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings import Settings
from ..system.description import NodeDescription, environment_of, robot_system
from ..system.processes import Supervisor, missing_ros
from .folders import check_unused, new_folder
from .options import add_setting_flags, given_settings
from .output import add_json_flag, print_figures
from .recording import add_recording_flags, recorder_for, reported
from .viewing import add_view_flags, check_view_flags, live_view

if TYPE_CHECKING:
    from ..nodes.inbox import Bus
    from ..nodes.monitor import Monitor
    from ..recording.analysis.scores import Scores
    from ..recording.bags.writer import Recorder

# Records wait for this many seconds at most. Taking them in batches wakes the process less often.
_BATCH_SECONDS = 0.25


def add_run_flags(parser: argparse.ArgumentParser, usual_duration: str) -> None:
    add_setting_flags(parser, ["budget", "period", "particles", "map"])
    add_recording_flags(parser)
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help=f"End this long after the first estimate, in simulated time if that is used. Default: {usual_duration}.",
    )
    add_view_flags(parser)
    add_json_flag(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_flags(parser, "at Ctrl-C")
    parser.add_argument("--namespace", default="", help="The system's namespace.")
    parser.add_argument(
        "--only",
        default="",
        help="What runs on this computer, such as loop,rover or rover/gate. Default: everything.",
    )
    parser.add_argument(
        "--separate",
        action="store_true",
        help="Run each node in a process of its own. Default: all in this one.",
    )
    parser.add_argument(
        "--use-sim-time",
        action="store_true",
        help="Follow /clock, as `use_sim_time: true` in the config does.",
    )
    parser.epilog = "The robots move. They are stopped however the run ends, and while it is suspended."


def run(arguments: argparse.Namespace) -> int:
    if not arguments.config:
        raise InputError("run needs --config; `maxent-sensing connect --out FILE` writes one")
    given = given_settings(arguments) | ({"use_sim_time": True} if arguments.use_sim_time else {})
    return operate(*checked_system(given, arguments), arguments)


def checked_system(
    given: dict[str, Any], arguments: argparse.Namespace
) -> tuple[list[NodeDescription], Settings]:
    """The loop and the bridges refuse what the nodes would, before any is started."""
    from ..loop import Loop
    from ..platforms import Bridge

    if arguments.duration is not None and not arguments.duration > 0:
        raise InputError(f"--duration must be positive, not {arguments.duration:g}")
    check_view_flags(arguments)
    settings = Loop(given).settings
    for name in settings.names:
        Bridge(settings, name)
    nodes = robot_system(given, arguments.namespace, arguments.only.replace(",", " ").split())
    if problem := missing_ros():
        raise InputError(problem)
    check_unused(arguments.out)
    return nodes, settings


def operate(
    nodes: list[NodeDescription],
    settings: Settings,
    arguments: argparse.Namespace,
    world: Supervisor | None = None,
) -> int:
    """Runs the nodes, and prints their figures. It fails if a process of the `world` ends."""
    from .live import RunFailed, noted_signals, say

    recorder = arguments.out and recorder_for(new_folder(arguments.out), settings, arguments)
    try:
        with noted_signals() as signals:
            scores = _watch(nodes, settings, arguments, signals, recorder, world)
    except RunFailed as failure:
        say(f"{failure}\nThe robots were told to stop.")
        return 1
    if not scores.steps:
        if all(node.executable == "gate" for node in nodes):  # It hears nothing of the loop.
            return 0
        say("ended before the first estimate")
        return 1
    print_figures(scores.figures() | reported(recorder), arguments.json)
    return 0


def _watch(
    nodes: list[NodeDescription],
    settings: Settings,
    arguments: argparse.Namespace,
    signals: list[int],
    recorder: Recorder | None,
    world: Supervisor | None,
) -> Scores:
    from ..nodes.monitor import Monitor
    from ..recording.analysis.scores import Scores
    from ..records import Estimate
    from .health import Health
    from .live import failure

    scores, duration, end = Scores(keep="sums"), arguments.duration or math.inf, math.inf
    free = [
        name
        for name in settings.names
        if not any(settings.own(name, "bridge", key) for key in ("gate", "switch"))
    ]
    health = Health([node.full_name for node in nodes], settings, scores.frames, free)
    with ExitStack() as stack:
        map_topic = settings.world.map_topic if arguments.out and not settings.world.map else ""
        namespace = "/" + arguments.namespace.strip("/")
        start = _in_processes if arguments.separate else _in_this_process
        monitor, check, stop = start(nodes, stack, partial(Monitor, namespace, map_topic))
        view = stack.enter_context(live_view(arguments, namespace))
        if recorder:
            stack.enter_context(recorder)

        def take_records() -> None:
            nonlocal end
            records = monitor.records(timeout=0)
            if view:
                view.add(records, monitor.reports, monitor.reported_at)
            for record in records:
                scores.add(record)
                health.observe(record)
                if recorder:
                    recorder.add(record)
                if isinstance(record, Estimate):
                    end = min(end, time.monotonic() + duration)

        stack.callback(stop)  # The robots first, and the recording after.
        stack.callback(health.close)
        while not signals and (
            scores.seconds < duration if settings.use_sim_time else time.monotonic() < end
        ):
            check(_BATCH_SECONDS)
            if world and (ended := world.ended()):
                raise failure(ended[0])
            take_records()
            health.show(monitor.reports, monitor.reported_at)
        stop()
        take_records()  # The bridges' last counts.
    return scores


# What hears the nodes; what waits for some seconds, and raises if a node has ended; what stops them.
_Running = tuple["Monitor", Callable[[float], None], Callable[[], None]]
_Listen = Callable[["Bus | None"], "Monitor"]


def _in_this_process(nodes: list[NodeDescription], stack: ExitStack, listen: _Listen) -> _Running:
    from ..nodes.container import guests_of
    from ..nodes.host import Host
    from .live import RunFailed

    # The line of health has the nodes' problems, and standard output is for the figures.
    stack.enter_context(redirect_stdout(sys.stderr))
    os.environ.update(environment_of(nodes))
    (kind, words), *others = guests_of(nodes)
    monitors = []

    def first_node(arguments: list[str], bus: Bus) -> Any:
        """The monitor joins before any node runs, since a replay is exact only from the first interval."""
        monitors.append(listen(bus))
        return kind(arguments, bus)

    host = stack.enter_context(Host([(first_node, words), *others], ["--ros-args", "--disable-stdout-logs"]))

    def check(seconds: float) -> None:
        if host.has_failed.wait(seconds) and host.failure:
            name, error = host.failure
            raise RunFailed(f"the node {name} failed\n{''.join(traceback.format_exception(error)).rstrip()}")

    return stack.enter_context(monitors[0]), check, host.stop


def _in_processes(nodes: list[NodeDescription], stack: ExitStack, listen: _Listen) -> _Running:
    from .live import failure

    supervisor = stack.enter_context(Supervisor(isolated=False))
    for node in nodes:
        supervisor.start(node)

    def check(seconds: float) -> None:
        time.sleep(seconds)
        if ended := supervisor.ended():
            raise failure(ended[0])

    return stack.enter_context(listen(None)), check, supervisor.stop
