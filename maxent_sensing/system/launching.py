"""Turns a description from `system` into what `ros2 launch` runs. Only the launch files import this."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from ..settings import SCHEMA, Settings, parse_config, read_config
from ..share import share_path
from .description import NodeDescription, contained, environment_of

_TRUTH_VALUES = ["true", "false", "True", "False"]


@dataclass(frozen=True)
class Arguments:
    """The launch arguments as text, by name, and the settings that they give, by dotted key."""

    text: Mapping[str, str]
    given: dict[str, Any]

    def flag(self, name: str) -> bool:
        return self.text[name].lower() == "true"


def launch_description(
    describe: Callable[[Arguments], Sequence[NodeDescription | Action]],
    own_arguments: Sequence[DeclareLaunchArgument] = (),
    namespace: str = "",
    use_sim_time: bool = False,
    separate: bool = True,
) -> LaunchDescription:
    """Declares the arguments of every launch file, with these defaults, and starts what is described."""
    declared = [
        argument("config", "", "A YAML file of settings."),
        argument("settings", "", "Settings over the config's, as YAML: '{budget: 0.3, platforms: 2}'."),
        argument("namespace", namespace, "The system's namespace."),
        argument(
            "use_sim_time",
            str(use_sim_time).lower() if use_sim_time else "",
            "Follow /clock. Empty: if the config or a parent launch file says so.",
        ),
        argument(
            "separate",
            separate,
            "Run each node in a process of its own. False: all in one, which is lighter.",
        ),
        argument("respawn", False, "Start a process again when it dies."),
        argument("rviz", False, "Start RViz too."),
        *own_arguments,
    ]

    def start(context: LaunchContext) -> list[Action]:
        text = _in_parent(context)
        given = read_config(text["config"]) if text["config"] else {}
        if not given.get("use_sim_time"):  # A node's own parameter would go over a parent's global one.
            given.pop("use_sim_time", None)
        given |= parse_config(text["settings"], is_stored=False)
        if text["use_sim_time"]:
            given["use_sim_time"] = SCHEMA["use_sim_time"].checked("use_sim_time", text["use_sim_time"])
        arguments = Arguments(text, given)
        described = describe(arguments)
        nodes = [each for each in described if isinstance(each, NodeDescription)]
        actions = [
            *_processes(nodes, arguments),
            *(each for each in described if not isinstance(each, NodeDescription)),
        ]
        return [*actions, _rviz(described[0], arguments)] if arguments.flag("rviz") else actions

    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _in_parent(context: LaunchContext) -> dict[str, Any]:
    """The launch arguments, under the namespace that a parent launch file has pushed."""
    text = dict(context.launch_configurations)
    pushed, own = text.get("ros_namespace", "").rstrip("/"), text["namespace"]
    # A parent's own argument of this name reaches us too, and is usually the namespace that it has pushed.
    if pushed and not own.startswith("/"):
        text["namespace"] = pushed if not own or f"/{pushed}".endswith(f"/{own}") else f"{pushed}/{own}"
    return text


def argument(name: str, default: str | bool, description: str) -> DeclareLaunchArgument:
    choices = _TRUTH_VALUES if isinstance(default, bool) else None
    text = str(default).lower() if choices else default
    return DeclareLaunchArgument(name, default_value=text, description=description, choices=choices)


def _processes(nodes: list[NodeDescription], arguments: Arguments) -> list[Node]:
    nodes = [replace(node, parameters=node.ros_parameters()) for node in nodes]
    shared = {
        "package": "maxent_sensing",
        "output": "screen",
        "respawn": arguments.flag("respawn"),
        "respawn_delay": 1.0,
    }
    if not arguments.flag("separate"):
        # It gets no name, since that would rename every node in it.
        return [
            Node(
                executable="container",
                arguments=[contained(nodes)],
                additional_env=environment_of(nodes),
                **shared,
            )
        ]
    return [
        Node(
            executable=node.executable,
            name=node.executable,
            namespace=node.namespace,
            parameters=[node.parameters],
            remappings=list(node.remappings.items()),
            additional_env=environment_of([node]),
            **shared,
        )
        for node in nodes
    ]


def _rviz(beside: NodeDescription, arguments: Arguments) -> Node:
    frame = beside.parameters.get("frame", Settings().frame)
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace="/" + arguments.text["namespace"].strip("/"),
        arguments=["-d", str(share_path("config", "maxent_sensing.rviz")), "-f", frame],
        parameters=[{key: value for key, value in arguments.given.items() if key == "use_sim_time"}],
    )
