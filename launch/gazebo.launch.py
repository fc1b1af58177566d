"""A hall and two rooms in Gazebo, with robots, walkers, ros_gz_bridge and the system. See docs/gazebo.md."""

import atexit
import os
from contextlib import ExitStack

from launch.actions import ExecuteProcess, LogInfo, Shutdown
from launch_ros.actions import Node

from maxent_sensing.errors import InputError
from maxent_sensing.gazebo.programs import environment, programs
from maxent_sensing.gazebo.world import CHOICES, MEANINGS, World
from maxent_sensing.system.description import robot_system
from maxent_sensing.system.fast_dds import large_messages
from maxent_sensing.system.launching import argument, launch_description
from maxent_sensing.system.processes import Supervisor


def describe(arguments):
    if arguments.text["namespace"].strip("/"):
        raise InputError("the robots in Gazebo have namespaces of their own, so leave namespace empty")
    world, stack = World(*(arguments.text[name] for name in CHOICES)), ExitStack()
    nodes = robot_system(world.settings() | arguments.given)
    atexit.register(stack.close)
    # It sets the environment of all that is started from here on.
    isolation = stack.enter_context(Supervisor(domain_id=os.environ.get("ROS_DOMAIN_ID", "")))
    started = [
        ExecuteProcess(cmd=command, name=name, additional_env=own, output="screen", on_exit=Shutdown())
        for name, command, own in programs(world, isolation.folder, arguments.flag("window"), has_relay=False)
    ]
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(isolation.folder / "bridge.yaml")}],
        additional_env=large_messages() | environment(),
        output="screen",
        on_exit=Shutdown(),
    )
    where = f"ROS_DOMAIN_ID={isolation.domain_id} GZ_PARTITION={environment()['GZ_PARTITION']}"
    return [*nodes, LogInfo(msg=f"It keeps to this machine, with {where}"), *started, bridge]


def generate_launch_description():
    own = [
        argument(name, choices[0], f"{MEANINGS[name]} One of: {', '.join(choices)}.")
        for name, choices in CHOICES.items()
    ]
    window = argument("window", False, "Open Gazebo's window.")
    return launch_description(describe, [*own, window], separate=False)
