"""`maxent-sensing simulate`: the loop in one process, as fast as it goes."""

import argparse
import statistics
from collections.abc import Iterator
from contextlib import nullcontext

from .folders import new_folder
from .options import add_setting_flags, given_settings, note_track
from .output import add_json_flag, print_figures, progress
from .recording import add_recording_flags, recorder_for, reported


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser)
    add_recording_flags(parser)
    add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..recording.analysis.scores import Scores
    from ..records import Record
    from ..simulation import simulate, simulated_settings
    from ..simulation.run import cycle_times, interval_count

    settings = simulated_settings(given_settings(arguments))
    records, scores = simulate(settings), Scores(keep="sums")
    note_track(settings)
    recorder = arguments.out and recorder_for(new_folder(arguments.out), settings, arguments)

    def kept() -> Iterator[Record]:
        for record in records:
            scores.add(record)
            if recorder:
                recorder.add(record)
            bar.update(scores.steps - bar.n)
            yield record

    with recorder or nullcontext(), progress(interval_count(settings), "simulate") as bar:
        cycle = statistics.median(cycle_times(kept()))
    print_figures(scores.figures() | {"cycle_ms": 1000 * cycle} | reported(recorder), arguments.json)
    return 0
