"""Which nodes make up a system, and what each is told: what the launch files and `demo` start."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Settings
from ..settings.migrations import versioned
from .fast_dds import large_messages

LOOP = ("predictor", "synthesis", "sensor_planner")
EXECUTABLES = (*LOOP, "simulator", "platform_bridge", "gate", "truth")
_INPUTS = ("measurements", "scans", "platform_states", "motion_cues", "detector_usage")
_NAMESPACE = re.compile(r"(/[A-Za-z_]\w*)+|/", re.ASCII)


@dataclass(frozen=True)
class NodeDescription:
    """One node, which has the name of the executable that runs it alone."""

    executable: str
    namespace: str = "/"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)

    @property
    def full_name(self) -> str:
        return f"{self.namespace.rstrip('/')}/{self.executable}"

    @property
    def holds_gate(self) -> bool:
        def own(key: str) -> Any:
            platform = self.parameters.get("platform") or self.namespace.rpartition("/")[2]
            return self.parameters.get(f"per_platform.{platform}.{key}", self.parameters.get(key))

        in_bridge = own("bridge.gate") and not own("bridge.remote_gate")
        return self.executable == "gate" or bool(self.executable == "platform_bridge" and in_bridge)

    def ros_parameters(self) -> dict[str, Any]:
        """ROS has no empty list, so the nodes take empty text for one."""
        return {
            key: (list(value) or "") if isinstance(value, (list, tuple)) else value
            for key, value in versioned(self.parameters).items()
        }

    def command(self) -> list[str]:
        """Runs the node in this Python."""
        return [sys.executable, "-m", f"maxent_sensing.nodes.{self.executable}", *self.ros_arguments()]

    def ros_arguments(self) -> list[str]:
        words = ["--ros-args"]
        for source, target in {"__ns": self.namespace, **self.remappings}.items():
            words += ["-r", f"{source}:={target}"]
        for key, value in self.ros_parameters().items():
            # JSON quotes all text, which ROS might otherwise read as a number or a truth value.
            words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        return words


def environment_of(nodes: Sequence[NodeDescription]) -> dict[str, str]:
    """What a process that runs these nodes needs beside the user's own environment."""
    return large_messages() if any(node.holds_gate for node in nodes) else {}


def contained(nodes: Sequence[NodeDescription]) -> str:
    """The argument with which the executable `container` runs these nodes in one process."""
    return json.dumps([asdict(node) for node in nodes])


def uncontained(text: str) -> list[NodeDescription]:
    try:
        nodes = [NodeDescription(**each) for each in json.loads(text)]
    except (TypeError, ValueError):
        nodes = []
    if not nodes or any(node.executable not in EXECUTABLES for node in nodes):
        raise InputError(
            "its argument must list nodes; start it from a launch file, or use `maxent-sensing run`"
        )
    return nodes


def simulated_system(
    given: Mapping[str, Any], namespace: str = "", await_listener: bool = False
) -> list[NodeDescription]:
    """The loop and the simulator. `given` holds the user's settings by dotted key.

    With `await_listener` the target stands still until somebody listens to the truth.
    """
    from ..simulation import simulated_settings

    settings = simulated_settings(given)
    # A value given at its default is passed on too, or the simulator would replace it by the scenario's.
    values = {key: settings.flat()[key] for key in given} | _changed(settings)
    own = values | {"await_listener": True} if await_listener else values
    return _nodes(LOOP, values, namespace) + _nodes(("simulator",), own, namespace)


def robot_system(
    given: Mapping[str, Any], namespace: str = "", only: Collection[str] = ()
) -> list[NodeDescription]:
    """The loop, and a bridge for each real platform in that platform's namespace.

    `only` picks what runs on this computer: `loop`, platforms by name, and as NAME/gate their remote gates.
    Empty: everything.
    """
    settings, root = Settings().updated(given), namespace.rstrip("/")
    for name in settings.names:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name):
            raise InputError(
                f"platform_names: {name!r} is no ROS name; use letters, digits and single underscores"
            )
    is_scored = bool(settings.truth.topic or settings.truth.frames)
    parts = {"loop": _nodes(LOOP + ("truth",) * is_scored, given, namespace)}
    for name in settings.names:
        parts.setdefault(name, []).extend(_nodes(("platform_bridge",), given, f"{root}/{name}"))
        if settings.own(name, "bridge", "gate") and settings.own(name, "bridge", "remote_gate"):
            parts[f"{name}/gate"] = _nodes(("gate",), given, f"{root}/{name}")
    if unknown := set(only) - parts.keys():
        hint = "; a gate of its own needs bridge.gate and bridge.remote_gate" * min(unknown).endswith("gate")
        raise InputError(f"only: {min(unknown)} is not one of {', '.join(parts)}{hint}")
    return [node for name, nodes in parts.items() if not only or name in only for node in nodes]


def bag_system(
    given: Mapping[str, Any],
    namespace: str,
    inputs: str = "",
    prior_topic: str = "",
) -> list[NodeDescription]:
    """The loop alone, fed by a bag that plays in the namespace `inputs`. Empty: in the loop's own.

    `prior_topic` has an outside filter's clouds, which then are the prior.
    """
    remappings = (
        {topic: f"{absolute_namespace(inputs).rstrip('/')}/{topic}" for topic in _INPUTS} if inputs else {}
    )
    if prior_topic:
        given = {**given, "predictor.prior": "external"}
        remappings["external_prior"] = prior_topic
    Settings().updated(given)
    return [replace(node, remappings=remappings) for node in _nodes(LOOP, given, namespace)]


def over_recorded(given: Mapping[str, Any], bag: str | Path, topic: str = "") -> dict[str, Any]:
    """`given`, over the settings recorded in `bag`. Another system's bag gives the prior instead."""
    from ..recording.bags.reader import Bag
    from ..recording.bags.runs import find_run, refuse_imports

    with Bag(bag) as opened:
        run = find_run(opened, topic)
        recorded = (
            _changed(run.first_settings().updated(run.own_map)) if run else {"predictor.prior": "external"}
        )
    refuse_imports(recorded, given)
    return {**recorded, **given}


def _changed(settings: Settings) -> dict[str, Any]:
    defaults = Settings().flat()
    return {key: value for key, value in settings.flat().items() if value != defaults.get(key)}


def absolute_namespace(namespace: str) -> str:
    absolute = "/" + namespace.strip("/")
    if not _NAMESPACE.fullmatch(absolute):
        raise InputError(f"{namespace!r} is no ROS namespace; use letters, digits, underscores and slashes")
    return absolute


def _nodes(executables: tuple[str, ...], values: Mapping[str, Any], namespace: str) -> list[NodeDescription]:
    return [NodeDescription(executable, absolute_namespace(namespace), values) for executable in executables]
