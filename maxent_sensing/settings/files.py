"""Settings as YAML: reading a config, and writing one with or without comments."""

import codecs
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .schema import PER_PLATFORM, SCHEMA, Settings, spec_of


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        names = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in names[:index]:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def read_config(path: str | Path) -> dict[str, Any]:
    """The checked values that a config file gives, by dotted key."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    return parse_config(content, str(path))


def parse_config(content: str | bytes, source: str = "settings") -> dict[str, Any]:
    """Takes nested or dotted keys, also inside a ROS parameter file's `ros__parameters`."""
    if isinstance(content, bytes) and not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # An accent in a legacy code page is harmless in a comment. In a value it is refused below.
        content = content.decode("utf-8-sig", errors="replace")
    try:
        tree = yaml.load(content, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: {error.problem}") from None
    except yaml.YAMLError:
        raise InputError(f"{source} is not UTF-8 text; save it as UTF-8") from None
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
        "# A platform's own hardware, detector and bridge settings, where they differ from the above.",
        f"# {PER_PLATFORM}:",
        "#   platform1:",
        "#     hardware: {model: bearing, footprint: 30.0}",
    ]
    return "\n".join(lines) + "\n"
