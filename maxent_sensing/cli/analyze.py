"""`maxent-sensing analyze`: did the budget hold in a recording, when did it not, and why."""

import argparse
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..settings import to_yaml
from .folders import check_unused, output_folder
from .options import add_setting_flags, given_settings, note
from .output import add_json_flag, print_figures, print_table, progress

if TYPE_CHECKING:
    from ..recording.analysis.analyses import Analysis

_MOST_STRETCHES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="BAG",
        help="A run's folder, a rosbag2 folder, or a .mcap, .db3 or .bag file.",
    )
    add_setting_flags(parser, ["budget"])
    add_report_flags(parser)
    parser.add_argument(
        "--gif", type=Path, metavar="FILE", help="A new file for an animation of a run of ours."
    )
    parser.epilog = (
        "A run of ours is judged by its own budget unless --budget is given. For another filter's clouds "
        "(PoseArray or nav2_msgs/ParticleCloud), it tells what sensing the budget would have needed."
    )


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--topic", default="", help="The clouds' topic or the system's namespace, where the bag has several."
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="A new folder for the report and its CSV files. Default: one under ./runs.",
    )
    add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..recording.analysis.analyses import analyze

    check_unused(arguments.out)
    if arguments.gif:
        from .animation import save_animation

        save_animation(arguments.source, arguments.topic, arguments.gif)
    analysis = analyze(arguments.source, given_settings(arguments), arguments.topic, with_bar)
    present(analysis, arguments, "analysis")
    return 0


def with_bar(items: Iterable[Any], total: int) -> Iterator[Any]:
    with progress(total, "reading", "message") as bar:
        for item in items:
            bar.update()
            yield item


def present(analysis: "Analysis", arguments: argparse.Namespace, suffix: str) -> None:
    """Saves the report and prints the summary."""
    from ..recording.analysis.verdict import summary
    from ..recording.report.files import save

    folder = output_folder(arguments.out, arguments.source, suffix)
    figures = summary(analysis) | {"report": save(analysis, folder).resolve()}
    if arguments.json:
        print_figures(figures, as_json=True)
    else:
        _print_summary(figures)
    note(*analysis.notes)


def _print_summary(figures: dict[str, Any]) -> None:
    print(textwrap.fill(figures["summary"], 100), end="\n\n")
    if stretches := figures["stretches"]:
        rows = (
            (f"{each['start']:.1f}", f"{each['end']:.1f}", f"{each['rms']:.2f}", ", ".join(each["causes"]))
            for each in stretches[:_MOST_STRETCHES]
        )
        print_table(
            rows,
            ("from (s)", "to (s)", "RMS / budget", "recorded cause" if "forecast" in figures else "cause"),
        )
        more = len(stretches) - _MOST_STRETCHES
        print(f"and {more} more\n" if more > 0 else "")
    for finding in figures.get("findings", ()):
        print(finding)
    if learned := figures.get("learned_settings"):
        print(
            "What was learned, to paste into the config:", textwrap.indent(to_yaml(learned), "  "), sep="\n"
        )
    if recorded := figures.get("recorded"):
        forecast = figures.get("forecast")
        keys = forecast or [key for key in ("rms_error", "rms_claimed", "coverage95") if key in figures]
        pairs = ((key, recorded.get(key), figures[key]) for key in keys)
        print_table(pairs, ("", "recorded", "forecast" if forecast else "replayed"))
        print()
        figures = {key: figures[key] for key in ("steps", "report")}
    print_figures(figures, as_json=False)
