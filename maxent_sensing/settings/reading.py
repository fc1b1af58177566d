"""Reads a config: nested or dotted keys, or a ROS parameter file. No setting silently replaces another."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .loop import OFFICE
from .migrations import VERSION, VERSION_KEY, migrated
from .schema import PER_PLATFORM, PER_PLATFORM_SECTIONS, SCHEMA, Settings, spec_of
from .yaml_text import Loader, load_yaml, read_bytes

_POSES = {key.rpartition(".")[2] for key, spec in SCHEMA.items() if spec.is_pose}


class _Loader(Loader):
    """Leaves keys and numbers as they were typed, for each setting to convert: to YAML 1.1, 010 is 8."""

    def __init__(self, stream: str | bytes) -> None:
        # Lines pasted from a web page have no-break spaces, which YAML does not count as spaces.
        super().__init__(re.sub(r"(?<![^\s:,])\xa0", " ", stream) if isinstance(stream, str) else stream)

    def construct_number(self, node: yaml.ScalarNode) -> str:
        return str(node.value)

    def construct_section(self, node: yaml.MappingNode) -> dict[str, Any]:
        section = {}
        for key, value in node.value:
            name = str(self.construct_scalar(key))
            if name.rpartition(".")[2] in _POSES and isinstance(value, yaml.SequenceNode):
                # Three numbers with decimal commas would pass for a pose of six.
                joined = [a.end_mark.index + 1 == b.start_mark.index for a, b in pairwise(value.value)]
                if joined == [True, False, True, False, True]:
                    problem = f"{name} seems to have decimal commas; write 0.5, and a space after each comma"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            section[name] = self.construct_object(value, deep=True)
        return section


_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.construct_section)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def read_config(path: str | Path) -> dict[str, Any]:
    """The checked values that a config file gives, by dotted key. A map beside the file is found from anywhere."""
    values = parse_config(read_bytes(path, "config"), str(path))
    name = values.get("world.map", OFFICE)
    if name != OFFICE and os.path.isfile(beside := Path(path).absolute().parent / name):
        values["world.map"] = str(beside)
    return values


def parse_config(content: str | bytes, source: str = "settings", is_stored: bool = True) -> dict[str, Any]:
    """Takes nested or dotted keys, also inside a ROS parameter file's `ros__parameters`.

    Text that `is_stored` may be from an earlier release, and is migrated.
    """
    tree = load_yaml(content, source, _Loader)
    if not isinstance(tree, (dict, type(None))):
        raise InputError(f"{source} must hold lines such as 'budget: 0.5'")
    try:
        return migrated(
            ({} if is_stored else {VERSION_KEY: VERSION}) | once_each(_by_platform(list(_leaves(tree))))
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def once_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The values by key. A key may be repeated only with the same value."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        if values.setdefault(key, value) != value:
            raise InputError(f"{key} is given twice, as {values[key]!r:.80} and as {value!r:.80}")
    return values


def _leaves(tree: Any, node: str = "", prefix: str = "") -> Iterator[tuple[str, str, Any]]:
    """Each setting's ROS node, which may be empty, its key and its checked value."""
    if not isinstance(tree, (dict, type(None))):
        raise InputError(f"<< and ros__parameters must hold settings, not {tree!r:.80}")
    section = dict(tree or {})
    own: list[tuple[str, str, Any]] = []
    merged = section.pop("<<", [])
    for name, value in section.items():
        key = prefix + name
        if "\ufffd" in f"{key}{value}":
            raise InputError(f"{key} holds text that is not UTF-8; save the file as UTF-8")
        if name == "ros__parameters":
            own += _leaves(value, prefix)
        elif isinstance(value, dict):
            own += _leaves(value, node, f"{key}.")
        elif value is None and name.isdecimal():
            raise InputError(f"the ,{name} seems to be a decimal comma; write .{name}")
        elif key == VERSION_KEY:
            own.append(("", key, value))
        elif key == "use_sim_time":  # One clock serves all nodes, whichever a parameter file gives it for.
            own += [("", key, spec_of(key).checked(key, value))] if value is not None else []
        # What is passed over is a section left empty.
        elif not (value is None and hasattr(Settings(), key) and key not in SCHEMA):
            own.append((node, key, spec_of(key).checked(key, value)))
    yield from own
    # A section's own settings override those that it merges in, which is what YAML's << is for.
    overridden = {leaf[:2] for leaf in own}
    for other in merged if isinstance(merged, list) else [merged]:
        for leaf in _leaves(other, node, prefix):
            if leaf[:2] not in overridden:
                yield leaf


def _by_platform(leaves: list[tuple[str, str, Any]]) -> Iterator[tuple[str, Any]]:
    """Moves what stands under one platform's node to `per_platform`."""
    team = {key: value for _, key, value in leaves if key in ("platforms", "platform_names")}
    names = Settings(**team).names
    owners: dict[str, set[str]] = defaultdict(set)
    naming = {node for node, key, _ in leaves if key == "platform_names"}
    for node, key, value in leaves:
        owner, section = _platform_of_node(node, names, node in naming), key.partition(".")[0]
        if owner and section in PER_PLATFORM_SECTIONS:
            key = f"{PER_PLATFORM}.{owner}.{key}"
        elif section != PER_PLATFORM:
            owners[key] |= {owner} if owner else {*names}
        yield key, value
    for key, given_for in owners.items():
        if not given_for.issuperset(names):
            raise InputError(f"{key} holds for all platforms, not just {min(given_for)}; put it under /**")


def _platform_of_node(node: str, names: tuple[str, ...], lists_names: bool) -> str:
    """Empty for a node that is no one platform's. `/site/**` is the whole system if it lists the platforms."""
    parts = re.findall(r"[^/.]+", node)
    *_, namespace, name = ["*", "*", *parts]
    if namespace.strip("*") and (name in ("platform_bridge", "gate") or not (name.strip("*") or lists_names)):
        return namespace
    return next((part for part in reversed(parts) if part in names), "")
