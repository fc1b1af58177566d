"""Picks the subcommand and turns bad input into one line and exit status 2."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..errors import InputError
from ..threads import use_one_thread

# Each is a module here with `add_arguments(parser)` and `run(arguments) -> int`.
SUBCOMMANDS = {
    "demo": "run the real ROS 2 nodes as processes, in real time",
    "simulate": "run the same loop in one process, fast and repeatably",
    "connect": "look at a robot or its bag, and write a config for it",
    "run": "run the loop on real robots, without ros2 launch",
    "gazebo": "run the system on robots with rendered cameras in Gazebo",
    "view": "watch a running system or a recording in a browser",
    "video": "track people in video files or streams, without ROS",
    "calibrate": "find a camera's calibration and pose from points on the floor",
    "compare": "run our planner and the classical policies on one scenario",
    "solve": "run both layers once, on particle files",
    "design": "find one static sensor layout for many priors",
    "analyze": "report what happened in a recording",
    "replay": "run a recording or a measurement log again, with other settings",
    "paper": "recompute the paper's experiments and figures",
    "config": "print a commented config file with every setting",
}
_TRACKING = ("demo", "run", "gazebo", "simulate", "compare", "replay", "video", "design")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="maxent-sensing", description="Know a target to a stated accuracy, at the least effort."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="subcommands", metavar="SUBCOMMAND", required=True)
    for name, summary in SUBCOMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if words and words[0] == name:
            module = import_module(f"{__package__}.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run, tracks=name in _TRACKING)
    return parser.parse_args(words or ["--help"])


def _are_kernels_compiled() -> bool:
    """Looks for the files, since importing them would load the whole tracker."""
    folder = Path(__file__).parents[1] / "kernels"
    return any((folder / f"update{suffix}").exists() for suffix in EXTENSION_SUFFIXES)


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    try:
        arguments = _parse(sys.argv[1:] if argv is None else list(argv))
        if arguments.tracks and not _are_kernels_compiled():
            print(
                "maxent-sensing: the tracker is not compiled, and so is slow; install again with a C compiler",
                file=sys.stderr,
            )
        status = int(arguments.run(arguments))
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does; without this Python complains again while it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        named = isinstance(error, OSError) and error.filename is not None
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else str(error)
        print("maxent-sensing:", " ".join(cause.splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("maxent-sensing: interrupted", file=sys.stderr)
        return 130
    return status
