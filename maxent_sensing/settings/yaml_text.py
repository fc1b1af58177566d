"""YAML from a user's file, within limits that keep a broken one from taking long to refuse."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError

MOST_BYTES = 1_000_000
# Both count what aliases stand for.
_MOST_VALUES, _DEEPEST = 20_000, 30


class Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently keep the last, and leaves dates as text."""

    def __init__(self, stream: str | bytes) -> None:
        super().__init__(stream)
        self._depth = self._values = 0
        self._extents: dict[int, tuple[int, int]] = {}  # Of each finished node: its values and its levels.

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, is_alias, before = self.peek_event().start_mark, self.check_event(yaml.AliasEvent), self._values
        self._check(self._depth, mark)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not is_alias:
            self._values += 1
            pairs = node.value if isinstance(node, yaml.MappingNode) else ()
            inner = (
                node.value
                if isinstance(node, yaml.SequenceNode)
                else [each for pair in pairs for each in pair]
            )
            levels = 1 + max((self._extents[id(each)][1] for each in inner), default=0)
            self._extents[id(node)] = self._values - before, levels
        elif id(node) in self._extents:
            self._values += self._extents[id(node)][0]
            self._check(self._depth + self._extents[id(node)][1], mark)
        else:
            raise yaml.MarkedYAMLError(problem="an alias refers to what holds it", problem_mark=mark)
        return node

    def _check(self, depth: int, mark: Any) -> None:
        if depth > _DEEPEST:
            raise yaml.MarkedYAMLError(problem=f"it is nested more than {_DEEPEST} deep", problem_mark=mark)
        if self._values > _MOST_VALUES:
            problem = (
                f"it holds more than the limit of {_MOST_VALUES:,} values, counting what aliases stand for"
            )
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, names = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in names:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value} is given twice", problem_mark=key.start_mark
                    )
                names.add(key.value)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, KeyError, IndexError, AttributeError, OverflowError):
            problem = f"{node.value!r:.40} is not a valid {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_date(self, node: yaml.ScalarNode) -> str:
        self.construct_yaml_timestamp(node)
        return str(node.value)


Loader.add_constructor("tag:yaml.org,2002:timestamp", Loader.construct_date)


def read_bytes(path: str | Path, what: str) -> bytes:
    """At most one byte more than `load_yaml` takes."""
    try:
        with Path(path).open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the {what} {path}: {getattr(error, 'strerror', error)}") from None


def load_yaml(content: str | bytes, source: str, loader: type[Loader] = Loader) -> Any:
    if len(content) > MOST_BYTES:
        raise InputError(f"{source} is larger than the limit of {MOST_BYTES // 10**6} MB for YAML")
    if isinstance(content, bytes) and not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # An accent in a legacy code page is harmless in a comment.
        content = content.decode("utf-8-sig", errors="replace")
    try:
        return yaml.load(content, loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = str(error.problem).replace("but found another document", "--- starts a second document")
        raise InputError(f"{source}{line}: {problem}") from None
    except yaml.YAMLError:
        raise InputError(f"{source} is not UTF-8 text; save it as UTF-8") from None
