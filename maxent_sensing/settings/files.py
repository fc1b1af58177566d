"""Settings as YAML: reading a config, and writing one with or without comments."""

import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .loop import OFFICE
from .schema import PER_PLATFORM, SCHEMA, Settings, spec_of
from .yaml_text import load_yaml, read_bytes


def read_config(path: str | Path) -> dict[str, Any]:
    """The checked values that a config file gives, by dotted key. A map beside the file is found from anywhere."""
    values = parse_config(read_bytes(path, "config"), str(path))
    name = values.get("world.map", OFFICE)
    if name != OFFICE and os.path.isfile(beside := Path(path).absolute().parent / name):
        values["world.map"] = str(beside)
    return values


def parse_config(content: str | bytes, source: str = "settings") -> dict[str, Any]:
    """Takes nested or dotted keys, also inside a ROS parameter file's `ros__parameters`."""
    tree = load_yaml(content, source)
    if not isinstance(tree, (dict, type(None))):
        raise InputError(f"{source} must hold lines such as 'budget: 0.5'")
    try:
        return {key: spec_of(key).checked(key, value) for key, value in _leaves(tree or {}, "")}
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _leaves(tree: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        key = f"{prefix}{name}"
        if "\ufffd" in f"{key}{value}":
            raise InputError(f"{key} holds text that is not UTF-8; save the file as UTF-8")
        if isinstance(value, dict):
            yield from _leaves(value, "" if name == "ros__parameters" else f"{key}.")
        elif key != "use_sim_time" and not (value is None and hasattr(Settings(), key) and key not in SCHEMA):
            yield key, value  # What is passed over is ROS's own parameter, or a section left empty.


def to_yaml(values: Mapping[str, Any]) -> str:
    """Values by dotted key, such as `Settings.flat()`, as a config file."""
    tree: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[name] = value
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Writes a list on one line, and never an alias."""

    def represent_sequence(
        self, tag: str, sequence: Any, flow_style: bool | None = None
    ) -> yaml.SequenceNode:
        return super().represent_sequence(tag, sequence, flow_style=True)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def template() -> str:
    """A config file with every setting at its default, and what it means."""
    lines = [
        "# Every setting of maxent_sensing, at its default. A config needs only those that it changes.",
        "# `maxent-sensing config` prints this file.",
        "",
    ]
    last = ""
    for key, spec in sorted(SCHEMA.items(), key=lambda item: "." in item[0]):
        section, _, name = key.rpartition(".")
        if section != last:
            lines += ["", f"# {getattr(Settings(), section).__doc__}", f"{section}:"]
            last = section
        indent = "  " if section else ""
        note = spec.description + (f" One of: {', '.join(spec.choices)}." if spec.choices else "")
        lines += textwrap.wrap(note, 100, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
        lines.append(indent + to_yaml({name: spec.default}).strip())
    lines += [
        "",
        "# A platform's own hardware, detector, bridge and camera settings, where they differ from the above.",
        f"# {PER_PLATFORM}:",
        "#   platform1:",
        "#     hardware: {model: bearing, footprint: 30.0}",
    ]
    return "\n".join(lines) + "\n"
