"""`maxent-sensing view`: a running system or a recording, in a browser."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

from ..errors import InputError
from .options import note
from .viewing import add_view_flags, live_view, served


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        type=Path,
        metavar="BAG",
        help="A recording. Without one, it attaches to the system that runs in your ROS domain.",
    )
    parser.add_argument(
        "--namespace", default="", help="The system's, where it has one or a bag has several."
    )
    add_view_flags(parser, is_optional=False)
    parser.set_defaults(view=True)
    parser.epilog = (
        "It serves until Ctrl-C. The page of a running system can change the target, the budget and the hold."
    )


def run(arguments: argparse.Namespace) -> int:
    from ..system.description import absolute_namespace
    from ..system.processes import missing_ros
    from ..view.live import DEPTHS, FRAME_SECONDS
    from ..view.recorded import Recorded
    from .analyze import with_bar
    from .live import noted_signals

    if arguments.source:
        recorded = Recorded(arguments.source, arguments.namespace, with_bar)
        note(*recorded.notes)
        with noted_signals() as signals, served(recorded, arguments):
            while not signals:
                time.sleep(FRAME_SECONDS)
        return 0
    namespace = absolute_namespace(arguments.namespace)
    if problem := missing_ros():
        raise InputError(f"{problem}. `view BAG` needs no ROS")
    from ..nodes.monitor import Monitor

    with noted_signals() as signals, live_view(arguments, namespace) as live:
        assert live
        while not signals:
            time.sleep(FRAME_SECONDS)
            # A subscriber makes the nodes serialise their records, so there is none without a page.
            if live.is_watched:
                with Monitor(namespace, depths=DEPTHS) as monitor:
                    while live.is_watched and not signals:
                        live.add(monitor.records(timeout=0), monitor.reports, monitor.reported_at)
                        time.sleep(FRAME_SECONDS)
    return 0
