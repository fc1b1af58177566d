"""`maxent-sensing gazebo`: the world that we ship in Gazebo, and `run` on its robots."""

from __future__ import annotations

import argparse

from ..errors import InputError
from ..gazebo.programs import environment, missing_gazebo, programs
from ..gazebo.world import CHOICES, MEANINGS, World
from ..system.processes import Supervisor, missing_ros
from .options import given_settings
from .run import add_run_flags, checked_system, operate

_SECONDS = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, choices in CHOICES.items():
        meaning = f"{MEANINGS[name]} Default: {choices[0]}."
        parser.add_argument(f"--{name}", choices=choices, default=choices[0], help=meaning)
    parser.add_argument("--window", action="store_true", help="Open Gazebo's window.")
    add_run_flags(parser, f"{_SECONDS:g}")
    parser.set_defaults(duration=_SECONDS, namespace="", only="", separate=False)
    parser.epilog = (
        "All keeps to this machine, in a ROS domain and a partition of its own. Ctrl-C ends it early."
    )


def run(arguments: argparse.Namespace) -> int:
    from .live import say

    if problem := missing_gazebo() or missing_ros():
        raise InputError(problem)
    world = World(*(getattr(arguments, name) for name in CHOICES))
    system = checked_system(world.settings() | given_settings(arguments), arguments)
    with Supervisor() as simulator:
        for each in programs(world, simulator.folder, arguments.window, has_relay=True):
            simulator.run(*each)
        where = f"ROS_DOMAIN_ID={simulator.domain_id} GZ_PARTITION={environment()['GZ_PARTITION']}"
        say(f"running Gazebo for {arguments.duration:g} s of its time, {where}")
        return operate(*system, arguments, simulator)
