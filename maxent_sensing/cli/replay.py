"""`maxent-sensing replay`: a recording or a measurement log once more, offline or to live nodes."""

import argparse
import math
from pathlib import Path

from ..errors import InputError
from .analyze import add_report_flags, present, with_bar
from .folders import check_unused
from .options import add_setting_flags, given_settings
from .output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="BAG_OR_CSV",
        help="A run's folder, a bag, a robot's own bag with --config, "
        "or a table of detections or of ranges and bearings.",
    )
    parser.add_argument(
        "--truth", type=Path, metavar="CSV", help="Rows of t,id,x,y to score a table of detections against."
    )
    add_setting_flags(
        parser, ["budget", "metric", "platforms", "particles", "seed", "map", "columns", "units"]
    )
    add_report_flags(parser)
    live = parser.add_argument_group("playing to live nodes")
    live.add_argument("--publish", action="store_true", help="Play the bag on ROS 2 topics, with /clock.")
    live.add_argument("--namespace", help="The live system's namespace. Default: the recorded one.")
    live.add_argument("--rate", type=float, help="Recorded seconds per real second. Default: 1.")
    live.add_argument("--loop", action="store_true", help="Start again at the end, until Ctrl-C.")
    parser.epilog = (
        "Settings that are not given are the recorded ones. Another budget, metric, team or hardware is "
        "planned on the recorded clouds, as a forecast; other settings change the filter."
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.publish:
        return _publish(arguments)
    if arguments.loop or arguments.rate is not None or arguments.namespace is not None:
        raise InputError("--namespace, --rate and --loop go with --publish")
    from ..recording.analysis.replay import replay

    check_unused(arguments.out)
    analysis = replay(arguments.source, given_settings(arguments), arguments.topic, with_bar, arguments.truth)
    present(analysis, arguments, "replay")
    return 0


def _publish(arguments: argparse.Namespace) -> int:
    from ..system.processes import missing_ros

    rate = 1.0 if arguments.rate is None else arguments.rate
    if not 0 < rate < math.inf:
        raise InputError(f"--rate must be positive, not {rate:g}")
    if arguments.out or arguments.truth or given_settings(arguments):
        raise InputError("--publish takes no settings, --truth or --out: give settings to the live nodes")
    if problem := missing_ros():
        raise InputError(problem)
    from ..nodes.player import play

    played = play(arguments.source, arguments.topic, arguments.namespace, rate, arguments.loop, with_bar)
    if arguments.json:
        print_json({"published": played})
    else:
        print("Published", ", ".join(f"{count} on {topic}" for topic, count in played.items()))
    return 0
