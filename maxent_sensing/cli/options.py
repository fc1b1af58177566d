"""The flags that stand for settings, shared by the subcommands that run the loop."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import SCHEMA, Settings, parse_config, read_config
from ..settings.reading import once_each

# Flag: the setting that it stands for, and what its value is called in the help.
_FLAGS = {
    "track": ("simulation.track", "FILE"),
    "topic": ("simulation.track_topic", "TOPIC"),
    "track-frame": ("simulation.track_frame", "FRAME"),
    "person": ("simulation.person", "ID"),
    "columns": ("table.columns", "ROLE=NAME,..."),
    "units": ("table.units", "ROLE=UNIT,..."),
    "map": ("world.map", "FILE"),
    "scenario": ("simulation.scenario", "NAME"),
    "budget": ("budget", "METRES"),
    "metric": ("synthesis.metric", "METRIC"),
    "period": ("period", "SECONDS"),
    "duration": ("simulation.duration", "SECONDS"),
    "particles": ("particles", "N"),
    "platforms": ("platforms", "N"),
    "seed": ("seed", "N"),
}


class _Once(argparse.Action):
    """Refuses a second value, where argparse would silently drop the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            raise argparse.ArgumentError(self, "it is given twice; put all settings in one file")
        setattr(namespace, self.dest, values)


def add_flags(parser: argparse._ActionsContainer, flags: Iterable[str]) -> None:
    for flag in flags:
        key, value_name = _FLAGS[flag]
        spec = SCHEMA[key]
        choices = f" One of: {', '.join(spec.choices)}." if spec.choices else ""
        default = f" Default: {spec.default}." if spec.default else ""
        parser.add_argument(
            f"--{flag}", dest=key, metavar=value_name, help=spec.description + choices + default
        )


def add_setting_flags(parser: argparse._ActionsContainer, flags: Iterable[str] = tuple(_FLAGS)) -> None:
    """These flags, --config and --set."""
    add_flags(parser, flags)
    parser.add_argument(
        "--config",
        type=Path,
        action=_Once,
        metavar="FILE",
        help="A YAML file of settings. Flags override it.",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Any setting, such as hardware.model=bearing. `maxent-sensing config` lists them.",
    )


def given_settings(arguments: argparse.Namespace, flags: Iterable[str] = tuple(_FLAGS)) -> dict[str, Any]:
    """The checked values that the user gave, by dotted key: the config, then --set, then the flags."""
    given = read_config(arguments.config) if arguments.config else {}
    assigned: list[tuple[str, Any]] = []
    for assignment in arguments.set:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, not {assignment!r}")
        assigned += parse_config(f"{key.strip()}: {value}", "--set", is_stored=False).items()
    given |= once_each(assigned)
    for flag in flags:
        key = _FLAGS[flag][0]
        if (value := getattr(arguments, key, None)) is not None:
            given[key] = SCHEMA[key].checked(f"--{flag}", value)
    return given


def note(*notes: str) -> None:
    for text in notes:
        print("note:", text, file=sys.stderr)


def note_track(settings: Settings) -> None:
    """Says what was understood of a simulation's track file."""
    from ..simulation.scenarios import scenario_of

    if settings.simulation.track:
        note(*scenario_of(settings).notes)
