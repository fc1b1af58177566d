"""Which nodes make up a system, and what each is told: what the launch files and `demo` start."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import InputError
from .settings import Settings

LOOP = ("predictor", "synthesis", "sensor_planner")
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
        words = [sys.executable, "-m", f"{__package__}.nodes.{self.executable}", "--ros-args"]
        for source, target in {"__ns": self.namespace, **self.remappings}.items():
            words += ["-r", f"{source}:={target}"]
        for key, value in self.ros_parameters().items():
            # JSON quotes all text, which ROS might otherwise read as a number or a truth value.
            words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        return words


def simulated_system(
    given: Mapping[str, Any], namespace: str = "", use_sim_time: bool = False
) -> list[NodeDescription]:
    """The loop and the simulator. `given` holds the user's settings by dotted key."""
    from .simulation import simulated_settings

    defaults = Settings().flat()
    values = {
        key: value
        for key, value in simulated_settings(given).flat().items()
        if key in given or value != defaults.get(key)
    }
    return _nodes((*LOOP, "simulator"), values, namespace, use_sim_time)


def robot_system(
    given: Mapping[str, Any], namespace: str = "", use_sim_time: bool = False
) -> list[NodeDescription]:
    """The loop, and a bridge for each real platform in that platform's namespace."""
    nodes = _nodes(LOOP, given, namespace, use_sim_time)
    for name in Settings().updated(given).names:
        nodes += _nodes(("platform_bridge",), given, f"{namespace.rstrip('/')}/{name}", use_sim_time)
    return nodes


def _nodes(
    executables: tuple[str, ...], values: Mapping[str, Any], namespace: str, use_sim_time: bool
) -> list[NodeDescription]:
    absolute = "/" + namespace.strip("/")
    if not _NAMESPACE.fullmatch(absolute):
        raise InputError(f"{namespace!r} is no ROS namespace; use letters, digits, underscores and slashes")
    return [NodeDescription(name, absolute, {**values, "use_sim_time": use_sim_time}) for name in executables]
