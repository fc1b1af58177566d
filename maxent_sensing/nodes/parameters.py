"""The settings as ROS parameters: given at the start, described, and changed while running."""

from __future__ import annotations

import difflib
import math
import sys
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import InputError
from ..settings import SCHEMA, Settings, Spec, read_config, spec_of
from ..settings.migrations import VERSION_KEY, migrated
from ..settings.schema import PER_PLATFORM

CONFIG = Spec("", "A YAML file of settings. Explicit parameters override it.", str, live=False)

# The nodes that act on a change, by the setting's section.
_READERS = {
    "budget": ("synthesis",),
    "synthesis": ("synthesis",),
    "targets": ("synthesis",),
    "period": ("predictor",),
    "predictor": ("predictor",),
    "tracker": ("predictor",),
    "detector": ("predictor",),
    "planner": ("sensor_planner",),
    "world": ("predictor", "sensor_planner", "simulator"),
    "hardware": ("simulator", "platform_bridge"),
    "simulation": ("simulator",),
    "bridge": ("platform_bridge",),
    "camera": ("platform_bridge",),
}


def _is_meant_for_us(name: str) -> bool:
    """A parent launch file may give every node parameters of its own. A misspelt setting is still refused."""
    if name in SCHEMA or (
        "." in name and name.partition(".")[0] in (PER_PLATFORM, *_READERS, "table", "truth")
    ):
        return True
    return bool(difflib.get_close_matches(name.lower(), SCHEMA, n=1, cutoff=0.8))


def given_values(node: Node, own: Mapping[str, Spec]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that the user gave, and the values of the node's `own` parameters, which it declares."""
    # rclpy has no public list of the overrides, and without one a misspelt key would pass unnoticed.
    overrides = {name: entry.value for name, entry in node._parameter_overrides.items()}
    options = {name: spec.checked(name, overrides.pop(name, spec.default)) for name, spec in own.items()}
    for name, value in options.items():
        declare(node, name, own[name], value)
    given = read_config(options["config"]) if options["config"] else {}
    parameters = {VERSION_KEY: overrides.pop(VERSION_KEY, 1)}  # They may be from a stored parameter file.
    for name, value in overrides.items():
        if name not in SCHEMA and (nearest := difflib.get_close_matches(name, own, n=1, cutoff=0.8)):
            raise InputError(f"unknown parameter {name}; did you mean {nearest[0]}?")
        if _is_meant_for_us(name):
            parameters[name] = spec_of(name).checked(name, value)
    return given | migrated(parameters), options


def declare(node: Node, name: str, spec: Spec, value: Any) -> None:
    if node.has_parameter(name):  # rclpy declares use_sim_time itself.
        node.undeclare_parameter(name)
    descriptor = ParameterDescriptor(
        description=spec.description,
        read_only=not spec.live,
        dynamic_typing=spec.is_list or spec.numbered,  # rclpy cannot tell the type of an empty list.
    )
    if spec.choices:
        descriptor.additional_constraints = f"One of: {', '.join(spec.choices)}."
    elif spec.positive:
        descriptor.additional_constraints = "Positive."
    low = 0.0 if spec.positive else spec.low
    if not spec.is_list and math.isfinite(low):
        if spec.kind is int:
            high = int(min(spec.high, sys.maxsize))
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=high)]
        else:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(spec.high))
            ]
    node.declare_parameter(name, ros_value(value), descriptor, ignore_override=True)


def ros_value(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def changed_values(parameters: list[Parameter], settings: Settings, node_name: str) -> dict[str, Any]:
    """The checked values that differ from `settings`."""
    current, values = settings.flat(), {}
    for parameter in parameters:
        key = parameter.name
        if (value := spec_of(key).checked(key, parameter.value)) != current.get(key):
            _check_changeable(key, node_name)
            values[key] = value
    return values


def _check_changeable(key: str, node_name: str) -> None:
    """Refuses a change that this node would accept and then do nothing about."""
    if not spec_of(key).live:
        raise InputError(f"{key} cannot change while the node runs")
    if key == "use_sim_time":  # Each node has its own.
        return
    parts = key.split(".")
    parts = parts[2:] if parts[0] == "per_platform" else parts
    readers = _READERS[parts[0]] + ("sensor_planner",) * (
        parts[-1] in ("gimbal", "turn_rate_limit", "goal_tolerance", "pan_limits", "pan_rate", "tilt_limits")
    )
    readers += ("gate",) * (parts[-1] in ("gate_opens", "gate_wait", "plan_timeout", "motion_cue"))
    if node_name not in readers:
        raise InputError(f"{node_name} does not act on {key}; set it on {' and '.join(readers)}")
