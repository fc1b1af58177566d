"""`maxent-sensing demo`: the real nodes as processes, over DDS, in real time."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from contextlib import ExitStack, closing, nullcontext
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings import Settings
from ..system.description import simulated_system
from ..system.processes import Supervisor, missing_ros
from .folders import new_folder
from .options import add_setting_flags, given_settings, note_track
from .output import add_json_flag, print_figures, progress
from .recording import add_recording_flags, recorder_for, reported
from .viewing import add_view_flags, check_view_flags, live_view

if TYPE_CHECKING:
    from ..recording.analysis.scores import Scores
    from ..recording.bags.writer import Recorder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser)
    add_recording_flags(parser)
    add_view_flags(parser)
    add_json_flag(parser)
    parser.epilog = "The nodes keep to this machine, in a ROS domain of their own. Ctrl-C ends the run early."


def run(arguments: argparse.Namespace) -> int:
    from ..simulation import simulate, simulated_settings
    from .live import RunFailed, noted_signals, say

    check_view_flags(arguments)
    given = given_settings(arguments) | {"use_sim_time": False}  # Nothing in its domain publishes /clock.
    settings = simulated_settings(given)
    simulate(settings)  # Refuses what the nodes would refuse, before any is started.
    note_track(settings)
    if settings.predictor.prior != "filter":
        raise InputError("demo has no outside filter; leave predictor.prior at filter")
    if problem := missing_ros():
        raise InputError(f"{problem}. `maxent-sensing simulate` runs the same loop without ROS")
    recorder = arguments.out and recorder_for(new_folder(arguments.out), settings, arguments)
    try:
        with noted_signals() as signals:
            scores = _watch(given, settings, arguments, signals, recorder)
    except RunFailed as failure:
        say(str(failure))
        return 1
    if signals:
        say(f"interrupted after {scores.steps} intervals")
    elif scores.figures()["skipped_steps"] > 0.02 * scores.steps + 1:
        say("intervals were skipped; try fewer --particles, a longer --period or an idle machine")
    if scores.steps:
        print_figures(scores.figures() | reported(recorder), arguments.json)
    return 128 + signals[0] if signals else 0


def _watch(
    given: Mapping[str, Any],
    settings: Settings,
    arguments: argparse.Namespace,
    signals: list[int],
    recorder: Recorder | None,
) -> Scores:
    from ..recording.analysis.scores import Scores
    from ..records import Estimate
    from ..simulation.run import interval_count
    from .live import one_run, overheard, say

    scores = Scores(keep="sums")
    with recorder or nullcontext(), ExitStack() as stack:
        supervisor = stack.enter_context(Supervisor())
        for node in simulated_system(given, await_listener=True):
            supervisor.start(node)
        say(f"running the nodes for {settings.simulation.duration:g} s, ROS_DOMAIN_ID={supervisor.domain_id}")
        view = stack.enter_context(live_view(arguments, "/"))
        bar = stack.enter_context(progress(interval_count(settings), "demo"))
        records = stack.enter_context(
            closing(overheard(supervisor, settings.period, lambda: bool(signals), view))
        )
        for record in one_run(records, settings):
            scores.add(record)
            if recorder:
                recorder.add(record)
            if isinstance(record, Estimate):
                if scores.steps == 1:
                    bar.unpause()  # The time that the nodes took to start must not count in its forecast.
                status = f"{record.status.name.lower()}, claimed error {record.claimed_error:.2f} m"
                bar.set_postfix_str(status, refresh=False)
                bar.update()
    return scores
