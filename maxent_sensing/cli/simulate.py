"""`maxent-sensing simulate`: the loop in one process, as fast as it goes."""

import argparse
import statistics
from contextlib import ExitStack
from pathlib import Path

from .options import add_setting_flags, given_settings
from .output import add_json_flag, new_folder, print_figures, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="A new folder for the recording and its report."
    )
    add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..recording.scores import Scores
    from ..records import Estimate, IdealLikelihood, SensorPlan
    from ..simulation import simulate, simulated_settings
    from ..simulation.loop import interval_count

    settings = simulated_settings(given_settings(arguments))
    records = simulate(settings)
    scores = Scores()
    cycles: list[float] = []
    with ExitStack() as stack:
        sinks = [scores.add]
        if arguments.out:
            from ..recording.writer import Recorder

            sinks.append(stack.enter_context(Recorder(new_folder(arguments.out), settings)).add)
        bar = stack.enter_context(progress(interval_count(settings), "simulate"))
        for record in records:
            for sink in sinks:
                sink(record)
            if isinstance(record, Estimate):
                cycles.append(record.compute_time)
                bar.update()
            elif isinstance(record, (IdealLikelihood, SensorPlan)):
                cycles[-1] += record.compute_time
    figures = scores.figures() | {"cycle_ms": 1000 * statistics.median(cycles)}
    if arguments.out:
        from ..recording.report import write_report

        figures["report"] = write_report(arguments.out)
    print_figures(figures, arguments.json)
    return 0
