"""Writes settings as YAML, with or without comments."""

import textwrap
from collections.abc import Mapping
from typing import Any

import yaml

from .migrations import versioned
from .schema import PER_PLATFORM, SCHEMA, Settings


def to_yaml(values: Mapping[str, Any]) -> str:
    """Values by dotted key, such as `Settings.flat()`, as a config file."""
    tree: dict[str, Any] = {}
    for key, value in versioned(values).items():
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
