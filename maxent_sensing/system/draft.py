"""A config in the making: each value with the reason for it, and what is still in doubt."""

from __future__ import annotations

import copy
import textwrap
from dataclasses import dataclass, field
from typing import Any

from ..settings import to_yaml


@dataclass
class Draft:
    """Keys are dotted."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # Whole sentences.
    # The ROS arguments that each detector needs for its gate.
    remaps: list[str] = field(default_factory=list)
    results: list[str] = field(default_factory=list)  # What each robot's trial tracked,
    problems: list[str] = field(default_factory=list)  # or why it tracked nobody.
    dropped: set[str] = field(default_factory=set)  # The keys that `update` takes out of another draft.

    def found(self, key: str, value: Any, reason: str = "") -> None:
        self.values[key], self.reasons[key] = value, reason
        self.guessed = [each for each in self.guessed if each != key]

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.found(key, value, reason)
        self.guessed.append(key)

    def copy(self) -> Draft:
        return copy.deepcopy(self)

    def update(self, other: Draft, prefix: str = "") -> None:
        """Takes over all that the other holds, with `prefix` before its keys."""
        for key in other.dropped & self.values.keys():
            self.found(key, None)
            del self.values[key]
        for key, value in other.values.items():
            (self.guess if key in other.guessed else self.found)(prefix + key, value, other.reasons[key])
        for name in ("missing", "remaps", "results", "problems"):
            getattr(self, name).extend(getattr(other, name))

    def text(self, title: str) -> str:
        lines, section = _comment(title, ""), list[str]()
        for label, texts in (
            ("NOT READY", self.problems),
            ("TRACKED", self.results),
            ("MISSING", self.missing),
        ):
            lines += [line for text in texts for line in _comment(f"{label}: {text}", "")]
        for key in sorted(self.values, key=lambda key: key.split(".")[:-1]):
            *path, name = key.split(".")
            for depth, part in enumerate(path):
                if path[: depth + 1] != section[: depth + 1]:
                    lines += [""] * (depth == 0) + [
                        "  " * depth + to_yaml({part: 0}).strip().removesuffix(" 0")
                    ]
            section, indent = path, "  " * len(path)
            lines += _comment("GUESS: " * (key in self.guessed) + self.reasons[key], indent)
            lines.append(textwrap.indent(to_yaml({name: self.values[key]}).strip(), indent))
        return "\n".join(lines) + "\n"


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable,
        110,
        initial_indent=f"{indent}# ",
        subsequent_indent=f"{indent}# ",
        break_long_words=False,
        break_on_hyphens=False,
    )
