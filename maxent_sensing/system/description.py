"""Which nodes make up a system, and what each is told: what the launch files and `demo` start."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import Settings

LOOP = ("predictor", "synthesis", "sensor_planner")
_INPUTS = ("measurements", "scans", "platform_states")
_NAMESPACE = re.compile(r"(/[A-Za-z_]\w*)+|/", re.ASCII)


@dataclass(frozen=True)
class NodeDescription:
    """One process. Its node has the executable's name."""

    executable: str
    namespace: str = "/"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)

    @property
    def full_name(self) -> str:
        return f"{self.namespace.rstrip('/')}/{self.executable}"

    def ros_parameters(self) -> dict[str, Any]:
        """ROS has no empty list, so the nodes take empty text for one."""
        return {
            key: (list(value) or "") if isinstance(value, (list, tuple)) else value
            for key, value in self.parameters.items()
        }

    def command(self) -> list[str]:
        """Runs the node in this Python."""
        words = [sys.executable, "-m", f"maxent_sensing.nodes.{self.executable}", "--ros-args"]
        for source, target in {"__ns": self.namespace, **self.remappings}.items():
            words += ["-r", f"{source}:={target}"]
        for key, value in self.ros_parameters().items():
            # JSON quotes all text, which ROS might otherwise read as a number or a truth value.
            words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        return words


def simulated_system(
    given: Mapping[str, Any], namespace: str = "", use_sim_time: bool = False, await_listener: bool = False
) -> list[NodeDescription]:
    """The loop and the simulator. `given` holds the user's settings by dotted key.

    With `await_listener` the target stands still until somebody listens to the truth.
    """
    from ..simulation import simulated_settings

    settings = simulated_settings(given)
    # A value given at its default is passed on too, or the simulator would replace it by the scenario's.
    values = {key: settings.flat()[key] for key in given} | _changed(settings)
    own = values | {"await_listener": True} if await_listener else values
    return _nodes(LOOP, values, namespace, use_sim_time) + _nodes(
        ("simulator",), own, namespace, use_sim_time
    )


def robot_system(
    given: Mapping[str, Any], namespace: str = "", use_sim_time: bool = False, only: Collection[str] = ()
) -> list[NodeDescription]:
    """The loop, and a bridge for each real platform in that platform's namespace.

    `only` picks what runs on this computer: `loop`, and platforms by name. Empty: everything.
    """
    names = Settings().updated(given).names
    if unknown := set(only) - {"loop", *names}:
        raise InputError(f"only: {min(unknown)} is not one of loop, {', '.join(names)}")
    nodes = _nodes(LOOP, given, namespace, use_sim_time) if not only or "loop" in only else []
    for name in names:
        if not only or name in only:
            nodes += _nodes(("platform_bridge",), given, f"{namespace.rstrip('/')}/{name}", use_sim_time)
    return nodes


def bag_system(
    given: Mapping[str, Any],
    namespace: str,
    use_sim_time: bool = True,
    inputs: str = "",
    prior_topic: str = "",
) -> list[NodeDescription]:
    """The loop alone, fed by a bag that plays in the namespace `inputs`. Empty: in the loop's own.

    `prior_topic` has an outside filter's clouds, which then are the prior.
    """
    remappings = {topic: f"{_absolute(inputs).rstrip('/')}/{topic}" for topic in _INPUTS} if inputs else {}
    if prior_topic:
        given = {**given, "predictor.prior": "external"}
        remappings["external_prior"] = prior_topic
    Settings().updated(given)
    return [replace(node, remappings=remappings) for node in _nodes(LOOP, given, namespace, use_sim_time)]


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


def _absolute(namespace: str) -> str:
    absolute = "/" + namespace.strip("/")
    if not _NAMESPACE.fullmatch(absolute):
        raise InputError(f"{namespace!r} is no ROS namespace; use letters, digits, underscores and slashes")
    return absolute


def _nodes(
    executables: tuple[str, ...], values: Mapping[str, Any], namespace: str, use_sim_time: bool
) -> list[NodeDescription]:
    parameters = {**values, "use_sim_time": use_sim_time}
    return [NodeDescription(executable, _absolute(namespace), parameters) for executable in executables]
