"""`maxent-sensing connect`: looks at a live system or a bag, and writes a config that it has tried on that."""

from __future__ import annotations

import argparse
import math
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..settings import Settings, spec_of
from .folders import check_new_file
from .options import add_setting_flags, given_settings, note
from .output import add_json_flag, print_json

if TYPE_CHECKING:
    from ..system.draft import Draft

# The exit status when nobody was tracked, so that `connect && run` does not start the robot.
NOT_READY = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag",
        nargs="?",
        type=Path,
        metavar="BAG",
        help="A robot's bag. Without one, it listens to the live system.",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="The new config.")
    parser.add_argument("--seconds", type=float, default=4.0, help="How long to listen. Default: 4.")
    parser.add_argument("--budget", metavar="METRES", help="The RMS error to keep within. Default: 0.3.")
    add_setting_flags(parser, [])
    add_json_flag(parser)
    parser.epilog = f"It moves nothing. Have somebody stand in view, or it exits with status {NOT_READY}."


def run(arguments: argparse.Namespace) -> int:
    from ..system.connection import draft_config
    from ..system.processes import missing_ros
    from ..system.survey import survey_bag

    out, given = arguments.out, given_settings(arguments)
    check_new_file(out)
    if not 0 < arguments.seconds < math.inf:
        raise InputError(f"--seconds must be positive, not {arguments.seconds:g}")
    if arguments.bag:
        survey = survey_bag(arguments.bag)
    elif problem := missing_ros():
        raise InputError(f"{problem}. `connect BAG` needs no ROS")
    else:
        from ..nodes.surveyor import survey_live

        survey = survey_live(arguments.seconds)
    if survey.is_paused:
        raise InputError(
            "simulated time stands still on /clock, so the simulator is paused; resume it, or start Gazebo with -r"
        )
    if not any(seen.samples for seen in survey.topics.values()):
        remedy = (
            "start the robot, and check ROS_DOMAIN_ID"
            if survey.is_live
            else f"its topics are {', '.join(survey.topics) or 'none'}"
        )
        raise InputError(
            " ".join([f"{survey.source} has no tf, odometry or detections; {remedy}", *survey.notes])
        )
    draft = draft_config(survey, given)
    if sys.stdin and sys.stdin.isatty() and not arguments.json:
        _ask(draft)
    Settings().updated(draft.values)
    if survey.is_simulated:
        draft.found("use_sim_time", True, "A simulator publishes /clock.")
    with out.open("x", encoding="utf-8") as file:
        file.write(
            draft.text(
                f"Written by `maxent-sensing connect` from {survey.source}. "
                "`maxent-sensing config` lists every setting."
            )
        )
    note(*survey.notes)
    if arguments.json:
        print_json(
            {
                "config": out.resolve(),
                "settings": draft.values,
                "guessed": draft.guessed,
                "ready": not draft.problems,
                "tracked": draft.results,
                "missing": draft.problems + draft.missing,
                "remaps": draft.remaps,
            }
        )
    else:
        _print(draft, shlex.quote(str(out)), arguments.bag)
    return NOT_READY if draft.problems else 0


def _ask(draft: Draft) -> None:
    """For what only the user knows. An empty answer keeps the guess."""
    from ..system.connection import BY_HAND

    for key in [key for key in draft.guessed if key.rpartition(".")[2] in BY_HAND]:
        while key in draft.guessed:
            try:
                if not (answer := input(f"{key}: {draft.reasons[key]} [{draft.values[key]}] ").strip()):
                    break
                draft.found(key, spec_of(key).checked(key, answer), draft.reasons[key])
            except InputError as error:
                print(error, file=sys.stderr)
            except EOFError:
                return


def _print(draft: Draft, out: str, bag: Path | None) -> None:
    from ..system.connection import OWN_REMAPS

    found = [
        f"{key}: {value}"
        for key, value in draft.values.items()
        if key not in draft.guessed
        and key.endswith(("topic", "frame", "names", "view", "command", "gate", "radius", "braking"))
    ]
    guessed = [f"{key}: {draft.values[key]}  ({draft.reasons[key]})" for key in draft.guessed]
    for title, lines in (
        ("Found", found),
        ("Guessed, so please check", guessed),
        ("Missing", draft.missing),
        ("To save frames, start the detector with", draft.remaps and [*draft.remaps, OWN_REMAPS]),
        ("Tracked with these settings, so please compare with what you see", draft.results),
        ("Not ready", draft.problems),
    ):
        if lines:
            print(f"{title}:", *lines, sep="\n  ", end="\n\n")
    if draft.problems:
        print(f"Wrote {out} as a start. It has tracked nobody, so do not rely on it yet.")
    else:
        command = f"replay {shlex.quote(str(bag))}" if bag else "run"
        print(f"Wrote {out}. Next: maxent-sensing {command} --config {out}")
