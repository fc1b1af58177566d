"""`maxent-sensing simulate`: the loop in one process, as fast as it goes."""

import argparse
import statistics
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path

from .folders import new_folder
from .options import add_setting_flags, given_settings, note_track
from .output import add_json_flag, print_figures, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="A new folder for the recording and its report."
    )
    add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..recording.analysis.scores import Scores
    from ..records import Record
    from ..simulation import simulate, simulated_settings
    from ..simulation.run import cycle_times, interval_count

    settings = simulated_settings(given_settings(arguments))
    records, scores = simulate(settings), Scores()
    note_track(settings)

    def kept() -> Generator[Record, None, None]:
        with ExitStack() as stack:
            sinks = [scores.add]
            if arguments.out:
                from ..recording.bags.writer import Recorder

                sinks.append(stack.enter_context(Recorder(new_folder(arguments.out), settings)).add)
            bar = stack.enter_context(progress(interval_count(settings), "simulate"))
            for record in records:
                for sink in sinks:
                    sink(record)
                bar.update(scores.steps - bar.n)
                yield record

    with closing(kept()) as passing:
        cycle = statistics.median(cycle_times(passing))
    figures = scores.figures() | {"cycle_ms": 1000 * cycle}
    if arguments.out:
        from ..recording.report.files import write_report

        figures["report"] = write_report(arguments.out)
    print_figures(figures, arguments.json)
    return 0
